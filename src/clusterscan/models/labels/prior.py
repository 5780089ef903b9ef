"""The two beta priors that give an odds ratio a stated mean and variance.

Read et al. leave the choice open. Here the priors are independent and equally strong, and their means average to the
overall risk. With a = strength × mean and b = strength − a, the odds ratio has

    E = a_in / (b_in − 1) × b_out / (a_out − 1)
    1 + V / E² = (1 + 1 / a_in) (1 + 1 / (b_in − 2)) (1 + 1 / b_out) (1 + 1 / (a_out − 2))
"""

import math
from typing import Any

from ...engine.compiling import helper


@helper
def _strength(inside: float, outside: float, spread: float) -> float:
    """Solve the second equation. Its right side is convex and falls, so Newton's method climbs to the root."""
    strength = max((2 + 1 / spread) / (1 - inside), (2 + 1 / spread) / outside)
    for _ in range(100):
        product, slope = 1.0, 0.0
        for share, less in ((inside, 0.0), (1 - inside, 2.0), (1 - outside, 0.0), (outside, 2.0)):
            size = strength * share - less
            product, slope = product * (1 + 1 / size), slope + share / (size * (size + 1))
        step = (product - 1 - spread) / (product * slope)
        strength += step
        if step < 1e-13 * strength:
            break
    return strength


@helper
def prior(people: float, cases: float, everyone: float, mean: float, variance: float) -> Any:
    """(α inside, β inside, α outside, β outside) for a window of `people`."""
    risk, share = cases / everyone, people / everyone
    # The means' own odds ratio lies between 1 and `mean`. Secant steps on its logarithm, kept inside that bracket.
    low, high = 0.0, math.log(mean)
    guess, last_guess, last_miss = high, 0.0, 0.0
    inside = outside = strength = 0.0
    for turn in range(100):
        odds = math.exp(guess)
        linear = share * odds + 1 - share - risk * (odds - 1)
        root = math.sqrt(linear * linear + 4 * (1 - share) * (odds - 1) * risk)
        outside = 2 * risk / (linear + root) if linear > 0 else (root - linear) / (2 * (1 - share) * (odds - 1))
        inside = odds * outside / (1 + (odds - 1) * outside)
        strength = _strength(inside, outside, variance / (mean * mean))
        miss = (
            guess - math.log1p(-1 / (strength * (1 - inside))) - math.log1p(-1 / (strength * outside)) - math.log(mean)
        )
        if abs(miss) < 1e-13 or high - low < 1e-14:
            break
        low, high = (low, guess) if miss > 0 else (guess, high)
        step = miss * (guess - last_guess) / (miss - last_miss) if turn else miss
        last_guess, last_miss = guess, miss
        guess = guess - step if low < guess - step < high else (low + high) / 2
    return strength * inside, strength * (1 - inside), strength * outside, strength * (1 - outside)


def largest_variance(risk: float, mean: float) -> float:
    """The variance at which both priors would have the same mean. Any smaller one has a solution for every window."""
    product = risk * (1 - risk)
    strength = (mean + math.sqrt(mean * mean - 4 * (mean - 1) * product * mean)) / (2 * (mean - 1) * product)
    a, b = strength * risk, strength * (1 - risk)
    if min(a, b) <= 2:
        return math.inf
    return mean * mean * ((1 + 1 / a) * (1 + 1 / (b - 2)) * (1 + 1 / b) * (1 + 1 / (a - 2)) - 1)
