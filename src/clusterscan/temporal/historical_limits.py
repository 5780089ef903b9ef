"""The historical limits method of the CDC (Stroup et al. 1989)."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from ..engine.working import working
from ..errors import InputError
from ..results.methods import method
from ..study import options
from ..study.periods import Time
from ..study.series import series_of
from .baseline import baseline_of
from .charts import chart_frame, exceeds
from .history import FEWEST_VALUES, limits_from_history, moments_of, periods_per_year, reasons
from .predictive import COUNT_LIMITS, chance_beyond


@method("Historical limits chart")
def historical_limits(
    data: Any,
    cases: str | list[str] | None = None,
    *,
    time: str | Time | None = None,
    by: str | None = None,
    id: str | None = None,
    expected: Any = None,
    baseline: Any = None,
    exclude: Any = None,
    season: int | None = None,
    years: int = 5,
    sigmas: float = 2.0,
    min_cases: int = 2,
    limits: Literal["normal", "counts", "poisson"] = "normal",
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Historical limits: an alarm for each count far above those of the same time in earlier years.

    A period's history is the same period, the one before and the one after, in each of the last `years` years. The
    limit is their mean plus `sigmas` standard deviations. The CDC uses periods of four weeks.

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
    baseline : slice, float, str, dict or list, optional
        ``slice(first, last)`` takes history from those periods alone. Expected counts, given as for `shewhart`,
        replace the historical mean; the standard deviation stays historical.
    exclude : list or str, optional
        Known outbreaks to leave out of the history: periods and ``(first, last)`` pairs, or a column of flags.
    season : int, optional
        Periods in a year. Needed only when periods are not dates.
    years : int
        Years of history.
    sigmas : float
        Standard deviations from the mean to the limit.
    min_cases : int
        The fewest cases that raise an alarm. After a history of zeros, any case would otherwise do so.
    limits : {"normal", "counts", "poisson"}
        ``"normal"`` limits are the published ones, and alarm too often on small counts. ``"counts"`` keeps the chance
        of a false alarm that `sigmas` stands for, allowing for an estimated baseline and for overdispersion.
        ``"poisson"`` does so without overdispersion.
    n_jobs, progress
        As for :func:`scan`.

    Returns
    -------
    DataFrame or GeoDataFrame
        A row per series and period: ``time``, ``observed``, ``expected``, ``statistic`` (the count), ``limit``,
        ``alarm``, ``n_history``, ``note``. A period with too little history has no limit and no alarm.

    Examples
    --------
    >>> import clusterscan as cs
    >>> quarters = [9, 4, 3, 8, 11, 5, 2, 7, 10, 3, 4, 9, 10, 21]
    >>> chart = cs.historical_limits(quarters, season=4, years=3)
    >>> chart.time[chart.alarm].tolist()
    [13]
    """
    years, min_cases = options.integer("years", years), options.integer("min_cases", min_cases)
    sigmas = options.number("sigmas", sigmas, above=0)
    options.choice("limits", limits, ("normal", *COUNT_LIMITS))
    series = series_of(data, cases, time, by, id=id, steady=expected is None)
    base = baseline_of(series, baseline, exclude, expected)
    periods = len(series.timeline)
    lags = _lags(periods_per_year(series, season), years, periods)
    size, mean, variance = moments_of(series, base, lags)
    too_early = np.arange(periods) < lags[-2]
    too_few = size < max(len(lags) / 2, FEWEST_VALUES)
    center = np.where(too_early | too_few, np.nan, mean * base.exposure if base.given is None else base.given)
    if limits in COUNT_LIMITS:
        exposure = np.where(np.isnan(center), np.nan, base.exposure)
        with working(n_jobs, progress, "reduce years, or chart fewer series", "Charting") as work:
            limit = limits_from_history(series, base, lags, exposure, limits, chance_beyond(sigmas), work)
    else:
        limit = center + sigmas * np.sqrt(variance * base.exposure)
    limit = np.maximum(limit, min_cases - 1)
    values = {"expected": center, "statistic": series.counts, "limit": limit, "alarm": exceeds(series.counts, limit)}
    settings = {"baseline": baseline, "exclude": exclude, "season": season, "years": years, "sigmas": sigmas}
    settings |= {"expected": expected, "min_cases": min_cases, "limits": limits}
    values |= {"n_history": size, "note": reasons(too_early, too_few)}
    return chart_frame(series, values, test="historical_limits", **settings)


def _lags(per_year: float, years: int, periods: int) -> list[int]:
    """How many periods back each value of the history lies."""
    if per_year < 3:
        raise InputError("Historical limits need at least 3 periods in a year. Use shorter periods, or cs.shewhart.")
    if periods <= round(years * per_year):
        raise InputError(
            f"years={years} needs more than {round(years * per_year):,} periods, and there are {periods:,}. "
            "Add history, or reduce years."
        )
    # Rounding year by year keeps weeks, of which a year has 52.18, in step with the calendar.
    return [round(year * per_year) + shift for year in range(1, years + 1) for shift in (-1, 0, 1)]
