"""The fast kernel: every replicate's largest statistic over some chains.

Replicates lie in the vector lanes. A chain is cut into runs of windows of similar size. Over a run, the lanes only add
counts and note how far they strayed from the mean. The model's bound then rules out nearly every lane, and the few
that are left walk through the run again with the exact statistic.
"""

from typing import Any, NamedTuple

import numpy as np

from . import lanes as v
from .cells import aligned, extend, slab_for
from .chains import Chains
from .compiling import bare_kernel, helper
from .lanes import LANE_STEP, at, bare, pointer
from .packing import Packed
from .planning import CEILING, plan_chains, plan_envelopes, plan_for
from .problem import Additive
from .runs import advance, extend_lanes, rise
from .screening import set_target, suspect_by_bound, walk_marked

DONE, STEP_TOO_LARGE, SUM_TOO_LARGE = range(3)
_WALKED_PER_BOUND = 200  # With more steps than this to walk, the full bound is tried first.


class _Scratch(NamedTuple):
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


def sweep(
    problem: Additive, chains: Chains, ends: np.ndarray, packed: Packed, best: np.ndarray, stop: np.ndarray
) -> int:
    """Raise each lane's `best` to its largest statistic. Returns early once ``stop[0]`` is set.

    The result is DONE, or else says what overflowed, which spoils `best`.
    """
    grid, (draws, centers, form) = problem.grid, packed
    (chunks, _, channels, lanes), columns = draws.shape, grid.base.shape[1]
    slab = slab_for(chains, grid, centers, problem.everywhere)
    summed = draws if slab.base is grid.base else aligned((chunks, len(slab.base), channels, lanes), draws.dtype)
    plan, sums = plan_for(chains, columns, channels, reused=chunks > 1)
    scratch = _Scratch(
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
    )
    return _sweep((chains, grid, slab, problem.scorer(), plan, scratch), ends, draws, centers, summed, best, stop)


@helper
def _sweep_run(
    grid: Any, slab: Any, scorer: Any, plan: Any, scratch: Any, chunk: Any, number: int, enveloped: bool, best: Any
) -> bool:
    """Take a chunk of lanes through one run. False if their sums overflowed."""
    channels, lanes, run = slab.channels, scratch.lanes, plan.runs[number]
    before = at(scratch.sums, run.before * channels * lanes)
    after = at(scratch.sums, run.after * channels * lanes)
    count = rise(grid, slab, plan, scratch, chunk, number, before, after) if enveloped else lanes
    if count <= 0:
        return count == 0
    if not enveloped or count * (run.stop - run.first + 3) > _WALKED_PER_BOUND:
        if not advance(grid, slab, plan, scratch, chunk[0], number, before, after):
            return False
        if run.tested:
            suspect_by_bound(slab, scorer, plan, scratch, chunk, number)
    walk_marked(slab, scorer, plan, scratch, chunk, number, before, after, best)
    return True


@bare_kernel
def _sweep(given: Any, ends: Any, draws: Any, centers: Any, summed: Any, best: Any, stop: Any) -> int:
    chunks, slots, channels, lanes = summed.shape
    chains, grid, slab = bare(given[0]), bare(given[1]), bare(given[2])
    scorer, plan, scratch = bare(given[3]), bare(given[4]), bare(given[5])
    enveloped = scorer.enveloped and v.item_bytes(pointer(draws)) < 8
    for lane in range(len(best)):
        set_target(scratch, lane, pointer(best)[lane], CEILING)
    for turn in range(len(ends)):
        end, weakest = pointer(ends)[turn], np.inf
        for lane in range(len(best)):
            weakest = min(weakest, max(0.99 * pointer(best)[lane], 0.0))
        for span in range(1, (grid.longest if grid.cyclic else min(grid.longest, end + 1)) + 1):
            period = extend(grid, pointer(centers), slab, end, span)
            if period >= 0 and not extend_lanes(
                grid, slab, scratch, pointer(draws), pointer(summed), period, span == 1
            ):
                return STEP_TOO_LARGE
            chain = 0
            while chain < plan.chain_count and span >= grid.shortest:
                chain, runs = plan_chains(chains, chain, grid, slab, plan, scratch.unit, scratch.stretch)
                if enveloped:
                    plan_envelopes(slab, scorer, plan, runs, scratch.unit, weakest, scratch.exact)
                for origin in range(0, chunks * lanes, lanes):
                    chunk = at(pointer(summed), origin * slots * channels), origin
                    for place in range(runs):
                        if pointer(stop)[0]:
                            return DONE
                        number = np.int64(plan.order[place])
                        if not _sweep_run(grid, slab, scorer, plan, scratch, chunk, number, enveloped, pointer(best)):
                            return SUM_TOO_LARGE
    return DONE
