"""Units of time, and counting in them."""

import numpy as np

from .. import dates

DAYS = {"day": 1.0, "week": 7.0, "iso_week": 7.0, "mmwr_week": 7.0, "month": 365.25 / 12, "year": 365.25, "step": 1.0}
UNITS = tuple(DAYS)
#: numpy's codes for the units whose length varies.
CALENDAR = {"month": "M", "year": "Y"}
NUMBERED_WEEKS = ("iso_week", "mmwr_week")
#: A day on which each unit of the calendar begins: 1 January 1970, and the Monday and the Sunday after it.
ORIGINS = {"month": 0, "year": 0, "iso_week": 4, "mmwr_week": 3}
_LEAP_YEAR = int(dates.day_number(np.datetime64("2000-01-01")))


def before(day: int, count: np.ndarray | int, unit: str) -> np.ndarray:
    """The day that lies `count` units before `day`."""
    if unit not in CALENDAR:
        return np.asarray(day - count * int(DAYS[unit]))
    month = dates.calendar(day, "M")
    earlier = month - count * (12 if unit == "year" else 1)
    return np.minimum(dates.day_number(earlier) + day - dates.day_number(month), dates.day_number(earlier + 1))


def between(start: int, stop: int, unit: str) -> float:
    """The units from `start` up to `stop`, counted back from `stop`."""
    if unit not in CALENDAR:
        return (stop - start) / DAYS[unit]
    back = before(stop, np.arange(int((stop - start) / DAYS[unit]) + 3), unit)
    return float(np.interp(-start, -back, np.arange(len(back))))


def cuts(start: int, stop: int, anchor: int, unit: str, step: int = 1) -> np.ndarray:
    """The edges of the whole periods that cover `start` up to `stop`, when one period begins on `anchor`."""
    most, fewest = ((anchor - day) / (DAYS[unit] * step) for day in (start, stop))
    edges = before(anchor, np.arange(int(most) + 2, int(fewest) - 3, -1) * step, unit)
    return edges[np.searchsorted(edges, start, side="right") - 1 : np.searchsorted(edges, stop) + 1]


def seasons(start: int, stop: int, unit: str, step: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edges of the pieces that each lie in one season, each piece's season, and the seasons' edges in 2000."""
    back = before(_LEAP_YEAR + 366, np.arange(367)[::-1] * step, unit)
    bounds = np.concatenate([[_LEAP_YEAR], back[back > _LEAP_YEAR]])
    day = np.arange(start, stop)
    month = dates.calendar(day, "M")
    in_leap_year = (
        dates.day_number(np.datetime64("2000-01") + month.astype(np.int64) % 12) + day - dates.day_number(month)
    )
    season = np.searchsorted(bounds, in_leap_year, side="right") - 1
    begins = np.flatnonzero(np.diff(season, prepend=-1))
    return np.append(day[begins], stop), season[begins], bounds


def rounded_out(start: int, stop: int, unit: str) -> tuple[int, int]:
    """`start` and `stop`, widened to whole months, years or numbered weeks. Other units have no fixed place."""
    if unit not in ORIGINS:
        return start, stop
    first, last = cuts(start, start + 1, ORIGINS[unit], unit)[0], cuts(stop - 1, stop, ORIGINS[unit], unit)[-1]
    return int(first), int(last)


def word(unit: str) -> str:
    """The unit as a noun."""
    return "week" if unit in NUMBERED_WEEKS else unit
