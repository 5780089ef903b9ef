"""Compiling with numba, so that a second process compiles nothing and never loads stale code."""

import functools
import importlib
import sys
import threading
import zlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numba.extending

_PACKAGE = __name__.partition(".")[0]


def kernel(function: Callable) -> Any:
    """Compile a function for calls from Python. It releases the GIL and is cached on disk."""
    return _cached(numba.njit, function, nogil=True, no_cfunc_wrapper=True)


def bare_kernel(function: Callable) -> Any:
    """A `kernel` that makes no array. It and its helpers then count no references, which is slow in inner loops."""
    return _cached(numba.njit, function, nogil=True, no_cfunc_wrapper=True, _nrt=False)


def helper(function: Callable) -> Any:
    """Compile a function into the kernels that call it. Unlike `njit`, this makes no copy for each literal argument."""
    return numba.extending.register_jitable(
        error_model="numpy", forceinline=True, no_cfunc_wrapper=True, no_cpython_wrapper=True
    )(function)


class Callback:
    """A compiled function that a kernel calls by its address.

    Kernels are then compiled once for all models, and a model's code only when it is used.
    """

    def __init__(self, signature: Any, function: Callable, **flags: Any) -> None:
        self._build = functools.partial(_cached, functools.partial(numba.cfunc, signature), function, **flags)
        self._name = (function.__module__, function.__name__)
        self._lock = threading.Lock()
        self._compiled: Any = None

    @property
    def address(self) -> int:
        with self._lock:
            if self._compiled is None:
                self._compiled = self._build()
        return self._compiled.address

    def __reduce__(self) -> tuple:
        return _imported, self._name


def _imported(module: str, name: str) -> object:
    return getattr(importlib.import_module(module), name)


def _cached(decorator: Callable, function: Callable, **flags: Any) -> Any:
    # numba watches only a function's own file. The cache is named after the function, so the name watches the rest.
    function.__qualname__ = f"{function.__name__}_{_fingerprint(function.__module__):08x}"
    try:
        return decorator(cache=True, error_model="numpy", **flags)(function)
    except RuntimeError:  # Neither the install folder nor the user's cache folder is writable.
        return decorator(error_model="numpy", **flags)(function)


def _fingerprint(module: str) -> int:
    """A checksum of the files whose compiled functions `module` uses."""
    files: dict[str, bytes] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        source = _source(name) if name.partition(".")[0] == _PACKAGE else b""
        if name not in files and (name == module or b"\n@helper" in source or b"\n@intrinsic" in source):
            files[name] = source
            pending += [_home(value) for value in vars(sys.modules[name]).values()]
    return zlib.crc32(b"".join(files[name] for name in sorted(files)))


@functools.cache
def _source(module: str) -> bytes:
    path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    return path.read_bytes() if path.is_file() else b""


def _home(value: object) -> str:
    return value.__name__ if isinstance(value, ModuleType) else str(getattr(value, "__module__", ""))
