"""Tango's index of general clustering."""

from collections.abc import Hashable, Iterator, Sequence

import geopandas as gpd
import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import chdtrc

from ..engine.corrections import Correction
from ..errors import InputError
from ..inference import SMALLEST_P, Groups, Inference, Row, beyond_rounding, several, with_combined_p
from ..results.methods import method
from ..study import options
from ..study.space import Space
from ..wording import Source
from .counts import Counts

_SOURCE = Source(
    "Tango 1995",
    "Tango T. A class of tests for detecting 'general' and 'focused' clustering of rare diseases. Statistics in "
    "Medicine 1995; 14:2323–2334.",
)


MOST_LOCATIONS = 100_000
_PAIRS_AT_ONCE = 2**23
_MOST_FOR_CHI2 = 5_000  # Its skewness takes locations³ steps.


@method("Tango test", _SOURCE)
def tango(
    gdf: gpd.GeoDataFrame,
    cases: Hashable,
    *,
    population: Hashable | None = None,
    expected: Hashable | None = None,
    scale: float | str | Sequence[float | str],
    id: Hashable | None = None,
    by: Hashable | None = None,
    correction: Correction = None,
    replicates: int = 999,
    seed: int | None = None,
) -> gpd.GeoDataFrame:
    """Test whether excess cases lie close together, anywhere on the map.

    The statistic is Σ exp(−dᵢⱼ / scale) (rᵢ − pᵢ)(rⱼ − pⱼ), where r and p are the shares of the cases and of the
    population (Tango 1995). It includes i = j, so a large excess in one area counts as clustering too.

    Parameters
    ----------
    gdf : GeoDataFrame
        A row per area.
    cases : str
        The number of cases.
    population, expected : str
        People at risk, or expected cases: name one. Only their proportions matter.
    scale : float, str or list
        The distance over which the weight falls to 1/e, in metres or as text such as "5 km".
    id : str, optional
        The column that names each place, as in :func:`scan`. Messages use it, and an id twice in a group is refused.
    by, correction, replicates, seed
        As for :func:`moran`. The replicates deal the cases out in proportion to the population.

    Returns
    -------
    GeoDataFrame
        A row per `scale`. `expected` and `variance` are exact. `p_value` is one-sided, for clustering; `p_chi2` is
        Tango's approximation of it. With several scales, report `p_combined`: the p-value of the largest `z`, which
        allows for having tried them all.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> print(cs.tango(counties, "deaths74", population="births74", scale="30 km", seed=1).p_value[0])
    0.001
    """
    inference = Inference.of("tango", replicates, seed, correction)
    counts = Counts.of(gdf, cases, population, expected, id=id, by=by)
    scales = [options.number("scale", counts.places.length("scale", each), above=0) for each in several("scale", scale)]
    groups = Groups.of(gdf, by)
    rows = groups.label(_rows(counts.peopled(each), scales, inference) for each in groups.rows)
    return inference.frame(gdf, rows, cases=cases, population=population, expected=expected, scale=scale, id=id, by=by)


def _rows(counts: Counts | None, scales: list[float], inference: Inference) -> list[Row]:
    if counts is None or len(counts.cases) < 2:
        return [{"scale": scale, "p_chi2": np.nan, "note": "needs 1 case and 2 locations"} for scale in scales]
    if len(counts.cases) > MOST_LOCATIONS:
        raise InputError(
            f"Tango's test weighs all pairs of locations, and takes at most {MOST_LOCATIONS:,}, not "
            f"{len(counts.cases):,}. Merge them into fewer areas, or use cs.cuzick_edwards."
        )
    rows, simulated = zip(*(_test(counts, scale, inference) for scale in scales), strict=True)
    return with_combined_p(rows, simulated) if len(rows) > 1 else list(rows)


def _test(counts: Counts, scale: float, inference: Inference) -> tuple[Row, np.ndarray]:
    """Every scale sees the same replicates, because each starts from the seed."""
    share, total = counts.share, counts.total

    def statistic(cases: np.ndarray) -> np.ndarray:
        excess = cases / cases.sum(axis=0) - share[:, None]
        blocks = _weights(counts.places, scale)
        return np.sum([np.einsum("ij,ij->j", excess[rows], block @ excess) for rows, block in blocks], axis=0)

    observed = statistic(counts.cases[:, None])[0]
    # Each batch of replicates works the weights out afresh, so batches are larger than usual.
    simulated = inference.simulate(counts.draw, statistic, len(share) // 8 + 1)[0]

    # Centred on the population, the statistic is the mean weight over all ordered pairs of cases, self-pairs included.
    sums = [(block @ share, block**2 @ share) for _, block in _weights(counts.places, scale)]
    row_mean, row_square = np.hstack(sums)
    middle = share @ row_mean
    own = middle - 2 * row_mean
    mean, square = share @ own, max(share @ row_square - 2 * share @ row_mean**2 + middle**2, 0)
    variance = beyond_rounding((share @ (own - mean) ** 2 + 2 * (total - 1) * square) / total**3, mean / total)
    row = {"scale": scale, **inference.row(observed, mean / total, variance, simulated), "p_chi2": np.nan}
    del row["p_normal"]  # The statistic is too skewed for it.
    if len(share) > _MOST_FOR_CHI2:
        row["note"] = f"no p_chi2 above {_MOST_FOR_CHI2:,} locations"
    elif square > 0:
        weights = np.vstack([block for _, block in _weights(counts.places, scale)])
        weights -= row_mean[:, None] + row_mean - middle
        weights *= share
        freedom = square**3 / np.einsum("ij,ji->", weights @ weights, weights) ** 2
        chi2 = freedom + (total * observed - mean) * np.sqrt(freedom / square)
        row["p_chi2"] = max(chdtrc(freedom, max(chi2, 0)), SMALLEST_P)
    return row, simulated


def _weights(places: Space, scale: float) -> Iterator[tuple[slice, np.ndarray]]:
    """Blocks of rows of exp(−d / scale) − 1. Excesses add up to 0, so the 1 changes nothing but saves digits."""
    step = max(_PAIRS_AT_ONCE // len(places), 1)
    for start in range(0, len(places), step):
        rows = slice(start, start + step)
        yield rows, np.expm1(places.arc(cdist(places.coords[rows], places.coords)) / -scale)
