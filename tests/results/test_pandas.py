"""Whatever works on a plain frame works on a result, and an attribute is right or refuses."""

import copy
import io
import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import clusterscan as cs

OPERATIONS = """
f.T; f.head(1); f.tail(1); f.iloc[::-1]; f.iloc[:0]; f.iloc[0]; f.copy(); f.copy(deep=False); f.dropna(axis=1);
f==f; f!=f; f.isna(); f.map(str); f.astype(str); f.astype(object); f.round(2); f.describe(); f.melt(); f.nunique();
f.reset_index(); f.convert_dtypes(); f.infer_objects(); f.shift(1); f.ffill(); f.drop_duplicates(); f.count();
f.add_prefix('x'); f.rename(columns=str.upper); f.select_dtypes('number').cumsum(); f.stack(); f.squeeze();
f.to_dict(); f.to_numpy(); f.to_csv(); f.to_string(); f.to_html(); f.to_records(); f.equals(f); f.duplicated();
pickle.loads(pickle.dumps(f)); copy.deepcopy(f); copy.copy(f); f[['p_value']]*2; f.filter(like='p_');
f.astype({'statistic': int}); f.melt('p_value'); f.assign(extra=1).eval('more = extra * statistic');
f.query('p_value < 2').sort_values('statistic').sample(frac=1, random_state=0); f.nlargest(1, 'statistic');
f.where(f.p_value < 0.5); f.mask(f.p_value < 0.5); f.replace({0.01: 0}); f.fillna({'p_value': 1});
f.reindex([1, 0, 99]); f.set_index('statistic').sort_index(); f.apply(lambda column: column);
f.apply(lambda row: row, axis=1); f.groupby('p_value').first(); f.groupby('p_value').head(1);
f.groupby('p_value').statistic.sum(); [part for _, part in f.groupby('p_value')][0];
f.pivot_table(index='p_value', values='statistic'); f.corr(numeric_only=True); f.rank(numeric_only=True);
f.explode('statistic'); f.combine_first(f); f.align(f.head(1))[1]; f.compare(f.assign(statistic=0.0));
f.join(pd.DataFrame({'extra': [1]})); f.merge(pd.DataFrame({'extra': [1, 2]}), how='cross');
pd.DataFrame({'extra': [1, 2]}).merge(f, how='cross'); f.merge(f, on='statistic'); pd.concat([f, f]);
pd.concat({'a': f, 'b': f}, axis=1); pd.concat([f, f.statistic.rename('again')], axis=1);
pd.concat([f, pd.DataFrame({'extra': [1]})]);
"""
SPATIAL = """
f.to_crs(4326); f.dissolve(); f.dissolve('p_value'); f.explode(); f.to_wkt(); f.to_wkb(); f.to_json();
f.drop(columns='geometry'); f[['geometry']]; f.rename_geometry('shape'); f.set_geometry(f.centroid);
f.set_crs(32632, allow_override=True); pd.concat([f, f.area], axis=1); f.sjoin(strip()[['geometry']]);
strip()[['geometry']].sjoin(f); f.sjoin_nearest(strip()[['geometry']]); f.clip(strip().head(3), sort=True);
f.overlay(strip()[['geometry']], keep_geom_type=False); f.cx[:2000, :];
f.to_parquet(buffer := io.BytesIO()) or gpd.read_parquet(buffer);
"""


def strip():
    table = pd.DataFrame({"id": list("abcdefghij"), "people": 1000, "n": [60, 5, 5, 5, 5, 5, 5, 5, 40, 40]})
    return gpd.GeoDataFrame(table, geometry=shapely.box(west := np.arange(10) * 1e3, 0, west + 1e3, 1e3), crs=32631)


def scan(gdf=None):
    model, window = cs.Poisson("n", population="people"), cs.Circle(0.2)
    return cs.scan(strip() if gdf is None else gdf, model, id="id", window=window, replicates=99, seed=1)


@pytest.fixture(scope="module")
def results():
    return {
        "scan": scan(),
        "local": cs.local_moran(strip(), "n", alpha=0.01, replicates=199, seed=1),
        "series": cs.dat([[1, 9, 0, 0, 2], [2, 2, 3, 2, 2]], replicates=99, seed=1),
    }


def assert_alike(ours, theirs, operation):
    assert isinstance(ours, type(theirs)), operation
    assert isinstance(ours, gpd.GeoDataFrame) == isinstance(theirs, gpd.GeoDataFrame), operation
    if isinstance(theirs, pd.DataFrame):
        pd.testing.assert_frame_equal(pd.DataFrame(ours), pd.DataFrame(theirs), obj=operation)
        assert repr(ours)
        assert getattr(ours, "active_geometry_name", None) == getattr(theirs, "active_geometry_name", None), operation
    else:
        assert repr(ours) == repr(theirs), operation


