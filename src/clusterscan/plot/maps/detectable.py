"""The map of a power study."""

from typing import Any

import geopandas as gpd
import numpy as np
from matplotlib.axes import Axes

from ...errors import InputError
from ...results import styling
from ...results.access import floats, settings_in
from ...results.themes import Theme
from ..look import Breaks, Colors, Look
from .groups import map_places

_RISKS = np.array([1.05, 1.1, 1.2, 1.3, 1.5, 1.75, 2, 2.5, 3, 4, 5, 7, 10, 15, 20, 50, 100])


def detectable(
    result: gpd.GeoDataFrame,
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
    """Map the effect that a cluster needs in order to be detected. The darker a place, the more could hide there.

    Parameters
    ----------
    result : GeoDataFrame
        From ``cs.power.detectable``.
    ax, title, background, extent, colors, breaks, legend, basemap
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
    heading = "Relative risk needed" if name == "rr" else "Shift in the mean needed"
    theme, power = Theme(heading, _bands(floats(result, name), name == "rr"), name), settings_in(result).get("power")
    look = Look(title, background, extent, colors, breaks, legend, basemap)
    return map_places(result, ax, look, theme, "Detectable" + ("" if power is None else f" with {power:.0%} power"))


def _bands(values: np.ndarray, ratios: bool) -> list[styling.Band]:
    """Classes near the sixths of the values, cut at round numbers."""
    lowered = bool((values < ratios).all())
    known = values[np.isfinite(values) & (values != 0)]
    cuts = np.quantile(known, np.arange(1, 6) / 6) if len(known) else np.array([0.01 if lowered else 100])
    if ratios and not lowered:
        cuts = _RISKS[np.abs(np.log(cuts[:, None] / _RISKS)).argmin(axis=1)]
    cuts = np.unique([float(f"{cut:.3g}" if ratios and not lowered else f"{cut:.2g}") for cut in cuts])
    return styling.graded(cuts.tolist(), styling.PURPLES[:: -1 if lowered else 1])
