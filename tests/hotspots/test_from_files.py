"""The methods from a TOML file, and back from their export."""

import numpy as np
import pytest
from invariants.analyses import towns

import clusterscan as cs
from clusterscan.cli import main

PLAN = """
format = 1
output = "all.gpkg"
files = { towns = "towns.gpkg" }
defaults = { gdf = "towns", seed = 1, replicates = 199 }
analysis = [
  { method = "getis_ord", column = "cases", population = "people" },
  { method = "rates", cases = "cases", population = "people" },
  { method = "emerging_hot_spots", column = "cases", id = "key", time = { column = "date", unit = "week" } },
  { method = "risk_surface", cases = "coin", cell = 8, bandwidth = 8 },
  { method = "knox", time = "date", distance = [20, 40], interval = [7, 14] },
  { name = "scan", model = { type = "Poisson", cases = "cases", population = "people" } },
  { method = "anonymize", clusters = "scan", min_count = 9 },
]
"""


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_each_method_runs_from_a_file_and_a_surface_signals_only_by_its_global_test(tmp_path, capsys):
    gdf = towns().assign(coin=np.random.default_rng(3).integers(0, 2, 36))
    gdf.to_file(tmp_path / "towns.gpkg")
    (tmp_path / "plan.toml").write_text(PLAN)
    with pytest.raises(SystemExit):
        main(["run", str(tmp_path / "plan.toml")])
    results, printed = cs.load(tmp_path / "all.gpkg"), capsys.readouterr().out
    assert len(results) == 7
    direct = cs.getis_ord(gdf, "cases", population="people", replicates=199, seed=1)
    assert results["getis_ord"].summary() == direct.summary()
    assert results["anonymize"].settings["min_count"] == 9
    surface = results["risk_surface"]
    assert surface.p_value.min() <= 0.05 < surface.p_global[0]
    assert "risk_surface: no signal" in printed
