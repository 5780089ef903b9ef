import datetime as dt
import json
import sqlite3
import zipfile
from contextlib import closing

import geopandas as gpd
import pandas as pd
import pytest
from geopandas.testing import assert_geodataframe_equal

import clusterscan as cs
from clusterscan.study import limits


@pytest.fixture
def places():
    table = {"fips": ["08001", "37003"], "tract": ["11", "12"], "name": ["Peña", "Ashe"], "cases": [77, 12]}
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy([-104.5, -81.25], [39.5, 36.0]), crs=4326)


def zipped(folder, pattern):
    with zipfile.ZipFile(folder / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in folder.glob(pattern):
            archive.write(path, f"export/{path.name}")
            archive.writestr(f"__MACOSX/export/._{path.name}", "")
        archive.writestr("readme.txt", "Notes")
    return folder / "all.zip"


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "parquet"])
@pytest.mark.parametrize("in_zip", [False, True])
def test_gis_formats_come_back_as_written(tmp_path, places, suffix, in_zip):
    path = tmp_path / f"places.{suffix}"
    (places.to_parquet if suffix == "parquet" else places.to_file)(path)
    found = cs.read(zipped(tmp_path, "places.*") if in_zip else path)
    assert_geodataframe_equal(found, places, check_dtype=False)


def test_dbase_is_a_plain_table(tmp_path, places):
    places.to_file(tmp_path / "places.shp")
    table = cs.read(tmp_path / "places.dbf")
    assert type(table) is pd.DataFrame
    assert table.to_dict() == places.drop(columns="geometry").to_dict()


@pytest.mark.filterwarnings("ignore:.*Western Windows")
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_that_lost_its_code_page_keeps_its_accents(tmp_path, places, encoding):
    places.to_file(tmp_path / "places.shp", encoding=encoding)
    (tmp_path / "places.cpg").unlink()
    assert cs.read(tmp_path / "places.shp").name[0] == "Peña"


def test_a_shapefile_that_lost_its_table_is_refused(tmp_path, places):
    places.to_file(tmp_path / "places.shp")
    (tmp_path / "places.dbf").unlink()
    with pytest.raises(cs.InputError, match=r"no places\.dbf"):
        cs.read(tmp_path / "places.shp")


def test_crs_fills_a_gap_but_overrides_nothing(tmp_path, places):
    places.to_file(tmp_path / "places.shp")
    with pytest.raises(cs.InputError, match="to_crs"):
        cs.read(tmp_path / "places.shp", crs=3857)
    (tmp_path / "places.prj").unlink()
    assert cs.read(tmp_path / "places.shp", crs=4269).crs == 4269


@pytest.mark.parametrize("in_zip", [False, True])
def test_one_of_several_layers_must_be_named(tmp_path, places, in_zip):
    for name, rows in (("first", 1), ("second", 2)):
        places[:rows].to_file(tmp_path / (f"{name}.shp" if in_zip else "both.gpkg"), layer=name)
    path = zipped(tmp_path, "[fs]*") if in_zip else tmp_path / "both.gpkg"
    with pytest.raises(cs.InputError, match="layer="):
        cs.read(path)
    assert len(cs.read(path, layer="Second")) == 2


def test_a_suppressed_count_in_a_numeric_dbase_field_is_refused(tmp_path, places):
    places.to_file(tmp_path / "places.shp")
    table = tmp_path / "places.dbf"
    table.write_bytes(table.read_bytes().replace(b" 77", b" <5"))
    with pytest.raises(cs.InputError, match="<5"):
        cs.read(table)


def test_a_suppressed_count_in_a_numeric_geopackage_column_is_refused(tmp_path, places):
    places.to_file(tmp_path / "places.gpkg", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(tmp_path / "places.gpkg")) as database, database:
        database.execute("UPDATE places SET cases = '<5' WHERE cases = 77")
    with pytest.raises(cs.InputError, match="<5"):
        cs.read(tmp_path / "places.gpkg")


def test_a_suppressed_count_in_utf16_geojson_stays_text(saved, places):
    content = json.loads(places.to_json())
    content["features"][0]["properties"]["cases"] = "<5"
    path = saved(json.dumps(content).encode("utf-16"), "places.geojson")
    assert list(cs.read(path).cases) == ["<5", "12"]
    assert list(cs.read(path, missing="<5").cases.fillna(-1)) == [-1, 12]


