"""A scan's keywords as values that JSON can hold, and back."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..errors import InputError
from ..models.base import Model
from ..specs import spec_named
from ..study import columns, dates
from ..study.graphs import nodes_and_weights
from ..study.periods import Time
from ..windows.base import Window
from .analysis import Analysis

_SPECS = (Model, Window, Time)


def settings_of(analysis: Analysis) -> dict[str, Any]:
    """The keywords that repeat an analysis on the same frames."""
    names = [field.name for field in fields(analysis) if field.name not in ("gdf", "data")]
    return {name: _encoded(getattr(analysis, name)) for name in names}


def _encoded(value: Any) -> Any:
    value = columns.plain(value)
    if isinstance(value, _SPECS):
        own = {field.name: getattr(value, field.name) for field in fields(value)}  # type: ignore[arg-type]
        if isinstance(value, Window):  # A window uses only a frame's shapes.
            own = {name: each.geometry if isinstance(each, gpd.GeoDataFrame) else each for name, each in own.items()}
        return {"type": type(value).__name__, **{name: _encoded(each) for name, each in own.items()}}
    if isinstance(value, pd.DataFrame | gpd.GeoSeries):
        return _table(value)
    if isinstance(value, shapely.Geometry):
        return {"type": "shape", "wkb": value.wkb_hex}
    if type(value).__module__.startswith("libpysal"):
        nodes, weights = nodes_and_weights(value)
        links = weights.tocoo()
        return {
            "type": "graph",
            "ids": _encoded(nodes),
            "links": [each.tolist() for each in (links.row, links.col, links.data)],
        }
    if isinstance(value, Mapping):
        return {"type": "mapping", "items": [[_encoded(key), _encoded(each)] for key, each in value.items()]}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_encoded(each) for each in value]
    if pd.isna(value):
        return None
    if isinstance(value, pd.Period):
        return {"type": "period", "start": str(dates.calendar(dates.bound("", value)[0])), "freq": value.freqstr}
    if isinstance(value, pd.Interval) and isinstance(plain := columns.plain(value.left), int | float):
        return {"type": "interval", "ends": [str(plain), str(value.right)], "closed": value.closed}
    if isinstance(value, dt.date | np.datetime64):
        return value.isoformat() if isinstance(value, dt.date) else str(value)
    return value if isinstance(value, str | int | float) else str(value)


def _table(value: pd.DataFrame | gpd.GeoSeries) -> dict[str, Any]:
    index = {"name": _encoded(value.index.name), "values": _encoded(value.index)}
    if isinstance(value, gpd.GeoSeries):
        crs = None if value.crs is None else value.crs.to_wkt()
        return {"type": "shapes", "wkb": value.to_wkb(hex=True).tolist(), "crs": crs, "index": index}
    if value.index.nlevels > 1:
        return _table(
            value.reset_index([name for name in value.index.names if name not in value.columns]).reset_index(drop=True)
        )
    table = [[_encoded(name), _encoded(column.tolist())] for name, column in value.items()]
    return {"type": "table", "columns": table, "index": index}


def decoded(value: Any) -> Any:
    """Models, windows and times from their settings. Anything else stays as it is."""
    if isinstance(value, list | tuple):
        return [decoded(each) for each in value]
    if not isinstance(value, Mapping):
        return value
    name, keywords = str(value.get("type")), {key: each for key, each in value.items() if key != "type"}
    kind = spec_named(name)
    if not (isinstance(kind, type) and issubclass(kind, _SPECS)):
        raise InputError(
            f"{name!r} is no model, window or time. Give its class as 'type', such as 'Poisson' or 'Circle'."
        )
    known = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    if unknown := [key for key in keywords if key not in known]:
        raise InputError(f"{name} has no setting {unknown[0]!r}. It has {', '.join(known)}.")
    try:
        return kind(**{key: _restored(each) for key, each in keywords.items()})
    except TypeError as error:
        raise InputError(f"{name} lacks a setting: {error}.") from error


def _restored(value: Any) -> Any:
    if isinstance(value, list):
        return [_restored(each) for each in value]
    match value:
        case {"type": "table", "columns": table, "index": index}:
            return pd.DataFrame({name: _restored(column) for name, column in table}, index=_index(index))
        case {"type": "shapes", "wkb": shapes, "crs": crs, "index": index}:
            return gpd.GeoSeries(shapely.from_wkb(shapes), index=_index(index), crs=crs)
        case {"type": "shape", "wkb": shape}:
            return shapely.from_wkb(shape)
        case {"type": "mapping", "items": items}:
            return {_key(name): [_key(each) for each in ids] if isinstance(ids, list) else ids for name, ids in items}
        case {"type": "interval", "ends": ends, "closed": closed}:  # The ends are text because JSON has no infinity.
            return pd.Interval(*(int(end) if end.lstrip("-").isdigit() else float(end) for end in ends), closed=closed)
        case {"type": "period", "start": start, "freq": freq}:
            return pd.Period(start, freq)
        case {"type": "graph", "ids": ids, "links": [focal, other, weight]}:
            from libpysal.graph import Graph
            from scipy import sparse

            return Graph.from_sparse(
                sparse.csr_array((weight, (focal, other)), shape=(len(ids),) * 2), ids=[_key(each) for each in ids]
            )
    return value


def _key(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _index(index: dict[str, Any]) -> pd.Index:
    return pd.Index([_key(each) for each in index["values"]], name=index["name"], tupleize_cols=False)
