"""The costs from which to reckon a cluster's speed: one task, the data's size, and Dask's overhead on loopback.

python benchmarks/workers.py REFERENCE
"""

import pickle
import sys
from functools import partial
from pathlib import Path

from dask.distributed import Client, LocalCluster
from timing import prepared, seconds

from clusterscan.engine.executors import Workers
from clusterscan.engine.simulation import _maxima
from clusterscan.engine.threads import Progress
from clusterscan.results.access import record_of

if __name__ == "__main__":
    scan = prepared(Path(sys.argv[1], "speed", "us_poisson").resolve())
    job = record_of(scan()).analysis.stage.job
    print(f"Data for each worker: {len(pickle.dumps(job)) / 1e6:.2f} MB")
    for count in (64, 1024):
        print(f"A task of {count} replicates: {seconds(partial(_maxima, (job, (1,)), range(count))):.3f} s")
    print(f"Left to the caller: {seconds(partial(scan, replicates=0)):.3f} s")
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        empty = seconds(lambda: Workers(client, 1, Progress(False)).map(max, range(100)))
        print(f"100 empty tasks: {empty:.3f} s")
        for name, keywords in (("2 threads", {"n_jobs": 2}), ("2 Dask workers", {"executor": client})):
            print(f"9,999 replicates on {name}: {seconds(partial(scan, replicates=9999, **keywords), 3):.2f} s")
