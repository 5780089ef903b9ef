"""The threads and the progress bar of a test, from its keywords."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..study import options
from .threads import Progress, Threads, usable_cores


@contextmanager
def working(n_jobs: int | None, progress: bool | None, remedy: str) -> Iterator[Threads]:
    """`remedy` names the settings to reduce, should the work promise to be very long."""
    cores = usable_cores() if n_jobs in (None, -1) else options.integer("n_jobs", n_jobs, 1, 4096)
    shown = None if progress is None else options.flag("progress", progress)
    with Progress(shown, "Testing") as bar, Threads(cores, bar) as threads:
        bar.remedy = f"To shorten it, {remedy}."
        yield threads


def added_up(threads: Threads, count: Callable[[Any], np.ndarray], tasks: Iterable, share: float) -> Any:
    """The sum of the tasks' results, which are not all held at once. They are whole numbers, so order cannot matter."""
    total: Any = 0
    lock = threading.Lock()

    def add(task: Any) -> None:
        nonlocal total
        found = count(task)
        with lock:
            total = total + found

    threads.map(add, tasks, share)
    return total


def stream(seed: int, *task: int) -> np.random.Generator:
    """Random numbers that depend on the seed and the task alone, and not on the thread that takes it."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=task))
