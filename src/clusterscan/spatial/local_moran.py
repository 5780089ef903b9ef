"""Anselin's local Moran statistic."""

from collections.abc import Hashable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from ..engine.compiling import kernel
from ..engine.corrections import Correction, adjusted
from ..engine.p_values import TIE
from ..inference import Alternative, Inference
from ..results.frames import local_frame
from ..results.methods import method
from ..study import options
from ..study.cautions import caution, note
from ..wording import Source
from .counts import at_risk_column
from .mapped import Mapped, numbers_on_graph, rate_deviations

_SOURCE = Source(
    "Anselin 1995",
    "Anselin L. Local indicators of spatial association: LISA. Geographical Analysis 1995.",
)


_ROWS_AT_ONCE = 500  # Ctrl-C is seen only between calls of compiled code.
_FEW_CASES = 2  # Expected in the median row.


@method("Local Moran test", _SOURCE)
def local_moran(
    gdf: gpd.GeoDataFrame,
    column: Hashable,
    *,
    population: Hashable | None = None,
    expected: Hashable | None = None,
    graph: Any = None,
    id: Hashable | None = None,
    standardize: bool = True,
    by: Hashable | None = None,
    alternative: Alternative = "two-sided",
    alpha: float = 0.05,
    correction: Correction = None,
    replicates: int = 999,
    seed: int | None = None,
) -> gpd.GeoDataFrame:
    """Find rows that resemble their neighbours, or differ from them, more than by chance.

    Each row keeps its value while its neighbours are drawn from all the other rows (Anselin 1995). With `population`,
    if most rows expect under 2 cases, the neighbours must also be unusual when the cases are dealt out by population.

    Parameters
    ----------
    gdf, column, population, expected, graph, id, standardize, by, alternative, replicates, seed
        As for :func:`moran`.
    alpha : float
        A row gets a label such as "High-High" only if its p-value, adjusted if asked, is at most this.
    correction : {None, "bonferroni", "fdr"}
        Add `p_adjusted`. Without a correction, a share `alpha` of the rows of a random map is labelled.

    Returns
    -------
    GeoDataFrame
        `gdf` with `statistic`, its `z`, `p_value` (two-sided unless `alternative` says otherwise) and `label`:
        "High-High", "Low-Low", "High-Low", "Low-High" (the row, then its neighbours), "Not significant", or
        "Not tested" with the reason in `note`. `std_value` and `std_lag` are the standardised value and its weighted
        sum over the neighbours: the axes of the Moran scatterplot, whose product is `statistic`.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> local = cs.local_moran(counties, "deaths74", population="births74", seed=1)
    >>> local.set_index("name").label["Northampton"]
    'High-High'
    """
    inference = Inference.of("local_moran", replicates, seed, correction, alternative)
    alpha = options.share("alpha", alpha)
    linking = {"graph": graph, "id": id, "standardize": standardize}
    maps = numbers_on_graph(gdf, column, at_risk_column(population, expected), by, **linking)[1]
    found = {name: np.full(len(gdf), np.nan) for name in ("statistic", "z", "p_value", "std_value", "std_lag")}
    reason = np.full(len(gdf), "no population", dtype=object)
    for mapped in maps:
        reason[mapped.rows] = mapped.obstacle
        if not mapped.obstacle:
            linked = np.diff(mapped.weights.indptr) > 0
            reason[mapped.rows[~linked]] = "no neighbours"
            for name, values in _local_tests(mapped, inference).items():
                found[name][mapped.rows[linked]] = values[linked]
    table = pd.DataFrame(found)
    p = adjusted(table["p_value"], correction)
    if correction:
        table.insert(3, "p_adjusted", p)
        _warn_if_out_of_reach(inference, np.isfinite(p).sum(), alpha)
    high = found["std_value"] > 0
    kind = np.char.add(np.where(high, "High-", "Low-"), np.where(high == (found["z"] > 0), "High", "Low"))
    table["label"] = np.select([np.isnan(p), p <= alpha], ["Not tested", kind], "Not significant")
    table["hypothesis"], table["note"] = alternative, reason
    settings = inference.settings(
        column=column, population=population, expected=expected, by=by, alpha=alpha, **linking
    )
    return local_frame(gdf, table, settings=settings)


