"""Time clusterscan beside SaTScan, both on two threads, in one run.

    SATSCAN=/path/to/SaTScanBatch python benchmarks/satscan.py REFERENCE [CASE ...] [--ours-only] [--repeats N]

REFERENCE is a folder with inputs.py, speed/<case>/ and heavy/<case>/, where each case has SaTScan's files and the same
analysis as a call. A CASE may also be "speed" or "heavy". SaTScan is charged half its CPU time, because it also sleeps.
Ours is the median of warm calls, frames in to frames out. Without $SATSCAN only our side is timed.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import psutil
from timing import cases, prepared, seconds

THREADS = 2


def satscan_seconds(binary: str, case: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        for path in case.glob("input.*"):
            shutil.copyfile(path, Path(folder, path.name))
        settings = (case / "analysis.prm").read_text() + f"\n[Run Options]\nNumberParallelProcesses={THREADS}\n"
        Path(folder, "analysis.prm").write_text(settings)
        before = psutil.Process().cpu_times()
        subprocess.run([binary, "analysis.prm"], cwd=folder, check=True, capture_output=True)
        after = psutil.Process().cpu_times()
    return (after.children_user + after.children_system - before.children_user - before.children_system) / THREADS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("reference")
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--ours-only", action="store_true")
    parser.add_argument("--repeats", type=int, default=7)
    asked = parser.parse_intermixed_args()
    binary = None if asked.ours_only else os.environ.get("SATSCAN")
    ratios: dict[str, list[float]] = {}
    print("| Case | SaTScan (s) | Ours (s) | Times faster | Ours, one thread (s) |\n|---|--:|--:|--:|--:|")
    for case in cases(asked.reference, asked.cases):
        scan = prepared(case)
        ours, alone = (seconds(partial(scan, n_jobs=threads), asked.repeats) for threads in (THREADS, 1))
        if binary:
            theirs = satscan_seconds(binary, case)
            for group in (case.parent.name, "all"):
                ratios.setdefault(group, []).append(theirs / ours)
        beside = (f"{theirs:.1f}", f"{theirs / ours:.0f}") if binary else ("", "")
        print(f"| `{case.name}` | {beside[0]} | {ours:.3f} | {beside[1]} | {alone:.3f} |", flush=True)
    for group in sorted(ratios, reverse=True):
        print(f"| Geometric mean, {group} | | | {statistics.geometric_mean(ratios[group]):.0f} | |")


if __name__ == "__main__":
    main()
