"""The surface against kernel sums taken point by point."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from scipy.special import ndtr

import clusterscan as cs

SQUARE = shapely.box(0, 0, 1, 1)
QUICK = {"replicates": 99, "seed": 1, "cell": 0.05}


def people(count=1500, risk=lambda x, y: 0.1 + 0.5 * x):
    random = np.random.default_rng(0)
    x, y = random.random((2, count))
    return gpd.GeoDataFrame({"ill": random.random(count) < risk(x, y)}, geometry=shapely.points(x, y))


def test_risks_and_densities_are_edge_corrected_kernel_sums():
    gdf, width = people(), 0.1
    surface = cs.risk_surface(gdf, "ill", bandwidth=width, region=SQUARE, **QUICK)
    xy, centres = shapely.get_coordinates(gdf.geometry), shapely.get_coordinates(surface.centroid)
    inside = (ndtr((1 - xy) / width) - ndtr(-xy / width)).prod(axis=1)
    kernel = np.exp(-((centres[:, None] - xy) ** 2).sum(axis=2) / (2 * width**2)) / (2 * np.pi * width**2) / inside
    cases, controls = kernel[:, gdf.ill], kernel[:, ~gdf.ill]
    np.testing.assert_allclose(surface.rr, cases.mean(axis=1) / controls.mean(axis=1), rtol=0.01)
    np.testing.assert_allclose(surface.density, cases.sum(axis=1), rtol=0.01)
    assert (surface.density * surface.area).sum() == pytest.approx(gdf.ill.sum(), rel=0.005)


def test_a_ring_of_risk_is_outlined_with_its_hole():
    gdf = people(6000, lambda x, y: np.where(abs(np.hypot(x - 0.5, y - 0.5) - 0.3) < 0.06, 0.5, 0.15))
    surface = cs.risk_surface(gdf, "ill", **QUICK)
    ring = surface.dissolve("contour").loc[1]
    assert (ring.label, len(ring.geometry.interiors), ring.p_global) == ("High", 1, 0.01)
    assert not ring.geometry.contains(shapely.Point(0.5, 0.5))


def test_p_values_are_those_of_shuffled_labels():
    gdf = people(120, lambda x, y: 0.25 + 0.1 * x)
    surface = cs.risk_surface(gdf, "ill", bandwidth=0.2, cell=0.25, region=SQUARE, replicates=1999, seed=1)
    xy, centres = shapely.get_coordinates(gdf.geometry), shapely.get_coordinates(surface.centroid)
    kernel = np.exp(-((centres[:, None] - xy) ** 2).sum(axis=2) / 0.08) / (ndtr(5 - 5 * xy) - ndtr(-5 * xy)).prod(
        axis=1
    )
    drawn = np.random.default_rng(2).permuted(np.tile(gdf.ill.to_numpy(float), (9999, 1)), axis=1) @ kernel.T
    seen, expected = kernel @ gdf.ill.to_numpy(), kernel.sum(axis=1) * gdf.ill.mean()
    tail = (np.sign(seen - expected) * (drawn - seen) >= 0).mean(axis=0)
    np.testing.assert_allclose(surface.p_value, np.minimum(2 * tail, 1), atol=0.07)
    uneven = [((each - expected) ** 2 / expected).sum(axis=-1) for each in (drawn, seen)]
    assert surface.p_global[0] == pytest.approx((uneven[0] >= uneven[1]).mean(), abs=0.04)


def test_the_bandwidth_follows_the_people_and_not_the_labels():
    gdf = people()

    def chosen(frame):
        return cs.risk_surface(frame, "ill", replicates=0).settings["bandwidth"]

    effective = gdf.ill.sum() * (1 - gdf.ill.mean())
    assert chosen(gdf) == pytest.approx(12**-0.5 * effective ** (-1 / 6), rel=0.1)
    assert chosen(gdf.assign(ill=gdf.ill.to_numpy()[::-1])) == chosen(gdf)
    towns = gdf.set_geometry(shapely.points(gdf.geometry.x + 20 * (gdf.index % 2), gdf.geometry.y))
    assert chosen(towns) < 2 * chosen(gdf)
    between = cs.risk_surface(towns, "ill", replicates=9).cx[5:15, :]
    assert set(between.label) == {"Not tested"}


def test_flags_counts_and_categories_agree():
    gdf = people().assign(cases=lambda f: f.ill * 1, controls=lambda f: 1 - f.ill, kind=lambda f: f.ill * 5 + 20)
    flags = cs.risk_surface(gdf, "ill", **QUICK)
    assert cs.risk_surface(gdf, "cases", controls="controls", **QUICK, n_jobs=3).p_value.equals(flags.p_value)
    kinds = cs.risk_surface(gdf, "kind", **QUICK)
    np.testing.assert_allclose(kinds.rr[kinds.category == 25], flags.rr)
    np.testing.assert_allclose(kinds.rr[kinds.category == 20], 1 / flags.rr)
    assert "mix of categories varies over the map: p = 0.01" in kinds.summary()


@pytest.mark.parametrize(("crs", "longitude"), [(4326, 10), (3857, 10), (4326, 180)])
def test_any_crs_gives_the_same_surface(crs, longitude):
    gdf = people(400)
    flat = gdf.set_geometry(gdf.translate(-0.5, -0.5).scale(2e4, 2e4, origin=(0, 0)))
    flat = flat.set_crs(f"+proj=aeqd +lat_0=55 +lon_0={longitude} +R=6371008.8")
    round_ = gpd.GeoDataFrame(flat.to_crs("+proj=longlat +R=6371008.8")).set_crs(4326, allow_override=True).to_crs(crs)
    plain, other = (
        cs.risk_surface(each, "ill", bandwidth="3 km", cell="2 km", replicates=0) for each in (flat, round_)
    )
    assert other.crs == crs
    assert other.is_valid.all()
    np.testing.assert_allclose(other.rr, plain.rr, rtol=0.01)
    np.testing.assert_allclose(other.to_crs(flat.crs).area, 4e6, rtol=0.02)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"cases": "number"}, "looks like counts"),
        ({"cases": "none"}, "nothing to compare"),
        ({"cases": "ill", "region": shapely.box(0, 0, 0.5, 1)}, "outside the region"),
        ({"cases": "ill", "bandwidth": 1e-5}, "too small"),
        ({"cases": "ill", "cell": 0}, "too small"),
        ({"cases": "ill", "controls": "none", "population": "number"}, "one of"),
    ],
)
def test_bad_input_is_refused(keywords, message):
    with pytest.raises(cs.InputError, match=message):
        cs.risk_surface(people(90).assign(number=range(90), none=0), **keywords)
