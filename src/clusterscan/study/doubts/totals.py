"""Finding the level of a table that is the sum of the others, whatever it is called."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, erf

_BY_CHANCE = 1e-5
_FEWEST_CASES = 12
_MOST_BREAKDOWNS = 3  # A column can list the total, the sexes and the ages, or the nation, its states and counties.
_SURPRISING_LEVELS = 100


class Sums(NamedTuple):
    """One level's amount in each unit that has any, and what the other levels add up to there."""

    own: np.ndarray
    others: np.ndarray
    #: How many times the other levels count everyone.
    breakdowns: int = 1

    @classmethod
    def of(cls, chosen: np.ndarray, unit: np.ndarray, amount: np.ndarray) -> "Sums":
        if unit.max(initial=0) > 4 * len(unit):
            unit = np.unique(unit, return_inverse=True)[1]
        own, others = np.bincount(unit, amount * chosen), np.bincount(unit, amount * ~chosen)
        held = own + others > 0
        breakdowns = int(np.clip(round(others.sum() / (own.sum() or 1)), 1, _MOST_BREAKDOWNS))
        return cls(own[held], others[held] / breakdowns, breakdowns)

    @property
    def equal(self) -> bool:
        return len(self.own) > 0 and np.allclose(self.own, self.others, rtol=1e-9, atol=0)

    @property
    def close(self) -> bool:
        """Equal, but for rounded estimates and people of unknown age."""
        return len(self.own) > 0 and np.abs(self.own - self.others).sum() <= 0.02 * self.own.sum()

    @property
    def chance(self) -> float:
        """How likely counts are to agree this well, if the level merely holds half of the cases."""
        if self.own.sum() < _FEWEST_CASES:
            return 1.0
        deviates = (np.abs(self.own - self.others) + 1) / np.sqrt(self.own + self.others)
        if self.equal:
            return float(np.prod(erf(deviates / np.sqrt(2))))
        return float(chdtr(len(deviates), (deviates**2).sum())) if self.breakdowns == 1 else 1.0


def largest_level(level: np.ndarray, amount: np.ndarray) -> int | None:
    """The only level that could be a total, by its share of the whole."""
    shares = np.bincount(level, amount)
    if np.count_nonzero(shares) < 3:
        return None
    second, first = np.partition(shares, -2)[-2:]
    times = (shares.sum() - first) / first
    is_near = abs(times - 1) < 0.1 or any(abs(times - each) < 1e-9 for each in range(2, _MOST_BREAKDOWNS + 1))
    return int(shares.argmax()) if is_near and first > second else None


def is_total(cases: Sums | None, people: Sums | None, levels: int) -> bool:
    """Whether a level is a total, by the sums that there are. Among many `levels`, to hold half is itself rare."""
    if people is not None and not people.close:
        return False
    if cases is None:
        return people is not None and people.equal and people.own.sum() >= _FEWEST_CASES
    if cases.breakdowns > 1 and len(np.unique(cases.own)) < 3 and (people is None or not people.equal):
        return False
    # Made-up populations are often split half and half, so only a level that stands for many others counts here.
    if people is not None and levels > 4 and cases.equal and (people.equal or cases.own.sum() >= _FEWEST_CASES):
        return True
    rarity = min(levels - 2, _SURPRISING_LEVELS) ** 2
    return cases.chance < _BY_CHANCE * rarity and cases.own.sum() >= _FEWEST_CASES
