"""Moran's I and Geary's C of values on a graph.

esda gives each statistic and its exact moments. The replicates are drawn here, because esda's use numpy's global
generator, which no seed of ours controls, and their p-value takes whichever tail is smaller.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..engine.working import Work
from ..inference import Inference, Row, beyond_rounding
from .mapped import Mapped


def moran_row(mapped: Mapped, inference: Inference, work: Work) -> Row:
    """I = Σ wᵢⱼ zᵢ zⱼ / Σ wᵢⱼ, for standardised z."""
    if mapped.obstacle:
        return _undefined(mapped)
    from esda import Moran

    weights = mapped.weights / mapped.weights.sum()
    fit = _fit(Moran, mapped)
    simulated = _shuffled(mapped, inference, lambda z: np.einsum("ij,ij->j", z, weights @ z), work)
    return {"n": len(mapped.rows), **inference.row(fit.I, fit.EI, beyond_rounding(fit.VI_rand, fit.EI), simulated)}


def geary_row(mapped: Mapped, inference: Inference, work: Work) -> Row:
    """C = (n − 1) / 2n × Σ wᵢⱼ (zᵢ − zⱼ)² / Σ wᵢⱼ, for standardised z."""
    if mapped.obstacle:
        return _undefined(mapped)
    from esda import Geary

    n = len(mapped.rows)
    weights = mapped.weights * ((n - 1) / (2 * n * mapped.weights.sum()))
    degree = weights.sum(axis=0) + weights.sum(axis=1)
    fit = _fit(Geary, mapped)
    simulated = _shuffled(mapped, inference, lambda z: degree @ z**2 - 2 * np.einsum("ij,ij->j", z, weights @ z), work)
    variance = beyond_rounding(fit.VC_rand, fit.EC)
    return {"n": n, **inference.row(fit.C, fit.EC, variance, simulated, sign=-1)}


def _fit(statistic: Any, mapped: Mapped) -> Any:
    from libpysal.weights import WSP

    weights = WSP(sparse.csr_matrix(mapped.weights)).to_W(silence_warnings=True)
    with np.errstate(divide="ignore", invalid="ignore"):  # On a complete graph the variance is 0.
        return statistic(mapped.standard, weights, transformation="O", permutations=0)


def _shuffled(mapped: Mapped, inference: Inference, statistic: Any, work: Work) -> np.ndarray:
    z = mapped.standard
    return inference.simulate(lambda rng: rng.permutation(z), statistic, len(z), work)[0]


def _undefined(mapped: Mapped) -> Row:
    return {"n": len(mapped.rows), "p_normal": np.nan, "note": mapped.obstacle}
