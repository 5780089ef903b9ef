"""The data as the kernels read it: cells, and their sums over a run of periods.

Compiled helpers take these tuples `bare`, with pointers for their arrays.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .chains import Chains
from .compiling import helper
from .lanes import Pointer, larger, smaller


class Grid(NamedTuple):
    """Cells (a location in a period) sorted by period, and their fixed columns. Column 0 is the scale."""

    location: np.ndarray  # [cell]
    starts: np.ndarray  # [period + 1]
    base: np.ndarray  # [cell, column]
    totals: np.ndarray  # [period, column]
    means: np.ndarray  # [channel]: a channel's null mean is this column...
    factors: np.ndarray  # [channel]: ...times this
    least_strays: np.ndarray  # [channel]: its bound is given no stray below this
    periods: int
    shortest: int
    longest: int
    first_start: int
    last_start: int


class Slab(NamedTuple):
    """Sums over the current run of periods, for the locations in use. With one period they are the cells themselves."""

    slot: np.ndarray  # [location]: its row here, or -1
    base: np.ndarray  # [slot, column]
    values: np.ndarray  # [slot, channel]: a data set's counts, or the centres of the lanes
    whole: np.ndarray  # [column]
    slots: int
    columns: int
    channels: int


def slab_for(chains: Chains, grid: Grid, values: np.ndarray, everywhere: np.ndarray) -> Slab:
    """`values` is [cell, channel], and `everywhere` numbers all locations."""
    columns, channels = grid.base.shape[1], values.shape[1]
    if grid.periods == 1:
        return Slab(everywhere, grid.base, values, grid.totals[0], len(values), columns, channels)
    used = np.zeros(len(everywhere), dtype=bool)
    used[chains.members] = True
    slot = np.where(used, np.cumsum(used) - 1, -1)
    slots = int(used.sum())
    return Slab(
        slot, np.empty((slots, columns)), np.empty((slots, channels)), np.empty(columns), slots, columns, channels
    )


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, dtype=np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


@helper
def spans_to(grid: Grid, end: int) -> tuple[int, int]:
    """The fewest and the most periods of a run that ends in `end`."""
    return larger(grid.shortest, end + 1 - grid.last_start), smaller(grid.longest, end + 1 - grid.first_start)


@helper
def extend(grid: Grid, values: Pointer, slab: Slab, end: int, span: int) -> int:
    """Make the slab cover the `span` periods up to `end`. Unless `span` is 1, it covers one fewer now.

    Returns the period that was added, or -1 if there is no time.
    """
    if grid.periods == 1:
        return -1
    period, fresh = (end - span + 1) % grid.periods, span == 1
    columns, channels = slab.columns, slab.channels
    base, summed, whole = slab.base, slab.values, slab.whole
    if fresh:
        for item in range(slab.slots * columns):
            base[item] = 0
        for item in range(slab.slots * channels):
            summed[item] = 0
    for column in range(columns):
        whole[column] = (0.0 if fresh else whole[column]) + grid.totals[period * columns + column]
    for cell in range(grid.starts[period], grid.starts[period + 1]):
        slot = slab.slot[grid.location[cell]]
        if slot >= 0:
            for column in range(columns):
                base[slot * columns + column] += grid.base[cell * columns + column]
            for channel in range(channels):
                summed[slot * channels + channel] += values[cell * channels + channel]
    return period
