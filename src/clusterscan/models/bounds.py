"""Compiled pieces of the count models' statistics, and polynomial bounds on them.

Each statistic is a sum over the cells of a table (cases and controls, inside and outside) of c log(c / e). The cells'
deviations add up to 0, so this is also the sum of e·h(u), with u = (c − e) / e and h(u) = (1 + u) log(1 + u) − u.
For a deviation d, e·h grows with d and shrinks with e, so a run of windows is bounded by its largest d and smallest e.

- A cell that gains: h(u) / u² is convex and falls from 1/2, so it lies below its chord up to u = 1.5, and below the
  chord's end after that.
- A cell that loses: h(−u) / u² = 1/2 + u/6 + u²/12 + ..., whose terms from u² on are positive and sum to 1/3 at u = 1.
"""

import math
from typing import Any

import numpy as np

from ..engine import lanes as v
from ..engine.compiling import helper
from ..engine.lanes import at
from ..engine.scoring import HIGH, LOW

_CHORD_END = 1.5
_CHORD_SLOPE = (0.5 - (2.5 * math.log(2.5) - 1.5) / 1.5**2) / 1.5
_TINY = 1e-9
NONE = np.inf  # The expected count of a cell that the table does not have.


@helper
def term(observed: float, expected: float) -> float:
    """c log(c / e), with 0 log 0 = 0."""
    return observed * math.log(observed / expected) if observed > 0 and expected > 0 else 0.0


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


@helper
def curve(gaining: float, also_gaining: float, losing: float, also_losing: float) -> Any:
    """Coefficients for `height`, from the smallest expected counts of the cells that gain d and that lose it."""
    small = max(min(gaining, also_gaining), _TINY)
    gain, other_gain = 1 / small, 1 / max(gaining, also_gaining, _TINY)
    loss, other_loss = 1 / max(losing, _TINY), 1 / max(also_losing, _TINY)
    return (
        np.float32((gain + other_gain + loss + other_loss) / 2),
        np.float32((loss * loss + other_loss * other_loss) / 6),
        np.float32((loss * loss * loss + other_loss * other_loss * other_loss) / 3),
        np.float32(_CHORD_SLOPE * gain * gain),
        np.float32(_CHORD_END * small),
    )


@helper
def height(coefficients: Any, deviation: Any) -> Any:
    square, cube, fourth, relief, relief_end = coefficients
    relieved = deviation if deviation < relief_end else relief_end
    return deviation * deviation * (square + deviation * (cube + deviation * fourth) - relief * relieved)


@helper
def curvature(coefficients: Any, floor: float, ceiling: float) -> float:
    """An a such that `height` is at most a·d², wherever that is at most `ceiling` and `height` reaches `floor`."""
    square, cube, fourth, relief, relief_end = coefficients
    # Relief takes less than a third off the square term, so no d beyond this has a·d² below the ceiling.
    furthest = math.sqrt(1.5 * ceiling / square)
    steepest = square + furthest * (cube + furthest * fourth)
    return steepest - relief * min(math.sqrt(floor / steepest), relief_end)


@helper
def _heights(coefficients: Any, deviations: Any) -> Any:
    """`height` for a vector of lanes."""
    square, cube, fourth, relief, relief_end = coefficients
    relieved = v.smaller(deviations, v.spread(relief_end, deviations))
    slope = v.multiply_add(deviations, v.spread(fourth, deviations), v.spread(cube, deviations))
    factor = v.multiply_add(deviations, slope, v.spread(square, deviations))
    return v.multiply(
        v.multiply(deviations, deviations), v.multiply_add(relieved, v.spread(-relief, deviations), factor)
    )


@helper
def add_heights(above: Any, below: Any, up: Any, down: Any, least: float, direction: int, lanes: int, out: Any) -> None:
    """Add one channel's bound to every lane. A lane that is less than `least` above its mean has too few cases."""
    for lane in range(0, lanes, v.width(out)):
        rise = v.load(at(above, lane), out)
        most = v.spread(0, rise) if direction == LOW else _heights(up, rise)
        if least > 0:
            most = v.where_above(rise, v.spread(least - 1e-3 - 1e-6 * least, rise), most)
        if direction != HIGH:
            most = v.larger(most, _heights(down, v.load(at(below, lane), out)))
        v.store(at(out, lane), v.add(v.load(at(out, lane), out), most))


@helper
def rate_llr(
    observed: float, expected: float, total: float, sign: int, min_cases: float, min_rr: float, floor: float
) -> float:
    """c log(c / e) + (C − c) log((C − c) / (C − e)) for a window that qualifies, and otherwise -inf."""
    rest, deviation = total - expected, (observed - expected) * sign
    if sign == HIGH:
        # The first terms of the bound, with no division: most windows stop here.
        if (
            deviation * abs(deviation) * (rest * rest + expected * (rest + deviation))
            < 2 * floor * expected * rest * rest
        ):
            return -np.inf
    elif (
        deviation * abs(deviation) * (expected * expected + rest * (expected + deviation))
        < 2 * floor * rest * expected * expected
    ):
        return -np.inf
    if not deviates(observed, expected, sign) or not qualifies(observed, expected, total, sign, min_cases, min_rr):
        return -np.inf
    return term(observed, expected) + term(total - observed, rest)
