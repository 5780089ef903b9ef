"""The detectable effect where it lies at or beyond an end of the effects that are tried."""

import geopandas as gpd
import numpy as np
import pytest
from scipy import optimize, stats

import clusterscan as cs
from clusterscan.power import thresholds


def first_of_two(cases, people=(1, 4), **keywords):
    places = gpd.GeoDataFrame({"cases": [0, cases], "people": people}, geometry=gpd.points_from_xy([0, 1], [0, 0]))
    model, window = cs.Poisson("cases", population="people"), cs.Zones({"first": [0]})
    return cs.power.detectable(places, model, window=window, seed=1, n_jobs=1, **keywords).iloc[0]


@pytest.mark.parametrize("cases", [10**8, 10**9, pytest.param(10**11, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("direction", "sign"), [("high", 1), ("low", -1)])
def test_a_tiny_effect_is_that_of_the_binomial_test(cases, direction, sign):
    def power(excess):
        rr = 1 + sign * excess
        return stats.norm.sf(stats.norm.isf(0.05) - sign * (rr / (rr + 4) - 0.2) / np.sqrt(0.16 / cases))

    excess = optimize.brentq(lambda each: power(each) - 0.8, 0, 0.1)
    found = first_of_two(cases, direction=direction)
    assert sign * (found.rr - 1) == pytest.approx(excess, rel=0.2)
    assert found.rr_low < found.rr < found.rr_high


@pytest.mark.parametrize(("direction", "interval"), [("high", [1000, np.inf, np.inf]), ("low", [0, 0, 0.001])])
def test_beyond_the_strongest_effect_the_interval_is_open(direction, interval):
    found = first_of_two(20, (1, 10**8), direction=direction)
    assert [found.rr_low, found.rr, found.rr_high] == pytest.approx(interval)


def test_below_the_weakest_effect_the_interval_reaches_no_effect(monkeypatch):
    monkeypatch.setattr(thresholds, "_FURTHER", 0.1)
    found = first_of_two(10**9, datasets=40, replicates=99)
    assert found.rr_low == found.rr == 1
    assert 1.0001 < found.rr_high < 1.001
