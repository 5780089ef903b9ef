"""Restricted flexible windows among hundreds of neighbours, against plain enumeration."""

import geopandas as gpd
import numpy as np
import pytest
from libpysal.graph import Graph

import clusterscan as cs
from clusterscan.results.access import record_of

MODEL = cs.Poisson("cases", population="people")


def windows_of(clusters, center):
    stage = record_of(clusters).analysis.stage
    chains = stage.layout.chains(np.array([center]), stage.job.problem.observed)
    steps = np.flatnonzero(chains.closes)
    starts = chains.starts[np.searchsorted(chains.starts, steps, side="right") - 1]
    return sorted(tuple(sorted(chains.members[start : step + 1])) for start, step in zip(starts, steps, strict=True))


def test_a_high_stretch_of_150_places_along_a_river_is_found_whole():
    place = np.arange(500)
    high = (place >= 100) & (place < 250)
    gdf = gpd.GeoDataFrame(
        {"cases": np.where(high, 30, 10), "people": 1}, geometry=gpd.points_from_xy(place, 0 * place)
    )
    river = Graph.from_dicts({n: [m for m in (n - 1, n + 1) if 0 <= m < 500] for n in range(500)})
    clusters = cs.scan(gdf, MODEL, window=cs.Flexible(301, graph=river, restrict=0.2), replicates=0)
    assert clusters.n_locs[0] == 150
    stretches = [tuple(range(first, last + 1)) for first in range(100, 171) for last in range(170, 250)]
    assert windows_of(clusters, 170) == sorted(stretches)


def test_every_connected_set_of_allowed_places_is_a_window_once():
    random, side = np.random.default_rng(5), 15
    x, y = np.divmod(np.arange(side**2), side)
    high = random.random(side**2) < 0.38
    gdf = gpd.GeoDataFrame({"cases": np.where(high, 40, 10), "people": 1}, geometry=gpd.points_from_xy(x, y))
    linked = {n: np.flatnonzero(abs(x - x[n]) + abs(y - y[n]) == 1).tolist() for n in range(side**2)}
    window = cs.Flexible(side**2, graph=Graph.from_dicts(linked), restrict=0.2)
    clusters, most = cs.scan(gdf, MODEL, window=window, replicates=9, seed=1), 0
    for center in np.flatnonzero(high):
        found, fresh = set(), {frozenset([center])}
        while fresh:
            found |= fresh
            fresh = {each | {m} for each in fresh for n in each for m in linked[n] if high[m]} - found
        assert windows_of(clusters, center) == sorted(tuple(sorted(each)) for each in found)
        most = max(most, len(found))
    assert most > 50


@pytest.mark.parametrize("keywords", [{"k": 63}, {"k": 2001, "restrict": 0.2}])
def test_a_k_that_cannot_finish_is_refused(keywords):
    with pytest.raises(cs.InputError, match="too large to finish"):
        cs.Flexible(**keywords)
