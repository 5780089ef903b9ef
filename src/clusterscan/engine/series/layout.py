"""Cells and data sets sorted by location, without the periods and the counts that are empty."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..cells import Grid, aligned

#: The lanes of one vector.
WIDTH = 16
_EXACT_IN_FLOAT32 = 2**24


class Series(NamedTuple):
    """The scanned cells by location. Only periods that have a cell are numbered; a date numbers them all."""

    order: np.ndarray  # [cell]: its number in the grid
    starts: np.ndarray  # [location + 1]
    period: np.ndarray  # [cell]
    scale: np.ndarray  # [cell]
    by_location: np.ndarray  # [location]: its scale over all periods
    totals: np.ndarray  # [period]: the scale of all locations
    dates: np.ndarray  # [period + 2]: period p's is at p + 1, between the dates just outside the scan
    furthest: np.ndarray  # [period]: the first period of the longest run that ends here
    periods: int
    shortest: int
    longest: int
    smallest: float  # No cell has a scale between 0 and this.
    factor: float  # A count's mean is its scale times this.


def series_of(grid: Grid, locations: int, first_scanned: int) -> Series:
    order = np.argsort(grid.location.astype(np.min_scalar_type(locations)), kind="stable")
    dates, scale = np.flatnonzero(np.diff(grid.starts)), grid.base[:, 0][order]
    return Series(
        order=order,
        starts=np.append(0, np.cumsum(np.bincount(grid.location, minlength=locations))),
        period=np.repeat(np.arange(len(dates), dtype=np.int32), np.diff(grid.starts)[dates])[order],
        scale=scale,
        by_location=np.bincount(grid.location, grid.base[:, 0], locations),
        totals=grid.totals[dates, 0],
        dates=np.concatenate([[first_scanned - 1], dates, [grid.periods]]),
        furthest=np.searchsorted(dates, dates - grid.longest, side="right"),
        periods=len(dates),
        shortest=grid.shortest,
        longest=grid.longest,
        smallest=float(scale.min(initial=np.inf, where=scale > 0)),
        factor=float(grid.factors[0]),
    )


class Rows(NamedTuple):
    """Data sets, `WIDTH` to a vector. A cell has a row in a vector if one of its lanes has a count there.

    The counts are int16 and add up exactly in float32, or else they are float64.
    """

    starts: np.ndarray  # [vector, location + 1]
    period: np.ndarray  # [row]
    counts: np.ndarray  # [row, lane]
    lanes: int
    locations: int


def rows_of(series: Series, datasets: np.ndarray) -> Rows:
    """`datasets` is [cell, lane], in the grid's order."""
    lanes, count, starts, periods, rows = datasets.shape[1], 0, [], [], []
    everything = datasets[series.order] if np.count_nonzero(datasets[:, 0]) * WIDTH > len(datasets) else None
    for first in range(0, lanes, WIDTH):
        if everything is None:
            own = datasets[:, first : first + WIDTH]
            held = np.flatnonzero((np.abs(own) if own.dtype.kind == "f" else own).max(axis=1)[series.order] > 0)
            rows.append(own[series.order[held]])
        else:
            held = np.arange(len(datasets))
            rows.append(everything[:, first : first + WIDTH])
        starts.append(np.searchsorted(held, series.starts) + count)
        count += len(held)
        periods.append(series.period[held])
    rows[-1] = np.pad(rows[-1], ((0, 0), (0, -lanes % WIDTH)))
    counts, most = np.concatenate(rows), max(each.max(initial=0) for each in rows)
    whole = counts.dtype.kind != "f" or not (counts % 1).any()
    narrow = whole and most < 2**15 and counts.min(initial=0) >= 0
    if narrow and int(most) * max(map(len, rows)) >= _EXACT_IN_FLOAT32:
        narrow = max(each.sum(axis=0, dtype=float).max() for each in rows) < _EXACT_IN_FLOAT32
    counts = counts.astype(np.int16 if narrow else float, order="C")
    return Rows(np.array(starts), np.concatenate(periods), counts, lanes, len(series.by_location))


def joined(parts: Sequence[Rows]) -> Rows:
    """All but the last fill their vectors."""
    assert not any(part.lanes % WIDTH for part in parts[:-1])
    firsts = np.cumsum([0, *(len(part.period) for part in parts)])
    counts = aligned((firsts[-1], WIDTH), np.result_type(*(part.counts for part in parts)))
    return Rows(
        starts=np.concatenate([part.starts + first for part, first in zip(parts, firsts, strict=False)]),
        period=np.concatenate([part.period for part in parts]),
        counts=np.concatenate([part.counts for part in parts], out=counts),
        lanes=sum(part.lanes for part in parts),
        locations=parts[0].locations,
    )
