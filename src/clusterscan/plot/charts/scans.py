"""Charts of a scan."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...errors import InputError
from ...results import styling
from ...results.access import alpha_of, extents_of, floats, p_values_of, parts_of, record_of
from ...results.clusters import Clusters
from ...results.naming import with_named_centers
from ...results.summary import notable, period_of
from ...scanning.sizes import CRITERIA
from ...study import options
from ...study.layout import Region
from ...wording import counted, number, verdict
from ..charting import finish, time_axis
from ..figures import INK, MUTED, one_axes, panels, require_scan, set_title
from ..maps.outlines import DASHED, outlines_of

_BARS, _MOST_MARKED = "#bdbdbd", 5
_CRITERIA = {"scic1": "SCIC1", "scic2": "SCIC2", "elbow": "Elbow", "mcs_p": "MCS-P", "mchs_p": "MCHS-P", "gini": "Gini"}


def time_series(
    clusters: Clusters,
    ax: Axes | None = None,
    *,
    cluster: int | None = None,
    category: Any = None,
    alpha: float | None = None,
    title: str | None = None,
    name: Hashable | None = None,
) -> Axes:
    """Chart the observed and expected cases at a cluster's locations in every period, with its own dates marked.

    For `Normal`, the chart shows the mean at those locations in each period against the mean of the whole study.

    Parameters
    ----------
    clusters : Clusters
        Of a scan with ``time=``.
    ax : matplotlib Axes, optional
    cluster : int, optional
        Its number. By default, the most likely in the frame.
    category : optional
        The category or data stream to count. By default the cluster's dominant category, or all streams together.
    alpha, title, name
        As for `clusters`.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import clusterscan as cs
    >>> patients = cs.datasets.load("burkitt")
    >>> found = cs.scan(patients, cs.SpaceTimePermutation(), time=cs.Time("date", "year"), replicates=99, seed=1)
    >>> cs.plot.time_series(found).get_ylabel()
    'Cases per year'
    """
    analysis = require_scan(clusters)
    if analysis.time is None:
        raise InputError("This scan has no time. Scan with time=cs.Time(...) to chart a cluster's cases over time.")
    if not len(clusters):
        return nothing(ax, "No cluster to chart" if title is None else title)
    numbers = clusters["cluster"].tolist()
    if cluster is not None and cluster not in numbers:
        raise InputError(f"There is no cluster {cluster!r} in this frame. Its first numbers are {numbers[:10]}.")
    one = clusters.iloc[[numbers.index(min(numbers) if cluster is None else cluster)]]
    (outline,), (extent,), study = outlines_of(one, "all", alpha), extents_of(one), analysis.stage.study
    every = np.arange(study.period_count)
    members = np.unique(study.place[extent.rows])
    observed, expected, subject = _series(analysis, one, [Region(members, each) for each in every[:, None]], category)

    ax, time = one_axes(ax), analysis.time
    single = time.unit in ("step", "day")  # A day's bar stands over its own tick.
    edges = time_axis(ax, study.periods.labels(study.periods.bounds), time.seasonal) - 0.5 * single
    inside = np.isin(every, extent.periods) & analysis.scans_time
    color = styling.NOT_SIGNIFICANT if not outline.significant else _accent(outline.color)
    entries: list[tuple[Any, str]] = []
    for rows, shade, words in (
        (~inside, _BARS, "Observed"),
        (inside, color, f"Observed, {period_of(analysis, extent.periods)}"),
    ):
        if rows.any() and subject.startswith("Mean"):
            entries.append((ax.scatter((edges[:-1] + edges[1:])[rows] / 2, observed[rows], 18, shade), words))
        elif rows.any():
            entries.append((ax.stairs(observed * rows, edges, fill=True, color=shade, linewidth=0), words))
    for period in extent.periods[np.diff(extent.periods, prepend=-2) != 1] if analysis.scans_time else ():
        last = extent.periods[-1] if extent.periods[-1] >= period else every[-1]
        ax.axvspan(edges[period], edges[last + 1], color=color, alpha=0.1, linewidth=0, zorder=0)
    ax.stairs(expected, edges, baseline=None, color=INK, linewidth=1.3, zorder=3)
    entries.append((Line2D([], [], color=INK, linewidth=1.3), "Expected"))
    ax.set_xlim(edges[0], edges[-1])
    if not subject.startswith("Mean"):
        ax.yaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
    per = time.unit_word if time.step == 1 else counted(time.step, time.unit_word)
    tested = verdict(p_values_of(one)[0], alpha_of(one, alpha))
    around = (
        "" if name is None or "center" not in one else f", around {with_named_centers(one, name)['center'].iloc[0]},"
    )
    title = f"Cluster {outline.number}{around} over time ({tested})" if title is None else title
    return finish(ax, title, "Step" * (time.unit == "step"), f"{subject} per {per}", entries)


def _series(analysis: Any, one: Clusters, regions: list[Region], category: Any) -> tuple[np.ndarray, np.ndarray, str]:
    """Observed and expected in each region, and what they are of."""
    if analysis.time.prospective:  # Its fit may skip the periods that no window reaches back to.
        analysis = analysis.changed(time=replace(analysis.time, prospective=False, adjust_since=None))
    fit, suffix = analysis.stage.fit.by_period, ""
    if "observed" not in fit.columns([]):  # Streams of different kinds do not add up, so one is charted.
        stream = next(iter(fit.streams)) if category is None else options.choice("category", str(category), fit.streams)
        fit, suffix, category = fit.streams[stream], f"_{stream}", None
    values = pd.DataFrame(fit.columns(regions))
    if category is None and "dominant" in values:
        category = one[f"dominant{suffix}"].iloc[0]
    if category is not None:
        if not parts_of(analysis):
            raise InputError("This scan has no categories or streams. Leave category out.")
        name = options.choice("category", str(category), [each[4:] for each in values if each.startswith("exp_")])
        return floats(values, f"obs_{name}"), floats(values, f"exp_{name}"), f"Cases of {name}"
    if "expected" in values:
        return floats(values, "observed"), floats(values, "expected"), "Cases"
    study = analysis.stage.study
    whole = fit.columns([Region(np.arange(len(study.space)), np.arange(study.period_count))])["mean_in"]
    means = np.where(floats(values, "observed") > 0, floats(values, "mean_in"), np.nan)
    return means, np.repeat(whole, len(values)), "Mean value"


def _accent(outline: str) -> str:
    return styling.significance(direction="low" if outline == styling.LOW else "high")[1].color


def nothing(ax: Axes | None, title: str) -> Axes:
    ax = one_axes(ax, height=0.6)
    set_title(ax, title)
    ax.set_axis_off()
    return ax


def replicates(
    clusters: Clusters, ax: Axes | None = None, *, alpha: float | None = None, title: str | None = None
) -> Axes:
    """Chart the largest statistic of each replicate, with the clusters' own and the value that they must pass.

    Of an iterative scan, only the first cluster is marked: the later ones had replicates of their own.

    Parameters
    ----------
    clusters, ax, alpha, title
        As for `clusters`.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import clusterscan as cs
    >>> found = cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), seed=1)
    >>> cs.plot.replicates(found).get_ylabel()
    'Replicates'
    """
    analysis, alpha, maxima = require_scan(clusters), alpha_of(clusters, alpha), np.sort(clusters.simulated)
    if not len(maxima):
        raise InputError("This scan has no replicates to chart. Scan again with replicates=999.")
    marked = clusters[clusters["cluster"] == 1] if analysis.iterative else clusters
    marked = marked.iloc[notable(marked, alpha)[:_MOST_MARKED]]
    statistics = floats(marked, "statistic")
    ax, finite = one_axes(ax), maxima[np.isfinite(maxima)]
    # On one straight axis, a very strong cluster would squeeze the replicates into a line.
    far = bool(len(finite)) and finite[0] > 0 and statistics.max(initial=0) > 8 * finite[-1]
    bins = np.histogram_bin_edges(np.log(finite) if far else finite, int(np.clip(len(finite) ** 0.5, 5, 40)))
    bins = np.exp(bins + np.linspace(-1e-9, 1e-9, len(bins))) if far else bins
    bars = ax.stairs(np.histogram(finite, bins)[0], bins, fill=True, color=_BARS, linewidth=0)
    entries: list[tuple[Any, str]] = [(bars, counted(len(maxima), "replicate"))]
    if far:
        ax.set_xscale("log")
        ax.xaxis.set(major_formatter=lambda x, _: number(x), minor_formatter=ticker.NullFormatter())
    if rank := min(int(alpha * (len(maxima) + 1) + 1e-9), len(maxima)):
        line = ax.axvline(maxima[-rank], color=INK, linewidth=1, linestyle=":")
        entries.append((line, f"Significant at {alpha:g} above {number(maxima[-rank])}"))
    for place, (outline, statistic) in enumerate(zip(outlines_of(marked, "all", alpha), statistics, strict=True)):
        color = _accent(outline.color) if outline.significant else outline.color
        line = ax.axvline(statistic, ymax=0.9 - 0.09 * place, color=color, **outline.style)
        spot = statistic, 0.91 - 0.09 * place
        label: dict[str, Any] = {"xytext": (3, -9), "textcoords": "offset points", "color": color, "size": 9}
        ax.annotate(str(outline.number), spot, xycoords=("data", "axes fraction"), **label)
        entries.append((line, f"Cluster {outline.number}: {verdict(p_values_of(marked)[place], alpha)}"))
    ax.yaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
    title = "The clusters against chance" if title is None else title
    return finish(ax, title, "Largest scan statistic" + " (log scale)" * bool(far), "Replicates", entries)


def size_criteria(clusters: Clusters, ax: Any = None, *, criteria: Sequence[str] | str | None = None) -> Any:
    """Chart each criterion against the largest reported size, a panel for each, with its choice marked.

    Parameters
    ----------
    clusters : Clusters
    ax : matplotlib Axes or an array of them, optional
        One for each panel.
    criteria : str or list of str, optional
        Columns of ``clusters.size_criteria()``. By default, all that have values.

    Returns
    -------
    array of matplotlib Axes

    Examples
    --------
    >>> import clusterscan as cs
    >>> found = cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), seed=1)
    >>> len(cs.plot.size_criteria(found))
    6
    """
    require_scan(clusters)
    names = (
        CRITERIA
        if criteria is None
        else [options.choice("criteria", str(each), CRITERIA) for each in np.ravel(criteria)]
    )
    found = record_of(clusters).criteria()
    table = found.table()
    names = [name for name in names if criteria is not None or table[name].notna().any()]
    axes, percent = panels(ax, len(names), 1.3), 100 * floats(table, "max_reported")
    for name, each in zip(names, np.ravel(axes), strict=False):
        values, title = floats(table, name), f"{_CRITERIA[name]}: undefined"
        each.plot(percent, values, color=MUTED, linewidth=1.2, marker="o", markersize=3)
        if not table["n_clusters"].any():
            title = f"{_CRITERIA[name]}: no significant cluster"
        elif not np.isnan(values).all():
            best = found.best(name)
            title = f"{_CRITERIA[name]} chooses {percent[best]:g}%"
            each.axvline(percent[best], color=styling.DISTINCT[0], linewidth=0.8, linestyle=DASHED)
            each.plot(percent[best], values[best], "o", color=styling.DISTINCT[0], markersize=7)
        finish(each, "", "Largest reported size (%)", f"{'Lower' if name.startswith('scic') else 'Higher'} is better")
        set_title(each, title, size=9)
    return axes
