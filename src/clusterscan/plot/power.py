"""Charts and maps of power studies."""

import itertools
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..errors import InputError
from ..results import styling
from ..results.access import floats, settings_in
from ..study import options
from .canvas import Canvas, View
from .charting import finish
from .figures import MUTED, one_axes
from .shading import banded

_DASHES = ("solid", "dashed", "dashdot", "dotted")
_RISKS = np.array([1.05, 1.1, 1.2, 1.3, 1.5, 1.75, 2, 2.5, 3, 4, 5, 7, 10, 15, 20, 50, 100])
_PURPLES = ("#f2f0f7", "#dadaeb", "#bcbddc", "#9e9ac8", "#756bb1", "#54278f")


def roc(
    curves: pd.DataFrame,
    ax: Axes | None = None,
    *,
    max_alpha: float = 0.1,
    legend: bool = True,
    title: str | None = None,
) -> Axes:
    """Chart power against the false-alarm rate, with a line for each scan and a band for its 95% interval.

    Parameters
    ----------
    curves : DataFrame or Performance
        The result of ``cs.power.evaluate``, or its ``roc()``: the columns ``scan``, ``alpha`` and ``power``.
    ax : matplotlib Axes, optional
    max_alpha : float
        The highest false-alarm rate to show.
    legend : bool
    title : str, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> model, cluster = cs.Poisson("deaths74", population="births74"), cs.power.Cluster(["37119"], rr=1.6)
    >>> result = cs.power.evaluate(cs.power.simulate(counties, model, cluster, id="fips", datasets=200, seed=1))
    >>> cs.plot.roc(result.roc()).get_ylabel()
    'Power'
    """
    curves = curves.roc() if callable(getattr(curves, "roc", None)) else curves
    if not {"scan", "alpha", "power"} <= set(getattr(curves, "columns", ())):
        raise InputError("This plot needs the columns scan, alpha and power, as in cs.power.evaluate(...).roc().")
    options.share("max_alpha", max_alpha)
    ax, entries = one_axes(ax, 7, 4), []
    for place, (name, curve) in enumerate(curves.sort_values("alpha", kind="stable").groupby("scan", sort=False)):
        color, alpha = styling.DISTINCT[place % len(styling.DISTINCT)], floats(curve, "alpha")
        (line,) = ax.plot(alpha, floats(curve, "power"), color=color, linestyle=_DASHES[place % len(_DASHES)])
        entries.append((line, str(name)))
        if {"power_low", "power_high"} <= set(curve.columns):
            ax.fill_between(
                alpha, floats(curve, "power_low"), floats(curve, "power_high"), color=color, alpha=0.12, lw=0
            )
    chance: Line2D = ax.plot([0, 1], [0, 1], color=MUTED, linewidth=0.7)[0]
    ax.set(xlim=(0, max_alpha), ylim=(0, 1.01))
    title = "Power against false alarms" if title is None else title
    return finish(ax, title, "False-alarm rate", "Power", [*entries, (chance, "Chance")] * legend)


def detectable(
    result: gpd.GeoDataFrame,
    ax: Axes | None = None,
    *,
    legend: bool = True,
    basemap: Any = False,
    title: str | None = None,
) -> Axes:
    """Map the effect that a cluster needs in order to be detected. The darker a place, the more could hide there.

    Parameters
    ----------
    result : GeoDataFrame
        From ``cs.power.detectable``.
    ax, legend, basemap, title
        As for `clusters`.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> risks = cs.power.detectable(counties, cs.Poisson("deaths74", population="births74"), datasets=30, seed=1)
    >>> cs.plot.detectable(risks).get_title("left")
    'Detectable with 80% power'
    """
    name = next((each for each in ("rr", "shift") if f"{each}_low" in getattr(result, "columns", ())), None)
    if name is None:
        raise InputError("This plot needs the result of cs.power.detectable.")
    view, values = View(result), floats(result, name)
    heading = "Relative risk needed" if name == "rr" else "Shift in the mean needed"
    shading = banded(heading, values, _bands(values, name == "rr"))
    canvas, power = Canvas(view, view.axes(ax)), settings_in(result).get("power")
    key = shading.draw(canvas, view.shapes(result), see_through=bool(basemap))
    usual = "Detectable" if power is None else f"Detectable with {power:.0%} power"
    return canvas.finish(usual if title is None else title, key if legend else None, basemap)


def _bands(values: np.ndarray, ratios: bool) -> list[styling.Band]:
    """Classes near the sixths of the values, cut at round numbers."""
    lowered = bool((values < ratios).all())
    known = values[np.isfinite(values) & (values != 0)]
    cuts = np.quantile(known, np.arange(1, 6) / 6) if len(known) else np.array([0.01 if lowered else 100])
    if ratios and not lowered:
        cuts = _RISKS[np.abs(np.log(cuts[:, None] / _RISKS)).argmin(axis=1)]
    cuts = np.unique([float(f"{cut:.3g}" if ratios and not lowered else f"{cut:.2g}") for cut in cuts])
    words = [f"{low:g} to {high:g}" for low, high in itertools.pairwise(cuts)]
    words = [f"{cuts[0]:g} or less", *words, f"Over {cuts[-1]:g}"]
    shades = np.linspace(0, len(_PURPLES) - 1, len(words)).round().astype(int)[:: -1 if lowered else 1]
    edges = itertools.pairwise([-np.inf, *cuts, np.inf])
    return [styling.Band(text, _PURPLES[shade], *edge) for text, shade, edge in zip(words, shades, edges, strict=True)]
