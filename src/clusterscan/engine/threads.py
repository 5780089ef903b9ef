"""Running tasks on threads, with a progress bar and a prompt Ctrl-C."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, Self, TypeVar

import numpy as np

from .progress import Progress, listening

__all__ = ["POLL_SECONDS", "Progress", "Threads", "listening", "usable_cores"]

T = TypeVar("T")
POLL_SECONDS = 0.1


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    """A pool whose caller only waits, and so stays free to take a KeyboardInterrupt. Kernels watch `stop`."""

    def __init__(self, count: int, progress: Progress) -> None:
        self.count, self.progress = count, progress
        self.stop = np.zeros(1, dtype=np.uint8)
        self._pool = ThreadPoolExecutor(count, thread_name_prefix="clusterscan")

    def map(self, function: Callable[[Any], T], tasks: Iterable, share: float = 0.0) -> list[T]:
        """Results in order. The tasks together are `share` of the progress bar."""
        waiting, results = deque(enumerate(tasks)), {}
        total, shown = len(waiting), 0

        def work() -> None:  # A future for each task would make every poll cost as much as the tasks are many.
            while not self.stop[0]:
                try:
                    number, task = waiting.popleft()
                except IndexError:
                    return
                results[number] = function(task)

        pending = {self._pool.submit(work) for _ in range(min(self.count, total))}
        try:
            while pending:
                done, pending = wait(pending, POLL_SECONDS, FIRST_EXCEPTION)
                for future in done:
                    future.result()
                finished = len(results)
                self.progress.advance(share * (finished - shown) / total, share * len(pending) / total)
                shown = finished
        finally:
            waiting.clear()
        return [results[number] for number in range(total)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop[0] = 1
        self._pool.shutdown(wait=False, cancel_futures=True)
