"""Geary's C."""

from collections.abc import Hashable
from typing import Any

import geopandas as gpd

from ..engine.corrections import Correction
from ..engine.working import working
from ..inference import Alternative, Inference
from ..results.methods import KAFADAR, method
from .autocorrelation import geary_row
from .counts import at_risk_column
from .mapped import numbers_on_graph


@method("Geary's C", KAFADAR)
def geary(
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
    """Test whether neighbours have similar values, by Geary's C.

    C is built from the squared differences between neighbours, so it responds to more local patterns than Moran's I.

    Parameters
    ----------
    gdf, column, population, expected, graph, id, standardize, by, alternative, correction, replicates, seed
        As for :func:`moran`. With `population` or `expected`, C is that of the same standardised rates.
    n_jobs, progress
        As for :func:`scan`.

    Returns
    -------
    GeoDataFrame
        The columns of :func:`moran`. Similar neighbours give a `statistic` **below** 1 and a negative `z`;
        ``alternative="clustered"`` tests that side.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids").eval("rate = deaths74 / births74")
    >>> print(cs.geary(counties, "rate", seed=1).statistic[0].round(4))
    0.7273
    """
    inference = Inference.of("geary", replicates, seed, correction, alternative)
    linking = {"graph": graph, "id": id, "standardize": standardize}
    groups, maps = numbers_on_graph(gdf, column, at_risk_column(population, expected), by, **linking)
    with working(n_jobs, progress) as work:
        parts = zip(maps, groups.parts(work), strict=True)
        rows = groups.label([geary_row(each, inference, part)] for each, part in parts)
    return inference.frame(gdf, rows, column=column, population=population, expected=expected, by=by, **linking)
