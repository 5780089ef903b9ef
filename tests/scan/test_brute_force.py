"""The kernels against a plain loop over every window, in the data and in each replicate."""

import zlib

import numpy as np
import pytest
from libpysal.graph import Graph
from oracles import studies, windows
from scipy import sparse

import clusterscan as cs
from clusterscan.results.access import record_of


def seeded(*names):
    return np.random.default_rng(zlib.crc32(repr(names).encode()))


def check(gdf, study, window, shapes, direction, time=None, intervals=None, replicate_intervals=None, **rules):
    intervals = intervals or [np.ones(1, dtype=bool)]
    clusters = cs.scan(
        gdf,
        study.model,
        id="id",
        data=study.table(),
        window=window,
        time=time,
        direction=direction,
        replicates=12,
        seed=3,
        **rules,
    )
    values = studies.statistics(study, study.observed, shapes, intervals, direction, **rules)
    if values.max() > study.floor + 1e-9:
        assert clusters.statistic[0] == pytest.approx(values.max(), rel=1e-7, abs=1e-7)
        members = clusters.members.query("cluster == 1").id
        best = [where for (_, where, _), row in zip(shapes, values, strict=True) if row.max() > values.max() - 1e-6]
        assert window is None or any(set(members) == set(np.flatnonzero(where)) for where in best)
    else:
        assert clusters.empty
    expected = [
        max(
            studies.statistics(study, data, shapes, replicate_intervals or intervals, direction, **rules).max(),
            study.floor,
        )
        for data in studies.replicates(clusters, study.sizes.shape)
    ]
    np.testing.assert_allclose(record_of(clusters).maxima, expected, rtol=1e-7, atol=1e-7)
    return clusters


@pytest.mark.parametrize("scale", [0.4, 6, 900])
@pytest.mark.parametrize("direction", studies.SIGNS)
@pytest.mark.parametrize("name", studies.MAKERS)
def test_every_model_and_direction_in_space(name, direction, scale):
    random = seeded(name, direction, scale)
    gdf, xy = studies.places(random, 28, grid=scale == 6)
    study = studies.MAKERS[name](random, (1, 28), scale)
    max_size = random.choice([0.3, 0.5, 0.9, 1.0])
    check(gdf, study, cs.Circle(max_size), windows.circles(xy, study.sizes[0], max_size), direction)


@pytest.mark.parametrize("direction", studies.SIGNS)
@pytest.mark.parametrize(
    "name", ["poisson", "bernoulli", "bernoulli-strata", "beta-bernoulli", "exponential", "streams"]
)
def test_minimum_cases_and_risk_also_bind_the_replicates(name, direction):
    random = seeded(name, direction)
    gdf, xy = studies.places(random, 25)
    study = studies.MAKERS[name](random, (1, 25), 2)
    check(gdf, study, cs.Circle(), windows.circles(xy, study.sizes[0]), direction, min_cases=7, min_rr=1.35)


TIMES = {
    "retrospective": ({}, windows.intervals(6, 3), None),
    "lengths": ({"min_length": 2, "max_length": 5}, windows.intervals(6, 5, 2), None),
    "prospective": ({"prospective": True, "max_length": 2}, windows.intervals(6, 2, ends=[5]), None),
    "seasonal": ({"seasonal": True}, windows.intervals(6, 3, cyclic=True), None),
    "earlier-analyses": (
        {"prospective": True, "max_length": 2, "adjust_since": 3},
        windows.intervals(6, 2, ends=[5]),
        windows.intervals(6, 2, ends=[3, 4, 5]),
    ),
}


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize("name", studies.DATED_MAKERS)
def test_every_model_in_space_and_time(name, kind):
    random = seeded(name, kind)
    gdf, xy = studies.places(random, 9)
    study = studies.DATED_MAKERS[name](random, (6, 9), random.choice([0.4, 30]))
    keywords, *intervals = TIMES[kind]
    shapes, direction = windows.circles(xy, study.sizes.sum(axis=0)), random.choice(list(studies.SIGNS)).item()
    check(gdf, study, cs.Circle(), shapes, direction, cs.Time("t", "step", **keywords), *intervals)


@pytest.mark.parametrize("name", ["poisson", "poisson-stratified", "bernoulli", "permutation"])
def test_many_periods_scanned_at_once(name):
    random = seeded(name, "series")
    gdf, xy = studies.places(random, 5)
    study = studies.DATED_MAKERS[name](random, (40, 5), 2)
    shapes = windows.circles(xy, study.sizes.sum(axis=0))
    clusters = check(gdf, study, cs.Circle(), shapes, "high", cs.Time("t", "step"), windows.intervals(40, 20))
    assert record_of(clusters).analysis.stage.job.null.series


@pytest.mark.parametrize("direction", studies.SIGNS)
def test_cells_that_fit_16_bits_while_their_sums_over_periods_do_not(direction):
    random = seeded("sums over periods")
    gdf, xy = studies.places(random, 4)
    study = studies.poisson(random, (16, 4), 4000)
    assert study.observed.max() < 2**16 < study.observed[:12].sum(axis=0).max()
    shapes, time = windows.circles(xy, study.sizes.sum(axis=0)), cs.Time("t", "step", max_length=12)
    check(gdf, study, cs.Circle(), shapes, direction, time, windows.intervals(16, 12))


