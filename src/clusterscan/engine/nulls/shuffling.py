"""Permutation nulls: labels, dates or whole observations change places."""

import math
from dataclasses import dataclass

import numpy as np

from ..compiling import bare_kernel
from ..lanes import at, pointer
from .randomness import Null, uniform_at

_PEOPLE_PER_DRAW = 40  # One hypergeometric draw takes about as long as moving this many people.
_NUMPY_LIMIT = 10**9


@dataclass(frozen=True)
class Shuffled:
    """Items take seats at random, each group of items within its own group of seats.

    An item in a seat adds its row of `amounts` to the flattened [cell, channel] output, from position
    ``seats[seat] + offsets[item]`` on. Negative positions are not stored. A group may have fewer items than seats.
    """

    shape: tuple[int, int]
    seats: np.ndarray
    seat_starts: np.ndarray
    offsets: np.ndarray
    item_starts: np.ndarray
    amounts: np.ndarray
    #: [cell, 1]: the most that it can hold, if that is known.
    capacity: np.ndarray | None = None

    def draw(self, states: np.ndarray) -> np.ndarray:
        # Each lane is filled on its own, so that its scattered writes stay in the cache.
        out = np.zeros((len(states), *self.shape), dtype=self.amounts.dtype)
        self._seated(states, self.amounts, out.reshape(-1), out[0].size, 1)
        return out.transpose(1, 2, 0)

    def add_to(self, states: np.ndarray, out: np.ndarray, first: int, unit: int) -> None:
        """Add `unit` times the draws to `out` [cell, channel, lane], from the lane `first` on."""
        self._seated(states, (unit * self.amounts).astype(out.dtype), out.reshape(-1)[first:], 1, out.shape[2])

    def positions(self, states: np.ndarray) -> np.ndarray:
        """[lane, item]: where each item adds its amounts. Unlike `draw`, this costs nothing for an empty cell."""
        return self._seated(states, self.amounts, np.empty(0, dtype=self.amounts.dtype), 0, 0) + self.offsets

    def _seated(
        self, states: np.ndarray, amounts: np.ndarray, out: np.ndarray, per_lane: int, per_position: int
    ) -> np.ndarray:
        """The items' seats: in the last lane, or in all if nothing is to be added."""
        index = (
            np.int32 if max(len(self.seats), math.prod(self.shape), -self.seats.min(initial=0)) < 2**31 else np.int64
        )
        seats, scratch = (
            self.seats.astype(index),
            np.empty((2 if per_position else 1 + len(states), len(self.offsets)), index),
        )
        _seat(
            seats,
            self.seat_starts,
            self.offsets,
            self.item_starts,
            amounts,
            states,
            scratch,
            out,
            per_lane,
            per_position,
        )
        return scratch[1:]


@bare_kernel
def _seat(
    seats: np.ndarray,
    seat_starts: np.ndarray,
    offsets: np.ndarray,
    item_starts: np.ndarray,
    amounts: np.ndarray,
    states: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
    per_lane: int,
    per_position: int,
) -> None:
    """A partial Fisher-Yates shuffle, undone after each lane so that no lane depends on another."""
    seat, offset, amount = pointer(seats), pointer(offsets), pointer(amounts)
    picked, width = pointer(scratch), amounts.shape[1] if per_position else 0
    for lane in range(len(states)):
        state, total = states[lane], at(pointer(out), lane * per_lane)
        taken = at(picked, (1 + lane % (len(scratch) - 1)) * len(offsets))
        for group in range(len(seat_starts) - 1):
            first, stop = item_starts[group], item_starts[group + 1]
            ahead, seat_stop = seat_starts[group] - first, seat_starts[group + 1]
            for item in range(first, stop):
                picked[item] = item + ahead + int(uniform_at(state, item) * (seat_stop - item - ahead))
            for item in range(first, stop):
                there = picked[item]
                taken[item], seat[there] = seat[there], seat[item + ahead]
            for item in range(stop - 1, first - 1, -1):
                seat[picked[item]] = taken[item]
        for channel in range(width):
            for item in range(len(offsets)):
                position = taken[item] + offset[item]
                if position >= 0:
                    total[(position + channel) * per_position] += amount[item * width + channel]


