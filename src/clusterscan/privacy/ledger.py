"""Which sums of counts can be published together, so that no small count follows from them by arithmetic."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth


class Sum(NamedTuple):
    """The total of some layers of counts, over the atoms that `where` marks."""

    where: np.ndarray
    layers: Sequence[int]


class Ledger:
    """The sums that are known of `counts[atom, layer]`. Each layer's total is taken to be known from the start.

    The known sums cut the atoms into parts, and are linear equations in the parts' counts. A set of parts with a small
    total holds only small parts. Its total follows from the equations just if some combination of them has no large
    part in it. So a new sum is safe if it is independent of the others on the large parts alone, or says nothing new.
    """

    def __init__(self, counts: np.ndarray, least: float) -> None:
        self._counts, self._least = counts, least
        everywhere = np.ones(len(counts), dtype=bool)
        self._known = [Sum(everywhere, [layer]) for layer in range(counts.shape[1])]
        self._settled = self._tried = _Equations(counts, least, np.zeros(len(counts), dtype=np.intp), self._known)

    def publish(self, figure: Sum) -> bool:
        """Enter a sum as known, unless it is small or would give a small count away. Returns whether it was entered."""
        if self._counts[figure.where][:, figure.layers].sum() < self._least:
            return False
        part = np.unique(2 * self._settled.part + figure.where, return_inverse=True)[1]
        if not np.array_equal(part, self._tried.part):
            self._tried = _Equations(self._counts, self._least, part, self._known)
        if not self._tried.add(figure):
            return False
        self._settled = self._tried
        self._known.append(figure)
        return True


class _Equations:
    """Orthonormal bases of some sums, over all the parts' counts and over the large ones."""

    def __init__(self, counts: np.ndarray, least: float, part: np.ndarray, known: Sequence[Sum]) -> None:
        self.part, self._first = part, np.unique(part, return_index=True)[1]
        totals = np.column_stack([np.bincount(part, layer) for layer in counts.T])
        self._large = totals >= least
        vectors = np.array([self._vector(each) for each in known]).T
        self._bases = [orth(each, rcond=1e-9) for each in (vectors, vectors * self._large.reshape(-1, 1))]

    def _vector(self, figure: Sum) -> np.ndarray:
        return np.outer(figure.where[self._first], np.isin(range(self._large.shape[1]), figure.layers)).ravel() * 1.0

    def add(self, figure: Sum) -> bool:
        vector = self._vector(figure)
        pairs = zip(self._bases, (vector, vector * self._large.ravel()), strict=True)
        news = [each - basis @ (basis.T @ each) for basis, each in pairs]
        is_new, is_new_on_large = (np.linalg.norm(each) > 1e-6 for each in news)
        if is_new_on_large:
            self._bases = [
                np.column_stack([basis, each / np.linalg.norm(each)])
                for basis, each in zip(self._bases, news, strict=True)
            ]
        return bool(is_new_on_large or not is_new)
