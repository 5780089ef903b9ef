"""Gi* against spdep 1.2.7, and its p-value against all the arrangements of a small map."""

from itertools import combinations

import geopandas as gpd
import numpy as np
import pytest
import shapely

import clusterscan as cs

FIVE = ["Ashe", "Northampton", "Anson", "Dare", "Mecklenburg"]


def counties():
    gdf = cs.datasets.load("nc_sids").set_index("name")
    return gdf.assign(risk=gdf.deaths74 / gdf.births74)


def strip(values):
    x = np.arange(len(values))
    return gpd.GeoDataFrame({"value": values}, geometry=shapely.box(x, 0, x + 1, 1))


def test_z_is_that_of_spdep():
    """localG(x, nb2listw(include.self(poly2nb(counties)), style = "B"))"""
    z = cs.getis_ord(counties(), "risk", replicates=0).z
    assert z[FIVE].tolist() == pytest.approx([-1.6990928236, 4.2517723926, 1.8390788282, -1.5530600218, -0.7185810289])
    assert (z**2).sum() == pytest.approx(189.3347898)
    z = cs.getis_ord(counties(), "deaths74", replicates=0).z
    assert z[FIVE].tolist() == pytest.approx([-1.3562512931, 0.6279976896, -0.1385722601, -1.4321577761, 1.8388193515])


def test_the_p_value_is_that_of_all_choices_of_neighbours():
    values = np.array([9, 7, 7, 3, 1, 0, 0, 2, 4, 1])
    result = cs.getis_ord(strip(values), "value", replicates=19_999, seed=1)
    for row in range(1, 9):
        sums = np.array([sum(pair) for pair in combinations(np.delete(values, row), 2)])
        tail = np.sign(result.z[row]) * (sums - values[row - 1] - values[row + 1]) >= 0
        assert result.p_value[row] == pytest.approx(min(2 * tail.mean(), 1), abs=0.02)
        assert result.statistic[row] == pytest.approx(values[row - 1 : row + 2].sum() / values.sum())


def test_negative_values_keep_their_side():
    gdf = counties()
    plain, shifted, negated = (cs.getis_ord(gdf.assign(x=x), "x", seed=1) for x in (gdf.risk, gdf.risk - 1, -gdf.risk))
    np.testing.assert_allclose(shifted.z, plain.z, atol=1e-8)
    assert shifted.statistic.isna().all()
    assert (plain.label["Northampton"], negated.label["Northampton"]) == ("Hot spot", "Cold spot")


def test_a_high_row_among_low_neighbours_is_no_cold_spot():
    result = cs.getis_ord(strip([0, 900, 0, *range(5, 45)]), "value", seed=1)
    assert result.z[1] > 2
    assert (result.label[1], result.p_value[1]) == ("Not significant", 1)


def test_one_side_halves_the_p_value_and_finds_only_that_side():
    both, high = (cs.getis_ord(counties(), "risk", direction=side, seed=1) for side in ("both", "high"))
    hot = both.label == "Hot spot"
    np.testing.assert_allclose(2 * high.p_value[hot], both.p_value[hot])
    assert set(high.label) == {"Hot spot", "Not significant"}
    assert ((both.gi_bin >= 2) == hot).all()


def test_threads_and_groups_change_nothing():
    gdf = strip(np.random.default_rng(0).poisson(2, 600)).assign(people=np.arange(600) % 7 + 1, half=[0, 1] * 300)
    gdf = gdf.set_geometry(gdf.centroid)
    one, three = (cs.getis_ord(gdf, "value", population="people", replicates=99, seed=1, n_jobs=n) for n in (1, 3))
    assert one.p_value.equals(three.p_value)
    grouped = cs.getis_ord(gdf, "value", by="half", replicates=99, seed=1)
    assert grouped.p_value[::2].equals(cs.getis_ord(gdf[::2], "value", replicates=99, seed=1).p_value)


def test_an_island_is_not_tested():
    with pytest.warns(UserWarning, match="no neighbours"):
        result = cs.getis_ord(strip(np.arange(9) % 4).drop(7), "value", seed=1)
    assert result.loc[8, ["label", "note"]].tolist() == ["Not tested", "no neighbours"]
    assert "Of 7 rows tested" in result.summary()
