"""Spatial variation in temporal trends."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...engine.compiling import helper, kernel
from ...engine.lanes import at, pointer
from ...engine.nulls.dealing import Dealt
from ...engine.problem import Part
from ...engine.scoring import HIGH, statistic
from ...errors import InputError
from ...study import limits
from ...study.layout import Region, Study
from ..base import AdditiveFit, Columns, Fit, Rules, count_columns, floats, no_bound
from ..dispersion.cells import CellCounts
from ..planting.base import Planting
from ..planting.planted import Mark
from ..words import Row, Words, both_sides
from .planting import RatePlanting
from .poisson import Poisson, PoissonFit
from .trends import DAYS_PER_YEAR

# Channels: the sum of the cases' periods; and that sum and the slope for the whole map, shared out by expected cases so
# that any window can recover them. Columns: expected cases, cases, and expected cases in each period.
_MOMENT, _ALL_MOMENTS, _ALL_SLOPE = range(3)
_CASES, _BY_PERIOD = 1, 2
_PERIODS, _MIN_CASES = range(2)
_STEEPEST = 40.0
_NOT_TAKEN = ("adjust_places", "weekday", "dispersion", "conditional")


@dataclass(frozen=True)
class PoissonTrend(Poisson):
    """Places where the rate rises faster ("high") or slower ("low") than elsewhere, whatever its level.

    The window is spatial, and the scan's `time` gives the periods. The results add ``trend_in`` and ``trend_out``, in
    percent per year (or per step). The keywords are those of `Poisson`, up to `census`, and `known_risks`.

    Examples
    --------
    >>> import clusterscan as cs, pandas as pd
    >>> counties = cs.datasets.load("nc_sids")
    >>> table = pd.wide_to_long(pd.DataFrame(counties), ["deaths", "births"], "fips", "span").reset_index()
    >>> table["span"] = (table.span == 79).astype(int)
    >>> model, time = cs.PoissonTrend("deaths", population="births"), cs.Time("span", "step")
    >>> clusters = cs.scan(counties, model, id="fips", data=table, time=time, replicates=99, seed=1)
    >>> bool(clusters.trend_in[0] > clusters.trend_out[0])
    True
    """

    _name = "Poisson trend"
    _scans_time = False

    def _fit(self, study: Study, rules: Rules) -> Fit:
        periods = study.periods
        if (
            periods is None
            or len(periods) < 2
            or study.ignores_space
            or periods.time.prospective
            or periods.time.seasonal
        ):
            raise InputError(
                "PoissonTrend compares places by their trend over the whole study period. It needs a window, and a "
                "time= of two or more periods that is neither prospective nor seasonal."
            )
        if self.trend is not None:
            raise InputError("PoissonTrend already allows for the overall trend. Leave trend out.")
        if others := [name for name in _NOT_TAKEN if getattr(self, name) != getattr(Poisson, name)]:
            raise InputError(f"PoissonTrend has no {others[0]}. Leave it out.")
        if not periods.first_is_whole and periods.reach[0] == periods.edges[0]:
            raise InputError("PoissonTrend needs periods of equal length, and the first is short. Move start or end.")
        rules.refuse_min_rr(self)
        return _TrendFit(PoissonFit(self, study, rules))

    def _words(self) -> Words:
        words = super()._words()
        method = [*words.method, "A log-linear trend in their ratio was fitted inside and outside each window."]
        return replace(words, method=method, sources=(), sides=("higher trends", "lower trends"))


@helper
def _tilted(whole: Any, inside: Any, of_whole: float, periods: int, slope: float) -> Any:
    """log Σ e(t) exp(slope × t), and the mean and variance of t under those weights. e is `inside`, or all but it."""
    first, last = 0, periods - 1
    while first < last and abs(of_whole * whole[first] - inside[first]) <= 1e-12 * of_whole * whole[first]:
        first += 1
    while first < last and abs(of_whole * whole[last] - inside[last]) <= 1e-12 * of_whole * whole[last]:
        last -= 1
    # Going downhill from the heaviest end, nothing overflows.
    start, way = (last, -1) if slope > 0 else (first, 1)
    factor, weight, total, mean, square = math.exp(-abs(slope)), 1.0, 0.0, 0.0, 0.0
    for gone in range(last - first + 1):
        share = abs(of_whole * whole[start + way * gone] - inside[start + way * gone]) * weight
        total, mean, square, weight = total + share, mean + share * gone, square + share * gone * gone, weight * factor
    mean /= total
    return math.log(total) + slope * start, start + way * mean, square / total - mean * mean


@helper
def _own_slope(
    whole: Any, inside: Any, of_whole: float, periods: int, cases: float, moment: float, start: float
) -> Any:
    """The log-linear slope that fits some cases best, and how much likelier it makes them than the slope `start`."""
    if cases < 1e-9:
        return math.nan, 0.0
    slope, low, high, before, after = start, -_STEEPEST, _STEEPEST, 0.0, 0.0
    for turn in range(100):
        log_total, mean, variance = _tilted(whole, inside, of_whole, periods, slope)
        after, miss = slope * moment - cases * log_total, moment / cases - mean
        before = before if turn else after
        if miss * miss <= 1e-14 * variance or abs(miss) < 1e-12:
            break
        low, high = (slope, high) if miss > 0 else (low, slope)
        slope = slope + miss / variance if low < slope + miss / variance < high else (low + high) / 2
    return slope, after - before


@statistic
def trend_llr(sums: Any, base: Any, whole: Any, terms: Any, sign: int, floor: float) -> float:
    """Inside and outside each have their own level. They gain by taking their own slope in place of the overall one."""
    cases, others, periods = base[_CASES], whole[_CASES] - base[_CASES], int(terms[_PERIODS])
    if cases < (max(terms[_MIN_CASES], 1) if sign == HIGH else 1) or others < 1:
        return -np.inf
    inside, everywhere, overall = at(base, _BY_PERIOD), at(whole, _BY_PERIOD), sums[_ALL_SLOPE] / base[0]
    slope, gain = _own_slope(everywhere, inside, 0.0, periods, cases, sums[_MOMENT], overall)
    rest = np.round(sums[_ALL_MOMENTS] / base[0]) - sums[_MOMENT]
    other_slope, other_gain = _own_slope(everywhere, inside, 1.0, periods, others, rest, overall)
    return gain + other_gain if (slope - other_slope) * sign > 1e-6 else -np.inf


@kernel
def _trend_of(expected: Any, cases: float, moment: float, start: float) -> Any:
    return _own_slope(pointer(expected), pointer(expected), 0.0, len(expected), cases, moment, start)


@dataclass(frozen=True)
class _Redated:
    """Every location keeps its cases, and their periods are drawn from the overall trend."""

    expected: np.ndarray  # [location, period]
    dealt: Dealt

    def channels(self, counts: np.ndarray) -> np.ndarray:
        """From [location, period, lane]."""
        moments = np.einsum("lpr,p->lr", counts, np.arange(counts.shape[1], dtype=float))
        by_period, scale = self.expected.sum(axis=0), self.expected.sum(axis=1, keepdims=True)
        totals = zip(counts.sum(axis=(0, 1), dtype=float), moments.sum(axis=0), strict=True)
        slopes = np.array([_trend_of(by_period, cases, moment, 0.0)[0] for cases, moment in totals])
        return np.stack([moments, scale * moments.sum(axis=0), scale * slopes], axis=1)

    def draw(self, states: np.ndarray) -> np.ndarray:
        lanes = np.array_split(states, min(-(-len(states) * self.expected.size // 2**24), len(states)))
        return np.concatenate(
            [self.channels(self.dealt.draw(some).reshape(*self.expected.shape, -1)) for some in lanes], axis=2
        )


class _TrendFit(AdditiveFit):
    estimates = True
    no_residuals = "These clusters differ in trend, not in level, so they cannot explain a map of totals."

    def __init__(self, rates: PoissonFit) -> None:
        super().__init__(rates.model, rates.study, rates.rules)
        self.rows, self.is_case = rates.rows, rates.is_case
        self.sizes, self.total, self._rates = rates.sizes, rates.total, rates
        if not rates.whole:
            raise InputError(f"PoissonTrend redates whole cases, and {rates.label!r} has fractions. Round them.")
        limits.require_memory(120.0 * self.study.period_count * len(self.sizes), limits.FEWER_CELLS)
        tables = np.zeros((2, self.study.period_count * len(self.sizes)))
        tables[:, rates.part.cells] = rates.part.observed[:, 0], rates.part.base[:, 0]
        held = np.flatnonzero(self.sizes > 0)
        observed, expected = tables.reshape(2, -1, len(self.sizes)).transpose(0, 2, 1)[:, held]
        cases, steps = observed.sum(axis=1), np.arange(expected.shape[1])
        self._slope = _trend_of(expected.sum(axis=0), self.total, (observed @ steps).sum(), 0.0)[0]
        weights = expected * np.exp(np.maximum(self._slope * steps - (self._slope * steps).max(), -300))
        null = _Redated(expected, Dealt(weights.ravel(), np.arange(len(held) + 1) * len(steps), cases))
        base, terms = np.column_stack([self.sizes[held], cases, expected]), np.array([len(steps), self.rules.min_cases])
        self.part = Part(
            held, null.channels(observed[:, :, None])[:, :, 0], base, [(0, 0.0)] * 3, trend_llr, no_bound, terms, null
        )

    @property
    def by_period(self) -> PoissonFit:
        return self._rates

    def cell_counts(self) -> list[CellCounts]:
        """A trend scan gives every place its own level, and allows for what all periods have in common."""
        return [replace(each, given_places=True, given_periods=True) for each in self._rates.cell_counts()]

    def lean(self, clusters: pd.DataFrame) -> np.ndarray:
        return floats(clusters, "trend_in") - floats(clusters, "trend_out")

    def effect(self, row: Row) -> str:
        return "trend {}% against {}%".format(*pair) if (pair := both_sides(row, "trend")) else super().effect(row)

    def evidence(self, row: Row) -> list[str]:
        sentences = super().evidence(row)
        if (pair := both_sides(row, "trend")) and (periods := self.study.periods):
            per = "year" if periods.dated else "step"
            sentences.append(f"The rate changes by {pair[0]}% a {per} inside and {pair[1]}% outside.")
        return sentences

    def planting(self, total: int | None = None) -> Planting:
        return TrendPlanting(PoissonFit(replace(self.model, trend="loglinear"), self.study, self.rules), total)

    def _fitted(self, observed: np.ndarray, base: np.ndarray) -> np.ndarray:
        """[row, (slope, gain)]"""
        expected = np.where(base[:, _BY_PERIOD:] > 1e-12 * self.total, base[:, _BY_PERIOD:], 0)
        rows = zip(expected, base[:, _CASES], observed[:, _MOMENT], strict=True)
        return np.reshape([_trend_of(by_period.copy(), *sums, self._slope) for by_period, *sums in rows], (-1, 2))

    def _percent(self, observed: np.ndarray, base: np.ndarray) -> np.ndarray:
        periods = self.study.periods
        assert periods is not None
        slope = self._fitted(observed, base)[:, 0]
        slope = np.where(
            abs(slope) > _STEEPEST / 2, slope * np.inf, slope
        )  # Every case is in the first or the last period.
        with np.errstate(over="ignore"):
            return 100 * np.expm1(slope * (DAYS_PER_YEAR if periods.dated else 1) / periods.duration)

    def columns(self, regions: Sequence[Region]) -> Columns:
        observed, base = self.inside(regions)
        outside = self.part.observed.sum(axis=0) - observed, self.part.base.sum(axis=0) - base
        population = self._rates.population(
            [each._replace(periods=np.arange(self.study.period_count)) for each in regions]
        )
        counts = count_columns(base[:, _CASES], base[:, 0], self.total)
        return {
            **counts,
            "population": population,
            "trend_in": self._percent(observed, base),
            "trend_out": self._percent(*outside),
        }

    def place_columns(self) -> Columns:
        return self._rates.place_columns()

    def observations(self, regions: Sequence[Region]) -> float:
        return float(self.inside(regions)[1][:, _CASES].sum())

    def partition_llr(self, groups: Sequence[Sequence[Region]]) -> float:
        return float(self._fitted(*self.partition(groups))[:, 1].sum())


class TrendPlanting(RatePlanting):
    """On top of the data's own log-linear trend, a cluster's rate grows `rr` times as fast each year or step."""

    def seat_risks(self, marks: Sequence[Mark]) -> np.ndarray:
        periods = self.study.periods
        assert periods is not None
        if any(not mark.periods.all() or mark.cluster.rr == 0 for mark in marks):
            raise InputError("A cluster of trend lasts the whole study and has rr above 0. Leave start and end out.")
        years = (self.seats.piece - (len(periods) - 1) / 2) * periods.duration / (DAYS_PER_YEAR if periods.dated else 1)
        exponent = np.log(super().seat_risks(marks)) * years[:, None]
        return np.exp(exponent - exponent.max())
