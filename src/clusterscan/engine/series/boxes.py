"""Covering the runs of periods with a few boxes, and what a model's envelope says of each.

Let P[t] be a window's excess over its first t periods. The run from s to t has the excess P[t] − P[s]. A box holds the
runs that start in one block of periods and end in another, so its largest excess is the highest P in the second less
the lowest in the first. Longer runs take wider blocks. A window then costs 7 to 12 boxes for each period, however
many runs there are.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from ..cells import Grid
from ..compiling import helper
from ..lanes import at
from ..scoring import find_envelope

#: Neighbouring boxes are first tested together.
GROUP = 8
LEVEL, OFFSET, FIRST, STOP = range(4)
_ROUNDING = 1e-12


class Series(NamedTuple):
    """The scanned cells, sorted by location and then by period. Periods count from `origin`."""

    order: np.ndarray  # [cell]: its number in the grid
    starts: np.ndarray  # [location + 1]
    period: np.ndarray  # [cell]
    scale: np.ndarray  # [cell]
    totals: np.ndarray  # [period]: the scale of all locations
    origin: int
    periods: int
    shortest: int
    longest: int
    factor: float  # A count's mean is its scale times this.


def series_of(grid: Grid, locations: int, origin: int) -> Series:
    order = np.argsort(grid.location, kind="stable")
    period = np.repeat(np.arange(grid.periods) - origin, np.diff(grid.starts))[order]
    starts, totals = np.searchsorted(grid.location[order], np.arange(locations + 1)), grid.totals[origin:, 0].copy()
    lengths = len(totals), grid.shortest, grid.longest
    return Series(order, starts, period, grid.base[order, 0], totals, origin, *lengths, float(grid.factors[0]))


class Boxes(NamedTuple):
    """At level k, a block holds 2^k values of P. A box's runs end in block j and start in block j − offset."""

    groups: np.ndarray  # [group, (LEVEL, OFFSET, FIRST j, STOP j)]
    nodes: np.ndarray  # [level + 1]: where its blocks start in one list. Spare ones after them fill the last group.
    group_count: int
    levels: int
    #: The runs to scan are `shortest` to `longest` periods long, and t is from `earliest` to `latest`.
    earliest: int
    latest: int
    shortest: int
    longest: int


def boxes_of(series: Series, ends: np.ndarray) -> Boxes:
    """For the runs that end in `ends`, which follow one another."""
    earliest, latest = (int(end) + 1 - series.origin for end in ends[[0, -1]])
    return _boxes(series.periods, earliest, latest, series.shortest, series.longest)


@functools.lru_cache(maxsize=16)
def _boxes(periods: int, earliest: int, latest: int, shortest: int, longest: int) -> Boxes:
    """Blocks that are 2n apart lie in wider blocks that are at least n apart, so the next level takes them."""
    groups, nodes, level, nearest = [], [0], 0, 1
    while (nearest - 1) << level < longest:
        following = round(3 * 2 ** (level / 2))
        for offset in range(nearest, 2 * following):
            if (offset + 1) << level > shortest and (offset - 1) << level < longest:
                stop = (latest >> level) + 1
                firsts = range(max(offset, earliest >> level), stop, GROUP)
                groups += [(level, offset, first, min(first + GROUP, stop)) for first in firsts]
        nodes.append(nodes[-1] + (periods >> level) + GROUP)
        level, nearest = level + 1, following
    listed = np.array(groups, dtype=np.int64).reshape(-1, 4)
    return Boxes(listed, np.array(nodes), len(groups), level, earliest, latest, shortest, longest)


class Window(NamedTuple):
    """The scale of the window that is being scanned."""

    scale: np.ndarray  # [period]
    inside: np.ndarray  # [t]: over the first t periods
    outside: np.ndarray  # [t]: the same for all other locations
    cell: np.ndarray  # [6]: room for the arguments of the model's functions


def window_for(series: Series) -> Window:
    return Window(np.zeros(series.periods), np.zeros(series.periods + 1), np.zeros(series.periods + 1), np.zeros(6))


@helper
def accumulate(series: Any, window: Any) -> None:
    inside = outside = 0.0
    for period in range(series.periods):
        inside += window.scale[period]
        outside += max(series.totals[period] - window.scale[period], 0.0)
        window.inside[period + 1], window.outside[period + 1] = inside, outside


@helper
def envelope_of(series: Any, window: Any, scorer: Any, group: Any, first: int, stop: int, limits: Any) -> Any:
    """The curvature and the least rise, for a group's boxes from `first` to `stop`. `limits` are floor and ceiling."""
    level, back, inside, outside = group[LEVEL], group[OFFSET] << group[LEVEL], window.inside, window.outside
    least, most, rest, spare = np.inf, 0.0, np.inf, (1 << level) - 1
    for block in range(first, stop):
        end = block << level
        least = min(least, inside[end] - inside[end - back + spare])
        most = max(most, inside[min(end + spare, series.periods)] - inside[end - back])
        rest = min(rest, outside[end] - outside[end - back + spare])
    cell, slack = window.cell, _ROUNDING * inside[series.periods]
    cell[0], cell[1] = max(least - slack, 0.0), most + slack
    cell[2] = cell[1] + max(rest - _ROUNDING * outside[series.periods], 0.0)
    find_envelope(scorer.table[2], (cell, at(cell, 1), at(cell, 2), scorer.terms, limits[0], limits[1], at(cell, 3)))
    return cell[3], cell[4]


@helper
def ends_in(boxes: Any, group: Any, block: int) -> Any:
    """The range of t in a box."""
    return max(block << group[LEVEL], boxes.earliest), min(block + 1 << group[LEVEL], boxes.latest + 1)


@helper
def starts_in(boxes: Any, group: Any, block: int, end: int) -> Any:
    """The first and the last s in a box, for one t."""
    first = block - group[OFFSET] << group[LEVEL]
    return max(first, end - boxes.longest), min(first + (1 << group[LEVEL]) - 1, end - boxes.shortest)
