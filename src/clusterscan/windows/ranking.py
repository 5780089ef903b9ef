"""Chains that add locations in order of distance, up to a size and a radius."""

from typing import Any

import numpy as np

from ..engine.chains import Chains
from ..engine.compiling import bare_kernel
from ..engine.lanes import at, pointer
from .base import SIZE_SLACK
from .sorting import sort_nearest

#: Distances that agree to this share are equal. No window can part such locations, so they enter together.
TIE = 1e-9


def index_mask(locations: int) -> np.int64:
    """The low bits of a squared distance, which give way to the location's number so that one sort orders both."""
    return np.int64((1 << int(locations).bit_length()) - 1)


def ranked(
    keys: np.ndarray, sizes: np.ndarray, max_size: float, radius: float, blur: float, weights: np.ndarray
) -> Chains:
    """Chains from `keys` [centre, variant, candidate], which are sorted in place.

    `max_size` is in the units of `sizes`. `blur` is how far rounding may have moved a coordinate.
    """
    centers, variants, candidates = keys.shape
    keys = keys.reshape(centers * variants, candidates)
    members, closes = np.empty(keys.size, dtype=np.int32), np.empty(keys.size, dtype=np.uint8)
    starts = np.zeros(len(keys) + 1, dtype=np.int64)
    reach = min((radius * (1 + TIE) + blur) ** 2, 1e300)
    mask, limit = index_mask(len(sizes)), max_size * SIZE_SLACK
    _trim(keys, sort_nearest(keys, mask, sizes, limit, reach), mask, sizes, limit, reach, blur, members, closes, starts)
    return Chains(
        members[: starts[-1]],
        closes[: starts[-1]],
        starts,
        np.repeat(np.arange(centers), variants),
        np.tile(weights, centers),
    )


@bare_kernel
def _trim(
    keys: Any,
    counts: Any,
    mask: int,
    sizes: Any,
    max_size: float,
    reach: float,
    blur: float,
    members: Any,
    closes: Any,
    starts: Any,
) -> None:
    chains, candidates = keys.shape
    size_of, kept = pointer(sizes), 0
    for chain in range(chains):
        key, member, close = (
            at(pointer(keys), chain * candidates),
            at(pointer(members), kept),
            at(pointer(closes), kept),
        )
        size, length = 0.0, 0
        for step in range(counts[chain]):
            squared = np.int64(key[step] & ~mask).view(np.float64)
            member[step] = key[step] & mask
            size += size_of[key[step] & mask]
            if size > max_size or squared > reach:
                break
            following = np.int64(key[step + 1] & ~mask).view(np.float64) if step + 1 < counts[chain] else np.inf
            gap = following - squared
            apart = (gap > 2 * TIE * squared) & ((gap * gap >= 4 * blur * blur * following) | (gap == np.inf))
            close[step] = apart
            length = step + 1 if apart else length
        kept += length
        pointer(starts)[chain + 1] = kept
