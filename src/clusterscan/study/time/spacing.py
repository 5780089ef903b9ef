"""Tables of counts, which name each period by one day: how far apart those days are, and what each stands for."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...wording import counted
from .. import dates
from . import units

# The dates of a line list pass for a table's if chance would space them so this rarely.
_CHANCE = 1e-3
_FEWEST_UNEVEN = 7


@dataclass(frozen=True)
class Spacing:
    """Each date stands for `size` days, calendar months or calendar years, and is at the start or the end of them.

    With `exact`, months and years run from the date itself, and not from the first of its month or year.
    """

    unit: Literal["day", "month", "year"]
    size: int
    labels: Literal["start", "end"] = "start"
    exact: bool = False

    @property
    def days(self) -> float:
        return units.DAYS[self.unit] * self.size

    @property
    def words(self) -> str:
        weeks, rest = divmod(self.size, 7)
        return counted(weeks, "week") if self.unit == "day" and not rest else counted(self.size, self.unit)

    def span(self, day: int) -> tuple[int, int]:
        """The first day that a date stands for, and the day after the last."""
        first, stop = (day, day + 1) if self.exact else units.rounded_out(day, day + 1, self.unit)
        if self.labels == "end":
            return int(units.before(stop, self.size, self.unit)), stop
        return first, int(units.before(first, -self.size, self.unit))

    def edges(self, day: int, start: int, stop: int) -> np.ndarray:
        """The edges of the table's periods from `start` up to `stop`, if `day` is one of its dates."""
        return units.cuts(start, stop, self.span(day)[self.labels == "end"], self.unit, self.size)

    def within(self, unit: str, step: int) -> "Spacing | None":
        """The spacing for periods of `step` units. If the dates are several periods apart, each names one."""
        size = step * (12 if unit == "year" else 1 if unit == "month" else int(units.DAYS[unit]))
        if (self.unit == "day") == (unit in units.CALENDAR):
            return self if self.days < units.DAYS[unit] * step else None
        if self.size > size and self.size % size:
            return None
        size = min(size, self.size)
        if unit == "year" and not size % 12 and not self.exact:
            return replace(self, unit="year", size=size // 12)
        return replace(self, size=size)


def spacing_of(days: np.ndarray, *, is_table: bool = False, named: int = 1) -> Spacing | None:
    """The regular spacing of sorted, distinct days, if that is more than a day and no accident.

    `is_table` says that the rows hold counts, which takes less evidence. `named` is the days that one value names.
    """
    months = dates.calendar(days, "M")
    gaps, month_gaps = np.diff(days), np.diff(months).astype(np.int64)
    month_ends = bool((dates.day_number(months + 1) - 1 == days).all())
    if named >= 28:
        return Spacing("month", round(named / units.DAYS["month"]))
    if named > 1:
        return Spacing("day", named)
    if len(days) < 2:
        return None
    # Four weeks can keep to one day of the month only across a February.
    if month_ends or not np.ptp(days - dates.day_number(months)):
        size = _common(month_gaps, is_table) or next(each for each in (12, 3, 1) if not (month_gaps % each).any())
        return Spacing("month", size, "end" if month_ends else "start") if is_table or len(days) > 2 else None
    if size := _common(gaps, is_table):
        return Spacing("day", size) if size > 1 else None
    if not (gaps % 7).any() and (is_table or len(days) > 4):
        return Spacing("day", 7)
    # A holiday or the new year moves a few dates of a weekly table.
    usual = int(np.median(gaps))
    if len(gaps) >= _FEWEST_UNEVEN and usual >= 7 and np.mean(gaps == usual) >= 0.75:
        return Spacing("day", usual)
    return None


def _common(gaps: np.ndarray, is_table: bool) -> int:
    """The step of a grid that the gaps plainly keep to, or 0."""
    size = int(np.gcd.reduce(gaps))
    unbroken = bool((gaps == size).all()) and len(gaps) >= (2 if is_table else 3 if size >= 7 else 6)
    return size if unbroken or (gaps.min() == size and (len(gaps) - 1) * math.log(size) > -math.log(_CHANCE)) else 0
