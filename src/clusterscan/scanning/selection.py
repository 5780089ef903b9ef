"""From each centre's best window to the clusters that are reported."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..engine.p_values import monte_carlo_p
from ..study import limits
from ..study.layout import Region
from .stage import Stage

_SAME = 1e-10


class Chosen(NamedTuple):
    found: np.void
    region: Region
    #: The statistic without the shape's penalty.
    llr: float
    p_value: float


class Selector:
    """Picks clusters from the results of a search. It remembers windows, which recur among size limits."""

    def __init__(self, stage: Stage, maxima: np.ndarray, dataset: np.ndarray | None = None) -> None:
        """`dataset` is the one that was searched, if it is not the stage's own."""
        self._stage, self._maxima, self._dataset = stage, maxima, dataset
        self._windows: dict[tuple, tuple[np.ndarray, float]] = {}

    def choose(
        self, found: np.ndarray, overlap: str, *, alpha: float | None = None, most: int | None = None
    ) -> list[Chosen]:
        """The most likely cluster and the others with p < 1, or with `alpha` only the significant ones."""
        stage = self._stage
        found, p_values = self._ranked(found.compress(found["length"] > 0), alpha)
        if overlap == "any" and most is None:
            limits.require_memory(24.0 * found["length"].sum(), "Use another overlap rule, or a smaller max_reported.")
        kept = stage.layout.disjoint(found) if overlap == "none" and stage.timeline.count == 1 else None
        return [
            Chosen(found[n], stage.region(found[n], members), found["statistic"][n] / weight, p_values[n])
            for n, members, weight in islice(self._allowed(found, overlap) if kept is None else kept, most)
        ]

    def _allowed(self, found: np.ndarray, overlap: str) -> Iterator[tuple[int, np.ndarray, float]]:
        stage, layout = self._stage, self._stage.layout
        spots = len(stage.study.space) + layout.further_spots
        rule = _Overlap(overlap, spots, layout.count, stage.timeline.count, stage.timeline.cyclic)
        for number, (_, center, chain, length, edge, end, periods) in enumerate(found.tolist()):
            during = rule.periods(end, periods)
            if rule.surely_bars(center, edge, during):
                continue
            key = (center, chain, length)
            if key not in self._windows:
                dataset = stage.job.problem.observed if self._dataset is None else self._dataset
                self._windows[key] = layout.window(found[number], dataset)
            members, weight = self._windows[key]
            held = (layout.spots_in if overlap in ("none", "any") else layout.centers_in)(found[number], members)
            if rule.admits(center, held, during):
                yield number, members, weight

    def _ranked(self, found: np.ndarray, alpha: float | None) -> tuple[np.ndarray, np.ndarray]:
        found = found.take(np.argsort(-found["statistic"], kind="stable"))
        statistic = found["statistic"]
        level = np.cumsum(-np.diff(statistic, prepend=statistic[:1]) > _SAME * np.abs(statistic))
        layout, sizes = self._stage.layout, self._stage.fit.sizes
        # Where centres found the same window, prefer the smallest reach, then the centre that is itself largest.
        order = np.lexsort(
            (found["center"], sizes[found["edge"]], layout.reach(found).astype(np.float32), found["length"], level)
        )
        found = found.take(order)
        p_values = monte_carlo_p(found["statistic"], self._maxima)
        kept = ~(p_values >= 1) | (np.arange(len(found)) == 0) if alpha is None else p_values <= alpha
        return found.compress(kept), p_values[kept]


class _Overlap:
    """What the clusters so far rule out. Sets of periods are the bits of an integer."""

    def __init__(self, rule: str, locations: int, centers: int, periods: int, cyclic: bool) -> None:
        self._rule, self._count, self._cyclic = rule, periods, cyclic
        #: When each location (for "none") or centre lies in a cluster, and when each centre is a cluster's own.
        self._covered = np.zeros(locations if rule == "none" else centers, dtype=object)
        self._own = np.zeros(centers, dtype=object)
        self._held: dict[int, list[tuple[int, np.ndarray]]] = {}

    def periods(self, end: int, length: int) -> int:
        run = ((1 << length) - 1) << (end + 1 + self._count - length)
        return (run >> self._count | run) & ((1 << self._count) - 1)

    def surely_bars(self, center: int, edge: int, during: int) -> bool:
        """A test that needs no list of members. The last location to enter a window is usually why it stands out."""
        if self._own[center] & during:
            return True
        if self._rule == "none":
            return bool(self._covered[edge] & during)
        return self._rule in ("no_centers", "no_center_in_more_likely") and bool(self._covered[center] & during)

    def admits(self, center: int, held: np.ndarray, during: int) -> bool:
        """Whether a window may be reported, noting it if so. `held` is its centres, or for "none" its locations."""
        if self._rule == "none":
            if np.bitwise_or.reduce(self._covered[held]) & during:
                return False
        elif self._rule not in ("any", "no_center_in_more_likely"):
            others = held[(self._own[held] & np.array(during, dtype=object)).astype(bool)]
            rivals = (theirs for other in others for when, theirs in self._held[other] if when & during)
            if any(self._rule != "no_mutual_centers" or center in theirs for theirs in rivals):
                return False
        touching = during | during << 1 | during >> 1
        if self._cyclic:
            touching |= during >> (self._count - 1) | (during & 1) << (self._count - 1)
        self._own[center] |= touching
        if self._rule != "any":
            self._covered[held] |= np.array(touching, dtype=object)
            self._held.setdefault(center, []).append((touching, held))
        return True
