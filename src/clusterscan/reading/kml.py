"""KML placemarks as a frame.

GDAL is not used here. Without its optional LIBKML driver, which older pyogrio wheels lack, it drops every attribute
without a word, and with it "<5" in a numeric field becomes 0.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import geopandas as gpd
import pandas as pd
import shapely

from ..errors import InputError
from .sheets import choose_layer
from .text import opening, read_text

_OWN_FIELDS = {
    "Name": "name",
    "description": "description",
    "timestamp": "TimeStamp/when",
    "begin": "TimeSpan/begin",
    "end": "TimeSpan/end",
}
_SHAPES = ("Point", "LineString", "LinearRing", "Polygon", "MultiGeometry")
_COLLECTIONS = {"Point": shapely.multipoints, "LineString": shapely.multilinestrings, "Polygon": shapely.multipolygons}


def read_kml(path: Path, layer: str | None, encoding: str | None) -> gpd.GeoDataFrame:
    """The placemarks of one folder, with their attributes as text. Links to other files are not followed."""
    with opening(path.name):
        with path.open("rb") as file:
            declared = re.match(rb"<\?xml[^>]*encoding=[\"'](?!utf-?16)([-\w]+)", file.read(200), re.IGNORECASE)
        root = ElementTree.fromstring(read_text(path, encoding or (declared[1].decode() if declared else None)).strip())
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        folders: dict[str, list[Element]] = {}
        for folder in root.iter():
            if marks := folder.findall("Placemark"):
                folders.setdefault((folder.findtext("name") or path.stem).strip(), []).extend(marks)
        if not folders:
            raise InputError(f"{path.name} holds no placemarks. If it links to other files, save and read those.")
        marks = folders[choose_layer(path.name, folders, layer)]
        cells = pd.DataFrame([dict(_fields(mark)) for mark in marks], index=range(len(marks)), dtype=object)
        shapes = [next((_shape(each) for each in mark if each.tag in _SHAPES), None) for mark in marks]
    return gpd.GeoDataFrame(cells.drop(columns="geometry", errors="ignore"), geometry=shapes, crs=4326)


def _fields(mark: Element) -> Iterator[tuple[str, str]]:
    if identifier := mark.get("id"):
        yield "id", identifier
    for name, tag in _OWN_FIELDS.items():
        if value := mark.findtext(tag):
            yield name, value
    for each in mark.iterfind("ExtendedData//*[@name]"):
        yield each.attrib["name"], (each.findtext("value") if each.tag == "Data" else each.text) or ""


def _shape(element: Element) -> shapely.Geometry | None:
    if element.tag == "MultiGeometry":
        parts = shapely.get_parts([_shape(each) for each in element if each.tag in _SHAPES])
        kinds = {part.geom_type for part in parts}
        collect = _COLLECTIONS[next(iter(kinds))] if len(kinds) == 1 else shapely.geometrycollections
        return collect(parts) if kinds else None
    if element.tag == "Polygon":
        rings = [_positions(ring) for side in ("outer", "inner") for ring in element.iterfind(f"{side}BoundaryIs/*")]
        return shapely.Polygon(rings[0], rings[1:]) if rings else None
    if not (positions := _positions(element)):
        return None
    return shapely.Point(positions[0]) if element.tag == "Point" else shapely.LineString(positions)


def _positions(element: Element) -> list[tuple[float, float]]:
    """Longitudes and latitudes, without heights."""
    triples = [each.split(",") for each in re.sub(r"\s*,\s*", ",", element.findtext("coordinates", "")).split()]
    return [(float(x), float(y)) for x, y, *_ in triples]
