"""A random stream for each replicate, fixed by the seed and the replicate's number alone."""

from typing import Protocol

import numpy as np

from ..compiling import helper
from ..lanes import Pointer

# SplitMix64 (Steele, Lea and Flood 2014). Its state is a counter, so streams are disjoint stretches of one sequence.
_STEP, _FIRST, _SECOND = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_STREAM_BITS = np.uint64(38)


class Null(Protocol):
    """A null hypothesis, as a way to draw data sets."""

    def draw(self, states: np.ndarray) -> np.ndarray:
        """[scanned cell, channel, lane], with one lane for each random stream. Whole counts have an integer dtype."""


def streams(seed: tuple[int, ...], replicates: range) -> np.ndarray:
    """The starting states of some replicates' streams."""
    origin = np.random.SeedSequence(seed[0], spawn_key=seed[1:]).generate_state(1, dtype=np.uint64)
    return origin + (np.arange(replicates.start, replicates.stop, dtype=np.uint64) << _STREAM_BITS) * _STEP


@helper
def uniform(states: Pointer, lane: int) -> float:
    """The next number in [0, 1) from a lane's stream."""
    state = states[lane]
    states[lane] = state + _STEP
    return uniform_at(state, 0)


@helper
def uniform_at(state: np.uint64, later: int) -> float:
    """The number that comes `later` than a stream's next one. Loops over this can be vectorised."""
    bits = state + np.uint64(later + 1) * _STEP
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
