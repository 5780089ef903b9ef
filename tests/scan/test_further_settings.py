"""Limits, extra windows, addresses and drilling down, each against a plain loop."""

import json
import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from libpysal.graph import Graph
from oracles import studies, windows
from scipy import sparse

import clusterscan as cs
from clusterscan.results.access import record_of

N, PERIODS = 14, 6
SIDS = cs.Poisson("deaths74", population="births74")


def made(maker=studies.poisson, periods=1, scale=3, seed=5):
    random = np.random.default_rng(seed)
    gdf, xy = studies.places(random, N)
    study = maker(random, (periods, N), scale)
    return gdf.assign(other=random.integers(0, 50, N)), xy, study, study.sizes.sum(axis=0)


def scanned(gdf, study, **keywords):
    return cs.scan(gdf, study.model, id="id", data=study.table(), **{"replicates": 12, "seed": 3, **keywords})


def assert_maxima(clusters, study, *families, direction="high", **rules):
    """Each family is some windows and some runs of periods."""

    def largest(data):
        return max(0, *(studies.statistics(study, data, *each, direction, **rules).max() for each in families))

    assert clusters.statistic[0] == pytest.approx(largest(study.observed))
    drawn = studies.replicates(clusters, study.sizes.shape)
    np.testing.assert_allclose(record_of(clusters).maxima, list(map(largest, drawn)), atol=1e-7)


ALWAYS = windows.intervals(1, 1)


@pytest.mark.parametrize("direction", studies.SIGNS)
@pytest.mark.parametrize(
    "rules",
    [{"combine": "net"}, {"combine": "net", "min_cases": 12, "min_rr": 1.1}, {"max_rr": 0.5, "min_cases_low": 3}],
)
def test_limits_bind_streams_together(rules, direction):
    gdf, xy, study, sizes = made(studies.streams)
    clusters = scanned(gdf, study, direction=direction, **rules)
    assert_maxima(clusters, study, (windows.circles(xy, sizes), ALWAYS), direction=direction, **rules)


def test_one_case_in_each_of_two_streams_is_a_cluster():
    gdf = made()[0].assign(people=[1] + [100] * (N - 1), a=[1] + [0] * (N - 2) + [1], b=[1, 1] + [0] * (N - 2))
    models = [cs.Poisson(name, population="people") for name in "ab"]
    assert cs.scan(gdf, models, replicates=0).loc[0, ["n_locs", "observed"]].tolist() == [1, 2]


@pytest.mark.parametrize("risk", ["rr", "obs_exp"])
@pytest.mark.parametrize("maker", [studies.poisson, studies.bernoulli, studies.permutation, studies.exponential])
def test_high_and_low_clusters_have_their_own_limits(maker, risk):
    gdf, _, study, _ = made(maker, PERIODS)
    keywords = {"time": cs.Time("t", "step"), "risk": risk, "overlap": "any", "replicates": 0}
    free = scanned(gdf, study, direction="both", **keywords)
    least, most = (np.sort(free[risk][side])[[-2, 1][n]] for n, side in enumerate((free.rr > 1, free.rr < 1)))
    both = scanned(gdf, study, direction="both", min_rr=least, max_rr=most, **keywords)
    assert ((both[risk] >= least * (1 - 1e-9)) | (both[risk] <= most * (1 + 1e-9))).all()
    passing = free[(free[risk] >= least) | (free[risk] <= most)]
    assert len(free) > len(passing) >= 4
    assert set(passing.llr.round(8)) <= set(both.llr.round(8))


def test_a_ratio_limit_binds_the_permutation_models_replicates():
    gdf, xy, study, sizes = made(studies.permutation, PERIODS)
    plain, cases = study.score, study.observed[..., 0]
    expected = np.outer(cases.sum(axis=1), cases.sum(axis=0)) / cases.sum()
    study.score = lambda masks, data, sign: np.where(
        studies.inside(masks, data[..., 0]) >= 1.6 * studies.inside(masks, expected), plain(masks, data, sign), 0
    )
    clusters = scanned(gdf, study, time=cs.Time("t", "step"), min_rr=1.6, risk="obs_exp")
    assert_maxima(clusters, study, (windows.circles(xy, sizes), windows.intervals(PERIODS, 3)))


