"""Planting for cases and controls, and for categories: everyone stays put and draws a new label."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..models.base import Rules
from ..models.categories import read_categories
from ..models.ordinal import Ordinal
from ..models.planting.base import Draw, Planting, Sampler, Seats, apportioned, runs
from ..models.planting.planted import Mark, Planted
from ..models.planting.samplers import Margins
from ..study import columns
from ..study.layout import Study, sums


@dataclass(frozen=True)
class _Labeller:
    seats: Seats
    groups: Sequence[tuple[np.ndarray, Margins]]

    def __call__(self, random: np.random.Generator) -> Draw:
        drawn = []
        for seats, margins in self.groups:
            table = margins.draw(random)
            row, kind = table.nonzero()
            drawn.append((seats[row], kind, table[row, kind]))
        return self.seats.holding(*map(np.concatenate, zip(*drawn, strict=True)))


class _LabelPlanting(Planting):
    """Keeps the people in each place and period, and each stratum's total of each label."""

    #: [stratum, kind]
    totals: np.ndarray
    fixed = False

    def sampler(self, marks: Sequence[Mark]) -> Sampler:
        seats, groups = self.seats, []
        risks = self.seat_risks(marks) * np.ones(len(self.kinds))
        # Stated shares hold inside and the data's own outside, so the totals follow from them.
        stated = self.fixed or any(mark.cluster.shares is not None for mark in marks)
        group = seats.stratum
        if self.fixed:
            group = np.unique(np.column_stack([group, risks]), axis=0, return_inverse=True)[1].ravel()
        for rows in runs(group):
            people, totals = seats.size[rows], self.totals[seats.stratum[rows[0]]]
            if stated:
                chances = risks[rows] * totals
                if not chances.any(axis=1).all():
                    raise InputError("The cluster rules out every category that a stratum has. Raise a share of 0.")
                totals = apportioned(people @ (chances / chances.sum(axis=1, keepdims=True)), int(people.sum()))
            groups.append((rows, Margins(people, totals, risks[rows])))
        return _Labeller(seats, groups)


class CasePlanting(_LabelPlanting):
    """The kinds are cases and controls."""

    takes = ("total",)

    def __init__(self, study: Study, model: Any, rules: Rules, total: int | None = None) -> None:
        super().__init__(study, model)
        rows, other = study.rows(model.cases), model.controls or model.population
        others = rows if other is None else study.rows(other)
        stratum, other_stratum = self.read_strata(rows, others)
        count, people = rows.counts(model.cases), others.counts(other)
        if model.population is not None and not others.dated:
            pieces = np.unique(self.period_of, return_index=True)[1]
            found = [Seats(others.owner, np.full(len(others), piece), other_stratum, people) for piece in pieces]
        else:
            found = [Seats(others.owner, others.piece, other_stratum, people)]
        if model.controls is not None:
            found.append(Seats(rows.owner, rows.piece, stratum, count))
        self.seats = self.merged(Seats(*map(np.concatenate, zip(*found, strict=True))))

        cases, everyone = sums(stratum, count, len(self.strata)), sums(*self.seats[2:], len(self.strata))
        cases = apportioned(cases, total or int(cases.sum()))
        if (cases > everyone).any() or cases.sum() == everyone.sum():
            raise InputError(f"total={total:,} leaves too few controls among {everyone.sum():,.0f} people. Reduce it.")
        self.totals, self.cases = np.column_stack([cases, everyone - cases]), np.array([1.0, 0.0])
        self.summed = [] if other is None else [model.cases, other]
        own = {} if other is None else {other: [int(model.controls is None), 1]}
        self.kinds = pd.DataFrame({model.cases: [1, 0], **own})

    def factors(self, cluster: Planted) -> np.ndarray:
        return np.append(super().factors(cluster), 1)


class CategoryPlanting(_LabelPlanting):
    effects, takes = ("rr", "shares"), ("fixed",)

    def __init__(self, study: Study, model: Any, rules: Rules, fixed: bool = False) -> None:
        super().__init__(study, model)
        rows, self.names, (row, kind, count) = read_categories(study, model.categories, model.count)
        (stratum,) = self.read_strata(rows)
        self.seats = self.merged(Seats(rows.owner[row], rows.piece[row], stratum[row], count))
        kinds, self.fixed = len(self.names), fixed
        self.totals = sums(stratum[row] * kinds + kind, count, len(self.strata) * kinds).reshape(-1, kinds)
        self.cases = np.ones(kinds)
        self._order = model._order(study, self.names) if isinstance(model, Ordinal) else self.names
        if isinstance(model.categories, tuple):
            self.kinds, self.summed = pd.DataFrame(np.eye(kinds, dtype=np.int64), columns=self.names), self.names
        else:
            self.summed = [] if model.count is None else [model.count]
            self.kinds = self.carried(rows, kind, [model.categories], but=model.count)
            self.kinds[self.summed] = 1

    def factors(self, cluster: Planted) -> np.ndarray:
        if cluster.shares is None:
            if not isinstance(cluster.rr, Mapping):
                raise InputError(f"Say which category is raised, as in rr={{{self.names[0]!r}: {cluster.rr}}}.")
            return self._by_kind(cluster.rr, 1.0)
        shares = cluster.shares
        if not isinstance(shares, Mapping):
            if len(shares) != len(self._order):
                raise InputError(f"shares has {len(shares)} values. Give one for each of {self._order}.")
            shares = dict(zip(self._order, shares, strict=True))
        overall = self.totals.sum(axis=0) / self.totals.sum()
        return self._by_kind(shares, 0.0) / np.where(overall > 0, overall, 1)

    def _by_kind(self, values: Mapping, default: float) -> np.ndarray:
        present = [name for name, total in zip(self.names, self.totals.sum(axis=0), strict=True) if total]
        if strays := [
            columns.plain(name) for name, value in values.items() if name not in present and value != default
        ]:
            raise InputError(f"The data has no observation of the category {strays[0]!r}. It has {present}.")
        return np.array([values.get(name, default) for name in self.names], dtype=float)
