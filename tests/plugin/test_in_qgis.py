"""The zip, in a fresh profile of a real QGIS. .ci/plugin runs this.

CLUSTERSCAN_PLUGIN names the zip. To save the set-up, CLUSTERSCAN_PYTHON may name a Python that has clusterscan.
"""

import os
import shutil
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
import pytest
from plugin.desktop import Desktop

import clusterscan as cs

ARCHIVE, PYTHON = os.environ.get("CLUSTERSCAN_PLUGIN"), os.environ.get("CLUSTERSCAN_PYTHON", "")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not ARCHIVE, reason="run by .ci/plugin")]

RUNS = {"replicates": 99, "seed": 1}
QUICK = {"REPLICATES": 99, "SEED": 1, "OUTPUT": "TEMPORARY_OUTPUT"}
SIDS = {"CASES": "deaths74", "POPULATION": "births74", **QUICK}
POISSON = cs.Poisson("deaths74", population="births74")
#: What QGIS's own start-up sets on Windows and macOS. Any of them would break the other Python.
FOREIGN = {"PYTHONHOME": "/nowhere", "PROJ_LIB": "/nowhere", "PROJ_DATA": "/nowhere"}

COUNTIES = cs.datasets.load("nc_sids")[["fips", "name", "births74", "deaths74", "geometry"]]


def _patients():
    """A line list with an outbreak in its last week. Half of the times are just before midnight."""
    random = np.random.default_rng(0)
    county = np.append(random.choice(100, 400, p=COUNTIES.births74 / COUNTIES.births74.sum()), [50] * 15)
    days = np.append(random.integers(0, 84, 400), random.integers(78, 84, 15))
    hours = 24 * days + random.choice([0.5, 23.5], len(days))
    onset = pd.Timestamp("2024-01-01") + pd.to_timedelta(hours, unit="h")
    places = COUNTIES.to_crs(32119).centroid.iloc[county]
    x, y = (each + random.normal(0, 3000, len(days)) for each in (places.x, places.y))
    columns = {"county": COUNTIES.fips.to_numpy()[county], "début": onset, "ill": random.random(len(days)) < 0.3}
    columns["stage"] = random.choice(["early", "middle", "late"], len(days))
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(x, y), crs=32119, index=range(1, len(days) + 1))


#: Its index is the $id that a GeoPackage gives each feature.
PATIENTS = _patients()
#: Its births74 is not the counties', and must not be taken for theirs.
TABLE = pd.DataFrame({"county": PATIENTS.county, "début": PATIENTS["début"].dt.normalize(), "births74": 1})
LINKED = {"data": TABLE[["county", "début"]].rename(columns={"county": "fips"}), "id": "fips"}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("qgis") / "Données de l'été"
    folder.mkdir()
    COUNTIES.to_file(folder / "counties.shp")
    PATIENTS.to_file(folder / "patients.gpkg")
    gpd.GeoDataFrame(TABLE, geometry=PATIENTS.geometry).to_file(folder / "table.gpkg")
    COUNTIES.to_crs(32119).dissolve()[["geometry"]].to_file(folder / "state.gpkg")
    return folder


@pytest.fixture(scope="module")
def fresh(home):
    """QGIS, and what it said before the set-up."""
    with Desktop(home) as desktop:
        said = desktop.install(Path(ARCHIVE).resolve())
        said["scan"] = desktop.run("scan", {"INPUT": home / "counties.shp", **SIDS})
        said["setup"] = desktop.run("setup", {})
        said["no python"] = desktop.run("setup", {"DOWNLOAD": True, "PYTHON": "/bin/false"})
        said["folders"] = [each.name for each in desktop.profile.glob("clusterscan*")]
        desktop.set_variables(FOREIGN | {"PYTHONPATH": str(home / "modules")})
        (home / "modules").mkdir()
        (home / "modules" / "click.py").write_text("raise ImportError('a module of QGIS')")
        desktop.name_python(PYTHON)
        desktop.open_dialog("setup", {"DOWNLOAD": True, "SKIP_COMPILING": bool(PYTHON)})
        done = desktop.press_run()
        assert done["ok"], done["log"][-1500:]
        said["set-up log"] = done["log"]
        yield desktop, said


@pytest.fixture
def qgis(fresh):
    desktop, _ = fresh
    desktop.close_dialogs()
    desktop.clear()
    desktop.name_python(PYTHON)
    return desktop


def opened(address):
    path, layer = address.split("|layername=")
    return gpd.read_file(path, layer=layer)


