"""Numbered weeks and months, such as 202401 and 2024-W01, and telling such codes from numbers that count."""

import re
from numbers import Real

import numpy as np
import pandas as pd

from ...errors import InputError
from .. import columns, dates
from ..cautions import doubt, note
from . import units

_FEWEST_SHORT_CODES = 15
_WEEKS = "cs.Time({0!r}, 'iso_week') for weeks from Monday, or 'mmwr_week' for weeks from Sunday"
_DATES = "Convert it with pandas.to_datetime and its format."


def first_week(year: np.ndarray | int, unit: str) -> np.ndarray:
    """The day on which week 1 begins. In both systems it is the week that holds 4 January."""
    fourth = dates.day_number((np.asarray(year) - 1970).astype("datetime64[Y]")) + 3
    return fourth - (fourth - units.ORIGINS[unit]) % 7


def parts(value: object, unit: str) -> tuple[int, int] | None:
    """The year and the number in a code of a week or month, or None if `value` is not written as one."""
    if isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer():
        value = str(int(float(value)))
    if not isinstance(value, str):
        return None
    pattern = dates.WEEK_TEXT if unit in units.NUMBERED_WEEKS else re.compile(r"\s*(\d{4})(\d\d)\s*")
    match = pattern.fullmatch(value) if unit in (*units.NUMBERED_WEEKS, "month") else None
    return (int(match[1]), int(match[2])) if match else None


def span(year: int, number: int, unit: str) -> tuple[int, int] | None:
    """The first and last day of a numbered week or month, or None if the year has no such one."""
    if unit == "month":
        first, stop = dates.day_number(np.datetime64(f"{year:04d}-01") + np.array([number - 1, number]))
        return (int(first), int(stop) - 1) if 1 <= number <= 12 else None
    first = int(first_week(year, unit)) + 7 * (number - 1)
    return (first, first + 6) if number >= 1 and first < first_week(year + 1, unit) else None


def first_days(values: pd.Series, unit: str) -> np.ndarray | None:
    """The first day of each row's week or month, or None if the column does not hold such codes."""
    if not len(values) or parts(values.iloc[0], unit) is None:
        return None
    row, distinct = pd.factorize(values)
    found = [parts(each, unit) for each in distinct]
    spans = [each and span(*each, unit) for each in found]
    if unit == "month":
        problem, remedy = "codes that are not months", f"If they are weeks, pass {_WEEKS.format(values.name)}."
    else:
        other = next(each for each in units.NUMBERED_WEEKS if each != unit)
        problem = f"values that are not weeks of the unit {unit!r}"
        remedy = f"Write them as 202401 or 2024-W01. Only some years have a week 53, and those of {other!r} differ."
    columns.refuse_rows(values, np.array([each is None for each in spans])[row], problem, remedy)
    years, numbers = np.array(found).T
    lettered = "w" in str(distinct[0]).lower()
    if unit != "month" and not lettered and numbers.max() == 12 and np.ptp(years):
        doubt(
            f"Column {values.name!r} is read as weeks, but runs over several years and never passes 12. "
            "If it holds months, use the unit 'month'."
        )
    return np.array(spans, dtype=np.int64)[row, 0]


def week_unit(values: pd.Series) -> str | None:
    """The unit of a column of text such as 2024-W01: ISO's, unless only the MMWR calendar has its week 53."""
    if "w" not in str(values.iloc[0]).lower():
        return None
    found = [each for value in values.unique() if (each := parts(value, "iso_week"))]
    fitting = [unit for unit in units.NUMBERED_WEEKS if all(span(*each, unit) for each in found)]
    return (fitting or units.NUMBERED_WEEKS)[0] if found else None


def remedy_for(name: object, numbers: np.ndarray) -> tuple[str, int] | None:
    """If whole numbers look like codes of dates: how to have them read, and the code at which their count jumps."""
    numbers = np.unique(numbers)

    def fit(scale: int, largest: int, years: tuple[int, int] = (1800, 2200)) -> bool:
        year, rest = np.divmod(numbers, scale)
        return bool(len(numbers) and ((year >= years[0]) & (year <= years[1]) & (rest >= 1) & (rest <= largest)).all())

    if fit(100, 12):
        return f"Pass cs.Time({name!r}, 'month') for months, or 'iso_week' or 'mmwr_week' for weeks.", 100
    if fit(100, 53):
        return f"Pass {_WEEKS.format(name)}.", 100
    if fit(10_000, 1231) and (numbers % 100 <= 31).all():
        return _DATES, 100
    if len(numbers) >= _FEWEST_SHORT_CODES and fit(100, 53, (10, 99)) and (np.diff(numbers // 100) <= 1).all():
        return "Write the years in full, and use the unit 'iso_week', 'mmwr_week' or 'month'.", 100
    if len(numbers) >= _FEWEST_SHORT_CODES / 2 and fit(10, 4):
        return "Convert quarters with pandas.PeriodIndex.", 10
    return None


def check_steps(name: object, steps: np.ndarray) -> None:
    """Codes jump at each new year, so as plain numbers they would put a long gap between neighbouring periods."""
    if (steps % 1).any() or (found := remedy_for(name, steps)) is None:
        return
    remedy, jump = found
    if np.ptp(steps // jump):
        doubt(
            f"Column {name!r} looks like codes of dates, but is taken as plain numbers, so each new year or month "
            f"seems to come after a long time with no cases. {remedy}"
        )
    else:
        note(f"Column {name!r} looks like codes of dates. None follows a jump, so they were counted as numbers.")


def refuse_as_steps(name: object, steps: np.ndarray) -> None:
    """Where no unit was stated, codes cannot be read: 202401 is a week in two calendars, and a month."""
    found = remedy_for(name, steps)
    if found and found[1] == 100 and steps.min() > 9999 and np.ptp(steps // 100):
        raise InputError(f"Column {name!r} holds codes of dates, such as {steps[0]:.0f}. {found[0]}")
