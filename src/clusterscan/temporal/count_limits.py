"""Limits for counts, and for their moving average, round one baseline for the whole series."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import gammainccinv, ndtr, stdtrit

from ..errors import InputError
from ..study.series import CountSeries
from .baseline import Baseline
from .charts import seasons_of
from .predictive import HALF_A_CASE, Dispersion, batches, chance_beyond, count_limit, dispersion_of, membership


class Bounds(NamedTuple):
    """As [series, period]."""

    expected: np.ndarray
    limit: np.ndarray


@dataclass(frozen=True)
class _Rates:
    """Some series' baseline, as [series, period]. `cases` and `time` are the totals of each period's season.

    Where the expected counts are `known`, they are the exposure, and the rate is 1.
    """

    counts: np.ndarray
    usual: np.ndarray
    exposure: np.ndarray
    seasons: np.ndarray
    cases: np.ndarray
    time: np.ndarray
    #: What turns a season's estimate into an expected count: 1, unless the user gave the level.
    scale: np.ndarray
    known: bool
    dispersion: Dispersion

    @property
    def expected(self) -> np.ndarray:
        return self.exposure if self.known else self.scale * self.cases * self.exposure / self.time


def _rates(series: CountSeries, baseline: Baseline, season: Any, limits: str) -> Iterator[_Rates]:
    level = baseline.expected(series)
    seasons = np.zeros(len(series.timeline), np.intp) if season is None else seasons_of(series, baseline, season)
    member, known = membership(seasons), baseline.given is not None and season is None
    if not known and (baseline.usual.sum(axis=1) < 2).any():
        raise InputError(f"limits={limits!r} needs at least 2 periods in the baseline. Add history or exclude less.")
    for rows in batches(*series.counts.shape):
        counts, usual = series.counts[rows], baseline.usual[rows]
        exposure = (level if known else baseline.exposure)[rows]
        cases, time = (((each * usual) @ member)[:, seasons] for each in (counts, exposure))
        scale = np.ones(counts.shape)
        if baseline.given is not None and not known:
            scale = level[rows] / exposure / ((cases + HALF_A_CASE) / time).mean(axis=1, keepdims=True)
        dispersion = dispersion_of(limits, counts, exposure * usual, seasons, leave_out=True)
        yield _Rates(counts, usual, exposure, seasons, cases, time, scale, known, dispersion)


def count_bounds(series: CountSeries, baseline: Baseline, season: Any, limits: str, sigmas: float) -> Bounds:
    """The limit of each count. One that is part of the baseline is judged by the rest of it."""
    parts = []
    for own in _rates(series, baseline, season, limits):
        mean, leverage = own.exposure, np.zeros(1)
        if not own.known:
            leverage = own.scale * own.exposure / (own.time - own.exposure * own.usual)
            mean = (own.cases - own.counts * own.usual + HALF_A_CASE) * leverage
        parts.append((own.expected, count_limit(mean, leverage, own.dispersion, chance_beyond(sigmas))))
    return Bounds(*np.concatenate(parts, axis=1))


def smoothed_bounds(
    series: CountSeries, baseline: Baseline, season: Any, limits: str, sigmas: float, smoothing: float
) -> Bounds:
    """The limit of the expected count plus the moving average of the excess over it."""
    parts = [
        (own.expected, own.expected + _excess_limit(own, chance_beyond(sigmas), smoothing))
        for own in _rates(series, baseline, season, limits)
    ]
    return Bounds(*np.concatenate(parts, axis=1))


def _excess_limit(own: _Rates, alpha: float, smoothing: float) -> np.ndarray:
    """The quantile of a shifted gamma distribution with the moving average's first three cumulants."""

    def smoothed(values: np.ndarray, power: int = 1) -> np.ndarray:
        return lfilter([smoothing**power], [1, -((1 - smoothing) ** power)], values, axis=1)

    share = own.scale * own.exposure / own.time if not own.known else np.zeros(own.counts.shape)
    mean = own.expected + HALF_A_CASE * share
    variance, third = smoothed(mean, 2), smoothed(mean, 3)
    # An error in a season's rate is common to all its periods, so it does not average out.
    common_third, weight, weight_squared = np.zeros((3, *mean.shape))
    for each in () if own.known else np.unique(own.seasons):
        inside = own.seasons == each
        cases = own.cases[:, [inside.argmax()]] + HALF_A_CASE
        whole, fitted = smoothed(share * inside), smoothed(share * inside * own.usual / own.scale)
        # Periods of the baseline pull the estimate towards themselves.
        variance += cases * whole * (whole - 2 * fitted * own.scale)
        common_third += cases * (whole - fitted * own.scale).clip(0) * (3 * smoothed(share * inside, 2) + 2 * whole**2)
        weight, weight_squared = weight + whole, weight_squared + whole**2
    first, second = own.dispersion.moment(1), own.dispersion.moment(2)
    variance = first * np.maximum(variance, 0.01 * smoothed(mean, 2))
    third = (2 * second - first) * third + second * common_third
    # The doubt about φ is allowed for as by Student's t, with the degrees of freedom that give its posterior variance.
    freedom = 4 + 2 * first**2 / np.maximum(second - first**2, 1e-9)
    chance = np.maximum(ndtr(stdtrit(freedom, alpha) * np.sqrt(1 - 2 / freedom)), 1e-300)
    unit = third / (2 * variance)
    shape = variance / unit**2
    limit = unit * (gammainccinv(shape, chance) - shape) + HALF_A_CASE * weight_squared / np.where(weight, weight, 1)
    # A gamma distribution is continuous, and would let one case alarm where cases are very rare.
    return np.where(mean > alpha, np.maximum(limit, smoothing), limit)
