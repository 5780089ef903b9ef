"""Running a prospective scan as it would have run on each past day."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..engine.threads import Progress
from ..errors import InputError
from ..models.base import Model
from ..results.access import extents_of
from ..results.clusters import Clusters
from ..results.frames import with_settings
from ..results.methods import method
from ..scanning.scan import scan
from ..scanning.settings import decoded
from ..study import options
from ..study.layout import study_of
from ..study.periods import Periods, Time, moments
from ..wording import Source

PROSPECTIVE_SCAN = Source(
    "Kulldorff 2001",
    "Kulldorff M. Prospective time-periodic geographical disease surveillance using a scan statistic. Journal of "
    "the Royal Statistical Society A 2001; 164:61–72.",
)


@method("Replayed prospective scans", PROSPECTIVE_SCAN)
def replay(
    gdf: gpd.GeoDataFrame,
    model: Model | Sequence[Model],
    *,
    time: Time,
    id: Hashable | None = None,
    data: pd.DataFrame | None = None,
    since: Any = None,
    history: int | None = None,
    alpha: float = 0.05,
    min_recurrence: float | None = None,
    every: bool = False,
    seed: int | None = None,
    progress: bool | None = None,
    **keywords: Any,
) -> gpd.GeoDataFrame:
    """Run the prospective scan as of each past period, and tell when each cluster would first have signalled.

    Each run sees only the rows reported by then, according to the time's `reported`. Without that, it is as if every
    case had been reported on its own date. A signal continues an earlier one if they share a place and their periods
    overlap or touch.

    Parameters
    ----------
    gdf, model, id, data, seed, progress, **keywords
        As for `scan`.
    time : Time
        With ``prospective=True``. Its `end` is the last run's.
    since : date or int, optional
        The first run's date. By default, half way through the study period, so that each run has a baseline.
    history : int, optional
        Keep only this many units of time in each run, as a job on "the last 365 days" does.
    alpha, min_recurrence : float
        A cluster signals if its p-value is at most `alpha` and its recurrence interval at least `min_recurrence`.
        With a run each day, ``alpha=0.05`` signals about every 20 days by chance.
    every : bool
        Return a row for each signal in each run, and not only for its first.

    Returns
    -------
    GeoDataFrame
        The cluster's columns as of ``signalled``, the last day of that run; ``signal``, its number; ``delay``, the
        days (or steps) from the cluster's start; and ``n_runs`` and ``last_seen``, for all runs in which it signalled.

    Examples
    --------
    >>> import clusterscan as cs
    >>> time = cs.Time("date", "year", max_length=2, prospective=True)
    >>> signals = cs.replay(cs.datasets.load("burkitt"), cs.SpaceTimePermutation(), time=time, seed=1)
    >>> bool((signals.signalled == signals.end_time).all())
    True
    """
    time, model = decoded(time), decoded(model)
    if not isinstance(time, Time) or not time.prospective:
        raise InputError("replay repeats a prospective scan. Pass time=cs.Time(..., prospective=True).")
    if keywords.get("replicates") == 0:
        raise InputError("replay needs p-values, so replicates must be above 0.")
    options.flag("every", every)
    least = 0.0 if min_recurrence is None else options.number("min_recurrence", min_recurrence, above=0)
    periods, seed = study_of(gdf, id, data, time).periods, options.resolve_seed(seed)
    assert periods is not None
    if data is not None and data.index.names == [None]:
        data = data.rename_axis("key")  # The join has been checked, and a run's few rows could pass for row numbers.
    # Stopping early changes no significant p-value.
    keywords = {"sequential": True, **keywords, "id": id, "alpha": alpha, "seed": seed, "progress": False}
    spans, linker, tables = _spans(periods, since, history), _Linker(), []
    with Progress(progress, "Replaying") as bar:
        bar.remedy = "To shorten it, give a later since or a shorter history, or reduce replicates."
        bar.inner_share = 1 / len(spans)
        for start, stop in spans:
            known = np.flatnonzero(_is_within(gdf, time, start, stop)) if data is None else np.arange(len(gdf))
            places, rows = gdf.iloc[known], None if data is None else data[_is_within(data, time, start, stop)]
            if len(places):
                models = [
                    _known_by(each, periods, start, stop) for each in (model if isinstance(model, list) else [model])
                ]
                clusters = scan(places, models, data=rows, time=periods.pinned(start, stop), **keywords)
                signals = clusters[(clusters["p_value"] <= alpha) & (clusters["recurrence"] >= least)]
                tables.append(gpd.GeoDataFrame(signals).assign(signal=linker.link(signals, known)))
            bar.advance(bar.inner_share)
    if not tables:
        raise InputError("No run has any rows. Check since, history and the study period.")
    settings = {
        "test": "replay",
        "since": since,
        "history": history,
        "alpha": alpha,
        "min_recurrence": min_recurrence,
        "seed": seed,
    }
    return with_settings(
        _summed_up(pd.concat([each for each in tables if len(each)] or tables[-1:], ignore_index=True), every), settings
    )


def _spans(periods: Periods, since: Any, history: int | None) -> list[tuple[int, int]]:
    """Each run's first day, and the day after its last."""
    edges = periods.edges
    first = edges[len(periods) // 2] if since is None else periods.days_of("since", since)[0]
    if not edges[0] <= first < edges[-1]:
        raise InputError(f"since={since!r} must lie within the study period.")
    kept = len(edges) if history is None else -(-options.integer("history", history) // periods.time.step)
    return [(edges[max(number - kept, 0)], stop) for number, stop in enumerate(edges) if stop > first]


def _is_within(frame: pd.DataFrame, time: Time, start: int, stop: int) -> np.ndarray:
    when = moments(frame, time.column, time.unit)
    known = when if time.reported not in frame.columns else moments(frame, str(time.reported), time.unit)
    return (when >= start) & (known < stop)


def _known_by(model: Any, periods: Periods, start: int, stop: int) -> Model:
    """The model with a per-period population cut to one run."""
    table, time = getattr(model, "population_data", None), periods.time
    if table is None or getattr(model, "census", None) is not None or time.column not in table.columns:
        return model
    # Where the study period was cut to the data, the population of a month may be dated outside it.
    start = periods.reach[0] if start == periods.edges[0] else start
    stop = periods.reach[1] if stop == periods.edges[-1] else stop
    return replace(model, population_data=table[_is_within(table, time, start, stop)])


class _Linker:
    """Numbers signals, by the places and the last day of each one's latest appearance."""

    def __init__(self) -> None:
        self._latest: dict[int, tuple[np.ndarray, Any]] = {}

    def link(self, signals: Clusters, rows: np.ndarray) -> np.ndarray:
        earlier, numbers = dict(self._latest), []
        for extent, start, end in zip(extents_of(signals), signals["start_time"], signals["end_time"], strict=True):
            held = rows[extent.rows]
            eve = start - (pd.Timedelta(days=1) if isinstance(start, pd.Timestamp) else 1)
            shared = {
                number: len(np.intersect1d(held, own)) for number, (own, until) in earlier.items() if eve <= until
            }
            number = max(shared, key=shared.__getitem__) if any(shared.values()) else len(self._latest) + 1
            earlier.pop(number, None)
            self._latest[number] = held, end
            numbers.append(number)
        return np.array(numbers, dtype=np.int64)


def _summed_up(table: gpd.GeoDataFrame, every: bool) -> gpd.GeoDataFrame:
    runs, delay = table.groupby("signal")["end_time"], table["end_time"] - table["start_time"]
    front = {
        "signal": table["signal"],
        "signalled": table["end_time"],
        "delay": delay.dt.days if delay.dtype.kind == "m" else delay,
        "n_runs": runs.transform("size"),
        "last_seen": runs.transform("max"),
    }
    table = table.assign(**front)[[*front, *table.columns.drop(["signal", "cluster"])]]
    return table if every else table.drop_duplicates("signal", ignore_index=True)
