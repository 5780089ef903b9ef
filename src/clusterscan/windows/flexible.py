"""Every connected set of near neighbours (Tango and Takahashi 2005)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from ..engine.chains import Chains
from ..engine.compiling import kernel
from ..engine.lanes import lowest_bit
from ..errors import InputError
from ..study import limits, options
from ..study.layout import Study
from ..wording import Source, counted
from .base import SIZE_SLACK, Ground, Layout, Window, WindowWords
from .irregular import GraphOption, footprints, linked_by, links

_SOURCE = Source(
    "Tango and Takahashi 2005",
    "Tango T, Takahashi K. A flexibly shaped spatial scan statistic for detecting clusters. International "
    "Journal of Health Geographics 2005; 4:11.",
)

_MOST_NEIGHBOURS = 62  # A set of neighbours is one 64-bit integer.
_MOST_STEPS_PER_CENTER, _MOST_STEPS = 2**25, 10**10
_SAMPLE = 12


@dataclass(frozen=True)
class Flexible(Window):
    """Every connected set that holds a centre and lies among its `k` nearest locations, the centre counted.

    Parameters
    ----------
    k : int
        The most locations in a window. The number of windows roughly doubles with each 1 added. Beyond about 22 it
        needs `restrict`; the most is 62.
    graph : {"queen", "rook"}, libpysal Graph or W, optional
        What connects locations. By default, queen contiguity for polygons and the 8 nearest neighbours for points.
    restrict : float, optional
        Tango's restriction: use only locations whose own one-sided mid-p value is below this, such as 0.2. It is
        applied afresh in each replicate. For Poisson and Bernoulli, in one direction and without time.
    max_size
        As for `Circle`.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> model = cs.Poisson("deaths74", population="births74")
    >>> bool(cs.scan(counties, model, window=cs.Flexible(10), seed=1).n_locs.max() <= 10)
    True
    """

    k: int = 15
    _: KW_ONLY
    graph: GraphOption = field(default=None, repr=False)
    restrict: float | None = None
    max_size: float = 0.5

    _name = "flexible"

    def __post_init__(self) -> None:
        if options.integer("k", self.k) > _MOST_NEIGHBOURS:
            raise InputError(
                f"k={self.k} is too large to finish. Reduce k to about 20, or to {_MOST_NEIGHBOURS} with restrict=0.2."
            )
        options.share("max_size", self.max_size)
        if self.restrict is not None:
            options.share("restrict", self.restrict)

    def _words(self, crs: Any) -> WindowWords:
        method = [linked_by(self.graph)]
        if self.restrict is not None:
            method.append(f"Only locations whose own mid-p value was below {self.restrict:g} could join a window.")
        return WindowWords("flexible shapes", [counted(self.k, "location")], method, [_SOURCE])

    def _lay(self, ground: Ground) -> Layout:
        return _Subsets(self, ground)


class _Subsets(Layout):
    def __init__(self, window: Flexible, ground: Ground) -> None:
        coords = ground.study.space.coords
        self.count, self.max_size, self._k = len(coords), window.max_size, window.k
        self._sizes, self._restrict, self.adaptive = ground.sizes, window.restrict, window.restrict is not None
        self._local_p = ground.local_p if self.adaptive else None
        limits.require_memory(48.0 * len(coords) * (window.k + 16), "Reduce k, or merge locations into areas.")
        self._nearest = _nearest(coords, min(window.k, len(coords)))
        graph = links(ground.study, window.graph).tocoo()
        pairs = np.append(np.sort(graph.row.astype(np.int64) * self.count + graph.col), self.count**2)
        #: Bit j of [centre, i] says that its i-th and j-th nearest are linked.
        self._linked = np.zeros_like(self._nearest)
        for rank, other in enumerate(self._nearest.T):
            wanted = self._nearest * self.count + other[:, None]
            self._linked |= (pairs[np.searchsorted(pairs, wanted)] == wanted).astype(np.int64) << rank
        if self.adaptive:
            self.steps = 64
            return
        sample = np.linspace(0, self.count - 1, min(_SAMPLE, self.count)).astype(np.int64)
        self.steps = self._count(sample, np.ones(self.count, dtype=bool))[0] // len(sample) + 1
        if self.steps * self.count > _MOST_STEPS:
            raise self._too_many()

    def _too_many(self) -> InputError:
        remedy = "Reduce k or restrict." if self.adaptive else "Reduce k (15 is usual), or add restrict=0.2."
        return InputError(f"k={self._k} gives too many windows on this graph to finish. {remedy}")

    def _enumerate(self, centers: np.ndarray, allowed: np.ndarray, steps: int, chains: int) -> tuple[Chains, int, int]:
        out = Chains(
            np.empty(steps, np.int32),
            np.empty(steps, np.uint8),
            np.zeros(chains + 1, np.int64),
            np.empty(chains, np.int64),
            np.ones(chains),
        )
        stack = np.zeros((3, _MOST_NEIGHBOURS + 2), dtype=np.int64), np.zeros(_MOST_NEIGHBOURS + 2)
        limit = self.max_size * self._sizes.sum() * SIZE_SLACK
        steps, chains = _connected_sets(centers, self._nearest, self._linked, allowed, self._sizes, limit, *stack, out)
        if steps < 0:
            raise self._too_many()
        return out, steps, chains

    def _count(self, centers: np.ndarray, allowed: np.ndarray) -> tuple[int, int]:
        return self._enumerate(centers, allowed, 0, 0)[1:]

    def chains(self, centers: np.ndarray, dataset: np.ndarray | None = None) -> Chains:
        allowed = np.ones(self.count, dtype=bool)
        if self._local_p is not None and dataset is not None:
            allowed = self._local_p(dataset) < self._restrict
        return self._enumerate(centers, allowed, *self._count(centers, allowed))[0]

    def describe(self, study: Study, found: np.ndarray, members: Sequence[np.ndarray]) -> dict[str, Any]:
        return {"center": study.names[found["center"]], "geometry": footprints(study, members)}


def _nearest(coords: np.ndarray, k: int) -> np.ndarray:
    """[location, rank]. Of locations tied for the last places, those furthest west and then south come first."""
    from scipy.spatial import KDTree

    distance, other = KDTree(coords).query(coords, k=range(1, min(k + 16, len(coords)) + 1))
    rank = np.cumsum(np.diff(distance, axis=1, prepend=-1) > 1e-9 * distance, axis=1)
    return np.ascontiguousarray(np.sort(rank * len(coords) + other, axis=1)[:, :k] % len(coords), dtype=np.int64)


@kernel
def _connected_sets(
    centers: Any, nearest: Any, linked: Any, allowed: Any, sizes: Any, limit: float, stack: Any, size: Any, out: Any
) -> Any:
    """Visit each set once, depth first: going deeper extends a chain, and a new branch repeats its stem.

    Writes to `out` if it has room. Returns the steps and the chains, or -1 if one centre has too many.
    """
    path, open_at, seen_at = stack[0], stack[1], stack[2]
    write, steps, chains = len(out.owner) > 0, 0, 0
    for owner in range(len(centers)):
        center, barred, before = centers[owner], 0, steps
        for rank in range(nearest.shape[1]):
            barred |= int(not allowed[nearest[center, rank]]) << rank
        depth, extending = 0, False
        open_at[0], seen_at[0] = 1 & ~barred, 1 | barred
        while depth >= 0:
            if open_at[depth] == 0:
                depth, extending = depth - 1, False
                continue
            rank = lowest_bit(open_at[depth])
            open_at[depth] &= open_at[depth] - 1
            path[depth] = nearest[center, rank]
            size[depth + 1] = size[depth] + sizes[path[depth]]
            if size[depth + 1] > limit:
                continue
            chains += not extending
            for level in range(depth if extending else 0, depth + 1):
                if write:
                    out.members[steps], out.closes[steps] = path[level], level == depth
                steps += 1
            if write:
                out.owner[chains - 1], out.starts[chains] = owner, steps
            if steps - before > _MOST_STEPS_PER_CENTER:
                return -1, -1
            fresh = linked[center, rank] & ~seen_at[depth]
            open_at[depth + 1], seen_at[depth + 1] = open_at[depth] | fresh, seen_at[depth] | fresh
            depth, extending = depth + 1, True
    return steps, chains
