"""The one time axis, as scans, charts and tests see it."""

import datetime as dt
import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import clusterscan as cs
from clusterscan.study.cautions import collecting
from clusterscan.study.periods import Periods, periods_of
from clusterscan.study.time.released import released_periods

pytestmark = pytest.mark.filterwarnings("error::clusterscan.DataWarning")

PLACES = gpd.GeoDataFrame(
    {"id": range(6), "people": 1000}, geometry=gpd.points_from_xy(*np.random.default_rng(0).random((2, 6)) * 1e4)
).set_crs(32617)
WEEK_CODES = [*range(202340, 202353), *range(202401, 202414)]
dates = pd.date_range


def everywhere(times):
    return PLACES[["id"]].merge(pd.DataFrame({"t": times}), how="cross")


def outbreak(cases, first, last, factor):
    return pd.concat([cases, *[cases[(cases.id == 0) & cases.t.between(first, last)]] * (factor - 1)])


def scan(cases, time, replicates=0):
    return cs.scan(
        PLACES, cs.Poisson(population="people"), id="id", data=cases, time=time, replicates=replicates, seed=1
    )


def cut(times, *arguments, **keywords):
    """Each period's first day, and then the last day of all."""
    periods = periods_of(cs.Time("t", *arguments, **keywords), pd.DataFrame({"t": times}))
    days = [*periods.first_day(np.arange(len(periods))), periods.last_day(len(periods) - 1)]
    return " ".join(str(day)[:10] for day in days)


@pytest.mark.parametrize(
    ("first", "last", "time"),
    [
        ("2023-01-25", "2023-06-04", cs.Time("t", "month")),
        ("2023-01-25", "2023-11-04", cs.Time("t", "month", step=3)),
        ("2023-01-25", "2024-06-04", cs.Time("t", "month", seasonal=True)),
        ("2023-01-01", "2024-01-31", cs.Time("t", "year", max_length=1)),
        ("2023-01-25", "2023-02-20", cs.Time("t", "month")),
        ("2023-01-06", "2023-03-07", cs.Time("t", "iso_week")),
    ],
)
def test_a_steady_stream_has_no_cluster_wherever_it_starts_and_ends(first, last, time):
    clusters = scan(everywhere(dates(first, last)), time)
    assert clusters.llr.sum() < 1e-9
    assert any("cut where they end" in note for note in clusters.notes)


def test_an_outbreak_shows_in_a_month_that_is_not_over():
    cases = outbreak(everywhere(dates("2023-01-01", "2024-03-08")), "2024-03-01", "2024-03-08", 4)
    top = scan(cases, cs.Time("t", "month", max_length=3, prospective=True), 99).iloc[0]
    assert (top.start_time, top.end_time) == (pd.Timestamp("2024-03-01"), pd.Timestamp("2024-03-08"))
    assert (top.rr, top.p_value) == (pytest.approx(4), 0.01)


def test_replay_keeps_calendar_months_when_the_last_is_cut():
    cases = outbreak(everywhere(dates("2023-07-20", "2024-03-08")), "2024-03-01", "2024-03-08", 4)
    time, model = cs.Time("t", "month", max_length=2, prospective=True), cs.Poisson(population="people")
    signals = cs.replay(PLACES, model, id="id", data=cases, time=time, since="2024-02-01", replicates=99, seed=1)
    assert signals[["start_time", "signalled"]].astype(str).to_numpy().tolist() == [["2024-03-01", "2024-03-08"]]
    assert signals.rr[0] == pytest.approx(4)


