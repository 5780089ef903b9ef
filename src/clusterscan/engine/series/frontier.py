"""Straight lines that every run above a lane's maximum must cross.

Plot a run's count against its scale. The statistic is convex, so the runs that do not pass a maximum fill a convex
region, and a chord between two points of that region stays inside it. A run beyond the region is therefore beyond the
chord that spans its scale. A line is a sum over periods, so one cumulative sum tests all runs against it.

The region's edge is concave in the maximum too. So it is found at three levels, and each lane interpolates.
"""

from typing import NamedTuple

import numpy as np

from .. import lanes as v
from ..cells import aligned
from ..compiling import helper
from ..lanes import Pointer, Vector, at
from ..scoring import HIGH, Scorer, find_envelope
from .layout import WIDTH, Series

#: Chords are tested this many at a time. Each such fan spans a ratio of scales of at most `_FAN_RATIO`, if possible.
FAN = 4
_FAN_RATIO, _MOST_FANS = 100.0, 4
_VERTICES, _LEVELS = FAN * _MOST_FANS + 1, 3
_SLOPE, _LIMIT, _PAST = 0, WIDTH, 2 * WIDTH
_SCALE, _FEWEST, _EDGE, _CLIMB, _FIELDS = 0, 1, 2, 2 + _LEVELS, 1 + 2 * _LEVELS


class Frontier(NamedTuple):
    """At a vertex's scale and a level, the edge is how many cases a run may have. For low clusters it is negated."""

    vertices: np.ndarray  # [(low, high), vertex, field]
    levels: np.ndarray  # [level]: of the statistic, without a chain's weight
    cell: np.ndarray  # [4]: room for the arguments of the model's functions
    chords: np.ndarray  # [chord of one fan, (slope, limit, past), lane]
    rounding: float  # A bound on the relative error of a cumulative sum.


def frontier_for(series: Series, dtype: type) -> Frontier:
    additions = int((np.arange(series.periods) - series.furthest).max(initial=0)) + 8
    chords, rounding = aligned((FAN, 3, WIDTH), dtype), additions * float(np.finfo(dtype).eps)
    return Frontier(np.zeros((2, _VERTICES, _FIELDS)), np.zeros(_LEVELS), np.zeros(4), chords, rounding)


@helper
def _vertex(frontier: Frontier, sign: int, number: int) -> Pointer:
    return at(frontier.vertices, ((sign > 0) * _VERTICES + number) * _FIELDS)


@helper
def scale_at(frontier: Frontier, sign: int, number: int) -> float:
    return _vertex(frontier, sign, number)[_SCALE]


@helper
def _extent(series: Series, inner: Pointer, outer: Pointer) -> tuple[float, float, float]:
    """Over the windows between two: a run's least and greatest scale, and the greatest share of a period's scale."""
    least, most, share, total, held, first = np.inf, 0.0, 1e-12, 0.0, 0.0, 0
    for period in range(series.periods):
        while first < series.furthest[period]:
            held, first = held - outer[first], first + 1
        held, total = held + outer[period], total + outer[period]
        most = v.larger(held, most)
        if outer[period] > 0:
            least = v.smaller(inner[period] if inner[period] > 0 else series.smallest, least)
            share = v.larger(outer[period] / series.totals[period], share)
    return least * (1 - 1e-9), v.larger(most + 1e-9 * total, 1.01 * least), v.smaller(share * (1 + 1e-9), 1)


@helper
def survey(
    series: Series, scorer: Scorer, frontier: Frontier, inner: Pointer, outer: Pointer, weakest: float, strongest: float
) -> tuple[int, float]:
    """Place the vertices for the windows whose scales by period are from `inner` to `outer`.

    Returns the number of fans, and how far the largest run must be from its mean to pass the `weakest` maximum.
    """
    least, most, share = _extent(series, inner, outer)
    if least == np.inf:
        return 0, 0.0
    levels, cell, spread, deviation = frontier.levels, frontier.cell, np.log(most / least), 0.0
    levels[0], levels[2] = weakest, v.larger(strongest, 1.01 * weakest + 1e-6)
    levels[1] = (levels[0] + levels[2]) / 4 + np.sqrt(levels[0] * levels[2]) / 2
    fans = v.smaller(int(spread / np.log(_FAN_RATIO)) + 1, _MOST_FANS)
    for sign in range(scorer.first_sign, scorer.last_sign + 1, 2):
        for number in range(FAN * fans + 1):
            vertex = _vertex(frontier, sign, number)
            vertex[_SCALE] = cell[0] = least * np.exp(spread * number / (FAN * fans))
            cell[1], mean = cell[0] / share, cell[0] * series.factor
            for rank in range(_LEVELS - 1, -1, -1):
                level = levels[rank]
                curvature, rise = find_envelope(scorer, cell, cell, at(cell, 1), sign, level, level, at(cell, 2))
                deviation = np.sqrt(level / curvature)
                vertex[_EDGE + rank], vertex[_FEWEST] = (
                    sign * mean + deviation,
                    mean + rise if sign == HIGH else -np.inf,
                )
            for rank in range(_LEVELS - 1):
                climb = vertex[_EDGE + rank + 1] - vertex[_EDGE + rank]
                vertex[_CLIMB + rank] = climb / (levels[rank + 1] - levels[rank])
    return fans, deviation


