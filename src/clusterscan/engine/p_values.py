"""P-values from simulated statistics."""

import numpy as np
from numpy.typing import ArrayLike

# Sums taken in another order differ in their last digits, and a tie must still count as a tie.
TIE = 1e-9
# Large counts give statistics that differ only in late digits. A tie is then at most this share of their spread,
_OF_SPREAD = 1e-6
# unless that is less than the error of a long sum.
_ROUNDING = 1e-12


def vary(simulated: np.ndarray, size: float) -> bool:
    """Whether draws of about this `size` differ by more than rounding."""
    return len(simulated) > 1 and bool(np.ptp(simulated) > TIE * size)


def at_least(observed: ArrayLike, simulated: np.ndarray, spread: float | None = None) -> np.ndarray:
    """How many of `simulated` reach each observed value. `spread` is their standard deviation, if theory gives it."""
    observed, finite = np.asarray(observed, dtype=float), simulated[np.isfinite(simulated)]
    typical = float(np.median(np.abs(finite))) if len(finite) else 0.0
    size = np.maximum(np.abs(np.where(np.isfinite(observed), observed, 0)), typical)
    if spread is None:
        slack = np.clip(_OF_SPREAD * np.ptp(finite) if vary(finite, typical) else np.inf, _ROUNDING * size, TIE * size)
    else:
        slack = np.maximum(_OF_SPREAD * spread, _ROUNDING * size)
    return len(simulated) - np.searchsorted(np.sort(simulated), observed - slack, side="left")


def monte_carlo_p(observed: ArrayLike, simulated: np.ndarray, spread: float | None = None) -> np.ndarray:
    """(1 + draws at least as large) / (1 + draws), or NaN with no draws."""
    if not len(simulated):
        return np.full(np.shape(observed), np.nan)
    return (1 + at_least(observed, simulated, spread)) / (1 + len(simulated))
