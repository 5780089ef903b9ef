import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import clusterscan as cs

pytestmark = pytest.mark.filterwarnings("error")


def observed(*arguments, **keywords):
    return cs.shewhart(*arguments, **keywords).observed.tolist()


@pytest.mark.parametrize(
    "periods",
    [
        [2001, 2002, 2004],
        ["2001", "2002", "2004"],
        ["2003-11", "2003-12", "2004-02"],
        pd.to_datetime(["2003-11-30", "2003-12-31", "2004-02-29"]),
        pd.to_datetime(["2003-11-15", "2003-12-15", "2004-02-15"]),
        pd.to_datetime(["2001-12-31", "2002-12-31", "2004-12-31"]),
        pd.to_datetime(["2003-10-01", "2004-01-01", "2004-07-01"]),
        pd.to_datetime(["2003-12-22", "2003-12-29", "2004-01-12"]),
        pd.to_datetime(["2004-02-27", "2004-02-28", "2004-03-01"]).tz_localize("Asia/Tokyo"),
        *[pd.period_range("2003-11-03", periods=4, freq=freq)[[0, 1, 3]] for freq in "DWMQY"],
        pd.Categorical(["Jan", "Feb", "Apr"], ["Jan", "Feb", "Mar", "Apr"], ordered=True),
    ],
)
def test_a_period_with_no_row_has_no_cases(periods):
    table = pd.DataFrame({"when": periods, "cases": [5, 6, 7]})[::-1]
    assert observed(table, "cases", time="when") == [5, 6, 0, 7]


def test_a_line_list_is_binned_and_keeps_quiet_ends():
    patients = pd.DataFrame({"onset": ["2024-02-29", "2024-02-01", "2024-04-10"], "county": ["b", "b", "a"]})
    chart = cs.shewhart(patients, time=cs.Time("onset", "month", start="2024-01", end="2024-05"), by="county")
    assert chart.observed.tolist() == [0, 0, 0, 1, 0, 0, 2, 0, 0, 0]
    assert chart.county.tolist() == ["a"] * 5 + ["b"] * 5
    assert chart.time[:5].tolist() == pd.date_range("2024-01", periods=5, freq="MS").tolist()


def test_a_pandas_series_is_read_by_its_dates_or_in_order():
    assert observed(pd.Series([3, 1], index=pd.to_datetime(["2024-01-03", "2024-01-01"]))) == [1, 0, 3]
    assert observed(pd.Series([3, 1], index=[9, 2])) == [3, 1]
    assert cs.shewhart(pd.Series([3, 1], index=pd.Index([2001, 2002], name="year"))).time.tolist() == [2001, 2002]


def test_a_wide_map_keeps_its_rows_and_shapes():
    shapes = [shapely.box(0, 0, 1, 1), shapely.Point(5, 5)]
    areas = gpd.GeoDataFrame({"y1": [9, 2], "y2": [0, 3]}, geometry=shapes, index=["z", "a"], crs=32617)
    result = cs.ederer_myers_mantel(areas.rename_geometry("shape"), ["y1", "y2"])
    assert result.statistic.to_dict() == {"z": 9, "a": 3}
    assert result.geometry.equals(areas.geometry) and result.crs == areas.crs
    assert cs.shewhart(areas, ["y1", "y2"]).series.tolist() == ["z", "z", "a", "a"]


def test_a_series_has_the_shape_of_its_parts():
    shapes = [shapely.box(0, 0, 1, 1), shapely.box(3, 0, 4, 1), shapely.box(0, 5, 1, 6)]
    areas = gpd.GeoDataFrame({"state": ["a", "a", "b"], "week": [1, 2, 2]}, geometry=shapes)
    assert cs.shewhart(areas, time="week", by="state").area.tolist() == [2, 2, 1, 1]


def test_doubtful_periods_are_reported():
    with pytest.warns(UserWarning, match="18 of the 21 periods have no row"):
        cs.dat(pd.DataFrame({"decade": [1960, 1970, 1980], "cases": [4, 5, 6]}), "cases", time="decade")
    short = cs.dat(pd.DataFrame({"day": pd.date_range("2024-01-01", periods=17)}), time=cs.Time("day", "week"))
    assert "first period of 'day' is 43% as long" in short.notes[0]


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        ([], {}, "no rows"),
        ([1, np.nan, 2], {}, "missing values in 1 row: 1"),
        ([1, -1], {}, "negative"),
        ([1, 0.5], {}, "fractions"),
        ([[1, 2], [3]], {}, "equally long"),
        (7, {}, "sequence of counts"),
        ([1, 2], {"by": "county"}, "need a DataFrame"),
        (pd.Series([1, 2], index=pd.Index([3, 7], name="week")), {}, "reset_index"),
        (pd.DataFrame({"n": [1]}), {}, "cases="),
        (pd.DataFrame({"n": 1, "c": [1, 1, 2]}), {"cases": "n", "by": "c"}, "time="),
        (pd.DataFrame({"t": [202312, 202401]}), {"time": "t"}, "codes of dates"),
        (pd.DataFrame({"t": [20240131, 20240201]}), {"time": "t"}, "codes of dates"),
        (pd.DataFrame({"t": ["Jan", "Feb"]}), {"time": "t"}, "not dates"),
        (pd.DataFrame({"t": ["0202-01-03", "2024-01-01", "2024-01-02"]}), {"time": "t"}, "mistyped year"),
        (pd.DataFrame({"t": [1, 2], "c": ["a", None]}), {"time": "t", "by": "c"}, "missing values"),
        (pd.DataFrame({"t": [1, 2], "test": "a"}), {"time": "t", "by": "test"}, "Rename"),
    ],
)
def test_bad_data_is_refused(data, keywords, message):
    with pytest.raises(cs.InputError, match=message):
        cs.larsen(data, **keywords)


def test_dates_in_the_index_are_the_periods():
    table = pd.DataFrame({"cases": [3, 1]}, index=pd.to_datetime(["2024-01-03", "2024-01-01"]))
    assert observed(table, "cases") == [1, 0, 3]


def test_places_are_not_mistaken_for_periods():
    with pytest.raises(cs.InputError, match="different places"):
        cs.dat(cs.datasets.load("nc_sids"), "deaths74")


def test_months_of_unequal_length_are_noted_when_counts_are_large():
    months = pd.period_range("2023-01", periods=12, freq="M")
    notes = [cs.ederer_myers_mantel(pd.Series(daily * months.days_in_month, months)).note[0] for daily in (1, 50)]
    assert notes[0] == "" and "unequal lengths" in notes[1]
