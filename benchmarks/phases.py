"""Where a scan's CPU time goes, in seconds on one thread.

    python benchmarks/phases.py REFERENCE [RUN ...]

A RUN is a case of REFERENCE or a run of scale.py. By default they are all the cases. The last column is the part
of the total that the operating system took, mostly to hand out fresh memory.
"""

import os
import sys
import time
from collections import Counter
from unittest import mock

from scale import RUNS
from timing import cases, prepared

from clusterscan.engine import job, problem
from clusterscan.windows import radial

PHASES = {
    "Draw and pack": (job, "drawn"),
    "List windows": (radial.Radial, "chains"),
    "Sweep": (job.Lanes, "sweep"),
    "Search": (problem.Additive, "search"),
}
spent: Counter[str] = Counter()


def time_calls(phase: str, owner: object, name: str) -> None:
    function = getattr(owner, name)

    def timed(*arguments: object) -> object:
        start = time.process_time()
        result = function(*arguments)
        spent[phase] += time.process_time() - start
        return result

    mock.patch.object(owner, name, timed).start()


def main(reference: str, *names: str) -> None:
    for phase, (owner, name) in PHASES.items():
        time_calls(phase, owner, name)
    print("| Run |", " | ".join([*PHASES, "Rest", "Total", "System"]), "|\n|---|" + "--:|" * (len(PHASES) + 3))
    recorded = {case.name: case for case in cases(reference)}
    for name in names or recorded:
        scan, rows = prepared(recorded[name]) if name in recorded else RUNS[name](reference), []
        while len(rows) < 2 or (len(rows) < 8 and rows[-1][0] < 5):
            spent.clear()
            start, system = time.process_time(), os.times().system
            scan(seed=1, n_jobs=1)
            rows.append((time.process_time() - start, os.times().system - system, *(spent[each] for each in PHASES)))
        total, system, *parts = min(rows)
        print(
            f"| `{name}` |" if name in recorded else f"| {name} |",
            " | ".join(f"{each:.2f}" for each in (*parts, total - sum(parts), total, system)),
            "|",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
