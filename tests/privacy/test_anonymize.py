"""What an outsider could work out from published clusters."""

import itertools
import pickle
import re
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from invariants.analyses import SCANS, run, towns

import clusterscan as cs
from clusterscan.privacy.ledger import Ledger, Sum

DRAWS = {"replicates": 99, "seed": 1}
FIGURES = ["observed", "expected", "obs_exp", "rr", "population", "statistic", "llr", "p_value", "p_gumbel"]


def districts(**columns):
    x = np.arange(len(next(iter(columns.values()))))
    return gpd.GeoDataFrame(columns, geometry=shapely.box(x, 0, x + 1, 1))


def zoned(model, zones, keywords=(), **columns):
    """The scan of some zones of a row of districts, and its published form, both by zone."""
    clusters = cs.scan(districts(**columns), model, window=cs.Zones(zones), **{**DRAWS, **dict(keywords)})
    return cs.anonymize(clusters).set_axis(clusters.center.to_numpy())


@cache
def patients():
    random = np.random.default_rng(0)
    xy = np.vstack([random.random((300, 2)) * 2e4, random.normal(6300, 500, (25, 2))]) + np.array([412_000, 431_000])
    table = {
        "nhs": [f"patient{each}" for each in range(325)],
        "ill": np.append(random.random(300) < 0.1, np.arange(25) < 19),
    }
    gdf = gpd.GeoDataFrame(table, geometry=shapely.points(xy), crs=27700).set_index("nhs", drop=False)
    gdf.attrs["notes"] = ["2 rows are from Elm Street."]
    return gdf


@cache
def outbreak():
    return cs.scan(patients(), cs.Bernoulli("ill"), id="nhs", **DRAWS)


POISSON = cs.Poisson("cases", population="people")


def test_a_small_count_goes_with_all_that_follows_from_it():
    public = zoned(POISSON, {"a": [0], "b": [1]}, cases=[4, 30, 40], people=[20, 2000, 90_000])
    assert public.loc["a", FIGURES].isna().all()
    assert public.loc["b", FIGURES[:-1]].notna().all()
    assert public.label.tolist() == ["Significant"] * 2


def test_few_cases_outside_are_not_given_away_by_the_total():
    public = zoned(POISSON, {"a": [0], "b": [1]}, cases=[30, 20, 2], people=[1000, 1000, 90_000])
    assert public.observed.isna().tolist() == [False, True]


def test_nested_clusters_do_not_give_their_difference_away():
    zones, data = {"a": [0], "ab": [0, 1], "abc": [0, 1, 2]}, {"people": [1000, 200, 2000, 90_000]}
    public = zoned(POISSON, zones, {"overlap": "any"}, cases=[40, 2, 9, 50], **data)
    assert public.observed[["a", "ab", "abc"]].fillna(-1).tolist() == [-1, 42, 51]


def test_a_selection_of_clusters_withholds_what_the_whole_scan_does():
    gdf = districts(cases=[40, 2, 50], people=[1000, 200, 90_000])
    clusters = cs.scan(gdf, POISSON, window=cs.Zones({"a": [0], "ab": [0, 1]}), overlap="any", **DRAWS)
    assert (
        cs.anonymize(clusters[1:].assign(mine=7))
        .drop(columns="geometry")
        .filter(["observed", "mine"])
        .isna()
        .all(axis=None)
    )


def test_few_controls_are_not_given_away():
    public = zoned(cs.Bernoulli("cases", controls="well"), {"a": [0]}, cases=[20, 30], well=[1, 300])
    assert public.observed["a"] == 20
    assert public.loc["a", ["population", "expected", "obs_exp", "rr", "llr"]].isna().all()


def test_a_rare_category_takes_a_second_one_with_it():
    public = zoned(cs.Multinomial(["x", "y", "z"]), {"a": [0]}, x=[50, 90], y=[9, 200], z=[1, 150]).loc["a"]
    assert public[["observed", "obs_x"]].tolist() == [60, 50]
    assert public["rr_x"] == pytest.approx(50 / 60 / (90 / 440))
    assert public.filter(regex="_[yz]$|llr").isna().all()


def test_a_later_round_does_not_give_an_earlier_one_away():
    """Its expected count is a share of the cases that are left."""
    public = zoned(POISSON, {"a": [0], "b": [1]}, {"iterative": True}, cases=[4, 15, 60], people=[5, 3000, 90_000])
    assert public.observed.fillna(-1).tolist()[:2] == [-1, 15]
    assert public.expected.isna().all()


def test_one_persons_many_events_are_a_small_count():
    gdf = towns()
    clusters = cs.scan(gdf, cs.CompoundPoisson("cases", population="people"), **DRAWS)
    public = cs.anonymize(clusters, min_count=int(clusters.persons[0]) + 1)
    assert clusters.observed[0] > 2 * clusters.persons[0]
    assert public.loc[0, ["observed", "events", "persons"]].isna().all()


def test_the_permutation_models_margins_are_not_given_away():
    table = pd.DataFrame({"key": np.repeat(range(3), 4), "step": [*range(4)] * 3, "n": [1, 0, 1, 30, *[20] * 8]})
    keywords = {"id": "key", "data": table, "time": cs.Time("step", "step"), **DRAWS}
    public = cs.anonymize(cs.scan(districts(key=range(3)), cs.SpaceTimePermutation("n"), **keywords))
    assert public.observed[0] == 30
    assert public.loc[0, ["expected", "rr", "llr"]].isna().all()


