"""The plain kernel: each centre's best window in one data set."""

from typing import NamedTuple

import numpy as np

from .cells import Grid, Slab, extend, spans_to
from .chains import SAME, Chains
from .compiling import bare_kernel, helper
from .lanes import at, bare, pointer
from .scoring import HIGH, Scorer, find_envelope, score

_GROWTH, _FIRST_STEPS = 1.2, 40  # Early windows grow too fast for one envelope to cover many.
_STRONG, _NEAR = 15.0, 0.85


class Task(NamedTuple):
    counts: np.ndarray  # [cell, channel]
    sizes: np.ndarray  # [location]
    limits: np.ndarray  # [rank]: of size
    sums: np.ndarray  # Room for the channels, the columns and three more.
    factor: float  # Channel 0's mean is its scale times this.


class _Label(NamedTuple):
    """What a record says of a window besides its locations."""

    chain: int
    end: int
    periods: int


@bare_kernel
def search(
    chains: Chains,
    grid: Grid,
    slab: Slab,
    scorer: Scorer,
    task: Task,
    ends: np.ndarray,
    best: np.ndarray,
    spans: int,
    stop: np.ndarray,
) -> None:
    """Raise ``best[centre, i]`` to the best window whose size is above ``limits[i - 1]`` and at most ``limits[i]``.

    If `spans` is above 1, each centre has that many rows of `best`, one for each number of periods.
    """
    chain_count = len(chains.owner)
    chains, grid, slab, scorer, task = bare(chains), bare(grid), bare(slab), bare(scorer), bare(task)
    for turn in range(len(ends)):
        end = pointer(ends)[turn]
        shortest, longest = spans_to(grid, end)
        for span in range(1, longest + 1):
            extend(grid, task.counts, slab, end, span)
            sibling, neighbour = 0, 0.0
            for chain in range(chain_count if span >= shortest else 0):
                if pointer(stop)[0]:
                    return
                owner = chains.owner[chain]
                sibling = sibling + 1 if chain and owner == chains.owner[chain - 1] else 0
                records, label = best[owner * spans + min(span, spans) - 1], _Label(sibling, end, span)
                # Beside a strong cluster nearly every step is a record. Aiming near the last centre's spares them.
                aim = _NEAR * neighbour if len(records) == 1 and neighbour < np.inf else 0.0
                while True:
                    aimed = aim > max(records[0].statistic, _STRONG)
                    _search_chain(chains, chain, slab, scorer, task, records, label, aim if aimed else -np.inf)
                    if not aimed or records[0].statistic >= aim:
                        break
                    aim *= _NEAR**4
                neighbour = records[0].statistic


@helper
def _search_chain(
    chains: Chains, chain: int, slab: Slab, scorer: Scorer, task: Task, records: np.ndarray, label: _Label, aim: float
) -> None:
    """Raise a centre's records with the windows of one chain that are above `aim`."""
    sums, channels, columns, weight = task.sums, slab.channels, slab.columns, chains.weight[chain]
    base, valid_to, first = at(sums, channels), at(sums, channels + columns), chains.starts[chain]
    # Most windows add no case, or are far below their centre's best. A model's envelope shows that without a call.
    enveloped = scorer.enveloped
    for item in range(channels + columns + 1):
        sums[item] = 0
    size, count, scale, rank, grown, record = 0.0, 0.0, 0.0, 0, False, records[0]
    floor, ceiling, allowed = max(record.statistic, aim) / weight, 0.0, 0.0
    for step in range(first, chains.starts[chain + 1]):
        size += task.sizes[chains.members[step]]
        slot = slab.slot[chains.members[step]]
        if slab.base[slot * columns] > 0:
            count, scale = count + slab.values[slot * channels], scale + slab.base[slot * columns]
            grown |= (slab.values[slot * channels] > 0) | (not enveloped)
            for channel in range(1, channels):
                sums[channel] += slab.values[slot * channels + channel]
            for column in range(1, columns):
                base[column] += slab.base[slot * columns + column]
        if not (grown and chains.closes[step]):
            continue
        grown, sums[0], base[0] = False, count, scale
        while size > task.limits[rank]:
            rank += 1
            if rank == len(records):
                return
            record = records[rank]
            floor = max(floor, record.statistic / weight)
        if enveloped and floor > 0 and step - first > _FIRST_STEPS:
            if scale > valid_to[0] or floor > 2 * ceiling:
                valid_to[0], ceiling = _GROWTH * scale + 1, floor
                curvature, _ = find_envelope(
                    scorer, base, valid_to, slab.whole, HIGH, 0.99 * floor, ceiling, at(valid_to, 1)
                )
                allowed = np.sqrt(ceiling / (1.001 * curvature))
            if count - scale * task.factor < allowed:
                continue
        value = score(scorer, sums, base, slab.whole, floor)
        if value > floor and (floor == -np.inf or value - floor > SAME * abs(floor)):
            floor, record.statistic = value, value * weight
            record.length, record.edge = step - first + 1, chains.members[step]
            record.chain, record.end, record.periods = label


@bare_kernel
def keep_best(chains: Chains, values: np.ndarray, sizes: np.ndarray, limits: np.ndarray, best: np.ndarray) -> None:
    """`search` for a model without time that has already scored every step of the chains."""
    sibling = 0
    for chain in range(len(chains.owner)):
        owner, size, rank = chains.owner[chain], 0.0, 0
        sibling = sibling + 1 if chain and owner == chains.owner[chain - 1] else 0
        for step in range(chains.starts[chain], chains.starts[chain + 1]):
            size += sizes[chains.members[step]]
            while rank < len(limits) and size > limits[rank]:
                rank += 1
            if rank == len(limits):
                break
            record, value = best[owner, rank], values[step] * chains.weight[chain]
            if value > record.statistic and (not record.length or value - record.statistic > SAME * abs(value)):
                record.statistic, record.chain, record.periods = value, sibling, 1
                record.length, record.edge = step - chains.starts[chain] + 1, chains.members[step]