def _local_tests(mapped: Mapped, inference: Inference) -> dict[str, np.ndarray]:
    weights, value = mapped.weights, mapped.standard
    value[np.abs(value) < 1e-12] = 0  # A value at the mean is neither high nor low.
    n, lag = len(value), weights @ value
    # The lag is a weighted sample, without replacement, of the n − 1 other values.
    mean = -value / (n - 1)
    spread = (n - value**2) / (n - 1) - mean**2
    total, squares = weights.sum(axis=1), weights.multiply(weights).sum(axis=1)
    variance = spread * (n - 1) / (n - 2) * (squares - total**2 / (n - 1))
    varies = variance > 1e-12 * squares
    z = np.where(varies, np.sign(value) * (lag - total * mean) / np.sqrt(np.where(varies, variance, 1)), 0)

    rng = np.random.default_rng(inference.seed)
    reached = np.zeros((2, n))
    for start in range(0, n, _ROWS_AT_ONCE):
        rows = np.arange(start, min(start + _ROWS_AT_ONCE, n))
        starts = weights.indptr.astype(np.int64)
        _count_tails(rows, value, lag, starts, weights.data, TIE * total, inference.replicates, rng, reached)
    if mapped.counts and np.median(mapped.counts[1]) * mapped.counts[0].sum() < _FEW_CASES * mapped.counts[1].sum():
        reached = np.maximum(reached, _dealt_tails(weights, np.sign(value), *mapped.counts, inference.replicates, rng))
    p = inference.sided(*(1 + reached) / (1 + inference.replicates)) if inference.replicates else np.full(n, np.nan)
    return {"statistic": value * lag, "z": z, "p_value": p, "std_value": value, "std_lag": lag}


def _dealt_tails(
    weights: sparse.csr_array,
    side: np.ndarray,
    cases: np.ndarray,
    population: np.ndarray,
    replicates: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """As `_count_tails`, when the cases are dealt out in proportion to the population.

    With few cases a standardised rate mostly tells the size of its area, so rates are not exchangeable, and shuffling
    alone would find "Low-Low" clusters wherever populous areas lie together.
    """
    whole, unit = max(round(cases.sum()), 1), 1 / (population * rate_deviations(cases, population))
    slack = TIE * (weights @ unit)
    reached = np.zeros((2, len(cases)))
    for _ in range(replicates):
        dealt = rng.multinomial(whole, population / population.sum()) * (cases.sum() / whole)
        excess = side * (weights @ ((dealt - cases) * unit))
        reached += [excess >= -slack, excess <= slack]
    return reached


@kernel
def _count_tails(
    rows: np.ndarray,
    value: np.ndarray,
    lag: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    slack: np.ndarray,
    replicates: int,
    rng: np.random.Generator,
    reached: np.ndarray,
) -> None:
    """Count in reached[0, row] and reached[1, row] the draws with value × lag at least, and at most, the observed."""
    pool = np.arange(len(value) - 1)
    for row in rows:
        for _ in range(replicates):
            drawn = 0.0
            for taken in range(starts[row + 1] - starts[row]):
                pick = taken + int(rng.random() * (len(pool) - taken))
                other = pool[pick]
                pool[pick] = pool[taken]
                pool[taken] = other
                drawn += weights[starts[row] + taken] * value[other + (other >= row)]
            excess = np.sign(value[row]) * (drawn - lag[row])
            reached[0, row] += excess >= -slack[row]
            reached[1, row] += excess <= slack[row]


def _warn_if_out_of_reach(inference: Inference, tests: int, alpha: float) -> None:
    needed = int(np.ceil(tests * (2 if inference.alternative == "two-sided" else 1) / alpha)) - 1
    if inference.replicates < needed:
        limit = "no row can be" if inference.correction == "bonferroni" else "a lone row cannot be"
        message = (
            f"With {inference.replicates:,} replicates {limit} significant after correcting for {tests:,} tests. "
            f"Use replicates={needed} or more."
        )
        if note(message):
            caution(message)
