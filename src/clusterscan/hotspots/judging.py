"""What the hot spot methods share: p-values for a side, their correction, and labels."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
from scipy import sparse

from ..engine.corrections import CORRECTIONS, adjusted
from ..spatial.neighbourhoods import warn_if_out_of_reach
from ..study import options
from ..study.cautions import note

Direction = Literal["both", "high", "low"]
NOT_SIGNIFICANT, NOT_TESTED = "Not significant", "Not tested"


@dataclass(frozen=True)
class Judge:
    """A method's name and its checked keywords of inference."""

    test: str
    direction: str
    alpha: float
    correction: str | None
    replicates: int
    seed: int

    @classmethod
    def of(
        cls, test: str, direction: str, alpha: float, correction: str | None, replicates: int, seed: int | None
    ) -> "Judge":
        return cls(
            test,
            options.choice("direction", direction, ("both", "high", "low")),
            options.share("alpha", alpha),
            options.choice("correction", correction, CORRECTIONS),
            options.replicate_count(replicates),
            options.resolve_seed(seed),
        )

    def settings(self, **others: Any) -> dict[str, Any]:
        return {**asdict(self), **others}

    def sided(self, upper: np.ndarray, lower: np.ndarray, lean: np.ndarray) -> np.ndarray:
        """The p-value from those of two tails. Only the tail on the side that `lean` has the sign of can be small."""
        own = np.select([lean > 0, lean < 0], [upper, lower], 1.0)
        if self.direction == "both":
            return np.minimum(2 * own, 1)
        tail, agrees = (upper, lean > 0) if self.direction == "high" else (lower, lean < 0)
        return np.where(agrees, tail, np.maximum(tail, 0.5))

    def p_values(self, reached: np.ndarray, lean: np.ndarray) -> np.ndarray:
        """From the draws that were [at least, at most] the observed."""
        if not self.replicates:
            return np.full(lean.shape, np.nan)
        upper, lower = (1 + reached) / (1 + self.replicates)
        return self.sided(upper, lower, lean)

    def corrected(self, p: np.ndarray) -> np.ndarray:
        sides = 2 if self.direction == "both" else 1
        warn_if_out_of_reach(self.replicates, self.correction, int(np.isfinite(p).sum()), sides, self.alpha)
        return adjusted(p.ravel(), self.correction).reshape(p.shape)

    def p_columns(self, p: np.ndarray, judged: np.ndarray) -> dict[str, np.ndarray]:
        return {"p_value": p, "p_adjusted": judged} if self.correction else {"p_value": p}


def labels(p: np.ndarray, lean: np.ndarray, alpha: float, high: str, low: str) -> np.ndarray:
    found = p <= alpha
    return np.select([np.isnan(p), found & (lean > 0), found & (lean < 0)], [NOT_TESTED, high, low], NOT_SIGNIFICANT)


def binary(weights: sparse.csr_array, graph: Any) -> sparse.csr_array:
    """Every neighbour counts once."""
    lengths = np.diff(weights.indptr)
    first = np.repeat(weights.data[weights.indptr[:-1][lengths > 0]], lengths[lengths > 0])
    if graph is not None and not np.allclose(weights.data, first):
        note("Gi* counts every neighbour once, so the sizes of the graph's weights were not used.")
    return weights.sign()
