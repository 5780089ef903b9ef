"""The study period, cut into periods. Every analysis in time gets its periods here."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..errors import InputError
from . import columns, dates, limits, options
from .time import codes, units
from .time.extent import extent_of
from .time.moments import bound, days_named
from .time.moments import moments as moments
from .time.spacing import spacing_of
from .time.units import UNITS as UNITS

_LONGEST_STEP = 10**12


@dataclass(frozen=True)
class Time:
    """How dates are binned into periods, and which runs of periods are scanned.

    Parameters
    ----------
    column : str
        The column of dates. It holds datetime64, ``date``, Period or ISO text; or codes such as 202401 and 2024-W01 for
        numbered weeks, 202401 for ``"month"``, whole years for ``"year"``, and integers for ``"step"``.
    unit : {"day", "week", "iso_week", "mmwr_week", "month", "year", "step"}
        The unit of time. A ``"week"`` is any seven days, an ``"iso_week"`` runs from Monday, and an ``"mmwr_week"``
        from Sunday.
    step : int
        Units in a period. Periods are counted back from `end`, so the first may be short.
    start : date or int, optional
        The first day of the study period. By default it is where the data starts.
    end : date or int, optional
        The last day of the study period. By default it is where the data ends. Give it in surveillance: a quiet last
        day has no row to mark it.
    max_length : int or float
        The longest cluster, as a whole number of units or as a share of the study period.
    min_length : int
        The shortest cluster, in units.
    prospective : bool
        Scan only clusters that last until the end of the study period.
    seasonal : bool
        Ignore the year, so that December joins January. For ``"step"``, `end` joins `start`.
    adjust_since : date or int, optional
        Adjust a prospective scan's p-values for one earlier analysis in each period that ends on or after this date.
    labels : {"start", "end"}, optional
        Whether a table of counts names each period by its first day or its last. Without it, the result's notes say
        what was assumed.
    leftover : {"short", "join"}
        Whether the days left over at the start are a short period, or join the next one as in SaTScan.
    anchor : date or int, optional
        The last day of any one period, to count periods from instead of the end. The last period may then be short.
    starts_between, ends_between : pair of dates or ints, optional
        Scan only clusters whose first period, or whose last, touches this range of dates.
    reported : str, optional
        The column that dates each row's report. A scan then sees only what was known at its end, and allows for delays
        that differ by place. A prospective scan ends by default on the day of the latest report.

    Examples
    --------
    >>> import clusterscan as cs
    >>> cs.Time("onset", "day", end="2025-12-31", max_length=28, prospective=True).unit
    'day'
    """

    column: str
    unit: Literal["day", "week", "iso_week", "mmwr_week", "month", "year", "step"]
    _: KW_ONLY
    step: int = 1
    start: Any = None
    end: Any = None
    max_length: int | float = 0.5
    min_length: int = 1
    prospective: bool = False
    seasonal: bool = False
    adjust_since: Any = None
    labels: Literal["start", "end"] | None = None
    leftover: Literal["short", "join"] = "short"
    anchor: Any = None
    starts_between: Sequence[Any] | None = None
    ends_between: Sequence[Any] | None = None
    reported: str | None = None

    def __post_init__(self) -> None:
        options.choice("unit", self.unit, UNITS)
        options.choice("labels", self.labels, (None, "start", "end"))
        options.choice("leftover", self.leftover, ("short", "join"))
        options.integer("step", self.step, 1, _LONGEST_STEP)
        options.integer("min_length", self.min_length)
        options.flag("prospective", self.prospective)
        options.flag("seasonal", self.seasonal)
        if isinstance(self.max_length, Integral):
            options.integer("max_length", self.max_length)
        elif options.number("max_length", self.max_length, above=0) > 1:
            raise InputError(f"max_length={self.max_length} is a float, so a share. Write an integer to count units.")
        if self.seasonal and (self.prospective or self.unit == "year"):
            raise InputError("A seasonal scan ignores the year, so it is neither prospective nor in years.")
        if self.adjust_since is not None and not self.prospective:
            raise InputError("adjust_since adjusts for earlier prospective analyses: set prospective=True.")
        for name in ("starts_between", "ends_between"):
            if (pair := getattr(self, name)) is None:
                continue
            if not isinstance(pair, list | tuple) or len(pair) != 2:
                raise InputError(f"{name} takes a first and a last date, not {pair!r:.80}.")
            if self.seasonal or self.adjust_since is not None or (self.prospective and name == "ends_between"):
                raise InputError(f"{name} does not go with seasonal, adjust_since or, for an end, prospective.")
            object.__setattr__(self, name, tuple(pair))
        if self.seasonal and self.reported is not None:
            raise InputError("A seasonal scan has no latest days for late reports to thin. Leave reported out.")
        if self.seasonal and self.unit in units.NUMBERED_WEEKS:
            raise InputError("Numbered weeks fall on other dates each year. For a seasonal scan use the unit 'week'.")

    @property
    def unit_word(self) -> str:
        """The unit as a noun: "week" for numbered weeks too."""
        return units.word(self.unit)


@dataclass(frozen=True)
class Periods:
    """Consecutive pieces of the study period, and the period that each belongs to.

    Piece i covers the days (or steps) from ``edges[i]`` up to ``edges[i + 1]``. Pieces are periods, except in a
    seasonal scan, where the same season of every year is one period. `bounds` are the periods' own edges, which for
    seasons lie in the leap year 2000.
    """

    time: Time
    edges: np.ndarray
    period_of_piece: np.ndarray
    bounds: np.ndarray

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @property
    def dated(self) -> bool:
        return self.time.unit != "step"

    @property
    def duration(self) -> float:
        """A whole period in days, or in steps."""
        return units.DAYS[self.time.unit] * self.time.step

    @cached_property
    def anchor(self) -> int:
        """A day from which the periods are counted."""
        time, edges = self.time, self.edges
        if time.anchor is not None:
            return self.days_of("anchor", time.anchor)[1] + 1
        if len(edges) == 2:
            if units.before(edges[1], time.step, time.unit) == edges[0] or time.labels == "end":
                return int(edges[1])
            last = units.rounded_out(edges[0], edges[1], time.unit)[1]
            return last if time.end is None or time.unit in units.NUMBERED_WEEKS else int(edges[1])
        regular = units.before(edges[-1], np.arange(len(edges) - 2, 0, -1) * time.step, time.unit)
        return int(edges[-1] if (regular == edges[1:-1]).all() else edges[-2])

    @cached_property
    def shares(self) -> np.ndarray:
        """Each piece's length as a share of a whole period: 1, whatever its days, but for the first and the last."""
        time, edges = self.time, self.edges
        if time.seasonal and self.dated:
            return np.ones(len(edges) - 1)
        whole = units.cuts(edges[0], edges[-1], self.anchor, time.unit, time.step)
        return np.diff(np.interp(edges, whole, np.arange(len(whole)))).round(12)

    @property
    def middles(self) -> np.ndarray:
        """Each piece's middle, in periods from that of a whole first one. As in SaTScan, joined days move none."""
        shares = np.minimum(self.shares, 1)
        return np.cumsum(shares) - shares / 2 + 0.5 - shares[0]

    @property
    def first_is_whole(self) -> bool:
        return bool(self.shares[0] == 1)

    @cached_property
    def reach(self) -> tuple[int, int]:
        """The first day and the day after the last, before they were cut to the data."""
        time, (start, stop) = self.time, map(int, self.edges[[0, -1]])
        if time.unit not in units.ORIGINS:
            return start, stop
        ends = units.cuts(start, stop, units.ORIGINS[time.unit] if time.seasonal else self.anchor, time.unit)
        free = time.anchor is not None
        return int(ends[0]) if free or time.start is None else start, int(
            ends[-1]
        ) if free or time.end is None else stop

    def pinned(self, start: int | None = None, stop: int | None = None) -> Time:
        """A `Time` that cuts these periods, or those from `start` up to `stop`, whatever dates it is given."""
        start, stop = self.edges[0] if start is None else start, self.edges[-1] if stop is None else stop
        time = self.time
        first, last, anchor = self.labels(np.array([start, stop - 1, self.anchor - 1]))
        # The anchor keeps the periods in place, and says that start and end are not the names of a table's periods.
        # Without one, a start that was given inside a month still counts as given.
        plain = time.unit in units.CALENDAR and time.start is not None and time.labels is None and time.anchor is None
        plain = plain and self.shares[-1] == 1
        return replace(time, start=first, end=last, labels=None, anchor=None if plain else anchor)

    def piece_of(self, when: np.ndarray) -> np.ndarray:
        """The piece of each day. Days beyond an end belong to the piece at that end."""
        return np.searchsorted(self.edges[1:-1], when, side="right")

    def pieces(self, frame: pd.DataFrame, name: str | None = None) -> np.ndarray:
        """Each row's piece. A table of populations may name a month that was cut by a day that was cut off."""
        name = self.time.column if name is None else name
        when = moments(frame, name, self.time.unit)
        self.refuse_outside(frame[name], np.where(self.known(frame), when, self.edges[0]), *self.reach)
        return self.piece_of(when)

    def known(self, frame: pd.DataFrame) -> np.ndarray:
        """Which rows had been reported by the end. All, if they have no date of report."""
        if self.time.reported is None or self.time.reported not in frame.columns:
            return np.ones(len(frame), dtype=bool)
        return moments(frame, self.time.reported, self.time.unit) < self.edges[-1]

    def refuse_outside(self, values: pd.Series, when: np.ndarray, start: int, stop: int) -> None:
        first, last = self.labels(self.edges[[0, -1]] - [0, 1]).astype(str)
        columns.refuse_rows(
            values,
            (when < start) | (when >= stop),
            f"dates outside the study period ({first[:10]} to {last[:10]})",
            "Filter those rows out, or widen start and end.",
        )

    def observed_shares(self, frame: pd.DataFrame, name: str | None = None) -> np.ndarray:
        """For a table of exposure by period, the share of each row's time that is left after cutting to the data."""
        name = self.time.column if name is None else name
        start, stop = self.edges[[0, -1]]
        if self.reach == (start, stop) or not len(frame):
            return np.ones(len(frame))
        days, row = np.unique(moments(frame, name, self.time.unit), return_inverse=True)
        table = spacing_of(days, is_table=True, named=days_named(frame[name].iloc[0], self.time.unit))
        if table is not None and self.time.labels is not None and table.unit == "day":
            table = replace(table, labels=self.time.labels)
        table = table and table.within(self.time.unit, self.time.step)
        spans = np.array([(day, day + 1) if table is None else table.span(int(day)) for day in days])
        spans = np.clip(spans, *self.reach)
        return (np.diff(np.clip(spans, start, stop)) / np.diff(spans))[row, 0]

    def index(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's period."""
        return self.period_of_piece[self.pieces(frame)]

    def days_of(self, name: str, value: object) -> tuple[int, int]:
        """The first and last day, or step, that the setting `name` stands for."""
        return bound(name, int(value) if isinstance(value, float) and value.is_integer() else value, self.time.unit)

    def labels(self, days: np.ndarray) -> np.ndarray:
        """Day numbers as datetime64, or steps as they are."""
        return dates.calendar(days).astype("datetime64[s]") if self.dated else np.asarray(days, dtype=np.int64)

    def first_day(self, period: np.ndarray) -> np.ndarray:
        return self.labels(self.bounds[period])

    def last_day(self, period: np.ndarray) -> np.ndarray:
        return self.labels(self.bounds[np.asarray(period) + 1] - 1)

    def lengths(self) -> tuple[int, int]:
        """The fewest and the most periods in a cluster."""
        time = self.time
        most = float(time.max_length)
        if not isinstance(time.max_length, Integral):
            start, stop = self.bounds[[0, -1]] if time.seasonal else self.reach
            most *= units.between(start, stop, time.unit)
        shortest, longest = math.ceil(time.min_length / time.step), min(int(most / time.step + 1e-9), len(self))
        if longest < shortest:
            raise InputError(
                f"No cluster fits in time: of {len(self)} periods, min_length={time.min_length} asks for at least "
                f"{shortest} and max_length={time.max_length} allows {longest}. Raise max_length."
            )
        return shortest, longest

    def _touched(self, name: str) -> np.ndarray:
        """The periods that a range of dates touches."""
        first, last = (self.days_of(name, each) for each in getattr(self.time, name))
        touched = np.flatnonzero((self.bounds[1:] > first[0]) & (self.bounds[:-1] <= last[1]))
        if first[0] > last[1] or not len(touched):
            raise InputError(f"{name}={getattr(self.time, name)!r} holds no day of the study period. Check its order.")
        return touched

    def first_periods(self) -> tuple[int, int] | None:
        """The first and the last period in which a window may start, if that is limited."""
        if self.time.starts_between is None:
            return None
        touched = self._touched("starts_between")
        return int(touched[0]), int(touched[-1])

    def last_periods(self, earlier_analyses: bool = False) -> np.ndarray:
        """The periods in which a window may end."""
        time, every = self.time, np.arange(len(self))
        if not time.prospective:
            return every if time.ends_between is None else self._touched("ends_between")
        if not earlier_analyses or time.adjust_since is None:
            return every[-1:]
        since = self.days_of("adjust_since", time.adjust_since)[0]
        if not self.bounds[0] <= since < self.bounds[-1]:
            raise InputError(f"adjust_since={time.adjust_since!r} must lie within the study period.")
        return every[self.bounds[1:] > since]


def periods_of(time: Time, *frames: pd.DataFrame) -> Periods:
    """Cut the study period, which by default spans the dates in `frames`."""
    if time.reported is not None:
        raise InputError(
            "Only a scan allows for late reports. Leave reported out, and end before the days that lack them."
        )
    each = [moments(frame, time.column, time.unit) for frame in frames]
    when = np.concatenate(each)
    if time.unit == "step":
        codes.check_steps(time.column, when)
    named = min((days_named(frame[time.column].iloc[0], time.unit) for frame in frames if len(frame)), default=1)
    start, stop, anchor = extent_of(time, when, named)
    if start >= stop:
        raise InputError("The study period ends before it starts. Check start and end.")
    count = (stop - start) / (units.DAYS[time.unit] * time.step)
    if count > limits.PERIODS:
        first, last = (start, stop - 1) if time.unit == "step" else dates.calendar(np.array([start, stop - 1]))
        raise InputError(
            f"Column {time.column!r} runs from {first} to {last}, which is {count:,.0f} periods; the limit is "
            f"{limits.PERIODS:,}. Look for a mistyped year, or use longer periods."
        )
    if time.unit != "step":
        _refuse_strays(time, when)
    if time.seasonal and time.unit != "step":
        periods = Periods(time, *units.seasons(start, stop, time.unit, time.step))
    else:
        edges = units.cuts(start, stop, anchor, time.unit, time.step)
        if time.leftover == "join" and edges[0] < start and len(edges) > 2:
            edges = edges[1:]
        edges = np.concatenate([[start], edges[1:-1], [stop]])
        periods = Periods(time, edges, np.arange(len(edges) - 1), edges)
    for frame, own in zip(frames, each, strict=True):
        periods.refuse_outside(frame[time.column], own, start, stop)
    return periods


def _refuse_strays(time: Time, when: np.ndarray) -> None:
    """A mistyped year, or 1900-01-01 for "unknown", would add years with no cases and make the rest look raised."""
    days, rows = np.unique(when, return_counts=True)
    if len(days) < 2:
        return
    last = int(np.diff(days).argmax())
    years, before = (days[last + 1] - days[last]) / units.DAYS["year"], rows[: last + 1].sum() / len(when)
    stray, keyword = (days[last], "start") if before < 0.5 else (days[last + 1], "end")
    is_lonely = years > 10 and min(before, 1 - before) <= 0.05 and days[last + 1] - days[last] > 0.6 * np.ptp(days)
    if (is_lonely or years > 150) and getattr(time, keyword) is None:
        raise InputError(
            f"Column {time.column!r} has the date {dates.calendar(stray)}, which is {years:,.0f} years from the rest. "
            f"Look for a mistyped year, or give {keyword}= if it is right."
        )
