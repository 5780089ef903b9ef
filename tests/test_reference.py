"""SaTScan's recorded answers."""

import importlib
import itertools
import json
import sys

import numpy as np
import pytest
from scipy import stats
from scipy.special import xlogy
from shared_data import SHARED, needs_shared

import clusterscan as cs

REFERENCE = SHARED / "reference"
# SaTScan's replicates of two data sets are correlated, which lowers the maxima that it recorded for this case.
CORRELATED = REFERENCE / "settings" / "least_cases_over_sets"
pytestmark = [needs_shared, pytest.mark.filterwarnings("ignore:As in SaTScan")]


@pytest.fixture
def check(monkeypatch):
    monkeypatch.syspath_prepend(REFERENCE)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return importlib.import_module("check")


@pytest.mark.parametrize("group", ["space", "time", "more", "speed", "settings"])
def test_we_give_satscans_answers(group, check):
    cases = [str(each.relative_to(REFERENCE)) for each in (REFERENCE / group).iterdir() if each != CORRELATED]
    assert check.main(sorted(cases)) == 0


def test_two_small_data_sets_give_satscans_cluster_and_the_exact_maxima(check):
    case = json.loads((CORRELATED / "expected.json").read_text())
    clusters = cs.satscan.run(CORRELATED / "analysis.prm", seed=1, replicates=9999)
    assert not check.differences(case | {"null": None}, clusters, True)
    # Each set deals 11 cases to four equal places in a row. A window is one place or two, with at least 10 cases.
    dealt = np.array([each for each in itertools.product(range(12), repeat=4) if sum(each) == 11])
    inside, expected = np.hstack([dealt, dealt[:, :3] + dealt[:, 1:]]), np.repeat([2.75, 5.5], [4, 3])
    llr = xlogy(inside, inside / expected) + xlogy(11 - inside, (11 - inside) / (11 - expected))
    llr, inside = llr * (inside > expected), inside * (inside > expected)
    maxima = ((llr[:, None] + llr) * (inside[:, None] + inside >= 10)).max(axis=2)
    chance = stats.multinomial(11, [0.25] * 4).pmf(dealt)
    assert clusters.simulated.mean() == pytest.approx(chance @ maxima @ chance, abs=4 * stats.sem(clusters.simulated))
