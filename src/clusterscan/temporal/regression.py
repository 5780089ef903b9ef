"""Poisson regression on a level for each group of periods and one log-linear trend, for many series at once."""

from typing import NamedTuple

import numpy as np

from .predictive import membership

_MOST_STEPS = 30


class Fit(NamedTuple):
    """mean[row, period] = exposure × level[row, group] × exp(slope[row] × time).

    `cases` and `center` are each group's weighted cases and their mean time. `information` is 1 / the slope's Poisson
    variance, and is infinite where there is no trend. The variance of a log mean is then
    1 / cases + (time − center)² / information.
    """

    mean: np.ndarray
    level: np.ndarray
    slope: np.ndarray
    cases: np.ndarray
    center: np.ndarray
    information: np.ndarray


def fit(
    counts: np.ndarray,
    exposure: np.ndarray,
    groups: np.ndarray,
    time: np.ndarray,
    trend: np.ndarray,
    weights: np.ndarray | float = 1.0,
    ridge: np.ndarray | float = 0.0,
) -> Fit:
    """Fit each row of `counts[row, period]`, with a slope where `trend[row]`. `time` should span about 1.

    Given the slope, each level is a ratio of sums, so Newton's method has one unknown. A row whose slope has no finite
    estimate, as when its only case is in the last period, gets none. `ridge` is the precision of a prior on the slope.
    """
    member = membership(groups)
    cases, timed_cases = (weights * counts) @ member, (weights * counts) @ time
    slope, information = np.zeros(len(counts)), np.full(len(counts), np.inf)
    weighted, rows = weights * exposure, np.flatnonzero(trend)
    ridge = np.broadcast_to(ridge, slope.shape)
    for _ in range(_MOST_STEPS):
        shape = weighted[rows] * np.exp(slope[rows, None] * time)
        total = np.maximum(shape @ member, 1e-300)
        center, square = ((shape * time**power) @ member / total for power in (1, 2))
        curvature = (cases[rows] * (square - center**2)).sum(axis=1) + ridge[rows]
        score = timed_cases[rows] - (cases[rows] * center).sum(axis=1) - ridge[rows] * slope[rows]
        step = np.clip(score / np.maximum(curvature, 1e-12), -2, 2)
        slope[rows] += step
        settled = (abs(step) < 1e-9) & (curvature > 1e-9)
        information[rows[settled]] = curvature[settled]
        if not len(rows := rows[~settled]):
            break
    slope[rows] = 0
    growth = np.exp(slope[:, None] * time)
    total = np.maximum((weighted * growth) @ member, 1e-300)
    level, center = cases / total, (weighted * growth * time) @ member / total
    return Fit(exposure * growth * level[:, groups], level, slope, cases, center, information)
