"""What a user is told while waiting. The clock is simulated."""

import sys
import warnings
from types import SimpleNamespace

import pytest

import clusterscan as cs
from clusterscan.engine import progress
from clusterscan.engine.progress import Progress, listening


@pytest.fixture
def clock(monkeypatch):
    state = SimpleNamespace(now=0.0, is_busy=False, seconds=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: state.now))
    monkeypatch.setattr(progress, "compiler", state)
    return state


def test_a_listener_hears_a_scan_to_its_end_and_no_bar_is_drawn(counties, sids, capsys):
    heard = []
    with listening(lambda *news: heard.append(news)):
        cs.scan(counties, sids, seed=1, progress=True)
    stages, fractions = zip(*heard, strict=True)
    assert set(stages) <= {"Scanning", "Compiling"}
    assert list(fractions) == sorted(fractions)
    assert fractions[-1] == pytest.approx(1)
    assert not capsys.readouterr().err


def test_an_analysis_within_another_keeps_the_outer_one_alive(clock):
    heard = []
    with listening(lambda *news: heard.append(news)), Progress(None, "Replaying") as outer:
        outer.advance(0.25)
        with Progress(False) as inner:
            clock.now, clock.is_busy = 1.0, True
            inner.advance(0.9)
    assert heard == [("Replaying", 0.25), ("Compiling", 0.25)]


def test_the_estimate_leaves_out_the_time_spent_compiling(clock, capsys):
    with Progress(True) as bar:
        bar.advance(0.0, 0.1)
        clock.now, clock.is_busy, clock.seconds = 15.0, True, 15.0
        bar.advance(0.0, 0.1)
        assert "compiling" in capsys.readouterr().err
        clock.now, clock.is_busy = 25.0, False
        bar.advance(0.25)
        assert "25% [#####               ] about 30 s to go" in capsys.readouterr().err
    assert "\n" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("share", "under_way", "said"), [(0.001, 0, "83 minutes"), (0, 1e-4, "14 hours"), (0.01, 0, "")]
)
def test_a_run_of_over_ten_minutes_says_so_once_and_names_the_remedy(clock, share, under_way, said):
    with warnings.catch_warnings(record=True) as caught, Progress(False) as bar:
        warnings.simplefilter("always")
        bar.remedy = "Reduce max_size."
        clock.now = 100.0  # Preparations, which do not count.
        bar.advance(0.0, 1e-9)
        for clock.now in (105.0, 110.0):
            bar.advance(share, under_way)
    expected = [f"At its present pace this will take {said} or more. Reduce max_size."] if said else []
    assert [str(each.message) for each in caught] == expected


def test_a_notebook_gets_one_output_that_ends_empty(clock, monkeypatch, capsys):
    outputs = []

    def display(*_, **__):
        outputs.append(states := [])
        return SimpleNamespace(update=lambda data, raw: states.append(data["text/plain"]))

    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    monkeypatch.setattr(progress, "_in_notebook", lambda: True)
    with Progress(None) as bar:
        for clock.now in (1.0, 3.0, 4.0):
            bar.advance(0.2)
    assert [[state[:14] for state in states] for states in outputs] == [["Scanning:  40%", "Scanning:  60%", ""]]
    assert not capsys.readouterr().err
