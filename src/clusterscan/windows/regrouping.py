"""Another layout's windows, cut at a second size or read as the cases whose addresses they hold."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..engine.chains import Chains
from ..engine.compiling import bare_kernel
from ..study.layout import Study
from .base import SIZE_SLACK, Ground, Layout

#: Layouts may leave out locations of size 0. One of this size stays in, and takes no room.
_TRACE = 1e-300


def keeping(ground: Ground, sizes: np.ndarray) -> Ground:
    """The same ground, on which the chains also hold every location that has one of these other `sizes`."""
    return replace(ground, sizes=np.maximum(ground.sizes, _TRACE * (sizes > 0)))


class Regrouping:
    """Turns chains of spots into chains of groups. Group g enters with the ``needed[g]``-th of its spots.

    `groups_at` is [spot, group]. Chains end before their groups' `sizes` pass `limit`.
    """

    def __init__(self, groups_at: sparse.csr_array, needed: np.ndarray, sizes: np.ndarray, limit: float) -> None:
        self._starts, self._groups = groups_at.indptr.astype(np.int64), groups_at.indices.astype(np.int64)
        self._needed, self._sizes, self._limit = needed.astype(np.int64), sizes.astype(float), limit * SIZE_SLACK

    def __call__(self, chains: Chains) -> tuple[Chains, np.ndarray]:
        """The new chains, and for each of their windows its last step in the old ones."""
        room = int(np.diff(self._starts)[chains.members].sum())
        members, closes, steps = (np.zeros(room, dtype=kind) for kind in (np.int32, np.uint8, np.int64))
        new = Chains(members, closes, np.zeros_like(chains.starts), chains.owner, chains.weight)
        held = np.zeros(len(self._needed), dtype=np.int64)
        _regroup(chains, self._starts, self._groups, self._needed, self._sizes, self._limit, held, new, steps)
        return new._replace(members=members[: new.starts[-1]], closes=closes[: new.starts[-1]]), steps


@bare_kernel
def _regroup(
    old: Chains,
    starts: np.ndarray,
    groups: np.ndarray,
    needed: np.ndarray,
    sizes: np.ndarray,
    limit: float,
    held: np.ndarray,
    new: Chains,
    steps: np.ndarray,
) -> None:
    for chain in range(len(old.owner)):
        kept = written = new.starts[chain]
        size, step = 0.0, old.starts[chain]
        while step < old.starts[chain + 1] and size <= limit:
            for item in range(starts[old.members[step]], starts[old.members[step] + 1]):
                group = groups[item]
                held[group] += 1
                if held[group] == needed[group]:
                    new.members[written], new.closes[written] = group, 0
                    size, written = size + sizes[group], written + 1
            if old.closes[step] and written > kept and size <= limit:
                new.closes[written - 1], steps[written - 1], kept = 1, step, written
            step += 1
        for passed in range(old.starts[chain], step):
            for item in range(starts[old.members[passed]], starts[old.members[passed] + 1]):
                held[groups[item]] = 0
        new.starts[chain + 1] = kept


class Regrouped(Layout):
    """The centres of `inner`, and its chains as `regrouping` turns them."""

    def __init__(self, inner: Layout, regrouping: Regrouping) -> None:
        self.inner, self.regrouping = inner, regrouping
        self.count, self.adaptive, self.centered = inner.count, inner.adaptive, inner.centered
        self.max_size, self.steps, self.further_spots = inner.max_size, inner.steps, inner.further_spots

    def chains(self, centers: np.ndarray, dataset: np.ndarray | None = None) -> Chains:
        return self.regrouping(self.inner.chains(centers, dataset))[0]

    def groups(self, fewest: int) -> list[np.ndarray]:
        return self.inner.groups(fewest)


class Capped(Regrouped):
    """The windows of `inner` that hold at most a `share` of `sizes`. Each keeps its place in its chain."""

    def __init__(self, inner: Layout, sizes: np.ndarray, share: float) -> None:
        itself = sparse.csr_array(sparse.identity(len(sizes)))
        super().__init__(inner, Regrouping(itself, np.ones(len(sizes)), sizes, share * sizes.sum()))

    def describe(self, study: Study, found: np.ndarray, members: Sequence[np.ndarray]) -> dict[str, Any]:
        return self.inner.describe(study, found, members)

    def window(self, found: np.void, dataset: np.ndarray) -> tuple[np.ndarray, float]:
        return self.inner.window(found, dataset)

    def disjoint(self, found: np.ndarray) -> list[tuple[int, np.ndarray, float]] | None:
        return self.inner.disjoint(found)

    def reach(self, found: np.ndarray) -> np.ndarray:
        return self.inner.reach(found)

    def centers_in(self, found: np.void, members: np.ndarray) -> np.ndarray:
        return self.inner.centers_in(found, members)

    def spots_in(self, found: np.void, members: np.ndarray) -> np.ndarray:
        return self.inner.spots_in(found, members)
