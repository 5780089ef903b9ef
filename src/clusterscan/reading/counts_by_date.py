"""Published tables of counts, wide or long and new or cumulative, as one long table of new cases."""

import datetime as dt
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..study import columns, dates, keys, limits, options
from ..study.cautions import collecting, doubt, leave_notes, note
from . import headings, increments
from .counting import check_names

_BYTES_PER_CELL = 200


class _Reported(NamedTuple):
    """What a table says. `reports` is as `increments` takes it, and its `series` and `when` index the next two."""

    reports: pd.DataFrame
    ids: pd.DataFrame
    times: pd.Series
    subject: str
    count_name: Hashable


def counts_by_date(
    table: pd.DataFrame,
    *,
    id: str | Sequence[str],
    cases: str | None = None,
    time: str | None = None,
    cumulative: bool = False,
    dayfirst: bool | None = None,
    start: str | int | dt.date | None = None,
) -> pd.DataFrame:
    """Turn a published table of counts into the long table of new cases that ``scan(data=)`` takes.

    A downward correction, be it a total that falls or a negative count, is taken back from the latest cases before it.
    So each series keeps its last total, and no count is negative. What was assumed goes into the notes of any analysis
    of the result.

    Parameters
    ----------
    table : pandas.DataFrame
        Wide, with a column for each day, week, month or year; or long, with a row for each place and date.
    id : str or list of str
        The columns that tell one series from another: the place, and any strata. Other columns are left behind.
    cases : str, optional
        A long table's column of counts. The default is the column "cases", or if there is none, one case for each row.
        For a wide table it names the new column, and chooses among headings such as cases_2020 and deaths_2020.
    time : str, optional
        A long table's column of dates or periods. For a wide table it names the new column, by default "date".
    cumulative : bool
        Whether the counts are running totals. A first total holds all that came before it: see `start`.
    dayfirst : bool, optional
        Whether 03/04/2020 is 3 April, where the dates leave that open.
    start : date, optional
        The first date or period to return. Earlier totals are used, and their cases are left out.

    Returns
    -------
    pandas.DataFrame
        The `id` columns, the time and "cases", sorted by id and time. Zeros are kept.

    Examples
    --------
    >>> import pandas as pd
    >>> import clusterscan as cs
    >>> wide = pd.DataFrame({"fips": ["01001"], "3/12/20": [0], "3/13/20": [5], "3/14/20": [4], "3/15/20": [9]})
    >>> cs.counts_by_date(wide, id="fips", cumulative=True)
        fips       date  cases
    0  01001 2020-03-12      0
    1  01001 2020-03-13      4
    2  01001 2020-03-14      0
    3  01001 2020-03-15      5
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table must be a DataFrame, not a {type(table).__name__}. Open a file with read(path).")
    if not len(table):
        raise InputError("The table has no rows. Check the export or the filter that made it.")
    cumulative = options.flag("cumulative", cumulative)
    dayfirst = None if dayfirst is None else options.flag("dayfirst", dayfirst)
    names = list(id) if isinstance(id, list | tuple) else [id]
    if not names or any(name is None for name in names):
        raise InputError("id must name the column of places, or list it with the columns of strata.")
    if not isinstance(cases, str | None) or not isinstance(time, str | None):
        raise InputError("cases and time must each be the name of one column.")
    check_names(names, "List it once in id=.")
    ids = pd.concat([keys.ids_of(table, name, unique=False).reset_index(drop=True) for name in names], axis=1)
    with collecting(table) as notes:
        others = [name for name in table.columns if name not in names]
        if dated := _dated(others, cases, time):
            found = _wide(table, ids, dated, cases, time, cumulative, dayfirst)
        else:
            found = _long(table, ids, cases, time or _only_dates(table, others), cumulative, dayfirst)
        if found.reports["count"].isna().all():
            raise InputError(f"{found.subject} is all blank. Check the export that made it.")
        first = _first_kept(found.times, start)
        new = (increments.from_totals if cumulative else increments.from_new)(found.reports, found.subject, first)
        result = _tabulated(found, new, first)
    leave_notes(result, notes)
    return result


def _dated(names: list[Hashable], cases: str | None, time: str | None) -> dict[Hashable, Hashable]:
    """The columns by date if the table is wide. Beside a column of cases, pop2010 and pop2020 do not make it so."""
    if time in names:
        return {}
    candidates = filter(headings.kind_of, names) if (cases or "cases") in names else names
    return headings.dated_columns(candidates, cases) or headings.numbered_days(names) or headings.short_months(names)


def _wide(
    table: pd.DataFrame,
    ids: pd.DataFrame,
    dated: dict[Hashable, Hashable],
    cases: str | None,
    time: str | None,
    cumulative: bool,
    dayfirst: bool | None,
) -> _Reported:
    limits.require_memory(_BYTES_PER_CELL * len(table) * len(dated), "Keep fewer places or dates.")
    names = list(dated)
    periods = headings.periods_named(list(dated.values()), "The table's header", dayfirst, ordered=True)
    when, times = _ranked(periods, time or "date")
    if len(times) < len(names):
        twins = [str(names[place]) for place in np.flatnonzero(when == np.bincount(when).argmax())]
        raise InputError(f"The columns {twins} name the same date. Keep one of them.")
    _report_undated(table, ids, names)
    if not headings.kind_of(names[0]):
        note(f"The columns {str(names[0])!r} to {str(names[-1])!r} were taken as the counts by date.")
    counts = np.column_stack([_counts(table, name, cumulative) for name in names])[:, np.argsort(when)]
    if repeats := int(ids.duplicated().sum()):
        message = f"{repeats:,} row(s) repeat an earlier row's {_listed(ids)}, and their cases were added to it."
        if (pd.concat([ids, pd.DataFrame(counts)], axis=1).duplicated() & (np.nansum(counts, axis=1) > 0)).any():
            doubt(f"{message} Some have the same counts too: drop them if they are copies.")
        else:
            note(message)
    series, turn = np.divmod(np.arange(counts.size), len(times))
    reports = pd.DataFrame({"series": series, "when": turn, "count": counts.ravel()})
    return _Reported(reports, ids, times, f"The table of {str(names[0])!r} to {str(names[-1])!r}", cases or "cases")


def _report_undated(table: pd.DataFrame, ids: pd.DataFrame, dated: list[Hashable]) -> None:
    """A mistyped heading would lose that date's cases."""
    places = np.flatnonzero(table.columns.isin(dated))
    usual = "".join(letter for letter in str(dated[0]) if letter.isalpha())
    strays = [
        str(name)
        for place, name in enumerate(table.columns)
        if name not in ids.columns and place >= places[0] - 1 and place not in places
        if any(map(str.isdigit, str(name))) and "".join(filter(str.isalpha, str(name))) == usual
    ]
    if strays:
        doubt(
            f"The columns {strays[: columns.SHOWN]} were left out, since they are not dates like {str(dated[0])!r}. "
            "Correct their names, or drop them."
        )


