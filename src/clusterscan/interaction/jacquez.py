"""Jacquez's test: are nearest neighbours in space also nearest neighbours in time?"""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
from scipy import sparse

from ..engine.compiling import kernel
from ..engine.corrections import Correction
from ..engine.pairs import PairSums, pair_moments
from ..engine.working import Work, working
from ..inference import Inference, Row, several, with_combined_p
from ..results.methods import method
from ..study import graphs, options
from ..study.periods import Time
from ..study.space import Space
from ..wording import Source
from .events import Events, by_group, events_of

_SOURCE = Source(
    "Jacquez 1996",
    "Jacquez GM. A k nearest neighbor test for space-time interaction. Statistics in Medicine 1996; 15:1935–1949.",
)
_LINKS_AT_ONCE = 2**19


@method("Jacquez test", _SOURCE)
def jacquez(
    gdf: gpd.GeoDataFrame,
    time: str | Time,
    *,
    k: int | Sequence[int],
    by: str | None = None,
    correction: Correction = None,
    replicates: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
    """Jacquez's test, whose statistic counts, for each case, those among its k nearest in both space and time.

    It needs no distance, so it suits places of uneven density. Neighbours that tie for the last places, as cases on
    one day or at one address do, share the remaining weight equally.

    Parameters
    ----------
    gdf : GeoDataFrame
        A row per case.
    time : str or Time
        A column of dates or of numbers, or how to bin it into periods.
    k : int or list of int
        The number of neighbours. A list gives a row for each, and ``p_combined``, which allows for trying them all.
    by : str, optional
        Test each group of this column on its own.
    correction : {None, "bonferroni", "fdr"}
        Adds ``p_adjusted``, corrected for the number of rows.
    replicates, seed : int
        Shuffles of the times among the places.
    n_jobs, progress
        As for :func:`scan`.

    Returns
    -------
    GeoDataFrame
        A row per `k` and group. ``p_value`` comes from the shuffles and ``p_normal`` from the exact variance. All
        p-values are one-sided (upper tail).

    Examples
    --------
    >>> import clusterscan as cs
    >>> result = cs.jacquez(cs.datasets.load("burkitt"), "t", k=[3, 6], seed=1)
    >>> result[["k", "expected"]].round(2)
       k  expected
    0  3      9.05
    1  6     36.19
    """
    inference = Inference.of("jacquez", replicates, seed, correction)
    events = events_of(gdf, time)
    depths = [options.integer("k", each, 1, len(events) - 1) for each in several("k", k)]

    def test(part: Events, work: Work) -> list[Row]:
        found, simulated = zip(
            *(_test(part, depth, inference, work.part(depth / sum(depths))) for depth in depths), strict=True
        )
        rows = [{"k": depth, **row} for row, depth in zip(found, depths, strict=True)]
        return with_combined_p(rows, simulated) if len(rows) > 1 else rows

    with working(n_jobs, progress, "reduce k or replicates") as work:
        rows = by_group(gdf, events, by, test, work)
    return inference.frame(gdf, rows, time=time, k=k, by=by)


@dataclass(frozen=True)
class _Neighbours:
    """Nearest neighbours among distinct places (or times), so that many cases at one place cost no more than one.

    `weights[u, v]` is the weight from a case at u to another at v.
    """

    place: np.ndarray
    sizes: np.ndarray
    weights: sparse.csr_array

    @classmethod
    def of(cls, space: Space, k: int) -> "_Neighbours":
        places, place = space.distinct()
        sizes = np.bincount(place)
        return cls(place, sizes, graphs.nearest_places(places, sizes, k))

    def arrays(self) -> tuple[np.ndarray, ...]:
        weights = self.weights
        return weights.indptr.astype(np.int64), weights.indices.astype(np.int64), weights.data, weights.diagonal()

    def sums(self) -> PairSums:
        return PairSums.of_places(self.weights, self.sizes)


def _test(events: Events, k: int, inference: Inference, work: Work) -> tuple[Row, np.ndarray]:
    """The row, and the simulated statistics."""
    if k >= len(events):
        return {"note": "left out: k needs more cases"}, np.empty(0)
    line = Space(None, np.column_stack([events.times, np.zeros(len(events))]))
    space, time = _Neighbours.of(events.space, k), _Neighbours.of(line, k)
    by_place, starts = np.argsort(space.place, kind="stable"), np.append(0, np.cumsum(space.sizes))
    arrays = (starts, space.arrays(), time.arrays())
    # A shuffle is uniform in any order, so only the observed times need sorting by place.
    observed = _shared(time.place[by_place], *arrays)
    at_once = max(_LINKS_AT_ONCE // (len(events) * k), 1)
    found = work.fed(
        lambda shuffles: [_shared(time.place[each], *arrays) for each in shuffles.T],
        events.shuffles(inference.replicates, inference.seed, at_once),
        -(-inference.replicates // at_once),
    )
    simulated = np.concatenate([[], *found])
    return inference.row(observed, *pair_moments(space.sums(), time.sums(), len(events)), simulated), simulated


@kernel
def _shared(moment: np.ndarray, starts: np.ndarray, space: tuple, time: tuple) -> float:
    """Σ space weight × time weight over ordered pairs. `moment` is each case's distinct time, place by place."""
    space_rows, space_columns, space_weights, own_place = space
    time_rows, time_columns, time_weights, own_moment = time
    sent = np.zeros(len(own_moment))
    total = 0.0
    for place in range(len(own_place)):
        for case in range(starts[place], starts[place + 1]):
            total -= own_place[place] * own_moment[moment[case]]  # A case is not its own neighbour.
            for link in range(time_rows[moment[case]], time_rows[moment[case] + 1]):
                sent[time_columns[link]] += time_weights[link]
        for link in range(space_rows[place], space_rows[place + 1]):
            other = space_columns[link]
            for case in range(starts[other], starts[other + 1]):
                total += space_weights[link] * sent[moment[case]]
        for case in range(starts[place], starts[place + 1]):
            for link in range(time_rows[moment[case]], time_rows[moment[case] + 1]):
                sent[time_columns[link]] = 0.0
    return total
