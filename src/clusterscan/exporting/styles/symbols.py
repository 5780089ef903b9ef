"""How a result is drawn on a map, whichever program draws it."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ...results import styling, themes

_OPERATORS: dict[str, Any] = {
    "=": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "IN": np.isin,
}


class Field(str):
    """A column's name, where a value could also stand."""


class Condition(NamedTuple):
    field: str
    operator: str
    value: Any


class Symbol(NamedTuple):
    fill: str
    opacity: float
    outline: str
    #: In millimetres.
    width: float
    dashed: bool = False
    #: A point's shape, in matplotlib's letters, and its width in millimetres.
    marker: str = "o"
    size: float = 1.8


class Rule(NamedTuple):
    """A legend entry. With no conditions, it takes the rows that no other rule does."""

    label: str
    symbol: Symbol
    conditions: tuple[Condition, ...] = ()
    #: Rules of a higher rank are drawn over the others. Among equals, the first is on top.
    rank: float = 0


class Span(NamedTuple):
    """A row shows from its `start` until `days` after its `end`."""

    start: str
    end: str
    days: int = 1


class Panels(NamedTuple):
    """The maps in one layer, which cover the same ground: their columns, and each one's values of those."""

    fields: tuple[str, ...]
    values: list[tuple[Any, ...]]


@dataclass(frozen=True)
class Style:
    #: Most important first. The last has no conditions.
    rules: list[Rule]
    #: The columns that make up a label.
    caption: tuple[str, ...] = ()
    alpha: float = 0.05
    span: Span | None = None
    panels: Panels | None = None
    #: The column that held the categories, if the caption names one.
    categories: str = ""
    #: If given, only the clusters up to this number have more than their number in their label.
    described: int | None = None

    def rule_of_rows(self, table: pa.Table) -> np.ndarray:
        """Each row's position in `rules`."""

        def side(value: Any) -> Any:
            return table[value].to_pandas() if isinstance(value, Field) else value

        result = np.full(len(table), len(self.rules) - 1)
        for place, rule in enumerate(self.rules[:-1]):
            met = [_OPERATORS[how](side(Field(name)), side(value)) for name, how, value in rule.conditions]
            result[np.all(met, axis=0)] = place
        return result


_HOLLOW = Symbol(styling.NOT_SIGNIFICANT, 0, styling.NOT_SIGNIFICANT, 0.25, dashed=True)
_CAPTIONS: dict[str | None, tuple[str, ...]] = {
    "windows": ("cluster", "signal", "status", "dominant", "rr"),
    "hulls": ("test",),
}
# A significant row's opacity and line width. Clusters and hulls lie over other layers, which must show through.
_WEIGHTS: dict[str | None, tuple[float, float]] = {"windows": (0.05, 0.7), "areas": (0, 0.4), "hulls": (0, 0.8)}
_MOST_PANELS, _MOST_DESCRIBED, _CROWD = 60, 5, 12


def style_of(table: pa.Table, settings: Mapping[str, Any], *, polygons: bool, role: str | None = None) -> Style:
    """The style for a table of results. `role` is "windows", "areas", "places" or "contours"; by default the
    columns tell.
    """
    numbers = {field.name for field in table.schema if pa.types.is_floating(field.type) or field.type == pa.int64()}
    names, alpha = set(table.column_names), settings.get("alpha") or 0.05
    p = next((name for name in ("p_adjusted", "p_value") if name in numbers), None)
    if role is None and "cluster" in numbers and "test" not in settings:
        role = "windows" if "n_locs" in names else "places"
    if role == "places":
        if polygons and "rr" in numbers:
            return Style(theme_rules(themes.risks("", "rr"), "Relative risk: "))
        timed = "in_period" in names and table["in_period"].type == pa.bool_()
        return Style(_member_rules(alpha, settings.get("direction", "both"), tested="p_value" in numbers, timed=timed))
    span = _span(table, settings)
    if role == "contours":
        return Style(_contour_rules(alpha), panels=_panels(table, settings))
    if theme := themes.theme_of(names, settings):
        return _themed(table, settings, theme, span)
    if settings.get("test") == "anonymize" and {"cluster", "label", "side"} <= names:
        return Style(
            _anonymized_rules(alpha), ("cluster", *(each for each in ("rr", "p_value") if each in numbers)), alpha, span
        )
    if "alarm" in names and table["alarm"].type == pa.bool_() and names & {"limit", "cusum"}:
        alarm = Rule("Alarm", solid(styling.significance()[1].color), (Condition("alarm", "=", True),))
        return Style([alarm, Rule("No alarm", _HOLLOW)], span=span)
    if role is None and {"test", "variance"} <= names:
        role = "hulls"
    elif role is None and names & {"radius", "n_locs"}:
        role = "windows"
    usable = numbers | (names & {"test", "status", "dominant"})
    caption = [name for name in _CAPTIONS.get(role, ()) if name in usable]
    if caption and caption[0] in ("cluster", "signal", "test"):
        caption += [p] if p else []
    else:
        caption = []
    rules = _significance_rules(p, alpha, _directions(numbers, settings), role)
    categories = (settings.get("model") or {}).get("categories") if isinstance(settings.get("model"), dict) else None
    style = Style(rules, tuple(caption), alpha, span, categories=categories if isinstance(categories, str) else "")
    if p is None or caption[:1] != ["cluster"] or "status" in names:
        return style
    # Among many small clusters, long labels would push each other off the map.
    crowded = (table[p].to_pandas() <= alpha).sum() > _CROWD
    return replace(style, described=0 if crowded else _MOST_DESCRIBED)


