"""Exact moments of Σ a[i, j] × b[i, j] over pairs of rows, when the rows of b are shuffled (Mantel 1967)."""

import math
from dataclasses import astuple, dataclass
from fractions import Fraction

import numpy as np
from scipy import sparse

_ROUNDING = 1e-13


@dataclass(frozen=True)
class PairSums:
    """What the moments need of a matrix with a zero diagonal, row sums r and column sums c."""

    total: float  # Σ a[i, j]
    squares: float  # Σ a[i, j]²
    mutual: float  # Σ a[i, j] a[j, i]
    rows: float | Fraction  # Σ r²
    columns: float | Fraction  # Σ c²
    through: float | Fraction  # Σ r c

    @classmethod
    def symmetric(cls, row_sums: np.ndarray, squares: float) -> "PairSums":
        values = row_sums.tolist()  # Python's integers cannot overflow.
        rows = sum(value * value for value in values)
        return cls(sum(values), squares, squares, rows, rows, rows)

    @classmethod
    def of_places(cls, weights: sparse.csr_array, sizes: np.ndarray) -> "PairSums":
        """For `weights` between places that hold `sizes` rows each. The diagonal joins two rows at one place."""

        def sent(matrix: sparse.csr_array) -> np.ndarray:
            return matrix @ sizes - matrix.diagonal()

        rows, columns, squares, mutual = map(sent, (weights, weights.T, weights * weights, weights * weights.T))
        n, total = int(sizes.sum()), float(sizes @ rows)
        # The variance is what is left when the mean's part of these cancels, so that part is added without rounding.
        rows, columns, of_mean = rows - total / n, columns - total / n, Fraction(total) ** 2 / n
        products = (of_mean + Fraction(sizes @ each) for each in (rows**2, columns**2, rows * columns))
        return cls(total, float(sizes @ squares), float(sizes @ mutual), *products)

    @classmethod
    def of_matches(cls, totals: np.ndarray) -> "PairSums":
        """For the 0/1 matrix that says two rows are in the same one of categories with these `totals`."""
        pairs, rows = (sum(int(total) * (int(total) - 1) ** power for total in totals) for power in (1, 2))
        return cls(pairs, pairs, pairs, rows, rows, rows)

    def patterns(self) -> list[Fraction]:
        """Sums of products of two entries, for each way in which two ordered pairs can overlap."""
        total, squares, mutual, rows, columns, through = map(Fraction, astuple(self))
        overlapping = [squares, mutual, rows - squares, columns - squares, through - mutual, through - mutual]
        return [*overlapping, total**2 - sum(overlapping)]


def pair_moments(a: PairSums, b: PairSums, n: int) -> tuple[float, float]:
    """The mean and variance over ordered pairs of `n` rows, worked in fractions because large terms cancel.

    The variance is 0 if the rounding in sums of weights could account for it. Sums of whole numbers have none.
    """
    mean = Fraction(a.total) * Fraction(b.total) / math.perm(n, 2)
    terms = zip(a.patterns(), b.patterns(), (2, 2, 3, 3, 3, 3, 4), strict=True)
    square = sum(one * other / math.perm(n, rows) for one, other, rows in terms if rows <= n)
    variance, pairs = float(square - mean**2), math.perm(n, 2)
    rounding = sum(
        _ROUNDING * one.squares * abs(Fraction(other.squares) - Fraction(other.total) ** 2 / pairs) / pairs
        for one, other in ((a, b), (b, a))
        if isinstance(one.squares, float)
    )
    return float(mean), variance if variance > rounding else 0.0
