"""P-values beyond the replicates' reach, from a Gumbel distribution that has been checked against them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import pdtr, pdtrc

from .p_values import at_least, monte_carlo_p, vary

_SMALLEST_P = 1e-300
# Replicates with no window all have the lowest maximum. Above this share, they decide the mean and variance.
_LARGEST_SPIKE = 0.2
# The share of the maxima that makes the tail, and the fewest maxima and distinct values that one can be fitted to.
_TAIL, _FEWEST, _FEWEST_VALUES = 0.1, 20, 6
# A fit is poor if it is off by more than this factor, beyond chance. P-values that are too small get less benefit.
_TOLERATED, _CHANCE_OF_MANY, _CHANCE_OF_FEW = 2.0, 1e-3, 1e-4


@dataclass(frozen=True)
class Gumbel:
    """A distribution that describes the maxima from `start` upward."""

    mode: float
    scale: float
    start: float = -np.inf

    def tail(self, statistic: ArrayLike) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.maximum(-np.expm1(-np.exp((self.mode - np.asarray(statistic)) / self.scale)), _SMALLEST_P)

    def describes(self, maxima: np.ndarray) -> bool:
        """Whether about as many of the sorted `maxima` reach each of the largest as should."""
        largest = np.unique(maxima[-max(int(_TAIL * len(maxima)), 1) :])
        largest = largest[largest >= self.start]
        reaching, expected = at_least(largest, maxima), len(maxima) * self.tail(largest)
        too_many, too_few = pdtrc(reaching - 1, expected * _TOLERATED), pdtr(reaching, expected / _TOLERATED)
        return bool(too_many.min() > _CHANCE_OF_MANY and too_few.min() > _CHANCE_OF_FEW)


def gumbel_p(observed: ArrayLike, simulated: np.ndarray) -> np.ndarray:
    """The upper tail of the distribution that fits the draws. Never 0; NaN if none fits."""
    if (fit := fitted(simulated)) is None:
        return np.full(np.shape(observed), np.nan)
    return np.where(np.asarray(observed) >= fit.start, fit.tail(observed), monte_carlo_p(observed, simulated))


def fitted(simulated: np.ndarray) -> Gumbel | None:
    """The fit by moments if it is good, or else the fit to the tail if that is."""
    maxima = np.sort(simulated)
    if len(maxima) < 2 or not np.isfinite(maxima[-1]):
        return None
    above_lowest = len(maxima) - int(at_least(-maxima[0], -maxima))
    fits = (_by_moments(simulated, above_lowest), _to_tail(maxima, above_lowest))
    return next((fit for fit in fits if fit and fit.describes(maxima)), None)


def _by_moments(maxima: np.ndarray, above_lowest: int) -> Gumbel | None:
    spike, lowest = len(maxima) - above_lowest, maxima.min()
    if np.isinf(lowest) or not vary(maxima, abs(lowest)) or spike > max(_LARGEST_SPIKE * len(maxima), 1):
        return None
    scale = maxima.std(ddof=1) * np.sqrt(6) / np.pi
    return Gumbel(maxima.mean() - np.euler_gamma * scale, scale)


def _to_tail(maxima: np.ndarray, above_lowest: int) -> Gumbel | None:
    """The distribution with the largest maxima's share, and their mean excess over the least of them."""
    # Just above the spike, `min_cases` and `min_rr` still shut windows out.
    count = min(max(int(_TAIL * len(maxima)), _FEWEST), above_lowest // 2)
    if count < _FEWEST:
        return None
    tail = maxima[-int(at_least(maxima[-count], maxima)) :]
    if len(np.unique(at_least(tail, tail))) < _FEWEST_VALUES:
        return None
    # Far out, the chance of a log likelihood ratio falls by e for each unit. A steeper fall is not to be extrapolated.
    scale = max((tail - tail[0]).sum() / (len(tail) - 1), 1.0)
    return Gumbel(tail[0] + scale * np.log(-np.log1p(-len(tail) / len(maxima))), scale, tail[0])
