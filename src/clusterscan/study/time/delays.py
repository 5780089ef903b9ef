"""Cases that are reported late: which are known at the study's end, and how complete each place's latest days are."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError
from .. import columns, dates, limits
from ..cautions import note
from ..periods import Periods, Time, moments, periods_of
from .moments import bound

if TYPE_CHECKING:
    from ..layout import Rows

#: A place's delays lean on those of its nearest neighbours that have this many cases, as if on so many of its own.
_POOLED_CASES, _PRIOR_CASES, _MOST_NEIGHBOURS = 50, 5.0, 200


class Lateness(NamedTuple):
    """For each row, in days or steps: how long before the study's end it is dated, and how long its report took."""

    age: np.ndarray
    delay: np.ndarray


def periods_as_reported(time: Time, frame: pd.DataFrame) -> Periods:
    """The periods of a study that sees only the rows reported by its end."""
    assert time.reported is not None
    dated, reported = (moments(frame, name, time.unit) for name in (time.column, time.reported))
    check_order(time, frame, reported - dated)
    if time.end is None and time.prospective and len(frame):
        time = replace(time, end=int(reported.max()) if time.unit == "step" else dates.calendar(reported.max()))
    end = np.inf if time.end is None else bound("end", time.end, time.unit)[1]
    periods = replace(periods_of(replace(time, reported=None), frame[dated <= end]), time=time)
    known = periods.known(frame)
    if len(frame) and not known.any():
        raise InputError(f"By column {time.reported!r}, nothing had been reported by the end. Give a later end.")
    if late := np.count_nonzero(~known):
        note(f"By column {time.reported!r}, {late:,} of {len(frame):,} rows came after the end, and are left out.")
    return periods


def check_order(time: Time, frame: pd.DataFrame, delay: np.ndarray) -> None:
    remedy = f"A case cannot be reported before its {time.column!r}. Correct either date, or drop those rows."
    columns.refuse_rows(frame[time.reported], delay < 0, "reports that are too early", remedy)


def lateness_of(rows: Rows) -> Lateness | None:
    """None unless the study has dates of report and these rows have them."""
    periods = rows.study.periods
    if periods is None or (name := periods.time.reported) is None or name not in rows.frame.columns:
        return None
    dated, reported = (rows.read(moments, each, unit=periods.time.unit) for each in (periods.time.column, name))
    return Lateness(periods.edges[-1] - 1 - dated, reported - dated)


def reverse_hazards(group: np.ndarray, groups: int, late: Lateness, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[group, delay]: the cases with that delay, and those with no longer a delay that were old enough to have it.

    Recent cases are only known if their reports were quick. These ratios are free of that bias (Lawless 1994).
    """
    width = int(late.delay.max(initial=0)) + 2
    limits.require_memory(64.0 * groups * width, "Check the dates of report for a mistyped year.")
    exact, too_young = (
        np.bincount(group * width + each, count, groups * width).reshape(groups, width)
        for each in (late.delay, np.minimum(late.age + 1, width - 1))
    )
    return exact[:, :-1], np.cumsum(exact - too_young, axis=1)[:, :-1]


def share_reported(hazards: np.ndarray) -> np.ndarray:
    """[group, delay]: the share of cases that are known after so long."""
    later = np.cumprod(1 - hazards[:, :0:-1], axis=1)[:, ::-1]
    return np.column_stack([later, np.ones(len(hazards))])


def completeness(rows: Rows, count: np.ndarray, late: Lateness) -> np.ndarray:
    """[piece, location]: the share of its cases that a place can be expected to have reported."""
    from scipy import sparse
    from scipy.spatial import KDTree

    study, places = rows.study, len(rows.study.space)
    assert study.periods is not None
    exact, at_risk = reverse_hazards(rows.location, places, late, count)
    k = int(min(np.ceil(_POOLED_CASES * places / max(count.sum(), 1)) + 1, _MOST_NEIGHBOURS, places))
    nearest = KDTree(study.space.coords).query(study.space.coords, k=range(1, k + 1))[1]
    pool = sparse.csr_array((np.ones(nearest.size), nearest.ravel(), np.arange(places + 1) * k), shape=(places,) * 2)
    hazards = exact.sum(axis=0) / (at_risk.sum(axis=0) + 0.5)
    for own, among in ((pool @ exact, pool @ at_risk), (exact, at_risk)):
        hazards = (own + _PRIOR_CASES * hazards) / (among + _PRIOR_CASES)
    # The days that a place still lacks, from the end back to each edge.
    lacking = np.column_stack([np.zeros(places), np.cumsum(1 - share_reported(hazards), axis=1)])
    ages = study.periods.edges[-1] - study.periods.edges
    return (1 - np.diff(lacking[:, np.minimum(ages, lacking.shape[1] - 1)]) / np.diff(ages)).T
