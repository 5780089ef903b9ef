"""Join counts: autocorrelation of categories."""

from collections.abc import Hashable
from typing import Any

import geopandas as gpd
import numpy as np

from ..engine.corrections import Correction
from ..engine.pairs import PairSums, pair_moments
from ..engine.working import Work, working
from ..inference import Alternative, Groups, Inference, Row
from ..results.methods import method
from ..study import columns, limits, options
from ..study.space import space_of
from .mapped import Mapped, on_graph


@method("Join counts test")
def join_counts(
    gdf: gpd.GeoDataFrame,
    column: Hashable,
    *,
    graph: Any = None,
    id: Hashable | None = None,
    by: Hashable | None = None,
    alternative: Alternative = "two-sided",
    correction: Correction = None,
    replicates: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
    """Test whether neighbours tend to be in the same category.

    Parameters
    ----------
    gdf : GeoDataFrame
        A row per area or point.
    column : str
        The categories, two or more.
    graph, id, by, alternative, correction, replicates, seed
        As for :func:`moran`. The graph's weights are used as they are.
    n_jobs, progress
        As for :func:`scan`.

    Returns
    -------
    GeoDataFrame
        A row for each `category` (as text), then one for "all", with the columns of :func:`moran`. `n` is the number
        of rows in the category, and `statistic` the number of joins between two of them. A link that goes only one
        way, as to a nearest neighbour, is half a join.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids").eval("high = deaths74 / births74 > 0.002")
    >>> cs.join_counts(counties, "high", seed=1)[["category", "n", "statistic"]]
      category    n  statistic
    0    False   58       91.0
    1     True   42       50.0
    2      all  100      141.0
    """
    inference = Inference.of("join_counts", replicates, seed, correction, alternative)
    space_of(gdf)
    codes, names = columns.labels(gdf, column)
    options.integer(f"The number of categories in {column!r}", len(names), 1, limits.CATEGORIES)
    groups = Groups.of(gdf, by)
    maps = on_graph(groups, codes.astype(float), graph=graph, id=id, standardize=False)
    with working(n_jobs, progress) as work:
        parts = zip(maps, groups.parts(work), strict=True)
        rows = groups.label(_rows(each, list(map(str, names)), inference, part) for each, part in parts)
    return inference.frame(gdf, rows, column=column, graph=graph, id=id, by=by)


def _rows(mapped: Mapped, names: list[str], inference: Inference, work: Work) -> list[Row]:
    codes, links = mapped.values.astype(np.intp), mapped.weights.tocoo()
    totals = np.bincount(codes, minlength=len(names))
    chosen = [*totals[:, None], totals]
    titles = [*names, "(all)" if "all" in names else "all"]
    rows: list[Row] = [{"category": title, "n": each.sum()} for title, each in zip(titles, chosen, strict=True)]
    if mapped.obstacle:
        return [{**row, "p_normal": np.nan, "note": mapped.obstacle} for row in rows]

    def joins(labels: np.ndarray) -> np.ndarray:
        focal = labels[links.row]
        each = np.bincount(focal, weights=links.data * (focal == labels[links.col]), minlength=len(names)) / 2
        return np.append(each, each.sum())

    def of_each(shuffles: np.ndarray) -> np.ndarray:
        return np.column_stack([joins(each) for each in np.ascontiguousarray(shuffles.T)])

    simulated = inference.simulate(lambda rng: rng.permutation(codes), of_each, len(codes) + links.nnz, work)
    sums = PairSums.of_places(mapped.weights / 2, np.ones(len(codes)))
    for row, members, observed, draws in zip(rows, chosen, joins(codes), simulated, strict=True):
        row |= inference.row(observed, *pair_moments(sums, PairSums.of_matches(members), len(codes)), draws)
    return rows
