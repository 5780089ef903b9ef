"""Adding a run of windows to a chunk of lanes.

Counts are added in the type in which they are stored. If the chain's sums are wider, each run starts from zero and is
added to them at its end. Such a run may wrap round in a few lanes: these are marked, and walking them mends their sums.
"""

from typing import NamedTuple

import numpy as np

from . import lanes as v
from .cells import Grid, Slab
from .compiling import helper
from .lanes import LANE_STEP, Pointer, Vector, at
from .planning import LEAST_DRIFT, MOST_DRIFT, Plan

_SLACK = 1e-3  # For the rounding of drifts, in lane units.


class Scratch(NamedTuple):
    """The numbers of a `Format`, and room for one chunk of lanes."""

    unit: float
    step: float
    widest: float
    safe: float
    reach: float
    stretch: float
    factor: float  # Of channel 0.
    chunks: int
    lanes: int
    sums: np.ndarray  # [number, channel, lane]: zeros, and then two for each chain that is under way
    strays: np.ndarray  # [2, channel, lane]: how far the run went above and below the mean, in counts
    bounds: np.ndarray  # [lane]
    suspects: np.ndarray  # [lane / 64]: a bit for each lane that has to walk
    targets: np.ndarray  # [lane of any chunk]: what its bound has to beat
    roots: np.ndarray  # [lane of any chunk]: √(target / ceiling) in 15 bits
    exact: np.ndarray  # [channel and column], or an envelope
    reached: np.ndarray  # [lane]: the step before which a rounded lane's last walk ended...
    walked: np.ndarray  # [lane, channel]: ...and its exact sums there


class Leg(NamedTuple):
    """One run of the plan, for one chunk of lanes."""

    number: int
    origin: int  # The chunk's first lane.
    periods: int  # In the slab.
    counts: Pointer  # [slot, channel, lane]
    exact: Pointer  # The same before any rounding.
    before: Pointer  # [channel, lane]: the chain's sums before the run...
    after: Pointer  # ...and after it


class _Range(NamedTuple):
    """How far a vector of lanes went in a run."""

    peak: Vector
    trough: Vector
    wrapped: int  # A bit for each lane that may have wrapped round.


@helper
def is_rounded(counts: Pointer) -> bool:
    return v.item_bytes(counts) > 2


@helper
def within(highest: Vector, lowest: Vector, reach: float) -> bool:
    """Whether every lane stayed within ±`reach`."""
    return not (v.exceeds(highest, reach) | v.exceeds(v.filled(lowest, -reach), lowest))


@helper
def _add_run(slab: Slab, plan: Plan, scratch: Scratch, leg: Leg, channel: int, lane: int, start: float) -> _Range:
    """Take one vector of lanes through a run. The run's own peak is at least `start`."""
    run, stride, lane = plan.runs[leg.number], slab.channels * scratch.lanes, channel * scratch.lanes + lane
    counts, rows = at(leg.counts, lane), at(plan.row, run.first)
    held, zero = v.load(at(leg.before, lane), counts), v.filled(v.load(counts, counts), 0)
    alike = v.item_bytes(counts) == v.item_bytes(leg.before)
    total, peak, trough = v.convert(held, zero) if alike else zero, zero + start, zero - start
    for step in range(run.stop - run.first):
        total += v.load(at(counts, rows[step] * stride), counts)
        peak, trough = v.larger(peak, total), v.smaller(trough, total)
    if alike:
        v.store(at(leg.after, lane), v.convert(total, held))
        return _Range(v.convert(peak, held), v.convert(trough, held), 0)
    v.store(at(leg.after, lane), held + v.convert(total, held))
    # No step is large enough to wrap round in either direction without a peak above the safe one.
    return _Range(held + v.convert(peak, held), held + v.convert(trough, held), v.exceeds(peak, scratch.safe))


