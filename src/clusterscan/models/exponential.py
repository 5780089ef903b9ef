"""Survival times (Huang, Kulldorff and Gregorio 2007)."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np

from ..engine import lanes as v
from ..engine.compiling import helper, kernel
from ..engine.lanes import Pointer, at
from ..engine.nulls.shuffling import shuffled_rows
from ..engine.problem import Part
from ..engine.scoring import HIGH, LOW, bound, statistic
from ..study import columns
from ..study.layout import Region, Rows, Study, sums
from ..wording import Source
from .base import Columns, Fit, Model, Rules, count_columns, ratio
from .bounds import SMALL, rate_llr, term_above
from .planting.base import Draw, Planting, Sampler, Seats
from .planting.planted import Mark
from .planting.values import ValuePlanting, seated
from .rates.fit import RateFit
from .words import Words, named

_SOURCE = Source(
    "Huang et al. 2007",
    "Huang L, Kulldorff M, Gregorio D. A spatial scan statistic for survival data. Biometrics 2007; 63:109–118.",
)
_TOTAL, _MIN_CASES, _MIN_RR, _SHARE, _USUAL_TIME, _CENSORED = range(6)
_ROUNDING = 4e-7  # Of float32, as a share of the total.
_OUTLYING = 100  # One time in this many.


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
def exponential_llr(sums: Pointer, base: Pointer, whole: Pointer, terms: Pointer, sign: int, floor: float) -> float:
    events, time = (sums[0], sums[1]) if terms[_CENSORED] else (base[0], sums[0])
    if time >= terms[_TOTAL] * (1 - 1e-12):
        return -np.inf
    return rate_llr(events, time, terms[_TOTAL], sign, terms[_MIN_CASES], terms[_MIN_RR], floor)


@helper
def _height(events: np.float32, time: np.float32, total: np.float32, side: np.float32) -> np.float32:
    """At least the statistic. A time that no window could have gives no bound."""
    value = term_above(events, time) + term_above(total - events, total - time)
    value = value if (time > 0) & (time < total) else np.float32(1e30)
    return value if side * (events - time) > 0 else np.float32(0)


@bound
def exponential_bound(
    above: Any, below: Any, first: Any, last: Any, whole: Any, terms: Any, direction: int, lanes: int, out: Any
) -> None:
    """The statistic of high windows is convex, rises with events and falls with time at risk. Low ones mirror this.

    So it is greatest at an end of the run, with the most events and the least time that the strays allow there.
    """
    total, censored, zero = np.float32(terms[_TOTAL]), np.float32(terms[_CENSORED]), np.float32(0)
    share, usual, slack = np.float32(terms[_SHARE]), np.float32(terms[_USUAL_TIME]), np.float32(_ROUNDING) * total
    fewest, most, times = np.float32(first[0]), np.float32(last[0]), lanes * int(terms[_CENSORED])
    rises, falls = at(below, times), at(above, times)  # Each side's bound replaces the strays that only it reads.
    for sign in range(direction or LOW, (direction or HIGH) + 1, 2):
        side, (gained, lost) = np.float32(sign), (above, rises) if sign == HIGH else (below, falls)
        for lane in range(lanes):
            events, time = side * (gained[lane] + slack) if censored else zero, -side * (lost[lane] + slack)
            early, late = fewest * share + events, most * share + events
            early, late = (zero, zero) if early < 0 else (total, total) if late > total else (early, late)
            at_first = _height(early, fewest * usual + time, total, side)
            lost[lane] = v.larger(at_first, _height(late, most * usual + time, total, side))
    for lane in range(lanes):
        out[lane] += v.larger(rises[lane] if direction != LOW else zero, falls[lane] if direction != HIGH else zero)


class _ExponentialFit(RateFit):
    """The channels are events, unless everyone has one, and time at risk in units of expected events."""

    counts_non_cases = True

    def __init__(self, model: Exponential, study: Study, rules: Rules) -> None:
        super().__init__(model, study, rules)
        self.rows = rows = study.rows(model.durations)
        self.label, self._carried = model.durations, self.carried(rows)
        self.is_case, self._durations = self._events(rows), rows.counts(model.durations, whole=False)
        self.total, self._time = float(self.is_case.sum()), math.fsum(self._durations)
        cells, cell = np.unique(rows.cell, return_inverse=True)
        base, share = np.bincount(cell, minlength=len(cells))[:, None] * 1.0, self.total / max(len(rows), 1)
        null = shuffled_rows(cell, self._carried, len(cells), rules.skipped(study, cells))
        # The bound is tightest about the time that a person usually adds. With skewed times that is far below the mean.
        usual = float(np.sort(self._carried[:, -1])[: len(rows) - len(rows) // _OUTLYING].sum()) / max(len(rows), 1)
        terms = np.array([self.total, rules.min_cases, rules.min_rr, share, usual, model.censored is not None])
        observed, means = sums(cell, self._carried, len(cells)), [(0, share), (0, usual)][-self._carried.shape[1] :]
        scoring, ceilings = (exponential_llr, exponential_bound, terms), self._ceilings()
        self.part = Part(cells, observed, base, means, *scoring, null, signed=True, ceilings=ceilings)
        self.sizes = self.by_location(cells, base[:, 0])

    def _ceilings(self) -> list[float]:
        """At best, a high window holds the shortest times and each ends in an event."""
        if self.direction != HIGH:
            return []
        total, times = self.total, np.cumsum(np.sort(self._carried[:, -1])[: max(min(SMALL, int(self.total) - 1), 0)])
        events = np.arange(1, len(times) + 1)
        times = np.clip(times, 1e-300, events)
        return [0, *(events * np.log(events / times) + (total - events) * np.log((total - events) / (total - times)))]

    def carried(self, rows: Rows) -> np.ndarray:
        model = self.model
        durations = rows.counts(model.durations, whole=False)
        rows.refuse(model.durations, durations == 0, "durations of 0", "Give them half the smallest unit of time.")
        events = self._events(rows)
        times = durations * (events.sum() / (math.fsum(durations) or 1))
        return times[:, None] if model.censored is None else np.column_stack([events, times])

    def _events(self, rows: Rows) -> np.ndarray:
        censored = self.model.censored
        return np.ones(len(rows), dtype=bool) if censored is None else ~rows.read(columns.flags, censored)

    def planting(self) -> Planting:
        return HazardPlanting(self.model, self.rows, self._durations, ~self.is_case)

    def risk_counts(self, regions: Sequence[Region], sums: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        return super().risk_counts(regions) if sums is None else (sums[:, :1], sums[:, 1:])

    def counts(self, observed: np.ndarray, base: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return base[:, 0] if self.model.censored is None else observed[:, 0], observed[:, -1]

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
        return count_columns(self.rows.by_place(self.is_case), self.rows.by_place(self._carried[:, -1]), self.total)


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
