"""Write SaTScan's result tables, as text or dBase."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..results.clusters import Clusters
from .contents import Contents, Form
from .saving import spelt, targets, writing
from .vocabulary import TABLES

_WIDTHS = {"LOC_ID": 32, "START_DATE": 18, "END_DATE": 18}
_DECIMALS = {
    **dict.fromkeys(["LATITUDE", "LONGITUDE", "LOC_LAT", "LOC_LONG", "LLR", "TEST_STAT", "TST_STAT"], 6),
    "PCT_CASES": 1,
    "RECURR_INT": 0,
}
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
    path = Path(path)
    stem = path.stem if path.suffix.lower() in (".txt", ".out") else path.name
    tables = {f"{stem}.{each}": getattr(contents, each.partition(".")[0])() for each in form.suffixes}
    tables = {name: table for name, table in tables.items() if table is not None}
    files = targets(path.parent, tables, overwrite=overwrite)
    for file, table in zip(files, tables.values(), strict=True):
        with writing(file):
            if file.suffix == ".dbf":
                _write_dbase(table, file)
            else:
                file.write_text(_text(table, form.headers), encoding="utf-8")
    return files


def _write_dbase(table: pd.DataFrame, file: Path) -> None:
    import pyogrio

    file.unlink(missing_ok=True)
    pyogrio.write_dataframe(table.replace([np.inf, -np.inf], np.nan), file, driver="ESRI Shapefile")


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
