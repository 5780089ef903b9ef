"""The multinomial null: cases are dealt out in proportion to weights."""

import numpy as np

from ..compiling import bare_kernel, helper
from ..lanes import Pointer, at, pointer
from .randomness import uniform

_SPARE = 3.0  # Standard deviations by which the Poisson draws aim below the total.
_MANY = 2  # Cases in a cell, from which on it pays to draw whole counts.


class Dealt:
    """Deal ``totals[g]`` cases among the cells ``starts[g]:starts[g + 1]``, for each group g.

    The first `skipped` cells take their share but are not stored.
    """

    def __init__(self, weights: np.ndarray, starts: np.ndarray, totals: np.ndarray, skipped: int = 0) -> None:
        groups = slice(np.searchsorted(starts, skipped, side="right") - 1, None)
        starts, self._totals = starts[groups], np.round(totals[groups]).astype(np.int64)
        # One extra cell in front stands for all that the first stored group leaves out.
        self._weights = np.concatenate([[weights[starts[0] : skipped].sum()], weights[skipped:]])
        self._starts = np.concatenate([[0], starts[1:] - skipped + 1]).astype(np.int64)
        self._aliases: tuple[np.ndarray, np.ndarray] | None = None

    def draw(self, states: np.ndarray) -> np.ndarray:
        cells = len(self._weights)
        if self._aliases is None:
            keep, (alias, stack) = np.empty(cells), np.empty((2, cells), dtype=np.int64)
            _fill_aliases(self._weights, self._starts, keep, alias, stack)
            self._aliases = keep, np.column_stack([np.arange(cells), alias])
        largest = int(self._totals.max(initial=0))
        lanes, flat = len(states), np.zeros(cells * len(states), dtype=np.int32 if largest < 2**31 else np.int64)
        # Rare cases are dealt one by one, and their scattered writes stay in the cache if each lane lies together.
        rare = self._totals.sum() <= _MANY * cells
        out = flat.reshape(lanes, cells).T if rare else flat.reshape(cells, lanes)
        scratch = np.empty(int(40 * largest**0.5) + 128 + len(states)), np.empty((3, len(states)), dtype=np.int64)
        _deal(self._weights, self._starts, self._totals, *self._aliases, states, *scratch, flat, rare)
        return out[1:, None]


@bare_kernel
def _fill_aliases(
    weights: np.ndarray, starts: np.ndarray, keep: np.ndarray, alias: np.ndarray, stack: np.ndarray
) -> None:
    """Walker's alias tables: pick a cell evenly, stay with probability `keep`, and otherwise go to its alias."""
    for group in range(len(starts) - 1):
        first, stop, total = starts[group], starts[group + 1], 0.0
        heaviest = first
        for cell in range(first, stop):
            total += weights[cell]
            heaviest = cell if weights[cell] > weights[heaviest] else heaviest
        light, heavy = first, stop
        for cell in range(first, stop):
            keep[cell] = weights[cell] * (stop - first) / total
            alias[cell] = cell if weights[cell] > 0 else heaviest
            if keep[cell] < 1:
                stack[light] = cell
                light += 1
            else:
                heavy -= 1
                stack[heavy] = cell
        while light > first and heavy < stop:
            taker, giver = stack[light - 1], stack[heavy]
            alias[taker] = giver
            keep[giver] -= 1 - keep[taker]
            if keep[giver] < 1:
                stack[light - 1] = giver
                heavy += 1
            else:
                light -= 1


@helper
def _tabulate_poisson(mean: float, table: Pointer) -> tuple[int, int]:
    """Fill `table` with cumulative weights, leaving out tails below 1e-18. Returns the first count and the length."""
    mode = int(mean)
    lowest, weight = mode, 1.0
    while lowest > 0 and weight > 1e-18:
        weight *= lowest / mean
        lowest -= 1
    length, total = 0, 0.0
    while lowest + length <= mode or weight > 1e-18:
        total += weight
        table[length] = total
        length += 1
        weight *= mean / (lowest + length)
    return lowest, length


@bare_kernel
def _deal(
    weights: np.ndarray,
    starts: np.ndarray,
    totals: np.ndarray,
    keep: np.ndarray,
    alias: np.ndarray,
    states: np.ndarray,
    cdf: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
    rare: bool,
) -> None:
    """Independent Poisson counts are multinomial given their sum, so most cases are placed a cell at a time.

    The Poisson means aim a little low. A lane that still overshoots starts again; the others deal the rest one by one.
    """
    lanes, state, table, counts = len(states), pointer(states), at(pointer(cdf), len(states)), pointer(out)
    target, pending, placed, found = pointer(cdf), pointer(work), at(pointer(work), lanes), at(pointer(work), 2 * lanes)
    per_cell, per_lane = (1, len(weights)) if rare else (lanes, 1)
    for group in range(len(totals)):
        first, stop, total = starts[group], starts[group + 1], totals[group]
        weight = 0.0
        for cell in range(first, stop):
            weight += weights[cell]
        for lane in range(lanes):
            pending[lane], placed[lane] = lane, 0
        aim = total - _SPARE * np.sqrt(total)
        waiting = lanes if aim > _MANY * (stop - first) else 0
        while waiting:
            for cell in range(first, stop):
                lowest, length = _tabulate_poisson(weights[cell] / weight * aim, table)
                for turn in range(waiting):
                    target[turn], found[turn] = uniform(state, pending[turn]) * table[length - 1], 0
                while length > 1:  # One binary search for each lane, in step, so that none waits for another.
                    half = length >> 1
                    for turn in range(waiting):
                        found[turn] += half * (table[found[turn] + half - 1] <= target[turn])
                    length -= half
                for turn in range(waiting):
                    counts[cell * per_cell + pending[turn] * per_lane] = lowest + found[turn]
                    placed[pending[turn]] += lowest + found[turn]
            waiting = 0
            for lane in range(lanes):
                if placed[lane] > total:
                    pending[waiting], placed[lane] = lane, 0
                    waiting += 1
        for lane in range(lanes):
            for _ in range(total - placed[lane]):
                spot = uniform(state, lane) * (stop - first)
                cell = first + int(spot)
                # Indexing by the outcome spares a branch that the processor could not predict.
                cell = pointer(alias)[2 * cell + (spot - int(spot) >= pointer(keep)[cell])]
                counts[cell * per_cell + lane * per_lane] += 1
