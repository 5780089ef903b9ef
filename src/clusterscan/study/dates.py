"""Dates as analysts hold them, as day numbers since 1970-01-01."""

import datetime as dt
import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..errors import InputError
from . import columns

_ISO = re.compile(r"(\d{4})(?:[-/](\d{1,2})(?:[-/](\d{1,2})(?:[T ](\d.*))?)?)?")
#: A year and a week, such as 2024-W01, 2024w1, 2024-01 or 202401.
WEEK_TEXT = re.compile(r"\s*(\d{4})(?:[-/_ ]?[Ww]|[-/_. ]|(?=\d\d))(\d{1,2})\s*")
_EPOCH = dt.datetime(1970, 1, 1)


def holds_numbers(values: pd.Series) -> bool:
    """Whether a time column holds plain numbers and not dates."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.cat.categories.to_series()
    return pd.api.types.infer_dtype(values) in ("integer", "floating", "mixed-integer-float", "decimal")


def days(frame: pd.DataFrame, name: Hashable) -> np.ndarray:
    """A column of dates as float days, with the time of day as the fraction.

    A zoned time keeps the date on its own wall clock. A Period, a year or a month stands at its first day.
    """
    values = columns.column(frame, name)
    columns.refuse_rows(values, values.isna(), "missing dates", "Fill them in or drop those rows.")
    values = _on_own_clocks(values)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind == "M":
        # Floats are too coarse for nanoseconds, and would round the last one of a day up to the next day.
        moments = values.to_numpy().astype("datetime64[ms]")
        return (moments - np.datetime64(0, "D")) / np.timedelta64(1, "D")
    codes, distinct = pd.factorize(values)
    spans = [span(value) for value in distinct]
    result = np.array([np.nan if each is None else each[0] for each in spans])[codes]
    remedy = "Write them as 2024-03-31, or convert the column with pandas.to_datetime and its format."
    if np.isnan(result).any() and all(isinstance(each, str) and WEEK_TEXT.fullmatch(each) for each in distinct):
        remedy = f"If they are weeks, pass cs.Time({name!r}, 'iso_week'), or 'mmwr_week' for weeks from Sunday."
    columns.refuse_rows(values, np.isnan(result), "values that are not dates", remedy)
    return result


def _on_own_clocks(values: pd.Series) -> pd.Series:
    """Without zones, since one instant on two clocks compares as equal although its dates can differ."""
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        return values.dt.tz_localize(None)
    if values.dtype == object and pd.api.types.infer_dtype(values) != "string":
        local = [each.replace(tzinfo=None) if isinstance(each, dt.datetime) else each for each in values]
        return pd.Series(local, index=values.index, name=values.name, dtype=object)
    return values


def span(value: object) -> tuple[float, int] | None:
    """The first moment and the last day that a value names, or None if it is no date. "2004" names a year."""
    try:
        if isinstance(value, pd.Period):
            first, last = value.asfreq("D", "start").ordinal, value.asfreq("D", "end").ordinal
            return float(first), last
        if isinstance(value, np.datetime64):
            value = str(value)
        if isinstance(value, str):
            return _text_span(value.strip())
        if isinstance(value, dt.date) and value is not pd.NaT:
            day = value.toordinal() - _EPOCH.toordinal()
            seconds = value.hour * 3600 + value.minute * 60 + value.second if isinstance(value, dt.datetime) else 0
            return day + seconds / 86400, day
    except (ValueError, OverflowError, NotImplementedError):
        pass
    return None


def _text_span(text: str) -> tuple[float, int] | None:
    if not (match := _ISO.fullmatch(text)):
        return None
    year, month, day, clock = match.groups()
    first = dt.date(int(year), int(month or 1), int(day or 1))
    if day:
        return span(dt.datetime.combine(first, dt.time.fromisoformat(clock) if clock else dt.time()))
    unit = np.datetime64(first, "M" if month else "Y")
    return float(day_number(unit)), int(day_number(unit + 1)) - 1


def bound(name: str, value: object) -> tuple[int, int]:
    """The first and last day of a keyword's date. A whole number is a year."""
    is_year = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if (found := span(f"{value:04d}" if is_year else value)) is None:
        raise InputError(f"{name}={value!r} is not a date. Write it as 2024-03-31.")
    return int(np.floor(found[0])), found[1]


def day_number(moment: np.ndarray | np.datetime64) -> np.ndarray:
    """datetime64 values as day numbers."""
    return np.asarray(moment).astype("datetime64[D]").astype(np.int64)


def calendar(day_numbers: np.ndarray | int, unit: str = "D") -> np.ndarray:
    """Day numbers as datetime64 days ("D"), months ("M") or years ("Y")."""
    return np.asarray(day_numbers, dtype=np.int64).astype("datetime64[D]").astype(f"datetime64[{unit}]")
