"""Lanes of every width against the plain kernel, on counts made to reach their limits."""

import itertools
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy import float32, int8, int16, int32

import clusterscan as cs
from clusterscan.engine import job, packing
from clusterscan.engine.draws import Draws
from clusterscan.engine.threads import Progress, Threads
from clusterscan.results.access import record_of

MODEL = cs.Poisson("cases", population="people")
ROUNDED = (int32, int32)
STOP = np.zeros(1, dtype=np.uint8)


@pytest.mark.parametrize("model", [MODEL, cs.Normal("people"), cs.Exponential("people")], ids=repr)
@pytest.mark.parametrize("window", [cs.Circle(), cs.Ellipse(shapes=[2], angles=[3], penalty=1)], ids=repr)
def test_a_small_scan_is_the_same_before_the_lanes_are_compiled(towns, model, window, monkeypatch):
    def scan():
        return cs.scan(towns, model, window=window, direction="both", replicates=150, seed=1)

    monkeypatch.setattr(job.allowance, "left", 0)
    expected = scan()
    monkeypatch.setattr(job.allowance, "left", np.inf)
    monkeypatch.setattr(job, "is_compiled", lambda _: False)
    monkeypatch.setattr(Draws, "sweep", None)
    pd.testing.assert_frame_equal(found := scan(), expected, check_exact=True)
    np.testing.assert_array_equal(found.simulated, expected.simulated)


@pytest.mark.parametrize("direction", ["high", "low", "both"])
@pytest.mark.parametrize("skew", [0.2, 1, 4, 12])
@pytest.mark.parametrize(
    "model",
    [cs.Exponential("x"), cs.Exponential("x", censored="out"), cs.Normal("x"), cs.Normal("y", weights="x")],
    ids=repr,
)
def test_the_bounds_on_skewed_values_change_no_maximum(model, skew, direction):
    random = np.random.default_rng(4)
    gdf = line(130, x=random.lognormal(0, skew, 130), y=random.normal(size=130), out=random.random(130) < 0.7)
    work = job_of(gdf, model, window=cs.Circle(0.9), direction=direction)
    datasets = work.null.draw((1,), range(40))
    lanes = job.Lanes(Draws(work.null, [packing.tile_of(datasets)], 1), 0.0)
    with Threads(1, Progress(False)) as threads:
        work.visit(threads, None, lanes)
    np.testing.assert_array_equal(lanes.maxima, work.maxima((1,), range(40), STOP))


@pytest.mark.parametrize("time", [None, cs.Time("t", "step", max_length=4)], ids=repr)
@pytest.mark.parametrize("model", [cs.Exponential("x"), cs.Normal("y"), cs.Normal("y", weights="x")], ids=repr)
def test_the_coarsest_rounding_changes_no_maximum(model, time, monkeypatch):
    random = np.random.default_rng(5)
    columns = {"x": random.lognormal(0, 1, 900), "y": random.normal(size=900), "t": random.integers(0, 8, 900)}
    gdf = line(250).iloc[np.arange(900) % 250].reset_index(drop=True).assign(**columns)
    work = job_of(gdf, model, window=cs.Circle(0.9, centers=[(0, 0), (90, 0), (400, 0)]), time=time, direction="both")
    monkeypatch.setattr(packing, "_rounded", lambda *_: packing.Format(unit=2))
    with Threads(1, Progress(False)) as threads:
        lanes = job.Lanes(Draws(work.null, [packing.tile_of(work.null.draw((1,), range(70)))], 10**9), 0.0)
        work.visit(threads, None, lanes)
    np.testing.assert_array_equal(lanes.maxima, work.maxima((1,), range(70), STOP))


@pytest.mark.parametrize(
    "model",
    [
        cs.Multinomial("kind"),
        cs.Multinomial("kind", strata=["out"]),
        cs.Ordinal("kind"),
        cs.Exponential("x"),
        cs.Exponential("x", censored="out"),
    ],
    ids=repr,
)
def test_no_set_of_people_scores_above_its_ceiling(model):
    kind, x = [0, 0, 0, 1, 1, 1, 1, 2, 2, 2], [0.01, 0.02, 0.02, 0.5, 1, 1, 3, 8, 9, 40]
    problem = job_of(line(10, kind=kind, x=x, out=np.arange(10) % 3 == 2), model).problem
    base, highest = problem.grid.base, np.zeros(11)
    for inside in np.array(list(itertools.product([False, True], repeat=10))):
        value = problem.score(problem.observed[inside].sum(axis=0), base[inside].sum(axis=0), base.sum(axis=0))
        highest[inside.sum()] = max(highest[inside.sum()], value)
    ceilings = problem.ceilings[:-1]
    assert (highest[: len(ceilings)] <= ceilings * (1 + 1e-12)).all()
    assert highest[2] > ceilings[2] / 4


