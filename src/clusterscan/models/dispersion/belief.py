"""What the data says about its own overdispersion, as a sample from a posterior distribution.

A cell that expects m cases has the variance m (1 + x). The excess x is ``size * (m / mean m) ** power``: with power 0
cases come in clumps, and with power 1 risks vary by a fixed share. Each replicate takes one member of the sample, so
the p-value allows for the error of the estimate.

A true cluster must not raise the estimate, yet leaving out the strongest window of data with no cluster would lower
it. So the posterior also runs over how many of the strongest windows are real. Each costs a factor that reflects the
search for it, and therefore only a window that no dispersion explains gets a risk of its own.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...study.layout import Region
from .cells import CellCounts

SAMPLE = 256
#: The prior odds that one of the places searched is a real cluster's centre, and the chance of no excess at all.
#: They are set so that 5 to 7% of overdispersed data sets signal at the 0.05 level.
_ODDS, _NONE = 0.1, 0.07
_COARSE, _FINE, _LEAST_EXCESS = 16, 256, 1e-4
_MOST_FILLED, _BINS = 3000, 48


class Suspects(NamedTuple):
    """The strongest windows that do not overlap, strongest first, and about how many separate ones were searched."""

    regions: Sequence[Region]
    searched: float

    @property
    def log_priors(self) -> np.ndarray:
        """For none of them being real, the first, the first two, and so on."""
        return np.arange(len(self.regions) + 1) * np.log(min(_ODDS / self.searched, 0.1))


class Belief(NamedTuple):
    """[member of the sample]"""

    size: np.ndarray
    power: np.ndarray
    #: How many of the suspects are real.
    real: np.ndarray
    mean: float

    def excess(self, member: int, expected: np.ndarray) -> np.ndarray:
        return self.size[member] * (expected / self.mean if self.power[member] else np.ones(len(expected)))

    def mean_excess(self, expected: np.ndarray) -> np.ndarray:
        return np.mean(self.size * (1 - self.power)) + np.mean(self.size * self.power) * expected / self.mean


def means_of(cells: CellCounts, suspects: Suspects, own_places: bool) -> list[np.ndarray]:
    """Expected cases if none of the suspects is real, if the first is, and so on."""
    zone = cells.zones(suspects.regions)
    return [cells.fitted(np.where(zone <= real, zone, 0), own_places) for real in range(len(suspects.regions) + 1)]


def believe(
    cells: CellCounts,
    means: Sequence[np.ndarray],
    suspects: Suspects,
    *,
    own_places: bool = False,
    known: np.ndarray | None = None,
    given: tuple[float, int] | None = None,
) -> Belief:
    """`known` is each cell's excess from other causes. With a `given` size and power, only `real` is in question."""
    from scipy.interpolate import PchipInterpolator

    mean = float(np.mean(means[0][means[0] > 0]))
    rows = _sample(cells)
    known = np.zeros(len(rows)) if known is None else known[rows]
    cells, means = cells.take(rows), [each[rows] for each in means]

    def evidence(sizes: np.ndarray, power: int) -> np.ndarray:
        """[real, size]"""
        own = [_log_likelihood(cells, each, known, sizes / mean**power, power, own_places) for each in means]
        # A fitted risk takes up one residual (Cox and Reid 1987).
        return own + np.arange(len(means))[:, None] * np.log1p(sizes) / 2 + suspects.log_priors[:, None]

    if given is not None:
        (real, _) = draw_from(evidence(np.array(given[:1]), given[1]))
        return Belief(np.full(SAMPLE, given[0]), np.full(SAMPLE, given[1]), real, mean)
    top = np.log(4 * max(np.nan_to_num(replace(cells, expected=means[0]).spread().ratio), 1) + 4)
    coarse, fine = top * np.linspace(0, 1, _COARSE) ** 1.5, np.linspace(0, top, _FINE)
    curves = [PchipInterpolator(coarse, evidence(np.expm1(coarse), power), axis=1)(fine) for power in (0, 1)]
    power, real, step = draw_from(np.array(curves) + log_prior(fine))
    return Belief(np.expm1(fine)[step], power, real, mean)


def log_prior(log_ratios: np.ndarray) -> np.ndarray:
    """For evenly spaced logarithms of the variance ratio, from 0: even, and with a lump at no excess."""
    return np.log(np.where(log_ratios > 0, (1 - _NONE) * log_ratios[1] / 2, _NONE))


def draw_from(log_posterior: np.ndarray) -> tuple[np.ndarray, ...]:
    """Positions along each axis, at evenly spaced quantiles. No chance is involved, so no seed is needed."""
    cumulative = np.cumsum(np.exp(log_posterior - log_posterior.max()))
    picks = np.searchsorted(cumulative, (np.arange(SAMPLE) + 0.5) / SAMPLE * cumulative[-1])
    return np.unravel_index(picks, log_posterior.shape)


def _sample(cells: CellCounts) -> np.ndarray:
    """The cells of enough places of every size to settle the estimate."""
    places = cells.by_place()
    stride = -(-np.count_nonzero(cells.observed) // _MOST_FILLED)
    return np.flatnonzero(
        np.isin(cells.location, places.location[np.argsort(-places.expected, kind="stable")][::stride])
    )


def _log_likelihood(
    cells: CellCounts, mean: np.ndarray, known: np.ndarray, slopes: np.ndarray, power: int, own_places: bool
) -> np.ndarray:
    """[slope]: negative binomial, or beta-binomial if the people are known."""
    from scipy.special import betaln, gammaln

    held = (mean > 1e-9) & (mean < cells.people * (1 - 1e-9))
    if not held.any():
        return np.zeros(len(slopes))
    cells, mean, known = cells.take(held), mean[held], known[held]
    group = np.unique(cells.location, return_inverse=True)[1] if own_places else np.zeros(len(mean), dtype=np.intp)
    typical, weights = np.bincount(group, mean) / np.bincount(group), np.bincount(group, mean)
    fitting = (
        np.log1p(np.bincount(group, known) / np.bincount(group) + slopes[:, None] * typical**power).sum(axis=1) / 2
    )
    # Where each period's total is fitted too, its places vary less.
    left = 1 - np.sum((weights / weights.sum()) ** 2) if cells.given_periods and len(weights) > 1 else 1.0

    # Empty cells that expect about the same are taken together.
    empty = cells.observed == 0
    bins = (_BINS * np.log(mean / mean.min()) / (np.log(mean.max() / mean.min()) + 1e-9)).astype(np.intp)
    kind = np.unique(np.where(empty, bins, _BINS + 1 + np.arange(len(mean))), return_inverse=True)[1]
    times = np.bincount(kind)
    count, mean, people, known = (
        np.bincount(kind, each) / times for each in (cells.observed, mean, cells.people, known)
    )
    excess = np.maximum((1 + known + slopes[:, None] * mean**power) * left - 1, _LEAST_EXCESS)
    if np.isinf(people).all():
        shape = mean / excess
        terms = gammaln(count + shape) - gammaln(shape) - (shape + count) * np.log1p(excess) + count * np.log(excess)
    else:
        strength = np.maximum((people - 1) / excess - 1, 0.01)
        cases, others = strength * mean / people, strength * (1 - mean / people)
        terms = betaln(count + cases, people - count + others) - betaln(cases, others)
    return terms @ times + fitting
