"""Where the study period starts and ends, and the day that its periods are counted from."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import betaln

from ...errors import InputError
from .. import dates
from ..cautions import doubt, note
from . import units
from .moments import bound
from .spacing import Spacing, spacing_of

if TYPE_CHECKING:
    from ..periods import Time

# A quiet stretch at an edge is taken for the end of the data if steady data would leave it this rarely.
_CHANCE = 1e-3
_NEAREST_DATES = 60
_EDGE_DATES = 6
_UNBROKEN_DAYS = 28
_BUSY_DAY = 7  # A day that expects this many rows is empty once in 1,000 times.


class Extent(NamedTuple):
    """The first day, the day after the last, and a day on which a period begins."""

    start: int
    stop: int
    anchor: int


def extent_of(time: "Time", when: np.ndarray, named: int) -> Extent:
    """The study period of rows dated `when`, whose values each name that many days."""
    start = None if time.start is None else bound("start", time.start, time.unit)[0]
    stop = None if time.end is None else bound("end", time.end, time.unit)[1] + 1
    anchor = None if time.anchor is None else bound("anchor", time.anchor, time.unit)[1] + 1
    days, rows = np.unique(when, return_counts=True)
    if start is not None and stop is not None and (not len(days) or (anchor is not None and time.labels is None)):
        numbered = time.unit in units.NUMBERED_WEEKS
        usual = units.rounded_out(start, stop, time.unit)[1] if numbered else stop
        return Extent(start, stop, usual if anchor is None else anchor)
    if not len(days):
        raise InputError(f"Column {time.column!r} has no dates to take the study period from. Give start and end.")
    table = table_of(time, days, named)
    if table is not None:
        table = _as_labelled(time, table, days, named, stop)
    start, stop, counted_from = _whole(time, table, days, start, stop, anchor)
    if start >= stop:
        raise InputError("The study period ends before it starts. Check start and end.")
    return Extent(*_cut_to_data(time, table, days, rows, start, stop), counted_from)


def table_of(time: "Time", days: np.ndarray, named: int = 1) -> Spacing | None:
    """What each date stands for, if the dates name periods no longer than those of `time`."""
    calendar = time.unit in units.CALENDAR
    found = _by_calendar(time, days, named) if calendar else _by_days(time, days, named)
    if time.labels is not None and named == 1:
        if found is None and len(days) > 1 and np.median(np.diff(days)) <= units.DAYS[time.unit] * time.step / 2:
            return None
        if found is not None and (found.labels, time.labels) == ("end", "start"):
            doubt(
                f"Every date in {time.column!r} is the last day of a month, so it is taken as the end of its period. "
                "Write labels='end'."
            )
        elif found is not None or len(days) == 1 or not calendar:
            found = replace(found or _one_period(time), labels=time.labels, exact=True)
        else:  # Such as the first Monday of each month.
            found = replace(_one_period(time), labels=time.labels)
    found = found and found.within(time.unit, time.step)
    return found if found is not None and found.days > 1 else None


def _one_period(time: "Time") -> Spacing:
    if time.unit in units.CALENDAR:
        return Spacing("month", time.step * (12 if time.unit == "year" else 1))
    return Spacing("day", time.step * int(units.DAYS[time.unit]))


def _by_calendar(time: "Time", days: np.ndarray, named: int) -> Spacing | None:
    found = spacing_of(days, is_table=True, named=named)
    is_told = time.labels is not None or (time.step > 1 and found is not None and found.unit == "month")
    return found if is_told else spacing_of(days, named=named)


def _by_days(time: "Time", days: np.ndarray, named: int) -> Spacing | None:
    """Dates that are whole periods apart need no other evidence. Days and steps take start and end literally."""
    gaps, period, is_told = np.diff(days), _one_period(time), time.labels is not None
    given = (time.start is not None) + (time.end is not None)
    if not is_told and given >= {"step": 1, "day": 2}.get(time.unit, 3):
        return None
    if len(gaps) >= 2 - is_told and not (gaps % period.size).any():
        return period
    found = None if time.unit == "step" else spacing_of(days, is_table=is_told, named=named)
    if found is not None and found.unit == "day":
        return found
    return Spacing("day", 7) if units.DAYS[time.unit] == 7 and len(gaps) and not (gaps % 7).any() else None


def _as_labelled(time: "Time", table: Spacing, days: np.ndarray, named: int, stop: int | None) -> Spacing:
    """Settle which day of its period a date is, where the user has not, and say so."""
    if time.labels is not None or named > 1:
        return table
    if table.unit == "day" and time.unit in units.NUMBERED_WEEKS:
        weekday = (days[-1] - units.ORIGINS[time.unit]) % 7
        if table.size == 7:
            note(f"Each date in {time.column!r} is taken to name the week of the unit {time.unit!r} that holds it.")
            return table
        table = replace(table, labels="end" if weekday > 3 else "start")
    elif table.unit == "day" and time.start is None and stop is not None and (stop - 1 - days[-1]) % table.size == 0:
        table = replace(table, labels="end")
    which, other = ("last", "start") if table.labels == "end" else ("first", "end")
    if time.unit == "step":
        note(
            f"Each number in {time.column!r} is taken as the first of {table.size} steps. Otherwise, pass labels='end'."
        )
    elif table.unit != "day" and table.size == 1:
        note(
            f"Each date in {time.column!r} is taken to name the calendar {table.unit} that holds it. If it is the "
            "first or the last day of another period, pass labels='start' or labels='end' to cs.Time."
        )
    else:
        note(
            f"Each date in {time.column!r} is taken to name a period of {table.words} by its {which} {table.unit}. "
            f"If it is the period's {other}, pass labels={other!r} to cs.Time."
        )
    return table


def _whole(
    time: "Time", table: Spacing | None, days: np.ndarray, start: int | None, stop: int | None, anchor: int | None
) -> Extent:
    """The study period in whole units, or in a table's whole periods: taken literally, a date is only a day long."""
    unit, first, last = time.unit, int(days[0]), int(days[-1])
    numbered, calendar = unit in units.NUMBERED_WEEKS, unit in units.CALENDAR
    by_month = table is not None and table.unit != "day"
    # A table sets the periods, unless the calendar does and the table's own are shorter.
    shortest = units.DAYS[unit] + (numbered and time.labels is None) if unit in units.ORIGINS else 0
    if table is not None and table.days >= shortest:
        return _whole_table(time, table, days, start, stop, anchor)
    on_grid = table is not None and not by_month and table.size == 7 and numbered
    if start is not None and on_grid and (start - first) % 7 == 0:
        start = units.rounded_out(start, start + 1, unit)[0]
    if stop is None:
        stop = units.rounded_out(first, last + 1, unit)[1]
        if anchor is not None:
            stop = int(units.cuts(last, last + 1, anchor, unit, time.step)[-1])
    elif (on_grid and (stop - 1 - last) % 7 == 0) or (calendar and _begin_units(np.append(days, stop - 1), unit)):
        stop = units.rounded_out(first, stop, unit)[1]
    elif table is not None and by_month and _begin_units(np.append(days, stop - 1), "month"):
        stop = table.span(stop - 1)[1]
    if anchor is None:
        anchor = units.rounded_out(first, stop, unit)[1] if numbered else stop
    if start is None and time.anchor is not None:
        start = int(units.cuts(first, first + 1, anchor, unit, time.step)[0])
    elif start is None:
        start = int(units.cuts(first, first + 1, anchor, unit)[0]) if unit in units.ORIGINS else first
    return Extent(start, stop, anchor)


