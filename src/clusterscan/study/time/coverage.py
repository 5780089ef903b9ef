"""Doubts about whether the rows fill the periods evenly."""

import numpy as np

from ..cautions import caution
from ..layout import Rows, sums
from ..periods import moments

_FEWEST_FOR_A_PATTERN = 6
_NEVER_EMPTY = 12  # A Poisson count with this mean is 0 once in 160,000 times.


def empty_periods(rows: Rows, count: np.ndarray) -> None:
    """Warn if the dates do not suit the periods, when a population is taken to be at risk all the time."""
    periods = rows.study.periods
    if periods is None or not rows.dated:
        return
    time, totals = periods.time, sums(rows.period, count, len(periods))
    listed = np.unique(rows.period)
    gaps, empty = np.diff(listed), len(np.unique(periods.period_of_piece)) - len(listed)
    # Months lie 4 or 5 weeks apart, or 28 to 31 days.
    regular = len(gaps) >= _FEWEST_FOR_A_PATTERN and (np.gcd.reduce(gaps) > 1 or gaps.max() <= 1.25 * gaps.min())
    if (
        empty
        and len(listed) > 1
        and ((regular and gaps.min() > 1) or np.quantile(totals[listed], 0.25) >= _NEVER_EMPTY)
    ):
        caution(
            f"{empty:,} of {len(periods):,} periods have no row in {time.column!r}, so they count as having no cases "
            "and the others look raised. If the table is by longer periods, use that unit. If data is missing, "
            "narrow start and end, or use Poisson with trend='stratified'."
        )
    elif time.unit == "month":
        days = np.unique(moments(rows.frame, time.column, time.unit))
        if len(days) > max(len(listed), _FEWEST_FOR_A_PATTERN) and not np.ptp(days % 7):
            caution(f"Column {time.column!r} is by week, so months with five rows look raised. Use the unit 'week'.")
