"""The threads and the progress bar of a test."""

import itertools
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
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
    #: Whether it is a task of `stepwise`, and so has one of the threads and no more.
    is_task: bool = False

    @property
    def stop(self) -> np.ndarray:
        """The flag that Ctrl-C sets, for kernels to watch."""
        return self.threads.stop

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

    def stepwise(self, function: Callable[[Any, "Work"], T], tasks: Sequence, costs: Sequence[float] = ()) -> list[T]:
        """`map` for tasks that can be long. ``function(task, part)`` must `advance` its part, or take its `steps`."""
        parts = replace(self, is_task=True).split(*(costs or [1] * len(tasks)))
        return self.threads.map(lambda pair: function(*pair), zip(tasks, parts, strict=True))

    def fed(self, function: Callable[[Any], T], items: Iterable, count: int) -> list[T]:
        """`map` over `count` items that must be made in order, such as draws from one stream of random numbers."""
        if self.is_task or min(count, self.threads.count) == 1:
            return [function(item) for item in self.steps(items, count)]
        lock, numbered, results = threading.Lock(), enumerate(items), {}

        def take(_: int) -> None:
            with lock:  # There is no item if making an earlier one failed, and that error is the one to raise.
                taken = list(itertools.islice(numbered, 1))
            results.update({number: function(item) for number, item in taken})

        self.map(take, range(count))
        return [results[number] for number in range(count)]

    def steps(self, items: Iterable[T], count: int) -> Iterator[T]:
        """`count` items that must be dealt with in turn, in the caller's own thread."""
        if not count:
            self.advance()
        for item in items:
            yield item
            self.advance(1 / count)

    def advance(self, fraction: float = 1.0) -> None:
        """Another `fraction` of this piece is done. After Ctrl-C, a task ends here."""
        if not self.is_task:
            self.threads.progress.advance(self.share * fraction)
        elif self.stop[0]:
            raise CancelledError
        else:
            self.threads.progress.credit(self.share * fraction)


@contextmanager
def working(
    n_jobs: int | None, progress: bool | None, remedy: str = "reduce replicates", label: str = "Testing"
) -> Iterator[Work]:
    """From a test's keywords. `remedy` names the settings to reduce, should the work promise to be very long."""
    cores = usable_cores() if n_jobs in (None, -1) else options.integer("n_jobs", n_jobs, 1, 4096)
    shown = None if progress is None else options.flag("progress", progress)
    with Progress(shown, label) as bar, Threads(cores, bar) as threads:
        bar.remedy = f"To shorten it, {remedy}."
        yield Work(threads)


def stream(seed: int, *task: int) -> np.random.Generator:
    """Random numbers that depend on the seed and the task alone, and not on the thread that takes it."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=task))


def slices(count: int, step: int) -> list[slice]:
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]
