"""Expected counts for the latest periods, for a scan that is to notice a rise everywhere."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..study import keys, limits, options
from ..study.cautions import collecting, doubt, leave_notes, note
from ..study.periods import Time
from ..study.series import CountSeries, series_of
from ..study.timeline import Timeline
from .projection import project

_WEEK, _FEWEST_PERIODS, _BYTES_PER_CELL = 7, 4, 120
#: A margin this wide leaves a scan little power.
_WIDE_MARGIN = 2.0


def forecast(
    data: pd.DataFrame,
    cases: str | None = None,
    *,
    id: str,
    time: str | Time,
    horizon: int,
    gdf: pd.DataFrame | None = None,
    gap: int = 0,
    periods: int | None = None,
    trend: bool = True,
    weekday: bool | None = None,
    margin: float = 1.0,
) -> pd.DataFrame:
    """Forecast each place's cases in the last `horizon` periods from the earlier ones, for an expectation-based scan.

    Each place has its own level, log-linear trend and weekday pattern, shrunk towards those of all places as far as
    its history is too thin to tell them apart. The result is the `data` of a scan with
    ``Poisson(cases, expected="expected", conditional=False)``.

    Parameters
    ----------
    data : DataFrame
        A row per case, or per place and period. It holds both the history and the periods to forecast.
    cases : str, optional
        The column of counts. By default each row is one case.
    id : str
        The column that names each row's place.
    time : str or Time
        A column of periods, or how to bin dates. A period with no row has no cases, so give a `Time` its `end`.
    horizon : int
        How many of the last periods to forecast: the longest cluster that the scan is to find.
    gdf : DataFrame, optional
        All the places, keyed by `id`. Without it, a place with no row in `data` gets no row in the result.
    gap : int
        Periods before those to leave out of the history, lest the start of an outbreak raise its own forecast.
    periods : int, optional
        The most periods of history to use. By default, all. The model has no seasons, so keep it to some months.
    trend : bool
        Fit trends.
    weekday : bool, optional
        Fit weekday patterns. By default, if periods are days and there are 14 of history.
    margin : float
        Standard errors of the forecast to add to ``expected``. The scan takes ``expected`` as exact, so with 0 it
        raises too many false alarms.

    Returns
    -------
    DataFrame
        A row per place and forecast period. The id, time and cases columns keep their names (``cases`` for a row per
        case). ``predicted`` is the forecast, and ``expected`` is that with the margin. Neither is ever 0.

    Examples
    --------
    >>> import clusterscan as cs
    >>> import pandas as pd
    >>> days = pd.DataFrame({"town": "Alma", "day": range(20), "visits": [9, 11] * 9 + [10, 25]})
    >>> cs.forecast(days, "visits", id="town", time="day", horizon=2, trend=False).round(1)
       town  day  visits  predicted  expected
    0  Alma   18      10       10.0      10.8
    1  Alma   19      25       10.0      10.8
    """
    horizon, gap = options.integer("horizon", horizon), options.integer("gap", gap, 0)
    trend, margin = options.flag("trend", trend), options.number("margin", margin, at_least=0)
    most = None if periods is None else options.integer("periods", periods, _FEWEST_PERIODS)
    names = _column_names(data, id, time, cases)
    with collecting(data, gdf) as notes:
        series = series_of(data, cases, time, id, whole=False)
        ids, counts = _by_place(series, id, gdf)
        timeline, every = series.timeline, np.arange(len(series.timeline))
        past, coming = every[: max(len(every) - horizon - gap, 0)][-(most or 0) :], every[-horizon:]
        _check_history(counts[:, past], len(every), horizon, gap)
        used, position = np.append(past, coming), np.cumsum(timeline.shares) - timeline.shares / 2
        ahead, elapsed = used >= coming[0], (position[used] - position[past].mean()) / len(past)
        weekdays = used % (_WEEK if _has_weekdays(weekday, timeline, len(past)) else 1)
        found = project(counts[:, used], _exposure(timeline)[used], elapsed, weekdays, ahead, trend)
        predicted = found.mean[:, ahead]
        # A large error is not normal on the log scale, so exp() goes on along its tangent.
        widening = margin * found.error[:, ahead]
        expected = predicted * np.where(widening < 1, np.exp(np.minimum(widening, 1)), np.e * widening)
        _judge(names[1], counts[:, past], found.mean[:, ~ahead], expected.sum() / predicted.sum())
    labels = timeline.labels[coming]
    if timeline.periods is not None and timeline.periods.time.labels == "end":
        labels = pd.Index(timeline.periods.last_day(coming))
    place, period = (each.ravel() for each in np.indices(predicted.shape))
    observed = counts[:, coming].ravel()
    observed = observed if (observed % 1).any() else observed.astype(np.int64)
    values = (ids.array[place], labels[period], observed, predicted.ravel(), expected.ravel())
    result = pd.DataFrame(dict(zip(names, values, strict=True)))
    leave_notes(result, notes)
    return result


def _column_names(data: Any, id: Any, time: Any, cases: Any) -> list[Hashable]:
    if not isinstance(data, pd.DataFrame) or id is None or time is None or not isinstance(cases, Hashable):
        raise InputError(
            "forecast needs a long table or a row per case, and the names of its id and time columns. "
            "cs.counts_by_date makes one from a table with a column for each period."
        )
    names = [id, time.column if isinstance(time, Time) else time, "cases" if cases is None else cases]
    names += ["predicted", "expected"]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"The result would have two columns named {repeated[0]!r}. Rename yours.")
    return names


def _by_place(series: CountSeries, id: str, gdf: pd.DataFrame | None) -> tuple[pd.Series, np.ndarray]:
    """The ids of all the places, and their counts as [place, period]."""
    if gdf is None:
        if series.line_list or not series.total(np.ones(len(series.frame))).all():
            note(f"Only places with a row in {id!r} were forecast. To include those with no cases, give gdf=.")
        return series.keys[id], series.counts
    if not isinstance(gdf, pd.DataFrame):
        raise InputError(f"gdf is the table of all places, with the column {id!r}, not a {type(gdf).__name__}.")
    ids = keys.ids_of(gdf, id, unique=True)
    limits.require_memory(_BYTES_PER_CELL * len(ids) * len(series.timeline), "Use longer periods or fewer places.")
    place = np.empty(len(series.keys), np.intp)
    place[series.series_of_row] = keys.match(ids, series.frame[id])
    counts = np.zeros((len(ids), len(series.timeline)))
    np.add.at(counts, place, series.counts)
    return ids, counts


def _check_history(counts: np.ndarray, periods: int, horizon: int, gap: int) -> None:
    if counts.shape[1] < _FEWEST_PERIODS:
        raise InputError(
            f"horizon={horizon} and gap={gap} leave {counts.shape[1]} of the {periods:,} periods as history, and a "
            f"forecast needs {_FEWEST_PERIODS}. Add history, or reduce them."
        )
    if not counts.any():
        raise InputError(f"The {counts.shape[1]:,} periods of history have no cases to forecast from. Add history.")


def _has_weekdays(weekday: bool | None, timeline: Timeline, history: int) -> bool:
    daily = timeline.periods is not None and timeline.periods.dated and timeline.periods.duration == 1
    if weekday is None:
        if daily and history < 2 * _WEEK:
            note("Weekdays were not allowed for, since the history is under 14 days.")
        return daily and history >= 2 * _WEEK
    if options.flag("weekday", weekday) and not (daily and history >= 2 * _WEEK):
        raise InputError("weekday=True needs periods of one day, and 14 of them as history. Leave it out.")
    return bool(weekday)


def _exposure(timeline: Timeline) -> np.ndarray:
    """Each period's length. Months differ enough to matter to the total of many places."""
    if timeline.periods is None:
        return timeline.shares
    lengths = np.diff(timeline.periods.bounds) / timeline.periods.duration
    return np.append(1.0, lengths[1:]) if timeline.open_start else lengths


