"""Planting for the Poisson models."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...study.layout import sums
from ..planting.base import Draw, Planting, Sampler, Seats, apportioned, runs
from ..planting.planted import Mark
from ..planting.samplers import Dealer, Hand

if TYPE_CHECKING:
    from .poisson import PoissonFit


class RatePlanting(Planting):
    """Cases are dealt out by expected count times relative risk.

    It keeps each stratum's cases, and with a stratified trend each period's, so the expected counts do not change.
    """

    def __init__(self, fit: PoissonFit, total: int | None = None) -> None:
        super().__init__(fit.study, model := fit.model)
        rows, count, exposure = fit.rows, fit.carried(fit.rows)[:, 0], fit.exposure
        (stratum,) = self.read_strata(rows)
        found = []
        for code in np.unique(stratum[count > 0]):
            expected = fit.expected_of(stratum == code)
            seats = Seats(exposure.owner, exposure.piece, np.full(len(expected), code), expected)
            found.append(seats.take(seats.size > 0))
        self.seats = self.merged(Seats(*map(np.concatenate, zip(*found, strict=True))))

        pieces = len(self.period_of) if model.trend == "stratified" else 1
        groups, self._group = np.unique(self.seats.stratum * pieces + self.seats.piece % pieces, return_inverse=True)
        observed = np.round(sums(stratum * pieces + rows.piece % pieces, count, groups[-1] + 1)[groups], 9)
        self._totals = apportioned(observed, total or max(round(fit.total), 1))
        self.summed = [] if model.cases is None else [model.cases]
        self.kinds, self.cases = pd.DataFrame(dict.fromkeys(self.summed, 1), index=[0]), np.ones(1)

    def sampler(self, marks: Sequence[Mark]) -> Sampler:
        weights = self.seats.size * self.seat_risks(marks)[:, 0]
        groups = zip(runs(self._group), self._totals, strict=True)
        return Dealer(self.seats, [Hand.of(seats, weights[seats], 0, total) for seats, total in groups if total])


class RisePlanting(RatePlanting):
    """For the expectation-based scan: a cluster adds cases, and no total is kept."""

    def sampler(self, marks: Sequence[Mark]) -> Sampler:
        return partial(_independent, self.seats, self.seats.size * self.seat_risks(marks)[:, 0])


def _independent(seats: Seats, means: np.ndarray, random: np.random.Generator) -> Draw:
    count = random.poisson(means)
    held = np.flatnonzero(count)
    return seats.holding(held, np.zeros_like(held), count[held])
