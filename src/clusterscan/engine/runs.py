"""Adding a run of windows to a chunk of lanes.

Counts are added in the type in which they are stored. If the chain's sums are wider, each run starts from zero and is
added to them at its end. Such a run may wrap round in a few lanes: these are marked, and walking them mends their sums.
"""

from typing import Any

import numpy as np

from . import lanes as v
from .compiling import helper
from .lanes import LANE_STEP, at
from .planning import LEAST_DRIFT, MOST_DRIFT

_SLACK = 1e-3  # For the rounding of drifts, in lane units.


@helper
def within(highest: Any, lowest: Any, reach: float) -> bool:
    """Whether every lane stayed within ±`reach`."""
    return not (v.exceeds(highest, v.spread(reach, highest)) | v.exceeds(v.spread(-reach, lowest), lowest))


@helper
def _add_run(view: Any, scratch: Any, lane: int, before: Any, start: float) -> Any:
    """One vector of lanes: its sums after the run, their peaks and troughs, and a bit for each that may have wrapped.

    The run's own peak is at least `start`. Floats have no centres, so their peaks and troughs are about the mean.
    """
    counts, row, steps, stride, means, columns, factor, mean = view
    counts, held = at(counts, lane), v.load(at(before, lane), counts)
    zero, alike = v.spread(0, v.load(counts, counts)), v.item_bytes(counts) == v.item_bytes(before)
    total, peak, trough = v.convert(held, zero) if alike else zero, v.spread(start, zero), v.spread(-start, zero)
    for step in range(steps):
        total = stray = v.add(total, v.load(at(counts, row[step] * stride), counts))
        if v.item_bytes(counts) == 8:
            mean += means[row[step] * columns] * factor
            stray = v.subtract(total, v.spread(mean, zero))
        peak, trough = v.larger(peak, stray), v.smaller(trough, stray)
    if alike:
        return v.convert(total, held), v.convert(peak, held), v.convert(trough, held), 0
    # No step is large enough to wrap round in either direction without a peak above the safe one.
    wrapped = v.exceeds(peak, v.spread(scratch.safe, zero))
    total, peak, trough = v.convert(total, held), v.convert(peak, held), v.convert(trough, held)
    return v.add(held, total), v.add(held, peak), v.add(held, trough), wrapped


@helper
def _view(grid: Any, slab: Any, plan: Any, scratch: Any, counts: Any, number: int, channel: int) -> Any:
    """What `_add_run` reads for one channel."""
    run, column, columns = plan.runs[number], grid.means[channel], slab.columns
    factor, stride = grid.factors[channel], slab.channels * scratch.lanes
    row, mean = at(plan.row, run.first), plan.base[3 * number * columns + column] * factor
    return counts, row, run.stop - run.first, stride, at(slab.base, column), columns, factor, mean


@helper
def advance(grid: Any, slab: Any, plan: Any, scratch: Any, counts: Any, number: int, before: Any, after: Any) -> bool:
    """Add a run to all channels, and note how far each lane strayed from its mean. False if the sums overflowed."""
    channels, lanes, above, suspects = slab.channels, scratch.lanes, scratch.strays, scratch.suspects
    highest = lowest = v.load(scratch.sums, counts)
    zero, whole = v.convert(highest, above), v.item_bytes(counts) < 8
    per_count = 1 / scratch.unit
    for block in range(lanes // LANE_STEP):
        suspects[block] = 0
    for channel in range(channels):
        view = _view(grid, slab, plan, scratch, counts, number, channel)
        offsets = at(plan.offsets, 3 * (number * channels + channel))
        lift = v.spread((_SLACK - offsets[LEAST_DRIFT]) * per_count if whole else 0.0, zero)
        drop = v.spread((_SLACK + offsets[MOST_DRIFT]) * per_count if whole else 0.0, zero)
        for lane in range(0, lanes, v.width(counts)):
            item = channel * lanes + lane
            total, peak, trough, wrapped = _add_run(view, scratch, item, before, -scratch.widest)
            v.store(at(after, item), total)
            rise = v.multiply_add(v.convert(peak, zero), v.spread(per_count, zero), lift)
            fall = v.multiply_add(v.convert(trough, zero), v.spread(-per_count, zero), drop)
            v.store(at(above, item), v.larger(rise, zero))
            v.store(at(above, channels * lanes + item), v.larger(fall, zero))
            highest, lowest = v.larger(highest, peak), v.smaller(lowest, trough)
            suspects[lane >> 6] |= wrapped
    return within(highest, lowest, scratch.reach) or not whole


@helper
def rise(grid: Any, slab: Any, plan: Any, scratch: Any, chunk: Any, number: int, before: Any, after: Any) -> int:
    """`advance` for high clusters of one channel of whole counts. It marks the lanes that pass their envelope.

    Returns their number, or -1 if the sums overflowed. Troughs are not needed: one that wraps round shows as a peak.
    """
    (counts, origin), run, reach, count = chunk, plan.runs[number], scratch.reach, 0
    view, roots = _view(grid, slab, plan, scratch, counts, number, 0), at(scratch.roots, origin)
    highest, drift = v.load(scratch.sums, counts), plan.offsets[3 * number + LEAST_DRIFT] - _SLACK
    scale, lift = v.spread(min(run.scale, 2 * reach), highest), v.spread(np.floor(drift), highest)
    least = v.spread(np.floor(min(run.least + drift, reach)) if run.tested else reach, highest)
    for lane in range(0, scratch.lanes, v.width(counts)):
        total, peak, _, wrapped = _add_run(view, scratch, lane, before, 0.0)
        v.store(at(after, lane), total)
        limit = v.larger(v.add(v.multiply_high(v.load(at(roots, lane), counts), scale), lift), least)
        scratch.suspects[lane >> 6] = marks = v.exceeds(peak, limit) | wrapped
        # A short run cannot take wider sums far, but its peak could carry one that has wrapped round back again.
        watched = peak if v.item_bytes(counts) == v.item_bytes(before) else v.load(at(before, lane), counts)
        highest, count = v.larger(highest, watched), count + v.count_bits(marks)
    return -1 if v.exceeds(highest, v.spread(reach, highest)) or abs(drift) > reach / 2 else count


@helper
def extend_lanes(grid: Any, slab: Any, scratch: Any, source: Any, target: Any, period: int, fresh: bool) -> bool:
    """Add a period's cells to the slab's lanes. False if a location then strays further than one step may."""
    chunks, cells, slots, step = scratch.chunks, grid.starts[grid.periods], slab.slots, scratch.step
    stride = slab.channels * scratch.lanes
    for item in range(chunks * slots * stride if fresh else 0):
        target[item] = 0
    highest = lowest = v.spread(0, v.load(source, source))
    for chunk in range(chunks):
        for cell in range(grid.starts[period], grid.starts[period + 1]):
            slot = slab.slot[grid.location[cell]]
            added, held = at(source, (chunk * cells + cell) * stride), at(target, (chunk * slots + slot) * stride)
            for lane in range(0, stride if slot >= 0 else 0, v.width(source)):
                total = v.add(v.load(at(held, lane), source), v.load(at(added, lane), source))
                v.store(at(held, lane), total)
                highest, lowest = v.larger(highest, total), v.smaller(lowest, total)
    return within(highest, lowest, step)
