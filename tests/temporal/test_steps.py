"""The newer charts and the forecast as steps of a TOML file."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import clusterscan as cs
from clusterscan.cli import main

PLAN = """
format = 1
output = "all.gpkg"
[files]
towns = { path = "towns.csv", x = "x", y = "y", crs = "EPSG:32613" }
[defaults]
data = "cases.csv"
cases = "cases"
id = "town"
time = "week"
[[analysis]]
method = "farrington"
years = 3
since = "2023-06-01"
limits = "counts"
alpha = 0.001
[[analysis]]
method = "ears"
periods = 28
limits = "counts"
[[analysis]]
method = "forecast"
gdf = "towns"
horizon = 2
[[analysis]]
gdf = "towns"
data = "forecast"
model = { type = "Poisson", cases = "cases", expected = "expected", conditional = false }
time = { column = "week", unit = "week", prospective = true, max_length = 2 }
replicates = 19
seed = 1
"""


@pytest.mark.parametrize("report", [[], pytest.param(["--report", "all.html"], marks=pytest.mark.slow)])
def test_the_steps_signal_and_export(tmp_path, monkeypatch, report):
    monkeypatch.chdir(tmp_path)
    counts, weeks = np.random.default_rng(1).poisson(4, (3, 190)), pd.date_range("2020-01-06", periods=190, freq="7D")
    counts[1, -1] = 25
    towns = pd.DataFrame({"town": list("abcd"), "x": [5e5, 5.1e5, 5.3e5, 5.6e5], "y": 4.4e6})
    towns.to_csv("towns.csv", index=False)
    table = {"town": np.repeat(list("abc"), 190), "week": np.tile(weeks, 3), "cases": counts.ravel()}
    pd.DataFrame(table).to_csv("cases.csv", index=False)
    (tmp_path / "plan.toml").write_text(PLAN, encoding="utf-8")
    done = CliRunner().invoke(main, ["run", "plan.toml", "--json", *report])
    assert done.exit_code == 0, done.output
    farrington, ears, forecast, scan = json.loads(done.stdout)["analyses"]
    for chart in (farrington, ears):
        assert [(row["town"], row["observed"]) for row in chart["rows"] if row["signal"]] == [("b", 25)]
    assert (len(forecast["rows"]), forecast["signal"]) == (8, False)
    assert (scan["signal"], scan["rows"][0]["members"]) == (True, ["b"])
    assert cs.read("all.gpkg", layer="farrington").alarm.sum() == 1
    assert not report or "Noufaily" in (tmp_path / "all.html").read_text(encoding="utf-8")
