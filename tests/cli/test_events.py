"""What another program can follow."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner
from satscan_studies import PLACES

import clusterscan as cs
from clusterscan.cli import main

PLAN = """
format = 1
[defaults]
gdf = "places.gpkg"
seed = 1
[[analysis]]
name = "first"
model = { type = "Poisson", cases = "cases", population = "people" }
[[analysis]]
name = "wrong"
model = { type = "Poisson", cases = "absent", population = "people" }
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PLACES.to_file("places.gpkg")
    Path("plan.toml").write_text(PLAN)


def test_events_tell_the_progress_and_then_what_the_document_holds():
    ran = CliRunner().invoke(main, "run plan.toml --json --events -o out.csv")
    events, document = [json.loads(line) for line in ran.stderr.splitlines()], json.loads(ran.stdout)
    progress = [each for each in events if each["event"] == "progress"]
    fractions = [each["fraction"] for each in progress]
    assert fractions == sorted(fractions) and fractions[-1] == 1
    assert {each["name"] for each in progress} == {"first"}
    assert events == [
        {"event": "start", "format": 1, "version": cs.__version__},
        *progress,
        {"event": "result", "name": "first", "signal": document["signal"]},
        {"event": "error", "message": document["errors"][0]},
        {"event": "file", "path": "out.csv"},
    ]
    assert ran.exit_code == 1


def test_the_document_has_the_summary_and_events_come_only_if_asked():
    ran = CliRunner().invoke(main, "scan places.gpkg --model poisson --cases cases --population people --seed 1 --json")
    clusters = cs.scan(cs.read("places.gpkg"), cs.Poisson("cases", population="people"), seed=1)
    assert json.loads(ran.stdout)["analyses"][0]["summary"] == clusters.summary()
    assert ran.stderr == ""
