"""Moran's I."""

from collections.abc import Hashable
from typing import Any

import geopandas as gpd

from ..engine.corrections import Correction
from ..engine.working import working
from ..inference import Alternative, Inference
from ..results.methods import KAFADAR, method
from .autocorrelation import moran_row
from .counts import at_risk_column
from .mapped import numbers_on_graph


@method("Moran's I", KAFADAR)
def moran(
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
    correction: Correction = None,
    replicates: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
    """Test whether neighbours have similar values, by Moran's I.

    Parameters
    ----------
    gdf : GeoDataFrame
        A row per area or point.
    column : str
        The values, or with `population` or `expected` the cases.
    population, expected : str, optional
        People at risk, or expected cases. Either gives the empirical-Bayes rate version of Assunção and Reis (1999),
        which allows for the noisy rates of small areas. Rows with nobody at risk are left out, with a warning.
    graph : {"queen", "rook"}, libpysal Graph or W, optional
        The default is queen contiguity for polygons and the 8 nearest neighbours for points.
    id : str, optional
        The column that holds the graph's ids. The default is the index.
    standardize : bool
        Scale each row's weights to add up to 1.
    by : str, optional
        Test each group of rows, such as each year, on its own.
    alternative : {"two-sided", "clustered", "dispersed"}
        "clustered" tests only for similar neighbours, and "dispersed" only for dissimilar ones.
    correction : {None, "bonferroni", "fdr"}
        Add `p_adjusted`, which allows for the number of rows in the result.
    replicates : int
        The number of shuffles of the values.
    seed : int, optional
        Fixes the shuffles. The seed used is in ``.attrs["settings"]``.
    n_jobs, progress
        As for :func:`scan`.

    Returns
    -------
    GeoDataFrame
        A row per group. `statistic` is I, which is above `expected` when neighbours are similar. `variance` is exact
        under shuffling. `p_value` is Monte Carlo and `p_normal` approximate; `hypothesis` says which side both test.
        If I is undefined, as for a constant column, `note` says why.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> result = cs.moran(counties, "deaths74", population="births74", seed=1)
    >>> print(result.statistic[0].round(4), result.p_value[0] < 0.01)
    0.2487 True
    """
    inference = Inference.of("moran", replicates, seed, correction, alternative)
    linking = {"graph": graph, "id": id, "standardize": standardize}
    groups, maps = numbers_on_graph(gdf, column, at_risk_column(population, expected), by, **linking)
    with working(n_jobs, progress) as work:
        parts = zip(maps, groups.parts(work), strict=True)
        rows = groups.label([moran_row(each, inference, part)] for each, part in parts)
    return inference.frame(gdf, rows, column=column, population=population, expected=expected, by=by, **linking)
