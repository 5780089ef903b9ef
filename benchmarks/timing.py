"""What the benchmarks share."""

import importlib
import json
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import clusterscan as cs


def cases(reference: str, names: Sequence[str] = ()) -> list[Path]:
    """The recorded cases that are named, or whose group is. By default all."""
    found = [case for group in ("speed", "heavy") for case in sorted(Path(reference, group).resolve().iterdir())]
    return [case for case in found if not names or {case.name, case.parent.name} & set(names)]


def prepared(case: Path) -> Callable[..., cs.Clusters]:
    """The case's scan, with its files already read."""
    sys.path.insert(0, str(case.parents[1]))
    names = {name: getattr(cs, name) for name in cs.__all__ if name[0].isupper()}
    lazy = SimpleNamespace(**names, scan=lambda *arguments, **keywords: partial(cs.scan, *arguments, **keywords))
    return importlib.import_module("inputs").evaluate(json.loads((case / "expected.json").read_text())["call"], lazy)


def seconds(call: Callable[[], object], repeats: int = 7) -> float:
    """The median of warm calls."""
    call()
    taken = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        taken.append(time.perf_counter() - start)
    return statistics.median(taken)
