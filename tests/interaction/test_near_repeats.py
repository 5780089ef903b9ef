"""Knox's test by bands, against all pairs counted one by one."""

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist

import clusterscan as cs

BANDS = {"distance": [10, 0, 25], "interval": [60, 180]}


def test_each_band_has_its_own_pairs_and_shuffles():
    cases = cs.datasets.load("burkitt")
    table = cs.knox(cases, "t", **BANDS, replicates=1999, seed=1)
    assert table[["dist_from", "distance"]][::2].to_numpy().tolist() == [[0, 0], [0, 10], [10, 25]]
    apart, times = pdist(shapely.get_coordinates(cases.geometry)), cases.t.to_numpy(float)
    one, other = np.triu_indices(len(cases), 1)
    orders = np.vstack([times, np.random.default_rng(2).permuted(np.tile(times, (1500, 1)), axis=1)])
    scores = []
    for number, row in table.iterrows():
        near = (apart <= row.distance) & ((apart > row.dist_from) | (number < 2))
        lapse = np.abs(orders[:, one[near]] - orders[:, other[near]])
        seen, *drawn = ((lapse <= row.interval) & ((lapse > row.time_from) | (number % 2 == 0))).sum(axis=1)
        assert (row.statistic, row.n_space) == (seen, near.sum())
        assert [row.expected, row.variance] == pytest.approx([np.mean(drawn), np.var(drawn)], rel=0.15)
        assert row.p_value == pytest.approx(np.mean(np.array(drawn) >= seen), abs=0.05)
        scores.append((np.array(drawn) - row.expected) / np.sqrt(row.variance))
    assert table.p_combined[0] == pytest.approx(np.mean(np.max(scores, axis=0) >= table.z.max() - 1e-9), abs=0.02)
    np.testing.assert_allclose(table.ratio, table.statistic / table.expected)


def test_a_cumulative_row_is_the_plain_test():
    cases = cs.datasets.load("burkitt")
    table = cs.knox(cases, "t", **BANDS, cumulative=True, replicates=99, seed=1)
    plain = cs.knox(cases, "t", distance=25, interval=180, replicates=99, seed=1)
    assert table[plain.columns].iloc[-1].equals(plain.iloc[0])
    assert table.statistic[3] == 138