@helper
def _edge(vertex: Pointer, levels: Pointer, targets: Vector) -> Vector:
    lower = (targets - levels[0]) * vertex[_CLIMB] + vertex[_EDGE]
    return v.smaller(lower, (v.smaller(targets, levels[2]) - levels[1]) * vertex[_CLIMB + 1] + vertex[_EDGE + 1])


@helper
def draw_fan(frontier: Frontier, sign: int, fan: int, targets: Vector) -> None:
    """Set the chords for lanes whose maxima are `targets`. None asks a larger run for fewer cases.

    A run is ``sign × count − slope × scale − limit`` past a chord.
    """
    for number in range(FAN):
        near, chord = _vertex(frontier, sign, FAN * fan + number), at(frontier.chords, 3 * WIDTH * number)
        far, gap = at(near, _FIELDS), near[_FIELDS + _SCALE] - near[_SCALE]
        start, end = _edge(near, frontier.levels, targets), _edge(far, frontier.levels, targets)
        slope = v.larger((end - start) * (sign / gap), 0) * sign
        # Where a cluster needs more cases than the whole chord asks for, the chord rises to end at that number.
        limit = v.larger(v.smaller(start + slope * gap, end), far[_FEWEST]) - slope * far[_SCALE]
        size = v.larger(limit, limit * -1) + slope * (sign * far[_SCALE]) + abs(far[_EDGE + 2])
        v.store(at(chord, _SLOPE), slope)
        v.store(at(chord, _LIMIT), limit - size * frontier.rounding)
        v.store(at(chord, _PAST), v.filled(limit, -np.inf))


class _Chord(NamedTuple):
    slope: Vector
    start: Vector  # How far past it an empty run is.
    past: Vector  # How far past it the best run is that ends in the present period.


@helper
def _chord(chords: Pointer, number: int) -> _Chord:
    own = at(chords, 3 * WIDTH * number)
    return _Chord(v.load(at(own, _SLOPE), own), v.load(at(own, _LIMIT), own) * -1, v.load(at(own, _PAST), own))


@helper
def _carried(chord: _Chord, counts: Vector, scale: float) -> _Chord:
    return _Chord(chord.slope, chord.start, v.larger(chord.past, chord.start) + (counts - chord.slope * scale))


@helper
def next_crossing(
    chords: Pointer, sums: Pointer, scales: Pointer, sign: int, live: int, first: int, stop: int
) -> tuple[int, int]:
    """Go on to the next period in which a run ends past a chord. Returns it and the `live` lanes that have one."""
    a, b, c, d, crossing = _chord(chords, 0), _chord(chords, 1), _chord(chords, 2), _chord(chords, 3), 0
    while first < stop and not crossing:
        counts, scale = v.load(at(sums, first * WIDTH), sums) * sign, scales[first]
        a, b = _carried(a, counts, scale), _carried(b, counts, scale)
        c, d = _carried(c, counts, scale), _carried(d, counts, scale)
        crossing, first = v.exceeds(v.larger(v.larger(a.past, b.past), v.larger(c.past, d.past)), 0) & live, first + 1
    for number, past in enumerate((a.past, b.past, c.past, d.past)):
        v.store(at(chords, 3 * WIDTH * number + _PAST), past)
    return first - 1, crossing


@helper
def crossed_by(chords: Pointer, counts: Vector, scale: float) -> int:
    """A bit for each lane whose run is past a chord. `counts` have their sign."""
    marks = 0
    for number in range(FAN):
        chord = _chord(chords, number)
        marks |= v.exceeds(counts + chord.start, chord.slope * scale)
    return marks
