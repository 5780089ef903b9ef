"""Gaussian kernel sums on a grid, at a cost that hardly grows with the number of points."""

import numpy as np
import shapely
from scipy import sparse

from .grid import Grid

#: Nodes to a bandwidth. Sharing a point between nodes widens its kernel by a known amount, which is taken off again.
_NODES = 4
_MOST_NODES = 768
_EDGE_CELLS = 300
#: A point on a thin spit would otherwise outweigh all the others.
_LEAST_INSIDE = 0.1
_SAMPLED, _MEASURED = 200, 5000


class Smoother:
    """Sums of exp(−d² / 2h²) from some points to the centres of a grid's cells.

    Each point is shared between the four nodes around it. The kernel is a product of one in x and one in y, so a
    sum is then two small matrix products.
    """

    def __init__(self, plane: np.ndarray, bandwidth: float) -> None:
        low = plane.min(axis=0)
        self.bandwidth = bandwidth
        self._step = max(bandwidth / _NODES, float(np.ptp(plane, axis=0).max()) / _MOST_NODES)
        below, part = np.divmod((plane - low) / self._step, 1)
        self._nodes, ends = [], []
        for axis in (0, 1):  # Lines of nodes with no point beside them are left out.
            used, where = np.unique([below[:, axis], below[:, axis] + 1], return_inverse=True)
            self._nodes.append(low[axis] + used * self._step)
            ends.append(where.reshape(2, -1))
        shares = np.stack([1 - part, part])
        node = ends[0][:, None] * len(self._nodes[1]) + ends[1][None, :]
        weight = shares[:, None, :, 0] * shares[None, :, :, 1]
        shape = (len(self._nodes[0]) * len(self._nodes[1]), len(plane))
        self._sharing = sparse.csc_array((weight.ravel(), (node.ravel(), np.tile(np.arange(len(plane)), 4))), shape)

    def kernels(self, grid: Grid) -> list[np.ndarray]:
        """[cell, node] along x, and along y."""
        variance = self.bandwidth**2 - self._step**2 / 6
        found = []
        for centres, nodes in zip(grid.axes, self._nodes, strict=True):
            squared = (centres[:, None] - nodes) ** 2 / variance
            # Products of numbers near the smallest float are a hundred times slower.
            found.append(np.where(squared < 200, np.exp(-np.minimum(squared, 200) / 2), 0))
        return [each * (self.bandwidth / np.sqrt(variance)) for each in found]

    def sums(self, weights: np.ndarray, kernels: list[np.ndarray]) -> np.ndarray:
        """[layer, cell], from `weights` [point, layer]."""
        across, up = kernels
        binned = np.ascontiguousarray((self._sharing @ weights).T).reshape(-1, across.shape[1], up.shape[1])
        return (across @ binned @ up.T).reshape(weights.shape[1], -1)

    def inside(self, region: shapely.Geometry, grid: Grid) -> np.ndarray:
        """The share of each point's kernel that lies in a `region`, which the `grid` covers."""
        bounds = np.reshape(region.bounds, (2, 2))
        size = min(np.ptp(bounds, axis=0).max() / _EDGE_CELLS, self.bandwidth / 2)
        fine = Grid.over(grid.space, bounds, size, 10**6)
        across, up = self.kernels(fine)
        mass = across.T @ fine.covered_by(region) @ up * (size**2 / (2 * np.pi * self.bandwidth**2))
        return np.clip(self._sharing.T @ mass.ravel(), _LEAST_INSIDE, 1)


def pooled_bandwidth(plane: np.ndarray, people: np.ndarray, effective: float) -> float:
    """A bandwidth from where people are, and not from which of them are cases, so that shuffling stays exact.

    On an evenly peopled square it is Scott's rule, σ n^(−1/6), for `effective` points. That kernel weighs as much as a
    disc of radius h√2 that holds a share (π / 6) n^(−1/3) of the people. Elsewhere the typical person's disc holds the
    same share, so that the empty land between towns does not widen it. The points must be sorted by location.
    """
    running = np.cumsum(people) / people.sum()

    def spread(count: int) -> np.ndarray:
        return np.searchsorted(running, (np.arange(count) + 0.5 + 1e-7) / count)

    if len(plane) > _MEASURED:
        others, weights = plane[spread(_MEASURED)], np.full(_MEASURED, 1 / _MEASURED)
    else:
        others, weights = plane, people / people.sum()
    apart = np.linalg.norm(plane[spread(_SAMPLED), None] - others, axis=2)
    order = np.argsort(apart, axis=1)
    apart, share = np.take_along_axis(apart, order, axis=1), np.pi / 6 * max(effective, 1) ** (-1 / 3)
    enough = (np.cumsum(weights[order], axis=1) >= share) & (apart > 0)
    return float(np.median(apart[np.arange(len(apart)), enough.argmax(axis=1)]) / np.sqrt(2))
