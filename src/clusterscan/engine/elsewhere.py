"""Compiling a kernel in a second process, since numba compiles one function at a time in each."""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numba

# The first process waits for this one, so it does without what numba can spare: SciPy, and tidying up.
_PROGRAM = """
import gc, os, pickle, sys
gc.disable()
sys.modules["scipy"] = None
kernel, signature = pickle.loads(bytes.fromhex(sys.argv[1]))
kernel.compile(signature)
os._exit(0)
"""
_PATIENCE_SECONDS = 60


def start(kernel: object, arguments: tuple) -> subprocess.Popen | None:
    """The process leaves its code in the cache. If it cannot start or fails, the kernel is just compiled as usual."""
    if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.lower().startswith("python"):
        return None  # The executable is a program that embeds Python, such as QGIS.
    task = pickle.dumps((kernel, tuple(map(numba.typeof, arguments)))).hex()
    paths = {"PYTHONPATH": os.pathsep.join(map(str, filter(None, sys.path))), "NUMBA_CACHE_DIR": numba.config.CACHE_DIR}
    with suppress(OSError):
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, task],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | paths,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    return None


def finish(process: subprocess.Popen) -> None:
    try:
        process.wait(_PATIENCE_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
