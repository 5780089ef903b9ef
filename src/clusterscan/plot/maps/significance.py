"""The map of any test's significance."""

from collections.abc import Hashable
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgba
from matplotlib.lines import Line2D

from ...results import styling
from ...results.access import alpha_of, is_scan, p_values_of, record_of
from ...results.backdrop import are_points
from ...results.summary import name_of, side_name
from ...wording import capital
from ..figures import INK, Key
from ..look import Breaks, Colors, Look
from ..shading import LAND, plain
from .canvas import Canvas
from .findings import Layer, canvas_under, sides_in
from .outlines import DASHED, MOST_NUMBERED, in_sight, is_anonymized, outline_key, outlines_of, shown
from .scans import Show, map_anonymized

#: A window that covers more of the map than this is only tinted, so that what lies under it shows.
_LARGE = 0.004
_TINY = 0.025


def significance(
    result: gpd.GeoDataFrame,
    ax: Axes | None = None,
    *,
    background: gpd.GeoDataFrame | None = None,
    show: Show = "significant",
    alpha: float | None = None,
    labels: bool = True,
    legend: bool = True,
    basemap: Any = False,
    title: str | None = None,
    name: Hashable | None = None,
    extent: Any = None,
    colors: Colors = None,
    breaks: Breaks = None,
) -> Axes:
    """Map any result in one hue, darker for smaller p-values (Kafadar et al. 2004, section 8.2).

    Rows that are not significant are grey and hollow. Low clusters and cold spots are blue. Large windows are only
    tinted, so that what lies under them shows.

    Parameters
    ----------
    result : GeoDataFrame
        With ``p_value``, or ``p_adjusted``, which is preferred. Pass ``clusters.areas`` to shade the members of a
        scan's clusters in place of their windows.
    ax : matplotlib Axes, optional
    background : GeoDataFrame, optional
        Drawn in grey underneath. By default the places studied, which Besag-Newell's and GAM's circles do not hold.
    show, alpha, labels, name, title, extent, colors, breaks, legend, basemap
        As for `clusters`. The breaks are p-values.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> circles = cs.besag_newell(counties, "deaths74", population="births74", k=15, seed=1)
    >>> cs.plot.significance(circles, background=counties).get_title("left")
    'Besag-Newell test'
    """
    layer, look = Layer(result), Look(title, background, extent, colors, breaks, legend, basemap)
    if is_anonymized(result):  # A significant cluster's p-value may be withheld.
        return map_anonymized(result, ax, look, show, labels)
    alpha, p = alpha_of(result, alpha), p_values_of(result)
    rows = shown(result, show, alpha)
    rows = rows if layer.windows or show == "all" else rows[p[rows] <= alpha]
    canvas = canvas_under(ax, look, [result.geometry.iloc[rows]], [result])
    every = canvas.view.shapes(result)
    found, others = rows[p[rows] <= alpha], rows[~(p[rows] <= alpha)]
    key = _shade_significant(canvas, layer, every, found, alpha)
    grey, points = styling.significance(alpha)[-1], bool(len(rows)) and are_points(every[rows])
    canvas.draw(every[others], "none", grey.color, linewidths=0.8, linestyles=["solid" if points else DASHED], zorder=2)
    rest, symbol = p[others] if layer.windows else p, Line2D([], [], color=grey.color, linewidth=1, linestyle=DASHED)
    symbol = symbol if len(others) and not points else plain(0).swatch(LAND, points)
    heading = next(iter(key)) if len(key) == 1 else "Others"
    for words, present in ((grey.label, rest > alpha), ("Not tested", np.isnan(rest))):
        key.setdefault(heading, []).extend([(symbol, words)] * bool(present.any()))
    if labels and is_scan(result):
        outlines = in_sight(canvas, every, outlines_of(result, show, alpha, name, look.grey))[:MOST_NUMBERED]
        numbers, inks = [str(each.number) for each in outlines], [each.color for each in outlines]
        canvas.number(every[[each.position for each in outlines]], numbers, inks)
        if name is not None:
            key["Centres"] = [
                (Line2D([], [], linestyle=""), words) for _, words in outline_key(outlines[:6])["Clusters"]
            ]
    return canvas.finish(name_of(result), key)


def _shade_significant(canvas: Canvas, layer: Layer, shapes: np.ndarray, rows: np.ndarray, alpha: float) -> Key:
    result, look, key = layer.result, canvas.look, Key()
    shapes, p, sides = shapes[rows], p_values_of(result)[rows], sides_in(result)[rows]
    points, present = bool(len(rows)) and are_points(shapes), sorted(set(sides)) or ["high"]
    caveat = "corrected for multiple tests" if "p_adjusted" in result.columns else layer.caveat
    scales = [styling.significance(alpha, "low" if side == "low" else "high", look.p_cuts(alpha)) for side in present]
    painted = iter(look.painted([band for scale in scales for band in scale[:-1]]))
    large = layer.windows & (shapely.area(shapes) > _LARGE * shapely.box(*canvas.view.limits).area)
    # A window that would be too small to see is a dot.
    tiny = layer.windows & (shapely.length(shapes) < _TINY * canvas.view.size)
    shapes = np.where(tiny, shapely.centroid(shapes), shapes)
    for side, scale in zip(present, scales, strict=True):
        codes = np.where(sides == side, styling.classify(p, scale), -1)
        heading = (capital(side) if "low" in present else "Significance") + f"\n({caveat})" * bool(caveat)
        if is_scan(result) and len(rows):
            heading = capital(side_name(record_of(result).analysis, side))
        for code, band in enumerate(next(painted) for _ in scale[:-1]):
            face, own = to_rgba(band.color, 0.8 if layer.windows or look.has_tiles else 1), codes == code
            style: dict[str, Any] = {"hatch": band.hatch or None, "marker": band.marker}
            canvas.draw(shapes[own & ~large], face, INK if look.grey else "white", zorder=4 - code / 10, **style)
            edge = INK if look.grey else band.color
            canvas.draw(shapes[own & large], to_rgba(band.color, 0.25), edge, linewidths=1.5, zorder=1.5, **style)
            symbol = plain(0, look.grey).swatch(band._replace(color=to_hex(face, keep_alpha=True)), points)
            key.setdefault(heading, []).append((symbol, band.label))
    return key
