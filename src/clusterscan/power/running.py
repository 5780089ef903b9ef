"""Running a study's tasks on threads or on an executor."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..engine.executors import Workers, is_executor
from ..engine.threads import Progress, Threads, usable_cores
from ..engine.working import Work
from ..errors import InputError
from ..study import options
from .scanner import Scanner

_BATCH_BYTES = 2**27


def thread_count(n_jobs: int | None, executor: Any) -> int:
    if executor is not None and not is_executor(executor):
        raise InputError(
            f"executor must be a Dask Client or a concurrent.futures.Executor, not a {type(executor).__name__}."
        )
    return usable_cores() if n_jobs in (None, -1) else options.integer("n_jobs", n_jobs, 1, 4096)


def batch_size(scanners: Sequence[Scanner]) -> int:
    """How many data sets one task may hold at once."""
    each = max(12 * scanner.stage.job.null.observed.size + 40 * len(scanner.stage.study.rows()) for scanner in scanners)
    return int(np.clip(_BATCH_BYTES // each, 16, 1024))


def run(
    function: Callable[[Any, Any, Work], Any],
    shared: object,
    tasks: Callable[[int], Sequence[range]],
    threads: Threads,
    executor: Any,
    remedy: str,
) -> list:
    """``function(shared, task, work)`` for each of ``tasks(workers)``, in order. `remedy` is the study's own."""
    threads.progress.restart()
    threads.progress.remedy = f"To shorten it, {remedy}, or use smaller windows."
    if executor is None:
        own = tasks(threads.count)
        return Work(threads).stepwise(partial(function, shared), own, list(map(len, own)))
    workers = Workers(executor, shared, threads.progress)
    return workers.map(partial(_unstopped, function), tasks(workers.count), 1.0)


def _unstopped(function: Callable, shared: object, task: object) -> Any:
    with Threads(1, Progress(False)) as threads:
        return function(shared, task, Work(threads, is_task=True))
