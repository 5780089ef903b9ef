"""Dat's test: do few periods reach the average?"""

from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..engine.corrections import Correction
from ..engine.p_values import TIE
from ..results.methods import method
from ..study.periods import Time
from ..study.series import series_of
from ..wording import Source
from .expected import are_equal
from .inference import Outcome, SeriesInference, dealt

_SOURCE = Source(
    "Dat 1982",
    "Dat NV. Tests for time-space clustering of disease. PhD dissertation, University of North Carolina, Chapel "
    "Hill, 1982.",
)


@method("Dat test", _SOURCE)
def dat(
    data: Any,
    cases: str | list[str] | None = None,
    *,
    time: str | Time | None = None,
    by: str | None = None,
    id: str | None = None,
    expected: Any = None,
    correction: Correction = None,
    replicates: int = 999,
    seed: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Dat's test of clustering in time, for short series with at least two cases per period on average.

    The statistic counts the periods with at least ⌈n/t − 0.5⌉ of the n cases in t periods. Clustering makes it small.
    Where periods are unequal, n/t is each one's own expected count.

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
        The expected count or exposure of each period: a column, a column for each period, or a number for each. Only
        its proportions within a series matter.
    correction : {None, "bonferroni", "fdr"}
        Adds ``p_adjusted``, corrected for the number of series tested.
    replicates, seed : int
        Monte Carlo draws, which deal each series' cases at random among its periods.
    progress
        As for :func:`scan`.

    Returns
    -------
    DataFrame or GeoDataFrame
        A row per series. ``p_value`` and ``pooled_p`` are one-sided (lower tail). ``expected`` and ``variance`` are
        exact. ``p_normal`` uses Dat's approximate moments, and is far too small when counts are large.

    Examples
    --------
    >>> import clusterscan as cs
    >>> result = cs.dat([1, 0, 2, 14, 1, 2, 0, 0], seed=1)
    >>> bool(result.p_value[0] < 0.05)
    True
    """
    inference = SeriesInference("dat", "lower", correction, replicates, seed, expected, progress)
    series = series_of(data, cases, time, by, id=id, steady=expected is None)
    table = inference.table(series, inference.outcomes(series, partial(_outcome, inference=inference)), ("p_normal",))
    return inference.frame(series, table)


def _outcome(counts: np.ndarray, chances: np.ndarray, inference: SeriesInference) -> Outcome:
    n, t = int(counts.sum()), len(counts)
    if t < 2:
        return Outcome(note="left out: fewer than 2 periods")
    if n < 2 * t:
        return Outcome(note="left out: fewer than 2 cases per period on average")
    if not are_equal(chances):
        cuts = np.ceil(n * chances - 0.5 - TIE)
        unequal = dealt(n, chances, lambda draws: (draws >= cuts).sum(axis=1))
        return Outcome((counts >= cuts).sum(), unequal, note="unequal periods: moments are simulated")
    cut = -((t - 2 * n) // (2 * t))
    statistic = (counts >= cut).sum()
    approximate = t * (0.6 + 0.3 * (n / t - cut))
    p_normal = inference.normal_p((statistic - approximate) / np.sqrt(0.155 * approximate))
    note = "" if 5 <= t <= 10 else "p_normal is meant for 5 to 10 periods"
    null = dealt(n, chances, lambda draws: (draws >= cut).sum(axis=1))
    return Outcome(statistic, null, _moments(n, t, cut), {"p_normal": p_normal}, note)


@lru_cache(maxsize=4096)
def _moments(n: int, t: int, cut: int) -> tuple[float, float]:
    """From the chances that one period, and that two, reach `cut`."""
    first = np.arange(cut, min(n, cut + int(10 * np.sqrt(cut)) + 40) + 1)
    chance = stats.binom.pmf(first, n, 1 / t)
    one, two = chance.sum(), chance @ stats.binom.sf(cut - 1, n - first, 1 / (t - 1))
    return t * one, t * one * (1 - one) + t * (t - 1) * (two - one**2)
