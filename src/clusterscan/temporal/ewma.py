"""The exponentially weighted moving average chart, for gradual rises."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ..results.methods import method
from ..study import options
from ..study.periods import Time
from ..study.series import series_of
from .baseline import baseline_of
from .charts import chart_frame, exceeds, in_control
from .count_limits import smoothed_bounds
from .predictive import COUNT_LIMITS


@method("EWMA chart")
def ewma(
    data: Any,
    cases: str | list[str] | None = None,
    *,
    time: str | Time | None = None,
    by: str | None = None,
    id: str | None = None,
    expected: Any = None,
    baseline: Any = None,
    exclude: Any = None,
    season: int | str | None = None,
    smoothing: float = 0.2,
    sigmas: float = 3.0,
    limits: Literal["normal", "counts", "poisson"] = "normal",
) -> pd.DataFrame:
    """An EWMA chart: an alarm when the smoothed count is more than `sigmas` of its standard deviations too high.

    The statistic is the expected count plus a moving average, starting at 0, of the excess over it. With a `season`,
    the expected count is the season's mean.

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
    season : int or {"weekday", "month", "quarter"}, optional
        The periods in a cycle, or the part of the calendar that repeats.
    smoothing : float
        The weight of the newest period, above 0 and at most 1. Small weights suit slow drifts.
    sigmas : float
        Standard deviations of the moving average from the baseline to the limit.
    limits : {"normal", "counts", "poisson"}
        ``"normal"`` limits are the published ones, and alarm too often on small counts. ``"counts"`` keeps the chance
        of a false alarm that `sigmas` stands for, allowing for an estimated baseline and for overdispersion.
        ``"poisson"`` does so without overdispersion.

    Returns
    -------
    DataFrame or GeoDataFrame
        A row per series and period: ``time``, ``observed``, ``expected``, ``statistic``, ``limit``, ``alarm``.
        Only rises raise alarms.

    Examples
    --------
    >>> import clusterscan as cs
    >>> cs.ewma([31, 28, 38, 41, 40, 42], baseline=30).alarm.tolist()
    [False, False, False, False, False, True]
    """
    smoothing, sigmas = options.share("smoothing", smoothing), options.number("sigmas", sigmas, above=0)
    options.choice("limits", limits, ("normal", *COUNT_LIMITS))
    series = series_of(data, cases, time, by, id=id, steady=expected is None)
    base = baseline_of(series, baseline, exclude, expected)
    if limits in COUNT_LIMITS:
        center, limit = smoothed_bounds(series, base, season, limits, sigmas, smoothing)
    else:
        usual = in_control(series, base, season, np.nanmean)
        variance = lfilter([smoothing**2], [1, -((1 - smoothing) ** 2)], usual.deviation**2, axis=1)
        center, limit = usual.expected, usual.expected + sigmas * np.sqrt(variance)
    statistic = center + lfilter([smoothing], [1, smoothing - 1], series.counts - center, axis=1)
    values = {"expected": center, "statistic": statistic, "limit": limit, "alarm": exceeds(statistic, limit)}
    return chart_frame(
        series,
        values,
        test="ewma",
        baseline=baseline,
        expected=expected,
        exclude=exclude,
        season=season,
        smoothing=smoothing,
        sigmas=sigmas,
        limits=limits,
    )
