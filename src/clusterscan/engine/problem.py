"""A scan as arrays: what is summed, how a window is scored, and how replicates are drawn."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .cells import Grid, slab_for
from .chains import SAME, Chains, Timeline, nothing_found
from .compiling import Callback
from .nulls.randomness import Null, streams
from .nulls.shuffling import Shuffled
from .scoring import HIGH, LOW, Scorer, score_one
from .search import Search, search
from .series import sweep as by_series
from .series.layout import Cases, Rows, Series, full_rows, listed_rows, series_of

_RARE = 12  # Cells for each that has a case.
# A period of a series costs as much as this many runs of the plain sweep, and its chords as this many periods.
_RUNS_PER_PERIOD, _SETTING_UP = 6, 12


class Problem(ABC):
    """What the engine needs in order to scan one data set at a time."""

    timeline: Timeline
    #: [cell, channel]
    observed: np.ndarray
    #: Only a statistic above this makes a cluster.
    floor: float

    @cached_property
    def series(self) -> Series | None:
        """The cells by location, if all runs of periods are best scanned at once."""
        return None

    @abstractmethod
    def draw(self, seed: tuple[int, ...], replicates: range) -> np.ndarray:
        """Null data sets as [cell, channel, replicate]."""

    @abstractmethod
    def search(
        self,
        chains: Chains,
        ends: np.ndarray,
        dataset: np.ndarray,
        sizes: np.ndarray,
        limits: np.ndarray,
        best: np.ndarray,
        stop: np.ndarray,
    ) -> None:
        """Raise ``best[centre, i]`` to the best window with a size from ``limits[i - 1]`` up to ``limits[i]``."""


@dataclass(frozen=True)
class Part:
    """One data stream, whose statistic depends on a window only through sums over its cells.

    A cell is ``period * locations + location``. `observed` is [cell, channel] and `base` is [cell, column]. Column 0
    is the scale: a count that grows with the window, and is 0 only in cells that can hold nothing. A channel's null
    mean is a column times a factor: ``means[channel]`` is that pair.
    """

    cells: np.ndarray
    observed: np.ndarray
    base: np.ndarray
    means: Sequence[tuple[int, float]]
    statistic: Callback
    bound: Callback
    terms: np.ndarray
    null: Null
    envelope: Callback | None = None
    floor: float = 0.0
    #: Whether the bound takes a negative stray, which says that a channel stayed that far on its mean's other side.
    signed: bool = False
    #: [scale]: no window with up to this scale scores more, if scales are whole. Small windows are then passed over.
    ceilings: Sequence[float] = ()


class Additive(Problem):
    """Parts side by side. Their replicates run in the vector lanes."""

    def __init__(self, parts: Sequence[Part], locations: int, timeline: Timeline, direction: int) -> None:
        self.timeline, self.floor, self._direction = timeline, parts[0].floor, direction
        self.everywhere = np.arange(locations)
        self.ceilings = np.append(parts[0].ceilings if len(parts) == 1 else (), np.inf)
        self._nulls = [part.null for part in parts]
        self._terms = np.concatenate([part.terms for part in parts], dtype=float)
        # Several parts share a scale column of their own, in front.
        widths = [(part.observed.shape[1], part.base.shape[1], len(part.terms)) for part in parts]
        self._offsets = np.cumsum([(0, int(len(parts) > 1), 0), *widths], axis=0)

        scanned = [slice(np.searchsorted(part.cells, timeline.first_scanned * locations), None) for part in parts]
        own = [part.cells[rows] for part, rows in zip(parts, scanned, strict=True)]
        cells = self.everywhere if timeline.count == 1 else own[0] if len(own) == 1 else np.unique(np.concatenate(own))
        self._rows = [np.searchsorted(cells, each) for each in own]
        self.observed, base = (np.zeros((len(cells), width)) for width in self._offsets[-1, :2])
        for number, part in enumerate(parts):
            (channel, column, _), (channel_stop, column_stop, _) = self._offsets[number : number + 2]
            self.observed[self._rows[number], channel:channel_stop] = part.observed[scanned[number]]
            base[self._rows[number], column:column_stop] = part.base[scanned[number]]
        base[:, 0] = base[:, self._offsets[:-1, 1]].sum(axis=1)
        plain = self.observed.shape[1] == base.shape[1] == 1
        high, low = parts[0].envelope, getattr(parts[0].envelope, "low", None)
        self._enveloped = plain and (high if direction == HIGH else low) is not None
        high, low = (
            each if self._enveloped and direction != -sign else None for each, sign in ((high, HIGH), (low, LOW))
        )
        self._callbacks = [(part.statistic, part.bound, high, low) for part in parts]
        period, location = np.divmod(cells, locations)
        self.grid = Grid(
            location=location,
            starts=np.searchsorted(period, np.arange(timeline.count + 1)),
            base=base,
            totals=np.column_stack([np.bincount(period, column, timeline.count) for column in base.T]).astype(float),
            means=np.array([self._offsets[n, 1] + column for n, part in enumerate(parts) for column, _ in part.means]),
            factors=np.array([factor for part in parts for _, factor in part.means], dtype=float),
            least_strays=np.array([-np.inf if part.signed else 0.0 for part in parts for _ in part.means]),
            periods=timeline.count,
            shortest=timeline.shortest,
            longest=timeline.longest,
            first_start=timeline.start_range[0],
            last_start=timeline.start_range[1],
        )

    @cached_property
    def rare(self) -> bool:
        """Whether so few cells have a case that a list of those is the quicker to read."""
        return bool(_RARE * np.count_nonzero(self.observed) < self.observed.size)

    @cached_property
    def series(self) -> Series | None:
        """That needs many runs, and an envelope to rule them out."""
        timeline = self.timeline
        periods = max(int(np.count_nonzero(np.diff(self.grid.starts))), 1)
        if (
            not self._enveloped
            or timeline.cyclic
            or timeline.starts
            or timeline.runs < _RUNS_PER_PERIOD * (periods + _SETTING_UP)
        ):
            return None
        return series_of(self.grid, len(self.everywhere), timeline.first_scanned)

    @cached_property
    def _observed_rows(self) -> Rows:
        return self.rows_of(self.observed)

    def rows_of(self, datasets: np.ndarray | Cases) -> Rows:
        """Data sets for a sweep of series: one as [cell, 1], several as [cell, 1, lane], or any number as a list."""
        assert self.series
        if isinstance(datasets, np.ndarray):
            if datasets.ndim == 3 and not self.rare:
                return full_rows(self.series, datasets[:, 0])
            datasets = Cases.of(datasets[:, 0] if datasets.ndim == 3 else datasets)
        return listed_rows(self.grid, self.series, datasets)

    def scorer(self, bounded: bool = False) -> Scorer:
        """Bounds are compiled only if asked for. Addresses hold only within one process, so they are never stored."""
        wanted = [(exact, bounded and bound, high, low) for exact, bound, high, low in self._callbacks]
        addresses = [[each.address if each else 0 for each in own] for own in wanted]
        table = np.hstack([addresses, self._offsets[:-1]], dtype=np.int64)
        direction = self._direction
        return Scorer(table, self._terms, direction, direction or LOW, direction or HIGH, len(table), self._enveloped)

    def score(self, sums: np.ndarray, base: np.ndarray, whole: np.ndarray) -> float:
        """The statistic of any set of cells, from the parts' sums side by side."""
        scale = np.zeros(self._offsets[0, 1])
        return score_one(self.scorer(), np.array(sums), np.append(scale, base), np.append(scale, whole))

    def draw(self, seed: tuple[int, ...], replicates: range) -> np.ndarray:
        drawn = [null.draw(streams((*seed, number), replicates)) for number, null in enumerate(self._nulls)]
        if drawn[0].shape[:2] == self.observed.shape:
            return drawn[0]
        merged = np.zeros((*self.observed.shape, len(replicates)), dtype=np.result_type(*drawn))
        for number, each in enumerate(drawn):
            merged[self._rows[number], self._offsets[number, 0] : self._offsets[number + 1, 0]] = each
        return merged

    @property
    def shuffled(self) -> Shuffled | None:
        """The null, if it is one shuffle of all the cells. That can say where each case goes, without a table."""
        null = self._nulls[0]
        return null if isinstance(null, Shuffled) and null.shape == self.observed.shape else None

    def cases(self, seed: tuple[int, ...], replicates: range) -> Cases:
        """`draw` as a list."""
        null = self.shuffled
        assert null
        cells = null.positions(streams((*seed, 0), replicates))
        stored = cells >= 0
        lane = np.repeat(np.arange(len(cells), dtype=np.int32), stored.sum(axis=1))
        return Cases(lane, cells[stored], np.broadcast_to(null.amounts[:, 0], cells.shape)[stored], len(cells))

    def search(
        self,
        chains: Chains,
        ends: np.ndarray,
        dataset: np.ndarray,
        sizes: np.ndarray,
        limits: np.ndarray,
        best: np.ndarray,
        stop: np.ndarray,
        spans: int = 1,
    ) -> None:
        if self.series and len(ends) > 1:
            rows = self._observed_rows if dataset is self.observed else self.rows_of(dataset)
            return by_series.sweep(chains, self.series, self.scorer(), rows, ends, best, stop, sizes, limits)
        search(self._search_of(chains, dataset, sizes, limits, SAME), ends, best, spans, stop)

    def prepare(self, stop: np.ndarray) -> None:
        """The search takes as long to compile as all else that a first scan needs, so start on it now."""
        nothing, none = np.zeros(0), np.zeros(0, dtype=np.int64)
        chains = Chains(none.astype(np.int32), none.astype(np.uint8), none, none, nothing)
        slab = slab_for(chains, self.grid, self.observed, self.everywhere)
        scorer = Scorer(none[:, None].copy(), nothing, HIGH, HIGH, HIGH, 0, False)
        task = Search(chains, self.grid, slab, scorer, self.observed, nothing, nothing, nothing, SAME)
        search.prepare(task, none, nothing_found((0, 0), 0.0), 1, stop)

    def maxima(self, chains: Chains, datasets: np.ndarray, floors: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """What the lanes give for `datasets` [cell, channel, lane], to the last digit, from one at a time."""
        sizes, best = np.zeros(len(self.everywhere)), nothing_found((len(floors), 1, 1), floors[:, None, None])
        task = self._search_of(
            chains._replace(owner=0 * chains.owner), np.zeros_like(self.observed), sizes, np.ones(1), 0.0
        )
        for lane, own in enumerate(best):
            task.counts[...] = datasets[:, :, lane]
            search(task, self.timeline.replicate_ends, own, 1, stop)
        return best["statistic"].ravel()

    def _search_of(
        self, chains: Chains, dataset: np.ndarray, sizes: np.ndarray, limits: np.ndarray, same: float
    ) -> Search:
        counts = np.ascontiguousarray(dataset, dtype=float)
        slab = slab_for(chains, self.grid, counts, self.everywhere)
        sums = np.empty(slab.channels + slab.columns + 3)
        return Search(chains, self.grid, slab, self.scorer(), counts, sizes, limits, sums, same)
