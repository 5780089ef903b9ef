"""Large simulated scans on two threads, each in a process of its own: seconds and peak memory.

    python benchmarks/scale.py REFERENCE [RUN ...]

Seconds are the median of three to eight calls. Memory is the whole process's, with Python, the libraries and the input.
"""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
from timing import prepared

import clusterscan as cs
from clusterscan.results.access import record_of


def places(count: int, people: float = 1e5) -> gpd.GeoDataFrame:
    """Points on a square of 100 km, half of them in towns."""
    random = np.random.default_rng(1)
    towns = random.random((40, 2))[random.integers(0, 40, count)] + random.normal(0, 0.03, (count, 2))
    xy = 1e5 * np.where(random.random((count, 1)) < 0.5, towns, random.random((count, 2)))
    size = np.ceil(random.lognormal(0, 1, count) * people / np.exp(0.5)).astype(int)
    columns = {"case": random.random(count) < 0.2, "people": size, "cases": random.binomial(size, 2e-4)}
    columns |= dict(zip("abcd", random.multinomial(size, [0.1, 0.2, 0.3, 0.4]).T, strict=True))
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*xy.T), crs=32618).assign(id=range(count))


def daily(counties: int, days: int, **options: object) -> partial:
    gdf = places(counties)
    counts = np.random.default_rng(2).poisson(np.tile(gdf.people * 3e-6, (days, 1)))
    day, county = np.nonzero(counts)
    table = pd.DataFrame({"id": county, "date": np.datetime64("2025-01-01") + day, "cases": counts[day, county]})
    when = cs.Time("date", "day", **options)
    return partial(cs.scan, gdf, POISSON, id="id", data=table, window=cs.Circle(0.1), time=when)


POISSON, FLAGS = cs.Poisson("cases", population="people"), cs.Bernoulli("case")
SHARE, TYPES = cs.Bernoulli("a", population="people"), cs.Multinomial(list("abcd"))


def spatial(count: int, model: object, people: float = 1e5, **keywords: object) -> Callable[[str], partial]:
    return lambda _: partial(cs.scan, places(count, people), model, **keywords)


RUNS = {
    "10,000 points, max_size=0.01": spatial(10**4, FLAGS, window=cs.Circle(0.01)),
    "100,000 points, max_size=0.01": spatial(10**5, FLAGS, window=cs.Circle(0.01)),
    "10,000 points, 1,580 m": spatial(10**4, FLAGS, window=cs.Circle(max_radius=1580)),
    "100,000 points, 500 m": spatial(10**5, FLAGS, window=cs.Circle(max_radius=500)),
    "1,000,000 points, 158 m": spatial(10**6, FLAGS, window=cs.Circle(max_radius=158)),
    "1,000,000 points, 500 m": spatial(10**6, FLAGS, window=cs.Circle(max_radius=500)),
    "3,085 counties": spatial(3085, POISSON),
    "30,850 counties": spatial(30_850, POISSON),
    "3,085 counties, 99,999 replicates": spatial(3085, POISSON, replicates=99_999),
    "308 counties × 365 days, prospective": lambda _: daily(308, 365, max_length=28, prospective=True),
    "3,085 counties × 365 days, prospective": lambda _: daily(3085, 365, max_length=28, prospective=True),
    "300 counties × 36 days, retrospective": lambda _: daily(300, 36),
    "300 counties × 365 days, retrospective": lambda _: daily(300, 365),
    "Bernoulli, 3 million people": spatial(3085, SHARE, 1e3),
    "Bernoulli, 300 million people": spatial(3085, SHARE),
    "4 categories, 3 million people": spatial(3085, TYPES, 1e3),
    "4 categories, 300 million people": spatial(3085, TYPES),
    "city_prospective": lambda reference: prepared(Path(reference, "speed", "city_prospective").resolve()),
}


def peak_bytes() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def count_windows(clusters: cs.Clusters) -> int:
    stage = record_of(clusters).analysis.stage
    layout, runs = stage.layout, stage.timeline.runs
    return runs * sum(int(layout.chains(group).closes.sum()) for group in layout.groups(1))


def measure(reference: str, name: str) -> None:
    scan, taken = RUNS[name](reference), []
    while len(taken) < 3 or (len(taken) < 8 and sum(taken) < 10):
        clusters, start = None, time.perf_counter()
        clusters = scan(seed=1, n_jobs=2)
        taken.append(time.perf_counter() - start)
    peak, median = peak_bytes(), statistics.median(taken)
    print(f"| {name} | {count_windows(clusters) / 1e6:,.2f} | {median:.2f} | {peak / 1e9:.2f} |", flush=True)


def main(reference: str, *names: str) -> None:
    if len(names) == 1:
        return measure(reference, names[0])
    print("| Run | Million windows | Seconds | Peak GB |\n|---|--:|--:|--:|", flush=True)
    for name in names or RUNS:
        subprocess.run([sys.executable, __file__, reference, name], check=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
