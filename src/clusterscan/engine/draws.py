"""A batch of data sets in the vector lanes, which threads sweep side by side."""

import threading
from collections.abc import Callable, Sequence

import numpy as np

from .chains import Chains
from .packing import Tile, pack, widened
from .problem import Additive
from .sweep import DONE, STEP_TOO_LARGE, sweep


class Draws:
    def __init__(self, problem: Additive, tiles: Sequence[Tile], breadth: int, each: Callable = map) -> None:
        self._problem, self._lock = problem, threading.Lock()
        self.count = sum(tile.counts.shape[2] for tile in tiles)
        self.packed = pack(problem.grid, tiles, breadth, each)

    def sweep(self, chains: Chains, ends: np.ndarray, floors: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Each lane's largest statistic, or its floor if that is higher."""
        while True:
            packed = self.packed
            best = np.full(len(packed.lanes) * packed.lanes.shape[3], np.inf)
            best[: self.count] = floors
            outcome = sweep(self._problem, chains, ends, packed, best, stop)
            if outcome == DONE:
                return best[: self.count]
            with self._lock:
                if self.packed is packed:
                    self.packed = widened(packed, steps=outcome == STEP_TOO_LARGE)