@pytest.mark.parametrize("model", [cs.Multinomial("kind"), cs.Exponential("x")], ids=repr)
def test_scouts_and_ceilings_change_no_result(model, monkeypatch):
    random = np.random.default_rng(7)
    gdf = line(300, kind=random.integers(0, 3, 300), x=random.lognormal(0, 2, 300))
    scan = partial(cs.scan, gdf, model, window=cs.Circle(0.04), replicates=60, seed=1, n_jobs=2)
    monkeypatch.setattr(job.allowance, "left", 0)
    found = scan()
    work = record_of(found).analysis.stage.job
    assert len(work._scouts(work.windows.groups(4), 2)[0]) == 4
    assert work.null.ceilings[1] < 0.99 * found.simulated.min()
    monkeypatch.setattr(job.Job, "in_lanes", False)
    pd.testing.assert_frame_equal(expected := scan(), found)
    np.testing.assert_allclose(found.simulated, expected.simulated, rtol=1e-10)


@pytest.mark.parametrize("time", [None, cs.Time("t", "step", max_length=3, prospective=True)], ids=repr)
@pytest.mark.parametrize("model", [cs.Bernoulli("case"), cs.Multinomial("kind", strata=["case"])], ids=repr)
def test_drawing_straight_into_the_lanes_keeps_the_replicates(model, time, monkeypatch):
    random = np.random.default_rng(6)
    columns = {"case": random.random(300) < 0.3, "kind": random.integers(0, 3, 300), "t": random.integers(0, 5, 300)}
    gdf = line(120).iloc[random.integers(0, 120, 300)].reset_index(drop=True).assign(**columns)
    monkeypatch.setattr(job.allowance, "left", 0)
    expected = cs.scan(gdf, model, time=time, replicates=200, seed=1)
    monkeypatch.setattr("clusterscan.engine.draws._MANY_CELLS", 0)
    monkeypatch.setattr("clusterscan.engine.draws.pack", None)
    np.testing.assert_array_equal(cs.scan(gdf, model, time=time, replicates=200, seed=1).simulated, expected.simulated)


def line(count, **columns):
    return gpd.GeoDataFrame(
        columns, index=range(count), geometry=gpd.points_from_xy(np.arange(count) ** 1.1, [0] * count)
    )


def job_of(gdf, model=MODEL, **keywords):
    return record_of(cs.scan(gdf, model, replicates=0, **keywords)).analysis.stage.job


def formats(work, datasets, breadth=1):
    """The lanes' format before and after a sweep, whose maxima must be the plain kernel's.

    A calm data set comes first, and as the variance is estimated from that, the others take the lanes by surprise.
    """
    calm = np.round(work.null.observed[:, :, None]).astype(int)
    lanes = job.Lanes(Draws(work.null, [packing.tile_of(calm), packing.tile_of(datasets)], breadth), 0.0)
    before = lanes.draws.packed.form
    with Threads(2, Progress(False)) as threads:
        work.visit(threads, None, lanes)
    plain = [work.search(each, np.array([np.inf]), STOP)["statistic"].max() for each in np.moveaxis(datasets, 2, 0)]
    assert max(plain) > 0
    np.testing.assert_allclose(lanes.maxima[1:], plain, rtol=1e-10)
    return [(form.stored, form.summed, form.unit)[: 3 - form.is_rounded] for form in (before, lanes.draws.packed.form)]


