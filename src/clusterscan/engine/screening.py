"""Which lanes could pass their maximum in a run, and their exact statistics.

A `chunk` is a pointer to some lanes' counts, and the number of the first of them.
"""

from typing import Any

import numpy as np

from . import lanes as v
from .compiling import helper
from .lanes import LANE_STEP, at
from .planning import CEILING, CENTER, FIRST
from .scoring import add_bounds, score

_MARGIN = 1e-3  # Bounds are float32, so they are compared with a little less than the maximum.


@helper
def set_target(scratch: Any, lane: int, statistic: float, ceiling: float) -> None:
    scratch.targets[lane] = target = statistic * (1 - _MARGIN if statistic > 0 else 1 + _MARGIN)
    scratch.roots[lane] = np.int16(32767 * np.sqrt(min(max(target / ceiling, 0.0), 1.0)))


@helper
def suspect_by_bound(slab: Any, scorer: Any, plan: Any, scratch: Any, chunk: Any, number: int) -> None:
    """Also mark the lanes whose bound passes their maximum."""
    channels, lanes, (counts, origin), columns = slab.channels, scratch.lanes, chunk, slab.columns
    above, bounds, targets = scratch.strays, scratch.bounds, at(scratch.targets, origin)
    below, first = at(above, channels * lanes), at(plan.base, (3 * number + FIRST) * columns)
    table, whole, terms = scorer.table, slab.whole, scorer.terms
    tail = scorer.direction, lanes, bounds
    add_bounds(table, scorer.parts, above, below, first, at(first, columns), whole, terms, tail)
    for lane in range(0, lanes, v.width(counts)):
        bound = v.load(at(bounds, lane), counts)
        v.store(at(bounds, lane), v.spread(0, bound))
        weighted = v.multiply(bound, v.spread(plan.runs[number].weight, bound))
        scratch.suspects[lane >> 6] |= v.exceeds(weighted, v.load(at(targets, lane), counts)) << (lane & 63)


@helper
def _walk(slab: Any, scorer: Any, plan: Any, scratch: Any, lane: Any, number: int, floor: float, rise: float) -> float:
    """One lane's best statistic above `floor` in a run, or -inf. `lane` points to its counts and its two sums.

    `rise` is the envelope's limit, or -inf. A window has to be that far above its mean, and to have gained a case.
    """
    (counts, before, after), channels, lanes, columns = lane, slab.channels, scratch.lanes, slab.columns
    run, exact, per_count = plan.runs[number], scratch.exact, 1 / scratch.unit
    base, offsets = at(exact, channels), at(plan.offsets, 3 * number * channels)
    for column in range(columns):
        base[column] = plan.base[3 * number * columns + column]
    for channel in range(channels):
        exact[channel] = (before[channel * lanes] + offsets[3 * channel + CENTER]) * per_count
        after[channel * lanes] = before[channel * lanes]
    table, terms, found, whole = scorer.table, scorer.terms, -np.inf, slab.whole
    scored = -np.inf
    for step in range(run.first, run.stop):
        row = plan.row[step]
        for column in range(columns):
            base[column] += slab.base[row * columns + column]
        for channel in range(channels):
            count = counts[(row * channels + channel) * lanes]
            exact[channel] += (count + slab.values[row * channels + channel]) * per_count
            after[channel * lanes] += count
        if plan.closed[step] and exact[0] - base[0] * scratch.factor >= rise and (exact[0] > scored or rise < 0):
            scored = exact[0]
            value = score(table, scorer.parts, exact, base, whole, terms, scorer.direction, floor)
            if value > floor:
                floor = found = value
    return found


@helper
def walk_marked(
    slab: Any, scorer: Any, plan: Any, scratch: Any, chunk: Any, number: int, before: Any, after: Any, best: Any
) -> None:
    """Raise the maxima of the marked lanes, and set their sums after the run."""
    (counts, origin), weight = chunk, plan.runs[number].weight
    per_root = plan.runs[number].scale / (65536 * scratch.unit)
    for block in range(scratch.lanes // LANE_STEP):
        marks = scratch.suspects[block]
        while marks:
            lane = block * LANE_STEP + v.lowest_bit(marks)
            marks &= marks - 1
            record, own = best[origin + lane], (at(counts, lane), at(before, lane), at(after, lane))
            floor = record / weight * (1 - 1e-12 if record > 0 else 1 + 1e-12)
            rise = scratch.roots[origin + lane] * per_root if per_root > 0 else -np.inf
            value = weight * _walk(slab, scorer, plan, scratch, own, number, floor, rise)
            if value > record:
                best[origin + lane] = value
                set_target(scratch, origin + lane, value, CEILING)
