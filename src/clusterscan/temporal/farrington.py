"""Farrington's chart as improved by Noufaily et al. (2013), the standard for weekly counts."""

import itertools
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from ..engine.working import working
from ..errors import InputError
from ..results.methods import method
from ..study import options
from ..study.periods import Time
from ..study.series import series_of
from ..wording import Source
from .baseline import baseline_of
from .charts import chart_frame
from .history import FEWEST_VALUES, History, periods_per_year, reasons, sum_before, with_histories
from .predictive import COUNT_LIMITS, HALF_A_CASE, Dispersion, checked_alpha, count_limit, dispersion_of, membership
from .regression import Fit, fit

_NOUFAILY = Source(
    "Noufaily et al. 2013",
    "Noufaily A, Enki DG, Farrington P, Garthwaite P, Andrews N, Charlett A. An improved algorithm for outbreak "
    "detection in multiple surveillance systems. Statistics in Medicine 2013; 32: 1206-1222.",
)
_WEEKS, _YEARS_FOR_A_TREND = 52, 3


class _Design(NamedTuple):
    """The periods of a history: how far back each lies, and its seasonal level. Level 0 is the charted period's."""

    lags: np.ndarray
    levels: np.ndarray

    @property
    def time(self) -> np.ndarray:
        return -self.lags / self.lags.max()