@pytest.mark.parametrize("kind", ["scan", "local", "series"])
@pytest.mark.filterwarnings("ignore")
def test_operations_give_what_they_give_on_a_plain_frame(kind, results):
    result, mapped, worked = results[kind], kind != "series", 0
    plain = gpd.GeoDataFrame(result) if mapped else pd.DataFrame(result)
    names = {"pd": pd, "gpd": gpd, "pickle": pickle, "copy": copy, "io": io, "strip": strip}
    for operation in (operations := [each.strip() for each in (OPERATIONS + SPATIAL * mapped).split(";")[:-1]]):
        try:
            expected = eval(operation, {**names, "f": plain.copy()})
        except (TypeError, ValueError, NotImplementedError):
            continue
        assert_alike(eval(operation, {**names, "f": result.copy()}), expected, operation)
        worked += 1
    assert worked >= len(operations) - 6


@pytest.mark.parametrize(
    "change",
    [
        lambda c: c.sort_values("observed", ascending=False).assign(cluster=[1, 2]),
        lambda c: c.replace({"cluster": {1: 2, 2: 1}}).round(1),
        lambda c: c[["cluster", "geometry"]].to_crs(4326).assign(cluster=[2, 1]),
        lambda c: c[1:].assign(cluster=1),
        lambda c: c.assign(cluster=[10, 20]),
        lambda c: pd.concat([c, scan()]),
    ],
)
def test_rows_that_are_not_the_clusters_they_name_are_refused(change, results):
    changed = change(results["scan"])
    for attribute in ("members", "locations", "areas", "cases", "relative_risks"):
        with pytest.raises(cs.InputError, match="cluster"):
            getattr(changed, attribute)
    with pytest.raises(cs.InputError, match="cluster"):
        changed.summary()


@pytest.mark.parametrize(
    "change",
    [
        lambda c: c.round(0),
        lambda c: c.sort_values("observed", ascending=False, ignore_index=True),
        lambda c: c.assign(center=["west", "east"], cluster=c.cluster.astype(float)),
        lambda c: c[["cluster", "geometry"]].to_crs(4326),
        lambda c: c.set_geometry(c.buffer(10)),
        lambda c: c.merge(c.members, on="cluster"),
        lambda c: c.sjoin(strip()[["geometry"]]),
        lambda c: pd.concat([c, c]),
    ],
)
def test_members_follow_harmless_changes(change, results):
    members = change(results["scan"]).members.sort_values(["cluster", "id"])
    assert members.to_numpy().tolist() == [[1, "a"], [2, "i"], [2, "j"]]


@pytest.mark.parametrize("kind", ["scan", "local", "series"])
def test_a_one_to_many_join_changes_no_summary(kind, results):
    result = results[kind]
    joined = result.merge(pd.DataFrame({"extra": [1, 2, 3]}), how="cross")
    assert joined.summary() == result.summary()
    assert joined.settings == result.settings
    assert joined.attrs == result.attrs


def test_rows_of_different_tests_have_no_summary(results):
    mixed = pd.concat([results["local"], cs.local_moran(strip(), "n", replicates=19)])
    with pytest.raises(cs.InputError, match="mixes"):
        mixed.summary()
    assert not hasattr(results["local"].describe(), "summary")


def test_notes_of_the_input_stay_with_every_result(tmp_path):
    gdf = strip()
    gdf.attrs["notes"] = ["Column 'n' was read with a decimal comma."]
    for result in (scan(gdf), cs.moran(gdf, "n", replicates=19)):
        loaded = cs.load(cs.export(result, tmp_path / "result.gpkg", overwrite=True))
        for each in (result.head(1).to_crs(4326), pickle.loads(pickle.dumps(result)), loaded):
            assert each.notes == gdf.attrs["notes"]
            assert each.summary().endswith("Note: Column 'n' was read with a decimal comma.")


def test_a_column_named_notes_is_still_reached_by_that_name():
    local = cs.local_moran(strip().assign(notes="seen"), "n", replicates=19)
    assert local.notes.tolist() == ["seen"] * 10
    local.notes = "filed"
    assert set(local["notes"]) == {"filed"}


@pytest.mark.parametrize("kind", ["scan", "local", "series"])
def test_printing_shows_the_figures(kind, results):
    text = str(results[kind])
    assert all(name in text for name in ("statistic", "p_value", f"{results[kind].statistic.iloc[0]:.4g}"))
    assert "POLYGON" not in text


def test_in_period_marks_the_cases_that_a_cluster_counts():
    random = np.random.default_rng(1)
    xy = np.r_[random.uniform(0, 1e4, (150, 2)), random.normal(5e3, 600, (12, 2))]
    onset = np.r_[random.integers(0, 60, 150), random.integers(57, 60, 12)]
    patients = gpd.GeoDataFrame({"onset": onset}, geometry=gpd.points_from_xy(*xy.T), crs=32631)
    time = cs.Time("onset", "step", max_length=7, prospective=True)
    top = cs.scan(patients, cs.SpaceTimePermutation(), time=time, replicates=0).head(1)
    marked = top.locations.query("in_period")
    assert marked.index.tolist() == top.cases.index.tolist()
    assert len(marked) == top.observed[0] < len(top.members) == top.locations.cluster.count()
