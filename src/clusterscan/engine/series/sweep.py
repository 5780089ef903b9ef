"""Every replicate's largest statistic, for high clusters of one channel that has an envelope."""

from typing import Any, NamedTuple

import numpy as np

from .. import lanes as v
from ..cells import aligned
from ..chains import Chains
from ..compiling import bare_kernel, helper
from ..lanes import at, bare, pointer
from ..packing import Packed
from ..planning import CEILING
from ..runs import within
from ..scoring import HIGH, Scorer, score
from ..screening import set_target
from .boxes import (
    FIRST,
    GROUP,
    LEVEL,
    OFFSET,
    STOP,
    Boxes,
    Series,
    accumulate,
    ends_in,
    envelope_of,
    starts_in,
    window_for,
)

_FEW = 3


class _Scratch(NamedTuple):
    unit: float
    reach: float
    lanes: int
    cells: int
    sums: np.ndarray  # [lane / width, period, width]: the window's counts
    highest: np.ndarray  # [block of any level, width]: of P, in one vector of lanes
    lowest: np.ndarray
    limit: np.ndarray  # [width]: what a box's excess must pass
    centers: np.ndarray  # [period]: the window's
    lifts: np.ndarray  # [t]: the whole part of its drift over the first t periods
    envelopes: np.ndarray  # [each group and then each box, (scale, least)]
    known: np.ndarray  # [likewise]: whether a box's envelope is this window's
    targets: np.ndarray  # [lane]
    roots: np.ndarray  # [lane]


def sweep(
    chains: Chains, series: Series, boxes: Boxes, scorer: Scorer, packed: Packed, best: np.ndarray, stop: np.ndarray
) -> bool:
    """Raise each lane's `best` to its largest statistic. False if the sums overflowed, which spoils `best`."""
    draws, centers, form = packed
    scratch = _Scratch(
        unit=float(form.unit),
        reach=float(form.reach),
        lanes=len(best),
        cells=len(centers),
        sums=aligned((len(best), series.periods), form.summed),
        highest=aligned((boxes.nodes[-1], v.LANE_STEP), form.summed),
        lowest=aligned((boxes.nodes[-1], v.LANE_STEP), form.summed),
        limit=aligned((v.LANE_STEP,), form.summed),
        centers=np.zeros(series.periods),
        lifts=np.zeros(series.periods + 1, dtype=form.summed),
        envelopes=np.zeros((boxes.group_count, GROUP + 1, 2), dtype=form.summed),
        known=np.zeros((boxes.group_count, GROUP + 1), dtype=np.uint8),
        targets=aligned(best.shape, np.float32),
        roots=aligned(best.shape, form.summed),
    )
    scratch.highest[...], scratch.lowest[...] = -form.reach, form.reach  # Blocks past the end then pass no limit.
    return _sweep((chains, series, boxes, window_for(series), scorer, scratch), draws, centers, best, stop)


@helper
def _add_location(series: Any, scratch: Any, counts: Any, sums: Any, location: int) -> bool:
    """Add a location's cells to one vector of lanes. False on overflow."""
    highest = lowest = v.spread(0, v.load(sums, counts))
    for cell in range(series.starts[location], series.starts[location + 1]):
        held = at(sums, series.period[cell] * v.width(counts))
        total = v.add(v.load(held, counts), v.convert(v.load(at(counts, cell * v.LANE_STEP), counts), sums))
        v.store(held, total)
        highest, lowest = v.larger(highest, total), v.smaller(lowest, total)
    return within(highest, lowest, scratch.reach)


