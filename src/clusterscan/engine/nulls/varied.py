"""Nulls that are not one multinomial draw: groups of scattered cells, no fixed total, or risks that vary by chance."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..compiling import bare_kernel, helper
from ..lanes import Pointer, pointer
from .dealing import Dealt
from .randomness import uniform

#: Draws a relative risk for each cell.
Risks = Callable[[np.random.Generator], np.ndarray]
#: As in `dealing`; and the mean from which rejection is quicker than inversion.
_SPARE, _MANY, _LARGE_MEAN = 3.0, 2, 12.0
_IN_STEP = 64


def _by_lane(
    draw: Callable[[np.random.Generator], np.ndarray], states: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    out = np.empty((len(states), *shape), dtype=np.int32)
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
    def _layout(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cells in order of group, where each group starts in that, and its total."""
        assert self.totals is not None
        starts = np.append(0, np.cumsum(np.bincount(self.group)))
        return np.argsort(self.group, kind="stable"), starts, np.round(self.totals[: len(starts) - 1]).astype(np.int64)

    def _one(self, random: np.random.Generator) -> np.ndarray:
        means = self.means if self.risks is None else self.means * (self.risks(random) + 1e-200)
        if self.totals is None:
            return random.poisson(means)
        counts = np.zeros(len(means), dtype=np.int64)
        scratch = np.empty(len(means)), np.empty(_IN_STEP), np.empty(_IN_STEP, dtype=np.int64)
        _deal_once(means, *self._layout, random.bit_generator.random_raw(1), *scratch, counts)
        return counts


@helper
def _poisson(mean: float, state: Pointer) -> int:
    """By inversion, or by transformed rejection (Hörmann 1993)."""
    if mean < _LARGE_MEAN:
        count, chance, left = 0, math.exp(-mean), uniform(state, 0)
        while left >= chance and chance > 0:
            left, count = left - chance, count + 1
            chance *= mean / count
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(state, 0) - 0.5, uniform(state, 0)
        edge = 0.5 - abs(u)
        drawn = np.floor((2 * a / (edge + 1e-12) + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return int(drawn)
        if drawn >= 0 and (edge >= 0.013 or v <= edge):
            hat = math.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b))
            if hat <= drawn * math.log(mean) - mean - math.lgamma(drawn + 1):
                return int(drawn)


@bare_kernel
def _deal_once(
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
    state, edge, spot, at_cell = pointer(states), pointer(edges), pointer(spots), pointer(found)
    for group in range(len(totals)):
        first, stop, total, weight = starts[group], starts[group + 1], totals[group], 0.0
        for place in range(first, stop):
            weight += means[order[place]]
            edges[place] = weight
        aim, placed = total - _SPARE * math.sqrt(total), 0
        again = aim > _MANY * (stop - first)
        while again:
            placed = 0
            for place in range(first, stop):
                out[order[place]] = count = _poisson(means[order[place]] * (aim / weight), state)
                placed += count
            again = placed > total
        while placed < total:  # Several binary searches in step, so that none waits for another.
            some, length = min(total - placed, len(spots)), stop - first
            for turn in range(some):
                spots[turn], found[turn] = uniform(state, 0) * weight, first
            while length > 1:
                half = length >> 1
                for turn in range(some):
                    at_cell[turn] += half * (edge[at_cell[turn] + half - 1] <= spot[turn])
                length -= half
            for turn in range(some):
                out[order[found[turn]]] += 1
            placed += some


@bare_kernel
def _inverse_gaussian(variances: np.ndarray, scores: np.ndarray, uniforms: np.ndarray) -> None:
    for cell in range(len(scores)):
        half = variances[cell] * scores[cell] ** 2 / 2
        larger = 1 + half + math.sqrt(half * (half + 2))
        scores[cell] = larger if uniforms[cell] * (1 + larger) < 1 else 1 / larger


def inverse_gaussian(variances: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """With mean 1 (Michael, Schucany and Haas 1976). NumPy's `wald` takes several times as long."""
    scores = random.standard_normal(len(variances))
    _inverse_gaussian(variances, scores, random.random(len(variances)))
    return scores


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
