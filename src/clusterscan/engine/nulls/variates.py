"""Common distributions, from a replicate's stream. NumPy's need a generator for each replicate, and the GIL."""

import math

import numpy as np

from ..compiling import helper
from ..lanes import Pointer
from .randomness import uniform

#: The mean from which rejection is quicker than inversion.
_LARGE_MEAN = 12.0


@helper
def poisson(mean: float, state: Pointer) -> int:
    """By inversion, or by transformed rejection (Hörmann 1993)."""
    if mean < _LARGE_MEAN:
        count, chance, left = 0, math.exp(-mean), uniform(state, 0)
        while left >= chance and chance > 0:
            left, count = left - chance, count + 1
            chance *= mean / count
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(state, 0) - 0.5, uniform(state, 0)
        edge = 0.5 - abs(u)
        drawn = np.floor((2 * a / (edge + 1e-12) + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return int(drawn)
        if drawn >= 0 and (edge >= 0.013 or v <= edge):
            hat = math.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b))
            if hat <= drawn * math.log(mean) - mean - math.lgamma(drawn + 1):
                return int(drawn)


@helper
def fill_normal(out: Pointer, count: int, state: Pointer) -> None:
    """Two at a time, from a point in the unit disc (Marsaglia and Bray 1964)."""
    filled = 0
    while filled < count:
        x, y = 2 * uniform(state, 0) - 1, 2 * uniform(state, 0) - 1
        square = x * x + y * y
        if 0 < square < 1:
            scale = math.sqrt(-2 * math.log(square) / square)
            out[min(filled + 1, count - 1)], out[filled] = y * scale, x * scale
            filled += 2


@helper
def inverse_gaussian(variance: float, out: Pointer, state: Pointer) -> None:
    """Turn a normal score into a value with mean 1 (Michael, Schucany and Haas 1976)."""
    half = variance * out[0] ** 2 / 2
    larger = 1 + half + math.sqrt(half * (half + 2))
    out[0] = larger if uniform(state, 0) * (1 + larger) < 1 else 1 / larger


@helper
def gamma(variance: float, out: Pointer, state: Pointer) -> None:
    """The same for the gamma distribution (Marsaglia and Tsang 2000)."""
    # Their method needs a shape of at least 1. A smaller one is raised by 1, and the value scaled back.
    typical = 1 / variance + (variance > 1) - 1 / 3
    slope = 1 / math.sqrt(9 * typical)
    while True:
        cube, square, chance = (1 + slope * out[0]) ** 3, out[0] ** 2, uniform(state, 0)
        if cube > 0 and (
            chance < 1 - 0.0331 * square**2 or math.log(chance) < square / 2 + typical * (1 - cube + math.log(cube))
        ):
            out[0] = typical * cube * variance * (uniform(state, 0) ** variance if variance > 1 else 1.0)
            return
        fill_normal(out, 1, state)
