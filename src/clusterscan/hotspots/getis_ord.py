"""The Gi* statistic of Getis and Ord."""

from collections.abc import Hashable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr

from ..engine.corrections import Correction
from ..engine.working import Work, stream, working
from ..inference import SMALLEST_P
from ..results.frames import local_frame
from ..results.methods import method
from ..spatial.counts import at_risk_column
from ..spatial.mapped import Mapped, numbers_on_graph
from ..spatial.neighbourhoods import are_few, dealt_tails, shuffled_tails
from ..study import columns
from ..wording import Source
from .judging import Direction, Judge, binary, labels

SOURCE = Source(
    "Ord and Getis 1995",
    "Ord JK, Getis A. Local spatial autocorrelation statistics: distributional issues and an application. "
    "Geographical Analysis 1995; 27:286–306.",
)
HOT, COLD = "Hot spot", "Cold spot"
_BINS = (0.1, 0.05, 0.01)
_ROWS_AT_ONCE, _DEALT_AT_ONCE = 250, 50


@method("Getis-Ord Gi* test", SOURCE)
def getis_ord(
    gdf: gpd.GeoDataFrame,
    column: Hashable,
    *,
    population: Hashable | None = None,
    expected: Hashable | None = None,
    graph: Any = None,
    id: Hashable | None = None,
    by: Hashable | None = None,
    direction: Direction = "both",
    alpha: float = 0.05,
    correction: Correction = None,
    replicates: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
    """Find hot and cold spots: rows that, together with their neighbours, have high or low values.

    Gi* counts the row itself and each neighbour once. For the p-value each row keeps its value, while its neighbours
    are drawn from all the other rows.

    Parameters
    ----------
    gdf, column, graph, id, by, replicates, seed
        As for :func:`moran`.
    population, expected : str, optional
        `column` then holds cases, whose rates are standardised as :func:`local_moran` does. Without either, a hot spot
        of cases is often just a town.
    direction : {"both", "high", "low"}
        Seek hot and cold spots, with a two-sided p-value, or only one kind.
    alpha : float
        A row is labelled only if its p-value, adjusted if asked, is at most this.
    correction : {None, "bonferroni", "fdr"}
        Add `p_adjusted`. Without a correction, a share `alpha` of the rows of a random map is labelled.
    n_jobs, progress
        As for :func:`scan`.

    Returns
    -------
    GeoDataFrame
        `gdf` with `statistic` (the neighbourhood's share of the column's total; missing if a value is negative), `z`,
        `p_value`, `p_normal` (the approximation from `z`, as ArcGIS has it), `n_locs` (the row and its neighbours) and
        `label`: "Hot spot", "Cold spot", "Not significant", or "Not tested" with the reason in `note`. `gi_bin` is
        ±3, ±2 or ±1 for a p-value of at most 0.01, 0.05 or 0.1, with the sign of `z`, and otherwise 0.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> spots = cs.getis_ord(counties, "deaths74", population="births74", seed=1)
    >>> spots.set_index("name").label["Northampton"]
    'Hot spot'
    """
    judge = Judge.of("getis_ord", direction, alpha, correction, replicates, seed)
    at_risk = at_risk_column(population, expected)
    found = {name: np.full(len(gdf), np.nan) for name in ("statistic", "z", "p_value")}
    sizes, reason = np.ones(len(gdf), dtype=np.int64), np.full(len(gdf), "no population", dtype=object)
    with working(n_jobs, progress, "reduce replicates, or use a graph with fewer neighbours") as work:
        maps = numbers_on_graph(gdf, column, at_risk, by, graph=graph, id=id, standardize=False)[1]
        raw = columns.numbers(gdf, column)
        for mapped in maps:
            reason[mapped.rows] = mapped.obstacle
            sizes[mapped.rows] += np.diff(mapped.weights.indptr)
            if mapped.obstacle:
                continue
            reason[mapped.rows[sizes[mapped.rows] == 1]] = "no neighbours"
            reason[mapped.rows[sizes[mapped.rows] == len(mapped.rows)]] = "every row is a neighbour"
            tested = reason[mapped.rows] == ""
            weights = binary(mapped.weights, graph)
            z = z_scores(mapped.standard, weights)
            p = judge.p_values(_tails(mapped, weights, judge, work.part(len(mapped.rows) / len(gdf))), z)
            for name, values in zip(found, (_shares(raw[mapped.rows], weights), z, p), strict=True):
                found[name][mapped.rows[tested]] = values[tested]
    z, judged = found["z"], judge.corrected(found["p_value"])
    normal = np.maximum(judge.sided(ndtr(-z), ndtr(z), z), SMALLEST_P)
    table = {
        **found,
        **judge.p_columns(found["p_value"], judged),
        "p_normal": np.where(np.isnan(z), np.nan, normal),
        "n_locs": sizes,
        "gi_bin": np.sign(np.nan_to_num(z)).astype(np.int64) * sum(judged <= level for level in _BINS),
        "label": labels(judged, z, judge.alpha, HOT, COLD),
        "note": reason,
    }
    settings = judge.settings(column=column, population=population, expected=expected, graph=graph, id=id, by=by)
    return local_frame(gdf, pd.DataFrame(table), settings=settings)


def z_scores(standard: np.ndarray, weights: sparse.csr_array) -> np.ndarray:
    """Gi* in standard deviations, from standardised values and binary weights with an empty diagonal."""
    from esda import G_Local
    from libpysal.graph import Graph

    starred = Graph.from_sparse((weights + sparse.eye_array(len(standard))).tocsr())
    # esda divides by the sum of the values, so it must be positive. A shift does not change z.
    with np.errstate(divide="ignore", invalid="ignore"):
        z = G_Local(standard + 1, starred, transform="B", permutations=0, star=True).Zs
    return np.where(np.abs(z) < 1e-9, 0, z)


def _shares(values: np.ndarray, weights: sparse.csr_array) -> np.ndarray:
    if (values < 0).any():
        return np.full(len(values), np.nan)
    return (values + weights @ values) / values.sum()


def _tails(mapped: Mapped, weights: sparse.csr_array, judge: Judge, work: Work) -> np.ndarray:
    values, replicates, counts = mapped.standard, judge.replicates, mapped.counts
    deals = counts is not None and are_few(*counts)

    def shuffled(start: int, part: Work) -> np.ndarray:
        rows = range(start, min(start + _ROWS_AT_ONCE, len(values)))
        return shuffled_tails(weights, values, rows, replicates, stream(judge.seed, 0, start), part)

    reached = np.hstack(work.part(1 / (1 + deals)).stepwise(shuffled, range(0, len(values), _ROWS_AT_ONCE)))
    if counts is None or not deals:
        return reached
    cases, population = (each[None] for each in counts)

    def dealt(start: int) -> np.ndarray:
        count, rng = min(_DEALT_AT_ONCE, replicates - start), stream(judge.seed, 1, start)
        return dealt_tails(lambda rates: rates[0] + weights @ rates[0], cases, population, count, rng)

    return np.maximum(reached, work.part(1 / 2).total(dealt, range(0, replicates, _DEALT_AT_ONCE)))
