"""Grimson's test: are high-risk periods, places or both too often adjacent?"""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse, stats

from ..engine.corrections import Correction
from ..errors import InputError
from ..inference import SMALLEST_P
from ..results.methods import KAFADAR, method
from ..study import columns, graphs, options
from ..study.cautions import note
from ..study.decimals import as_written, reaches
from ..study.periods import Time
from ..study.series import CountSeries, series_of
from ..study.space import space_of
from ..study.timeline import Timeline
from .expected import given_counts
from .inference import Exact, Outcome, SeriesInference, in_batches

_COLUMNS = ("p_poisson", "n_cells", "n_high", "rc", "vc")


@method("Grimson test", KAFADAR)
def grimson(
    data: Any,
    cases: str | list[str] | None = None,
    *,
    time: str | Time | None = None,
    by: str | None = None,
    id: str | None = None,
    expected: Any = None,
    threshold: float = 1,
    graph: Any = None,
    correction: Correction = None,
    replicates: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Grimson's test, whose statistic is the number of adjacent pairs of high-risk cells.

    With a `graph`, cells are regions (space) or, with `time` too, regions in each period (space and time: a cell
    touches its neighbours in the same period, and itself in the periods before and after). Without one, cells are
    the periods of each series; but a GeoDataFrame with neither `time` nor `by` is tested in space. Every cell
    must be equally likely to reach `threshold` by chance, which regions of very unequal population are not.

    Parameters
    ----------
    data : sequence of counts, DataFrame or GeoDataFrame
    cases : str or list of str, optional
        The column of counts, or a column for each period. By default each row is one case.
    time : str or Time, optional
        A column of periods, or how to bin dates. A period with no row has no cases.
    by : str, optional
        The column that parts the rows into series, such as regions.
    id : str, optional
        The column that names each place: the rows of a table with a column for each period, or else as `by`.
    expected : str or list, optional
        The expected count of each cell: a column, a column for each period, or a number for each. A cell's value is
        then its cases divided by that.
    threshold : float
        A cell is high-risk when its value is at least this. Values may be rates.
    graph : "queen", "rook", or a libpysal Graph or W, optional
        Aligned by `id` or `by`, or else by the index. Two regions are adjacent if either is the other's neighbour.
    correction : {None, "bonferroni", "fdr"}
        Adds ``p_adjusted``, corrected for the number of series tested.
    replicates, seed : int
        Shuffles of the high-risk labels, used with a graph. In time alone ``p_value`` is exact.
    n_jobs, progress
        As for :func:`scan`.

    Returns
    -------
    DataFrame or GeoDataFrame
        A row per series, or one row with a graph. All p-values are one-sided (upper tail). ``rc`` and ``vc`` are the
        regularity and variability components of the variance; ``n_high`` of the ``n_cells`` cells are high-risk.

    Examples
    --------
    >>> import clusterscan as cs
    >>> result = cs.grimson([0, 0, 0, 2, 1, 4, 1, 0, 0, 0, 0, 0])
    >>> result[["statistic", "expected", "p_value"]].round(3)
       statistic  expected  p_value
    0        3.0       1.0    0.018
    """
    inference = SeriesInference("grimson", "upper", correction, replicates, seed, expected, progress, n_jobs)
    threshold = options.number("threshold", as_written(threshold), above=0)
    in_space = graph is not None or (
        isinstance(data, gpd.GeoDataFrame) and time is None and by is None and isinstance(cases, str)
    )
    if in_space and not isinstance(data, gpd.GeoDataFrame):
        raise InputError("A graph needs a GeoDataFrame. Merge the table onto the regions: regions.merge(table).")
    if in_space and time is not None and by is None and id is None:
        raise InputError("A test in space and time needs id= or by=, the column that names each row's region.")
    if in_space and time is None and isinstance(cases, str):
        cases, expected = [cases], [expected] if isinstance(expected, str) else expected
    series = series_of(data, cases, time, by, id=id, whole=False, steady=expected is None)
    series = _comparable(series, expected)
    if in_space:
        series, links = _as_one_map(series, graph, by if id is None else id)
    else:
        links = _path(len(series.timeline))
    outcomes = inference.each(lambda values: _outcome(reaches(values, threshold), links, in_space), series.counts)
    table = inference.table(series, outcomes, _COLUMNS)
    return inference.frame(series, table, threshold=threshold, graph=graph, in_space=in_space)


def _comparable(series: CountSeries, expected: Any) -> CountSeries:
    """Cells that are equally likely to reach a threshold, as a short period is not."""
    if expected is not None:
        series = replace(series, counts=series.counts / given_counts(series, "expected", expected))
    whole = series.timeline.whole
    if whole.all() or not whole.any():
        return series
    note("Grimson's test needs cells that are alike, so a first or last period of another length is left out.")
    return replace(series, counts=series.counts[:, whole], timeline=Timeline(series.timeline.labels[whole]))


def _path(length: int) -> sparse.csr_array:
    return (
        (sparse.eye_array(length, k=1) + sparse.eye_array(length, k=-1)).tocsr()
        if length > 1
        else sparse.csr_array((1, 1))
    )


def _as_one_map(series: CountSeries, graph: Any, by: str | None) -> tuple[CountSeries, sparse.csr_array]:
    """All cells as one series, and which of them touch."""
    frame: gpd.GeoDataFrame = series.frame
    first = np.unique(series.series_of_row, return_index=True)[1]
    regions = frame.iloc[first]
    if by is not None:
        moved = ~frame.geometry.geom_equals_exact(regions.geometry.iloc[series.series_of_row], 0, align=False)
        remedy = "Give all rows of a region the same shape, by merging the table onto the regions."
        columns.refuse_rows(frame[by], moved.to_numpy(), "regions with more than one shape", remedy)
    weights = graphs.adjacency(regions, graph, id=by)
    graphs.doubt_map(regions, space_of(regions), [np.arange(len(regions))])
    # An order that the rows' own does not change, so that neither does a seed's result.
    order = np.lexsort([*series.counts.T, space_of(regions).distinct()[1]])
    neighbours = (weights + weights.T).sign().tocsr()[order][:, order]
    links = sparse.csr_array(sparse.kronsum(_path(len(series.timeline)), neighbours))
    whole_map = replace(
        series,
        counts=series.counts[order].reshape(1, -1),
        keys=pd.DataFrame(index=pd.RangeIndex(1)),
        frame=regions,
        series_of_row=np.zeros(len(regions), dtype=np.intp),
    )
    return whole_map, links


def _outcome(high: np.ndarray, links: sparse.csr_array, in_space: bool) -> Outcome:
    cells, n = len(high), int(high.sum())
    sizes = {"n_cells": cells, "n_high": n}
    if n < 2:
        return Outcome(columns=sizes, note="left out: fewer than 2 cells reach the threshold; lower it")
    if n == cells:
        return Outcome(columns=sizes, note="left out: every cell reaches the threshold; raise it")
    if not links.count_nonzero():
        return Outcome(columns=sizes, note="left out: no two cells are adjacent")

    def pairs(labels: np.ndarray) -> np.ndarray:
        labels = labels.astype(float)
        return ((links @ labels) * labels).sum(axis=0) / 2

    def shuffles(rng: np.random.Generator, size: int) -> np.ndarray:
        return rng.permuted(np.tile(high, (size, 1)), axis=1).T

    statistic = float(pairs(high))
    mean, rc, vc = _moments(links.sum(axis=1).astype(np.int64), n)
    # In a line, n high cells in r runs make n − r pairs, which is hypergeometric.
    null = in_batches(shuffles, cells, pairs) if in_space else Exact(stats.hypergeom.pmf(np.arange(n), cells, n, n - 1))
    p_poisson = max(stats.poisson.sf(statistic - 1, float(mean)), SMALLEST_P)
    parts = {"p_poisson": p_poisson, "rc": float(rc), "vc": float(vc)}
    return Outcome(statistic, null, (float(mean), float(rc + vc)), {**sizes, **parts})


def _moments(degree: np.ndarray, n: int) -> tuple[Fraction, Fraction, Fraction]:
    """The mean, and the two components of the variance, when n cells are labelled at random.

    They are exact fractions because the variance is a small difference of large terms.
    """
    cells = len(degree)
    y = Fraction(int(degree.sum()), cells)
    y_variance = Fraction(int(degree @ degree), cells) - y**2
    third = Fraction(n - 2, cells - 2)
    fourth = Fraction(n - 3, cells - 3) if n > 3 else Fraction(0)
    mean = y * n * (n - 1) / (2 * (cells - 1))
    rc = mean * (1 + 2 * (y - 1) * third + (cells * y - 4 * y + 2) * third * fourth / 2 - mean)
    return mean, rc, y_variance * n * (n - 1) * third * (1 - fourth) / (cells - 1)
