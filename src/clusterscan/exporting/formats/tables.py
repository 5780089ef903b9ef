"""CSV and GeoParquet."""

import csv
import io
import json
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import pyarrow as pa

from ..fields import as_text, distinct_names
from ..layers import Layer

_CSV_TYPES = {pa.bool_(): "Integer(Boolean)", pa.int64(): "Integer64", pa.float64(): "Real", pa.date32(): "Date"}


def write_csv(layer: Layer, path: Path) -> None:
    """Shapes go last, as WKT. The .csvt file tells GIS programs the types, so that codes keep their leading zeros."""
    table = layer.table.rename_columns(distinct_names(layer.table.column_names, ["geometry"]))
    types = [
        "DateTime" if pa.types.is_timestamp(each) else _CSV_TYPES.get(each, "String") for each in table.schema.types
    ]
    if layer.shapes is not None:
        table = table.append_column("geometry", pa.array(layer.shapes.to_wkt(rounding_precision=-1), pa.string()))
        types.append("WKT")
    write_rows(path, table)
    path.with_suffix(".csvt").write_text(",".join(f'"{each}"' for each in types) + "\n", encoding="utf-8")


def write_rows(path: Path, table: pa.Table) -> None:
    """A CSV file that a spreadsheet reads as UTF-8, and in which it finds no formula."""
    cells = [map(_inert, as_text(each)) if each.type == pa.string() else as_text(each) for each in table.columns]
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        # Quotes keep a spreadsheet that splits at semicolons from starting a cell within the text.
        writer = csv.writer(file, quoting=csv.QUOTE_ALL)
        writer.writerow(map(_inert, table.column_names))
        writer.writerows(zip(*cells, strict=True))


def _inert(text: str | None) -> str | None:
    if not text:
        return text
    start = unicodedata.normalize("NFKC", text.lstrip()[:1])
    return f"'{text}" if text[0] in "\t\r\n" or start in ("=", "+", "-", "@") else text


def write_parquet(layer: Layer, path: Path, about: Mapping[str, Any]) -> None:
    import pyarrow.parquet

    # pandas reads timestamps as datetime64, but dates as objects.
    arrays = [each.cast(pa.timestamp("ms")) if each.type == pa.date32() else each for each in layer.table.columns]
    table = pa.table(arrays, names=distinct_names(layer.table.column_names, ["geometry"], fold=str))
    metadata = {b"clusterscan": json.dumps(about)}
    if layer.shapes is not None:
        buffer = io.BytesIO()
        gpd.GeoDataFrame(geometry=layer.shapes).to_parquet(buffer, index=False)
        shapes = pyarrow.parquet.read_table(buffer)
        table = table.append_column(shapes.field("geometry"), shapes["geometry"])
        metadata[b"geo"] = shapes.schema.metadata[b"geo"]
    pyarrow.parquet.write_table(table.replace_schema_metadata(metadata), path)
