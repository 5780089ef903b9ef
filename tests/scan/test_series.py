"""Scanning all runs of periods at once, against taking them one by one."""

import numpy as np
import pandas as pd
import pytest
from oracles import studies

import clusterscan as cs
from clusterscan.engine import problem
from clusterscan.results.access import record_of

ENVELOPED = ["poisson", "poisson-stratified", "bernoulli", "permutation", "permutation-strata"]


def assert_same_both_ways(monkeypatch, *arguments, rtol=1e-9, **keywords):
    results = []
    for runs in (0, np.inf):
        monkeypatch.setattr(problem, "_RUNS_PER_PERIOD", runs)
        results.append(clusters := cs.scan(*arguments, id="id", overlap="any", replicates=70, seed=1, **keywords))
        assert (record_of(clusters).analysis.stage.job.null.series is None) == bool(runs)
    assert len(results[0])
    pd.testing.assert_frame_equal(*results, rtol=rtol)
    np.testing.assert_allclose(results[0].simulated, results[1].simulated, rtol=rtol)


@pytest.mark.parametrize(
    ("time", "keywords"),
    [
        ({}, {}),
        ({"min_length": 9, "max_length": 60}, {"min_cases": 0, "window": cs.Circle(1.0)}),
        ({"prospective": True, "adjust_since": 40, "max_length": 20}, {"min_cases": 6, "min_rr": 1.2}),
        ({}, {"window": cs.Ellipse(shapes=[3], angles=[2], penalty=1), "max_reported": "scic1", "alpha": 0.9}),
        ({}, {"direction": "both"}),
        ({"min_length": 3}, {"direction": "low", "min_rr": 1.1}),
        ({}, {"window": cs.Zones({"a": [0, 1, 2], "b": [2, 5], "c": [7]})}),
    ],
    ids=["plain", "lengths", "earlier-analyses", "ellipses-and-sizes", "both", "low", "zones"],
)
@pytest.mark.parametrize("scale", [0.4, 4, 3000])
@pytest.mark.parametrize("name", ENVELOPED)
def test_series_change_no_cluster_and_no_maximum(monkeypatch, name, scale, time, keywords):
    random = np.random.default_rng(7)
    gdf, _ = studies.places(random, 9, grid=True)
    study = studies.DATED_MAKERS[name](random, (70, 9), min(scale, 20) if "permutation" in name else scale)
    assert_same_both_ways(
        monkeypatch, gdf, study.model, data=study.table(), time=cs.Time("t", "step", **time), **keywords
    )


@pytest.mark.parametrize("model", [cs.SpaceTimePermutation(), cs.Bernoulli("case")], ids=repr)
@pytest.mark.parametrize("shortest", [3, 23, 38])
def test_of_runs_that_tie_over_empty_periods_the_first_and_shortest_is_reported(monkeypatch, model, shortest):
    random = np.random.default_rng(8)
    gdf, _ = studies.places(random, 12)
    cases = pd.DataFrame(
        {"id": random.integers(0, 12, 60), "t": 7 * random.integers(0, 20, 60), "case": np.arange(60) < 25}
    )
    assert_same_both_ways(monkeypatch, gdf, model, data=cases, time=cs.Time("t", "step", min_length=shortest))


@pytest.mark.parametrize("mean", [10**5, 10**7, 10**9])
def test_counts_too_large_for_narrow_sums(monkeypatch, mean):
    random = np.random.default_rng(9)
    gdf, _ = studies.places(random, 6)
    table = pd.DataFrame({"id": np.arange(240) % 6, "t": np.arange(240) // 6, "cases": random.poisson(mean, 240)})
    model = cs.Poisson("cases", population="people")
    rounding = 1e-13 * mean  # Of the statistic itself.
    assert_same_both_ways(
        monkeypatch, gdf.assign(people=1), model, data=table, time=cs.Time("t", "step"), rtol=rounding
    )


@pytest.mark.parametrize(
    ("time", "keywords"),
    [
        ({}, {}),
        ({"max_length": 30}, {"min_cases": 5}),
        ({"min_length": 11, "max_length": 40}, {"min_rr": 1.5}),
        ({"prospective": True, "adjust_since": 95, "max_length": 25}, {"max_reported": 0.1}),
        ({}, {"direction": "both"}),
    ],
    ids=["plain", "min-cases", "lengths", "earlier-analyses", "both"],
)
@pytest.mark.parametrize("model", [cs.SpaceTimePermutation(), cs.Bernoulli("case")], ids=repr)
def test_blocks_of_windows_round_single_cases_change_nothing(monkeypatch, model, time, keywords):
    random = np.random.default_rng(10)
    gdf, _ = studies.places(random, 70)
    cases = pd.DataFrame({"id": np.arange(90) % 70, "t": random.integers(0, 150, 90), "case": random.random(90) < 0.4})
    cases.loc[gdf.distance(gdf.geometry[0]).argsort()[:7], ["t", "case"]] = 140, True
    assert_same_both_ways(monkeypatch, gdf, model, data=cases, time=cs.Time("t", "step", **time), **keywords)