@dataclass(frozen=True)
class _Hypergeometric:
    """The same null as shuffled labels, at a cost that follows cells and not people."""

    people: np.ndarray  # [group, 1 + stored cell]: first all the cells that are not stored
    labels: np.ndarray  # [group, label]

    def draw(self, states: np.ndarray) -> np.ndarray:
        out = np.zeros((len(states), *self.labels.shape, self.people.shape[1]), dtype=np.int64)
        for lane, state in enumerate(states):
            random = np.random.default_rng(int(state))
            for group, people in enumerate(self.people):
                left = people.copy()
                for label, count in enumerate(self.labels[group]):
                    out[lane, group, label] = _sample(random, left, int(count))
                    left -= out[lane, group, label]
        return np.ascontiguousarray(out.reshape(len(states), self.labels.size, -1).T[1:])


def _sample(random: np.random.Generator, people: np.ndarray, count: int) -> np.ndarray:
    """How many of `count` people, chosen without replacement, are in each cell."""
    total = int(people.sum())
    if count == total:
        return people
    if total < _NUMPY_LIMIT:
        return random.multivariate_hypergeometric(people, count)
    # Independent choices are an even sample of some size. Adding or dropping people at random keeps it even.
    chosen = random.binomial(people, count / total)
    missing = count - int(chosen.sum())
    pool = np.cumsum(people - chosen if missing > 0 else chosen)
    moved = np.searchsorted(pool, random.choice(pool[-1], abs(missing), replace=False), side="right")
    return chosen + np.sign(missing) * np.bincount(moved, minlength=len(people))


def ones(items: int, most: float) -> np.ndarray:
    """Amounts for items that count once, where no position gets more than `most`. A small output stays in the cache."""
    return np.ones((items, 1), dtype=np.uint8 if most < 2**8 else np.uint16 if most < 2**16 else np.int32)


def shuffled_labels(people: np.ndarray, labels: np.ndarray, skipped: int) -> Null:
    """Give ``labels[g, k]`` of the ``people[cell, g]`` in group g the label k. Channels are (group, label) pairs."""
    people, labels = people.T.astype(np.int64), labels.astype(np.int64)
    people = np.column_stack([people[:, :skipped].sum(axis=1), people[:, skipped:]])
    if people.sum() > _PEOPLE_PER_DRAW * (people.size + 200 * len(people)) * labels.shape[1]:
        return _Hypergeometric(people, labels)
    cells = people.shape[1] - 1
    return Shuffled(
        shape=(cells, labels.size),
        seats=np.repeat(np.tile(np.arange(-1, cells) * labels.size, len(people)), people.ravel()),
        seat_starts=np.append(0, np.cumsum(people.sum(axis=1))),
        offsets=np.repeat(np.arange(labels.size), labels.ravel()),
        item_starts=np.append(0, np.cumsum(labels.sum(axis=1))),
        amounts=ones(labels.sum(), people[:, 1:].max(initial=0)),
        capacity=people[:, 1:].max(axis=0, initial=0)[:, None],
    )


def shuffled_rows(cell: np.ndarray, values: np.ndarray, cells: int, skipped: int) -> Null:
    """Move whole rows of `values` [observation, channel] among the observations' cells."""
    count, channels = values.shape
    everyone = np.array([0, count])
    return Shuffled(
        shape=(cells - skipped, channels),
        seats=(np.sort(cell).astype(np.int64) - skipped) * channels,
        seat_starts=everyone,
        offsets=np.zeros(count, dtype=np.int64),
        item_starts=everyone,
        amounts=np.ascontiguousarray(values[np.lexsort(values.T)], dtype=float),
    )
