"""Values by place and period, from any shape of input."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..errors import InputError
from ..study import columns, doubts, keys, limits
from ..study.cautions import doubt, note
from ..study.graphs import are_polygons
from ..study.layout import Study
from ..study.series import series_of
from ..study.space import Space, space_of
from ..study.timeline import Timeline, timeline_of
from ..wording import distance
from .grid import Grid

_BYTES_PER_BIN = 300
_MOST_CELLS = 1000
#: Cases in the mean cell and period that a default grid aims at, and its fewest and most cells.
_CASES_PER_BIN, _FEWEST_CELLS, _MOST_DEFAULT_CELLS = 1, 50, 5000


@dataclass(frozen=True)
class Cube:
    """`values[place, period]`, among `people` of the same shape, for the rows of `places`."""

    places: gpd.GeoDataFrame
    periods: pd.Index
    values: np.ndarray
    people: np.ndarray | None = None
    #: The side of the cells, if the places are a grid's.
    cell: float | None = None


def cube_of(
    gdf: gpd.GeoDataFrame,
    column: Any,
    time: Any,
    at_risk: Hashable | None,
    id: Hashable | None,
    data: pd.DataFrame | None,
    cell: float | str | None,
    by: Hashable | None,
) -> Cube:
    space, wide = space_of(gdf), isinstance(column, list | tuple | pd.Index)
    if cell is not None and (wide or data is not None or id is not None or are_polygons(gdf).any()):
        raise InputError("cell gathers a row per dated point into squares. Leave it out when you give the places.")
    if wide:
        if time is not None or data is not None:
            raise InputError("A list of columns stands for the periods, in order. Leave time and data out.")
        return _from_wide(gdf, list(column), at_risk, id)
    if time is None:
        raise InputError("Name the dates or periods with time=, or give a list of columns, one for each period.")
    table = pd.DataFrame(gdf if data is None else data)
    raw = np.ones(len(table)) if column is None else columns.numbers(table, column)
    adds_up = at_risk is not None or bool(((raw >= 0) & (raw % 1 == 0)).all())
    gridded = data is None and id is None and (cell is not None or (column is None and not are_polygons(gdf).any()))
    if data is not None:
        study = Study(gdf, data, id, keys.ids_of(gdf, id, unique=True), *space.distinct(), None, False)
        places, owner = gdf, study.keyed(data, "data").owner
    elif not gridded:
        places, owner = _distinct_places(gdf, space, id)
    if adds_up:
        series = series_of(table, column, time, id if id in table.columns else None, whole=False)
        timeline, period = series.timeline, np.asarray(series.period_of_row)
    else:
        timeline, period = timeline_of(table, time, is_table=True)
    size = None
    if gridded:
        doubts.places(gdf, space)
        places, owner, size = _cells(space, cell, raw.sum() / len(timeline))
    if by is not None and data is None:
        places, owner = _in_groups(places, owner, gdf, by, every=gridded)
    shape = (len(places), len(timeline))
    limits.require_memory(_BYTES_PER_BIN * shape[0] * shape[1], limits.FEWER_CELLS)

    def total(values: np.ndarray | None) -> np.ndarray:
        return np.bincount(owner * shape[1] + period, values, shape[0] * shape[1]).reshape(shape)

    if not adds_up:
        _require_each_bin(
            column, total(None) != 1, "is not a count, so each place needs exactly one row in each period"
        )
    people = None
    if at_risk is not None and at_risk in table.columns:
        if column is None:
            raise InputError(
                f"With no column of counts each row is one case, so {at_risk!r} cannot come from the same rows. "
                "Keep it with the places, and pass the cases as data=."
            )
        people = _people(at_risk, columns.counts(table, at_risk, whole=False), owner, period, shape)
    elif at_risk is not None:
        people = np.repeat(columns.counts(gdf, at_risk, whole=False)[:, None], shape[1], axis=1)
    cube = _checked(Cube(places, timeline.labels, total(raw), people, size), at_risk)
    return _whole_periods(cube, timeline) if adds_up else cube


def _people(
    column: Hashable, amounts: np.ndarray, owner: np.ndarray, period: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """[place, period], from a dated table. Its rows add up, unless a merge has only repeated one figure on them."""
    bins = pd.Series(amounts).groupby(owner * shape[1] + period).agg(["min", "max", "sum", "size"])
    places = pd.Series(amounts).groupby(owner).agg(["min", "max"])
    is_repeated = bins["min"].equals(bins["max"]) and bins["size"].nunique() > 1
    if is_repeated:
        note(f"The rows of each place and period repeat its {column!r}, which is counted once.")
    people = np.zeros(shape)
    if places["min"].equals(places["max"]):  # Then it holds too for the periods with no row.
        people[places.index] = places[["max"]]
    else:
        people.flat[bins.index] = bins["max" if is_repeated else "sum"]
    return people


def _from_wide(gdf: gpd.GeoDataFrame, names: list, at_risk: Hashable | None, id: Hashable | None) -> Cube:
    if not names:
        raise InputError("column lists no column. Name one for each period.")
    values = np.column_stack([columns.numbers(gdf, name) for name in names])
    if at_risk is not None or ((values >= 0) & (values % 1 == 0)).all():
        series_of(gdf, names, None, None, id=id, whole=False)
    people = None if at_risk is None else np.tile(columns.counts(gdf, at_risk, whole=False)[:, None], len(names))
    return _checked(Cube(gdf, pd.Index(names, tupleize_cols=False), values, people), at_risk)


def _distinct_places(gdf: gpd.GeoDataFrame, space: Space, id: Hashable | None) -> tuple[gpd.GeoDataFrame, np.ndarray]:
    """A frame that repeats each place as a row per place, and each row's place."""
    location = space.distinct()[1]
    if id is None:
        first = np.unique(location, return_index=True)[1]
        return gpd.GeoDataFrame(geometry=gdf.geometry.array[first]), location
    ids = keys.ids_of(gdf, id, unique=False)
    owner, names = columns.labels(ids.to_frame(id), id)
    first = np.unique(owner, return_index=True)[1]
    remedy = "id names the places here, so give each one shape. To count points in squares, leave id out."
    columns.refuse_rows(ids, location != location[first][owner], "ids that are at several locations", remedy)
    return gpd.GeoDataFrame({id: names}, geometry=gdf.geometry.array[first]), owner


