"""Cases beside expected cases in each cell, and how much more they vary than chance allows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...study.layout import Region, sums

_LARGE, _BEYOND_CHANCE = 1.15, 0.01


class Spread(NamedTuple):
    """Pearson's statistic and its degrees of freedom."""

    squares: float
    freedom: float

    @property
    def ratio(self) -> float:
        """Variance over what the model allows: 1 for independent cases of equal risk."""
        return max(self.squares, 0.0) / self.freedom if self.freedom >= 1 else np.nan

    @property
    def is_large(self) -> bool:
        from scipy.special import chdtrc

        return bool(self.ratio >= _LARGE and chdtrc(self.freedom, self.squares) < _BEYOND_CHANCE)


@dataclass(frozen=True)
class CellCounts:
    location: np.ndarray
    period: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    #: Those at risk, if cases are a share of known people. Otherwise inf.
    people: np.ndarray
    #: Whether each place's total is taken as given, and each period's.
    given_places: bool = False
    given_periods: bool = False

    @classmethod
    def of(
        cls,
        cells: np.ndarray,
        locations: int,
        observed: np.ndarray,
        expected: np.ndarray,
        people: np.ndarray | None = None,
        **given: bool,
    ) -> "CellCounts":
        period, location = np.divmod(cells, locations)
        return cls(
            location, period, observed, expected, np.full(len(cells), np.inf) if people is None else people, **given
        )

    def take(self, rows: np.ndarray) -> "CellCounts":
        names = ("location", "period", "observed", "expected", "people")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    @property
    def varying(self) -> "CellCounts":
        return self.take((self.expected > 0) & (self.expected < self.people * (1 - 1e-12)))

    @property
    def has_periods(self) -> bool:
        return bool(len(self.period)) and bool(np.ptp(self.period))

    def by_place(self) -> "CellCounts":
        location, place = np.unique(self.location, return_inverse=True)
        observed, expected, people = (
            sums(place, each, len(location)) for each in (self.observed, self.expected, self.people)
        )
        return CellCounts(location, np.zeros_like(location), observed, expected, people)

    def zones(self, regions: Sequence[Region]) -> np.ndarray:
        """The number of the first region that holds each cell, from 1. It is 0 outside them all."""
        zone = np.zeros(len(self.location), dtype=np.intp)
        for number, (members, periods) in reversed(list(enumerate(regions, 1))):
            zone[np.isin(self.location, members) & np.isin(self.period, periods)] = number
        return zone

    def fitted(self, zone: np.ndarray, own_places: bool) -> np.ndarray:
        """Expected cases when each zone has a risk of its own, as do the periods and places whose totals are given."""
        factors = [zone, *[self.period] * self.given_periods, *[self.location] * own_places]
        mean = self.expected
        for factor in factors * (1 if len(factors) == 1 else 3):
            mean = mean * (np.bincount(factor, self.observed) / np.maximum(np.bincount(factor, mean), 1e-300))[factor]
        return np.minimum(mean, self.people)

    def outside(self, regions: Sequence[Region]) -> "CellCounts":
        return self.take(self.zones(regions) == 0)

    def spread(self) -> Spread:
        """Less Farrington's (1996) term, without which a single case among few expected would swamp the rest."""
        cells = replace(self, expected=self.fitted(np.zeros_like(self.period), self.given_places)).varying
        share, excess = cells.expected / cells.people, cells.observed - cells.expected
        squares = np.sum(excess * (excess - 1 + 2 * share) / (cells.expected * (1 - share)))
        given = [cells.location] * self.given_places + [cells.period] * self.given_periods
        return Spread(float(squares), len(share) - 1 - sum(len(np.unique(each)) - 1 for each in given))


def pooled(tables: Sequence[CellCounts]) -> Spread:
    """The spread of several categories together."""
    spreads = [table.spread() for table in tables if table.observed.any()]
    return Spread(sum(each.squares for each in spreads), sum(each.freedom for each in spreads))
