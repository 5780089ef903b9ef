import datetime as dt

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import clusterscan as cs

pytestmark = pytest.mark.filterwarnings("error")
DAYS = pd.date_range("2020-03-10", periods=12)


def wide(*rows, names=DAYS):
    frame = pd.DataFrame(list(rows), columns=list(names)[: len(rows[0])])
    frame.insert(0, "id", list("abcdefghijklmnopqrstuvwxyz")[: len(rows)])
    return frame


def new(table, **keywords):
    return cs.counts_by_date(table, id="id", **keywords).iloc[:, -1].tolist()


def test_a_published_table_with_a_correction():
    table = pd.DataFrame({"fips": ["01001", "01003"], "name": ["a", "b"], "3/1/20": [0, 1], "3/2/20": [5, 1]})
    table = table.assign(**{"3/3/20": [4, 3], "3/13/20": [9, 3]})
    before, long = table.copy(), cs.counts_by_date(table, id="fips", cumulative=True)
    assert long.to_dict("list") == {
        "fips": ["01001"] * 4 + ["01003"] * 4,
        "date": [pd.Timestamp(2020, 3, day) for day in (1, 2, 3, 13)] * 2,
        "cases": [0, 4, 0, 5, 1, 0, 2, 0],
    }
    assert "1 downward correction" in long.attrs["notes"][0]
    assert table.equals(before) and not table.attrs


@pytest.mark.filterwarnings("ignore::clusterscan.DataWarning")
def test_every_shape_agrees_with_taking_cases_back_one_by_one():
    random = np.random.default_rng(1)
    totals = np.maximum(random.integers(-3, 6, (20, 12)).cumsum(axis=1), 0)
    changes, expected = np.diff(totals, prepend=0), []
    for series in changes:
        pile = []
        for day, change in enumerate(series):
            pile = pile + [day] * change if change >= 0 else pile[:change]
        expected += np.bincount(np.array(pile, dtype=int), minlength=12).tolist()
    for counts, cumulative in ((totals, True), (changes, False)):
        table = wide(*counts)
        assert new(table.iloc[::-1, ::-1], cumulative=cumulative) == expected
        long = table.melt("id", var_name="day", value_name="n").sample(frac=1, random_state=1)
        assert new(long, cases="n", time="day", cumulative=cumulative) == expected


MARCH = [pd.Timestamp("2020-03-12"), pd.Timestamp("2020-03-13")]


@pytest.mark.parametrize(
    ("names", "times"),
    [
        (["12/03/2020", "13/03/2020"], MARCH),
        (["X3.12.20", "X3.13.20"], MARCH),
        (["_3_12_20", "_3_13_20"], MARCH),
        (["12-Mar-20", "13-Mar-20"], MARCH),
        ([20200312, 20200313], MARCH),
        (["Cases 2020-03-12", "Cases 2020-03-13"], MARCH),
        ([dt.date(2020, 3, 12), dt.datetime(2020, 3, 13)], MARCH),
        (["2020-W9", "2020W10"], ["2020-W09", "2020-W10"]),
        (["2020-12", "2020-13"], ["2020-W12", "2020-W13"]),
        (["Dec 2020", "Jan 2021"], ["2020-12", "2021-01"]),
        (pd.period_range("2020-12", periods=2, freq="M"), ["2020-12", "2021-01"]),
        (["2020Q4", "Q1 2021"], [pd.Timestamp("2020-10-01"), pd.Timestamp("2021-01-01")]),
        (["Dec-20", "Jan-21"], ["2020-12", "2021-01"]),
        (["2019-20", "2020-21"], [2019, 2020]),
        (["202053", "202101"], [202053, 202101]),
        ([2019, "2020"], [2019, 2020]),
    ],
)
def test_headings_as_people_write_them(names, times):
    long = cs.counts_by_date(wide([1, 3], names=names).assign(pop2020=900), id="id", cumulative=True)
    assert (long.date.tolist(), long.cases.tolist()) == (times, [1, 2])


def test_headings_that_read_two_ways_need_dayfirst_unless_their_order_tells():
    table = wide([1, 2, 3], names=["3/1/20", "3/2/20", "3/3/20"])
    with pytest.raises(cs.InputError, match="dayfirst="):
        new(table)
    assert cs.counts_by_date(table, id="id", dayfirst=True).date.dt.month.tolist() == [1, 2, 3]
    table = wide([1, 2, 3], names=["3/1/20", "3/8/20", "4/5/20"])
    assert cs.counts_by_date(table, id="id").date.dt.day.tolist() == [1, 8, 5]


def test_day_numbers_are_dates_but_county_codes_are_not():
    assert cs.counts_by_date(wide([1, 2, 3], names=[43902, 43903, 43904]), id="id").date[:2].tolist() == MARCH
    with pytest.raises(cs.InputError, match="time="):
        new(wide([1, 2, 3], names=[37001, 37003, 37005]))


def test_cases_chooses_among_measures():
    table = wide([1, 2, 3, 4], names=["cases_2019", "cases_2020", "deaths_2019", "deaths_2020"])
    with pytest.raises(cs.InputError, match="cases="):
        new(table)
    assert cs.counts_by_date(table, id="id", cases="deaths", time="year").to_dict("list") == {
        "id": ["a", "a"],
        "year": [2019, 2020],
        "deaths": [3, 4],
    }


@pytest.mark.parametrize("names", [["3/12/20", "3/13/20"], ["202011", "202012"], MARCH])
def test_a_wide_file_is_read_with_no_keyword(saved, workbook, names):
    rows = [["Totals so far"], ["id", *names], ["a", 1, 3], ["b", 0, 2]]
    for path in (saved("\n".join(",".join(map(str, row)) for row in rows)), workbook(data=rows)):
        assert new(cs.read(path), cumulative=True) == [1, 2, 0, 2]


