"""Dates in a format that the caller states."""

import datetime as dt
import re
from collections.abc import Sequence

from ..study.cautions import doubt, note
from .numerals import number
from .sheets import Cell

_EXCEL_DAY_ZERO = dt.datetime(1899, 12, 30)
# Excel counts a 29 February 1900, so its first 60 days are off by one. Codes such as 202401 lie past the last.
_EXCEL_DAYS = (60, 150_000)
_DAY_OF_YEAR = re.compile("%[djcx]")
_WEEKDAY = re.compile("%[aAuw]")
_RUN_TOGETHER = re.compile("(%[Yymd]){3}")


def in_format(cell: Cell, form: str) -> dt.datetime | None:
    """A cell as a date in a strptime format, or as a spreadsheet's day number for "excel". None if it is not one."""
    try:
        if form == "excel":
            days = number(cell, ".") or number(cell, ",") or 0
            is_day = _EXCEL_DAYS[0] < days < _EXCEL_DAYS[1]
            return _EXCEL_DAY_ZERO + dt.timedelta(seconds=round(days * 86400)) if is_day else None
        text = _text(cell, form)
        if week := _week_directive(form):
            return _in_week(text, form, week)
        if _RUN_TOGETHER.fullmatch(form):
            # strptime would take the code 202412 for 2 January. Only a leading zero may have been lost.
            text = text.zfill(len(text) + len(text) % 2)
            moment = dt.datetime.strptime(text, form)
            return moment if moment.strftime(form) == text else None
        return dt.datetime.strptime(text, form)
    except (ValueError, OverflowError, re.error):
        return None


def _text(cell: Cell, form: str) -> str:
    """A workbook holds 2024.10 as the number 2024.1."""
    return f"{cell:.2f}" if isinstance(cell, float) and re.fullmatch(r"%[YG]\.%[mUWV]", form) else str(cell)


def _week_directive(form: str) -> str | None:
    found = re.search("%[UWV]", form)
    return found[0] if found and not _DAY_OF_YEAR.search(form) else None


def _year_and_week(text: str, form: str) -> tuple[int, int]:
    """The numbers as written. strptime gives no week's number, so it is asked for as a minute."""
    found = dt.datetime.strptime(text, re.sub("%[UWV]", "%M", form.replace("%G", "%Y")))
    return found.year, found.minute


def _in_week(text: str, form: str, week: str) -> dt.datetime | None:
    """strptime ignores a week that has no weekday, and lets one that the year lacks run into the next year."""
    year, number = _year_and_week(text, form)
    if not _WEEKDAY.search(form):
        text, form = f"{text}|{0 if week == '%U' else 1}", f"{form}|%w"
    moment = dt.datetime.strptime(text, form.replace("%G", "%Y").replace("%V", "%W"))
    if week == "%V":
        return dt.datetime.fromisocalendar(year, number, moment.isoweekday())
    days = (moment + dt.timedelta(days=later) for later in range(7))
    return moment if any((day.year, int(day.strftime(week))) == (year, number) for day in days) else None


def report_weeks(column: str, form: str, cells: Sequence[Cell]) -> None:
    """Say which day stands for a week, and whether the format numbers weeks as health agencies do."""
    if not (week := _week_directive(form)):
        return
    if not _WEEKDAY.search(form):
        note(f"Each week in column {column!r} was read as its {'Sunday' if week == '%U' else 'Monday'}.")
    named = [_year_and_week(_text(cell, form), form) for cell in cells if in_format(cell, form)]
    # Week 1 holds 4 January in the ISO and MMWR calendars. Neither has a week 0.
    shifted = sorted({year for year, _ in named if int(dt.date(year, 1, 4).strftime(week)) != 1})
    if shifted and all(number for _, number in named):
        kind, unit = ("MMWR", "mmwr_week") if week == "%U" else ("ISO", "iso_week")
        doubt(
            f"Column {column!r} was read with {week}, whose weeks of {shifted[0]} lie one week later than {kind} "
            f"weeks. If they are {kind} weeks, leave dates= out and use the unit {unit!r}."
        )


def remedy(form: str) -> str:
    """What to do about cells that are not in the format."""
    if _week_directive(form):
        return "For ISO or MMWR weeks, leave dates= out and use the unit 'iso_week' or 'mmwr_week'. Else correct them"
    return "Correct them, check dates="
