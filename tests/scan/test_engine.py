"""Sorting, threads, executors, interrupts and the compile cache."""

import _thread
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import clusterscan as cs
from clusterscan.engine import executors, job
from clusterscan.engine.threads import Progress
from clusterscan.results.access import record_of
from clusterscan.windows import radial, sorting

MODEL = cs.Poisson("cases", population="people")
STOP = np.zeros(1, dtype=np.uint8)


def cloud(count, seed=0):
    random = np.random.default_rng(seed)
    xy = random.normal(0, 1, (count, 2)) * random.choice([0.02, 1], (count, 1))
    people = random.lognormal(0, 1, count)
    return gpd.GeoDataFrame({"people": people, "cases": random.poisson(people)}, geometry=gpd.points_from_xy(*xy.T))


def assert_same(one, other):
    pd.testing.assert_frame_equal(one, other, check_exact=True)
    np.testing.assert_array_equal(one.simulated, other.simulated)


@pytest.mark.parametrize("people", [10**7, 10**8])
def test_hundreds_of_millions_of_people_have_the_usual_null(towns, people):
    def typical(size):
        gdf = towns.assign(yes=size // 3, no=size - size // 3)
        return cs.scan(gdf, cs.Bernoulli("yes", controls="no"), replicates=400, seed=1).simulated.mean()

    assert typical(people) == pytest.approx(typical(3000), abs=0.3)


@pytest.mark.parametrize(
    "window",
    [
        cs.Circle(0.01),
        cs.Circle(max_radius=0.05),
        cs.Circle(0.003, max_radius=0.5),
        cs.Ellipse(0.02, shapes=[3], angles=[2]),
    ],
    ids=repr,
)
def test_the_spatial_index_finds_the_same_windows_as_sorting_everything(window, monkeypatch):
    indexed = cs.scan(cloud(1500), MODEL, window=window, replicates=30, seed=1)
    assert record_of(indexed).analysis.stage.layout._indexed
    monkeypatch.setattr(radial, "_SORT_ALL_UP_TO", 10**9)
    assert_same(indexed, cs.scan(cloud(1500), MODEL, window=window, replicates=30, seed=1))


@pytest.mark.parametrize("layout", ["clumps", "lattice", "ring"])
@pytest.mark.parametrize(
    "window",
    [cs.Circle(), cs.Circle(1.0), cs.Circle(max_radius=5), cs.Circle(max_radius=0.3), cs.Network(max_size=0.9)],
    ids=repr,
)
def test_the_radix_sort_gives_the_chains_of_a_full_sort(layout, window, monkeypatch):
    gdf, turn = cloud(625), np.linspace(0, 6, 625)
    if layout == "lattice":
        gdf.geometry = gpd.points_from_xy(*np.indices((25, 25)).reshape(2, -1))
    elif layout == "ring":  # From the middle, all distances agree in their leading digits.
        gdf.geometry = gpd.points_from_xy(
            *np.array([np.cos(turn), np.sin(turn)]) * (turn > 0) * (1 + 1e-7 * gdf.people.to_numpy())
        )
    windows = record_of(cs.scan(gdf, MODEL, window=window, replicates=0)).analysis.stage.layout
    chains = windows.chains(np.arange(625))
    monkeypatch.setattr(sorting, "_NETWORK_UP_TO", 10**9)
    for ours, plain in zip(chains, windows.chains(np.arange(625)), strict=True):
        np.testing.assert_array_equal(ours, plain)


@pytest.mark.parametrize("window", [cs.Circle(), cs.Ellipse(shapes=[2], angles=[3])], ids=repr)
def test_aiming_near_a_neighbours_statistic_finds_every_centres_best(window):
    """With two size limits the search does not aim."""
    gdf = cloud(400)
    gdf["cases"] = np.random.default_rng(1).poisson(gdf.people * np.where(gdf.geometry.x > 0.3, 9, 3))
    work = record_of(cs.scan(gdf, MODEL, window=window, replicates=0)).analysis.stage.job
    aimed, plain = (work.search(work.problem.observed, np.array(limits), STOP) for limits in ([np.inf], [0, np.inf]))
    assert (aimed["statistic"] > 15).sum() > 50 > (aimed["statistic"] > 0.85 * aimed["statistic"].max()).sum() / 2
    np.testing.assert_array_equal(aimed[:, 0], plain[:, 1])


def test_threads_and_batches_change_nothing(monkeypatch):
    table = pd.DataFrame(
        {"id": np.arange(4000) % 50, "t": np.arange(4000) // 50, "cases": np.random.default_rng(0).poisson(0.2, 4000)}
    )
    keywords = {"id": "id", "data": table, "time": cs.Time("t", "step", max_length=9), "replicates": 200, "seed": 1}
    gdf = cloud(50).assign(id=range(50))
    expected = cs.scan(gdf, MODEL, n_jobs=1, **keywords)
    assert_same(cs.scan(gdf, MODEL, n_jobs=5, **keywords), expected)
    monkeypatch.setattr(job, "_BATCH_BYTES", 1)
    assert_same(cs.scan(gdf, MODEL, **keywords), expected)


@pytest.mark.parametrize(
    "keywords", [{}, {"sequential": True, "direction": "low"}, {"window": cs.Flexible(6, restrict=0.3)}]
)
def test_an_executor_gives_the_local_result(keywords):
    with ThreadPoolExecutor(3) as pool:
        remote = cs.scan(cloud(60), MODEL, replicates=300, seed=1, executor=pool, **keywords)
    assert_same(remote, cs.scan(cloud(60), MODEL, replicates=300, seed=1, **keywords))


class Counting(ThreadPoolExecutor):
    sent = 0

    def submit(self, function, *arguments):
        self.sent += arguments[2] is not None
        return super().submit(function, *arguments)


def test_the_data_travels_once_for_each_worker_and_again_if_it_is_lost():
    with Counting(2) as pool:
        workers = executors.Workers(pool, 10, Progress(False))
        assert workers.map(pow, range(9)) == [10**n for n in range(9)]
        assert pool.sent == 2
        executors._held.clear()
        assert workers.map(pow, [3]) == [1000]
        assert pool.sent == 3


@pytest.mark.slow
def test_worker_processes_give_the_local_result():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        remote = cs.scan(cloud(200), MODEL, replicates=5000, seed=1, executor=pool)
    assert_same(remote, cs.scan(cloud(200), MODEL, replicates=5000, seed=1))


@pytest.mark.slow
def test_dask_gives_the_local_result_when_a_worker_is_killed_mid_run():
    import psutil
    from dask.distributed import Client, LocalCluster

    gdf, killed = cloud(1500), []
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        processes = client.run(os.getpid)

        def kill_a_busy_worker():
            for _ in range(3000):
                for address, tasks in client.processing().items():
                    if any("_call" in str(task) for task in tasks):
                        psutil.Process(processes[address]).kill()
                        return killed.append(address)
                time.sleep(0.01)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        remote = cs.scan(gdf, MODEL, replicates=9999, seed=1, executor=client)
        killer.join()
    assert killed
    assert_same(remote, cs.scan(gdf, MODEL, replicates=9999, seed=1))


def test_two_scans_in_two_threads_do_not_disturb_each_other():
    def run(seed):
        return cs.scan(cloud(400, seed), MODEL, seed=seed)

    with ThreadPoolExecutor(2) as pool:
        for seed, together in enumerate(pool.map(run, range(4))):
            assert_same(together, run(seed))


def test_an_interrupt_stops_the_threads_and_the_next_scan_is_right(monkeypatch):
    expected, sweep = cs.scan(cloud(100), MODEL, seed=1), job.Lanes.sweep
    calls = []

    def interrupting(self, *arguments):
        calls.append(arguments[-1])
        if len(calls) == 2:
            _thread.interrupt_main()
        sweep(self, *arguments)

    # A process that was started in the background ignores Ctrl-C.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(job.Lanes, "sweep", interrupting)
        cs.scan(cloud(3000), MODEL, replicates=99_999)
    signal.signal(signal.SIGINT, handler)
    assert calls[0][0] == 1
    for thread in threading.enumerate():
        if thread.name.startswith("clusterscan"):
            thread.join()
    assert_same(cs.scan(cloud(100), MODEL, seed=1), expected)


@pytest.mark.parametrize("progress", [True, False, None])
def test_a_bar_shows_only_when_asked_for_or_watched(towns, capsys, progress):
    cs.scan(towns, MODEL, progress=progress)
    assert ("Scanning" in capsys.readouterr().err) == bool(progress)


def test_a_second_process_compiles_nothing_and_imports_no_heavy_library(counties, sids):
    cs.scan(counties, sids, seed=1)
    program = """if True:
        import sys
        import clusterscan as cs
        from numba.core import event
        with event.install_recorder("numba:run_pass") as passes:
            cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), seed=1)
        print(len(passes.buffer), *sorted({"libpysal", "esda", "matplotlib", "contextily", "dask"} & set(sys.modules)))
    """
    assert subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout.split() == ["0"]
