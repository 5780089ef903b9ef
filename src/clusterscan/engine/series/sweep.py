"""The best run of periods in every window, for one channel that has an envelope.

A window keeps its counts by period. A few cumulative sums over them show whether any run could pass a lane's maximum,
and where it would end. Similar windows are first tested together, as a block: no high run in them has more cases
than in the last window, or a smaller scale than in the first.
"""

from typing import NamedTuple

import numpy as np

from .. import lanes as v
from ..cells import aligned
from ..chains import SAME, Chains
from ..compiling import bare_kernel, helper
from ..lanes import Pointer, at, bare, pointer
from ..scoring import HIGH, LOW, Scorer, score
from .frontier import FAN, Frontier, crossed_by, draw_fan, frontier_for, next_crossing, scale_at, survey
from .layout import WIDTH, Rows, Series

_MARGIN = 1e-3  # Lanes aim a little below their maxima, which covers ties and the rounding of a model's envelope.
_LOOSENESS = 1.5  # About how much a block's test may overstate a statistic.


class _Scratch(NamedTuple):
    earliest: int  # Runs end on the dates from this...
    latest: int  # ...to this.
    by_center: bool  # Whether records are kept for each centre of one data set, or else for each lane.
    looseness: float
    sizes: np.ndarray  # [location]
    limits: np.ndarray  # [rank]: of size
    sums: np.ndarray  # [vector, period, lane]: the window's counts
    pending: np.ndarray  # [vector]: whether the block's windows have to be tested one by one
    inner: np.ndarray  # [period]: the scale of the present window...
    outer: np.ndarray  # [period]: ...and of the block's last
    rounded: np.ndarray  # [(outer, inner), period]: the same in the type of the sums
    floors: np.ndarray  # [lane]: the statistic to beat
    targets: np.ndarray  # [lane]: a little less, and without the chain's weight
    counts: np.ndarray  # [lane of one vector]: in a run


class _Scene(NamedTuple):
    series: Series
    scorer: Scorer
    rows: Rows
    frontier: Frontier
    scratch: _Scratch
    best: np.ndarray


class _Window(NamedTuple):
    """What a record says of a window, and where the records are."""

    chain: int
    members: Pointer
    length: int
    weight: float
    row: int
    rank: int


def sweep(
    chains: Chains,
    series: Series,
    scorer: Scorer,
    rows: Rows,
    ends: np.ndarray,
    best: np.ndarray,
    stop: np.ndarray,
    sizes: np.ndarray | None = None,
    limits: np.ndarray | None = None,
) -> None:
    """Raise ``best[lane, 0]``, or with `sizes` and `limits` the records of one data set, as the plain search does.

    `ends` follow one another.
    """
    vectors, dtype = len(rows.starts), np.float32 if rows.counts.dtype == np.int16 else np.float64
    scratch = _Scratch(
        earliest=int(ends[0]),
        latest=int(ends[-1]),
        by_center=limits is not None,
        looseness=_LOOSENESS if dtype is np.float32 else 0.0,  # Only whole counts can be taken back exactly.
        sizes=series.by_location if sizes is None else sizes,
        limits=np.array([np.inf]) if limits is None else limits,
        sums=aligned((vectors, series.periods, WIDTH), dtype),
        pending=np.zeros(vectors, dtype=np.uint8),
        inner=np.zeros(series.periods),
        outer=np.zeros(series.periods),
        rounded=np.zeros((2, series.periods), dtype),
        floors=np.zeros(rows.lanes),
        targets=aligned((vectors, WIDTH), dtype),
        counts=aligned((WIDTH,), dtype),
    )
    _sweep(chains, _Scene(series, scorer, rows, frontier_for(series, dtype), scratch, best), stop)


@helper
def _add_scales(series: Series, members: Pointer, first: int, stop: int, scales: Pointer) -> None:
    for step in range(first, stop):
        for cell in range(series.starts[members[step]], series.starts[members[step] + 1]):
            scales[series.period[cell]] += series.scale[cell]


