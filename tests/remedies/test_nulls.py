"""The looser nulls against enumeration, known moments and brute force."""

import itertools
import pickle
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from oracles import studies, windows
from scipy import stats

import clusterscan as cs
from clusterscan.engine.nulls.randomness import streams
from clusterscan.engine.nulls.varied import VariedCounts, VariedShares
from clusterscan.models.dispersion.belief import Belief
from clusterscan.models.dispersion.clumps import clumps_of
from clusterscan.models.dispersion.field import Field
from clusterscan.models.dispersion.risks import independent_risks
from clusterscan.results.access import record_of

DAYS = pd.date_range("2024-01-01", periods=14)


def daily(seed=0, places=6):
    random = np.random.default_rng(seed)
    gdf, xy = studies.places(random, places)
    counts = random.poisson(random.gamma(4, 0.6, places) * random.gamma(4, 0.25, (14, 1)))
    table = pd.DataFrame({"id": np.tile(gdf.id, 14), "day": DAYS.repeat(places), "n": counts.ravel()})
    return gdf.assign(people=random.integers(500, 1500, places)), xy, table, counts


def scanned(model, gdf, table, replicates=1, **time):
    when = cs.Time("day", "day", max_length=5, **time)
    return cs.scan(gdf, model, id="id", data=table, time=when, replicates=replicates, seed=1)


def draws(clusters, count):
    """[period, row of gdf, replicate], for a scan in which every cell is stored."""
    record = record_of(clusters)
    drawn = record.analysis.stage.job.null.draw((1, 0), range(count))
    return drawn.reshape(-1, len(record.study.space), count)[:, record.study.place]


def best(counts, expected, xy, llr):
    shapes = [inside for _, inside, _ in windows.circles(xy, expected.sum(axis=0), 0.5)]
    runs = [slice(start, start + length) for length in range(1, 6) for start in range(15 - length)]
    pairs = [(counts[run][:, inside].sum(), expected[run][:, inside].sum()) for run in runs for inside in shapes]
    return max(llr(c, e) for c, e in pairs if c >= 2 and c > e + 1e-9)


def by_rows(expected, counts, group):
    return expected * (np.bincount(group, counts.sum(axis=1)) / np.bincount(group, expected.sum(axis=1)))[group, None]


