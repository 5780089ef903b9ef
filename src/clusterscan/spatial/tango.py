"""Tango's index of general clustering."""

from collections.abc import Hashable, Sequence

import geopandas as gpd
import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import chdtrc

from ..engine.corrections import Correction
from ..engine.working import Work, slices, working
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
_PAIRS_AT_ONCE = 2**22
_LANES_PER_WEIGHT = 200  # Working out a weight takes as long as applying it to this many replicates.
_ROWS_AT_ONCE = 250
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
    n_jobs: int | None = None,
    progress: bool | None = None,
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
    n_jobs, progress
        As for :func:`scan`.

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
    with working(n_jobs, progress, "reduce replicates, give fewer scales, or merge the rows into fewer areas") as work:
        parts = zip(groups.rows, work.split(*(len(each) ** 2 for each in groups.rows)), strict=True)
        rows = groups.label(_rows(counts.peopled(each), scales, inference, part) for each, part in parts)
    return inference.frame(gdf, rows, cases=cases, population=population, expected=expected, scale=scale, id=id, by=by)


def _rows(counts: Counts | None, scales: list[float], inference: Inference, work: Work) -> list[Row]:
    if counts is None or len(counts.cases) < 2:
        return [{"scale": scale, "p_chi2": np.nan, "note": "needs 1 case and 2 locations"} for scale in scales]
    if len(counts.cases) > MOST_LOCATIONS:
        raise InputError(
            f"Tango's test weighs all pairs of locations, and takes at most {MOST_LOCATIONS:,}, not "
            f"{len(counts.cases):,}. Merge them into fewer areas, or use cs.cuzick_edwards."
        )
    rows, simulated = zip(
        *(_test(counts, scale, inference, work.part(1 / len(scales))) for scale in scales), strict=True
    )
    return with_combined_p(rows, simulated) if len(rows) > 1 else list(rows)


def _test(counts: Counts, scale: float, inference: Inference, work: Work) -> tuple[Row, np.ndarray]:
    """Every scale sees the same replicates, because each starts from the seed."""
    share, total, places = counts.share, counts.total, counts.places
    blocks = slices(len(share), max(_PAIRS_AT_ONCE // len(share), 1))
    # Each batch of replicates works the weights out afresh, so batches are larger than usual.
    size = len(share) // 8 + 1
    passes = (_LANES_PER_WEIGHT + lanes for lanes in (0, 0, *inference.batch_sizes(size)))
    skewness, moments, seen, *draws = work.split(len(share) * (len(share) <= _MOST_FOR_CHI2), *passes)

    def statistic(cases: np.ndarray, part: Work) -> np.ndarray:
        excess = cases / cases.sum(axis=0) - share[:, None]
        return part.total(
            lambda rows: np.einsum("ij,ij->j", excess[rows], _weights(places, rows, scale) @ excess), blocks
        )

    def row_sums(rows: slice) -> np.ndarray:
        block = _weights(places, rows, scale)
        return np.array([block @ share, np.square(block, out=block) @ share])

    observed = statistic(counts.cases[:, None], seen)[0]
    simulated = np.hstack([*map(statistic, inference.batches(counts.draw, size), draws)])[: inference.replicates]

    # Centred on the population, the statistic is the mean weight over all ordered pairs of cases, self-pairs included.
    row_mean, row_square = np.hstack(moments.map(row_sums, blocks))
    middle = share @ row_mean
    own = middle - 2 * row_mean
    mean, square = share @ own, max(share @ row_square - 2 * share @ row_mean**2 + middle**2, 0)
    variance = beyond_rounding((share @ (own - mean) ** 2 + 2 * (total - 1) * square) / total**3, mean / total)
    row = {"scale": scale, **inference.row(observed, mean / total, variance, simulated), "p_chi2": np.nan}
    del row["p_normal"]  # The statistic is too skewed for it.
    if len(share) > _MOST_FOR_CHI2:
        row["note"] = f"no p_chi2 above {_MOST_FOR_CHI2:,} locations"
    elif square > 0:
        weights = np.vstack([_weights(places, rows, scale) for rows in blocks])
        weights -= row_mean[:, None] + row_mean - middle
        weights *= share
        strips = slices(len(share), _ROWS_AT_ONCE)
        cubed = skewness.total(lambda rows: np.einsum("ij,ji->", weights[rows] @ weights, weights[:, rows]), strips)
        freedom = square**3 / cubed**2
        chi2 = freedom + (total * observed - mean) * np.sqrt(freedom / square)
        row["p_chi2"] = max(chdtrc(freedom, max(chi2, 0)), SMALLEST_P)
    return row, simulated


def _weights(places: Space, rows: slice, scale: float) -> np.ndarray:
    """Some rows of exp(−d / scale) − 1. Excesses add up to 0, so the 1 changes nothing but saves digits."""
    block = places.arc(cdist(places.coords[rows], places.coords))
    block /= -scale
    return np.expm1(block, out=block)
