"""Gi* over space and time, and its shuffles."""

import numpy as np
from scipy import sparse

from ..engine.compiling import kernel
from ..engine.p_values import TIE
from ..engine.working import Work, stream
from ..spatial.mapped import standardised_rates
from ..spatial.neighbourhoods import are_few, dealt_tails
from .judging import Judge
from .patterns import kendall_sums, mann_kendall_z

_DRAWS_AT_ONCE, _ORDERS_AT_ONCE, _PAIRS_AT_ONCE = 50, 128, 2**19


class Scores:
    """Gi* for each place and period of one map. With `apart`, each period is standardised and shuffled on its own."""

    def __init__(
        self, values: np.ndarray, people: np.ndarray | None, weights: sparse.csr_array, lag: int, apart: bool
    ) -> None:
        places, periods = values.shape
        self._lag, self._apart, self._shape = lag, apart, values.shape
        self._starred = (weights + sparse.eye_array(places)).tocsr()
        self._counts = None if people is None else (self._as_sets(values), self._as_sets(people))
        sets = self._as_sets(values)
        if self._counts is not None:
            sets = np.array([standardised_rates(*each) for each in zip(*self._counts, strict=True)])
        varies = np.ptp(sets, axis=1, keepdims=True) > 1e-14 * np.abs(sets).max(axis=1, keepdims=True)
        sets = sets / (np.abs(sets).max() or 1)
        spread = np.where(varies, sets.std(axis=1, keepdims=True), np.inf)
        self._standard = (sets - sets.mean(axis=1, keepdims=True)) / spread
        self._sizes, self._depths = np.diff(self._starred.indptr), np.minimum(np.arange(periods), lag) + 1
        # The variance of a sum of k values drawn from n, without replacement, is k (n − k) / (n − 1).
        k, n = self._sizes[:, None] * (1.0 if apart else self._depths), sets.shape[1]
        variance = k * (n - k) / (n - 1) * (self._depths if apart else 1)
        self._spread = np.sqrt(np.where(variance > 0, variance, np.inf))
        self._totals = self._summed(self._standard)
        self.z = np.where(np.abs(self._totals) > TIE, self._totals / self._spread, 0)
        self.obstacles = np.select(
            [np.full(places, not varies.any()), self._sizes == places],
            ["the values are constant", "every place is a neighbour"],
            "",
        )

    def _as_sets(self, values: np.ndarray) -> np.ndarray:
        """[place, period] as the sets of values that are compared with each other."""
        return values.T if self._apart else values.T.reshape(1, -1)

    def _in_space(self, sets: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(self._starred @ sets.reshape(self._shape[::-1]).T)

    def _summed(self, sets: np.ndarray) -> np.ndarray:
        """[place, period]: the sums over the neighbourhoods."""
        each = self._in_space(sets)
        total = each.copy()
        for back in range(1, self._lag + 1):
            total[:, back:] += each[:, :-back]
        return total

    def tails(self, judge: Judge, work: Work) -> np.ndarray:
        """The draws that are [at least, at most] each sum."""
        counts, reached = self._counts, np.zeros((2, *self._shape))
        deals = counts is not None and are_few(*counts)

        def shuffled(start: int) -> np.ndarray:
            return self._shuffled(min(_DRAWS_AT_ONCE, judge.replicates - start), stream(judge.seed, 0, start))

        def dealt(start: int) -> np.ndarray:
            assert counts is not None
            count = min(_DRAWS_AT_ONCE, judge.replicates - start)
            return dealt_tails(self._summed, *counts, count, stream(judge.seed, 1, start))

        starts = range(0, judge.replicates, _DRAWS_AT_ONCE)
        for draw in (shuffled, dealt)[: 1 + deals]:
            reached = np.maximum(reached, work.part(1 / (1 + deals)).total(draw, starts))
        return reached

    def _shuffled(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """A shuffled sum depends only on how many values it holds, so neighbourhoods of one size share their draws."""
        longest = self._sizes.max() * (1 if self._apart else self._lag + 1)
        running = _running_sums(np.array(self._standard, order="C"), count, int(longest), rng)
        reached = np.zeros((2, *self._shape), dtype=np.int32)
        for size in np.unique(self._sizes):
            rows = np.flatnonzero(self._sizes == size)
            for period, depth in enumerate(self._depths):
                if self._apart:
                    drawn = running[period + 1 - depth : period + 1, :, size - 1].sum(axis=0)
                else:
                    drawn = running[0, :, size * depth - 1]
                drawn, observed, slack = np.sort(drawn), self._totals[rows, period], TIE * size * depth
                reached[0, rows, period] = count - np.searchsorted(drawn, observed - slack, side="left")
                reached[1, rows, period] = np.searchsorted(drawn, observed + slack, side="right")
        return reached

    def trend(self, judge: Judge, work: Work) -> tuple[np.ndarray, np.ndarray]:
        """The Mann-Kendall z of each place's scores, and its p-value.

        Successive scores share periods, so the usual normal p-value is far too small. Each replicate therefore
        shuffles the periods first, and forms the scores anew.
        """
        (places, periods), sums = self._shape, self._in_space(self._standard)
        spread = np.ascontiguousarray(np.broadcast_to(self._spread, sums.shape))
        observed = kendall_sums(sums, spread, self._lag, np.arange(periods)[:, None])
        step = max(_PAIRS_AT_ONCE // periods**2, 1)

        def count(task: tuple[int, int]) -> np.ndarray:
            start, rows = task[0], slice(task[1], task[1] + step)
            orders = np.tile(np.arange(periods)[:, None], min(_ORDERS_AT_ONCE, judge.replicates - start))
            drawn = kendall_sums(
                sums[rows], spread[rows], self._lag, stream(judge.seed, 2, start).permuted(orders, axis=0)
            )
            reached = np.zeros((2, places), dtype=np.int32)
            reached[:, rows] = (drawn >= observed[rows]).sum(axis=1), (drawn <= observed[rows]).sum(axis=1)
            return reached

        tasks = [
            (start, row) for start in range(0, judge.replicates, _ORDERS_AT_ONCE) for row in range(0, places, step)
        ]
        reached = work.total(count, tasks)
        return mann_kendall_z(self.z, observed[:, 0]), judge.p_values(reached, observed[:, 0])


@kernel
def _running_sums(sets: np.ndarray, count: int, longest: int, rng: np.random.Generator) -> np.ndarray:
    """[set, draw, k]: the sum of k + 1 values drawn from a set without replacement. It shuffles `sets`."""
    running = np.empty((len(sets), count, longest))
    for each in range(len(sets)):
        pool = sets[each]
        for draw in range(count):
            total = 0.0
            for taken in range(longest):
                pick = taken + int(rng.random() * (len(pool) - taken))
                pool[pick], pool[taken] = pool[taken], pool[pick]
                total += pool[taken]
                running[each, draw, taken] = total
    return running
