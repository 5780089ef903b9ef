"""Rogerson's prospective Knox test: a CUSUM of each new case's local Knox score."""

from dataclasses import replace
from numbers import Integral
from typing import Any, Literal

import geopandas as gpd
import numpy as np
from scipy import special

from ..engine.cumulative import cumulate
from ..engine.working import Work, slices, working
from ..errors import InputError
from ..results.frames import local_frame
from ..results.methods import method
from ..study import options
from ..study.cautions import caution
from ..study.periods import Time
from .closeness import Closeness, Degrees
from .drift import drift
from .events import Events, events_of
from .hypergeometric import mid_p_values
from .local_knox import ROGERSON, local_moments

_SHUFFLED_CASES = 30_000
_MOST_SHUFFLES = 100
_CASES_AT_ONCE = 2**12
_PAIRS_PER_CASE = 500  # A case's mid-p, or its drift, takes as long as looking at so many pairs.


@method("Prospective Knox chart", ROGERSON)
def prospective_knox(
    gdf: gpd.GeoDataFrame,
    time: str | Time,
    *,
    distance: float | str,
    interval: Any,
    baseline: Any,
    k: float = 0.5,
    h: float = 4.0,
    reset: bool = False,
    method: Literal["exact", "rogerson"] = "exact",
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
    """Watch for emerging space-time interaction: cusum = max(0, cusum + z − k) for each new case, alarm above `h`.

    Each z uses only the cases before it. Cases at the same time come in a fixed scrambled order.

    Parameters
    ----------
    gdf : GeoDataFrame
        A row per case.
    time : str or Time
        A column of dates or of numbers, or how to bin it into periods.
    distance : float or str
        Cases at most this far apart are close: metres, or text such as "5 km".
    interval : float or str
        Likewise in time: days, or text such as "2 weeks", for dates; the column's own unit for numbers. With a
        `Time`, a number counts its units.
    baseline : int or date
        The number of first cases, or the last date, that only serve as history.
    k, h : float
        The allowance and the limit, in standard deviations.
    reset : bool
        Start again from 0 after each alarm.
    method : {"exact", "rogerson"}
        "exact" takes z from the hypergeometric mid-p, given how many cases are recent, and standardises it by the
        scores of earlier cases against the same recent ones. "rogerson" is the published normal approximation, which
        treats the newest case like any other.
    n_jobs, progress
        As for :func:`scan`.

    Returns
    -------
    GeoDataFrame
        `gdf` with ``order`` (1 for the first case), ``statistic`` (earlier cases close in space and time),
        ``expected``, ``z`` (missing in the baseline), ``cusum`` and ``alarm``. Only an excess raises alarms.
        ``.attrs["settings"]`` holds the nominal number of cases between false alarms, ``run_length``, and that found
        with these data's times shuffled, ``shuffled_run_length`` (None for no alarm). A shortfall raises a warning.

    Examples
    --------
    >>> import clusterscan as cs
    >>> result = cs.prospective_knox(cs.datasets.load("burkitt"), "t", distance=10, interval=180, baseline=30, h=2.5)
    >>> bool(result.alarm.any()), round(result.attrs["settings"]["run_length"])
    (True, 69)
    """
    k, h = options.number("k", k, at_least=0), options.number("h", h, above=0)
    options.choice("method", method, ("exact", "rogerson"))
    events = events_of(gdf, time)
    reach, lapse = events.space.length("distance", distance), events.duration("interval", interval)
    history = _history(events, baseline)
    # Ties sorted by place would put neighbours next to each other, which looks like interaction.
    events = events.take(np.lexsort([np.random.default_rng(0).random(len(events)), events.times]))
    shuffles = int(np.clip(_SHUFFLED_CASES // len(events), 1, _MOST_SHUFFLES))
    maps = (replace(events, space=events.space.take(order[:, 0])) for order in events.shuffles(shuffles, 0, 1))
    with working(n_jobs, progress, "reduce distance") as work:
        part = work.part(1 / (1 + shuffles))
        observed, expected, z = _scores(events, reach, lapse, method, part)
        null_steps = [_scores(each, reach, lapse, method, part)[2][history:] - k for each in maps]
    expected[:history] = z[:history] = np.nan
    cusum = np.append(np.zeros(history), cumulate(z[history:] - k, h if reset else np.inf))
    found = {"order": np.arange(1, len(z) + 1), "statistic": observed, "expected": expected, "z": z}
    found |= {"cusum": cusum, "alarm": cusum > h}
    settings = {"test": "prospective_knox", "time": time, "distance": reach, "interval": lapse, "baseline": history}
    settings |= {"k": k, "h": h, "reset": reset, "method": method, "run_length": _run_length(k, h)}
    settings["shuffled_run_length"] = _checked_run_length(null_steps, h, _run_length(k, h))
    return local_frame(gdf, {name: events.by_row(values) for name, values in found.items()}, settings=settings)


def _history(events: Events, baseline: Any) -> int:
    """The number of cases in the baseline."""
    if isinstance(baseline, Integral) or not events.dated:
        count = options.integer("baseline, a number of cases,", baseline, 0)
    else:
        count = events.count_until("baseline", baseline)
    if count >= len(events):
        raise InputError(
            f"baseline={baseline!r} takes all {len(events):,} cases and leaves none to watch. "
            "Give a smaller number of cases, or an earlier date."
        )
    return count


def _scores(
    events: Events, distance: float, interval: float, method: str, work: Work
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each case's count of close earlier cases, its expected value and its z."""
    close = Closeness(events, distance, interval)
    scoring = _PAIRS_PER_CASE * len(events) * (method == "exact")
    counting, testing, drifting = work.split(close.cost, scoring, scoring)
    earlier = close.degrees(counting, earlier_only=True)
    if method == "rogerson":
        return earlier.both, *_rogerson_scores(earlier, close.first)
    expected, z = _exact_scores(earlier, testing)
    coords = np.ascontiguousarray(events.space.coords)
    mean, square = drift(coords, close.reach, close.first, earlier.space, earlier.both, drifting)
    return earlier.both, expected, (z - mean) / np.sqrt(np.maximum(square - mean**2, 1))


def _exact_scores(earlier: Degrees, work: Work) -> tuple[np.ndarray, np.ndarray]:
    """With no interaction, the recent cases are a random sample of the earlier ones, wherever the new case is."""
    known = np.arange(len(earlier.both), dtype=np.int64)
    counts, runs = (known, earlier.time, earlier.space, earlier.both), slices(len(known), _CASES_AT_ONCE)
    mid_p = np.concatenate(work.map(lambda cases: mid_p_values(*(each[cases] for each in counts)), runs))
    expected = earlier.space * (earlier.time / np.maximum(known, 1))
    return expected, 0.0 - special.ndtri(np.minimum(mid_p, 1 - 1e-15))


def _rogerson_scores(earlier: Degrees, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The local Knox z of each case among the cases up to it, with a continuity correction."""
    case, recent = np.arange(len(first)), earlier.time
    # Case i adds 1 to the count in time of each recent case j, which stood at i − 1 − first[j].
    before = np.append(0, np.cumsum(first))
    their_counts = recent * (case - 1.0) - (before[case] - before[first])
    squares = np.cumsum(2 * their_counts + recent + recent**2)
    expected, variance = local_moments(np.maximum(case + 1, 2), earlier.space, 2.0 * np.cumsum(recent), squares)
    return expected, (earlier.both - expected - 0.5) / np.sqrt(np.where(variance > 0, variance, np.inf)) + 0.0


def _checked_run_length(null_steps: list[np.ndarray], h: float, nominal: float) -> float:
    """Cases per alarm in shuffled data, with a warning if that is clearly fewer than `nominal`."""

    def alarms(limit: float) -> int:
        return sum(int((cumulate(steps, limit) > limit).sum()) for steps in null_steps)

    cases, found = sum(map(len, null_steps)), alarms(h)
    allowed = cases / nominal
    if found > 1.2 * allowed + 3 * np.sqrt(allowed) + 2:
        higher = h
        while alarms(higher) > allowed:
            higher *= 1.1
        caution(
            f"With times shuffled, these data raise a false alarm every {cases / found:,.0f} cases, not every "
            f"{nominal:,.0f} as h={h:g} suggests. That takes about h={higher:.1f}, or a shorter distance or interval."
        )
    return cases / found if found else np.inf


def _run_length(k: float, h: float) -> float:
    """Siegmund's approximation for independent standard normal scores."""
    boundary = h + 1.166
    drift = min(2 * k * boundary, 700)
    return float(np.expm1(drift) - drift) / (2 * k**2) if k else boundary**2
