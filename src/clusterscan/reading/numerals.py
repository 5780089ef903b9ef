"""Numbers as people write them."""

import math
import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .sheets import Cell

MARKS = (".", ",")


def _pattern(decimal: str, thousands: str) -> re.Pattern:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '’])\d{{3}}(?:(?P=gap)\d{{3}})*"
    if thousands == ",":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # India's 12,34,567
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    return re.compile(rf"[-+]?(?:{plain}|(?:{grouped})(?:[{decimal}]\d+)?)", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
# Most cells are like this, and skip the slower steps.
_PLAIN = re.compile(r"-?[0-9]{1,18}(?:\.[0-9]+)?")
_CODE = re.compile(r"0\d|\d{19}")
# As pandas, R and JavaScript write them.
_INFINITE = {sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "Inf", "Infinity")}


def number(cell: Cell, decimal: str) -> int | float | None:
    """The finite number in a cell that uses this decimal mark, or None."""
    if isinstance(cell, float):
        return cell
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell) if "." in cell else int(cell)
    if not cell.isascii():
        # Full-width forms only: the rest of NFKC would turn a footnote's ¹ into a digit.
        cell = re.sub("[\uff0b-\uff19]", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell).replace("−", "-")
    if not _PATTERNS[decimal].fullmatch(cell):
        return None
    cell = cell.translate(_TO_PYTHON[decimal])
    if len(cell) < 19 and cell.lstrip("+-").isdigit():
        return int(cell)
    return value if math.isfinite(value := float(cell)) else None


def is_code(cell: Cell) -> bool:
    """Whether a cell has a leading zero, or more digits than an integer holds."""
    return isinstance(cell, str) and _CODE.match(cell) is not None


def plain_column(cells: np.ndarray) -> np.ndarray | None:
    """A whole column at once, if every cell is empty or a number that is no code and can be read in only one way."""
    try:
        text = pa.array(cells, pa.large_string())
    except (pa.ArrowException, UnicodeError):  # A workbook's fractions are floats already.
        return None

    def matching(pattern: str) -> int:
        return pc.sum(pc.match_substring_regex(text, f"^{pattern}$"), min_count=0).as_py()

    text = pc.if_else(pc.equal(text, ""), None, text)
    filled = len(text) - text.null_count
    if not filled or matching(r"-?(0|[1-9]\d{0,14})(\.\d+)?") < filled:
        return None
    fractions = filled - matching(r"-?\d+")
    if fractions and fractions == matching(r"-?[1-9]\d{0,2}\.\d{3}"):  # The points may part thousands.
        return None
    numbers = pc.cast(text, pa.float64() if fractions else pa.int64())
    # Tracts 101.1 and 101.10 are two cells and one number, which the slower way warns of.
    merges = fractions and pc.count_distinct(numbers) != pc.count_distinct(text)
    return None if merges else numbers.to_numpy(zero_copy_only=False, writable=True)


def readings(cells: list[Cell]) -> dict[str, list]:
    """The cells as numbers, under each decimal mark that makes sense of them all."""
    found = {}
    for mark in MARKS:
        values = []
        for cell in cells:
            if (value := _INFINITE.get(str(cell)) or number(cell, mark)) is None:
                break
            values.append(value)
        else:
            found[mark] = values
    return found
