"""Write SaTScan's result tables, as text or dBase."""

import os
import re
import struct
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ..errors import InputError
from ..exporting.formats.dbase import fields_in, verify
from ..files import plainly_named
from ..results.clusters import Clusters
from .contents import Contents, Form
from .saving import save_all, spelt, table_paths
from .vocabulary import TABLES

_WIDTHS = {"LOC_ID": 32, "START_DATE": 18, "END_DATE": 18}
_DECIMALS = {
    **dict.fromkeys(["LATITUDE", "LONGITUDE", "LOC_LAT", "LOC_LONG", "LLR", "TEST_STAT", "TST_STAT"], 6),
    **dict.fromkeys(["F_MLC", "F_HIERARCH"], 4),
    "PCT_CASES": 1,
    "RECURR_INT": 0,
}
_FIRST_COLUMNS = ("CLUSTER", "LOC_ID", "LLR", "TST_STAT")
_IN_FULL = ("X", "Y", "LOC_X", "LOC_Y", "P_VALUE", "GBL_PVALUE", "IN_ITRCPT", "IN_LINEAR", "OUT_ITRCPT", "OUT_LINEAR")


def write_tables(
    clusters: Clusters, path: str | os.PathLike, *, dbase: bool = False, headers: bool = True, overwrite: bool = False
) -> list[Path]:
    """Write a scan as SaTScan's ``.col``, ``.gis``, ``.rr``, ``.sci`` and ``.llr`` tables, with SaTScan's columns.

    Parameters
    ----------
    clusters : Clusters
    path : str or path
        A name such as ``"results.txt"``, which gives ``results.col.txt`` and so on.
    dbase : bool
        Write ``.dbf`` files in place of text.
    headers : bool
        Name the columns in the first line of text.
    overwrite : bool
        Replace the tables of an earlier call, all together. A file in any other layout is never replaced.

    Returns
    -------
    list of pathlib.Path
        The files. As in SaTScan, scans of categories or of time alone have no ``.rr`` table.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import clusterscan as cs
    >>> clusters = cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [each.name for each in cs.satscan.write_tables(clusters, pathlib.Path(folder, "sids"))]
    ['sids.col.txt', 'sids.gis.txt', 'sids.rr.txt', 'sids.sci.txt', 'sids.llr.txt']
    """
    if not isinstance(clusters, Clusters):
        raise InputError(f"write_tables takes the result of a scan, not a {type(clusters).__name__}.")
    form = Form([f"{table}.{'dbf' if dbase else 'txt'}" for table in TABLES], headers)
    return save(clusters, path, form, overwrite=overwrite)


def save(clusters: Clusters, path: str | os.PathLike, form: Form, *, overwrite: bool) -> list[Path]:
    contents = Contents(clusters, form)
    paths = table_paths(Path(path), form.suffixes)
    tables = {
        file: getattr(contents, each.partition(".")[0])() for file, each in zip(paths, form.suffixes, strict=True)
    }
    writers = {file: partial(_write, table, form.headers) for file, table in tables.items() if table is not None}
    ours = [file for file in paths if _is_ours(file)]
    code_pages = [file.with_suffix(".cpg") for file in ours if file.suffix == ".dbf"]
    return save_all(writers, [*ours, *filter(Path.exists, code_pages)], overwrite=overwrite)


def _write(table: pd.DataFrame, headers: bool, file: Path) -> None:
    if file.suffix != ".dbf":
        file.write_text(_text(table, headers), encoding="utf-8")
        return
    import pyogrio

    with plainly_named(file) as plain:
        pyogrio.write_dataframe(table.replace([np.inf, -np.inf], np.nan), plain, driver="ESRI Shapefile")
    verify(file, pa.Table.from_pandas(table, preserve_index=False))


def _is_ours(file: Path) -> bool:
    """SaTScan's layouts leave no room for a mark, so our tables are known by their own spacing."""
    with suppress(OSError, ValueError, struct.error), file.open("rb") as opened:
        start = opened.read(2**16)
        return _is_our_dbase(start) if file.suffix == ".dbf" else _is_our_text(start.decode(errors="ignore"))
    return False


def _is_our_text(start: str) -> bool:
    lines = start.replace("\r\n", "\n").split("\n")[:-1]
    offsets = {tuple(found.start() for found in re.finditer(r"\S+", line)) for line in lines}
    if len(offsets) != 1 or any(line != line.strip() for line in lines):
        return False
    if len(columns := offsets.pop()) > 1:
        return bool(np.diff(columns).min() >= min(_WIDTHS.values()))
    return all(line in _FIRST_COLUMNS or re.fullmatch(r"-?\d+\.\d{6}|0|-?infinity|n/a", line) for line in lines)


def _is_our_dbase(start: bytes) -> bool:
    """GDAL gives every number with decimals the same width."""
    fields = fields_in(start)
    return (
        bool(fields) and fields[0].name in _FIRST_COLUMNS and all(each.width == 24 for each in fields if each.decimals)
    )


def _text(table: pd.DataFrame, headers: bool) -> str:
    columns = []
    for name, values in table.items():
        cells = [name] * headers + [_cell(name, each) for each in values.tolist()]
        width = max(_WIDTHS.get(name, 20), max(map(len, cells), default=0) + 2)
        columns.append([cell.ljust(width) for cell in cells])
    return "".join("".join(row).rstrip() + "\n" for row in zip(*columns, strict=True))


def _cell(name: str, value: object) -> str:
    if not isinstance(value, float):
        return "FT"[value] if isinstance(value, bool) else spelt(value)
    if not np.isfinite(value):
        return "n/a" if np.isnan(value) else "infinity" if value > 0 else "-infinity"
    if name in _IN_FULL or value == 0:
        return f"{value:.10g}"
    if name in _DECIMALS:
        return f"{value:.{_DECIMALS[name]}f}"
    return f"{value:.2f}" if abs(value) >= 0.1 else np.format_float_positional(value, 2, False, False)