@method("Farrington chart", _NOUFAILY)
def farrington(
    data: Any,
    cases: str | list[str] | None = None,
    *,
    time: str | Time | None = None,
    by: str | None = None,
    id: str | None = None,
    expected: Any = None,
    exclude: Any = None,
    since: Any = None,
    season: int | None = None,
    years: int = 5,
    half_width: int | None = None,
    levels: int | None = None,
    gap: int | None = None,
    trend: bool = True,
    reweight: float | bool = 2.58,
    alpha: float = 0.05,
    min_cases: int = 5,
    min_cases_over: int = 4,
    limits: Literal["plugin", "counts", "poisson"] = "plugin",
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Farrington's chart: an alarm for each count above what the season and the trend of earlier years predict.

    Each period gets its own quasi-Poisson regression on the years before it, with a level for each part of the year and
    a log-linear trend. Past outbreaks are weighted down and the model is fitted again. The limit is a quantile of the
    negative binomial distribution with the predicted mean and the dispersion.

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
    since : date or period, optional
        The first period to chart. Earlier ones are only history, which saves time.
    season : int, optional
        Periods in a year. Needed only when periods are not dates.
    years : int
        Years of history.
    half_width : int, optional
        Periods on each side of the same time in earlier years that share its level. By default 3 weeks, or 1 month.
    levels : int, optional
        Parts of the year with a level of their own: by default 10, if they fit. With 1, the rest of the year is unused.
    gap : int, optional
        The latest periods to leave out of the history, lest an outbreak raise its own limit. By default half a year.
    trend : bool
        Fit a trend. It is dropped with under 3 `years`, and where it predicts more than any count in the history.
    reweight : float or False
        The Anscombe residual above which a past count is weighted down. Only ``"plugin"`` limits do so.
    alpha : float
        The nominal chance of a false alarm in one period.
    min_cases, min_cases_over : int
        An alarm needs `min_cases` in the last `min_cases_over` periods, its own included.
    limits : {"plugin", "counts", "poisson"}
        ``"plugin"`` limits are the published ones, which take the estimates as exact. ``"counts"`` allows for their
        errors and keeps `alpha`, but weights nothing down, so `exclude` past outbreaks. ``"poisson"`` does the same
        without overdispersion.
    n_jobs, progress
        As for :func:`scan`.

    Returns
    -------
    DataFrame or GeoDataFrame
        A row per series and period: ``time``, ``observed``, ``expected``, ``statistic`` (the count), ``limit``,
        ``alarm``, ``dispersion``, ``n_history``, ``note``. A period with too little history has no limit and no alarm.

    Examples
    --------
    >>> import clusterscan as cs
    >>> weeks = [3, 5, 4, 6] * 70 + [14]
    >>> chart = cs.farrington(weeks, season=52)
    >>> chart.time[chart.alarm].tolist()
    [280]
    """
    options.choice("limits", limits, ("plugin", *COUNT_LIMITS))
    years, alpha, trend = options.integer("years", years), checked_alpha(alpha), options.flag("trend", trend)
    threshold = np.inf if reweight is False else options.number("reweight", reweight, above=0)
    min_cases = options.integer("min_cases", min_cases, 0)
    min_cases_over = options.integer("min_cases_over", min_cases_over)
    series = series_of(data, cases, time, by, id=id, steady=expected is None)
    base = baseline_of(series, slice(None), exclude, expected)
    per_year, periods = periods_per_year(series, season), len(series.timeline)
    seasons = _checked_seasons(per_year, half_width, levels, gap)
    if periods <= (first := round(years * per_year) + seasons["half_width"]):
        raise InputError(
            f"years={years} needs more than {first:,} periods, and there are {periods:,}. Add history, or reduce years."
        )
    design = _design(per_year, years, **seasons)
    too_early, asked = np.arange(periods) < first, series.timeline.select("since", slice(since, None))
    center, limit, dispersion = np.full((3, *series.counts.shape), np.nan)
    size = np.zeros(series.counts.shape, np.int64)

    def fill(past: History) -> None:
        size[past.cells] = (past.exposure > 0).sum(axis=1)
        past = _sufficient(past, design)
        if len(past.counts):
            sloped = trend and years >= _YEARS_FOR_A_TREND
            found = _predicted(past, design, base.exposure[past.cells], sloped, threshold, limits, alpha)
            center[past.cells], limit[past.cells], dispersion[past.cells] = found

    with working(n_jobs, progress, "chart fewer periods with since, or reduce years", "Charting") as work:
        with_histories(fill, series, base, list(design.lags), np.broadcast_to(asked & ~too_early, size.shape), work)
    high = series.counts > limit
    enough = series.counts + sum_before(series.counts, min_cases_over - 1) >= min_cases
    note = np.where(asked | too_early, reasons(too_early, np.isnan(limit)), "before since")
    note = np.where(high & ~enough, f"under {min_cases} cases in {min_cases_over} periods", note)
    values = {"expected": center, "statistic": series.counts, "limit": limit, "alarm": high & enough}
    values |= {"dispersion": dispersion, "n_history": size, "note": note}
    settings = {"expected": expected, "exclude": exclude, "since": since, "season": season, "years": years, **seasons}
    settings |= {"trend": trend, "reweight": reweight, "alpha": alpha, "limits": limits}
    settings |= {"min_cases": min_cases, "min_cases_over": min_cases_over}
    return chart_frame(series, values, test="farrington", **settings)


def _checked_seasons(per_year: float, half_width: int | None, levels: int | None, gap: int | None) -> dict[str, int]:
    """The keywords whose defaults are for weeks, and are scaled to other periods."""
    if (whole := int(per_year)) < 4:
        raise InputError("Farrington's chart needs at least 4 periods in a year. Use shorter periods, or cs.shewhart.")
    half_width = round(3 * per_year / _WEEKS) if half_width is None else half_width
    half_width = options.integer("half_width", half_width, 0, (whole - 1) // 2)
    most = whole - 2 * half_width
    return {
        "half_width": half_width,
        "levels": options.integer("levels", min(10, most) if levels is None else levels, 1, most),
        "gap": options.integer("gap", whole // 2 if gap is None else gap, 0),
    }


def _design(per_year: float, years: int, half_width: int, levels: int, gap: int) -> _Design:
    same_time = [round(year * per_year) for year in range(years + 1)]
    level = np.zeros(same_time[-1] + half_width + 1, np.intp)
    for later, earlier in itertools.pairwise(same_time):
        between = np.arange(earlier - half_width - 1, later + half_width, -1)
        level[between] = -1
        for number, part in enumerate(np.array_split(between, levels - 1) if levels > 1 else (), 1):
            level[part] = number
    lags = np.flatnonzero((level >= 0) & (np.arange(len(level)) > gap))
    if (level[lags] == 0).sum() < FEWEST_VALUES or len(lags) < levels + FEWEST_VALUES:
        raise InputError("The history has too few periods for its levels. Raise years or half_width, or reduce gap.")
    return _Design(lags, level[lags])


def _sufficient(past: History, design: _Design) -> History:
    """The cells that exclusions have left with half of their history, and half of that of their own season."""
    used, own = past.exposure > 0, design.levels == 0
    kept = used.sum(axis=1) >= max(len(own) / 2, design.levels.max() + 1 + FEWEST_VALUES)
    kept &= used[:, own].sum(axis=1) >= max(own.sum() / 2, FEWEST_VALUES)
    return History((past.cells[0][kept], past.cells[1][kept]), past.counts[kept], past.exposure[kept])


def _predicted(
    past: History, design: _Design, exposure: np.ndarray, trend: bool, threshold: float, limits: str, alpha: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The expected count, the limit and the dispersion of each cell, whose own `exposure` is given."""
    threshold = threshold if limits == "plugin" else np.inf
    sloped = np.full(len(exposure), trend)
    model, phi = _reweighted(past, design, sloped, threshold)
    if (extrapolates := sloped & (model.level[:, 0] * exposure > past.counts.max(axis=1))).any():
        model, phi = _reweighted(past, design, sloped & ~extrapolates, threshold)
    mean = model.level[:, 0] * exposure
    if limits == "plugin":
        return mean, count_limit(mean, 0, Dispersion(phi[:, None], np.ones(1)), alpha), phi
    shape = past.exposure * np.exp(model.slope[:, None] * design.time)
    dispersion = dispersion_of(limits, past.counts, shape, design.levels)
    cases = model.cases[:, 0] + HALF_A_CASE
    raised = cases * exposure / shape[:, design.levels == 0].sum(axis=1)
    leverage = raised * (1 / cases + model.center[:, 0] ** 2 / model.information)
    return mean, count_limit(raised, leverage, dispersion, alpha), dispersion.moment(1)


def _reweighted(past: History, design: _Design, trend: np.ndarray, threshold: float) -> tuple[Fit, np.ndarray]:
    """The fit and its dispersion, after each count with a residual r above `threshold` is weighted by 1 / r²."""
    used = past.exposure > 0

    def fitted(weights: np.ndarray) -> tuple[Fit, np.ndarray]:
        model = fit(past.counts, past.exposure, design.levels, design.time, trend, weights)
        pearson = (weights * (past.counts - model.mean) ** 2 / np.maximum(model.mean, 1e-100)).sum(axis=1)
        parameters = (used @ membership(design.levels) > 0).sum(axis=1) + np.isfinite(model.information)
        return model, np.maximum(pearson / (used.sum(axis=1) - parameters), 1)

    model, phi = fitted(used.astype(float))
    if np.isinf(threshold):
        return model, phi
    mean = np.maximum(model.mean, 1e-100)
    distance = (design.time - model.center[:, design.levels]) ** 2 / model.information[:, None]
    hat = model.mean * (1 / np.maximum(model.cases, 1e-100)[:, design.levels] + distance)
    anscombe = 1.5 * (past.counts ** (2 / 3) - mean ** (2 / 3)) / mean ** (1 / 6)
    residual = anscombe / np.sqrt(phi[:, None] * np.maximum(1 - hat, 1e-9))
    weights = used / np.where(residual > threshold, residual, 1) ** 2
    return fitted(weights * (used.sum(axis=1) / weights.sum(axis=1))[:, None])
