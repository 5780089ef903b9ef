"""Styles for a scan's locations and cases that take more than their own columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from ...results import styling
from ...results.backdrop import Figure, label_colors
from .symbols import Condition, Rule, Span, Style, member_color, solid, within


def shaded_style(figure: Figure, field: str, during: str) -> Style:
    """The classes of our own map, for a layer that holds its figure in `field`."""
    title = figure.title.replace(" in each place", "") + f", {during}" * bool(during)
    if figure.counts is None:
        rules = [Rule(f"{title}: {band.label}", solid(band.color), within(field, band)) for band in figure.bands]
        return Style([*reversed(rules), Rule("No data", solid(styling.NO_DATA))])
    colors = label_colors(figure.counts).items()
    rules = [Rule(f"{title}: {label}", solid(color), (Condition(field, "=", label),)) for label, color in colors]
    return Style([*rules, Rule("Other, or no data", solid(styling.NO_DATA))])


def case_style(table: pa.Table, settings: Mapping[str, Any], significant: Sequence[int]) -> Style:
    """Cases by whether their cluster is significant. The temporal controller shows each on its own day."""
    rules = [Rule("Case in another cluster" if significant else "Case in a cluster", solid(styling.NO_DATA))]
    if significant:
        words = f"Case in a significant cluster (p ≤ {settings['alpha']:g})"
        held = Condition("cluster", "IN", tuple(map(int, significant)))
        rules.insert(0, Rule(words, solid(member_color(settings["direction"])), (held,)))
    column = (settings.get("time") or {}).get("column", "")
    dated = column in table.column_names and pa.types.is_temporal(table[column].type)
    return Style(rules, span=Span(column, column) if dated else None)
