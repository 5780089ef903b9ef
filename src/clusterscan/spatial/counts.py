"""Cases and the population at risk, gathered by location, and their null distribution."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from ..errors import InputError
from ..inference import Groups
from ..study import columns, doubts, keys, options
from ..study.layout import Study
from ..study.space import Space, space_of

_ONE_COLUMN = "Name one column of people at risk: either population= or expected=."
_MOST_PEOPLE = 10**9 - 1  # numpy's limit for hypergeometric draws.


@dataclass(frozen=True)
class Counts:
    """The `cases` among `at_risk` at each distinct location, and each row's `place` among those.

    By default cases fall in proportion to `at_risk`, and keep their total. With a `rate` they are independent Poisson
    counts. If `labelled`, `at_risk` counts cases and controls, whose labels are shuffled.
    """

    places: Space
    place: np.ndarray
    cases: np.ndarray
    at_risk: np.ndarray
    rate: float | None = None
    labelled: bool = False

    @classmethod
    def of(
        cls,
        gdf: gpd.GeoDataFrame,
        cases: Hashable,
        population: Hashable | None,
        expected: Hashable | None,
        rate: float | None = None,
        *,
        id: Hashable | None = None,
        by: Hashable | None = None,
    ) -> "Counts":
        space = space_of(gdf)
        if (column := at_risk_column(population, expected)) is None:
            raise InputError(_ONE_COLUMN)
        named = named_by(gdf, id, by)
        observed, at_risk = cases_at_risk(named, cases, column)
        rate = None if rate is None else options.number("rate", rate, above=0)
        doubts.places(gdf, space)
        for study in studies_of(named, space, by):
            rows = study.places
            doubts.repeated_population(rows, rows.counts(column, whole=False), np.zeros_like(rows.owner), column)
            doubt_counts(study, cases, column)
        return cls(space, np.arange(len(gdf)), observed, at_risk, rate)

    @classmethod
    def of_labels(cls, gdf: gpd.GeoDataFrame, cases: Hashable, controls: Hashable | None, remedy: str) -> "Counts":
        space = space_of(gdf)
        doubts.places(gdf, space)
        if controls is None:
            observed, people = columns.flags(gdf, cases, remedy).astype(float), np.ones(len(gdf))
        else:
            observed = columns.counts(gdf, cases)
            people = observed + columns.counts(gdf, controls)
            options.integer("The number of cases and controls", int(people.sum()), 0, _MOST_PEOPLE)
            for study in studies_of(gdf, space, None):
                doubt_counts(study, cases, controls)
        return cls(space, np.arange(len(gdf)), observed, people, labelled=True)

    def gathered(self, rows: np.ndarray | None = None) -> "Counts":
        """These `rows`, or all, with those at one location added up. `of` and `of_labels` keep them apart."""
        rows = self.place if rows is None else rows
        places, place = self.places.take(rows).distinct()
        cases, at_risk = (np.bincount(place, weights=each[rows]) for each in (self.cases, self.at_risk))
        return Counts(places, place, cases, at_risk, self.rate, self.labelled)

    def peopled(self, rows: np.ndarray) -> "Counts | None":
        """`gathered`, for the rows with anyone at risk; None if there is no whole case."""
        return self.gathered(rows[self.at_risk[rows] > 0]) if round(self.cases[rows].sum()) else None

    @cached_property
    def total(self) -> float:
        return float(self.cases.sum())

    @cached_property
    def share(self) -> np.ndarray:
        return self.at_risk / (self.at_risk.sum() or 1)

    @cached_property
    def expected(self) -> np.ndarray:
        return self.share * self.total if self.rate is None else self.at_risk * self.rate

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """The cases at each location in one replicate."""
        if self.labelled:
            people = self.at_risk.astype(np.int64)
            method = "count" if people.sum() <= 8 * len(people) else "marginals"
            return rng.multivariate_hypergeometric(people, round(self.total), method=method).astype(float)  # type: ignore[arg-type]
        if self.rate is None:
            return rng.multinomial(round(self.total), self.share).astype(float)
        return rng.poisson(self.expected).astype(float)


def at_risk_column(population: Hashable | None, expected: Hashable | None) -> Hashable | None:
    """Whichever of the two keywords was given."""
    if population is not None and expected is not None:
        raise InputError(_ONE_COLUMN)
    return expected if population is None else population


def named_by(gdf: gpd.GeoDataFrame, id: Hashable | None, by: Hashable | None) -> gpd.GeoDataFrame:
    """`gdf` indexed by `id`, so that messages name rows by it. No id may come twice in a group."""
    if id is None:
        return gdf
    space_of(gdf)
    ids = keys.ids_of(gdf, id, unique=False)
    group = np.zeros(len(gdf)) if by is None else columns.labels(gdf, by)[0]
    repeated = pd.MultiIndex.from_arrays([group, ids]).duplicated(keep=False)
    columns.refuse_rows(ids, repeated, "duplicated ids", "Give each place one row, or leave id out.")
    return gdf.set_axis(ids.to_numpy())


def studies_of(gdf: gpd.GeoDataFrame, space: Space, by: Hashable | None) -> Iterator[Study]:
    """Each group's rows as a scan would see them, for the checks that tests share with scans."""
    for rows in Groups.of(gdf, by).rows:
        part = gdf.iloc[rows]
        yield Study(part, None, None, keys.ids_of(part, None, unique=False), *space.take(rows).distinct(), None, False)


def doubt_counts(study: Study, cases: Hashable, at_risk: Hashable | None) -> None:
    """Doubt running totals, and totals among the rows."""
    rows = study.places
    people = None if at_risk is None else doubts.Tally(rows, rows.counts(at_risk, whole=False), at_risk)
    doubts.counts(doubts.Tally(rows, rows.counts(cases, whole=False), cases), people)


def cases_at_risk(gdf: gpd.GeoDataFrame, cases: Hashable, at_risk: Hashable) -> tuple[np.ndarray, np.ndarray]:
    """The two checked columns. Cases may be fractions."""
    observed, people = columns.counts(gdf, cases, whole=False), columns.counts(gdf, at_risk, whole=False)
    remedy = "Correct it, or merge those rows with a neighbour."
    columns.refuse_rows(gdf[at_risk], (people == 0) & (observed > 0), "0 although there are cases", remedy)
    return observed, people
