"""How unusual the sum over a row's neighbours is. Tails are counts of draws: [at least or at most, row]."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..engine.compiling import kernel
from ..engine.p_values import TIE
from ..engine.working import Work, slices
from ..study.cautions import caution, note
from .mapped import rate_deviations

_FEW_CASES = 2  # Expected in the median row.
_DRAWS_AT_ONCE = 2**22


def shuffled_tails(
    weights: sparse.csr_array, values: np.ndarray, rows: range, replicates: int, rng: np.random.Generator, work: Work
) -> np.ndarray:
    """Each of `rows` keeps its value, while its neighbours are drawn from all the other rows.

    It takes one number from `rng` for each link and replicate.
    """
    own = weights[rows.start : rows.stop]
    reached, pool = np.zeros((2, len(rows))), np.arange(len(values) - 1)
    links = own @ values, own.indptr.astype(np.int64), own.data, TIE * own.sum(axis=1)
    runs = slices(len(rows), max(_DRAWS_AT_ONCE * len(rows) // max(own.nnz * replicates, 1), 1))
    for run in work.steps(runs, len(runs)):
        _count_tails(rows.start, run.start, run.stop, values, pool, *links, replicates, rng, reached)
    return reached


def are_few(cases: np.ndarray, population: np.ndarray) -> bool:
    """Whether a standardised rate mostly tells the size of its area.

    Rates are then not exchangeable, and shuffling alone would find cold spots wherever populous areas lie together.
    """
    return bool(np.median(population) * cases.sum() < _FEW_CASES * population.sum())


def dealt_tails(
    summed: Callable[[np.ndarray], np.ndarray],
    cases: np.ndarray,
    population: np.ndarray,
    replicates: int,
    rng: np.random.Generator,
    work: Work | None = None,
) -> np.ndarray:
    """The tails of `summed` standardised rates, when the cases are dealt out in proportion to the population.

    The counts are [set, row], and each set keeps its own total. Only a few replicates may go without `work`.
    """
    totals = cases.sum(axis=1, keepdims=True)
    whole, shares = np.maximum(totals.round(), 1), population / population.sum(axis=1, keepdims=True)
    unit = np.zeros(cases.shape)
    for each in np.flatnonzero(totals):
        unit[each] = 1 / (population[each] * rate_deviations(cases[each], population[each]))
    slack = TIE * summed(unit)
    reached = np.zeros((2, *slack.shape))
    for _ in work.steps(range(replicates), replicates) if work else range(replicates):
        dealt = rng.multinomial(whole[:, 0].astype(np.int64), shares) * (totals / whole)
        excess = summed((dealt - cases) * unit)
        reached += [excess >= -slack, excess <= slack]
    return reached


def warn_if_out_of_reach(replicates: int, correction: str | None, tests: int, sides: int, alpha: float) -> None:
    """A corrected Monte Carlo p-value has a floor, which can lie above `alpha`."""
    needed = int(np.ceil(tests * sides / alpha)) - 1
    if correction and replicates < needed:
        limit = "no row can be" if correction == "bonferroni" else "a lone row cannot be"
        message = (
            f"With {replicates:,} replicates {limit} significant after correcting for {tests:,} tests. "
            f"Use replicates={needed} or more."
        )
        if note(message):
            caution(message)


@kernel
def _count_tails(
    first: int,
    start: int,
    stop: int,
    values: np.ndarray,
    pool: np.ndarray,
    lag: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    slack: np.ndarray,
    replicates: int,
    rng: np.random.Generator,
    reached: np.ndarray,
) -> None:
    """`values` and `pool` are of the whole map. The other arrays, `start` and `stop` count rows from `first`."""
    for row in range(start, stop):
        for _ in range(replicates):
            drawn = 0.0
            for taken in range(starts[row + 1] - starts[row]):
                pick = taken + int(rng.random() * (len(pool) - taken))
                other = pool[pick]
                pool[pick] = pool[taken]
                pool[taken] = other
                drawn += weights[starts[row] + taken] * values[other + (other >= first + row)]
            reached[0, row] += drawn - lag[row] >= -slack[row]
            reached[1, row] += drawn - lag[row] <= slack[row]
