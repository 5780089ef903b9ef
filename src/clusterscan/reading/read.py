"""Open a user's file as a frame."""

import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import pandas as pd

from ..errors import InputError
from ..study import options
from . import geometry, layers, sheets
from .layout import find_column, table_of, trimmed, unique_names
from .text import check_encoding, checked_path, read_text
from .values import Conventions, interpret

_TEXT = {".csv", ".tsv", ".txt"}
_EXCEL = {".xlsx", ".xlsm", ".xls"}
_PARQUET = {".parquet", ".geoparquet"}
_GEOJSON = {".geojson", ".json"}
_LAYERS = {".gpkg", ".shp", ".dbf", ".fgb"}
_SUFFIXES = _TEXT | _EXCEL | _PARQUET | _GEOJSON | _LAYERS


def read(
    path: str | os.PathLike,
    *,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    layer: str | None = None,
    columns: Sequence[str] | None = None,
    text: Sequence[str] = (),
    dates: Mapping[str, str] | None = None,
    missing: Sequence[str | float] = (),
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    letter_case: Literal["merge", "keep"] | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    header_row: int | None = None,
    footer_rows: int | None = None,
) -> gpd.GeoDataFrame | pd.DataFrame:
    """Read a GeoPackage, shapefile, GeoJSON, GeoParquet, dBase, CSV or Excel file, zipped or not.

    Encoding, separator, header and the spelling of numbers and dates are worked out from the file. Where the file does
    not settle one of them, the error names the keyword that does. Ids keep their leading zeros. A column that holds a
    suppressed count such as "<5" stays text, with a warning.

    Parameters
    ----------
    path : str or path
        A local file. Its suffix gives the format.
    x, y : str, optional
        Columns of coordinates to make points from. A row that lacks one gets no geometry.
    crs : optional
        The CRS of `x` and `y`, or of a file that states none. Columns named like lon and lat default to EPSG:4326.
    layer : str, optional
        The layer, sheet or zipped file to read, if there are several.
    columns : list of str, optional
        Read only these columns, and name them as spelt here. In every keyword, a column's name is matched without
        regard to letter case, spaces and underscores.
    text : list of str
        Columns to keep as text.
    dates : dict, optional
        A `strptime` format for each column named, or "excel" for a spreadsheet's day numbers.
    missing : list
        Values that mean "unknown" in any column, such as ``["<5", -99]``.
    dayfirst : bool, optional
        Whether 03/04/2020 is 3 April.
    decimal : {".", ","}, optional
        The decimal mark.
    letter_case : {"merge", "keep"}, optional
        Give labels that differ only in letter case their commonest spelling, or keep them apart.
    encoding : str, optional
        The code page of a file that does not state one, such as "cp1251".
    sep : str, optional
        The character between cells of a text file. A space stands for any run of spaces and tabs.
    header_row : int, optional
        The line or sheet row that names the columns, counting from 1. With 0 they are column_1, column_2, ...
    footer_rows : int, optional
        How many rows of totals or notes to leave out at the end, not counting empty ones.

    Returns
    -------
    geopandas.GeoDataFrame or pandas.DataFrame
        A plain DataFrame if there is no geometry.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import clusterscan as cs
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "cases.csv")
    ...     _ = path.write_text("Weekly report\\n\\nfips;lon;lat;onset\\n08001;-104,3;39,9;31.01.2024\\n")
    ...     cases = cs.read(path, x="lon", y="lat")
    >>> cases
        fips    lon   lat      onset             geometry
    0  08001 -104.3  39.9 2024-01-31  POINT (-104.3 39.9)
    """
    path, crs = checked_path(path), geometry.checked_crs(crs)
    if (x is None) != (y is None):
        raise InputError("Pass both x= and y=, or neither.")
    if dayfirst not in (None, True, False):
        raise InputError(f"dayfirst must be True or False, not {dayfirst!r}.")
    if dates is not None and not (isinstance(dates, Mapping) and all(isinstance(form, str) for form in dates.values())):
        raise InputError(f"dates must give each column's format, as in {{'onset': '%d/%m/%Y'}}, not {dates!r}.")
    conventions = Conventions(
        decimal=options.choice("decimal", decimal, (None, ".", ",")),
        letter_case=options.choice("letter_case", letter_case, (None, "merge", "keep")),
        dayfirst=dayfirst,
        missing={trimmed(str(sheets.as_cell(each))) for each in _listed(missing)} - {""},
    )
    check_encoding(encoding)

    with tempfile.TemporaryDirectory() as folder:
        if path.suffix.lower() == ".zip":
            path, layer = layers.unzip(path, layer, _SUFFIXES, Path(folder))
        if path.suffix.lower() in _LAYERS:
            path = layers.plain_copy(path, Path(folder))
        table, sep = _open(path, layer, encoding, sep, header_row, footer_rows)
    coordinates = [] if x is None else [x, y]
    if columns is not None:
        table = _select(table, _listed(columns), coordinates)
    conventions = replace(
        conventions,
        text=[find_column(table, name) for name in _listed(text)],
        numbers=(axes := [find_column(table, name) for name in coordinates]),
        dates={find_column(table, name): form for name, form in (dates or {}).items()},
        # Where the comma is the decimal mark, spreadsheets separate cells with something else.
        usual_decimal="." if sep == "," else None,
    )
    if path.suffix.lower() in _TEXT | _EXCEL:
        table = interpret(table, conventions).reset_index(drop=True)
    else:
        table = _interpret_stored(table, conventions)
    if axes:
        return geometry.with_points(table, axes[0], axes[1], crs)
    return geometry.with_stored_geometry(table, path.name, crs)


