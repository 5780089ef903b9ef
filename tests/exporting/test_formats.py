import csv
import json
import sqlite3
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from exporting import made
from exporting.made import contents

import clusterscan as cs

SUFFIXES = ["gpkg", "shp", "geojson", "parquet", "kml", "csv"]
KML = "{http://www.opengis.net/kml/2.2}"
every_format = pytest.mark.parametrize("suffix", SUFFIXES)


def read(path, layer="clusters", first="clusters"):
    """A layer as GDAL or Arrow reads it."""
    if path.suffix == ".kml" and "LIBKML" not in pyogrio.list_drivers():
        pytest.skip("This GDAL reads no fields from KML.")
    if path.suffix in (".gpkg", ".kml"):
        return gpd.read_file(path, layer=layer)
    path = path if layer == first else path.with_stem(f"{path.stem}_{layer}")
    if path.suffix == ".parquet":
        return gpd.read_parquet(path)
    frame = gpd.read_file(path)
    if path.suffix == ".shp" and path.with_suffix(".fields.csv").exists():
        return frame.rename(columns=dict(pd.read_csv(path.with_suffix(".fields.csv")).to_numpy()))
    return frame


@every_format
def test_a_scan_has_three_layers_with_exact_numbers(suffix, tmp_path):
    clusters = made.outbreak()
    assert clusters.p_gumbel[0] < 1e-16
    path = cs.export(clusters, tmp_path / f"a.{suffix}")
    for layer, frame in {
        "clusters": clusters,
        "cluster_areas": clusters.areas,
        "locations": clusters.locations,
    }.items():
        back = read(path, layer)
        for name in frame.select_dtypes("number"):
            np.testing.assert_array_equal(back[name].astype(float), frame[name].astype(float), name)
        if suffix != "csv":
            assert back.crs.to_epsg() == (4326 if suffix in ("geojson", "kml") else 32613)
            back = back.to_crs(32613)
        assert (shapely.hausdorff_distance(back.geometry.array, frame.geometry.array) < 0.001).all()
    assert back["code"].tolist() == made.squares().code.tolist()
    assert pd.to_datetime(read(path).start_time).tolist() == clusters.start_time.tolist()


@every_format
def test_awkward_names_and_infinite_risks_survive(suffix, tmp_path):
    clusters = made.awkward()
    path = cs.export(clusters, tmp_path / f"a.{suffix}")
    back, places = read(path), read(path, "locations")
    risks = pd.read_csv(path) if suffix == "csv" else back  # Older GDAL reads "inf" there as missing.
    assert risks[f"rr_{made.KINDS[0]}"][0] == made.infinity(suffix)
    for kind in made.KINDS:
        renamed = kind == "A" and suffix not in ("shp", "parquet")
        np.testing.assert_array_equal(back[f"exp_{kind}{'_2' * renamed}"], clusters[f"exp_{kind}"])
    assert places["fid"].eq("mine").all()
    assert places.filter(regex="^note").sum(axis=1)[0] == clusters.locations.note[0]
    np.testing.assert_array_equal(places["p_value"], clusters.locations.p_value)
    for value in (7, 1.5, 3, 2.5, "n"):
        assert any(column.eq(value).all() for _, column in pd.DataFrame(places).drop(columns="geometry").items()), value
    if suffix != "csv":
        assert places["kind"].tolist() == clusters.locations.kind.tolist()


@every_format
def test_an_empty_result_keeps_its_layers(suffix, tmp_path):
    clusters = made.empty()
    path = cs.export(clusters, tmp_path / f"a.{suffix}")
    assert (len(read(path)), len(read(path, "locations"))) == (0, 36)
    if suffix not in ("geojson", "kml"):
        assert list(read(path).columns) == list(clusters.columns)


@every_format
def test_the_classical_tests_export_with_or_without_a_map(suffix, tmp_path):
    squares = made.squares()
    results = {
        "moran": cs.moran(squares, "cases", seed=1),
        "local": cs.local_moran(squares.set_index("code"), "cases", seed=1),
        "knox": cs.local_knox(made.patients(), "date", distance="2 km", interval=2),
        "chart": cs.shewhart(made.daily({(3, 39): 30}), "n", time="date", by="code"),
    }
    path = cs.export(results, tmp_path / f"a.{suffix}")
    for name, result in results.items():
        table = suffix == "parquet" and name == "chart"
        back = pd.read_parquet(tmp_path / "a_chart.parquet") if table else read(path, name, "moran")
        np.testing.assert_array_equal(back["statistic"].astype(float), result["statistic"])
    assert read(path, "local", "moran")["code"].tolist() == squares.code.tolist()


