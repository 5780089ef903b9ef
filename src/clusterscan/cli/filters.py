"""The rows of a step's tables that its `where` and `period` keep."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..study import columns, dates, keys, options
from ..study.cautions import collecting, doubt, leave_notes
from ..study.time import codes, units
from ..study.time.moments import moments

Days = tuple[dt.date, dt.date]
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


def keep_within(keywords: dict[str, Any], period: Days) -> str:
    """Keep the rows whose time lies in the period, and say how many they are."""
    name = time_column(keywords)
    key = _holder(keywords, name)
    if isinstance(keywords["time"], dict):
        period = _in_whole_units(keywords[key], keywords["time"], period)
        keywords["time"] = keywords["time"] | {"start": str(period[0]), "end": str(period[1])}
    kept = within(keywords[key], keywords["time"], period)
    return _keep(keywords, key, kept, "dates from {} to {}".format(*period))


def time_column(keywords: dict[str, Any]) -> str:
    time = keywords.get("time", "")
    return time.get("column", "") if isinstance(time, dict) else time


def within(frame: pd.DataFrame, time: str | dict[str, Any], period: Days) -> np.ndarray:
    """Which rows lie in the period."""
    name, unit = (time.get("column", ""), time.get("unit")) if isinstance(time, dict) else (time, "day")
    unit = options.choice("With a period, unit", unit, [each for each in units.UNITS if each != "step"])
    days = moments(frame, name, str(unit))
    return (days >= dates.bound("period", period[0])[0]) & (days <= dates.bound("period", period[1])[1])


def _in_whole_units(frame: pd.DataFrame, time: dict[str, Any], period: Days) -> Days:
    """A row for a numbered week or month cannot be split, so only those that lie wholly in the period are studied."""
    name, unit = time["column"], time.get("unit")
    if unit not in (*units.NUMBERED_WEEKS, "month") or not len(frame):
        return period
    days = np.unique(moments(frame, name, unit))
    is_weekly = unit != "month" and len(days) > 2 and not np.ptp(days % 7)
    if not is_weekly and codes.parts(frame[name].iloc[0], unit) is None:
        return period
    start, stop = dates.bound("period", period[0])[0], dates.bound("period", period[1])[1] + 1
    edges = units.cuts(start, stop, units.ORIGINS[unit], unit)
    if len(edges := edges[(edges >= start) & (edges <= stop)]) < 2:
        raise InputError(f"The period from {period[0]} to {period[1]} holds no whole {units.word(unit)}. Lengthen it.")
    return dates.calendar(edges[0]).item(), dates.calendar(edges[-1] - 1).item()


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
