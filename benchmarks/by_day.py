"""Geocoded cases by day, on two threads.

    python benchmarks/by_day.py REFERENCE [CASES]

imdepi's cases within 50 km, by week and by day. Then CASES simulated cases (3,000 by default, and 0 for none) over
three years, with the default limits of half the cases and half the days. Memory is the whole process's peak.
"""

import resource
import sys
import time
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from timing import prepared, seconds

import clusterscan as cs


def simulated(count: int) -> gpd.GeoDataFrame:
    random = np.random.default_rng(0)
    dates = pd.Timestamp("2021-01-01") + pd.to_timedelta(random.integers(0, 1095, count), "D")
    return gpd.GeoDataFrame({"date": dates}, geometry=gpd.points_from_xy(*random.normal(0, 1e4, (2, count))), crs=32618)


def main(reference: str, count: str = "3000") -> None:
    weekly = partial(prepared(Path(reference, "heavy", "imdepi_weekly").resolve()), n_jobs=2)
    days = cs.Time("date", "day", start="2002-01-03", end="2008-12-31", max_length=60)
    by_week, by_day = seconds(weekly), seconds(partial(weekly, time=days))
    print("| Run | Seconds | |\n|---|--:|---|")
    print(f"| imdepi by week, up to 8 weeks | {by_week:.2f} | |")
    print(f"| imdepi by day, up to 60 days | {by_day:.2f} | {by_day / by_week:.1f} times by week |", flush=True)
    if int(count):
        start = time.perf_counter()
        cs.scan(simulated(int(count)), cs.SpaceTimePermutation(), time=cs.Time("date", "day"), seed=1, n_jobs=2)
        taken, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"| {int(count):,} cases over three years, default limits | {taken:.0f} | {peak:.1f} GB |")


if __name__ == "__main__":
    main(*sys.argv[1:])
