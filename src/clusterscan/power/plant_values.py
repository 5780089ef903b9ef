"""Planting for measurements and survival times: the observations that there are change places."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..engine.compiling import kernel
from ..models.base import Rules
from ..models.exponential import Exponential
from ..models.normal import Normal
from ..models.planting.base import Draw, Planting, Sampler, Seats
from ..models.planting.planted import Mark
from ..study import columns
from ..study.layout import Rows, Study


class _ValuePlanting(Planting):
    """Each observation is a kind, in rising order, and each seat takes one."""

    def _arrange(self, rows: Rows, order: np.ndarray, own: Sequence[str | None]) -> None:
        self.kinds = self.carried(rows, np.argsort(order), [name for name in own if name is not None])
        self.summed, self.cases = [], np.ones(len(rows))
        seats = self.merged(Seats(rows.owner, rows.piece, np.zeros(len(rows), dtype=np.intp), self.cases))
        self.seats = seats.take(np.repeat(np.arange(len(seats.size)), seats.size.astype(np.int64)))


def _seated(seats: Seats, order: np.ndarray) -> Draw:
    return seats.holding(order, np.arange(len(order)), np.ones(len(order), dtype=np.int64))


class ShiftPlanting(_ValuePlanting):
    """Seats draw normal scores, raised inside clusters, and take the observed values in the order of their scores."""

    effects = ("shift",)

    def __init__(self, study: Study, model: Normal, rules: Rules) -> None:
        super().__init__(study, model)
        rows = study.rows(model.values)
        values = rows.read(columns.numbers, model.values)
        order = np.lexsort((rows.counts(model.weights, whole=False), values))
        self.spread = float(values[order].std())
        self._arrange(rows, order, [model.values, model.weights])

    def sampler(self, marks: Sequence[Mark]) -> Sampler:
        shifts = np.zeros(len(self.kinds))
        for mark in marks:
            shifts += mark.at(self.seats.owner, self.period_of[self.seats.piece]) * mark.cluster.shift / self.spread
        # The scores get the values' own variance, so that a step in one is the same step in the other.
        return partial(_by_score, self.seats, shifts, np.sqrt(max(1 - shifts.var(), 0.01)))


def _by_score(seats: Seats, shifts: np.ndarray, noise: float, random: np.random.Generator) -> Draw:
    return _seated(seats, np.argsort(shifts + noise * random.standard_normal(len(shifts))))


class HazardPlanting(_ValuePlanting):
    """Proportional hazards, given the times: an event picks among those still at risk by hazard, a censoring evenly."""

    def __init__(self, study: Study, model: Exponential, rules: Rules) -> None:
        super().__init__(study, model)
        rows = study.rows(model.durations)
        censored = np.zeros(len(rows), bool) if model.censored is None else rows.read(columns.flags, model.censored)
        order = np.lexsort((censored, rows.counts(model.durations, whole=False)))
        self._censored = censored[order].astype(np.intp)
        self._arrange(rows, order, [model.durations, model.censored])

    def sampler(self, marks: Sequence[Mark]) -> Sampler:
        return partial(_by_hazard, self.seats, self.seat_risks(marks)[:, 0] + 1e-12, self._censored)


def _by_hazard(seats: Seats, hazards: np.ndarray, censored: np.ndarray, random: np.random.Generator) -> Draw:
    count = len(hazards)
    queues = np.array([np.argsort(random.standard_exponential(count) / hazards), random.permutation(count)])
    order = np.empty(count, dtype=np.intp)
    _take_turns(queues, censored, np.zeros(2, dtype=np.intp), np.zeros(count, dtype=np.uint8), order)
    return _seated(seats, order)


@kernel
def _take_turns(queues: Any, turns: Any, heads: Any, taken: Any, order: Any) -> None:
    """Each turn takes the first seat in its queue that the other queue has not taken."""
    for step in range(len(turns)):
        queue = turns[step]
        while taken[queues[queue, heads[queue]]]:
            heads[queue] += 1
        order[step] = queues[queue, heads[queue]]
        taken[order[step]] = 1
