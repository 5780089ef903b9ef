"""A layer's style as a QGIS style document."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from ...results import styling
from ..fields import printable
from ..layers import Layer
from .symbols import Field, Rule, Span, Style, Symbol

_FROM_EXPRESSIONS = "4"


def qml(layer: Layer, names: Sequence[str]) -> str:
    """The style of `layer`, whose fields are stored under `names`."""
    stored = dict(zip(layer.table.column_names, map(printable, names), strict=True))
    quoted = {name: '"' + own.replace('"', '""') + '"' for name, own in stored.items()}
    style = layer.style
    root = Element(
        "qgis",
        version="3.22.0",
        styleCategories="Symbology|Labeling|Fields|Temporal|Notes",
        labelsEnabled=str(int(bool(style.caption))),
    )
    if layer.shapes is not None:
        _add_renderer(root, style.rules, layer.dimension, quoted)
        if style.caption:
            _add_labels(root, style, layer.dimension, quoted)
    if style.span:
        _add_time(root, style.span, stored, quoted)
    if layer.notes:  # QGIS marks such a layer in its list, and shows the notes on a click.
        SubElement(root, "userNotes", value="".join(f"<p>{escape(printable(each))}</p>" for each in layer.notes))
    aliases = SubElement(root, "aliases")
    for place, (name, own) in enumerate(stored.items()):
        if name != own:
            SubElement(aliases, "alias", field=own, index=str(place), name=printable(name))
    return tostring(root, encoding="unicode")


def _literal(value: Any, quoted: Mapping[str, str]) -> str:
    if isinstance(value, Field):
        return quoted[value]
    if isinstance(value, tuple):
        return f"({', '.join(map(str, value))})"
    return "'" + value.replace("\\", "\\\\").replace("'", "''") + "'" if isinstance(value, str) else str(value)


def _add_renderer(root: Element, rules: Sequence[Rule], dimension: int, quoted: Mapping[str, str]) -> None:
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer", symbollevels="1")
    listed, symbols = SubElement(renderer, "rules", key="rules"), SubElement(renderer, "symbols")
    for place, rule in enumerate(rules):
        # A flag stands alone, since a shapefile holds it as 1, which QGIS does not equate with true.
        tests = [
            quoted[name] if value is True else f"{quoted[name]} {how} {_literal(value, quoted)}"
            for name, how, value in rule.conditions
        ]
        test = " AND ".join(tests) or "ELSE"
        SubElement(
            listed, "rule", key=f"rule{place}", symbol=str(place), label=printable(rule.label), filter=printable(test)
        )
        kind, drawer, options = _drawing(rule.symbol, dimension)
        symbol = SubElement(symbols, "symbol", type=kind, name=str(place), alpha="1")
        # Findings are drawn last, on top of the rest.
        part = SubElement(symbol, "layer", {"class": drawer, "enabled": "1", "pass": str(len(rules) - place)})
        holder = SubElement(part, "Option", type="Map")
        for name, value in options.items():
            SubElement(holder, "Option", type="QString", name=name, value=str(value))


def _color(color: str, opacity: float = 1) -> str:
    return ",".join(map(str, [*bytes.fromhex(color[1:]), round(255 * opacity)]))


def _drawing(symbol: Symbol, dimension: int) -> tuple[str, str, dict[str, Any]]:
    dashes = "dash" if symbol.dashed else "solid"
    if dimension == 1:
        color = _color(symbol.fill)
        return "line", "SimpleLine", {"line_color": color, "line_width": max(symbol.width, 0.5), "line_style": dashes}
    options = {"color": _color(symbol.fill, symbol.opacity), "outline_color": _color(symbol.outline)}
    if dimension == 0:
        return "marker", "SimpleMarker", {**options, "name": "circle", "size": 1.8, "outline_width": 0.15}
    return "fill", "SimpleFill", {**options, "outline_width": symbol.width, "outline_style": dashes}


def _add_labels(root: Element, style: Style, dimension: int, quoted: Mapping[str, str]) -> None:
    """A full label for each significant row. The others get a grey one, which gives way."""
    first, *others = style.caption
    rules = SubElement(SubElement(root, "labeling", type="rule-based"), "rules", key="labels")

    def add(test: str, text: str, color: str, priority: int) -> None:
        rule = SubElement(rules, "rule", key=f"label{priority}", filter=test)
        settings = SubElement(rule, "settings")
        font = {"fontSize": "9", "fontWeight": "75" if priority > 5 else "50", "textColor": _color(color)}
        look = SubElement(settings, "text-style", font, fieldName=text, isExpression="1", allowHtml="0")
        SubElement(look, "text-buffer", bufferDraw="1", bufferSize="0.8", bufferColor=_color("#ffffff"))
        SubElement(settings, "text-format", multilineAlign="1")
        # Horizontal within a polygon, around a point, along a line.
        SubElement(settings, "placement", placement="024"[dimension], priority=str(priority))
        SubElement(settings, "rendering", drawLabels="1", obstacle="0")

    text = quoted[first]
    for name in others:
        field = quoted[name]
        if name in ("status", "dominant"):
            text += f", ' ', {field}"
        elif name == "rr":
            text += f", '\\nRR ' || if({field} > 1e308, '∞', round({field}, 2))"
        elif name != "signal":
            text += f", '\\np ' || if({field} < 0.0001, '< 0.0001', '= ' || round({field}, 4))"
    p = next((quoted[name] for name in ("p_adjusted", "p_value") if name in quoted), "NULL")
    add(f"{p} <= {style.alpha}", f"concat({text})", "#000000", 9)
    verdict = f"if({p} IS NULL, '', ': not significant')" if first == "test" else "''"
    add("ELSE", f"concat({quoted[first]}, {verdict})", styling.NOT_SIGNIFICANT, 1)


def _add_time(root: Element, span: Span, stored: Mapping[str, str], quoted: Mapping[str, str]) -> None:
    """QGIS takes a date as its first instant, so the last day needs an expression to be shown in full."""
    # Going by way of noon keeps the end at midnight when the clocks change.
    after = f"to_datetime(to_date({quoted[span.end]})) + to_interval('{24 * span.days + 12} hours')"
    SubElement(
        root,
        "temporal",
        enabled="1",
        mode=_FROM_EXPRESSIONS,
        startField=stored[span.start],
        endField=stored[span.end],
        startExpression=f"to_datetime({quoted[span.start]})",
        endExpression=f"to_datetime(to_date({after}))",
    )
