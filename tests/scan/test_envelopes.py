"""The bounds' shared pieces against the exact statistic, over every order of magnitude."""

import numba
import numpy as np
import pytest
from scipy.special import xlogy

from clusterscan.models.bounds import NONE, curvature, curve, term_above


@numba.njit
def deviations(cells, floors, ceilings, levels):
    return np.array(
        [
            np.sqrt(
                levels[n] / curvature(curve(cells[n, 0], cells[n, 1], cells[n, 2], cells[n, 3]), floors[n], ceilings[n])
            )
            for n in range(len(cells))
        ]
    )


def divergence(cells, d):
    moved = cells + d[:, None] * [1, 1, -1, -1]
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(cells), 0, xlogy(moved, moved / cells) - (moved - cells)).sum(axis=1)


@pytest.mark.parametrize("table", [False, True])
def test_no_statistic_within_the_envelope_passes_its_level(table):
    random = np.random.default_rng(0)
    cells = 10 ** random.uniform(-6, 6, (20_000, 4))
    cells[:, 1::2] = cells[:, 1::2] if table else NONE
    floors, levels, ceilings = np.sort(10 ** random.uniform(-2, 3, (3, len(cells))), axis=0)
    for low, high in ((floors, ceilings), (0 * floors, levels), (levels, levels)):
        d = np.minimum(deviations(cells, low, high, levels), cells[:, 2:].min(axis=1))
        assert (divergence(cells, d) <= levels * (1 + 1e-4)).all()
    # At one level it is also tight, or sparse data would be slow.
    usual = (cells[:, 0] > 1e-2) & (cells[:, 1:].min(axis=1) > 1e3) & (levels < 30)
    assert (divergence(cells, d)[usual] > 0.85 * levels[usual]).all()


def test_the_quick_logarithm_is_never_too_small():
    observed, expected = (10 ** np.random.default_rng(1).uniform(-8, 8, (2, 20_000))).astype(np.float32)
    expected[:5000] = observed[:5000] * np.linspace(0.99, 1.01, 5000)
    found = numba.njit(lambda c, e: np.array([term_above(c[n], e[n]) for n in range(len(c))]))(observed, expected)
    excess = found / observed.astype(float) - np.log(observed.astype(float) / expected)
    assert 0 <= excess.min() < excess.max() < 1e-3
