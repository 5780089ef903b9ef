"""Maps of any test's significance, alone or as layers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..errors import InputError
from ..results import styling
from ..results.access import alpha_of, is_scan, p_values_of, record_of, settings_in, sides_of
from ..results.summary import name_of, side_name
from ..study import columns
from ..wording import capital
from .canvas import Canvas, View
from .figures import INK, Key, named
from .outlines import DASHED, MOST_NUMBERED, shown
from .scan_maps import Show
from .shading import LAND, Shading, are_points, plain, swatch

_HATCHES = ("///", "\\\\\\", "...", "---", "|||", "xxx", "ooo", "+++")
_WINDOW_TESTS = ("besag_newell", "gam", "replay")
_MARKERS = "osD^vPX*"
_DASHES: tuple[Any, ...] = ("solid", (0, (7, 1.5)), (0, (5, 1, 1, 1)), (0, (1, 0.8)))


@dataclass(frozen=True)
class _Layer:
    """A result on a map. Its rows are windows that may overlap, or else the places themselves."""

    result: Any

    def __post_init__(self) -> None:
        View(self.result.iloc[:0] if isinstance(self.result, pd.DataFrame) else self.result)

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
    return len(result) > 0 and ("test" not in result.columns or ("pooled" in result.columns and len(result) > 1))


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
) -> Axes:
    """Map any result in one hue, darker for smaller p-values (Kafadar et al. 2004, section 8.2).

    Rows that are not significant are grey and hollow. A scan's low clusters are blue.

    Parameters
    ----------
    result : GeoDataFrame
        With ``p_value``, or ``p_adjusted``, which is preferred. Pass ``clusters.areas`` to shade the members of a
        scan's clusters in place of their windows.
    ax : matplotlib Axes, optional
    background : GeoDataFrame, optional
        Drawn in grey underneath. By default the places studied, which Besag-Newell's and GAM's circles do not hold.
    show, alpha, labels, legend, basemap, title
        As for `clusters`.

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
    layer = _Layer(result)
    alpha, p = alpha_of(result, alpha), p_values_of(result)
    rows = shown(result, show, alpha)
    rows = rows if layer.windows or show == "all" else rows[p[rows] <= alpha]
    canvas = _canvas(
        ax, [result.geometry.iloc[rows]], ground_of([result]) if background is None else background, basemap
    )
    shapes, p = canvas.view.shapes(result.geometry.iloc[rows]), p[rows]
    sides = sides_of(result)[rows] if is_scan(result) else np.full(len(rows), "high")
    points, key = bool(len(rows)) and are_points(shapes), Key()
    caveat = "corrected for multiple tests" if "p_adjusted" in result.columns else layer.caveat
    heading = f"Significance\n({caveat})" if caveat else "Significance"
    for side in dict.fromkeys([*sides[p <= alpha]] or ["high"]):
        bands = styling.significance(alpha, "low" if side == "low" else "high")[:-1]
        codes = np.where(sides == side, styling.classify(p, bands), -1)
        name = (
            capital(side_name(record_of(result).analysis, side)) if is_scan(result) and (p <= alpha).any() else heading
        )
        for code, band in enumerate(bands):
            face = to_rgba(band.color, 0.8 if layer.windows or basemap else 1)
            canvas.draw(shapes[codes == code], face, "white", linewidths=0.5, zorder=4 - code / 10)
            key.setdefault(name, []).append((swatch(face, points), band.label))
    grey = styling.significance(alpha)[-1]
    hollow: dict[str, Any] = {"linewidths": 0.8, "linestyles": ["solid" if points else DASHED], "zorder": 2}
    canvas.draw(shapes[~(p <= alpha)], "none", grey.color, **hollow)
    rest = p[~(p <= alpha)] if layer.windows else p_values_of(result)
    symbol = Line2D([], [], color=grey.color, linewidth=1, linestyle=DASHED)
    symbol = symbol if (~(p <= alpha)).any() and not points else swatch(LAND, points)
    for words, present in ((grey.label, rest > alpha), ("Not tested", np.isnan(rest))):
        key.setdefault(name if len(key) == 1 else "Other clusters", []).extend([(symbol, words)] * bool(present.any()))
    if labels and is_scan(result):
        colors = [INK if each <= alpha else grey.color for each in p[:MOST_NUMBERED]]
        canvas.number(
            shapes[:MOST_NUMBERED], [str(each) for each in result["cluster"].iloc[rows[:MOST_NUMBERED]]], colors
        )
    return canvas.finish(name_of(result) if title is None else title, key if legend else None, basemap)