def _themed(table: pa.Table, settings: Mapping[str, Any], theme: themes.Theme, span: Span | None) -> Style:
    rules = theme_rules(theme, f"{theme.title}: " * theme.is_scale)
    if settings.get("test") == "risk_surface":  # Borders between the cells would hide the surface.
        rules = [rule._replace(symbol=rule.symbol._replace(outline=rule.symbol.fill, width=0)) for rule in rules]
    elif settings.get("test") == "rates" and "label" in table.column_names:
        rules = _outlined(rules, table["label"].unique().to_pylist())
    return Style(rules, span=span, panels=_panels(table, settings))


def _outlined(rules: list[Rule], labels: list[str]) -> list[Rule]:
    """Each class once more for the areas that are significant, with a heavy edge."""
    *classes, rest = rules
    result = []
    for label, color in (("High", styling.HIGH), ("Low", styling.LOW)):
        own = Condition("label", "=", label)
        for rule in classes if label in labels else ():
            words = f"{rule.label}, significantly {label.lower()}"
            result.append(
                Rule(
                    words,
                    rule.symbol._replace(outline=color, width=0.6, dashed=label == "Low"),
                    (*rule.conditions, own),
                    rank=100,
                )
            )
    others = Condition("label", "IN", ("Not significant", "Not tested"))
    return [*result, *(rule._replace(conditions=(*rule.conditions, others)) for rule in classes), rest]


def _panels(table: pa.Table, settings: Mapping[str, Any]) -> Panels | None:
    """Periods with dates are left to the temporal controller."""
    keys = [str(each) for each in themes.panel_keys(table.column_names, settings)]
    keys = [each for each in keys if table[each].type in (pa.string(), pa.int64())]
    values = sorted(set(zip(*(table[each].drop_null().to_pylist() for each in keys), strict=False)))
    return Panels(tuple(keys), values) if 1 < len(values) <= _MOST_PANELS else None


def _contour_rules(alpha: float) -> list[Rule]:
    high = Rule(f"High (p ≤ {alpha:g})", Symbol(styling.HIGH, 0, styling.HIGH, 0.5), (Condition("label", "=", "High"),))
    return [high, Rule(f"Low (p ≤ {alpha:g})", Symbol(styling.LOW, 0, styling.LOW, 0.5, dashed=True))]


def _anonymized_rules(alpha: float) -> list[Rule]:
    """By label, since a p-value may be withheld."""
    found, rules = Condition("label", "=", "Significant"), []
    for side, words in (("high", "High"), ("low", "Low"), ("other", "Significant")):
        color = member_color("both" if side == "other" else side)
        rules.append(
            Rule(f"{words} (p ≤ {alpha:g})", Symbol(color, 0.15, color, 0.7), (found, Condition("side", "=", side)))
        )
    return [*rules, Rule("Not significant, or not tested", _HOLLOW)]


