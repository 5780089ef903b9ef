"""We never destroy what we did not write, and a failure leaves what we did."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path

import geopandas as gpd
import pyogrio
import pytest
from exporting import made
from exporting.made import contents

import clusterscan as cs
from clusterscan import files, scratch

HERE = Path(__file__).parent
APART = ["csv", "shp", "geojson", "parquet"]
clusters = cache(made.poisson)


def layers(path):
    return set(pyogrio.list_layers(path)[:, 0]) - {"layer_styles"}


def query(path, text):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(text).fetchall()


@pytest.mark.parametrize("suffix", APART)
def test_a_users_file_with_a_companions_name_is_kept(suffix, tmp_path):
    mine, path = tmp_path / f"flu_locations.{suffix}", tmp_path / f"flu.{suffix}"
    mine.write_text("id\n1\n")
    with pytest.raises(cs.InputError, match=r"flu_locations.*not as clusterscan wrote it"):
        cs.export(clusters(), path, overwrite=True)
    for overwrite in (False, True):
        cs.export(clusters(), path, overwrite=overwrite, include_input=False)
    assert mine.read_text() == "id\n1\n"


@pytest.mark.parametrize("suffix", ["csv", "geojson"])
def test_a_companion_that_the_user_has_replaced_is_theirs_and_so_is_another_export(suffix, tmp_path):
    path = cs.export(clusters(), tmp_path / f"flu.{suffix}")
    (tmp_path / f"flu_locations.{suffix}").write_text("mine")
    cs.export(clusters(), tmp_path / f"flu_2024.{suffix}", include_input=False)
    cs.export(clusters(), path, overwrite=True, include_input=False)
    assert {each.stem for each in tmp_path.glob(f"*.{suffix}")} == {"flu", "flu_locations", "flu_2024"}


@pytest.mark.parametrize("suffix", [*APART, "kml", "gpkg"])
def test_a_named_file_that_is_not_an_export_is_kept_unless_it_is_empty(suffix, tmp_path):
    (path := tmp_path / f"a.{suffix}").write_text("mine, all mine " * 20)
    before = contents(tmp_path)
    with pytest.raises(cs.InputError, match="another name"):
        cs.export(clusters(), path, overwrite=True)
    assert contents(tmp_path) == before
    path.write_text("")
    assert cs.export(clusters(), path, overwrite=True, include_input=False).stat().st_size


def test_a_style_that_the_user_saved_for_a_shapefile_is_kept(tmp_path):
    path = cs.export(clusters(), tmp_path / "a.shp", include_input=False)
    path.with_suffix(".qml").write_text("<qgis>mine</qgis>")
    path.with_suffix(".qix").write_text("an index of the old shapes")
    cs.export(made.empty(), path, overwrite=True, include_input=False)
    assert path.with_suffix(".qml").read_text() == "<qgis>mine</qgis>"
    assert not path.with_suffix(".qix").exists()


@pytest.mark.parametrize("suffix", ["csv", "geojson"])
def test_the_files_of_version_1_are_ours(suffix, tmp_path):
    for each in (HERE / "version-1").glob(f"*.{suffix}*"):
        shutil.copy(each, tmp_path)
    assert (tmp_path / f"flu_locations.{suffix}").exists()
    cs.export(clusters(), tmp_path / f"flu.{suffix}", overwrite=True, include_input=False)
    assert not list(tmp_path.glob("flu_*"))


def test_the_layers_of_version_1_are_ours_and_those_added_since_are_not(tmp_path):
    path = Path(shutil.copy(HERE / "stored" / "export-1.gpkg", tmp_path))
    made.squares().to_file(path, layer="tracts")
    cs.export(clusters(), path, overwrite=True, include_input=False)
    assert layers(path) == {"tracts", "clusters"}


def test_a_project_keeps_its_layers_tables_and_styles_and_loses_our_old_rows(tmp_path):
    path = tmp_path / "project.gpkg"
    made.squares().to_file(path, layer="tracts")
    made.squares()[:2].to_file(path, layer="Cases")
    query(path, "CREATE TABLE qgis_projects AS SELECT 'map' AS name")
    with pytest.warns(UserWarning, match="in the layer 'cases_2'"):
        cs.export(made.of_patients(cs.Bernoulli("ill")), path, overwrite=True)
    assert b"patient-1" in path.read_bytes()
    query(path, "UPDATE layer_styles SET useAsDefault = 0")
    query(path, "INSERT INTO layer_styles (f_table_name, styleName, useAsDefault) VALUES ('clusters', 'mine', 1)")
    query(path, "CREATE VIEW strong AS SELECT * FROM clusters WHERE p_value < 0.05")
    made.squares()[:3].to_file(path, layer="locations")
    with pytest.raises(cs.InputError, match="'locations' that clusterscan did not write"):
        cs.export(clusters(), path, overwrite=True)
    cs.export(clusters(), path, overwrite=True, include_input=False)
    assert layers(path) == {"tracts", "Cases", "locations", "clusters"}
    assert gpd.read_file(path, layer="tracts", bbox=(500_100, 4_400_100, 500_200, 4_400_200)).code.tolist() == ["0000"]
    assert query(path, "SELECT name FROM qgis_projects") == [("map",)]
    styles = query(path, "SELECT styleName, useAsDefault FROM layer_styles WHERE f_table_name = 'clusters'")
    assert dict(styles) == {"mine": 1, "clusterscan": 0}
    assert query(path, "SELECT cluster FROM strong") == [(1,)]
    assert b"patient-" not in path.read_bytes()
    assert cs.load(path).equals(clusters())


@pytest.mark.slow
def test_what_is_saved_to_a_project_during_an_export_is_not_lost(tmp_path, monkeypatch):
    made.squares().to_file(path := tmp_path / "project.gpkg", layer="tracts")
    monkeypatch.setattr("clusterscan.exporting.export.store", lambda *_, **__: clusters().to_file(path, layer="new"))
    with pytest.raises(cs.InputError, match="Another program wrote"):
        cs.export(clusters(), path, overwrite=True, include_input=False)
    assert layers(path) == {"tracts", "new"}


def test_satscans_files_are_replaced_only_if_we_wrote_them(tmp_path):
    for keywords in ({}, {"headers": False}, {"dbase": True}) * 2:
        written = cs.satscan.write_tables(clusters(), tmp_path / "r", overwrite=True, **keywords)
    for mine in (written[1], tmp_path / "r.llr.txt", tmp_path / "r.rr.txt"):
        kept = mine.read_bytes()
        mine.write_text("id cases\n1 2\n")
        with pytest.raises(cs.InputError, match="not as clusterscan wrote it"):
            cs.satscan.write_tables(clusters(), tmp_path / "r", dbase=mine.suffix == ".dbf", overwrite=True)
        mine.write_bytes(kept)
    folder, squares = tmp_path / "run", made.squares()
    cs.satscan.write(folder, squares, cs.Poisson("cases", population="pop"), id="code")
    cs.satscan.write(folder, squares, cs.Bernoulli("cases", controls="pop"), id="code", overwrite=True)
    assert set(contents(folder)) == {"analysis.prm", "input.cas", "input.ctl", "input.geo"}
    (folder / "input.pop").write_text("mine")
    with pytest.raises(cs.InputError, match=r"input\.pop"):
        cs.satscan.write(folder, squares, cs.Poisson("cases", population="pop"), id="code", overwrite=True)


@contextmanager
def no_file_larger_than(size):
    resource = pytest.importorskip("resource")
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", [*(f"a.{each}" for each in [*APART, "kml", "gpkg"]), "wide.shp", "txt", "dbf"])
def test_a_full_disk_is_an_error_that_leaves_the_old_files(name, tmp_path):
    frame = made.squares().set_geometry(made.squares().centroid.buffer(400, 32))
    frame = made.squares().assign(text="x" * 250) if name == "wide.shp" else frame

    def write():
        if "." in name:
            return cs.export(frame, tmp_path / name, overwrite=True)
        return cs.satscan.write_tables(clusters(), tmp_path / "r", dbase=name == "dbf", overwrite=True)

    write()
    before = contents(tmp_path)
    with no_file_larger_than(max(map(len, before.values())) - 100), pytest.raises(cs.InputError, match="not full"):
        write()
    assert contents(tmp_path) == before


KILLED = """
import os, runpy, sys
from pathlib import Path
scratch, home = runpy.run_path(sys.argv[1]), Path(sys.argv[2])
with scratch["scratch_folder"](home, private=False) as folder:
    for name in ("a.dbf", "a.prj", "a.shp"):
        (folder / name).write_text("new")
    with scratch["reversible"](folder, ["a.dbf", "a.prj", "a.shp"], ["a_old.shp"]):
        os._exit(9)
