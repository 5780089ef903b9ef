"""What makes a map fit to publish: its keywords, projection, badges, scale bar and names."""

import itertools
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from matplotlib import pyplot
from matplotlib.colors import to_hex
from matplotlib.text import Text
from plot.scenes import color_at, colors_in, grid, legend_of, people, scanned

import clusterscan as cs
from clusterscan.results import styling
from clusterscan.results.naming import names_of

QUICK = {"replicates": 99, "seed": 1}
RATE = cs.Poisson("cases", population="people")


def middle(gdf, row):
    return shapely.get_coordinates(gdf.geometry.iloc[row].point_on_surface())[0]


@cache
def continent():
    """The grid, stretched from 20° to 56° north."""
    gdf = grid()
    gdf = gdf.set_geometry(gdf.affine_transform([12, 0, 0, 12, -220, -580]))
    return gdf, cs.scan(gdf, RATE, **QUICK)


@cache
def codes():
    return cs.scan(people().assign(code=lambda gdf: 10 * gdf.grade + 10), cs.Multinomial("code"), **QUICK)


MAPS = {
    "clusters": lambda: scanned("both"),
    "significance": lambda: scanned("both"),
    "periods": lambda: scanned("space_time"),
    "categories": lambda: cs.scan(grid().eval("rest = 60 - cases"), cs.Multinomial(["cases", "rest"]), **QUICK),
    "layers": lambda: [scanned("both"), cs.local_moran(grid(), "cases", seed=1)],
    "local_moran": lambda: cs.local_moran(grid(), "cases", seed=1),
    "hot_spots": lambda: cs.getis_ord(grid(), "cases", seed=1),
    "rates": lambda: cs.rates(grid(), "cases", population="people"),
    "risk_surface": lambda: cs.risk_surface(grid(), "cases", population="people", **QUICK),
    "certainty": lambda: cs.uncertainty(scanned("circle"), seed=1),
    "detectable": lambda: grid().assign(rr=np.linspace(1.5, 5, 36), rr_low=1),
}


@pytest.mark.parametrize(
    "name", [each if each == "clusters" else pytest.param(each, marks=pytest.mark.slow) for each in MAPS]
)
def test_every_map_takes_a_title_a_background_and_an_extent_and_prints_in_grey(name):
    land = gpd.GeoDataFrame(geometry=[shapely.box(5, 45, 20, 60)], crs=4326).to_crs(3035)
    axes = getattr(cs.plot, name)(
        MAPS[name](), title="Mine", background=land, extent=(9, 49.5, 12, 52), colors="greyscale"
    )
    ax = np.ravel(axes)[0]
    assert ax.axis() == (9, 12, 49.5, 52)
    assert "Mine" in (ax.get_title("left"), ax.figure.get_suptitle())
    assert color_at(ax, 9.1, 51.9) == "#f2f2f2"
    assert all(each[1:3] == each[3:5] == each[5:] for each in colors_in(ax))


def test_greyscale_tells_every_class_and_both_kinds_of_cluster_apart():
    legend = cs.plot.clusters(scanned("both"), colors="grayscale").get_legend()
    lines = {each.get_linestyle() for each in legend.get_lines()}
    greys = [each.get_facecolor()[0] for each in legend.get_patches() if each.get_visible()]
    assert len(lines) == 2
    assert len(greys) == 7
    assert (np.diff(greys) > 0.08).all()


@pytest.mark.slow
def test_breaks_and_colours_replace_the_classes():
    ax = cs.plot.clusters(scanned("circle"), breaks=[0.1, 2.5], colors=["red", "lime", "blue"], labels=False)
    assert legend_of(ax)[-3:] == ["Over 2.5", "0.1 to 2.5", "0.1 or less"]
    assert [color_at(ax, *middle(grid(), row)) for row in (0, 35)] == ["#0000ff", "#00ff00"]
    key = cs.plot.clusters(codes(), colors={20: "gold"}).get_legend()
    assert "#ffd700" in {to_hex(each.get_color()) for each in key.get_lines()}
    assert "Significant (p ≤ 0.02)" in legend_of(cs.plot.significance(scanned("circle"), breaks=[0.02]))
    with pytest.warns(UserWarning, match="no effect"):
        cs.plot.clusters(codes(), breaks=[1])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"breaks": [2, 1]}, "rising numbers"),
        ({"breaks": 5}, "rising numbers"),
        ({"colors": ["red"]}, "7 classes"),
        ({"colors": "purplish"}, "colour map"),
        ({"colors": {"High": "red"}}, "no class of this map"),
        ({"extent": (12, 50, 10, 52)}, "west, south"),
        ({"extent": (50, 10, 52, 12)}, "holds nothing"),
        ({"background": "europe"}, "GeoDataFrame"),
        ({"name": "nmae"}, "nmae"),
    ],
)
def test_bad_keywords_are_refused(keywords, message):
    with pytest.raises(cs.InputError, match=message):
        cs.plot.clusters(scanned("circle"), **keywords)


