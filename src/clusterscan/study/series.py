"""Counts, tables and line lists as checked series of periods."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..errors import InputError
from . import columns, doubts, limits
from .cautions import doubt, note
from .keys import ids_of
from .periods import Time, moments
from .space import space_of
from .time.coverage import check_coverage
from .timeline import Timeline, timeline_of

_BYTES_PER_CELL = 200
_DATED = ("datetime64", "datetime", "date", "period")


@dataclass(frozen=True)
class CountSeries:
    """`counts[series, period]`, and the rows of `frame` that they came from.

    `keys` has a row per series: the index and the `by` column, if any, that results show.
    """

    counts: np.ndarray
    timeline: Timeline
    keys: pd.DataFrame
    frame: pd.DataFrame
    series_of_row: np.ndarray
    period_of_row: np.ndarray | None = None
    line_list: bool = False

    @property
    def names(self) -> pd.Index:
        return pd.Index(self.keys.iloc[:, 0]) if len(self.keys.columns) else self.keys.index

    def total(self, values: np.ndarray) -> np.ndarray:
        """A value for each row of `frame`, summed into [series, period]."""
        if self.period_of_row is None:
            raise InputError("Only a table with a row per period can name a column here. Give the values themselves.")
        return _total(self.series_of_row, self.period_of_row, values, self.counts.shape)


def series_of(
    data: Any,
    cases: Any,
    time: Any,
    by: Hashable | None,
    *,
    id: Hashable | None = None,
    whole: bool = True,
    steady: bool = True,
) -> CountSeries:
    """Check the data of a test or chart in time. `steady` says that every whole period expects as many cases."""
    if id is not None:
        if by is not None and by != id:
            raise InputError("id and by both name the series here. Give one of them.")
        by = None if isinstance(cases, list | tuple | pd.Index) else id
    if not isinstance(data, pd.DataFrame):
        if not (cases is None and time is None and by is None and id is None):
            raise InputError(f"cases, time and by name columns, so they need a DataFrame, not a {type(data).__name__}.")
        return _from_sequence(data, whole)
    if not len(data):
        raise InputError("The table has no rows. Check the filter that made it.")
    places = space_of(data).xy if isinstance(data, gpd.GeoDataFrame) else None
    if isinstance(cases, list | tuple | pd.Index):
        if time is not None:
            raise InputError("A list of cases columns stands for the periods, in order. Leave time out.")
        wide = _from_wide(data, list(cases), by, whole)
        if id is not None:
            wide = replace(wide, keys=pd.DataFrame({id: ids_of(data, id, unique=True).array}, index=data.index))
        doubts.series(wide.counts, None, wide.names, by=by if id is None else id, wide=True, periods=list(cases))
        return wide
    if time is None and data.index.inferred_type in _DATED:
        time = "dates in the index"
        data = data.assign(**{time: data.index})
    if cases is None and time is None:
        raise InputError("Name the column of counts with cases=, or the dates of a row per case with time=.")
    values = np.ones(len(data)) if cases is None else columns.counts(data, cases, whole=whole)
    member, keys = groups_of(data, by)
    timeline, period = (
        _in_row_order(member, by, places) if time is None else timeline_of(data, time, is_table=cases is not None)
    )
    shape = (len(keys), len(timeline))
    limits.require_memory(_BYTES_PER_CELL * shape[0] * shape[1], "Use longer periods or fewer series.")
    is_inferred = cases is not None and not isinstance(time, Time)
    lacks_rows = is_inferred and _doubt_gaps(time, values, period, timeline)
    if (periods := timeline.periods) is not None:
        if steady and not lacks_rows:
            when = moments(data, periods.time.column, periods.time.unit)
            check_coverage(periods, when, values, "narrow start and end, or exclude those periods from a chart")
        _note_short_periods(periods.time.column, timeline)
    series = CountSeries(_total(member, period, values, shape), timeline, keys, data, member, period, cases is None)
    if cases is not None:
        doubts.series(series.counts, cases, series.names, by=by)
        if time is not None:
            doubts.total_rows(data, cases, values, member * len(timeline) + period)
    return series


def groups_of(data: pd.DataFrame, by: Hashable | None) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's group, and a row per group, in sorted order, that holds its label."""
    if by is None:
        return np.zeros(len(data), dtype=np.intp), pd.DataFrame(index=pd.RangeIndex(1))
    member, names = columns.labels(data, by)
    return member, pd.DataFrame({by: names})


