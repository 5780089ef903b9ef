"""The fast kernel: every replicate's largest statistic over some chains.

Replicates lie in the vector lanes. A chain is cut into runs of windows of similar size. Over a run, the lanes only add
counts and note how far they strayed from the mean. The model's bound then rules out nearly every lane, and the few
that are left walk through the run again with the exact statistic.
"""

from typing import NamedTuple

import numpy as np

from .cells import Grid, Slab, aligned, extend, slab_for, spans_to
from .chains import Chains
from .compiling import bare_kernel, helper
from .lanes import LANE_STEP, Pointer, at, bare, pointer
from .packing import Packed
from .planning import CEILING, Plan, plan_chains, plan_envelopes, plan_for
from .problem import Additive
from .runs import Leg, Scratch, advance, extend_lanes, is_rounded, rise
from .scoring import HIGH, Scorer
from .screening import set_target, suspect_by_bound, walk_marked

DONE, STEP_TOO_LARGE, SUM_TOO_LARGE = range(3)
_WALKED_PER_BOUND = 200  # With more steps than this to walk, the full bound is tried first.


class _Lanes(NamedTuple):
    draws: np.ndarray  # [chunk, cell, channel, lane]
    summed: np.ndarray  # [chunk, slot, channel, lane]: over the present run of periods


class _Scene(NamedTuple):
    chains: Chains
    grid: Grid
    slab: Slab
    scorer: Scorer
    plan: Plan
    scratch: Scratch
    lanes: _Lanes
    exact: _Lanes  # The same before any rounding.
    centers: np.ndarray  # [cell, channel]
    ceilings: np.ndarray  # As in `Part`.
    best: np.ndarray  # [lane of any chunk]


def sweep(
    problem: Additive, chains: Chains, ends: np.ndarray, packed: Packed, best: np.ndarray, stop: np.ndarray
) -> int:
    """Raise each lane's `best` to its largest statistic. Returns early once ``stop[0]`` is set.

    The result is DONE, or else says what overflowed, which spoils `best`.
    """
    grid, (draws, centers, form, exact) = problem.grid, packed
    (chunks, _, channels, lanes), columns = draws.shape, grid.base.shape[1]
    slab = slab_for(chains, grid, centers, problem.everywhere)

    def with_sums(cells: np.ndarray) -> _Lanes:
        timeless = slab.base is grid.base
        return _Lanes(cells, cells if timeless else aligned((chunks, slab.slots, channels, lanes), cells.dtype))

    plan, sums = plan_for(chains, columns, channels, reused=chunks > 1, rounded=form.is_rounded)
    scratch = Scratch(
        unit=float(form.unit),
        step=float(form.step),
        widest=float(form.widest),
        safe=float(form.safe),
        reach=float(form.reach),
        stretch=float(form.stretch),
        factor=float(grid.factors[0]),
        chunks=chunks,
        lanes=lanes,
        sums=aligned((sums, channels, lanes), form.summed),
        strays=aligned((2, channels, lanes), np.float32),
        bounds=aligned((lanes,), np.float32),
        suspects=np.zeros(lanes // LANE_STEP, dtype=np.int64),
        targets=aligned(best.shape, np.float32),
        roots=aligned(best.shape, form.summed),
        exact=np.zeros(channels + columns),
        reached=np.zeros(lanes, dtype=np.int64),
        walked=np.zeros((lanes, channels)),
    )
    held, scorer = with_sums(draws), problem.scorer(bounded=True)
    given = held, with_sums(exact) if form.is_rounded else held, centers, problem.ceilings
    return _sweep(_Scene(chains, grid, slab, scorer, plan, scratch, *given, best), ends, stop)


@helper
def _sweep_run(grid: Grid, slab: Slab, scorer: Scorer, plan: Plan, scratch: Scratch, leg: Leg, best: Pointer) -> bool:
    """Take a chunk of lanes through one run. False if their sums overflowed."""
    run = plan.runs[leg.number]
    enveloped = run.scale > 0 and not is_rounded(leg.counts)
    count = rise(slab, plan, scratch, leg) if enveloped else scratch.lanes
    if count <= 0:
        return count == 0
    if not enveloped or count * (run.stop - run.first + 3) > _WALKED_PER_BOUND:
        if not advance(grid, slab, plan, scratch, leg):
            return False
        if run.tested:
            suspect_by_bound(slab, scorer, plan, scratch, leg)
    walk_marked(slab, scorer, plan, scratch, leg, best)
    return True


@bare_kernel
def _sweep(scene: _Scene, ends: np.ndarray, stop: np.ndarray) -> int:
    chains, grid, slab, scorer, plan, scratch, (draws, summed), exact, centers, ceilings, best = bare(scene)
    chunks, slots, channels, lanes = scratch.chunks, slab.slots, slab.channels, scratch.lanes
    for lane in range(chunks * lanes):
        set_target(scratch, lane, best[lane], CEILING)
    for turn in range(len(ends)):
        end, weakest = pointer(ends)[turn], np.inf
        for lane in range(chunks * lanes):
            weakest = min(weakest, max(0.99 * best[lane], 0.0))
        smallest = 0
        while ceilings[smallest] < weakest:
            smallest += 1
        shortest, longest = spans_to(grid, end)
        for span in range(1, longest + 1):
            period = extend(grid, centers, slab, end, span)
            if period >= 0 and not extend_lanes(grid, slab, scratch, draws, summed, period, span == 1):
                return STEP_TOO_LARGE
            if period >= 0 and is_rounded(draws):
                extend_lanes(grid, slab, scratch, exact.draws, exact.summed, period, span == 1)
            chain = 0
            while chain < plan.chain_count and span >= shortest:
                chain, runs = plan_chains(chains, chain, grid, slab, plan, scratch.unit, scratch.stretch, smallest)
                if scorer.enveloped and scorer.direction == HIGH and weakest < CEILING and not is_rounded(draws):
                    plan_envelopes(slab, scorer, plan, runs, scratch.unit, weakest, scratch.exact)
                for origin in range(0, chunks * lanes, lanes):
                    counts, values = at(summed, origin * slots * channels), at(exact.summed, origin * slots * channels)
                    for lane in range(lanes * is_rounded(draws)):
                        scratch.reached[lane] = 0
                    for place in range(runs):
                        if pointer(stop)[0]:
                            return DONE
                        number = plan.order[place]
                        before = at(scratch.sums, plan.runs[number].before * channels * lanes)
                        after = at(scratch.sums, plan.runs[number].after * channels * lanes)
                        leg = Leg(number, origin, span, counts, values, before, after)
                        if not _sweep_run(grid, slab, scorer, plan, scratch, leg, best):
                            return SUM_TOO_LARGE
    return DONE