def assert_same_figures(found, wanted):
    names = [name for name, values in wanted.items() if values.dtype.kind in "fiuM" or name in ("label", "center")]
    assert "p_value" in names and len(wanted)
    for name in names:
        ours, theirs = found[name], wanted[name]
        if theirs.dtype.kind in "fiu":
            np.testing.assert_allclose(ours.astype(float), theirs.astype(float), rtol=1e-9, err_msg=name)
        else:
            assert list(ours) == list(theirs), name


def succeeded(run):
    assert run["error"] is None, run["error"]
    return run["results"]


def test_the_zip_is_small_and_holds_a_licence_and_no_binaries():
    with zipfile.ZipFile(ARCHIVE) as archive:
        names = archive.namelist()
    assert Path(ARCHIVE).stat().st_size < 25e6
    assert {name.split("/")[0] for name in names} == {"clusterscan_qgis"}
    others = {Path(name).name for name in names if not name.endswith(".py")}
    assert others == {"LICENSE", "icon.svg", "metadata.txt", f"clusterscan-{cs.__version__}-py3-none-any.whl"}


def test_nothing_is_installed_without_asking(fresh):
    _, said = fresh
    assert any("setting up" in each for each in said["messages"])
    assert "Plugins ▸ clusterscan ▸ Set up" in said["scan"]["error"]
    assert "tick “Yes, download and install the libraries”" in said["setup"]["error"]
    assert "needs Python 3.11 or later" in said["no python"]["error"]
    assert said["folders"] == []


@pytest.mark.skipif(bool(PYTHON), reason="an existing Python was named")
def test_the_set_up_compiles(fresh):
    desktop, said = fresh
    assert [line for line in said["set-up log"].splitlines() if "Not everything was compiled" in line] == []
    assert list(desktop.profile.glob("clusterscan-environment/**/*.nbi"))


def test_the_plugin_unloads_and_its_menu_opens_the_set_up(qgis):
    assert qgis.reload() == [False, True]
    assert qgis.choose_set_up() == ["clusterscan:setup"]


WEEKS = {"INPUT": "table.gpkg", "DATE": "début", "UNIT": 1, "PLACES": "counties.shp", "ID": "fips", "PLACE": "county"}
RATES = {"INPUT": "counties.shp", "FIELD": "deaths74", "POPULATION": "births74"}
ANALYSES = {
    "scan of ellipses": (
        {"INPUT": "counties.shp", **SIDS, "ID": "name", "WINDOW": 1, "MAX_SIZE": 20, "MAX_RADIUS": "60 km"},
        lambda: cs.scan(COUNTIES, POISSON, id="name", window=cs.Ellipse(0.2, max_radius="60 km"), **RUNS),
    ),
    "scan of flexible shapes": (
        {"INPUT": "counties.shp", **SIDS, "WINDOW": 2, "K": 6, "GRAPH": 2, "DIRECTION": 2, "DISPERSION": "1.5"},
        lambda: cs.scan(
            COUNTIES,
            cs.Poisson("deaths74", population="births74", dispersion=1.5),
            window=cs.Flexible(6, graph="rook"),
            direction="both",
            **RUNS,
        ),
    ),
    "scan of cases and controls": (
        {"INPUT": "patients.gpkg", "MODEL": 1, "CASES": "ill", "STRATA": ["stage"], "MAX_RADIUS": "30000"},
        lambda: cs.scan(PATIENTS, cs.Bernoulli("ill", strata=["stage"]), window=cs.Circle(max_radius=30000), **RUNS),
    ),
    "spacetimescan": (
        {**WEEKS, "MODEL": 1, "PLACE_POPULATION": "births74", "MAX_LENGTH": 4, "ADJUST_PLACES": True},
        lambda: cs.scan(
            COUNTIES,
            cs.Poisson(population="births74", adjust_places=True),
            time=cs.Time("début", "week", max_length=4),
            **LINKED,
            **RUNS,
        ),
    ),
    "prospectivescan": (
        {"INPUT": "patients.gpkg", "DATE": "début", "MAX_LENGTH": 14, "END": "2024-03-25", "WEEKDAY": True},
        lambda: cs.scan(
            PATIENTS,
            cs.SpaceTimePermutation(weekday=True),
            time=cs.Time("début", "day", max_length=14, end="2024-03-25", prospective=True),
            **RUNS,
        ),
    ),
    "hotspots": (
        {**RATES, "GRAPH": 3, "NEAREST": 5, "ALPHA": 0.1},
        lambda: cs.getis_ord(
            COUNTIES, "deaths74", population="births74", graph=cs.graphs.nearest(COUNTIES, 5), alpha=0.1, **RUNS
        ),
    ),
    "emerginghotspots": (
        {**WEEKS, "PLACE_POPULATION": "births74"},
        lambda: cs.emerging_hot_spots(COUNTIES, time=cs.Time("début", "week"), population="births74", **LINKED, **RUNS),
    ),
    "risksurface": (
        {"INPUT": "patients.gpkg", "CASES": "ill", "BANDWIDTH": "40 km", "CELL": "20 km", "REGION": "state.gpkg"},
        lambda: cs.risk_surface(
            PATIENTS, "ill", bandwidth="40 km", cell="20 km", region=COUNTIES.to_crs(32119).dissolve(), **RUNS
        ),
    ),
    "moran": (RATES, lambda: cs.moran(COUNTIES, "deaths74", population="births74", **RUNS)),
    "geary": (
        {**RATES, "GRAPH": 4, "DISTANCE": "80 km"},
        lambda: cs.geary(
            COUNTIES, "deaths74", population="births74", graph=cs.graphs.distance_band(COUNTIES, "80 km"), **RUNS
        ),
    ),
    "localmoran": (RATES, lambda: cs.local_moran(COUNTIES, "deaths74", population="births74", **RUNS)),
}


