"""A long test shows its progress, can be stopped, warns in good time, and gives one answer on any number of threads."""

import threading
from types import SimpleNamespace

import pandas as pd
import pytest
from invariants.analyses import DRAWS, RISK, WEEKS, towns

import clusterscan as cs
from clusterscan.engine import progress, threads

RUNS = {
    "mantel": (["date"], {}, "replicates"),
    "knox": (["date"], {"distance": [20, 40], "interval": [7, 14]}, "distance"),
    "tango": ([], {**RISK, "scale": [15, 30]}, "scales"),
    "gam": ([], {**RISK, "radii": 25, "alpha": 0.2}, "spacing"),
    "besag_newell": ([], {**RISK, "k": 5}, "reduce k"),
    "getis_ord": (["cases"], {"population": "people"}, "replicates"),
    "emerging_hot_spots": (["cases"], {"time": WEEKS, "id": "key"}, "longer periods"),
    "risk_surface": (["sick"], {"cell": 12}, "cell"),
}


@pytest.fixture(autouse=True)
def many_tasks(monkeypatch):
    for name, value in {
        "interaction.mantel._ROWS_AT_ONCE": 5,
        "interaction.closeness._CANDIDATES_AT_ONCE": 50,
        "spatial.tango._PAIRS_AT_ONCE": 200,
        "spatial.circles._CELLS": 400,
        "spatial.circles.CIRCLES_AT_ONCE": 100,
    }.items():
        monkeypatch.setattr(f"clusterscan.{name}", value)


def run(name, **more):
    arguments, keywords, _ = RUNS[name]
    return getattr(cs, name)(towns(), *arguments, **keywords, **DRAWS, **more)


@pytest.mark.parametrize("name", RUNS)
def test_threads_change_nothing_and_the_bar_fills(name):
    seen = []
    with progress.listening(lambda _, done: seen.append(done)):
        several = run(name, n_jobs=3)
    pd.testing.assert_frame_equal(several, run(name, n_jobs=1), check_exact=True)
    assert seen == sorted(seen)
    assert seen[-1] == pytest.approx(1)


@pytest.mark.parametrize("name", RUNS)
def test_an_interrupt_ends_the_run_and_its_threads(name):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = set(threading.enumerate())
    with progress.listening(interrupt), pytest.raises(KeyboardInterrupt):
        run(name, n_jobs=2)
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()


@pytest.mark.parametrize("name", RUNS)
def test_a_long_run_names_the_setting_to_reduce(name, monkeypatch):
    run(name)
    clock = iter(range(0, 10**9, 1000))
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    # These tasks would end before the first look at them.
    looks, wait = iter(range(10**9)), threads.wait
    monkeypatch.setattr(threads, "wait", lambda busy, *rest: (set(), busy) if next(looks) < 3 else wait(busy, *rest))
    with pytest.warns(UserWarning, match=f"will take.*{RUNS[name][2]}"):
        run(name)
