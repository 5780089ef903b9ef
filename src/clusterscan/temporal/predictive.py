"""What a count may be by chance, when its mean and its dispersion are only estimates.

Counts are negative binomial with variance φ × mean. The estimated mean adds variance, as the gamma posterior of a
Poisson rate does under Jeffreys' prior. φ is not plugged in: tails are averaged over its posterior, which does for
counts what Student's t does for normal values.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, gammaln, ndtr, ndtri, softmax

from ..engine.working import slices
from ..errors import InputError
from ..study import options

#: Values of the charts' `limits` keyword, beside each chart's published limits.
COUNT_LIMITS = ("counts", "poisson")
#: Added to the baseline's cases (Jeffreys' prior), so that a history of zeros does not mean a rate of zero.
HALF_A_CASE = 0.5

_NODES = 16
#: The prior weight of φ = 1, where each unit of log φ above it weighs 1.
_POISSON_WEIGHT = 0.15
_BATCH_VALUES = 50_000


class Dispersion(NamedTuple):
    """The posterior of φ, as `values` and their `weights` along the last axis."""

    values: np.ndarray
    weights: np.ndarray

    def moment(self, power: int) -> np.ndarray:
        return (self.weights * self.values**power).sum(axis=-1)


def checked_alpha(alpha: object) -> float:
    """The `alpha` keyword of a chart."""
    result = options.number("alpha", alpha, at_least=1e-15)
    if result >= 0.5:
        raise InputError(
            f"alpha is the chance of a false alarm in one period, below 0.5, not {alpha!r}. For 5% write 0.05."
        )
    return result


def chance_beyond(sigmas: float) -> float:
    """The false alarms that a limit of `sigmas` standard deviations promises."""
    if sigmas > 8:
        raise InputError(f"sigmas={sigmas:g} stands for a chance too small to compute for counts. Use at most 8.")
    return float(ndtr(-sigmas))


def batches(rows: int, width: int) -> list[slice]:
    """Runs of rows that are small enough to be held once for every value of φ."""
    return slices(rows, max(_BATCH_VALUES // width, 1))


def membership(groups: np.ndarray) -> np.ndarray:
    """1 where a period is in a group, as [period, group]."""
    return np.equal.outer(groups, np.arange(groups.max() + 1)).astype(float)


def dispersion_of(
    limits: str, counts: np.ndarray, exposure: np.ndarray, groups: np.ndarray, *, leave_out: bool = False
) -> Dispersion:
    """φ as [row, node], from `counts[row, period]` that are in proportion to `exposure` within each of `groups`.

    A period with no exposure is not used. The likelihood is that of the counts given their groups' totals, which is
    Dirichlet-multinomial, so estimating the groups' rates does not bias it. With `leave_out` the result is
    [row, period, node], each period's φ being that of the others: an outbreak would else widen its own limit.
    """
    if limits == "poisson":
        one = np.ones((len(counts), 1, 1) if leave_out else (len(counts), 1))
        return Dispersion(one, one)
    member, counts = membership(groups), counts * (exposure > 0)
    cases, time = counts @ member, exposure @ member
    fitted = exposure * ((cases + HALF_A_CASE) / np.where(time > 0, time, 1))[:, groups]
    values, log_prior = _nodes(counts, fitted, (exposure > 0).sum(axis=1) - (time > 0).sum(axis=1))
    size = fitted[:, None] / np.maximum(values - 1, 1e-4)[..., None]
    group_size = size @ member
    each, together = _log_rising(size, counts[:, None]), _log_rising(group_size, cases[:, None])
    log_weights = log_prior + each.sum(axis=2) - together.sum(axis=2)
    if not leave_out:
        return Dispersion(values, softmax(log_weights, axis=1))
    others = _log_rising(group_size[..., groups] - size, (cases[:, groups] - counts)[:, None])
    log_weights = log_weights[..., None] - each + (together[..., groups] - others)
    return Dispersion(values[:, None], softmax(log_weights, axis=1).transpose(0, 2, 1))


def _nodes(counts: np.ndarray, fitted: np.ndarray, freedom: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values of φ that span its posterior, found from Pearson's statistic, and the log of their prior weights."""
    squares, freedom = (counts - fitted) ** 2 / np.where(fitted > 0, fitted, 1), np.maximum(freedom, 1)
    pearson = np.maximum(squares.sum(axis=1) / freedom, 1)
    without_largest = np.maximum(pearson - squares.max(axis=1) / freedom, 1)
    error = np.minimum(np.sqrt(2 / freedom + 2 * pearson / np.maximum(fitted.sum(axis=1), 1)), 0.8)
    low, high = np.maximum(np.log(without_largest) - 4 * error, 0), np.log(pearson) + 5 * error
    values = np.exp(np.linspace(low, high, _NODES, axis=1))
    # Flat in log φ, and fading where the deviation would far pass the mean, which a few cases cannot rule out.
    mean = fitted.sum(axis=1) / np.maximum((fitted > 0).sum(axis=1), 1)
    prior = ((high - low) / (_NODES - 1))[:, None] / (1 + (values / (3 + 3 * mean[:, None])) ** 2)
    prior[:, 0] = prior[:, 0] / 2 + _POISSON_WEIGHT * (low == 0)
    return values, np.log(prior)


