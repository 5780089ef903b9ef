"""Compiling with numba. A second process compiles nothing, and a cache that fails costs time but never a result."""

import functools
import gc
import importlib
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba.extending
from numba.core import event
from numba.core.errors import NumbaError

from .caching import CacheFiles, fingerprint

Function = TypeVar("Function", bound=Callable)
_BETWEEN_PASSES = 0.25  # Seconds.


def _known(**options: bool) -> dict[str, bool]:
    """Those of numba's undocumented options that this version has. They only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


class _Compiler(event.Listener):
    """Follows numba's passes over this package's functions. They come one at a time, under numba's own lock."""

    def __init__(self) -> None:
        self.passes, self._depth, self._ended, self._collecting = 0, 0, -_BETWEEN_PASSES, False

    @property
    def is_busy(self) -> bool:
        return self._depth > 0 or time.monotonic() < self._ended + _BETWEEN_PASSES

    def on_start(self, started: event.Event) -> None:
        if self._depth or str(started.data.get("module")).startswith("clusterscan."):
            if (
                not self._depth
            ):  # numba makes millions of objects, and looking for cycles would take a fifth of its time.
                self._collecting = gc.isenabled()
                gc.disable()
            self.passes, self._depth = self.passes + 1, self._depth + 1

    def on_end(self, _: event.Event) -> None:
        if self._depth:
            self._depth, self._ended = self._depth - 1, time.monotonic()
            if self._collecting and not self._depth:
                gc.enable()


compiler = _Compiler()
event.register("numba:run_pass", compiler)


class _Cached:
    """A function that is compiled on first use.

    If numba fails to read or write its cache, the files are discarded and it tries again, and then does without.
    """

    def __init__(self, function: Callable, **options: object) -> None:
        functools.update_wrapper(self, function)  # type: ignore[arg-type]
        self._function, self._options = function, {"error_model": "numpy", **options}
        # numba watches only a function's own file. The cache is named after the function, so the name watches the rest.
        function.__qualname__ = f"{function.__name__}_{fingerprint(function.__module__):08x}"
        self._lock, self._failures = threading.RLock(), 0

    @functools.cached_property
    def _files(self) -> CacheFiles | None:
        try:
            folder = numba.njit(cache=True)(self._function).stats.cache_path
        except (RuntimeError, OSError):  # Neither the install folder nor the user's cache folder is writable.
            return None
        files = CacheFiles(Path(folder), self._function.__qualname__)
        return files if files.are_intact() or files.discard() else None

    def _recover(self, error: Exception) -> None:
        if self._files is None or isinstance(error, NumbaError):
            raise error
        self._failures += 1
        if self._failures > 1 or not self._files.discard():
            self._files = None

    def _seal(self, passes_before: int) -> None:
        if compiler.passes > passes_before and self._files:
            self._files.seal()

    def __reduce__(self) -> tuple:
        return _imported, (self._function.__module__, self._function.__name__)


def _imported(module: str, name: str) -> object:
    return getattr(importlib.import_module(module), name)


class Kernel(_Cached):
    """A compiled function for calls from Python. It releases the GIL."""

    _dispatcher: Any = None

    def __call__(self, *arguments: object) -> Any:
        while True:
            with self._lock:
                if self._dispatcher is None:
                    self._dispatcher = numba.njit(cache=self._files is not None, **self._options)(self._function)
                dispatcher, passes = self._dispatcher, compiler.passes
            try:
                result = dispatcher(*arguments)
            except Exception as error:
                if tuple(map(numba.typeof, arguments)) not in dispatcher.signatures:
                    with self._lock:
                        if self._dispatcher is dispatcher:
                            self._recover(error)
                            self._dispatcher = None
                elif not isinstance(error, OSError):  # Otherwise the code is compiled, and only saving it failed.
                    raise
            else:
                self._seal(passes)
                return result

    @functools.cached_property
    def inner(self) -> Any:
        """For calls from other kernels, whose own cache then holds its code."""
        return numba.njit(**self._options)(self._function)


@numba.extending.typeof_impl.register(Kernel)
def _type_of_kernel(called: Kernel, _: object) -> object:
    return numba.typeof(called.inner)


class Callback(_Cached):
    """A compiled function that a kernel calls by its address.

    Kernels are then compiled once for all models, and a model's code only when it is used.
    """

    def __init__(self, signature: object, function: Callable, **options: object) -> None:
        super().__init__(function, **options)
        self._signature = signature
        self._compiled: Any = None

    @property
    def address(self) -> int:
        with self._lock:
            while self._compiled is None:
                passes, cache = compiler.passes, self._files is not None
                try:
                    self._compiled = numba.cfunc(self._signature, cache=cache, **self._options)(self._function)
                except Exception as error:
                    self._recover(error)
                self._seal(passes)
        return self._compiled.address


def kernel(function: Callable) -> Kernel:
    """Compile a function for calls from Python, and keep its code on disk."""
    return Kernel(function, nogil=True, **_known(no_cfunc_wrapper=True))


def bare_kernel(function: Callable) -> Kernel:
    """A `kernel` that makes no array. It and its helpers then count no references, which is slow in inner loops."""
    return Kernel(function, nogil=True, **_known(no_cfunc_wrapper=True, _nrt=False))


def helper(function: Function) -> Function:
    """Compile a function into the kernels that call it. Unlike `njit`, this makes no copy for each literal argument."""
    options = _known(no_cfunc_wrapper=True, no_cpython_wrapper=True)
    return cast(Function, numba.extending.register_jitable(error_model="numpy", forceinline=True, **options)(function))
