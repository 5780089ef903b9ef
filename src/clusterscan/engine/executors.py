"""Running tasks on a Dask client or a concurrent.futures executor, with the shared data sent to each worker once."""

import concurrent.futures
import pickle
import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import Any

from .threads import POLL_SECONDS, Progress, usable_cores

_KEPT = 4
_held: OrderedDict[str, Any] = OrderedDict()
_lock = threading.Lock()


class _NotHeldError(Exception):
    """This worker has not been sent the shared data yet."""


def is_executor(candidate: object) -> bool:
    return isinstance(candidate, concurrent.futures.Executor) or _is_dask(candidate)


def _is_dask(executor: object) -> bool:
    return hasattr(executor, "scatter") and hasattr(executor, "nthreads")


class Workers:
    """Maps ``function(shared, task)`` over tasks. `function` must be importable on the workers."""

    def __init__(self, executor: Any, shared: object, progress: Progress) -> None:
        self._executor, self._progress = executor, progress
        self._token, self._payload = uuid.uuid4().hex, pickle.dumps(shared, pickle.HIGHEST_PROTOCOL)
        self._sent = False
        if _is_dask(executor):
            self.count = max(sum(executor.nthreads().values()), 1)
            # A task's result, unlike scattered data, is made again if the worker that holds it dies.
            self._future = executor.submit(bytes, self._payload, key=f"clusterscan-data-{self._token}")
        else:
            self.count = getattr(executor, "_max_workers", None) or usable_cores()

    def map(self, function: Callable[[Any, Any], Any], tasks: Sequence, share: float = 0.0) -> list:
        """Results in order. The tasks together are `share` of the progress bar."""
        # The first round carries the data. Later tasks carry a token, and are sent again if their worker lacks it.
        loaded = 0 if self._sent else self.count
        self._sent = True
        pending = {number: self._submit(function, task, number < loaded) for number, task in enumerate(tasks)}
        results: dict[int, Any] = {}
        try:
            while pending:
                self._wait(list(pending.values()))
                finished = len(results)
                for number in [number for number, future in pending.items() if future.done()]:
                    try:
                        results[number] = pending.pop(number).result()
                    except _NotHeldError:
                        pending[number] = self._submit(function, tasks[number], True)
                each = share / len(tasks)
                self._progress.advance(each * (len(results) - finished), each * min(self.count, len(pending)))
        finally:
            for future in pending.values():
                future.cancel()
        return [results[number] for number in range(len(tasks))]

    def _submit(self, function: Callable, task: object, loaded: bool) -> Any:
        if _is_dask(self._executor):
            return self._executor.submit(_call, function, self._token, self._future, task, pure=False)
        return self._executor.submit(_call, function, self._token, self._payload if loaded else None, task)

    def _wait(self, futures: list) -> None:
        if not _is_dask(self._executor):
            concurrent.futures.wait(futures, POLL_SECONDS, concurrent.futures.FIRST_COMPLETED)
        elif not any(future.done() for future in futures):
            threading.Event().wait(POLL_SECONDS / 10)


def _call(function: Callable, token: str, payload: bytes | None, task: object) -> Any:
    with _lock:
        if token not in _held:
            if payload is None:
                raise _NotHeldError
            _held[token] = pickle.loads(payload)
        _held.move_to_end(token)
        shared = _held[token]
        while len(_held) > _KEPT:
            _held.popitem(last=False)
    return function(shared, task)
