"""A small seeded run of every design of the calibration study, and faults that it must catch."""

import dataclasses
import functools
import itertools
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import clusterscan as cs
from clusterscan.engine import p_values
from studies.calibration import charts, classical, gumbel, hot_spots, measuring, nulls, publishing, remedies, scans

APPROXIMATIONS = ["p_normal", "p_poisson", "p_fisher", "p_chi2"]
COUNT_CHARTS = [each for each in charts.DESIGNS if each.test != "prospective_knox"]
#: The chances that an exact test fails the check, and that one of the size to be caught passes it.
UNFAIR, MISSED = 1e-4, 0.05


def name(design):
    return f"{design.test}: {design.setting}"


def named(words):
    (design,) = (each for each in [*scans.DESIGNS, *classical.DESIGNS, *charts.DESIGNS] if name(each) == words)
    return design


@dataclasses.dataclass
class Tally:
    """Wald's sequential test of a size of 5% against a larger one. It needs half the data sets of a fixed test."""

    larger: float
    rejected: float = 0
    datasets: int = 0

    @property
    def log_odds(self):
        kept = self.datasets - self.rejected
        return self.rejected * np.log(self.larger / 0.05) + kept * np.log((1 - self.larger) / 0.95)

    @property
    def passed(self):
        return self.log_odds <= np.log(MISSED)

    @property
    def decided(self):
        return self.passed or self.log_odds >= -np.log(UNFAIR)


def tallies(design, larger=0.2, seed=1):
    """A tally for each figure. A data set with several rows counts as its share of rejections."""
    found = defaultdict(lambda: Tally(larger))
    for trial in itertools.islice(measuring.trials_of(design, seed), 5000):
        for figure in (each for each in trial if each not in APPROXIMATIONS):
            if not (tally := found[figure]).decided and np.size(trial[figure]):
                tally.rejected += np.mean(trial[figure]) * design.batch
                tally.datasets += design.batch
        if all(tally.decided for tally in found.values()):
            break
    return found


def too_liberal(found):
    return [figure for figure, tally in found.items() if not tally.passed]


@pytest.mark.parametrize("larger", [0.2, pytest.param(0.1, marks=pytest.mark.slow)])
@pytest.mark.parametrize("designs", [scans.DESIGNS, classical.DESIGNS], ids=["scans", "classical"])
def test_five_percent_tests_reject_about_five_percent(designs, larger):
    found = {name(design): tallies(design, larger) for design in designs}
    assert {design: figures for design, each in found.items() if (figures := too_liberal(each))} == {}
    # One design shows only a large fault; together they show a small one, either way, in what they share.
    first = [each["p_value"] for each in found.values() if "p_value" in each]
    rejected, datasets = sum(each.rejected for each in first), sum(each.datasets for each in first)
    assert 0.025 * datasets < rejected <= stats.binom.isf(0.0005, datasets, 0.05)


@pytest.mark.parametrize(("size", "passes"), [(0.05, (0.99, 1)), (0.2, (0, 0.08))])
def test_the_check_passes_a_size_of_five_percent_and_not_of_twenty(size, passes):
    coin = measuring.Design("coin", "", lambda rng, _: {"p_value": rng.random() < size})
    assert passes[0] <= np.mean([not too_liberal(tallies(coin, seed=seed)) for seed in range(150)]) <= passes[1]


@pytest.mark.parametrize("design", ["Poisson: time alone", "focused: score"])
def test_the_check_catches_p_values_that_are_four_times_too_small(design, monkeypatch):
    at_least = p_values.at_least
    monkeypatch.setattr(p_values, "at_least", lambda *arguments: (1 + at_least(*arguments)) / 4 - 1)
    assert too_liberal(tallies(named(design))) == ["p_value"]


def test_the_check_catches_a_test_whose_null_is_wrong():
    overdispersed = scans.design("risks vary", functools.partial(nulls.counts, spread=0.7), scans.POISSON)
    assert too_liberal(tallies(overdispersed)) == ["p_value"]


@pytest.mark.slow
@pytest.mark.parametrize("design", hot_spots.DESIGNS, ids=name)
def test_hot_spot_methods_hold_their_level(design):
    assert too_liberal(tallies(design)) == []


def test_local_moran_holds_its_level_with_few_cases():
    assert measuring.measure(named("local_moran: rates, 20 cases"), 100, seed=1).rate[0] < 0.05


def departures(design, datasets=None):
    """How a chart's false alarms differ from the published ones, on enough data to tell them from none."""
    # prospective_knox has too few false alarms to be missed in a short run. An outbreak, below, shows it awake.
    rare = design.test == "prospective_knox"
    published = pd.read_csv(publishing.RESULTS).query("test == @design.test and setting == @design.setting")
    found = measuring.measure(design, datasets or (40 if rare else 80), seed=1)
    too_many = (found.low.to_numpy() > 1.25 * published.high.to_numpy()).any()
    too_few = (found.high.to_numpy() < 0.5 * published.low.to_numpy()).any()
    silent = not found.rate.any() and not rare
    return ["too many"] * bool(too_many) + ["too few"] * bool(too_few or silent)


@pytest.mark.parametrize("design", [*COUNT_CHARTS, named("prospective_knox: even density, many close pairs")], ids=name)
def test_charts_alarm_as_often_as_published(design):
    assert departures(design) == []


@pytest.mark.slow
@pytest.mark.parametrize("design", charts.DESIGNS, ids=name)
def test_charts_alarm_as_often_as_published_in_a_longer_run(design):
    assert departures(design, 600) == []


@pytest.mark.parametrize("design", COUNT_CHARTS, ids=name)
@pytest.mark.parametrize(("share", "verdict"), [(0, "too few"), (0.3, "too many")])
def test_the_check_catches_a_chart_that_alarms_never_or_at_random(design, share, verdict):
    def broken(rng, _):
        shape = (design.batch, 1 if design.test == "cusum" else 12)
        return {mean: rng.random(shape) < share for mean in charts.MEANS}

    assert departures(dataclasses.replace(design, trial=broken)) == [verdict]


@pytest.mark.parametrize("keywords", [{}, {"method": "rogerson"}], ids=["default", "rogerson"])
def test_prospective_knox_alarms_in_an_outbreak_and_not_before(keywords):
    cases = nulls.events(np.random.default_rng(1), 300, town=False)
    outbreak = cases.iloc[:30].assign(day=np.arange(1000, 1030))
    outbreak.geometry = outbreak.scale(0.05, 0.05, origin=(5, 5))
    cases = pd.concat([cases, outbreak], ignore_index=True)
    watch = cs.prospective_knox(cases, "day", distance=1, interval=25, baseline=200, **keywords)
    assert watch.alarm.any()
    assert (watch.day[watch.alarm] >= 1000).all()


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


def test_the_pages_show_the_full_study():
    results = pd.read_csv(publishing.RESULTS)
    for page in (each.read_text(encoding="utf-8") for each in publishing.PAGES):
        assert publishing.with_tables(page) == page
    designs = [*scans.DESIGNS, *gumbel.TAILS, *classical.DESIGNS, *hot_spots.DESIGNS, *charts.DESIGNS]
    assert set(map(name, [*designs, *remedies.DESIGNS, *remedies.INTERVALS])) == set(map(name, results.itertuples()))
    fewer = results.section.map({"hot spots": 600, "remedy": 600, "interval": 200})
    assert (results.datasets >= fewer.fillna(2000)).all()
