"""Maps of the tests that judge each place."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from ...errors import InputError
from ...results import styling, themes
from ...results.access import alpha_of, floats, record_of, settings_in
from ...results.clusters import Clusters
from ...results.summary import name_of
from ...results.themes import Theme
from ...study import columns
from ...wording import verdict
from ..figures import INK, Key, require_scan
from ..look import Breaks, Colors, Look
from ..shading import Shading
from .canvas import Canvas
from .groups import map_places
from .outlines import outlines_of
from .scans import map_scan

_DASHED: Any = (0, (3, 1.5))


def local_moran(
    result: gpd.GeoDataFrame,
    ax: Any = None,
    *,
    legend: bool = True,
    basemap: Any = False,
    title: str | None = None,
    background: gpd.GeoDataFrame | None = None,
    extent: Any = None,
    colors: Colors = None,
    breaks: Breaks = None,
) -> Any:
    """Map the hot spots, cold spots and outliers that `cs.local_moran` found.

    Parameters
    ----------
    result : GeoDataFrame
        From `cs.local_moran`.
    ax, title, background, extent, colors, breaks, legend, basemap
        As for `clusters`.

    Returns
    -------
    matplotlib Axes
        An array of them, if the result has several groups or periods: each gets a panel.

    Examples
    --------
    >>> import clusterscan as cs
    >>> local = cs.local_moran(cs.datasets.load("nc_sids"), "deaths74", population="births74", seed=1)
    >>> cs.plot.local_moran(local).get_title("left")
    'Local Moran test'
    """
    look = Look(title, background, extent, colors, breaks, legend, basemap)
    return map_places(result, ax, look, theme_from(result, "local_moran"), name_of(result))


def hot_spots(
    result: gpd.GeoDataFrame,
    ax: Any = None,
    *,
    legend: bool = True,
    basemap: Any = False,
    title: str | None = None,
    background: gpd.GeoDataFrame | None = None,
    extent: Any = None,
    colors: Colors = None,
    breaks: Breaks = None,
) -> Any:
    """Map hot spots in red and cold spots in blue, darker for smaller p-values, or each place's pattern over time.

    Parameters
    ----------
    result : GeoDataFrame
        From `cs.getis_ord` or `cs.emerging_hot_spots`.
    ax, title, background, extent, colors, breaks, legend, basemap
        As for `clusters`.

    Returns
    -------
    matplotlib Axes
        An array of them, if the result has several groups or periods: each gets a panel.

    Examples
    --------
    >>> import clusterscan as cs
    >>> spots = cs.getis_ord(cs.datasets.load("nc_sids"), "deaths74", population="births74", seed=1)
    >>> cs.plot.hot_spots(spots).get_legend().get_texts()[-1].get_text()
    'Not significant'
    """
    look = Look(title, background, extent, colors, breaks, legend, basemap)
    theme = theme_from(result, "getis_ord", "emerging_hot_spots")
    if theme.numbers:
        theme = themes.theme_of(result.columns, settings_in(result), look.p_cuts(alpha_of(result))) or theme
    return map_places(result, ax, look, theme, name_of(result))


def rates(
    result: gpd.GeoDataFrame,
    ax: Any = None,
    *,
    legend: bool = True,
    basemap: Any = False,
    title: str | None = None,
    background: gpd.GeoDataFrame | None = None,
    extent: Any = None,
    colors: Colors = None,
    breaks: Breaks = None,
) -> Any:
    """Map each area's smoothed ratio of observed to expected cases, and outline those that are significant.

    Parameters
    ----------
    result : GeoDataFrame
        From `cs.rates`.
    ax, title, background, extent, colors, breaks, legend, basemap
        As for `clusters`.

    Returns
    -------
    matplotlib Axes
        An array of them, if the result has several groups or periods: each gets a panel.

    Examples
    --------
    >>> import clusterscan as cs
    >>> ratios = cs.rates(cs.datasets.load("nc_sids"), "deaths74", population="births74")
    >>> cs.plot.rates(ratios, title="Infant deaths").get_title("left")
    'Infant deaths'
    """
    look = Look(title, background, extent, colors, breaks, legend, basemap)
    return map_places(result, ax, look, theme_from(result, "rates"), name_of(result), outline_labelled)


def risk_surface(
    result: gpd.GeoDataFrame,
    ax: Any = None,
    *,
    legend: bool = True,
    basemap: Any = False,
    title: str | None = None,
    background: gpd.GeoDataFrame | None = None,
    extent: Any = None,
    colors: Colors = None,
    breaks: Breaks = None,
) -> Any:
    """Map a surface of relative risk, with tolerance contours: solid where it is high, and dashed where it is low.

    Contours are tests of single cells. If the test of the whole surface is not significant, the map says so.

    Parameters
    ----------
    result : GeoDataFrame
        From `cs.risk_surface`.
    ax, title, background, extent, colors, breaks, legend, basemap
        As for `clusters`.

    Returns
    -------
    matplotlib Axes
        An array of them, if the result has several categories or groups: each gets a panel.

    Examples
    --------
    >>> import clusterscan as cs
    >>> patients = cs.datasets.load("burkitt").eval("young = age < 6")
    >>> surface = cs.risk_surface(patients, "young", replicates=99, seed=1)
    >>> cs.plot.risk_surface(surface, title="Younger patients").get_title("left")
    'Younger patients'
    """
    look = Look(title, background, extent, colors, breaks, legend, basemap)
    theme = theme_from(result, "risk_surface")
    theme = Theme(theme.title, styling.risk_scale(floats(result, "rr")), "rr", is_ratio=True)
    return map_places(result, ax, look, theme, name_of(result), _contours, borders=False)


def certainty(
    clusters: Clusters,
    ax: Axes | None = None,
    *,
    legend: bool = True,
    basemap: Any = False,
    title: str | None = None,
    background: gpd.GeoDataFrame | None = None,
    extent: Any = None,
    colors: Colors = None,
    breaks: Breaks = None,
) -> Axes:
    """Map how certain it is that each place belongs to a cluster, under the clusters' outlines.

    Parameters
    ----------
    clusters : Clusters
        From `cs.uncertainty`.
    ax, title, background, extent, colors, breaks, legend, basemap
        As for `clusters`.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import clusterscan as cs
    >>> found = cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), seed=1)
    >>> cs.plot.certainty(cs.uncertainty(found, seed=1)).get_title("left")
    'Where the clusters may lie'
    """
    look = Look(title, background, extent, colors, breaks, legend, basemap)
    require_scan(clusters)
    if record_of(clusters).certainty is None:
        raise InputError("These clusters have no certainty to map. Pass the result of cs.uncertainty(clusters).")
    shading, outlines = (
        Shading.of(themes.CERTAINTY, clusters.locations, look),
        outlines_of(clusters, "significant", None, grey=look.grey),
    )
    return map_scan(clusters, ax, look, shading, outlines, True, "Where the clusters may lie")


def theme_from(result: Any, *tests: str) -> Theme:
    """The colours of a result, which must be of one of `tests`."""
    is_frame = isinstance(result, pd.DataFrame)
    theme = themes.theme_of(result.columns, settings_in(result)) if is_frame else None
    if theme is None or settings_in(result).get("test", "local_moran") not in tests:
        wanted = " or ".join(f"cs.{each}" for each in tests)
        raise InputError(f"This plot needs the result of {wanted}, with the columns that it added.")
    return theme


def outline_labelled(canvas: Canvas, rows: pd.DataFrame, shapes: np.ndarray, *, joined: bool = False) -> Key:
    """A solid line round the rows that are high, and a dashed one round those that are low."""
    entries: list[tuple[Any, str]] = []
    outlines: list[tuple[str, str, Any]] = [("High", styling.HIGH, "solid"), ("Low", styling.LOW, _DASHED)]
    for label, color, dashes in outlines:
        own, color = (
            shapes[(columns.column(rows, "label") == label).to_numpy()],
            "#000000" if canvas.look.grey else color,
        )
        if len(own):
            # Neighbouring cells can miss each other by a rounding error.
            own = (
                np.array([shapely.union_all(shapely.buffer(own, 1e-7 * canvas.view.size, quad_segs=1))])
                if joined
                else own
            )
            halo = [withStroke(linewidth=2, foreground="white", alpha=0.7)]
            canvas.draw(own, "none", color, linewidths=1.1, linestyles=[dashes], zorder=3, path_effects=halo, size=70)
            entries.append((Line2D([], [], color=color, linewidth=1.1, linestyle=dashes), label))
    rule = "corrected" if "p_adjusted" in rows.columns else "uncorrected"
    return {f"{'Tolerance contours' if joined else 'Significant'}\n(p ≤ {alpha_of(rows):g}, {rule})": entries}


def _contours(canvas: Canvas, rows: pd.DataFrame, shapes: np.ndarray) -> Key:
    if "p_global" in rows.columns and pd.notna(p := rows["p_global"].min()):
        words = f"Whole surface: {verdict(p, alpha_of(rows))}"
        words += "\nAny contours may be chance" * bool(p > alpha_of(rows) and rows["label"].isin(["High", "Low"]).any())
        canvas.ax.text(1, 0, words, transform=canvas.ax.transAxes, ha="right", va="bottom", size=7.5, color=INK)
    return outline_labelled(canvas, rows, shapes, joined=True)
