"""Rows of cells from Excel workbooks, old and new."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from ..study import limits
from .sheets import UNCALCULATED, Cell, Rows, as_cell, choose_layer
from .text import check_size, opening

if TYPE_CHECKING:
    import xlrd
    from openpyxl.worksheet.worksheet import Worksheet

_SAMPLE_ROWS = 200
# Strict Open XML is the usual format under other namespaces, which openpyxl does not know.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|drawingml|officeDocument)/")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"
# A formula's end, and then no value or a 0. Few workbooks have one, and only those are read twice.
_MAYBE_UNCALCULATED = re.compile(rb"(?:[/:]f>|[<:]f [^>]*/>)\s*(?:</|<(?:\w+:)?v ?/>|<(?:\w+:)?v>0?<)")
_CALCULATES_ON_OPENING = re.compile(rb'fullCalcOnLoad="(1|true)"')


def read_sheet(path: Path, layer: str | None) -> Rows:
    """The rows of one sheet of an Excel workbook. Sheets of notes are passed over."""
    with opening(path.name), warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it would lose on saving, which we never do.
        warnings.filterwarnings("ignore", module="openpyxl")
        # An .xls file can hold a zipped theme, which zipfile.is_zipfile would find.
        with path.open("rb") as file:
            mark = file.read(2)
        return {} if not mark else _xlsx_rows(path, layer) if mark == b"PK" else _xls_rows(path, layer)


def _is_table(rows: Iterable) -> bool:
    return sum(sum(value not in (None, "") for value in row) > 1 for row in islice(rows, _SAMPLE_ROWS)) > 1


def _xlsx_rows(path: Path, layer: str | None) -> Rows:
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_size(path.name, size)
        limits.require_memory(5 * size, f"Split {path.name}, or save it as CSV.")
        parts = {name: archive.read(name) for name in archive.namelist() if name.endswith((".xml", ".rels"))}
    content = _transitional(parts) if _STRICT.search(parts.get("_rels/.rels", b"")) else path.read_bytes()
    sheets = _sheets(content, formulas=False)
    tables = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible" and _is_table(sheet.values)]
    title = choose_layer(path.name, sheets, layer, tables)
    rows = {
        line: [as_cell(each.value, each.number_format) for each in row]
        for line, row in enumerate(sheets[title].iter_rows(), 1)
    }
    if any(map(_MAYBE_UNCALCULATED.search, parts.values())):
        stale = bool(_CALCULATES_ON_OPENING.search(parts.get("xl/workbook.xml", b"")))
        _mark_uncalculated(rows, sheets[title], _sheets(content, formulas=True)[title], stale)
    return rows


def _transitional(parts: dict[str, bytes]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, _STRICT.sub(_USUAL, part))
    return content.getvalue()


def _sheets(content: bytes, *, formulas: bool) -> dict[str, "Worksheet"]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=not formulas, keep_links=False)
    for sheet in book.worksheets:
        # Some programs record a wrong extent, and rows past it would be lost.
        sheet.reset_dimensions()
    return {sheet.title: sheet for sheet in book.worksheets}


def _mark_uncalculated(rows: dict[int, list[Cell]], values: "Worksheet", formulas: "Worksheet", stale: bool) -> None:
    results = {
        (line, place): value
        for line, pair in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1)
        for place, (value, formula) in enumerate(zip(*pair, strict=True))
        if formula.data_type == "f"
    }
    # XlsxWriter stores 0 for every formula, and asks Excel to calculate them on opening.
    placeholders = stale and all(each.value == 0 for each in results.values())
    for (line, place), result in results.items():
        # A formula whose result is empty text has the type "str".
        if placeholders or (result.value is None and result.data_type != "str"):
            rows[line][place] = UNCALCULATED


def _xls_rows(path: Path, layer: str | None) -> Rows:
    import xlrd

    book = xlrd.open_workbook(file_contents=path.read_bytes(), formatting_info=True, logfile=io.StringIO())
    sheets = {sheet.name: sheet for sheet in book.sheets()}
    tables = [
        name
        for name, sheet in sheets.items()
        if not sheet.visibility and _is_table(map(sheet.row_values, range(sheet.nrows)))
    ]
    sheet = sheets[choose_layer(path.name, sheets, layer, tables)]
    rows = {line: [_xls_cell(each, book) for each in row] for line, row in enumerate(sheet.get_rows(), 1)}
    # A formula that was never calculated is stored as empty text. So is one that gives "", but only a program that
    # calculates would have signed the file, and xlwt, which does not, writes "None" or nothing.
    if book.user_name.strip() in ("", "None"):
        for line, row in enumerate(sheet.get_rows(), 1):
            for place, cell in enumerate(row):
                if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
                    rows[line][place] = UNCALCULATED
    return rows


def _xls_cell(cell: "xlrd.sheet.Cell", book: "xlrd.Book") -> Cell:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return as_cell(bool(cell.value))
    if cell.ctype == xlrd.XL_CELL_DATE:
        try:
            moment: dt.datetime = xlrd.xldate_as_datetime(cell.value, book.datemode)
        except OverflowError:
            return "#VALUE!"
        return as_cell(moment.time() if 0 <= cell.value < 1 else moment)
    form = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    return as_cell(cell.value, form and form.format_str)
