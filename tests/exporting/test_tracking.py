import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import geopandas as gpd
import pandas as pd
import pytest
from exporting import made
from pandas.testing import assert_frame_equal

import clusterscan as cs
from clusterscan.surveillance.history_file import History

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

#: An outbreak in square 14 that spreads to its neighbours and ends; one far away; and another in square 14 much later.
CASES = made.daily(
    {(14, 20): 20, (14, 21): 20, **{(each, 22): 25 for each in (8, 13, 15, 20)}, (35, 23): 30, (14, 38): 20}
)


@pytest.fixture
def history(tmp_path):
    return tmp_path / "history.gpkg"


def signals(day, table=CASES, **keywords):
    clusters = made.on_day(day, table, **keywords)
    return clusters[clusters.p_value <= 0.05]


def days_in(history):
    with closing(sqlite3.connect(history)) as database:
        return [day - 19782 for (day,) in database.execute("SELECT day FROM clusterscan_runs ORDER BY day")]


def test_an_outbreak_is_new_then_grows_and_keeps_its_id(history):
    days = {day: cs.track(signals(day), history) for day in (19, 20, 21, 23, 38)}
    assert {day: each.status.tolist() for day, each in days.items()} == {
        19: [],
        20: ["new"],
        21: ["grown"],
        23: ["grown", "new"],
        38: ["new"],
    }
    assert days[23].track_id.tolist() == ["2024-03-20/1", "2024-03-23/2"]
    assert days[23].first_seen.tolist() == [pd.Timestamp("2024-03-20"), pd.Timestamp("2024-03-23")]
    assert (days[21].prev_obs[0], days[21].observed[0], days[23].prev_locs[0]) == (21, 42, 1)
    assert_frame_equal(days[23].members, signals(23).members)
    assert days_in(history) == list(days)
    layer = gpd.read_file(history, layer="history")
    assert layer.status.tolist() == ["new", "grown", "grown", "new", "new"]
    assert layer.crs == days[23].crs
    assert layer.geometry[2].equals(days[23].geometry[0])
    assert layer.p_value[2:4].tolist() == days[23].p_value.tolist()


def test_a_cluster_with_no_more_cases_or_places_is_ongoing_across_a_quiet_day(history):
    ended = CASES[CASES.date < "2024-03-22"]
    cs.track(signals(21, ended), history)
    with pytest.warns(UserWarning, match="periods have no row"):
        quiet, after = signals(22, ended), signals(23, ended)
    cs.track(quiet.iloc[:0], history)
    later = cs.track(after, history)
    assert (later.status.tolist(), later.track_id.tolist()) == (["ongoing"], ["2024-03-21/1"])


def test_a_first_signal_is_new_though_the_place_was_a_chance_cluster_before(history):
    table = made.daily({(14, 20): 4, (14, 21): 25})
    before = cs.track(made.on_day(20, table), history)
    assert before.p_value[0] > 0.05
    assert "0014" in before.members.id.tolist()
    assert cs.track(made.on_day(21, table), history).status[0] == "new"


def test_periods_that_touch_continue(history):
    cs.track(signals(20, max_length=1), history)
    assert cs.track(signals(21, max_length=1), history).status.tolist() == ["ongoing"]


def test_the_same_day_again_changes_nothing(history):
    first = [cs.track(made.on_day(day, CASES), history) for day in (19, 20, 21)]
    before = history.read_bytes()
    for day, result in zip((19, 20, 21), first, strict=True):
        assert_frame_equal(cs.track(made.on_day(day, CASES), history), result)
        assert_frame_equal(cs.track(result, history), result)
    assert cs.track(made.on_day(21, CASES, seed=2), history).status[0] == "grown"
    assert history.read_bytes() == before
    assert list(history.parent.iterdir()) == [history]


def test_late_reports_replace_the_latest_day_but_not_a_past_one(history):
    for day in (20, 21):
        cs.track(signals(day), history)
    late = CASES.assign(n=CASES.n.where(CASES.n == 1, 30))
    with pytest.warns(UserWarning, match="other clusters for 2024-03-21"):
        assert cs.track(signals(21, late), history).prev_obs[0] == 21
    assert gpd.read_file(history, layer="history").observed.tolist() == [21, 60]
    before = history.read_bytes()
    with pytest.warns(UserWarning, match="not recorded"):
        assert cs.track(signals(20, late), history).status.tolist() == ["new"]
    with pytest.warns(UserWarning, match="not recorded"):
        cs.track(signals(19), history)
    assert history.read_bytes() == before


