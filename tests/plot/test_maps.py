import io
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pyproj
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_hex
from PIL import Image
from plot.scenes import HOSTILE, color_at, colors_in, grid, legend_of, scanned
from xyzservices import TileProvider

import clusterscan as cs
from clusterscan.results import styling

SIGNIFICANT = {styling.HIGH, styling.LOW}
SIGNIFICANT |= {band.color for side in ("high", "low") for band in styling.significance(0.05, side)[:-1]}


def middles(gdf):
    return gdf.representative_point().get_coordinates().to_numpy()


def edge_colors(ax):
    return {to_hex(color) for each in ax.collections for color in [*each.get_edgecolor(), *each.get_facecolor()]}


def test_each_place_has_the_colour_of_its_own_relative_risk():
    gdf, ax = grid(), cs.plot.clusters(scanned("circle"), labels=False)
    total = gdf.cases.sum()
    for row in (0, 4, 14, 22, 29, 35):
        risk = gdf.cases[row] / ((total - gdf.cases[row]) / 35)
        band = next(band for band in styling.RELATIVE_RISK if band.low < risk <= band.high)
        assert color_at(ax, *middles(gdf)[row]) == band.color


@pytest.mark.parametrize(("name", "words"), [("chance", "ot significant"), ("untested", "ot tested")])
@pytest.mark.parametrize("draw", [cs.plot.clusters, cs.plot.significance])
def test_clusters_that_are_not_significant_never_look_so(name, words, draw):
    ax = draw(scanned(name), show="all")
    assert not edge_colors(ax) & SIGNIFICANT
    assert styling.NOT_SIGNIFICANT in edge_colors(ax)
    assert words in " ".join(legend_of(ax))


def test_alpha_decides_what_looks_significant():
    assert styling.HIGH in edge_colors(cs.plot.clusters(scanned("circle")))
    assert styling.HIGH not in edge_colors(cs.plot.clusters(scanned("circle"), alpha=0.005))


def test_high_and_low_clusters_differ_in_colour():
    assert {styling.HIGH, styling.LOW} <= edge_colors(cs.plot.clusters(scanned("both")))
    assert styling.HIGH not in edge_colors(cs.plot.clusters(scanned("normal")))


def test_significance_prefers_adjusted_p_values():
    gdf = grid().assign(p_value=0.0001, p_adjusted=[0.001, 0.01, 0.05, 0.051, np.nan, *[1] * 31])
    ax = cs.plot.significance(gdf)
    colors = [color_at(ax, *spot) for spot in middles(gdf)[:5]]
    assert colors == [*(band.color for band in styling.significance()[:3]), "#f2f2f2", "#f2f2f2"]


@pytest.mark.parametrize("crs", [4326, 3857, 32632, 2263])
def test_the_scale_bar_is_as_long_as_it_says(crs):
    gdf = grid(west=-75, south=40) if crs == 2263 else grid()
    ax = cs.plot.significance(gdf.assign(p_value=1).to_crs(crs))
    (bar,) = ax.artists
    x, y = np.mean(ax.get_xlim()), np.mean(ax.get_ylim())
    ends = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(
        [x, x + bar.size_bar.get_children()[0].get_width()], [y, y]
    )
    kilometres = float(bar.txt_label.get_text().removesuffix(" km"))
    assert pyproj.Geod(ellps="WGS84").line_length(*ends) / 1000 == pytest.approx(kilometres, rel=0.01)


def test_a_map_across_the_antimeridian_is_in_one_piece():
    ax = cs.plot.clusters(scanned("antimeridian"), labels=False)
    assert np.ptp(ax.get_xlim()) < 5
    assert color_at(ax, 179.75, -17.75) == color_at(ax, 180.25, -17.75) == styling.RELATIVE_RISK[-1].color


def test_the_map_follows_to_crs_and_uses_the_given_axes():
    ax = pyplot.subplots()[1]
    assert cs.plot.clusters(scanned("circle").to_crs(32632), ax, labels=False) is ax
    assert color_at(ax, *middles(grid().to_crs(32632))[0]) == styling.RELATIVE_RISK[-1].color
    assert len(pyplot.get_fignums()) == 1


def test_infinite_risk_and_no_cluster_are_put_in_words():
    assert "(1) relative risk ∞, p = 0.01" in legend_of(cs.plot.clusters(scanned("infinite")))
    assert "None to show" in legend_of(cs.plot.clusters(scanned("empty")))


def test_labels_are_neither_formulas_nor_hidden():
    ax = cs.plot.clusters(scanned("multinomial"), title=r"$\nonsense$")
    ax.figure.canvas.draw()
    assert {"_a", HOSTILE} <= {text.strip().replace(r"\$", "$") for text in legend_of(ax)}


def test_each_category_has_a_panel_in_the_colour_of_its_risk():
    gdf = grid().eval("others = 60 - cases")
    axes = cs.plot.categories(cs.scan(gdf, cs.Multinomial(["cases", "others"]), replicates=99, seed=1), labels=False)
    assert [ax.get_title("left") for ax in axes] == ["cases", "others"]
    assert [color_at(ax, *middles(gdf)[0]) for ax in axes] == [styling.RELATIVE_RISK[at].color for at in (-1, 0)]


