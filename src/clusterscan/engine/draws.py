"""A batch of data sets in the vector lanes, which threads sweep side by side."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from .chains import Chains, nothing_found
from .formats import Format
from .lanes import LANE_STEP
from .nulls.randomness import streams
from .nulls.shuffling import Shuffled
from .packing import Packed, Tile, pack, pack_in_place, tile_of, widened
from .problem import Additive
from .series import sweep as by_series
from .series.layout import WIDTH, Rows, joined
from .sweep import DONE, STEP_TOO_LARGE, sweep
from .threads import Threads

_TILE_BYTES, _TILE_LANES = 2**27, 128
_MANY_CELLS, _FEW_PEOPLE = 2**15, 15


def bytes_per_lane(problem: Additive) -> int:
    observed = problem.observed
    if (observed != np.floor(observed)).any():
        return 12 * observed.size
    if problem.series and problem.rare:
        return 12 * int(observed.sum())
    return observed.size * (1 if _in_place(problem) else 2)


def _in_place(problem: Additive) -> Shuffled | None:
    """The null, if its cells are many and hold so few people that any draw fits the narrowest lanes."""
    null = problem.shuffled
    if null is None or null.capacity is None or problem.series or len(null.capacity) < _MANY_CELLS:
        return None
    return null if null.capacity.max() <= _FEW_PEOPLE else None


def drawn(problem: Additive, seed: tuple[int, ...], replicates: range, breadth: int, threads: Threads) -> "Draws":
    if null := _in_place(problem):
        states = streams((*seed, 0), range(replicates.start, replicates.stop + -len(replicates) % LANE_STEP))
        return Draws(problem, pack_in_place(problem.grid, null, states, breadth, threads.map), count=len(replicates))
    listed = problem.series and problem.rare and problem.shuffled
    fitting = _TILE_BYTES // max(8 * bytes_per_lane(problem) if listed else 4 * problem.observed.size, 1)
    width = max(min(fitting, _TILE_LANES, max(-(-len(replicates) // threads.count), _TILE_LANES // 4)), 1)
    width = max(width // WIDTH, 1) * WIDTH if problem.series else width

    def tile(start: int) -> Tile | Rows:
        some = replicates[start : start + width]
        if problem.series:
            return problem.rows_of(problem.cases(seed, some) if listed else problem.draw(seed, some))
        return tile_of(problem.draw(seed, some))

    return Draws(problem, threads.map(tile, range(0, len(replicates), width)), breadth, threads.map)


def compile_formats(problem: Additive, chains: Chains) -> None:
    """Compile the sweep for every type of lane. Any problem will do."""
    for form in (Format(np.int8, np.int16), Format(np.int16, np.int16), Format(np.int16, np.float32), Format()):
        lanes = np.zeros((1, *problem.observed.shape, LANE_STEP), form.stored)
        packed = Packed(lanes, 0 * problem.observed, form, lanes.astype(float) if form.is_rounded else lanes)
        sweep(problem, chains, np.zeros(0, dtype=np.int64), packed, np.zeros(LANE_STEP), np.zeros(1, dtype=np.uint8))


class Draws:
    def __init__(self, problem: Additive, tiles: Any, breadth: int = 1, each: Callable = map, count: int = 0) -> None:
        """From `Tile`s or `Rows`, or from `count` data sets that are packed. For series, tiles fill whole vectors."""
        self._problem, self._lock = problem, threading.Lock()
        if isinstance(tiles, Packed):
            self.packed, self.count = tiles, count
        elif problem.series:
            self._rows = joined([tile if isinstance(tile, Rows) else problem.rows_of(tile.counts) for tile in tiles])
            self.count = self._rows.lanes
        else:
            self.packed = pack(problem.grid, tiles, breadth, each)
            self.count = sum(tile.counts.shape[2] for tile in tiles)

    def sweep(self, chains: Chains, ends: np.ndarray, floors: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Each lane's largest statistic, or its floor if that is higher."""
        problem = self._problem
        if problem.series:
            records = nothing_found((self.count, 1), floors[:, None])
            by_series.sweep(chains, problem.series, problem.scorer(), self._rows, ends, records, stop)
            return records["statistic"][:, 0]
        while True:
            packed = self.packed
            best = np.full(len(packed.lanes) * packed.lanes.shape[3], np.inf)
            best[: self.count] = floors
            if (outcome := sweep(problem, chains, ends, packed, best, stop)) == DONE:
                return best[: self.count]
            with self._lock:
                if self.packed is packed:
                    self.packed = widened(problem.grid, packed, steps=outcome == STEP_TOO_LARGE)