def test_each_format_holds_the_settings_and_a_version(tmp_path):
    import pyarrow.parquet

    clusters = made.poisson()
    for suffix in SUFFIXES:
        cs.export(clusters, tmp_path / f"a.{suffix}")
    found = [
        json.loads((tmp_path / "a.shp.json").read_text()),
        json.loads((tmp_path / "a.csv.json").read_text()),
        json.loads((tmp_path / "a.geojson").read_text())["clusterscan"],
        json.loads(pyarrow.parquet.read_schema(tmp_path / "a.parquet").metadata[b"clusterscan"]),
        json.loads(ElementTree.parse(tmp_path / "a.kml").find(f".//{KML}value").text),
    ]
    assert all((each["format_version"], each["settings"]["clusters"]) == (2, clusters.settings) for each in found)
    assert {".qml", ".prj", ".cpg"} <= {path.suffix for path in tmp_path.glob("a_locations.*")}


def test_users_text_stays_text(tmp_path):
    frame = made.squares()[:8].assign(text=[*made.HOSTILE, "+1", "@a", " -2", "\t=1\x01"], number=-1.5, rr=np.inf)
    name = "x\"; DROP TABLE gpkg_contents; --'</b>/.."
    results = {"first": frame, name: frame.rename(columns={"text": made.HOSTILE[0]})}
    for suffix in SUFFIXES:
        cs.export(results, tmp_path / f"a.{suffix}")
    assert all(path.is_file() for path in tmp_path.iterdir())
    assert gpd.read_file(tmp_path / "a.gpkg", layer=name)[made.HOSTILE[0]].tolist() == frame.text.tolist()
    for path in tmp_path.glob("*.csv"):
        cells = [cell for row in csv.reader(path.read_text("utf-8-sig").splitlines()) for cell in row]
        assert {cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@"))} <= {"-1.5"}
    assert pd.read_csv(tmp_path / "a.csv").number.eq(-1.5).all()
    strict = json.loads((tmp_path / "a.geojson").read_text("utf-8"), parse_constant=pytest.fail)
    assert strict["features"][0]["properties"]["rr"] == made.infinity("geojson")
    balloons = [each.text for each in ElementTree.parse(tmp_path / "a.kml").iter(f"{KML}description")]
    assert "&lt;script&gt;" in balloons[1]
    assert not any("<script" in each or "$[" in each for each in balloons)
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database:
        styles = dict(database.execute("SELECT f_table_name, styleQML FROM layer_styles WHERE useAsDefault"))
    assert {key: ElementTree.fromstring(each).tag for key, each in styles.items()} == dict.fromkeys(results, "qgis")


def test_kml_colours_only_significant_clusters_and_dates_them(tmp_path):
    clusters = made.poisson(direction="both", overlap="any")
    root = ElementTree.parse(cs.export({"a": clusters, "b": made.outbreak()}, tmp_path / "a.kml"))
    colors = {f"#{each.get('id')}": each.find(f"{KML}PolyStyle/{KML}color").text for each in root.iter(f"{KML}Style")}
    marks = root.find(f".//{KML}Folder").findall(f"{KML}Placemark")
    opacity, blue, _, red = np.array([list(bytes.fromhex(colors[each.findtext(f"{KML}styleUrl")])) for each in marks]).T
    significant = clusters.p_value <= 0.05
    assert 0 < significant.sum() < len(clusters)
    np.testing.assert_array_equal(opacity > 0, significant)
    np.testing.assert_array_equal(blue > red, significant & (clusters.rr < 1))
    assert [each.text for each in root.find(f".//{KML}TimeSpan")] == ["2024-03-18", "2024-03-20"]


def test_shapes_that_a_format_cannot_hold_are_split_or_refused(tmp_path):
    mixed = made.squares()[:3]
    mixed.loc[1, "geometry"] = mixed.centroid[1]
    cs.export({"a": mixed}, tmp_path / "a.shp")
    assert gpd.read_file(tmp_path / "a.shp").code.tolist() == ["0000", "0002"]
    assert gpd.read_file(tmp_path / "a_a_points.shp").code.tolist() == ["0001"]
    nowhere = mixed.set_crs(None, allow_override=True)
    with pytest.raises(cs.InputError, match="has no CRS"):
        cs.export(nowhere, tmp_path / "b.kml")
    with pytest.warns(UserWarning, match="has no CRS"):
        cs.export(nowhere, tmp_path / "b.geojson")
    with pytest.raises(cs.InputError, match="holds 255"):
        cs.export(pd.DataFrame(np.ones((1, 300))), tmp_path / "b.shp")


def test_geojson_is_cut_at_the_antimeridian(tmp_path):
    across = gpd.GeoDataFrame(geometry=[shapely.box(3.2e6, -2e6, 3.5e6, -1.9e6)], crs=3832)
    assert gpd.read_file(cs.export(across, tmp_path / "a.geojson")).geometry[0].area < 3


@every_format
def test_files_are_replaced_only_on_request_and_leave_nothing_stale(suffix, tmp_path):
    path = cs.export(made.awkward(), tmp_path / f"a.{suffix}")
    path.chmod(0o600)
    before, mode = contents(tmp_path), path.stat().st_mode
    with pytest.raises(cs.InputError, match="overwrite=True"):
        cs.export(made.poisson(), path)
    assert contents(tmp_path) == before
    cs.export(made.poisson(), path, overwrite=True, include_input=False)
    assert read(path).center.tolist() == made.poisson().center.tolist()
    assert not any(b"patient-" in content for content in contents(tmp_path).values())
    assert not list(tmp_path.glob("a_*"))
    assert path.stat().st_mode == mode


@pytest.mark.parametrize("name", ["new!;a.gpkg", "new!;a.shp", "é 中.v1.shp", "CAPITALS.SHP"])
def test_any_file_name_is_taken_as_it_is(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cs.export(made.poisson(), name).stat().st_size > 0
    assert all(path.name.startswith(Path(name).stem) for path in tmp_path.iterdir())


def test_a_companion_file_is_not_replaced_unasked(tmp_path):
    (tmp_path / "a_locations.dbf").write_text("mine")
    with pytest.raises(cs.InputError, match=r"a_locations\.dbf already exists"):
        cs.export(made.poisson(), tmp_path / "a.shp")
    assert contents(tmp_path) == {"a_locations.dbf": b"mine"}


@pytest.mark.parametrize(("suffix", "fails_at"), [("gpkg", 1), ("shp", 1), ("shp", 12), ("csv", 13)])
def test_a_failure_while_replacing_leaves_the_old_files(suffix, fails_at, tmp_path, monkeypatch):
    path = cs.export(made.outbreak(), tmp_path / f"a.{suffix}")
    before, replace, calls = contents(tmp_path), Path.replace, []

    def failing(source, target):
        calls.append(target)
        if len(calls) == fails_at:
            raise KeyboardInterrupt
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(KeyboardInterrupt):
        cs.export(made.poisson(), path, overwrite=True)
    assert contents(tmp_path) == before


def test_a_failure_while_writing_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr("clusterscan.exporting.export.store", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        cs.export(made.poisson(), tmp_path / "a.gpkg")
    assert contents(tmp_path) == {}


def test_a_geopackage_that_is_being_edited_is_not_replaced(tmp_path):
    path = cs.export(made.poisson(), tmp_path / "a.gpkg")
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("CREATE TABLE notes (text)")
        with pytest.raises(cs.InputError, match="open in another program"):
            cs.export(made.empty(), path, overwrite=True)
    assert cs.load(cs.export(made.empty(), path, overwrite=True)).empty


@pytest.mark.parametrize(
    ("results", "name", "reason"),
    [
        (pd.DataFrame(), "a.docx", "names no format"),
        (pd.DataFrame(), "nowhere/a.gpkg", "no folder"),
        (pd.DataFrame(), ".", "is a folder"),
        ([1], "a.gpkg", "not a list"),
        ({}, "a.gpkg", "empty"),
        ({1: pd.DataFrame()}, "a.gpkg", "cannot name a layer"),
        ({"layer_styles": pd.DataFrame()}, "a.gpkg", "own tables"),
        ({"a": pd.DataFrame(), "A": pd.DataFrame()}, "a.gpkg", "Two layers"),
    ],
)
def test_bad_arguments_are_refused(results, name, reason, tmp_path):
    with pytest.raises(cs.InputError, match=reason):
        cs.export(results, tmp_path / name)