@pytest.mark.parametrize(
    ("times", "unit", "keywords", "expected"),
    [
        (["2023-01-25", "2023-02-11", "2023-03-04"], "month", {}, "2023-01-01 2023-02-01 2023-03-01 2023-03-31"),
        (dates("2023-01-15", periods=3, freq="31D"), "month", {}, "2023-01-01 2023-02-01 2023-03-01 2023-03-31"),
        (dates("2022-04", "2023-09", freq="MS"), "year", {}, "2022-04-01 2023-01-01 2023-09-30"),
        (dates("2022-01", "2023-09", freq="QS"), "year", {}, "2022-01-01 2023-01-01 2023-09-30"),
        (["2021-07-01", "2022-07-01", "2023-07-01"], "year", {}, "2021-01-01 2022-01-01 2023-01-01 2023-12-31"),
        (["2021-04-01", "2022-04-01"], "year", {"labels": "start"}, "2021-04-01 2022-04-01 2023-03-31"),
        (["2021-03-31", "2022-03-31"], "year", {"labels": "end"}, "2020-04-01 2021-04-01 2022-03-31"),
        (["2024-01-06", "2024-01-13"], "week", {}, "2024-01-06 2024-01-13 2024-01-19"),
        (["2024-01-06", "2024-01-13"], "week", {"labels": "end"}, "2023-12-31 2024-01-07 2024-01-13"),
        (["2024-01-06"], "week", {"labels": "end"}, "2023-12-31 2024-01-06"),
        (
            ["2024-01-06", "2024-01-13"],
            "week",
            {"labels": "end", "start": "2024-01-06", "end": "2024-01-16"},
            "2023-12-31 2024-01-07 2024-01-13",
        ),
        (
            ["2024-01-01", "2024-01-08"],
            "week",
            {"labels": "start", "end": "2024-01-08"},
            "2024-01-01 2024-01-08 2024-01-14",
        ),
        (dates("2024-01-01", periods=4, freq="7D"), "week", {"step": 2}, "2024-01-01 2024-01-15 2024-01-28"),
        (
            dates("2024-01-14", periods=2, freq="14D"),
            "day",
            {"step": 14, "labels": "end"},
            "2024-01-01 2024-01-15 2024-01-28",
        ),
        (dates("2023-03", periods=4, freq="QE"), "month", {"step": 6}, "2023-01-01 2023-07-01 2023-12-31"),
        (["2024-01-06", "2024-01-13"], "mmwr_week", {}, "2023-12-31 2024-01-07 2024-01-13"),
        (["2024-01-01", "2024-01-08"], "iso_week", {"end": "2024-01-08"}, "2024-01-01 2024-01-08 2024-01-14"),
        (["2024-01-03", "2024-01-09"], "iso_week", {"end": "2024-01-10"}, "2024-01-01 2024-01-08 2024-01-10"),
        ([202053, 202101], "iso_week", {}, "2020-12-28 2021-01-04 2021-01-10"),
        (["2020-W53", "2021W1"], "mmwr_week", {}, "2020-12-27 2021-01-03 2021-01-09"),
        (["2025-53"], "mmwr_week", {"end": 202601}, "2025-12-28 2026-01-04 2026-01-10"),
        ([202312, 202401], "month", {}, "2023-12-01 2024-01-01 2024-01-31"),
        (["2024-01-01", "2024-01-16"], "day", {"step": 7}, "2024-01-01 2024-01-03 2024-01-10 2024-01-16"),
        (["2024-01-01", "2024-01-16"], "day", {"step": 7, "leftover": "join"}, "2024-01-01 2024-01-10 2024-01-16"),
        (["2024-01-09"], "month", {"end": "2024-02-08", "anchor": "2023-12-31"}, "2024-01-01 2024-02-01 2024-02-08"),
    ],
)
def test_periods_and_their_pinned_time(times, unit, keywords, expected):
    assert cut(times, unit, **keywords) == expected
    periods = periods_of(cs.Time("t", unit, **keywords), pd.DataFrame({"t": times}))
    rebuilt = pickle.loads(pickle.dumps(Periods(periods.time, periods.edges, periods.period_of_piece, periods.bounds)))
    again = periods_of(rebuilt.pinned(), pd.DataFrame({"t": periods.labels(periods.edges[:-1])}))
    assert (again.edges.tolist(), again.shares.tolist()) == (periods.edges.tolist(), periods.shares.tolist())


def test_iso_weeks_equal_the_standard_librarys():
    mondays = dates("1999-01-04", "2030-12-30", freq="7D")
    codes = [100 * year + week for year, week, _ in map(dt.date.isocalendar, mondays.date)]
    assert cs.shewhart(pd.DataFrame({"t": codes}), time=cs.Time("t", "iso_week")).time.tolist() == list(mondays)


def test_a_cluster_in_week_53():
    cases = outbreak(everywhere(dates("2020-11-01", "2021-01-30")), "2020-12-27", "2021-01-02", 6)
    top = scan(cases, cs.Time("t", "mmwr_week")).iloc[0]
    assert (top.start_time, top.end_time) == (pd.Timestamp("2020-12-27"), pd.Timestamp("2021-01-02"))


def test_labels_place_a_weekly_cluster_and_their_absence_is_noted():
    cases = outbreak(everywhere(dates("2024-01-06", periods=20, freq="7D")), "2024-05-18", "2024-05-18", 10)
    told, assumed = (scan(cases, cs.Time("t", "week", prospective=True, labels=each)) for each in ("end", None))
    assert (told.start_time[0].day, told.end_time[0].day, told.notes) == (12, 18, [])
    assert assumed.start_time[0].day == 18 and "labels='end'" in assumed.notes[0]


@pytest.mark.parametrize("codes", [WEEK_CODES, [f"{code // 100}-W{code % 100:02d}" for code in WEEK_CODES]])
def test_week_codes_are_consecutive_and_select_periods(codes):
    table = pd.DataFrame({"t": codes, "n": [50] * 13 + [90] * 13})
    chart = cs.shewhart(table, "n", time=cs.Time("t", "iso_week"), baseline=slice(codes[0], codes[12]))
    assert chart.alarm.tolist() == [False] * 13 + [True] * 13