@helper
def _add_counts(rows: Rows, vector: int, members: Pointer, first: int, stop: int, times: int, sums: Pointer) -> None:
    starts = at(rows.starts, vector * (rows.locations + 1))
    for step in range(first, stop):
        for row in range(starts[members[step]], starts[members[step] + 1]):
            held = at(sums, rows.place[row])
            if rows.width == 1:
                held[0] += v.filled(held[0], rows.counts[row] * times)
            else:
                v.store(held, v.load(held, sums) + v.convert(v.load(at(rows.counts, row * WIDTH), sums), sums) * times)


@helper
def _score_runs(scene: _Scene, window: _Window, origin: int, crossing: int, sign: int, fan: int, last: int) -> None:
    """Score the runs that end in period `last` and are past a fan of chords, in the `crossing` lanes from `origin`.

    Of runs that tie, the one that ends first and then the shortest is kept, in whatever order they come.
    """
    series, scorer, _, frontier, scratch, best = scene
    sums, dates, cell = at(scratch.sums, origin * series.periods), series.dates, frontier.cell
    added, same = v.load(at(sums, last * WIDTH), sums), SAME if scratch.by_center else 0.0
    # A high run gains nothing from a first or a last period without a case, unless it needs the length.
    trimmed = sign == HIGH and series.shortest == 1
    crossing &= v.exceeds(added, 0) if trimmed and dates[last + 1] > scratch.earliest else -1
    total, inside, whole = v.filled(added, 0), 0.0, 0.0
    for start in range(last, series.furthest[last] - 1 if crossing else last, -1):
        added = v.load(at(sums, start * WIDTH), sums)
        total, inside, whole = total + added, inside + scratch.inner[start], whole + series.totals[start]
        if inside > scale_at(frontier, sign, FAN * fan + FAN):
            return
        marks = crossing & crossed_by(frontier.chords, total * sign, inside) & (v.exceeds(added, 0) if trimmed else -1)
        if not marks or inside < scale_at(frontier, sign, FAN * fan):
            continue
        # The run may reach into the empty periods on either side, to be long enough or to end late enough.
        end = v.larger(v.larger(dates[last + 1], scratch.earliest), dates[start] + series.shortest)
        span = v.larger(end - dates[start + 1] + 1, series.shortest)
        v.store(scratch.counts, total)
        while marks and end < dates[last + 2] and end <= scratch.latest and span <= series.longest:
            lane, marks = origin + v.lowest_bit(marks), marks & marks - 1
            cell[0], cell[1], cell[2], floor = scratch.counts[lane - origin], inside, whole, scratch.floors[lane]
            value = window.weight * score(scorer, cell, at(cell, 1), at(cell, 2), floor / window.weight * (1 - 1e-9))
            record = best[window.row + lane, window.rank]
            sooner = end < record.end or (end == record.end and span < record.periods)
            if value > floor * (1 + same) or (sooner and abs(value - record.statistic) <= same * record.statistic):
                record.statistic, record.end, record.periods = value, end, span
                record.chain, record.length = window.chain, window.length
                record.edge, scratch.floors[lane] = window.members[window.length - 1], v.larger(value, floor)
                scratch.targets[lane] = scratch.floors[lane] / window.weight * (1 - _MARGIN)


@helper
def _visit(scene: _Scene, window: _Window, vector: int, added: int, ahead: int, fans: int) -> bool:
    """Bring one vector from step `added` to the window, score it, and return True.

    If the whole block of windows before step `ahead` can be ruled out, move on to that step instead.
    """
    series, scorer, rows, frontier, scratch, _ = scene
    origin, live = vector * WIDTH, (1 << v.smaller(rows.lanes - vector * WIDTH, WIDTH)) - 1
    sums, in_block, sign = at(scratch.sums, origin * series.periods), ahead > window.length, LOW
    while sign <= HIGH:
        # In a block, low runs have their fewest cases in the first window, and high ones their most in the last.
        wanted, crossed = ahead if in_block and sign == HIGH else window.length, False
        first, stop = v.smaller(added, wanted), v.larger(added, wanted)
        _add_counts(rows, vector, window.members, first, stop, 1 if wanted > added else -1, sums)
        added, scales = wanted, at(scratch.rounded, series.periods * (sign == HIGH or not in_block))
        for fan in range(fans if scorer.first_sign <= sign <= scorer.last_sign else 0):
            draw_fan(frontier, sign, fan, v.load(at(scratch.targets, origin), sums))
            last = -1
            while last + 1 < series.periods and not crossed:
                last, crossing = next_crossing(frontier.chords, sums, scales, sign, live, last + 1, series.periods)
                if crossing and series.dates[last + 2] > scratch.earliest:
                    crossed = in_block
                    if not in_block:
                        _score_runs(scene, window, origin, crossing, sign, fan, last)
        in_block, sign = in_block and not crossed, LOW if crossed else sign + 2
    return not in_block


