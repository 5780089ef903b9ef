"""Styles for a scan's locations and cases that take more than their own columns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from ...results import styling
from ...results.themes import Theme
from .symbols import Condition, Rule, Span, Style, ring, theme_rules

_INK = "#404040"


def shaded_style(theme: Theme, fields: Mapping[str, str], during: str) -> Style:
    """The classes of our own map. `fields` are the layer's names for the columns that cover the dates `during`."""
    title = theme.title.replace(" in each place", "") + f", {during}" * bool(during)
    numbers, labels = (each and fields.get(each, each) for each in (theme.numbers, theme.labels))
    return Style(theme_rules(replace(theme, numbers=numbers, labels=labels), f"{title}: "))


def case_style(table: pa.Table, settings: Mapping[str, Any], significant: Sequence[int]) -> Style:
    """Rings, through which the locations' colours show. The temporal controller shows each case on its own day."""
    rules = [Rule("Case in another cluster" if significant else "Case in a cluster", ring(styling.BORDER, 0.05))]
    if significant:
        words = f"Case in a significant cluster (p ≤ {settings['alpha']:g})"
        held = Condition("cluster", "IN", tuple(map(int, significant)))
        rules.insert(0, Rule(words, ring(_INK, 0.1), (held,)))
    column = (settings.get("time") or {}).get("column", "")
    dated = column in table.column_names and pa.types.is_temporal(table[column].type)
    return Style(rules, span=Span(column, column) if dated else None)
