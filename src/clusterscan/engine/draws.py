"""A batch of data sets in the vector lanes, which threads sweep side by side."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .chains import Chains, nothing_found
from .formats import Format
from .lanes import LANE_STEP
from .packing import Packed, Tile, pack, tile_of, widened
from .problem import Additive
from .series import sweep as by_series
from .series.layout import Rows, joined
from .sweep import DONE, STEP_TOO_LARGE, sweep


def drawn(problem: Additive, seed: tuple[int, ...], replicates: range) -> Tile | Rows:
    """Some replicates, in little memory. For series, all but the last come in multiples of 16."""
    datasets = problem.cases(seed, replicates) if problem.lists_cases else problem.draw(seed, replicates)
    return tile_of(datasets) if isinstance(datasets, np.ndarray) and not problem.series else problem.rows_of(datasets)


def compile_formats(problem: Additive, chains: Chains) -> None:
    """Compile the sweep for every type of lane. Any problem will do."""
    for form in (Format(np.int8, np.int16), Format(np.int16, np.int16), Format(np.int16, np.float32), Format()):
        packed = Packed(np.zeros((1, *problem.observed.shape, LANE_STEP), form.stored), 0 * problem.observed, form)
        sweep(problem, chains, np.zeros(0, dtype=np.int64), packed, np.zeros(LANE_STEP), np.zeros(1, dtype=np.uint8))


class Draws:
    def __init__(self, problem: Additive, tiles: Sequence[Any], breadth: int, each: Callable = map) -> None:
        """`tiles` come from `drawn` or `tile_of`."""
        self._problem, self._lock = problem, threading.Lock()
        if problem.series:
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
                    self.packed = widened(packed, steps=outcome == STEP_TOO_LARGE)
