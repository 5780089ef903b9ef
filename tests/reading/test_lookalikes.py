"""Cells that are easily taken for something else."""

import datetime as dt

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import clusterscan as cs

pytestmark = pytest.mark.filterwarnings("error")


def column(saved, cells, name="week", **keywords):
    return cs.read(saved(f"{name};x\n" + "".join(f"{cell};0.5\n" for cell in cells)), **keywords)[name].tolist()


@pytest.mark.parametrize("times", [1, 600])
@pytest.mark.parametrize(
    "cells",
    [
        ["2024-W05", "2024-W53"],
        ["2024W05", "2024W20"],
        ["2024-05", "2024-40"],
        ["2024.01", "2024.10"],
        [202401, 202412],
    ],
)
def test_weeks_and_months_come_as_written(saved, cells, times):
    assert column(saved, cells * times) == cells * times


@pytest.mark.parametrize(
    ("form", "cells", "days"),
    [
        ("%Y-W%W", ["2024-W05", "2024-W40"], ["2024-01-29", "2024-09-30"]),
        ("%Y%U", ["202301", "202353"], ["2023-01-01", "2023-12-31"]),
        ("%Y-W%V", ["2020-W01", "2020-W53"], ["2019-12-30", "2020-12-28"]),
        ("%GW%V-%u", ["2020W53-7"], ["2021-01-03"]),
        ("%V/%y", ["01/20"], ["2019-12-30"]),
        ("%Y-%W", ["2020-00", "2020-01"], ["2019-12-30", "2020-01-06"]),
        ("%Y%m", ["202401", "202411"], ["2024-01-01", "2024-11-01"]),
        ("%d%m%Y", ["1112024"], ["2024-11-01"]),
    ],
)
def test_a_stated_format_keeps_the_week(saved, form, cells, days):
    assert column(saved, cells, dates={"week": form}) == list(pd.to_datetime(days))


@pytest.mark.parametrize(
    ("form", "cell"), [("%Y-W%W", "2020-W53"), ("%G-W%V", "2021-W53"), ("%Y%m%d", "202412"), ("excel", "202412")]
)
def test_a_code_that_the_format_would_bend_is_refused(saved, form, cell):
    with pytest.raises(cs.InputError, match="not dates in the format"):
        column(saved, [cell], dates={"week": form})


def test_a_format_whose_weeks_are_not_iso_weeks_is_doubted(saved):
    with pytest.warns(cs.DataWarning, match="2020.*iso_week"):
        assert column(saved, ["2020-W05"], dates={"week": "%Y-W%W"}) == [pd.Timestamp("2020-02-03")]


@pytest.mark.parametrize(("point", "mark"), [(".", ","), (",", ".")])
@pytest.mark.parametrize(("name", "cells"), [("size", ["14.707", "950"]), ("Einwohner", ["14.707", "5.326"])])
def test_thousands_marks_beside_decimal_marks(saved, name, cells, point, mark):
    path = saved(f"lon;{name}\n10.51;{cells[0]}\n10.9;{cells[1]}\n".replace(".", point))
    with pytest.warns(cs.DataWarning, match=f"'{name}'.*thousands.*decimal="):
        cs.read(path)
    table = cs.read(path, decimal={name: mark})
    assert (table[name][0], table.lon[0]) == (14707, 10.51)
    assert cs.read(path, decimal={name: point})[name][0] == 14.707


@pytest.mark.parametrize(
    ("name", "cells"), [("rate", [14.707, 5.326, 0]), ("lat", [41.125, 42]), ("pop_density", [1.234])]
)
def test_three_decimals_alone_draw_no_doubt(saved, name, cells):
    assert column(saved, cells, name) == cells


@pytest.mark.parametrize(
    ("name", "cells"),
    [("a", ["1E2", "10E1", "2E3"]), ("a", ["2D3", "1E2", "14"]), ("grid_id", ["1e2", "100"]), ("a", ["1E999", "2E1"])],
)
def test_codes_that_look_like_exponents_stay_text(saved, name, cells):
    assert column(saved, cells, name) == cells


@pytest.mark.parametrize(("name", "cells"), [("a", ["1e+05", "3"]), ("a", ["1e5", "3"]), ("pop", ["1E5", "3"])])
def test_exponents_stay_numbers(saved, name, cells):
    assert column(saved, cells, name) == [100000, 3]


