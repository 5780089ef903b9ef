import pytest


@pytest.fixture(autouse=True)
def through_the_lanes(monkeypatch):
    """Otherwise small scans would skip the lanes until those are compiled, and go untested on a fresh machine."""
    monkeypatch.setattr("clusterscan.engine.job.allowance.left", 0)