"""


def test_the_next_run_undoes_a_killed_ones_swap_and_spares_a_live_ones_folder(tmp_path):
    for name in ("a.shp", "a.dbf", "a_old.shp"):
        (tmp_path / name).write_text("old")
    before = contents(tmp_path)
    with files.staging(tmp_path / "other.csv") as live:
        subprocess.run([sys.executable, "-I", "-c", KILLED, scratch.__file__, tmp_path], check=False)
        assert ((tmp_path / "a.dbf").read_text(), len(list(tmp_path.glob(".clusterscan-*")))) == ("new", 2)
        cs.export(made.squares(), tmp_path / "b.kml").unlink()
        assert list(tmp_path.glob(".clusterscan-*")) == [live.parent]
    assert contents(tmp_path) == before


def test_a_folder_with_no_lock_is_cleared_only_when_old_and_ours(tmp_path):
    for name, when in {"x7_k2m9q": (0, 0), "a1b2c3d4": None, "settings": (0, 0)}.items():
        (tmp_path / f".clusterscan-{name}").mkdir()
        os.utime(tmp_path / f".clusterscan-{name}", when)
    cs.export(made.squares(), tmp_path / "a.kml")
    assert {each.name[13:] for each in tmp_path.glob(".*")} == {"a1b2c3d4", "settings"}


def test_files_are_staged_in_an_ordinary_folder_and_a_refusal_is_final(tmp_path, monkeypatch):
    modes = []

    def refusing(path, mode=0o777):
        modes.append(mode)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(tempfile, "mkdtemp", None)
    cs.export(made.squares(), tmp_path / "odd!.gpkg")
    monkeypatch.setattr(os, "mkdir", refusing)
    with pytest.raises(cs.InputError, match="choose another folder"):
        cs.export(made.squares(), tmp_path / "a.csv")
    assert modes == [0o777]
