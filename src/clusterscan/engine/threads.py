"""Running tasks on threads, with a progress bar and a prompt Ctrl-C."""

import os
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, Self, TypeVar

import numpy as np

T = TypeVar("T")
POLL_SECONDS = 0.1
_QUIET_SECONDS = 2.0


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Progress:
    """A bar for the share of the work that is done. With `show` None it appears after a while, if someone watches."""

    def __init__(self, show: bool | None, label: str = "Scanning") -> None:
        watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        self._due = time.monotonic() + (0 if show else _QUIET_SECONDS if show is None and watched else np.inf)
        self._label, self._done = label, 0.0
        self._bar: Any = None

    def advance(self, share: float) -> None:
        self._done = min(self._done + share, 1.0)
        if self._bar is None and time.monotonic() >= self._due:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Without ipywidgets, tqdm warns and draws a text bar, which will do.
                from tqdm.auto import tqdm
            layout = "{l_bar}{bar}| {elapsed} so far, {remaining} to go"
            self._bar = tqdm(
                total=1.0, initial=self._done, desc=self._label, bar_format=layout, leave=False, miniters=0, smoothing=0
            )
        if self._bar is not None:
            self._bar.update(self._done - self._bar.n - 1e-12 * (self._done == 1))

    def restart(self) -> None:
        self._done = 0.0
        if self._bar is not None:
            self._bar.reset()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()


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
                self.progress.advance(share * (finished - shown) / total)
                shown = finished
        finally:
            waiting.clear()
        return [results[number] for number in range(total)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop[0] = 1
        self._pool.shutdown(wait=False, cancel_futures=True)