def theme_rules(theme: themes.Theme, prefix: str = "") -> list[Rule]:
    """The classes of our own maps."""
    rules = []
    for band in theme.bands:
        conditions = within(theme.numbers, band) if theme.numbers else ()
        conditions += (Condition(theme.labels, "IN", band.values),) if theme.labels else ()
        symbol = solid(band.color)._replace(marker=band.marker, size=1.8 * band.size**0.5)
        rules.append(Rule(prefix + band.label, symbol, conditions, band.rank))
    return [*rules[:: -1 if theme.is_scale else 1], Rule("No data", solid(styling.NO_DATA), rank=-np.inf)]


def solid(color: str) -> Symbol:
    return Symbol(color, 1, styling.BORDER, 0.1)


def ring(color: str, width: float) -> Symbol:
    return Symbol(color, 0, color, width, size=2.2)


def within(field: str, band: styling.Band) -> tuple[Condition, ...]:
    limits = Condition(field, ">", band.low), Condition(field, "<=", band.high)
    return tuple(limit for limit in limits if np.isfinite(limit.value))


def member_color(direction: str) -> str:
    return styling.DISTINCT[3] if direction == "both" else styling.significance(direction=direction)[1].color


def _member_rules(alpha: float, direction: str, *, tested: bool, timed: bool) -> list[Rule]:
    if not tested:
        inside = Rule("In a cluster", solid(styling.NOT_SIGNIFICANT), (Condition("cluster", ">", 0),))
        return [inside, Rule("In no cluster", solid(styling.NO_DATA))]
    # A patient who lives in the window, but fell ill at another time, is no part of the cluster.
    conditions = (Condition("p_value", "<=", alpha), *[Condition("in_period", "=", True)] * timed)
    words = f"In a significant cluster{', during its period' * timed} (p ≤ {alpha:g})"
    return [
        Rule(words, solid(member_color(direction)), conditions),
        Rule("In no significant cluster", solid(styling.NO_DATA)),
    ]


def _directions(numbers: set[str], settings: Mapping[str, Any]) -> list[tuple[str, str, tuple[Condition, ...]]]:
    """Each hue, the words that go before its legend entries, and which rows have it."""
    direction = settings.get("direction")
    if direction in ("high", "low"):
        return [(direction, "Low: " if direction == "low" else "", ())]
    if sides := settings.get("sides"):
        low_ones = tuple(number for number, side in sides.items() if side == "low")
        others = tuple(number for number in sides if number not in low_ones)
        groups = ("high", "High: " if "high" in sides.values() else "", others), ("low", "Low: ", low_ones)
        return [(hue, words, (Condition("cluster", "IN", own),)) for hue, words, own in groups if own]
    if settings.get("test") not in (None, "replay"):  # A test's "rr" would be a column of its input.
        return [("high", "", ())]
    for inside, outside in (("trend_in", Field("trend_out")), ("rr", 1), ("mean_in", Field("mean_out"))):
        if inside in numbers:
            low = Condition(inside, "<", outside)
            return [("high", "High: ", (low._replace(operator=">="),)), ("low", "Low: ", (low,))]
    return [("high", "", ())]


def _significance_rules(p: str | None, alpha: float, directions: list, role: str | None) -> list[Rule]:
    if p is None:
        return [Rule("Not tested", _HOLLOW)]
    rules, (opacity, width) = [], _WEIGHTS.get(role, (0.8, 0.2))
    for hue, words, conditions in directions:
        *significant, rest = styling.significance(alpha, hue)
        for band in significant:
            symbol = Symbol(band.color, opacity, band.color, width)
            rules.append(Rule(words + band.label, symbol, (*within(p, band), *conditions)))
    return [*rules, Rule(rest.label, _HOLLOW, within(p, rest)), Rule("Not tested", _HOLLOW)]


def _span(table: pa.Table, settings: Mapping[str, Any]) -> Span | None:
    dated = [field.name for field in table.schema if pa.types.is_temporal(field.type)]
    if "start_time" in dated and "end_time" in dated:
        return Span("start_time", "end_time")
    if "time" in dated and (
        "limit" in table.column_names or settings.get("by_period")
    ):  # A row lasts until the next period.
        gaps = pd.to_datetime(table["time"].to_pandas()).drop_duplicates().sort_values().diff().dropna()
        return Span("time", "time", max(gaps.min().days, 1) if len(gaps) else 1)
    return Span(settings["time"], settings["time"]) if settings.get("time") in dated else None
