"""Data sets in the narrowest vector lanes that hold them.

A lane holds ``count × unit − centre``. The centre is a whole number near ``mean × unit``, so lanes stay small however
many people there are, and their sums show at once how far a window is from its mean.

Values that are not whole are rounded. Such lanes only rule windows out, and the exact values are kept beside them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .cells import Grid, aligned
from .formats import REACH, Format, narrowest
from .lanes import LANE_STEP
from .nulls.shuffling import Shuffled

_CACHE_BYTES, _PIECE_BYTES = 2**20, 2**20
_SAMPLE = 10_000  # Counts from which to estimate a variance.
_GOLDEN = 0.6180339887498949


class Packed(NamedTuple):
    #: [chunk, cell, channel, lane]. A chunk is swept on its own, and is narrow enough to stay in the cache.
    lanes: np.ndarray
    #: [cell, channel]
    centers: np.ndarray
    form: Format
    #: The values as float64, in the shape of the lanes, if those are rounded. Otherwise the lanes themselves.
    exact: np.ndarray


class Tile(NamedTuple):
    """Some data sets [cell, channel, lane]. Whole counts also have their least and most over the lanes."""

    counts: np.ndarray
    least: Any = None
    most: Any = None
    #: No data set's absolute values add up to more.
    bulk: float = 0.0


def tile_of(datasets: np.ndarray) -> Tile:
    if datasets.dtype.kind == "f" or not datasets.size:
        return Tile(datasets, bulk=np.abs(datasets).sum(axis=(0, 1)).max(initial=0))
    most = datasets.max(axis=2)
    narrow = np.min_scalar_type(int(most.max()))
    counts, least, most = (each.astype(narrow, copy=False) for each in (datasets, datasets.min(axis=2), most))
    return Tile(counts, least, most, most.sum(dtype=float))


def _blank(grid: Grid, tiles: Sequence[Tile], count: int, breadth: int) -> Packed:
    """Room for `count` data sets like `tiles`. `breadth` is about how many locations a sweep uses at a time."""
    form, (cells, channels, _) = _format_for(grid, tiles), tiles[0].counts.shape
    blocks, row_bytes = -(-count // LANE_STEP), channels * LANE_STEP * np.dtype(form.stored).itemsize
    # Each run costs something for each chunk, and more with several channels, so chunks have a least width.
    least = 1 if form.is_rounded else 2 if channels == 1 else 4
    most = max(_CACHE_BYTES // max(row_bytes * breadth, 1), least)
    width = LANE_STEP * max(n for n in range(1, min(most, blocks) + 1) if not blocks % n)
    lanes = aligned((blocks * LANE_STEP // width, cells, channels, width), form.stored)
    if form.is_rounded:
        return Packed(lanes, _means(grid) * form.unit, form, aligned(lanes.shape, float))
    return Packed(lanes, _centers(grid, form.unit), form, lanes)


def pack_in_place(grid: Grid, null: Shuffled, states: np.ndarray, breadth: int, each: Callable) -> Packed:
    """Draw straight into the lanes, whose type follows from the cells' capacity. `states` fill whole vectors."""
    packed = _blank(grid, [Tile(null.draw(states[:1]), 0, null.capacity)], len(states), breadth)
    empty, width = (-packed.centers).astype(packed.form.stored)[:, :, None], packed.lanes.shape[3]

    def fill(first: int) -> None:
        chunk, lane = packed.lanes[first // width], first % width
        chunk[:, :, lane : lane + LANE_STEP] = empty
        null.add_to(states[first : first + LANE_STEP], chunk, lane, int(packed.form.unit))

    list(each(fill, range(0, len(states), LANE_STEP)))
    return packed


def pack(grid: Grid, tiles: Sequence[Tile], breadth: int, each: Callable = map) -> Packed:
    """`each` maps a function over tasks."""
    count = sum(tile.counts.shape[2] for tile in tiles)
    lanes, centers, form, exact = packed = _blank(grid, tiles, count, breadth)
    cells, width, size = lanes.shape[1], lanes.shape[3], _PIECE_BYTES // max(exact[:, :1].nbytes, 1) | 1

    def deal(counts: np.ndarray, chunks: np.ndarray, some: slice) -> None:
        for chunk, own in enumerate(chunks):
            own[some].reshape(-1, width)[...] = counts[:, chunk * width : (chunk + 1) * width]

    def fill(start: int) -> None:
        some = slice(start, start + size)
        # With cells and channels on one axis, numpy copies in long loops.
        parts = [tile.counts[some].reshape(-1, tile.counts.shape[2]) for tile in tiles]
        parts.append(np.broadcast_to(parts[-1][:, -1:], (len(parts[-1]), -count % LANE_STEP)))
        counts, own = np.concatenate(parts, axis=1, dtype=exact.dtype, casting="unsafe"), centers[some].reshape(-1, 1)
        if form.is_rounded:
            deal(counts, exact, some)
        counts *= form.unit
        # Whole counts and their centres may both wrap round. Their difference does not.
        counts -= own if form.is_rounded else own.astype(np.int64).astype(form.stored)
        deal(counts, lanes, some)

    list(each(fill, range(0, cells, size)))
    return packed


def widened(grid: Grid, packed: Packed, steps: bool) -> Packed:
    """The same data sets with more room for the sums, or for the `steps`."""
    lanes, centers, form, _ = packed
    if form.stored is np.int8:
        lanes = _as_type(lanes, np.int16)
        return Packed(lanes, centers, replace(form, stored=np.int16, step=REACH[np.int16]), lanes)
    if form.summed is np.int16 and not steps:
        return packed._replace(form=replace(form, summed=np.float32))
    return pack(grid, [tile_of((chunk + centers[:, :, None]) / form.unit) for chunk in lanes], len(centers))


def _as_type(lanes: np.ndarray, dtype: Any) -> np.ndarray:
    result = aligned(lanes.shape, dtype)
    result[...] = lanes
    return result


def _means(grid: Grid) -> np.ndarray:
    return np.take(grid.base, grid.means, axis=1) * grid.factors


def _centers(grid: Grid, unit: float) -> np.ndarray:
    """Rounding errors cancel over each location's periods, and each location rounds at a different fraction."""
    means, locations = _means(grid) * unit, grid.location.max(initial=0) + 1
    owed = np.tile(np.arange(locations)[:, None] * _GOLDEN % 1, means.shape[1])
    for start, stop in pairwise(grid.starts[np.append(True, np.diff(grid.starts) > 0)]):
        here = grid.location[start:stop]
        means[start:stop], owed[here] = np.divmod(means[start:stop] + owed[here], 1)
    return means


def _format_for(grid: Grid, tiles: Sequence[Tile]) -> Format:
    if any(tile.most is None for tile in tiles):
        return _rounded(grid, tiles)
    means, periods = _means(grid), int(np.count_nonzero(np.diff(grid.starts)))
    most, least = reduce(np.maximum, (tile.most for tile in tiles)), reduce(np.minimum, (tile.least for tile in tiles))
    stray, sample = max((most - means).max(), (means - least).max()), tiles[0].counts[:, :, : _SAMPLE // len(means) + 1]
    squares = np.square(sample - means[:, :, None]).sum(axis=(0, 2)).max()
    variance = squares / sample.shape[2] / max(grid.base[:, 0].sum(), 1e-300)
    scales = np.bincount(grid.location, grid.base[:, 0]) * min(grid.longest / periods, 1)
    return narrowest(stray, variance, scales, several_periods=min(grid.longest, periods) > 1) or _rounded(grid, tiles)


def _rounded(grid: Grid, tiles: Sequence[Tile]) -> Format:
    """No window strays further than all the values and all the means together."""
    furthest = max(tile.bulk for tile in tiles) + np.abs(_means(grid)).sum()
    return Format(unit=0.99 * REACH[np.int32] / max(furthest, 1))