def test_every_algorithm_is_tested_and_its_form_opens(fresh, qgis):
    algorithms = fresh[1]["algorithms"]
    assert set(algorithms) == {name.split()[0] for name in ANALYSES} | {"satscan", "setup"}
    assert all(len(qgis.open_dialog(name, {})) > 200 for name in algorithms)


@pytest.mark.parametrize("name", ANALYSES)
def test_the_figures_are_those_of_the_python_call(qgis, home, name):
    values, call = ANALYSES[name]
    values = {key: home / each if key in ("INPUT", "PLACES", "REGION") else each for key, each in values.items()}
    run, wanted = qgis.run(name.split()[0], values | QUICK, load=True), call()
    assert_same_figures(opened(succeeded(run)["OUTPUT"]), wanted)
    assert wanted.summary().splitlines()[1] in run["log"]
    bar = run["bar"][: run["bar"].index(100)]  # QGIS starts it again to load the layers.
    assert bar == sorted(bar) and 90 in bar
    (group,) = qgis.legend()
    assert "singleSymbol" not in {each["renderer"] for each in group["layers"]}
    assert group["layers"][0]["timed"] == ("start_time" in wanted)


def test_a_satscan_file_runs_with_changed_settings(qgis, home):
    path = cs.satscan.write(home / "mes études", COUNTIES, POISSON, id="fips")
    values = {"INPUT": path, "CHANGES": "MaxSpatialSizeInPopulationAtRisk = 10", "SEED": 1, "OUTPUT": home / "prm.gpkg"}
    wanted = cs.satscan.run(path, seed=1, MaxSpatialSizeInPopulationAtRisk=10)
    assert_same_figures(opened(succeeded(qgis.run("satscan", values))["CLUSTERS"]), wanted)


def test_qgis_process_runs_a_scan(qgis, home):
    values = {"INPUT": "counties.shp", **SIDS, "OUTPUT": "terminal.gpkg"}
    ran = qgis.qgis_process("run", "clusterscan:scan", *(f"--{name}={value}" for name, value in values.items()))
    assert ran.returncode == 0, ran.stderr
    assert_same_figures(gpd.read_file(home / "terminal.gpkg", layer="clusters"), cs.scan(COUNTIES, POISSON, **RUNS))


def test_the_dialog_scans_a_selection_of_a_joined_memory_layer(qgis, home):
    COUNTIES[["fips", "deaths74", "geometry"]].iloc[::-1].to_file(home / "deaths.gpkg")
    COUNTIES.drop(columns="deaths74").to_file(home / "births.gpkg")
    link = {"layer": qgis.add_layer(home / "deaths.gpkg", "d"), "on": "fips"}
    computed = {"FID": "1", "at risk": "2 * births74"}
    layer = qgis.add_layer(
        home / "births.gpkg", "births", in_memory=True, join=link, computed=computed, select="births74 > 1000"
    )
    values = {"INPUT": {"selected": layer}, "CASES": "d_deaths74", "POPULATION": "at risk", "ID": "fips"}
    qgis.open_dialog("scan", values | QUICK | {"OUTPUT": home / "sélection.gpkg"})
    done = qgis.press_run()
    chosen = COUNTIES[COUNTIES.births74 > 1000].assign(births74=lambda frame: 2 * frame.births74)
    wanted = cs.scan(chosen, POISSON, id="fips", **RUNS)
    assert_same_figures(gpd.read_file(home / "sélection.gpkg", layer="clusters"), wanted)
    assert wanted.summary().splitlines()[2] in done["log"]
    assert "<html" in Path(done["reports"][-1]).read_text(encoding="utf-8")
    layers = [(each["name"], each["ticked"]) for each in qgis.legend()[0]["layers"]]
    assert layers == [("clusters", True), ("cases", False), ("cluster_areas", False), ("locations", True)]


