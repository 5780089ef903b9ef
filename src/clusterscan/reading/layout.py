"""The table among a file's rows: below any title, above any notes, and under its column names."""

import re
import statistics
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from ..errors import InputError
from ..study import columns, options
from ..study.cautions import doubt
from .headings import kind_of
from .names import loose
from .sheets import Cell, Rows

_SAMPLE_ROWS = 100
_WORDS_IN_A_NAME = 5
_FIGURE = re.compile(r"[-+]?\d[\d.,/-]*")
_YEAR_OR_BAND = re.compile(r"(19|20)\d\d([-/]\d\d)?|\d{1,4}-\d{1,4}")
_TOTAL = re.compile(r"(grand |state |overall )?totals?\b.*|(sum|summe|gesamt|insgesamt|totale|totaal):?", re.IGNORECASE)
_NOTE = re.compile(r"(sources?|notes?)\b|[*#†©]|---|```|\(\d+ rows", re.IGNORECASE)


def trimmed(text: str) -> str:
    """Text without stray spaces, and with one spelling of each accented letter."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", re.sub("[\u00a0\u202f\u2009]", " ", text)))
    return text.strip()


def find_column(names: Iterable[str], wanted: object) -> str:
    """The column that `wanted` names. Failing an exact match, letter case, spaces and underscores do not count."""
    names = list(names)
    found = [name for name in names if name == wanted] or [name for name in names if loose(name) == loose(wanted)]
    if len(found) > 1:
        raise InputError(f"{wanted!r} could be any of the columns {found}. Spell it exactly as one of them.")
    if not found:
        raise columns.no_such_column(wanted, names)
    return found[0]


def unique_names(names: list[str], name: str) -> list[str]:
    """`names`, if no two are the same."""
    if repeated := [each for each, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"{name} has more than one column named {repeated[0]!r}. "
            "Rename one, or pass header_row= if the names are on another line."
        )
    return names


def table_of(
    rows: Rows, name: str, header_row: int | None = None, footer_rows: int | None = None, *, delimited: bool = True
) -> pd.DataFrame:
    """The cells under their column names, indexed by line number. `header_row=0` means that there are no names."""
    rows = {line: row for line, row in rows.items() if not _is_blank(row)}
    if not rows:
        raise InputError(f"{name} is empty. Check the export that made it.")
    header_row = _find_header(rows, name) if header_row is None else options.integer("header_row", header_row, 0)
    if header_row and header_row not in rows:
        raise InputError(f"header_row={header_row}, but {name} has nothing on that line. Lines count from 1.")
    header = [" ".join(trimmed(str(cell)).split()) for cell in rows.get(header_row, ())]
    body = {line: row for line, row in rows.items() if line > header_row}
    if footer_rows is None:
        _refuse_footer(body, name)
    else:
        for _ in range(options.integer("footer_rows", footer_rows, 0, len(body))):
            body.popitem()
    if delimited and header:
        _check_widths(body, header, name)
    width = max(map(len, [header, *body.values()]))
    full = [row if len(row) == width else [*row, *[""] * (width - len(row))] for row in [header, *body.values()]]
    table = np.array(full, dtype=object)
    kept = [
        (str(title) or f"column_{number}", cells)
        for number, (title, cells) in enumerate(zip(table[0], table[1:].T, strict=True), 1)
        if title or not _is_blank(list(cells))
    ]
    unique_names([title for title, _ in kept], name)
    return pd.DataFrame(dict(kept), index=list(body), dtype=object)


def _is_blank(cells: Sequence[Cell]) -> bool:
    return not (cells and str(cells[0]).strip()) and not any(map(str.strip, map(str, cells)))


def _filled(row: Sequence[Cell]) -> dict[int, str]:
    return {place: text for place, cell in enumerate(row) if (text := str(cell).strip())}


def _figures(row: dict[int, str]) -> list[str]:
    """The cells that are numbers or dates, and are unlikely to be names of columns."""
    return [cell for cell in row.values() if _FIGURE.fullmatch(cell) and not _YEAR_OR_BAND.fullmatch(cell)]


def _find_header(rows: Rows, name: str) -> int:
    top = {line: _filled(row) for line, row in islice(rows.items(), _SAMPLE_ROWS)}
    wide = [row for row in top.values() if len(row) > 1]
    if not wide or max(wide[-1]) == min(wide[-1]) or (len(wide) == 1 and len(top) > 2):
        wide = list(top.values())
    usual = statistics.median_high(map(len, wide))
    left = min(min(row) for row in wide)
    lines = list(top)
    _mask_dated_header(top)
    for position, line in enumerate(lines):
        row, below = top[line], [top[each] for each in lines[position + 1 :]]
        # pandas and R leave the name of the first column blank.
        lacks_first_name = len(row) == usual - 1 and min(row) == left + 1
        if len(row) >= usual or lacks_first_name:
            if figures := _figures(row):
                raise InputError(
                    f"Line {line} of {name} should name the columns, but holds {figures[0]!r}. Pass header_row={line} "
                    "if these are names, the right line's number if not, or header_row=0 if the file has none."
                )
            return line
        is_title = len(row) == 1 or row[min(row)].startswith("#")
        names = next((each for each in below if len(each) >= usual), {})
        if not is_title and (_figures(names) or not any(map(_figures, below))):
            raise InputError(
                f"Line {line} of {name} has {len(row)} names, and rows below it have {usual} cells. "
                "Pass the number of the line that names the columns as header_row=, or the right separator as sep=."
            )
    return lines[0]


def _mask_dated_header(top: dict[int, dict[int, str]]) -> None:
    """Let a wide table's dates pass for names. Unlike the dates in a first row of data, they have none below them."""
    rows = list(top.values())
    for position, row in enumerate(rows):
        dated = [place for place, cell in row.items() if _figures({place: cell}) and kind_of(cell)]
        if len(dated) > 1 and len(dated) == len(_figures(row)):
            kinds = {kind_of(row[place]) for place in dated}
            below = [each[place] for each in rows[position + 1 : position + 6] for place in dated if place in each]
            if len(kinds) == 1 and below and sum(kind_of(cell) in kinds for cell in below) < len(below) / 2:
                row.update(dict.fromkeys(dated, "date"))
                return
        if len(_figures(row)) > 1:
            return