def _whole_table(
    time: "Time", table: Spacing, days: np.ndarray, start: int | None, stop: int | None, anchor: int | None
) -> Extent:
    first, last = int(days[0]), int(days[-1])

    def is_label(day: int) -> bool:
        if table.unit == "day":
            return (day - last) % table.size == 0
        edges = table.edges(last, day, day + 1)
        both = spacing_of(np.union1d(days, day), is_table=True)
        return table.span(day) == (edges[0], edges[-1]) and (day == last or (both is not None and both.unit != "day"))

    if time.labels is not None:
        # The table's periods are known, so start and end only choose among them.
        low, high = first if start is None else start, last + 1 if stop is None else stop
        edges = table.edges(last, low, max(high, low + 1))
        if table.labels == "end":
            reached = max(high, edges[0], table.span(last)[1] if last < high else high)
            end = int(edges[edges <= reached][-1])
            return Extent(int(edges[0]), end, end if anchor is None else anchor)
        begin = edges[0] if start is None else low if first < edges[1] else edges[int(edges[0] < low)]
        end = edges[-1] if stop is None or is_label(stop - 1) else stop
        return Extent(int(begin), int(end), int(edges[-1]) if anchor is None else anchor)
    if table.unit == "day":
        if stop is None:
            stop = last + 1 + ((first if start is None else start) - last - 1) % table.size
            stop = table.span(last)[1] if start is None else stop
        elif start is not None and is_label(start) and is_label(stop - 1):
            stop += table.size - 1
    else:
        if start is not None and is_label(start) and (table.labels == "end" or table.size > 1):
            start = table.span(start)[0]
        if stop is None:
            stop = table.span(last)[1]
        elif _begin_units(np.append(days, stop - 1), table.unit):
            stop = table.span(stop - 1)[1] if is_label(stop - 1) else units.rounded_out(first, stop, table.unit)[1]
    if start is None:
        start = int(units.cuts(first, first + 1, stop, table.unit, table.size)[0])
    return Extent(start, stop, stop if anchor is None else anchor)


