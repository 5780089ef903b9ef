"""Windows that grow along a graph, such as roads or rivers."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ..engine.chains import Chains
from ..study import options
from ..study.layout import Study
from .base import Ground, Layout, Window, WindowWords
from .centers import radial_words, undivided
from .irregular import GraphOption, footprints, linked_by, links
from .radial import check_limits
from .ranking import index_mask, ranked


@dataclass(frozen=True)
class Network(Window):
    """The locations nearest to each centre by the shortest path along a graph. Links go both ways.

    Parameters
    ----------
    graph : {"queen", "rook"}, libpysal Graph or W, optional
        What connects locations. By default, queen contiguity for polygons and the 8 nearest neighbours for points.
    max_size
        As for `Circle`.
    max_radius : float or str, optional
        The longest path from the centre.
    lengths : {"straight", "weights"}
        A link is as long as the straight line between its ends, or as its weight (such as road metres or minutes).

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> model = cs.Poisson("deaths74", population="births74")
    >>> bool(cs.scan(counties, model, window=cs.Network("queen", 0.2), seed=1).p_value[0] < 0.05)
    True
    """

    graph: GraphOption = field(default=None, repr=False)
    max_size: float = 0.5
    _: KW_ONLY
    max_radius: float | str | None = None
    lengths: Literal["straight", "weights"] = "straight"

    _name = "network"

    def __post_init__(self) -> None:
        check_limits(self.max_size, self.max_radius)
        options.choice("lengths", self.lengths, ("straight", "weights"))

    def _words(self, crs: Any) -> WindowWords:
        lengths = "the straight line between its ends" if self.lengths == "straight" else "its weight"
        method = [linked_by(self.graph), f"A link was as long as {lengths}."]
        return replace(radial_words("windows along a network", self.max_radius, crs), method=method)

    def _lay(self, ground: Ground) -> Layout:
        return _Paths(self, ground)


class _Paths(Layout):
    def __init__(self, window: Network, ground: Ground) -> None:
        whole = undivided(ground.study)
        space, self._names, present = whole.space, whole.names, ground.study.place >= 0
        #: Each location's node in the graph.
        self._nodes = np.unique(whole.place[present])
        self.links = links(whole, window.graph)
        if window.lengths == "straight":
            start = np.repeat(np.arange(len(space)), np.diff(self.links.indptr))
            self.links.data = space.arc(np.linalg.norm(space.coords[start] - space.coords[self.links.indices], axis=1))
        else:
            options.number("The graph's smallest weight", self.links.data.min(initial=1), above=0)
        self._radius = np.inf if window.max_radius is None else space.length("max_radius", window.max_radius)
        self.count = self.steps = len(space)
        self.max_size, self._sizes = window.max_size, ground.sizes

    def _distances(self, centers: np.ndarray) -> np.ndarray:
        from scipy.sparse.csgraph import dijkstra

        return dijkstra(self.links, indices=centers, limit=self._radius * (1 + 1e-6))[..., self._nodes]

    def chains(self, centers: np.ndarray, dataset: np.ndarray | None = None) -> Chains:
        distances = self._distances(centers)
        reached = np.flatnonzero((distances < np.inf).any(axis=0))
        keys = np.square(np.take(distances, reached, axis=1)).view(np.int64) & ~index_mask(len(self._nodes)) | reached
        return ranked(keys[:, None], self._sizes, self.max_size * self._sizes.sum(), self._radius, 0.0, np.ones(1))

    def centers_in(self, found: np.void, members: np.ndarray) -> np.ndarray:
        return self._nodes[members]

    def describe(self, study: Study, found: np.ndarray, members: Sequence[np.ndarray]) -> dict[str, Any]:
        radius = np.array([self._distances(window["center"])[window["edge"]] for window in found], dtype=float)
        return {"center": self._names[found["center"]], "radius": radius, "geometry": footprints(study, members)}
