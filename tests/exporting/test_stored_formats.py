"""Files written by earlier releases must open for ever. Never rewrite those in stored/: add new ones beside them.

Version 1 holds simulated data from made.py: the outbreak, a test, the dtypes, and a history of 19 to 21 March 2024.
Export version 2 holds the outbreak with a note, and a local test without its input.
"""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
from exporting import made

import clusterscan as cs
from clusterscan.exporting.formats.stamps import VERSIONS

STORED = Path(__file__).with_name("stored")


def copy_of(name, folder):
    return Path(shutil.copy(STORED / name, folder))


def on_day(day):
    return made.on_day(day, made.daily({(14, 20): 20, (14, 21): 20, (14, 22): 20}))


def test_every_format_version_has_a_stored_file():
    expected = {f"{kind}-{each}.gpkg" for kind, newest in VERSIONS.items() for each in range(1, newest + 1)}
    assert {path.name for path in STORED.iterdir()} == expected


def test_export_version_1_opens(tmp_path):
    loaded = cs.load(copy_of("export-1.gpkg", tmp_path))
    clusters = loaded["scan"]
    assert clusters.crs.to_epsg() == 4326
    assert clusters.members.id.tolist() == ["0008", "0013", "0014", "0015", "0020"]
    assert (clusters.observed[0], clusters.p_value[0], clusters.start_time[0]) == (75, 0.01, pd.Timestamp("2024-03-18"))
    assert clusters.locations.observed.sum() == 36 * 20 + 60
    assert clusters.areas.to_crs(32613).area.round().tolist() == [5e6]
    assert clusters.cases.query("code == '0014'").n.tolist() == [16, 16, 1]
    assert (len(clusters.simulated), clusters.settings["time"]["max_length"]) == (99, 5)
    assert clusters.reselect().statistic[0] == pytest.approx(clusters.statistic[0])
    assert clusters.size_criteria().notna().any(axis=None)
    assert loaded["dat"].attrs["settings"]["test"] == "dat"


def test_the_dtypes_of_export_version_1_open(tmp_path):
    loaded, expected = cs.load(copy_of("export-1.gpkg", tmp_path), layer="dtypes"), pd.DataFrame(made.COLUMNS)
    # pandas 2 and 3 differ in their default dtypes for text and times.
    defaults = ["text", "zoned", "lapse", "ordered"]
    pd.testing.assert_frame_equal(loaded.drop(columns=defaults), expected.drop(columns=defaults))
    for name in defaults:
        assert loaded[name].dropna().tolist() == expected[name].dropna().tolist()


def test_export_version_2_opens(tmp_path):
    loaded = cs.load(copy_of("export-2.gpkg", tmp_path))
    assert loaded["scan"].notes == [made.NOTE]
    assert (loaded["scan"].observed[0], loaded["scan"].cases.query("cluster == 1").n.sum()) == (75, 75)
    assert (loaded["local"].settings["test"], loaded["local"].row.tolist()) == ("local_moran", list(range(36)))


def test_settings_that_a_history_has_never_heard_of_are_no_change_of_analysis(tmp_path):
    path = copy_of("history-1.gpkg", tmp_path)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("""UPDATE clusterscan_runs SET settings = json_remove(settings, '$."time.min_length"')""")
    assert cs.track(on_day(22), path).status[0] == "grown"
    with pytest.raises(cs.InputError, match="another analysis"):
        cs.track(made.on_day(23, made.daily(), max_length=4), path)


def test_history_version_1_continues(tmp_path):
    path = copy_of("history-1.gpkg", tmp_path)
    today = cs.track(on_day(22), path).iloc[0]
    assert (today.status, today.track_id, today.prev_obs) == ("grown", "2024-03-20/1", 42)
    assert gpd.read_file(path, layer="history").query("p_value <= 0.05").status.tolist() == ["new", "grown", "grown"]


@pytest.mark.parametrize("kind", VERSIONS)
def test_a_newer_version_is_refused_and_left_alone(kind, tmp_path):
    path = copy_of(f"{kind}-1.gpkg", tmp_path)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE clusterscan_about SET value = 99 WHERE key = 'format_version'")
    before = path.read_bytes()
    with pytest.raises(cs.InputError, match=r"format version 99.*Upgrade clusterscan"):
        cs.load(path) if kind == "export" else cs.track(on_day(22), path)
    with pytest.raises(cs.InputError, match="Upgrade clusterscan" if kind == "export" else "is a history"):
        cs.export(made.poisson(), path, overwrite=True)
    assert path.read_bytes() == before