def _only_dates(table: pd.DataFrame, names: list[Hashable]) -> Hashable:
    firsts = {name: columns.column(table, name).iloc[0] for name in names}
    found = [
        name
        for name, first in firsts.items()
        if isinstance(first, dt.date | pd.Period) or (isinstance(first, str) and headings.kind_of(first) == "day")
    ]
    if len(found) != 1:
        raise InputError(
            "No column is named by a date such as 2024-03-31, 2024-W05 or 2024-03, as in a wide table. "
            "For a long table, name its column of dates with time=."
        )
    return found[0]


def _long(
    table: pd.DataFrame, ids: pd.DataFrame, cases: str | None, time: Hashable, cumulative: bool, dayfirst: bool | None
) -> _Reported:
    when, times, clock = _times(table, time, dayfirst)
    if cases is None and "cases" in table.columns:
        cases = "cases"
    if cases is None and cumulative:
        raise InputError("Name the column of running totals with cases=.")
    if cases is None:
        note("Each row of the table was counted as one case.")
    counts = np.ones(len(table)) if cases is None else _counts(table, cases, cumulative)
    series, distinct = _numbered(ids)
    reports = pd.DataFrame({"series": series, "when": when, "clock": clock, "count": counts})
    if cumulative:
        remedy = "Give each series one total for each date: add the column that tells these rows apart to id=."
        repeated = reports.drop_duplicates().duplicated(["series", "when", "clock"], keep=False)
        bad = repeated.reindex(reports.index, fill_value=False)
        columns.refuse_rows(table[time], bad, f"different totals for the same {_listed(ids)} and date", remedy)
        reports = reports.sort_values("clock").groupby(["series", "when"], as_index=False)["count"].last()
    else:
        if cases is not None and (repeats := int(reports.duplicated(["series", "when"]).sum())):
            note(f"{repeats:,} row(s) repeat an earlier row's {_listed(ids)} and date, and were added to it.")
        reports = reports.groupby(["series", "when"], as_index=False)["count"].sum(min_count=1)
    return _Reported(reports, distinct, times, f"Column {cases!r}", "cases")


