"""Which lanes could pass their maximum in a run, and their exact statistics."""

import numpy as np

from . import lanes as v
from .cells import Slab
from .compiling import helper
from .lanes import LANE_STEP, Pointer, at
from .planning import CEILING, CENTER, FIRST, Plan
from .runs import Leg, Scratch, is_rounded
from .scoring import Scorer, add_bounds, score

_MARGIN = 1e-3  # Bounds are float32, so they are compared with a little less than the maximum.


@helper
def set_target(scratch: Scratch, lane: int, statistic: float, ceiling: float) -> None:
    scratch.targets[lane] = target = statistic * (1 - _MARGIN if statistic > 0 else 1 + _MARGIN)
    scratch.roots[lane] = np.int16(32767 * np.sqrt(v.smaller(v.larger(target / ceiling, 0), 1)))


@helper
def suspect_by_bound(slab: Slab, scorer: Scorer, plan: Plan, scratch: Scratch, leg: Leg) -> None:
    """Also mark the lanes whose bound passes their maximum."""
    lanes, above, bounds, targets = scratch.lanes, scratch.strays, scratch.bounds, at(scratch.targets, leg.origin)
    below, first = at(above, slab.channels * lanes), at(plan.base, (3 * leg.number + FIRST) * slab.columns)
    add_bounds(scorer, above, below, first, at(first, slab.columns), slab.whole, lanes, bounds)
    for lane in range(0, lanes, v.width(leg.counts)):
        bound, target = v.load(at(bounds, lane), leg.counts), v.load(at(targets, lane), leg.counts)
        v.store(at(bounds, lane), v.filled(bound, 0))
        scratch.suspects[lane >> 6] |= v.exceeds(bound * plan.runs[leg.number].weight, target) << (lane & 63)


@helper
def _catch_up(slab: Slab, plan: Plan, scratch: Scratch, leg: Leg, lane: int) -> None:
    """A rounded lane's exact sums before a run: from where it last walked, if that was in the same chain."""
    run, channels, reached = plan.runs[leg.number], slab.channels, scratch.reached[lane]
    resumed = run.origin < reached <= run.first
    for channel in range(channels):
        total = scratch.walked[lane * channels + channel] if resumed else 0.0
        for step in range(reached if resumed else run.origin, run.first):
            total += leg.exact[(plan.row[step] * channels + channel) * scratch.lanes + lane]
        scratch.exact[channel] = scratch.walked[lane * channels + channel] = total
    scratch.reached[lane] = run.first


@helper
def _walk(slab: Slab, scorer: Scorer, plan: Plan, scratch: Scratch, leg: Leg, lane: int, floor: float) -> float:
    """One lane's best statistic above `floor` in a run, or -inf.

    With an envelope, a window has to be far enough above its mean, and to have gained a case.
    """
    counts, before, after = at(leg.exact, lane), at(leg.before, lane), at(leg.after, lane)
    channels, lanes, columns, per_count = slab.channels, scratch.lanes, slab.columns, 1 / scratch.unit
    run, exact, rounded = plan.runs[leg.number], scratch.exact, is_rounded(counts)
    base, offsets = at(exact, channels), at(plan.offsets, 3 * leg.number * channels)
    rise = scratch.roots[leg.origin + lane] * run.scale * per_count / 65536 if run.scale > 0 else -np.inf
    for column in range(columns):
        base[column] = plan.base[3 * leg.number * columns + column]
    if rounded:
        _catch_up(slab, plan, scratch, leg, lane)
    for channel in range(0 if rounded else channels):
        exact[channel] = (before[channel * lanes] + offsets[3 * channel + CENTER]) * per_count
        after[channel * lanes] = before[channel * lanes]
    found = scored = -np.inf
    for step in range(run.first, run.stop):
        row = plan.row[step]
        for column in range(columns):
            base[column] += slab.base[row * columns + column]
        for channel in range(channels):
            count = counts[(row * channels + channel) * lanes]
            if rounded:
                exact[channel] += count
            else:
                exact[channel] += (count + slab.values[row * channels + channel]) * per_count
                after[channel * lanes] += count
        if plan.closed[step] and exact[0] - base[0] * scratch.factor >= rise and (exact[0] > scored or rise < 0):
            scored = exact[0]
            value = score(scorer, exact, base, slab.whole, floor)
            if value > floor:
                floor = found = value
    return found


@helper
def walk_marked(slab: Slab, scorer: Scorer, plan: Plan, scratch: Scratch, leg: Leg, best: Pointer) -> None:
    """Raise the maxima of the marked lanes, and set their sums after the run."""
    weight = plan.runs[leg.number].weight
    for block in range(scratch.lanes // LANE_STEP):
        marks = scratch.suspects[block]
        while marks:
            lane = block * LANE_STEP + v.lowest_bit(marks)
            marks &= marks - 1
            record = best[leg.origin + lane]
            floor = record / weight * (1 - 1e-12 if record > 0 else 1 + 1e-12)
            value = weight * _walk(slab, scorer, plan, scratch, leg, lane, floor)
            if value > record:
                best[leg.origin + lane] = value
                set_target(scratch, leg.origin + lane, value, CEILING)
