"""Choosing the largest size to report (Moon, Kim and Jung 2023; Han et al. 2016)."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from ..study.graphs import adjacency
from .selection import Chosen, Selector
from .sizes import CRITERIA
from .stage import Stage

_MINIMISED = ("scic1", "scic2")


class Criteria:
    """Each criterion at each candidate size, from the significant clusters that do not overlap."""

    def __init__(self, stage: Stage, selector: Selector, shares: np.ndarray, found: np.ndarray) -> None:
        self._stage, self._selector, self._shares, self._found = stage, selector, shares, found
        self._clusters = [selector.choose(column, "none", alpha=stage.analysis.alpha) for column in found.T]

    def table(self) -> pd.DataFrame:
        counts = [len(each) for each in self._clusters]
        return pd.DataFrame(
            {"max_reported": self._shares, "n_clusters": counts, **{name: self.values(name) for name in CRITERIA}}
        )

    def best(self, name: str) -> int:
        """The position of the best size. Ties go to the smallest."""
        values = np.nan_to_num(self.values(name) * (-1 if name in _MINIMISED else 1), nan=-np.inf)
        return int(np.argmax(values >= values.max() - 1e-9 * abs(values.max())))

    def values(self, name: str) -> np.ndarray:
        if name == "elbow":
            return self._elbow()
        measure = getattr(self, f"_{name}")
        return np.array([measure(clusters) for clusters in self._clusters], dtype=float)

    def _scic(self, clusters: Sequence[Chosen], size: float) -> float:
        if not clusters:
            return np.nan  # log 0: a size that reports nothing is never preferred to one that reports something.
        return -2 * sum(each.llr for each in clusters) + self._stage.fit.parameters * len(clusters) * np.log(
            max(size, 1)
        )

    def _scic1(self, clusters: Sequence[Chosen]) -> float:
        return self._scic(clusters, self._stage.fit.observations([each.region for each in clusters]))

    def _scic2(self, clusters: Sequence[Chosen]) -> float:
        return self._scic(clusters, sum(len(each.region.members) for each in clusters))

    def _elbow(self) -> np.ndarray:
        """The distance of each point (size in percent, −Σ LLR) from the chord between the first and the last."""
        chosen = [
            some or self._selector.choose(found, "any", most=1)
            for some, found in zip(self._clusters, self._found.T, strict=True)
        ]
        y = -np.array([sum(each.llr for each in some) for some in chosen], dtype=float)
        x, y = 100 * (self._shares - self._shares[0]), y - y[0]
        return np.round(np.abs(x * y[-1] - y * x[-1]) / (np.hypot(x[-1], y[-1]) or 1), 10)

    def _mcs_p(self, clusters: Sequence[Chosen]) -> float:
        return self._stage.fit.union_llr([each.region for each in clusters]) if clusters else 0.0

    def _mchs_p(self, clusters: Sequence[Chosen]) -> float:
        group = self._contiguous(clusters) if len(clusters) > 1 else np.zeros(len(clusters))
        groups = [
            [each.region for each, own in zip(clusters, group, strict=True) if own == label]
            for label in np.unique(group)
        ]
        return self._stage.fit.partition_llr(groups)

    def _gini(self, clusters: Sequence[Chosen]) -> float:
        if (lorenz := self._stage.fit.lorenz([each.region for each in clusters])) is None:
            return np.nan
        if not clusters:
            return 0.0
        observed, expected = (each[np.argsort(np.arctan2(*lorenz))] / each.sum() for each in lorenz)
        return float(1 - np.sum(expected * (2 * np.cumsum(observed) - observed)))

    @cached_property
    def _neighbours(self) -> sparse.csr_array:
        study = self._stage.study
        graph = getattr(self._stage.analysis.window, "graph", None)
        return adjacency(study.gdf, graph, id=study.id, warn_islands=False)

    def _contiguous(self, clusters: Sequence[Chosen]) -> np.ndarray:
        """A label for each group of clusters that touch in space and share a period."""
        from scipy.sparse.csgraph import connected_components

        study = self._stage.study
        places = _incidence([study.rows_at(each.region.members) for each in clusters], len(study.gdf))
        periods = _incidence([each.region.periods for each in clusters], study.period_count)
        touching = (places @ self._neighbours @ places.T).multiply(periods @ periods.T).tocsr()
        touching.eliminate_zeros()
        return connected_components(sparse.csr_matrix(touching), directed=False)[1]


def _incidence(sets: Sequence[np.ndarray], count: int) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, sets)])
    return sparse.csr_array((np.ones(starts[-1]), np.concatenate(sets), starts), shape=(len(sets), count))
