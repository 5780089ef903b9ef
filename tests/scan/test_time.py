import datetime as dt

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from oracles import likelihoods, studies, windows

import clusterscan as cs
from clusterscan.results.access import record_of

MODEL = cs.Poisson("cases", population="people")


@pytest.fixture
def daily(towns):
    """Sixty days of cases, with an outbreak in two towns from 25 February 2024."""
    random = np.random.default_rng(1)
    table = pd.MultiIndex.from_product(
        [towns.town, pd.date_range("2024-01-01", periods=60)], names=["town", "date"]
    ).to_frame(index=False)
    near = towns.town[towns.distance(towns.geometry[0]).nsmallest(2).index]
    outbreak = table.town.isin(near) & (table.date >= "2024-02-25")
    table["cases"] = random.poisson(np.repeat(towns.people.to_numpy(), 60) * 1e-4 + 3 * outbreak)
    return table[table.cases > 0]


def run(towns, table, time, model=MODEL, **keywords):
    return cs.scan(towns, model, id="town", data=table, time=time, **{"replicates": 99, "seed": 1, **keywords})


def test_the_colorado_reports_worked_example():
    places = gpd.GeoDataFrame(
        {"town": ["North", "Center", "East"], "people": [10_000, 10_000, 20_000]},
        geometry=gpd.points_from_xy([0, 0, 1], [1, 0, 0]),
    )
    table = pd.DataFrame({"town": [*places.town] * 2, "year": [2003] * 3 + [2004] * 3, "cases": [20, 25, 10, 5, 10, 5]})
    clusters = run(places, table, cs.Time("year", "year"), replicates=999)
    assert set(clusters.members.query("cluster == 1").id) == {"North", "Center"}
    assert (clusters.start_time[0], clusters.end_time[0]) == (pd.Timestamp("2003-01-01"), pd.Timestamp("2003-12-31"))
    # The report counts both years as equal. By days, leap year 2004 is the longer, as in SaTScan.
    assert clusters.llr[0] == pytest.approx(likelihoods.poisson(45.0, 37.5 * 365 / 731, 75, 1))
    assert run(places, table, cs.Time("year", "step")).llr[0] == pytest.approx(20.54, abs=0.005)
    assert clusters.p_value[0] == 0.001


@pytest.mark.parametrize(
    "spell",
    [
        lambda d: d.astype("datetime64[s]"),
        lambda d: d.astype("datetime64[ns]") + pd.Timedelta("23:59:59"),
        lambda d: (d + pd.Timedelta("23h")).dt.tz_localize("America/Los_Angeles"),
        lambda d: d.dt.tz_localize("Asia/Tokyo"),
        lambda d: d.dt.date,
        lambda d: d.dt.to_period("D"),
        lambda d: d.dt.strftime("%Y-%m-%d"),
        lambda d: d.dt.strftime("%Y-%m-%dT22:30:00-08:00"),
        lambda d: d.astype("category"),
        lambda d: d.astype("timestamp[us][pyarrow]"),
        lambda d: d.dt.date.astype("date32[pyarrow]"),
    ],
)
def test_dates_in_any_spelling_give_the_same_clusters(towns, daily, spell):
    time = cs.Time("date", "day", max_length=7, end=dt.date(2024, 2, 29))
    pd.testing.assert_frame_equal(run(towns, daily.assign(date=spell(daily.date)), time), run(towns, daily, time))


