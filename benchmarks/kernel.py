"""The whole call's rate of windows × replicates, beside a bare loop that only adds the same vectors.

    python benchmarks/kernel.py REFERENCE

The bare loop reads the same lanes in the same order, and is this design's limit. Both use one thread.
"""

import sys
from functools import partial
from pathlib import Path

import numba
import numpy as np
from timing import prepared, seconds

from clusterscan.engine import lanes as v
from clusterscan.engine.cells import aligned
from clusterscan.engine.packing import pack, tile_of
from clusterscan.results.access import record_of

CASES = ("us_poisson", "neast_ellipse", "fires_bernoulli", "lansing_multinomial", "us_ordinal")
RUN = 48


@numba.njit
def add_rows(chunks: np.ndarray, members: np.ndarray, total: np.ndarray) -> None:
    for chunk in range(len(chunks)):
        counts, width = v.pointer(chunks[chunk]), chunks.shape[2]
        for first in range(0, len(members), RUN):
            for lane in range(0, width, v.LANE_STEP):
                held = v.load(v.at(v.pointer(total), lane), counts)
                for step in range(first, min(first + RUN, len(members))):
                    held += v.load(v.at(counts, v.pointer(members)[step] * width + lane), counts)
                v.store(v.at(v.pointer(total), lane), held)


def main(reference: str) -> None:
    print("| Case | Windows | Whole call (10⁹/s) | Bare adds (10⁹/s) |\n|---|--:|--:|--:|")
    for name in CASES:
        scan = prepared(Path(reference, "speed", name).resolve())
        job = record_of(scan()).analysis.stage.job
        chains = [job.windows.chains(group) for group in job.windows.groups(1)]
        members, windows = (
            np.concatenate([each.members for each in chains]),
            sum(int(each.closes.sum()) for each in chains),
        )
        lanes = pack(job.null.grid, [tile_of(job.null.draw((1,), range(999)))], job.breadth).lanes
        chunks = lanes.reshape(*lanes.shape[:2], -1)
        bare = seconds(partial(add_rows, chunks, members, aligned(chunks.shape[2:], lanes.dtype)), 3)
        rates = [windows * 999 / taken / 1e9 for taken in (seconds(partial(scan, n_jobs=1), 3), bare)]
        print(f"| {name} | {windows:,} | {rates[0]:.1f} | {rates[1]:.1f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