@pytest.mark.parametrize("damage", [{"type": "feature "}, {"geometry": {"type": "Point", "coordinates": ["1", "2"]}}])
def test_geojson_features_that_gdal_passes_over_are_reported(saved, places, damage):
    content = json.loads(places.to_json())
    content["features"][0] |= damage
    with pytest.warns(cs.DataWarning) as caught:
        cs.read(saved(json.dumps(content), "places.geojson"))
    assert "1 of the 2 features" in str(caught[-1].message)


def test_an_impossible_time_in_geojson_is_pointed_out(saved, places):
    path = saved(places.assign(t=["2024-02-28T10:00:00", "2024-02-30T10:00:00"]).to_json(), "places.geojson")
    with pytest.warns(cs.DataWarning, match="2024.02.30"):
        cs.read(path)


def test_keywords_apply_to_stored_columns(tmp_path, places):
    places.assign(onset=[" 03/04/2020", None], code=[8001.0, 3.5], age=[-99, 4]).to_file(tmp_path / "places.gpkg")
    found = cs.read(
        tmp_path / "places.gpkg", columns=["ONSET", "code", "age"], dayfirst=True, text="code", missing=[-99]
    )
    assert list(found) == ["ONSET", "code", "age", "geometry"]
    assert (found.ONSET[0], list(found.code)) == (pd.Timestamp("2020-04-03"), ["8001", "3.5"])
    assert list(found.age.isna()) == [True, False]


def test_excel_with_notes_a_title_and_formatted_zeros(workbook):
    rows = [["Report"], [], [None, "zip", "rate", "onset"], [None, 2134, 1.234, dt.date(2020, 4, 3)]]
    rows += [[], [None, "10001", "2.5 ", "31 Jan 2020"]]
    assert cs.read(workbook({"B4": "00000"}, notes=[["Read me"]], data=rows)).to_dict("list") == {
        "zip": ["02134", "10001"],
        "rate": [1.234, 2.5],
        "onset": [pd.Timestamp("2020-04-03"), pd.Timestamp("2020-01-31")],
    }


def test_one_of_several_sheets_must_be_named(workbook):
    path = workbook(old=[["a", "b"], [1, 2]], new=[["a", "b"], [3, 4]])
    with pytest.raises(cs.InputError, match=r"'old', 'new'.*layer="):
        cs.read(path)
    assert cs.read(path, layer="new").a[0] == 3


def test_excel_97(tmp_path):
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("data")
    for line, row in enumerate([["fips", "cases"], ["08001", 4]]):
        for place, value in enumerate(row):
            sheet.write(line, place, value)
    book.save(tmp_path / "old.xls")
    assert cs.read(tmp_path / "old.xls").to_dict("list") == {"fips": ["08001"], "cases": [4]}


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "dbf", "geojson", "parquet", "xlsx", "xls", "zip", "docx"])
def test_a_damaged_or_unknown_file_is_refused_by_name(saved, suffix):
    with pytest.raises(cs.InputError, match=f"broken.{suffix}"):
        cs.read(saved("not what its name says", f"broken.{suffix}"))


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    with pytest.raises(cs.InputError, match="not a file"):
        cs.read(tmp_path / "absent.csv")
    with pytest.raises(cs.InputError, match="folder"):
        cs.read(tmp_path)


def test_the_size_limit_holds_for_files_and_for_what_a_zip_unpacks_to(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 5000)
    path = saved("a,b\n" + "x,1\n" * 5000)
    assert zipped(tmp_path, "*.csv").stat().st_size < 5000
    for each in (path, tmp_path / "all.zip"):
        with pytest.raises(cs.InputError, match="limit"):
            cs.read(each)


@pytest.mark.parametrize("suffix", [".gpkg", ".shp"])
def test_a_name_that_looks_like_a_url_is_read(tmp_path, suffix):
    (folder := tmp_path / "new!").mkdir()
    cs.datasets.load("nc_sids")[["fips", "geometry"]].to_file(tmp_path / f"plain{suffix}")
    for each in list(tmp_path.glob("plain.*")):
        each.rename(folder / f"final!;2{each.suffix}")
    assert len(cs.read(folder / f"final!;2{suffix}")) == 100
