"""Cells and data sets sorted by location, without the periods and the counts that are empty."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..cells import Grid

#: The lanes of one vector.
WIDTH = 16


class Series(NamedTuple):
    """The scanned cells by location. Only periods that have a cell are numbered; a date numbers them all."""

    order: np.ndarray  # [cell]: its number in the grid
    starts: np.ndarray  # [location + 1]
    period: np.ndarray  # [cell]
    grid_period: np.ndarray  # [cell in the grid]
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
    period = np.repeat(np.arange(len(dates), dtype=np.int32), np.diff(grid.starts)[dates])
    return Series(
        order=order,
        starts=np.append(0, np.cumsum(np.bincount(grid.location, minlength=locations))),
        period=period[order],
        grid_period=period,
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
    """Data sets, `WIDTH` to a vector. A row holds a cell's counts in a whole vector, or if cases are rare, in one lane.

    The counts are int16 and add up exactly in float32, or else they are float64.
    """

    starts: np.ndarray  # [vector, location + 1]
    place: np.ndarray  # [row]: period × WIDTH + its first lane
    counts: np.ndarray  # [row, lane]
    width: int
    lanes: int
    locations: int


class Cases(NamedTuple):
    """Data sets as a list, in which a cell may recur."""

    lane: np.ndarray
    cell: np.ndarray
    counts: np.ndarray
    lanes: int

    @classmethod
    def of(cls, datasets: np.ndarray) -> "Cases":
        lane, cell = np.divmod(np.flatnonzero(datasets.T != 0), max(len(datasets), 1))
        return cls(lane, cell, datasets[cell, lane], datasets.shape[1])


def listed_rows(grid: Grid, series: Series, cases: Cases) -> Rows:
    keys = -(-cases.lanes // WIDTH) * (slots := len(series.starts))
    key = cases.lane // WIDTH * slots + grid.location[cases.cell]
    order, held = np.argsort(key.astype(np.min_scalar_type(keys)), kind="stable"), np.bincount(key, minlength=keys)
    place = (series.grid_period[cases.cell] * WIDTH + cases.lane % WIDTH).astype(np.int32)[order]
    counts = _narrowed(cases.counts, lambda: np.bincount(cases.lane, cases.counts))[order, None]
    return Rows((np.cumsum(held) - held).reshape(-1, slots), place, counts, 1, cases.lanes, slots - 1)


def full_rows(series: Series, datasets: np.ndarray) -> Rows:
    """`datasets` is [cell, lane], in the grid's order."""
    (cells, lanes), counts = datasets.shape, _narrowed(datasets, lambda: datasets.sum(axis=0))
    counts = np.pad(counts, ((0, 0), (0, -lanes % WIDTH))) if lanes % WIDTH else counts
    counts = np.take(counts.reshape(cells, -1, WIDTH).swapaxes(0, 1), series.order, axis=1)
    starts, place = series.starts + cells * np.arange(len(counts))[:, None], np.tile(series.period * WIDTH, len(counts))
    return Rows(starts, place, counts.reshape(-1, WIDTH), WIDTH, lanes, len(series.by_location))


def _narrowed(counts: np.ndarray, totals: Callable[[], np.ndarray]) -> np.ndarray:
    most = float(counts.max(initial=0))
    whole = counts.dtype.kind != "f" or not ((counts % 1).any() or (counts < 0).any())
    narrow = whole and most < 2**15 and (most * len(counts) < 2**24 or totals().max() < 2**24)
    return counts.astype(np.int16 if narrow else float, order="C")


def joined(parts: Sequence[Rows]) -> Rows:
    """All but the last fill their vectors."""
    assert not any(part.lanes % WIDTH for part in parts[:-1])
    firsts = np.cumsum([0, *(len(part.place) for part in parts)])
    return parts[0]._replace(
        starts=np.concatenate([part.starts + first for part, first in zip(parts, firsts, strict=False)]),
        place=np.concatenate([part.place for part in parts]),
        counts=np.concatenate([part.counts for part in parts]),
        lanes=sum(part.lanes for part in parts),
    )