def _times(table: pd.DataFrame, name: Hashable, dayfirst: bool | None) -> tuple[np.ndarray, pd.Series, np.ndarray]:
    """Each row's place among the sorted dates or periods, those themselves, and its time of day."""
    values = columns.complete(table, name)
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(values.cat.categories.dtype)
    kind = pd.api.types.infer_dtype(values)
    if kind == "period" or dates.holds_numbers(values):
        when, found = pd.factorize(values, sort=True)
        return when, pd.Series(found, name=name), np.zeros(len(table))
    if kind == "string":
        codes, texts = pd.factorize(values)
        kinds = pd.Series([headings.kind_of(text) for text in texts], dtype=object)
        odd = (kinds.isna() | (kinds != next(iter(kinds.mode()), None))).to_numpy()[codes]
        columns.refuse_rows(values, odd, "values that are not dates like the rest", "Write 2024-03-31 or 2024-W05.")
        when, times = _ranked(headings.periods_named(list(texts), f"Column {name!r}", dayfirst, ordered=False), name)
        return when[codes], times, np.array([(dates.span(text) or (0,))[0] % 1 for text in texts])[codes]
    days, clock = np.divmod(dates.days(table, name), 1)
    when, found = pd.factorize(days, sort=True)
    return when, pd.Series(dates.calendar(found).astype("datetime64[us]"), name=name), clock


def _ranked(periods: list[headings.Period], name: Hashable) -> tuple[np.ndarray, pd.Series]:
    is_day = isinstance(periods[0], dt.date)
    found, when = np.unique(np.array(periods, dtype="datetime64[us]" if is_day else None), return_inverse=True)
    return when, pd.Series(found, name=name)


def _counts(table: pd.DataFrame, name: Hashable, cumulative: bool) -> np.ndarray:
    """A column of numbers in which a blank is NaN."""
    values = columns.column(table, name)
    filled, counts = values.notna().to_numpy(), np.full(len(values), np.nan)
    known = pd.DataFrame({name: values[filled]})
    counts[filled] = columns.counts(known, name, whole=False) if cumulative else columns.numbers(known, name)
    columns.refuse_rows(values, abs(counts) > 2**52, "values too large to count exactly", "Check the units.")
    return counts


def _numbered(ids: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's place among the sorted distinct ids, and those."""
    codes = pd.DataFrame({place: columns.labels(ids, name)[0] for place, name in enumerate(ids.columns)})
    number = codes.groupby(list(codes.columns)).ngroup().to_numpy()
    return number, ids.iloc[np.unique(number, return_index=True)[1]].reset_index(drop=True)


def _first_kept(times: pd.Series, start: object) -> int:
    if start is None:
        return 0
    try:
        if times.dtype.kind == "M":
            start = pd.Timestamp(dates.calendar(dates.bound("start", start)[0]).item())
        elif not pd.api.types.is_number(start) and not isinstance(times.dtype, pd.PeriodDtype):
            if headings.kind_of(start) != headings.kind_of(times.iloc[0]):
                raise TypeError
            (start,) = headings.periods_named([start], "start", None, ordered=False)
        first = int((times < start).sum())
    except (TypeError, IndexError):
        raise InputError(f"start={start!r} is not written like the table's periods, such as {times.iloc[0]}.") from None
    if first == len(times):
        raise InputError(f"start is after the table's last date, {times.iloc[-1]}. Check that it is up to date.")
    return first


def _tabulated(found: _Reported, new: pd.Series, first: int) -> pd.DataFrame:
    check_names([*found.ids.columns, found.times.name, found.count_name], "Rename one.")
    place, ids = _numbered(found.ids)
    kept = found.reports[found.reports.when >= first]
    totals = new[kept.index].groupby([place[kept.series], kept.when.to_numpy()]).sum()
    result = ids.iloc[totals.index.get_level_values(0)].reset_index(drop=True)
    result[found.times.name] = found.times.array.take(totals.index.get_level_values(1))
    result[found.count_name] = totals.to_numpy(dtype=float if (totals % 1).any() else np.int64)
    return result


def _listed(ids: pd.DataFrame) -> str:
    return " and ".join(map(repr, ids.columns))
