"""The cases of a permutation scan one by one: what each cell expects of them, and how their dates can change hands."""

from dataclasses import dataclass, replace

import numpy as np

from ...engine.nulls.randomness import Null
from ...engine.nulls.redating import Arrangement, Redated
from ...engine.nulls.shuffling import Shuffled, ones
from ...study import limits
from ...study.layout import Rows
from ...study.time.delays import lateness_of
from ..dispersion.belief import SAMPLE, Suspects, believe, means_of
from ..dispersion.cells import CellCounts
from ..dispersion.clumps import clumps_of, size_classes
from ..dispersion.risks import require_estimable

_BYTES_PER_CELL, _BYTES_PER_CASE = 200, 64
_MOST_MEASURED, _ARRANGEMENTS = 500_000, 16


@dataclass(frozen=True)
class DatedCases:
    """[case], in an order that ignores row order. `place` and `slot` number the locations and periods with cases."""

    place: np.ndarray
    slot: np.ndarray
    stratum: np.ndarray
    #: Days (or periods) before the end, and the days that the report took.
    age: np.ndarray
    delay: np.ndarray
    locations: np.ndarray
    periods: np.ndarray
    strata: int
    #: The first slot that windows reach.
    first: int

    @classmethod
    def of(cls, rows: Rows, count: np.ndarray, stratum: np.ndarray, strata: int, first_scanned: int) -> "DatedCases":
        limits.require_memory(_BYTES_PER_CASE * count.sum(), "With this many cases, use the Poisson model.")
        age, delay = lateness_of(rows) or (rows.study.period_count - 1 - rows.period, np.zeros_like(rows.period))
        held = np.flatnonzero(count)
        held = held[np.lexsort([each[held] for each in (delay, age, stratum, rows.cell)])]
        (locations, place), (periods, slot) = (
            np.unique(each[held], return_inverse=True) for each in (rows.location, rows.period)
        )
        first = int(np.searchsorted(periods, first_scanned))
        cells = (len(periods) - first) * len(locations)
        limits.require_memory(_BYTES_PER_CELL * cells, "Use longer periods, or a shorter study period.")
        limits.require_memory(32.0 * strata * (len(periods) + len(locations)), "Use fewer strata.")
        row = np.repeat(np.arange(len(held)), count[held].astype(np.int64))
        case = held[row]
        return cls(place[row], slot[row], stratum[case], age[case], delay[case], locations, periods, strata, first)

    def observed(self, first: int, stride: int = 1) -> np.ndarray:
        """[slot, place], from the slot `first` on, for every `stride`-th place."""
        shape = len(self.periods) - first, len(self.locations[::stride])
        held = (self.slot >= first) & (self.place % stride == 0)
        cell = (self.slot[held] - first) * shape[1] + self.place[held] // stride
        return np.bincount(cell, minlength=shape[0] * shape[1]).reshape(shape).astype(float)

    def expected(self, first: int, stride: int = 1) -> np.ndarray:
        """Like `observed`: the mean over all arrangements."""
        if not self.delay.any():
            by_place, by_slot = self._margins()
            return (by_slot[:, first:].T / np.maximum(by_place.sum(axis=1), 1)) @ by_place[:, ::stride]
        result = np.zeros((len(self.periods) - first, len(self.locations)))
        for stratum in np.unique(self.stratum):
            own = np.flatnonzero(self.stratum == stratum)
            ages, example, dates = np.unique(self.age[own], return_index=True, return_counts=True)
            order = own[np.argsort(self.delay[own], kind="stable")]
            arrivals = np.split(self.place[order], np.searchsorted(self.delay[order], ages, side="right"))
            waiting = np.zeros(len(self.locations))
            # Each day, from the last one back, takes its share of the cases that were quick enough and are still free.
            for arrived, count, slot in zip(arrivals, dates, self.slot[own[example]], strict=False):
                if slot < first:
                    break
                waiting += np.bincount(arrived, minlength=len(waiting))
                result[slot - first] += (taken := waiting * min(count / waiting.sum(), 1))
                waiting -= taken
        return result[:, ::stride]

    def _margins(self) -> tuple[np.ndarray, np.ndarray]:
        """[stratum, place] and [stratum, slot]"""
        by_place, by_slot = (
            np.bincount(self.stratum * size + own, minlength=self.strata * size).reshape(self.strata, size)
            for own, size in ((self.place, len(self.locations)), (self.slot, len(self.periods)))
        )
        return by_place, by_slot

    def cell_counts(self) -> CellCounts:
        """Over the whole study, for as many places as it takes to measure their dispersion."""
        stride = max(-(-len(self.locations) * len(self.periods) // _MOST_MEASURED), 1)
        period, location = (each.ravel() for each in np.meshgrid(self.periods, self.locations[::stride], indexing="ij"))
        counts = self.observed(0, stride).ravel(), self.expected(0, stride).ravel(), np.full(len(period), np.inf)
        return CellCounts(location, period, *counts, given_places=True, given_periods=True)

    def null(self) -> Null:
        places, slots = len(self.locations), len(self.periods) - self.first
        if self.delay.any():
            return Redated([self._arranged(np.arange(len(self.place)))], slots * places)
        by_place, by_slot = self._margins()
        by_slot = by_slot[:, self.first :]
        return Shuffled(
            shape=(slots * places, 1),
            seats=np.repeat(np.tile(np.arange(places), self.strata), by_place.ravel()),
            seat_starts=np.append(0, np.cumsum(by_place.sum(axis=1))),
            offsets=np.repeat(np.tile(np.arange(slots) * places, self.strata), by_slot.ravel()),
            item_starts=np.append(0, np.cumsum(by_slot.sum(axis=1))),
            amounts=ones(by_slot.sum(), by_place.sum(axis=0).max(initial=0)),
        )

    def clumped_null(self, dispersion: float | str, suspects: Suspects) -> Null:
        """The clumps are not known, so each arrangement draws them anew, with its own estimate of their size."""
        cells = self.cell_counts().varying
        require_estimable(cells)
        given = None if isinstance(dispersion, str) else (dispersion - 1, 0)
        belief = believe(cells, means_of(cells, suspects, True), suspects, own_places=True, given=given)
        by_place, by_slot = np.bincount(self.place), np.bincount(self.slot)
        cell = self.slot * len(by_place) + self.place
        usual, mean = by_place[self.place] / len(by_slot), by_place[self.place] * by_slot[self.slot] / len(cell)
        # The cases of a real cluster are many because of its risk, and not because they are a few large clumps.
        zone = replace(cells, location=self.locations[self.place], period=self.periods[self.slot]).zones(
            suspects.regions
        )
        shares = [
            by_place[np.isin(self.locations, members)].sum() * by_slot[np.isin(self.periods, periods)].sum() / len(cell)
            for members, periods in suspects.regions
        ]
        risks = np.maximum(np.bincount(zone, minlength=len(shares) + 1) / np.maximum([np.inf, *shares], 1e-9), 1)
        random, arrangements = np.random.default_rng(0), []
        for member in np.arange(SAMPLE).reshape(_ARRANGEMENTS, -1)[:, SAMPLE // _ARRANGEMENTS // 2]:
            risk = np.where(zone <= belief.real[member], risks[zone], 1)
            concentration = mean * risk / np.maximum(belief.excess(member, usual), 1e-12)
            arrangements.append(self._arranged(clumps_of(cell, concentration, random)))
        return Redated(arrangements, (len(self.periods) - self.first) * len(self.locations))

    def _arranged(self, starts: np.ndarray) -> Arrangement:
        """For clumps that start at these cases. One that spans strata moves with its first case's."""
        size = np.diff(starts, append=len(self.place))
        group = size_classes(size, self.strata) * self.strata + self.stratum[starts]
        delay, age = (np.maximum.reduceat(each, starts) for each in (self.delay, self.age))
        offset = (self.slot[starts] - self.first) * len(self.locations)
        return Arrangement.of(group, self.place[starts], delay, offset, age, size)