def _judge(column: Hashable, counts: np.ndarray, fitted: np.ndarray, widening: float) -> None:
    """Say what the scan's reader must know about the forecast."""
    note(
        f"Expected cases were forecast from {counts.shape[1]:,} earlier periods, and raised by {widening - 1:.0%} "
        "to allow for the forecast's error."
    )
    if widening > _WIDE_MARGIN:
        doubt(
            f"The history in {column!r} is too thin or too erratic for this forecast, whose margin multiplies it by "
            f"{widening:.1f}, so a scan will miss all but large rises. Add history, reduce horizon, or set trend=False."
        )
    totals, means = counts.sum(axis=0), fitted.sum(axis=0)
    # Steps between neighbours measure the noise, whatever slow wave the model has missed.
    noise = max(np.mean(np.diff((totals - means) / np.sqrt(means)) ** 2) / 2, 1)
    latest = max(len(totals) // 8, 2)
    seen, due = totals[-latest:].sum(), means[-latest:].sum()
    if abs(seen - due) > max(4 * np.sqrt(noise * due), 0.05 * due):
        doubt(
            f"The last {latest:,} periods of the history in {column!r} have {seen / due:.2f} times the cases that the "
            f"model fits to them, so the forecast is probably too {'low' if seen > due else 'high'}. If the disease is "
            "seasonal, shorten the history with periods=. If an outbreak began in them, leave them out with gap=."
        )
