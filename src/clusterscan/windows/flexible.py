"""Every connected set of near neighbours (Tango and Takahashi 2005)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..engine.chains import Chains
from ..engine.compiling import helper, kernel
from ..engine.lanes import Pointer, at, lowest_bit, pointer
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

_MOST_NEIGHBOURS, _MOST_RESTRICTED = 62, 2_000
_OUT, _NEAR = -1, -2
_MOST_STEPS_PER_CENTER, _MOST_STEPS = 2**25, 10**10
_SAMPLE = 12


@dataclass(frozen=True)
class Flexible(Window):
    """Every connected set that holds a centre and lies among its `k` nearest locations, the centre counted.

    Parameters
    ----------
    k : int
        The most locations in a window. The number of windows roughly doubles with each 1 added. Beyond about 22 it
        needs `restrict`, which allows up to 2,000.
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
        if options.integer("k", self.k) > (_MOST_NEIGHBOURS if self.restrict is None else _MOST_RESTRICTED):
            raise InputError(
                f"k={self.k} is too large to finish. Reduce k to about 20. With restrict=0.2 it may be up to "
                f"{_MOST_RESTRICTED:,}."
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
    costly_settings = "k or restrict"

    def __init__(self, window: Flexible, ground: Ground) -> None:
        coords = ground.study.space.coords
        self.count, self.max_size, self._k = len(coords), window.max_size, window.k
        self._sizes, self._restrict, self.adaptive = ground.sizes, window.restrict, window.restrict is not None
        self._local_p = ground.local_p if self.adaptive else None
        limits.require_memory(48.0 * len(coords) * (window.k + 16), "Reduce k, or merge locations into areas.")
        self._nearest = _nearest(coords, min(window.k, len(coords)))
        self._graph = links(ground.study, window.graph)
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
        graph, limit = self._graph, self.max_size * self._sizes.sum() * SIZE_SLACK
        ground = _Ground(self._nearest, graph.indptr, graph.indices, allowed, self._sizes, limit)
        steps, chains = _connected_sets(centers, ground, out)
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


class _Ground(NamedTuple):
    nearest: np.ndarray  # [centre, rank]
    starts: np.ndarray  # [location + 1]: of its...
    links: np.ndarray  # ...linked locations
    allowed: np.ndarray  # [location]
    sizes: np.ndarray  # [location]
    limit: float  # Of a window's size.


@helper
def _reachable(ground: _Ground, center: int, number: np.ndarray, members: np.ndarray) -> int:
    """List the allowed near neighbours that connect to a centre, nearest first, and `number` them. Returns how many."""
    nearest = ground.nearest[center]
    for location in nearest:
        number[location] = _NEAR if ground.allowed[location] else _OUT
    members[0], number[nearest[0]], done, count = nearest[0], 0, 0, 1
    while done < count:
        for link in range(ground.starts[members[done]], ground.starts[members[done] + 1]):
            if number[ground.links[link]] == _NEAR:
                members[count], number[ground.links[link]] = ground.links[link], 0
                count += 1
        done += 1
    count = 0
    for location in nearest:
        reached = number[location] == 0
        members[count], number[location] = location, count if reached else _OUT
        count += reached
    return count


@helper
def _take_first(bits: Pointer, words: int) -> int:
    """Clear the lowest bit of a set, and return its number or -1."""
    for word in range(words):
        held = bits[word]
        if held:
            bits[word] = held & held - 1
            return 64 * word + lowest_bit(held)
    return -1


@kernel
def _connected_sets(centers: np.ndarray, ground: _Ground, out: Chains) -> tuple[int, int]:
    """Visit each set once, depth first: going deeper extends a chain, and a new branch repeats its stem.

    Writes to `out` if it has room. Returns the steps and the chains, or -1 if one centre has too many. Sets of the
    reachable locations are rows of bits, so a restriction that leaves few of them makes any k cheap.
    """
    k, write, steps, chains = ground.nearest.shape[1], len(out.owner) > 0, 0, 0
    number, size = np.full(len(ground.sizes), _OUT), np.zeros(k + 1)
    lists, bits = np.empty((2, k), np.int64), np.empty((3, k + 1, k // 64 + 1), np.int64)
    members, path, linked, open_at, seen_at = lists[0], lists[1], bits[0], bits[1], bits[2]
    for owner in range(len(centers)):
        if not ground.allowed[ground.nearest[centers[owner], 0]]:
            continue
        count = _reachable(ground, centers[owner], number, members)
        words, before, depth, extending = (count + 63) // 64, steps, 0, False
        for own in range(count):
            for word in range(words):
                linked[own, word], open_at[0, word], seen_at[0, word] = 0, word == 0, word == 0
            for link in range(ground.starts[members[own]], ground.starts[members[own] + 1]):
                other = number[ground.links[link]]
                if other >= 0:
                    linked[own, other >> 6] |= 1 << (other & 63)
        for own in range(count):
            number[members[own]] = _OUT
        while depth >= 0:
            chosen = _take_first(at(pointer(open_at), depth * open_at.shape[1]), words)
            if chosen < 0:
                depth, extending = depth - 1, False
                continue
            path[depth] = members[chosen]
            size[depth + 1] = size[depth] + ground.sizes[path[depth]]
            if size[depth + 1] > ground.limit:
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
            for word in range(words):
                seen = seen_at[depth, word]
                open_at[depth + 1, word] = open_at[depth, word] | (linked[chosen, word] & ~seen)
                seen_at[depth + 1, word] = seen | linked[chosen, word]
            depth, extending = depth + 1, True
    return steps, chains
