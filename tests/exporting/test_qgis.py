"""The exports in real QGIS. Needs Debian's python3-qgis and qgis-providers, and a font."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from exporting import made
from matplotlib.colors import to_hex
from matplotlib.image import imread

import clusterscan as cs
from clusterscan.plot.shading import backdrop

pytestmark = pytest.mark.slow

PYTHON = "/usr/bin/python3"
styled = pytest.mark.parametrize("suffix", ["gpkg", "shp"])


@pytest.fixture(scope="module")
def results():
    return {
        "both": made.poisson(direction="both", overlap="any"),
        "outbreak": made.outbreak(),
        "untested": made.poisson(replicates=0),
        "empty": made.empty(),
        "awkward": made.awkward(),
        "patients": made.line_list().head(1),
        "permutation": made.over_time(cs.SpaceTimePermutation("n")),
        "trend": made.over_time(cs.PoissonTrend("n", population="pop")),
        "noted": made.poisson(made.noted(made.squares())),
        "local": cs.local_moran(made.squares(), "cases", seed=1),
        "spots": cs.getis_ord(made.squares(), "cases", seed=1),
        "rates": cs.rates(made.squares(), "cases", population="pop"),
        "global": cs.moran(made.squares(), "cases", seed=1),
        "chart": cs.shewhart(made.squares()[:2].merge(made.daily({(1, 39): 30})), "n", time="date", by="code"),
        "table": cs.dat([1, 0, 7, 9, 1, 0]),
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("qgis")


@pytest.fixture(scope="module")
def qgis(results, folder):
    """What QGIS made of each layer, by "<result>_<layer>.<suffix>"."""
    if not Path(PYTHON).exists() or subprocess.run([PYTHON, "-c", "import qgis.core"], check=False).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("QGIS is not installed.")
    sources = {}
    for suffix in ("gpkg", "shp", "geojson", "kml", "csv"):
        for name, result in results.items():
            if name in ("patients", "permutation", "trend", "noted") and suffix not in ("gpkg", "shp"):
                continue
            path = cs.export(result, folder / f"{name}.{suffix}")
            layers = ["", "cluster_areas", "locations", *["cases"] * (name in ("patients", "outbreak", "empty"))]
            for layer in layers if isinstance(result, cs.Clusters) else [""]:
                key = f"{name}_{layer}".rstrip("_") + path.suffix
                inside = f"{path}|layername={layer or 'clusters'}" if isinstance(result, cs.Clusters) else str(path)
                sources[key] = inside if suffix in ("gpkg", "kml") else str(folder / key)
    for day in (18, 19, 20):
        clusters = made.on_day(day, made.daily({(14, 19): 25, (14, 20): 25}))
        cs.track(clusters[clusters.p_value <= 0.05], folder / "history.gpkg")
    sources["history"] = f"{folder / 'history.gpkg'}|layername=history"
    made.squares().to_file(folder / "project.gpkg", layer="tracts")
    for result in (results["outbreak"], results["both"]):
        cs.export({"<5 years": result}, folder / "project.gpkg", overwrite=True)
    sources |= {name: f"{folder / 'project.gpkg'}|layername={name}" for name in ("tracts", "<5 years")}
    request, answer = folder / "request.json", folder / "answer.json"
    request.write_text(json.dumps(sources))
    # QGIS must use its own GDAL and PROJ data, not those of the wheels here. Denver's clocks change in March.
    environment = {"PATH": "/usr/bin", "HOME": str(folder), "QT_QPA_PLATFORM": "offscreen", "TZ": "America/Denver"}
    subprocess.run([PYTHON, Path(__file__).with_name("in_qgis.py"), request, answer], env=environment, check=True)
    return json.loads(answer.read_text())


def column(layer, name):
    return [feature["values"][name] for feature in layer["features"]]


def legend(layer):
    assert all(len(feature["symbols"]) == 1 for feature in layer["features"])
    return pd.DataFrame([feature["symbols"][0] for feature in layer["features"]])


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "kml", "csv"])
def test_layers_open_with_their_crs_and_features(qgis, results, suffix):
    assert [name for name, layer in qgis.items() if name.endswith(suffix) and not layer["valid"]] == []
    clusters = results["outbreak"]
    for name, frame in {"": clusters, "_cluster_areas": clusters.areas, "_locations": clusters.locations}.items():
        layer = qgis[f"outbreak{name}.{suffix}"]
        np.testing.assert_array_equal(column(layer, "rr"), frame.rr)
        assert suffix == "csv" or layer["crs"] == {"geojson": "EPSG:4326", "kml": "EPSG:4326"}.get(suffix, "EPSG:32613")
        if suffix not in ("geojson", "kml"):
            np.testing.assert_allclose([feature["area"] for feature in layer["features"]], frame.area)
    assert column(layer, "code") == made.squares().code.tolist()
    if suffix != "csv":  # Older GDAL reads "inf" in a CSV file as missing.
        assert column(qgis[f"awkward.{suffix}"], f"rr_{made.KINDS[0]}")[0] == made.infinity(suffix)
    assert column(qgis[f"table.{suffix}"], "p_value") == results["table"].p_value.tolist()


@styled
@pytest.mark.parametrize("layer", ["both", "both_cluster_areas"])
def test_only_significant_clusters_are_coloured_and_high_differs_from_low(qgis, results, suffix, layer):
    clusters, found = results["both"], legend(qgis[f"{layer}.{suffix}"])
    red, _, blue, opacity = np.array(found.fill.tolist()).T
    significant = (clusters.p_value <= 0.05).to_numpy()
    assert 0 < (significant & (clusters.rr < 1)).sum() < significant.sum() < len(clusters)
    np.testing.assert_array_equal(opacity > 0, significant & (layer == "both"))
    np.testing.assert_array_equal(found.dashed, ~significant)
    np.testing.assert_array_equal(found.label.str.startswith("Not significant"), ~significant)
    np.testing.assert_array_equal(np.sign(red - blue), significant * np.sign(clusters.rr - 1))
    assert set(legend(qgis[f"untested.{suffix}"]).label) == {"Not tested"}


@styled
def test_locations_are_painted_by_relative_risk(qgis, results, folder, suffix):
    labels, rr = legend(qgis[f"both_locations.{suffix}"]).label, results["both"].locations.rr
    np.testing.assert_array_equal(labels.str.contains("much higher"), rr > 2)
    np.testing.assert_array_equal(labels.str.contains("much lower"), (rr <= 0.5) & (rr > 0))
    picture = imread(folder / f"both_locations.{suffix}.png")
    south_west, north_east = picture[575, 125], picture[125, 575]
    assert south_west[0] > south_west[2] + 0.3
    assert north_east[2] > north_east[0] + 0.3


@styled
def test_labels_are_drawn(qgis, results, suffix):
    assert qgis[f"outbreak.{suffix}"]["features"][0]["label"] == f"1\nRR {results['outbreak'].rr[0]:.0f}\np = 0.01"
    assert qgis[f"outbreak.{suffix}"]["features"][0]["bold"]
    for name in ("outbreak_cluster_areas", "patients_cluster_areas", "patients_locations", "patients_cases"):
        assert not any(feature["label"] for feature in qgis[f"{name}.{suffix}"]["features"])
    assert qgis[f"global.{suffix}"]["features"][0]["label"] == "moran\np = 0.002"


@styled
def test_the_temporal_controller_shows_a_cluster_on_exactly_its_days(qgis, suffix):
    for name in ("outbreak", "outbreak_cluster_areas"):
        assert qgis[f"{name}.{suffix}"]["features"][0]["days"] == ["2024-03-18", "2024-03-19", "2024-03-20"]
    assert qgis[f"outbreak.{suffix}"]["timed"]
    assert not qgis[f"both.{suffix}"]["timed"]
    chart = qgis[f"chart.{suffix}"]
    assert [feature["days"] for feature in chart["features"]] == [[day] for day in column(chart, "time")]


@styled
def test_tests_have_styles_of_their_own(qgis, results, suffix):
    hot = legend(qgis[f"local.{suffix}"]).label.str.contains("hot spot")
    assert hot.any()
    np.testing.assert_array_equal(hot, results["local"].label == "High-High")
    for name, words, label in (("spots", "Hot spot", "Hot spot"), ("rates", "significantly high", "High")):
        found = legend(qgis[f"{name}.{suffix}"]).label.str.contains(words)
        assert found.any()
        np.testing.assert_array_equal(found, results[name].label == label)
    alarm = legend(qgis[f"chart.{suffix}"]).label == "Alarm"
    assert alarm.any()
    np.testing.assert_array_equal(alarm, results["chart"].alarm)


@styled
def test_awkward_and_empty_results_keep_their_names_and_styles(qgis, results, suffix):
    places, expected = qgis[f"awkward_locations.{suffix}"], results["awkward"].locations
    for name in ["fid", "FID", "P_Value", "kind", *(f"obs_{kind}" for kind in made.KINDS)]:
        assert column(places, name) == expected[name].tolist()
    named = legend(places).label.str.partition(": ")[2]
    assert ((named == expected.dominant) | (named == "Other")).all()
    assert named.nunique() > 1
    empty = qgis[f"empty.{suffix}"]
    assert (empty["crs"], empty["renderer"], empty["features"]) == ("EPSG:32613", "RuleRenderer", [])


def test_a_history_shows_each_days_clusters_with_their_status(qgis):
    history = qgis["history"]
    assert history["crs"] == "EPSG:32613"
    assert [feature["days"] for feature in history["features"]] == [["2024-03-19"], ["2024-03-20"]]
    assert column(history, "status") == ["new", "grown"]
    assert legend(history).label.str.startswith("Significant").all()
    assert {feature["label"].split("\n")[0] for feature in history["features"] if feature["label"]} & {
        "1 new",
        "1 grown",
    }


@styled
@pytest.mark.parametrize("name", ["outbreak", "permutation", "trend"])
def test_scans_in_time_have_the_colours_of_our_own_map(qgis, results, suffix, name):
    fills = [to_hex(np.divide(each, 255)) for each in legend(qgis[f"{name}_locations.{suffix}"]).fill]
    assert fills == backdrop(results[name])[1].colors().tolist()
    assert fills[14] != fills[35]


@styled
def test_a_line_list_marks_the_patients_of_the_clusters_period(qgis, results, suffix):
    marked = legend(qgis[f"patients_locations.{suffix}"]).label.str.startswith("In a sig")
    np.testing.assert_array_equal(marked, results["patients"].locations.in_period)
    cases = qgis[f"patients_cases.{suffix}"]
    assert legend(cases).label.str.startswith("Case in a significant").sum() == marked.sum() > 0
    assert {tuple(feature["days"]) for feature in cases["features"]} == {("2024-03-29",)}


@styled
def test_notes_are_the_layers_notes(qgis, suffix):
    assert "never falls &amp; may be &lt;cumulative&gt;" in qgis[f"noted.{suffix}"]["notes"]
    assert not qgis[f"both.{suffix}"]["notes"]


def test_a_project_opens_with_its_own_layer_and_ours(qgis, results):
    assert len(qgis["tracts"]["features"]) == 36
    assert legend(qgis["<5 years"]).label.tolist() == legend(qgis["both.gpkg"]).label.tolist()
