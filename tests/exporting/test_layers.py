"""What the layers hold: cases, the figures that shade a map, notes, and nothing of a withheld input."""

import json
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from exporting import made
from exporting.test_formats import KML, SUFFIXES, every_format, read

import clusterscan as cs
from clusterscan.exporting.layers import layer_names, layers_of
from clusterscan.plot.shading import backdrop

SITE = 'LOCAL_CS["site",LOCAL_DATUM["peg",0],UNIT["metre",1],AXIS["x",EAST],AXIS["y",NORTH]]'


def colors_of_locations(clusters):
    layer = layers_of(layer_names(None, clusters), clusters)[2]
    return layer, np.array([rule.symbol.fill for rule in layer.style.rules])[layer.style.rule_of_rows(layer.table)]


@pytest.fixture(scope="module")
def top():
    return made.line_list().head(1)


@every_format
def test_the_cases_of_a_line_list_are_those_in_the_clusters_period(top, suffix, tmp_path):
    cases = read(cs.export({"flu": top}, tmp_path / f"a.{suffix}"), "flu_cases", "flu")
    assert len(cases) == top.observed[0] == top.locations.in_period.sum() < len(top.members)
    assert cases.person.tolist() == top.cases.person.tolist()


def test_only_the_patients_in_the_period_are_coloured(top):
    colors = colors_of_locations(top)[1]
    np.testing.assert_array_equal(colors != colors[-1], top.locations.in_period)


@pytest.mark.parametrize("key", ["code", "cluster"])
def test_cases_with_no_shape_lie_in_their_place(key, tmp_path):
    places, table = (each.rename(columns={"code": key}) for each in (made.squares(), made.daily({(3, 9): 30})))
    model, time = cs.Poisson("n", population="pop"), cs.Time("date", "day")
    clusters = cs.scan(places, model, id=key, data=table, time=time, replicates=0).head(1).to_crs(4326)
    cases = read(cs.export(clusters, tmp_path / "a.gpkg"), "cases")
    assert cases.n.tolist() == [31]
    assert cases.to_crs(32613).within(places.geometry[3]).all()


def test_too_many_cases_are_cut_between_clusters_with_a_warning(tmp_path, monkeypatch):
    clusters = made.poisson(direction="both")
    monkeypatch.setattr("clusterscan.exporting.layers._MOST_CASES", clusters.n_locs[0] + 1)
    with pytest.warns(UserWarning, match="cluster 2 and later are left out"):
        path = cs.export(clusters, tmp_path / "a.gpkg")
    assert read(path, "cases").cluster.tolist() == [1] * clusters.n_locs[0]


def test_the_cases_give_way_to_a_users_file_or_result(tmp_path):
    (tmp_path / "flu_cases.csv").write_text("mine")
    for results in (made.poisson(), made.poisson(), {"a": made.poisson(), "a_cases": made.squares()}):
        with pytest.warns(UserWarning, match="cases_2'"):
            cs.export(results, tmp_path / "flu.csv", overwrite=True)
    assert {each.stem for each in tmp_path.glob("*cases*.csv")} == {"flu_cases", "flu_a_cases", "flu_a_cases_2"}
    assert (tmp_path / "flu_cases.csv").read_text() == "mine"


def test_a_permutation_scans_outbreak_is_shaded_by_its_own_days():
    clusters = made.over_time(cs.SpaceTimePermutation("n"))
    layer, colors = colors_of_locations(clusters)
    np.testing.assert_array_equal(colors, backdrop(clusters)[1].colors())
    square = layer.table.to_pylist()[14]
    assert square["period_obs"] == 39
    assert square["period_exp"] == pytest.approx(76 * (3 * 36 + 36) / (40 * 36 + 36))
    assert (square["rr"], square["period_rr"]) == pytest.approx((1, clusters.rr[0]))


def test_a_scan_of_trends_is_shaded_by_each_places_trend():
    clusters = made.over_time(cs.PoissonTrend("n", population="pop"))
    layer, colors = colors_of_locations(clusters)
    np.testing.assert_array_equal(colors, backdrop(clusters)[1].colors())
    assert np.argmax(layer.table["trend_in"]) == 14


