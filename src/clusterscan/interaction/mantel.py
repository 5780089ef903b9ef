"""Mantel's test: do distances in space go with distances in time?"""

from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
from scipy.spatial.distance import cdist

from ..engine.compiling import kernel
from ..engine.corrections import Correction
from ..engine.pairs import PairSums, pair_moments
from ..engine.working import Work, slices, working
from ..errors import InputError
from ..inference import Inference, Row
from ..results.methods import method
from ..study import options
from ..study.periods import Time
from ..wording import Source
from .events import Events, by_group, events_of

_SOURCE = Source(
    "Mantel 1967",
    "Mantel N. The detection of disease clustering and a generalized regression approach. Cancer Research 1967; "
    "27:209–220.",
)


_PAIRS_AT_ONCE = 2**20
_SHUFFLED_AT_ONCE = 2**23
# Enough rows to reuse each column's times, and few enough for their own to stay in the processor's cache.
_ROWS_AT_ONCE = 32
_LANES_PER_DISTANCE = 30  # Working out a distance takes as long as applying it to this many replicates.


@method("Mantel test", _SOURCE)
def mantel(
    gdf: gpd.GeoDataFrame,
    time: str | Time,
    *,
    reciprocal: tuple[Any, Any] | None = None,
    by: str | None = None,
    correction: Correction = None,
    replicates: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
    """Mantel's test, whose statistic is the correlation, over all pairs, of distances in space and in time.

    Memory grows with the number of cases, but running time with its square.

    Parameters
    ----------
    gdf : GeoDataFrame
        A row per case.
    time : str or Time
        A column of dates or of numbers, or how to bin it into periods.
    reciprocal : (distance, interval), optional
        Correlate 1 / (distance + d) with 1 / (interval + t) instead, which stresses close pairs, as Mantel advised
        for contagion. For example ``("1 km", "5 days")``.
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
        One row, or one per group. ``p_value`` comes from the shuffles and ``p_normal`` from the exact variance. Both
        are one-sided (upper tail).

    Examples
    --------
    >>> import clusterscan as cs
    >>> result = cs.mantel(cs.datasets.load("burkitt"), "t", seed=1)
    >>> round(float(result.statistic[0]), 4)
    0.0142
    """
    inference = Inference.of("mantel", replicates, seed, correction)
    events = events_of(gdf, time)
    offsets = (0.0, 0.0)
    if reciprocal is not None:
        if not isinstance(reciprocal, tuple | list) or len(reciprocal) != 2:
            raise InputError(f"reciprocal must be a distance and an interval, such as ('1 km', 5), not {reciprocal!r}.")
        offsets = events.space.length("reciprocal", reciprocal[0]), events.duration("reciprocal", reciprocal[1])
        options.number("Each part of reciprocal", min(offsets), above=0)
    with working(n_jobs, progress, "reduce replicates, or test a random sample of the cases") as work:
        rows = by_group(gdf, events, by, lambda part, share: [_test(part, offsets, inference, share)], work)
    return inference.frame(gdf, rows, time=time, reciprocal=reciprocal, by=by)


def _test(events: Events, offsets: tuple[float, float], inference: Inference, work: Work) -> Row:
    n = len(events)
    at_once = int(np.clip(_SHUFFLED_AT_ONCE // n, 16, 512))
    batches = (_LANES_PER_DISTANCE + each.stop - each.start for each in slices(inference.replicates, at_once))
    centring, spreading, *draws = work.split(_LANES_PER_DISTANCE, 2 * _LANES_PER_DISTANCE, *batches)

    def moments(start: int, block: np.ndarray) -> np.ndarray:
        """[space or time]: the sum for each case, and then the products with each layer."""
        found = np.zeros((2, n + 2))
        found[:, start : start + block.shape[1]] += block.sum(axis=2)
        found[:, start:n] += block.sum(axis=1)
        found[:, n:] = np.einsum("aij,bij->ab", block, block)
        return found

    totals = _over_pairs(lambda _, block: block.sum(axis=(1, 2)), events, offsets, np.zeros(2), centring)
    means = totals / (n * (n - 1) / 2)
    row_sums, products = np.split(_over_pairs(moments, events, offsets, means, spreading), [n], axis=1)
    squares = np.diag(products)
    if (squares <= 1e-20 * n**2 * means**2).any():
        row = inference.row(np.nan, 0.0, 0.0, np.empty(0))
        return {**row, "note": "all pairs are equally far apart in space or in time, so there is no correlation"}
    scale = np.sqrt(squares.prod())
    layers = [PairSums.symmetric(row_sums[each], 2 * squares[each]) for each in (0, 1)]
    variance = pair_moments(layers[0], layers[1], n)[1] / (2 * scale) ** 2

    def correlations(shuffles: np.ndarray, part: Work) -> np.ndarray:
        times = (events.times - events.times[0])[shuffles]

        def cross(start: int, block: np.ndarray) -> np.ndarray:
            return _cross_products(block[0], times[start:], offsets[1])

        # Distances in space sum to zero once centred, so those in time need no centring.
        return _over_pairs(cross, events, offsets, means[:1], part) / scale

    simulated = map(correlations, events.shuffles(inference.replicates, inference.seed, at_once), draws)
    return inference.row(
        products[0, 1] / scale, 0.0, variance if variance > 1e-14 / n**2 else 0.0, np.concatenate([[], *simulated])
    )


def _over_pairs(
    function: Callable[[int, np.ndarray], np.ndarray],
    events: Events,
    offsets: tuple[float, float],
    means: np.ndarray,
    work: Work,
) -> np.ndarray:
    """The sum of ``function(start, block)`` over blocks that hold each pair once.

    A block is the centred distances [space or time, i − start, j − start] for i < j, and zeros elsewhere. It has one
    layer for each mean.
    """
    coords, times = events.space.coords, events.times
    rows = int(np.clip(_PAIRS_AT_ONCE // len(events), 1, _ROWS_AT_ONCE))

    def of_block(start: int) -> np.ndarray:
        layers = [events.space.arc(cdist(coords[start : start + rows], coords[start:]))]
        if len(means) > 1:
            layers.append(times[start:] - times[start : start + rows, None])
        block = np.stack(layers)
        for layer, offset, mean in zip(block, offsets, means, strict=False):
            if offset:
                layer[:] = 1 / (offset + np.abs(layer))
            layer -= mean
            layer[:, :rows] = np.triu(layer[:, :rows], 1)
        return function(start, block)

    # Blocks get shorter towards the end, so a task takes one from each end and all tasks are equal.
    starts = range(0, len(events), rows)
    tasks = [sorted({starts[each], starts[-1 - each]}) for each in range((len(starts) + 1) // 2)]
    return work.total(lambda task: sum(map(of_block, task)), tasks)


@kernel
def _cross_products(weights: np.ndarray, times: np.ndarray, offset: float) -> np.ndarray:
    """Σ weights[i, j] × f(|times[i] − times[j]|) for `times[case, replicate]`; with an offset, f is a reciprocal."""
    lanes = times.shape[1]
    sums = np.zeros(lanes)
    for j in range(weights.shape[1]):
        theirs = times[j]
        for i in range(min(j, weights.shape[0])):
            own, weight = times[i], weights[i, j]
            if offset:
                for lane in range(lanes):
                    sums[lane] += weight / (offset + abs(own[lane] - theirs[lane]))
            else:
                for lane in range(lanes):
                    sums[lane] += weight * abs(own[lane] - theirs[lane])
    return sums
