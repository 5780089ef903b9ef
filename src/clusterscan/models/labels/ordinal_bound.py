"""A bound on the ordinal statistic, far tighter than the multinomial one.

Plot the excess in the categories above each cut, against the observations below that cut. The path starts and ends
at 0, and pooling for a high cluster replaces it by its least concave majorant. Of all paths that stay above, that taut
string has the least sum of any convex function of its slopes. The multinomial bound is such a sum. So it bounds the
ordinal statistic when it is given the steps of any path that stays above every window's. Low clusters mirror this.
"""

from typing import Any

from ...engine import lanes as v
from ...engine.compiling import helper
from ...engine.lanes import LANE_STEP, at
from ...engine.scoring import HIGH, LOW, bound
from .categories import add_table_heights, stratum_rows
from .tables import CHANNELS, STRATA

_LOOK_AHEAD = 6
_ROUNDING = 3e-7  # Of a float32 sum, for each of its terms.


@helper
def _next_point(later: Any, earlier: Any, lanes: int, totals: Any, count: int, remaining: float, path: Any) -> Any:
    """Take a path over the first of `count` categories that are left, which have `remaining` observations in all.

    The excess above a cut is at most the sum of the `later` strays above it, and of the `earlier` strays below it.
    `path` is the height and those two sums, at the cut before this category.
    """
    height, ahead, behind = path
    zero, ahead, behind = (
        v.spread(0, height),
        v.subtract(ahead, v.load(later, None)),
        v.add(behind, v.load(earlier, None)),
    )
    if totals[0] == 0 or totals[0] == remaining:
        return height if totals[0] == 0 else zero, ahead, behind
    point = v.larger(v.smaller(ahead, behind), v.multiply(height, v.spread(1 - totals[0] / remaining, zero)))
    further, nearer, passed = ahead, behind, totals[0]
    for category in range(1, min(count - 1, _LOOK_AHEAD)):
        further = v.subtract(further, v.load(at(later, category * lanes), None))
        nearer, passed = v.add(nearer, v.load(at(earlier, category * lanes), None)), passed + totals[category]
        climb = v.multiply(v.subtract(v.smaller(further, nearer), height), v.spread(totals[0] / passed, zero))
        point = v.larger(point, v.add(height, climb))
    return point, ahead, behind


@helper
def _pull_taut(above: Any, below: Any, lanes: int, totals: Any, count: int, everyone: float, direction: int) -> None:
    """Replace the strays of 64 lanes by the steps of their paths."""
    zero = all_above = all_below = v.spread(0, v.load(above, None))
    for item in range(0, count * lanes, lanes):
        all_above, all_below = (
            v.add(all_above, v.load(at(above, item), None)),
            v.add(all_below, v.load(at(below, item), None)),
        )
    slack = v.spread(1 + _ROUNDING * count, zero)
    high, low = (zero, v.multiply(all_above, slack), zero), (zero, v.multiply(all_below, slack), zero)
    for category in range(count):
        rises, falls, rest = at(above, category * lanes), at(below, category * lanes), at(totals, category)
        high_was, low_was = high[0], low[0]
        if direction != LOW:
            high = _next_point(rises, falls, lanes, rest, count - category, everyone, high)
        if direction != HIGH:
            low = _next_point(falls, rises, lanes, rest, count - category, everyone, low)
        one, other = v.subtract(high_was, high[0]), v.subtract(low[0], low_was)
        v.store(rises, v.larger(v.larger(one, other), zero))
        v.store(falls, v.larger(v.subtract(zero, v.smaller(one, other)), zero))
        everyone -= rest[0]


@bound
def ordinal_bound(
    above: Any, below: Any, first: Any, last: Any, whole: Any, terms: Any, direction: int, lanes: int, out: Any
) -> None:
    count = int(terms[CHANNELS])
    for stratum in range(int(terms[STRATA])):
        totals, everyone = stratum_rows(first, first, terms, stratum)[1::2]
        for item in range(stratum * count * lanes, (stratum * count + 1) * lanes, LANE_STEP):
            _pull_taut(at(above, item), at(below, item), lanes, totals, count, everyone, direction)
    add_table_heights(above, below, first, last, terms, lanes, out)
