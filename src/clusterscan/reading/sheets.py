"""Cells, and rows of them from delimited text."""

import csv
import datetime as dt
import io
import re
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby, islice
from typing import Any

from ..errors import InputError

# A cell is text. Only a workbook's fractions stay floats, since their decimal mark is not in doubt.
Cell = str | float
# Keyed by the line or row number that an editor shows.
Rows = Mapping[int, Sequence[Cell]]
# Stands for a formula whose result the workbook does not hold.
UNCALCULATED = "#UNCALCULATED!"

# In order of preference: commas turn up inside cells far more often than the others.
_SEPARATORS = ("\t", ";", "|", ",")
_SAMPLE_LINES = 200
_LONGEST_CELL = 2**31 - 1


def split_text(text: str, name: str, sep: str | None = None) -> tuple[Rows, str]:
    """The rows of delimited text, and the separator used. A space stands for any run of spaces and tabs."""
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n\0'):
        raise InputError(f"sep must be one character, such as ',', ';', '\\t' or ' ', not {sep!r}.")
    # The default of 128 kB is less than a detailed polygon takes as text.
    csv.field_size_limit(_LONGEST_CELL)
    if hint := re.match(r'"?sep=([^"\n])"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        text, sep = text[hint.end() :], sep or hint[1]
    sep = sep or _detect_separator(text)
    if sep == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    try:
        return _split(text, name, sep), sep
    except InputError:
        return _split(re.sub(rf'" +(?={re.escape(sep)}|\n|$)', '"', text), name, sep), sep


def _split(text: str, name: str, sep: str) -> Rows:
    # Without strict, a quote that is never closed swallows the rows after it.
    reader = csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=True, strict=True)
    rows: dict[int, Any] = {}
    line = 1
    try:
        for row in reader:
            rows[line] = tuple(row)  # The garbage collector stops visiting a tuple of text, but never a list.
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"Line {line} of {name} has a quotation mark that does not close at the end of a cell. "
            f"Correct it, or pass sep= if cells are not separated by {sep!r}."
        ) from None
    return rows


def _detect_separator(text: str) -> str:
    lines = list(islice((line for line in io.StringIO(text) if line.strip()), _SAMPLE_LINES))

    def fit(sep: str) -> int:
        """The longest run of rows with equally many cells, and one more if it starts with a likely header."""
        runs = [
            list(run)
            for width, run in groupby(csv.reader(lines, delimiter=sep, skipinitialspace=True), len)
            if width > 1
        ]
        return max((len(run) + (not any(cell[:1].isdigit() for cell in run[0])) for run in runs), default=0)

    best = max(_SEPARATORS, key=fit)
    if fit(best):
        return best
    widths = {len(line.split()) for line in lines}
    ends_in_digits = all(line.rstrip()[-1].isdigit() for line in lines[1:])
    return " " if len(widths) == 1 and widths != {1} and ends_in_digits else ","


def choose_layer(name: str, layers: Collection[str], layer: object, likely: Collection[str] = ()) -> str:
    """The layer or sheet that was asked for, or else the only one, or the only `likely` one."""
    listed = ", ".join(map(repr, layers)) or "nothing that can be read"
    if layer is None:
        if len(candidates := likely or layers) != 1:
            raise InputError(f"{name} holds {listed}. Name the one to read with layer=.")
        return next(iter(candidates))
    found = [each for each in layers if each == layer]
    found = found or [each for each in layers if each.casefold().strip() == str(layer).casefold().strip()]
    if len(found) != 1:
        raise InputError(f"{name} has no layer={layer!r}. It holds {listed}.")
    return found[0]


def as_cell(value: object, number_format: str | None = None) -> Cell:
    """A stored value as a cell."""
    if value is None or value != value:
        return ""
    if isinstance(value, dt.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float) and not value.is_integer():
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A postcode is often a number, shown with its zeros by a format such as 00000.
        return str(int(value)).zfill(len(number_format) if number_format and not number_format.strip("0") else 0)
    return str(value)
