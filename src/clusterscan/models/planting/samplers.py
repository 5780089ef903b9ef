"""Drawing counts that keep their totals, with some outcomes made likelier than others."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from .base import Draw, Seats

_TINY = 1e-12


class Hand(NamedTuple):
    """`total` observations of one kind, to deal among some seats."""

    seats: np.ndarray
    chances: np.ndarray
    cumulative: np.ndarray
    kind: int
    total: int

    @classmethod
    def of(cls, seats: np.ndarray, weights: np.ndarray, kind: int, total: int) -> "Hand":
        if not weights.any():
            raise InputError("With rr=0 there is no place left for some of the cases. Make the cluster smaller.")
        chances = weights[weights > 0] / weights.sum()
        return cls(seats[weights > 0], chances, np.cumsum(chances)[:-1], kind, total)


@dataclass(frozen=True)
class Dealer:
    """Independent Poisson counts, given their totals."""

    seats: Seats
    hands: Sequence[Hand]

    def __call__(self, random: np.random.Generator) -> Draw:
        dealt = []
        for hand in self.hands:
            if hand.total < len(hand.seats) // 4:
                picks = np.searchsorted(hand.cumulative, random.random(hand.total), side="right")
                held, count = np.unique(picks, return_counts=True)
            else:
                count = random.multinomial(hand.total, hand.chances)
                held = count.nonzero()[0]
                count = count[held]
            dealt.append((hand.seats[held], np.full(len(held), hand.kind), count))
        return self.seats.holding(*(dealt[0] if len(dealt) == 1 else map(np.concatenate, zip(*dealt, strict=True))))


class Margins:
    """Tables [row, kind] with given margins, whose odds ratios are those of `weights`.

    Everyone draws a kind independently. Then the surplus of kind a goes to kind b, each person in proportion to their
    chance of b. That is Fisher's noncentral hypergeometric law up to terms of order 1 / n, at a cost that does not
    grow with people. With equal weights it treats everyone alike, so it is exactly a shuffle.
    """

    def __init__(self, people: np.ndarray, totals: np.ndarray, weights: np.ndarray) -> None:
        self._people, self._totals = people.astype(np.int64), totals.astype(np.int64)
        chances = (weights + _TINY) * totals
        for _ in range(500):
            chances /= chances.sum(axis=1, keepdims=True)
            expected = people @ chances
            if np.abs(expected - totals).max() < 1e-4:
                break
            chances *= totals / np.maximum(expected, 1e-300)
        self._chances = chances / chances.sum(axis=1, keepdims=True)
        self._edges = np.cumsum(self._chances, axis=1).T[:-1].copy() if (people == 1).all() else None

    def draw(self, random: np.random.Generator) -> np.ndarray:
        if self._edges is None:
            table = random.multinomial(self._people, self._chances)
        else:
            table = np.zeros(self._chances.shape, dtype=np.int64)
            table[np.arange(len(table)), (random.random(len(table)) >= self._edges).sum(axis=0)] = 1
        surplus = np.einsum("rk->k", table) - self._totals
        while surplus[giver := surplus.argmax()] > 0:
            taker = surplus.argmin()
            moved = self._some(random, table[:, giver], self._chances[:, taker], min(surplus[giver], -surplus[taker]))
            table[:, giver] -= moved
            table[:, taker] += moved
            surplus[giver] -= (count := moved.sum())
            surplus[taker] += count
        return table

    @staticmethod
    def _some(random: np.random.Generator, people: np.ndarray, weights: np.ndarray, most: int) -> np.ndarray:
        """How many in each row are among `most` people picked by weight. Anyone picked twice counts once."""
        cumulative = np.cumsum(people * (weights + 1e-200))
        spots = random.random((2, most))
        rows = np.searchsorted(cumulative, (1 - spots[0]) * cumulative[-1])
        person = (spots[1] * people[rows]).astype(np.int64)
        return np.bincount(np.unique(person * len(people) + rows) % len(people), minlength=len(people))
