"""The classical tests with counts so large that replicates differ only in their late digits."""

import itertools
from fractions import Fraction
from math import comb

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import clusterscan as cs
from clusterscan.engine.p_values import monte_carlo_p
from clusterscan.engine.pairs import PairSums, pair_moments
from clusterscan.inference import Inference

QUICK = {"replicates": 99, "seed": 1}


def in_a_row(x=None, **columns):
    table = pd.DataFrame(columns)
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.index if x is None else x, [0] * len(table)))


@pytest.mark.parametrize("people", [10**2, 10**4, 10**6, 9 * 10**7])
@pytest.mark.parametrize("shares", [(0.7, 0.3), (0.2, 0), (1, 0.8)])
def test_cuzick_edwards_finds_clustering_among_any_number(people, shares):
    cases = np.round(np.repeat(shares, 5) * people)
    found = cs.cuzick_edwards(in_a_row(a=cases, b=people - cases), "a", controls="b", k=[1, 3], **QUICK)
    assert found.p_value.tolist() == found.p_combined.tolist() == [0.01, 0.01]
    assert found.statistic[0] == pytest.approx(cases @ (cases - 1) / (people - 1), rel=1e-12)
    assert (found.z > 10).all()


@pytest.mark.parametrize("people", [10, 10**4, 10**6, 10**8])
@pytest.mark.parametrize("rare", ["a", "b"])
def test_cuzick_edwards_equals_enumeration_when_either_label_is_rare(people, rare):
    sizes, few = [people, 17 * people // 10, 29 * people // 10], (3, 1, 0)

    def statistic(few):
        cases = few if rare == "a" else [size - each for size, each in zip(sizes, few, strict=True)]
        return sum(Fraction(each * (each - 1), size - 1) for each, size in zip(cases, sizes, strict=True))

    ways = [each for each in itertools.product(range(5), repeat=3) if sum(each) == 4]
    null = [
        (statistic(way), Fraction(np.prod(list(map(comb, sizes, way)), dtype=object), comb(sum(sizes), 4)))
        for way in ways
    ]
    mean = sum(value * chance for value, chance in null)
    variance = sum((value - mean) ** 2 * chance for value, chance in null)
    places = in_a_row(**{rare: few, "ab".replace(rare, ""): np.subtract(sizes, few)})
    found = cs.cuzick_edwards(places, "a", controls="b", replicates=1999, seed=1).iloc[0]
    assert [found.statistic, found.expected] == pytest.approx([statistic(few), mean], rel=1e-12, abs=0)
    assert found.variance == pytest.approx(variance, rel=1e-6, abs=0)
    assert found.z == pytest.approx((statistic(few) - mean) / float(variance) ** 0.5)
    assert found.p_value == pytest.approx(sum(chance for value, chance in null if value >= statistic(few)), abs=0.01)


def test_cuzick_edwards_with_few_controls_who_are_unequally_often_neighbours():
    x, sick = np.array([0, 1, 3, 7, 15, 31, 63]), np.array([1, 1, 0, 1, 1, 0, 1])
    nearest = np.argsort(np.abs(x - x[:, None]))[:, 1:3]
    null = np.array([np.array(way) @ np.array(way)[nearest].sum(axis=1) for way in set(itertools.permutations(sick))])
    found = cs.cuzick_edwards(in_a_row(x, sick=sick), "sick", k=2, replicates=1999, seed=1).iloc[0]
    assert found.statistic == sick @ sick[nearest].sum(axis=1)
    assert [found.expected, found.variance] == pytest.approx([null.mean(), null.var()])
    assert found.p_value == pytest.approx(np.mean(null >= found.statistic), abs=0.03)


@pytest.mark.parametrize("people", [7, 10**3 + 1, 10**6 + 1, 9 * 10**8 + 1])
@pytest.mark.parametrize("replicates", [0, 99])
def test_a_statistic_that_cannot_vary_is_known_at_any_size(people, replicates):
    for cases in (2, people // 3, people - 2):
        place = in_a_row(a=[cases], b=[people - cases])
        found = cs.cuzick_edwards(place, "a", controls="b", k=3, replicates=replicates, seed=1).iloc[0]
        assert (found.p_value, found.variance) == (1, 0)
        assert "the same for every arrangement" in found.note


@pytest.mark.parametrize("mean", [10**2, 10**6, 10**9, 5 * 10**10])
def test_tests_of_counts_give_one_answer_to_one_departure_at_any_size(mean):
    """Each count is the same number of standard deviations from its mean."""

    def p_values(mean):
        cases = np.round(mean + np.sqrt(mean) * np.array([2, 1.5, 0.5, 0, -1, 0, -1, -0.5, -1, -0.5]))
        places, keywords = in_a_row(cases=cases, people=10**12), {"population": "people", "seed": 1}
        return [
            cs.tango(places, "cases", scale=1, **keywords).p_value[0],
            cs.focused(places, "cases", source=(-1, 0), **keywords).p_value[0],
            cs.focused(places, "cases", source=(-1, 0), method="stone", **keywords).p_value[0],
        ]

    assert p_values(mean) == pytest.approx(p_values(10**4), abs=0.04)


def test_joins_among_millions_keep_their_variance():
    """On a ring, the joins of all but two rows rise by one if those two are neighbours."""
    n = 4_000_000
    ring = PairSums(n, n / 2, n / 2, n, n, n)
    mean, variance = pair_moments(ring, PairSums.of_matches(np.array([n - 2])), n)
    row = Inference.of("join_counts", 0, 1, None).row(n - 3, mean, variance, np.empty(0))
    assert row["variance"] == pytest.approx(2 / (n - 1) * (1 - 2 / (n - 1)))
    assert np.isnan(row["p_value"])


@pytest.mark.parametrize("variance", [0.0, -1e-3, np.nan])
def test_replicates_that_vary_overrule_a_lost_variance(variance):
    row = Inference.of("any", 99, 1, None).row(1e8 + 200, 1e8, variance, 1e8 + np.arange(-49.0, 50))
    assert (row["p_value"], row["note"]) == (0.01, "")


@pytest.mark.parametrize("offset", [0, 1e3, 1e9, 1e10])
def test_ties_are_ties_and_nothing_else_is_whatever_is_added(offset):
    draws = offset + np.arange(1, 100) * 0.5
    assert monte_carlo_p(np.nextafter(offset + 45, np.inf), draws) == 0.11
    assert monte_carlo_p(offset + 45.25, draws) == 0.1
