"""Each centre's best window in one data set, for high clusters of one channel that has an envelope."""

from typing import Any, NamedTuple

import numpy as np

from ..chains import Chains
from ..compiling import bare_kernel, helper
from ..lanes import at, bare, pointer
from ..scoring import HIGH, Scorer, score
from ..search import SAME
from .boxes import FIRST, LEVEL, OFFSET, STOP, Boxes, Series, accumulate, ends_in, envelope_of, starts_in, window_for


class _Scratch(NamedTuple):
    counts: np.ndarray  # [period]: the window's
    highest: np.ndarray  # [block of any level]: of P
    lowest: np.ndarray


def search(
    chains: Chains,
    series: Series,
    boxes: Boxes,
    scorer: Scorer,
    counts: np.ndarray,
    sizes: np.ndarray,
    limits: np.ndarray,
    best: np.ndarray,
    stop: np.ndarray,
) -> None:
    """The same records as the plain search gives. `counts` is [cell], in the grid's order."""
    scratch = _Scratch(np.zeros(series.periods), np.full(boxes.nodes[-1], -np.inf), np.full(boxes.nodes[-1], np.inf))
    _search((chains, series, boxes, window_for(series), scorer, scratch), counts, sizes, limits, best, stop)


@helper
def _fill_blocks(series: Any, boxes: Any, window: Any, scratch: Any) -> None:
    highs, lows, total = scratch.highest, scratch.lowest, 0.0
    highs[0] = lows[0] = 0.0
    for period in range(series.periods):
        total += scratch.counts[period] - window.scale[period] * series.factor
        highs[period + 1] = lows[period + 1] = total
    for level in range(1, boxes.levels):
        for block in range((series.periods >> level) + 1):
            node, left = boxes.nodes[level] + block, boxes.nodes[level - 1] + 2 * block
            highs[node], lows[node] = max(highs[left], highs[left + 1]), min(lows[left], lows[left + 1])


@helper
def _walk(scene: Any, group: Any, block: int, limit: float, floor: float, record: Any, weight: float) -> Any:
    """Put a box's best run above `floor` into the record. Returns the new floor, and whether there was such a run.

    Of runs that tie, the one that ends first and then the shortest is kept, whatever the order of the boxes.
    """
    series, boxes, window, scorer, scratch = scene
    excess, cell, changed = scratch.highest, window.cell, False
    lowest = scratch.lowest[boxes.nodes[group[LEVEL]] + block - group[OFFSET]]
    earliest, stop = ends_in(boxes, group, block)
    for end in range(earliest, stop):
        first, last = starts_in(boxes, group, block, end)
        count = scale = whole = 0.0
        for start in range(end - 1, first - 1 if excess[end] - lowest >= limit else end, -1):
            count, scale = count + scratch.counts[start], scale + window.scale[start]
            whole += series.totals[start]
            if start <= last and excess[end] - excess[start] >= limit and scale > 0:
                cell[0], cell[1], cell[2] = count, scale, whole
                value = score(scorer.table, 1, cell, at(cell, 1), at(cell, 2), scorer.terms, HIGH, floor * (1 - 1e-9))
                period, held = series.origin + end - 1, record.statistic / weight
                sooner = period < record.end or (period == record.end and end - start < record.periods)
                if value - floor > SAME * floor or (sooner and abs(value - held) <= SAME * held):
                    record.statistic, record.end, record.periods = value * weight, period, end - start
                    floor, changed = max(value, floor), True
    return floor, changed


@helper
def _test_boxes(scene: Any, floor: float, record: Any, weight: float) -> Any:
    """`_walk` for all the boxes that the envelope does not rule out."""
    series, boxes, window, scorer, scratch = scene
    changed = False
    for number in range(boxes.group_count):
        group = at(boxes.groups, 4 * number)
        highs = at(scratch.highest, boxes.nodes[group[LEVEL]])
        lows = at(scratch.lowest, boxes.nodes[group[LEVEL]] - group[OFFSET])
        curvature, least = envelope_of(series, window, scorer, group, group[FIRST], group[STOP], (0.99 * floor, floor))
        limit = max(np.sqrt(floor / (1.001 * curvature)), least - 1e-3)
        for block in range(group[FIRST], group[STOP]):
            if highs[block] - lows[block] >= limit:
                floor, found = _walk(scene, group, block, limit, floor, record, weight)
                changed |= found
    return floor, changed


@bare_kernel
def _search(given: Any, counts: Any, sizes: Any, limits: Any, best: Any, stop: Any) -> None:
    chains, series, boxes = bare(given[0]), bare(given[1]), bare(given[2])
    window, scorer, scratch = bare(given[3]), bare(given[4]), bare(given[5])
    sibling = 0
    for chain in range(len(given[0].owner)):
        owner, weight, size, rank = chains.owner[chain], chains.weight[chain], 0.0, 0
        sibling = sibling + 1 if chain and owner == chains.owner[chain - 1] else 0
        floor = best[owner, 0].statistic / weight
        for period in range(series.periods):
            window.scale[period] = scratch.counts[period] = 0
        for step in range(chains.starts[chain], chains.starts[chain + 1]):
            if pointer(stop)[0]:
                return
            location = chains.members[step]
            size += pointer(sizes)[location]
            while rank < len(limits) and size > pointer(limits)[rank]:
                rank += 1
                floor = max(floor, best[owner, min(rank, len(limits) - 1)].statistic / weight)
            if rank == len(limits):
                break
            for cell in range(series.starts[location], series.starts[location + 1]):
                window.scale[series.period[cell]] += series.scale[cell]
                scratch.counts[series.period[cell]] += pointer(counts)[series.order[cell]]
            if chains.closes[step]:
                accumulate(series, window)
                _fill_blocks(series, boxes, window, scratch)
                record = best[owner, rank]
                floor, changed = _test_boxes((series, boxes, window, scorer, scratch), floor, record, weight)
                if changed:
                    record.chain, record.length, record.edge = sibling, step - chains.starts[chain] + 1, location
