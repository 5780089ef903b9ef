"""Charts of the classical tests."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from ...errors import InputError
from ...results import styling
from ...results.access import alpha_of, floats, p_values_of, settings_in
from ...results.findings_summary import is_chart
from ...results.summary import name_of
from ...study import columns
from ...wording import number
from ..charting import finish, time_axis
from ..figures import INK, MUTED, named, one_axes
from ..maps.groups import panels_of
from ..maps.outlines import DASHED
from ..maps.places import theme_from
from ..shading import Shading

_BLUE, _ORANGE = styling.DISTINCT[:2]
_MOST_MARKERS = 100
_STATISTICS = {"cusum": "Cumulative excess cases", "ewma": "Smoothed cases"}


def series_keys(chart: pd.DataFrame) -> list[Hashable]:
    """The columns that name a control chart's series. They stand before its time."""
    return [] if "cusum" in chart.columns else list(chart.columns[: chart.columns.get_loc("time")])


def control_chart(chart: pd.DataFrame, ax: Axes | None = None, *, series: Any = None, title: str | None = None) -> Axes:
    """Chart a statistic over time with its limit and alarms.

    Parameters
    ----------
    chart : DataFrame
        From a chart, such as `cs.cusum`, `cs.shewhart`, `cs.farrington` or `cs.prospective_knox`.
    ax : matplotlib Axes, optional
    series : optional
        Which series to draw if there are several: a value of the ``by`` column.
    title : str, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import clusterscan as cs
    >>> chart = cs.cusum(cs.datasets.load("colorado_monthly"), "cases", time="month", baseline=30, seed=1)
    >>> cs.plot.control_chart(chart).get_title("left")
    'CUSUM chart'
    """
    if not is_chart(chart):
        raise InputError("This plot needs the result of a chart, such as cusum, farrington or prospective_knox.")
    settings, name = settings_in(chart), name_of(chart) + ("" if series is None else f": {series}")
    if "cusum" in chart.columns:
        rows = chart.sort_values("order")
        times, statistic = columns.column(rows, settings.get("time", "order")), floats(rows, "cusum")
        limit, subject = np.full(len(rows), settings.get("h", np.nan)), "Cumulative score"
    else:
        rows = _one_series(chart, series)
        rows = rows.sort_values("time") if _has_order(rows["time"]) else rows
        times, statistic, limit = rows["time"], floats(rows, "statistic"), floats(rows, "limit")
        subject = _STATISTICS.get(settings.get("test", ""), "Cases")
        if settings.get("test") == "shewhart" and settings.get("season") is not None:
            # The chart holds the excess over the season. Counts are easier to read, and cross the limit alike.
            statistic, limit = statistic + floats(rows, "expected"), limit + floats(rows, "expected")
    ax = one_axes(ax)
    x, alarm = time_axis(ax, times), rows["alarm"].to_numpy(dtype=bool)
    marker = "o" if len(x) <= _MOST_MARKERS else ""
    entries: list[tuple[Any, str]] = [
        (ax.plot(x, statistic, color=_BLUE, linewidth=1.3, marker=marker, markersize=2.5, zorder=3)[0], subject)
    ]
    if not subject.startswith("Cumulative"):
        entries.append((ax.plot(x, floats(rows, "expected"), color=MUTED, linewidth=1)[0], "Expected"))
    if np.isfinite(limit).any():
        entries.append((ax.plot(x, limit, color=INK, linewidth=1, linestyle=DASHED)[0], "Limit"))
    marks = ax.scatter(x[alarm], statistic[alarm], 30, _ORANGE, marker="^", zorder=4)
    entries.append((marks, f"Alarms: {alarm.sum() or 'none'}"))
    ax.set_ylim(bottom=min(0, ax.get_ylim()[0]))
    return finish(ax, name if title is None else title, _x_label(times), subject, entries)


def _has_order(times: pd.Series) -> bool:
    """Periods named by text stay in the order of their rows, which is seldom the alphabet's."""
    return pd.api.types.infer_dtype(times) not in ("string", "mixed", "mixed-integer")


def _x_label(times: pd.Series) -> str:
    return "Period" if pd.api.types.is_numeric_dtype(times) else ""


def _one_series(chart: pd.DataFrame, series: Any) -> pd.DataFrame:
    if series is None and not chart["time"].duplicated().any():
        return chart
    if not (keys := series_keys(chart)):
        raise InputError("The chart has no column that names its series. Pass the rows of one, and leave series out.")
    names = chart.set_index(keys).index.to_flat_index()
    if series is None or not (rows := names.isin([series])).any():
        some = ", ".join(repr(columns.plain(each)) for each in names.unique()[: columns.SHOWN])
        raise InputError(f"The chart has {names.nunique():,} series. Choose one with series=, such as {some}.")
    return chart[rows]