def test_dates_in_a_first_row_of_data_are_not_taken_for_names(saved):
    with pytest.raises(cs.InputError, match="header_row"):
        cs.read(saved("a,3/12/20,3/13/20\nb,3/14/20,3/15/20\n"))


def test_a_map_with_strata():
    table = wide([1, 2], [0, 4], [2, 2]).assign(id=["a", "a", "b"], sex=["m", "f", "f"])
    table = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy([0, 0, 1], [0, 0, 1]))
    long = cs.counts_by_date(table, id=["id", "sex"], cumulative=True)
    assert type(long) is pd.DataFrame
    assert (long.sex.tolist(), long.cases.tolist()) == (list("ffmmff"), [0, 4, 1, 1, 2, 0])
    assert new(table, cumulative=True) == [1, 5, 2, 0]


def test_a_line_list_is_counted_by_its_own_clock():
    times = pd.to_datetime(["2024-01-15 21:00", "2024-01-15 08:00", "2024-07-15 23:00"]).tz_localize("America/Chicago")
    long = cs.counts_by_date(pd.DataFrame({"id": "a", "onset": times}), id="id")
    assert (long.onset.dt.day.tolist(), long.cases.tolist()) == ([15, 15], [2, 1])


def test_the_last_total_of_a_day_counts():
    table = pd.DataFrame({"id": "a", "t": ["2024-01-01 18:00", "2024-01-01 09:00", "2024-01-02"], "cases": [2, 1, 4]})
    assert new(table, time="t", cumulative=True) == [2, 2]


@pytest.mark.parametrize(
    ("table", "keywords", "evidence", "expected"),
    [
        (wide([500, 503, 505]), {"cumulative": True}, "first date opens with 500.*start=", [500, 3, 2]),
        (wide([0, 1, 2], [None, 80, 81]), {"cumulative": True}, "start late", [0, 1, 1, 0, 80, 1]),
        (wide([1, None, None, 13]), {"cumulative": True}, "1 gap", [1, 0, 0, 12]),
        (wide([1, 2, 3], [1, 2, None]), {"cumulative": True}, "stops before", [1, 1, 1, 1, 1, 0]),
        (wide([0, 20, 40, 3]), {"cumulative": True}, "each year", [0, 3, 0, 0]),
        (
            wide([1, 3, 1, 2, 0, 4, 1, 3, 2, 5, 2]),
            {"cumulative": True},
            "cumulative=False",
            [0] * 5 + [1, 0, 1, 0, 0, 0],
        ),
        (wide([1, None, 2]), {}, "1 blank", [1, 0, 2]),
        (wide([1, -2, 4]), {}, "later dates", [0, 0, 3]),
        (wide([1, 2], [1, 2]).assign(id="a"), {}, "copies", [2, 4]),
        (wide([1, 2, 3], names=["2/28/21", "2/29/21", "3/1/21"]), {}, "2/29/21", [1, 3]),
    ],
)
def test_a_doubt_stays_with_the_table(table, keywords, evidence, expected):
    with pytest.warns(cs.DataWarning, match=evidence) as caught:
        long = cs.counts_by_date(table, id="id", **keywords)
    assert long.cases.tolist() == expected
    assert str(caught[0].message) in long.attrs["notes"]


def test_start_leaves_out_the_first_total_and_the_doubt_about_it():
    assert new(wide([500, 503, 505]), cumulative=True, start="2020-03-11") == [3, 2]
    assert new(wide([500, 503], names=["2020-W09", "2020-W10"]), cumulative=True, start="2020W10") == [3]


def test_sound_totals_draw_no_doubt():
    random = np.random.default_rng(2)
    for rate in (0.02, 0.5, 30):
        for growth in (0.9, 1, 1.3):
            counts = random.poisson(rate * growth ** np.arange(12) * random.lognormal(size=(20, 1)))
            long = wide(*counts.cumsum(axis=1)).melt("id", var_name="t", value_name="cases")
            for table in (long, long[long.cases > 0]):
                assert sum(new(table, time="t", cumulative=True)) == counts.sum()


@pytest.mark.parametrize(
    ("table", "keywords", "message"),
    [
        ("a.csv", {}, "read"),
        (wide([1])[:0], {}, "no rows"),
        (wide([1], names=["n"]), {}, "time="),
        (wide([1, 2], names=["Mar-20", "Mar-21"]), {}, "time="),
        (wide([None, None]), {}, "all blank"),
        (wide([1, "<5"]), {}, "not numbers"),
        (wide([1, -99]), {"cumulative": True}, "negative"),
        (wide([1, -99]), {}, "less than 0"),
        (wide([1]), {"cumulative": "no"}, "True or False"),
        (wide([1]), {"start": "2021-01-01"}, "after"),
        (wide([1]).assign(id=None), {}, "missing"),
        (wide([1, 2], names=["3/13/20", "2020-03-13"]), {}, "same date"),
        (pd.DataFrame({"id": "a", "t": DAYS[:1].repeat(2), "cases": [1, 2]}), {"cumulative": True}, "id="),
        (pd.DataFrame({"id": "a", "t": DAYS}), {"cumulative": True}, "cases="),
        (pd.DataFrame({"id": "a", "t": ["2020-W01", "soon"]}), {"time": "t"}, "soon"),
    ],
)
def test_bad_input_is_refused(table, keywords, message):
    with pytest.raises(cs.InputError, match=message):
        new(table, **keywords)