def _total(series: np.ndarray, period: np.ndarray, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.bincount(series * shape[1] + period, values, shape[0] * shape[1]).reshape(shape)


def _from_sequence(data: Any, whole: bool) -> CountSeries:
    if isinstance(data, pd.Series):
        return _from_pandas_series(data, whole)
    remedy = "data must be a sequence of counts, equally long sequences of counts, or a DataFrame."
    try:
        dimensions = 0 if isinstance(data, Mapping) else np.ndim(data)
    except ValueError as error:
        raise InputError(remedy) from error
    if dimensions not in (1, 2):
        raise InputError(remedy)
    if dimensions == 1:
        return series_of(pd.DataFrame({"data": data}), "data", None, None, whole=whole)
    table = pd.DataFrame(data)
    return series_of(table.rename_axis("series").reset_index(), list(table.columns), None, "series", whole=whole)


def _from_pandas_series(data: pd.Series, whole: bool) -> CountSeries:
    index = data.index
    if isinstance(index, pd.MultiIndex):
        raise InputError("The counts have a MultiIndex. Call reset_index(), and name cases, time and by.")
    table = pd.DataFrame({"data": data.array, "index": index}).set_axis(index)
    if index.name is None or index.inferred_type in _DATED:
        return series_of(table, "data", None, None, whole=whole)
    # A named index usually comes from groupby, which drops empty periods, or from value_counts, which reorders them.
    if index.inferred_type == "integer" and (np.diff(index) == 1).all():
        return series_of(table, "data", "index", None, whole=whole)
    raise InputError(
        f"It is unclear whether the index {index.name!r} holds the periods. If it does, call reset_index() and name "
        "cases and time. If the counts are already in order, with no period missing, call to_numpy()."
    )


def _from_wide(data: pd.DataFrame, names: list, by: Hashable | None, whole: bool) -> CountSeries:
    if not names:
        raise InputError("cases lists no column. Name one for each period.")
    counts = np.column_stack([columns.counts(data, name, whole=whole) for name in names])
    timeline = Timeline(pd.Index(names, tupleize_cols=False))
    if by is None:
        return CountSeries(counts, timeline, pd.DataFrame(index=data.index), data, np.arange(len(data)))
    member, keys = groups_of(data, by)
    return CountSeries(pd.DataFrame(counts).groupby(member).sum().to_numpy(), timeline, keys, data, member)


def _in_row_order(member: np.ndarray, by: Hashable | None, places: np.ndarray | None) -> tuple[Timeline, np.ndarray]:
    sizes = np.bincount(member)
    if places is not None and len(np.unique(np.column_stack([member, places]), axis=0)) > len(sizes):
        raise InputError(
            "With no time column each row is the next period, but these rows are different places. "
            "Name the column of periods with time=, or give cases a column for each period."
        )
    if sizes.min() != sizes.max():
        raise InputError(
            f"With no time column each row is the next period, but the series of {by!r} have from {sizes.min():,} to "
            f"{sizes.max():,} rows. Name the column of periods with time=."
        )
    if sizes[0] > limits.PERIODS:
        raise InputError(f"There are {sizes[0]:,} periods; the limit is {limits.PERIODS:,}. Use longer periods.")
    return Timeline(pd.RangeIndex(sizes[0])), pd.Series(member).groupby(member).cumcount().to_numpy()


def _doubt_gaps(column: Hashable, values: np.ndarray, period: np.ndarray, timeline: Timeline) -> bool:
    """A table that spells out its zeros, yet lacks whole periods, is probably not on the timeline that we inferred."""
    absent = timeline.labels[np.bincount(period, minlength=len(timeline)) == 0]
    if not len(absent) or not ((values == 0).any() or len(absent) >= 0.75 * len(timeline)):
        return False
    doubt(
        f"{len(absent):,} of the {len(timeline):,} periods have no row in {column!r}, and count as no cases; the first "
        f"is {absent[0]}. State the periods with time=cs.Time(column, unit, step=...), or as an ordered categorical."
    )
    return True


def _note_short_periods(column: Hashable, timeline: Timeline) -> None:
    ends = {"first": timeline.shares[0], "last": timeline.shares[-1]}
    for which, share in ends.items():
        if share != 1 and len(timeline) > 1:
            note(f"The {which} period of {column!r} is {share:.0%} as long as a whole one, and is weighed accordingly.")
