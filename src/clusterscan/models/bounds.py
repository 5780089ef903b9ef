"""Compiled pieces of the count models' statistics, and polynomial bounds on them.

Each statistic is a sum over the cells of a table (cases and controls, inside and outside) of c log(c / e). The cells'
deviations add up to 0, so this is also the sum of e·h(u), with u = (c − e) / e and h(u) = (1 + u) log(1 + u) − u.
For a deviation d, e·h grows with d and shrinks with e, so a run of windows is bounded by its largest d and smallest e.

- A cell that gains: h(u) / u² is convex and falls from 1/2, so it lies below its chord up to u = 1.5, and below the
  chord's end after that.
- A cell that loses: h(−u) / u² = 1/2 + u/6 + u²/12 + ..., whose terms from u² on are positive and sum to 1/3 at u = 1.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from ..engine import lanes as v
from ..engine.compiling import helper
from ..engine.lanes import Pointer, Vector, at
from ..engine.scoring import HIGH, LOW

_CHORD_END = 1.5
_CHORD_SLOPE = (0.5 - (2.5 * math.log(2.5) - 1.5) / 1.5**2) / 1.5
_TINY, _REFINEMENTS = 1e-9, 4
_LOG_2 = math.log(2)
NONE = np.inf  # The expected count of a cell that the table does not have.
SMALL = 200  # Ceilings are listed for windows of up to this many people.
Deviation = TypeVar("Deviation", float, Vector)


@helper
def term(observed: float, expected: float) -> float:
    """c log(c / e), with 0 log 0 = 0."""
    return observed * math.log(observed / expected) if observed > 0 and expected > 0 else 0.0


@helper
def term_above(observed: np.float32, expected: np.float32) -> np.float32:
    """At least `term`, by under 0.001 c, in float32 and with no call, so that a loop over lanes can be vectorised.

    With c / e = 2ᵏ x and x near 1, log x ≤ (x − 1)(x + 5) / (4x + 2), as their difference has its only minimum at 1.
    """
    observed, expected = v.larger(observed, np.float32(1e-15)), v.larger(expected, np.float32(1e-15))
    bits = np.float32(expected).view(np.int32)
    power = np.int32(np.float32(observed).view(np.int32) - bits + (1 << 22)) >> 23
    near = np.int32(bits + (power << 23)).view(np.float32)
    rest = (observed - near) * (observed + np.float32(5) * near)
    rest /= near * (np.float32(4) * observed + np.float32(2) * near)
    return observed * (np.float32(np.int32(power)) * np.float32(_LOG_2) + rest + np.float32(1e-5))


@helper
def deviates(observed: float, expected: float, sign: int) -> bool:
    """Whether c is on the side `sign` of e by more than rounding error."""
    return (observed - expected) * sign > _TINY * expected


@helper
def qualifies(observed: float, expected: float, total: float, sign: int, min_cases: float, min_rr: float) -> bool:
    """Whether a window has the cases and the relative risk that were asked for. A low one needs at most 1 / min_rr."""
    if sign == HIGH and observed < min_cases - _TINY:
        return False
    inside, outside = observed * (total - expected), expected * (total - observed)
    if min_rr == 1:
        return True
    return inside >= min_rr * outside * (1 - _TINY) if sign == HIGH else inside * min_rr <= outside * (1 + _TINY)


class Curve(NamedTuple):
    """The coefficients of `height`."""

    square: np.float32
    cube: np.float32
    fourth: np.float32
    relief: np.float32
    relief_end: np.float32


@helper
def curve(gaining: float, also_gaining: float, losing: float, also_losing: float) -> Curve:
    """From the smallest expected counts of the cells that gain d and that lose it."""
    small = v.larger(v.smaller(gaining, also_gaining), _TINY)
    gain, other_gain = 1 / small, 1 / v.larger(v.larger(gaining, also_gaining), _TINY)
    loss, other_loss = 1 / v.larger(losing, _TINY), 1 / v.larger(also_losing, _TINY)
    return Curve(
        np.float32((gain + other_gain + loss + other_loss) / 2),
        np.float32((loss * loss + other_loss * other_loss) / 6),
        np.float32((loss * loss * loss + other_loss * other_loss * other_loss) / 3),
        np.float32(_CHORD_SLOPE * gain * gain),
        np.float32(_CHORD_END * small),
    )


@helper
def height(shape: Curve, deviation: Deviation) -> Deviation:
    """The bound at a deviation, or at a vector of them."""
    relieved = v.smaller(deviation, shape.relief_end) * shape.relief
    return deviation * deviation * ((deviation * shape.fourth + shape.cube) * deviation + shape.square - relieved)


@helper
def curvature(shape: Curve, floor: float, ceiling: float) -> float:
    """An a such that the statistic is at most a·d², wherever that is at most `ceiling` and it reaches `floor`."""
    # The part of a that comes from the losing cells rises with d, so it is taken at the `furthest` d. The last line
    # keeps every d that matters within that. The part from the gaining cell falls, so it is taken at the nearest.
    small, furthest = shape.relief_end / _CHORD_END, math.sqrt(ceiling / shape.square) + ceiling / 3
    losing = furthest * (shape.cube + furthest * shape.fourth)
    nearest = math.sqrt(floor / (shape.square + losing))
    square = shape.square - shape.relief * v.smaller(nearest, shape.relief_end)
    # Past the chord, use h itself. Each smaller a shows that d is larger, where h(u) / u² is smaller still.
    for _ in range(_REFINEMENTS if nearest > shape.relief_end and small > 2 * _TINY else 0):
        u = math.sqrt(floor / (square + losing)) / small
        square = shape.square + (((1 + u) * math.log(1 + u) - u) / (u * u) - 0.5 + 1e-6) / small
    if losing > 0.01 * square:  # Newton's method finds the best `furthest`.
        furthest = math.sqrt(v.smaller(ceiling / square, math.sqrt(ceiling / shape.fourth)))
        for _ in range(2):
            losing = furthest * (shape.cube + furthest * shape.fourth)
            rise = 2 * square + 3 * losing + furthest * furthest * shape.fourth
            furthest -= (furthest * (square + losing) - ceiling / furthest) / rise
        losing = furthest * (shape.cube + furthest * shape.fourth)
    return v.larger(square + losing, ceiling / (furthest * furthest + 1e-300))


@helper
def add_heights(
    above: Pointer, below: Pointer, up: Curve, down: Curve, least: float, direction: int, lanes: int, out: Pointer
) -> None:
    """Add one channel's bound to every lane. A lane that is less than `least` above its mean has too few cases."""
    for lane in range(0, lanes, v.width(out)):
        rise = v.load(at(above, lane), out)
        most = v.filled(rise, 0) if direction == LOW else height(up, rise)
        if least > 0:
            most = v.where_above(rise, least - 1e-3 - 1e-6 * least, most)
        if direction != HIGH:
            most = v.larger(most, height(down, v.load(at(below, lane), out)))
        v.store(at(out, lane), v.load(at(out, lane), out) + most)


@helper
def rate_llr(
    observed: float, expected: float, total: float, sign: int, min_cases: float, min_rr: float, floor: float
) -> float:
    """c log(c / e) + (C − c) log((C − c) / (C − e)) for a window that qualifies, and otherwise -inf."""
    rest, deviation = total - expected, (observed - expected) * sign
    gaining, losing = (expected, rest) if sign == HIGH else (rest, expected)
    # A cell adds at most d²/2e, times 1 + d/e if it loses. That needs no division, and most windows stop here.
    if (
        deviation * abs(deviation) * (losing * losing + gaining * (losing + deviation))
        < 2 * floor * gaining * losing * losing
    ):
        return -np.inf
    if not deviates(observed, expected, sign) or not qualifies(observed, expected, total, sign, min_cases, min_rr):
        return -np.inf
    inside, excess = term(observed, expected), observed - expected
    if (inside - excess - 0.999 * floor) * rest + excess * excess < 0:  # log x ≤ x − 1 spares the second logarithm.
        return -np.inf
    return inside + term(total - observed, rest)
