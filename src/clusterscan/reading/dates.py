"""Dates as people write them."""

import datetime as dt
import re
from collections.abc import Sequence

from ..errors import InputError
from .quoting import doubt_quoting
from .sheets import Cell

_MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {name[:end]: month for month, name in enumerate(_MONTH_NAMES.split(), 1) for end in (3, 4, None)}
_CLOCK = (
    r"(?:(?:T|,? +|:)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?)?)?"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_SPELLINGS = [
    re.compile(spelling + _CLOCK, re.IGNORECASE | re.ASCII)
    for spelling in (
        r"(?P<year>\d{4})(?P<gap>[-/.])(?P<month>\d\d?|[a-z]{3,9})(?P=gap)(?P<day>\d\d?)",
        r"(?P<year>\d{4})年(?P<month>\d\d?)月(?P<day>\d\d?)日",
        rf"(?P<first>\d\d?)(?P<gap>[-/.]) ?(?P<middle>\d\d?)(?P=gap) ?{_YEAR}",
        rf"{_WEEKDAY}{_DAY}[-/. ]{{0,2}}(?P<month>[a-z]{{3,9}})[-/., ]{{0,2}}{_YEAR}",
        rf"{_WEEKDAY}(?P<month>[a-z]{{3,9}})[-/. ]{{1,2}}{_DAY}[-/, ]{{1,2}}{_YEAR}",
    )
]


def _parts(cell: Cell) -> dict[str, str] | None:
    if isinstance(cell, str):
        for spelling in _SPELLINGS:
            if found := spelling.fullmatch(cell):
                return found.groupdict("")
    return None


def looks_like_date(cell: Cell) -> bool:
    """Whether a cell is a real date in one order of day and month or the other."""
    return (parts := _parts(cell)) is not None and bool(_moment(parts, True) or _moment(parts, False))


def _moment(parts: dict[str, str], dayfirst: bool) -> dt.datetime | None:
    if "first" in parts:
        day, month = (parts["first"], parts["middle"]) if dayfirst else (parts["middle"], parts["first"])
    else:
        day, month = parts["day"], parts["month"]
    year, hour = int(parts["year"]), int(parts["hour"] or 0)
    if len(parts["year"]) == 2:
        latest = dt.date.today().year + 1
        year = latest - (latest - year) % 100
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"].lower() == "pm")
    clock = hour, int(parts["minute"] or 0), int(parts["second"] or 0), int(parts["fraction"][:6].ljust(6, "0"))
    try:
        zone = re.sub("UTC|GMT", "", parts["zone"].upper()) or (parts["zone"] and "Z")
        offset = dt.time.fromisoformat("00:00" + zone).tzinfo if zone else None
        return dt.datetime(year, MONTHS.get(month.lower()) or int(month), int(day), *clock, tzinfo=offset)
    except ValueError:
        return None


def year_first(cell: Cell) -> dt.datetime | None:
    """A cell such as 2024-03-31 or 2024-03-31 21:00-05:00, as a file's own dates are written."""
    parts = _parts(cell)
    return _moment(parts, False) if parts and str(cell)[:4].isdigit() else None


def days_in_order(cells: Sequence[Cell], dayfirst: bool) -> list[dt.date] | None:
    """The cells as days in this order of day and month, or None if any is no such day."""
    moments = [(parts := _parts(cell)) and _moment(parts, dayfirst) for cell in cells]
    return [moment.date() for moment in moments if moment] if all(moments) else None


def as_dates(cells: list[Cell], column: str, dayfirst: bool | None = None) -> list[dt.datetime] | None:
    """A column's cells as dates, or None if any is no date. One order of day and month holds for them all."""
    parsed = []
    for cell in cells:
        if (parts := _parts(cell)) is None:
            return None
        parsed.append(parts)
    day_first, month_first = ([_moment(parts, order) for parts in parsed] for order in (True, False))
    if not all(one or other for one, other in zip(day_first, month_first, strict=True)):
        return None
    if dayfirst is None:
        dayfirst = _order(cells, column, day_first, month_first)
    moments: list = day_first if dayfirst else month_first
    if None in moments:
        raise InputError(
            f"Column {column!r} holds {cells[moments.index(None)]!r}, which is no date with dayfirst={dayfirst}. "
            "Correct it, or give this column its own format in dates=."
        )
    if short := [place for place, parts in enumerate(parsed) if len(parts["year"]) == 2]:
        example = f": {cells[short[0]]!r} was read as {moments[short[0]].date()}"
        doubt_quoting(
            f"Column {column!r} has two-digit years{example}. State the format in dates= to confirm or change that.",
            example,
            ", which were read as the latest such years up to next year",
        )
    return moments


def _order(cells: list[Cell], column: str, day_first: list, month_first: list) -> bool:
    if None in day_first and None in month_first:
        raise InputError(
            f"Column {column!r} has the day first in {cells[month_first.index(None)]!r} and the month first in "
            f"{cells[day_first.index(None)]!r}. Write all its dates one way, or keep them with text=[{column!r}]."
        )
    if None in day_first or None in month_first or day_first == month_first:
        return None not in day_first
    cell, one, other = next(each for each in zip(cells, day_first, month_first, strict=True) if each[1] != each[2])
    raise InputError(
        f"Column {column!r} has no day above 12, so {cell!r} could be {one.date()} or {other.date()}. "
        f"Pass dayfirst=True or dayfirst=False, or text=[{column!r}] if these are not dates."
    )
