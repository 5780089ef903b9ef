"""Many data sets through the vector lanes, to the very window that a scan of each would put first."""

from collections.abc import Sequence

import numpy as np

from ..engine.chains import nothing_found
from ..engine.draws import Draws
from ..engine.packing import tile_of
from ..engine.problem import Additive
from ..engine.working import Work
from ..scanning.stage import Stage

_SAME = 1e-10
_TILE = 32
_STEPS_PER_BLOCK = 2**14
_NO_LIMIT = np.array([np.inf])


def largest(stage: Stage, datasets: Sequence[np.ndarray], work: Work) -> np.ndarray:
    """Each data set's largest statistic."""
    return _sweep(stage, stage.layout.groups(1), datasets, work)[0]


def most_likely(stage: Stage, datasets: Sequence[np.ndarray], work: Work) -> np.ndarray:
    """Each data set's best window.

    Whole counts often give several windows one statistic, and a sweep keeps whichever has the larger last digit. So
    the lanes only name the small blocks of centres that reach each maximum. Those few are searched, and their tied
    windows ranked as `Selector` ranks them.
    """
    problem, layout, sizes, ends = stage.job.null, stage.layout, stage.fit.sizes, stage.timeline.ends
    size = max(_STEPS_PER_BLOCK // (layout.steps * len(ends) * stage.timeline.longest), 1)
    blocks = [group[start : start + size] for group in layout.groups(1) for start in range(0, len(group), size)]
    records, reaching = _sweep(stage, blocks, datasets, work)
    windows, lanes = [nothing_found(0, problem.floor)], [np.zeros(0, dtype=np.intp)]
    for centers, own in zip(blocks, reaching, strict=True):
        if len(own):
            chains = layout.chains(centers, problem.observed)
            found = nothing_found((len(own), len(centers), 1), problem.floor)
            for lane, into in zip(own, found, strict=True):
                problem.search(chains, ends, datasets[lane], sizes, _NO_LIMIT, into, work.stop)
            found = found[:, :, 0]
            found["center"] = centers
            tied = (found["length"] > 0) & (found["statistic"] >= _just_below(records[own, None]))
            windows.append(found[tied])
            lanes.append(own[tied.nonzero()[0]])
    found = np.concatenate(windows)
    reach = layout.reach(found).astype(np.float32)
    order = np.lexsort((found["center"], sizes[found["edge"]], reach, found["length"]))
    held, first = np.unique(np.concatenate(lanes)[order], return_index=True)
    best = nothing_found(len(datasets), problem.floor)
    best[held] = found[order[first]]
    return best


def _just_below(records: np.ndarray) -> np.ndarray:
    return records - _SAME * np.abs(records)


def _sweep(
    stage: Stage, blocks: Sequence[np.ndarray], datasets: Sequence[np.ndarray], work: Work
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Each lane's maximum, and for each block of centres the lanes whose maximum it reaches."""
    problem = stage.job.null
    assert isinstance(problem, Additive)
    tiles = (np.stack(datasets[start : start + _TILE], axis=2) for start in range(0, len(datasets), _TILE))
    draws = Draws(problem, [tile_of(tile) for tile in tiles], stage.job.breadth)
    records, reached = np.full(len(datasets), problem.floor), []
    for centers in work.steps(blocks, len(blocks)):
        chains, floors = stage.layout.chains(centers, problem.observed), np.maximum(_just_below(records), problem.floor)
        found = draws.sweep(chains, problem.timeline.ends, floors, work.stop)
        lanes = np.flatnonzero(found > floors)
        reached.append((lanes, found[lanes]))
        records = np.maximum(records, found)
    return records, [lanes[statistics >= _just_below(records[lanes])] for lanes, statistics in reached]
