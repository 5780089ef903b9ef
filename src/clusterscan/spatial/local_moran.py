"""Anselin's local Moran statistic."""

import operator
from collections.abc import Hashable
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..engine.corrections import Correction, adjusted
from ..engine.working import Work, slices, working
from ..inference import Alternative, Inference
from ..results.frames import local_frame
from ..results.methods import method
from ..study import options
from ..wording import Source
from .counts import at_risk_column
from .mapped import Mapped, numbers_on_graph
from .neighbourhoods import are_few, dealt_tails, shuffled_tails, warn_if_out_of_reach

_SOURCE = Source(
    "Anselin 1995",
    "Anselin L. Local indicators of spatial association: LISA. Geographical Analysis 1995.",
)


_ROWS_AT_ONCE = 500  # Each block shuffles a pool of its own, so a seed's results depend on this.
_LINKS_PER_DEALT_ROW = 8  # Dealing cases to a row takes as long as drawing so many neighbours.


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
    n_jobs: int | None = None,
    progress: bool | None = None,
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
    n_jobs, progress
        As for :func:`scan`.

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
    groups, maps = numbers_on_graph(gdf, column, at_risk_column(population, expected), by, **linking)
    found = {name: np.full(len(gdf), np.nan) for name in ("statistic", "z", "p_value", "std_value", "std_lag")}
    reason = np.full(len(gdf), "no population", dtype=object)
    with working(n_jobs, progress, "reduce replicates, or use a graph with fewer neighbours") as work:
        for mapped, part in zip(maps, groups.parts(work), strict=True):
            reason[mapped.rows] = mapped.obstacle
            if not mapped.obstacle:
                linked = np.diff(mapped.weights.indptr) > 0
                reason[mapped.rows[~linked]] = "no neighbours"
                for name, values in _local_tests(mapped, inference, part).items():
                    found[name][mapped.rows[linked]] = values[linked]
    table = pd.DataFrame(found)
    p = adjusted(table["p_value"], correction)
    if correction:
        table.insert(3, "p_adjusted", p)
        sides = 2 if alternative == "two-sided" else 1
        warn_if_out_of_reach(inference.replicates, correction, int(np.isfinite(p).sum()), sides, alpha)
    high = found["std_value"] > 0
    kind = np.char.add(np.where(high, "High-", "Low-"), np.where(high == (found["z"] > 0), "High", "Low"))
    table["label"] = np.select([np.isnan(p), p <= alpha], ["Not tested", kind], "Not significant")
    table["hypothesis"], table["note"] = alternative, reason
    settings = inference.settings(
        column=column, population=population, expected=expected, by=by, alpha=alpha, **linking
    )
    return local_frame(gdf, table, settings=settings)


def _local_tests(mapped: Mapped, inference: Inference, work: Work) -> dict[str, np.ndarray]:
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

    reached = _tails(mapped, value, inference, work)
    # The statistic is value × lag, so a low row's tails change places, and every draw ties with a row at the mean.
    reached = np.select([value > 0, value < 0], [reached, reached[::-1]], inference.replicates)
    p = inference.sided(*(1 + reached) / (1 + inference.replicates)) if inference.replicates else np.full(n, np.nan)
    return {"statistic": value * lag, "z": z, "p_value": p, "std_value": value, "std_lag": lag}


def _tails(mapped: Mapped, value: np.ndarray, inference: Inference, work: Work) -> np.ndarray:
    """One stream of draws runs through the rows and then deals the cases. Each task jumps to its own place in it."""
    weights, replicates, starts = mapped.weights, inference.replicates, mapped.weights.indptr

    def stream_from(row: int) -> np.random.Generator:
        return np.random.Generator(np.random.PCG64(inference.seed).advance(int(starts[row]) * replicates))

    def shuffled(rows: slice, part: Work) -> np.ndarray:
        return shuffled_tails(weights, value, range(len(value))[rows], replicates, stream_from(rows.start), part)

    def dealt(counts: tuple[np.ndarray, np.ndarray], part: Work) -> np.ndarray:
        cases, population = (each[None] for each in counts)
        rng = stream_from(len(value))
        return dealt_tails(lambda rates: weights @ rates[0], cases, population, replicates, rng, part)

    # The dealing cannot be divided, so it starts first.
    deals = [partial(dealt, mapped.counts)] if mapped.counts and are_few(*mapped.counts) else []
    blocks = slices(len(value), _ROWS_AT_ONCE)
    costs = [_LINKS_PER_DEALT_ROW * len(value)] * len(deals)
    costs += [int(starts[each.stop] - starts[each.start]) for each in blocks]
    tails = work.stepwise(operator.call, [*deals, *(partial(shuffled, each) for each in blocks)], costs)
    return np.max([*tails[: len(deals)], np.hstack(tails[len(deals) :])], axis=0)
