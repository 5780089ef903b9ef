"""Nulls that are not one multinomial draw: groups of scattered cells, no fixed total, or risks that vary by chance."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .dealing import Dealt

#: Draws a relative risk for each cell.
Risks = Callable[[np.random.Generator], np.ndarray]


def _by_lane(
    draw: Callable[[np.random.Generator], np.ndarray], states: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    out = np.empty((len(states), *shape), dtype=np.int64 if shape[0] < 2**16 else np.int32)
    for lane, state in enumerate(states):
        counts = draw(np.random.default_rng(state))[-shape[0] :]
        out = out if counts.max(initial=0) < 2**31 else out.astype(np.int64, copy=False)
        out[lane] = counts.reshape(shape)
    return out.transpose(1, 2, 0)


class Regrouped:
    """Deal each group's total among its cells, wherever they lie. The first `skipped` cells are not stored."""

    def __init__(self, weights: np.ndarray, group: np.ndarray, totals: np.ndarray, skipped: int) -> None:
        # One cell stands for all that a group leaves out.
        weights = np.append(np.bincount(group[:skipped], weights[:skipped], len(totals)), weights[skipped:])
        group = np.append(np.arange(len(totals)), group[skipped:])
        order = np.argsort(group, kind="stable")
        self._dealt = Dealt(weights[order], np.searchsorted(group[order], np.arange(len(totals) + 1)), totals)
        self._stored = np.argsort(order)[len(totals) :]

    def draw(self, states: np.ndarray) -> np.ndarray:
        return self._dealt.draw(states)[self._stored]


@dataclass(frozen=True)
class VariedCounts:
    """Poisson counts with `means` times `risks`, given each group's total if there are `totals`.

    The last `stored` cells are returned.
    """

    means: np.ndarray
    group: np.ndarray
    totals: np.ndarray | None
    stored: int
    risks: Risks | None = None

    def draw(self, states: np.ndarray) -> np.ndarray:
        return _by_lane(self._one, states, (self.stored, 1))

    @cached_property
    def _layout(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's position in a table with a row for each group, and that table, empty."""
        sizes, order = np.bincount(self.group), np.argsort(self.group, kind="stable")
        rank = np.argsort(order) - (np.cumsum(sizes) - sizes)[self.group]
        return self.group * sizes.max() + rank, np.zeros((len(sizes), sizes.max()))

    def _one(self, random: np.random.Generator) -> np.ndarray:
        means = self.means if self.risks is None else self.means * (self.risks(random) + 1e-200)
        if self.totals is None:
            return random.poisson(means)
        position, table = self._layout[0], self._layout[1].copy()
        table.flat[position] = means
        table /= np.maximum(table.sum(axis=1, keepdims=True), 1e-300)
        totals = np.round(self.totals[: len(table)]).astype(np.int64)
        if totals.sum() > table.size:
            return random.multinomial(totals, table * (1 - 1e-12)).ravel()[position]
        edges = np.cumsum(table)
        ends = edges[table.shape[1] - 1 :: table.shape[1]]
        spots = np.sort(np.repeat(ends, totals) - random.uniform(1e-9, 1 - 1e-9, totals.sum()))
        return np.bincount(np.searchsorted(edges, spots), minlength=table.size)[position]


@dataclass(frozen=True)
class VariedShares:
    """Binomial cases among `people` [cell, stratum], given each stratum's total. The last `stored` cells are returned.

    `risks` act on the rarer outcome, which has room to vary.
    """

    people: np.ndarray
    totals: np.ndarray
    stored: int
    risks: Risks

    def draw(self, states: np.ndarray) -> np.ndarray:
        return _by_lane(self._one, states, (self.stored, len(self.totals)))

    def _one(self, random: np.random.Generator) -> np.ndarray:
        risks, columns = self.risks(random), []
        common = 2 * self.totals.sum() > self.people.sum()
        for people, total in zip(self.people.T.astype(np.int64), self.totals.astype(np.int64), strict=True):
            rare = _with_total(random, people, risks, people.sum() - total if common else total)
            columns.append(people - rare if common else rare)
        return np.column_stack(columns)


def _with_total(random: np.random.Generator, people: np.ndarray, risks: np.ndarray, total: int) -> np.ndarray:
    if total in (0, people.sum()):
        return people * (total > 0)
    chance = (risks + 1e-12) * total / (people @ (risks + 1e-12))
    chance = np.minimum(chance, 1 - 1e-3 * (1 - total / people.sum()))
    cases = random.binomial(people, chance)
    # Those most likely to have gone the other way make up the difference.
    while surplus := cases.sum() - total:
        movable = cases if surplus > 0 else people - cases
        weights = movable * (1 - chance if surplus > 0 else chance)
        cases -= np.sign(surplus) * np.minimum(random.multinomial(abs(surplus), weights / weights.sum()), movable)
    return cases
