"""Compiling with numba. A second process compiles nothing, and a cache that fails costs time but never a result."""

import functools
import gc
import importlib
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

import numba.extending
from numba.core.compiler import Compiler
from numba.core.errors import NumbaError

from . import elsewhere
from .caching import CacheFiles, fingerprint

Function = TypeVar("Function", bound=Callable)
_probing = ContextVar("probing", default=False)


def _known(**options: bool) -> dict[str, bool]:
    """Those of numba's undocumented options that this version has. They only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


class _WouldCompile(BaseException):
    """Not an `Exception`, so that numba lets it pass."""


class _Activity:
    """What numba has done for this package. It compiles one function at a time."""

    under_way = finished = 0
    _seconds = _since = 0.0

    @property
    def is_busy(self) -> bool:
        return self.under_way > 0

    @property
    def seconds(self) -> float:
        return self._seconds + (time.monotonic() - self._since if self.is_busy else 0)

    @contextmanager
    def working(self) -> Iterator[None]:
        collecting, self._seconds, self._since = gc.isenabled(), self.seconds, time.monotonic()
        self.under_way += 1
        gc.disable()  # numba makes millions of objects, and looking for cycles would take a fifth of its time.
        try:
            yield
        finally:
            self._seconds, self._since = self.seconds, time.monotonic()
            self.under_way, self.finished = self.under_way - 1, self.finished + 1
            if collecting:
                gc.enable()


compiler = _Activity()


class _Pipeline(Compiler):
    """numba's own, which it enters only if the cache has nothing."""

    def compile_extra(self, function: Callable) -> object:
        if _probing.get():
            raise _WouldCompile
        with compiler.working():
            return super().compile_extra(function)


def is_compiled(call: Callable[[], object]) -> bool:
    """Make a call, but give up if it needs code that is neither in this process nor on disk."""
    token = _probing.set(True)
    try:
        call()
    except _WouldCompile:
        return False
    finally:
        _probing.reset(token)
    return True


class _Cached:
    """A function that is compiled on first use.

    If numba fails to read or write its cache, the files are discarded and it tries again, and then does without.
    """

    instances: ClassVar[list[Any]]

    def __init__(self, function: Callable, **options: object) -> None:
        self.instances.append(self)
        self.is_saved = True
        functools.update_wrapper(self, function)  # type: ignore[arg-type]
        self._function, self._options = function, {"error_model": "numpy", "pipeline_class": _Pipeline, **options}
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

    def _seal(self, finished: int) -> None:
        if compiler.finished > finished:
            self.is_saved = self._files is not None and self._files.seal()

    def __reduce__(self) -> tuple:
        return _imported, (self._function.__module__, self._function.__name__)


def _imported(module: str, name: str) -> object:
    return getattr(importlib.import_module(module), name)


class Kernel(_Cached):
    """A compiled function for calls from Python. It releases the GIL."""

    instances: ClassVar[list["Kernel"]] = []
    _dispatcher: Any = None
    _elsewhere: Any = None

    def _current(self) -> Any:
        with self._lock:
            if self._elsewhere:
                with compiler.working():
                    elsewhere.finish(self._elsewhere)
                self._elsewhere = None
            if self._dispatcher is None:
                self._dispatcher = numba.njit(cache=self._files is not None, **self._options)(self._function)
            return self._dispatcher

    def compile(self, signature: tuple) -> None:
        self._current().compile(signature)

    def prepare(self, *arguments: object) -> None:
        """Before its first use, make a call that does nothing. A second process does any compiling for that."""
        with self._lock:
            if self._dispatcher is None and self._files and not is_compiled(lambda: self(*arguments)):
                self._elsewhere = elsewhere.start(self, arguments)

    def __call__(self, *arguments: object) -> Any:
        finished = compiler.finished
        while True:
            dispatcher = self._current()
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
                self._seal(finished)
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

    instances: ClassVar[list["Callback"]] = []

    def __init__(self, signature: object, function: Callable, **options: object) -> None:
        super().__init__(function, **options)
        self._signature = signature
        self._compiled: Any = None

    @property
    def address(self) -> int:
        with self._lock:
            while self._compiled is None:
                finished, cache = compiler.finished, self._files is not None
                try:
                    self._compiled = numba.cfunc(self._signature, cache=cache, **self._options)(self._function)
                except Exception as error:
                    self._recover(error)
                self._seal(finished)
        return self._compiled.address


def all_saved() -> bool:
    """Whether all that this process has compiled is on disk."""
    return all(each.is_saved for each in (*Kernel.instances, *Callback.instances))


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
