import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from temporal.report_tables import TABLE_5_8

import clusterscan as cs
from clusterscan.engine.working import working
from clusterscan.temporal.cusum import _maxima, _null_counts

MONTHLY = pd.DataFrame({"month": pd.period_range("1999-01", periods=64, freq="M"), "cases": TABLE_5_8})


def alarm_months(chart):
    return (np.flatnonzero(chart.alarm) + 1).tolist()


@pytest.mark.parametrize(("effect", "largest", "null_mean"), [(1.33, 89.7097, 11.0), (1.2, 100.5467, 16.36)])
def test_cusum_matches_table_5_8(effect, largest, null_mean):
    chart = cs.cusum(MONTHLY, "cases", time="month", baseline=30, effect=effect, seed=1)
    peak = chart.loc[chart.statistic.idxmax()]
    assert (peak.time, peak.statistic, peak.p_value) == (pd.Timestamp("2001-02"), approx(largest, abs=1e-4), 0.001)
    expected = np.full(64, 30.0)
    null, reference = _null_counts(expected, expected, None, None), expected * (effect - 1) / np.log(effect)
    with working(1, False) as work:
        maxima = _maxima(null, reference, 20_000, 1, work)
    assert maxima.mean() == approx(null_mean, abs=0.2)


def test_cusum_matches_table_5_9_with_its_rounded_reference():
    chart = cs.cusum(TABLE_5_8, baseline=34.72 * np.log(1.33) / 0.33, seed=1)
    assert chart.statistic[[25, 47, 63]].tolist() == approx([89.68, 66.40, 49.84])


def test_cusum_alarms_exactly_when_its_p_value_is_at_most_alpha():
    chart = cs.cusum(np.random.default_rng(1).poisson(2, (60, 20)), baseline=1.5, alpha=0.1, replicates=99, seed=1)
    assert chart.alarm.any() and chart.alarm.equals(chart.p_value <= 0.1)


def test_cusum_with_an_estimated_baseline_matches_enumeration():
    def peak(counts):
        return max(itertools.accumulate(counts - 1.5 / np.log(2), lambda w, step: max(w + step, 0), initial=0))

    peaks = np.array([peak(np.bincount(deal, minlength=4)) for deal in itertools.product(range(4), repeat=6)])
    chart = cs.cusum([0, 3, 3, 0], effect=2, replicates=19_999, seed=1)
    assert chart.p_value.min() == approx((peaks >= chart.statistic.max() - 1e-9).mean(), abs=0.01)


def test_a_reset_starts_again_after_each_alarm():
    counts, reference = [30, 80, 36, 30, 70], 30 * 0.33 / np.log(1.33)
    chart = cs.cusum(counts, baseline=30, reset=True, h=20, replicates=0)
    assert chart.statistic.tolist() == approx([0, 80 - reference, 36 - reference, 0, 70 - reference])
    assert alarm_months(chart) == [2, 5]
    assert alarm_months(cs.cusum(counts, baseline=30, seed=1)) == [2, 3, 4, 5]


def test_too_few_replicates_for_a_limit_are_reported():
    with pytest.warns(UserWarning, match="no alarms"):
        assert cs.cusum(TABLE_5_8, replicates=0).limit.isna().all()
    with pytest.raises(cs.InputError, match="h="):
        cs.cusum(TABLE_5_8, replicates=9, reset=True)


def test_cusum_corrects_for_series_and_not_for_periods():
    chart = cs.cusum([TABLE_5_8, TABLE_5_8[::-1], [30] * 64], baseline=30, correction="bonferroni", seed=1)
    assert chart.p_adjusted.to_numpy() == approx(np.minimum(3 * chart.p_value.to_numpy(), 1))


def test_shewhart_matches_table_5_8():
    assert alarm_months(cs.shewhart(TABLE_5_8, baseline=30)) == [21, 23, 25, 35, 36, 44, 46, 47, 48, 63, 64]


@pytest.mark.parametrize("season", [12, "month"])
def test_seasonal_shewhart_flags_the_months_of_figure_5_3(season):
    chart = cs.shewhart(MONTHLY, "cases", time="month", season=season)
    assert alarm_months(chart) == [21, 25, 36, 44, 46, 63, 64]
    assert chart.statistic[[0, 20, 62]].tolist() == [-6, 42, 32]


def test_a_given_baseline_moves_the_seasonal_pattern_to_its_level():
    assert cs.shewhart([10, 20, 30] * 3, baseline=25, season=3).expected.tolist() == [15, 25, 35] * 3


