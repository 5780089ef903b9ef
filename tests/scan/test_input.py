"""The three shapes of input, and what is refused."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import clusterscan as cs
from clusterscan.results.access import record_of

MODEL = cs.Poisson("cases", population="people")
NUMBERS = ["n_locs", "observed", "statistic", "p_value"]


def at_row(column, value):
    return lambda gdf: gdf.assign(**{column: gdf[column].astype(object).mask(gdf.index == 7, value).infer_objects()})


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (lambda g: g.rename(columns={"cases": "Cases"}), {}, "no column 'cases'. Did you mean 'Cases'"),
        (lambda g: g.drop(columns="people"), {}, "no column 'people'. Use one of: 'town'"),
        (at_row("cases", np.nan), {}, r"'cases' has missing values in 1 row: 7 \(nan\). Fill"),
        (at_row("cases", -1), {}, r"'cases' has negative values in 1 row: 7 \(-1\)"),
        (at_row("cases", "<5"), {}, r"'cases' has values that are not numbers in 1 row: 7 \(<5\)"),
        (at_row("people", np.inf), {}, "'people' has infinite"),
        (lambda g: g.astype({"cases": str}), {}, "numbers stored as text in 30 rows"),
        (at_row("people", 0), {}, r"cases where 'people' is 0 in 1 row: 7"),
        (
            at_row("people", 1),
            {"model": cs.Bernoulli("cases", population="people")},
            "more cases than 'people' has people in 1 row: 7",
        ),
        (at_row("cases", 0.5), {"model": cs.Bernoulli("cases", population="people")}, "fractions in 1 row: 7"),
        (lambda g: g, {"model": cs.Bernoulli("cases")}, "other than 0 and 1.*controls="),
        (lambda g: g.assign(flag=True), {"model": cs.Bernoulli("flag")}, "one category only"),
        (lambda g: g.assign(kind="a"), {"model": cs.Multinomial("kind")}, r"one category only \('a'\)"),
        (lambda g: g, {"model": cs.Ordinal("town")}, "has no order"),
        (lambda g: g, {"model": cs.Ordinal("town", order=["t00", "t01"])}, r"order leaves out \['t02'"),
        (lambda g: g.assign(v=1.5), {"model": cs.Normal("v")}, "constant"),
        (at_row("people", 0), {"model": cs.Exponential("people")}, "durations of 0 in 1 row: 7"),
        (lambda g: g, {"model": cs.Poisson(population="people")}, "cannot come from the same rows"),
        (
            lambda g: g,
            {"model": cs.BetaBernoulli("cases", population="people", odds_ratio=1.1, variance=9)},
            "Use a variance below",
        ),
        (lambda g: g.set_geometry(g.geometry.mask(g.index == 7, None)), {}, "empty or missing geometry in 1 row: 7"),
        (
            lambda g: g.set_geometry(g.geometry.mask(g.index == 7, shapely.Point())),
            {},
            "empty or missing geometry in 1 row: 7",
        ),
        (lambda g: g.set_crs(4326, allow_override=True), {}, "cannot be in WGS 84"),
        (lambda g: g.to_crs(4326).set_crs(32617, allow_override=True), {}, "cannot be in WGS 84 / UTM"),
        (at_row("town", "t03"), {"id": "town"}, r"duplicated ids in 2 rows: 3 \(t03\), 7"),
        (
            lambda g: g,
            {"id": "town", "data": pd.DataFrame({"town": ["t00", "T1"], "cases": 1})},
            r"match no single one.*1 \(T1\)",
        ),
        (lambda g: g, {"data": pd.DataFrame({"town": ["t00"], "cases": 1})}, "Name the column that both have with id="),
        (pd.DataFrame, {}, "Expected a GeoDataFrame"),
        (lambda g: g[:0], {}, "no rows"),
        (lambda g: g, {"model": cs.Poisson}, "model must be"),
        (lambda g: g, {"window": "circle"}, "window must be"),
        (lambda g: g, {"window": None}, "needs time="),
        (lambda g: g, {"direction": "up"}, "direction must be one of"),
        (lambda g: g, {"max_reported": 10}, "For 10% write 0.1"),
        (lambda g: g, {"max_reported": "gini", "replicates": 0}, "need replicates"),
        (lambda g: g, {"replicates": 10**9}, "reduce it"),
        (lambda g: g, {"min_rr": 0.5}, "write 2"),
        (lambda g: g, {"seed": -1}, "seed must be"),
        (lambda g: g, {"executor": 4}, "executor must be"),
        (lambda g: g, {"window": cs.Circle(max_radius="5 leagues")}, "not a distance"),
        (lambda g: g.set_crs(None, allow_override=True), {"window": cs.Circle(max_radius="5 km")}, "needs a CRS"),
        (lambda g: g, {"window": cs.Zones({"a": [0, 99]})}, r"match no single one.*\(99\)"),
        (lambda g: g, {"window": cs.Zones("town"), "overlap": "no_centers"}, "no centres"),
        (lambda g: g, {"window": cs.Flexible(30, max_size=1)}, "too many windows.*restrict=0.2"),
    ],
)
def test_bad_input_names_the_column_the_rows_and_the_remedy(towns, change, keywords, message):
    with pytest.raises(cs.InputError, match=message):
        cs.scan(change(towns), **{"model": MODEL, **keywords})


@pytest.mark.parametrize(
    "build",
    [
        lambda: cs.Poisson("cases"),
        lambda: cs.Poisson("cases", population="a", expected="b"),
        lambda: cs.Poisson("cases", population="a", trend="linear"),
        lambda: cs.Bernoulli("cases", controls="a", population="b"),
        lambda: cs.Multinomial(["a", "a"]),
        lambda: cs.Circle(50),
        lambda: cs.Ellipse(shapes=(2, 3), angles=(4,)),
        lambda: cs.Flexible(100),
        lambda: cs.Rectangle(0, 1),
        lambda: cs.Time("date", "day", max_length=7.0),
    ],
)
def test_bad_options_are_refused_where_they_are_written(build):
    with pytest.raises(cs.InputError):
        build()


def test_counts_a_line_list_and_a_long_table_agree(towns):
    towns["others"] = towns.people // 100
    wide = cs.scan(towns, cs.Multinomial(["cases", "others"]), seed=1)
    long = towns.melt("town", ["cases", "others"], "kind", "n")
    people = towns[["town", "geometry"]].merge(long.loc[long.index.repeat(long.n)])
    for other in (
        cs.scan(towns, cs.Multinomial("kind", count="n"), id="town", data=long, seed=1),
        cs.scan(people, cs.Multinomial("kind"), seed=1),
    ):
        pd.testing.assert_frame_equal(other.drop(columns="center"), wide.drop(columns="center"))
    flags = cs.scan(
        people.assign(case=people.kind == "cases"), cs.Bernoulli("case"), direction="both", min_cases=0, seed=1
    )
    assert flags.llr[0] == pytest.approx(wide.llr[0])
    assert set(flags[:1].members.id) == set(people.index[people.town.isin(towns.town[wide[:1].members.id])])


def test_a_place_missing_from_data_has_no_cases_and_ids_join_by_value(towns):
    towns = towns.assign(code=[f"{8000 + n:05}" for n in range(30)], cases=towns.cases.mask(towns.index > 20, 0))
    cases = pd.DataFrame({"code": (8000.0 + towns.index).repeat(towns.cases)})
    listed = cs.scan(towns.drop(columns="cases"), cs.Poisson(population="people"), id="code", data=cases[::-1], seed=1)
    pd.testing.assert_frame_equal(listed, cs.scan(towns, MODEL, id="code", seed=1))


def test_strata_are_standardised_indirectly(towns):
    random = np.random.default_rng(0)
    table = towns[["town"]].merge(pd.DataFrame({"age": ["young", "old"], "rate": [0.001, 0.02]}), how="cross")
    table["people"] = random.integers(100, 5000, len(table))
    table["cases"] = random.poisson(table.people * table.rate)
    rates = table.groupby("age").cases.transform("sum") / table.groupby("age").people.transform("sum")
    model = cs.Poisson("cases", population="people", strata="age")
    clusters = cs.scan(towns, model, id="town", data=table, seed=1)
    np.testing.assert_allclose(clusters.locations.expected, (rates * table.people).groupby(table.town).sum())
    apart = cs.Poisson("cases", population="people", strata=["age"], population_data=table[["town", "age", "people"]])
    pd.testing.assert_frame_equal(cs.scan(towns, apart, id="town", data=table[table.cases > 0], seed=1), clusters)


def test_fractional_cases_are_compared_with_replicates_of_the_rounded_total():
    tracts = cs.datasets.load("ny_leukemia")
    clusters = cs.scan(tracts, cs.Poisson("cases", population="population"), replicates=99, seed=1)
    assert clusters.observed[0] % 1
    null = record_of(clusters).analysis.stage.job.null
    assert (null.draw((1, 0), range(5)).sum(axis=(0, 1)) == round(tracts.cases.sum())).all()
    assert null.grid.base.sum() == pytest.approx(round(tracts.cases.sum()), abs=1e-9)


@pytest.mark.parametrize(
    "model",
    [
        MODEL,
        cs.Bernoulli("cases", population="people"),
        cs.BetaBernoulli("cases", population="people"),
        cs.NegativeBinomial("cases", population="people"),
    ],
    ids=repr,
)
def test_no_cases_give_an_empty_result_with_the_same_columns(towns, model):
    empty = cs.scan(towns.assign(cases=0), model, seed=1)
    assert empty.empty
    assert empty.crs == towns.crs
    assert list(empty.columns) == list(cs.scan(towns, model, replicates=0).columns)
    assert (len(empty.members), len(empty.areas), len(empty.cases), len(empty.relative_risks)) == (0, 0, 0, 0)
    assert empty.locations.cluster.isna().all()
    assert empty.reselect(max_reported="scic1").empty


@pytest.mark.parametrize(
    "model",
    [
        cs.Poisson(population="people"),
        cs.SpaceTimePermutation(),
        cs.Multinomial("v"),
        cs.Ordinal("v"),
        cs.Normal("v"),
        cs.Exponential("v"),
        cs.Bernoulli("v"),
    ],
    ids=repr,
)
def test_an_empty_table_of_cases_is_a_quiet_day(towns, model):
    nothing = pd.DataFrame({"town": [], "date": [], "v": []})
    time = cs.Time("date", "day", start="2024-01-01", end="2024-01-31", prospective=True)
    clusters = cs.scan(towns, model, id="town", data=nothing, time=time)
    assert clusters.empty
    assert (clusters.locations.observed == 0).all()


@pytest.mark.parametrize("crs", [4326, 3857, 2264, 32119])
def test_distances_are_metres_in_every_crs(counties, sids, crs):
    points = counties.to_crs(32119).assign(geometry=lambda f: f.centroid)
    clusters = cs.scan(points.to_crs(crs), sids, window=cs.Circle(max_radius="40 mi"), replicates=0)
    assert clusters.crs == crs
    inside = points.loc[clusters[:1].members.id]
    assert clusters.radius[0] == pytest.approx(inside.distance(points.geometry[clusters.center[0]]).max(), rel=0.004)
    assert 30_000 < clusters.radius.max() <= 40 * 1609.344


@pytest.mark.parametrize(
    "window", [cs.Circle(), cs.Ellipse(), cs.Rectangle("150 km", "70 km"), cs.Flexible(6)], ids=repr
)
def test_the_antimeridian_is_an_ordinary_place(counties, sids, window):
    home = counties.set_crs(4326, allow_override=True)
    moved = home.translate(257.5)
    world = shapely.box(-180, -90, 180, 90)
    split = moved.intersection(world).union(moved.translate(-360).intersection(world))
    expected = cs.scan(home, sids, window=window, replicates=0)[:4]
    for shapes in (moved, split):
        clusters = cs.scan(home.set_geometry(shapes), sids, window=window, replicates=0)[:4]
        np.testing.assert_allclose(clusters.statistic, expected.statistic)
        np.testing.assert_allclose(
            shapely.area(clusters.geometry.array), shapely.area(expected.geometry.array), rtol=0.01
        )


WINDOWS = [
    cs.Circle(0.2),
    cs.Ellipse(0.2, shapes=[3], angles=[4]),
    cs.Rectangle("400 km", "250 km"),
    cs.Network(max_size=0.1),
    cs.Flexible(5),
    cs.Zones("zone"),
]


@pytest.mark.filterwarnings("ignore:The data reaches")
@pytest.mark.parametrize("window", WINDOWS, ids=repr)
@pytest.mark.parametrize("where", ["plane", "grid", "degrees", "dateline", "pole", "mercator", "world"])
def test_a_window_covers_its_members_and_no_others(where, window):
    random = np.random.default_rng(1)
    unit = np.indices((12, 12)).reshape(2, -1).T / 12 if where == "grid" else random.random((144, 2))
    xy, crs = {
        "plane": (unit * 2e6, 5070),
        "grid": (unit * 2.4e6, 5070),
        "degrees": (unit * 20 + [0, 50], 4326),
        "dateline": ((unit * 20 + [350, 100]) % 360 - [180, 120], 4326),
        "pole": (unit * [360, 12] + [-180, 78], 4326),
        "mercator": (unit * 4e6 + [0, 6e6], 3857),
        "world": (unit * [360, 170] - [180, 85], 4326),
    }[where]
    gdf = gpd.GeoDataFrame(
        {"people": 9, "cases": random.poisson(3, 144), "zone": random.integers(0, 9, 144)},
        geometry=shapely.points(xy),
        crs=crs,
    )
    clusters = cs.scan(gdf, MODEL, window=window, direction="both", overlap="any", replicates=0)[::4]
    assert clusters.is_valid.all()
    assert clusters.geom_type.isin(["Polygon", "MultiPolygon"]).all()
    members = clusters.members.groupby("cluster").id.agg(set)
    assert [set(gdf.index[gdf.intersects(shape)]) for shape in clusters.geometry] == members.tolist()


def test_zones_as_polygons_labels_or_lists_agree(counties, sids):
    counties["region"] = (counties.lon // 1.5).astype(int)
    polygons = counties.dissolve("region")
    by_label = cs.scan(counties, sids, id="fips", window=cs.Zones("region"), seed=1)
    for zones in (polygons, counties.groupby("region").fips.agg(list).to_dict()):
        other = cs.scan(counties, sids, id="fips", window=cs.Zones(zones), seed=1)
        pd.testing.assert_frame_equal(other[["center", *NUMBERS]], by_label[["center", *NUMBERS]])
        assert other.geometry[0].equals(polygons.geometry[other.center[0]])


def test_own_centres_in_another_crs_keep_their_names(counties, sids):
    plants = gpd.GeoDataFrame(
        geometry=gpd.points_from_xy([-80.1, -77.4], [35.0, 36.3]), index=["west", "east"], crs=4326
    )
    clusters = cs.scan(
        counties.to_crs(32119), sids, window=cs.Circle(0.1, centers=plants), overlap="no_centers", seed=1
    )
    assert set(clusters.center) == {"west", "east"}
    assert clusters.centroid.distance(plants.to_crs(32119).geometry[clusters.center], align=False).max() < 1


def test_ellipses_on_a_whole_globe_are_warned_of(towns):
    towns.geometry = gpd.points_from_xy(np.linspace(-100, 100, 30), np.zeros(30))
    with pytest.warns(UserWarning, match="no projection keeps shapes"):
        cs.scan(towns.set_crs(4326, allow_override=True), MODEL, window=cs.Ellipse(), replicates=0)


@pytest.mark.parametrize("crs", [4326, 3857])
def test_a_rectangle_runs_east_to_west_at_the_edge_of_a_continent(crs):
    lon, lat = np.mgrid[-125:-64, 25:50].reshape(2, -1)
    strip = (abs(lon + 120) <= 4) & (lat == 47)
    gdf = gpd.GeoDataFrame({"people": 9, "cases": 1 + 4 * strip}, geometry=shapely.points(lon, lat), crs=4326)
    top = cs.scan(gdf.to_crs(crs), MODEL, window=cs.Rectangle("650 km", "100 km"), replicates=0)[:1]
    assert sorted(top.members.id) == list(np.flatnonzero(strip))
    across, up = np.degrees(np.array([325 / np.cos(np.radians(47)), 50]) / 6371.0088)
    np.testing.assert_allclose(
        top.to_crs(4326).total_bounds, [-120 - across, 47 - up, -120 + across, 47 + up], atol=1e-4
    )
    assert top.geometry[0].area == pytest.approx(top.geometry[0].envelope.area)
