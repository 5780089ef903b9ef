"""Checks for text in numeric fields. Both dBase and SQLite can hold "<5" there, and GDAL reads it as 0."""

import re
import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import numpy as np

from ..errors import InputError
from .text import opening

# dBase writes a missing number as blanks or asterisks.
_DBASE_NUMBER = re.compile(rb"[\s\0]*(\**|[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)[\s\0]*")
_SQL_NUMBER = re.compile(r"(TINY|SMALL|MEDIUM)?INT(EGER)?|REAL|DOUBLE|FLOAT|BOOLEAN", re.IGNORECASE)


def _text_among_numbers(path: Path, column: str, text: str) -> InputError:
    return InputError(
        f"Column {column!r} of {path.name} is numeric but holds the text {text!r}. "
        "Correct it, or store the column as text."
    )


def check_geopackage(path: Path, layer: str) -> None:
    """Refuse a layer with text in a numeric column."""
    with opening(path.name), closing(sqlite3.connect(path.absolute())) as database:
        for name, kind in database.execute("SELECT name, type FROM pragma_table_info(?)", [layer]).fetchall():
            field, table = ('"' + each.replace('"', '""') + '"' for each in (name, layer))
            query = f"SELECT {field} FROM {table} WHERE typeof({field}) = 'text'"
            if _SQL_NUMBER.fullmatch(kind) and (found := database.execute(query).fetchone()):
                raise _text_among_numbers(path, name, found[0])


def check_dbase(path: Path) -> None:
    """Refuse a table that is cut short, or has text in a numeric field."""
    with opening(path.name):
        content = path.read_bytes()
        rows, header_bytes, row_bytes = struct.unpack_from("<IHH", content, 4)
        if len(content) < header_bytes + rows * row_bytes:
            raise InputError(f"{path.name} ends before the last of its {rows:,} rows. Copy or export it again.")
        records = np.frombuffer(content, np.uint8, rows * row_bytes, header_bytes).reshape(rows, row_bytes)
        # Each record opens with a flag that marks it as deleted.
        live, start = records[:, 0] != ord("*"), 1
        for place in range(32, header_bytes - 31, 32):
            name, kind, width = struct.unpack_from("<11sc4xB", content, place)
            if name.startswith(b"\r"):
                break
            if kind in (b"N", b"F") and width:
                cells = np.ascontiguousarray(records[live, start : start + width]).view(f"S{width}")
                for cell in np.unique(cells):
                    if not _DBASE_NUMBER.fullmatch(cell):
                        column = name.partition(b"\0")[0].decode("latin-1")
                        raise _text_among_numbers(path, column, cell.decode("latin-1").strip())
            start += width