def _log_rising(size: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """log Γ(size + count) − log Γ(size), which is 0 for a count of 0."""
    size, counts = np.broadcast_arrays(size, counts)
    result, some = np.zeros(size.shape), counts > 0
    result[some] = gammaln(size[some] + counts[some]) - gammaln(size[some])
    return result


def count_limit(mean: np.ndarray, leverage: np.ndarray | float, dispersion: Dispersion, alpha: float) -> np.ndarray:
    """The smallest count that is exceeded with a chance of at most `alpha`.

    The count's variance is φ × `mean` × (1 + `leverage`). For a plain average, `leverage` is 1 / its periods.
    """
    factors = dispersion.values * (1 + np.asarray(leverage))[..., None]
    parts = np.broadcast_arrays(mean[..., None], factors, dispersion.weights)
    table = np.concatenate([parts[0][..., :1], *parts[1:]], axis=-1).reshape(mean.size, -1)
    # Most periods of a series share their limit with another.
    rows = np.ascontiguousarray(table).view(f"V{table.shape[1] * table.itemsize}").ravel()
    _, first, same = np.unique(rows, return_index=True, return_inverse=True)
    factors, weights = np.split(table[first, 1:], 2, axis=1)
    return _quantile(table[first, 0], factors, weights, alpha)[same].reshape(mean.shape)


def _quantile(mean: np.ndarray, factors: np.ndarray, weights: np.ndarray, alpha: float) -> np.ndarray:
    """Step out from a Cornish-Fisher guess, in steps that double, until the limit is enclosed; then bisect."""
    excess = np.maximum(factors - 1, 1e-9)
    size, chance, matters = np.maximum(mean, 1e-100)[:, None] / excess, excess / (1 + excess), weights > 1e-5 * alpha
    z, factor = -ndtri(alpha), (factors * weights).sum(axis=1)
    trial = np.maximum(np.floor(mean + z * np.sqrt(mean * factor) + (z**2 - 1) * (2 * factor - 1) / 6), 0)
    too_low, enough = np.full(len(mean), -1.0), np.full(len(mean), np.inf)
    step, rows = 1.0, np.arange(len(mean))
    while len(rows):
        tails = np.zeros((len(rows), weights.shape[1]))
        row, node = np.nonzero(matters[rows])
        tails[row, node] = betainc(trial[rows[row]] + 1, size[rows[row], node], chance[rows[row], node])
        is_low = (tails * weights[rows]).sum(axis=1) > alpha
        too_low[rows[is_low]], enough[rows[~is_low]] = trial[rows[is_low]], trial[rows[~is_low]]
        trial = np.where(np.isinf(enough), too_low + step, np.maximum(enough - step, np.floor((too_low + enough) / 2)))
        step, rows = 2 * step, np.flatnonzero((too_low < trial) & (trial < enough))
    return enough