@pytest.mark.parametrize("limit", ["0.2 units", [0.15, "0.3 units"], "20% of other"])
def test_reporting_limits_narrow_the_data_and_not_the_replicates(limit):
    gdf, _, study, _ = made()
    narrow = {"window": cs.Circle(0.15, max_radius=0.3)} if isinstance(limit, list) else {"max_share": limit}
    narrow = {"window": cs.Circle(max_radius=0.2)} if limit == "0.2 units" else narrow
    plain, limited = scanned(gdf, study), scanned(gdf, study, max_reported=limit)
    np.testing.assert_array_equal(limited.simulated, plain.simulated)
    pd.testing.assert_frame_equal(plain.reselect(max_reported=limit), limited)
    alone = scanned(gdf, study, replicates=0, **narrow)
    pd.testing.assert_frame_equal(
        *(each[["center", "llr"]] for each in (scanned(gdf, study, max_reported=limit, replicates=0), alone))
    )
    assert alone.llr.tolist() != scanned(gdf, study, replicates=0).llr.tolist()


def test_a_reported_radius_is_a_distance(counties):
    clusters = cs.scan(counties, SIDS, max_reported="50 km", replicates=99, seed=1)
    assert 40_000 < clusters.radius.max() <= 50_000
    assert "reported up to a radius of 50 km;" in clusters.summary()


def test_a_second_population_counts_places_with_nobody_at_risk():
    gdf, xy, study, sizes = made()
    assert (gdf.other[sizes == 0] > 0).any()
    shapes = [each for each in windows.circles(xy, sizes) if gdf.other[each[1]].sum() <= 0.25 * gdf.other.sum()]
    assert_maxima(scanned(gdf, study, max_share="25% of other"), study, (shapes, ALWAYS))


@pytest.mark.parametrize(("starts", "ends"), [((1, 2), (3, 4)), ((0, 0), None), (None, (2, 3)), ((4, 5), None)])
def test_ranges_for_start_and_end(starts, ends):
    gdf, xy, study, sizes = made(periods=PERIODS)
    clusters = scanned(gdf, study, time=cs.Time("t", "step", starts_between=starts, ends_between=ends))
    runs = [
        each
        for each in windows.intervals(PERIODS, 3)
        if all(
            not pair or pair[0] <= at <= pair[1]
            for pair, at in ((starts, each.argmax()), (ends, 5 - each[::-1].argmax()))
        )
    ]
    assert_maxima(clusters, study, (windows.circles(xy, sizes), runs))


@pytest.mark.parametrize("prospective", [False, True])
def test_purely_spatial_and_temporal_windows_share_the_replicates(prospective):
    gdf, xy, study, sizes = made(periods=PERIODS)
    time = cs.Time("t", "step", max_length=2, prospective=prospective)
    keywords = {"window": cs.Circle(0.2), "time": time, "purely_spatial": True, "purely_temporal": True}
    shapes, runs = windows.circles(xy, sizes, 0.2), windows.intervals(PERIODS, 2, ends=[5] if prospective else None)
    everywhere, throughout = [(0, np.ones(N, dtype=bool), 1)], [np.ones(PERIODS, dtype=bool)]
    clusters = scanned(gdf, study, **keywords | {"replicates": 60})
    assert_maxima(clusters, study, (shapes, runs), (shapes, throughout), (everywhere, runs))
    every = scanned(gdf, study, replicates=0, direction="both", overlap="any", **keywords)
    assert (every.end_time - every.start_time == PERIODS - 1).any()
    assert every.n_locs[every.center.isna()].tolist() == [N]
    assert every.statistic.is_monotonic_decreasing or np.diff(every.statistic).max() < 1e-9


def test_a_prospective_centre_gives_one_cluster():
    gdf, _, study, _ = made(periods=PERIODS)
    time = cs.Time("t", "step", prospective=True)
    pd.testing.assert_frame_equal(*(scanned(gdf, study, time=time, episodes=each) for each in (True, False)))


def with_addresses(gdf):
    """Every other row also has the address of another, and row 1 has its own one elsewhere."""
    own = [[xy] for xy in gdf.get_coordinates().to_numpy()]
    for row in range(0, N, 2):
        own[row].append(own[(row + 5) % N][0])
    own[1].append([0.5, 0.5])
    return gdf.set_geometry([shapely.MultiPoint(each) for each in own]), own


