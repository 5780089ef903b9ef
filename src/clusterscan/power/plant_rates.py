"""Planting for the Poisson models: cases are dealt out by expected count times relative risk."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError
from ..models.base import Rules
from ..models.planting.base import Planting, Sampler, Seats, apportioned, runs
from ..models.planting.planted import Mark
from ..models.planting.samplers import Dealer, Hand
from ..models.poisson import Poisson, PoissonFit
from ..models.trends import DAYS_PER_YEAR
from ..study.layout import Study, sums
from ..study.population import standardised


class RatePlanting(Planting):
    """Keeps each stratum's cases, and with a stratified trend each period's, so the expected counts do not change."""

    takes = ("total",)

    def __init__(self, study: Study, model: Poisson, rules: Rules, total: int | None = None) -> None:
        super().__init__(study, model)
        fit = PoissonFit(model, study, rules)
        rows, count = fit.rows, fit.rows.counts(model.cases, whole=False)
        (stratum,) = self.read_strata(rows)
        name = model.population if model.expected is None else model.expected
        people = study.rows(name) if model.population_data is None else study.keyed(model.population_data, "table")
        whole, adjusted = fit._exposure, fit._expected
        adjustment = np.divide(adjusted, whole.expected, out=np.zeros(len(adjusted)), where=whole.expected > 0)
        found = []
        for code in np.unique(stratum[count > 0]):
            own, expected = count * (stratum == code), whole.expected
            if model.strata:
                expected = standardised(rows, model.cases, own, people, name, model.strata, model.census).expected
            seats = Seats(whole.owner, whole.piece, np.full(len(adjusted), code), expected * adjustment)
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


class TrendPlanting(RatePlanting):
    """On top of the data's own log-linear trend, a cluster's rate grows `rr` times as fast each year or step."""

    def __init__(self, study: Study, model: Poisson, rules: Rules, total: int | None = None) -> None:
        super().__init__(study, replace(model, trend="loglinear"), rules, total)

    def seat_risks(self, marks: Sequence[Mark]) -> np.ndarray:
        periods = self.study.periods
        assert periods is not None
        if any(not mark.periods.all() or mark.cluster.rr == 0 for mark in marks):
            raise InputError("A cluster of trend lasts the whole study and has rr above 0. Leave start and end out.")
        years = (self.seats.piece - (len(periods) - 1) / 2) * periods.duration / (DAYS_PER_YEAR if periods.dated else 1)
        exponent = np.log(super().seat_risks(marks)) * years[:, None]
        return np.exp(exponent - exponent.max())
