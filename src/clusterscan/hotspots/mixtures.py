"""Who is where, for a risk surface: cases among controls or a population, or several categories."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from ..errors import InputError
from ..inference import Groups
from ..spatial.counts import Counts, named_by
from ..study import columns, doubts, options
from ..study.space import Space, space_of

_MOST_CATEGORIES = 50


@dataclass(frozen=True)
class Mixture:
    """`counts[location, layer]` among `people[location]`, and how to `draw` such counts by chance.

    If `labelled`, a layer is compared with the other people. Otherwise it is compared with all.
    """

    places: Space
    counts: np.ndarray
    people: np.ndarray
    draw: Callable[[np.random.Generator], np.ndarray]
    labelled: bool
    #: None for the single layer of cases.
    categories: list | None = None

    @property
    def effective(self) -> float:
        """The number of points that the typical layer's estimate rests on."""
        totals = self.counts.sum(axis=0)
        return float(np.median(totals * (1 - self.labelled * totals / self.people.sum())))


def mixtures_of(
    groups: Groups,
    cases: Hashable,
    controls: Hashable | None,
    population: Hashable | None,
    expected: Hashable | None,
    id: Hashable | None,
) -> list[Mixture]:
    """A mixture for each group."""
    gdf = named_by(groups.gdf, id, groups.by)
    if sum(each is not None for each in (controls, population, expected)) > 1:
        raise InputError("Compare the cases with one of controls=, population= and expected=.")
    if population is not None or expected is not None:
        counts = Counts.of(gdf, cases, population, expected, by=groups.by)
        found = [_of_counts(counts, rows) for rows in groups.rows]
    elif controls is not None or _holds_flags(gdf, cases):
        counts = Counts.of_labels(gdf, cases, controls, "Use 1 for a case and 0 for a control.")
        found = [_of_counts(counts, rows) for rows in groups.rows]
    else:
        space = space_of(gdf)
        doubts.places(gdf, space)
        found = [_of_categories(gdf.iloc[rows], cases, space.take(rows)) for rows in groups.rows]
    for name, mixture in zip(groups.names, found, strict=True):
        where = "" if groups.by is None else f" where {groups.by!r} is {name!r}"
        if mixture is None or not mixture.effective:
            raise InputError(
                f"Column {cases!r} has nothing to compare{where}. A risk surface needs both cases and controls, "
                "cases and a population, or two categories or more."
            )
        if len(mixture.places) < 3:
            raise InputError(f"A risk surface needs at least 3 distinct locations{where}.")
    return [each for each in found if each is not None]


def _holds_flags(gdf: gpd.GeoDataFrame, cases: Hashable) -> bool:
    return set(columns.labels(gdf, cases)[1]) <= {0, 1}


def _of_counts(counts: Counts, rows: np.ndarray) -> Mixture | None:
    if (own := counts.peopled(rows)) is None:
        return None
    scale = own.total / round(own.total)
    return Mixture(
        own.places, own.cases[:, None], own.at_risk, lambda rng: scale * own.draw(rng)[:, None], own.labelled
    )


def _of_categories(gdf: gpd.GeoDataFrame, column: Hashable, space: Space) -> Mixture:
    codes, names = columns.labels(gdf, column)
    if not isinstance(gdf[column].dtype, pd.CategoricalDtype) and _are_counts(gdf, names):
        raise InputError(
            f"Column {column!r} looks like counts or measurements. For counts, name controls=, population= or "
            "expected=. If its numbers are categories, convert it with .astype('category')."
        )
    options.integer(f"The number of categories in {column!r}", len(names), 1, _MOST_CATEGORIES)
    places, place = space.distinct()
    slot, pool = np.sort(place) * len(names), np.sort(codes)

    def tally(slots: np.ndarray) -> np.ndarray:
        return np.bincount(slots, minlength=len(places) * len(names)).reshape(-1, len(names)).astype(float)

    counts = tally(place * len(names) + codes)
    return Mixture(places, counts, counts.sum(axis=1), lambda rng: tally(slot + rng.permutation(pool)), True, names)


def _are_counts(gdf: gpd.GeoDataFrame, names: list) -> bool:
    """Numbers can be codes, if they are whole, few for the rows, and belong to points."""
    if not all(isinstance(name, int | float) for name in names):
        return False
    many = len(names) > max(len(gdf) / 10, 3) or len(names) > _MOST_CATEGORIES
    return many or any(name % 1 for name in names) or not (gdf.geom_type == "Point").all()