@pytest.mark.parametrize("rule", ["any", "all"])
def test_a_row_with_several_addresses_counts_once(rule):
    gdf, _, study, sizes = made()
    gdf, own = with_addresses(gdf)
    clusters = scanned(gdf, study, addresses=rule, window=cs.Circle(0.4))
    reduce, centers = min if rule == "any" else max, np.unique(np.vstack(own), axis=0)
    distances = [np.array([reduce(np.hypot(*(each - center).T)) for each in own]) for center in centers]
    shapes = [(0, each, 1) for apart in distances for each in windows.nested(apart, sizes, 0.4)]
    values = studies.statistics(study, study.observed, shapes, ALWAYS, "high")
    assert clusters.statistic[0] == pytest.approx(values.max())
    place, null = record_of(clusters).study.place, record_of(clusters).analysis.stage.job.null
    drawn = null.draw((3, 0), range(12))[place].transpose(2, 0, 1)[:, None]
    expected = [studies.statistics(study, each, shapes, ALWAYS, "high").max() for each in drawn]
    np.testing.assert_allclose(clusters.simulated, np.maximum(expected, 0), atol=1e-7)
    covered = gdf.intersects if rule == "any" else gdf.within
    assert set(clusters[:1].members.id) == set(gdf.id[covered(clusters.geometry[0])])
    shuffled = scanned(gdf.sample(frac=1, random_state=1), study, addresses=rule, window=cs.Circle(0.4))
    pd.testing.assert_frame_equal(shuffled[["llr", "p_value"]], clusters[["llr", "p_value"]])


def test_listed_neighbours():
    gdf, _, study, sizes = made()
    lists = [np.random.default_rng(n).permutation(N)[:9].tolist() for n in range(10)]
    ranks = [[0, 1, 2, 2, 3, 4, 5, 6, 7] for _ in lists]
    apart = np.full((len(lists), N), np.inf)
    np.put_along_axis(apart, np.array(lists), np.array(ranks), axis=1)
    shapes = [(0, each, 1) for row in apart for each in windows.nested(row, sizes, 0.4)]
    window = cs.Neighbors([[*each[:2], each[2:4], *each[4:]] for each in lists], 0.4)
    assert_maxima(scanned(gdf, study, window=window), study, (shapes, ALWAYS))


def test_neighbours_in_a_column_can_be_circles():
    gdf, xy, study, _ = made()
    gdf["near"] = [" ".join(map(str, np.hypot(*(xy - each).T).argsort()[1:])) for each in xy]
    listed, circles = scanned(gdf, study, window=cs.Neighbors("near")), scanned(gdf, study)
    np.testing.assert_allclose(listed.simulated, circles.simulated)
    assert listed.llr[0] == pytest.approx(circles.llr[0])


@pytest.mark.parametrize("network", [False, True])
def test_an_iterative_scan_keeps_removed_places_as_centres(network):
    # The three outer places are a window only round the middle one.
    xy = np.array([[0, 0], [1, 0], [-0.5, 0.9], [-0.5, -0.9], [1.8, 0], [-0.9, 1.6], [-0.9, -1.6]])
    gdf = gpd.GeoDataFrame(
        {"cases": [400, 40, 40, 40, 90, 90, 90], "people": [1, 10, 10, 10, 90, 90, 90]}, geometry=shapely.points(xy)
    )
    star = Graph.from_sparse(sparse.csr_array(([1] * 6, ([0, 0, 0, 1, 2, 3], range(1, 7))), shape=(7, 7)))
    window = cs.Network(star) if network else cs.Circle()
    with pytest.warns(UserWarning, match="no neighbours") if network else np.errstate():
        clusters = cs.scan(gdf, cs.Poisson("cases", population="people"), window=window, iterative=True, seed=1)
    assert clusters.loc[:1, ["center", "observed"]].to_numpy().tolist() == [[0, 400], [0, 120]]


def test_one_observation_is_a_normal_cluster_if_asked():
    gdf = made()[0].assign(value=[50, *np.linspace(0, 1, N - 1)])
    assert [cs.scan(gdf, cs.Normal("value", min_observations=n), replicates=0).n_locs[0] for n in (1, 2, 4)] == [
        1,
        2,
        4,
    ]


