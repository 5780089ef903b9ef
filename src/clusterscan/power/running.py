"""Running a study's tasks on threads or on an executor."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..engine.executors import Workers, is_executor
from ..engine.threads import Threads, usable_cores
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
    function: Callable[[Any, Any, np.ndarray], Any],
    shared: object,
    tasks: Callable[[int], Sequence],
    threads: Threads,
    executor: Any,
) -> list:
    """``function(shared, task, stop)`` for each of ``tasks(workers)``, in order."""
    threads.progress.restart()
    if executor is None:
        return threads.map(lambda task: function(shared, task, threads.stop), tasks(threads.count), 1.0)
    workers = Workers(executor, shared, threads.progress)
    return workers.map(partial(_unstopped, function), tasks(workers.count), 1.0)


def _unstopped(function: Callable, shared: object, task: object) -> Any:
    return function(shared, task, np.zeros(1, dtype=np.uint8))