@pytest.mark.parametrize("chart", [cs.shewhart, cs.ewma])
def test_constant_and_sparse_series_raise_no_seasonal_alarm(chart):
    assert not chart([[0] * 24, [4] * 24, [0] * 23 + [1]], season=4).alarm.any()


def test_ewma_matches_the_textbook_formulas():
    chart = cs.ewma(TABLE_5_8, baseline=30, smoothing=0.3, sigmas=2.5)
    smoothed = pd.Series([30, *TABLE_5_8]).ewm(alpha=0.3, adjust=False).mean()[1:]
    limit = 30 + 2.5 * np.sqrt(30 * 0.3 / 1.7 * (1 - 0.7 ** (2 * np.arange(1, 65))))
    assert chart.statistic.tolist() == approx(smoothed.tolist())
    assert chart.limit.to_numpy() == approx(limit)
    assert chart.alarm.tolist() == (smoothed > limit).tolist()


def test_historical_limits_use_fifteen_earlier_periods_less_known_outbreaks():
    history = np.array(TABLE_5_8)[[year * 12 + month for year in range(5) for month in (1, 2, 3)]]
    chart = cs.historical_limits(MONTHLY, "cases", time="month")
    assert chart.limit[62] == approx(history.mean() + 2 * history.std(ddof=1))
    assert alarm_months(chart) == [63, 64]
    assert chart.limit[:60].isna().all() and (chart.note[:60] != "").all()
    fewer = cs.historical_limits(MONTHLY, "cases", time="month", exclude=["2001"])
    history = np.delete(history, [6, 7, 8])
    assert (fewer.n_history[62], fewer.limit[62]) == (12, approx(history.mean() + 2 * history.std(ddof=1)))


def test_historical_limits_keep_weeks_in_step_with_the_calendar():
    weeks = pd.Series(0, index=pd.date_range("2015-01-05", periods=262, freq="7D"))
    weeks.iloc[[0, 52, 104, 157, 209]] = 3
    assert cs.historical_limits(weeks).expected.iloc[-1] == approx(15 / 14)


def test_one_case_after_none_is_an_alarm_only_if_asked():
    alarms = [cs.historical_limits([0] * 20 + [1], season=4, min_cases=least).alarm.any() for least in (1, 2)]
    assert alarms == [True, False]


@pytest.mark.parametrize("chart", [cs.cusum, cs.shewhart, cs.ewma])
def test_every_way_to_give_a_baseline(chart):
    table = pd.concat([MONTHLY.assign(county="b", cases=2 * MONTHLY.cases), MONTHLY.assign(county="a")])
    table["outbreak"] = table.month.between("2000-09", "2001-02")
    table["model"] = np.arange(1.0, 129)

    def expected(**keywords):
        return chart(table, "cases", time="month", by="county", **keywords).expected[[0, 64]].tolist()

    quiet, early = np.delete(TABLE_5_8, range(20, 26)).mean(), np.mean(TABLE_5_8[:12])
    assert expected() == approx([np.mean(TABLE_5_8), 2 * np.mean(TABLE_5_8)])
    assert expected(exclude=[("2000-09", "2001-02")]) == expected(exclude="outbreak") == approx([quiet, 2 * quiet])
    assert expected(baseline=slice(None, "1999")) == approx([early, 2 * early])
    assert expected(baseline={"b": 7, "a": 3}) == expected(baseline=pd.Series({"b": 7, "a": 3})) == [3, 7]
    assert expected(baseline="model") == [65, 1]
    assert expected(baseline=list(range(5, 69))) == [5, 5]


@pytest.mark.parametrize(
    ("chart", "keywords", "message"),
    [
        (cs.cusum, {"effect": 1}, "effect must be above 1"),
        (cs.cusum, {"baseline": 0}, "baseline must be above 0"),
        (cs.cusum, {"baseline": [30, 31]}, "64 numbers"),
        (cs.cusum, {"exclude": ["2010"]}, "names no period"),
        (cs.cusum, {"exclude": ("2000", "2002")}, "run of periods"),
        (cs.cusum, {"exclude": "outbraek"}, "no column"),
        (cs.ewma, {"exclude": [("1999", "2004")]}, "No period is left"),
        (cs.ewma, {"smoothing": 2}, "smoothing"),
        (cs.shewhart, {"season": 52}, "3 times"),
        (cs.historical_limits, {"years": 6}, "reduce years"),
    ],
)
def test_bad_settings_are_refused(chart, keywords, message):
    with pytest.raises(cs.InputError, match=message):
        chart(MONTHLY, "cases", time="month", **keywords)
