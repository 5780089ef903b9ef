"""Dates in words, for jobs that run every night."""

import calendar
import datetime as dt
import re

from ..errors import InputError
from ..study import dates
from ..study.time import codes, units

_LENGTH = r"([0-9]{1,5}) (day|week|month|year)s?"
_WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_DAY = dt.timedelta(days=1)


def days_of(value: object, today: dt.date, unit: object = None) -> tuple[dt.date, dt.date]:
    """The first and last day of "yesterday", "3 days ago", "last sunday", "last month", 2024-03 or 2024-03-31.

    "last week" and 2024-W09 are weeks of the analysis's `unit` if that numbers weeks, and else ISO weeks.
    """
    weeks = str(unit) if unit in units.NUMBERED_WEEKS else "iso_week"
    text = " ".join(str(value).lower().split())
    last = text.removeprefix("last ") if text.startswith("last ") else None
    try:
        if text in ("today", "yesterday"):
            day = today - _DAY * (text == "yesterday")
        elif found := re.fullmatch(f"{_LENGTH} ago", text):
            day = _before(today, int(found[1]), found[2])
        elif last in _WEEKDAYS:
            day = today - _DAY * ((today.weekday() - _WEEKDAYS.index(last) - 1) % 7 + 1)
        elif last in ("month", "year"):
            stop = today.replace(day=1, month=1 if last == "year" else today.month)
            return _before(stop, 1, last), stop - _DAY
        elif last == "week":
            stop = today - _DAY * int((dates.bound("today", today)[0] - units.ORIGINS[weeks]) % 7)
            return stop - 7 * _DAY, stop - _DAY
        elif ("w" in text or unit == weeks) and (code := codes.parts(text, weeks)):
            if (week := codes.span(*code, weeks)) is None:
                raise ValueError(text)
            return dates.calendar(week[0]).item(), dates.calendar(week[1]).item()
        elif span := dates.span(text.upper()):
            return dates.calendar(int(span[0] // 1)).item(), dates.calendar(span[1]).item()
        else:
            raise ValueError(text)
    except (ValueError, OverflowError):
        raise InputError(
            f"{text[:60]!r} is not a date. Write 2024-03-31, 2024-W13, today, yesterday, 3 days ago, last sunday, "
            "last week or last month."
        ) from None
    return day, day


def period_of(value: object, today: dt.date, unit: object = None) -> tuple[dt.date, dt.date]:
    """The first and last day of "the 365 days to yesterday", "2024-01-01 to today" or "last year"."""
    text = " ".join(str(value).lower().split())
    opening, to, closing = text.removeprefix("from ").partition(" to ")
    end = days_of(closing if to else opening, today, unit)[1]
    if found := re.fullmatch(f"(?:the )?{_LENGTH}", opening):
        try:
            start = _before(end + _DAY, int(found[1]), found[2])
        except (ValueError, OverflowError):
            raise InputError(f"The period {text!r} runs off the calendar. Shorten it.") from None
    else:
        start = days_of(opening, today, unit)[0]
    if start > end:
        raise InputError(f"The period {text!r} ends ({end}) before it starts ({start}).")
    return start, end


def _before(day: dt.date, count: int, unit: str) -> dt.date:
    if unit in ("day", "week"):
        return day - _DAY * count * (7 if unit == "week" else 1)
    year, month = divmod(day.year * 12 + day.month - 1 - count * (12 if unit == "year" else 1), 12)
    return dt.date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))
