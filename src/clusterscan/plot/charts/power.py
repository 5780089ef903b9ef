"""Charts of power studies."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...errors import InputError
from ...results import styling
from ...results.access import floats
from ...study import options
from ..charting import finish
from ..figures import MUTED, one_axes

_DASHES = ("solid", "dashed", "dashdot", "dotted")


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