def test_a_cluster_shows_only_in_its_own_periods():
    axes = pyplot.subplots(2, 2)[1]
    assert cs.plot.periods(scanned("space_time"), axes) is axes
    assert [ax.get_title("left") for ax in axes.flat] == [f"{day} to {day + 2} Mar 2024" for day in (1, 4, 7, 10)]
    assert [styling.HIGH in edge_colors(ax) for ax in axes.flat] == [False, False, False, True]


def test_local_moran_colours_each_label():
    local = cs.local_moran(grid(), "cases", seed=1)
    ax = cs.plot.local_moran(local)
    assert local.label[0] == "High-High"
    colors = {"High-High": "#b2182b", "Low-Low": "#2166ac", "High-Low": "#f4a582", "Low-High": "#92c5de"}
    for row in local.drop_duplicates("label").index:
        assert color_at(ax, *middles(local)[row]) == colors.get(local.label[row], "#f7f7f7")


def test_layers_hold_only_findings_whatever_their_crs():
    local = cs.local_moran(grid().to_crs(3857), "cases", seed=1)
    ax = cs.plot.layers({"Chance": scanned("chance"), "Scan": scanned("circle"), "Moran": local})
    high, low = (local.label.str.startswith(side).sum() for side in ("High", "Low"))
    moran = [f"Moran, {side} (p ≤ 0.05, uncorrected)" for side in (f"high: {high}", f"low: {low}")]
    assert legend_of(ax)[1:] == ["Chance: none (p ≤ 0.05)", "Scan: 1 (p ≤ 0.05)", *moran]
    assert edge_colors(ax) & set(styling.DISTINCT) == set(styling.DISTINCT[1:3])
    assert ax.get_xlim()[1] < 14


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: cs.plot.clusters(grid()), "result of cs.scan"),
        (lambda: cs.plot.clusters(scanned("circle"), show="some"), "show must be"),
        (lambda: cs.plot.clusters(scanned("circle"), column="casse"), "Did you mean 'cases'"),
        (lambda: cs.plot.clusters(scanned("circle"), "rr"), "one matplotlib Axes"),
        (lambda: cs.plot.categories(scanned("circle")), "no categories"),
        (lambda: cs.plot.categories(scanned("multinomial"), pyplot.gca()), "3 panels"),
        (lambda: cs.plot.periods(scanned("circle")), "space and time"),
        (lambda: cs.plot.significance(pd.DataFrame({"p_value": [0.1]})), "needs a GeoDataFrame"),
        (lambda: cs.plot.local_moran(grid()), "cs.local_moran"),
        (lambda: cs.plot.layers([scanned("circle"), scanned("no_crs")]), "have a CRS"),
    ],
)
def test_the_wrong_input_is_refused(draw, message):
    with pytest.raises(cs.InputError, match=message):
        draw()


@pytest.fixture
def tile_server(monkeypatch):
    """Green tiles on loopback, as the default basemap. Yields the paths that were asked for."""
    tile, asked = io.BytesIO(), []
    Image.new("RGB", (256, 256), "#00ff00").save(tile, "png")

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(tile.getvalue())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png"
        monkeypatch.setattr(
            "clusterscan.plot.basemap.DEFAULT_TILES", TileProvider(name="own", url=url, attribution="Own tiles")
        )
        yield asked
        server.shutdown()


@pytest.mark.parametrize("name", ["circle", "antimeridian", "bernoulli"])
def test_a_basemap_fills_the_map_and_is_credited(name, tile_server):
    ax = cs.plot.clusters(scanned(name), basemap=True)
    assert tile_server
    assert ax.axis() == cs.plot.clusters(scanned(name)).axis()
    for corner in ((0.01, 0.99), (0.99, 0.99)):
        assert color_at(ax, *(ax.transAxes - ax.transData).transform(corner)) == "#00ff00"
    assert "Own tiles" in [text.get_text() for text in ax.texts]


def test_a_basemap_follows_the_projection_of_a_wide_map(tile_server):
    wide = grid().assign(p_value=1.0)
    wide = wide.set_geometry(wide.affine_transform([12, 0, 0, 12, -220, -580])).iloc[[0, 35]]
    ax = cs.plot.significance(wide, basemap=True)
    assert not ax.transData.is_affine
    assert color_at(ax, -82, 38) == "#00ff00"


def test_with_no_network_the_rest_is_drawn():
    with pytest.warns(UserWarning, match="no basemap") as caught:
        ax = cs.plot.clusters(scanned("circle"), basemap=True)
    assert caught[0].filename == __file__
    assert not ax.images
    assert styling.HIGH in colors_in(ax)
    assert ax.axis() == cs.plot.clusters(scanned("circle")).axis()


def test_a_basemap_needs_a_crs(tile_server):
    with pytest.warns(UserWarning, match="no CRS"):
        cs.plot.clusters(scanned("no_crs"), basemap=True)
    assert not tile_server
