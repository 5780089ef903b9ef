"""Warnings about tables that are valid, but that nearly always mean something other than what they say."""

from collections.abc import Hashable

import numpy as np

from .cautions import caution
from .layout import Rows
from .time.coverage import empty_periods as empty_periods


def left_out_zeros(rows: Rows, count: np.ndarray, column: Hashable) -> None:
    """Warn if the population comes from a table that lists only the rows with cases."""
    study = rows.study
    if (rows.frame is study.gdf and not rows.dated) or (count == 0).any() or not len(rows):
        return
    if len(np.unique(rows.cell)) < len(study.space) * study.period_count:
        caution(
            f"Every row has a case, and some places or periods have no row, so {column!r} counts as 0 there. If rows "
            "with no cases were left out, the results are wrong: add them, or pass the population in its own table."
        )


def repeated_population(
    rows: Rows, amount: np.ndarray, stratum: np.ndarray, column: Hashable, census: Hashable | None = None
) -> None:
    """Warn if a merge has copied each place's population to several rows of one stratum and date."""
    held, within = amount > 0, stratum
    if census is None and rows.dated and rows.study.periods is not None:
        census = rows.study.periods.time.column
    if census is not None:
        when = rows.values(census).factorize()[0]
        within = np.unique(stratum * (when.max(initial=0) + 1) + when, return_inverse=True)[1]
    # A merge onto the map repeats the geometry, while a table of its own repeats the id.
    place = rows.owner if rows.frame is not rows.study.gdf or rows.study.ignores_space else rows.location
    _, first, group, copies = np.unique(
        (within * len(rows.study.gdf) + place)[held], return_index=True, return_inverse=True, return_counts=True
    )
    amount = amount[held]
    # Equally many copies everywhere leave the shares as they are, and one value everywhere is a unit of exposure.
    if len(first) and np.ptp(copies) and np.ptp(amount) and (amount == amount[first][group]).all():
        caution(
            f"Rows of the same place repeat its {column!r}, and rows are added up, so some places count up to "
            f"{copies.max():,} times. Unless each row is other people or another period, the results are wrong: keep "
            "the population with the places, and pass the cases as data= without that column."
        )
