import pickle
import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from exporting import made
from pandas.testing import assert_frame_equal

import clusterscan as cs
from clusterscan.exporting.stored import frames
from clusterscan.scanning.stage import Stage

WEEKS = cs.Time("date", "day", step=7)


def with_events(model):
    people = made.patients().assign(code=np.resize(made.squares().code, 120)).drop(columns="geometry")
    return cs.scan(made.squares(), model, id="code", data=people, replicates=19, seed=1)


def with_censuses():
    years = pd.to_datetime(["2020-07-01", "2025-07-01"])
    table = pd.concat([made.squares()[["code"]].assign(when=each, size=each.year) for each in years])
    model = cs.Poisson("n", population="size", population_data=table, census="when")
    return cs.scan(made.squares(), model, id="code", data=made.daily({(3, 9): 30}), time=WEEKS, replicates=19, seed=1)


def with_daily(model, **keywords):
    data = made.daily({(3, 39): 30})
    return cs.scan(made.squares(), model, id="code", data=data, replicates=19, seed=1, **{"time": WEEKS, **keywords})


SCANS = {
    "poisson": made.poisson,
    "both": lambda: made.poisson(direction="both", max_reported="gini"),
    "empty": made.empty,
    "untested": lambda: made.poisson(replicates=0),
    "iterative": lambda: made.poisson(iterative=True),
    "index": lambda: made.poisson(
        made.squares().set_index(["code", "pop"], drop=False).rename_axis(["a", "b"]), id=None
    ),
    "no crs": lambda: made.poisson(made.squares().set_crs(None, allow_override=True).rename_geometry("shape")),
    "ellipse": lambda: made.poisson(window=cs.Ellipse()),
    "rectangle": lambda: made.poisson(window=cs.Rectangle("2 km", 2000)),
    "centers": lambda: made.poisson(window=cs.Circle(centers=made.squares().centroid[::5].to_crs(4326))),
    "flexible": lambda: made.poisson(window=cs.Flexible(5)),
    "network": lambda: made.poisson(window=cs.Network("rook")),
    "zones": lambda: made.poisson(window=cs.Zones({"hot": ["0000", "0001"], "other": ["0020"]})),
    "prospective": made.outbreak,
    "censuses": with_censuses,
    "temporal": lambda: with_daily(cs.Poisson("n", population="pop"), window=None),
    "seasonal": lambda: with_daily(cs.Poisson("n", population="pop"), time=cs.Time("date", "week", seasonal=True)),
    "trend": lambda: with_daily(cs.PoissonTrend("n", population="pop"), time=cs.Time("date", "day")),
    "permutation": lambda: made.of_patients(cs.SpaceTimePermutation(), time=WEEKS),
    "bernoulli": lambda: made.of_patients(cs.Bernoulli("ill")),
    "beta": lambda: made.of_patients(cs.BetaBernoulli("ill")),
    "awkward": made.awkward,
    "ordinal": lambda: made.of_patients(cs.Ordinal("kind", order=["d", "c", "b"]), direction="both"),
    "normal": lambda: made.of_patients(cs.Normal("value")),
    "exponential": lambda: made.of_patients(cs.Exponential("value"), direction="low"),
    "streams": lambda: made.of_patients([cs.Bernoulli("ill"), cs.Normal("value")]),
    "negative binomial": lambda: with_events(cs.NegativeBinomial("events", population="pop")),
    "compound": lambda: with_events(cs.CompoundPoisson("events", population="pop")),
}


def assert_same(loaded, clusters):
    assert type(loaded) is cs.Clusters
    assert_frame_equal(loaded, clusters, check_exact=True)
    for name in ("members", "locations", "areas", "cases", "relative_risks"):
        assert_frame_equal(getattr(loaded, name), getattr(clusters, name), check_exact=True, obj=name)
    assert (loaded.crs, loaded.locations.crs) == (clusters.crs, clusters.locations.crs)
    assert (loaded.settings, loaded.reported_size) == (clusters.settings, clusters.reported_size)
    np.testing.assert_array_equal(loaded.simulated, clusters.simulated)


@pytest.mark.parametrize("name", SCANS)
def test_every_kind_of_scan_comes_back_whole(name, tmp_path):
    clusters = SCANS[name]()
    loaded = cs.load(cs.export(clusters, tmp_path / "a.gpkg"))
    assert_same(loaded, clusters)
    assert loaded.summary() == clusters.summary()
    if name not in ("iterative", "temporal", "untested"):
        ours, theirs = (each.reselect(max_reported=0.1) for each in (loaded, clusters))
        assert_frame_equal(ours.drop(columns="geometry"), theirs.drop(columns="geometry"))
        # Outlines that are drawn anew can differ in their last digit.
        assert ours.geom_equals_exact(theirs.geometry, 1e-7).all()


