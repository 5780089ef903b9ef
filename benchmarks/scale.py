"""Large simulated scans on two threads, each in a process of its own: seconds and peak memory.

    python benchmarks/scale.py REFERENCE [RUN ...]

Memory is the whole process's, with Python, the libraries and the input.
"""

import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
from timing import prepared

import clusterscan as cs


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
RUNS = {
    "100,000 points, max_size=0.01": lambda _: partial(cs.scan, places(10**5), FLAGS, window=cs.Circle(0.01)),
    "10,000 points, 1,580 m": lambda _: partial(cs.scan, places(10**4), FLAGS, window=cs.Circle(max_radius=1580)),
    "100,000 points, 500 m": lambda _: partial(cs.scan, places(10**5), FLAGS, window=cs.Circle(max_radius=500)),
    "1,000,000 points, 158 m": lambda _: partial(cs.scan, places(10**6), FLAGS, window=cs.Circle(max_radius=158)),
    "1,000,000 points, 500 m": lambda _: partial(cs.scan, places(10**6), FLAGS, window=cs.Circle(max_radius=500)),
    "3,085 counties": lambda _: partial(cs.scan, places(3085), POISSON),
    "30,850 counties": lambda _: partial(cs.scan, places(30_850), POISSON),
    "3,085 counties, 99,999 replicates": lambda _: partial(cs.scan, places(3085), POISSON, replicates=99_999),
    "3,085 counties × 365 days, prospective": lambda _: daily(3085, 365, max_length=28, prospective=True),
    "300 counties × 365 days, retrospective": lambda _: daily(300, 365),
    "Bernoulli, 3 million people": lambda _: partial(
        cs.scan, places(3085, 1e3), cs.Bernoulli("a", population="people")
    ),
    "Bernoulli, 300 million people": lambda _: partial(cs.scan, places(3085), cs.Bernoulli("a", population="people")),
    "4 categories, 3 million people": lambda _: partial(cs.scan, places(3085, 1e3), cs.Multinomial(list("abcd"))),
    "4 categories, 300 million people": lambda _: partial(cs.scan, places(3085), cs.Multinomial(list("abcd"))),
    "city_prospective": lambda reference: prepared(Path(reference, "speed", "city_prospective").resolve()),
}


def peak_bytes() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(reference: str, name: str) -> None:
    scan = RUNS[name](reference)
    cs.scan(places(30), POISSON)  # Loads numba and the cached kernels.
    start = time.perf_counter()
    scan(seed=1, n_jobs=2)
    print(f"| {name} | {time.perf_counter() - start:.1f} | {peak_bytes() / 1e9:.2f} |", flush=True)


def main(reference: str, *names: str) -> None:
    if len(names) == 1:
        return measure(reference, names[0])
    print("| Run | Seconds | Peak GB |\n|---|--:|--:|", flush=True)
    for name in names or RUNS:
        subprocess.run([sys.executable, __file__, reference, name], check=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