def p_values(
    results: pd.DataFrame | Mapping[str, pd.DataFrame] | Sequence[pd.DataFrame],
    ax: Axes | None = None,
    *,
    time: Hashable | None = None,
    alpha: float | None = None,
    title: str = "Evidence of clustering over time",
) -> Axes:
    """Chart 1/p over time for one or several tests, so that higher is stronger (Kafadar et al. 2004, section 8.1).

    Parameters
    ----------
    results : DataFrame, or a dict or list of them
        Each with ``p_value`` and a time: from `cs.cusum`, `cs.replay`, or a test run with ``by=`` a period.
        ``p_adjusted`` is preferred. Several rows at one time need p-values that allow for one another, as a scan's and
        adjusted ones do; the smallest is drawn.
    ax : matplotlib Axes, optional
    time : str, optional
        The column of times. By default, each result's own.
    alpha : float, optional
        Where to draw the line of significance. By default, at the first result's level.
    title : str

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import clusterscan as cs
    >>> months = cs.datasets.load("colorado_monthly")
    >>> charts = {f"Rise × {each}": cs.cusum(months, "cases", time="month", effect=each, seed=1) for each in (1.2, 2)}
    >>> cs.plot.p_values(charts).get_yscale()
    'log'
    """
    results = named(results)
    level = alpha_of(next(iter(results.values())), alpha)
    lines = {name: _smallest_p(name, result, time) for name, result in results.items()}
    if len({pd.api.types.is_numeric_dtype(line.index) for line in lines.values() if len(line)}) > 1:
        raise InputError("Some results count time in dates and some in numbers. Give them all one kind of time.")
    ax, entries = one_axes(ax), []
    times = pd.concat([line for line in lines.values() if len(line)] or list(lines.values())).index
    places = np.split(time_axis(ax, times), np.cumsum([len(line) for line in lines.values()]))
    looks = zip(
        itertools.cycle(styling.DISTINCT[:7]), itertools.cycle(["-", "--", "-.", ":"]), itertools.cycle("osD^v")
    )
    for (name, p), x, (color, dashes, marker) in zip(lines.items(), places, looks, strict=False):
        # A replay lists its signals alone, so a line between them would cross runs that had none.
        dashes = "" if settings_in(results[name]).get("test") == "replay" else dashes
        marker = marker if len(x) <= _MOST_MARKERS or not dashes else ""
        heights = 1 / np.maximum(p.to_numpy(), 1e-300)
        (line,) = ax.plot(x, heights, color=color, linestyle=dashes, linewidth=1.3, marker=marker, markersize=3)
        entries.append((line, str(name) + " (not tested)" * bool(len(p) and p.isna().all())))
    entries.append((ax.axhline(1 / level, color=INK, linewidth=0.8), f"Significant from here up (p ≤ {level:g})"))
    ax.set_yscale("log")
    ax.set_ylim(0.8, max(ax.get_ylim()[1], 2 / level))
    ax.yaxis.set(major_formatter=lambda y, _: number(y) if y < 1e7 else f"{y:.0e}", minor_locator=ticker.NullLocator())
    return finish(ax, title, _x_label(times), "1 / p-value", entries)


def _smallest_p(name: Any, result: pd.DataFrame, time: Hashable | None) -> pd.Series:
    if "p_value" not in result.columns:
        raise InputError(f"{name!r} has no p-values. Draw a chart that has only a limit with cs.plot.control_chart.")
    settings = settings_in(result)
    own = [settings.get("by"), "time", settings.get("time"), "end_time"]
    own = [each for each in own if isinstance(each, Hashable) and each in result.columns]
    if time is None and not own:
        raise InputError(f"{name!r} has no column of times. Name one with time=.")
    times = columns.complete(result, ("time" if "time" in own else own[0]) if time is None else time)
    if times.duplicated().any() and not {"p_adjusted", "llr"} & set(result.columns):
        raise InputError(
            f"{name!r} has several p-values at one time, and the smallest would overstate the evidence. Pass the rows "
            "of one series, or run the test with correction=."
        )
    return (
        pd.Series(p_values_of(result), index=pd.Index(times))
        .groupby(level=0, observed=True, sort=_has_order(times))
        .min()
    )


def moran_scatter(result: pd.DataFrame, ax: Axes | None = None, *, title: str = "Moran scatterplot") -> Axes:
    """Chart each place's standardised value against its neighbours', coloured as on the map of `local_moran`.

    The line is fitted by least squares. With row-standardised weights and no islands, its slope is Moran's I.

    Parameters
    ----------
    result : GeoDataFrame
        From `cs.local_moran`.
    ax : matplotlib Axes, optional
    title : str

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import clusterscan as cs
    >>> local = cs.local_moran(cs.datasets.load("nc_sids"), "deaths74", population="births74", seed=1)
    >>> cs.plot.moran_scatter(local).get_legend().get_texts()[-1].get_text()
    'Slope 0.249'
    """
    shading = Shading.of(theme_from(result, "local_moran"), result)
    if len(list(panels_of(result))) > 1:
        by = settings_in(result)["by"]
        raise InputError(f"The result has several groups of {by!r}, each tested on its own. Plot one at a time.")
    value, lag, ax = floats(result, "std_value"), floats(result, "std_lag"), one_axes(ax, 7.5, 4.6)
    order = shading.drawing_order()
    order = order[np.isfinite(value + lag)[order]]
    ax.scatter(value[order], lag[order], 24, list(shading.colors()[order]), edgecolors=MUTED, linewidths=0.4, zorder=3)
    ax.axhline(0, color=MUTED, linewidth=0.6)
    ax.axvline(0, color=MUTED, linewidth=0.6)
    entries = [(shading.swatch(band._replace(marker="o", size=1), True), band.label) for band in shading.legend()]
    if len(order) and np.ptp(value[order]):
        slope, intercept = np.polyfit(value[order], lag[order], 1)
        ends = np.array([value[order].min(), value[order].max()])
        entries.append((ax.plot(ends, intercept + slope * ends, color=INK, linewidth=1.2)[0], f"Slope {number(slope)}"))
    return finish(ax, title, "Standardised value", "Its neighbours' value", entries, shading.theme.title)
