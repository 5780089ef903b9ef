"""Circles tested one by one against the Poisson distribution, as Besag-Newell and GAM do."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import gammainc

from ..engine.p_values import monte_carlo_p
from ..inference import SMALLEST_P, Inference
from ..study import limits
from ..study.space import Space
from .counts import Counts

_CELLS = 2**20
# A circle is drawn with straight sides, which must pass outside the location on its rim.
_MARGIN = 1.0005


def members(tree: KDTree, centers: np.ndarray, chords: np.ndarray, remedy: str) -> sparse.csr_array:
    """1 in [circle, place] for each place in the tree within the circle's chord. A negative chord holds none."""
    chords = np.broadcast_to(chords, len(centers))
    sizes = np.where(chords < 0, 0, tree.query_ball_point(centers, np.abs(chords), return_length=True))
    limits.require_memory(24 * float(sizes.sum()), remedy)
    starts = np.append(0, sizes.cumsum())
    inside = np.empty(starts[-1], dtype=np.int64)
    filled = np.flatnonzero(sizes)
    for rows in np.array_split(filled, starts[-1] // _CELLS + 1):
        if len(rows):
            found = tree.query_ball_point(centers[rows], chords[rows])
            inside[starts[rows[0]] : starts[rows[-1] + 1]] = np.concatenate(found)
    return sparse.csr_array((np.ones(len(inside)), inside, starts), shape=(len(centers), tree.n))


def chord_reaching(tree: KDTree, amounts: np.ndarray, target: float) -> np.ndarray:
    """From each place, the shortest chord within which `amounts` add up to `target`, or infinity."""
    chords = np.full(tree.n, np.inf)
    waiting, depth = np.arange(tree.n if amounts.sum() >= target else 0), 8
    while len(waiting):
        depth = min(2 * depth, tree.n)
        for rows in np.array_split(waiting, min(len(waiting) * depth // _CELLS + 1, len(waiting))):
            distance, other = tree.query(tree.data[rows], k=range(1, depth + 1))
            chords[rows] = np.where(amounts[other].cumsum(axis=1) >= target, distance, np.inf).min(axis=1)
        waiting = waiting[np.isinf(chords[waiting]) & (depth < tree.n)]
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


def pooled_test(circles: sparse.csr_array, enough: np.ndarray | int, counts: Counts, inference: Inference) -> dict:
    """The number of circles that hold `enough` cases to be significant, and its Monte Carlo p-value."""
    needed = np.reshape(enough, (-1, 1)) * (1 - 1e-12)

    def significant(cases: np.ndarray) -> np.ndarray:
        return (circles @ cases >= needed).sum(axis=0)

    observed = int(significant(counts.cases[:, None])[0])
    simulated = inference.simulate(counts.draw, significant, max(circles.shape))[0]
    return {"pooled": observed, "pooled_p": float(monte_carlo_p(observed, simulated))}


def outlines(places: Space, centers: np.ndarray, radii: Sequence[float] | np.ndarray) -> list[shapely.Geometry]:
    """The circles as shapes in the CRS."""
    return [places.circle(center, radius * _MARGIN) for center, radius in zip(centers, radii, strict=True)]
