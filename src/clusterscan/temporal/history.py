"""Charts whose baseline moves: each period is compared with those that lie certain lags before it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..engine.working import Work
from ..errors import InputError
from ..study import options
from ..study.series import CountSeries
from .baseline import Baseline
from .predictive import HALF_A_CASE, batches, count_limit, dispersion_of

FEWEST_VALUES = 3


class Moments(NamedTuple):
    """The number, mean and sample variance of the counts per unit of exposure in each [series, period]'s history."""

    size: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


class History(NamedTuple):
    """The earlier periods of some `cells`, as [cell, lag]. One that may not be used has no count and no exposure."""

    cells: tuple[np.ndarray, np.ndarray]
    counts: np.ndarray
    exposure: np.ndarray


def periods_per_year(series: CountSeries, season: int | None) -> float:
    per_year = series.timeline.per_year if season is None else options.integer("season", season)
    if per_year is None:
        raise InputError("The periods are not dates, so say how many make a year: season=12 for months.")
    return per_year


def usable(series: CountSeries, baseline: Baseline) -> np.ndarray:
    """Which periods may be history. A short one says too little to stand for a whole one."""
    return baseline.usual & series.timeline.whole


def moments_of(series: CountSeries, baseline: Baseline, lags: Sequence[int]) -> Moments:
    periods, known = len(series.timeline), usable(series, baseline)
    size, total, squares = np.zeros((3, *series.counts.shape))
    usual = series.counts / baseline.exposure * known
    for lag in lags:
        size[:, lag:] += known[:, : periods - lag]
        total[:, lag:] += usual[:, : periods - lag]
    mean = total / np.maximum(size, 1)
    for lag in lags:
        squares[:, lag:] += known[:, : periods - lag] * (usual[:, : periods - lag] - mean[:, lag:]) ** 2
    return Moments(size.astype(np.int64), mean, squares / np.maximum(size - 1, 1))


def with_histories(
    function: Callable[[History], None],
    series: CountSeries,
    baseline: Baseline,
    lags: Sequence[int],
    wanted: np.ndarray,
    work: Work,
) -> None:
    """Give `function` the history of each `wanted` [series, period], in batches and in any order."""
    known, (rows, periods) = usable(series, baseline), np.nonzero(wanted)

    def give(batch: slice) -> None:
        row, earlier = rows[batch, None], periods[batch, None] - np.asarray(lags)
        used = known[row, earlier] & (earlier >= 0)
        counts, exposure = (each[row, earlier] * used for each in (series.counts, baseline.exposure))
        function(History((rows[batch], periods[batch]), counts, exposure))

    work.map(give, batches(len(rows), len(lags)))


def limits_from_history(
    series: CountSeries,
    baseline: Baseline,
    lags: Sequence[int],
    exposure: np.ndarray,
    limits: str,
    alpha: float,
    work: Work,
) -> np.ndarray:
    """The count limit for an `exposure` at the rate of each [series, period]'s history. Both are NaN where unwanted."""
    result = np.full(exposure.shape, np.nan)

    def fill(past: History) -> None:
        dispersion = dispersion_of(limits, past.counts, past.exposure, np.zeros(len(lags), np.intp))
        if baseline.given is None:
            leverage = exposure[past.cells] / past.exposure.sum(axis=1)
            mean = (past.counts.sum(axis=1) + HALF_A_CASE) * leverage
        else:
            mean, leverage = baseline.given[past.cells], np.zeros(1)
        result[past.cells] = count_limit(mean, leverage, dispersion, alpha)

    with_histories(fill, series, baseline, lags, ~np.isnan(exposure), work)
    return result


def sum_before(values: np.ndarray, periods: int) -> np.ndarray:
    """The sum of `values[series, period]` over so many periods before each."""
    total = np.zeros(values.shape)
    for lag in range(1, min(periods + 1, values.shape[1])):
        total[:, lag:] += values[:, :-lag]
    return total


def reasons(too_early: np.ndarray, too_little: np.ndarray) -> np.ndarray:
    """The `note` column: why a period has no limit."""
    return np.where(too_early, "too early for a full history", np.where(too_little, "too little history is left", ""))
