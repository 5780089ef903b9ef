"""A model that the package has never heard of works everywhere."""

import ast
import json
import re
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from models.ranks import RankSum
from power.designs import CORNER, people
from scipy.stats import ranksums

import clusterscan as cs
from clusterscan.cli import main, scan
from clusterscan.models.base import Model
from clusterscan.specs import options_of, specs_of
from clusterscan.windows.base import Window

MODEL = RankSum("weight")


@pytest.fixture(scope="module")
def gdf():
    rows = people().assign(zone=lambda each: each.geometry.x // 2.5 + 2 * (each.geometry.y // 2.5))
    return rows.assign(weight=rows.weight + 25 * rows.within(CORNER))


@pytest.mark.parametrize(
    "keywords",
    [
        *({"window": each} for each in (cs.Circle(), cs.Ellipse(), cs.Rectangle(2, 2), cs.Flexible(6), cs.Network())),
        {"window": cs.Zones("zone")},
        {"time": cs.Time("onset", "week"), "direction": "both"},
    ],
)
def test_it_scans_with_every_window(gdf, keywords):
    clusters = cs.scan(gdf, MODEL, replicates=99, seed=1, **keywords)
    inside = gdf.index.isin(clusters[:1].cases.index)
    assert clusters.llr[0] == pytest.approx(ranksums(gdf.weight[inside], gdf.weight[~inside]).statistic ** 2 / 2)
    assert clusters.p_value[0] <= 0.05


def test_it_is_summarised_reported_exported_and_loaded(gdf, tmp_path):
    clusters = cs.scan(gdf, MODEL, replicates=99, seed=1)
    assert clusters.summary().startswith("Spatial rank sum scan for high ranks")
    page = cs.report(clusters, tmp_path / "ranks.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("ranked by “weight”", "(Wilcoxon 1945)", "Biometrics Bulletin"))
    loaded = cs.load(cs.export(clusters, tmp_path / "ranks.gpkg"))
    assert loaded.summary() == clusters.summary()
    np.testing.assert_array_equal(cs.scan(gdf, **loaded.settings).simulated, clusters.simulated)


def test_it_runs_in_a_power_study(gdf):
    def power(shift):
        simulation = cs.power.simulate(gdf, MODEL, cs.power.Cluster(CORNER, shift=shift), datasets=40, seed=1)
        result = cs.power.evaluate(simulation, replicates=99)
        assert result.trials().statistic[0] == pytest.approx(cs.scan(**simulation[0], replicates=0).statistic[0])
        return result.summary().power[0]

    assert power(0) < 0.2 < 0.8 < power(25)


def test_it_runs_from_the_command_line(gdf, tmp_path, monkeypatch):
    for cached in ("kinds", "sections"):
        monkeypatch.delitem(vars(scan), cached, raising=False)
    gdf.set_crs(3857).to_file(path := tmp_path / "people.gpkg")
    arguments = ["scan", str(path), "--model", "rank-sum", "--ranked", "weight", "--replicates", "99", "--json"]
    assert json.loads(CliRunner().invoke(main, arguments).stdout)["signal"]
    assert "The column to rank" in CliRunner().invoke(main, ["scan", "--help"]).stdout


def test_every_option_of_a_model_a_window_or_the_time_is_a_described_flag():
    flags = set(re.findall(r"--(?:no-)?([\w-]+)", CliRunner().invoke(main, ["scan", "--help"]).stdout))
    kinds = [*specs_of(Model).values(), *specs_of(Window).values(), cs.Time]
    names = {option.name.replace("_", "-") for kind in kinds for option in options_of(kind)}
    assert {"restrict", "odds-ratio", "adjust-since"} < names - {"column", "ranked"} <= flags
    assert all(each.help for section in scan.sections.values() for each in section)


def test_no_other_folder_names_a_model_or_a_window_in_its_code():
    package = Path(cs.__file__).parent
    names = {kind.__name__ for base in (Model, Window) for kind in specs_of(base).values()}
    found = set()
    for path in package.rglob("*.py"):  # The compile command runs an analysis of each kind.
        if path.relative_to(package).parts[0] not in ("models", "windows", "satscan") and path.name != "compile.py":
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                name = next(
                    (getattr(node, key) for key in ("id", "attr", "value") if isinstance(getattr(node, key, 0), str)),
                    "",
                )
                found |= {(path.name, name)} if name in names else set()
    # The default window, and the analyses of the demo and of a drill-down. Matplotlib has a Rectangle too.
    own = {("demo.py", "Poisson"), ("drilling.py", "Bernoulli")}
    assert found - {("ratios.py", "Rectangle")} == {("scan.py", "Circle"), ("simulation.py", "Circle"), *own}
