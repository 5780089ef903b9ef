"""A scan as arrays: what is summed, how a window is scored, and how replicates are drawn."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .cells import Grid, slab_for
from .chains import Chains, Timeline
from .compiling import Callback
from .nulls.randomness import Null, streams
from .scoring import HIGH, LOW, Scorer, score_one
from .search import Task, search
from .series import sweep as by_series
from .series.layout import Rows, Series, rows_of, series_of

_RUNS_PER_PERIOD = 4  # Series pay once there are this many runs for each period that has a cell.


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


class Additive(Problem):
    """Parts side by side. Their replicates run in the vector lanes."""

    def __init__(self, parts: Sequence[Part], locations: int, timeline: Timeline, direction: int) -> None:
        self.timeline, self.floor, self._direction = timeline, parts[0].floor, direction
        self.everywhere = np.arange(locations)
        self._nulls = [part.null for part in parts]
        self._callbacks = [(part.statistic, part.bound, part.envelope) for part in parts]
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
        self._enveloped = plain and parts[0].envelope is not None and direction == HIGH
        period, location = np.divmod(cells, locations)
        self.grid = Grid(
            location=location,
            starts=np.searchsorted(period, np.arange(timeline.count + 1)),
            base=base,
            totals=np.column_stack([np.bincount(period, column, timeline.count) for column in base.T]).astype(float),
            means=np.array([self._offsets[n, 1] + column for n, part in enumerate(parts) for column, _ in part.means]),
            factors=np.array([factor for part in parts for _, factor in part.means], dtype=float),
            periods=timeline.count,
            shortest=timeline.shortest,
            longest=timeline.longest,
            first_start=timeline.start_range[0],
            last_start=timeline.start_range[1],
        )

    @cached_property
    def series(self) -> Series | None:
        """That needs many runs, and an envelope to rule them out."""
        timeline = self.timeline
        periods = max(int(np.count_nonzero(np.diff(self.grid.starts))), 1)
        if not self._enveloped or timeline.cyclic or timeline.starts or timeline.runs < _RUNS_PER_PERIOD * periods:
            return None
        return series_of(self.grid, len(self.everywhere), timeline.first_scanned)

    @cached_property
    def _observed_rows(self) -> Rows:
        assert self.series
        return rows_of(self.series, self.observed)

    def scorer(self) -> Scorer:
        # Addresses hold only within one process, so they are never stored.
        addresses = [[each.address if each else 0 for each in own] for own in self._callbacks]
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
        if self.series and len(ends) and spans == 1:
            rows = self._observed_rows if dataset is self.observed else rows_of(self.series, dataset)
            return by_series.sweep(chains, self.series, self.scorer(), rows, ends, best, stop, sizes, limits)
        counts = np.ascontiguousarray(dataset, dtype=float)
        slab = slab_for(chains, self.grid, counts, self.everywhere)
        task = Task(counts, sizes, limits, np.empty(slab.channels + slab.columns + 3), float(self.grid.factors[0]))
        search(chains, self.grid, slab, self.scorer(), task, ends, best, spans, stop)
