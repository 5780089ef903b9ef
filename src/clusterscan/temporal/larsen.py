"""Larsen's test: do the periods with cases huddle round one moment?"""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..engine.corrections import Correction
from ..results.methods import KAFADAR, method
from ..study import limits
from ..study.periods import Time
from ..study.series import series_of
from .expected import are_equal
from .inference import Draw, Exact, Outcome, SeriesInference, in_batches

_EXACT_PAIRS = 10_000


@method("Larsen test", KAFADAR)
def larsen(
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
    """Larsen's test of one cluster in time, for rare events.

    The statistic sums the distances from the periods with cases to their median. One cluster makes it small; two
    clusters far apart do not.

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
        Monte Carlo draws, needed only for unequal periods, when periods with cases × periods without is above 10,000,
        and to pool many long series.
    progress
        As for :func:`scan`.

    Returns
    -------
    DataFrame or GeoDataFrame
        A row per series. ``p_value`` and ``pooled_p`` are one-sided (lower tail); ``pooled`` is the grand z. A series
        needs 2 periods with cases and 1 without.

    Examples
    --------
    >>> import clusterscan as cs
    >>> result = cs.larsen([0, 0, 0, 1, 2, 1, 1, 3, 1, 1, 0, 0])
    >>> result[["statistic", "expected", "p_value"]].round(3)
       statistic  expected  p_value
    0       12.0      19.5    0.008
    """
    inference = SeriesInference("larsen", "lower", correction, replicates, seed, expected, progress)
    series = series_of(data, cases, time, by, id=id, steady=expected is None)
    table = inference.table(series, inference.outcomes(series, _outcome))
    return inference.frame(series, table.assign(pooled=table["pooled_z"]))


def _outcome(counts: np.ndarray, chances: np.ndarray) -> Outcome:
    occupied = np.flatnonzero(counts)
    m, t = len(occupied), len(counts)
    if m < 2:
        return Outcome(note="left out: fewer than 2 periods with cases")
    if m == t:
        return Outcome(note="left out: every period has cases; use shorter periods")

    if not are_equal(chances):
        unequal = in_batches(_unequal_spreads(m, counts.sum() * chances), t)
        return Outcome(float(_spread(occupied)), unequal, note="unequal periods: p_value and moments are simulated")

    def draw(rng: np.random.Generator, size: int) -> np.ndarray:
        return _spread(np.sort(rng.random((size, t)).argpartition(m - 1, axis=1)[:, :m], axis=1))

    weights = _gap_weights(m)
    mean = (t + 1) * weights.mean()
    variance = (t + 1) * (t - m) / (m + 2) * weights.var()
    null = _distribution(m, t) if m * (t - m) <= _EXACT_PAIRS else in_batches(draw, t)
    note = "fewer than 10 periods: p_normal is unreliable, but p_value is exact" if t < 10 else ""
    return Outcome(float(_spread(occupied)), null, (mean, variance), note=note)


def _unequal_spreads(m: int, means: np.ndarray) -> Draw:
    """Draws of the statistic when periods have Poisson counts with these `means`, given that m of them have cases."""
    log_odds, t = means + np.log(-np.expm1(-means)), len(means)
    limits.require_memory(8.0 * (t + 1) * (m + 2), "Use longer periods.")
    # ways[i, k + 1]: the log of the summed odds of all ways for k of the periods from i on to have cases.
    ways = np.full((t + 1, m + 2), -np.inf)
    ways[t, 1] = 0
    for i in reversed(range(t)):
        ways[i, 1:] = np.logaddexp(ways[i + 1, 1:], log_odds[i] + ways[i + 1, :-1])

    def draw(rng: np.random.Generator, size: int) -> np.ndarray:
        left, has_cases = np.full(size, m), np.empty((size, t), dtype=bool)
        for i in range(t):
            has_cases[:, i] = rng.random(size) < np.exp(log_odds[i] + ways[i + 1, left] - ways[i, left + 1])
            left -= has_cases[:, i]
        return _spread(np.nonzero(has_cases)[1].reshape(size, m))

    return draw


def _spread(occupied: np.ndarray) -> np.ndarray:
    return np.abs(occupied - occupied[..., [occupied.shape[-1] // 2]]).sum(axis=-1)


def _gap_weights(m: int) -> np.ndarray:
    """How many of the distances to the median cross each of the m + 1 gaps before, between and after m periods."""
    gap = np.arange(m + 1, dtype=np.int64)
    return np.minimum(gap, m - gap)


@lru_cache(maxsize=256)
def _distribution(m: int, t: int) -> Exact:
    """Every way to share the empty periods among the gaps is equally likely, so count them, gap by gap."""
    weights, empty = _gap_weights(m), t - m
    if m <= 3:
        # Only the span matters, and a table of (empty periods)² is too large for a long series.
        inside = np.arange(empty + 1.0)
        spans = (empty + 1 - inside) * (inside + 1) ** (m - 2)
        return Exact(spans / spans.sum(), int(weights.sum()))
    width = empty * int(weights.max()) + 1
    ways = np.zeros((empty + 1, width))
    ways[0, 0] = 1
    for weight in weights:
        for used in range(1, empty + 1):
            ways[used, weight:] += ways[used - 1, : width - weight]
    return Exact(ways[-1] / ways[-1].sum(), int(weights.sum()))
