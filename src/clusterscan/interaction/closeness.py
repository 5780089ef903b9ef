"""Which pairs of cases are close in space and in time, without ever holding all the pairs."""

import copy
import itertools
from dataclasses import dataclass

import numpy as np

from ..engine.compiling import kernel
from ..engine.working import Work
from ..study.graphs import slack
from .events import Events

_CANDIDATES_AT_ONCE = 2**21
_CELLS_ACROSS = 2**20


@dataclass(frozen=True)
class Degrees:
    """For each case, how many others are close in space, in time, and in both."""

    space: np.ndarray
    time: np.ndarray
    both: np.ndarray


class Closeness:
    """Pairs at most `distance` and at most `interval` apart.

    Cases are in order of time, so those close in time to case i, itself included, are ``first[i]:stop[i]``. In space
    they lie on a grid whose cells are at least `distance` wide, so only adjacent cells need comparing.
    """

    def __init__(self, events: Events, distance: float, interval: float) -> None:
        space, self._times = events.space, events.times
        self.first, self.stop = _windows(events.times, interval)
        self.reach = float(space.chord(distance) + slack(space, space.chord(distance)))
        extent = np.ptp(space.coords, axis=0)
        plane = (space.coords - space.coords.min(axis=0))[:, np.argsort(extent)[-2:]]
        width = max(self.reach * (1 + 1e-6), extent.max() / _CELLS_ACROSS) or 1.0
        stride = _CELLS_ACROSS + 3
        cell = (plane // width).astype(np.int64) @ np.array([stride, 1], dtype=np.int64)
        self._order = np.argsort(cell, kind="stable").astype(np.int32)
        self._coords, cell = np.ascontiguousarray(space.coords[self._order]), cell[self._order]
        # Looking only ahead finds each pair once: the rest of this cell and the next, then three in the next column.
        ends = np.searchsorted(cell, cell[:, None] + [2, stride - 1, stride + 2])
        self._ranges = np.column_stack([np.arange(1, len(cell) + 1), ends])
        self._sizes = (self._ranges[:, 1::2] - self._ranges[:, ::2]).sum(axis=1)
        starts = np.flatnonzero(np.diff(np.cumsum(self._sizes) // _CANDIDATES_AT_ONCE, prepend=-1))
        self._blocks = [slice(*pair) for pair in itertools.pairwise([*starts.tolist(), len(cell)])]

    @property
    def cost(self) -> int:
        """The pairs that one pass looks at."""
        return int(self._sizes.sum()) + len(self._sizes)

    def within(self, interval: float) -> "Closeness":
        """The same distance with another interval."""
        other = copy.copy(self)
        other.first, other.stop = _windows(self._times, interval)
        return other

    def _pairs_in_space(self, block: slice) -> np.ndarray:
        """The close pairs of some cases, as [2, pair] positions in the order of the grid."""
        found = np.empty((2, self._sizes[block].sum()), dtype=np.int32)
        return found[:, : _find_pairs(self._coords, self._ranges, block.start, block.stop, self.reach**2, found)]

    def degrees(self, work: Work, *, earlier_only: bool = False) -> Degrees:
        """Each case's close cases, or only those that come before it."""
        n = len(self.first)

        def count(block: slice) -> np.ndarray:
            one, other = self._order[self._pairs_in_space(block)]
            earlier, later = np.minimum(one, other), np.maximum(one, other)
            in_time, found = later < self.stop[earlier], np.zeros((2, n), dtype=np.int64)
            for cases in (later,) if earlier_only else (earlier, later):
                found += np.bincount(cases, minlength=n), np.bincount(cases[in_time], minlength=n)
            return found

        space, both = work.total(count, self._blocks)
        return Degrees(space, (np.arange(n) if earlier_only else self.stop - 1) - self.first, both)

    def count_in_both(self, shuffles: np.ndarray, work: Work, order: "Closeness") -> np.ndarray:
        """The pairs close in space and time, for each column of `shuffles[case, replicate]`.

        A shuffle is uniform in any order, so it is read in that of a grid, which keeps neighbours near in memory.
        Counts that are to be compared must share the `order` of one grid.
        """
        first, stop = self.first.astype(np.int32), self.stop.astype(np.int32)
        if order._order is not self._order:
            shuffles = shuffles[np.argsort(order._order)[self._order]]

        def count(block: slice) -> np.ndarray:
            one, other = self._pairs_in_space(block)
            return _count_in_time(one, other, shuffles, first, stop).astype(np.int64)

        return work.total(count, self._blocks)


def _windows(times: np.ndarray, interval: float) -> tuple[np.ndarray, np.ndarray]:
    stop = np.searchsorted(times, times + interval * (1 + 1e-9) + 1e-15 * np.abs(times).max(), side="right")
    return np.searchsorted(stop, np.arange(len(times)), side="right"), stop


@kernel
def _find_pairs(coords: np.ndarray, ranges: np.ndarray, start: int, stop: int, reach2: float, found: np.ndarray) -> int:
    """Fill `found[2, pair]` from the two runs of candidates, `ranges[point, 4]`, of the points `start:stop`."""
    count = 0
    for i in range(start, stop):
        for run in (0, 2):
            for j in range(ranges[i, run], ranges[i, run + 1]):
                squared = 0.0
                for axis in range(coords.shape[1]):
                    squared += (coords[i, axis] - coords[j, axis]) ** 2
                found[0, count], found[1, count] = i, j
                count += squared <= reach2
    return count


@kernel
def _count_in_time(
    one: np.ndarray, other: np.ndarray, shuffles: np.ndarray, first: np.ndarray, stop: np.ndarray
) -> np.ndarray:
    """Replicates lie in the vector lanes. Pairs come grouped by `one`, whose window is looked up once per group."""
    lanes = shuffles.shape[1]
    counts, low, high = np.zeros(lanes, np.int32), np.empty(lanes, np.int32), np.empty(lanes, np.int32)
    for pair in range(len(one)):
        if pair == 0 or one[pair] != one[pair - 1]:
            own = shuffles[one[pair]]
            for lane in range(lanes):
                low[lane], high[lane] = first[own[lane]], stop[own[lane]]
        theirs = shuffles[other[pair]]
        for lane in range(lanes):
            counts[lane] += np.int32((theirs[lane] >= low[lane]) & (theirs[lane] < high[lane]))
    return counts