def _listed(value: Any) -> list:
    return (
        list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [] if value is None else [value]
    )


def _open(
    path: Path,
    layer: str | None,
    encoding: str | None,
    sep: str | None,
    header_row: int | None,
    footer_rows: int | None,
) -> tuple[pd.DataFrame, str | None]:
    """The file's table, as cells or as stored, and the separator if it is text."""
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"{path.name} is of no known format. Use one of: {', '.join(sorted(_SUFFIXES))}, or a .zip.")
    for keyword, value, formats in (
        ("layer", layer, _EXCEL | _LAYERS),
        ("sep", sep, _TEXT),
        ("header_row", header_row, _TEXT | _EXCEL),
        ("footer_rows", footer_rows, _TEXT | _EXCEL),
    ):
        if value is not None and suffix not in formats:
            raise InputError(f"{keyword}= does not apply to {path.name}. Leave it out.")
    if suffix in _TEXT:
        rows, sep = sheets.split_text(read_text(path, encoding), path.name, sep)
        return table_of(rows, path.name, header_row, footer_rows), sep
    if suffix in _EXCEL:
        return table_of(sheets.read_sheet(path, layer), path.name, header_row, footer_rows, delimited=False), None
    if suffix in _PARQUET:
        table = layers.read_parquet(path)
    elif suffix in _GEOJSON:
        table = layers.read_geojson(path, encoding)
    else:
        table = layers.read_layer(path, layer, encoding)
    return table.set_axis(unique_names([trimmed(str(name)) for name in table.columns], path.name), axis=1), None


def _select(table: pd.DataFrame, wanted: list, coordinates: list) -> pd.DataFrame:
    names: dict[str, str] = {}
    for name in [*wanted, *coordinates]:
        names.setdefault(find_column(table, name), str(name))
    if isinstance(table, gpd.GeoDataFrame):
        names[table.active_geometry_name] = table.active_geometry_name
    return table[list(names)].rename(columns=names)


def _interpret_stored(table: pd.DataFrame, conventions: Conventions) -> pd.DataFrame:
    """Apply the conventions to a table with types of its own: to its text, and to columns that a keyword names."""
    table = table.copy()
    kinds = {name: pd.api.types.infer_dtype(table[name]) for name in table.columns}
    stored_as_text = [name for name, kind in kinds.items() if kind == "string"]
    codes = pd.to_numeric(pd.Series(list(conventions.missing), dtype=object), errors="coerce").dropna()
    for name, kind in kinds.items():
        if kind in ("integer", "floating") and (unknown := table[name].isin(codes)).any():
            table[name] = table[name].mask(unknown)
    names = list(dict.fromkeys([*stored_as_text, *conventions.text, *conventions.dates]))
    cells = {
        name: list(map(sheets.as_cell, table[name].astype(object).where(table[name].notna(), ""))) for name in names
    }
    for name, values in interpret(pd.DataFrame(cells, dtype=object), conventions, stored_as_text).items():
        table[name] = values.set_axis(table.index)
    return table