def test_a_possible_code_among_numbers_is_doubted(saved):
    with pytest.warns(cs.DataWarning, match="'1E2' may be a code"):
        assert column(saved, ["1E2", "100"], "a") == ["1E2", "100"]
    assert column(saved, ["1E2", "100"], "a", decimal={"a": "."}) == [100, 100]
    with pytest.warns(cs.DataWarning, match="spreadsheet"):
        column(saved, ["3.60610E+10"], "tract")


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ("Long_", "Lat"),
        ("decimalLongitude", "decimalLatitude"),
        ("LON_WGS84", "LAT_WGS84"),
        ("INTPTLONG", "INTPTLAT"),
        ("Längengrad", "Geogr. Breite"),
        ("LONGITUD", "LATITUD"),
        ("Długość geograficzna", "Szerokość geograficzna"),
        ("Kinh độ", "Vĩ độ"),
        ("Долгота", "Широта"),
        ("経度", "緯度"),
        ("경도", "위도"),
        ("خط الطول", "خط العرض"),
    ],
)
def test_longitude_and_latitude_by_other_names(saved, x, y):
    path = saved(f"{x},{y}\n-87.2,41.1\n")
    assert cs.read(path, x=x, y=y).crs == 4326
    with pytest.warns(cs.DataWarning, match="x is the longitude"):
        cs.read(path, x=y, y=x)
    assert cs.read(saved(f"{x},{y}\n500000,4100000\n"), x=x, y=y).crs is None


EVENINGS = ["2024-01-15T21:00:00-05:00", "2024-07-15T21:00:00-04:00", "2024-07-16T01:00:00+00:00", None]


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "fgb", "parquet", "csv"])
def test_a_time_keeps_its_date_across_a_clock_change(tmp_path, suffix):
    times = pd.to_datetime([*EVENINGS[:2], None], utc=True).tz_convert("America/New_York")
    cases = gpd.GeoDataFrame({"n": range(3), "t": times}, geometry=gpd.points_from_xy(range(3), range(3)), crs=4326)
    path = tmp_path / f"cases.{suffix}"
    {"parquet": cases.to_parquet, "csv": cases.to_csv}.get(suffix, cases.to_file)(path)
    found = cs.read(path).sort_values("n").t
    assert found.dt.strftime("%d %H").fillna("").tolist() == ["15 21", "15 21", ""]


@pytest.mark.parametrize("suffix", ["geojson", "shp", "xlsx"])
def test_one_instant_at_two_offsets_keeps_two_dates(tmp_path, suffix):
    table = {"n": range(4), "t": EVENINGS}
    cases = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(range(4), range(4)), crs=4326)
    path = tmp_path / f"cases.{suffix}"
    if suffix == "xlsx":
        cases.to_excel(path, index=False)
    else:
        cases.to_file(path)
    found = cs.read(path)
    assert found.t.dt.day.fillna(0).tolist() == [15, 15, 16, 0]
    assert "own clock" in found.attrs["notes"][0]


def test_times_in_utc_are_noted(saved):
    assert "UTC" in cs.read(saved("t\n2024-01-16T02:00Z\n")).attrs["notes"][0]
    assert not cs.read(saved("t\n2024-01-16T00:00Z\n")).attrs


@pytest.mark.parametrize("keywords", [{}, {"dayfirst": True}, {"dates": {"onset": "%d/%m/%Y"}}])
def test_half_converted_dates_are_doubted(workbook, keywords):
    rows = [["id", "onset"], ["a", dt.datetime(2024, 11, 3)], ["b", dt.datetime(2024, 12, 3, 9)], ["c", "13/03/2024"]]
    with pytest.warns(cs.DataWarning, match="'onset'.*swapped day and month"):
        cs.read(workbook(data=rows), **keywords)


def test_day_numbers_beside_text_dates_are_doubted(saved):
    with pytest.warns(cs.DataWarning, match="45599.*dates"):
        column(saved, ["45599", "13/03/2024", "14/03/2024"], "onset")


def test_notes_pass_on_without_the_cells_that_the_warnings_show(saved):
    path = saved("patient,lon,lat,born\nAA1,0.5,0.5,31/01/57\nAA2,9.5,9.5,25/02/61\n")
    areas = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 1, 1)], crs=4326)
    with pytest.warns(cs.DataWarning) as caught:
        counted = cs.count_points(cs.read(path, x="lon", y="lat").set_index("patient"), areas)
    shown, kept = " ".join(str(each.message) for each in caught), " ".join(counted.attrs["notes"])
    assert "two-digit" in kept and "1 of 2 points" in kept
    assert "1957" in shown and "AA2" in shown and "57" not in kept and "AA2" not in kept
