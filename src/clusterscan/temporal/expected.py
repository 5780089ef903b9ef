"""Expected counts that the user gives, as [series, period]."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..study import columns, keys, options
from ..study.series import CountSeries


def chances_of(series: CountSeries, expected: Any) -> np.ndarray:
    """The chance that a case of each series falls in each period."""
    weights = series.timeline.shares if expected is None else given_counts(series, "expected", expected)
    weights = np.broadcast_to(weights, series.counts.shape)
    return weights / weights.sum(axis=1, keepdims=True)


def are_equal(chances: np.ndarray) -> bool:
    return bool(np.ptp(chances) <= 1e-12 * chances.max())


def given_counts(series: CountSeries, keyword: str, given: Any) -> np.ndarray:
    """The value of a keyword that gives expected counts. One number for all periods is that of a whole period."""
    return np.broadcast_to(_given(series, keyword, given), series.counts.shape)


def _given(series: CountSeries, keyword: str, given: Any) -> np.ndarray:
    shares = series.timeline.shares
    if isinstance(given, Real):
        return options.number(keyword, given, above=0) * shares
    if isinstance(given, str):
        return _from_column(series, keyword, given)
    if isinstance(given, pd.Series) and len(series.keys.columns):
        given = given.to_dict()
    if isinstance(given, Mapping):
        found = keys.positions(pd.Index(list(given), tupleize_cols=False), series.names)
        if (found < 0).any():
            raise InputError(f"{keyword} has no entry for the series {columns.plain(series.names[found < 0][0])!r}.")
        values = list(given.values())
        return np.array([[options.number(keyword, values[position], above=0)] for position in found]) * shares
    if isinstance(given, list | np.ndarray) and np.shape(given) == (len(series.timeline),):
        if series.period_of_row is None and all(isinstance(name, str) for name in given):
            each = [columns.counts(series.frame, name, whole=False) for name in given]
            totals = np.column_stack([np.bincount(series.series_of_row, own) for own in each])
            return _refuse_zeros(series, keyword, totals, f"A column of {keyword}")
        return np.array([options.number(keyword, value, above=0) for value in given])
    raise InputError(
        f"{keyword} must be a number of cases per period, a column of expected counts, {{series: number}}, or a "
        f"list of {len(series.timeline):,} numbers (one per period)."
        + " It can also be slice(first, last), for the periods to average."
        * (keyword == "baseline")
    )


def _from_column(series: CountSeries, keyword: str, name: str) -> np.ndarray:
    if series.line_list:
        raise InputError(f"A row per case cannot hold the expected count of each period. {_remedy(keyword)}")
    totals = series.total(columns.counts(series.frame, name, whole=False))
    return _refuse_zeros(series, keyword, totals, f"Column {name!r}")


def _refuse_zeros(series: CountSeries, keyword: str, totals: np.ndarray, source: str) -> np.ndarray:
    if len(lacking := np.argwhere(totals == 0)):
        which, period = lacking[0]
        where = f"{series.timeline.labels[period]}, series {columns.plain(series.names[which])!r}"
        raise InputError(
            f"{source} is zero or has no row in {len(lacking):,} periods, first in {where}. {_remedy(keyword)}"
        )
    return totals


def _remedy(keyword: str) -> str:
    return f"Give each series a row in every period, or pass {keyword}={{series: expected cases per period}}."
