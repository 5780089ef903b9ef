"""The plain kernel: each centre's best window in one data set."""

from typing import NamedTuple

import numpy as np

from . import lanes as v
from .cells import Grid, Slab, extend, spans_to
from .chains import SAME, Chains
from .compiling import bare_kernel, helper
from .lanes import Pointer, at, bare, pointer
from .scoring import HIGH, LOW, Scorer, find_envelope, score

_GROWTH, _FIRST_STEPS = 1.6, 16  # Early windows grow too fast for one chord to cover many.
_STRONG, _NEAR, _RETREAT = 15.0, 0.9, 0.65


class Search(NamedTuple):
    chains: Chains
    grid: Grid
    slab: Slab
    scorer: Scorer
    counts: np.ndarray  # [cell, channel]
    sizes: np.ndarray  # [location]
    limits: np.ndarray  # [rank]: of size
    sums: np.ndarray  # Room for the channels, the columns and three more.
    same: float  # A window takes the record only if it is better by this share.


class _Label(NamedTuple):
    """What a record says of a window besides its locations."""

    chain: int
    end: int
    periods: int


@bare_kernel
def search(task: Search, ends: np.ndarray, best: np.ndarray, spans: int, stop: np.ndarray) -> None:
    """Raise ``best[centre, i]`` to the best window whose size is above ``limits[i - 1]`` and at most ``limits[i]``.

    If `spans` is above 1, each centre has that many rows of `best`, one for each number of periods.
    """
    chain_count, task = len(task.chains.owner), bare(task)
    grid, owners = task.grid, task.chains.owner
    for turn in range(len(ends)):
        end = pointer(ends)[turn]
        fewest, most = spans_to(grid, end)
        for span in range(1, most + 1):
            extend(grid, task.counts, task.slab, end, span)
            sibling, neighbour = 0, 0.0
            for chain in range(chain_count if span >= fewest else 0):
                if pointer(stop)[0]:
                    return
                sibling = sibling + 1 if chain and owners[chain] == owners[chain - 1] else 0
                records, label = best[owners[chain] * spans + v.smaller(span, spans) - 1], _Label(sibling, end, span)
                # Beside a strong cluster nearly every step is a record. Aiming near the last centre's spares them.
                aim = _NEAR * neighbour if len(records) == 1 and neighbour < np.inf else 0.0
                while True:
                    aimed = aim > v.larger(records[0].statistic, _STRONG)
                    _search_chain(task, chain, records, label, aim if aimed else -np.inf)
                    if not aimed or records[0].statistic >= aim:
                        break
                    aim *= _RETREAT
                neighbour = records[0].statistic


@helper
def _allowed(scorer: Scorer, whole: Pointer, room: Pointer, sign: int, scale: float, floor: float) -> float:
    """How far from its mean, on one side, a window of this scale stays below `floor`."""
    if not scorer.first_sign <= sign <= scorer.last_sign:
        return 1e100
    room[0] = scale
    return np.sqrt(floor / (1.001 * find_envelope(scorer, room, room, whole, sign, floor, floor, at(room, 1))[0]))


@helper
def _search_chain(task: Search, chain: int, records: np.ndarray, label: _Label, aim: float) -> None:
    """Raise a centre's records with the windows of one chain that are above `aim`.

    Most windows are far below their centre's best. The statistic is convex, so chords of the envelope show that.
    """
    chains, slab, scorer, sums, factor = task.chains, task.slab, task.scorer, task.sums, task.grid.factors[0]
    channels, columns, weight, first = slab.channels, slab.columns, chains.weight[chain], chains.starts[chain]
    base, room, record = at(sums, channels), at(sums, channels + columns), records[0]
    for item in range(channels + columns):
        sums[item] = 0
    rank, beaten, needs_case = 0, v.larger(record.statistic, aim), scorer.enveloped and scorer.direction == HIGH
    size = count = scale = scored = scored_scale = 0.0
    valid_to = aimed_at = over = over_slope = under = under_slope = 0.0
    for step in range(first, chains.starts[chain + 1]):
        size += task.sizes[chains.members[step]]
        slot = slab.slot[chains.members[step]]
        count, scale = count + slab.values[slot * channels], scale + slab.base[slot * columns]
        if not scorer.enveloped:
            for channel in range(1, channels):
                sums[channel] += slab.values[slot * channels + channel]
            for column in range(1, columns):
                base[column] += slab.base[slot * columns + column]
        elif (scale <= valid_to) & (count < over + over_slope * scale) & (count > under + under_slope * scale):
            continue
        if not chains.closes[step] or (count == scored and (needs_case or scale == scored_scale)):
            continue
        while size > task.limits[rank]:
            rank += 1
            if rank == len(records):
                return
            record = records[rank]
            beaten = v.larger(beaten, record.statistic)
        floor = beaten / weight * (1 - 1e-12 if beaten > 0 else 1 + 1e-12)
        if (
            scorer.enveloped
            and step - first > _FIRST_STEPS
            and (scale > valid_to or floor > 1.05 * aimed_at)
            and floor > 0
        ):
            valid_to, aimed_at = v.smaller(_GROWTH * scale, slab.whole[0]), floor
            for sign in range(LOW, HIGH + 1, 2):
                near = _allowed(scorer, slab.whole, room, sign, scale, floor)
                far = _allowed(scorer, slab.whole, room, sign, valid_to, floor)
                climb = sign * (far - near) / v.larger(valid_to - scale, 1e-6 * scale)
                under, under_slope, over, over_slope = over, over_slope, sign * near - climb * scale, factor + climb
            if under + under_slope * scale < count < over + over_slope * scale:
                continue
        sums[0], base[0], scored, scored_scale = count, scale, count, scale
        value = weight * score(scorer, sums, base, slab.whole, floor)
        if value > beaten and (beaten == -np.inf or value - beaten > task.same * abs(beaten)):
            beaten = record.statistic = value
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
