"""Survival times (Huang, Kulldorff and Gregorio 2007)."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np

from ..engine.compiling import kernel
from ..engine.nulls.shuffling import shuffled_rows
from ..engine.problem import Part
from ..engine.scoring import HIGH, LOW, bound, statistic
from ..study import columns
from ..study.layout import Region, Rows, Study, sums
from ..wording import Source
from .base import Columns, Fit, Model, Rules, count_columns, ratio
from .bounds import rate_llr
from .planting.base import Draw, Planting, Sampler, Seats
from .planting.planted import Mark
from .planting.values import ValuePlanting, seated
from .rates.fit import RateFit
from .words import Words, named

_SOURCE = Source(
    "Huang et al. 2007",
    "Huang L, Kulldorff M, Gregorio D. A spatial scan statistic for survival data. Biometrics 2007; 63:109–118.",
)
_TOTAL, _MIN_CASES, _MIN_RR, _SHARE = range(4)


@dataclass(frozen=True)
class Exponential(Model):
    """A survival time for each row. A high cluster has short survival.

    The p-value comes from permuting the observations, so it is valid for any distribution of times.

    Parameters
    ----------
    durations : str
        The column of survival times, as positive numbers in any unit.
    censored : str, optional
        A column that is True or 1 where the event had not happened by the end of the duration.

    Examples
    --------
    >>> import clusterscan as cs
    >>> clusters = cs.scan(cs.datasets.load("burkitt"), cs.Exponential("age"), seed=1)
    >>> bool(clusters.mean_in[0] < clusters.mean_out[0])
    True
    """

    durations: str
    _: KW_ONLY
    censored: str | None = None

    _name = "exponential"

    def _fit(self, study: Study, rules: Rules) -> Fit:
        return _ExponentialFit(self, study, rules)

    def _words(self) -> Words:
        censored = "" if self.censored is None else f", censored where {named(self.censored)} says so,"
        method = f"The survival times in {named(self.durations)}{censored} were compared by events per time at risk."
        return Words([method], [_SOURCE], sides=("short survival", "long survival"))


@statistic
def exponential_llr(sums: Any, base: Any, whole: Any, terms: Any, sign: int, floor: float) -> float:
    if sums[1] >= terms[_TOTAL] * (1 - 1e-12):
        return -np.inf
    return rate_llr(sums[0], sums[1], terms[_TOTAL], sign, terms[_MIN_CASES], terms[_MIN_RR], floor)


@bound
def exponential_bound(
    above: Any, below: Any, first: Any, last: Any, whole: Any, terms: Any, direction: int, lanes: int, out: Any
) -> None:
    """Events and time at risk have the same mean, so their gap is within the sum of their strays.

    A cell adds at most d²/2e, times 1 + d/e if it loses.
    """
    slack, tiny, half = np.float32(1 + 1e-5), np.float32(1e-12), np.float32(0.5)
    inside, outside = np.float32(first[0] * terms[_SHARE]), np.float32(terms[_TOTAL] - last[0] * terms[_SHARE])
    high, low = np.float32(direction != LOW), np.float32(direction != HIGH)
    for lane in range(lanes):
        near = np.float32(1) / max(inside - below[lanes + lane] * slack, tiny)
        far = np.float32(1) / max(outside - above[lanes + lane] * slack, tiny)
        rise, fall = high * (above[lane] + below[lanes + lane]), low * (below[lane] + above[lanes + lane])
        out[lane] += half * max(
            rise * rise * (near + far + rise * far * far), fall * fall * (near + far + fall * near * near)
        )


class _ExponentialFit(RateFit):
    """The channels are events, and time at risk in units of expected events."""

    def __init__(self, model: Exponential, study: Study, rules: Rules) -> None:
        super().__init__(model, study, rules)
        self.rows = rows = study.rows(model.durations)
        self.label, self._carried = model.durations, self.carried(rows)
        self.is_case, self._durations = self._carried[:, 0] > 0, rows.counts(model.durations, whole=False)
        self.total, self._time = float(self.is_case.sum()), math.fsum(self._durations)
        cells, cell = np.unique(rows.cell, return_inverse=True)
        base, share = np.bincount(cell, minlength=len(cells))[:, None] * 1.0, self.total / max(len(rows), 1)
        null = shuffled_rows(cell, self._carried, len(cells), rules.skipped(study, cells))
        terms, observed = (
            np.array([self.total, rules.min_cases, rules.min_rr, share]),
            sums(cell, self._carried, len(cells)),
        )
        self.part = Part(cells, observed, base, [(0, share)] * 2, exponential_llr, exponential_bound, terms, null)
        self.sizes = self.by_location(cells, base[:, 0])

    def carried(self, rows: Rows) -> np.ndarray:
        model = self.model
        durations = rows.counts(model.durations, whole=False)
        rows.refuse(model.durations, durations == 0, "durations of 0", "Give them half the smallest unit of time.")
        events = np.ones(len(rows)) if model.censored is None else 1.0 - rows.read(columns.flags, model.censored)
        return np.column_stack([events, durations * (events.sum() / (math.fsum(durations) or 1))])

    def planting(self) -> Planting:
        return HazardPlanting(self.model, self.rows, self._durations, ~self.is_case)

    def risk_counts(self, regions: Sequence[Region], sums: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        return super().risk_counts(regions) if sums is None else (sums[:, :1], sums[:, 1:])

    def counts(self, observed: np.ndarray, base: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return observed[:, 0], observed[:, 1]

    def population(self, regions: Sequence[Region]) -> np.ndarray:
        return self.inside(regions)[1][:, 0]

    def observations(self, regions: Sequence[Region]) -> float:
        return float(self.population(regions).sum())

    def columns(self, regions: Sequence[Region]) -> Columns:
        shared = super().columns(regions)
        events, expected, mean = shared["observed"], shared["expected"], self._time / (self.total or 1)
        outside = ratio(self.total - expected, self.total - events)
        return {**shared, "mean_in": mean * ratio(expected, events), "mean_out": mean * outside}

    def place_columns(self) -> Columns:
        events, expected = self.rows.by_place(self._carried).T
        return count_columns(events, expected, self.total)


class HazardPlanting(ValuePlanting):
    """Proportional hazards, given the times: an event picks among those still at risk by hazard, a censoring evenly."""

    def __init__(self, model: Exponential, rows: Rows, durations: np.ndarray, censored: np.ndarray) -> None:
        order = np.lexsort((censored, durations))
        super().__init__(model, rows, order, [model.durations, model.censored])
        self._censored = censored[order].astype(np.intp)

    def sampler(self, marks: Sequence[Mark]) -> Sampler:
        return partial(_by_hazard, self.seats, self.seat_risks(marks)[:, 0] + 1e-12, self._censored)


def _by_hazard(seats: Seats, hazards: np.ndarray, censored: np.ndarray, random: np.random.Generator) -> Draw:
    count = len(hazards)
    queues = np.array([np.argsort(random.standard_exponential(count) / hazards), random.permutation(count)])
    order = np.empty(count, dtype=np.intp)
    _take_turns(queues, censored, np.zeros(2, dtype=np.intp), np.zeros(count, dtype=np.uint8), order)
    return seated(seats, order)


@kernel
def _take_turns(queues: Any, turns: Any, heads: Any, taken: Any, order: Any) -> None:
    """Each turn takes the first seat in its queue that the other queue has not taken."""
    for step in range(len(turns)):
        queue = turns[step]
        while taken[queues[queue, heads[queue]]]:
            heads[queue] += 1
        order[step] = queues[queue, heads[queue]]
        taken[order[step]] = 1
