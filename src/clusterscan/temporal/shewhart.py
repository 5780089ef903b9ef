"""The Shewhart chart, for sudden large rises."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from ..engine.p_values import TIE
from ..results.methods import KAFADAR, method
from ..study import options
from ..study.periods import Time
from ..study.series import series_of
from .baseline import baseline_of
from .charts import chart_frame, exceeds, in_control
from .count_limits import count_bounds
from .predictive import COUNT_LIMITS


@method("Shewhart chart", KAFADAR)
def shewhart(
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
    sigmas: float = 3.0,
    limits: Literal["normal", "counts", "poisson"] = "normal",
) -> pd.DataFrame:
    """A Shewhart chart: an alarm for each count above the baseline λ by more than `sigmas` × √λ.

    With a `season`, the statistic is the count less its season's median, and an alarm is one that reaches twice the
    interquartile range of those differences (at three `sigmas`), or the Poisson limit if that is higher.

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
    sigmas : float
        Standard deviations from the baseline to the limit.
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
    >>> cs.shewhart([28, 27, 70, 39, 59, 39], baseline=30).alarm.tolist()
    [False, False, True, False, True, False]
    """
    sigmas = options.number("sigmas", sigmas, above=0)
    options.choice("limits", limits, ("normal", *COUNT_LIMITS))
    series = series_of(data, cases, time, by, id=id, steady=expected is None)
    base = baseline_of(series, baseline, exclude, expected)
    if limits in COUNT_LIMITS:
        center, limit = count_bounds(series, base, season, limits, sigmas)
        alarm, origin = series.counts > limit, 0 if season is None else center
        statistic, limit = series.counts - origin, limit - origin
    else:
        usual = in_control(series, base, season, np.nanmedian)
        center, statistic, limit = usual.expected, series.counts - usual.expected, sigmas * usual.deviation
        if season is None:
            statistic, limit = series.counts, center + limit
            alarm = exceeds(statistic, limit)
        else:
            alarm = statistic >= limit * (1 - TIE)
    values = {"expected": center, "statistic": statistic, "limit": limit, "alarm": alarm}
    return chart_frame(
        series,
        values,
        test="shewhart",
        baseline=baseline,
        expected=expected,
        exclude=exclude,
        season=season,
        sigmas=sigmas,
        limits=limits,
    )
