"""What the package imports is declared, and does not merely come along with something else."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
REQUIRED = [Requirement(line) for line in PROJECT["dependencies"]]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (each.name.partition(".")[0] for each in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_every_imported_library_is_declared():
    modules = {name for path in (ROOT / "src").rglob("*.py") for name in imported(path)}
    foreign = modules - sys.stdlib_module_names - {"clusterscan"}
    assert "numpy" in foreign
    declared, homes = {canonicalize_name(each.name) for each in REQUIRED}, packages_distributions()
    assert {name for name in foreign if declared.isdisjoint(map(canonicalize_name, homes.get(name, [name])))} == set()


@pytest.mark.parametrize(
    ("system", "machine", "held_back"),
    [("darwin", "x86_64", True), ("darwin", "arm64", False), ("linux", "x86_64", False), ("win32", "AMD64", False)],
)
def test_only_intel_macs_keep_to_the_last_numba_with_wheels_for_them(system, machine, held_back):
    where = {"sys_platform": system, "platform_machine": machine}
    rules = [each for each in REQUIRED if each.name == "numba" and (not each.marker or each.marker.evaluate(where))]
    assert all("0.62.1" in each.specifier for each in rules)
    assert all("0.63.0" in each.specifier for each in rules) != held_back