@pytest.mark.slow
def test_notes_are_where_each_formats_readers_look(tmp_path):
    import pyarrow.parquet

    results = {"scan": made.poisson(made.noted(made.squares())), "test": cs.moran(made.noted(made.squares()), "cases")}
    for suffix in SUFFIXES:
        cs.export(results, tmp_path / f"a.{suffix}", include_input=False)
    for name in ("a.gpkg", "a.geojson"):
        assert made.NOTE in pyogrio.read_info(tmp_path / name, layer="scan")["layer_metadata"]["DESCRIPTION"]
    sides = [(tmp_path / name).read_text("utf-8") for name in ("a.shp.json", "a.csv.json")]
    for text in [*sides, pyarrow.parquet.read_schema(tmp_path / "a.parquet").metadata[b"clusterscan"]]:
        assert json.loads(text)["notes"] == {"scan": [made.NOTE], "test": [made.NOTE]}
    shown = [ElementTree.parse(tmp_path / "a_test.qml").find("userNotes").get("value")]
    shown.append(ElementTree.parse(tmp_path / "a.kml").findtext(f".//{KML}Folder/{KML}description"))
    assert all(ElementTree.fromstring(each).text.endswith(made.NOTE) for each in shown)


@every_format
def test_without_the_input_a_local_test_has_only_its_own_columns(suffix, tmp_path):
    local = cs.local_knox(made.patients().set_index("person", drop=False), "date", distance="2 km", interval=2)
    path = cs.export(local, tmp_path / f"a.{suffix}", include_input=False)
    for content in made.contents(tmp_path).values():
        assert not any(text in content for text in (b"patient-", b"2024-03-29", b"-105.1"))
    back = pd.read_parquet(path) if suffix == "parquet" else read(path, "local_knox", "local_knox")
    assert back.p_value.tolist() == local.p_value.tolist()
    assert not {"person", "kind", "date"} & set(back.columns)
    assert "geometry" not in back or back.geometry.isna().all()
    if suffix == "gpkg":
        loaded = cs.load(path)
        assert (list(loaded.columns), list(loaded.index)) == (["row", *local.attrs["added"]], list(range(120)))
        assert loaded.summary() == local.summary()


def test_without_the_input_areas_keep_their_shapes_and_their_row_numbers(tmp_path):
    local = cs.local_moran(made.squares(), "cases", seed=1)[30:]
    back = read(cs.export(local, tmp_path / "a.gpkg", include_input=False), "local_moran")
    assert (back.row.tolist(), back.area.sum(), "code" in back) == (list(range(30, 36)), 6e6, False)


@every_format
@pytest.mark.slow
def test_a_layer_may_have_any_printable_name(suffix, tmp_path):
    names = ["<5 years", "≥65", '"it\'s"', "5/14 ?"]
    for _ in range(2):
        path = cs.export(dict.fromkeys(names, made.squares()[:4]), tmp_path / f"a.{suffix}", overwrite=True)
    if suffix != "gpkg":
        assert len(list(tmp_path.glob(f"*.{suffix}"))) == (1 if suffix == "kml" else 4)
        return
    assert list(cs.load(path)) == names
    for name in names:
        made.squares()[4:6].to_file(path, layer=name, mode="a")
        assert pyogrio.read_info(path, layer=name)["capabilities"]["fast_spatial_filter"]
        found = gpd.read_file(path, layer=name, bbox=(503_500, 4_400_100, 504_500, 4_400_200))
        assert (found.code.tolist(), pyogrio.read_info(path, layer=name)["features"]) == (["0003", "0004"], 6)
    with closing(sqlite3.connect(path)) as database:
        assert not database.execute("SELECT name FROM sqlite_master WHERE sql GLOB '*layer_[0-9a-f]*'").fetchall()


@pytest.mark.slow
def test_an_engineering_crs_is_kept_where_it_can_be(tmp_path):
    clusters = made.on_day(20, made.daily({(14, 20): 20}), places=made.squares().set_crs(SITE, allow_override=True))
    for suffix in ("gpkg", "shp", "parquet"):
        assert read(cs.export(clusters, tmp_path / f"a.{suffix}")).crs.is_engineering
    assert cs.track(clusters, tmp_path / "history.gpkg").status[0] == "new"
    with pytest.raises(cs.InputError, match="has no CRS"):
        cs.export(clusters, tmp_path / "a.kml")
    with pytest.warns(UserWarning, match="has no CRS"):
        cs.export(clusters, tmp_path / "a.geojson")


def test_longitudes_past_180_are_brought_round(tmp_path):
    crossed = shapely.Polygon([(170, 0), (190, 10), (190, 0), (170, 10)])
    shapes = [crossed, shapely.box(359, 0, 361, 1), shapely.box(180, 0, 181, 1), shapely.Point(200, 5), None]
    frame = gpd.GeoDataFrame(geometry=shapes, crs=4326)
    back = gpd.read_file(cs.export(frame, tmp_path / "a.geojson"))
    assert shapely.area(back.geometry.array)[:4].tolist() == [100, 2, 1, 0]
    assert back.bounds.minx[:4].tolist() == [-180, -1, -180, -160]
    with pytest.raises(cs.InputError, match="not swapped"):
        cs.export(frame.set_geometry(frame.translate(0, 100)), tmp_path / "a.kml")
