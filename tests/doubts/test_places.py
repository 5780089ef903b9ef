"""Misplaced points, wrong rulers, repeated shapes and misnumbered graphs."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from libpysal.weights import Queen

import clusterscan as cs
from studies.doubts.analyses import fit

pytestmark = pytest.mark.filterwarnings("error::clusterscan.errors.DataWarning")


def doubted(words):
    return pytest.warns(cs.DataWarning, match=words)


def city(middle=(-87.6, 41.8), spread=0.05, crs=4326):
    random = np.random.default_rng(0)
    xy = random.normal(middle, spread, (100, 2))
    columns = {"case": random.random(100) < 0.3, "day": random.integers(0, 50, 100), "people": 5}
    return gpd.GeoDataFrame(columns, geometry=shapely.points(xy), crs=crs)


def moved(points, *spots):
    points.loc[: len(spots) - 1, "geometry"] = shapely.points(spots)
    return points


def grid():
    x, y = np.divmod(np.arange(49), 7)
    return gpd.GeoDataFrame({"v": x}, geometry=shapely.box(x, y, x + 1, y + 1))


ANALYSES = {
    "scan": lambda points: fit(points, cs.Bernoulli("case")),
    "Normal": lambda points: fit(points, cs.Normal("day")),
    "Moran": lambda points: cs.moran(points, "day", replicates=0),
    "join counts": lambda points: cs.join_counts(points, "case", replicates=0),
    "Cuzick-Edwards": lambda points: cs.cuzick_edwards(points, "case", replicates=0),
    "Tango": lambda points: cs.tango(points, "case", population="people", scale=500, replicates=0),
    "Knox": lambda points: cs.knox(points, "day", distance=500, interval=3, replicates=0),
    "graph": cs.graphs.nearest,
}
FAULTS = {
    "8 of 100 rows are at 0, 0": lambda points: moved(points, *[(0, 0)] * 8),
    "1 of 100 rows is at least .* times as far": lambda points: moved(points, (-122.3, 47.6)),
    "no CRS.*set_crs": lambda points: points.set_crs(None, allow_override=True),
    r"World Mercator.* 1\.3. to 1\.3\d times": lambda points: points.to_crs(3395),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_every_analysis_checks_its_points(name):
    ANALYSES[name](city())
    for words, spoil in FAULTS.items():
        with doubted(words) as caught:
            ANALYSES[name](spoil(city()))
        assert len([each for each in caught if each.category is cs.DataWarning]) == 1


@pytest.mark.parametrize(("middle", "crs"), [((-0.2, 5.6), 4326), ((-0.2, 5.6), 32630), ((-0.1, 51.5), 3857)])
def test_failed_geocodes_are_found_near_the_origin_and_after_projecting(middle, crs):
    ANALYSES["scan"](city(middle, 0.5).to_crs(crs))
    with doubted("1 of 100 rows is at 0, 0"):
        ANALYSES["scan"](moved(city(middle, 0.5), (0, 0)).to_crs(crs))


def test_a_map_that_covers_its_origin_may_have_a_point_there():
    ANALYSES["scan"](moved(city((0, 0), 10, None), (0, 0)))
    ANALYSES["scan"](city().set_geometry(shapely.points(*np.divmod(np.arange(100), 10)), crs=4326))


def test_remote_places_are_real_but_a_lost_sign_is_not():
    states = city((-97, 38), 4)
    ANALYSES["scan"](moved(states, (-157.9, 21.3), (-149.9, 61.2), (144.8, 13.5)))
    ANALYSES["scan"](moved(city((5.3, 52.1), 0.5), (-68.3, 12.2)))
    with doubted("the sign of x changed"):
        ANALYSES["scan"](moved(city((-97, 38), 4), (97, 38)))


@pytest.mark.parametrize(
    ("crs", "words"), [(4087, r"1\.00 to 1\.34 times"), (6933, "0.86 to 1.16"), (4978, "geocentric")]
)
def test_projections_that_misjudge_distance(crs, words):
    with doubted(words):
        cs.graphs.distance_band(city().to_crs(crs), "5 km")


@pytest.mark.parametrize("crs", [3857, 5070, 32616, 3435])
def test_projections_that_suit_the_data(crs):
    assert not ANALYSES["Tango"](city().to_crs(crs)).notes


def test_a_few_stretched_places_are_a_note():
    states = moved(city((-97, 38), 4), (-149.9, 61.2)).to_crs(5070)
    assert "times those on the ground" in ANALYSES["Tango"](states).notes[0]


def test_areas_that_only_meet_need_no_ruler():
    cs.moran(grid().set_geometry(grid().translate(10.3, 50.3)), "v", replicates=0)


@pytest.mark.parametrize("test", [cs.moran, cs.geary, cs.local_moran, cs.join_counts])
@pytest.mark.parametrize("as_points", [False, True])
def test_a_long_table_needs_by(test, as_points):
    areas = grid().set_geometry(grid().centroid) if as_points else grid()
    years = pd.concat([areas.assign(year=year) for year in range(3)], ignore_index=True)
    test(years, "v", by="year", replicates=0)
    with doubted("98 of 147 rows repeat the shape.*by="):
        test(years, "v", replicates=0)


def test_shared_addresses_and_rings_are_not_repeats():
    cs.moran(city().sample(200, replace=True, random_state=0), "day", replicates=0)
    discs = shapely.box(*np.outer([-1, -1, 1, 1], np.arange(1, 6)))
    cs.graphs.contiguity(gpd.GeoDataFrame(geometry=shapely.difference(discs[1:], discs[:-1])))


def test_a_graph_numbered_in_another_way_than_it_is_matched():
    shuffled = grid().assign(code=range(49)).sample(frac=1, random_state=0)
    by_position, by_index = (Queen.from_dataframe(shuffled, use_index=each) for each in (False, True))
    with doubted("matched to the index, but they also fit the rows' positions"):
        cs.moran(shuffled, "v", graph=by_position, replicates=0)
    with doubted("matched to the index, but they also fit column 'code'"):
        cs.moran(shuffled.reset_index(drop=True), "v", graph=by_index, replicates=0)
    with doubted("matched to column 'code', but they also fit the rows' positions"):
        cs.scan(shuffled, cs.Normal("v"), id="code", window=cs.Network(by_position), replicates=0)
    for graph in (by_index, cs.graphs.contiguity(grid())):
        found = cs.moran(shuffled, "v", graph=graph, replicates=0)
        assert found.statistic[0] > 0.8 and not found.notes


def test_islands_are_one_ordinary_warning_and_a_note_that_names_nobody():
    areas = grid().rename(index={0: "Smith"})
    areas.loc["Smith", "geometry"] = shapely.box(-5, -5, -4, -4)
    with pytest.warns(UserWarning, match="no neighbours: 'Smith'") as caught:
        (note,) = cs.moran(areas, "v", replicates=0).notes
    assert [each.category for each in caught if "neighbours" in str(each.message)] == [UserWarning]
    assert "1 row has no neighbours" in note and "Smith" not in note