@helper
def _fill_blocks(series: Any, boxes: Any, scratch: Any, counts: Any, sums: Any, coming: Any) -> bool:
    """Find the highest and lowest P in each block, and meanwhile fetch the `coming` cells. False on overflow."""
    width, highs, lows = v.width(counts), scratch.highest, scratch.lowest
    total = highest = lowest = v.spread(0, v.load(sums, counts))
    v.store(highs, total)
    v.store(lows, total)
    for period in range(series.periods):
        for line in range(0, width, 64 // v.item_bytes(counts)):
            v.prefetch(at(coming, period * v.LANE_STEP + line))
        total = v.add(total, v.load(at(sums, period * width), counts))
        excess = v.subtract(total, v.spread(scratch.lifts[period + 1], total))
        v.store(at(highs, (period + 1) * width), excess)
        v.store(at(lows, (period + 1) * width), excess)
        highest, lowest = v.larger(highest, excess), v.smaller(lowest, excess)
    for level in range(1, boxes.levels):
        for block in range((series.periods >> level) + 1):
            node, left = (boxes.nodes[level] + block) * width, (boxes.nodes[level - 1] + 2 * block) * width
            right = left + width
            v.store(at(highs, node), v.larger(v.load(at(highs, left), counts), v.load(at(highs, right), counts)))
            v.store(at(lows, node), v.smaller(v.load(at(lows, left), counts), v.load(at(lows, right), counts)))
    return within(highest, lowest, scratch.reach)


@helper
def _set_envelope(scene: Any, group: Any, first: int, stop: int, limits: Any, held: Any) -> None:
    series, _, window, scorer, scratch = scene
    curvature, least = envelope_of(series, window, scorer, group, first, stop, limits)
    held[0] = min(2 * scratch.unit * np.sqrt(limits[1] / curvature), 2 * scratch.reach)
    held[1] = min(max(least * scratch.unit - 1e-3, 0.0), scratch.reach)


@helper
def _limit(envelope: Any, roots: Any) -> Any:
    """What each lane's excess must pass. P is rounded, so this is one lower than the envelope's."""
    limit = v.larger(v.multiply_high(roots, v.spread(envelope[0], roots)), v.spread(envelope[1], roots))
    return v.subtract(limit, v.spread(1, roots))


@helper
def _walk(scene: Any, group: Any, block: int, sums: Any, width: int, lane: int, floor: float) -> float:
    """One lane's best statistic above `floor` in a box, or -inf."""
    series, boxes, window, scorer, scratch = scene
    excess, limit, cell, found = at(scratch.highest, lane), scratch.limit[lane], window.cell, -np.inf
    lowest = scratch.lowest[(boxes.nodes[group[LEVEL]] + block - group[OFFSET]) * width + lane]
    earliest, stop = ends_in(boxes, group, block)
    for end in range(earliest, stop):
        first, last = starts_in(boxes, group, block, end)
        count = scale = whole = 0.0
        for start in range(end - 1, first - 1 if excess[end * width] - lowest > limit else end, -1):
            count += sums[start * width + lane] + scratch.centers[start]
            scale, whole = scale + window.scale[start], whole + series.totals[start]
            if start <= last and excess[end * width] - excess[start * width] > limit and scale > 0:
                cell[0], cell[1], cell[2] = count / scratch.unit, scale, whole
                value = score(scorer.table, 1, cell, at(cell, 1), at(cell, 2), scorer.terms, HIGH, floor)
                if value > floor:
                    floor = found = value
    return found


@helper
def _excess(highs: Any, lows: Any, box: int, counts: Any) -> Any:
    return v.subtract(v.load(at(highs, box * v.width(counts)), counts), v.load(at(lows, box * v.width(counts)), counts))


@helper
def _test_boxes(scene: Any, counts: Any, sums: Any, origin: int, weight: float, limits: Any, best: Any) -> None:
    """Raise the maxima of one vector of lanes, from `origin` on. A group that any lane passes is tested box by box."""
    boxes, scratch, width = scene[1], scene[4], v.width(counts)
    roots, envelopes = at(scratch.roots, origin), scratch.envelopes
    for number in range(boxes.group_count):
        group = at(boxes.groups, 4 * number)
        node = boxes.nodes[group[LEVEL]] + group[FIRST]
        highs, lows = at(scratch.highest, node * width), at(scratch.lowest, (node - group[OFFSET]) * width)
        excess = _excess(highs, lows, 0, counts)
        for box in range(1, GROUP):
            excess = v.larger(excess, _excess(highs, lows, box, counts))
        passing = v.count_bits(v.exceeds(excess, _limit(at(envelopes, 2 * number), v.load(roots, counts))))
        for box in range(group[STOP] - group[FIRST] if passing else 0):
            block, own = group[FIRST] + box, boxes.group_count + number * GROUP + box
            if passing > _FEW and not scratch.known[own]:  # The group's periods are too unlike for one envelope.
                _set_envelope(scene, group, block, block + 1, limits, at(envelopes, 2 * own))
                scratch.known[own] = 1
            limit = _limit(at(envelopes, 2 * (own if scratch.known[own] else number)), v.load(roots, counts))
            marks = v.exceeds(_excess(highs, lows, box, counts), limit)
            v.store(scratch.limit, limit)
            while marks:
                lane = v.lowest_bit(marks)
                marks &= marks - 1
                floor = best[origin + lane] / weight * (1 - 1e-12)
                value = weight * _walk(scene, group, block, sums, width, lane, floor)
                if value > best[origin + lane]:
                    best[origin + lane] = value
                    set_target(scratch, origin + lane, value, limits[1] * weight)


@helper
def _begin_window(scene: Any, limits: Any) -> bool:
    """Work out what all lanes share. False if the drift is too large for their sums."""
    series, boxes, window, _, scratch = scene
    accumulate(series, window)
    for item in range(boxes.group_count * (GROUP + 1)):
        scratch.known[item] = 0
    for number in range(boxes.group_count):
        group = at(boxes.groups, 4 * number)
        _set_envelope(scene, group, group[FIRST], group[STOP], limits, at(scratch.envelopes, 2 * number))
    centers = furthest = 0.0
    for period in range(series.periods):
        centers += scratch.centers[period]
        lift = np.floor(window.inside[period + 1] * series.factor * scratch.unit - centers)
        scratch.lifts[period + 1], furthest = lift, max(furthest, abs(lift))
    return furthest <= scratch.reach / 4


@helper
def _aim(scratch: Any, best: Any, ceiling: float) -> Any:
    """The envelope's floor and ceiling. Planted clusters pass the usual ceiling, so it rises with them."""
    weakest, strongest = np.inf, CEILING
    for lane in range(scratch.lanes):
        weakest = best[lane] if best[lane] < weakest else weakest
        strongest = best[lane] if strongest < best[lane] < np.inf else strongest
    for lane in range(scratch.lanes if strongest > ceiling else 0):
        set_target(scratch, lane, best[lane], strongest)
    return 0.99 * weakest, max(strongest, ceiling)


@bare_kernel
def _sweep(given: Any, draws: Any, centers: Any, best: Any, stop: Any) -> bool:
    chains, series, boxes = bare(given[0]), bare(given[1]), bare(given[2])
    window, scorer, scratch = bare(given[3]), bare(given[4]), bare(given[5])
    ceiling = 0.0
    for chain in range(len(given[0].owner)):
        scene, weight = (series, boxes, window, scorer, scratch), chains.weight[chain]
        for item in range(scratch.lanes * series.periods):
            scratch.sums[item] = 0
        for period in range(series.periods):
            window.scale[period] = scratch.centers[period] = 0
        for step in range(chains.starts[chain], chains.starts[chain + 1]):
            location, closes = np.int64(chains.members[step]), chains.closes[step]
            for cell in range(series.starts[location], series.starts[location + 1]):
                window.scale[series.period[cell]] += series.scale[cell]
                scratch.centers[series.period[cell]] += pointer(centers)[cell]
            weakest, ceiling = _aim(scratch, pointer(best), ceiling)
            limits = weakest / weight, ceiling / weight
            if closes and not _begin_window(scene, limits):
                return False
            for origin in range(0, scratch.lanes, v.width(pointer(draws))):
                if pointer(stop)[0]:
                    return True
                counts = at(pointer(draws), (origin & ~63) * scratch.cells + (origin & 63))
                sums = at(scratch.sums, origin * series.periods)
                if not _add_location(series, scratch, counts, sums, location):
                    return False
                if closes:
                    coming = at(counts, (scratch.cells + series.starts[location]) * v.LANE_STEP)
                    if not _fill_blocks(series, boxes, scratch, counts, sums, coming):
                        return False
                    _test_boxes(scene, counts, sums, origin, weight, limits, pointer(best))
    return True
