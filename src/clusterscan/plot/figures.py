"""Figures, panels, titles and legends: what maps and charts share."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..errors import InputError
from ..results.access import extents_of, record_of
from ..results.clusters import Clusters
from ..results.summary import name_of

INK, MUTED = "#252525", "#636363"
MOST_PANELS = 60
#: Each heading of a legend, with its symbols and their words.
Key = dict[str, list[tuple[Any, str]]]

_off_screen = ContextVar("off_screen", default=False)


@contextmanager
def off_screen() -> Iterator[None]:
    """New figures stay out of pyplot, so they open no window and show in no notebook."""
    token = _off_screen.set(True)
    try:
        yield
    finally:
        _off_screen.reset(token)


def _figure(width: float, height: float) -> Figure:
    if _off_screen.get():
        return Figure(figsize=(width, height), layout="compressed")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="compressed")


def one_axes(ax: Axes | None, width: float = 9, height: float = 3.6) -> Axes:
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    return _figure(width, height).add_subplot() if ax is None else ax


def panels(ax: Any, count: int, shape: float, key_width: float = 0) -> Any:
    """The caller's axes, or a new grid of `count` panels that are `shape` times as wide as they are high."""
    if ax is not None:
        if np.size(ax) < count or not all(isinstance(each, Axes) for each in np.ravel(ax)):
            raise InputError(f"This plot has {count} panels, so ax must hold {count} Axes, as from plt.subplots.")
        return ax
    if count > MOST_PANELS:
        raise InputError(f"This plot would have {count} panels; the limit is {MOST_PANELS}. Choose some of them.")
    across = min(count, max(1, round(math.sqrt(1.8 * count / shape))))
    down = math.ceil(count / across)
    across = math.ceil(count / down)
    width = min(max(8 / across, 2), 3.5 * shape)
    figure = _figure(across * width + key_width, max(down * (width / shape + 0.35) + 0.3, 3.2))
    return np.array([figure.add_subplot(down, across, place + 1) for place in range(count)], dtype=object)


def literal(text: Any) -> str:
    """Text that matplotlib neither reads as a formula nor hides for its first underscore."""
    text = str(text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def set_title(ax: Axes, title: str, size: float = 11) -> None:
    ax.set_title(literal(title), loc="left", fontsize=size, fontweight="bold", color=INK)


def add_legend(owner: Any, key: Key, *, side_by_side: bool = False, **place: Any) -> None:
    """One legend with a bold heading over each group. A heading may have several lines."""
    blank = Patch(visible=False)
    groups = [
        [*((blank, line) for line in heading.splitlines()), *entries] for heading, entries in key.items() if entries
    ]
    if not groups:
        return
    rows: list[tuple[Artist, str]] = []
    for group in groups:
        gap = max(map(len, groups)) - len(group) if side_by_side else group is not groups[-1]
        rows += [*group, *[(blank, "")] * gap]
    legend = owner.legend(
        [symbol for symbol, _ in rows],
        [literal(words) for _, words in rows],
        ncols=len(groups) if side_by_side else 1,
        **{"frameon": False, "fontsize": 8.5, "labelspacing": 0.4, "labelcolor": INK, "handlelength": 1.8, **place},
    )
    for (symbol, _), text in zip(rows, legend.get_texts(), strict=True):
        if symbol is blank:
            text.set_fontweight("bold")


def require_scan(clusters: Any) -> Any:
    """The analysis behind some clusters."""
    if not isinstance(clusters, Clusters):
        raise InputError(
            f"This plot needs the result of cs.scan, not a {type(clusters).__name__}. "
            "For other results use cs.plot.significance, local_moran or control_chart."
        )
    extents_of(clusters)
    return record_of(clusters).analysis


def named(results: Any) -> Mapping[Any, Any]:
    """One result, a list or a dict of them, as a dict."""
    if not isinstance(results, Mapping):
        several = list(results) if isinstance(results, Sequence) else [results]
        names = [name_of(each) for each in several]
        results = {
            name if names.count(name) == 1 else f"{name} ({place + 1})": each
            for place, (name, each) in enumerate(zip(names, several, strict=True))
        }
    if not results:
        raise InputError("There are no results to show. Give one, or a dict of them by name.")
    for name, result in results.items():
        if not hasattr(result, "columns"):
            raise InputError(f"{name!r} is a {type(result).__name__}. Give the frame that a scan or a test returned.")
    return results
