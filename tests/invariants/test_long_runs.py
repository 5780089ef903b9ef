"""A long test shows its progress, can be stopped, warns in good time, and gives one answer on any number of threads."""

import inspect
import sys
import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from invariants.analyses import ANALYSES, DRAWS, RISK, WEEKS, towns

import clusterscan as cs
from clusterscan.engine import progress, threads

DAYS = replace(WEEKS, unit="day")
RUNS = {
    "mantel": (["date"], {}, "replicates"),
    "knox": (["date"], {"distance": [20, 40], "interval": [7, 14]}, "distance"),
    "tango": ([], {**RISK, "scale": [15, 30]}, "scales"),
    "gam": ([], {**RISK, "radii": 25, "alpha": 0.2}, "spacing"),
    "besag_newell": ([], {**RISK, "k": 5}, "reduce k"),
    "getis_ord": (["cases"], {"population": "people"}, "replicates"),
    "emerging_hot_spots": (["cases"], {"time": WEEKS, "id": "key"}, "longer periods"),
    "risk_surface": (["sick"], {"cell": 12}, "cell"),
    "moran": (["cases"], {"by": "district"}, "replicates"),
    "geary": (["wait"], {}, "replicates"),
    "local_moran": (["sick"], {"population": "people"}, "fewer neighbours"),
    "join_counts": (["kind"], {}, "replicates"),
    "cuzick_edwards": (["sick"], {"k": [1, 2]}, "reduce k"),
    "focused": ([], {**RISK, "source": (0, 0), "method": "stone"}, "replicates"),
    "jacquez": (["date"], {"k": [2, 3]}, "reduce k"),
    "prospective_knox": (["date"], {"distance": 25, "interval": 7, "baseline": 9}, "distance"),
    "cusum": (["cases"], {"time": WEEKS, "by": "district"}, "fewer series"),
    "ears": (["cases"], {"time": WEEKS, "by": "district", "periods": 3, "limits": "counts"}, "periods"),
    "historical_limits": (["cases"], {"time": DAYS, "season": 7, "limits": "counts"}, "years"),
    "farrington": (["cases"], {"time": DAYS, "season": 7, "years": 4, "since": "2024-02-08"}, "since"),
}


@pytest.fixture(autouse=True)
def many_tasks(monkeypatch):
    for name, value in {
        "interaction.mantel._ROWS_AT_ONCE": 5,
        "interaction.closeness._CANDIDATES_AT_ONCE": 50,
        "spatial.tango._PAIRS_AT_ONCE": 200,
        "spatial.circles._CELLS": 400,
        "spatial.circles.CIRCLES_AT_ONCE": 100,
        "spatial.circles._SEARCHES_AT_ONCE": 10,
        "spatial.local_moran._ROWS_AT_ONCE": 5,
        "inference._BATCH_CELLS": 100,
        "interaction.jacquez._LINKS_AT_ONCE": 300,
        "interaction.prospective_knox._MOST_SHUFFLES": 1,
        "temporal.inference._CELLS_AT_ONCE": 30,
        "temporal.predictive._BATCH_VALUES": 20,
    }.items():
        monkeypatch.setattr(f"clusterscan.{name}", value)


def run(name, **more):
    arguments, keywords, _ = RUNS[name]
    function = getattr(cs, name)
    draws = DRAWS if "seed" in inspect.signature(function).parameters else {}
    return function(towns(), *arguments, **keywords, **draws, **more)


def heard_in(analysis):
    """Each stage and fraction that the analysis reports."""
    heard = []
    with progress.listening(lambda *news: heard.append(news)):
        analysis()
    return heard


def slow_down(monkeypatch):
    """Every look at the clock finds it 1,000 seconds later."""
    clock = iter(range(0, 10**9, 1000))
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))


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
    slow_down(monkeypatch)
    # These tasks would end before the first look at them.
    looks, wait = iter(range(10**9)), threads.wait

    def look(busy, *_):
        ended = wait(busy)
        return (set(), busy) if next(looks) < 3 else ended

    monkeypatch.setattr(threads, "wait", look)
    with pytest.warns(UserWarning, match=f"will take.*{RUNS[name][2]}"):
        run(name)


