"""People counted by cell, stratum and category: what the Bernoulli and category models share."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...engine.compiling import Callback
from ...engine.nulls.shuffling import shuffled_labels
from ...engine.problem import Part
from ...errors import InputError
from ...study import limits
from ...study.layout import Region, sums
from ..base import AdditiveFit, Fit, divergence
from ..dispersion.cells import CellCounts
from ..planting.base import Draw, Planting, Sampler, Seats, apportioned, runs
from ..planting.planted import Mark
from ..planting.samplers import Margins

#: Positions in `terms`. From TOTALS on, each stratum has its people and then its count for each channel.
STRATA, CHANNELS, MIN_CASES, MIN_RR, TOTALS = range(5)


class TableFit(AdditiveFit):
    """Labels are shuffled within strata. Channels are (stratum, category) pairs.

    The fixed columns are the people in all strata, and then in each, if there are several.
    """

    channels_by_stratum = True

    def fill(
        self, cell: np.ndarray, stratum: np.ndarray, category: np.ndarray, count: np.ndarray, categories: int
    ) -> None:
        """Fill the table from entries that each have a `count`."""
        self.parameters = categories
        held = count > 0
        self.cells, cell = np.unique(cell[held], return_inverse=True)
        used, stratum_held = np.unique(stratum[held], return_inverse=True)
        self._stratum_numbers = used
        shape = (len(self.cells), max(len(used), 1), categories)
        limits.require_memory(400.0 * np.prod(shape), "Use fewer strata or categories, or longer periods.")
        self.table = sums(
            (cell * shape[1] + stratum_held) * categories + category[held], count[held], int(np.prod(shape))
        ).reshape(shape)
        #: [stratum, category]
        self.totals = self.table.sum(axis=0)
        self.shares = self.totals / np.maximum(self.totals.sum(axis=1, keepdims=True), 1)
        self.sizes = self.by_location(self.cells, self.table.sum(axis=(1, 2)))

    def make_part(self, channels: int, statistic: Callback, bound: Callback) -> Part:
        """The first `channels` categories of each stratum are summed."""
        people, strata = self.table.sum(axis=2), len(self.totals)
        base = people if strata == 1 else np.column_stack([people.sum(axis=1), people])
        means = [
            (stratum + (strata > 1), share) for stratum in range(strata) for share in self.shares[stratum, :channels]
        ]
        totals = np.column_stack([self.totals.sum(axis=1), self.totals[:, :channels]])
        terms = np.append([strata, channels, self.rules.min_cases, self.rules.min_rr], totals)
        null = shuffled_labels(people, self.totals[:, :channels], self.rules.skipped(self.study, self.cells))
        observed = self.table[:, :, :channels].reshape(len(base), strata * channels)
        return Part(self.cells, observed, base, means, statistic, bound, terms, null)

    def cell_counts(self) -> list[CellCounts]:
        people, expected = self.table.sum(axis=(1, 2)), self.expected(self.table).sum(axis=1)
        each = zip(self.table.sum(axis=1).T, expected.T, strict=True)
        return [CellCounts.of(self.cells, len(self.study.space), *counts, people) for counts in each]

    def recounted(self, dataset: np.ndarray) -> Fit:
        fit = copy.copy(self)
        fit.part = replace(self.part, observed=dataset[self.cells].astype(float))
        counts = fit.part.observed.reshape(*self.table.shape[:2], -1)
        rest = self.table.sum(axis=2, keepdims=True) - counts
        fit.table = counts if counts.shape == self.table.shape else np.concatenate([counts, rest], axis=2)
        return fit

    def tables(self, regions: Sequence[Region]) -> np.ndarray:
        """[region, stratum, category]"""
        flat = self.table.reshape(len(self.table), self.totals.size)
        return self.study.totals(self.cells, flat, regions).reshape(len(regions), *self.totals.shape)

    def with_rest(self, groups: Sequence[Sequence[Region]]) -> np.ndarray:
        """`tables` for groups of regions, and then for the rest."""
        flat = self.table.reshape(len(self.table), self.totals.size)
        return self.by_group(self.cells, flat, groups).reshape(-1, *self.totals.shape)

    def expected(self, tables: np.ndarray) -> np.ndarray:
        return tables.sum(axis=2, keepdims=True) * self.shares

    def shares_of(self, stratum: np.ndarray) -> np.ndarray:
        """[row, category]: the shares in each row's stratum."""
        return self.shares[np.minimum(np.searchsorted(self._stratum_numbers, stratum), len(self.shares) - 1)]

    def observations(self, regions: Sequence[Region]) -> float:
        return float(self.tables(regions).sum())

    def partition_llr(self, groups: Sequence[Sequence[Region]]) -> float:
        tables = self.with_rest(groups)
        return divergence(tables, self.expected(tables))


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


class LabelPlanting(Planting):
    """Everyone stays put and draws a new label. Each stratum keeps its total of each."""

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
