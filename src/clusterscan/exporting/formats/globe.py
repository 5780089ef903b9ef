"""GeoJSON and KML, which are always in longitude and latitude."""

import datetime as dt
import html
import io
import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement

import geopandas as gpd
import pyarrow as pa
import pyogrio

from ...errors import InputError
from ...study.cautions import caution
from ..fields import as_text, distinct_names, printable
from ..layers import Layer
from ..styles.symbols import Symbol

_KML_TYPES = {pa.bool_(): "bool", pa.float64(): "double"}
# Readers of KML make fields of these from every placemark.
_KML_OWN = ("id", "name", "description", "timestamp", "begin", "end", "altitudemode", "tessellate", "extrude")
_KML_OWN += ("visibility", "draworder", "icon")  # type: ignore[assignment]


def _geometries(layer: Layer) -> list[dict[str, Any] | None]:
    """GeoJSON geometries by RFC 7946: in WGS 84, cut at the antimeridian, and wound anticlockwise."""
    if layer.shapes is None:
        return [None] * len(layer.table)
    if layer.shapes.crs is None:
        return [None if shape is None else shape.__geo_interface__ for shape in layer.shapes]
    buffer = io.BytesIO()
    frame = gpd.GeoDataFrame(geometry=layer.shapes)
    pyogrio.write_dataframe(frame, buffer, layer="shapes", driver="GeoJSON", RFC7946="YES", COORDINATE_PRECISION=9)
    return [feature["geometry"] for feature in json.loads(buffer.getvalue())["features"]]


def write_geojson(layer: Layer, path: Path, about: Mapping[str, Any]) -> None:
    if layer.shapes is not None and layer.shapes.crs is None:
        message = f"Layer {layer.name!r} has no CRS, and readers of GeoJSON will take its coordinates for degrees."
        caution(message)
    names = [json.dumps(name, ensure_ascii=False) for name in distinct_names(layer.table.column_names)]
    rows = zip(*(map(_json_value, each.to_pylist()) for each in layer.table.columns), strict=True)
    with path.open("w", encoding="utf-8") as file:
        file.write(f'{{"type": "FeatureCollection", "name": {json.dumps(layer.name)}, "features": [')
        for number, (row, geometry) in enumerate(zip(rows, _geometries(layer), strict=True)):
            properties = ", ".join(map(": ".join, zip(names, row, strict=True)))
            file.write(",\n" if number else "\n")
            file.write(f'{{"type": "Feature", "properties": {{{properties}}}, "geometry": {json.dumps(geometry)}}}')
        file.write(f'\n], "clusterscan": {json.dumps(about)}}}\n')


def _json_value(value: Any) -> str:
    if isinstance(value, float):
        # JSON has no infinity: browsers refuse the word, and GDAL any number past the largest double.
        return repr(value).replace("inf", repr(sys.float_info.max))
    return json.dumps(value.isoformat() if isinstance(value, dt.date) else value, ensure_ascii=False)


