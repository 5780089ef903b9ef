"""Columns that can be read as numbers or dates, but may mean something else."""

import datetime as dt
import re
from collections.abc import Sequence

from ..study.cautions import doubt, note
from . import dates, names
from .quoting import doubt_quoting
from .sheets import Cell

_EXPONENT = re.compile(r"\d+[eE]\d+")
_USUAL_EXPONENT = re.compile(r"[1-9]e[1-9]\d?")
_ROUNDED_BY_EXCEL = re.compile(r"\d[.,]\d+E\+\d+")
_YEAR_AND_PERIOD = re.compile(r"(19|20)\d\d[.,](0[1-9]|[1-4]\d|5[0-3])")
_FEWEST_FOR_A_PATTERN = 6
_DAY_AND_MONTH = re.compile(r"\d\d?[-/.] ?\d\d?[-/.]")
_YEAR_FIRST = re.compile(r"\d{4}-\d\d-\d\d")


def are_periods(column: str, cells: Sequence[Cell]) -> bool:
    """Whether the cells are like 2024.09 and 2024.10, which as numbers would be fractions of a year."""
    is_likely = names.is_period(column) or len(cells) >= _FEWEST_FOR_A_PATTERN
    return is_likely and all(isinstance(cell, str) and _YEAR_AND_PERIOD.fullmatch(cell) for cell in cells)


def exponent_codes(column: str, cells: Sequence[Cell]) -> list[str]:
    """The cells such as 1E2 and 10E1, if they are codes. Programs give an exponent a sign or a fraction."""
    found = [cell for cell in cells if isinstance(cell, str) and _EXPONENT.fullmatch(cell)]
    if not found or names.is_count(column) or not all(str(cell).isalnum() for cell in cells):
        return []
    return found if names.is_code(column) or not all(map(_USUAL_EXPONENT.fullmatch, found)) else []


def report_exponent_codes(column: str, codes: list[str], cells: Sequence[Cell]) -> None:
    """Doubt codes that stand among plain numbers, since they may be numbers too."""
    others = set(cells).difference(codes)
    if others and all(str(cell).isdigit() and str(cell)[0] != "0" for cell in others) and not names.is_code(column):
        example = repr(codes[0])
        doubt_quoting(
            f"Column {column!r} was kept as text, because {example} may be a code and not a power of ten. "
            f"Name the column in text= to confirm that, or pass decimal={{{column!r}: '.'}} for numbers.",
            example,
            "a cell",
        )


def report_numbers(column: str, cells: Sequence[Cell], values: Sequence[float]) -> None:
    """Doubt numbers that may be codes."""
    if names.is_code(column) and (cut := next((c for c in cells if _ROUNDED_BY_EXCEL.fullmatch(str(c))), None)):
        doubt_quoting(
            f"Column {column!r} holds {cut!r}, which looks like a code that a spreadsheet has turned into a number. "
            "Export the file again with that column as text.",
            repr(cut),
            "a power of ten",
        )
    if len(set(values)) == len(values):
        return
    # Tracts 101.1 and 101.10 are two places, and one number.
    spelt: dict[float, Cell] = {}
    for cell, value in zip(cells, values, strict=True):
        if value % 1 and str(spelt.setdefault(value, cell)) != str(cell):
            example = f"{spelt[value]!r} and {cell!r}"
            doubt_quoting(
                f"Column {column!r} holds {example}, which were read as one number. "
                "If they are codes, name the column in text=.",
                example,
                "cells that differ in their last zeros",
            )
            return


def report_thousands(column: str, cells: Sequence[Cell], values: Sequence[float], decimal: str) -> None:
    """Doubt a column in which every `decimal` mark has three digits after it, so that it may part thousands."""
    marked = {cell: abs(value) for cell, value in zip(cells, values, strict=True) if decimal in str(cell)}
    whole = [abs(value) for cell, value in zip(cells, values, strict=True) if cell not in marked]
    if not marked or names.is_longitude(column) or names.is_latitude(column):
        return
    # Fractions that are written to three places do not stand beside 950.
    if names.is_count(column) or max(whole, default=0) >= max(10, min(marked.values())):
        example, other = f", as in {next(iter(marked))!r}", "," if decimal == "." else "."
        doubt_quoting(
            f"Column {column!r} was read with {decimal!r} as its decimal mark, but three digits always follow it"
            f"{example}. If it parts thousands, pass decimal={{{column!r}: {other!r}}}; "
            f"if not, decimal={{{column!r}: {decimal!r}}}.",
            example,
        )


def report_half_converted(column: str, cells: Sequence[Cell], in_workbook: bool) -> None:
    """Doubt true dates beside text ones.

    A spreadsheet that expects the month first turns 11/03/2024 into 3 November, and leaves 13/03/2024 as text.
    """
    true = [cell for cell in cells if _YEAR_FIRST.match(str(cell)) and dates.looks_like_date(cell)]
    texts = [cell for cell in cells if _DAY_AND_MONTH.match(str(cell))]
    if not true or not texts:
        return
    days = [dt.date.fromisoformat(str(cell)[:10]) for cell in true]
    swappable = [day for day in days if day.day <= 12 and day.day != day.month]
    mixture = f"Column {column!r} has {len(true):,} different true date(s) beside {len(texts):,} written as text"
    if swappable and (in_workbook or all(day.day <= 12 for day in days)):
        doubt(
            f"{mixture}. A spreadsheet that converted only some has probably swapped day and month in those, which "
            f"would change {len(swappable):,} of them. Import the original file again with this column as text."
        )
    elif in_workbook:
        note(f"{mixture}. Both were read as they stand.")
