"""Windows that grow round a centre: what circles and ellipses share."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..engine.chains import Chains
from ..study import options
from .base import Ground, Layout, centers_per_group, dot_radius
from .distances import claim, distance_keys
from .ranking import TIE, index_mask, ranked

_SORT_ALL_UP_TO, _CLAIM_UP_TO = 1_000, 20_000
_CENTERS_PER_QUERY = 256  # With fewer, asking the spatial index costs more than ranking its answer.
_PAD = 1e-3  # Outlines lie this share beyond the farthest member, if no other location is in the way.
_EDGE = 0.03  # Locations this near an outline get a vertex of their own.


def check_limits(max_size: object, max_radius: object) -> None:
    options.share("max_size", max_size)
    if not (max_radius is None or isinstance(max_radius, str)):
        options.number("max_radius", max_radius, at_least=0)


def _winding(axes: np.ndarray) -> np.ndarray:
    """An order that goes up one strip of the map and down the next, so that each centre is near the last."""
    across, along = axes[np.argsort(-np.ptp(axes, axis=1))[:2]]
    strip = np.argsort(np.argsort(across)) // math.isqrt(2 * len(across))
    return np.lexsort((np.where(strip % 2, -along, along), strip))


class Radial(Layout):
    """`points` and `centers` are rows of Euclidean coordinates.

    A variant (ratio, angle, weight) measures distance with the direction `angle` shrunk by `ratio`, so that equal
    distances form an ellipse and the distance is its semi-minor axis.
    """

    def __init__(
        self,
        ground: Ground,
        points: np.ndarray,
        centers: np.ndarray | None,
        max_size: float,
        radius: float,
        variants: Sequence[tuple[float, float, float]] = ((1, 0, 1),),
    ) -> None:
        self.points, self.own_centers = points, centers is not None
        self.centers = points if centers is None else centers
        self.count, self.max_size, self._radius = len(self.centers), max_size, radius
        self._sizes, self._size_limit = ground.sizes, max_size * ground.sizes.sum()
        self.ratios, self.angles, self._weights = np.array(variants, dtype=float).T.copy()
        cos, sin = np.cos(self.angles), np.sin(self.angles)
        self._forms = np.column_stack([cos / self.ratios, sin / self.ratios, -sin, cos])
        self._axes = np.zeros((3, len(points)))
        self._axes[: points.shape[1]] = points.T
        self._everywhere, self._mask = np.arange(len(points)), index_mask(len(points))
        self._blur = 1e-15 * float(np.abs(points).max())
        self._indexed = len(points) > _SORT_ALL_UP_TO and (radius < np.inf or max_size * self.ratios.max() ** 2 <= 0.25)
        self.steps = len(points) * len(variants)
        if self._indexed:
            sample = np.linspace(0, self.count - 1, 16).astype(int)
            self.steps = max(int(np.mean([len(self._candidates(sample[[n]])) for n in range(16)])), 1) * len(variants)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points)

    def groups(self, fewest: int) -> list[np.ndarray]:
        """Centres that lie close together, so that their windows hold much the same locations."""
        most = centers_per_group(self.steps)
        if self._indexed:  # They share one short list of candidates, a few times the size of their windows.
            most = min(most, max(self.steps // len(self._weights) // 4, _CENTERS_PER_QUERY))
        parts = min(max(-(-self.count // most), fewest), self.count)
        groups, pending = [], [(np.arange(self.count), np.ascontiguousarray(self.centers.T), parts)]
        while pending:
            group, axes, parts = pending.pop()
            if parts <= 1:
                groups.append(group[_winding(axes)])
                continue
            cut = len(group) * (parts // 2) // parts
            order = np.argpartition(axes[np.ptp(axes, axis=1).argmax()], cut)
            for side, share in ((order[:cut], parts // 2), (order[cut:], parts - parts // 2)):
                pending.append((group.take(side), axes.take(side, axis=1), share))
        return groups

    def _candidates(self, centers: np.ndarray) -> np.ndarray:
        """Every location that a window of these centres could hold, and the first one beyond."""
        spots = self.centers[centers]
        middle = (spots.min(axis=0) + spots.max(axis=0)) / 2
        spread, longest = float(np.linalg.norm(spots - middle, axis=1).max()), self.ratios.max()
        reach, count = self._radius, int(1.5 * self.max_size * len(self.points)) + 8
        if reach < np.inf:
            within = self._within(middle, longest * reach + spread)
            if self._sizes[within].sum() <= 4 * self._size_limit:
                return within
        while count < len(self.points):
            distance, nearest = self._tree.query(middle, count)
            full = np.searchsorted(np.cumsum(self._sizes[nearest]), self._size_limit * (1 + TIE), side="right")
            if full < count:  # This disc is too large a window, and so is any window that covers it.
                reach = min(reach, distance[full] + spread)
                break
            count *= 3
        return self._within(middle, longest * reach + spread)

    def _within(self, spot: np.ndarray, distance: float) -> np.ndarray:
        if not self._indexed or distance == np.inf:
            return self._everywhere
        near = self._tree.query_ball_point(spot, distance * (1 + 1e-6) + 8 * self._blur, return_sorted=True)
        return np.array(near, dtype=np.int64)

    def chains(self, centers: np.ndarray, dataset: np.ndarray | None = None) -> Chains:
        """Locations of size 0 change no statistic, so the chains leave them out."""
        candidates = self._candidates(centers) if self._indexed else self._everywhere
        candidates = candidates[self._sizes[candidates] > 0]
        keys = np.empty((len(centers), len(self._forms), len(candidates)), dtype=np.int64)
        axes = np.take(self._axes, candidates, axis=1)
        distance_keys(axes, candidates, self.centers[centers], self._forms, self._mask, keys)
        return ranked(keys, self._sizes, self._size_limit, self._radius, self._blur, self._weights)

    def _apart(self, found: np.ndarray, near: np.ndarray) -> list[tuple[int, np.ndarray, float]]:
        owner, spots, forms = np.full(len(near), -1), self.centers[found["center"]], self._forms[found["chain"]]
        edges = np.searchsorted(near, found["edge"])
        claim(
            np.take(self._axes, near, axis=1),
            spots,
            forms,
            edges,
            self._mask,
            self._blur,
            np.empty((3, len(near))),
            owner,
        )
        held = np.flatnonzero(owner >= 0)
        held = held[np.argsort(owner[held], kind="stable")]
        kept, starts = np.unique(owner[held], return_index=True)
        return list(
            zip(kept.tolist(), np.split(near[held], starts[1:]), self._weights[found["chain"][kept]], strict=False)
        )

    def disjoint(self, found: np.ndarray) -> list[tuple[int, np.ndarray, float]] | None:
        return self._apart(found, self._everywhere) if len(self.points) <= _CLAIM_UP_TO else None

    def window(self, found: np.void, dataset: np.ndarray) -> tuple[np.ndarray, float]:
        only = np.array([found])
        reach = self.reach(only)[0] * self.ratios[found["chain"]] if self._indexed else np.inf
        return self._apart(only, self._within(self.centers[found["center"]], reach))[0][1:]

    def offsets(self, found: np.void | np.ndarray, points: np.ndarray) -> np.ndarray:
        """From the centre to `points`, in the space where the window is round."""
        offsets, form = points - self.centers[found["center"]], self._forms[found["chain"]].T
        x, y = offsets[:, 0], offsets[:, 1]
        return np.column_stack([form[0] * x + form[1] * y, form[2] * x + form[3] * y, offsets[:, 2:]])

    def reach(self, found: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self.offsets(found, self.points[found["edge"]]), axis=1)

    def centers_in(self, found: np.void, members: np.ndarray) -> np.ndarray:
        if not self.own_centers:
            return members
        reach = np.linalg.norm(self.offsets(found, self.points[members]), axis=1).max()
        return np.flatnonzero(np.linalg.norm(self.offsets(found, self.centers), axis=1) <= reach * (1 + TIE))

    @cached_property
    def _dot(self) -> float:
        return dot_radius(self.points)

    def outline(self, found: np.void, reach: float, members: np.ndarray) -> tuple[float, np.ndarray]:
        """A radius that parts the members from all other locations, and the locations near that outline."""
        widest = reach * (1 + _PAD) if reach > 100 * self._blur else self._dot
        near = self._within(self.centers[found["center"]], 4 * widest * self.ratios[found["chain"]])
        distance = np.linalg.norm(self.offsets(found, self.points[near]), axis=1)
        beyond = np.partition(distance, len(members))[len(members)] if len(near) > len(members) else np.inf
        radius = min(widest, reach + (beyond - reach) / 3)
        return radius, near[abs(distance - radius) < _EDGE * radius]
