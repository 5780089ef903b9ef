"""Doubts about whether the rows fill the periods evenly, for analyses that expect cases all the time."""

from typing import TYPE_CHECKING

import numpy as np

from ..cautions import doubt
from ..periods import Periods, moments
from . import units
from .extent import plainly_ends
from .spacing import Spacing, spacing_of

if TYPE_CHECKING:
    from ..layout import Rows

_FEWEST_FOR_A_PATTERN = 6
_NEVER_EMPTY = 12  # A Poisson count with this mean is 0 once in 160,000 times.


def empty_periods(rows: "Rows", count: np.ndarray) -> None:
    """Doubt a scan's periods if the dates do not suit them, when a population is taken to be at risk all the time."""
    periods = rows.study.periods
    if periods is not None and rows.dated and len(rows):
        when = rows.read(moments, periods.time.column, unit=periods.time.unit)
        check_coverage(periods, when, count, "narrow start and end, or use Poisson with trend='stratified'")


def check_coverage(periods: Periods, when: np.ndarray, count: np.ndarray, if_missing: str) -> None:
    """Raise the first doubt that applies to rows dated `when`. `if_missing` is the remedy for missing data."""
    days, rows = np.unique(when, return_counts=True)
    table = spacing_of(days) if periods.dated else None
    problem = (
        _uneven_table(periods, table, days, count.sum())
        or _empty(periods, when, count, if_missing)
        or (_unfilled_end(periods, days, rows) if table is None and periods.dated else None)
    )
    if problem:
        doubt(problem)


def _uneven_table(periods: Periods, table: Spacing | None, days: np.ndarray, cases: float) -> str | None:
    """A table's periods must add up to ours: months hold four rows of a weekly table, or five."""
    if table is None or len(days) <= (_FEWEST_FOR_A_PATTERN if table.unit == "day" else 3):
        return None
    time, lengths = periods.time, np.diff(periods.edges)
    slots = np.full(len(days), table.days)
    if table.unit == "day":
        # A row that is absent only says that there were no cases.
        if not (np.diff(days) % table.size).any():
            days = np.arange(
                days[0] - (days[0] - periods.edges[0]) // table.size * table.size, periods.edges[-1], table.size
            )
            slots = np.full(len(days), table.days)
    elif (
        time.unit in units.CALENDAR and (time.step * (12 if time.unit == "year" else 1)) % table.size == 0
    ) or table.days < periods.duration:
        return None
    held = np.bincount(periods.piece_of(days), slots, len(lengths))
    # The pieces of a season make up for each other over the years.
    held, lengths = (np.bincount(periods.period_of_piece, each) for each in (held, lengths))
    excess = np.ptp(held - lengths) / periods.duration / (len(periods.period_of_piece) / len(periods))
    if excess < 0.18 and excess * np.sqrt(cases / len(periods)) < 2:
        return None
    unit, step = ("week", table.size // 7) if table.unit == "day" and not table.size % 7 else (table.unit, table.size)
    unit, step = ("year", step // 12) if unit == "month" and not step % 12 else (unit, step)
    fitting = table.unit == "day" and time.unit not in units.CALENDAR and periods.duration % table.size == 0
    remedy = f"Use the unit {unit!r}" + f" with step={step}" * (step > 1)
    if fitting:
        remedy = "Say which day names a period with labels=, and check start, end and any date that is out of step"
    return (
        f"Column {time.column!r} is by {table.words.removeprefix('1 ')}, which does not fit evenly into these "
        f"periods, so some have fewer rows for their length, or none, and the others look raised. {remedy}."
    )


def _empty(periods: Periods, when: np.ndarray, count: np.ndarray, if_missing: str) -> str | None:
    period = periods.period_of_piece[periods.piece_of(when)]
    listed, totals = np.unique(period), np.bincount(period, count, len(periods))
    gaps, empty = np.diff(listed), len(np.unique(periods.period_of_piece)) - len(listed)
    # Months lie 4 or 5 weeks apart, or 28 to 31 days.
    regular = len(gaps) >= _FEWEST_FOR_A_PATTERN and gaps.min() > 1 and gaps.max() <= 1.25 * gaps.min()
    regular |= len(gaps) >= _FEWEST_FOR_A_PATTERN and float(np.gcd.reduce(gaps)) ** len(gaps) > 1000
    if not empty or len(listed) < 2:
        return None
    # The first days of an epidemic can be empty, however full the later ones are.
    beside = np.minimum(totals[listed[:-1]], totals[listed[1:]])[gaps > 1]
    ends = totals[listed[[0, -1]]][[listed[0] > 0, listed[-1] < len(periods) - 1]]
    is_busy = np.append(beside, ends).max(initial=0) >= _NEVER_EMPTY / 2
    if not (regular or (is_busy and np.quantile(totals[listed], 0.25) >= _NEVER_EMPTY)):
        return None
    return (
        f"{empty:,} of {len(periods):,} periods have no row in {periods.time.column!r}, so they count as having no "
        "cases and the others look raised. If the table is by longer periods, use that unit. If data is missing, "
        f"{if_missing}."
    )


def _unfilled_end(periods: Periods, days: np.ndarray, rows: np.ndarray) -> str | None:
    """A start or end that was given is kept, even where the data plainly stops well inside its period."""
    time = periods.time
    for keyword, missing, order in (
        ("start", days[0] - periods.edges[0], 1),
        ("end", periods.edges[-1] - 1 - days[-1], -1),
    ):
        slots = abs(days[::order] - days[::order][0])
        if (
            getattr(time, keyword) is not None
            and max(7, periods.duration / 4) <= missing < periods.duration
            and plainly_ends(slots, rows[::order], int(missing) // 2, periods.duration, 1.0)
        ):
            return (
                f"Column {time.column!r} has no row in the {missing:,} days at the {keyword} of the study period, "
                "though rows are frequent elsewhere, so the other periods look raised. "
                f"If data is missing, leave {keyword}= out."
            )
    return None
