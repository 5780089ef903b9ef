"""The threads and the progress bar of a test."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ..study import options
from .threads import Progress, Threads, usable_cores

T = TypeVar("T")
_WAVE = 8  # Tasks for each thread, whose results are held at once.


@dataclass(frozen=True)
class Work:
    """A piece of an analysis, which is `share` of its progress bar. Give it to one `map`, or divide it."""

    threads: Threads
    share: float = 1.0

    def part(self, fraction: float) -> "Work":
        return replace(self, share=self.share * fraction)

    def split(self, *costs: float) -> list["Work"]:
        """Parts in proportion to their costs. The forecast of a long run is only as good as those."""
        total = sum(costs) or 1
        return [self.part(cost / total) for cost in costs]

    def map(self, function: Callable[[Any], T], tasks: Sequence) -> list[T]:
        """Results in order. Tasks should be about equal, and short, since Ctrl-C lets those under way finish."""
        return self.threads.map(function, tasks, self.share)

    def total(self, function: Callable[[Any], Any], tasks: Sequence) -> Any:
        """The sum of the results, taken in the order of the tasks so that the number of threads cannot round it."""
        total, wave = 0, _WAVE * self.threads.count
        for start in range(0, len(tasks), wave):
            some = tasks[start : start + wave]
            total = sum(self.part(len(some) / len(tasks)).map(function, some), total)
        return total

    def steps(self, items: Iterable[T], count: int) -> Iterator[T]:
        """`count` items that must be dealt with in turn, in the caller's own thread."""
        for item in items:
            yield item
            self.threads.progress.advance(self.share / count)


@contextmanager
def working(n_jobs: int | None, progress: bool | None, remedy: str = "reduce replicates") -> Iterator[Work]:
    """From a test's keywords. `remedy` names the settings to reduce, should the work promise to be very long."""
    cores = usable_cores() if n_jobs in (None, -1) else options.integer("n_jobs", n_jobs, 1, 4096)
    shown = None if progress is None else options.flag("progress", progress)
    with Progress(shown, "Testing") as bar, Threads(cores, bar) as threads:
        bar.remedy = f"To shorten it, {remedy}."
        yield Work(threads)


def stream(seed: int, *task: int) -> np.random.Generator:
    """Random numbers that depend on the seed and the task alone, and not on the thread that takes it."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=task))


def slices(count: int, step: int) -> list[slice]:
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]
