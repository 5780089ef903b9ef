"""What release 0.1.1 stored still opens whole, and its seeds give the same results."""

import functools
import gzip
import json
import pickle
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import clusterscan as cs
from clusterscan.cli import main
from clusterscan.results.access import record_of

HERE = Path(__file__).parent
DESIGNS = "poisson bump monthly trend controls prior labels fixed weekday streams weighted survival events_strata"
SCANS = [*DESIGNS.split(), "Ellipse", "Flexible", "Network", "Rectangle", "Zones"]
pytestmark = pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2 cannot read what pandas 3 pickled")


@functools.cache
def stored():
    return pickle.loads(gzip.decompress((HERE / "results.pickle.gz").read_bytes()))


def same(new, old, but=()):
    names = old.columns.drop(list(but), errors="ignore")
    pd.testing.assert_frame_equal(pd.DataFrame(new[names]), pd.DataFrame(old[names]), check_exact=False, rtol=1e-9)


@pytest.mark.parametrize("name", [*SCANS, "partial", "loaded"])
def test_a_pickled_scan_keeps_its_attributes(name):
    clusters, facts = stored()["scans"][name]
    assert isinstance(clusters, cs.Clusters)
    for attribute in ("members", "locations", "cases"):
        same(getattr(clusters, attribute), facts[attribute])
    np.testing.assert_array_equal(clusters.simulated, facts["simulated"])
    assert clusters.notes == []
    assert f"Cluster {clusters.cluster[0]}" in clusters.summary()


@pytest.mark.parametrize("name", SCANS)
def test_a_seed_gives_the_released_result(name):
    clusters, facts = stored()["scans"][name]
    analysis = record_of(clusters).analysis
    again = cs.scan(analysis.gdf, data=analysis.data, **clusters.settings)
    corrected = ["rr", "p_value"] * name.startswith("events")
    same(again[:1], facts["table"][:1], but=["p_gumbel", "recurrence", "geometry", *corrected])
    if not corrected:
        np.testing.assert_allclose(again.simulated, facts["simulated"], rtol=1e-9)


@pytest.mark.parametrize("source", ["pickle", "export", "export again", "pickle again"])
def test_a_stored_scan_keeps_the_periods_that_it_was_run_with(source, tmp_path):
    clusters, facts = stored()["scans"]["partial"]
    if source != "pickle":
        clusters = cs.load(HERE / "partial-months.gpkg", layer="partial")
    if source == "export again":
        clusters = cs.load(cs.export(clusters, tmp_path / "again.gpkg"))
    if source == "pickle again":
        clusters = pickle.loads(pickle.dumps(clusters.reselect()))
    assert "Jan to Jun 2023" in clusters.summary()
    same(clusters.cases, facts["cases"])
    same(clusters.reselect(), facts["table"], but=["p_gumbel", "geometry"])


def test_replicates_that_no_longer_fit_are_refused(monkeypatch):
    clusters = pickle.loads(pickle.dumps(stored()["scans"]["poisson"][0]))
    monkeypatch.setattr("clusterscan.study.space.Space.coords", property(lambda space: space.xy * [1, 50]))
    with pytest.raises(cs.InputError, match="Scan again"):
        clusters.reselect(overlap="any")


@pytest.mark.parametrize("name", DESIGNS.split())
def test_a_pickled_power_study_gives_its_tables_and_draws_the_same_data(name):
    study, trials, data = stored()["studies"][name]
    same(study.trials(), trials)
    same(study._simulation[3]["data"], data)


def test_other_pickled_results_open(tmp_path):
    assert stored()["bare"].settings["model"]["type"] == "Poisson"
    local = stored()["local"]
    loaded = cs.load(cs.export(local, tmp_path / "local.gpkg"))
    assert isinstance(local, gpd.GeoDataFrame)
    assert "p ≤ 0.01" in loaded.summary()


def test_an_analysis_file_gives_all_that_it_did():
    old = json.loads((HERE / "output.json").read_text(encoding="utf-8"))
    new = json.loads(CliRunner().invoke(main, ["run", str(HERE / "analysis.toml"), "--json"]).stdout)
    assert all(new[key] == old[key] for key in ("format", "signal", "files", "warnings", "errors"))
    for ours, theirs in zip(new["analyses"], old["analyses"], strict=True):
        assert all(ours[key] == theirs[key] for key in ("name", "method", "signal", "seed", "period"))
        assert set(theirs["notes"]) <= set(ours["notes"])
        same(pd.DataFrame(ours["rows"]), pd.DataFrame(theirs["rows"]), but=["p_gumbel"])
