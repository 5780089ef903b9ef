"""Open a user's file as a frame."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import geopandas as gpd
import pandas as pd

from ..errors import InputError
from ..files import temporary_folder
from ..study import options
from ..study.cautions import collecting, leave_notes, notes_on
from . import archives, clocks, geometry, kml, layers, sheets, workbooks
from .layout import find_column, table_of, trimmed, unique_names
from .numerals import MARKS
from .text import check_encoding, checked_path, read_text
from .values import Conventions, interpret

_TEXT = {".csv", ".tsv", ".txt", ".tab"}
_EXCEL = {".xlsx", ".xlsm", ".xls"}
_PARQUET = {".parquet", ".geoparquet"}
_GEOJSON = {".geojson", ".json"}
_LAYERS = {".gpkg", ".shp", ".dbf", ".fgb"}
_SUFFIXES = _TEXT | _EXCEL | _PARQUET | _GEOJSON | _LAYERS | {".kml", ".kmz"}


class _Opened(NamedTuple):
    """A file's table, which holds either `cells` or values in types of their own."""

    table: pd.DataFrame
    cells: bool = False
    # Where the comma is the decimal mark, spreadsheets separate cells with something else.
    usual_decimal: str | None = None
    # Whether a GIS file stores its numbers as text too.
    untyped: bool = False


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
    decimal: Literal[".", ","] | Mapping[str, str] | None = None,
    letter_case: Literal["merge", "keep"] | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    header_row: int | None = None,
    footer_rows: int | None = None,
) -> gpd.GeoDataFrame | pd.DataFrame:
    """Read a GeoPackage, shapefile, GeoJSON, GeoParquet, KML, MapInfo, dBase, CSV or Excel file, packed or not.

    Encoding, separator, header and the spelling of numbers and dates are worked out from the file. Where the file does
    not settle one of them, the error names the keyword that does. Ids keep their leading zeros. A column that holds a
    suppressed count such as "<5" stays text, with a warning. Doubts and assumptions go into the notes of any analysis
    of the table.

    Parameters
    ----------
    path : str or path
        A local file. Its suffix gives the format.
    x, y : str, optional
        Columns of coordinates to make points from. A row that lacks one gets no geometry.
    crs : optional
        The CRS of `x` and `y`, or of a file that states none. Columns named longitude and latitude, in any of the
        main languages, default to EPSG:4326.
    layer : str, optional
        The layer, sheet or zipped file to read, if there are several.
    columns : list of str, optional
        Read only these columns, and name them as spelt here. In every keyword, a column's name is matched without
        regard to letter case, spaces and underscores.
    text : list of str
        Columns to keep as text.
    dates : dict, optional
        A `strptime` format for each column named, or "excel" for a spreadsheet's day numbers. A week with no
        weekday is read as its first day.
    missing : list
        Values that mean "unknown" in any column, such as ``["<5", -99]``.
    dayfirst : bool, optional
        Whether 03/04/2020 is 3 April.
    decimal : {".", ","} or dict, optional
        The decimal mark, or that of single columns: ``{"pop": ","}`` reads 14.707 there as 14707.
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
    decimals = dict(decimal) if isinstance(decimal, Mapping) else {}
    conventions = Conventions(
        decimal=None if isinstance(decimal, Mapping) else options.choice("decimal", decimal, (None, ".", ",")),
        letter_case=options.choice("letter_case", letter_case, (None, "merge", "keep")),
        dayfirst=dayfirst,
        missing={trimmed(str(sheets.as_cell(each))) for each in _listed(missing)} - {""},
    )
    check_encoding(encoding)

    with collecting() as notes:
        with temporary_folder() as folder:
            path, layer = _unpacked(path, layer, folder)
            opened = _open(path, folder, layer, encoding, sep, header_row, footer_rows)
        table, coordinates = opened.table, [] if x is None else [x, y]
        if columns is not None:
            table = _select(table, _listed(columns), coordinates)
        conventions = replace(
            conventions,
            text=[find_column(table, name) for name in _listed(text)],
            numbers=(axes := [find_column(table, name) for name in coordinates]),
            dates={find_column(table, name): form for name, form in (dates or {}).items()},
            decimals={find_column(table, name): options.choice("decimal", decimals[name], MARKS) for name in decimals},
            usual_decimal=opened.usual_decimal,
            in_workbook=path.suffix.lower() in _EXCEL,
        )
        if opened.cells:
            table = interpret(table, conventions).reset_index(drop=True)
        else:
            table = _interpret_stored(table, conventions, opened.untyped)
        clocks.report_universal(table)
        if axes:
            table = geometry.with_points(table, axes[0], axes[1], crs)
        else:
            table = geometry.with_stored_geometry(table, path.name, crs)
    leave_notes(table, list(dict.fromkeys([*notes_on(opened.table), *notes])))
    return table


def _unpacked(path: Path, layer: str | None, folder: Path) -> tuple[Path, str | None]:
    """The data file inside any archive, and `layer` unless it has served to choose that file."""
    if path.suffix.lower() == ".zip":
        path, layer = archives.unzip(path, layer, {*_SUFFIXES, *archives.COMPRESSED}, folder / "zip")
    if path.suffix.lower() in archives.COMPRESSED:
        path = archives.decompress(path, _SUFFIXES, folder)
    if path.suffix.lower() == ".kmz":
        path, layer = archives.unzip(path, layer, {".kml"}, folder / "kmz")
    return path, layer


def _listed(value: Any) -> list:
    return (
        list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [] if value is None else [value]
    )


def _open(
    path: Path,
    folder: Path,
    layer: str | None,
    encoding: str | None,
    sep: str | None,
    header_row: int | None,
    footer_rows: int | None,
) -> _Opened:
    """`folder` is for scratch files."""
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES:
        known = ", ".join(sorted(_SUFFIXES))
        raise InputError(f"{path.name} is of no known format. Use one of: {known}, or a .zip or .gz of one.")
    is_layer = suffix in _LAYERS or (suffix == ".tab" and layers.is_mapinfo(path))
    is_text = suffix in _TEXT and not is_layer
    for keyword, value, applies in (
        ("layer", layer, is_layer or suffix in {*_EXCEL, ".kml"}),
        ("sep", sep, is_text),
        ("header_row", header_row, is_text or suffix in _EXCEL),
        ("footer_rows", footer_rows, is_text or suffix in _EXCEL),
    ):
        if value is not None and not applies:
            raise InputError(f"{keyword}= does not apply to {path.name}. Leave it out.")
    if is_text:
        rows, sep = sheets.split_text(read_text(path, encoding), path.name, sep)
        return _Opened(table_of(rows, path.name, header_row, footer_rows), True, "." if sep == "," else None)
    if suffix in _EXCEL:
        rows = workbooks.read_sheet(path, layer)
        return _Opened(table_of(rows, path.name, header_row, footer_rows, delimited=False), True)
    if suffix == ".kml":
        # A schema's types are no guide: GDAL declares 64-bit integers as text.
        return _Opened(kml.read_kml(path, layer, encoding), usual_decimal=".", untyped=True)
    if suffix in _PARQUET:
        table = layers.read_parquet(path)
    elif suffix in _GEOJSON:
        table = layers.read_geojson(path, encoding)
    else:
        table = layers.read_layer(layers.plain_copy(path, folder), layer, encoding)
    return _Opened(table.set_axis(unique_names([trimmed(str(name)) for name in table.columns], path.name), axis=1))


def _select(table: pd.DataFrame, wanted: list, coordinates: list) -> pd.DataFrame:
    names: dict[str, str] = {}
    for name in [*wanted, *coordinates]:
        names.setdefault(find_column(table, name), str(name))
    if isinstance(table, gpd.GeoDataFrame):
        names[table.active_geometry_name] = table.active_geometry_name
    return table[list(names)].rename(columns=names)


def _interpret_stored(table: pd.DataFrame, conventions: Conventions, untyped: bool) -> pd.DataFrame:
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
    for name, values in interpret(
        pd.DataFrame(cells, dtype=object), conventions, () if untyped else stored_as_text
    ).items():
        table[name] = values.set_axis(table.index)
    return table
