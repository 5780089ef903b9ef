"""The repeated-events statistic for every window of some chains.

Each window needs s fitted inside and outside, in every stratum, and the likelihood has a special function for each
region. Those terms are smooth in s, so each region's is replaced by its Chebyshev series round the overall fit, which
is exact to rounding error. A window's series is then a sum, and a fit costs the same for any number of regions.
"""

import math
from typing import Any

import numpy as np

from ...engine.compiling import bare_kernel, helper
from ...engine.lanes import at, pointer
from .families import parameters, region_term

# The terms have no singularity within π of the real axis, so over ±1.5 the coefficients shrink 4.4-fold each.
_NODES, _HALF_RANGE = 24, 1.5
_ANGLES = np.pi * (np.arange(_NODES) + 0.5) / _NODES
_SHIFTS = _HALF_RANGE * np.cos(_ANGLES)
_TO_SERIES = np.cos(np.outer(_ANGLES, np.arange(_NODES))) * np.append(1, np.full(_NODES - 1, 2)) / _NODES
# A row of sums: people with events, events, population, Σ events × log population, and the series.
_PERSONS, _EVENTS, _PEOPLE, _LOGS, _SERIES = range(5)
_WIDTH = _SERIES + _NODES
_ALL = 2


def score_steps(family: int, counts: np.ndarray, people: np.ndarray, chains: Any, stop: np.ndarray) -> np.ndarray:
    """[step]: the log likelihood ratio, φ, people with events, events and expected events.

    They are NaN where no window closes. `counts` is [location, stratum, (persons, events)] and `people` is
    [location, stratum].
    """
    locations, strata = people.shape
    rows = np.zeros((locations + 4, strata, _WIDTH))
    rows[:locations, :, :_PEOPLE], rows[:locations, :, _PEOPLE] = counts, people
    rows[:locations, :, _LOGS] = counts[:, :, 1] * np.log(np.where(people > 0, people, 1))
    out = np.full((len(chains.members), 5), np.nan)
    _score(family, rows, chains, np.zeros((2, strata)), np.zeros(locations, dtype=np.uint8), out, stop)
    return out


@helper
def _add_series(family: int, region: Any, center: float, target: Any) -> None:
    if region[_EVENTS] > 0:
        for node in range(_NODES):
            value = region_term(family, region[_EVENTS], center + _SHIFTS[node] + math.log(region[_PEOPLE]))
            for degree in range(_NODES):
                target[_SERIES + degree] += value * _TO_SERIES[node, degree]


@helper
def _evaluate(row: Any, x: float) -> Any:
    """The series and its first two derivatives in s, by Clenshaw's recurrence."""
    value = slope = bend = last_value = last_slope = last_bend = 0.0
    for degree in range(_NODES - 1, 0, -1):
        bend, last_bend = 4 * slope - last_bend + 2 * x * bend, bend
        slope, last_slope = 2 * value - last_slope + 2 * x * slope, slope
        value, last_value = row[_SERIES + degree] - last_value + 2 * x * value, value
    first, second = value + x * slope - last_slope, 2 * slope + x * bend - last_bend
    return row[_SERIES] + x * value - last_value, first / _HALF_RANGE, second / _HALF_RANGE**2


@helper
def _fit(family: int, row: Any, center: float, regions: Any, stride: int, inside: Any, side: int, spare: Any) -> Any:
    """The log likelihood and the events per head of the regions on one `side`, whose sums are `row`."""
    persons, events, people = row[_PERSONS], row[_EVENTS], row[_PEOPLE]
    if events == 0:
        return 0.0, 0.0
    if events == persons:  # θ → 0 is the Poisson limit.
        return row[_LOGS] + events * (math.log(events / people) - 1), events / people
    theta, log_kappa = parameters(family, events / persons)
    offset = log_kappa + math.log(people)
    s, value, expected = math.log(persons) - offset, 0.0, 0.0
    for _ in range(200):
        if abs(s - center) > _HALF_RANGE:  # This fit is far from the overall one, so it gets a series of its own.
            center, row = s, spare
            for degree in range(_NODES):
                spare[_SERIES + degree] = 0
            for region in range(len(inside)):
                if side == _ALL or inside[region] == side:
                    _add_series(family, at(regions, region * stride), center, spare)
        # At the maximum, the number of people that the events imply equals the number expected.
        value, implied, spread = _evaluate(row, (s - center) / _HALF_RANGE)
        expected = math.exp(s + offset)
        step = math.log(implied / expected) / max(1 - spread / implied, 1e-3)
        if abs(step) < 1e-7:
            value, expected = value + implied * step, expected * math.exp(step)
            break
        s += min(max(step, -1.0), 1.0)
    return value + events * math.log(theta) - expected, expected / people * events / persons


@bare_kernel
def _score(family: int, rows: Any, chains: Any, overall: Any, inside: Any, out: Any, stop: Any) -> None:
    locations, strata = len(inside), rows.shape[1]
    stride, regions = strata * _WIDTH, pointer(rows)
    whole, window = at(regions, locations * stride), at(regions, (locations + 1) * stride)
    rest, spare = at(window, stride), at(window, 2 * stride)
    for stratum in range(strata):
        own, total = at(regions, stratum * _WIDTH), at(whole, stratum * _WIDTH)
        for region in range(locations):
            for column in range(_SERIES):
                total[column] += own[region * stride + column]
        if total[_EVENTS] > total[_PERSONS]:
            log_kappa = parameters(family, total[_EVENTS] / total[_PERSONS])[1]
            overall[0, stratum] = math.log(total[_PERSONS] / total[_PEOPLE]) - log_kappa
            for region in range(locations):
                _add_series(family, at(own, region * stride), overall[0, stratum], at(own, region * stride))
                for column in range(_SERIES, _WIDTH):
                    total[column] += own[region * stride + column]
        overall[1, stratum] = _fit(family, total, overall[0, stratum], own, stride, inside, _ALL, spare)[0]
    for chain in range(len(chains.owner) if not stop[0] else 0):
        for column in range(stride):
            window[column] = 0
        for step in range(chains.starts[chain], chains.starts[chain + 1]):
            inside[chains.members[step]] = 1
            for column in range(stride):
                window[column] += regions[chains.members[step] * stride + column]
            if not chains.closes[step] or pointer(stop)[0]:
                continue
            llr = rate_in = rate_out = persons = events = expected = 0.0
            for stratum in range(strata):
                own, here, center = at(regions, stratum * _WIDTH), at(window, stratum * _WIDTH), overall[0, stratum]
                for column in range(_WIDTH):
                    rest[column] = whole[stratum * _WIDTH + column] - here[column]
                persons, events = persons + here[_PERSONS], events + here[_EVENTS]
                if here[_PEOPLE] > 0:
                    expected += here[_PEOPLE] * (here[_EVENTS] + rest[_EVENTS]) / (here[_PEOPLE] + rest[_PEOPLE])
                # A stratum that lives on one side only has no rates to compare.
                if here[_PEOPLE] > 0 and rest[_PEOPLE] > 1e-9 * here[_PEOPLE]:
                    for side in range(2):
                        likelihood, rate = _fit(
                            family, here if side else rest, center, own, stride, inside, side, spare
                        )
                        llr, rate_in, rate_out = llr + likelihood, rate_in + rate * side, rate_out + rate * (1 - side)
                    llr -= overall[1, stratum]
            out[step, 0], out[step, 1], out[step, 2] = llr, rate_in / rate_out, persons
            out[step, 3], out[step, 4] = events, expected
        for step in range(chains.starts[chain], chains.starts[chain + 1]):
            inside[chains.members[step]] = 0