def local_moran(
    result: gpd.GeoDataFrame,
    ax: Axes | None = None,
    *,
    legend: bool = True,
    basemap: Any = False,
    title: str | None = None,
) -> Axes:
    """Map the hot spots, cold spots and outliers that `cs.local_moran` found.

    Parameters
    ----------
    result : GeoDataFrame
        From `cs.local_moran`. If it was run with ``by=``, the rows of one group.
    ax, legend, basemap, title
        As for `clusters`.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import clusterscan as cs
    >>> local = cs.local_moran(cs.datasets.load("nc_sids"), "deaths74", population="births74", seed=1)
    >>> cs.plot.local_moran(local).get_title("left")
    'Local Moran test'
    """
    view, shading = View(result), moran_shading(result)
    canvas = Canvas(view, view.axes(ax))
    key = shading.draw(canvas, view.shapes(result), bool(basemap))
    return canvas.finish(name_of(result) if title is None else title, key if legend else None, basemap)


def moran_shading(result: pd.DataFrame) -> Shading:
    if not isinstance(result, pd.DataFrame) or not {"label", "std_value", "std_lag"} <= set(result.columns):
        raise InputError("This plot needs the result of cs.local_moran, with its label, std_value and std_lag.")
    if (by := settings_in(result).get("by")) in result.columns and result[by].nunique() > 1:
        raise InputError(f"The result has several groups of {by!r}, each tested on its own. Plot one at a time.")
    codes = pd.Index(list(styling.MORAN)).get_indexer(columns.column(result, "label"))
    rule = f"p ≤ {alpha_of(result):g}, {'corrected' if 'p_adjusted' in result.columns else 'uncorrected'}"
    classes = list(styling.MORAN.values())
    return Shading(f"A place among its neighbours\n({rule})", classes, codes, range(len(classes), 0, -1))


def layers(
    results: Mapping[str, gpd.GeoDataFrame] | Sequence[gpd.GeoDataFrame],
    ax: Axes | None = None,
    *,
    background: gpd.GeoDataFrame | None = None,
    alpha: float | None = None,
    legend: bool = True,
    basemap: Any = False,
    title: str = "What each test found",
) -> Axes:
    """Map the significant rows of several scans and tests together, each in its own colour and pattern.

    Windows are outlined, areas hatched and points marked. A chart's rows are drawn where it raised an alarm.

    Parameters
    ----------
    results : dict or list of GeoDataFrame
        Up to eight, by the name to show. The map is in the first one's CRS.
    ax, legend, basemap, title
        As for `clusters`.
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
    ground = ground_of(layer.result for layer in every.values()) if background is None else background
    canvas, entries = _canvas(ax, found, ground, basemap), []
    for place, (name, layer) in enumerate(every.items()):
        shapes, color = canvas.view.shapes(found[place]), styling.DISTINCT[place]
        style: dict[str, Any]
        if are_points(np.asarray(layer.result.geometry.array)) and not layer.windows:
            style = {"marker": _MARKERS[place], "linewidths": 1.3, "size": 40 + 15 * place, "zorder": 5}
            symbol: Any = Line2D([], [], linestyle="", marker=_MARKERS[place], color=color, markerfacecolor="none")
        elif layer.windows:
            dashes = _DASHES[sum(each.windows for each in list(every.values())[:place]) % len(_DASHES)]
            width = 2 if len(shapes) <= 10 else 0.9
            style = {"linewidths": width, "linestyles": [dashes], "zorder": 4 - place / 10}
            symbol = Line2D([], [], color=color, linewidth=width, linestyle=dashes)
        else:
            style = {"hatch": _HATCHES[place], "linewidths": 0.7, "zorder": 2}
            symbol = Patch(facecolor="none", edgecolor=color, hatch=_HATCHES[place])
        canvas.draw(shapes, "none", color, **style)
        entries.append((symbol, f"{name}: {len(shapes) or 'none'} ({findings[place][1]})"))
    return canvas.finish(title, {"Findings": entries} if legend else None, basemap)


def _canvas(ax: Axes | None, layers: list[Any], ground: Any, basemap: Any) -> Canvas:
    """A canvas that holds all the layers, with the ground drawn."""
    view = View(*layers, *([] if ground is None else [ground]))
    canvas = Canvas(view, view.axes(ax))
    if ground is not None:
        plain(len(ground)).draw(canvas, view.shapes(ground), bool(basemap))
    return canvas
