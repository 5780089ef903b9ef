"""Periods as version 0.1.1 cut them, for the results that it stored. These rules must never change."""

import math

import numpy as np
import pandas as pd

from .. import dates, options
from ..cautions import silenced
from ..periods import Periods, Time, moments
from . import units


def released_periods(time: Time, frame: pd.DataFrame) -> Periods:
    """The periods that 0.1.1 scanned `frame` with. It checked the dates then, so nothing is doubted here."""
    with silenced():
        when = moments(frame, time.column, time.unit)
    start, stop = _whole_steps(time, when, *_study_period(time, when))
    if time.seasonal and time.unit != "step":
        return Periods(time, *units.seasons(start, stop, time.unit, time.step))
    edges = np.maximum(units.cuts(start, stop, stop, time.unit, time.step), start)
    return Periods(time, edges, np.arange(len(edges) - 1), edges)


def _bound(value: object, unit: str) -> tuple[int, int]:
    return (options.integer("A step", value, -(2**52)),) * 2 if unit == "step" else dates.bound("A date", value)


def _study_period(time: Time, when: np.ndarray) -> tuple[int, int]:
    """The first day, and the day after the last."""
    start = int(when.min()) if time.start is None else _bound(time.start, time.unit)[0]
    end = int(when.max()) if time.end is None else _bound(time.end, time.unit)[1]
    # Monthly and weekly tables name each period by one day. Taken literally, that day would be a period of its own.
    if time.unit in units.CALENDAR:
        code = units.CALENDAR[time.unit]
        named = np.append(when, end)
        if time.end is None or (dates.day_number(dates.calendar(named, code)) == named).all():
            end = int(dates.day_number(dates.calendar(end, code) + 1)) - 1
        if time.start is None:
            whole_units = math.ceil(units.between(start, end + 1, time.unit) - 1e-9)
            start = int(units.before(end + 1, np.array(whole_units), time.unit))
    elif time.unit == "week" and len(np.unique(when)) > 1 and len(np.unique(when % 7)) == 1:
        if time.start is None and time.end is not None:
            start -= (start - end - 1) % 7
        elif start % 7 == end % 7 == when[0] % 7:
            end += 6
        elif time.end is None:
            end += (start - end - 1) % 7
    return start, end + 1


def _whole_steps(time: Time, when: np.ndarray, start: int, stop: int) -> tuple[int, int]:
    """Widen the study period of a table with one date in each period of several units, such as a quarterly one.

    Otherwise its first period would be one unit long, and hold a whole period's cases.
    """
    days = np.unique(when)
    if time.step == 1 or time.start is not None or time.end is not None or len(days) < 3:
        return start, stop
    if time.unit in units.CALENDAR:
        gaps: np.ndarray = np.diff(dates.calendar(days, units.CALENDAR[time.unit]).astype(np.int64))
    else:
        gaps = np.diff(days) / units.DAYS[time.unit]
    if not gaps.all() or (gaps % time.step).any():
        return start, stop
    if time.unit in units.CALENDAR and (dates.calendar(days + 1, "M") != dates.calendar(days, "M")).all():  # Last days.
        return int(units.before(start, np.array(time.step - 1), time.unit)), stop
    return start, int(units.before(stop, np.array(1 - time.step), time.unit))
