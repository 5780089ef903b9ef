"""Nulls that are not one multinomial draw: groups of scattered cells, no fixed total, or risks that vary by chance."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..compiling import bare_kernel, helper
from ..lanes import Pointer, at, pointer
from .dealing import Dealt
from .randomness import uniform
from .variates import poisson

#: Draws a relative risk for each [lane, cell], and advances the lanes' streams.
Risks = Callable[[np.ndarray], np.ndarray]
#: As in `dealing`.
_SPARE, _MANY = 3.0, 2
_IN_STEP, _CELLS_PER_BLOCK = 64, 2**16


def _in_blocks(draw: Callable[[np.ndarray], np.ndarray], states: np.ndarray, cells: int, stored: int) -> np.ndarray:
    """`draw` gives [lane, cell, channel]. It gets as many lanes at a time as stay in the cache."""
    blocks, width = [], max(_CELLS_PER_BLOCK // cells, 1)
    for start in range(0, len(states), width):
        counts = draw(states[start : start + width].copy())[:, -stored:]
        blocks.append(counts.astype(np.int32 if counts.max(initial=0) < 2**31 else np.int64))
    return np.concatenate(blocks).transpose(1, 2, 0)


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
        return _in_blocks(self._some, states, len(self.means), self.stored)

    @cached_property
    def _layout(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cells in order of group, where each group starts in that, and its total."""
        assert self.totals is not None
        starts = np.append(0, np.cumsum(np.bincount(self.group)))
        return np.argsort(self.group, kind="stable"), starts, np.round(self.totals[: len(starts) - 1]).astype(np.int64)

    def _some(self, states: np.ndarray) -> np.ndarray:
        means = self.means * (np.ones((len(states), 1)) if self.risks is None else self.risks(states) + 1e-200)
        if self.totals is None:
            return np.array([np.random.default_rng(s).poisson(m) for s, m in zip(states, means, strict=True)])[
                ..., None
            ]
        counts = np.zeros(means.shape, dtype=np.int64)
        scratch = np.empty(len(self.means)), np.empty(_IN_STEP), np.empty(_IN_STEP, dtype=np.int64)
        _deal(means, *self._layout, states, *scratch, counts)
        return counts[..., None]


@bare_kernel
def _deal(
    means: np.ndarray,
    order: np.ndarray,
    starts: np.ndarray,
    totals: np.ndarray,
    states: np.ndarray,
    edges: np.ndarray,
    spots: np.ndarray,
    found: np.ndarray,
    out: np.ndarray,
) -> None:
    """Like `Dealt`, for weights that serve one replicate alone, so that tables would not pay."""
    for lane in range(len(states)):
        row, state = lane * len(order), at(pointer(states), lane)
        weights, counts = at(pointer(means), row), at(pointer(out), row)
        for group in range(len(totals)):
            cells, size = at(pointer(order), starts[group]), starts[group + 1] - starts[group]
            left = totals[group] - _deal_most(weights, cells, size, totals[group], state, pointer(edges), counts)
            _deal_singly(cells, size, left, state, pointer(edges), pointer(spots), pointer(found), counts)


@helper
def _deal_most(
    means: Pointer, cells: Pointer, size: int, total: int, state: Pointer, edges: Pointer, out: Pointer
) -> int:
    """Sum the means into `edges`. If the cases are many, place nearly all as Poisson counts. Returns how many."""
    weight, aim = 0.0, total - _SPARE * math.sqrt(total)
    for place in range(size):
        weight += means[cells[place]]
        edges[place] = weight
    while aim > _MANY * size:
        placed = 0
        for place in range(size):
            out[cells[place]] = count = poisson(means[cells[place]] * (aim / weight), state)
            placed += count
        if placed <= total:
            return placed
    return 0


@helper
def _deal_singly(
    cells: Pointer, size: int, left: int, state: Pointer, edges: Pointer, spots: Pointer, found: Pointer, out: Pointer
) -> None:
    """Several binary searches in step, so that none waits for another."""
    while left > 0:
        some, length = min(left, _IN_STEP), size
        for turn in range(some):
            spots[turn], found[turn] = uniform(state, 0) * edges[size - 1], 0
        while length > 1:
            half = length >> 1
            for turn in range(some):
                found[turn] += half * (edges[found[turn] + half - 1] <= spots[turn])
            length -= half
        for turn in range(some):
            out[cells[found[turn]]] += 1
        left -= some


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
        return _in_blocks(self._some, states, len(self.people), self.stored)

    def _some(self, states: np.ndarray) -> np.ndarray:
        risks = self.risks(states)
        return np.array([self._one(np.random.default_rng(s), r) for s, r in zip(states, risks, strict=True)])

    def _one(self, random: np.random.Generator, risks: np.ndarray) -> np.ndarray:
        columns = []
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