@helper
def _aim(scratch: _Scratch, lanes: int, weight: float) -> tuple[float, float]:
    """Set the targets, and return the least and the greatest."""
    weakest, strongest, share = np.inf, 0.0, (1 - _MARGIN) / weight
    for lane in range(lanes):
        scratch.targets[lane] = target = scratch.floors[lane] * share
        weakest, strongest = v.smaller(target, weakest), v.larger(target, strongest)
    return weakest, strongest


@helper
def _block_end(series: Series, members: Pointer, closes: Pointer, first: int, steps: int, room: float) -> int:
    """The last window whose scale is within `room` of that at step `first`."""
    last = first
    for step in range(first + 1, steps):
        room -= series.by_location[members[step]]
        if room < 0:
            break
        last = step if closes[step] else last
    return last


@bare_kernel
def _sweep(chains: Chains, scene: _Scene, stop: np.ndarray) -> None:
    chain_count, vectors, periods, sibling = len(chains.owner), len(scene.rows.starts), scene.series.periods, 0
    chains, scene = bare(chains), bare(scene)
    series, scorer, rows, frontier, scratch, best = scene
    for chain in range(chain_count):
        members, closes = at(chains.members, chains.starts[chain]), at(chains.closes, chains.starts[chain])
        steps, weight = chains.starts[chain + 1] - chains.starts[chain], chains.weight[chain]
        sibling = sibling + 1 if chain and chains.owner[chain] == chains.owner[chain - 1] else 0
        row = chains.owner[chain] if scratch.by_center else 0
        for lane in range(rows.lanes):
            scratch.floors[lane] = best[row + lane, 0].statistic
        for item in range(vectors * periods * WIDTH):
            scratch.sums[item] = 0
        for period in range(periods):
            scratch.outer[period] = 0
        # The present window's steps go from `added` to `step`, and its block's on to `last`.
        added, last, rank, fans, waiting, size, scale, deviation = 0, -1, 0, 0, 0, 0.0, 0.0, np.inf
        for step in range(steps):
            size, scale = size + scratch.sizes[members[step]], scale + series.by_location[members[step]]
            while rank < best.shape[1] and size > scratch.limits[rank]:
                rank += 1
                held = best[row, v.smaller(rank, best.shape[1] - 1)].statistic
                scratch.floors[0] = v.larger(held, scratch.floors[0])
            if rank == best.shape[1] or pointer(stop)[0]:
                break
            if not closes[step]:
                continue
            opens = step > last
            if opens:
                last = _block_end(
                    series, members, closes, step, steps, scale * scratch.looseness / v.larger(deviation, 2)
                )
                _add_scales(series, members, added, step + 1, scratch.outer)
                for period in range(periods):
                    scratch.inner[period] = scratch.outer[period]
                _add_scales(series, members, step + 1, last + 1, scratch.outer)
                weakest, strongest = _aim(scratch, rows.lanes, weight)
                fans, deviation = survey(series, scorer, frontier, scratch.inner, scratch.outer, weakest, strongest)
            elif waiting:
                _add_scales(series, members, added, step + 1, scratch.inner)
            else:
                added = step + 1
                continue
            for period in range(periods):
                scratch.rounded[period], scratch.rounded[periods + period] = (
                    scratch.outer[period],
                    scratch.inner[period],
                )
            window, waiting = _Window(sibling, members, step + 1, weight, row, rank), 0
            for vector in range(vectors):
                if opens or scratch.pending[vector]:
                    scratch.pending[vector] = _visit(scene, window, vector, added, 1 + (last if opens else step), fans)
                    waiting += scratch.pending[vector]
            added = step + 1
