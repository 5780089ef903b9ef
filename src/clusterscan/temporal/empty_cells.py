"""The empty cells test: do too many periods have no case?"""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..engine.corrections import Correction, adjusted
from ..inference import SMALLEST_P
from ..results.methods import KAFADAR, method
from ..study.periods import Time
from ..study.series import series_of
from .expected import are_equal
from .inference import Exact, Outcome, SeriesInference, dealt

_EXACT_STEPS = 3e8


@method("Empty cells test", KAFADAR)
def empty_cells(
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
    """The empty cells test for rare events, whose statistic is the number of periods with no case.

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
        Monte Carlo draws, needed only for unequal periods, or when cases × periods is above 300 million.
    progress
        As for :func:`scan`.

    Returns
    -------
    DataFrame or GeoDataFrame
        A row per series. ``p_value`` is exact and one-sided (upper tail). A series is left out if it has fewer than
        3 cases, or so many that no period is expected to be empty. ``pooled_by`` says how ``pooled_p`` was found:
        from the "sum" of the statistics if a fifth of the series expect 5 empty periods, or else by "bonferroni".

    Examples
    --------
    >>> import clusterscan as cs
    >>> result = cs.empty_cells([0, 3, 0, 0, 0, 1, 0, 0, 4])
    >>> result[["statistic", "expected", "p_value"]].round(3)
       statistic  expected  p_value
    0        6.0     3.508    0.012
    """
    inference = SeriesInference("empty_cells", "upper", correction, replicates, seed, expected, progress)
    series = series_of(data, cases, time, by, id=id, steady=expected is None)
    table = inference.table(series, inference.outcomes(series, _outcome))
    by_sum = 5 * (table["expected"] >= 5).sum() >= table["expected"].count()
    if not by_sum:
        table["pooled_p"] = pd.Series(adjusted(table["p_value"], "bonferroni")).min()
    table.insert(len(table.columns) - 1, "pooled_by", "sum" if by_sum else "bonferroni")
    return inference.frame(series, table)


def _outcome(counts: np.ndarray, chances: np.ndarray) -> Outcome:
    n, t = int(counts.sum()), len(counts)
    if t < 2:
        return Outcome(note="left out: fewer than 2 periods")
    if n < 3:
        return Outcome(note="left out: fewer than 3 cases")
    mean = np.exp(n * np.log1p(-chances)).sum()
    if mean < 1:
        return Outcome(note="left out: too many cases for any period to be expected empty; use shorter periods")
    statistic = (counts == 0).sum()
    null = dealt(n, chances, lambda draws: (draws == 0).sum(axis=1))
    if not are_equal(chances):
        return Outcome(statistic, null, note="unequal periods: p_value and moments are simulated")
    if n * t <= _EXACT_STEPS:
        return Outcome(statistic, _empty_periods(n, t))
    variance = mean * (1 - mean) + t * (t - 1) * np.exp(n * np.log1p(-2 / t))
    return Outcome(statistic, null, (mean, variance))


@lru_cache(maxsize=1024)
def _empty_periods(n: int, t: int) -> Exact:
    """Add the cases one by one: each fills one of e empty periods with chance e / t. No term is negative."""
    fills = np.arange(t + 1) / t
    pmf = np.zeros(t + 1)
    pmf[t] = 1
    for _ in range(n):
        filled = pmf[1:] * fills[1:]
        pmf *= fills[::-1]
        pmf[:-1] += filled
        pmf[pmf < SMALLEST_P] = 0
    return Exact(pmf).trimmed(0)
