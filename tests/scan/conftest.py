import geopandas as gpd
import numpy as np
import pytest

import clusterscan as cs


@pytest.fixture(scope="session")
def _counties():
    return cs.datasets.load("nc_sids")


@pytest.fixture
def counties(_counties):
    return _counties.copy()


@pytest.fixture
def sids():
    return cs.Poisson("deaths74", population="births74")


@pytest.fixture
def towns():
    """Thirty points in metres, with a raised risk in the south-west."""
    random = np.random.default_rng(5)
    xy, people = random.random((30, 2)) * 50_000, random.integers(500, 5000, 30)
    cases = random.poisson(people * 0.004 * np.where(xy.sum(axis=1) < 30_000, 2.5, 1))
    geometry = gpd.points_from_xy(xy[:, 0] + 400_000, xy[:, 1] + 4_000_000)
    return gpd.GeoDataFrame(
        {"town": [f"t{n:02}" for n in range(30)], "people": people, "cases": cases}, geometry=geometry, crs=32617
    )


@pytest.fixture(autouse=True)
def through_the_lanes(monkeypatch):
    """Otherwise small scans would skip the lanes until those are compiled, and go untested on a fresh machine."""
    monkeypatch.setattr("clusterscan.engine.job.allowance.left", 0)
