"""Circles tested one by one against the Poisson distribution, as Besag-Newell and GAM do."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import gammainc

from ..engine.p_values import monte_carlo_p
from ..engine.working import Work, slices
from ..inference import SMALLEST_P, Inference
from ..study import limits
from ..study.space import Space
from .counts import Counts

_CELLS = 2**20
CIRCLES_AT_ONCE = 2**13
_SEARCHES_AT_ONCE = 256
# A circle is drawn with straight sides, which must pass outside the location on its rim.
_MARGIN = 1.0005


def members(tree: KDTree, centers: np.ndarray, chords: np.ndarray, remedy: str, work: Work) -> sparse.csr_array:
    """1 in [circle, place] for each place in the tree within the circle's chord. A negative chord holds none."""
    chords, (counting, listing) = np.broadcast_to(chords, len(centers)), work.split(1, 9)

    def count(rows: slice) -> np.ndarray:
        return tree.query_ball_point(centers[rows], np.abs(chords[rows]), return_length=True)

    counted = counting.map(count, slices(len(centers), CIRCLES_AT_ONCE))
    sizes = np.where(chords < 0, 0, np.concatenate([np.empty(0, dtype=np.intp), *counted]))
    limits.require_memory(24 * float(sizes.sum()), remedy)
    starts = np.append(0, sizes.cumsum())
    inside = np.empty(starts[-1], dtype=np.int64)

    def fill(block: slice) -> None:
        if len(rows := block.start + np.flatnonzero(sizes[block])):
            found = tree.query_ball_point(centers[rows], chords[rows])
            inside[starts[block.start] : starts[block.stop]] = np.concatenate(found)

    listing.map(fill, _blocks(starts))
    return sparse.csr_array((np.ones(len(inside)), inside, starts), shape=(len(centers), tree.n))


def _blocks(starts: np.ndarray) -> list[slice]:
    """Runs of circles that are about equal work, from where each circle's members start."""
    cost = starts[:-1] + np.arange(len(starts) - 1) * (_CELLS // CIRCLES_AT_ONCE)
    edges = [*np.flatnonzero(np.diff(cost // _CELLS, prepend=-1)).tolist(), len(cost)]
    return [slice(*pair) for pair in itertools.pairwise(edges)]


def chord_reaching(tree: KDTree, amounts: np.ndarray, target: float, work: Work) -> np.ndarray:
    """From each place, the shortest chord within which `amounts` add up to `target`, or infinity."""
    chords = np.full(tree.n, np.inf)
    if amounts.sum() < target:
        work.advance()
        return chords

    def search(block: slice, part: Work) -> None:
        waiting, depth = np.arange(block.start, block.stop), 8
        while len(waiting):
            depth = min(2 * depth, tree.n)
            for rows in np.array_split(waiting, min(len(waiting) * depth // _CELLS + 1, len(waiting))):
                distance, other = tree.query(tree.data[rows], k=range(1, depth + 1))
                chords[rows] = np.where(amounts[other].cumsum(axis=1) >= target, distance, np.inf).min(axis=1)
                part.advance(np.isfinite(chords[rows]).sum().item() / (block.stop - block.start))
            waiting = waiting[np.isinf(chords[waiting]) & (depth < tree.n)]

    # Wide circles go in small blocks, so that the first are found, and the pace is known, in good time.
    usual = 1 + tree.n * target / amounts.sum()
    work.stepwise(search, slices(tree.n, int(np.clip(_CELLS / (4 * usual), 1, _SEARCHES_AT_ONCE))))
    return chords


def poisson_tail(at_least: np.ndarray | float, expected: np.ndarray) -> np.ndarray:
    """P(Poisson(expected) ≥ at_least), never 0."""
    return np.where(np.asarray(at_least) > 0, np.maximum(gammainc(at_least, expected), SMALLEST_P), 1.0)


def contents(circles: sparse.csr_array, counts: Counts) -> pd.DataFrame:
    """The columns that describe each circle."""
    table = pd.DataFrame({"n_locs": np.diff(circles.indptr).astype(np.int64), "observed": circles @ counts.cases})
    table["expected"] = circles @ counts.expected
    table["obs_exp"] = table["observed"] / table["expected"]
    return table


def pooled_test(
    circles: sparse.csr_array, enough: np.ndarray | int, counts: Counts, inference: Inference, work: Work
) -> dict:
    """The number of circles that hold `enough` cases to be significant, and its Monte Carlo p-value."""
    needed = np.broadcast_to(enough, circles.shape[0])[:, None] * (1 - 1e-12)
    blocks, size = _blocks(circles.indptr), max(circles.shape[1], min(circles.shape[0], CIRCLES_AT_ONCE))

    def significant(cases: np.ndarray, part: Work) -> np.ndarray:
        return np.zeros(cases.shape[1]) + part.total(
            lambda rows: (circles[rows] @ cases >= needed[rows]).sum(0), blocks
        )

    observed = int((circles @ counts.cases >= needed[:, 0]).sum())
    parts = work.split(*inference.batch_sizes(size))
    simulated = np.hstack([*map(significant, inference.batches(counts.draw, size), parts)])[: inference.replicates]
    return {"pooled": observed, "pooled_p": float(monte_carlo_p(observed, simulated))}


def outlines(
    places: Space, centers: np.ndarray, radii: Sequence[float] | np.ndarray, work: Work
) -> list[shapely.Geometry]:
    """The circles as shapes in the CRS."""
    each = work.steps(zip(centers, radii, strict=True), len(centers))
    return [places.circle(center, radius * _MARGIN) for center, radius in each]