@pytest.mark.parametrize(
    ("dates", "time", "starts", "last"),
    [
        (
            ["2020-01-05", "2020-01-15"],
            cs.Time("d", "day", step=4),
            ["2020-01-05", "2020-01-08", "2020-01-12"],
            "2020-01-15",
        ),
        (["2020-01-06", "2020-01-20"], cs.Time("d", "week"), ["2020-01-06", "2020-01-13", "2020-01-20"], "2020-01-26"),
        (["2020-01-07", "2020-01-20"], cs.Time("d", "week"), ["2020-01-07", "2020-01-14"], "2020-01-20"),
        (["2020-01", "2020-05"], cs.Time("d", "month", step=3), ["2020-01-01", "2020-03-01"], "2020-05-31"),
        (
            ["2020-01-01", "2020-02-01"],
            cs.Time("d", "month", end="2020-02-01"),
            ["2020-01-01", "2020-02-01"],
            "2020-02-29",
        ),
        (
            ["2019-08-03", "2021-02-01"],
            cs.Time("d", "year", end="2021-06-30"),
            ["2019-07-01", "2020-07-01"],
            "2021-06-30",
        ),
        (
            [2019, 2020],
            cs.Time("d", "year", start=2018, end=2020),
            ["2018-01-01", "2019-01-01", "2020-01-01"],
            "2020-12-31",
        ),
    ],
)
def test_periods_are_counted_back_from_the_end(dates, time, starts, last):
    from clusterscan.study.periods import periods_of

    periods = periods_of(time, pd.DataFrame({"d": dates}))
    assert pd.DatetimeIndex(periods.first_day(np.arange(len(periods)))).equals(pd.DatetimeIndex(starts).as_unit("s"))
    assert periods.last_day(len(periods) - 1) == np.datetime64(last)


@pytest.mark.parametrize(
    ("change", "time", "message"),
    [
        (
            lambda d: d.mask(d < "2024-01-02"),
            cs.Time("date", "day"),
            r"'date' has missing dates in \d+ rows: \d+ \(NaT",
        ),
        (
            lambda d: d,
            cs.Time("date", "day", start="2024-01-03"),
            r"outside the study period \(2024-01-03 to 2024-02-29\) in \d+ rows",
        ),
        (lambda d: d.dt.strftime("%d/%m/%Y"), cs.Time("date", "day"), "not dates"),
        (
            lambda d: d.dt.strftime("%Y-%m-%d").replace("2024-01-01", "0202-01-01"),
            cs.Time("date", "day"),
            "mistyped year",
        ),
        (lambda d: d.dt.day, cs.Time("date", "day"), "numbers, not dates"),
        (lambda d: d, cs.Time("date", "year"), "No cluster fits in time"),
    ],
)
def test_bad_dates_are_counted_and_shown(towns, daily, change, time, message):
    with pytest.raises(cs.InputError, match=message):
        run(towns, daily.assign(date=change(daily.date)), time)


def test_prospective_clusters_reach_the_end_and_list_their_cases(towns, daily):
    clusters = run(towns, daily, cs.Time("date", "day", max_length=14, prospective=True))
    assert (clusters.end_time == "2024-02-29").all()
    assert clusters.start_time[0] == pd.Timestamp("2024-02-25")
    calls = clusters[:1].cases
    pd.testing.assert_frame_equal(
        calls.drop(columns="cluster"), daily[daily.town.isin(clusters[:1].members.id) & (daily.date >= "2024-02-25")]
    )
    assert calls.cases.sum() == clusters.observed[0]
    assert clusters.recurrence[0] == pytest.approx(1 / clusters.p_gumbel[0])
    np.testing.assert_allclose(clusters.recurrence[1:], 1 / clusters.p_value[1:])


def test_adjusting_for_earlier_analyses_raises_p_values_alone(towns, daily):
    plain, adjusted = (
        run(towns, daily, cs.Time("date", "week", max_length=2, prospective=True, adjust_since=since), replicates=199)
        for since in (None, "2024-02-01")
    )
    assert adjusted.statistic[0] == plain.statistic[0]
    assert adjusted.simulated.mean() > plain.simulated.mean() + 0.8
    assert adjusted.recurrence[0] == pytest.approx(7 * 5 / adjusted.p_gumbel[0], rel=1e-3)


@pytest.mark.parametrize(
    ("unit", "start", "end"), [("month", "2000-12-01", "2001-01-31"), ("day", "2000-12-01", "2001-01-31")]
)
def test_december_joins_january(towns, unit, start, end):
    days = pd.date_range("2018-01-01", "2022-12-31")
    table = pd.DataFrame({"town": "t00", "date": days, "cases": np.where(days.month.isin([12, 1]), 5, 2)})
    clusters = run(towns, table, cs.Time("date", unit, seasonal=True), window=None, replicates=0)
    assert (clusters.start_time[0], clusters.end_time[0]) == (pd.Timestamp(start), pd.Timestamp(end))
    assert clusters.rr[0] == pytest.approx(2.5)
    assert set(clusters.cases.date.dt.month) == {12, 1}


