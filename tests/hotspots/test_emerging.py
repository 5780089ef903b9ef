"""Emerging hot spots against the textbook formula, and each class against a planted history."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import clusterscan as cs
from clusterscan.hotspots.patterns import classes, kendall_sums, mann_kendall_z

SIDE, PERIODS = 8, 12
X, Y = np.divmod(np.arange(SIDE**2), SIDE)
NEAR = (abs(X[:, None] - X) <= 1) & (abs(Y[:, None] - Y) <= 1)
QUICK = {"replicates": 199, "seed": 1}


def squares():
    return gpd.GeoDataFrame({"key": np.arange(SIDE**2)}, geometry=shapely.box(X, Y, X + 1, Y + 1))


def table_of(values):
    key, step = np.indices(values.shape).reshape(2, -1)
    return pd.DataFrame({"key": key, "step": step, "count": values.ravel()})


def run(values, **keywords):
    return cs.emerging_hot_spots(squares(), "count", time="step", id="key", data=table_of(values), **QUICK | keywords)


def noise(mean=4):
    return np.random.default_rng(0).poisson(mean, (SIDE**2, PERIODS))


def test_z_is_gi_star_over_neighbours_and_earlier_periods():
    values = noise()
    back = np.arange(PERIODS)[:, None] - np.arange(PERIODS)
    weights = np.kron(NEAR, (back >= 0) & (back <= 2))
    x, k, n = values.ravel(), weights.sum(axis=1), values.size
    z = (weights @ x - k * x.mean()) / (x.std() * np.sqrt((n * k - k**2) / (n - 1)))
    result = run(values, lag=2, by_period=True, replicates=1999)
    np.testing.assert_allclose(result.z, z, atol=1e-9)
    drawn = np.random.default_rng(1).permuted(np.tile(x, (4000, 1)), axis=1) @ weights[::17].T.astype(float)
    tail = (np.sign(z[::17]) * (drawn - weights[::17] @ x) >= 0).mean(axis=0)
    np.testing.assert_allclose(result.p_value[::17], np.minimum(2 * tail, 1), atol=0.08)


def test_each_period_alone_is_getis_ord():
    values = noise()
    last = cs.getis_ord(squares().assign(x=values[:, -1]), "x", replicates=0)
    np.testing.assert_allclose(run(values, lag=0, compare="period").z, last.z, atol=1e-9)


def test_the_trend_is_that_of_r():
    """cor.test(1:10, x, method = "kendall", exact = FALSE, continuity = TRUE)"""
    x = np.array([[1.0, 3, 2, 2, 5, 4, 7, 7, 7, 6]])
    kendall = kendall_sums(x, np.ones_like(x), 0, np.arange(10)[:, None])
    assert mann_kendall_z(x, kendall[:, 0]) == pytest.approx([2.552495927])


@pytest.mark.parametrize(
    ("history", "trend", "name"),
    [
        (".........H", 1, "New"),
        ("..HHHHHHHH", 1, "Consecutive"),
        (".HHHHHHHHH", 1, "Intensifying"),
        ("HHHHHHHHHH", -1, "Diminishing"),
        ("HHHH.HHHHH", 0, "Persistent"),
        ("..H..H..HH", 0, "Sporadic"),
        ("C.H..C..HH", 0, "Oscillating"),
        ("HHHHHHHHH.", 0, "Historical"),
        ("HHHHHHHH..", 0, None),
    ],
)
def test_histories_get_their_names(history, trend, name):
    sides = np.array(["C.H".index(each) - 1 for each in history])
    wanted = [f"{name} hot spot", f"{name} cold spot"] if name else ["No pattern"] * 2
    assert classes(np.array([sides, -sides]), np.array([trend, -trend])).tolist() == wanted


def test_planted_histories_are_found():
    values = noise()
    values[NEAR[9]] += 6 + np.arange(PERIODS)
    values[NEAR[54], -1] += 16
    result = run(values)
    assert result.label[[9, 54]].tolist() == ["Intensifying hot spot", "New hot spot"]
    assert "intensifying hot spot" in result.summary()


def test_a_rise_everywhere_is_hot_only_against_all_periods():
    values = noise(np.linspace(2, 20, PERIODS))
    assert run(values).label.str.contains("hot").mean() > 0.9
    assert run(values, compare="period").label.str.contains("hot").mean() < 0.15


def test_every_shape_of_input_gives_the_same_answer():
    values = noise(2)
    table, wanted = table_of(values), run(values)
    long = squares().merge(table).sample(frac=1, random_state=0)
    cases = long.iloc[np.repeat(np.arange(len(long)), long["count"])].drop(columns="count")
    points = cases.set_geometry(shapely.points(np.column_stack([X, Y])[cases.key] * 8 / 7))
    for result in (
        cs.emerging_hot_spots(long, "count", time="step", id="key", **QUICK),
        cs.emerging_hot_spots(squares().join(pd.DataFrame(values)), list(range(PERIODS)), **QUICK),
        cs.emerging_hot_spots(squares(), time="step", id="key", data=pd.DataFrame(cases), **QUICK, n_jobs=3),
        cs.emerging_hot_spots(points, time="step", cell=1, **QUICK),
        cs.emerging_hot_spots(
            pd.concat([long.assign(g=1), long[:700].assign(g=2)]), "count", time="step", by="g", **QUICK
        ),
    ):
        np.testing.assert_allclose(result[["z", "p_value", "p_trend"]][: SIDE**2], wanted[["z", "p_value", "p_trend"]])


def test_a_town_is_no_hot_spot_given_its_population():
    people = np.where(NEAR[27], 9000, 1000)
    data = table_of(noise(people[:, None] / 500))
    keywords = {"time": "step", "id": "key", "data": data, **QUICK}
    gdf = squares().assign(people=people)
    assert cs.emerging_hot_spots(gdf, "count", **keywords).n_hot[27] == PERIODS
    assert cs.emerging_hot_spots(gdf, "count", population="people", **keywords).n_hot[27] <= 2


def test_a_population_that_a_merge_repeated_is_counted_once():
    gdf, table = squares().assign(people=1000 + 90 * X), table_of(noise(2))
    cases = table.loc[table.index.repeat(table["count"])].assign(count=1)
    keywords = {"time": "step", "id": "key", "population": "people", **QUICK}
    merged = cs.emerging_hot_spots(gdf.merge(cases), "count", **keywords)
    np.testing.assert_allclose(merged.z, cs.emerging_hot_spots(gdf, "count", data=table, **keywords).z)
    assert "counted once" in merged.summary()


def test_a_short_period_is_left_out_and_a_missing_measurement_is_refused():
    keywords = {"id": "key", **QUICK}
    result = cs.emerging_hot_spots(
        squares(), "count", data=table_of(noise()).query("step > 0"), time=cs.Time("step", "step", step=2), **keywords
    )
    assert len(result.settings["periods"]) == 5
    assert "left out" in result.summary()
    with pytest.raises(cs.InputError, match="exactly one row"):
        cs.emerging_hot_spots(squares(), "count", data=table_of(noise() - 0.5)[1:], time="step", **keywords)