@pytest.mark.parametrize("window", [cs.Circle(0.3), cs.Network("queen")])
def test_drilling_down_is_a_scan_of_each_significant_cluster(counties, window):
    clusters = cs.scan(counties, SIDS, id="fips", window=window, replicates=99, seed=1)
    inner = clusters.drill_down()
    assert list(inner) == clusters.query("p_value <= 0.05 and n_locs > 1").cluster.tolist()
    own = counties[counties.fips.isin(clusters[:1].members.id)]
    direct = cs.scan(own, SIDS, id="fips", window=type(window)(), replicates=99, seed=1)
    pd.testing.assert_frame_equal(inner[1], direct)
    assert list(clusters[1:].drill_down()) == list(inner)[1:]


def test_drilling_down_keeps_the_periods_and_cuts_the_tables():
    gdf, _, study, _ = made(periods=PERIODS, scale=30)
    table = study.table()
    people = table.groupby("id", as_index=False).people.sum()
    model, time = cs.Poisson("cases", population="people", population_data=people), cs.Time("t", "step")
    table = table.drop(columns="people")
    clusters = cs.scan(
        gdf, model, id="id", data=table, time=time, window=cs.Circle(0.9), direction="both", replicates=99, seed=1
    )[:1]
    (number, first, last), ids = clusters.iloc[0][["cluster", "start_time", "end_time"]], clusters.members.id
    places, table = gdf[gdf.id.isin(ids)], table[table.id.isin(ids)]
    model = cs.Poisson("cases", population="people", population_data=people[people.id.isin(ids)])
    direct = cs.scan(
        places, model, id="id", data=table, time=time, window=cs.Circle(0.9), direction="both", replicates=99, seed=1
    )
    pd.testing.assert_frame_equal(clusters.drill_down(alpha=1)[number], direct)
    table = table.assign(during=table.cases * table.t.between(first, last))
    direct = cs.scan(
        places,
        cs.Bernoulli("during", population="cases"),
        id="id",
        data=table,
        window=cs.Circle(0.9),
        direction="both",
        replicates=0,
    )
    assert clusters.drill_down("periods", alpha=1)[number].llr[0] == pytest.approx(direct.llr[0])


def test_the_settings_are_kept_and_worded(tmp_path):
    gdf, _, study, _ = made(studies.streams, PERIODS)
    keywords = {"combine": "net", "max_share": "40% of other", "addresses": "any", "purely_temporal": True}
    keywords |= {"purely_spatial": True, "max_rr": 0.9, "direction": "both", "max_reported": [0.3, "0.5 units"]}
    gdf = with_addresses(gdf)[0]
    clusters = scanned(gdf, study, time=cs.Time("t", "step", starts_between=(1, 3)), **keywords)
    settings = json.loads(json.dumps(clusters.settings))
    pd.testing.assert_frame_equal(cs.scan(gdf, data=study.table(), **settings), clusters)
    cs.export(clusters, tmp_path / "kept.gpkg")
    for copy in (cs.load(tmp_path / "kept.gpkg"), pickle.loads(pickle.dumps(clusters))):
        assert copy.settings == settings
        np.testing.assert_allclose(copy.reselect().llr, clusters.llr)
    assert "40% of “other”; reported up to a radius of 0.5" in clusters.summary()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"max_reported": "5 km", "window": cs.Flexible(3)}, "no radius"),
        ({"max_reported": "5 parsecs"}, "not a distance"),
        ({"max_reported": [0.1, "gini"]}, "two limits"),
        ({"max_share": 0.1}, "10% of residents"),
        ({"max_share": "10% of nobody"}, "nobody"),
        ({"max_rr": 2}, "at most 1"),
        ({"combine": "net"}, "list of models"),
        ({"addresses": "any"}, "dissolve"),
        ({"purely_spatial": True}, "both space and time"),
        ({"model": cs.Normal("deaths74"), "direction": "low", "max_rr": 0.5}, "no single relative risk"),
        ({"window": cs.Neighbors([[0, 1000]])}, "1000"),
    ],
)
def test_what_has_no_meaning_is_refused(counties, keywords, message):
    with pytest.raises(cs.InputError, match=message):
        cs.scan(counties, **{"model": SIDS, **keywords})
