"""Risks that vary alike in neighbouring places (Loh and Zhu 2007): a log-normal field with exponential correlation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...engine.compiling import bare_kernel
from ...engine.lanes import at, pointer
from ...engine.nulls.randomness import uniform
from ...engine.nulls.variates import fill_normal
from .belief import Suspects, draw_from, log_prior
from .cells import CellCounts

#: The share of the variance that neighbours have in common. The rest is each place's own.
_SHARED = (1.0, 0.5)
_REACHES, _VARIANCES = 5, 48
_BLOCK, _MOST_BLOCKS, _MOST_KNOTS = 100, 8, 256
#: Two places by one knot are this far apart, for each unit of their distances to it.
_VIA_KNOT = 0.6


class Field(NamedTuple):
    """A sample from the posterior, and what it takes to draw from each member."""

    variance: np.ndarray
    shared: np.ndarray
    reach: np.ndarray
    #: For each reach: the upper Cholesky factor of the knots, and each place's correlation with its own knot.
    factors: np.ndarray
    loadings: np.ndarray
    knot: np.ndarray

    def risks(self, states: np.ndarray) -> np.ndarray:
        logs = np.empty((len(states), len(self.knot)))
        _draw_logs(self, states, np.empty(self.factors.shape[1]), logs)
        return np.exp(logs, out=logs)


@bare_kernel
def _draw_logs(field: Field, states: np.ndarray, at_knots: np.ndarray, out: np.ndarray) -> None:
    knots, places, common = len(at_knots), len(field.knot), pointer(at_knots)
    for lane in range(len(states)):
        state, scores = at(pointer(states), lane), at(pointer(out), lane * places)
        member = int(uniform(state, 0) * len(field.variance))
        reach, shared, spread = field.reach[member], math.sqrt(field.shared[member]), math.log1p(field.variance[member])
        fill_normal(common, knots, state)
        for knot in range(knots - 1, -1, -1):  # From the last, so that the factor can be applied in place.
            row, later = at(pointer(field.factors), (reach * knots + knot) * knots + knot), at(common, knot)
            score, later[0] = later[0], 0.0
            for other in range(knots - knot):
                later[other] += score * row[other]
        fill_normal(scores, places, state)
        for place in range(places):
            loading = shared * field.loadings[reach, place]
            score = loading * common[field.knot[place]] + math.sqrt(1 - loading**2) * scores[place]
            scores[place] = math.sqrt(spread) * score - spread / 2


def field_of(
    places: CellCounts, means: Sequence[np.ndarray], known: np.ndarray, suspects: Suspects, coords: np.ndarray
) -> Field:
    """Fit by the restricted Gaussian likelihood of the relative residuals, in blocks of neighbouring places."""
    from scipy.spatial import KDTree
    from scipy.spatial.distance import cdist

    spots, scale = coords[places.location], np.maximum(means[-1], 0.05 * places.expected)
    noise = (1 + known) * np.maximum(1 - scale / places.people, 0.01) / scale
    residuals = np.column_stack([*((places.observed - each) / scale for each in means), np.ones(len(scale))])
    spacing = np.median(KDTree(spots).query(spots, k=[2])[0])
    extent = 2 * np.linalg.norm(spots - spots.mean(axis=0), axis=1).max()
    reaches = np.geomspace(spacing / 3, max(extent / 5, spacing), _REACHES)
    typical = 1 / np.mean(1 / noise)
    log_ratios = np.linspace(0, np.log(10 * np.mean(residuals[:, 0] ** 2 / noise) + 10), _VARIANCES)
    variances = np.expm1(log_ratios) * typical

    blocks = _blocks(spots, _BLOCK)
    blocks = blocks[:: -(-len(blocks) // _MOST_BLOCKS)]
    evidence = np.empty((len(_SHARED), _REACHES, len(means), _VARIANCES))
    for (kind, reach), _ in np.ndenumerate(evidence[:, :, 0, 0]):
        values, rotated = [], []
        for block in blocks:
            correlation = _SHARED[kind] * np.exp(-cdist(spots[block], spots[block]) / reaches[reach])
            np.fill_diagonal(correlation, 1)
            whitening = noise[block, None] ** -0.5
            own, vectors = np.linalg.eigh(whitening * correlation * whitening.T)
            values.append(np.maximum(own, 0))
            rotated.append(vectors.T @ (whitening * residuals[block]))
        evidence[kind, reach] = _restricted_likelihood(np.concatenate(values), np.vstack(rotated), variances)
    kind, reach, _, step = draw_from(evidence + suspects.log_priors[:, None] + log_prior(log_ratios))

    knots = np.array([spots[block].mean(axis=0) for block in _blocks(spots, -(-len(spots) // _MOST_KNOTS))])
    away, knot = KDTree(knots).query(coords)
    factors = np.linalg.cholesky(np.exp(-cdist(knots, knots) / reaches[:, None, None]) + 1e-9 * np.eye(len(knots)))
    loadings = np.exp(-_VIA_KNOT * away / reaches[:, None])
    return Field(variances[step], np.array(_SHARED)[kind], reach.copy(), factors.mT.copy(), loadings, knot)


def _restricted_likelihood(values: np.ndarray, rotated: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """[set of residuals, variance], in a basis where the covariance is diagonal. The last column is the constant."""
    precision = 1 / (1 + values[:, None] * variances)
    residuals, ones = rotated[:, :-1], rotated[:, -1]
    information = ones**2 @ precision
    squares = (residuals**2).T @ precision - ((residuals.T * ones) @ precision) ** 2 / information
    return (np.log(precision).sum(axis=0) - np.log(information) - squares) / 2


def _blocks(spots: np.ndarray, size: int) -> list[np.ndarray]:
    """Compact groups of at most `size` places, by halving along the longer side."""
    done, waiting = [], [np.arange(len(spots))]
    while waiting:
        if len(block := waiting.pop()) <= size:
            done.append(block)
        else:
            along = spots[block, np.ptp(spots[block], axis=0).argmax()]
            waiting += np.array_split(block[np.argsort(along, kind="stable")], 2)
    return done
