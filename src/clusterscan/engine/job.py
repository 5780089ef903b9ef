"""One scan's two questions: the best windows in the data, and the largest statistic in each replicate."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from operator import attrgetter

import numpy as np

from ..study.limits import free_memory
from .chains import SAME, Chains, ChainSource, nothing_found
from .compiling import is_compiled
from .draws import Draws, bytes_per_lane, drawn
from .lanes import LANE_STEP
from .problem import Additive, Problem
from .threads import Threads

_BATCH_BYTES, _SINGLY_BYTES = 2**29, 2**22
_SHARE_OF_MEMORY = 0.2
_MOST_LANES, _MOST_SINGLY = 1024, 128
_TASKS_PER_THREAD, _MOST_TASKS = 4, 2048
_INTERVALS_PER_TASK, _EFFORT_PER_TASK = 128, 3e10
_CENTERS_PER_SCOUT, _SCOUTED_DISTANCES = 25, 2**20
_NO_LIMIT = np.array([np.inf])


class Allowance:
    """The plain kernel does a small job long before the lanes' kernel would be compiled, and gives the same maxima.

    It does so until the jobs of this process have together cost about as much as compiling.
    """

    each, left = 2e8, 2e9

    def covers(self, effort: float, lanes_are_ready: Callable[[], bool]) -> bool:
        if effort > min(self.each, self.left) or lanes_are_ready():
            return False
        self.left -= max(effort, self.each / 10)
        return True


allowance = Allowance()


class Lanes:
    """A batch of data sets in the vector lanes, and each one's maximum so far."""

    def __init__(self, draws: Draws, floor: float) -> None:
        self.draws, self._lock, self.maxima = draws, threading.Lock(), np.full(draws.count, floor)

    def sweep(self, chains: Chains, ends: np.ndarray, stop: np.ndarray) -> None:
        found = self.draws.sweep(chains, ends, self.maxima, stop)
        with self._lock:
            self.maxima = np.maximum(self.maxima, found)


