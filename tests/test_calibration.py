"""A small seeded run of every design of the calibration study."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from studies.calibration import charts, classical, gumbel, measuring, nulls, publishing, scans

DATASETS = 20
APPROXIMATIONS = ["p_normal", "p_poisson", "p_fisher", "p_chi2"]


def name(design):
    return f"{design.test}: {design.setting}"


def defaults(table):
    return table[~table.figure.isin(APPROXIMATIONS)]


def too_many(rate, datasets, nominal=0.05):
    return rate * datasets > stats.binom.isf(0.0005, datasets, nominal)


@functools.cache
def measured(design):
    return defaults(measuring.measure(design, DATASETS, seed=1))


@pytest.mark.parametrize("designs", [scans.DESIGNS, classical.DESIGNS], ids=["scans", "classical"])
def test_five_percent_tests_reject_about_five_percent(designs):
    table = pd.concat(map(measured, designs))
    assert table[too_many(table.rate, table.datasets)].to_dict("records") == []
    # One design shows only a gross fault; together they show a small one in what they share.
    first = table.drop_duplicates(["test", "setting"])
    assert first.rate.mean() > 0.025
    assert not too_many(first.rate.mean(), first.datasets.sum())


def test_the_check_catches_a_test_whose_null_is_wrong():
    overdispersed = scans.design("risks vary", functools.partial(nulls.counts, spread=0.7), scans.POISSON)
    assert too_many(measured(overdispersed).rate[0], DATASETS)


def test_local_moran_holds_its_level_with_few_cases():
    (design,) = (each for each in classical.DESIGNS if name(each) == "local_moran: rates, 20 cases")
    assert measuring.measure(design, 100, seed=1).rate[0] < 0.05


@pytest.mark.parametrize("design", charts.DESIGNS, ids=name)
def test_charts_alarm_no_more_often_than_published(design):
    published = pd.read_csv(publishing.RESULTS).set_index(["test", "setting"]).sort_index()
    found = measuring.measure(design, 40, seed=1)
    assert (found.low.to_numpy() <= 1.25 * published.loc[[(design.test, design.setting)], "high"].to_numpy()).all()


def test_the_gumbel_p_value_is_not_too_small_for_a_poisson_scan():
    tail = gumbel.Tail("600 cases", functools.partial(nulls.counts, cases=600), scans.POISSON, directions=("high",))
    assert 0.0002 < gumbel.measure(tail, 50_000).rate[0] < 0.0015


@pytest.mark.parametrize(("draw", "ratio"), [("gumbel", (0.9, 1.25)), ("lognormal", (2, 20))])
def test_the_measure_of_a_tail_knows_a_good_fit_from_a_bad_one(draw, ratio):
    maxima = getattr(np.random.default_rng(1), draw)(size=300_000)
    assert ratio[0] < gumbel.rejection_rate(maxima, 0.001)["rate"] / 0.001 < ratio[1]


def test_intervals_are_wilsons_and_allow_for_repeats():
    trials = [True] * 10 + [False] * 190
    wilson = stats.binomtest(10, 200).proportion_ci(method="wilson")
    for same in (trials, [[each] * 7 for each in trials]):
        assert list(measuring.rate(same).values()) == pytest.approx([0.05, *wilson], rel=1e-4)


def test_the_page_shows_the_full_study():
    page, results = publishing.PAGE.read_text(encoding="utf-8"), pd.read_csv(publishing.RESULTS)
    assert publishing.with_tables(page) == page
    designs = [*scans.DESIGNS, *gumbel.TAILS, *classical.DESIGNS, *charts.DESIGNS]
    assert set(map(name, designs)) == set(map(name, results.itertuples()))
    assert results.datasets.min() >= 2000
