"""dBase tables as GDAL leaves them: checked, and with their doubles put right."""

import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..fields import as_text

_BLOCK = 32


class Field(NamedTuple):
    name: str
    width: int
    decimals: int


def fields_in(content: bytes | bytearray) -> list[Field]:
    (header_bytes,) = struct.unpack_from("<H", content, 8)
    found = (struct.unpack_from("<11s5xBB", content, at) for at in range(_BLOCK, header_bytes - _BLOCK, _BLOCK))
    return [Field(name.rstrip(b"\0").decode(errors="replace"), width, decimals) for name, width, decimals in found]


def _columns(content: bytes | bytearray) -> list[np.ndarray]:
    """For each field, a view of its bytes as [row, character]."""
    rows, header_bytes, row_bytes = struct.unpack_from("<IHH", content, 4)
    records = np.frombuffer(content, np.uint8, rows * row_bytes, header_bytes).reshape(rows, row_bytes)
    return np.split(records, np.cumsum([1, *(each.width for each in fields_in(content))]), axis=1)[1:-1]


def verify(path: Path, table: pa.Table) -> None:
    """On a full disk GDAL reports nothing, and can leave a table of the right shape whose rows are out of line."""
    try:
        columns = _columns(path.read_bytes())
        whole = all(_holds(cells, values) for cells, values in zip(columns, table.columns, strict=True))
    except (struct.error, ValueError):
        whole = False
    if not whole:
        raise OSError(f"{path.name} was cut short")


def _holds(cells: np.ndarray, values: pa.ChunkedArray) -> bool:
    if len(cells) != len(values) or not cells.all():
        return False
    if values.type not in (pa.string(), pa.large_string(), pa.int64()):
        return True
    pairs = zip(cells, values.to_pylist(), strict=True)
    return all(value is None or cell.tobytes().strip() == str(value).encode().strip() for cell, value in pairs)


def fill_in_doubles(path: Path, table: pa.Table) -> None:
    """GDAL writes 15 decimals, which makes a tiny p-value 0. The same 24 characters hold any double exactly."""
    content = bytearray(path.read_bytes())
    for column, values in zip(_columns(content), table.columns, strict=True):
        if values.type == pa.float64():
            width = column.shape[1]
            # dBase has no word for infinity, but a number past the largest double is read as that.
            cells = ((text or "*" * width).replace("inf", "1e999").rjust(width) for text in as_text(values))
            column[:] = np.frombuffer("".join(cells).encode(), np.uint8).reshape(column.shape)
    path.write_bytes(content)
