"""What the control charts share: their table, and the centre and spread of counts in control."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..engine.p_values import TIE
from ..errors import InputError
from ..study import options
from ..study.series import CountSeries
from .baseline import Baseline
from .frames import series_frame

# Twice the interquartile range stands for three standard deviations (Kafadar et al. 2004).
_SIGMAS_PER_QUARTILE_RANGE = 2 / 3
_FEWEST_CYCLES = 3


@dataclass(frozen=True)
class InControl:
    """The expected count and its standard deviation, as [series, period]."""

    expected: np.ndarray
    deviation: np.ndarray


def chart_frame(series: CountSeries, values: Mapping[str, Any], **settings: Any) -> pd.DataFrame:
    """A row per series and period, from `values` that broadcast to [series, period]."""
    shape = series.counts.shape
    table = {"time": series.timeline.labels[np.tile(np.arange(shape[1]), shape[0])], "observed": series.counts.ravel()}
    table |= {name: np.broadcast_to(value, shape).ravel() for name, value in values.items()}
    return series_frame(series, pd.DataFrame(table), settings)


def exceeds(statistic: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """Whether each statistic is above its limit by more than a rounding error."""
    return statistic > limit + TIE * np.maximum(np.abs(limit), 1)


def in_control(series: CountSeries, baseline: Baseline, season: Any, center: Callable[..., Any]) -> InControl:
    """Poisson counts round the baseline; or, with a season, counts round each season's `center` (a nan-aware one)."""
    if season is None:
        expected = baseline.expected(series)
        return InControl(expected, np.sqrt(expected))
    position = seasons_of(series, baseline, season)
    exposure = baseline.exposure
    # A short period says too little about its season to be scaled up to a whole one.
    usual = np.where(baseline.usual & series.timeline.whole, series.counts / exposure, np.nan)
    expected, mean = np.empty_like(usual), np.empty_like(usual)
    for each in np.unique(position):
        same = position == each
        cycles = baseline.usual[:, same].sum(axis=1)
        expected[:, same] = center(usual[:, same], axis=1, keepdims=True)
        # One more case, because a season that has had none so far does not have a rate of zero.
        cases, time = (own.sum(axis=1, where=baseline.usual & same) for own in (series.counts, exposure))
        mean[:, same] = ((cases + 1) / time)[:, None]
    lower, upper = np.nanquantile(usual - expected, [0.25, 0.75], axis=1, keepdims=True)
    if baseline.given is not None:
        shift = baseline.given / exposure - center(usual, axis=1, keepdims=True)
        expected, mean = np.maximum(expected + shift, 0), np.maximum(mean + shift, 1 / cycles[:, None])
    # Sparse counts have an interquartile range of zero, which would make every case an alarm.
    poisson = np.sqrt(np.maximum(mean, expected))
    deviation = np.maximum(_SIGMAS_PER_QUARTILE_RANGE * (upper - lower), poisson)
    return InControl(expected * exposure, deviation * np.sqrt(exposure))


def seasons_of(series: CountSeries, baseline: Baseline, season: Any) -> np.ndarray:
    """Each period's season, numbered from 0. The baseline must hold each a few times."""
    position = np.unique(_seasons(series, season), return_inverse=True)[1]
    for each in range(position.max() + 1):
        same = position == each
        if (cycles := baseline.usual[:, same].sum(axis=1).min()) < _FEWEST_CYCLES:
            raise InputError(
                f"season={season!r} needs each season {_FEWEST_CYCLES} times in the baseline, but that of "
                f"{series.timeline.labels[same][0]} is there {cycles}. Add history or exclude less."
            )
    return position


def _seasons(series: CountSeries, season: Any) -> np.ndarray:
    """Each period's place in the cycle."""
    if not isinstance(season, str):
        return np.arange(len(series.timeline)) % options.integer("season", season, 2)
    options.choice("season", season, ("weekday", "month", "quarter"))
    labels = series.timeline.labels
    if not isinstance(labels, pd.DatetimeIndex):
        raise InputError(f"season={season!r} needs dates. Give the number of periods in a cycle, such as season=12.")
    return np.asarray(getattr(labels, season))