def test_population_is_linear_between_censuses_and_flat_beyond(towns):
    censuses = pd.DataFrame(
        {
            "town": ["t00", "t00", "t01", "t01", "t01"],
            "year": [2001, 2003, 2001, 2002, 2003],
            "n": [100, 900, 50, 70, 20],
        }
    )
    table = pd.DataFrame({"town": ["t00", "t01"], "date": ["2000-05-05", "2004-05-05"], "cases": [40, 60]})
    model = cs.Poisson("cases", population="n", population_data=censuses, census="year")
    clusters = run(towns, table, cs.Time("date", "year"), model, replicates=0)
    noon = pd.date_range("2000-01-01", "2004-12-31").to_julian_date() + 0.5
    person_days = [
        np.interp(noon, pd.to_datetime(own.year.astype(str) + "-07-01").map(pd.Timestamp.to_julian_date), own.n).sum()
        for _, own in censuses.groupby("town")
    ]
    np.testing.assert_allclose(clusters.locations.expected[:2], 100 * np.divide(person_days, sum(person_days)))


def test_people_tested_per_day_may_be_zero(towns):
    table = pd.DataFrame(
        {
            "town": ["t00"] * 3 + ["t01"] * 3,
            "day": [1, 2, 3] * 2,
            "tested": [10, 0, 10, 50, 20, 10],
            "cases": [1, 0, 8, 1, 0, 0],
        }
    )
    clusters = run(towns, table, cs.Time("day", "step"), cs.Poisson("cases", population="tested"))
    assert clusters.iloc[0][["start_time", "end_time", "observed", "expected", "population"]].tolist() == pytest.approx(
        [3, 3, 8, 1, 10]
    )
    with pytest.raises(cs.InputError, match="cases where 'tested' is 0"):
        run(towns, table.assign(cases=1), cs.Time("day", "step"), cs.Poisson("cases", population="tested"))


def test_a_dated_population_without_its_quiet_rows_is_warned_of(towns, daily):
    with pytest.warns(UserWarning, match="rows with no cases were left out"):
        run(towns, daily.merge(towns[["town", "people"]]), cs.Time("date", "week"))


@pytest.mark.parametrize(
    ("trend", "curve"), [("loglinear", 0), ("quadratic", -0.03), ("stratified", 0.02), (100 * np.expm1(0.2), 0)]
)
def test_a_trend_adjustment_removes_that_trend(towns, trend, curve):
    table = towns[["town", "people"]].merge(pd.DataFrame({"t": np.arange(10)}), how="cross")
    table = table.assign(year=2001 + table.t, cases=table.people * 0.01 * np.exp(0.2 * table.t + curve * table.t**2))
    adjusted = run(
        towns, table, cs.Time("year", "year"), cs.Poisson("cases", population="people", trend=trend), replicates=0
    )
    assert adjusted.llr.sum() < 0.01 < 50 < run(towns, table, cs.Time("year", "year"), replicates=0).llr[0]


def test_a_known_risk_explains_its_cluster(towns, daily):
    time = cs.Time("date", "day", max_length=7)
    first = run(towns, daily, time)
    risks = pd.DataFrame({"town": first[:1].members.id, "rr": first.rr[0], "start": "2024-02-25", "end": None})
    assert first.p_value[0] == 0.01
    assert run(towns, daily, time, cs.Poisson("cases", population="people", known_risks=risks)).p_value[0] > 0.05


def test_the_weekday_adjustment_is_a_stratum(towns, daily):
    time = cs.Time("date", "day", max_length=7, prospective=True)
    by_flag = run(towns, daily, time, cs.SpaceTimePermutation("cases", weekday=True))
    by_column = run(
        towns, daily.assign(day=daily.date.dt.day_of_week), time, cs.SpaceTimePermutation("cases", strata="day")
    )
    assert by_flag.llr[0] == pytest.approx(by_column.llr[0])
    assert by_flag.llr[0] < run(towns, daily, time, cs.SpaceTimePermutation("cases")).llr[0]


