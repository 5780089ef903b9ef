"""Several results on one map."""

from collections.abc import Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...errors import InputError
from ...results import styling
from ...results.backdrop import are_points
from ..figures import INK, named
from ..look import Breaks, Colors, Look
from .canvas import Canvas
from .findings import Layer, canvas_under, sides_in

_DASHES: tuple[Any, ...] = ("solid", (0, (7, 1.5)), (0, (5, 1, 1, 1)), (0, (3, 1, 1, 1, 1, 1)))
_DOTTED = (0, (1, 1.5))


def layers(
    results: Mapping[str, gpd.GeoDataFrame] | Sequence[gpd.GeoDataFrame],
    ax: Axes | None = None,
    *,
    background: gpd.GeoDataFrame | None = None,
    alpha: float | None = None,
    legend: bool = True,
    basemap: Any = False,
    title: str = "What each test found",
    extent: Any = None,
    colors: Colors = None,
    breaks: Breaks = None,
) -> Axes:
    """Map the significant rows of several scans and tests together, each in its own colour and pattern.

    Windows are outlined, areas hatched and points marked. Low clusters and cold spots are tinted, with a dotted edge.
    A chart's rows are drawn where it raised an alarm.

    Parameters
    ----------
    results : dict or list of GeoDataFrame
        Up to eight, by the name to show. The map is in the first one's CRS.
    ax, title, extent, colors, breaks, legend, basemap
        As for `clusters`. The colours are those of the results.
    background : GeoDataFrame, optional
        Drawn in grey underneath. By default, the places of the first result that holds them.
    alpha : float, optional
        One significance level for all. By default, each result's own.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> scan = cs.scan(counties, cs.Poisson("deaths74", population="births74"), seed=1)
    >>> local = cs.local_moran(counties, "deaths74", population="births74", seed=1)
    >>> ax = cs.plot.layers({"Scan": scan, "Hot spots": local[local.label == "High-High"]})
    >>> ax.get_legend().get_texts()[1].get_text()
    'Scan: 2 (p ≤ 0.05)'
    """
    every = {name: Layer(result) for name, result in named(results).items()}
    if len(every) > len(styling.DISTINCT):
        raise InputError(f"One map can tell {len(styling.DISTINCT)} layers apart, not {len(every)}. Draw several maps.")
    findings = [layer.findings(alpha) for layer in every.values()]
    found = [layer.result.geometry[rows] for layer, (rows, _) in zip(every.values(), findings, strict=True)]
    look = Look(title, background, extent, colors, breaks, legend, basemap)
    look.refuse_breaks()
    canvas, entries = canvas_under(ax, look, found, [layer.result for layer in every.values()]), []
    inks = look.painted([styling.Band(str(name), styling.DISTINCT[at], grey=INK) for at, name in enumerate(every)])
    for place, (name, layer) in enumerate(every.items()):
        shapes, (rows, rule) = canvas.view.shapes(found[place]), findings[place]
        low = sides_in(layer.result)[rows] == "low"
        dashes = _DASHES[sum(each.windows for each in list(every.values())[:place]) % len(_DASHES)]
        for is_low in sorted(set(low.tolist())) or [False]:
            own = shapes[low == is_low]
            symbol = _draw_layer(canvas, layer, own, place, inks[place].color, dashes, is_low=is_low)
            side = ", low" if is_low else ", high" * bool(low.any())
            entries.append((symbol, f"{name}{side}: {len(own) or 'none'} ({rule})"))
    return canvas.finish("", {"Findings": entries})


def _draw_layer(
    canvas: Canvas, layer: Layer, shapes: np.ndarray, place: int, color: str, dashes: Any, *, is_low: bool
) -> Any:
    """Its symbol. What is low is tinted, and has a dotted edge."""
    marker, hatch = styling.MARKERS[place], None if is_low else styling.HATCHES[place]
    face = to_rgba(color, 0.08 if layer.windows else 0.25) if is_low else "none"
    if are_points(np.asarray(layer.result.geometry.array)) and not layer.windows:
        canvas.draw(
            shapes, face, color, marker=marker, linewidths=0.5 if is_low else 1.3, size=40 + 15 * place, zorder=5
        )
        return Line2D([], [], linestyle="", marker=marker, color=color, markerfacecolor=face)
    if layer.windows:
        width, dashes = 2 if len(shapes) <= 10 else 0.9, _DOTTED if is_low else dashes
        canvas.draw(shapes, face, color, linewidths=width, linestyles=[dashes], zorder=4 - place / 10)
        return Line2D([], [], color=color, linewidth=width, linestyle=dashes)
    dashes = _DOTTED if is_low else "solid"
    canvas.draw(shapes, face, color, hatch=hatch, linewidths=0.7, linestyles=[dashes], zorder=2)
    return Patch(facecolor=face, edgecolor=color, hatch=hatch, linestyle=dashes)
