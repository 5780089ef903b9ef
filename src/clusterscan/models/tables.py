"""People counted by cell, stratum and category: what the Bernoulli and category models share."""

from collections.abc import Sequence

import numpy as np

from ..engine.compiling import Callback
from ..engine.nulls.shuffling import shuffled_labels
from ..engine.problem import Part
from ..study import limits
from ..study.layout import Region, Study, sums
from .base import AdditiveFit, Rules, divergence

#: Positions in `terms`. From TOTALS on, each stratum has its people and then its count for each channel.
STRATA, CHANNELS, MIN_CASES, MIN_RR, TOTALS = range(5)


class TableFit(AdditiveFit):
    """Labels are shuffled within strata. Channels are (stratum, category) pairs.

    The fixed columns are the people in all strata, and then in each, if there are several.
    """

    def __init__(
        self,
        study: Study,
        rules: Rules,
        cell: np.ndarray,
        stratum: np.ndarray,
        category: np.ndarray,
        count: np.ndarray,
        categories: int,
    ) -> None:
        self.study, self.rules, self.parameters = study, rules, categories
        held = count > 0
        self._cells, cell = np.unique(cell[held], return_inverse=True)
        used, stratum_held = np.unique(stratum[held], return_inverse=True)
        self._stratum_numbers = used
        shape = (len(self._cells), max(len(used), 1), categories)
        limits.require_memory(400.0 * np.prod(shape), "Use fewer strata or categories, or longer periods.")
        self.table = sums(
            (cell * shape[1] + stratum_held) * categories + category[held], count[held], int(np.prod(shape))
        ).reshape(shape)
        #: [stratum, category]
        self.totals = self.table.sum(axis=0)
        self.shares = self.totals / np.maximum(self.totals.sum(axis=1, keepdims=True), 1)
        self.sizes = self.by_location(self._cells, self.table.sum(axis=(1, 2)))

    def make_part(self, channels: int, statistic: Callback, bound: Callback) -> Part:
        """The first `channels` categories of each stratum are summed."""
        people, strata = self.table.sum(axis=2), len(self.totals)
        base = people if strata == 1 else np.column_stack([people.sum(axis=1), people])
        means = [
            (stratum + (strata > 1), share) for stratum in range(strata) for share in self.shares[stratum, :channels]
        ]
        totals = np.column_stack([self.totals.sum(axis=1), self.totals[:, :channels]])
        terms = np.append([strata, channels, self.rules.min_cases, self.rules.min_rr], totals)
        null = shuffled_labels(people, self.totals[:, :channels], self.rules.skipped(self.study, self._cells))
        observed = self.table[:, :, :channels].reshape(len(base), strata * channels)
        return Part(self._cells, observed, base, means, statistic, bound, terms, null)

    def tables(self, regions: Sequence[Region]) -> np.ndarray:
        """[region, stratum, category]"""
        flat = self.table.reshape(len(self.table), self.totals.size)
        return self.study.totals(self._cells, flat, regions).reshape(len(regions), *self.totals.shape)

    def with_rest(self, groups: Sequence[Sequence[Region]]) -> np.ndarray:
        """`tables` for groups of regions, and then for the rest."""
        flat = self.table.reshape(len(self.table), self.totals.size)
        return self.by_group(self._cells, flat, groups).reshape(-1, *self.totals.shape)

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