def test_places_are_known_by_id_in_any_order_spelling_and_crs(history):
    cs.track(signals(20), history)
    places = made.squares()[::-1].reset_index(drop=True).to_crs(4326)
    today = cs.track(signals(21, places=places.assign(code=places.code.astype(int))), history)
    assert today.status.tolist() == ["grown"]
    assert gpd.read_file(history, layer="history").geometry[1].contains(made.squares().centroid[14])


def test_a_line_list_without_ids_is_known_by_its_coordinates(history):
    def tracked(gdf, end):
        time = cs.Time("step", "step", end=end, max_length=4, prospective=True)
        rows = gdf.assign(step=gdf.date.dt.day).query("step <= @end").reset_index(drop=True)
        return cs.track(made.of_patients(cs.SpaceTimePermutation(), rows, time=time), history).iloc[0]

    gdf = made.patients()
    assert tracked(gdf, 29).track_id == "29/1"
    assert tracked(gdf[::-1], 30).track_id == "29/1"
    assert tracked(gdf.set_geometry(gdf.translate(0.5)), 31).track_id == "31/1"


@pytest.mark.filterwarnings("ignore:Non-conformant content")
def test_a_history_survives_edits_in_a_gis_program(history):
    cs.track(signals(20), history)
    # GDAL rewrites the layer with another column and a spatial index.
    gpd.read_file(history, layer="history").assign(note="called").to_file(history, layer="history")
    assert cs.track(signals(21), history).status.tolist() == ["grown"]
    layer = gpd.read_file(history, layer="history", bbox=tuple(made.squares().geometry[14].bounds))
    assert layer.note.fillna("").tolist() == ["called", ""]


def test_a_users_own_status_column_is_kept(history):
    with pytest.warns(UserWarning, match="status_input"):
        result = cs.track(signals(20).assign(status="called"), history)
    assert (result.status[0], result.status_input[0]) == ("new", "called")


def test_another_analysis_or_file_is_refused(history, tmp_path):
    cs.track(signals(20), history)
    before, far = history.read_bytes(), made.squares()
    others = {
        "time.max_length is 5, not 7": signals(21, max_length=7),
        "window is 'Circle', not None": signals(21, window=None),
        "another region": signals(21, places=far.set_geometry(far.translate(50_000))),
        "has a CRS": signals(21, places=far.set_crs(None, allow_override=True)),
        "clusters that have dates": made.poisson(),
        "clusters of one scan": far,
        "column 'p_value'": signals(21).drop(columns="p_value"),
    }
    for reason, clusters in others.items():
        with pytest.raises(cs.InputError, match=reason):
            cs.track(clusters, history)
    assert history.read_bytes() == before
    (tmp_path / "text.gpkg").write_text("no database " * 20)
    cs.export(signals(20), tmp_path / "export.gpkg")
    for name, reason in {"export.gpkg": "for cs.load", "text.gpkg": "unchanged", "a.csv": "end in .gpkg"}.items():
        with pytest.raises(cs.InputError, match=reason):
            cs.track(signals(21), tmp_path / name)


def test_an_error_while_replacing_a_day_keeps_the_old_record(history, monkeypatch):
    cs.track(signals(20), history)
    before = history.read_bytes()
    monkeypatch.setattr(History, "_draw", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError), pytest.warns(UserWarning, match="replace"):
        cs.track(signals(20).iloc[:0], history)
    assert history.read_bytes() == before


def test_runs_at_the_same_time_record_the_day_once(history):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda clusters: cs.track(clusters, history), [signals(20) for _ in range(4)]))
    assert [each.status[0] for each in results] == ["new"] * 4
    assert len(gpd.read_file(history, layer="history")) == 1


CRASH = """
import os, sys
import clusterscan as cs
from clusterscan.surveillance.history_file import History

record = History.record

def dying(self, *arguments):
    # A tiny cache and a large write push the unfinished transaction onto the disk.
    self._database.execute("PRAGMA cache_size = 1")
    record(self, *arguments)
    self._database.execute("UPDATE clusterscan_sightings SET places = zeroblob(500000)")
    os._exit(9)

History.record = dying
cs.track(cs.load(sys.argv[1]), sys.argv[2])
"""


def test_a_process_that_dies_while_writing_loses_no_earlier_day(history, tmp_path):
    cs.track(signals(20), history)
    before, today = history.read_bytes(), cs.export(signals(21), tmp_path / "today.gpkg")
    assert subprocess.run([sys.executable, "-c", CRASH, today, history], check=False).returncode == 9
    assert history.read_bytes() != before
    assert cs.track(signals(21), history).status.tolist() == ["grown"]
    assert days_in(history) == [20, 21]
