"""One input file as columns of text, in SaTScan's order."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from ..errors import InputError
from ..reading import layers
from ..reading.sheets import as_cell, split_text
from ..reading.text import read_text
from ..study import columns, limits
from ..study.cautions import caution
from ..study.space import space_of
from .finding import find
from .parameters import Parameters

_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?"
_BYTES_PER_CELL = 40
_NO_VALUE = {"na", "n/a", "nan", "null", "none", "inf", "missing", "suppressed", "unknown"}
_LINE_LIST_TAG = re.compile(r"<(linelist|event|individual|descriptive)", re.IGNORECASE)


class Source:
    """A file's cells, indexed by line. `names` are the first columns, of which the last `optional` may be empty.

    `ids` are the known locations: a first line that starts with one is data, however much it looks like a header.
    """

    def __init__(
        self, parameters: Parameters, setting: str, names: Sequence[str], optional: int = 0, ids: Collection[str] = ()
    ) -> None:
        self.path = find(parameters, setting)
        self.name = self.path.name
        cells = _mapped(parameters, setting, _cells(parameters, setting, self.path))
        while cells.shape[1] and (cells.iloc[:, -1] == "").all():
            cells = cells.iloc[:, :-1]
        #: The names of the columns after `names`.
        self.further = [f"column {each + 1}" for each in range(len(names), cells.shape[1])]
        self.cells = cells.reindex(columns=range(len(names) + len(self.further)), fill_value="").astype(object)
        self.cells.columns = [*names, *self.further]
        if len(cells) > 1 and self._starts_with_header(ids):
            caution(f"Line {cells.index[0]} of {self.name} was read as a header: {' '.join(cells.iloc[0])[:80]}")
            self.cells = self.cells.iloc[1:]
        self.require(names[: len(names) - optional])

    def _starts_with_header(self, ids: Collection[str]) -> bool:
        first, second = self.cells.iloc[0], self.cells.iloc[1]
        figures = [above for above, below in zip(first, second, strict=True) if re.fullmatch(_NUMBER, below)]
        words = all(re.match(r"[^\W\d]|#", each) and each.lower() not in _NO_VALUE for each in figures)
        return bool(figures) and words and first.iloc[0] not in ids

    @contextmanager
    def named(self) -> Iterator[None]:
        """Put the file's name on errors about its rows."""
        try:
            yield
        except InputError as error:
            raise InputError(f"In {self.name}, by line number: {error}") from None

    def refuse(self, name: str, bad: np.ndarray | pd.Series, problem: str, remedy: str) -> None:
        with self.named():
            columns.refuse_rows(self.cells[name], bad, problem, remedy)

    def require(self, names: Sequence[str]) -> None:
        remedy = f"Each line needs {', '.join(self.cells.columns)}. Check PrecisionCaseTimes and the delimiter too."
        for name in names:
            self.refuse(name, self.cells[name] == "", "no value", remedy)

    def keep(self, rows: np.ndarray) -> None:
        self.cells = self.cells[rows]

    def numbers(self, name: str, *, at_least: float = -np.inf, whole: bool = False) -> np.ndarray:
        """A column as floats, with NaN where it is empty."""
        codes, distinct = pd.factorize(self.cells[name])
        values = np.array([float(each) if re.fullmatch(_NUMBER, each) else np.nan for each in distinct])[codes]
        remedy = "Write plain numbers with a decimal point. An id cannot hold a space unless it is in quotation marks."
        self.refuse(name, ~(abs(values) < 1e15) & (self.cells[name] != ""), "values that are not numbers", remedy)
        self.refuse(name, values < at_least, f"values below {at_least:g}", "Correct them.")
        self.refuse(name, whole & (values % 1 > 0), "fractions", "SaTScan's files hold whole counts.")
        return values


def _cells(parameters: Parameters, setting: str, path: Path) -> pd.DataFrame:
    """Columns are numbered from 0. A shapefile also has "shapex" and "shapey"."""
    if not parameters.code(f"{setting}-SourceType", range(3)):
        return _text_cells(parameters, setting, path)
    layer = layers.read_layer(path, None, parameters.encoding)
    fields = layer.drop(columns=layer.active_geometry_name) if isinstance(layer, gpd.GeoDataFrame) else layer
    fields = fields.astype(object).where(fields.notna(), "")
    cells = fields.map(lambda value: str(as_cell(value)).strip()).set_axis(range(fields.shape[1]), axis=1)
    if isinstance(layer, gpd.GeoDataFrame) and "shape" in parameters.text(f"{setting}-SourceFieldMap").lower():
        # SaTScan takes centroids in the file's own plane, and its "shapeX" is the first of latitude and longitude.
        x, y = space_of(layer.set_crs(None, allow_override=True)).xy.T
        cells["shapex"], cells["shapey"] = list(map(str, y)), list(map(str, x))
    return cells.set_axis(range(1, len(cells) + 1))


def _text_cells(parameters: Parameters, setting: str, path: Path) -> pd.DataFrame:
    lines = read_text(path, parameters.encoding).split("\n")
    skipped = min(parameters.integer(f"{setting}-SourceSkip"), len(lines))
    text = "\n".join([""] * skipped + lines[skipped:]).replace("\xa0", " ")
    if grouper := parameters.text(f"{setting}-SourceGrouper"):
        text = text.replace(grouper, '"')
    delimiter = parameters.text(f"{setting}-SourceDelimiter").strip('"').replace("\\t", " ") or " "
    if len(delimiter) > 1:
        raise parameters.error(f"{setting}-SourceDelimiter", "Write one character.")
    if delimiter == " " and len(text.strip().partition("\n")[0].split()) == 1:
        delimiter = next((each for each in ";,|" if each in text.strip().partition("\n")[0]), " ")
    split = split_text(text, path.name, delimiter)[0]
    rows = {line: cells for line, row in split.items() if any(cells := [str(cell).strip() for cell in row])}
    width = max(map(len, rows.values()), default=0)
    limits.require_memory(_BYTES_PER_CELL * width * len(rows), f"Check the line ends of {path.name}.")
    cells = pd.DataFrame([row + [""] * (width - len(row)) for row in rows.values()], index=list(rows), dtype=object)
    if len(cells) and re.fullmatch(r"(<[\w#-]+>)+", "".join(cells.iloc[0])):
        # A row of tags, then a header. Columns that describe individuals are not covariates.
        scanned = cells.iloc[2:, [not _LINE_LIST_TAG.match(tag) for tag in cells.iloc[0]]]
        if not parameters.text(f"{setting}-SourceFieldMap"):
            return scanned.set_axis(range(scanned.shape[1]), axis=1)
    return cells.iloc[1:] if parameters.flag(f"{setting}-SourceFirstRowHeader") else cells


def _mapped(parameters: Parameters, setting: str, cells: pd.DataFrame) -> pd.DataFrame:
    setting = f"{setting}-SourceFieldMap"
    if not parameters.text(setting) or not len(cells):
        return cells
    fields = {str(name + 1 if isinstance(name, int) else name): values for name, values in cells.items()}
    fields |= {"onecount": "1", "unspecifiedpopdate": "unspecified"}
    fields["generatedid"] = [f"location{each + 1}" for each in range(len(cells))]
    wanted = [each.strip().lower() for each in parameters.text(setting).split(",")]
    wanted = [each for each in wanted if each not in ("", "0")]
    if absent := [each for each in wanted if each not in fields]:
        raise parameters.error(setting, f"The file has no field {absent[0]!r}. Check its delimiter and source type.")
    return pd.DataFrame(dict(enumerate(fields[each] for each in wanted)), index=cells.index)
