"""Tables that count their cases more than once: running totals, and totals among the rows or columns."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ..cautions import doubt
from ..columns import plain
from .cumulative import climb_of
from .totals import Sums, is_total, largest_level

if TYPE_CHECKING:
    from ..layout import Rows

_ENOUGH_ROWS = 100_000  # Of a larger table, some of the places show whether it is cumulative.
_MANY_CASES = 20
_TWICE = "so everything is counted more than once, and p-values are too small"


class Tally(NamedTuple):
    """A column of counts. With no `column`, each row counts once."""

    rows: Rows
    amount: np.ndarray
    column: Hashable | None


def counts(cases: Tally, people: Tally | None, strata: Sequence[Hashable] = ()) -> None:
    """Doubt running totals, and rows that add up the other strata or the other places."""
    if not len(cases.rows):
        return
    if cases.column is not None:
        _running_totals(cases, strata)
    if not _total_stratum(cases, people):
        _total_place(cases, people)


def categories(
    rows: Rows,
    names: Sequence[Hashable],
    entries: tuple[np.ndarray, ...],
    column: Hashable | Sequence[Hashable],
    count: Hashable | None,
) -> None:
    """As `counts`, for `entries` of (row, category, count) from one `column` of labels or from a tuple of columns."""
    row, category, amount = entries
    if not isinstance(column, tuple):
        counts(Tally(rows, amount, count), None, [column])
    elif (total := _total_among(category, row, amount)) is not None:
        _doubt_total_column(names[total])
    else:
        counts(Tally(rows, np.bincount(row, amount, len(rows)), column), None)


def series(
    table: np.ndarray,
    column: Hashable | None,
    names: Sequence[Hashable] | pd.Index,
    *,
    by: Hashable | None = None,
    wide: bool = False,
    periods: Sequence[Hashable] = (),
) -> None:
    """As `counts`, for a `table` of [series, period]. The `periods` of a `wide` table are its columns."""
    member, period = (each.ravel() for each in np.indices(table.shape))
    if wide and (total := _total_among(period, member, table.ravel())) is not None:
        _doubt_total_column(periods[total])
    some = table[:: table.size // _ENOUGH_ROWS + 1]
    # A period with no row at all is a 0 here, though the running total did not fall.
    some = some[:, some.any(axis=0)]
    _doubt_climb(np.repeat(np.arange(len(some)), some.shape[1]), some.ravel(), column)
    if (total := _total_among(member, period, table.ravel())) is not None:
        where = "" if by is None else f" of {by!r}"
        doubt(
            f"The series {plain(names[total])!r}{where} is the sum of the others, so a test over all series counts "
            "every case more than once. Drop it, or analyse it alone."
        )


def total_rows(frame: pd.DataFrame, column: Hashable, amount: np.ndarray, unit: np.ndarray) -> None:
    """Doubt a label in any column of `frame` whose rows add up the other rows of their `unit`."""
    for name, level, labels in _label_columns(frame, slice(None), unit, [column]):
        if (total := _total_among(level, unit, amount)) is not None:
            return _doubt_total_label(name, labels[total], column)


def _running_totals(cases: Tally, strata: Sequence[Hashable]) -> None:
    rows, periods = cases.rows, cases.rows.study.periods
    if rows.dated and periods is not None:
        name: Hashable | None = periods.time.column
    else:  # A scan in space alone adds up all the dates.
        name = next((name for name, kind in rows.frame.dtypes.items() if kind.kind == "M"), None)
    if name is None or rows.frame[name].ndim > 1:
        return
    place = rows.site
    some = np.flatnonzero(place % (len(rows) // _ENOUGH_ROWS + 1) == 0)
    keys = [place[some], *(rows.values(each).iloc[some].factorize()[0] for each in strata)]
    dates = rows.frame[name].iloc[rows.kept[some]]
    try:
        when = dates.factorize(sort=True)[0]
    except TypeError:
        when = np.zeros(len(some), dtype=np.intp)
    table = pd.Series(cases.amount[some]).groupby([*keys, rows.piece[some] if rows.dated else when, when]).sum()
    fresh = np.diff(np.array(table.index.codes[: len(keys)]), prepend=0).any(axis=0)
    _doubt_climb(np.cumsum(fresh), table.to_numpy(), cases.column)


def _doubt_climb(member: np.ndarray, values: np.ndarray, column: Hashable | None) -> None:
    if climb := climb_of(member, values):
        doubt(
            f"{'The series' if column is None else f'Column {column!r}'} looks cumulative: from one date to the next "
            f"it rises {climb.rises:,} times and falls {climb.falls:,} times, more steadily than new cases do. Running "
            "totals count each case again on every later date. Turn them into new cases with "
            "cs.counts_by_date(..., cumulative=True)."
        )


def _total_stratum(cases: Tally, people: Tally | None) -> bool:
    """Any column can hold the totals: one that is not among the strata does the most harm."""
    tallies = [each for each in (cases, people) if each is not None and each.column is not None]
    measured = [each.column for each in tallies]
    for tally in tallies[:1] if people is not None and people.rows is cases.rows else tallies:
        for name, level, labels in _label_columns(tally.rows.frame, tally.rows.kept, _units(tally.rows), measured):
            if (total := largest_level(level, tally.amount)) is None:
                continue
            of_cases, of_people = (_sums_of_label(each, name, labels[total]) for each in (cases, people))
            if tally is people and _lacks(of_cases):
                if _split_alike(level, total, _units(tally.rows), tally.amount):
                    continue
                of_cases = None
            if is_total(of_cases, of_people, len(labels)):
                _doubt_total_label(name, labels[total], tally.column, cases=of_cases is not None)
                return True
    return False


def _lacks(cases: Sums | None) -> bool:
    """Whether only the population has a level, which would otherwise hold many of the cases."""
    return cases is None or (not cases.own.any() and cases.others.sum() >= _MANY_CASES)


def _split_alike(level: np.ndarray, total: int, unit: np.ndarray, amount: np.ndarray) -> bool:
    """Whether one age structure was applied to every place, so that a level is half of each by design."""
    unit = np.unique(unit, return_inverse=True)[1]
    whole, part = (np.bincount(unit, amount * (level == each)) for each in (total, int(total == 0)))
    return bool(np.abs(part - whole * part.sum() / whole.sum()).max() <= 1.5)


def _sums_of_label(tally: Tally | None, name: Hashable, label: object) -> Sums | None:
    if tally is None or name not in tally.rows.frame.columns:
        return None
    values = tally.rows.frame[name].iloc[tally.rows.kept]
    chosen = values.isna() if pd.isna(label) else values.isin([label, str(label)])
    return Sums.of(chosen.to_numpy(), _units(tally.rows), tally.amount)


def _total_place(cases: Tally, people: Tally | None) -> None:
    tally = cases if cases.column is not None else people
    if tally is None or (total := largest_level(tally.rows.site, tally.amount)) is None:
        return
    owner = tally.rows.owner[(tally.rows.site == total).argmax()]
    of_cases, of_people = (
        None if each is None else Sums.of(_at_place_of(each.rows, owner), _pieces(each.rows), each.amount)
        for each in (cases, people)
    )
    if _lacks(of_cases):
        of_cases = None
    if is_total(of_cases, of_people, int(np.count_nonzero(np.bincount(tally.rows.site)))):
        doubt(
            f"In {tally.column!r}, the place {plain(tally.rows.study.ids.iloc[owner])!r} is the sum of all the others. "
            "It looks like a row for the whole region, which distorts every comparison. Drop that place."
        )


def _at_place_of(rows: Rows, owner: int) -> np.ndarray:
    study = rows.study
    return rows.owner == owner if study.ignores_space else rows.location == study.place[owner]


def _total_among(level: np.ndarray, unit: np.ndarray, amount: np.ndarray) -> int | None:
    total = largest_level(level, amount)
    levels = int(np.count_nonzero(np.bincount(level)))
    return total if total is not None and is_total(Sums.of(level == total, unit, amount), None, levels) else None


def _pieces(rows: Rows) -> np.ndarray:
    return rows.piece if rows.dated else np.zeros(len(rows), dtype=np.intp)


def _units(rows: Rows) -> np.ndarray:
    return _pieces(rows) * len(rows.study.gdf) + rows.site


def _label_columns(
    frame: pd.DataFrame, rows: np.ndarray | slice, unit: np.ndarray, measured: Sequence[Hashable]
) -> Iterator[tuple[Hashable, np.ndarray, pd.Index]]:
    """The name, codes and labels of each column that could hold strata, if units have rows enough for a total."""
    if not len(unit) or len(unit) < 2 * len(pd.unique(unit)):
        return
    for (name, values), twice in zip(frame.items(), frame.columns.duplicated(keep=False), strict=True):
        if not twice and name not in measured and _are_labels(values):
            try:
                yield name, *values.iloc[rows].factorize(use_na_sentinel=False)
            except (TypeError, NotImplementedError):  # Lists or the like.
                continue


def _are_labels(values: pd.Series) -> bool:
    if values.dtype.kind == "f":  # Codes become floats when the total's is left blank.
        return bool((values.iloc[:1000].dropna().to_numpy(dtype=float) % 1 == 0).all())
    return values.dtype.kind in "iuOU" and values.dtype.name != "geometry"


def _doubt_total_label(name: Hashable, label: object, column: Hashable, *, cases: bool = True) -> None:
    shown = "missing" if pd.isna(label) else repr(plain(label))
    doubt(
        f"In {column!r}, the rows where {name!r} is {shown} add up the other rows of their place and period. They look "
        f"like totals, {_TWICE if cases else 'so people are counted more than once'}. Drop those rows."
    )


def _doubt_total_column(name: Hashable) -> None:
    doubt(f"Column {name!r} is the sum of the other columns. It looks like their total, {_TWICE}. Leave it out.")
