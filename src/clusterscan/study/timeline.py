"""The periods of a series, from a `Time` or inferred from a column that names them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from . import columns, dates, limits
from .cautions import note
from .periods import Periods, Time, periods_of
from .time import codes, units
from .time.extent import plainly_ends, table_of
from .time.moments import days_named, moments
from .time.spacing import spacing_of

_YEAR = 365.25


@dataclass(frozen=True)
class Timeline:
    """Each period's label, which for dates is its first day. `periods` is None where periods are merely listed.

    With `open_start`, a short first period merely begins at the first of few cases, and counts as a whole one.
    """

    labels: pd.Index
    periods: Periods | None = None
    open_start: bool = False

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def per_year(self) -> float | None:
        """How many periods make a year, if they are dated."""
        return _YEAR / self.periods.duration if self.periods is not None and self.periods.dated else None

    @property
    def shares(self) -> np.ndarray:
        """Each period's length as a share of a whole one. Only the first and the last can differ from 1."""
        shares = np.ones(len(self)) if self.periods is None else self.periods.shares
        return np.append(1.0, shares[1:]) if self.open_start else shares

    @property
    def whole(self) -> np.ndarray:
        """Which periods are about as long as a whole one, as nearly as months are alike."""
        return abs(self.shares - 1) <= 0.1

    @property
    def unevenness(self) -> float:
        """The variance of the whole periods' lengths, relative to their mean squared. Months give about 0.0007."""
        lengths = np.ones(1) if self.periods is None else np.diff(self.periods.bounds) / self.periods.shares
        return float(lengths.var() / lengths.mean() ** 2)

    def select(self, name: str, span: Any) -> np.ndarray:
        """Which periods a keyword's value touches: one date or label, or a slice or pair of them, both inclusive."""
        if isinstance(span, tuple | list) and len(span) == 2:
            span = slice(*span)
        if not isinstance(span, slice):
            span = slice(span, span)
        if span.step is not None:
            raise InputError(f"{name} takes slice(first, last), with no step.")
        chosen = np.ones(len(self), dtype=bool)
        edges = np.arange(len(self) + 1) if self.periods is None else self.periods.bounds
        if span.start is not None:
            chosen &= edges[1:] > self._reach(name, span.start)[0]
        if span.stop is not None:
            chosen &= edges[:-1] <= self._reach(name, span.stop)[1]
        if not chosen.any():
            raise InputError(
                f"{name} names no period from {span.start!r} to {span.stop!r}. "
                f"The periods run from {self.labels[0]} to {self.labels[-1]}."
            )
        return chosen

    def _reach(self, name: str, value: Any) -> tuple[int, int]:
        if self.periods is not None and self.periods.dated:
            return self.periods.days_of(name, value)
        if isinstance(value, int | np.integer) and not isinstance(value, bool):
            if self.periods is not None or isinstance(self.labels, pd.RangeIndex):
                return int(value), int(value)
        elif isinstance(value, bool | np.bool_):
            raise InputError(f"{name} takes periods, not True and False. Put the flags in a column and name it.")
        if self.periods is None and value in (listed := list(self.labels)):
            return listed.index(value), listed.index(value)
        raise InputError(f"{name} names {value!r}, but the periods run from {self.labels[0]} to {self.labels[-1]}.")


def timeline_of(frame: pd.DataFrame, time: Any, *, is_table: bool = False) -> tuple[Timeline, np.ndarray]:
    """The timeline that the `time` keyword describes, and each row's period. With `is_table`, rows hold counts."""
    if not isinstance(time, Time):
        values = columns.complete(frame, time)
        if isinstance(values.dtype, pd.CategoricalDtype) and values.dtype.ordered:
            if len(values.cat.categories) > limits.PERIODS:
                raise InputError(f"Column {time!r} has more than {limits.PERIODS:,} periods. Use longer ones.")
            return Timeline(values.cat.categories), values.cat.codes.to_numpy(dtype=np.intp)
        time = time_of(frame, time, is_table=is_table)
    if time.seasonal:
        raise InputError("seasonal=True is for scans. Charts take season= instead.")
    periods = periods_of(time, frame)
    labels = pd.Index(periods.first_day(np.arange(len(periods))))
    return Timeline(labels, periods, _could_fill_first(periods, frame)), periods.index(frame)


def _could_fill_first(periods: Periods, frame: pd.DataFrame) -> bool:
    """Whether the days missing from the first period may just have been quiet. Its one case would else look raised."""
    time, share = periods.time, periods.shares[0]
    if time.start is not None or share >= 1 or len(periods) < 2 or periods.reach[0] < periods.edges[0]:
        return False
    days, rows = np.unique(moments(frame, time.column, time.unit), return_counts=True)
    if (np.diff(days) == 1).all() or table_of(time, days, days_named(frame[time.column].iloc[0], time.unit)):
        return False
    missing = round((1 - share) * periods.duration + days[0] - periods.edges[0])
    if plainly_ends(days - days[0], rows, missing, periods.duration, 1.0):
        return False
    note(
        f"The first period of {time.column!r} counts as whole, with no cases before the first. Otherwise, give start=."
    )
    return True


def time_of(frame: pd.DataFrame, name: str, *, is_table: bool = False) -> Time:
    """The `Time` that a bare column stands for: the longest regular periods of which its values name one each."""
    values = columns.complete(frame, name)
    if dates.holds_numbers(values):
        steps = columns.numbers(frame, name)
        codes.refuse_as_steps(name, steps)
        size = _steps_apart(np.unique(steps)) if is_table else 1
        return Time(name, "step", step=size)
    if unit := codes.week_unit(values):
        note(f"Column {name!r} is read with the unit {unit!r}. To choose the calendar of weeks, pass a cs.Time.")
        return Time(name, "iso_week" if unit == "iso_week" else "mmwr_week")
    days = np.unique(np.floor(dates.days(frame, name))).astype(np.int64)
    named = days_named(values.iloc[0], "day")
    table = spacing_of(days, is_table=is_table or len(days) < 5, named=named)
    if table is None or (table.unit == "day" and not is_table and table.size % 7 and len(days) < 5):
        return Time(name, "week" if len(days) > 1 and not np.ptp(days % 7) else "day")
    if table.unit == "month":
        return Time(name, "month", step=table.size)
    weeks, rest = divmod(table.size, int(units.DAYS["week"]))
    return Time(name, "day", step=table.size) if rest else Time(name, "week", step=weeks)


def _steps_apart(steps: np.ndarray) -> int:
    """The spacing of a table by every second or fifth year, if no row is missing from it."""
    gaps = np.diff(steps)
    return int(gaps[0]) if len(gaps) >= 4 and not np.ptp(gaps) and gaps[0] >= 1 else 1