@pytest.mark.parametrize("seed", range(12))
def test_no_small_set_of_counts_follows_from_what_the_ledger_lets_through(seed):
    random = np.random.default_rng(seed)
    counts = random.choice([0, 1, 3, 6, 20], (5, 2)) + np.array([[5], [0], [0], [0], [0]])
    ledger, known = Ledger(counts, 5), [np.tile(each, 5) for each in np.eye(2)]
    for _ in range(15):
        where, layers = random.random(5) < 0.5, [[0], [1], [0, 1]][random.integers(3)]
        if ledger.publish(Sum(where, layers)):
            known.append(np.outer(where, np.isin([0, 1], layers)).ravel())
    assert len(known) > 2
    sets = np.array(list(itertools.product([0, 1], repeat=10))[1:])
    small = sets[sets @ counts.ravel() < 5].T
    unexplained = small - np.transpose(known) @ np.linalg.lstsq(np.transpose(known), small)[0]
    assert (np.abs(unexplained).max(axis=0) > 1e-6).all()


@pytest.mark.parametrize("name", SCANS)
def test_every_kind_of_scan_keeps_its_figures_or_withholds_them(name):
    clusters = run(name, towns())
    public = cs.anonymize(clusters, min_count=3)
    assert public.cluster.tolist() == clusters.cluster.tolist()
    assert not {"center", "radius", "n_locs"} & set(public.columns)
    assert not (public.filter(regex="^obs_(?!exp)|observed|persons") < 3).any(axis=None)
    np.testing.assert_allclose(public.observed.fillna(clusters.observed), clusters.observed)
    assert public.covers(clusters.areas.geometry.reset_index(drop=True)).all()


@pytest.mark.parametrize("crs", [27700, 4326, 3857])
def test_the_shape_does_not_follow_the_patients(crs):
    gdf = patients()
    moved = gdf.set_geometry(gdf.translate(3, -4))
    one, other = (
        cs.anonymize(cs.scan(each.to_crs(crs), cs.Bernoulli("ill"), replicates=0)[:1]) for each in (gdf, moved)
    )
    assert one.geometry[0].equals(other.geometry[0])
    assert one.crs == crs
    assert one.settings["cell"] >= 1000
    assert gdf.to_crs(crs).loc[outbreak()[:1].members.id].within(one.geometry[0]).all()


def test_parcels_are_not_taken_for_public_areas_and_given_areas_are_used():
    gdf = patients()
    parcels = cs.scan(gdf.set_geometry(gdf.buffer(9, 1)), cs.Bernoulli("ill"), replicates=0)[:1]
    assert cs.anonymize(parcels).settings["shapes"] == "grid"
    halves = gpd.GeoSeries(shapely.box([4.1e5, 4.22e5], 4.3e5, [4.22e5, 4.4e5], 4.6e5), crs=27700)
    assert cs.anonymize(parcels, areas=halves).geometry[0].equals(halves[0])
    with pytest.raises(cs.InputError, match="none of the areas"):
        cs.anonymize(parcels, areas=halves[1:])
    with pytest.raises(cs.InputError, match="too fine"):
        cs.anonymize(parcels, cell=5)


def test_streams_of_different_kinds_are_shown_whole_or_not_at_all():
    clusters = cs.scan(towns(), [cs.Normal("wait"), cs.Normal("people")], **DRAWS)
    public = cs.anonymize(clusters, min_count=3).filter(regex="^observed|^mean")
    assert public.shape[1] == 6
    assert set(public.notna().sum(axis=1)) <= {0, 6}
    assert not (public.filter(regex="^observed") < 3).any(axis=None)


def test_no_clusters_give_an_empty_frame_and_no_input_a_reason(tmp_path):
    assert cs.anonymize(outbreak()[:0]).columns.equals(cs.anonymize(outbreak()).columns)
    with pytest.raises(cs.InputError, match="input"):
        cs.anonymize(cs.load(cs.export(outbreak(), tmp_path / "bare.gpkg", include_input=False)))


def test_dates_widen_to_whole_periods():
    public = cs.anonymize(run("space_time", towns()), period="month")
    assert (public.start_time.dt.is_month_start & public.end_time.dt.is_month_end).all()


def test_nothing_made_from_it_holds_a_patient(tmp_path):
    public = cs.anonymize(outbreak())
    for suffix in ("gpkg", "geojson", "csv", "kml", "shp"):
        cs.export(public, tmp_path / f"public_{suffix}.{suffix}")
    cs.report(public, tmp_path / "public.html")
    (tmp_path / "public.pickle").write_bytes(pickle.dumps(public))
    (tmp_path / "public.txt").write_text(
        f"{public!r} {public.summary()} {public.attrs} {public.explore()._repr_html_()}"
    )
    xy = shapely.get_coordinates(patients().geometry).ravel()
    secrets = [b"Elm Street", *(each.tobytes() for each in xy), *(f"{each:.3f}"[:-1].encode() for each in xy)]
    telltale = re.compile(b"|".join([rb"patient\d", *map(re.escape, secrets)]))
    assert telltale.search(pickle.dumps(outbreak()))
    assert [file.name for file in tmp_path.iterdir() if telltale.search(file.read_bytes())] == []
    loaded = cs.load(tmp_path / "public_gpkg.gpkg")
    assert loaded.summary() == public.summary()
    assert loaded.observed.equals(public.observed)
    assert not hasattr(loaded, "locations")


def test_a_stored_selection_is_published_with_its_own_figures(tmp_path):
    clusters = cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), **DRAWS)
    chosen = clusters.iloc[[2, 1]]
    loaded = cs.load(cs.export(chosen.assign(expected_by_nurse="Ada"), tmp_path / "some.gpkg"))
    pd.testing.assert_frame_equal(cs.anonymize(loaded), cs.anonymize(chosen))
    assert cs.anonymize(loaded).observed.tolist() == chosen.observed.tolist()