def test_no_cases_is_not_a_low_rate():
    ax = cs.plot.clusters(scanned("infinite"), labels=False)
    assert color_at(ax, *middle(grid(), 35)) == styling.NO_CASES.color
    assert legend_of(ax)[-1] == "No cases"


def test_a_wide_map_keeps_areas_true_and_takes_layers_in_degrees():
    gdf, clusters = continent()
    ax = cs.plot.clusters(clusters, labels=False)
    gdf.iloc[[35]].plot(ax=ax, color="#00ff00", zorder=9)
    assert color_at(ax, *middle(gdf, 35)) == "#00ff00"
    assert color_at(ax, *middle(gdf, 0)) == styling.RELATIVE_RISK[-1].color
    cells = gdf.geometry.iloc[[30, 35]].segmentize(0.5)
    drawn = shapely.area(shapely.transform(cells.array, ax.transData.transform))
    true = [abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(each)[0]) for each in cells]
    assert drawn[1] / drawn[0] == pytest.approx(true[1] / true[0], rel=0.002)
    assert true[1] / true[0] < 0.7


@pytest.mark.slow
def test_axes_that_hold_a_layer_are_not_projected():
    gdf, clusters = continent()
    ax = cs.plot.clusters(clusters, gdf.plot(color="white"), labels=False)
    assert ax.transData.is_affine
    assert color_at(ax, *middle(gdf, 0)) == styling.RELATIVE_RISK[-1].color


def test_the_scale_bar_follows_a_zoom():
    ax = cs.plot.clusters(scanned("circle"))
    ax.set(xlim=(10.2, 10.3), ylim=(50.2, 50.3))
    (bar,) = ax.artists
    width = bar.size_bar.get_children()[0].get_width()
    assert bar.txt_label.get_text() == "1 km"
    assert pyproj.Geod(ellps="WGS84").line_length([10.2, 10.2 + width], [50.25] * 2) == pytest.approx(1000, rel=0.01)


def test_crowded_badges_cover_neither_each_other_nor_their_cases():
    x, y = np.divmod(np.arange(25), 5)
    spots = shapely.points([*np.c_[x, y] * 250.0, (-5000, -5000), (6000, 6000)])
    gdf = gpd.GeoDataFrame(
        {"cases": [*range(60, 85), 0, 0], "people": [10] * 25 + [900] * 2}, geometry=spots, crs=32633
    )
    clusters = cs.scan(gdf, RATE, window=cs.Circle(max_radius=1), **QUICK)
    ax = cs.plot.clusters(clusters)
    ax.figure.canvas.draw()
    assert [each.get_text() for each in ax.texts] == [str(each) for each in range(1, 26)]
    boxes = [Text.get_window_extent(each) for each in ax.texts]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert not boxes[0].count_contains(ax.transData.transform(shapely.get_coordinates(spots)))


def test_a_case_on_the_rim_lies_over_the_outline():
    clusters, gdf = scanned("bernoulli").head(1), people()
    members = gdf.loc[clusters.members.id]
    rim = members.geometry[members.distance(clusters.geometry[0].exterior).idxmin()]
    assert color_at(cs.plot.clusters(clusters, labels=False), rim.x, rim.y) == "#303030"


@pytest.mark.slow
def test_a_large_window_is_seen_through_and_does_not_set_the_view():
    clusters = scanned("both").copy()
    clusters.loc[clusters.rr < 1, "geometry"] = shapely.Point(13, 53).buffer(20)
    ax = cs.plot.significance(clusters, labels=False)
    assert np.ptp(ax.get_xlim()) < 5
    assert min(bytes.fromhex(color_at(ax, *middle(grid(), 20))[1:])) > 150


