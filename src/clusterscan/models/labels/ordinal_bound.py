"""A bound on the ordinal statistic, far tighter than the multinomial one.

Plot the excess in the categories above each cut, against the observations below that cut. The path starts and ends
at 0, and pooling for a high cluster replaces it by its least concave majorant. Of all paths that stay above, that taut
string has the least sum of any convex function of its slopes. The multinomial bound is such a sum. So it bounds the
ordinal statistic when it is given the steps of any path that stays above every window's. Low clusters mirror this.
"""

from typing import NamedTuple

from ...engine import lanes as v
from ...engine.compiling import helper
from ...engine.lanes import LANE_STEP, Pointer, Vector, at
from ...engine.scoring import HIGH, LOW, bound
from .categories import add_table_heights, stratum_rows
from .tables import CHANNELS, STRATA

_LOOK_AHEAD = 6
_ROUNDING = 3e-7  # Of a float32 sum, for each of its terms.


class _Path(NamedTuple):
    """At a cut between categories. The excess above the cut is at most either of the two sums."""

    height: Vector
    ahead: Vector  # The strays one way, of the categories above the cut.
    behind: Vector  # The strays the other way, of those below it.


@helper
def _next_point(
    later: Pointer, earlier: Pointer, lanes: int, totals: Pointer, count: int, remaining: float, path: _Path
) -> _Path:
    """Take a path over the first of `count` categories that are left, which have `remaining` observations in all."""
    height, ahead, behind = path.height, path.ahead - v.load(later, None), path.behind + v.load(earlier, None)
    if totals[0] == 0 or totals[0] == remaining:
        return _Path(height if totals[0] == 0 else v.filled(height, 0), ahead, behind)
    point = v.larger(v.smaller(ahead, behind), height * (1 - totals[0] / remaining))
    further, nearer, passed = ahead, behind, totals[0]
    for category in range(1, min(count - 1, _LOOK_AHEAD)):
        further -= v.load(at(later, category * lanes), None)
        nearer, passed = nearer + v.load(at(earlier, category * lanes), None), passed + totals[category]
        point = v.larger(point, (v.smaller(further, nearer) - height) * (totals[0] / passed) + height)
    return _Path(point, ahead, behind)


@helper
def _pull_taut(
    above: Pointer, below: Pointer, lanes: int, totals: Pointer, count: int, everyone: float, direction: int
) -> None:
    """Replace the strays of 64 lanes by the steps of their paths."""
    zero = all_above = all_below = v.filled(v.load(above, None), 0)
    for item in range(0, count * lanes, lanes):
        all_above += v.load(at(above, item), None)
        all_below += v.load(at(below, item), None)
    slack = 1 + _ROUNDING * count
    high, low = _Path(zero, all_above * slack, zero), _Path(zero, all_below * slack, zero)
    for category in range(count):
        rises, falls, rest = at(above, category * lanes), at(below, category * lanes), at(totals, category)
        high_was, low_was = high.height, low.height
        if direction != LOW:
            high = _next_point(rises, falls, lanes, rest, count - category, everyone, high)
        if direction != HIGH:
            low = _next_point(falls, rises, lanes, rest, count - category, everyone, low)
        one, other = high_was - high.height, low.height - low_was
        v.store(rises, v.larger(v.larger(one, other), zero))
        v.store(falls, v.larger(zero - v.smaller(one, other), zero))
        everyone -= rest[0]


@bound
def ordinal_bound(
    above: Pointer,
    below: Pointer,
    first: Pointer,
    last: Pointer,
    whole: Pointer,
    terms: Pointer,
    direction: int,
    lanes: int,
    out: Pointer,
) -> None:
    count = int(terms[CHANNELS])
    for stratum in range(int(terms[STRATA])):
        totals, everyone = stratum_rows(first, first, terms, stratum)[1::2]
        for item in range(stratum * count * lanes, (stratum * count + 1) * lanes, LANE_STEP):
            _pull_taut(at(above, item), at(below, item), lanes, totals, count, everyone, direction)
    add_table_heights(above, below, first, last, terms, lanes, out)