@pytest.mark.parametrize("name", ["dat", "ederer_myers_mantel", "grimson"])
def test_a_test_in_time_fills_a_bar_for_its_series_and_one_for_its_draws(name, monkeypatch):
    ANALYSES[name](towns(), 1)
    slow_down(monkeypatch)
    with pytest.warns(UserWarning, match="will take.*fewer series"):
        heard = heard_in(lambda: ANALYSES[name](towns(), 1))
    assert heard[0] == ("Preparing", pytest.approx(1 / 3))
    assert heard[-1] == ("Testing", pytest.approx(1))


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("local_moran", "spatial.neighbourhoods._DRAWS_AT_ONCE"),
        ("prospective_knox", "interaction.drift._CASES_AT_ONCE"),
        ("prospective_knox", "interaction.prospective_knox._CASES_AT_ONCE"),
        ("jacquez", "study.graphs._LINKS_AT_ONCE"),
    ],
)
def test_pausing_to_look_for_an_interrupt_changes_nothing(name, size, monkeypatch):
    whole = run(name)
    monkeypatch.setattr(f"clusterscan.{size}", 7)
    pd.testing.assert_frame_equal(run(name), whole, check_exact=True)


def test_the_tasks_of_local_moran_draw_what_one_stream_would(monkeypatch):
    jumping, rng = run("local_moran", n_jobs=2), np.random.default_rng(DRAWS["seed"])
    module, deals = sys.modules["clusterscan.spatial.local_moran"], []
    shuffle, deal = module.shuffled_tails, module.dealt_tails

    def shuffled(weights, values, rows, replicates, _, work):
        return shuffle(weights, values, rows, replicates, rng, work)

    def dealt(summed, cases, population, replicates, own, work):
        deals.append(own.bit_generator.state)
        return deal(summed, cases, population, replicates, own, work)

    monkeypatch.setattr(module, "shuffled_tails", shuffled)
    monkeypatch.setattr(module, "dealt_tails", dealt)
    pd.testing.assert_frame_equal(run("local_moran", n_jobs=1), jumping, check_exact=True)
    assert deals == [rng.bit_generator.state]


def test_the_bar_of_a_study_moves_within_a_task(monkeypatch):
    clusters, shares = ANALYSES["poisson"](towns(), 1), []
    monkeypatch.setattr("clusterscan.power.sweeping._STEPS_PER_BLOCK", 200)
    monkeypatch.setattr(progress.Progress, "credit", lambda _, share: shares.append(share))
    for study in (lambda: ANALYSES["power"](towns(), 1), lambda: cs.uncertainty(clusters, datasets=100, seed=1)):
        shares.clear()
        study()
        assert sum(shares) == pytest.approx(1)
        assert max(shares) < 0.4


def test_grimsons_shuffles_of_a_map_are_the_same_on_any_number_of_threads():
    one, several = (cs.grimson(towns(), "cases", threshold=4, n_jobs=each, replicates=99, seed=1) for each in (1, 3))
    pd.testing.assert_frame_equal(one, several, check_exact=True)


def test_a_replay_warns_during_its_first_scan(monkeypatch):
    def scan(*_, **__):
        with progress.Progress(False) as bar:
            bar.advance(0.0)
            bar.advance(0.0)
        raise KeyboardInterrupt

    slow_down(monkeypatch)
    monkeypatch.setattr(progress, "_LONG_SECONDS", 5000)  # Longer than the scan, and shorter than three of them.
    monkeypatch.setattr("clusterscan.surveillance.replay.scan", scan)
    with pytest.warns(UserWarning, match="will take.*later since"), pytest.raises(KeyboardInterrupt):
        ANALYSES["replay"](towns(), 1)
