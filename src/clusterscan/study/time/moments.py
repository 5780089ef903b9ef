"""Time columns and keywords as day numbers, or as steps."""

import numpy as np
import pandas as pd

from ...errors import InputError
from .. import columns, dates, options
from . import codes, units


def moments(frame: pd.DataFrame, name: str, unit: str) -> np.ndarray:
    """A time column as whole day numbers, or as steps. A numbered week, a month or a year stands at its first day."""
    values = columns.column(frame, name)
    columns.refuse_rows(values, values.isna(), "missing dates", "Fill them in or drop those rows.")
    if (coded := codes.first_days(values, unit)) is not None:
        return coded
    if unit != "step" and not (len(values) and dates.holds_numbers(values)):
        return np.floor(dates.days(frame, name)).astype(np.int64)
    number = columns.numbers(frame, name)
    are_years = unit == "year" and number.max() <= 9999
    if unit != "step" and not are_years and (found := codes.remedy_for(name, number)):
        raise InputError(f"Column {name!r} holds codes of dates, which the unit {unit!r} cannot read. {found[0]}")
    if unit in units.NUMBERED_WEEKS:
        raise InputError(f"Column {name!r} holds numbers, but not a year and a week. Write them as 202401.")
    if unit not in ("step", "year"):
        raise InputError(f"Column {name!r} holds numbers, not dates. Convert it to dates, or use the unit 'step'.")
    columns.refuse_rows(values, (number % 1 != 0) | (abs(number) > 2**52), "fractions", "Round them down.")
    if unit == "step":
        return number.astype(np.int64)
    remedy = "Correct them. If the column counts periods, use the unit 'step'."
    columns.refuse_rows(values, (number < 1) | (number > 9999), "numbers that are not years", remedy)
    return dates.day_number((number.astype(np.int64) - 1970).astype("datetime64[Y]"))


def days_named(value: object, unit: str) -> int:
    """How many days one value of a time column names by itself: 1 for a date, 7 for 2024-W01, 31 for 2024-01."""
    if unit == "step":
        return 1
    if unit == "year" and isinstance(value, float | np.floating):
        value = int(value)
    try:
        first, last = bound("", value, unit)
    except InputError:
        return 1
    return last - first + 1


def bound(name: str, value: object, unit: str) -> tuple[int, int]:
    """The first and last day, or step, that the keyword `name` stands for."""
    if unit == "step":
        step = options.integer(name, value, -(2**52), 2**52)
        return step, step
    if (code := codes.parts(value, unit)) is None:
        first, last = dates.bound(name, value)
        if unit in units.NUMBERED_WEEKS and last - first >= 364:
            year = int(str(dates.calendar(first, "Y")))
            return int(codes.first_week(year, unit)), int(codes.first_week(year + 1, unit)) - 1
        return first, last
    if (found := codes.span(*code, unit)) is None:
        raise InputError(f"{name}={value!r} is no {units.word(unit)} of {code[0]}. Check it, or write a date.")
    return found
