"""Limits that are made for counts."""

import numpy as np
import pytest
from scipy import stats

import clusterscan as cs
from clusterscan.temporal.predictive import Dispersion, count_limit, dispersion_of

THREE = stats.norm.sf(3)
CHARTS = [(cs.shewhart, {}), (cs.shewhart, {"season": 12}), (cs.ewma, {}), (cs.ewma, {"season": 12})]


@pytest.mark.parametrize("mean", [0.001, 0.3, 3, 30, 1e6])
def test_a_known_baseline_gets_the_poisson_quantile(mean):
    assert cs.shewhart([0, 1], baseline=mean, limits="poisson").limit[0] == stats.poisson.isf(THREE, mean)


def test_an_estimated_baseline_gets_the_predictive_quantile_of_the_other_periods():
    chart = cs.shewhart([2, 0, 9, 1, 4], baseline=slice(0, 3), limits="poisson")
    assert chart.limit[4] == stats.nbinom.isf(THREE, 12.5, 4 / 5)
    assert chart.limit[2] == stats.nbinom.isf(THREE, 3.5, 3 / 4)


def test_history_gets_the_predictive_quantile():
    counts = np.random.default_rng(1).poisson(4, 62)
    history = counts[[61 - 12 * year + shift for year in range(1, 6) for shift in (-1, 0, 1)]]
    limit = cs.historical_limits(counts, season=12, limits="poisson").limit[61]
    assert limit == stats.nbinom.isf(stats.norm.sf(2), history.sum() + 0.5, 15 / 16)
    limit = cs.ears(counts, variant="C3", limits="poisson").limit[61]
    assert limit + counts[59:61].sum() == stats.nbinom.isf(0.025, counts[52:59].sum() + 0.5, 7 / 10)


def test_the_limit_is_the_quantile_of_the_mixture():
    means, phi, weights = np.array([0.01, 0.7, 40, 0.7, 900]), np.array([1.2, 3, 25]), np.array([0.9, 0.08, 0.02])
    factor, counts = 1.1 * phi, np.arange(3000)[:, None, None]
    tails = stats.nbinom.sf(counts, means[:, None] / (factor - 1), 1 / factor) @ weights
    assert count_limit(means, 0.1, Dispersion(phi, weights), 0.001).tolist() == (tails > 0.001).sum(axis=0).tolist()


@pytest.mark.parametrize("phi", [1.5, 40])
def test_the_dispersion_is_not_biased_by_the_seasons_own_rates(phi):
    counts = np.random.default_rng(1).negative_binomial(50 / (phi - 1), 1 / phi, (1, 3000)).astype(float)
    found = dispersion_of("counts", counts, np.ones((1, 3000)), np.arange(3000) // 3)
    assert found.moment(1)[0] == pytest.approx(phi, rel=0.1)


def test_with_large_counts_the_limit_is_students():
    counts = np.random.default_rng(1).normal(1e6, 5000, 16).round()
    past = counts[:15]
    student = stats.t.isf(0.001, 14) * past.std(ddof=1) * np.sqrt(16 / 15)
    assert cs.ears(counts, periods=15, limits="counts").limit[15] - past.mean() == pytest.approx(student, rel=0.02)


def test_the_moving_averages_limit_is_the_simulated_quantile():
    draws = np.random.default_rng(1).poisson(0.5, (200_000, 30)) - 0.5
    simulated = 0.5 + np.quantile(draws @ (0.2 * 0.8 ** np.arange(30)), 1 - THREE)
    assert cs.ewma([0] * 30, baseline=0.5, limits="poisson").limit[29] == pytest.approx(simulated, rel=0.03)


def test_one_case_of_a_rare_disease_does_not_raise_the_moving_average_enough():
    assert cs.ewma([0] * 30 + [1, 1], baseline=0.002, limits="poisson").alarm[30:].tolist() == [False, True]


@pytest.mark.parametrize(("chart", "keywords"), CHARTS)
def test_an_outbreak_in_the_baseline_does_not_hide_itself(chart, keywords):
    counts = np.random.default_rng(1).poisson(5, 48)
    counts[40] = 35
    found = chart(counts, limits="counts", **keywords)
    assert found.time[found.alarm].tolist()[0] == 40


@pytest.mark.parametrize(("chart", "keywords"), CHARTS)
@pytest.mark.parametrize("baseline", [None, 4])
def test_each_series_is_charted_as_if_alone_even_with_no_cases(chart, keywords, baseline):
    counts = np.random.default_rng(1).poisson([[0], [0.2], [4]], (3, 48))
    together = chart(counts, limits="counts", baseline=baseline, **keywords)
    alone = [chart(each, limits="counts", baseline=baseline, **keywords).limit for each in counts]
    assert np.isfinite(together.limit).all()
    assert together.limit.to_numpy() == pytest.approx(np.concatenate(alone))


@pytest.mark.parametrize("chart", [cs.shewhart, cs.ewma])
def test_an_exposure_scales_the_expected_count_and_is_not_taken_for_dispersion(chart):
    exposure = np.tile([1, 10], 30)
    found = chart(20 * exposure, expected=list(exposure), baseline=slice(0, 49), limits="counts")
    assert found.expected.tolist() == pytest.approx(20 * exposure)
    assert found.limit[59] < 250


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"limits": "exact"}, "limits must be one of"),
        ({"limits": "counts", "baseline": slice(0, 0)}, "at least 2 periods"),
        ({"limits": "counts", "sigmas": 30}, "at most 8"),
    ],
)
def test_bad_settings_are_refused(keywords, message):
    with pytest.raises(cs.InputError, match=message):
        cs.shewhart([1, 2, 3], **keywords)
