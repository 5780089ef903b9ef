"""Populations that do not fit their cases."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..cautions import doubt, note
from ..columns import listed

if TYPE_CHECKING:
    from ..layout import Rows

_MANY_CASES = 12  # A Poisson count with this mean is 0 once in 160,000 times.
_ENOUGH_FOR_A_RATE = 5
_YEAR = 365.25
_STALE_YEARS = 12  # The last ten-yearly census is never older, even while the next is being counted.
_IMPOSSIBLE_YEARS = 500


def left_out_zeros(rows: Rows, count: np.ndarray, column: Hashable) -> None:
    """Doubt a population that comes from a table that lists only the rows with cases."""
    study = rows.study
    if (rows.frame is study.gdf and not rows.dated) or (count == 0).any() or not len(rows):
        return
    if len(np.unique(rows.cell)) < len(study.space) * study.period_count:
        doubt(
            f"Every row has a case, and some places or periods have no row, so {column!r} counts as 0 there. If rows "
            "with no cases were left out, the results are wrong: add them, or pass the population in its own table."
        )


def repeated_population(
    rows: Rows, amount: np.ndarray, stratum: np.ndarray, column: Hashable, census: Hashable | None = None
) -> None:
    """Doubt a population that a merge has copied to several rows of one place, stratum and date."""
    held, within = amount > 0, stratum
    if census is None and rows.dated and rows.study.periods is not None:
        census = rows.study.periods.time.column
    if census is not None:
        when = rows.values(census).factorize()[0]
        within = np.unique(stratum * (when.max(initial=0) + 1) + when, return_inverse=True)[1]
    place = rows.owner if rows.study.ignores_space else rows.site
    _, first, group, copies = np.unique(
        (within * len(rows.study.gdf) + place)[held], return_index=True, return_inverse=True, return_counts=True
    )
    amount = amount[held]
    # Equally many copies everywhere leave the shares as they are, and one value everywhere is a unit of exposure.
    if len(first) and np.ptp(copies) and np.ptp(amount) and (amount == amount[first][group]).all():
        doubt(
            f"Rows of the same place repeat its {column!r}, and rows are added up, so some places count up to "
            f"{copies.max():,} times. Unless each row is other people or another period, the results are wrong: keep "
            "the population with the places, and pass the cases as data= without that column."
        )


def unlisted_places(rows: Rows, count: np.ndarray, expected: np.ndarray, column: Hashable | None) -> None:
    """Doubt places with no row of cases, where the `expected` cases of each row of `gdf` are many."""
    study = rows.study
    if rows.frame is study.gdf or not len(rows):
        return
    absent = (np.bincount(rows.owner, minlength=len(expected)) == 0) & (study.place >= 0)
    if unknown := np.count_nonzero(absent & (expected == 0)):
        note(f"Places with no row in data and nobody at risk take no part in the comparison: {unknown:,}.")
    many = max(_MANY_CASES, 7 + np.log(len(expected)))
    if not (absent & (expected >= many)).any():
        return
    # Where risk varies widely, as round the source of an outbreak, a large place can truly have no case.
    peers = ~absent & (expected >= _ENOUGH_FOR_A_RATE)
    ratios = rows.by_place(count)[peers] / expected[peers]
    low, middle = np.quantile(ratios, [0.1, 0.5]) if peers.any() else (1, 1)
    doubted = absent & (expected * min(low * low / (middle or 1), 1) >= many)
    if doubted.any() and (len(ratios) >= 3 or absent.sum() <= len(absent) / 2):
        order = np.flatnonzero(doubted)[np.argsort(-expected[doubted], kind="stable")]
        some = "1 place has" if len(order) == 1 else f"{len(order):,} places have"
        doubt(
            f"{some} no row in data, and so no {'cases' if column is None else repr(column)}, where "
            f"{expected[doubted].sum():,.0f} are expected: {study.ids.name!r} {listed(study.ids.iloc[order])}. That "
            "makes all other places look raised. If their data is missing, drop them from the places."
            + " If they truly had no cases, give each a row with a count of 0."
            * (column is not None)
        )


def unpeopled_strata(
    count: np.ndarray, lacking: np.ndarray, labels: np.ndarray, strata: Sequence[Hashable], column: Hashable
) -> None:
    """Doubt the rows whose place is `lacking` people of their stratum. `labels` names each row's stratum."""
    if (lacking := lacking & (count > 0)).any():
        doubt(
            f"{count[lacking].sum():,.0f} of the cases are in a stratum of {list(strata)} that has no {column!r} in "
            f"their place: {listed(np.unique(labels[lacking]))}. Nothing is expected for them, so those places look "
            "raised. Add the missing population, or merge those strata with others."
        )


def distant_censuses(moments: np.ndarray, edges: np.ndarray, census: Hashable, *, dated: bool) -> None:
    """Doubt sorted census `moments` that are far from the study period, which runs between the first and last edge."""
    gap = max(moments[0] - edges[-1], edges[0] - moments[-1])
    unit, length = ("years", _YEAR) if dated else ("steps", 1)
    furthest = max(edges[0] - moments[0], moments[-1] - edges[-1])
    remedy = f"If they are codes, or years of two digits, replace them by the {unit} that they stand for."
    if gap > (_STALE_YEARS * _YEAR if dated else max(np.ptp(edges), np.ptp(moments), _STALE_YEARS)):
        doubt(
            f"The nearest census in {census!r} is {gap / length:,.0f} {unit} from the study period, so that one count "
            f"is used throughout. {remedy} Otherwise use a nearer census."
        )
    elif dated and furthest > _IMPOSSIBLE_YEARS * _YEAR:
        doubt(f"Some censuses in {census!r} are {furthest / length:,.0f} years from the study period. {remedy}")
    elif gap > length:
        note(
            f"The nearest census in {census!r} is {gap / length:,.0f} {unit} from the study period. The population is "
            "taken not to have changed since."
        )