@pytest.mark.parametrize(
    "codes", [WEEK_CODES, [202311, 202312, 202401], [20240131, 20240201], np.subtract(WEEK_CODES, 200000)]
)
def test_codes_are_doubted_as_steps(codes):
    cases = everywhere(codes)
    with pytest.warns(cs.DataWarning, match="looks like codes of dates"):
        cut(codes, "step")
    with pytest.warns(cs.DataWarning, match="looks like codes of dates"):
        cs.mantel(PLACES.merge(cases), "t", replicates=0)


@pytest.mark.parametrize("time", ["t", *(cs.Time("t", unit) for unit in ("day", "week", "month", "year"))])
def test_no_refusal_of_week_codes_advises_steps(time):
    with pytest.raises(cs.InputError, match="iso_week") as refusal:
        cs.shewhart(pd.DataFrame({"t": WEEK_CODES}), time=time)
    assert "step" not in str(refusal.value)


def test_a_week_that_the_year_lacks_is_refused():
    with pytest.raises(cs.InputError, match=r"1 row: 1 \(202553\).*mmwr_week"):
        cut([202552, 202553], "iso_week")


@pytest.mark.parametrize("spacing", ["10D", "14D", "28D", "2MS", "4ME", "6MS", "2YS"])
def test_a_table_with_any_regular_spacing_is_read_as_such(spacing):
    table = pd.DataFrame({"t": dates("1900-01-05", periods=91, freq=spacing), "n": 40}).drop(index=7)
    with pytest.warns(cs.DataWarning, match="1 of 91 periods have no row"):
        chart = cs.shewhart(table, "n", time="t", baseline=40)
    assert chart.observed.tolist() == [40] * 7 + [0] + [40] * 83 and (chart.expected == 40).all()


def test_historical_limits_of_a_four_weekly_table():
    table = pd.DataFrame({"t": dates("2015-01-05", periods=91, freq="28D"), "n": 40})
    assert cs.historical_limits(table, "n", time="t").expected.dropna().tolist() == [40] * 26


@pytest.mark.parametrize(
    ("spacing", "time", "remedy"),
    [
        ("7D", cs.Time("t", "month"), "unit 'week'"),
        ("7D", cs.Time("t", "day", step=10), "unit 'week'"),
        ("14D", cs.Time("t", "week"), "unit 'week' with step=2"),
        ("MS", cs.Time("t", "week"), "unit 'month'"),
        ("QS", cs.Time("t", "month"), "unit 'month' with step=3"),
    ],
)
def test_a_table_that_does_not_fit_the_periods_is_doubted_everywhere(spacing, time, remedy):
    cases = everywhere(dates("2024-01-06", periods=30, freq=spacing))
    for analysis in (
        scan,
        lambda cases, time: cs.shewhart(cases, time=time),
        lambda cases, time: cs.dat(cases, time=time),
    ):
        with pytest.warns(cs.DataWarning, match=remedy):
            analysis(cases, time)


def test_a_given_end_is_kept_but_doubted_if_the_data_stops_well_before():
    with pytest.warns(cs.DataWarning, match="no row in the 23 days at the end"):
        chart = cs.shewhart(everywhere(dates("2024-01-01", "2024-03-08")), time=cs.Time("t", "month", end="2024-03"))
    assert chart.expected.nunique() == 1


def test_each_time_keeps_the_date_on_its_own_clock():
    same_instant = [dt.datetime.fromisoformat(each) for each in ("2024-01-15T21:00-05:00", "2024-01-16T02:00+00:00")]
    assert cs.shewhart(pd.DataFrame({"t": same_instant}), time=cs.Time("t", "day")).observed.tolist() == [1, 1]
    evenings = pd.to_datetime(["2024-03-09 23:30", "2024-03-10 23:59:59.999999999"], format="ISO8601")
    assert cut(evenings.tz_localize("America/New_York"), "day") == "2024-03-09 2024-03-10 2024-03-10"


def test_stored_results_keep_the_whole_months_of_their_release():
    with collecting() as notes:
        periods = released_periods(cs.Time("t", "month"), pd.DataFrame({"t": dates("2023-01-25", "2023-02-04")}))
    assert periods.labels(periods.edges).astype("datetime64[D]").astype(str).tolist() == [
        "2023-01-01",
        "2023-02-01",
        "2023-03-01",
    ]
    assert not notes and periods.shares.tolist() == [1, 1]


def test_a_monthly_population_counts_for_the_part_of_a_month_that_is_left():
    periods = periods_of(cs.Time("t", "month"), everywhere(dates("2023-01-25", "2023-04-06")))
    people = pd.DataFrame({"t": dates("2023-01", periods=4, freq="MS")})
    assert periods.pieces(people).tolist() == [0, 1, 2, 3]
    assert periods.observed_shares(people) == pytest.approx([7 / 31, 1, 1, 6 / 30])
    assert periods.middles == pytest.approx([0.5 - 3.5 / 31, 1, 2, 2.6])
