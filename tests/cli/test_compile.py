"""After ``clusterscan compile`` no analysis has to wait."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import importlib, pkgutil
import clusterscan
from clusterscan.cli.compile import compile_all
from clusterscan.engine.compiling import Kernel

compile_all()
for module in pkgutil.walk_packages(clusterscan.__path__, "clusterscan."):
    importlib.import_module(module.name)
for kernel in Kernel.instances:
    if not (kernel._current().signatures or kernel.inner.signatures):
        print(kernel.__module__, kernel.__name__)
"""


@pytest.mark.slow
def test_no_kernel_is_left_out(tmp_path):
    """The cache starts empty, since a kernel that only others call is not seen when those are loaded from it."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment, text=True).splitlines() == []
