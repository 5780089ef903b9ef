"""The styles of points and of the tests that have colours of their own, as far as they can be read without QGIS."""

from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pytest
from exporting import made
from plot.scenes import people, scanned

import clusterscan as cs
from clusterscan.exporting.layers import layer_names, layers_of
from clusterscan.exporting.styles.qml import qml


def layers(result):
    return layers_of(layer_names(None, result), result)


def symbols(layer):
    return [layer.style.rules[each].symbol for each in layer.style.rule_of_rows(layer.table)]


def document(layer):
    return ElementTree.fromstring(qml(layer, layer.table.column_names))


@pytest.mark.parametrize(("name", "column"), [("bernoulli", "ill"), ("multinomial", "kind")])
def test_each_kind_of_point_has_its_own_colour_and_shape(name, column):
    _, areas, places, cases = layers(scanned(name))
    looks = {(kind, each.fill, each.marker) for kind, each in zip(people()[column], symbols(places), strict=True)}
    assert {len(set(each)) for each in zip(*looks, strict=True)} == {len(looks)} == {people()[column].nunique()}
    assert not any(each.opacity for each in symbols(areas) + symbols(cases))
    assert [document(each).find("labeling") for each in (areas, places, cases)] == [None] * 3


def test_no_label_has_a_weight_that_only_one_version_of_qgis_understands():
    fonts = document(layers(made.poisson())[0]).findall(".//text-style")
    assert {each.get("fontWeight") for each in fonts} == {"-1"}
    assert {each.get("namedStyle") for each in fonts} == {"Bold", None}


def test_a_surface_has_its_contours_as_a_layer_and_shows_one_category_at_a_time(tmp_path):
    surface = cs.risk_surface(people(), "grade", cell=400, replicates=99, seed=1)
    path = cs.export({"risk": surface}, tmp_path / "a.gpkg")
    contours = gpd.read_file(path, layer="risk_contours")
    assert contours.area.sum() == pytest.approx(surface.area[surface.label.isin(["High", "Low"])].sum())
    assert set(contours.label) == {"High", "Low"}
    assert len(cs.load(path)["risk"]) == len(surface)
    for layer in layers(surface):
        assert [each.get("checkstate") for each in document(layer).findall("renderer-v2/rules/rule")] == ["1", "0", "0"]


def test_anonymized_clusters_are_styled_by_label():
    public = cs.anonymize(scanned("bernoulli"), min_count=60)
    (layer,) = layers(public)
    assert public.p_value.isna()[0]
    np.testing.assert_array_equal([not each.dashed for each in symbols(layer)], public.label == "Significant")


@pytest.mark.slow
def test_locations_are_shaded_by_their_certainty():
    clusters = cs.uncertainty(made.poisson(), seed=1)
    lightness = np.array([sum(bytes.fromhex(each.fill[1:])) for each in symbols(layers(clusters)[2])])
    steps = np.diff(lightness[np.argsort(clusters.locations.certainty)])
    assert steps.max() <= 0 > steps.min()
