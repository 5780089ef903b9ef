"""Awkward maps give every analysis a proper result or an InputError."""

import numpy as np
import pytest
import shapely
from invariants.analyses import ANALYSES, ROWS, SCANS, run, towns

import clusterscan as cs

STEPS = np.arange(ROWS)


def bow_ties(gdf):
    corners = np.array([(0, 0), (9, 8), (9, 0), (0, 9)])
    return gdf.set_geometry(shapely.polygons(shapely.get_coordinates(gdf.geometry)[:, None] + corners))


def at_the_pole(gdf):
    return gdf.set_geometry(shapely.points(STEPS * 10 - 180, 90 - STEPS // 3 / 2e4), crs=4326)


AWKWARD = {
    "one row": lambda gdf: gdf[:1].assign(cases=9),
    "two rows": lambda gdf: gdf[:2].assign(cases=[9, 1]),
    "four rows": lambda gdf: gdf[:4].assign(cases=[9, 1, 2, 3]),
    "coincident": lambda gdf: gdf.set_geometry([shapely.Point(1, 1)] * ROWS),
    "on a line": lambda gdf: gdf.set_geometry(shapely.points(STEPS, 2 * STEPS, 7)),
    "one place": lambda gdf: gdf.assign(cases=(STEPS == 3) * 30, sick=STEPS == 3),
    "constant": lambda gdf: gdf.assign(cases=2, people=10, sick=True, kind="a", grade=1, wait=0.1, date=gdf.date[0]),
    "no cases": lambda gdf: gdf.assign(cases=0, sick=False),
    "nobody": lambda gdf: gdf.assign(cases=0, people=0),
    "empty places": lambda gdf: gdf.assign(cases=gdf.cases * (STEPS % 3 < 1), people=gdf.people * (STEPS % 3 < 1)),
    "bow ties": bow_ties,
    "multi-part": lambda gdf: gdf.set_geometry(
        gdf.buffer(0.01, 2).union(gdf.translate(0.1).buffer(0.01, 2)).force_3d()
    ),
    "pole": at_the_pole,
}
#: Nothing about these maps gives any analysis a reason to refuse.
ORDINARY = {"on a line", "bow ties", "multi-part"}
SLOW = {"four rows", "empty places", "multi-part", "on a line"}


def result_of(name, shape):
    """None if the analysis refuses the map."""
    try:
        return run(name, AWKWARD[shape](towns()))
    except cs.InputError:
        if shape in ORDINARY:
            raise
        return None


@pytest.mark.parametrize("shape", [pytest.param(each, marks=[pytest.mark.slow] * (each in SLOW)) for each in AWKWARD])
@pytest.mark.parametrize("name", ANALYSES)
def test_an_awkward_map_gives_p_values_or_a_reason(name, shape):
    result = result_of(name, shape)
    if result is None or "p_value" not in result:
        return
    assert (result.p_value.between(0, 1, inclusive="right") | (result.get("note", "") != "")).all()
    assert not (result.filter(regex="^p_") <= 0).any(axis=None)
    if name in SCANS:
        assert np.isfinite(result.statistic).all()
        assert result.is_valid.all()
        assert (shapely.area(result.geometry.array) > 0).all()
        assert set(result.locations.cluster.dropna()) <= set(result.members.cluster) == set(result.cluster)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("shape", AWKWARD)
@pytest.mark.parametrize("name", sorted(ANALYSES.keys() - {"power"}))
def test_an_awkward_result_can_be_told_and_exported(name, shape, tmp_path):
    if (result := result_of(name, shape)) is None:
        return
    file = tmp_path / "result.gpkg"
    cs.export(result, file)
    if name in SCANS:
        loaded = cs.load(file)
        assert loaded.summary() == result.summary()
        assert loaded.members.to_numpy().tolist() == result.members.to_numpy().tolist()
    else:
        assert len(cs.read(file, layer="risk_surface" if name.endswith("surface") else None)) == len(result)
