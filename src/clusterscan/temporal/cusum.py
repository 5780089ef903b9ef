"""The Levin-Kline CUSUM chart, for sustained rises."""

from typing import Any

import numpy as np
import pandas as pd

from ..engine.corrections import CORRECTIONS, Correction, adjusted
from ..engine.cumulative import cumulate
from ..engine.p_values import TIE, monte_carlo_p
from ..engine.working import Work, working
from ..errors import InputError
from ..results.methods import KAFADAR, method
from ..study import options
from ..study.cautions import caution
from ..study.periods import Time
from ..study.series import series_of
from .baseline import baseline_of
from .charts import chart_frame, exceeds
from .inference import Draw, in_batches


@method("CUSUM chart", KAFADAR)
def cusum(
    data: Any,
    cases: str | list[str] | None = None,
    *,
    time: str | Time | None = None,
    by: str | None = None,
    id: str | None = None,
    expected: Any = None,
    baseline: Any = None,
    exclude: Any = None,
    effect: float = 1.33,
    reset: bool = False,
    alpha: float = 0.05,
    h: float | None = None,
    correction: Correction = None,
    replicates: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """The Levin-Kline CUSUM: W = max(0, W + count − r), where r = baseline × (effect − 1) / log(effect).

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
    expected : str, float, dict or list, optional
        The expected count of each period: a column, a column for each period, or numbers as for `baseline`. With
        ``baseline=slice(first, last)`` it is an exposure, such as a population, scaled to the cases in those periods.
    baseline : float, str, dict, list or slice, optional
        Expected cases per period: a number, a column, a number for each series or for each period, or
        ``slice(first, last)`` for the mean of those periods. By default, the mean of each series.
    exclude : list or str, optional
        Known outbreaks to leave out of estimates: periods and ``(first, last)`` pairs, or a column of flags.
    effect : float
        The relative risk to detect, above 1.
    reset : bool
        Start again from 0 after each alarm, so that one outbreak does not hide the next.
    alpha : float
        The chance of any false alarm in a whole series, which sets the limit.
    h : float, optional
        A fixed limit, in cases, instead.
    correction : {None, "bonferroni", "fdr"}
        Adds ``p_adjusted``, corrected for the number of series tested.
    replicates, seed : int
        Series simulated under the baseline. They allow for the error of an estimated one.
    n_jobs, progress
        As for :func:`scan`.

    Returns
    -------
    DataFrame or GeoDataFrame
        A row per series and period: ``time``, ``observed``, ``expected``, ``statistic``, ``limit``, ``alarm`` and
        ``p_value``: the one-sided chance that a series at its baseline reaches this statistic in any period.

    Examples
    --------
    >>> import clusterscan as cs
    >>> chart = cs.cusum([28, 27, 70, 39, 21, 8], baseline=30, seed=1)
    >>> chart.statistic.round(1).tolist()
    [0.0, 0.0, 35.3, 39.6, 25.9, 0.0]
    """
    effect, alpha = options.number("effect", effect, above=1), options.share("alpha", alpha)
    h = None if h is None else options.number("h", h, above=0)
    options.choice("correction", correction, CORRECTIONS)
    replicates, seed = options.replicate_count(replicates), options.resolve_seed(seed)
    rank = int(alpha * (replicates + 1) + TIE)
    if h is None and not rank:
        problem = f"{replicates} replicates cannot set a limit at alpha={alpha}. Use more, or give a limit with h=."
        if reset:
            raise InputError(problem)
        caution(f"There will be no alarms: {problem}")
    series = series_of(data, cases, time, by, id=id, steady=expected is None)
    base = baseline_of(series, baseline, exclude, expected)
    mean, factor = base.expected(series), (effect - 1) / np.log(effect)
    statistic, limit, p_value = np.full((3, *mean.shape), np.nan)

    def chart(index: int, part: Work) -> None:
        counts = series.counts[index]
        null = _null_counts(
            counts, mean[index], base.usual[index] if base.given is None else None, base.exposure[index]
        )
        maxima = _maxima(null, factor * mean[index], replicates, seed, part)
        limit[index] = h or (np.append(0, maxima)[-rank] if rank else np.nan)
        steps = counts - factor * mean[index]
        statistic[index] = cumulate(steps, limit[index, 0] if reset else np.inf)
        p_value[index] = monte_carlo_p(statistic[index], maxima)

    with working(n_jobs, progress, "reduce replicates, or use longer periods or fewer series") as work:
        work.stepwise(chart, range(len(series.counts)))
    values = {"expected": mean, "statistic": statistic, "limit": limit, "alarm": exceeds(statistic, limit)}
    values["p_value"] = p_value
    if correction:
        # A series is one test, however many periods it has; its other periods take the same factor.
        least = p_value.min(axis=1)
        values["p_adjusted"] = np.minimum(p_value * (adjusted(least, correction) / least)[:, None], 1)
    settings = {"baseline": baseline, "exclude": exclude, "effect": effect, "reset": reset, "alpha": alpha, "h": h}
    return chart_frame(
        series,
        values,
        test="cusum",
        expected=expected,
        **settings,
        correction=correction,
        replicates=replicates,
        seed=seed,
    )


def _null_counts(counts: np.ndarray, expected: np.ndarray, usual: np.ndarray | None, exposure: np.ndarray) -> Draw:
    """Draws of [replicate, period]. `usual` marks the periods that `expected` was estimated from, if it was."""
    if usual is None:
        return lambda rng, size: rng.poisson(expected, (size, len(counts)))
    total, known = int(counts[usual].sum()), exposure[usual].sum()

    def draw(rng: np.random.Generator, size: int) -> np.ndarray:
        # Keeping the baseline's total keeps its estimate. Other periods follow a rate that is only known roughly.
        result = np.empty((size, len(counts)))
        result[:, usual] = rng.multinomial(total, exposure[usual] / known, size)
        result[:, ~usual] = rng.poisson(rng.gamma(total + 1, 1 / known, (size, 1)) * exposure[~usual])
        return result

    return draw


def _maxima(null: Draw, reference: np.ndarray, replicates: int, seed: int, work: Work) -> np.ndarray:
    """The sorted maxima of simulated charts. Every series starts from the seed, so none depends on the others."""

    def draw(rng: np.random.Generator, size: int) -> np.ndarray:
        walk = np.cumsum(null(rng, size) - reference, axis=1)
        return (walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0)).max(axis=1)

    return np.sort(in_batches(draw, len(reference))(np.random.default_rng(seed), replicates, work))
