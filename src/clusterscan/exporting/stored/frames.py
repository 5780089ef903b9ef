"""Frames as bytes and back, with their labels, index, dtypes and CRS. Reading runs no code from the file.

A frame is an Arrow IPC file with a column for each index level and each column. Its metadata says how to restore each.
"""

import datetime as dt
import json
import uuid
from decimal import Decimal
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from ...study.cautions import caution
from ...study.columns import plain

_KEY = b"clusterscan"
_MASKED = (pd.arrays.IntegerArray, pd.arrays.FloatingArray, pd.arrays.BooleanArray)
_CONTAINERS = {"tuple": tuple, "list": list, "set": set, "frozenset": frozenset}
# Kinds of value that one string spells. A subclass comes before its base.
_SPELT: dict[str, tuple[Any, Any, Any]] = {
    "datetime": (dt.datetime, dt.datetime.isoformat, dt.datetime.fromisoformat),
    "date": (dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": (dt.time, dt.time.isoformat, dt.time.fromisoformat),
    "datetime64": (np.datetime64, str, np.datetime64),
    "timedelta": (dt.timedelta, lambda value: pd.Timedelta(value).isoformat(), pd.Timedelta),
    "decimal": (Decimal, str, Decimal),
    "complex": (complex, str, complex),
    "uuid": (uuid.UUID, str, uuid.UUID),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "shape": (shapely.Geometry, lambda value: value.wkb_hex, shapely.from_wkb),
}


def to_bytes(frame: pd.DataFrame) -> bytes:
    index = frame.index
    levels = [pd.Series(index.get_level_values(level), name=name) for level, name in enumerate(index.names)]
    packed = [_packed(values) for values in [*levels, *(values for _, values in frame.items())]]
    about = {
        "fields": [field for _, field in packed],
        "index": _tagged(list(index.names)),
        "range": [index.start, index.stop, index.step] if isinstance(index, pd.RangeIndex) else None,
        "columns": _tagged(list(frame.columns)),
        "object_labels": frame.columns.dtype == object and frame.columns.nlevels == 1,
        "column_levels": _tagged(list(frame.columns.names)),
        "geometry": _tagged(frame.active_geometry_name) if isinstance(frame, gpd.GeoDataFrame) else None,
    }
    table = pa.table({str(place): array for place, (array, _) in enumerate(packed)}, metadata={_KEY: json.dumps(about)})
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def from_bytes(content: bytes) -> Any:
    table = pa.ipc.open_file(content).read_all()
    table.validate(full=True)
    about = json.loads(table.schema.metadata[_KEY])
    series = [_unpacked(array, field) for array, field in zip(table.columns, about["fields"], strict=True)]
    names, column_levels = _untagged(about["index"]), _untagged(about["column_levels"])
    frame = pd.DataFrame(dict(enumerate(series[len(names) :])), index=series[0].index)
    if about["range"]:
        frame.index = pd.RangeIndex(*about["range"], name=names[0])
    elif len(names) > 1:
        frame.index = pd.MultiIndex.from_arrays(series[: len(names)], names=names)
    else:
        frame.index = pd.Index(series[0], dtype=series[0].dtype).rename(names[0])
    labels = pd.Index(
        _untagged(about["columns"]),
        dtype=object if about["object_labels"] else None,
        tupleize_cols=len(column_levels) > 1,
    )
    frame.columns = labels.set_names(column_levels)
    return frame if about["geometry"] is None else gpd.GeoDataFrame(frame, geometry=_untagged(about["geometry"]))


def _packed(values: pd.Series) -> tuple[Any, dict[str, Any]]:
    dtype = values.dtype
    if isinstance(dtype, gpd.array.GeometryDtype):
        crs = values.array.crs
        shapes = pa.array(shapely.to_wkb(np.asarray(values.array)), pa.large_binary())
        return shapes, {"kind": "geometry", "crs": None if crs is None else crs.to_wkt()}
    if isinstance(dtype, pd.CategoricalDtype):
        categories = to_bytes(pd.DataFrame(index=dtype.categories)).hex()
        return pa.array(values.cat.codes), {"kind": "category", "categories": categories, "ordered": dtype.ordered}
    if isinstance(dtype, pd.ArrowDtype):
        return pa.array(values), {"kind": "arrow"}
    if isinstance(dtype, pd.StringDtype):
        return pa.array(values), {"kind": "text", "storage": dtype.storage, "nullable": dtype.na_value is pd.NA}
    if isinstance(values.array, _MASKED):
        return pa.array(values), {"kind": "nullable", "dtype": dtype.name}
    if isinstance(dtype, pd.DatetimeTZDtype) or (isinstance(dtype, np.dtype) and dtype.kind in "biufmM"):
        return pa.array(values), {"kind": "native"}
    if isinstance(dtype, pd.SparseDtype):
        return _packed(values.sparse.to_dense())
    if isinstance(dtype, pd.PeriodDtype):
        return pa.array(values.array.asi8), {"kind": "period", "dtype": dtype.name}
    cells = [json.dumps(_tagged(value, values.name)) for value in values]
    return pa.array(cells, pa.large_string()), {"kind": "json", "dtype": str(dtype)}


def _unpacked(array: pa.ChunkedArray, field: dict[str, Any]) -> pd.Series:
    match field["kind"]:
        case "geometry":
            return pd.Series(gpd.array.from_wkb(array.to_numpy(), crs=field["crs"]))
        case "category":
            categories = from_bytes(bytes.fromhex(field["categories"])).index
            return pd.Series(pd.Categorical.from_codes(array.to_numpy().copy(), categories, field["ordered"]))
        case "arrow":
            return pd.Series(pd.arrays.ArrowExtensionArray(array))
        case "text":  # "str" is pandas 3's text dtype, and means object before that.
            dtype = pd.StringDtype(field["storage"]) if field["nullable"] else "str"
            return pd.Series(array.to_numpy(), dtype=dtype)
        case "nullable":
            return pd.Series(pd.api.types.pandas_dtype(field["dtype"]).__from_arrow__(array))
        case "native":
            return array.to_pandas().copy()
        case "period":
            dtype = pd.api.types.pandas_dtype(field["dtype"])
            return pd.Series(pd.arrays.PeriodArray(array.to_numpy().copy(), dtype=dtype))
    cells = (_untagged(json.loads(cell)) for cell in array.to_pylist())
    return pd.Series(np.fromiter(cells, dtype=object, count=len(array)), dtype=object).astype(field["dtype"])


def _tagged(value: Any, column: object = None) -> Any:
    """A value as JSON: itself, or a list of its kind and its parts."""
    value = plain(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if value is pd.NA or value is pd.NaT:
        return ["NA" if value is pd.NA else "NaT"]
    if isinstance(value, pd.Timestamp):
        return ["timestamp", value.isoformat()]
    if isinstance(value, pd.Period):
        return ["period", value.ordinal, value.freqstr]
    if isinstance(value, pd.Interval):
        return ["interval", _tagged(value.left), _tagged(value.right), value.closed]
    if isinstance(value, dict):
        return ["dict", *(_tagged(item, column) for item in value.items())]
    for name, container in {**_CONTAINERS, "array": np.ndarray}.items():
        if isinstance(value, container):
            return [name, *(_tagged(each, column) for each in value)]  # type: ignore[attr-defined]
    for name, (kind, spell, _) in _SPELT.items():
        if isinstance(value, kind):
            return [name, spell(value)]
    caution(f"Column {column!r} holds {type(value).__name__} objects, which are stored as text.")
    return str(value)


def _untagged(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    kind, parts = value[0], [_untagged(part) for part in value[1:]]
    match kind:
        case "NA" | "NaT":
            return pd.NA if kind == "NA" else pd.NaT
        case "timestamp":
            return pd.Timestamp(parts[0])
        case "period":
            return pd.Period(ordinal=parts[0], freq=parts[1])
        case "interval":
            return pd.Interval(*parts)
        case "dict":
            return dict(parts)
        case "array":
            return np.array(parts)
    return _CONTAINERS[kind](parts) if kind in _CONTAINERS else _SPELT[kind][2](parts[0])