def test_names_stand_for_ids_and_repeated_names_keep_theirs():
    places = pd.DataFrame({"name": ["Bronx", "Kent", "Kent", None]})
    assert list(names_of(places, [36005, 10001, 24029, 7], "name")) == ["Bronx", "Kent (10001)", "Kent (24029)", "7"]
    clusters = cs.scan(grid().assign(town="Kent"), RATE, id="id", **QUICK)
    assert legend_of(cs.plot.clusters(clusters, name="town"))[1].startswith(f"(1) Kent ({clusters.center[0]}), ")


def test_numeric_categories_name_their_column_and_give_their_counts():
    top = codes().head(1)
    row, ax = top.iloc[0], cs.plot.relative_risks(top)
    assert legend_of(cs.plot.clusters(top))[1].startswith(
        f"(1) code = 30: relative risk {row.rr_30:.2f}, {row.obs_30} "
    )
    assert [each.get_text() for each in ax.get_yticklabels()][1:] == ["code = 10", "code = 20", "code = 30"]
    assert ax.texts[-1].get_text() == f"{row.rr_30:.2f}  ({row.obs_30} observed, {row.exp_30:.3g} expected)"
    marks = [(each.get_marker(), each.get_xdata()[0]) for each in ax.lines if each.get_marker() in ("o", "<")]
    assert marks == [("<", ax.get_xlim()[0])] * 2 + [("o", row.rr_30)]


def test_very_different_risks_get_different_colours():
    risks = np.array([1, 33, 270, np.inf])
    assert len(set(styling.classify(risks[:3], styling.risk_scale(risks)))) == 3


def test_intervals_are_charted_and_are_no_categories():
    top = codes().head(1).assign(rr_fair_30=2.0, rr_low_30=1.5, rr_high_30=3.0)
    ax = cs.plot.relative_risks(top)
    assert len(ax.get_yticks()) == 4
    assert ax.texts[-1].get_text().endswith("fair 2 (1.50 to 3)")
    assert [1.5, 3.0] in [list(each.get_xdata()) for each in ax.lines]


def test_the_funnels_limits_agree_with_the_exact_test():
    gdf = gpd.GeoDataFrame({"cases": np.arange(36), "usual": 17.5}, geometry=grid().geometry)
    ratios = cs.rates(gdf, "cases", expected="usual")
    upper, lower = (np.interp(17.5, *each.get_data()) for each in cs.plot.funnel(ratios).lines[:2])
    np.testing.assert_array_equal(ratios.smr > upper, ratios.label == "High")
    np.testing.assert_array_equal(ratios.smr < lower, ratios.label == "Low")


@pytest.mark.slow
def test_the_near_repeat_table_has_each_ratio_in_its_bands():
    table = cs.knox(people(), "day", distance=[500, 1500], interval=[1, 3, 6], **QUICK)
    ax = cs.plot.near_repeats(table)
    cells = {each.get_position(): each.get_text() for each in ax.texts}
    assert [each.get_text() for each in ax.get_yticklabels()] == ["up to 500 m", "500 m to 1.50 km"]
    for row in table.itertuples():
        text = cells[[1, 3, 6].index(row.interval), [500, 1500].index(row.distance)]
        assert float(text.split()[0]) == pytest.approx(row.ratio, abs=0.006)


@pytest.mark.slow
def test_groups_get_a_panel_each():
    both = pd.concat([grid().assign(year=2020), grid().assign(year=2021, cases=grid().cases[::-1].array)])
    spots = cs.getis_ord(both.reset_index(), "cases", by="year", seed=1)
    axes = cs.plot.hot_spots(spots, pyplot.subplots(2)[1], legend=False)
    reds = [band.color for band in styling.significance()[:-1]]
    assert [ax.get_title("left") for ax in axes] == ["year = 2020", "year = 2021"]
    assert [color_at(ax, *middle(grid(), 0)) in reds for ax in axes] == [True, False]


def test_anonymized_clusters_are_drawn_from_their_own_rows():
    ax = cs.plot.clusters(cs.anonymize(scanned("bernoulli").head(1), min_count=60))
    assert legend_of(ax)[1].startswith("(1) relative risk withheld")
    assert all(len(each.get_offsets()) == 1 for each in ax.collections)
