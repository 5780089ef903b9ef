"""Cutting chains into runs of similar windows. What does not depend on the lanes is worked out here, once for all."""

from typing import NamedTuple

import numpy as np

from .cells import Grid, Slab
from .chains import Chains
from .compiling import helper
from .lanes import Pointer, at
from .scoring import HIGH, Scorer, find_envelope

#: The envelope is asked to hold for maxima up to this. Higher ones are treated as this.
CEILING = 20.0
_LONGEST_RUN = 48
# A run ends once its scale passes growth × first + leeway. Several channels loosen a bound, so their runs are shorter.
_GROWTH, _GROWTH_OF_SEVERAL, _LEEWAY = 1.22, 1.12, 0.05
# Neighbouring centres reach the same locations at about the same step. So long chains take turns, this many steps
# each, and the rows in use stay in the cache however many locations there are.
_TURN = 192
_PLAN_BYTES, _SHORT_PLAN_BYTES = 2**22, 2**15

_RUN = np.dtype(
    [
        ("origin", "i4"),  # Its chain's first step.
        ("first", "i4"),  # Its steps, from first up to stop.
        ("stop", "i4"),
        ("before", "i4"),  # Which of the lanes' sums it starts from, and which it writes. Number 0 is all zeros.
        ("after", "i4"),
        ("turn", "i4"),
        ("tested", "i4"),  # Whether any window closes in it.
        ("weight", "f8"),
        ("scale", "f8"),  # Its envelope, if it has one.
        ("least", "f8"),
    ]
)
BEFORE, FIRST, LAST = range(3)
CENTER, LEAST_DRIFT, MOST_DRIFT = range(3)


class Plan(NamedTuple):
    """A lane holds its count less a whole centre. Its drift is how far the mean is above that centre."""

    row: np.ndarray  # [step]: its slot in the slab
    closed: np.ndarray  # [step]: whether a window closes here
    runs: np.ndarray  # [run]
    order: np.ndarray  # [run]: the order in which to take them
    base: np.ndarray  # [run, (BEFORE, FIRST, LAST), column]: the chain's sums
    offsets: np.ndarray  # [run, channel, (CENTER before the run, LEAST_DRIFT and MOST_DRIFT in it)]
    scale: np.ndarray  # [step of one chain]: running sums of column 0
    drift: np.ndarray  # [channel, (centre, drift)]: running sums
    turns: np.ndarray  # [turn + 1]
    turn_count: int
    chain_count: int
    growth: float