def _refuse_footer(body: Rows, name: str) -> None:
    last = [(line, list(_filled(body[line]).values())) for line in islice(reversed(list(body)), _SAMPLE_ROWS)]
    if not any(len(cells) > 1 for _, cells in last):
        return
    found = None
    for count, (line, cells) in enumerate(last, 1):
        is_total = len(cells) > 1 and any(_TOTAL.fullmatch(cell) for cell in cells[:2])
        if is_total or (len(cells) == 1 and (_NOTE.match(cells[0]) or len(cells[0].split()) > _WORDS_IN_A_NAME)):
            found = count, line, cells[0]
        if len(cells) > 1:
            break
    if found:
        count, line, text = found
        raise InputError(
            f"Line {line} of {name} ({text[:40]!r}) looks like a total or a note. "
            f"Pass footer_rows={count} to leave out the rows from there on, or footer_rows=0 if they are data."
        )


def _check_widths(body: Rows, header: list[str], name: str) -> None:
    named = max((place + 1 for place, title in enumerate(header) if title), default=0)
    short = []
    for line, row in body.items():
        if len(row) > len(header) and _filled(row[named:]):
            raise InputError(
                f"Line {line} of {name} has {len(row)} cells under {len(header)} column names. "
                "Put quotes round cells that hold the separator, or pass the right sep= or header_row=."
            )
        if len(row) < named:
            short.append(line)
    if short:
        doubt(
            f"{len(short):,} line(s) of {name} have fewer cells than the header, first {short[: columns.SHOWN]}. "
            "Their last columns were read as missing. Check that the file is whole."
        )
