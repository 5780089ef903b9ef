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
import shapely
from shapely.affinity import translate

from ...errors import InputError
from ...study.cautions import caution
from ..fields import as_text, distinct_names, printable
from ..layers import Layer, is_on_earth
from ..styles.symbols import Symbol

#: What comes just before the stamp and the settings.
GEOJSON_ABOUT, KML_ABOUT = '\n], "clusterscan": ', '<Data name="clusterscan"><value>'
_KML_TYPES = {pa.bool_(): "bool", pa.float64(): "double"}
# Readers of KML make fields of these from every placemark.
_KML_OWN = ("id", "name", "description", "timestamp", "begin", "end", "altitudemode", "tessellate", "extrude")
_KML_OWN += ("visibility", "draworder", "icon")  # type: ignore[assignment]


def _is_off_the_globe(layer: Layer) -> bool:
    """An engineering CRS, such as a building's plan, has no longitude and latitude."""
    return layer.shapes is not None and not is_on_earth(layer.shapes.crs)


def _geometries(layer: Layer) -> list[dict[str, Any] | None]:
    """GeoJSON geometries by RFC 7946: in WGS 84, cut at the antimeridian, and wound anticlockwise."""
    if layer.shapes is None:
        return [None] * len(layer.table)
    if _is_off_the_globe(layer):
        return [None if shape is None else shape.__geo_interface__ for shape in layer.shapes]
    buffer, shapes = io.BytesIO(), layer.shapes
    if shapes.crs.is_geographic and shapes.crs.axis_info[0].unit_name.startswith("degree"):
        west, _, east, _ = shapely.bounds(shapes.array).T
        beyond, shapes = (west < -180) | (east > 180), shapes.copy()
        shapes[beyond] = gpd.array.from_shapely([_wrapped(each) for each in shapes[beyond]], crs=shapes.crs)
    frame = gpd.GeoDataFrame(geometry=shapes)
    try:
        pyogrio.write_dataframe(frame, buffer, layer="shapes", driver="GeoJSON", RFC7946="YES", COORDINATE_PRECISION=9)
    except pyogrio.errors.DataLayerError as error:
        raise InputError(
            f"Layer {layer.name!r} has a shape that cannot be put on the globe ({error}). Check its CRS and that "
            "x and y are not swapped, repair it with make_valid, or export to .gpkg."
        ) from error
    return [feature["geometry"] for feature in json.loads(buffer.getvalue())["features"]]


def _wrapped(shape: shapely.Geometry) -> shapely.Geometry:
    """A shape with longitudes past 180, as parts between -180 and 180. GDAL fails on some, and cuts others short."""
    whole = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    west, south, east, north = shape.bounds
    parts = []
    for turn in range(int((west + 180) // 360), int((east + 180) // 360) + 1):
        strip = shapely.box(360 * turn - 180, south - 1, 360 * turn + 180, north + 1)
        parts += [translate(each, -360 * turn) for each in shapely.get_parts(whole.intersection(strip))]
    if shape.geom_type != "GeometryCollection":  # An area that ends at the cut leaves a line on the other side.
        parts = [each for each in parts if shapely.get_dimensions(each) == shapely.get_dimensions(shape)]
    return shapely.union_all(parts)


def write_geojson(layer: Layer, path: Path, about: Mapping[str, Any]) -> None:
    if _is_off_the_globe(layer):
        caution(f"Layer {layer.name!r} has no CRS on the globe, and readers of GeoJSON will take it to be in degrees.")
    names = [json.dumps(name, ensure_ascii=False) for name in distinct_names(layer.table.column_names)]
    rows = zip(*(map(_json_value, each.to_pylist()) for each in layer.table.columns), strict=True)
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(f'{{"type": "FeatureCollection", "name": {json.dumps(layer.name)}, ')
        if layer.notes:
            file.write(f'"description": {json.dumps(" ".join(f"Note: {each}" for each in layer.notes))}, ')
        file.write('"features": [')
        for number, (row, geometry) in enumerate(zip(rows, _geometries(layer), strict=True)):
            properties = ", ".join(map(": ".join, zip(names, row, strict=True)))
            file.write(",\n" if number else "\n")
            file.write(f'{{"type": "Feature", "properties": {{{properties}}}, "geometry": {json.dumps(geometry)}}}')
        file.write(f"{GEOJSON_ABOUT}{json.dumps(about)}}}\n")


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
        if _is_off_the_globe(layer):
            raise InputError(
                f"KML lies on the globe, but layer {layer.name!r} has no CRS there. Use set_crs, or .gpkg."
            )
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
    if layer.notes:
        _add(folder, "description", "".join(f"<p>Note: {html.escape(each)}</p>" for each in layer.notes))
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
