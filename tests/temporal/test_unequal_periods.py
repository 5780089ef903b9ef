"""Short periods and expected counts in the tests and charts, and the keywords that all of them share."""

import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import clusterscan as cs

CHARTS = [cs.shewhart, cs.ewma, cs.cusum]
TESTS = [cs.dat, cs.ederer_myers_mantel, cs.empty_cells, cs.larsen, cs.grimson]
STEADY = pd.DataFrame({"t": pd.date_range("2020-01-03", "2023-02-07"), "n": 100})
WEEKS = cs.Time("t", "iso_week")


@pytest.mark.parametrize(
    ("chart", "keywords"),
    [
        *((chart, {}) for chart in CHARTS),
        (cs.cusum, {"baseline": slice("2021", "2021")}),
        (cs.shewhart, {"baseline": 700}),
        (cs.shewhart, {"season": 4}),
        (cs.ewma, {"season": "quarter", "baseline": 700}),
        (cs.historical_limits, {"years": 3}),
    ],
)
def test_charts_expect_less_of_a_short_period_and_see_a_rise_in_it(chart, keywords):
    quiet = chart(STEADY, "n", time=WEEKS, **keywords).dropna(subset="expected")
    assert quiet.expected.tolist() == pytest.approx(quiet.observed.tolist())
    assert quiet.observed.iloc[-1] == 200 and not quiet.alarm.any()
    doubled = STEADY.assign(n=np.where(STEADY.t >= "2023-02-06", 300, 100))
    assert chart(doubled, "n", time=WEEKS, **keywords).alarm.iloc[-1]


@pytest.mark.parametrize("test", [cs.dat, cs.ederer_myers_mantel])
def test_short_periods_are_not_clustering(test):
    assert test(STEADY[:40], "n", time=WEEKS, seed=1).p_value[0] > 0.9


@pytest.mark.parametrize(
    ("test", "counts", "statistic", "sign"),
    [
        (cs.ederer_myers_mantel, [0, 1, 5, 1, 0], max, 1),
        (cs.empty_cells, [0, 0, 5, 2, 0], lambda each: (each == 0).sum(), 1),
        (cs.dat, [0, 1, 8, 1, 0], lambda each: (each >= [0, 3, 3, 3, 1]).sum(), -1),
        (cs.larsen, [0, 0, 2, 1, 1], lambda each: np.ptp(np.flatnonzero(each)), -1),
    ],
)
def test_p_values_with_expected_counts_equal_enumeration(test, counts, statistic, sign):
    expected, counts = np.array([0.2, 2, 2, 2, 1]), np.array(counts)
    n, chances = counts.sum(), expected / expected.sum()
    if test is cs.larsen:  # Given the number of periods with cases.
        every = np.array([each for each in itertools.product([0, 1], repeat=5) if sum(each) == 3])
        weights = (np.expm1(n * chances) ** every).prod(axis=1)
    else:
        every = np.array(
            [(*each, n - sum(each)) for each in itertools.product(range(n + 1), repeat=4) if sum(each) <= n]
        )
        weights = stats.multinomial.pmf(every, n, chances)
    exact = weights[[sign * statistic(each) >= sign * statistic(counts) for each in every]].sum() / weights.sum()
    found = test(counts, expected=list(expected), replicates=19_999, seed=1).p_value[0]
    assert found == pytest.approx(exact, abs=1e-9 if test is cs.ederer_myers_mantel else 4 * np.sqrt(exact / 20_000))


@pytest.mark.parametrize("chart", CHARTS)
def test_expected_is_a_count_or_with_a_slice_an_exposure(chart):
    table = pd.DataFrame({"t": range(6), "n": [10, 30, 20, 40, 10, 50], "people": [1e3, 3e3, 2e3, 4e3, 1e3, 1e3]})
    given = chart(table.assign(e=table.people / 100), "n", time="t", expected="e")
    scaled = chart(table, "n", time="t", expected="people", baseline=slice(0, 4))
    for found in (given, scaled):
        assert found.expected.tolist() == pytest.approx([10, 30, 20, 40, 10, 10])
        assert found.alarm.tolist() == [False] * 5 + [True]
    with pytest.raises(cs.InputError, match="both give expected counts"):
        chart(table, "n", time="t", expected="people", baseline=3)


@pytest.mark.parametrize("function", TESTS + CHARTS)
def test_id_names_the_places_of_wide_and_long_tables(function):
    wide = pd.DataFrame({"town": ["z", "a"], "p": [4, 0], "q": [0, 3], "r": [2, 1]})
    assert function(wide, ["p", "q", "r"], id="town").town.unique().tolist() == ["z", "a"]
    long = wide.melt("town").assign(t=[1, 1, 2, 2, 3, 3])
    assert function(long, "value", time="t", id="town").town.unique().tolist() == ["a", "z"]


def test_grimson_aligns_a_graph_by_id_and_divides_by_expected():
    from libpysal.graph import Graph

    row = gpd.GeoDataFrame(
        {"town": [*"cadb"], "n": [1, 4, 9, 6], "e": [1, 2, 9, 3]}, geometry=gpd.points_from_xy(range(4), [0] * 4)
    )
    path = Graph.from_dicts({"a": ["b"], "b": ["a", "c"], "c": ["b", "d"], "d": ["c"]})
    found = cs.grimson(row.set_crs(32617), "n", id="town", expected="e", threshold=2, graph=path, replicates=0)
    assert (found.n_high[0], found.statistic[0]) == (2, 1)


def test_grimson_leaves_out_short_periods_and_says_so():
    found = cs.grimson(STEADY[:40], "n", time=WEEKS)
    assert found.n_cells[0] == 5 and any("left out" in note for note in found.notes)


@pytest.mark.parametrize(("stored", "threshold"), [("float32", 0.7), ("float64", np.float32(0.7)), ("Float32", 0.7)])
def test_a_float32_reaches_the_threshold_that_it_was_written_as(stored, threshold):
    values = pd.Series([0.1, 0.7, 0.7, 0.7, 0.1, 0.2, 0.6999, 0.1, 0.9, 0.1, 0.9], dtype=stored)
    assert cs.grimson(values, threshold=threshold).n_high[0] == 5


def test_the_first_case_of_a_rare_disease_does_not_make_a_short_period_and_an_alarm():
    onsets = pd.DataFrame({"t": pd.Timestamp("2024-01-01") + pd.to_timedelta([0, 17, 26, 45, 58, 70], unit="D")})
    chart = cs.shewhart(onsets, time=cs.Time("t", "week"))
    assert chart.expected.tolist() == pytest.approx([6 / 11] * 11) and not chart.alarm.any()
    assert cs.shewhart(onsets, time=cs.Time("t", "week", start="2024-01-01")).expected[0] == pytest.approx(6 / 71)
