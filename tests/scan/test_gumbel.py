"""The Gumbel p-value and the recurrence, against long runs of replicates."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import clusterscan as cs
from clusterscan.engine.gumbel import gumbel_p

PLACES = gpd.GeoDataFrame({"id": range(40), "people": 500}, geometry=gpd.points_from_xy(range(40), [0] * 40))


def watch(min_cases, replicates=999):
    """160 cases in 56 days, and six more in one place in the last six."""
    rng = np.random.default_rng(3)
    cases = pd.DataFrame(
        {"id": [*rng.integers(0, 40, 160), *[9] * 6], "day": [*rng.integers(1, 57, 160), *range(51, 57)]}
    )
    return cs.scan(
        PLACES,
        cs.Poisson(population="people"),
        id="id",
        data=cases,
        time=cs.Time("day", "step", start=1, end=56, max_length=7, prospective=True),
        window=cs.Circle(max_radius=0.5),
        min_cases=min_cases,
        replicates=replicates,
        seed=1,
        n_jobs=1,
    )


@pytest.mark.parametrize(("min_cases", "fitted"), [(2, 1), (3, 1), (4, 0.5), (5, 0)])
def test_no_run_is_far_too_small_however_few_replicates_have_a_window(min_cases, fitted):
    maxima = watch(min_cases, 60 * 999).simulated
    statistic = np.sort(maxima)[-30]
    truth = np.mean(maxima >= statistic - 1e-9)
    ratios = np.array([truth / gumbel_p(statistic, run) for run in maxima.reshape(60, 999)])
    assert np.isfinite(ratios).mean() >= fitted
    assert not ((ratios > 4) | (ratios < 0.1)).any()


def test_with_no_fit_the_recurrence_is_monte_carlos_and_a_note_says_so():
    clusters = watch(6)
    assert np.isnan(clusters.p_gumbel[0])
    assert clusters.recurrence[0] == pytest.approx(1000)
    assert any("Raise replicates" in each for each in clusters.notes)
    fitted = watch(3)
    assert fitted.recurrence[0] == pytest.approx(1 / fitted.p_gumbel[0])
    assert not any("Gumbel" in each for each in fitted.notes)


@pytest.mark.parametrize("replicates", [19, 99, 999, 99_999])
def test_a_good_fit_is_by_moments(replicates):
    for seed in range(10):
        maxima = np.random.default_rng(seed).gumbel(4, 1.1, replicates)
        scale = maxima.std(ddof=1) / stats.gumbel_r.std()
        expected = stats.gumbel_r.sf([1, 5, 20], maxima.mean() - scale * stats.gumbel_r.mean(), scale)
        np.testing.assert_allclose(gumbel_p([1, 5, 20], maxima), expected)


@pytest.mark.parametrize("no_window", [0, -np.inf])
def test_the_tail_is_fitted_above_a_spike(no_window):
    maxima = np.random.default_rng(1).gumbel(4, 1.2, 9999)
    maxima[maxima < 7] = no_window
    statistics = np.linspace(1, 15, 200)
    found = gumbel_p(statistics, maxima)
    np.testing.assert_allclose(found, stats.gumbel_r.sf(np.maximum(statistics, 7), 4, 1.2), rtol=0.5)
    assert (np.diff(found) <= 1e-4).all()


def test_a_heavy_tail_that_the_moments_miss_is_not_extrapolated_from_them():
    rng = np.random.default_rng(1)
    maxima = np.where(rng.random(999) < 0.97, rng.gumbel(1, 0.1, 999), 3 + rng.exponential(1, 999))
    assert not gumbel_p(9, maxima) < 0.03 * np.exp(-6) / 4


@pytest.mark.parametrize(
    "maxima", [[], [3], [0] * 999, [0] * 990 + [*range(5, 14)], [0] * 500 + [4] * 499, [1, np.inf]]
)
def test_what_cannot_be_fitted_is_missing(maxima):
    assert np.isnan(gumbel_p([2, 20], np.array(maxima, dtype=float))).all()
