"""The two distributions of events per person, and of the events in a region that follow from them.

In both, a region of n people with u events has the log likelihood

    g(u, s + log n) + u log θ − n κ eˢ − log u!

where n κ eˢ is the expected number of people with events. For the negative binomial, eˢ is σ, κ = −log(1 − θ) and
g(u, log r) = log Γ(u + r) / Γ(r). For the compound Poisson, κ = e^θ − 1 and g(u, log z) = log E[Jᵘ] with J Poisson of
mean z: the closed form of Panjer's recursion for zero-truncated Poisson events, kept in logarithms.
"""

import math
from typing import Any

from ...engine.compiling import helper, kernel

LOGARITHMIC, TRUNCATED_POISSON = 0, 1


@helper
def parameters(family: int, mean: float) -> Any:
    """The maximum-likelihood θ for a mean above 1 of events per person, and log κ."""
    # Both equations are convex and these starts lie above their roots, so Newton's method descends to them.
    root = 2 * math.log(mean) if family == LOGARITHMIC else min(mean, 2 * (mean - 1))
    for _ in range(60):
        if family == LOGARITHMIC:
            grown = math.expm1(root)
            step = math.log(grown / (root * mean)) / (1 + 1 / grown - 1 / root)
        else:
            shrunk = math.expm1(-root)
            step = (root + mean * shrunk) / (1 - mean - mean * shrunk)
        root -= step
        if step < 1e-8 * root:
            break
    if family == LOGARITHMIC:
        return -math.expm1(-root), math.log(root)
    return root, root + math.log(-math.expm1(-root))


@kernel
def theta(family: int, persons: float, events: float) -> float:
    """θ for some people and their events: 0 if each has one, and NaN if there are none."""
    if persons == 0:
        return math.nan
    return parameters(family, events / persons)[0] if events > persons else 0.0


@helper
def _stirling_error(x: float) -> float:
    """log Γ(x) less Stirling's formula, for x of 15 or more."""
    y = 1 / (x * x)
    return (1 / 12 - y * (1 / 360 - y * (1 / 1260 - y * (1 / 1680 - y / 1188)))) / x


@helper
def _log_rising(events: float, log_r: float) -> float:
    r = math.exp(log_r)
    if r < 15:
        return log_r + math.lgamma(events + r) - math.lgamma(1 + r)
    # Two large log-gammas would cancel.
    growth = (r + events - 0.5) * math.log1p(events / r)
    return growth + events * (log_r - 1) + _stirling_error(r + events) - _stirling_error(r)


@helper
def _log_moment_term(events: float, j: float, z: float, log_z: float) -> float:
    """log(jᵘ P(J = j))"""
    log_j = math.log(j)
    if j < 15:
        return events * log_j + j * log_z - z - math.lgamma(j + 1)
    deviance = j * (math.log1p((j - z) / z) if z > 1 else log_j - log_z) + z - j
    return (events - 0.5) * log_j - deviance - _stirling_error(j) - 0.5 * math.log(2 * math.pi)


@helper
def _log_moment(events: float, log_z: float) -> float:
    z = math.exp(log_z)
    peak = z + events + 1
    for _ in range(8):
        peak = (peak + events) / (math.log(peak) - log_z + 1)
    peak = max(float(round(peak)), 1.0)
    # The terms form a smooth bell. Three samples to a standard deviation give its sum to the last digit.
    stride = max(math.floor(peak / math.sqrt(events + peak) / 3), 1.0)
    top, total = _log_moment_term(events, peak, z, log_z), 1.0
    for step in (-stride, stride):
        j, share = peak + step, 1.0
        while j >= 1 and share > 1e-17:
            share = math.exp(_log_moment_term(events, j, z, log_z) - top)
            total, j = total + share, j + step
    return top + math.log(total * stride)


@helper
def region_term(family: int, events: float, shifted: float) -> float:
    """g(u, s + log n), for u of 1 or more."""
    return _log_rising(events, shifted) if family == LOGARITHMIC else _log_moment(events, shifted)
