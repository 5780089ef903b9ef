"""Planting for the repeated-events models: each person moves with all their events."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...study.layout import Rows, sums
from ..planting.base import Planting, Sampler, Seats
from ..planting.planted import Mark, Planted
from ..planting.samplers import Dealer, Hand

_STEEPEST = 30.0


class EventPlanting(Planting):
    """Keeps the people of each stratum, and each one's number of events."""

    effects = ("rr", "per_person")

    def __init__(self, model: Any, rows: Rows, residents: Rows) -> None:
        super().__init__(rows.study, model)
        stratum, home = self.read_strata(rows, residents)
        heads = residents.counts(model.population, whole=False)
        self.seats = self.merged(Seats(residents.owner, residents.piece, home, heads))
        each, count = rows.counts(model.events).astype(np.int64), rows.counts(model.persons)
        held = (each > 0) & (count > 0)
        self._events, kind = np.unique(each[held], return_inverse=True)
        shape = len(self.strata), len(self._events)
        self._persons = sums(stratum[held] * shape[1] + kind, count[held], shape[0] * shape[1]).reshape(shape)
        self.summed = [] if model.persons is None else [model.persons]
        self.kinds = pd.DataFrame({model.events: self._events, **dict.fromkeys(self.summed, 1)})
        self.cases = np.ones(shape[1])

    def factors(self, cluster: Planted) -> np.ndarray:
        """Tilting the counts by tˣ multiplies θ by t, in both the logarithmic and the truncated Poisson family."""
        from scipy.optimize import brentq
        from scipy.special import softmax

        if cluster.per_person is None:
            return super().factors(cluster)
        shares, events = self._persons.sum(axis=0) / self._persons.sum(), self._events
        mean = shares @ events
        if not events[0] < cluster.per_person * mean < events[-1]:
            raise InputError(
                f"People have {events[0]} to {events[-1]} events, {mean:.3g} on average, so per_person must lie "
                f"between {events[0] / mean:.3g} and {events[-1] / mean:.3g}."
            )
        wanted = cluster.per_person * mean
        tilt = brentq(lambda log: softmax(np.log(shares) + log * events) @ events - wanted, -_STEEPEST, _STEEPEST)
        return super().factors(cluster) * softmax(np.log(shares) + tilt * events) / shares

    def sampler(self, marks: Sequence[Mark]) -> Sampler:
        weights = self.seats.size[:, None] * self.seat_risks(marks) * np.ones(len(self._events))
        hands = []
        for stratum, kind in np.argwhere(self._persons):
            seats = np.flatnonzero(self.seats.stratum == stratum)
            hands.append(Hand.of(seats, weights[seats, kind], kind, int(self._persons[stratum, kind])))
        return Dealer(self.seats, hands)
