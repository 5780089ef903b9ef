"""Planting for models with a value in each row: the observations that there are change places."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...study.layout import Rows
from .base import Draw, Planting, Sampler, Seats
from .planted import Mark


class ValuePlanting(Planting):
    """Each observation is a kind, in rising `order`, and each seat takes one. `own` are the columns that move."""

    def __init__(self, model: Any, rows: Rows, order: np.ndarray, own: Sequence[str | None]) -> None:
        super().__init__(rows.study, model)
        self.kinds = self.kinds_of(rows, np.argsort(order), [name for name in own if name is not None])
        self.summed, self.cases = [], np.ones(len(rows))
        seats = self.merged(Seats(rows.owner, rows.piece, np.zeros(len(rows), dtype=np.intp), self.cases))
        self.seats = seats.take(np.repeat(np.arange(len(seats.size)), seats.size.astype(np.int64)))


def seated(seats: Seats, order: np.ndarray) -> Draw:
    return seats.holding(order, np.arange(len(order)), np.ones(len(order), dtype=np.int64))


class ShiftPlanting(ValuePlanting):
    """Seats draw normal scores, raised inside clusters, and take the observed values in the order of their scores."""

    effects = ("shift",)
    spread: float

    def __init__(self, model: Any, rows: Rows, order: np.ndarray, own: Sequence[str | None]) -> None:
        super().__init__(model, rows, order, own)
        self.spread = float(self.kinds[own[0]].to_numpy(dtype=float).std())

    def sampler(self, marks: Sequence[Mark]) -> Sampler:
        shifts = np.zeros(len(self.kinds))
        for mark in marks:
            shifts += mark.at(self.seats.owner, self.period_of[self.seats.piece]) * mark.cluster.shift / self.spread
        # The scores get the values' own variance, so that a step in one is the same step in the other.
        return partial(_by_score, self.seats, shifts, np.sqrt(max(1 - shifts.var(), 0.01)))


def _by_score(seats: Seats, shifts: np.ndarray, noise: float, random: np.random.Generator) -> Draw:
    return seated(seats, np.argsort(shifts + noise * random.standard_normal(len(shifts))))
