"""The frames that tests of clustering return."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..study.cautions import caution
from ..study.columns import plain
from ..study.hulls import hull

GLOBAL_COLUMNS = ["test", "statistic", "expected", "variance", "z", "p_value"]


def global_frame(
    gdf: gpd.GeoDataFrame, rows: Sequence[Mapping] | pd.DataFrame, *, settings: Mapping[str, Any] | None = None
) -> gpd.GeoDataFrame:
    """A row per test, with the global columns first (NaN where absent).

    The geometry is the hull of `gdf`, unless the rows bring their own "geometry", such as the hull of each group.
    `settings` should hold "test" and the drawn "seed"; "test" defaults to the first row's.
    """
    table = pd.DataFrame(rows)
    shapes = list(table["geometry"]) if "geometry" in table else [hull(gdf)] * len(table)
    others = [name for name in table.columns if name not in [*GLOBAL_COLUMNS, "geometry"]]
    result = gpd.GeoDataFrame(table.reindex(columns=GLOBAL_COLUMNS + others), geometry=shapes, crs=gdf.crs)
    named = {"test": result["test"].iloc[0]} if len(result) else {}
    return with_settings(result, {**named, **(settings or {})})


def local_frame(
    gdf: gpd.GeoDataFrame, columns: Mapping[str, Any] | pd.DataFrame, *, settings: Mapping[str, Any] | None = None
) -> gpd.GeoDataFrame:
    """A local test's result: its input, with `columns` added."""
    result = with_settings(with_columns(gdf, columns), settings or {})
    result.attrs["added"] = list(columns.keys())
    return result


def with_columns(gdf: gpd.GeoDataFrame, columns: Mapping[str, Any] | pd.DataFrame) -> gpd.GeoDataFrame:
    """A copy of `gdf` with `columns` added by position.

    Results always get their fixed names. An input column of the same name and other values is kept as
    ``<name>_input``, with a warning.
    """
    result = gpd.GeoDataFrame(gdf.copy())
    result.attrs = {}
    for name, values in columns.items():
        values = values.array if isinstance(values, pd.Series) else values
        if name in result.columns and not _holds(result[name], values):
            kept = f"{name}_input"
            while kept in result.columns:
                kept += "_"
            caution(f"The result has its own column {name!r}, so yours is kept as {kept!r}.")
            is_geometry = name == result.active_geometry_name
            result = result.rename_geometry(kept) if is_geometry else result.rename(columns={name: kept})
        result[name] = values
    return result


def with_settings(frame: Any, settings: Mapping[str, Any]) -> Any:
    """`frame`, with `settings` recorded in ``.attrs["settings"]`` as values that JSON can hold."""
    frame.attrs = {"settings": json_safe(settings)}
    return frame


def json_safe(value: Any) -> Any:
    """`value` as dicts, lists, text, finite numbers and None. A graph or a table is recorded by its kind alone."""
    value = plain(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): json_safe(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray | pd.Index | pd.Series):
        return [json_safe(each) for each in value]
    if isinstance(value, pd.DataFrame) or type(value).__module__.startswith("libpysal"):
        return f"<{type(value).__name__}>"
    return str(value)


def _holds(existing: pd.Series | pd.DataFrame, values: Any) -> bool:
    return np.ndim(values) == 1 and existing.ndim == 1 and _listed(existing) == _listed(values)


def _listed(values: Any) -> list:
    return [None if pd.api.types.is_scalar(each) and pd.isna(each) else each for each in values]