def plan_for(chains: Chains, columns: int, channels: int, reused: bool, rounded: bool) -> tuple[Plan, int]:
    """Room for some of the chains, and how many of the lanes' sums they need. A plan used once should stay small."""
    lengths = np.diff(chains.starts)
    longest, steps = int(lengths.max(initial=0)), len(chains.members)
    spare = (_PLAN_BYTES if reused or longest > _TURN else _SHORT_PLAN_BYTES) // (
        _RUN.itemsize + 24 * (columns + channels)
    )
    runs = min(longest + spare, steps)
    plan = Plan(
        row=np.empty(steps, dtype=np.int32),
        closed=np.empty(steps, dtype=np.uint8),
        runs=np.empty(runs, dtype=_RUN),
        order=np.empty(runs, dtype=np.int64),
        base=np.empty((runs, 3, columns)),
        offsets=np.empty((runs, channels, 3)),
        scale=np.empty(longest),
        drift=np.empty((channels, 2)),
        turns=np.empty(longest // _TURN + 2, dtype=np.int32),
        turn_count=longest // _TURN + 1,
        chain_count=len(lengths),
        growth=_GROWTH if channels == 1 or rounded else _GROWTH_OF_SEVERAL,
    )
    return plan, 3 + 2 * int(np.count_nonzero(lengths > _TURN))


@helper
def _lay_out(chains: Chains, chain: int, slab: Slab, plan: Plan, origin: int, smallest: float) -> int:
    """List a chain's steps from `origin` on, and return their number.

    Locations that can hold nothing are left out, as are windows whose scale is below `smallest`.
    """
    first, columns = chains.starts[chain], slab.columns
    members, closes = at(chains.members, first), at(chains.closes, first)
    slots, place, scales = slab.slot, slab.base, plan.scale
    row, closed = at(plan.row, origin), at(plan.closed, origin)
    steps, scale = 0, 0.0
    for step in range(chains.starts[chain + 1] - first):
        slot = slots[members[step]]
        if place[slot * columns] > 0:
            scale += place[slot * columns]
            scales[steps], row[steps], closed[steps] = scale, slot, closes[step]
            steps += 1
        elif steps:
            closed[steps - 1] |= closes[step]
    for step in range(steps):
        if scales[step] >= smallest:
            return steps
        closed[step] = 0
    return 0


@helper
def _run_end(scale: Pointer, closed: Pointer, first: int, steps: int, growth: float, stretch: float) -> int:
    """The last step of the run that starts at `first`. Steps before the next window make a run that is not tested."""
    last, furthest, ceiling = first, min(steps, first + _LONGEST_RUN) - 1, scale[first] + stretch
    if not closed[first]:
        while last < furthest and not closed[last + 1] and scale[last + 1] <= ceiling:
            last += 1
        return last
    ceiling = min(growth * scale[first] + _LEEWAY, ceiling)
    if scale[furthest] <= ceiling:
        return furthest
    while scale[last + 1] <= ceiling:
        last += 1
    return last


@helper
def _sum_run(grid: Grid, slab: Slab, plan: Plan, run: int, first: int, stop: int, unit: float) -> None:
    """Fill in a run's other columns and its offsets, given its sums BEFORE."""
    columns, channels, row, place = slab.columns, slab.channels, plan.row, slab.base
    base, running = at(plan.base, 3 * run * columns), plan.drift
    for column in range(1, columns):
        base[FIRST * columns + column] = total = base[column] + place[row[first] * columns + column]
        for step in range(first + 1, stop):
            total += place[row[step] * columns + column]
        base[LAST * columns + column] = total
    for channel in range(channels):
        means, factor = at(place, grid.means[channel]), grid.factors[channel] * unit
        centers, offsets = at(slab.values, channel), at(plan.offsets, 3 * (run * channels + channel))
        center, drift, least, most = running[2 * channel], running[2 * channel + 1], np.inf, -np.inf
        offsets[CENTER] = center
        for step in range(first, stop):
            center += centers[row[step] * channels]
            drift += means[row[step] * columns] * factor - centers[row[step] * channels]
            least, most = drift if drift < least else least, drift if drift > most else most
        running[2 * channel], running[2 * channel + 1] = center, drift
        offsets[LEAST_DRIFT], offsets[MOST_DRIFT] = least, most


@helper
def plan_chains(
    chains: Chains, chain: int, grid: Grid, slab: Slab, plan: Plan, unit: float, stretch: float, smallest: float
) -> tuple[int, int]:
    """Plan as many chains as fit, from `chain` on. Returns the next chain and the number of runs.

    Over one run, the scale grows by at most `stretch`.
    """
    columns, starts, scale = slab.columns, chains.starts, plan.scale
    runs, origin, long_chains = 0, 0, 0
    while chain < plan.chain_count and runs + starts[chain + 1] - starts[chain] <= len(plan.runs):
        steps, first, before = _lay_out(chains, chain, slab, plan, origin, smallest), 0, 0
        long_chains += steps > _TURN
        pair, closed = 2 * long_chains if steps > _TURN else 0, at(plan.closed, origin)
        for item in range(2 * slab.channels):
            plan.drift[item] = 0
        while first < steps:
            last, run = _run_end(scale, closed, first, steps, plan.growth, stretch), plan.runs[runs]
            run.first, run.stop, run.turn, run.tested = origin + first, origin + last + 1, first // _TURN, closed[first]
            run.origin, run.before, run.after = origin, before, pair + 1 + (before & 1)
            run.weight, run.scale = chains.weight[chain], 0.0
            base = at(plan.base, 3 * runs * columns)
            for column in range(columns):
                base[column] = base[column - columns] if first else 0.0
            base[FIRST * columns], base[LAST * columns] = scale[first], scale[last]
            _sum_run(grid, slab, plan, runs, run.first, run.stop, unit)
            runs, first, before = runs + 1, last + 1, run.after
        chain, origin = chain + 1, origin + steps
    _take_turns(plan, runs)
    return chain, runs


@helper
def _take_turns(plan: Plan, runs: int) -> None:
    """A stable counting sort of the runs by turn."""
    turns = plan.turns
    for turn in range(plan.turn_count + 1):
        turns[turn] = 0
    for run in range(runs):
        turns[plan.runs[run].turn + 1] += 1
    for turn in range(1, plan.turn_count):
        turns[turn] += turns[turn - 1]
    for run in range(runs):
        turn = plan.runs[run].turn
        plan.order[turns[turn]] = run
        turns[turn] += 1


@helper
def plan_envelopes(
    slab: Slab, scorer: Scorer, plan: Plan, runs: int, unit: float, weakest: float, found: Pointer
) -> None:
    """A lane can pass its maximum only by rising more than √(maximum / curvature), and no maximum is below `weakest`.

    A run's `scale` turns a lane's root into that rise, and its `least` is the least rise of any cluster.
    """
    columns = slab.columns
    for number in range(runs):
        run, first = plan.runs[number], at(plan.base, (3 * number + FIRST) * columns)
        floor, ceiling = weakest / run.weight, CEILING / run.weight
        curvature, least = find_envelope(scorer, first, at(first, columns), slab.whole, HIGH, floor, ceiling, found)
        run.scale, run.least = 2 * unit * np.sqrt(ceiling / curvature), max(least, 0.0) * unit
