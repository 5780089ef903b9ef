"""Maps of any test's significance, alone or as layers."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...errors import InputError
from ...results import styling
from ...results.access import alpha_of, is_scan, p_values_of, record_of, settings_in, sides_of
from ...results.backdrop import are_points
from ...results.hot_spot_summary import UNREMARKABLE
from ...results.summary import name_of, side_name
from ...wording import capital
from ..figures import INK, Key, named
from ..look import Breaks, Colors, Look
from ..shading import LAND, plain
from .canvas import Canvas, view_for
from .outlines import DASHED, MOST_NUMBERED, in_sight, is_anonymized, outline_key, outlines_of, shown
from .scans import Show, map_anonymized
from .view import View, require_shapes

_WINDOW_TESTS = ("besag_newell", "gam", "replay")
_DASHES: tuple[Any, ...] = ("solid", (0, (7, 1.5)), (0, (5, 1, 1, 1)), (0, (3, 1, 1, 1, 1, 1)))
_DOTTED = (0, (1, 1.5))
#: A window that covers more of the map than this is only tinted, so that what lies under it shows.
_LARGE = 0.004
_TINY = 0.025
_LOW_LABELS = ("Low", "Cold spot", "Low-Low", "Low-High")


@dataclass(frozen=True)
class _Layer:
    """A result on a map. Its rows are windows that may overlap, or else the places themselves."""

    result: Any

    def __post_init__(self) -> None:
        require_shapes(self.result)

    @property
    def windows(self) -> bool:
        return (
            is_scan(self.result)
            or settings_in(self.result).get("test") in _WINDOW_TESTS
            or self.result.columns[0] == "cluster"
        )

    @property
    def ground(self) -> list[Any]:
        """The places that were studied, if the result knows them."""
        return [record_of(self.result).analysis.gdf] if is_scan(self.result) else [] if self.windows else [self.result]

    @property
    def caveat(self) -> str:
        many = (
            len(self.result) > 1 and not {"p_adjusted", "llr"} & set(self.result.columns) and not is_scan(self.result)
        )
        return "not corrected for multiple tests" if many else ""

    def findings(self, alpha: float | None) -> tuple[np.ndarray, str]:
        """Which rows stand out, and by what rule."""
        if "alarm" in self.result.columns:
            return self.result["alarm"].to_numpy(dtype=bool), "alarms"
        if alpha is None and settings_in(self.result).get("test") in ("anonymize", "emerging_hot_spots"):
            return ~self.result["label"].isin(UNREMARKABLE).to_numpy(), f"p ≤ {alpha_of(self.result):g}"
        alpha, p = alpha_of(self.result, alpha), p_values_of(self.result)
        if len(p) and np.isnan(p).all():
            return p < 0, "not tested"
        return p <= alpha, f"p ≤ {alpha:g}" + ", uncorrected" * bool(self.caveat)


def is_mappable(result: Any) -> bool:
    """Whether a result says where something stands out. A test of the whole map does not."""
    if getattr(result, "active_geometry_name", None) is None or not {"p_value", "alarm"} & set(result.columns):
        return False
    if is_scan(result):
        return record_of(result).analysis.window is not None
    if is_anonymized(result):
        return bool(shapely.area(np.asarray(result.geometry.array)).any())
    return len(result) > 0 and ("test" not in result.columns or ("pooled" in result.columns and len(result) > 1))


def can_share(result: Any) -> bool:
    """Whether a result can go on one map with others. An anonymized one must never lie over their places."""
    return is_mappable(result) and not is_anonymized(result)


def ground_of(results: Iterable[Any]) -> Any:
    """The places of the first result that holds them, if any does."""
    return next((frame for result in results for frame in _Layer(result).ground), None)


def share_ground(results: Iterable[Any]) -> bool:
    """Whether every result's ground meets the first one's."""
    frames = [(_Layer(result).ground or [result])[0] for result in results]
    if len({frame.crs is None for frame in frames}) > 1:
        return False
    view = View(*frames)
    boxes = [shapely.box(*shapely.total_bounds(view.shapes(frame))) for frame in frames]
    return bool(shapely.intersects(boxes[0], boxes).all())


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
    layer, look = _Layer(result), Look(title, background, extent, colors, breaks, legend, basemap)
    if is_anonymized(result):  # A significant cluster's p-value may be withheld.
        return map_anonymized(result, ax, look, show, labels)
    alpha, p = alpha_of(result, alpha), p_values_of(result)
    rows = shown(result, show, alpha)
    rows = rows if layer.windows or show == "all" else rows[p[rows] <= alpha]
    canvas = _canvas(ax, look, [result.geometry.iloc[rows]], [result])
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


def _shade_significant(canvas: Canvas, layer: _Layer, shapes: np.ndarray, rows: np.ndarray, alpha: float) -> Key:
    result, look, key = layer.result, canvas.look, Key()
    shapes, p, sides = shapes[rows], p_values_of(result)[rows], _sides(result)[rows]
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
            style = {"hatch": band.hatch or None, "marker": band.marker}
            canvas.draw(shapes[own & ~large], face, INK if look.grey else "white", zorder=4 - code / 10, **style)
            edge = INK if look.grey else band.color
            canvas.draw(shapes[own & large], to_rgba(band.color, 0.25), edge, linewidths=1.5, zorder=1.5, **style)
            symbol = plain(0, look.grey).swatch(band._replace(color=face), points)
            key.setdefault(heading, []).append((symbol, band.label))
    return key


def _sides(result: Any) -> np.ndarray:
    if is_scan(result):
        return sides_of(result)
    if is_anonymized(result) and "side" in result.columns:
        return result["side"].to_numpy()
    if "label" not in result.columns or "test" not in settings_in(result):
        return np.full(len(result), "high")
    labels = result["label"].astype(str)
    return np.where(labels.isin(_LOW_LABELS) | labels.str.endswith("cold spot"), "low", "high")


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
    every = {name: _Layer(result) for name, result in named(results).items()}
    if len(every) > len(styling.DISTINCT):
        raise InputError(f"One map can tell {len(styling.DISTINCT)} layers apart, not {len(every)}. Draw several maps.")
    findings = [layer.findings(alpha) for layer in every.values()]
    found = [layer.result.geometry[rows] for layer, (rows, _) in zip(every.values(), findings, strict=True)]
    look = Look(title, background, extent, colors, breaks, legend, basemap)
    look.refuse_breaks()
    canvas, entries = _canvas(ax, look, found, [layer.result for layer in every.values()]), []
    inks = look.painted([styling.Band(str(name), styling.DISTINCT[at], grey=INK) for at, name in enumerate(every)])
    for place, (name, layer) in enumerate(every.items()):
        shapes, (rows, rule) = canvas.view.shapes(found[place]), findings[place]
        low = _sides(layer.result)[rows] == "low"
        dashes = _DASHES[sum(each.windows for each in list(every.values())[:place]) % len(_DASHES)]
        for is_low in sorted(set(low.tolist())) or [False]:
            own = shapes[low == is_low]
            symbol = _draw_layer(canvas, layer, own, place, inks[place].color, dashes, is_low=is_low)
            side = ", low" if is_low else ", high" * bool(low.any())
            entries.append((symbol, f"{name}{side}: {len(own) or 'none'} ({rule})"))
    return canvas.finish("", {"Findings": entries})


def _draw_layer(
    canvas: Canvas, layer: _Layer, shapes: np.ndarray, place: int, color: str, dashes: Any, *, is_low: bool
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


def _canvas(ax: Axes | None, look: Look, found: list[Any], results: list[Any]) -> Canvas:
    """A canvas that holds what was found, over the background, or else over the results' own places."""
    ground = ground_of(results) if look.background is None else None
    canvas = Canvas(
        view_for(look, ax, ground, windows=found) if ground is not None else view_for(look, ax, *found), ax, look
    )
    if ground is not None:
        canvas.shade(plain(len(ground)), canvas.view.shapes(ground))
    return canvas