@pytest.mark.parametrize("direction", ["high", "low"])
def test_variation_in_trends_equals_scipy_optimize(direction):
    random = np.random.default_rng(4)
    gdf, xy = studies.places(random, 9)
    people = random.uniform(1, 9, (6, 9))
    cases = random.poisson(people * np.exp(np.outer(np.arange(6), random.normal(0.1, 0.15, 9))))
    study = studies.Study(None, {"cases": cases[..., None], "people": people[..., None]}, None, None, None)
    model, time = cs.PoissonTrend("cases", population="people"), cs.Time("t", "step")
    clusters = cs.scan(gdf, model, id="id", data=study.table(), time=time, direction=direction, replicates=99, seed=1)
    overall, found = likelihoods.trend(cases.sum(axis=1), people.sum(axis=1))[1], []
    for _, inside, _ in windows.circles(xy, people.sum(axis=0)):
        (one, slope), (other, rest) = (
            likelihoods.trend(cases[:, side].sum(axis=1), people[:, side].sum(axis=1)) for side in (inside, ~inside)
        )
        if (slope > rest) == (direction == "high"):
            found.append(
                (one(slope) - one(overall) + other(rest) - other(overall), 100 * np.expm1(slope), 100 * np.expm1(rest))
            )
    assert clusters.iloc[0][["llr", "trend_in", "trend_out"]].tolist() == pytest.approx(max(found), rel=1e-5)
    job = record_of(clusters).analysis.stage.job
    np.testing.assert_allclose(
        clusters.simulated[:5], [job._maximum((1, 0), n, np.zeros(1, dtype=np.uint8)) for n in range(5)]
    )


@pytest.mark.parametrize("line_list", [False, True])
def test_replay_signals_on_the_first_day_that_a_scan_would_have(towns, daily, line_list):
    time, model = cs.Time("date", "day", max_length=7, prospective=True), cs.SpaceTimePermutation("cases")
    keywords = {"alpha": 0.005, "replicates": 199, "seed": 1}

    def frames(table):
        return (
            {"gdf": towns[["town", "geometry"]].merge(table)}
            if line_list
            else {"gdf": towns, "data": table, "id": "town"}
        )

    signals = cs.replay(**frames(daily), model=model, time=time, since="2024-02-22", **keywords)
    by_hand = {
        day: cs.scan(
            **frames(daily[daily.date <= day]),
            model=model,
            time=cs.Time("date", "day", end=day, max_length=7, prospective=True),
            **keywords,
        )
        for day in pd.date_range("2024-02-22", "2024-02-29")
    }
    days = [day for day, clusters in by_hand.items() if clusters.p_value[0] <= 0.005]
    assert signals[["signalled", "n_runs", "last_seen"]].to_numpy().tolist() == [[days[0], len(days), days[-1]]]
    assert signals.llr[0] == by_hand[days[0]].llr[0]
    assert signals.delay[0] == (days[0] - signals.start_time[0]).days
    assert (
        cs.replay(
            **frames(daily), model=model, time=time, since="2024-02-22", every=True, **keywords
        ).signalled.tolist()
        == days
    )


def test_replay_keeps_only_its_history_and_may_find_nothing(towns, daily):
    time, keywords = (
        cs.Time("date", "day", max_length=7, prospective=True),
        {"id": "town", "data": daily, "replicates": 99, "seed": 1},
    )
    signals = cs.replay(towns, MODEL, time=time, since="2024-02-29", history=20, alpha=0.01, **keywords)
    assert signals.llr[0] == pytest.approx(run(towns, daily[daily.date >= "2024-02-10"], time).llr[0])
    quiet = cs.replay(towns, MODEL, time=time, since="2024-02-28", min_recurrence=1e300, **keywords)
    assert quiet.empty
    assert list(quiet.columns) == list(signals.columns)
