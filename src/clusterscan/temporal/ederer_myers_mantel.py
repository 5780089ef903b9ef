"""The Ederer-Myers-Mantel test: is the busiest period too busy?"""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..engine.corrections import Correction
from ..inference import SMALLEST_P
from ..results.methods import method
from ..study.periods import Time
from ..study.series import series_of
from ..wording import Source
from .expected import are_equal
from .inference import Exact, Outcome, SeriesInference, dealt

_SOURCE = Source(
    "Ederer et al. 1964",
    "Ederer F, Myers MH, Mantel N. A statistical problem in space and time: do leukemia cases come in clusters? "
    "Biometrics 1964; 20:626–638.",
)


#: For each size of period: the chance that a case falls in one, and how many there are.
Kinds = tuple[tuple[float, int], ...]

_EXACT_CASES = 1_000_000
_EXACT_SIZES = 4
# Below this, t times one period's tail is the maximum's tail to seven digits, and 1 − cdf no longer is.
_FAR_TAIL = 1e-7


@method("Ederer-Myers-Mantel test", _SOURCE)
def ederer_myers_mantel(
    data: Any,
    cases: str | list[str] | None = None,
    *,
    time: str | Time | None = None,
    by: str | None = None,
    id: str | None = None,
    expected: Any = None,
    correction: Correction = None,
    replicates: int = 999,
    seed: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """The Ederer-Myers-Mantel test, whose statistic is the largest count of a series.

    Parameters
    ----------
    data : sequence of counts, DataFrame or GeoDataFrame
    cases : str or list of str, optional
        The column of counts, or a column for each period. By default each row is one case.
    time : str or Time, optional
        A column of periods, or how to bin dates. A period with no row has no cases.
    by : str, optional
        The column that parts the rows into series, such as regions.
    id : str, optional
        The column that names each place: the rows of a table with a column for each period, or else as `by`.
    expected : str or list, optional
        The expected count or exposure of each period: a column, a column for each period, or a number for each. Only
        its proportions within a series matter.
    correction : {None, "bonferroni", "fdr"}
        Adds ``p_adjusted``, corrected for the number of series tested.
    replicates, seed : int
        Monte Carlo draws, needed only for a series of more than a million cases, or of many sizes of period.
    progress
        As for :func:`scan`.

    Returns
    -------
    DataFrame or GeoDataFrame
        A row per series. ``p_value`` and ``pooled_p`` are exact and one-sided (upper tail). A series with fewer than
        2 cases is left out.

    Examples
    --------
    >>> import clusterscan as cs
    >>> result = cs.ederer_myers_mantel([0, 0, 0, 1, 0, 1, 0, 0, 4])
    >>> result[["statistic", "expected", "p_value"]].round(3)
       statistic  expected  p_value
    0        4.0     2.093    0.017
    """
    inference = SeriesInference("ederer_myers_mantel", "upper", correction, replicates, seed, expected, progress)
    series = series_of(data, cases, time, by, id=id, steady=expected is None)
    return inference.frame(series, inference.table(series, inference.outcomes(series, _outcome)))


def _outcome(counts: np.ndarray, chances: np.ndarray) -> Outcome:
    n, t = int(counts.sum()), len(counts)
    if min(n, t) < 2:
        return Outcome(note=f"left out: fewer than 2 {'periods' if t < 2 else 'cases'}")
    sizes, periods = ([1 / t], [t]) if are_equal(chances) else np.unique(chances, return_counts=True)
    if n > _EXACT_CASES or len(sizes) > _EXACT_SIZES:
        null = dealt(n, chances, lambda draws: draws.max(axis=1))
        return Outcome(counts.max(), null, note="moments are simulated")
    return Outcome(counts.max(), _maximum(n, tuple(zip(sizes, periods, strict=True))))


@lru_cache(maxsize=1024)
def _maximum(n: int, kinds: Kinds) -> Exact:
    """The distribution of the largest count when n cases fall at random in the periods."""
    lowest = -(-n // int(sum(t for _, t in kinds)))
    busiest = max(lowest, int(n * max(chance for chance, _ in kinds)))
    values = np.arange(lowest, min(n, busiest + int(40 * np.sqrt(busiest)) + 200) + 1)
    above = np.sum([t * stats.binom.sf(values, n, chance) for chance, t in kinds], axis=0)
    near = above > _FAR_TAIL
    if near.any():
        above[near] = 1 - _all_at_most(values[near], n, kinds)
    pmf = -np.diff(np.minimum.accumulate(np.append(1, above)))
    return Exact(pmf, lowest).trimmed(SMALLEST_P)


def _all_at_most(caps: np.ndarray, n: int, kinds: Kinds) -> np.ndarray:
    """P(no count exceeds cap), for consecutive `caps`.

    The counts are t Poisson variables given that they sum to n (Levin 1981). The chance of that sum, with each
    variable cut off at the cap, is one coefficient of a t-fold convolution, read from its Fourier transform. A circle
    of ten standard deviations of the sum is long enough for nothing to wrap round onto n.
    """
    size = int(10 * np.sqrt(n)) + 41
    means, periods = (np.array(each)[:, None] for each in zip(*kinds, strict=True))
    means = n * means
    pmf = stats.poisson.pmf(np.arange(caps[-1] + int(10 * np.sqrt(means.max())) + 40), means)
    roots = np.exp(-2j * np.pi * np.arange(size) / size)
    frequency = np.arange(size // 2 + 1)
    reader = roots[-n * frequency % size] * np.where(2 * frequency % size, 2, 1)

    def transform(stop: int) -> np.ndarray:
        return np.fft.rfft([np.bincount(np.arange(stop) % size, own[:stop], size) for own in pmf])

    partial, result = transform(caps[0]), np.empty(len(caps))
    for index, cap in enumerate(caps):
        partial += pmf[:, [cap]] * roots[cap * frequency % size]
        result[index] = ((partial**periods).prod(axis=0) * reader).real.sum()
    return result / ((transform(pmf.shape[1]) ** periods).prod(axis=0) * reader).real.sum()