def _begin_units(days: np.ndarray, unit: str) -> bool:
    """Whether each day is the first of a month, or of a year."""
    return bool((dates.day_number(dates.calendar(days, units.CALENDAR[unit])) == days).all())


def _cut_to_data(
    time: "Time", table: Spacing | None, days: np.ndarray, rows: np.ndarray, start: int, stop: int
) -> tuple[int, int]:
    """Move each end that the user did not give in to the data, if that plainly does not reach it."""
    first, last = (int(days[0]), int(days[-1]) + 1)
    if table is not None:
        if table.days >= units.DAYS[time.unit] and time.anchor is None:
            return start, stop
        first, last = table.span(first)[0], table.span(last - 1)[1]
    size = 1.0 if table is None else table.days
    slots = np.rint((days - days[0]) / size).astype(np.int64)
    period = units.DAYS[time.unit] * time.step / size
    # Only whole periods of a table can be missing.
    before, after = (int(gap / size + 0.15) for gap in (first - start, stop - last))
    for keyword, missing, order, day in (("start", before, 1, first), ("end", after, -1, last - 1)):
        if getattr(time, keyword) is None and plainly_ends(
            abs(slots[::order] - slots[::order][0]), rows[::order], missing, period, size
        ):
            start, stop = (day, stop) if keyword == "start" else (start, day + 1)
            note(
                f"The dates in {time.column!r} plainly do not fill the {'first' if order > 0 else 'last'} period, "
                f"so it is cut where they {keyword}, and expects fewer cases. "
                f"If it was all observed, give {keyword}= to cs.Time."
            )
    return start, stop


def plainly_ends(slots: np.ndarray, rows: np.ndarray, missing: int, period: float, size: float) -> bool:
    """Whether `missing` empty slots at an edge are too many to be a quiet spell.

    A slot is a day, or `size` days of a table. `slots` are those with `rows`, counted inwards from 0 at that edge, and
    `period` is in slots. Only slots near the edge count as evidence, since a rate may change.
    """
    if missing < 1 or len(slots) < 3:
        return False
    empty = np.maximum(np.diff(slots) - 1, 0)
    near = (np.arange(len(empty)) < _NEAREST_DATES) | (slots[:-1] < 2 * period)
    # A disease with a season is as quiet at this time of the neighbouring year.
    year = units.DAYS["year"] / size
    like_this = near | ((slots[1:] > year - missing - 1) & (slots[:-1] < year))
    if not empty[like_this].any() and (size > 1 or near.sum() >= _UNBROKEN_DAYS or rows[1:][near].min() >= _BUSY_DAY):
        return True
    if missing <= max(1.5 * empty[like_this].max(), 3 * empty[:5].max()):
        return False
    # A wave that dies away towards the edge would go on more thinly still.
    last, inner = min(_EDGE_DATES, len(empty)), int(near.sum())
    if rows[1 : last + 1].sum() / max(slots[last], 1) < 0.5 * rows[1 : inner + 1].sum() / max(slots[inner], 1):
        near[2:] = False
    # The chance of so many empty slots in a row, when the share of those with rows is itself only estimated.
    filled, unfilled = near.sum(), empty[near].sum() + 1
    return bool(betaln(filled, unfilled + missing) - betaln(filled, unfilled) < np.log(_CHANCE))
