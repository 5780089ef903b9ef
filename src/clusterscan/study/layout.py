"""The three shapes of input as one: rows that each have a location and a period."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from ..errors import InputError
from . import columns, doubts, keys
from .periods import Periods, Time, periods_of
from .space import Space, space_of
from .time.delays import periods_as_reported


class Region(NamedTuple):
    """Some locations over some periods."""

    members: np.ndarray
    periods: np.ndarray


@dataclass(frozen=True)
class Study:
    """Places, their distinct locations and the periods. A cell is ``period * len(space) + location``."""

    gdf: gpd.GeoDataFrame
    data: pd.DataFrame | None
    id: Hashable | None
    ids: pd.Series
    space: Space
    #: Each row of `gdf`'s location, or -1 once an iterative scan has taken it out.
    place: np.ndarray
    periods: Periods | None
    ignores_space: bool

    @property
    def period_count(self) -> int:
        return 1 if self.periods is None else len(self.periods)

    @cached_property
    def names(self) -> np.ndarray:
        """An id for each location: the first in sorted order, so that row order does not matter."""
        rows = np.flatnonzero(self.place >= 0)
        if len(rows) > len(self.space):
            ids = np.where(self.ids.isna(), "", self.ids.to_numpy(dtype=object))
            rank = columns.labels(pd.DataFrame({"id": ids}, dtype=object), "id")[0][rows]
            rows = rows[np.argsort(-rank, kind="stable")]
        first = np.empty(len(self.space), dtype=np.intp)
        first[self.place[rows]] = rows
        return self.ids.to_numpy()[first]

    @cached_property
    def places(self) -> "Rows":
        return Rows(self, self.gdf, np.arange(len(self.gdf)))

    @cached_property
    def _records(self) -> "Rows":
        return self.places if self.data is None else self.keyed(self.data, "data")

    def rows(self, name: Hashable | None = None) -> "Rows":
        """The rows of the frame that has the column `name`: `data` first, then `gdf`."""
        if name is None or not isinstance(name, Hashable) or name in self._records.frame.columns:
            return self._records
        if name not in self.gdf.columns:
            raise columns.absent_from(name, self._records.frame, self.gdf)
        return self.places

    def keyed(self, table: pd.DataFrame, name: str) -> "Rows":
        """The rows of a table that refers to the places by id."""
        if not isinstance(table, pd.DataFrame):
            raise InputError(f"{name} must be a DataFrame, not a {type(table).__name__}.")
        keys.ids_of(self.gdf, self.id, unique=True)
        key = self.id if self.id is not None else self.gdf.index.name
        if key is not None and key in table.index.names and key not in table.columns:
            found = pd.Series(table.index.get_level_values(key), index=table.index, name=key)
        elif self.id is not None or key in table.columns:
            found = columns.complete(table, key)
        else:
            keys.refuse_row_numbers(self.gdf, table, name)
            found = keys.ids_of(table, None, unique=False)
        return Rows(self, table, keys.match(self.ids, found))

    def over(self, periods: Periods) -> "Study":
        """The same study in time. The rows of a line list that were not yet reported are no places of it."""
        study = replace(self, periods=periods)
        if periods.time.reported is None or self.rows(periods.time.column).frame is not self.gdf:
            return study
        study = replace(study, place=np.where(periods.known(self.gdf), self.place, -1))
        return study.without(np.setdiff1d(np.arange(len(self.space)), study.place))

    @cached_property
    def own_periods(self) -> np.ndarray:
        """The period of each row of `gdf`, or -1. Only a line list's rows have one."""
        result = np.full(len(self.gdf), -1)
        if self.places.dated:
            result[self.places.kept] = self.places.period
        return result

    def without(self, locations: np.ndarray) -> "Study":
        """The same study with some locations and all their rows taken out."""
        kept = np.ones(len(self.space), dtype=bool)
        kept[locations] = False
        renumbered = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        return replace(self, space=self.space.take(kept), place=renumbered[self.place])

    def count_locations(self, locations: np.ndarray) -> int:
        """How many distinct spots some locations are, which is more than one if space is ignored."""
        return len(space_of(self.gdf).distinct()[0]) if self.ignores_space else len(locations)

    def rows_at(self, locations: np.ndarray) -> np.ndarray:
        """Positions in `gdf` of the rows at some locations."""
        order, starts = self._by_location
        counts = starts[locations + 1] - starts[locations]
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        return np.sort(order[np.repeat(starts[locations], counts) + within])

    @cached_property
    def _by_location(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.place, kind="stable")
        return order, np.searchsorted(self.place[order], np.arange(len(self.space) + 1))

    def totals(self, cells: np.ndarray, values: np.ndarray, regions: Sequence[Region]) -> np.ndarray:
        """[region, column]: the sums of `values` [cell, column] over each region. `cells` is sorted."""
        if not len(regions) or not len(cells):
            return np.zeros((len(regions), values.shape[1]))
        if (
            len(regions) > 1
            and sum(len(members) * len(periods) for members, periods in regions) * values.shape[1] > 2**22
        ):
            return np.vstack(
                [
                    self.totals(cells, values, half)
                    for half in (regions[: len(regions) // 2], regions[len(regions) // 2 :])
                ]
            )
        each = [(periods[:, None] * len(self.space) + members).ravel() for members, periods in regions]
        found = wanted = np.concatenate(each)
        region = np.repeat(np.arange(len(regions)), [len(own) for own in each])
        if len(cells) < len(self.space) * self.period_count:
            found = np.minimum(np.searchsorted(cells, wanted), len(cells) - 1)
            found, region = found[cells[found] == wanted], region[cells[found] == wanted]
        return sums(region, values[found], len(regions))


class Rows:
    """The rows of one frame that are in the study. Columns that it lacks are looked up in each row's place."""

    def __init__(self, study: Study, frame: pd.DataFrame, owner: np.ndarray) -> None:
        self.study, self.frame = study, frame
        #: Positions in `frame`, and in the study's `gdf`.
        self.kept = np.flatnonzero((study.place[owner] >= 0) & (study.periods is None or study.periods.known(frame)))
        self.owner = owner[self.kept]
        self.location = study.place[self.owner]

    def __len__(self) -> int:
        return len(self.kept)

    def read(self, reader: Callable[..., np.ndarray], name: Hashable, **options: Any) -> np.ndarray:
        """``reader(frame, name)`` for these rows."""
        if not isinstance(name, Hashable) or name in self.frame.columns:
            return reader(self.frame, name, **options)[self.kept]
        if name in self.study.gdf.columns:
            return reader(self.study.gdf, name, **options)[self.owner]
        if self.study.data is not None and name in self.study.data.columns:
            raise InputError(
                f"Column {name!r} is only in data, but is needed for counts that are elsewhere. Put them in one table."
            )
        raise columns.absent_from(name, self.frame, self.study.gdf)

    def counts(self, name: Hashable | None, *, whole: bool = True) -> np.ndarray:
        """A column of counts. With no name, each row counts once."""
        return np.ones(len(self)) if name is None else self.read(columns.counts, name, whole=whole)

    def values(self, name: Hashable) -> pd.Series:
        """A column with no missing value, of any type."""
        source = self.frame if not isinstance(name, Hashable) or name in self.frame.columns else self.study.gdf
        positions = self.read(lambda frame, _: np.arange(len(frame)), name)
        return columns.complete(source, name).iloc[positions]

    def refuse(self, name: Hashable | None, bad: np.ndarray, problem: str, remedy: str) -> None:
        """Raise an InputError for the `bad` rows, showing the column `name`, or else their ids."""
        if bad.any():
            shown = self.study.ids.iloc[self.owner] if name is None else self.values(name)
            columns.refuse_rows(shown.set_axis(self.frame.index[self.kept]), bad, problem, remedy)

    @property
    def dated(self) -> bool:
        study = self.study
        if study.periods is None or study.periods.time.column not in self.frame.columns:
            return False
        return self.frame is not study.gdf or study.rows(study.periods.time.column).frame is study.gdf

    @cached_property
    def piece(self) -> np.ndarray:
        periods = self.study.periods
        return np.zeros(len(self), dtype=np.intp) if periods is None else self.read(periods.pieces, periods.time.column)

    @cached_property
    def period(self) -> np.ndarray:
        return self.piece if self.study.periods is None else self.study.periods.period_of_piece[self.piece]

    @cached_property
    def cell(self) -> np.ndarray:
        return self.period * len(self.study.space) + self.location

    @property
    def site(self) -> np.ndarray:
        """Each row's place. A merge onto the map repeats the geometry, while a table of its own repeats the id."""
        return self.location if self.frame is self.study.gdf else self.owner

    def by_place(self, values: np.ndarray) -> np.ndarray:
        """Sums for each row of `gdf`."""
        return sums(self.owner, values, len(self.study.gdf))


def sums(index: np.ndarray, values: np.ndarray, length: int) -> np.ndarray:
    """Add up the rows of `values` that share an index."""
    if values.ndim == 1:
        return np.bincount(index, values, length).astype(float)
    return np.column_stack([sums(index, column, length) for column in values.T])


def strata_of(names: Sequence[Hashable], *tables: Rows) -> tuple[list[np.ndarray], list[str]]:
    """Each table's stratum codes, and a label for each stratum. The order ignores row order."""
    edges = np.cumsum([len(table) for table in tables])
    code, labels = np.zeros(edges[-1], dtype=np.intp), [""]
    for name in names:
        values = [table.values(name).astype(object) for table in tables]
        if tables[0] is not tables[-1]:  # One file's age group 1 is another's "01".
            known = pd.Series(columns.labels(values[-1].to_frame(), name)[1], dtype=object)
            found = keys.positions(known, values[0])
            values[0] = values[0].where(found < 0, known.reindex(found).to_numpy())
        own, levels = columns.labels(pd.concat(values, ignore_index=True).to_frame(), name)
        pairs, code = np.unique(code * len(levels) + own, return_inverse=True)
        labels = [f"{labels[pair // len(levels)]}_{levels[pair % len(levels)]}".removeprefix("_") for pair in pairs]
    return np.split(code, edges[:-1]), labels or [""]


def study_of(
    gdf: gpd.GeoDataFrame,
    id: Hashable | None,
    data: pd.DataFrame | None,
    time: Time | None,
    *,
    ignores_space: bool = False,
) -> Study:
    """Check the input's frames. With `ignores_space`, all places count as one location."""
    space = space_of(gdf)
    if not ignores_space:
        doubts.places(gdf, space)
    space, place = space.distinct()
    if ignores_space:
        space, place = space.take(place[:1]), np.zeros_like(place)
    study = Study(gdf, data, id, keys.ids_of(gdf, id, unique=id is not None), space, place, None, ignores_space)
    if time is None:
        return study
    return study.over(
        (periods_of if time.reported is None else periods_as_reported)(time, study.rows(time.column).frame)
    )
