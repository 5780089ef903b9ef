"""Excel workbooks: a sheet for each layer, and one that says what was run."""

import datetime as dt
import hashlib
import json
import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from ...errors import InputError
from ..fields import distinct_names, printable
from ..layers import Layer
from .stamps import stamp

_PROPERTY, _ABOUT = "clusterscan", "about"
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT, _LONGEST_NAME = 1_048_575, 16_384, 32_767, 31
#: Excel keeps fifteen digits, and has no date before this year.
_LARGEST_INTEGER, _FIRST_YEAR = 10**15, 1900


def write_workbook(layers: Sequence[Layer], path: Path, about: Mapping[str, Any]) -> None:
    """Shapes are left out. `about` has each result's summary, notes and settings."""
    from openpyxl import Workbook
    from openpyxl.packaging.custom import StringProperty

    for layer in layers:
        _require_fit(layer)
    # Excel keeps the name "History" for itself.
    names = distinct_names([each.name for each in layers], [_ABOUT, "history"], spell=_sheet_name, width=_LONGEST_NAME)
    book = Workbook(write_only=True)
    for name, layer in zip(names, layers, strict=True):
        batches = (
            zip(*(each.to_pylist() for each in batch.columns), strict=True) for batch in layer.table.to_batches(10_000)
        )
        _add_sheet(book, name, layer.table.column_names, (row for batch in batches for row in batch))
    _add_sheet(book, _ABOUT, ["result", "item", "value"], _facts(about))
    own = json.dumps({**stamp("export"), "sheets": _digest(book.sheetnames)})
    book.custom_doc_props.append(StringProperty(_PROPERTY, own))
    book.save(path)


def stamp_of(path: Path) -> str:
    """Empty unless the workbook is ours, and the user has added no sheet to it."""
    from openpyxl import load_workbook

    with (
        suppress(zipfile.BadZipFile, KeyError, TypeError, ParseError),
        path.open("rb") as file,
        closing(load_workbook(file, read_only=True)) as book,
    ):
        text = book.custom_doc_props[_PROPERTY].value
        return text if json.loads(text)["sheets"] == _digest(book.sheetnames) else ""
    return ""


def _digest(sheets: Sequence[str]) -> str:
    """A property holds only 255 characters."""
    return hashlib.sha256(json.dumps(sorted(sheets)).encode()).hexdigest()[:16]


def _sheet_name(name: str) -> str:
    return re.sub(r"[\\/?*\[\]:']", "_", name)


def _require_fit(layer: Layer) -> None:
    import pyarrow as pa
    import pyarrow.compute

    table, remedy = layer.table, "Export to .gpkg or .csv instead."
    if table.num_rows > _MOST_ROWS or table.num_columns > _MOST_COLUMNS:
        size = f"{table.num_rows:,} rows and {table.num_columns:,} columns"
        raise InputError(f"The layer {layer.name!r} has {size}, more than a sheet holds. {remedy}")
    for name, values in zip(table.column_names, table.columns, strict=True):
        if values.type == pa.string() and (pa.compute.max(pa.compute.utf8_length(values)).as_py() or 0) > _LONGEST_TEXT:
            raise InputError(
                f"The column {name!r} has a text longer than the {_LONGEST_TEXT:,} that a cell holds. {remedy}"
            )


def _facts(about: Mapping[str, Any]) -> Iterator[tuple[str, str, Any]]:
    for layer, settings in about["settings"].items():
        yield from ((layer, "summary", line) for line in about["summaries"][layer])
        yield from ((layer, "note", note) for note in about["notes"][layer])
        for name, value in settings.items():
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            if value is not None:
                yield layer, name, text if len(text) <= _LONGEST_TEXT else "(too long for a cell)"
    yield "", "written by", f"clusterscan {about['written_by']}"


def _add_sheet(book: Any, name: str, headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    for place, heading in enumerate(headings, 1):
        sheet.column_dimensions[get_column_letter(place)].width = min(max(len(heading) + 3, 12), 40)
    top = [_cell(sheet, heading) for heading in headings]
    for cell in top:
        cell.font = Font(bold=True)
    sheet.append(top)
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    """Text is marked as text, so that it is never run as a formula or read as a number, even after an edit."""
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, dt.date) and (value.year < _FIRST_YEAR or getattr(value, "tzinfo", None)):
        value = value.isoformat()
    elif (isinstance(value, float) and math.isinf(value)) or (
        isinstance(value, int) and abs(value) >= _LARGEST_INTEGER
    ):
        value = str(value)
    if not isinstance(value, str):
        return value
    # Excel would read _x0041_ as the code of a letter.
    cell = WriteOnlyCell(sheet, re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", printable(value)))
    cell.data_type, cell.number_format, cell.quotePrefix = "s", "@", True
    return cell
