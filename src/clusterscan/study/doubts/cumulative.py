"""Telling running totals from new cases that rise."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, ndtr, pdtr

_BY_CHANCE = 1e-3
#: A rise makes a fall more likely next, so long runs without one are far rarer than the Poisson tail says.
_TOO_FEW_FALLS = 2e-2
_FEWEST_STEPS, _FEWEST_RISES, _LONG_RUN = 3, 6, 40
_SMOOTHING = 2  # Steps on each side that show the slope.


class Climb(NamedTuple):
    """How often the counts rise and fall from one date to the next."""

    rises: int
    falls: int


def climb_of(series: np.ndarray, values: np.ndarray) -> Climb | None:
    """The evidence that `values`, sorted by `series` and then by date, are running totals, if there is enough.

    New cases rise in an epidemic too, but chance makes them fall back now and then. Running totals fall only at a
    correction or a new year, and are smoother than counts of their size can be.
    """
    series = np.cumsum(np.diff(series, prepend=series[:1]) != 0)
    within = np.diff(series) == 0
    step, owner = np.diff(values)[within], series[1:][within]
    climb = Climb(int((step > 0).sum()), int((step < 0).sum()))
    if climb.rises < max(_FEWEST_RISES, 5 * climb.falls):
        return None
    rises, steps, held = np.bincount(owner, step > 0), np.bincount(owner), np.bincount(series, values) > 0
    # A level table with one outbreak in it never falls either.
    if np.count_nonzero(rises) < held.sum() / 2 or np.median(steps[rises > 0]) < _FEWEST_STEPS:
        return None
    if rises.max() < _FEWEST_STEPS or _is_a_curve(owner, step, values[:-1][within]):
        return None
    # The smallest value cannot fall, be it 0, or 1 in a table that leaves its zeros out.
    free = (values[:-1][within] > values.min()) & (rises[owner] > 0)
    noise = np.sqrt(values[1:] + values[:-1])[within][free]
    expected = ndtr(-(_slopes(owner, step)[free] + 0.5) / noise).sum()
    too_steady = climb.falls <= expected / 3 and pdtr(climb.falls, expected) < _TOO_FEW_FALLS
    endless = np.median(steps[rises > 0]) >= _LONG_RUN and climb.rises >= 0.9 * len(step) >= 90 * climb.falls
    endless = endless and _slows(owner, step, values[1:][within])
    return climb if too_steady or endless or _too_smooth(series, values) else None


def _is_a_curve(owner: np.ndarray, step: np.ndarray, start: np.ndarray) -> bool:
    """Whether the steps lack the noise of new cases, as in fitted or projected counts."""
    within = owner[2:] == owner[:-2]
    bends = np.diff(step, 2)[within]
    first = np.searchsorted(owner, owner)
    is_steady_sum = (step == step[first]).all() and (start[first] <= step).all()
    return not is_steady_sum and bends @ bends < 0.6 * np.abs(step[1:-1][within]).sum()


def _slopes(owner: np.ndarray, step: np.ndarray) -> np.ndarray:
    """The mean rise round each step, or its own if that is larger, so that falls are never overrated."""
    rise, at = np.maximum(step, 0), np.arange(len(step))
    first = np.maximum(at - _SMOOTHING, np.searchsorted(owner, owner))
    stop = np.minimum(at + _SMOOTHING + 1, np.searchsorted(owner, owner, side="right"))
    reached = np.append(0, rise.cumsum())
    return np.maximum((reached[stop] - reached[first]) / (stop - first), rise)


def _too_smooth(series: np.ndarray, values: np.ndarray) -> bool:
    """Whether second differences are far below those of Poisson counts, to which a trend can only add."""
    before, middle, after = values[:-2], values[1:-1], values[2:]
    usable = (series[2:] == series[:-2]) & (before > values.min()) & (after > before)
    ratios = (before - 2 * middle + after)[usable] ** 2 / (before + 4 * middle + after)[usable]
    # Neighbouring differences share their terms, which halves the degrees of freedom.
    freedom, squares = len(ratios) / 2, ratios.sum() / 2
    return len(ratios) >= _FEWEST_RISES and squares < 0.3 * freedom and chdtr(freedom, squares) < _BY_CHANCE


def _slows(owner: np.ndarray, step: np.ndarray, reached: np.ndarray) -> bool:
    """Whether growth in proportion dies away, as it must when each date adds to all before it."""
    growth = step / np.maximum(reached, 1)
    late = 2 * np.arange(len(step)) >= np.searchsorted(owner, owner) + np.searchsorted(owner, owner, side="right")
    return bool(growth[late].mean() < growth[~late].mean() / 2)
