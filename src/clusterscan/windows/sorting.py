"""Sorting the nearest locations to each centre, which would otherwise cost as much as scanning them.

On long rows, numpy's partition and sort match this only with AVX-512.
"""

from typing import Any

import numpy as np

from ..engine.compiling import bare_kernel, helper
from ..engine.lanes import at, pointer

_NETWORK_UP_TO = 256  # numpy sorts rows this short in registers.
# A float's bits sort as it does. The first digit is 5 bits of exponent and 5 of fraction; the second has 10 more.
_BITS, _FIRST_SHIFT = 10, 47
_SLOTS = 1 << _BITS
_GAP = 200  # Between the two tallies. The processor stalls on addresses that are exactly a page apart.
_MOVES_PER_KEY = 12
_COUNTED_UP_TO = 128


def sort_nearest(keys: np.ndarray, mask: np.int64, sizes: np.ndarray, max_size: float, reach: float) -> np.ndarray:
    """Move the keys within the limits, and a few more, to the front of each row in order. Returns their numbers."""
    counts = np.full(len(keys), keys.shape[1])
    if keys.shape[1] <= _NETWORK_UP_TO:
        keys.sort(axis=1)
        return counts
    scratch = (
        np.empty(keys.shape[1] + 1, dtype=np.int64),
        np.empty((2, _SLOTS + _GAP), dtype=np.int32),
        np.empty(_SLOTS),
    )
    _radix_sort(keys, mask, sizes, max_size * (1 + 1e-9), reach * (1 + 1e-6), *scratch, counts)
    for row in np.flatnonzero(counts < 0):
        counts[row] *= -1
        keys[row, : counts[row]].sort()
    return counts


@helper
def _sort_few(key: Any, length: int, beyond: int, other: Any) -> None:
    """Put the keys below `beyond` in front. They differ, so each one's place is the number that are smaller."""
    count = 0
    for item in range(length):
        other[count] = key[item]
        count += key[item] < beyond
    for item in range(count):
        place = 0
        for rival in range(count):
            place += other[rival] < other[item]
        key[place] = other[item]


@bare_kernel
def _radix_sort(
    keys: Any, mask: int, sizes: Any, max_size: float, reach: float, spare: Any, tallies: Any, weights: Any, counts: Any
) -> None:
    """Drop the keys that are too far, sort the rest by two digits, and finish by insertion.

    A row with too many keys that agree in both digits is left unfinished, and its count is negated.
    """
    other, size_of, weight, length = pointer(spare), pointer(sizes), pointer(weights), keys.shape[1]
    high, low = pointer(tallies), at(pointer(tallies), _SLOTS + _GAP)
    furthest = int(np.float64(reach).view(np.int64)) >> _FIRST_SHIFT
    for row in range(len(keys)):
        key, top, near = at(pointer(keys), row * length), 0, 0
        for item in range(length):
            top = max(top, key[item] if key[item] >> _FIRST_SHIFT <= furthest else 0)
        for item in range(length if reach < 1e300 else 0):
            near += key[item] >> _FIRST_SHIFT <= furthest
        if reach < 1e300 and near <= _COUNTED_UP_TO:
            _sort_few(key, length, (furthest + 1) << _FIRST_SHIFT, other)
            counts[row] = near
            continue
        origin = (top >> _FIRST_SHIFT) - (_SLOTS - 1)
        for slot in range(_SLOTS):
            weight[slot], high[slot + 1], low[slot + 1] = 0.0, 0, 0
        for item in range(length):
            weight[min(max((key[item] >> _FIRST_SHIFT) - origin, 0), _SLOTS - 1)] += size_of[key[item] & mask]
        last, size = 0, weight[0]
        while last < _SLOTS - 1 and size <= max_size:
            last += 1
            size += weight[last]
        count, beyond = 0, min(last + origin + 1, furthest + 1) << _FIRST_SHIFT
        for item in range(length):
            key[count] = held = key[item]
            count += held < beyond
        shift, start = _FIRST_SHIFT - _BITS, origin << _BITS
        for item in range(count):
            digits = max((key[item] >> shift) - start, 0)
            low[(digits & _SLOTS - 1) + 1] += 1
            high[(digits >> _BITS) + 1] += 1
        low[0] = high[0] = lows = highs = 0
        for slot in range(1, _SLOTS):
            lows, highs = lows + low[slot], highs + high[slot]
            low[slot], high[slot] = lows, highs
        for item in range(count):
            slot = max((key[item] >> shift) - start, 0) & _SLOTS - 1
            other[low[slot]] = key[item]
            low[slot] += 1
        for item in range(count):
            slot = max((other[item] >> shift) - start, 0) >> _BITS
            key[high[slot]] = other[item]
            high[slot] += 1
        moves = 0
        for item in range(1, count):
            if key[item] < key[item - 1] and moves <= _MOVES_PER_KEY * count:
                held, place = key[item], item
                while place > 0 and key[place - 1] > held:
                    key[place] = key[place - 1]
                    place -= 1
                key[place], moves = held, moves + item - place
        counts[row] = count if moves <= _MOVES_PER_KEY * count else -count
