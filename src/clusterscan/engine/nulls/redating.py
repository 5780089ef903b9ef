"""The permutation null for cases that come in clumps, or that are reported late."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..compiling import bare_kernel
from .randomness import uniform_at


class Arrangement(NamedTuple):
    """Dates take seats at random. Date i picks among the free seats from ``first[i]`` up to ``stop[i]``.

    It adds ``amounts[i]`` cases to the cell ``offsets[i] + seats[seat]``.
    """

    seats: np.ndarray
    first: np.ndarray
    stop: np.ndarray
    offsets: np.ndarray
    amounts: np.ndarray

    @classmethod
    def of(
        cls,
        group: np.ndarray,
        seat: np.ndarray,
        delay: np.ndarray,
        offset: np.ndarray,
        age: np.ndarray,
        amount: np.ndarray,
    ) -> "Arrangement":
        """From clumps that have a `seat` and a `delay`, and a date with an `offset` (negative if it is not scanned).

        A date `age` days before the end can only go to a seat that was reported within that many days. The latest
        dates have the fewest seats to choose from, and each choice holds all the earlier ones. So if they pick first,
        every arrangement that could have been observed is equally likely (Efron and Petrosian 1992).
        """
        span = max(delay.max(initial=0), age.max(initial=0)) + 1
        seats, dates = np.lexsort((seat, delay, group)), np.lexsort((amount, -offset, age, group))
        stop = np.searchsorted((group * span + delay)[seats], (group * span + age)[dates], side="right")
        first = np.flatnonzero(offset[dates] >= 0)
        return cls(seat[seats], first, stop[first], offset[dates][first], amount[dates][first])


@dataclass(frozen=True)
class Redated:
    """Each replicate takes one of several arrangements of the same cases."""

    arrangements: Sequence[Arrangement]
    cells: int

    def draw(self, states: np.ndarray) -> np.ndarray:
        out = np.zeros((len(states), self.cells), dtype=np.int32)
        chosen = (states >> np.uint64(38)) % np.uint64(len(self.arrangements))
        for number, (seats, *dates) in enumerate(self.arrangements):
            scratch = np.empty(len(dates[0]), dtype=np.int64)
            _redate(seats.copy(), *dates, states, np.flatnonzero(chosen == number), scratch, out)
        return out.T[:, None]


@bare_kernel
def _redate(
    seats: np.ndarray,
    first: np.ndarray,
    stop: np.ndarray,
    offsets: np.ndarray,
    amounts: np.ndarray,
    states: np.ndarray,
    lanes: np.ndarray,
    picked: np.ndarray,
    out: np.ndarray,
) -> None:
    """A partial Fisher-Yates shuffle, undone after each lane so that no lane depends on another."""
    for lane in lanes:
        for date in range(len(first)):
            here = first[date]
            picked[date] = there = here + int(uniform_at(states[lane], date) * (stop[date] - here))
            seats[here], seats[there] = seats[there], seats[here]
            out[lane, offsets[date] + seats[here]] += amounts[date]
        for date in range(len(first) - 1, -1, -1):
            here, there = first[date], picked[date]
            seats[here], seats[there] = seats[there], seats[here]
