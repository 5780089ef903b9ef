"""A scan's ways of choosing clusters and sizes, without the work that would repeat for every data set."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..scanning.criteria import Criteria
from ..scanning.selection import Chosen, Selector
from ..scanning.stage import Stage


class QuickSelector(Selector):
    """Size limits and criteria keep asking about the same few significant windows, so it remembers its answers."""

    def __init__(self, stage: Stage, maxima: np.ndarray) -> None:
        super().__init__(stage, maxima)
        self._answers: dict[tuple, list[Chosen]] = {}
        self._descending = np.sort(maxima)[::-1]

    def forget(self) -> None:
        self._answers.clear()

    def choose(
        self, found: np.ndarray, overlap: str, *, alpha: float | None = None, most: int | None = None
    ) -> list[Chosen]:
        statistic, least = found["statistic"], -np.inf
        if alpha is not None and (rank := int(alpha * (len(self._descending) + 1))) < len(self._descending):
            least = self._descending[rank]
        elif most == 1:
            least = statistic.max(initial=-np.inf)
        found = found[(statistic >= least - 1e-6 * abs(least)) & (found["length"] > 0)]
        if (key := (found.tobytes(), overlap, alpha, most)) not in self._answers:
            self._answers[key] = super().choose(found, overlap, alpha=alpha, most=most) if len(found) else []
        return self._answers[key]


class QuickCriteria(Criteria):
    """Measures each distinct set of clusters once, and finds the map's neighbours once for all data sets."""

    def __init__(self, shared: dict[str, Any], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._shared = shared
        self._keys = [tuple(each.found.item()[1:] for each in clusters) for clusters in self._clusters]

    def values(self, name: str) -> np.ndarray:
        if name == "elbow":
            return super().values(name)
        measure = getattr(self, f"_{name}")
        measured = {key: measure(each) for key, each in dict(zip(self._keys, self._clusters, strict=True)).items()}
        return np.array([measured[key] for key in self._keys], dtype=float)

    @cached_property
    def _neighbours(self) -> sparse.csr_array:
        if "neighbours" not in self._shared:
            self._shared["neighbours"] = super()._neighbours
        return self._shared["neighbours"]
