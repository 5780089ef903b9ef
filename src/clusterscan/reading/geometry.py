"""Geometry and CRS for a table that has been read."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from ..errors import InputError
from ..study import columns
from ..study.cautions import doubt
from . import names

# These promise degrees. In other languages the same words often head projected coordinates, so the values decide.
_LONGITUDE = ("lon", "long", "lng", "longitude")
_LATITUDE = ("lat", "latitude")
_WKT_NAMES = ("geometry", "geom", "the_geom", "wkt")
_WKT = r"(?i)(MULTI)?(POINT|LINESTRING|POLYGON)[ ZM]*\("


def checked_crs(crs: Any) -> pyproj.CRS | None:
    """The `crs` keyword."""
    try:
        return None if crs is None else pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"crs={crs!r} is not a known CRS. Use a code such as 'EPSG:4326'.") from None


def with_points(table: pd.DataFrame, x: str, y: str, crs: pyproj.CRS | None) -> gpd.GeoDataFrame:
    """The table with a point per row, or no geometry in rows that lack a coordinate."""
    if x.lower() in _LATITUDE and y.lower() in _LONGITUDE:
        raise InputError(f"x is the longitude and y the latitude. Pass x={y!r}, y={x!r}.")
    if crs is None and x.lower() in _LONGITUDE and y.lower() in _LATITUDE:
        crs = pyproj.CRS(4326)
    if isinstance(table, gpd.GeoDataFrame):
        table = pd.DataFrame(table.drop(columns=table.active_geometry_name))
    if "geometry" in table.columns:
        raise InputError("The file has a column named 'geometry' already. Leave it out with columns=, or drop x and y.")
    placed = (table[x].notna() & table[y].notna()).to_numpy()
    known = table[placed]
    east, north = columns.numbers(known, x), columns.numbers(known, y)
    in_degrees = abs(east).max(initial=0) <= 360 and abs(north).max(initial=0) <= 90
    if crs is None and in_degrees and names.is_longitude(x) and names.is_latitude(y):
        crs = pyproj.CRS(4326)
    if names.is_latitude(x) and names.is_longitude(y):
        doubt(f"Column {x!r} was taken as x and {y!r} as y, but x is the longitude. Pass x={y!r}, y={x!r}.")
    if crs is not None and crs.is_geographic and crs.axis_info[0].unit_name == "degree":
        for name, bad in ((x, abs(east) > 360), (y, abs(north) > 90)):
            columns.refuse_rows(known[name], bad, "values that are not degrees", "Check x=, y=, crs= and decimal=.")
    points = np.full(len(table), None, dtype=object)
    points[placed] = shapely.points(east, north)
    return gpd.GeoDataFrame(table, geometry=gpd.array.from_shapely(points, crs=crs))


def with_stored_geometry(table: pd.DataFrame, name: str, crs: pyproj.CRS | None) -> pd.DataFrame:
    """The table with the file's own geometry, if it has any, which may be a column of well-known text."""
    if not isinstance(table, gpd.GeoDataFrame):
        table = _from_wkt(table)
    if crs is None:
        return table
    if not isinstance(table, gpd.GeoDataFrame):
        raise InputError(f"crs= was given, but {name} has no geometry. Name its coordinate columns with x= and y=.")
    if table.crs is not None and not table.crs.equals(crs, ignore_axis_order=True):
        raise InputError(
            f"{name} is in {table.crs.name}, not in {crs.name}. Leave crs= out, then call to_crs to reproject it, "
            "or set_crs(..., allow_override=True) if the file is wrong."
        )
    return table.set_crs(crs, allow_override=True)


def _from_wkt(table: pd.DataFrame) -> pd.DataFrame:
    for name in table.columns:
        if name.lower() in _WKT_NAMES and table[name].astype(str).str.match(_WKT).any():
            text = table[name]
            shapes = shapely.from_wkt(text.to_numpy(dtype=object, na_value=None), on_invalid="ignore")
            broken = shapely.is_missing(shapes) & text.notna()
            columns.refuse_rows(text, broken, "geometry that cannot be read", "Excel cuts long cells: export it again.")
            return gpd.GeoDataFrame(table.drop(columns=name), geometry=gpd.array.from_shapely(shapes))
    return table