def test_a_model_hands_the_clusters_on_and_loads_only_its_own_output(qgis, home):
    qgis.run_model(home / "scan.model3", {"INPUT": home / "counties.shp", **SIDS})
    significant = cs.scan(COUNTIES, POISSON, **RUNS).p_value.le(0.05).sum()
    assert [each["features"] for each in qgis.legend()] == [significant] and significant


def test_a_batch_loads_a_group_for_each_row(qgis, home):
    values = {"INPUT": home / "counties.shp", "REPLICATES": 99, "SEED": 1, "REPORT": ""}
    fields = ["deaths74", "births74"]
    log = qgis.run_batch("moran", [values | {"FIELD": each, "OUTPUT": home / f"{each}.gpkg"} for each in fields])
    assert [len(each["layers"]) for each in qgis.legend()] == [1, 1], log
    for each in fields:
        assert_same_figures(gpd.read_file(home / f"{each}.gpkg", layer="moran"), cs.moran(COUNTIES, each, **RUNS))


def test_doubts_are_warnings_and_the_users_own_layers_stay(qgis, home):
    with pytest.warns(UserWarning, match="crs"):
        COUNTIES.set_crs(None, allow_override=True).to_file(path := home / "project.gpkg", layer="mine")
    run = qgis.run("scan", {"INPUT": f"{path}|layername=mine", **SIDS, "OUTPUT": path, "NO_INPUT": True})
    assert succeeded(run)["OUTPUT"] == f"{path}|layername=clusters" and run["results"]["LOCATIONS"] is None
    (warning,) = run["warnings"]
    assert warning.startswith("The layer has no CRS") and f"Note: {warning}" in run["results"]["SUMMARY"]
    assert "Note:" not in run["log"].split("Results:")[0]
    assert len(gpd.read_file(path, layer="mine")) == 100
    anson = 1 + COUNTIES.name.tolist().index("Anson")
    assert f"1 location, $id {anson}." in run["log"]
    qgis.open_dialog("scan", {"INPUT": f"{path}|layername=mine", **SIDS, "K": 5, "OUTPUT": path})
    assert not qgis.press_run()["ok"] and qgis.legend() == [], "a failure must not open the earlier result"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"POPULATION": None}, "Poisson needs either “Population” or “Expected cases”"),
        ({"CASES": "holed"}, "Field 'holed' has missing values in 1 feature: $id 67 ("),
        ({"CASES": "absent"}, "“Cases” is 'absent', but counties has no such field."),
        ({"MODEL": 4}, "“Population” does not go with the Normal model."),
        ({"K": 5}, "“Most places in a flexible window” does not go with circles."),
    ],
)
def test_bad_input_is_explained_in_the_words_of_the_form(qgis, home, values, message):
    computed = {"holed": "if($id = 67, NULL, deaths74)"}
    layer = qgis.add_layer(home / "counties.shp", "counties", computed=computed, select="$id > 20")
    run = qgis.run("scan", {"INPUT": {"selected": layer}, **SIDS, **values})
    assert message in run["error"]
    assert "Traceback" not in run["error"] + run["log"]


def test_cancel_leaves_no_process_and_no_copy_of_the_input(qgis, home):
    output = home / "canceled.gpkg"
    qgis.open_dialog("scan", {"INPUT": home / "counties.shp", **SIDS, "REPLICATES": 9_999_999, "OUTPUT": output})
    done = qgis.press_run(cancel_at="Scanning")
    assert not done["ok"] and "Canceled." in done["log"] and "Traceback" not in done["log"]
    commands = [each.info["cmdline"] or [] for each in psutil.process_iter(["cmdline"])]
    assert [words for words in commands if f"--output={output}" in words] == []
    assert not output.exists() and not list(home.glob("temporary files/clusterscan*"))


def test_a_python_that_does_not_suit_is_explained(qgis, home):
    (older := home / "older python").write_text("#!/bin/sh\necho clusterscan 0.1.1\n")
    older.chmod(0o755)
    for python, message in (
        (older, f"This plugin is version {cs.__version__}, but {older} has clusterscan 0.1.1."),
        (shutil.which("python3", path="/usr/bin"), "No module named clusterscan"),
        (home, "cannot be started"),
    ):
        qgis.name_python(python)
        assert message in qgis.run("scan", {"INPUT": home / "counties.shp", **SIDS})["error"]
