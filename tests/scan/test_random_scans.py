"""Scans with every option drawn at random, and counts of every order of magnitude, against the plain kernel."""

import numpy as np
import pytest
from oracles import studies

import clusterscan as cs
from clusterscan.results.access import record_of

WINDOWS = [cs.Circle(), cs.Circle(1.0), cs.Circle(0.15), cs.Circle(max_radius=0.2), cs.Ellipse(shapes=[2], angles=[2])]
ENVELOPED = ["poisson", "bernoulli", "poisson-stratified", "permutation"]
CHECKED = 8


def random_scan(random):
    def pick(*options):
        return options[random.integers(len(options))]

    periods = pick(1, 1, 5, 36)
    makers = studies.DATED_MAKERS if periods > 1 else studies.MAKERS
    name = pick(*makers, *(each for each in 3 * ENVELOPED if each in makers))
    count = pick(7, 40, 150) if periods == 1 else pick(3, 10)
    # The other models list every person or case.
    counted = name.startswith(("poisson", "bernoulli", "multinomial", "ordinal"))
    scale = 10 ** random.uniform(-0.5, 5.5 if counted else 1.3)
    gdf, _ = studies.places(random, count, grid=count < 30 and random.random() < 0.4)
    study = makers[name](random, (periods, count), scale)
    times = {}, {}, {"min_length": 2}, {"seasonal": True}, {"prospective": True, "adjust_since": periods // 3}
    return scale * periods * count, cs.scan(
        gdf,
        study.model,
        id="id",
        data=study.table(),
        window=pick(*WINDOWS),
        time=cs.Time("t", "step", **pick(*times)) if periods > 1 else None,
        direction=pick("high", "high", "low", "both"),
        min_cases=pick(2, 2, 0, 5),
        replicates=pick(CHECKED, 130),
        seed=1,
    )


@pytest.mark.parametrize("seed", [*range(80), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(80, 600))])
def test_the_lanes_give_the_plain_kernels_maxima(seed, monkeypatch):
    monkeypatch.setattr("clusterscan.engine.job.allowance.left", 0)
    size, clusters = random_scan(np.random.default_rng(seed))
    job, rounding = record_of(clusters).analysis.stage.job, 1e-9 + 1e-14 * size
    rounding *= job.null.series is not None  # Series add the same numbers in another order.
    plain = np.hstack([job.maxima((1, 0), range(n, n + 1), np.zeros(1, dtype=np.uint8)) for n in range(CHECKED)])
    np.testing.assert_allclose(record_of(clusters).maxima[:CHECKED], plain, rtol=rounding, atol=rounding)
