"""The rows of a step's tables that its `where` and `period` keep."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..study import columns, dates, keys
from ..study.cautions import collecting, doubt, leave_notes
from ..study.periods import moments

_RECORDS = ("data", "table", "points", "gdf")


def keep_equal(keywords: dict[str, Any], name: str, values: object) -> str:
    """Keep the rows whose column `name` holds one of `values`, and say how many they are."""
    listed = values if isinstance(values, list) else [values]
    if not all(isinstance(each, str | int | float) for each in listed):
        raise InputError(f"where takes text, numbers or lists of them, not {values!r}.")
    key, allowed = _holder(keywords, name), pd.Index(listed, dtype=object).unique()
    found = keys.positions(allowed, keywords[key][name])
    held = keywords[key][name].drop_duplicates()
    unmatched = [each for each in allowed if (keys.positions(pd.Index([each], dtype=object), held) < 0).all()]
    return _keep(keywords, key, found >= 0, f"{name} = {values}", f"{name} = {unmatched}" if unmatched else None)


def keep_within(keywords: dict[str, Any], period: tuple[dt.date, dt.date]) -> str:
    """Keep the rows whose time lies in the period, and say how many they are."""
    name = time_column(keywords)
    key = _holder(keywords, name)
    kept = within(keywords[key], keywords["time"], period)
    return _keep(keywords, key, kept, "dates from {} to {}".format(*period))


def time_column(keywords: dict[str, Any]) -> str:
    time = keywords.get("time", "")
    return time.get("column", "") if isinstance(time, dict) else time


def within(frame: pd.DataFrame, time: str | dict[str, Any], period: tuple[dt.date, dt.date]) -> np.ndarray:
    """Which rows lie in the period."""
    name, unit = (time.get("column", ""), time.get("unit")) if isinstance(time, dict) else (time, "day")
    if unit in (None, "step"):
        raise InputError(f"With a period, unit must be a length of time such as 'day' or 'week', not {unit!r}.")
    days = moments(frame, name, unit)
    return (days >= dates.bound("period", period[0])[0]) & (days <= dates.bound("period", period[1])[1])


def _holder(keywords: dict[str, Any], name: str) -> str:
    """The keyword of the table of records that has the column `name`."""
    frames = {key: keywords[key] for key in _RECORDS if isinstance(keywords.get(key), pd.DataFrame)}
    for key, frame in frames.items():
        if name in frame.columns:
            return key
    raise columns.no_such_column(name, [each for frame in frames.values() for each in frame.columns])


def _keep(keywords: dict[str, Any], key: str, kept: np.ndarray, condition: str, unmet: str | None = None) -> str:
    with collecting(keywords[key]) as notes:
        if unmet or not kept.any():
            doubt(
                f"None of the {len(kept):,} rows has {unmet if kept.any() else condition}. "
                "Check the filter's spelling and letter case, and that the file is up to date."
            )
    keywords[key] = keywords[key][kept]
    leave_notes(keywords[key], notes)
    return f"{kept.sum():,} of {len(kept):,} rows have {condition}."