@dataclass(frozen=True)
class Job:
    """`null` is the problem that replicates pose. It is `problem` itself unless the observed counts are fractions."""

    problem: Problem
    null: Problem
    windows: ChainSource
    sizes: np.ndarray

    @property
    def in_lanes(self) -> bool:
        return isinstance(self.null, Additive) and not self.windows.adaptive

    @cached_property
    def bytes_per_replicate(self) -> int:
        return bytes_per_lane(self.null) if isinstance(self.null, Additive) else 8 * self.null.observed.size

    @cached_property
    def _samples(self) -> list[Chains]:
        return [
            self.windows.chains(center) for center in np.linspace(0, self.windows.count - 1, 5).astype(int)[1:-1, None]
        ]

    @cached_property
    def breadth(self) -> int:
        """About how many locations the windows of a few neighbouring centres hold."""
        return max(len(np.unique(chains.members)) for chains in self._samples) * 3 // 2

    @cached_property
    def effort(self) -> float:
        """About how many sums the plain kernel makes for one replicate."""
        steps = self.windows.count * np.mean([len(chains.members) for chains in self._samples])
        return float((steps + len(self.sizes)) * self.null.timeline.runs * self.null.observed.shape[1])

    @property
    def remedy(self) -> str:
        settings = getattr(self.windows, "costly_settings", "the window's max_size or max_radius")
        in_time = ", max_length (or use longer periods)" * (self.null.timeline.runs > 1)
        return f"To shorten it, reduce {settings}{in_time} or the number of replicates."

    @cached_property
    def batch(self) -> int:
        """How many replicates to hold at once. Each batch lists the windows anew, so large scans take more memory."""
        if self.bytes_per_replicate * _MOST_LANES <= _BATCH_BYTES:
            return _MOST_LANES
        return self._fitting(np.clip(_SHARE_OF_MEMORY * free_memory(), _BATCH_BYTES, 4 * _BATCH_BYTES))

    @property
    def remote_batch(self) -> int:
        """The same for a worker, whose memory is not known."""
        return self._fitting(_BATCH_BYTES)

    def _fitting(self, room: float) -> int:
        return min(max(int(room) // max(self.bytes_per_replicate, 1) // LANE_STEP, 1) * LANE_STEP, _MOST_LANES)

    def run(
        self, threads: Threads, limits: np.ndarray | None, seed: tuple[int, ...], replicates: range, share: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Search the data unless `limits` is None, and simulate one batch. Both read the same chains.

        Returns each centre's best window within each size limit, as [centre, limit], and the replicates' maxima.
        """
        if threads.count > 1 and isinstance(self.problem, Additive) and not self.problem.series:
            self.problem.prepare(threads.stop)
        if not len(replicates) or not self.in_lanes:
            return self._without_lanes(threads, limits, seed, replicates, share)
        null = self.null
        assert isinstance(null, Additive)
        threads.map(attrgetter("effort"), [self])  # On a thread, so that the bar can tell of any compiling.
        lanes = Lanes(drawn(null, seed, replicates, self.breadth, threads), null.floor)
        if not null.series and allowance.covers(self.effort * len(replicates), partial(self._probe, threads, lanes)):
            return self._without_lanes(threads, limits, seed, replicates, share)
        return self.visit(threads, limits, lanes, share), lanes.maxima

    def _probe(self, threads: Threads, lanes: Lanes) -> bool:
        no_ends = np.zeros(0, dtype=np.int64)
        return threads.map(is_compiled, [partial(lanes.sweep, self._samples[0], no_ends, threads.stop)])[0]

    def _without_lanes(
        self, threads: Threads, limits: np.ndarray | None, seed: tuple[int, ...], replicates: range, share: float
    ) -> tuple[np.ndarray, np.ndarray]:
        found = self.visit(threads, limits, None, share / (len(replicates) + 1))
        size = max(min(_SINGLY_BYTES // max(self.bytes_per_replicate, 1), _MOST_SINGLY), 1) if self.in_lanes else 1
        tiles = [replicates[start : start + size] for start in range(0, len(replicates), size)]
        maxima = threads.map(
            partial(self.maxima, seed, stop=threads.stop), tiles, share - share / (len(replicates) + 1)
        )
        return found, np.concatenate([np.empty(0), *maxima])

    def visit(self, threads: Threads, limits: np.ndarray | None, lanes: Lanes | None, share: float = 0.0) -> np.ndarray:
        """Make every chain once, for the data's search and for the lanes' sweep."""
        if limits is None and lanes is None:
            return nothing_found((0, 0), self.problem.floor)
        timeline = self.problem.timeline
        ends = timeline.ends if lanes is None else timeline.replicate_ends
        # Each group of centres sums the periods anew, so tasks are first made by cutting time.
        cuts = 1 if self.null.series else min(len(ends), -(-len(ends) * timeline.longest // _INTERVALS_PER_TASK))
        fewest = _TASKS_PER_THREAD * threads.count
        if lanes is not None:  # Tasks of about a second soon show the pace.
            effort = self.effort * lanes.draws.count / (timeline.runs / timeline.count if self.null.series else 1)
            fewest = max(fewest, min(int(effort / _EFFORT_PER_TASK), _MOST_TASKS))
        groups = self.windows.groups(-(-fewest // cuts))
        cuts = min(cuts, max(_MOST_TASKS // len(groups), 1))
        scouts, groups = self._scouts(groups, threads.count) if lanes else ([], groups)
        tasks = [(centers, some) for centers in groups for some in np.array_split(ends, cuts)]
        tasks += [(centers, ends) for centers in scouts]

        floors = np.full((self.windows.count, 0 if limits is None else len(limits)), self.problem.floor)

        def work(task: tuple[np.ndarray, np.ndarray]) -> np.ndarray | None:
            centers, some = task
            chains = self.windows.chains(centers, self.problem.observed)
            if lanes is not None:
                lanes.sweep(chains, some, threads.stop)
            if limits is None:
                return None
            best = nothing_found((len(centers), len(limits)), self.problem.floor)
            best["statistic"] = floors[centers]
            observed_ends = some[some >= timeline.ends[0]]
            self.problem.search(chains, observed_ends, self.problem.observed, self.sizes, limits, best, threads.stop)
            # Just below the records, so that ties reach the merge and are settled alike in any order of tasks.
            records = best["statistic"] - 100 * SAME * np.abs(best["statistic"])
            floors[centers] = np.where(best["length"] > 0, records, floors[centers])
            return best

        # The first periods have the fewest runs. Short tasks at the end keep every thread busy.
        results = threads.map(work, tasks[::-1], share)[::-1]
        found = nothing_found(floors.shape, self.problem.floor)
        for (centers, _), best in zip(tasks, results, strict=True):
            if best is not None:
                found[centers] = _better(found[centers], best)
        return within_limits(found)

    def _scouts(self, groups: list[np.ndarray], threads: int) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """A few centres from all over the map, to be taken last to first, and the groups without them.

        They bring the lanes near their maxima at little cost, and high maxima rule out more of the other windows.
        """
        # Scattered centres share no short list of neighbours, so each chain ranks all the locations.
        most = threads * _SCOUTED_DISTANCES // max(len(self.sizes) * len(self._samples[0].owner), 1)
        order = np.random.default_rng(0).permutation(np.concatenate(groups)[::_CENTERS_PER_SCOUT])[:most]
        if len(order) < 4 * threads:
            return [], groups
        scouts = [*np.array_split(order[2 * threads :], threads), *np.array_split(order[: 2 * threads], threads)]
        return scouts, [rest for group in groups if len(rest := group[~np.isin(group, order)])]

    def episodes(self, threads: Threads, limit: float, floor: float) -> np.ndarray:
        """Each centre's best window for every run of periods, where that is above `floor`."""
        problem, spans = self.problem, self.problem.timeline.longest
        assert isinstance(problem, Additive)

        def work(centers: np.ndarray) -> np.ndarray:
            chains, found = self.windows.chains(centers, problem.observed), []
            for end in problem.timeline.ends[:, None]:
                best = nothing_found((len(centers) * spans, 1), floor)
                problem.search(chains, end, problem.observed, self.sizes, np.array([limit]), best, threads.stop, spans)
                best["center"][:, 0] = np.repeat(centers, spans)
                found.append(best[best["length"] > 0])
            return np.concatenate(found)

        return np.concatenate(threads.map(work, self.windows.groups(_TASKS_PER_THREAD * threads.count), 1.0))

    def search(self, dataset: np.ndarray, limits: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Each centre's best windows in a data set [cell, channel] that has the replicates' totals, on one thread."""
        return self._search(dataset, limits, self.null.timeline.ends, stop)

    def _search(self, dataset: np.ndarray, limits: np.ndarray, ends: np.ndarray, stop: np.ndarray) -> np.ndarray:
        found = nothing_found((self.windows.count, len(limits)), self.null.floor)
        for centers in self.windows.groups(1):
            if not stop[0]:
                best = found[centers]
                self.null.search(self.windows.chains(centers, dataset), ends, dataset, self.sizes, limits, best, stop)
                found[centers] = best
        return within_limits(found)

    def _maximum(self, seed: tuple[int, ...], number: int, stop: np.ndarray) -> float:
        dataset = self.null.draw(seed, range(number, number + 1))[:, :, 0]
        found = self._search(dataset, _NO_LIMIT, self.null.timeline.replicate_ends, stop)
        return float(found["statistic"].max(initial=self.null.floor))

    def maxima(self, seed: tuple[int, ...], replicates: range, stop: np.ndarray) -> np.ndarray:
        """From the plain kernel, on one thread. If the windows adapt to the counts, ask for one replicate at a time."""
        if not isinstance(null := self.null, Additive):
            return np.array([self._maximum(seed, number, stop) for number in replicates])
        datasets, best = null.draw(seed, replicates), np.full(len(replicates), null.floor)
        for centers in self.windows.groups(1):
            if not stop[0]:
                best = null.maxima(self.windows.chains(centers, datasets[:, :, 0]), datasets, best, stop)
        return best


def within_limits(found: np.ndarray) -> np.ndarray:
    """From the best window between each two size limits to the best up to each, with its centre filled in."""
    for rank in range(1, found.shape[1]):
        found[:, rank] = _better(found[:, rank - 1], found[:, rank])
    found["center"] = np.arange(len(found))[:, None]
    return found


def _better(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    held = np.where(first["length"] > 0, first["statistic"], 0)
    wins = (second["length"] > 0) & ((first["length"] == 0) | (second["statistic"] - held > SAME * abs(held)))
    return np.where(wins, second, first)