def _in_groups(
    places: gpd.GeoDataFrame, owner: np.ndarray, gdf: gpd.GeoDataFrame, by: Hashable, *, every: bool
) -> tuple[gpd.GeoDataFrame, np.ndarray]:
    """A row for each group at each of its places, or at `every` place, and the one that each row of `gdf` adds to."""
    if by in places.columns:
        raise InputError(f"by={by!r} also names the places. Use another column, or rename it.")
    group, names = columns.labels(gdf, by)
    pair = group * len(places) + owner
    pairs = np.arange(len(names) * len(places)) if every else np.unique(pair)
    result = places.iloc[pairs % len(places)].reset_index(drop=True)
    result.insert(0, by, [names[code] for code in pairs // len(places)])
    return result, np.searchsorted(pairs, pair)


def _cells(space: Space, cell: float | str | None, per_period: float) -> tuple[gpd.GeoDataFrame, np.ndarray, float]:
    """The squares that ever hold a case. Empty land, were it kept, would make every town a hot spot."""
    plane = space.to_plane(space)
    if cell is None:
        area = shapely.convex_hull(shapely.linestrings(np.vstack([plane, plane[:1]]))).area
        wanted = np.clip(per_period / _CASES_PER_BIN, _FEWEST_CELLS, _MOST_DEFAULT_CELLS)
        size = max(float(np.sqrt(area / wanted)), float(np.ptp(plane, axis=0).max()) / min(wanted, _MOST_CELLS)) or 1.0
        note(f"The points were counted in squares of {distance(size, space.crs)}. To choose the size, pass cell=.")
    else:
        size = space.length("cell", cell)
    grid = Grid.over(space, plane, size, _MOST_CELLS)
    cells, owner = np.unique(grid.cells_of(plane), return_inverse=True)
    return gpd.GeoDataFrame({"cell": cells}, geometry=grid.shapes(cells), crs=space.crs), owner, size


def _require_each_bin(column: Hashable, bad: np.ndarray, rule: str) -> None:
    if bad.any():
        raise InputError(
            f"Column {column!r} {rule}. That fails for {bad.sum():,} of the {bad.size:,} pairs of place and period. "
            "Add or merge rows, use longer periods, or drop those places."
        )


def _checked(cube: Cube, at_risk: Hashable | None) -> Cube:
    if cube.people is not None:
        in_use = (cube.people + cube.values).sum(axis=1, keepdims=True) > 0
        _require_each_bin(at_risk, in_use & (cube.people == 0), "must be above 0 in each period of a peopled place")
    return cube


def _whole_periods(cube: Cube, timeline: Timeline) -> Cube:
    """A short period has fewer cases everywhere, and would pass for a cold spell."""
    kept = timeline.whole
    if not kept[0]:
        note("The first period is not a whole one, and is left out.")
    if not kept[-1]:
        doubt("The last period is not a whole one, and is left out. To choose the periods, give cs.Time an end.")
    people = None if cube.people is None else cube.people[:, kept]
    return replace(cube, periods=cube.periods[kept], values=cube.values[:, kept], people=people)