@pytest.mark.parametrize(
    ("options", "adjust", "kept"),
    [
        ({"adjust_places": True}, lambda e, c: e * c.sum(axis=0) / e.sum(axis=0), lambda c: c.sum(axis=0)),
        ({"weekday": True}, lambda e, c: by_rows(e, c, np.arange(14) % 7), lambda c: c.sum(axis=(0, 1))),
        (
            {"trend": "stratified", "trend_length": 4},
            lambda e, c: by_rows(e, c, (np.arange(14) + 2) // 4),
            lambda c: np.add.reduceat(c.sum(axis=1), [0, 2, 6, 10]),
        ),
    ],
)
def test_adjusted_scans_equal_a_brute_force_and_keep_their_totals(options, adjust, kept):
    gdf, xy, table, counts = daily()
    clusters, total = scanned(cs.Poisson("n", population="people", **options), gdf, table, 3), counts.sum()
    expected = adjust(np.tile(gdf.people, (14, 1)) * 1.0, counts)

    def llr(c, e):
        return c * np.log(c / e) + (total - c) * np.log((total - c) / (total - e))

    drawn = draws(clusters, 3)
    assert clusters.llr[0] == pytest.approx(best(counts, expected, xy, llr))
    assert clusters.simulated == pytest.approx([best(each, expected, xy, llr) for each in drawn.transpose(2, 0, 1)])
    assert (kept(counts) == kept(drawn).T).all()


@pytest.mark.parametrize("prospective", [False, True])
def test_places_keep_their_share_of_the_scanned_days(prospective):
    gdf, _, table, counts = daily()
    clusters = scanned(cs.Poisson("n", population="people", adjust_places=True), gdf, table, prospective=prospective)
    assert draws(clusters, 2000).mean(axis=(0, 2)) == pytest.approx(counts.mean(axis=0), rel=0.04)


def test_only_the_exact_weekday_adjustment_removes_a_weekly_rhythm():
    gdf, _, table, _ = daily()
    table = table.assign(n=np.where(table.day.dt.day_of_week == 0, 200, 50))
    exact, smoothed = (
        scanned(cs.Poisson("n", population="same", weekday=each), gdf.assign(same=1), table, 19)
        for each in (True, "smoothed")
    )
    assert not len(exact)
    assert (smoothed.p_value[0], smoothed.start_time[0].day_of_week) == (0.05, 0)


def test_the_expectation_based_scan_equals_a_brute_force_and_keeps_no_total():
    gdf, xy, table, counts = daily()
    expected = np.tile(gdf.people / 600, (14, 1))
    clusters = scanned(cs.Poisson("n", expected="b", conditional=False), gdf, table.assign(b=expected.ravel()), 3)
    found = [
        best(each, expected, xy, lambda c, b: c * np.log(c / b) + b - c)
        for each in [counts, *draws(clusters, 3).transpose(2, 0, 1)]
    ]
    assert [clusters.llr[0], *clusters.simulated] == pytest.approx(found)
    assert clusters.rr[0] == pytest.approx(clusters.observed[0] / clusters.expected[0])
    totals = draws(clusters, 2000).sum(axis=(0, 1))
    assert (totals.mean(), totals.var()) == pytest.approx((expected.sum(),) * 2, rel=0.1)


@pytest.mark.parametrize(("direction", "factor"), [("high", 1.5), ("low", 0.5), ("both", 0.5)])
def test_a_change_everywhere_counts_only_if_the_total_is_not_given(direction, factor):
    gdf = daily()[0].assign(n=int(40 * factor), b=40)
    free, given = (
        cs.scan(gdf, cs.Poisson("n", expected="b", conditional=each), window=cs.Circle(1), direction=direction, seed=1)
        for each in (False, True)
    )
    assert (free.n_locs[0], free.rr[0], free.p_value[0], len(given)) == (6, factor, 0.001, 0)
    job = record_of(free).analysis.stage.job
    plain = [job._maximum((1, 0), number, np.zeros(1, dtype=np.uint8)) for number in range(30)]
    assert free.simulated[:30] == pytest.approx(plain)


def risks_with(size, power, means):
    units = SimpleNamespace(expected=np.array(means, dtype=float), people=[np.inf])
    return independent_risks(Belief(np.array([size]), np.array([power]), np.array([0]), 1.0), units, 1.0)


@pytest.mark.parametrize("total", [3, 300])
def test_varied_counts_with_gamma_risks_are_dirichlet_multinomial(total):
    means, group = np.array([1.0, 2, 3, 0, 4, 4]), np.array([0, 1, 0, 0, 1, 0])
    shapes = np.maximum(means, 1e-9) * 2
    null = VariedCounts(means, group, np.array([total, 7]), 6, risks_with(0.5, 0, means))
    drawn, law = null.draw(streams((1,), range(3000)))[:, 0], stats.dirichlet_multinomial(shapes[[0, 2, 5]], total)
    assert (drawn[group == 0].sum(axis=0) == total).all()
    assert not drawn[3].any()
    assert drawn[[0, 2, 5]].mean(axis=1) == pytest.approx(law.mean(), rel=0.06)
    assert drawn[[0, 2, 5]].var(axis=1) == pytest.approx(law.var(), rel=0.12)


@pytest.mark.parametrize("cases", [60, 540])
def test_varied_shares_with_equal_risks_are_hypergeometric(cases):
    people = np.array([[100.0], [200], [300]])
    drawn = VariedShares(people, np.array([cases]), 3, lambda states: np.ones((len(states), 3))).draw(
        streams((1,), range(2000))
    )[:, 0]
    law = stats.multivariate_hypergeom([100, 200, 300], cases)
    assert (drawn.sum(axis=0) == cases).all()
    assert [*drawn.mean(axis=1), *drawn.var(axis=1)] == pytest.approx([*law.mean(), *law.var()], rel=0.12)


@pytest.mark.parametrize("model", [cs.Poisson, cs.Bernoulli])
def test_a_given_dispersion_is_the_replicates_own(model):
    gdf = studies.places(np.random.default_rng(0), 60)[0].assign(people=np.arange(60) * 5 + 100)
    gdf["n"] = gdf.people // 5
    drawn = draws(cs.scan(gdf, model("n", population="people", dispersion=3), replicates=1, seed=1), 300)[0]
    variance = gdf.n.to_numpy() * (1 if model is cs.Poisson else 0.8)
    assert np.mean((drawn.T - gdf.n.to_numpy()) ** 2 / variance) == pytest.approx(3, rel=0.08)


def test_clumps_follow_the_ewens_formula():
    starts = clumps_of(np.repeat(np.arange(6000), 3), np.full(18000, 1.5), np.random.default_rng(1))
    shares = np.bincount(np.bincount(starts // 3))[1:] / 6000
    assert shares == pytest.approx(np.array([2, 3 * 1.5, 1.5**2]) / (2.5 * 3.5), abs=0.02)


def test_clumped_replicates_keep_every_period_and_vary_as_the_data_does():
    random = np.random.default_rng(1)
    gdf, _, table, _ = daily(places=40)
    first = random.poisson(0.8, len(table))
    table["n"] = first + random.poisson(first)
    counts = table.n.to_numpy().reshape(14, 40)
    drawn = draws(scanned(cs.SpaceTimePermutation("n", dispersion="estimate"), gdf, table), 64)
    assert (counts.sum(axis=1) == drawn.sum(axis=1).T).all()
    assert drawn.var(axis=0).mean() == pytest.approx(counts.var(axis=0).mean(), rel=0.1)
    assert (
        draws(scanned(cs.SpaceTimePermutation("n"), gdf, table), 64).var(axis=0).mean()
        < 0.5 * counts.var(axis=0).mean()
    )


def test_late_reports_shuffle_dates_evenly_among_what_could_have_been_seen():
    gdf = daily(places=3)[0]
    place, day, delay = np.array([[0, 0, 1, 1, 2, 2], [3, 2, 3, 1, 0, 2], [0, 1, 0, 2, 3, 0]])
    table = pd.DataFrame({"id": gdf.id.to_numpy()[place], "day": day, "known": day + delay})
    time = cs.Time("day", "step", max_length=4, reported="known")
    clusters = cs.scan(gdf, cs.SpaceTimePermutation(), id="id", data=table, time=time, replicates=1)
    possible = [np.array(days) for days in itertools.permutations(day) if (days + delay <= 3).all()]
    tables = [np.bincount(days * 3 + place, minlength=12) for days in possible]
    record = record_of(clusters)
    expected = record.fit.part.base.reshape(4, 3)[:, record.study.place].ravel()
    assert expected == pytest.approx(np.mean(tables, axis=0))
    exact, drawn = Counter(map(tuple, tables)), Counter(map(tuple, draws(clusters, 4000).reshape(12, -1).T))
    assert drawn.keys() == exact.keys()
    assert (
        stats.chisquare([drawn[key] for key in exact], [4000 * n / len(tables) for n in exact.values()]).pvalue > 0.001
    )


@pytest.mark.parametrize("total", [3, 60, 200, 5000, 10**9])
def test_varied_counts_are_multinomial_within_each_group(total):
    means, group = np.array([1.0, 5, 0, 2, 7, 3]), np.array([1, 0, 1, 1, 0, 1])
    drawn = VariedCounts(means, group, np.array([7, total]), 6).draw(streams((1,), range(4000)))[:, 0]
    assert (drawn[group == 0].sum(axis=0) == 7).all() and (drawn[group == 1].sum(axis=0) == total).all()
    assert not drawn[2].any()
    for cell in (0, 3, 5):
        law = stats.binom(total, means[cell] / 6)
        spread = law.cdf(drawn[cell]) - np.random.default_rng(cell).random(4000) * law.pmf(drawn[cell])
        assert stats.kstest(spread, "uniform").pvalue > 0.001


@pytest.mark.parametrize("variance", [1e-6, 0.01, 1, 1.5, 30])
def test_risks_are_gamma_or_inverse_gaussian(variance):
    laws = stats.gamma(1 / variance, scale=variance), stats.invgauss(variance, scale=1 / variance)
    for power, law in enumerate(laws):
        drawn = risks_with(variance, power, np.ones(5))(streams((1,), range(10_000)))
        assert stats.kstest(drawn.ravel(), law.cdf).pvalue > 0.001
        assert abs(stats.spearmanr(drawn).statistic - np.eye(5)).max() < 0.04


def test_a_field_has_its_stated_law():
    knots = np.exp(-abs(np.arange(3)[:, None] - np.arange(3)))
    knot, loading = np.array([0, 0, 1, 2, 2]), np.array([1, 0.8, 0.9, 1, 0.5])
    factors, loadings = np.array([np.eye(3), np.linalg.cholesky(knots).T]), np.array([np.ones(5), loading])
    field = Field(np.array([0.5]), np.array([0.7]), np.array([1]), factors, loadings, knot)
    risks = field.risks(streams((1,), range(40_000)))
    correlation = np.where(np.eye(5), 1, 0.7 * np.outer(loading, loading) * knots[np.ix_(knot, knot)])
    assert np.corrcoef(np.log(risks).T) == pytest.approx(correlation, abs=0.02)
    for place in risks.T:
        assert stats.kstest(place, stats.lognorm(np.log(1.5) ** 0.5, scale=1.5**-0.5).cdf).pvalue > 0.001


@pytest.mark.parametrize("totals", [None, np.array([500])])
def test_a_varied_replicate_does_not_depend_on_its_batch(totals):
    means = np.linspace(0.01, 0.2, 9000)
    null = VariedCounts(means, np.zeros(9000, dtype=int), totals, 8000, risks_with(0.5, 1, means))
    states = streams((1,), range(20))
    assert (null.draw(states)[:, :, 11:] == null.draw(states[11:])).all()


@pytest.mark.parametrize("dispersion", [2, "estimate", "spatial"])
def test_a_job_that_has_drawn_can_be_sent_to_a_worker(dispersion):
    model = cs.Poisson("deaths74", population="births74", dispersion=dispersion)
    job = record_of(cs.scan(cs.datasets.load("nc_sids"), model, replicates=9, seed=1)).analysis.stage.job
    assert (pickle.loads(pickle.dumps(job)).null.draw((1,), range(3)) == job.null.draw((1,), range(3))).all()
