"""Charts of observed against expected counts: by area, and by bands of distance and time."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Rectangle
from scipy.special import gammaincinv

from ...errors import InputError
from ...results import styling
from ...results.access import alpha_of, floats, p_values_of, settings_in
from ...results.naming import names_of
from ...results.themes import Theme
from ...study import columns
from ...wording import distance, number, p_number
from ..charting import finish
from ..figures import INK, MUTED, literal, one_axes
from ..look import Breaks, Colors, Look
from ..maps.outlines import DASHED
from ..shading import Shading

_MOST_NAMED = 5


def funnel(
    result: pd.DataFrame,
    ax: Axes | None = None,
    *,
    name: Hashable | None = None,
    colors: Colors = None,
    title: str = "Each area against chance",
) -> Axes:
    """Chart each area's ratio against its expected cases, between the limits that chance keeps it within.

    An area beyond a limit is one whose exact interval leaves out 1. The five with the smallest p-values are named.

    Parameters
    ----------
    result : DataFrame
        From `cs.rates`.
    ax, name, colors, title
        As for `clusters`.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import clusterscan as cs
    >>> ratios = cs.rates(cs.datasets.load("nc_sids"), "deaths74", population="births74")
    >>> cs.plot.funnel(ratios, name="name").texts[0].get_text()
    'Anson'
    """
    if not {"expected", "smr", "label"} <= set(getattr(result, "columns", ())):
        raise InputError("This plot needs the result of cs.rates, with its expected, smr and label.")
    expected, ratio, alpha = floats(result, "expected"), floats(result, "smr"), alpha_of(result)
    ax, usable = one_axes(ax, 8, 4.4), (expected > 0) & np.isfinite(ratio)
    entries: list[tuple[Any, str]] = []
    kinds = [
        styling.Band("High", styling.REDS[-2], marker="^", grey="#000000"),
        styling.Band("Low", styling.BLUES[-1], marker="v", grey="#000000"),
        styling.Band("Not significant", "#bdbdbd", size=0.6, grey="#bdbdbd"),
    ]
    for kind in Look(colors=colors).painted(kinds):
        if (rows := usable & (result["label"] == kind.label).to_numpy()).any():
            dots = ax.scatter(expected[rows], ratio[rows], 28 * kind.size, kind.color, marker=kind.marker, zorder=3)
            entries.append((dots, kind.label))
    if usable.any():
        ax.set_xscale("log")
        left, right = ax.get_xlim()
        # The count whose exact limit is the expected count: the curves pass through the edge of significance.
        counts = np.geomspace(0.2, 2 * right + 20, 300)
        upper, lower = gammaincinv(counts, alpha / 2), gammaincinv(counts + 0.8, 1 - alpha / 2)
        ax.set(xlim=(left, right), ylim=(0, max(ax.get_ylim()[1], 2)))
        (limit,) = ax.plot(upper, counts / upper, color=MUTED, linewidth=1, linestyle=DASHED)
        ax.plot(lower, (counts - 0.2) / lower, color=MUTED, linewidth=1, linestyle=DASHED)
        entries.append((limit, f"{100 * (1 - alpha):g}% limits, for one area"))
        ax.xaxis.set(major_formatter=lambda x, _: f"{x:,.10g}", minor_formatter=lambda *_: "")
    ax.axhline(1, color=INK, linewidth=0.8)
    key, p = settings_in(result).get("id"), p_values_of(result)
    names = names_of(result, result[key] if key in result.columns else result.index, name)
    for row in [row for row in np.argsort(p, kind="stable")[:_MOST_NAMED] if p[row] <= alpha and usable[row]]:
        ax.annotate(literal(names[row]), (expected[row], ratio[row]), (5, 2), textcoords="offset points", size=8)
    return finish(ax, title, "Expected cases (log scale)", "Observed / expected", entries)


def is_near_repeat(result: Any) -> bool:
    return {"dist_from", "distance", "time_from", "interval", "ratio"} <= set(getattr(result, "columns", ()))


def near_repeats(
    result: pd.DataFrame,
    ax: Axes | None = None,
    *,
    colors: Colors = None,
    breaks: Breaks = None,
    title: str = "Pairs of cases, against the number expected",
) -> Axes:
    """Chart the near-repeat table: the Knox ratio for each band of distance and of time. Significant cells are framed.

    Parameters
    ----------
    result : DataFrame
        From `cs.knox` with lists of distances or intervals. If it was run with ``by=``, the rows of one group.
    ax, colors, breaks, title
        As for `clusters`.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import clusterscan as cs
    >>> table = cs.knox(cs.datasets.load("burkitt"), "date", distance=[10, 20], interval=[30, 90], seed=1)
    >>> cs.plot.near_repeats(table).get_ylabel()
    'Distance apart'
    """
    if not is_near_repeat(result):
        raise InputError("This plot needs the result of cs.knox with a list of distances or of intervals.")
    if result.duplicated(["distance", "interval"]).any():
        raise InputError("The result has several groups, each with a table of its own. Plot one at a time.")
    rows, downs = pd.factorize(columns.column(result, "distance"), sort=True)
    places, acrosses = pd.factorize(columns.column(result, "interval"), sort=True)
    theme = Theme("Observed / expected", styling.RELATIVE_RISK, "ratio", is_ratio=True)
    shading, alpha = Shading.of(theme, result, Look(colors=colors, breaks=breaks)), alpha_of(result)
    ax = one_axes(ax, 1.0 * len(acrosses) + 4.8, max(0.55 * len(downs) + 1.3, 2.8))
    for x, y, ratio, p, color in zip(places, rows, result["ratio"], p_values_of(result), shading.colors(), strict=True):
        edge = {"edgecolor": INK, "linewidth": 1.5} if p <= alpha else {"linewidth": 0}
        ax.add_patch(Rectangle((x - 0.47, y - 0.45), 0.94, 0.9, facecolor=color, **edge))
        words = number(ratio) + ("" if np.isnan(p) else f"\np = {p_number(p, alpha)}")
        ink, weight = "white" if np.mean(to_rgb(color)) < 0.4 else INK, "bold" if p <= alpha else "normal"
        ax.text(x, y, words, ha="center", va="center", size=8, color=ink, weight=weight)
    crs = getattr(result, "crs", None)
    spaces, times = (
        result.groupby(end)[start].first() for start, end in (("dist_from", "distance"), ("time_from", "interval"))
    )
    ax.set(xlim=(-0.5, len(acrosses) - 0.5), ylim=(len(downs) - 0.5, -0.5))
    ax.set_xticks(range(len(acrosses)), [_band(f"{start:g}", f"{end:g}", start) for end, start in times.items()])
    ax.set_yticks(
        range(len(downs)), [_band(distance(start, crs), distance(end, crs), start) for end, start in spaces.items()]
    )
    rule = f"p ≤ {alpha:g}, {'corrected' if 'p_adjusted' in result.columns else 'uncorrected'}"
    entries = [*shading.key(False)[theme.title], (Rectangle((0, 0), 1, 1, fill=False, edgecolor=INK, lw=1.5), rule)]
    finish(ax, title, "Time apart (days, if the times are dates)", "Distance apart", entries, theme.title)
    ax.grid(visible=False)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    return ax


def _band(start: str, end: str, low: float) -> str:
    return "0" if start == end else f"{start} to {end}" if low else f"up to {end}"
