"""The Early Aberration Reporting System's charts C1, C2 and C3, which need only days of history."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..engine.working import working
from ..errors import InputError
from ..results.methods import method
from ..study import options
from ..study.periods import Time
from ..study.series import series_of
from ..wording import Source
from .baseline import baseline_of
from .charts import chart_frame, exceeds
from .history import FEWEST_VALUES, limits_from_history, moments_of, reasons, sum_before
from .predictive import COUNT_LIMITS, checked_alpha

_FRICKER = Source(
    "Fricker et al. 2008",
    "Fricker RD, Hegler BL, Dunfee DA. Comparing syndromic surveillance detection methods: EARS' versus a CUSUM-based "
    "methodology. Statistics in Medicine 2008; 27: 3407-3429.",
)
#: The periods that C2 and C3 leave between the baseline and the count, and that C3 adds to the count.
_GAP = 2


@method("EARS chart", _FRICKER)
def ears(
    data: Any,
    cases: str | list[str] | None = None,
    *,
    time: str | Time | None = None,
    by: str | None = None,
    id: str | None = None,
    expected: Any = None,
    exclude: Any = None,
    variant: Literal["C1", "C2", "C3"] = "C1",
    periods: int = 7,
    alpha: float | None = None,
    min_deviation: float = 0.0,
    limits: Literal["normal", "counts", "poisson"] = "normal",
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """An EARS chart: an alarm for each count far above those of the last few periods.

    C1 compares a count with the mean and standard deviation of the `periods` before it. C2 leaves a gap of two periods,
    so that the start of an outbreak stays out of the baseline. C3 adds up, over the last three periods, the standard
    deviations by which C2 passes 1.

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
    expected : str, dict or list, optional
        An exposure, such as a changing population: a column, or a value for each period. Only its proportions count.
    exclude : list or str, optional
        Known outbreaks to leave out of the history: periods and ``(first, last)`` pairs, or a column of flags.
    variant : {"C1", "C2", "C3"}
    periods : int
        The length of the baseline, at least 3. Limits for counts are much tighter with 28 than with 7.
    alpha : float, optional
        The nominal chance of a false alarm in one period. By default 0.001, or 0.025 for C3.
    min_deviation : float
        The smallest standard deviation for normal limits. With 0, any case after a run of zeros is an alarm.
    limits : {"normal", "counts", "poisson"}
        ``"normal"`` limits are the published ones, and alarm far more often than `alpha`. ``"counts"`` allows for small
        counts, the short baseline and overdispersion; ``"poisson"`` for the first two. With either, C3 tests the total
        of the last three periods.
    n_jobs, progress
        As for :func:`scan`.

    Returns
    -------
    DataFrame or GeoDataFrame
        A row per series and period: ``time``, ``observed``, ``expected``, ``statistic`` (the count), ``limit``,
        ``alarm``, ``n_history``, ``note``. A period with too little history has no limit and no alarm. C3's limit is
        what the two periods before have left, and is never below 0.

    Examples
    --------
    >>> import clusterscan as cs
    >>> chart = cs.ears([4, 6, 5, 3, 7, 5, 4] * 4 + [19], periods=28, limits="counts")
    >>> chart.time[chart.alarm].tolist()
    [28]
    """
    options.choice("variant", variant, ("C1", "C2", "C3"))
    options.choice("limits", limits, ("normal", *COUNT_LIMITS))
    periods = options.integer("periods", periods, FEWEST_VALUES)
    min_deviation = options.number("min_deviation", min_deviation, at_least=0)
    if min_deviation and limits in COUNT_LIMITS:
        raise InputError(f"min_deviation is for normal limits, and limits={limits!r} needs none. Leave it out.")
    gap, carried = _GAP * (variant != "C1"), _GAP * (variant == "C3")
    alpha = checked_alpha((0.025 if carried else 0.001) if alpha is None else alpha)
    series = series_of(data, cases, time, by, id=id, steady=expected is None)
    base = baseline_of(series, slice(None), exclude, expected)
    if len(series.timeline) <= (first := periods + gap + carried):
        raise InputError(
            f"{variant} with periods={periods} needs more than {first:,} periods, and there are "
            f"{len(series.timeline):,}. Add history, or reduce periods."
        )
    lags = range(gap + 1, gap + periods + 1)
    size, mean, variance = moments_of(series, base, lags)
    too_early, too_few = np.arange(len(series.timeline)) < first, size < max(periods / 2, FEWEST_VALUES)
    center = np.where(too_few, np.nan, mean * base.exposure)
    if limits in COUNT_LIMITS:
        exposure = np.where(too_early | too_few, np.nan, base.exposure + sum_before(base.exposure, carried))
        with working(n_jobs, progress, "reduce periods, or chart fewer series", "Charting") as work:
            limit = limits_from_history(series, base, lags, exposure, limits, alpha, work)
        limit -= sum_before(series.counts, carried)
    else:
        deviation = np.maximum(np.sqrt(variance * base.exposure), min_deviation)
        sigmas = -ndtri(alpha)
        limit = _third_limit(series.counts, center, deviation, sigmas) if carried else center + sigmas * deviation
    center, limit = (np.where(too_early | too_few, np.nan, each) for each in (center, np.maximum(limit, 0)))
    values = {"expected": center, "statistic": series.counts, "limit": limit, "alarm": exceeds(series.counts, limit)}
    values |= {"n_history": size, "note": reasons(too_early, too_few)}
    settings = {"variant": variant, "periods": periods, "alpha": alpha, "min_deviation": min_deviation}
    return chart_frame(series, values, test="ears", expected=expected, exclude=exclude, limits=limits, **settings)


def _third_limit(counts: np.ndarray, center: np.ndarray, deviation: np.ndarray, sigmas: float) -> np.ndarray:
    """The count at which the sum of max(0, C2 − 1) over three periods reaches `sigmas`."""
    over = exceeds(counts, center + deviation)
    # After a constant baseline any rise is infinitely many deviations.
    excess = np.where(over, (counts - center) / np.maximum(deviation, 1e-100) - 1, 0)
    left = sigmas - sum_before(excess, _GAP)
    return np.where(left < 0, 0, center + (1 + left) * deviation)