@pytest.mark.parametrize("direction", ["high", "low"])
@pytest.mark.parametrize(
    ("mean", "stray", "packed", "swept"),
    [
        (20, 3, (int8, int16, 16), None),
        (20, 4, (int8, int16, 8), None),
        (20, 15, (int8, int16, 4), None),
        (20, 16, (int16, int16, 16), None),
        (10**6, 3, (int8, int16, 16), None),
        (10**5, 249, (int16, int16, 16), None),
        (10**5, 251, (int16, int16, 16), (int16, float32, 16)),
        (10**5, 999, (int16, int16, 16), (int16, float32, 16)),
        (10**5, 1_000, (int16, int16, 8), (int16, float32, 8)),
        (10**5, 15_998, (int16, int16, 1), (int16, float32, 1)),
        (10**5, 15_999, ROUNDED, None),
        (2**33, 10**5, ROUNDED, None),
    ],
)
def test_counts_at_each_boundary(mean, stray, packed, swept, direction):
    """Four neighbours stray together, so runs wrap round and sums overflow in mid-window."""
    pattern = np.array([1, 1, 1, 1, 0, 0, -1, -1, -1, -1])
    datasets = mean + stray * np.stack([np.roll(pattern, shift) for shift in range(10)], axis=1)[:, None]
    before, after = formats(job_of(line(10, people=1, cases=mean), direction=direction), datasets)
    assert before == packed
    assert after == (swept or packed)


@pytest.mark.parametrize("direction", ["high", "low", "both"])
@pytest.mark.parametrize(
    ("count", "stray", "packed", "swept"),
    [
        (300, 3, (int8, int16, 16), (int8, int16, 16)),
        (1500, 3, (int8, int16, 16), (int16, float32, 16)),
        (300, 9_000, (int16, int16, 1), (int16, float32, 1)),
        (1500, 15_000, (int16, int16, 1), ROUNDED),
    ],
)
def test_long_runs_that_wrap_round_are_mended(count, stray, packed, swept, direction):
    half = np.repeat([1, -1], count // 2)
    noise = np.random.default_rng(0).permutation(half)
    datasets = 20_000 + stray * np.stack([half, -half, np.roll(half, count // 5), noise], axis=1)[:, None]
    work = job_of(line(count, people=1, cases=20_000), window=cs.Circle(0.9), direction=direction)
    assert formats(work, datasets) == [packed, swept]


@pytest.mark.parametrize("prospective", [False, True])
@pytest.mark.parametrize(("stray", "swept"), [(2, int16), (5_000, int32)])
def test_a_location_that_strays_for_many_periods_widens_the_lanes(stray, swept, prospective, monkeypatch):
    monkeypatch.setattr("clusterscan.engine.problem._RUNS_PER_PERIOD", np.inf)
    table = pd.DataFrame({"id": np.arange(40) % 2, "t": np.arange(40) // 2, "cases": 20_000})
    when = cs.Time("t", "step", max_length=10, prospective=prospective)
    work = job_of(line(2, people=1, id=[0, 1]), id="id", data=table, time=when, direction="both")
    sides = np.resize([1, -1], len(work.null.observed))
    before, after = formats(work, 20_000 + stray * np.stack([sides, -sides], axis=1)[:, None])
    assert before[0] is not swept
    assert after[0] is swept


@pytest.mark.parametrize("model", [MODEL, cs.Multinomial(["cases", "people", "others"])], ids=repr)
def test_chunks_of_lanes_and_turns_of_long_chains(model):
    random = np.random.default_rng(2)
    gdf = line(2600, people=random.integers(1, 4, 2600), cases=random.poisson(0.6, 2600), others=1)
    centers = [(x, 0) for x in range(0, 5000, 300)]  # Enough for each task to have several chains.
    work = job_of(gdf, model, window=cs.Circle(0.95, centers=centers))
    datasets = work.null.draw((1,), range(511))
    assert len(packing.pack(work.null.grid, [packing.tile_of(datasets)], 10**9).lanes) > 1
    formats(work, datasets, breadth=10**9)


@pytest.mark.parametrize("direction", ["high", "low", "both"])
@pytest.mark.parametrize("shares", [[1, 1], [5, 0, 1e-3, 3, 0], [1e-6, 1, 1, 1e-6], [0, *range(1, 20)]], ids=str)
@pytest.mark.parametrize("people", [2, 10**6])
def test_the_ordinal_bound_with_empty_rare_and_many_categories(people, shares, direction):
    random, names = np.random.default_rng(3), [f"c{n}" for n in range(len(shares))]
    counts = random.multinomial(random.integers(1, 2 * people, 120), np.divide(shares, sum(shares)))
    gdf = line(120, **dict(zip(names, counts.T, strict=True)))
    work = job_of(gdf, cs.Ordinal(names), window=cs.Circle(0.8), direction=direction)
    formats(work, work.null.draw((1,), range(30)))
