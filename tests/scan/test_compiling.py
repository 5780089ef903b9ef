"""A compile cache that is damaged or cannot be written costs time, and nothing else."""

import builtins
import ctypes
import errno
import importlib.util
import os
import subprocess
import sys

import numba
import pytest

from clusterscan.engine.compiling import Callback, Kernel, compiler, is_compiled

SOURCE = """
from numba import types
from clusterscan.engine.compiling import Callback, kernel

@kernel
def double(x):
    if x < 0:
        raise ValueError("negative")
    return 2 * x

@kernel
def wrong(x):
    return x.no_such_field

def triple(x):
    return 3 * x

triple = Callback(types.int64(types.int64), triple)
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Imports the functions anew, as another process would. Their cache lies under `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    for kind in (Kernel, Callback):
        monkeypatch.setattr(kind, "instances", [])
    (tmp_path / "tiny.py").write_text(SOURCE)

    def imported():
        spec = importlib.util.spec_from_file_location("clusterscan.tiny", tmp_path / "tiny.py")
        monkeypatch.setitem(sys.modules, spec.name, module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module

    return imported


def compiles(module):
    """Whether getting the right answers took any compiling."""
    before = compiler.finished
    assert module.double(4) == 8
    assert ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(module.triple.address)(4) == 12
    return compiler.finished > before


DAMAGE = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "garbage": lambda data: b"garbage" * 50,
    "hole": lambda data: data[:300] + bytes(len(data[300:2000])) + data[2000:],
}


@pytest.mark.parametrize("sealed", [True, False])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_files_are_replaced(fresh, tmp_path, damage, suffix, sealed):
    if damage == "hole" and (suffix, sealed) != ("nbc", True):
        pytest.skip("Only a checksum can show damage inside machine code.")
    assert compiles(fresh())
    assert not compiles(fresh())
    for path in [] if sealed else list(tmp_path.rglob("*.crc")):
        path.unlink()
    for path in tmp_path.rglob(f"*.{suffix}"):
        path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert compiles(fresh())
    assert not compiles(fresh())


def test_asking_whether_a_call_is_compiled_compiles_nothing(fresh):
    module = fresh()
    assert not is_compiled(lambda: module.double(1))
    assert not is_compiled(lambda: module.triple.address)
    assert compiles(module)
    assert is_compiled(lambda: fresh().double(1))


@pytest.mark.slow
def test_a_second_process_compiles_the_search_of_a_first_scan(tmp_path):
    program = """if True:
        import clusterscan as cs
        from clusterscan.engine.search import search
        cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), n_jobs=2)
        print(search._dispatcher.stats.cache_hits.total(), len(search._dispatcher.signatures))
    """
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment, text=True) == "1 1\n"


def test_a_second_process_that_fails_leaves_the_work_to_the_first(fresh, monkeypatch):
    monkeypatch.setattr("clusterscan.engine.elsewhere._PROGRAM", "raise SystemExit(1)")
    (module := fresh()).double.prepare(0)
    process = module.double._elsewhere
    assert compiles(module)
    assert process.returncode == 1


def test_files_that_can_be_neither_read_nor_removed(fresh, tmp_path):
    compiles(fresh())
    for path in list(tmp_path.rglob("*.nbi")):
        path.unlink()
        path.mkdir()
    assert compiles(fresh())


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS, errno.EACCES])
def test_a_cache_that_takes_no_file(fresh, tmp_path, monkeypatch, code):
    real = builtins.open

    def refusing(path, mode="r", *arguments, **keywords):
        if "w" in mode and str(path).startswith(str(tmp_path)):
            raise OSError(code, os.strerror(code))
        return real(path, mode, *arguments, **keywords)

    monkeypatch.setattr(builtins, "open", refusing)
    assert compiles(module := fresh())
    assert not compiles(module)
    assert not module.double.is_saved
    assert not module.triple.is_saved
    assert not list(tmp_path.rglob("*.nbc"))


def test_no_folder_for_a_cache(fresh, tmp_path, monkeypatch):
    def refusing(*_, **__):
        raise PermissionError

    monkeypatch.setattr(os, "makedirs", refusing)
    assert compiles(fresh())
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_functions_own_errors_are_raised_and_leave_the_cache_alone(fresh):
    compiles(module := fresh())
    with pytest.raises(ValueError, match="negative"):
        module.double(-1)
    with pytest.raises(numba.TypingError):
        module.wrong(1)
    assert not compiles(fresh())


@pytest.mark.slow
def test_after_the_compile_command_a_new_process_compiles_nothing(tmp_path):
    command = "from clusterscan.cli.compile import compile_command; compile_command([])"
    analyses = """if True:
        import clusterscan as cs
        from clusterscan.engine import compiling, job
        job.allowance.left = 0
        counties, houses = cs.datasets.load("nc_sids"), cs.datasets.load("lucas_houses")[::40]
        cs.scan(counties, cs.Bernoulli("deaths74", population="births74"), window=cs.Ellipse(), direction="both")
        cs.scan(counties, cs.Poisson("nonwhite_births74", population="births74"), direction="low")
        cs.scan(houses, cs.Multinomial("wall"))
        cs.scan(cs.datasets.load("burkitt"), cs.SpaceTimePermutation(), time=cs.Time("date", "day", max_length=90))
        print(compiling.compiler.finished)
    """
    keywords = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "capture_output": True, "text": True}
    assert subprocess.run([sys.executable, "-c", command], **keywords).stdout.endswith("Done.\n")
    assert subprocess.run([sys.executable, "-c", analyses], **keywords).stdout == "0\n"
