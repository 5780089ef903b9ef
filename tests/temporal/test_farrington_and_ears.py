"""Farrington's chart and EARS, against R's surveillance package and by hand."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from temporal.surveillance_values import CHARTED, FARRINGTON, STORED, WEEKS, in_r, weekly

import clusterscan as cs

R = {name: np.reshape(values, (3, CHARTED)) for name, values in json.loads(STORED.read_text("utf-8")).items()}
STEADY = [3, 5, 4, 6] * 70


def last(chart, column, periods=CHARTED):
    return chart[column].to_numpy().reshape(3, WEEKS)[:, -periods:]


@pytest.mark.parametrize("name", FARRINGTON)
def test_farrington_agrees_with_r(name):
    chart = cs.farrington(weekly(), season=52, min_cases=0, **FARRINGTON[name][0])
    for column in ("expected", "dispersion", "limit"):
        assert last(chart, column) == pytest.approx(R[f"{name}: {column}"], rel=1e-4)
    assert (last(chart, "alarm") == (weekly()[:, -CHARTED:] > R[f"{name}: limit"])).all()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_farrington_finds_the_salmonella_agona_alarms():
    try:
        (counts,) = in_r("data(salmonella.agona); show(salmonella.agona$observed)")
    except subprocess.CalledProcessError:
        pytest.skip("needs R's surveillance package")
    chart = cs.farrington(counts, season=52, years=4, min_cases=0, since=260)
    assert (chart.time[chart.alarm] + 1).tolist() == [261, 262, 263, 264, 266, 284, 285]
    assert chart.loc[260, ["expected", "dispersion", "limit"]].tolist() == pytest.approx([0.6275873, 1.683563, 3], 1e-4)


@pytest.mark.parametrize("variant", ["C1", "C2"])
def test_ears_agrees_with_r(variant):
    assert last(cs.ears(weekly(), variant=variant, min_deviation=0.5), "limit") == pytest.approx(R[variant], rel=1e-7)


def test_c3_is_the_published_sum_and_carries_what_r_does():
    counts = pd.DataFrame(weekly().T)
    past = counts.shift(3).rolling(7)
    mean, deviation = past.mean(), past.std().clip(lower=0.5)
    total = ((counts - mean) / deviation - 1).clip(lower=0).rolling(3).sum()
    chart = cs.ears(weekly(), variant="C3", min_deviation=0.5)
    assert (last(chart, "alarm", WEEKS) == ((total > 1.959964) & (counts > 0)).T).all(axis=None)
    # R starts its limit from the count itself, not from one deviation above the mean, so today's count never matters.
    limit, shift = last(chart, "limit"), (counts - mean - deviation).to_numpy().T[:, -CHARTED:]
    assert np.maximum(limit + shift, 0)[limit > 0] == pytest.approx(R["C3"][limit > 0], rel=1e-6)


@pytest.mark.parametrize("limits", ["plugin", "counts"])
def test_farrington_needs_enough_recent_cases_and_says_so(limits):
    chart = cs.farrington([0] * 270 + [4, 0, 0, 4], season=52, limits=limits)
    assert chart.time[chart.alarm].tolist() == [273]
    assert chart.note[[262, 263, 270]].tolist() == ["too early for a full history", "", "under 5 cases in 4 periods"]


def test_a_lone_case_at_the_edge_of_the_history_makes_no_trend():
    counts = np.zeros(264)
    counts[0] = 1
    assert cs.farrington(counts, season=52, reweight=False).expected[263] == pytest.approx(1 / 35)


@pytest.mark.parametrize(("chart", "keywords"), [(cs.farrington, {"season": 52}), (cs.ears, {})])
@pytest.mark.parametrize("limits", [{}, {"limits": "counts"}])
def test_excluded_and_later_counts_change_no_limit(chart, keywords, limits):
    spoilt = np.array(STEADY)
    spoilt[[120, 270, 279]] = 500
    one, other = (chart(each, exclude=[120, 270], **keywords, **limits) for each in (STEADY, spoilt))
    pd.testing.assert_series_equal(one.limit, other.limit)
    assert other.alarm[[270, 279]].all()


def test_too_many_exclusions_leave_no_limit():
    for chart in (cs.farrington(STEADY, season=52, exclude=[(0, 200)]), cs.ears(STEADY, exclude=[(270, 277)])):
        assert np.isnan(chart.limit[279])
        assert chart.note[279] == "too little history is left"


def test_since_skips_periods_and_changes_no_other():
    whole, late = (cs.farrington(STEADY, season=52, since=since) for since in (None, 275))
    assert late.limit[:275].isna().all()
    assert late.expected[275:].tolist() == pytest.approx(whole.expected[275:].tolist())


def test_dates_set_the_year_and_a_line_list_equals_its_table():
    months = pd.DataFrame({"month": pd.date_range("2015-01-01", periods=70, freq="MS"), "n": STEADY[:69] + [20]})
    table = cs.farrington(months, "n", time="month")
    listed = cs.farrington(months.loc[months.index.repeat(months.n)], time=cs.Time("month", "month"))
    assert [table.settings[name] for name in ("half_width", "levels", "gap")] == [1, 10, 6]
    assert table.alarm.tolist() == listed.alarm.tolist() == [False] * 69 + [True]
    assert "Farrington chart" in table.summary()


@pytest.mark.parametrize(
    ("chart", "keywords", "message"),
    [
        (cs.farrington, {}, "season=12"),
        (cs.farrington, {"season": 52, "years": 6}, "needs more than 315 periods"),
        (cs.farrington, {"season": 52, "levels": 50}, "46 or less"),
        (cs.farrington, {"season": 52, "gap": 270}, "too few periods"),
        (cs.farrington, {"season": 52, "alpha": 5}, "For 5% write 0.05"),
        (cs.farrington, {"season": 2}, "at least 4 periods"),
        (cs.ears, {"variant": "C4"}, "variant must be"),
        (cs.ears, {"periods": 280}, "needs more than 280"),
        (cs.ears, {"limits": "counts", "min_deviation": 1}, "Leave it out"),
    ],
)
def test_bad_settings_are_refused(chart, keywords, message):
    with pytest.raises(cs.InputError, match=message):
        chart(STEADY, **keywords)
