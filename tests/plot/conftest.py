import socket

import matplotlib
import pytest

matplotlib.use("agg")


@pytest.fixture
def closed_port():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.fixture(autouse=True)
def offline(monkeypatch, closed_port):
    """No test can reach a real tile host, and none leaves a figure open."""
    from matplotlib import pyplot

    monkeypatch.setattr(
        "clusterscan.plot.basemap.DEFAULT_TILES", f"http://127.0.0.1:{closed_port}/{{z}}/{{x}}/{{y}}.png"
    )
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "127.0.0.1")
    yield
    pyplot.close("all")
