"""A batch of data sets in the vector lanes, which threads sweep side by side."""

import threading
from collections.abc import Callable, Sequence

import numpy as np

from .chains import Chains
from .packing import Tile, pack, widened
from .problem import Additive
from .series import sweep as by_series
from .series.boxes import boxes_of
from .sweep import DONE, STEP_TOO_LARGE, SUM_TOO_LARGE, sweep


class Draws:
    def __init__(self, problem: Additive, tiles: Sequence[Tile], breadth: int, each: Callable = map) -> None:
        self._problem, self._lock = problem, threading.Lock()
        self.count = sum(tile.counts.shape[2] for tile in tiles)
        self.packed = pack(problem.grid, tiles, breadth, each, problem.series.order if problem.series else None)

    def sweep(self, chains: Chains, ends: np.ndarray, floors: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Each lane's largest statistic, or its floor if that is higher."""
        problem = self._problem
        while True:
            packed = self.packed
            best = np.full(len(packed.lanes) * packed.lanes.shape[3], np.inf)
            best[: self.count] = floors
            if series := problem.series:
                done = by_series.sweep(chains, series, boxes_of(series, ends), problem.scorer(), packed, best, stop)
                outcome = DONE if done else SUM_TOO_LARGE
            else:
                outcome = sweep(problem, chains, ends, packed, best, stop)
            if outcome == DONE:
                return best[: self.count]
            with self._lock:
                if self.packed is packed:
                    self.packed = widened(packed, steps=outcome == STEP_TOO_LARGE)
