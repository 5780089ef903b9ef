"""Adjusting expected cases for a trend in time."""

import numpy as np

from ...errors import InputError
from ...study.periods import Periods

TRENDS = {
    "loglinear": "a fitted log-linear trend",
    "quadratic": "a fitted log-quadratic trend",
    "stratified": "each period's total",
}
DAYS_PER_YEAR = 365.25


def trend_factors(trend: str | float, periods: Periods, observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """A factor for each piece of the study period, from the pieces' observed and expected totals."""
    pieces = len(periods.period_of_piece)
    observed, expected = (np.pad(each, (0, pieces - len(each))) for each in (observed, expected))
    middle = (periods.edges[1:] + periods.edges[:-1]) / 2 - periods.edges[-1]
    if not periods.time.seasonal:
        # Whole periods are equally far apart, whatever their days. A short one stands at its own middle.
        middle = periods.middles * periods.duration
    if not isinstance(trend, str):
        if not periods.dated:
            raise InputError("A trend in percent per year needs dates. With steps, use trend='loglinear'.")
        logs = np.log1p(trend / 100) * middle / DAYS_PER_YEAR
        if np.ptp(logs) > 100:
            raise InputError(
                f"trend={trend} changes the risk beyond all measure. It is in percent per year: reduce it."
            )
        return np.exp(logs - logs.max())
    return _fitted(middle, 1 if trend == "loglinear" else 2, observed, expected)


def _fitted(moment: np.ndarray, degree: int, observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """exp(polynomial) by Poisson regression, with Newton steps that are halved until the likelihood rises."""
    if not observed.any():
        return np.ones(len(moment))
    if np.count_nonzero(observed) <= degree:
        raise InputError(
            f"Cases occur in {np.count_nonzero(observed)} periods, too few to fit this trend. Leave trend out."
        )
    design = np.vander((moment - moment.mean()) / np.ptp(moment), degree + 1)
    logs = np.zeros(len(moment))

    def likelihood(logs: np.ndarray) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            return float(observed @ logs - expected @ np.exp(logs))

    for _ in range(200):
        mean = expected * np.exp(logs)
        step = design @ np.linalg.solve(design.T * mean @ design, design.T @ (observed - mean))
        while abs(step).max() > 1e-6 and not likelihood(logs + step) >= likelihood(logs):
            step /= 2
        logs += step
        if abs(step).max() < 1e-10:
            break
    return np.exp(np.maximum(logs, -300))
