"""Which cases of one place and period belong together, as a household's do.

A negative binomial count is a Poisson number of clumps with logarithmic sizes, and given the count, its clumps follow
Ewens's formula. Clumps are independent where cases are not, so the permutation test is valid again if whole clumps of
one size trade places. That also keeps the total of every place and period.
"""

import numpy as np

_FEWEST_ALIKE = 10


def clumps_of(cell: np.ndarray, concentration: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Where each clump starts, for cases in order of `cell`. A cell's `concentration` is its mean over its excess."""
    rank = np.arange(len(cell)) - np.searchsorted(cell, cell)
    return np.flatnonzero((rank == 0) | (random.random(len(cell)) * (concentration + rank) < concentration))


def size_classes(sizes: np.ndarray, strata: int) -> np.ndarray:
    """Rare sizes share a class. A clump that is alone in its class could never move, and would hide any cluster."""
    distinct, size, counts = np.unique(sizes, return_inverse=True, return_counts=True)
    classes, number, held = np.zeros(len(distinct), dtype=np.intp), 0, 0
    for position in reversed(range(len(distinct))):
        if held >= _FEWEST_ALIKE * strata:
            number, held = number + 1, 0
        classes[position], held = number, held + counts[position]
    return classes[size]
