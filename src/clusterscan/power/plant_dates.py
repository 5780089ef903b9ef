"""Planting for the permutation model: places keep their cases, and the dates change hands."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError
from ..models.base import Rules
from ..models.permutation import SpaceTimePermutation
from ..models.planting.base import Draw, Planting, Sampler, Seats, runs
from ..models.planting.planted import Mark
from ..models.planting.samplers import Margins
from ..study.layout import Study


@dataclass(frozen=True)
class _Redater:
    """A phase is a set of periods in which the same clusters are active. Cases draw a phase, then one of its dates."""

    seats: Seats
    #: For each group: its seats, their table of phases, and the dates of each phase.
    groups: Sequence[tuple[np.ndarray, Margins, list[np.ndarray]]]

    def __call__(self, random: np.random.Generator) -> Draw:
        seat, piece = [], []
        for seats, margins, dates in self.groups:
            for count, own in zip(margins.draw(random).T, dates, strict=True):
                seat.append(np.repeat(seats, count))
                piece.append(random.permutation(own))
        ones = np.ones(sum(map(len, seat)), dtype=np.int64)
        return self.seats.holding(np.concatenate(seat), ones - 1, ones)._replace(piece=np.concatenate(piece))


class DatePlanting(Planting):
    """Keeps the cases of each place and of each period, within strata and weekdays."""

    def __init__(self, study: Study, model: SpaceTimePermutation, rules: Rules) -> None:
        super().__init__(study, model)
        rows = study.rows(model.cases)
        (stratum,) = self.read_strata(rows)
        self.seats = self.merged(Seats(rows.owner, rows.piece, stratum, rows.counts(model.cases)))
        self.summed = [] if model.cases is None else [model.cases]
        self.kinds, self.cases = pd.DataFrame(dict.fromkeys(self.summed, 1), index=[0]), np.ones(1)

    def sampler(self, marks: Sequence[Mark]) -> Sampler:
        if any(mark.periods.all() for mark in marks):
            raise InputError(
                "SpaceTimePermutation cannot see a risk that lasts the whole study. Give the cluster a start or an end."
            )
        seats, groups = self.seats, []
        active = np.column_stack([np.ones(self.study.period_count), *(mark.periods for mark in marks)])
        _, example, phase_of = np.unique(active, axis=0, return_index=True, return_inverse=True)
        risks = np.hstack([self.risks(marks, seats.owner, np.full(len(seats.owner), period)) for period in example])
        for rows in runs(seats.stratum * 7 + seats.piece % 7 * self.model.weekday):
            pieces = np.repeat(seats.piece[rows], seats.size[rows].astype(np.int64))
            dates = [pieces[phase_of.ravel()[self.period_of[pieces]] == phase] for phase in range(len(example))]
            groups.append((rows, Margins(seats.size[rows], np.array(list(map(len, dates))), risks[rows]), dates))
        return _Redater(seats, groups)
