"""A layer's style as a QGIS style document."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from ...results import styling
from ...results.naming import category_name
from ..fields import printable
from ..layers import Layer
from .symbols import Condition, Field, Span, Style, Symbol

_FROM_EXPRESSIONS = "4"
_MARKERS = {
    "o": ("circle", 0), "^": ("equilateral_triangle", 0), "v": ("equilateral_triangle", 180), "s": ("square", 0),
    "D": ("diamond", 0), "P": ("cross_fill", 0), "X": ("cross_fill", 45), "*": ("star", 0),
}  # fmt: skip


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
        _add_renderer(root, style, layer.dimension, quoted)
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
        return f"({', '.join(_literal(each, quoted) for each in value)})"
    return "'" + value.replace("\\", "\\\\").replace("'", "''") + "'" if isinstance(value, str) else str(value)


def _test(conditions: Sequence[Condition], quoted: Mapping[str, str]) -> str:
    # A flag stands alone, since a shapefile holds it as 1, which QGIS does not equate with true.
    tests = [
        quoted[name] if value is True else f"{quoted[name]} {how} {_literal(value, quoted)}"
        for name, how, value in conditions
    ]
    return printable(" AND ".join(tests) or "ELSE")


def _add_renderer(root: Element, style: Style, dimension: int, quoted: Mapping[str, str]) -> None:
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer", symbollevels="1")
    listed, symbols = SubElement(renderer, "rules", key="rules"), SubElement(renderer, "symbols")
    # Findings are drawn last, on top of the rest.
    order = sorted(range(len(style.rules)), key=lambda place: (style.rules[place].rank, -place))
    for group in list(_groups(listed, style, quoted)):
        for place, rule in enumerate(style.rules):
            name, test = str(len(symbols)), _test(rule.conditions, quoted)
            SubElement(group, "rule", key=f"rule{name}", symbol=name, label=printable(rule.label), filter=test)
            kind, drawer, options = _drawing(rule.symbol, dimension)
            symbol = SubElement(symbols, "symbol", type=kind, name=name, alpha="1")
            part = SubElement(symbol, "layer", {"class": drawer, "enabled": "1", "pass": str(order.index(place))})
            holder = SubElement(part, "Option", type="Map")
            for option, value in options.items():
                SubElement(holder, "Option", type="QString", name=option, value=str(value))


def _groups(listed: Element, style: Style, quoted: Mapping[str, str]) -> Iterator[Element]:
    """Maps of the same ground would hide each other, so each has a box to tick in the legend. The first is ticked."""
    if style.panels is None:
        yield listed
        return
    for place, values in enumerate(style.panels.values):
        own = [Condition(name, "=", value) for name, value in zip(style.panels.fields, values, strict=True)]
        label = printable(", ".join(f"{each.field}: {each.value}" for each in own))
        ticked = str(int(place == 0))
        yield SubElement(listed, "rule", key=f"group{place}", label=label, filter=_test(own, quoted), checkstate=ticked)


def _color(color: str, opacity: float = 1) -> str:
    return ",".join(map(str, [*bytes.fromhex(color[1:]), round(255 * opacity)]))


def _drawing(symbol: Symbol, dimension: int) -> tuple[str, str, dict[str, Any]]:
    dashes = "dash" if symbol.dashed else "solid"
    if dimension == 1:
        color = _color(symbol.fill)
        return "line", "SimpleLine", {"line_color": color, "line_width": max(symbol.width, 0.5), "line_style": dashes}
    options: dict[str, Any] = {"color": _color(symbol.fill, symbol.opacity), "outline_color": _color(symbol.outline)}
    if dimension == 0:
        name, angle = _MARKERS[symbol.marker]
        size = round(symbol.size * (1 if name in ("circle", "square") else 1.25), 2)
        options |= {"name": name, "angle": angle, "size": size, "outline_width": min(symbol.width, 0.1)}
        return "marker", "SimpleMarker", options
    return "fill", "SimpleFill", {**options, "outline_width": symbol.width, "outline_style": dashes}


def _add_labels(root: Element, style: Style, dimension: int, quoted: Mapping[str, str]) -> None:
    """A full label for the strongest rows. Others that are significant give way to them, and the grey rest to all."""
    first, *others = style.caption
    rules = SubElement(SubElement(root, "labeling", type="rule-based"), "rules", key="labels")

    def add(test: str, text: str, color: str, priority: int) -> None:
        rule = SubElement(rules, "rule", key=f"label{priority}", filter=test)
        settings = SubElement(rule, "settings")
        # QGIS 3 counts weights to 99 and QGIS 4 to 1000, so bold is asked for by name. -1 is the usual weight in both.
        font = {"fontSize": "9", "fontWeight": "-1", "textColor": _color(color)}
        font |= {"namedStyle": "Bold", "forcedBold": "1"} if priority > 5 else {}
        look = SubElement(settings, "text-style", font, fieldName=text, isExpression="1", allowHtml="0")
        SubElement(look, "text-buffer", bufferDraw="1", bufferSize="0.8", bufferColor=_color("#ffffff"))
        SubElement(settings, "text-format", multilineAlign="1")
        # Around a point, along a line, and within a polygon unless it is too small to hold the label.
        place = {"placement": "024"[dimension], "polygonPlacementFlags": "3", "dist": "0.5"}
        SubElement(settings, "placement", place, priority=str(priority))
        if priority > 5:  # In QGIS 3.22 a style's name counts only with its family's, which differs between systems.
            properties = SubElement(SubElement(settings, "dd_properties"), "Option", type="Map")
            SubElement(properties, "Option", type="QString", name="type", value="collection")
            every = SubElement(properties, "Option", type="Map", name="properties")
            bold = SubElement(every, "Option", type="Map", name="Bold")
            for option, kind, value in (
                ("active", "bool", "true"),
                ("expression", "QString", "1"),
                ("type", "int", "3"),
            ):
                SubElement(bold, "Option", type=kind, name=option, value=value)
        SubElement(settings, "rendering", drawLabels="1", obstacle="0")

    text = quoted[first]
    for name in others:
        field = quoted[name]
        if name == "status":
            text += f", ' ', {field}"
        elif name == "dominant":
            text += f", {_literal(printable(chr(10) + category_name(style.categories, '')), quoted)} || {field}"
            risks = [
                f"WHEN {field} = {_literal(each[3:], quoted)} THEN {_risk(quoted[each])}"
                for each in quoted
                if each.startswith("rr_")
            ]
            text += f", '\\nRR ' || CASE {printable(' '.join(risks))} END" * bool(risks)
        elif name == "rr":
            text += f", '\\nRR ' || {_risk(field)}"
        elif name != "signal":
            text += f", '\\np ' || if({field} < 0.0001, '< 0.0001', '= ' || round({field}, 4))"
    p = next((quoted[name] for name in ("p_adjusted", "p_value") if name in quoted), "NULL")
    found = f"{p} <= {style.alpha}"
    if "side" in quoted and "label" in quoted:  # An anonymized cluster's p-value may be withheld.
        found = f"{quoted['label']} = 'Significant'"
    if style.described is not None:
        add(f"{found} AND {quoted[first]} > {style.described}", quoted[first], "#000000", 6)
        found += f" AND {quoted[first]} <= {style.described}"
    add(found, f"concat({text})", "#000000", 10)
    verdict = f"if({p} IS NULL, '', ': not significant')" if first == "test" else "''"
    add("ELSE", f"concat({quoted[first]}, {verdict})", styling.NOT_SIGNIFICANT, 1)


def _risk(field: str) -> str:
    return f"if({field} > 1e308, '∞', round({field}, if({field} < 10, 2, 0)))"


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
