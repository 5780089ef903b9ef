"""People at risk over time, and the cases that they lead us to expect."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError
from . import columns, dates, doubts, keys, limits
from .layout import Rows, Study, strata_of, sums
from .periods import Periods

_BYTES_PER_CELL = 160


@dataclass(frozen=True)
class Exposure:
    """Entries that each give a row of `gdf`, in one piece of the study period, some expected cases and people."""

    owner: np.ndarray
    piece: np.ndarray
    expected: np.ndarray
    people: np.ndarray
    #: Whether people add up over periods, as those tested do. Otherwise the entries sum to the mean population.
    per_period: bool


def standardised(
    cases: Rows,
    name: Hashable | None,
    count: np.ndarray,
    people: Rows,
    column: Hashable,
    strata: Sequence,
    census: Hashable | None,
) -> Exposure:
    """Indirect standardisation: every stratum's overall rate, applied to each place's person-time."""
    amount = people.counts(column, whole=False)
    (case_stratum, stratum), labels = strata_of(strata, cases, people)
    per_period = people.dated and census is None
    if people is cases and census is None:
        cases.refuse(
            name, (count > 0) & (amount == 0), f"cases where {column!r} is 0", "Correct either, or drop those rows."
        )
        doubts.left_out_zeros(cases, count, column)
    doubts.repeated_population(people, amount, stratum, column, census)
    # A census column that shares the time column's name may hold dates outside the study.
    tally = None if people.dated and not per_period else doubts.Tally(people, amount, column)
    doubts.counts(doubts.Tally(cases, count, name), tally, strata)
    peopled = (people.owner * len(labels) + stratum)[amount > 0]
    if per_period:
        periods = people.study.periods
        assert periods is not None
        # A period that was cut where the cases end keeps that share of its people's time.
        owner, person_time = people.owner, amount * people.read(periods.observed_shares, periods.time.column)
    else:
        series, code = np.unique(people.owner * len(labels) + stratum, return_inverse=True)
        owner, stratum = np.divmod(series, len(labels))
        heads, days = _over_time(people, amount, code, len(series), census)
        person_time = heads @ days.sum(axis=1)
    at_risk = sums(stratum, person_time, len(labels))
    cases.refuse(
        name,
        (count > 0) & (at_risk[case_stratum] == 0),
        "cases in a stratum with no population" if strata else "cases with no population",
        f"Check that {column!r} covers them, and that both tables spell the strata alike.",
    )
    if strata:
        lacking = _lacking(cases, case_stratum, peopled, people.piece[amount > 0] if per_period else None, len(labels))
        doubts.unpeopled_strata(count, lacking, np.array(labels, dtype=object)[case_stratum], strata, column)
    rate = (sums(case_stratum, count, len(labels)) / np.where(at_risk > 0, at_risk, 1))[stratum]
    if per_period:
        return Exposure(owner, people.piece, person_time * rate, amount, True)
    places, place = np.unique(owner, return_inverse=True)
    pieces = days.shape[1]
    limits.require_memory(_BYTES_PER_CELL * len(places) * pieces, limits.FEWER_CELLS)
    expected = sums(place, heads * rate[:, None], len(places)) @ days
    mean_people = sums(place, heads, len(places)) @ days / days.sum()
    return Exposure(
        np.repeat(places, pieces), np.tile(np.arange(pieces), len(places)), expected.ravel(), mean_people.ravel(), False
    )


def _lacking(
    cases: Rows, stratum: np.ndarray, peopled: np.ndarray, piece: np.ndarray | None, strata: int
) -> np.ndarray:
    """The rows whose place has people, but none of their stratum. `peopled` is ``owner * strata + stratum``."""
    own = cases.owner * strata + stratum
    if piece is not None and cases.dated:
        size = len(cases.study.gdf) * strata
        own, peopled = own + cases.piece * size, peopled + piece * size
    return ~np.isin(own, peopled) & np.isin(own // strata, peopled // strata)


def _over_time(
    people: Rows, amount: np.ndarray, series: np.ndarray, count: int, census: Hashable | None
) -> tuple[np.ndarray, np.ndarray]:
    """People as [series, census], and the days that each census stands for as [census, piece]."""
    periods = people.study.periods
    if census is None:
        return sums(series, amount, count)[:, None], np.ones((1, 1)) if periods is None else np.diff(periods.edges)[
            None
        ] * 1.0
    moments, moment = np.unique(people.read(census_days, census, periods=periods), return_inverse=True)
    if periods is not None and len(moments):
        doubts.distant_censuses(moments, periods.edges, census, dated=periods.dated)
    knots = len(moments) + (0 if periods is None else len(periods.edges))
    limits.require_memory(32.0 * (count + knots) * len(moments), "Give fewer distinct census dates.")
    slot = series * len(moments) + moment
    heads = sums(slot, amount, count * len(moments)).reshape(count, -1)
    given = np.bincount(slot, minlength=heads.size).reshape(heads.shape) > 0
    for row in np.flatnonzero(~given.all(axis=1)):
        heads[row] = np.interp(moments, moments[given[row]], heads[row, given[row]])
    edges = np.array([moments[0], max(moments[-1], moments[0] + 1)]) if periods is None else periods.edges
    return heads, census_weights(moments, edges)


def census_weights(moments: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """[census, piece]: the integral of a population that is linear between censuses and flat beyond them."""
    knots = np.union1d(edges, moments[(moments > edges[0]) & (moments < edges[-1])])
    heights = np.array([np.interp(knots, moments, unit) for unit in np.eye(len(moments))])
    areas = (heights[:, 1:] + heights[:, :-1]) / 2 * np.diff(knots)
    return np.add.reduceat(areas, np.searchsorted(knots, edges[:-1]), axis=1)


def census_days(frame: pd.DataFrame, name: Hashable, periods: Periods | None = None) -> np.ndarray:
    """When each count was taken. A year means 1 July, and a month its 15th."""
    if periods is not None and not periods.dated:
        return columns.numbers(frame, name) + 0.5
    values = columns.complete(frame, name)
    if dates.holds_numbers(values):
        years = columns.numbers(frame, name)
        columns.refuse_rows(
            values, (years % 1 != 0) | (years < 1) | (years > 9999), "numbers that are not years", "Use dates."
        )
        values = pd.Series(years.astype(int), index=values.index, name=name).astype(str).str.zfill(4)
    first = np.floor(dates.days(values.to_frame(), name))
    codes, distinct = pd.factorize(values)
    length = np.array([dates.bound(str(name), each)[1] for each in distinct])[codes] + 1 - first
    return first + np.select([length >= 365, length > 31, length >= 28], [length - 184, length // 2, 14], length // 2)


def known_risk(study: Study, table: pd.DataFrame, exposure: Exposure) -> np.ndarray:
    """The factor by which a table of known relative risks (id, rr, start, end) changes each entry."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"known_risks must be a DataFrame, not a {type(table).__name__}.")
    risks = columns.counts(table, "rr", whole=False)
    key = study.ids.name
    if unknown := [name for name in table.columns if name not in (key, "rr", "start", "end")]:
        raise InputError(
            f"known_risks has the columns {key!r}, 'rr', 'start' and 'end'. Drop or rename {unknown[0]!r}."
        )
    places = np.full(len(table), -1)
    if key in table.columns:
        named = table[key].notna().to_numpy()
        places[named] = keys.match(study.ids, table[key][named])
    factor = np.ones(len(exposure.owner))
    for row, (place, risk) in enumerate(zip(places, risks, strict=True)):
        covered = _covered(
            study.periods, *(table[name].iloc[row] if name in table else None for name in ("start", "end"))
        )
        chosen = slice(None) if place < 0 else exposure.owner == place
        factor[chosen] *= 1 + (risk - 1) * covered[exposure.piece[chosen]]
    return factor


def _covered(periods: Periods | None, start: object, end: object) -> np.ndarray:
    """The share of each piece that lies from `start` to `end`."""
    if periods is None:
        if not (pd.isna(start) and pd.isna(end)):
            raise InputError("known_risks has dates, but the scan has no time. Drop 'start' and 'end', or pass time=.")
        return np.ones(1)
    first = -np.inf if pd.isna(start) else periods.days_of("start", start)[0]
    stop = np.inf if pd.isna(end) else periods.days_of("end", end)[1] + 1
    if first >= stop:
        raise InputError(f"known_risks has a row that ends ({end}) before it starts ({start}).")
    return np.diff(np.clip(periods.edges, first, stop)) / np.diff(periods.edges)