@pytest.mark.parametrize("seasonal", [False, True])
@pytest.mark.parametrize("name", studies.MAKERS)
def test_every_model_in_time_alone(name, seasonal):
    random = seeded(name, seasonal)
    gdf, _ = studies.places(random, 4)
    study = studies.MAKERS[name](random, (15, 4), 1)
    time, intervals = cs.Time("t", "step", seasonal=seasonal), windows.intervals(15, 7, cyclic=seasonal)
    check(gdf, study, None, [(0, np.ones(4, dtype=bool), 1.0)], "both", time, intervals)


def window_and_shapes(kind, random, xy, sizes):
    distance = np.linalg.norm(xy[:, None] - xy, axis=2)
    linked = np.triu((distance < 0.5) & (random.random(distance.shape) < 0.7), 1) | np.eye(len(xy), k=1, dtype=bool)
    lengths = linked * random.uniform(0.1, 1, linked.shape)
    linked, lengths = linked | linked.T, lengths + lengths.T
    graph, centers = Graph.from_sparse(sparse.csr_array(lengths)), random.random((5, 2))
    zones = random.random((7, len(xy))) < 0.3
    return {
        "radius": lambda: (cs.Circle(0.6, max_radius=0.3), windows.circles(xy, sizes, 0.6, 0.3)),
        "centers": lambda: (cs.Circle(centers=centers), windows.circles(xy, sizes, centers=centers)),
        "ellipse": lambda: (
            cs.Ellipse(0.4, shapes=(2, 4), angles=(3, 5), penalty=0.7, max_radius=0.35),
            windows.ellipses(xy, sizes, 0.4, (2, 4), (3, 5), 0.7, 0.35),
        ),
        "rectangle": lambda: (cs.Rectangle(0.6, 0.3), windows.rectangles(xy, 0.6, 0.3)),
        "network": lambda: (cs.Network(graph, 0.4), windows.paths(np.where(linked, distance, np.inf), sizes, 0.4)),
        "road-lengths": lambda: (
            cs.Network(graph, max_radius=0.9, lengths="weights"),
            windows.paths(np.where(linked, lengths, np.inf), sizes, 0.5, 0.9),
        ),
        "flexible": lambda: (
            cs.Flexible(5, graph=graph, max_size=0.4),
            windows.connected_sets(xy, linked, sizes, 5, 0.4),
        ),
        "zones": lambda: (cs.Zones(dict(enumerate(map(np.flatnonzero, zones)))), [(0, zone, 1.0) for zone in zones]),
    }[kind]()


@pytest.mark.parametrize("periods", [1, 4])
@pytest.mark.parametrize("name", ["poisson", "multinomial", "normal-weighted"])
@pytest.mark.parametrize(
    "kind", ["radius", "centers", "ellipse", "rectangle", "network", "road-lengths", "flexible", "zones"]
)
def test_every_window(kind, name, periods):
    random = seeded(kind, name, periods)
    gdf, xy = studies.places(random, 12)
    study = studies.MAKERS[name](random, (periods, 12), 3)
    when = (cs.Time("t", "step"), windows.intervals(4, 2)) if periods > 1 else ()
    check(gdf, study, *window_and_shapes(kind, random, xy, study.sizes.sum(axis=0)), "both", *when)


@pytest.mark.parametrize("direction", ["high", "low"])
@pytest.mark.parametrize("name", ["poisson", "bernoulli"])
def test_tangos_restriction_is_applied_afresh_in_each_replicate(name, direction):
    from scipy import stats

    random = seeded(name, direction)
    gdf, xy = studies.places(random, 14)
    study = studies.MAKERS[name](random, (1, 14), 8)
    sizes, linked = study.sizes[0], np.linalg.norm(xy[:, None] - xy, axis=2) < 0.55
    np.fill_diagonal(linked, False)
    window = cs.Flexible(7, graph=Graph.from_sparse(sparse.csr_array(linked * 1.0)), restrict=0.3)
    clusters = cs.scan(
        gdf, study.model, id="id", data=study.table(), window=window, direction=direction, replicates=9, seed=1
    )
    shapes = windows.connected_sets(xy, linked, sizes, 7, 0.5)
    own = stats.poisson(sizes) if name == "poisson" else stats.binom(sizes, study.observed.sum() / sizes.sum())

    def best(data):
        upper = own.sf(data[0, :, 0]) + own.pmf(data[0, :, 0]) / 2
        allowed = (upper if direction == "high" else 1 - upper) < 0.3
        kept = [shape for shape in shapes if allowed[shape[1]].all()]
        return max(studies.statistics(study, data, kept, [np.ones(1, dtype=bool)], direction).max(), 0) if kept else 0

    assert clusters.statistic[0] == pytest.approx(best(study.observed))
    np.testing.assert_allclose(clusters.simulated, [best(data) for data in studies.replicates(clusters, (1, 14))])


@pytest.mark.parametrize("name", studies.MAKERS)
@pytest.mark.parametrize("direction", studies.SIGNS)
def test_the_bound_changes_no_maximum_on_long_runs(name, direction):
    """Hundreds of locations give the long runs that a brute force is too slow for. The plain kernel stands in."""
    random = seeded(name, direction, "long")
    gdf, _ = studies.places(random, 300)
    study = studies.MAKERS[name](random, (1, 300), random.choice([0.3, 5]))
    clusters = cs.scan(
        gdf, study.model, id="id", data=study.table(), window=cs.Circle(0.8), direction=direction, replicates=20, seed=2
    )
    job = record_of(clusters).analysis.stage.job
    plain = [job._maximum((2, 0), number, np.zeros(1, dtype=np.uint8)) for number in range(20)]
    np.testing.assert_allclose(record_of(clusters).maxima, plain, rtol=1e-10)
