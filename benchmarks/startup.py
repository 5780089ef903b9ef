"""Whole processes: importing, the first scan after installing, a later one and each further kind; and Ctrl-C.

python benchmarks/startup.py
"""

import os
import subprocess
import sys
import tempfile
from functools import partial

from timing import seconds

SCAN = """
import clusterscan as cs
cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), seed=1)
"""
FURTHER = f"""{SCAN}
import time
counties, cases = cs.datasets.load("nc_sids"), cs.datasets.load("burkitt").eval("band = age // 6")
for kind, data, model, keywords in [
    ("Bernoulli", counties, cs.Bernoulli("deaths74", population="births74"), dict()),
    ("normal", cases, cs.Normal("age"), dict()),
    ("exponential", cases, cs.Exponential("age"), dict()),
    ("ordinal", cases, cs.Ordinal("band"), dict()),
    ("space-time", cases, cs.SpaceTimePermutation(), dict(time=cs.Time("date", "year"))),
    ("large", counties, cs.Poisson("deaths74", population="births74"), dict(window=cs.Ellipse())),
]:
    start = time.perf_counter()
    cs.scan(data, model, seed=1, **keywords)
    print("| Then the first", kind, "scan |", round(time.perf_counter() - start, 1), "|", flush=True)
"""
INTERRUPTED = """
import _thread, signal, threading, time
import clusterscan as cs
signal.signal(signal.SIGINT, signal.default_int_handler)
houses, sent = cs.datasets.load("lucas_houses"), []
cs.scan(houses[::50], cs.Multinomial("wall"))
threading.Timer(5, lambda: (sent.append(time.perf_counter()), _thread.interrupt_main())).start()
try:
    cs.scan(houses, cs.Multinomial("wall"), replicates=9_999_999)
except KeyboardInterrupt:
    for thread in threading.enumerate()[1:]:
        thread.join()
    print(f"| From Ctrl-C until every thread has stopped | {time.perf_counter() - sent[0]:.2f} |")
"""


def run(program: str, **environment: str) -> None:
    subprocess.run([sys.executable, "-c", program], check=True, env=os.environ | environment)


def first_scan() -> None:
    with tempfile.TemporaryDirectory() as cache:
        run(SCAN, NUMBA_CACHE_DIR=cache)


if __name__ == "__main__":
    print("| | Seconds |\n|---|--:|")
    for program in ("import geopandas, numba", "from clusterscan import scan, Poisson"):
        print(f"| `{program}` | {seconds(partial(run, program), 3):.1f} |")
    print(f"| A whole process with the first scan after installing | {seconds(first_scan, 5):.1f} |")
    with tempfile.TemporaryDirectory() as cache:
        later = seconds(partial(run, SCAN, NUMBA_CACHE_DIR=cache), 5)
        print(f"| A whole process with a later scan | {later:.1f} |", flush=True)
        run(FURTHER, NUMBA_CACHE_DIR=cache)
    run(INTERRUPTED)
