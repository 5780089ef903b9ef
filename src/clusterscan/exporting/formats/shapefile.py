"""Shapefiles, with the companions that make up for what dBase cannot hold."""

import struct
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyarrow as pa
import shapely

from ...errors import InputError
from ...files import plainly_named
from ..fields import as_text, ascii_name, distinct_names
from ..layers import Layer
from ..styles.qml import qml
from . import dbase
from .tables import write_rows

#: What belongs to a shapefile, including the indexes that GIS programs add.
INDEXES = (".qix", ".sbn", ".sbx", ".qpj")
COMPANIONS = (".shx", ".dbf", ".prj", ".cpg", ".qml", ".fields.csv", *INDEXES)
MOST_FIELDS, _TEXT_BYTES, _WHOLE_DIGITS = 255, 254, 17
_HEADER_BYTES = 100


def of_one_dimension(layer: Layer) -> list[Layer]:
    """A shapefile holds points, lines or polygons. Rows of the rarer kinds get layers of their own."""
    if layer.shapes is None:
        return [layer]
    shapes = np.asarray(layer.shapes.array)
    drawn = ~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)
    if (drawn & (shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION)).any():
        raise InputError(f"Layer {layer.name!r} has geometry collections, which no shapefile holds. Export to .gpkg.")
    found = np.where(drawn, shapely.get_dimensions(shapes), layer.dimension)
    names = {each: f"{layer.name}_{('points', 'lines', 'polygons')[each]}" for each in np.unique(found)}
    return [
        replace(layer, name=name, table=layer.table.filter(found == each), shapes=layer.shapes[found == each])
        for each, name in {**{layer.dimension: ""}, **names, layer.dimension: layer.name}.items()
    ]


def write_shapefile(layer: Layer, path: Path) -> None:
    table = _fitted(layer.table)
    if table.num_columns > MOST_FIELDS:
        raise InputError(
            f"Layer {layer.name!r} needs {table.num_columns:,} columns and a shapefile holds {MOST_FIELDS}. "
            "Drop some, or export to .gpkg."
        )
    names = distinct_names(table.column_names, ["ogc_fid"], spell=ascii_name, width=10)
    shapes = gpd.GeoSeries([None] * len(table)) if layer.shapes is None else layer.shapes
    blank = [pa.nulls(len(table), each.type) if each.type == pa.float64() else each for each in table.columns]
    bare = replace(layer, name="layer", table=pa.table(blank, names=names), shapes=shapes)
    with plainly_named(path.with_suffix(".shp")) as plain:
        bare.write(plain, "ESRI Shapefile", names, "the geometry", layer_options={"ENCODING": "UTF-8"})
    _verify_shapes(path.with_suffix(".shp"), shapes)
    dbase.verify(path.with_suffix(".dbf"), table)
    path.with_suffix(".shp").rename(path)
    dbase.fill_in_doubles(path.with_suffix(".dbf"), table)
    path.with_suffix(".qml").write_text(qml(replace(layer, table=table), names), encoding="utf-8")
    if names != table.column_names:
        write_rows(path.with_suffix(".fields.csv"), pa.table({"field": names, "name": table.column_names}))


def _verify_shapes(path: Path, shapes: gpd.GeoSeries) -> None:
    """On a full disk GDAL cuts a file short and reports nothing. The index and the records must tell one story."""
    index, size = path.with_suffix(".shx").read_bytes(), path.stat().st_size
    if len(index) != _HEADER_BYTES + 8 * len(shapes) or size < _HEADER_BYTES:
        raise _cut_short(path)
    # Offsets and lengths count 16-bit words. Each record opens with its number and its length.
    offsets, lengths = np.frombuffer(index, ">i4", offset=_HEADER_BYTES).astype(np.int64).reshape(-1, 2).T
    ends = _HEADER_BYTES // 2 + np.append(0, np.cumsum(lengths + 4))
    with path.open("rb") as file:
        (declared,) = struct.unpack_from(">i", file.read(_HEADER_BYTES), 24)
    if not (size == 2 * declared == 2 * ends[-1] and np.array_equal(offsets, ends[:-1])):
        raise _cut_short(path)
    if path.with_suffix(".cpg").read_bytes().strip() != b"UTF-8":
        raise _cut_short(path.with_suffix(".cpg"))
    if (projection := path.with_suffix(".prj")).exists():
        text = projection.read_bytes()
        if not 0 < text.count(b"[") == text.count(b"]"):
            raise _cut_short(projection)


def _cut_short(path: Path) -> OSError:
    return OSError(f"{path.name} was cut short")


def _fitted(table: pa.Table) -> pa.Table:
    """Flags as 0 and 1, times of day and very long integers as text, and long text in as many fields as it needs."""
    names, arrays = [], []
    for name, values in zip(table.column_names, table.columns, strict=True):
        too_long = values.type == pa.int64() and (abs(values.drop_null().to_numpy() / 10**_WHOLE_DIGITS) >= 1).any()
        if not (too_long or values.type == pa.string() or pa.types.is_timestamp(values.type)):
            names.append(name)
            arrays.append(values.cast(pa.int64()) if values.type == pa.bool_() else values)
            continue
        cells = [_pieces(text or "") for text in as_text(values)]
        for part in range(max([1, *map(len, cells)])):
            names.append(f"{name} (part {part + 1})" if part else name)
            arrays.append(pa.array([cell[part] if part < len(cell) else None for cell in cells], pa.string()))
    return pa.table(arrays, names=distinct_names(names, fold=str))


def _pieces(text: str) -> list[str]:
    pieces = []
    while text:
        piece = text[:_TEXT_BYTES].encode()[:_TEXT_BYTES].decode(errors="ignore")
        # dBase strips the spaces at a field's ends, so cut between two other characters where there are such.
        cuts = (at for at in range(len(piece), 0, -1) if at == len(text) or " " not in text[at - 1 : at + 1])
        cut = next(cuts, len(piece))
        pieces.append(text[:cut])
        text = text[cut:]
    return pieces