def test_a_filtered_reprojected_result_keeps_the_whole_scan_behind_it(tmp_path):
    whole = made.poisson(direction="both")
    clusters = whole[whole.cluster == 2].to_crs(4326).assign(seen=True)
    loaded = cs.load(cs.export(clusters, tmp_path / "a.gpkg"))
    assert_same(loaded, clusters)
    assert_frame_equal(loaded.size_criteria(), whole.size_criteria())
    assert_same(loaded.reselect(), whole.to_crs(4326))
    assert_same(pickle.loads(pickle.dumps(loaded)), clusters)
    assert_same(pickle.loads(pickle.dumps(loaded.reselect())), whole.to_crs(4326))
    assert_same(cs.load(cs.export(loaded, tmp_path / "b.gpkg")), clusters)


def test_members_and_locations_are_read_and_not_fitted_again(tmp_path, monkeypatch):
    clusters = made.outbreak()
    path = cs.export(clusters, tmp_path / "a.gpkg")
    monkeypatch.setattr(Stage, "__init__", lambda *_: pytest.fail("The model was fitted."))
    loaded = cs.load(path)
    for name in ("members", "locations", "areas"):
        assert_frame_equal(getattr(loaded, name), getattr(clusters, name))


def test_several_results_come_back_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr("clusterscan.exporting.stored.results._PIECE_BYTES", 1000)
    results = {
        "scan": made.poisson(),
        "local": cs.local_moran(made.squares(), "cases", seed=1),
        "dat": cs.dat([1, 0, 7, 9, 1, 0]),
    }
    loaded = cs.load(cs.export(results, tmp_path / "a.gpkg"))
    assert list(loaded) == list(results)
    for name, result in results.items():
        assert_frame_equal(loaded[name], result)
        assert loaded[name].attrs == result.attrs
    assert_same(cs.load(tmp_path / "a.gpkg", layer="scan"), results["scan"])
    with pytest.raises(cs.InputError, match="'scan', 'local', 'dat'"):
        cs.load(tmp_path / "a.gpkg", layer="other")


def test_without_the_input_no_patient_is_in_the_file(tmp_path):
    clusters = made.of_patients(cs.Bernoulli("ill"))
    path = cs.export(clusters, tmp_path / "a.gpkg", include_input=False)
    assert gpd.list_layers(path).name.tolist() == ["clusters", "layer_styles"]
    with closing(sqlite3.connect(path)) as database:
        parts = {part for (part,) in database.execute("SELECT part FROM clusterscan_parts")}
        assert parts == {"table", "replicates", "noise"}
    loaded = cs.load(cs.export(cs.load(path), tmp_path / "b.gpkg"))
    assert_frame_equal(loaded, clusters)
    assert loaded.settings == clusters.settings
    assert "<table" in loaded._repr_html_()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(loaded)).simulated, clusters.simulated)
    for name in ("members", "locations", "areas", "cases", "reselect", "size_criteria"):
        with pytest.raises(cs.InputError, match="include_input=False"):
            getattr(loaded, name)()


@pytest.mark.parametrize("name", made.COLUMNS)
def test_stored_frames_keep_each_dtype_as_a_column_and_as_the_index(name):
    frame = pd.DataFrame({name: made.COLUMNS[name], 5: 1.0, ("a", 1): True})
    for each in (frame, frame.iloc[:0], frame.set_index(name), frame.set_index([5, ("a", 1)]), frame[[name, name]]):
        assert_frame_equal(frames.from_bytes(frames.to_bytes(each)), each, check_exact=True)


@pytest.mark.filterwarnings("ignore:Column .* was kept as text")
def test_columns_of_any_dtype_reach_every_format(tmp_path):
    frame = gpd.GeoDataFrame({**made.COLUMNS, ("a", 5): 1}, geometry=made.squares().geometry[:3])
    for suffix in ("gpkg", "shp", "geojson", "parquet", "csv"):
        back = cs.read(cs.export(frame, tmp_path / f"a.{suffix}"))
        assert back.shape == frame.shape
        assert back["ordered"].dropna().tolist() == ["z", "a"]


def test_unknown_objects_are_stored_as_text_with_a_warning():
    with pytest.warns(UserWarning, match="'odd' holds range objects"):
        content = frames.to_bytes(pd.DataFrame({"odd": [range(2)]}))
    assert frames.from_bytes(content)["odd"][0] == "range(0, 2)"


def test_other_files_are_refused_with_a_remedy(tmp_path):
    made.squares().to_file(tmp_path / "plain.gpkg")
    (tmp_path / "text.gpkg").write_text("no database " * 20)
    cs.export(made.poisson(), tmp_path / "a.csv")
    cs.track(made.outbreak(), tmp_path / "history.gpkg")
    reasons = {
        "plain.gpkg": "cs.read",
        "text.gpkg": "Cannot read",
        "a.csv": "Only a GeoPackage",
        "none.gpkg": "no file",
    }
    for name, reason in {**reasons, "history.gpkg": "for cs.track"}.items():
        with pytest.raises(cs.InputError, match=reason):
            cs.load(tmp_path / name)
    assert not (tmp_path / "none.gpkg").exists()