def write_kml(layers: Sequence[Layer], path: Path, about: Mapping[str, Any]) -> None:
    """A folder for each layer, coloured as in QGIS."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    _add(document, "name", path.stem)
    for number, layer in enumerate(layers):
        if layer.shapes is not None and layer.shapes.crs is None:
            raise InputError(f"KML lies on the globe, but layer {layer.name!r} has no CRS. Use set_crs, or .gpkg.")
        for place, rule in enumerate(layer.style.rules):
            _add_style(document, f"style{number}_{place}", rule.symbol)
    _add(SubElement(SubElement(document, "ExtendedData"), "Data", name="clusterscan"), "value", json.dumps(about))
    names = [distinct_names(layer.table.column_names, _KML_OWN, spell=printable) for layer in layers]
    for number, layer in enumerate(layers):
        schema = SubElement(document, "Schema", name=printable(layer.name), id=f"schema{number}")
        for name, field, values in zip(names[number], layer.table.schema, layer.table.columns, strict=True):
            small = field.type == pa.int64() and (abs(values.drop_null().to_numpy() / 2**31) < 1).all()
            kind = "int" if small else _KML_TYPES.get(field.type, "string")
            _add(SubElement(schema, "SimpleField", name=name, type=kind), "displayName", html.escape(field.name))
    for number, layer in enumerate(layers):
        _add_folder(document, number, layer, names[number])
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _add(parent: Element, tag: str, text: object, **attributes: str) -> None:
    SubElement(parent, tag, attributes).text = printable(str(text))


def _add_style(document: Element, name: str, symbol: Symbol) -> None:
    def color(code: str, opacity: float) -> str:
        return bytes([round(255 * opacity), *bytes.fromhex(code[1:])[::-1]]).hex()

    style = SubElement(document, "Style", id=name)
    _add(SubElement(style, "IconStyle"), "color", color(symbol.fill, 1))
    line = SubElement(style, "LineStyle")
    _add(line, "color", color(symbol.outline, 1))
    _add(line, "width", max(4 * symbol.width, 1))
    _add(SubElement(style, "PolyStyle"), "color", color(symbol.fill, min(symbol.opacity, 0.7)))
    # The default balloon would show the data as HTML. The description is escaped.
    _add(SubElement(style, "BalloonStyle"), "text", "$[description]")


def _add_folder(document: Element, number: int, layer: Layer, names: Sequence[str]) -> None:
    folder, table, style = SubElement(document, "Folder"), layer.table, layer.style
    _add(folder, "name", layer.name)
    rows = zip(*(as_text(each) for each in table.columns), strict=True)
    for row, rule, geometry in zip(rows, style.rule_of_rows(table), _geometries(layer), strict=True):
        values = {name: text for name, text in zip(table.column_names, row, strict=True) if text is not None}
        mark = SubElement(folder, "Placemark")
        if style.caption:
            _add(mark, "name", html.escape(f"{values.get(style.caption[0], '')}: {style.rules[rule].label}", False))
        cells = (f"<tr><th>{html.escape(name)}</th><td>{html.escape(text)}</td></tr>" for name, text in values.items())
        _add(mark, "description", f"<table>{''.join(cells)}</table>".replace("$[", "&#36;["))
        if style.span and style.span.start in values and style.span.end in values:
            last = dt.date.fromisoformat(values[style.span.end][:10]) + dt.timedelta(style.span.days - 1)
            span = SubElement(mark, "TimeSpan")
            _add(span, "begin", values[style.span.start][:10])
            _add(span, "end", last)
        _add(mark, "styleUrl", f"#style{number}_{rule}")
        data = SubElement(SubElement(mark, "ExtendedData"), "SchemaData", schemaUrl=f"#schema{number}")
        for name, kind, text in zip(names, table.schema.types, row, strict=True):
            if text is not None:
                _add(data, "SimpleData", int(text == "True") if kind == pa.bool_() else text, name=name)
        if geometry:
            _add_shape(mark, geometry)


def _add_shape(parent: Element, geometry: Mapping[str, Any]) -> None:
    def add_points(holder: Element, points: Sequence[Sequence[float]]) -> None:
        _add(holder, "coordinates", " ".join(",".join(map(str, point)) for point in points))

    kind, coordinates = geometry["type"], geometry.get("coordinates", [])
    if kind == "Polygon":
        polygon = SubElement(parent, kind)
        for place, ring in enumerate(coordinates):
            add_points(
                SubElement(SubElement(polygon, "innerBoundaryIs" if place else "outerBoundaryIs"), "LinearRing"), ring
            )
    elif kind in ("Point", "LineString"):
        add_points(SubElement(parent, kind), [coordinates] if kind == "Point" else coordinates)
    else:
        several = SubElement(parent, "MultiGeometry")
        parts = [{"type": kind.removeprefix("Multi"), "coordinates": each} for each in coordinates]
        for part in geometry.get("geometries", parts):
            _add_shape(several, part)
