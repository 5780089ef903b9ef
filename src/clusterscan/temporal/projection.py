"""Each place's expected counts in later periods, from its history and that of all places."""

from typing import NamedTuple

import numpy as np

from .predictive import HALF_A_CASE, membership
from .regression import fit

#: The precision of the prior on a trend, which is a change in the log rate over the whole history. It tames few cases.
_RIDGE = 1.0
#: The margin for a place's own error is that which a window needs that holds this many places like it, and these cases.
_WINDOW_PLACES, _WINDOW_CASES = 2.0, 4.0


class Projection(NamedTuple):
    """As [place, period], over the history and then the periods to forecast. `error` is relative to `mean`."""

    mean: np.ndarray
    error: np.ndarray


def project(
    counts: np.ndarray, exposure: np.ndarray, time: np.ndarray, weekdays: np.ndarray, ahead: np.ndarray, trend: bool
) -> Projection:
    """mean = exposure × place's level × exp((overall + place's trend) × time) × overall and place's weekday factor.

    The history is the periods that are not `ahead`. `time` is 0 in its middle, and it spans 1.
    """
    past, member = ~ahead, membership(weekdays)
    counts = counts * past
    totals = counts.sum(axis=0, keepdims=True)
    overall = fit(totals, (exposure * past)[None], weekdays, time, np.array([trend]), ridge=_RIDGE)
    shape = exposure * np.exp(overall.slope * time)
    shape *= totals.sum() / shape[past].sum()
    shape *= _weekday_factors(totals @ member, (shape * past)[None] @ member, pooled=False)[0, weekdays]
    shape *= totals.sum() / shape[past].sum()

    cases = counts.sum(axis=1)
    own = np.tile(shape, (len(counts), 1))
    variance = 1 / (cases + HALF_A_CASE)
    if trend:
        center = np.average(time[past], weights=shape[past])
        information = cases * np.average((time[past] - center) ** 2, weights=shape[past])
        kept = _kept_trends(counts @ (time - center), information)
        ridge = information * (1 - kept) / kept + _RIDGE
        own *= np.exp(fit(counts, own * past, 0 * weekdays, time, cases > 0, ridge=ridge).slope[:, None] * time)
        variance += kept * (time[ahead].mean() - center) ** 2 / (information + _RIDGE)
    own /= own[:, past].sum(axis=1, keepdims=True)
    own *= _weekday_factors(counts @ member, cases[:, None] * (own * past) @ member, pooled=True)[:, weekdays]
    mean = own * (_levels(cases) / own[:, past].sum(axis=1))[:, None]

    freedom = max(past.sum() - member.shape[1] - trend, 1)
    # Less its own standard error, so that Poisson totals are seldom taken for overdispersed ones.
    phi = max(((totals[0] - shape) ** 2 / shape)[past].sum() / freedom - np.sqrt(2 / freedom), 1)
    seen = overall.cases[0, np.unique(weekdays[ahead])].sum() + HALF_A_CASE
    shared = phi * (1 / seen + (time - overall.center[0, weekdays]) ** 2 / overall.information)
    # Swings of the total beyond Poisson's strike all places at once, and average out only in the longer windows.
    shared += (phi - 1) / shape / np.sqrt(ahead.sum())
    # Places' own errors are independent, and partly cancel in a window: only a share of each needs a margin.
    coming = mean[:, ahead].sum(axis=1)
    separate = (coming * variance) ** 2 / (_WINDOW_PLACES * coming + _WINDOW_CASES)
    return Projection(mean, np.sqrt(shared + separate[:, None]))


def _spread(chi_square: float, freedom: float, information: float) -> float:
    """The variance of true effects, by moments, plus one standard error: shrinking too far raises false alarms."""
    return max(chi_square - freedom + np.sqrt(2 * freedom), 0) / max(information, 1e-9)


def _kept(variance: float, information: np.ndarray, chi_square: np.ndarray, usual: float) -> np.ndarray:
    """The share of its own estimate that each place keeps. One whose `chi_square` is far above `usual` keeps most."""
    shrunk = variance * information / (1 + variance * information)
    return np.clip(np.maximum(shrunk, 1 - usual / np.maximum(chi_square, 1e-9)), 1e-6, 1)


def _levels(cases: np.ndarray) -> np.ndarray:
    """Each place's expected cases over the history."""
    average = cases.mean()
    squares = (cases - average) ** 2
    variance = _spread(squares.sum() / average, len(cases) - 1, cases.sum())
    kept = _kept(variance, np.full(len(cases), average), squares / np.maximum(cases, average), 1)
    return np.maximum(average + kept * (cases - average), HALF_A_CASE * average / (average + 1))


def _kept_trends(score: np.ndarray, information: np.ndarray) -> np.ndarray:
    chi_square = score**2 / np.maximum(information, 1e-9)
    variance = _spread(chi_square.sum(), int(np.count_nonzero(information)) - 1, information.sum())
    return _kept(variance, information, chi_square, 6)


def _weekday_factors(cases: np.ndarray, expected: np.ndarray, *, pooled: bool) -> np.ndarray:
    """`cases / expected` as [row, weekday], shrunk towards 1. A weekday that has had no case keeps part of one."""
    expected = np.maximum(expected, 1e-9)
    chi_square, freedom = ((cases - expected) ** 2 / expected).sum(axis=1, keepdims=True), cases.shape[1] - 1
    rows = int(np.count_nonzero(cases.sum(axis=1))) - pooled
    variance = _spread(chi_square.sum(), rows * freedom, expected.sum())
    kept = _kept(variance, expected, chi_square, 2.5 * max(freedom, 1))
    return np.maximum(1 + kept * (cases / expected - 1), HALF_A_CASE / (expected + HALF_A_CASE))
