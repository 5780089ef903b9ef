"""The replicates follow their null distributions."""

import itertools
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from clusterscan.engine.nulls import shuffling
from clusterscan.engine.nulls.dealing import Dealt
from clusterscan.engine.nulls.randomness import streams

DRAWS = 20_000


def draws(null, count=DRAWS):
    return null.draw(streams((7,), range(count)))


def assert_follows(outcomes, chances):
    """`chances` maps every possible outcome to its probability. Rare ones are pooled."""
    seen = Counter(map(tuple, outcomes.tolist()))
    assert set(seen) <= {outcome for outcome, chance in chances.items() if chance > 0}
    observed, expected = np.array([(seen[outcome], chance * len(outcomes)) for outcome, chance in chances.items()]).T
    rare = expected < 5
    observed, expected = (
        np.append(observed[~rare], observed[rare].sum()),
        np.append(expected[~rare], expected[rare].sum()),
    )
    assert stats.chisquare(observed[expected > 0], expected[expected > 0]).pvalue > 1e-3


@pytest.mark.parametrize("total", [4, 45])
def test_dealt_cases_are_multinomial_one_by_one_and_in_bulk(total):
    weights = np.array([5.0, 0.0, 1.0, 2.5])
    outcomes = [(a, 0, b, total - a - b) for a in range(total + 1) for b in range(total + 1 - a)]
    chances = dict(zip(outcomes, stats.multinomial.pmf(outcomes, total, weights / weights.sum()), strict=True))
    assert_follows(draws(Dealt(weights, np.array([0, 4]), np.array([total])))[:, 0].T, chances)


@pytest.mark.parametrize("total", [10**6, 3 * 10**9])
def test_huge_totals_keep_their_sum_mean_and_variance(total):
    weights = np.array([1e-5, 0.2, 0.8 - 1e-5])
    counts = draws(Dealt(weights, np.array([0, 3]), np.array([total])), 400)[:, 0]
    assert (counts.sum(axis=0) == total).all()
    z = (counts.T - total * weights) / np.sqrt(total * weights * (1 - weights))
    assert abs(z.mean(axis=0)).max() < 0.2
    assert abs(z.std(axis=0) - 1).max() < 0.15


def test_cells_that_are_not_stored_still_take_their_share():
    counts = draws(Dealt(np.array([3.0, 1, 1, 2, 1, 1]), np.array([0, 1, 4, 6]), np.array([9, 40, 3]), skipped=3))[:, 0]
    assert_follows(counts[:1].T, {(k,): stats.binom.pmf(k, 40, 0.5) for k in range(41)})
    assert (counts[1:].sum(axis=0) == 3).all()


@pytest.mark.parametrize("path", ["people", "cells", "billions"])
def test_labels_are_hypergeometric_on_every_path(path, monkeypatch):
    if path != "people":
        monkeypatch.setattr(shuffling, "_PEOPLE_PER_DRAW", 0)
    if path == "billions":
        monkeypatch.setattr(shuffling, "_NUMPY_LIMIT", 0)
    cell, labels = np.array([0, 1, 1, 1, 2, 2]), [0, 0, 0, 1, 1, 2]
    tables = Counter(tuple(np.bincount(cell * 3 + order, minlength=9)[3:]) for order in itertools.permutations(labels))
    null = shuffling.shuffled_labels(np.array([[1], [3], [2]]), np.array([[3, 2, 1]]), skipped=1)
    assert_follows(draws(null, 4000).reshape(6, -1).T, {table: count / 720 for table, count in tables.items()})


def test_observations_move_whole_and_evenly():
    values = np.array([[1.0, 10], [2, 20], [4, 40]])
    drawn = draws(shuffling.shuffled_rows(np.array([1, 0, 2]), values, 3, 0))
    np.testing.assert_array_equal(drawn[:, 1], 10 * drawn[:, 0])
    assert_follows(drawn[:, 0].T, dict.fromkeys(itertools.permutations([1.0, 2.0, 4.0]), 1 / 6))


@pytest.mark.parametrize(
    "null",
    [
        Dealt(np.arange(1.0, 9), np.array([0, 8]), np.array([300])),
        shuffling.shuffled_labels(np.array([[5], [9], [4]]), np.array([[7]]), 0),
        shuffling.shuffled_labels(np.array([[5], [9], [4]]) * 10**6, np.array([[7000]]), 0),
    ],
)
def test_a_replicate_depends_on_the_seed_and_its_number_alone(null):
    np.testing.assert_array_equal(
        null.draw(streams((1,), range(3000)))[..., 2990:], null.draw(streams((1,), range(2990, 3000)))
    )
    assert not np.array_equal(null.draw(streams((1,), range(9))), null.draw(streams((2,), range(9))))
