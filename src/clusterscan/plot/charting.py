"""The look that all charts share."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from .figures import INK, MUTED, add_legend, literal, set_title


def finish(ax: Axes, title: str, x: str, y: str, entries: Any = (), heading: str = "") -> Axes:
    """`entries` are the legend's symbols and their words."""
    set_title(ax, title)
    ax.set_xlabel(literal(x), fontsize=9, color=INK)
    ax.set_ylabel(literal(y), fontsize=9, color=INK)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.tick_params(labelsize=8.5, color=MUTED, labelcolor=INK)
    ax.grid(axis="y", color="#ebebeb", linewidth=0.7)
    ax.set_axisbelow(True)
    add_legend(ax, {heading: list(entries)}, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def time_axis(ax: Axes, times: Any, seasonal: bool = False) -> np.ndarray:
    """Set the x axis up for dates, steps or named periods, and return where each time stands on it."""
    times = pd.Index(times)
    times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    if times.inferred_type in ("date", "datetime", "datetime64"):
        locator = dates.MonthLocator() if seasonal else dates.AutoDateLocator(minticks=3, maxticks=9)
        ax.xaxis_date()
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.DateFormatter("%b") if seasonal else dates.ConciseDateFormatter(locator))
        return dates.date2num(pd.DatetimeIndex(times).tz_localize(None).to_numpy())
    ax.xaxis.set_major_locator(ticker.MaxNLocator(8, integer=True))
    if pd.api.types.is_numeric_dtype(times):
        ax.ticklabel_format(axis="x", useOffset=False, style="plain")
        return times.to_numpy(dtype=float)
    places, names = pd.factorize(times, sort=isinstance(times, pd.CategoricalIndex))
    ax.xaxis.set_major_formatter(lambda x, _: literal(names[int(x)]) if x in range(len(names)) else "")
    return places.astype(float)
