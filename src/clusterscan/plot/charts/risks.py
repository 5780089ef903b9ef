"""The chart of each cluster's relative risks."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...errors import InputError
from ...results import styling
from ...results.access import alpha_of, p_values_of, parts_of
from ...results.clusters import Clusters
from ...results.naming import category_column, category_name, counts_text, interval_columns, with_named_centers
from ...results.summary import when
from ...wording import number, verdict
from ..charting import finish
from ..figures import INK, MUTED, add_legend, literal, one_axes, require_scan
from ..look import Colors, Look
from ..maps.outlines import Outline, outlines_of
from ..maps.scans import Show
from .scans import nothing

#: As many as fit on a page.
_MOST_LINES = 42


class _Line(NamedTuple):
    """A risk, or with none, a cluster's heading."""

    label: str
    risk: float | None = None
    figures: str = ""
    significant: bool = False
    #: The fair estimate and its limits.
    interval: tuple[float, ...] = ()


def relative_risks(
    clusters: Clusters,
    ax: Axes | None = None,
    *,
    show: Show = "significant",
    alpha: float | None = None,
    name: Hashable | None = None,
    colors: Colors = None,
    title: str | None = None,
) -> Axes:
    """Chart each category's relative risk in each cluster, on a log scale and beside the counts that it rests on.

    A model with one relative risk gets a line for each cluster. After `cs.uncertainty`, each risk also has its fair
    estimate and interval. The test is of the whole mix, so one line is not a test of its category.

    Parameters
    ----------
    clusters : Clusters
        Of many, those that fit on a page are drawn, most likely first. Pass other rows to see the rest.
    ax, show, alpha, name, colors, title
        As for `clusters`. The two colours are those of lower and of higher risks.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids").eval("white = births74 - nonwhite_births74")
    >>> found = cs.scan(counties, cs.Multinomial(["white", "nonwhite_births74"]), replicates=99, seed=1)
    >>> cs.plot.relative_risks(found.head(3)).get_xscale()
    'log'
    """
    parts = parts_of(require_scan(clusters))
    if not parts and "rr" not in clusters.columns:
        raise InputError("This scan has no relative risks to chart. Use cs.plot.clusters.")
    outlines = outlines_of(clusters, show, alpha)
    if not outlines:
        return nothing(ax, "No cluster to chart" if title is None else title)
    drawn = outlines[: max(_MOST_LINES // (len(parts) + 1), 1)]
    named = with_named_centers(clusters, name)
    lines = [line for each in drawn for line in _lines(named, each, alpha_of(clusters, alpha), name is not None)]
    ax = one_axes(ax, 9, 0.21 * len(lines) + 1.4)
    usual = "Relative risks" + f" in the first {len(drawn)} of {len(outlines)} clusters" * (len(drawn) < len(outlines))
    finish(ax, usual if title is None else title, "Risk inside the cluster, relative to outside (log scale)", "")
    _draw(ax, lines, Look(colors=colors))
    return ax


def _lines(clusters: Clusters, outline: Outline, alpha: float, named: bool) -> list[_Line]:
    analysis, row = require_scan(clusters), clusters.iloc[outline.position].to_dict()
    center = str(row["center"]) if named and pd.notna(row.get("center")) else ""
    about = filter(None, [center, when(clusters, row), verdict(p_values_of(clusters)[outline.position], alpha)])
    heading = f"Cluster {outline.number} ({', '.join(about)})"

    def line(label: str, part: str | None) -> _Line:
        interval = tuple(float(row[each]) for each in interval_columns(clusters, part))
        interval = () if np.isnan(interval).any() else interval
        risk = row.get("rr" if part is None else f"rr_{part}", np.nan)
        return _Line(label, risk, _figures(row, part, risk, interval), outline.significant, interval)

    if not (parts := parts_of(analysis)):
        return [line(heading, None)]
    return [_Line(heading), *(line(category_name(category_column(analysis), part), part) for part in parts)]


def _figures(row: Mapping[str, Any], part: str | None, risk: float, interval: tuple[float, ...]) -> str:
    counts = counts_text(row, part)
    fair = "; fair {} ({} to {})".format(*map(number, interval)) if interval else ""
    return number(risk) + f"  ({counts})" * bool(counts) + fair


def _draw(ax: Axes, lines: list[_Line], look: Look) -> None:
    """A risk of 0 or of infinity has no place on the scale, so it is an arrow at the edge."""
    sides = [styling.Band("Lower", styling.BLUES[-1], grey=MUTED), styling.Band("Higher", styling.REDS[-2], grey=INK)]
    lower, higher = (band.color for band in look.painted(sides))
    values = np.array([0.5, 2, *(each for line in lines for each in (line.risk or 1, *line.interval))])
    values = values[np.isfinite(values) & (values > 0)]
    left, right = values.min() / 1.6, values.max() * 1.6
    ax.set(xscale="log", xlim=(left, right), ylim=(len(lines) - 0.4, -0.6))
    for y, line in enumerate(lines):
        if line.risk is None:
            ax.axhspan(y - 0.45, y + 0.45, color="#f2f2f2", linewidth=0, zorder=0)
            continue
        ax.text(1.02, y, line.figures, transform=ax.get_yaxis_transform(), va="center", size=8.5, color=INK)
        color = styling.NOT_SIGNIFICANT if not line.significant else higher if line.risk > 1 else lower
        x, marker = np.clip(line.risk, left, right), "<" if line.risk == 0 else ">" if np.isinf(line.risk) else "o"
        face = color if line.significant else "white"
        ax.plot(x, y, marker, color=color, markerfacecolor=face, markersize=6, clip_on=False, zorder=3)
        if line.interval:
            fair, low, high = np.clip(line.interval, left, right)
            ax.plot([low, high], [y, y], color=INK, linewidth=1, zorder=2)
            ax.plot(fair, y, "D", color=INK, markerfacecolor="white", markersize=4, clip_on=False, zorder=4)
        else:
            ax.plot([1, x], [y, y], color=color, linewidth=1, alpha=0.5)
    ax.axvline(1, color=INK, linewidth=0.8, zorder=1)
    ax.set_yticks(range(len(lines)), [literal(line.label) for line in lines])
    for text, line in zip(ax.get_yticklabels(), lines, strict=True):
        text.set_fontweight("bold" if line.risk is None else "normal")
    steps = (1, 2, 5) if right / left < 300 else (1,)
    ax.xaxis.set(major_locator=ticker.LogLocator(subs=steps), minor_locator=ticker.NullLocator())
    ax.xaxis.set_major_formatter(lambda x, _: f"{x:g}")
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.grid(visible=False, axis="y")
    ax.grid(axis="x", color="#ebebeb", linewidth=0.7)
    if any(line.interval for line in lines):
        found, fair = (
            Line2D([], [], color=higher, marker="o", ls=""),
            Line2D([], [], color=INK, marker="D", mfc="w", ms=4),
        )
        entries = [(found, "As found"), (fair, "Fair estimate, with its interval")]
        add_legend(ax, {"": entries}, loc="upper left", bbox_to_anchor=(1, 0))
