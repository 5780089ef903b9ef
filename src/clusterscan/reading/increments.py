"""New cases from running totals, and from counts that hold corrections.

Each function takes `reports`, a row per series and date in that order: `series` and `when` number them from 0, and
`count` is what the table says.
"""

import numpy as np
import pandas as pd

from ..errors import InputError
from ..study.cautions import doubt, note

_DATES_COMPARED = 7
_PILE = 5  # Fewer cases than this on the wrong date seldom make a cluster.
_LARGE_FALL = 10


def from_totals(reports: pd.DataFrame, subject: str, first: int) -> pd.Series:
    """The rise to each running total. Doubts are raised about the dates from number `first` on."""
    known = reports.dropna(subset="count")
    new = _rises(_never_falling(known["count"], known.series), known.series)
    _report_falls(known, known["count"], subject, first)
    _report_openings(known, new, subject, first)
    _report_gaps(known, new, subject, first, last=reports.when.max())
    return new.reindex(reports.index, fill_value=0.0)


def from_new(reports: pd.DataFrame, subject: str, first: int) -> pd.Series:
    """The counts, with each negative one taken back from those before it."""
    if blanks := int(reports["count"][reports.when >= first].isna().sum()):
        doubt(
            f"{subject} has {blanks:,} blank count(s), which were taken as no cases. Fill them with 0 to confirm "
            "that, or leave out the places or dates that did not report."
        )
    counts = reports["count"].fillna(0.0)
    if not (counts < 0).any():
        return counts
    totals = counts.groupby(reports.series).cumsum()
    if owing := int((totals.groupby(reports.series).last() < 0).sum()):
        raise InputError(
            f"{subject} adds up to less than 0 in {owing:,} series. If negative counts are codes for 'unknown', "
            "blank them; if they are corrections, include the dates that they correct."
        )
    if early := reports.series[totals < 0].nunique():
        doubt(
            f"{subject} takes back more cases than came before in {early:,} series, so the rest came off later dates. "
            "If negative counts are codes for 'unknown', blank them."
        )
    _report_falls(reports, totals, subject, first)
    return _rises(_never_falling(totals, reports.series).clip(lower=0), reports.series)


def _never_falling(totals: pd.Series, series: pd.Series) -> pd.Series:
    """No total may exceed a later one, so a correction comes off the latest cases before it."""
    return totals[::-1].groupby(series[::-1]).cummin()[::-1]


def _rises(totals: pd.Series, series: pd.Series) -> pd.Series:
    return totals - totals.groupby(series).shift(fill_value=0)


def _report_falls(reports: pd.DataFrame, totals: pd.Series, subject: str, first: int) -> None:
    change, shown = _rises(totals, reports.series), reports.when > first
    fell = (change < 0) & shown
    if not fell.any():
        return
    taken = -change[fell].sum()
    note(
        f"{subject} has {fell.sum():,} downward correction(s) in {reports.series[fell].nunique():,} series. Their "
        f"{taken:,.10g} case(s) were taken back from the latest earlier dates, so each series keeps its last total."
    )
    halved = fell & (-change >= _LARGE_FALL) & (-change >= totals)
    # New counts that are taken for totals fall often, or if they are rare, lose nearly all that they gain.
    share = 1 / 3 if fell.sum() >= shown.sum() / 10 else 0.95
    if halved.any() or (fell.sum() >= _PILE and taken > share * change[(change > 0) & shown].sum()):
        doubt(
            f"{subject} falls too far for corrections: {taken:,.10g} cases were taken back. If it holds new cases, "
            "pass cumulative=False. If it starts again each year, add the year to id=. If 0 or a negative number "
            "stands for no report, blank it."
        )


def _report_openings(reports: pd.DataFrame, new: pd.Series, subject: str, first: int) -> None:
    """A series' first total holds all that came before, and on one date that looks like an outbreak."""
    by_series = reports.groupby("series")
    turn, opened = by_series.cumcount(), by_series.when.transform("first")
    for group, late in ((opened == 0, False), (opened > 0, True)):
        group &= opened >= first
        opening = new[group & (turn == 0)]
        following = new[group & turn.between(1, _DATES_COMPARED)].groupby(turn).sum()
        usual = np.max(following.to_numpy(), initial=0)
        # Many tables list a place from its first case on, so that one case is no surprise.
        excess = (opening - late).clip(lower=0).sum()
        where = f"{len(opening):,} series that start late open" if late else "the first date opens"
        if excess > 2 * usual + 4 * np.sqrt(usual) + _PILE and not (late and following.empty):
            doubt(
                f"In {subject[0].lower()}{subject[1:]}, {where} with {opening.sum():,.10g} cases, against at most "
                f"{usual:,.10g} on each of the next dates. A first total holds all that came before, and will look "
                "like an outbreak. Pass a later date as start=, or on the command line a later period."
            )
        elif opening.any() and not late:
            note(f"{subject} opens with {opening.sum():,.10g} case(s), which were all given to the first date.")


def _report_gaps(reports: pd.DataFrame, new: pd.Series, subject: str, first: int, last: int) -> None:
    by_series = reports.groupby("series")
    after_gap = new[(by_series.when.diff() > 1) & (reports.when >= first)]
    if after_gap.any():
        message = (
            f"{subject} has {len(after_gap):,} gap(s) within a series. The {after_gap.sum():,.10g} case(s) that arose "
            "in them were given to the next date with a total."
        )
        if after_gap.max() >= _PILE:
            doubt(f"{message} They may look like an outbreak: fill the gaps, or scan by longer periods.")
        else:
            note(message)
    if stopped := int(((by_series.when.last() < last) & (by_series["count"].last() > 0)).sum()):
        doubt(
            f"{subject} stops before the last date in {stopped:,} series, which count as having no more cases. "
            "Repeat their last totals to confirm that, or leave out those places or dates."
        )