@helper
def advance(grid: Grid, slab: Slab, plan: Plan, scratch: Scratch, leg: Leg) -> bool:
    """Add a run to all channels, and note how far each lane strayed from its mean. False if the sums overflowed."""
    channels, lanes, above, suspects = slab.channels, scratch.lanes, scratch.strays, scratch.suspects
    highest = lowest = v.load(scratch.sums, leg.counts)
    run, below, per_count = plan.runs[leg.number], at(above, channels * lanes), 1 / scratch.unit
    slack = _SLACK + is_rounded(leg.counts) * (run.stop - run.origin) * leg.periods  # Rounding moves a cell by under 1.
    for block in range(lanes // LANE_STEP):
        suspects[block] = 0
    for channel in range(channels):
        least, offsets = grid.least_strays[channel], at(plan.offsets, 3 * (leg.number * channels + channel))
        lift, drop = (slack - offsets[LEAST_DRIFT]) * per_count, (slack + offsets[MOST_DRIFT]) * per_count
        for lane in range(0, lanes, v.width(leg.counts)):
            item = channel * lanes + lane
            peak, trough, wrapped = _add_run(slab, plan, scratch, leg, channel, lane, -scratch.widest)
            if run.tested:
                v.store(at(above, item), v.larger(v.convert(peak, above) * per_count + lift, least))
                v.store(at(below, item), v.larger(v.convert(trough, above) * -per_count + drop, least))
            highest, lowest = v.larger(highest, peak), v.smaller(lowest, trough)
            suspects[lane >> 6] |= wrapped
    return within(highest, lowest, scratch.reach)


@helper
def rise(slab: Slab, plan: Plan, scratch: Scratch, leg: Leg) -> int:
    """`advance` for high clusters of one channel of whole counts. It marks the lanes that pass their envelope.

    Returns their number, or -1 if the sums overflowed. Troughs are not needed: one that wraps round shows as a peak.
    """
    counts, run, reach, count = leg.counts, plan.runs[leg.number], scratch.reach, 0
    roots = at(scratch.roots, leg.origin)
    highest, drift = v.load(scratch.sums, counts), plan.offsets[3 * leg.number + LEAST_DRIFT] - _SLACK
    scale, least = (
        v.smaller(run.scale, 2 * reach),
        np.floor(v.smaller(run.least + drift, reach)) if run.tested else reach,
    )
    for lane in range(0, scratch.lanes, v.width(counts)):
        peak, _, wrapped = _add_run(slab, plan, scratch, leg, 0, lane, 0.0)
        limit = v.larger(v.multiply_high(v.load(at(roots, lane), counts), scale) + np.floor(drift), least)
        scratch.suspects[lane >> 6] = marks = v.exceeds(peak, limit) | wrapped
        # A short run cannot take wider sums far, but its peak could carry one that has wrapped round back again.
        watched = peak if v.item_bytes(counts) == v.item_bytes(leg.before) else v.load(at(leg.before, lane), counts)
        highest, count = v.larger(highest, watched), count + v.count_bits(marks)
    return -1 if v.exceeds(highest, reach) or abs(drift) > reach / 2 else count


@helper
def extend_lanes(
    grid: Grid, slab: Slab, scratch: Scratch, source: Pointer, target: Pointer, period: int, fresh: bool
) -> bool:
    """Add a period's cells to the slab's lanes. False if a location then strays further than one step may."""
    chunks, cells, slots = scratch.chunks, grid.starts[grid.periods], slab.slots
    stride = slab.channels * scratch.lanes
    for item in range(chunks * slots * stride if fresh else 0):
        target[item] = 0
    highest = lowest = v.filled(v.load(source, source), 0)
    for chunk in range(chunks):
        for cell in range(grid.starts[period], grid.starts[period + 1]):
            slot = slab.slot[grid.location[cell]]
            added, held = at(source, (chunk * cells + cell) * stride), at(target, (chunk * slots + slot) * stride)
            for lane in range(0, stride if slot >= 0 else 0, v.width(source)):
                total = v.load(at(held, lane), source) + v.load(at(added, lane), source)
                v.store(at(held, lane), total)
                highest, lowest = v.larger(highest, total), v.smaller(lowest, total)
    return within(highest, lowest, scratch.step)
