"""Cuzick and Edwards's nearest-neighbour test for cases and controls."""

from collections.abc import Hashable, Sequence

import geopandas as gpd
import numpy as np

from ..engine.corrections import Correction
from ..engine.pairs import PairSums, pair_moments
from ..engine.working import Work, working
from ..inference import Groups, Inference, Row, several, with_combined_p
from ..results.methods import method
from ..study import options
from ..study.graphs import nearest_places
from ..wording import Source
from .counts import Counts, named_by

_SOURCE = Source(
    "Cuzick and Edwards 1990",
    "Cuzick J, Edwards R. Spatial clustering for inhomogeneous populations. Journal of the Royal Statistical "
    "Society B 1990; 52:73–104.",
)


@method("Cuzick-Edwards test", _SOURCE)
def cuzick_edwards(
    gdf: gpd.GeoDataFrame,
    cases: Hashable,
    *,
    k: int | Sequence[int] = 1,
    controls: Hashable | None = None,
    id: Hashable | None = None,
    by: Hashable | None = None,
    correction: Correction = None,
    replicates: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
    """Test whether the nearest neighbours of cases are too often cases.

    Parameters
    ----------
    gdf : GeoDataFrame
        A row per case or control. Rows may coincide.
    cases : str
        1 or True for a case and 0 or False for a control; with `controls`, the number of cases.
    k : int or list of int
        The number of neighbours. Those tied for the last places share the weight that is left.
    controls : str, optional
        The number of controls, for a row per place.
    id : str, optional
        As for :func:`tango`.
    by, correction, replicates, seed
        As for :func:`moran`. The replicates shuffle the labels.
    n_jobs, progress
        As for :func:`scan`.

    Returns
    -------
    GeoDataFrame
        A row per `k`. `statistic` counts the cases among the `k` nearest neighbours of each case. `expected` and
        `variance` are exact. `p_value` is one-sided, for clustering. With several `k`, report `p_combined`: the
        p-value of the largest `z`, which allows for having tried them all.

    Examples
    --------
    >>> import clusterscan as cs
    >>> patients = cs.datasets.load("burkitt").eval("young = age < 6")
    >>> result = cs.cuzick_edwards(patients, "young", k=[1, 3, 5], seed=1)
    >>> print(result.k.tolist(), result.p_combined.nunique())
    [1, 3, 5] 1
    """
    inference = Inference.of("cuzick_edwards", replicates, seed, correction)
    remedy = "Use 1 for a case and 0 for a control, or name controls= too."
    counts = Counts.of_labels(named_by(gdf, id, by), cases, controls, remedy)
    most = max(int(counts.at_risk.sum()) - 1, 1)
    depths = [options.integer("k", each, 1, most) for each in several("k", k)]
    groups = Groups.of(gdf, by)
    with working(n_jobs, progress, "reduce k or replicates") as work:
        parts = zip(groups.rows, groups.parts(work), strict=True)
        rows = groups.label(_rows(counts.peopled(each), depths, inference, part) for each, part in parts)
    return inference.frame(gdf, rows, cases=cases, controls=controls, k=k, id=id, by=by)


def _rows(counts: Counts | None, depths: list[int], inference: Inference, work: Work) -> list[Row]:
    if counts is None or not 2 <= counts.total < counts.at_risk.sum():
        return [{"k": k, "p_normal": np.nan, "note": "needs 2 cases and 1 control"} for k in depths]
    n = int(counts.at_risk.sum())
    if max(depths) >= n:
        return [{"k": k, "p_normal": np.nan, "note": f"too few people for k = {max(depths)}"} for k in depths]
    graphs = [nearest_places(counts.places, counts.at_risk, k) for k in depths]
    # Pairs of the rarer label decide the statistic, and counting those keeps the digits in which replicates differ.
    by_controls = 2 * counts.total > n
    rarer = PairSums.of_matches(np.array([min(counts.total, n - counts.total)]))
    own = [graph.diagonal() for graph in graphs]
    # Each control also takes away the links that it receives, which can be more or fewer than the k that it sends.
    surplus = [(graph.T - graph) @ counts.at_risk * by_controls for graph in graphs]

    def statistics(cases: np.ndarray) -> np.ndarray:
        """The statistic for each k, less a constant."""
        few = counts.at_risk[:, None] - cases if by_controls else cases
        # Nobody is their own neighbour, though others at their place are.
        parts = zip(graphs, own, surplus, strict=True)
        return np.array([np.einsum("ij,ij->j", few, graph @ few) - (one + more) @ few for graph, one, more in parts])

    simulated = inference.simulate(counts.draw, statistics, len(counts.cases), work)
    labels, rows = PairSums.of_matches(np.array([counts.total])), []
    for k, graph, observed, draws in zip(
        depths, graphs, statistics(counts.cases[:, None])[:, 0], simulated, strict=True
    ):
        _, variance = pair_moments(PairSums.of_places(graph, counts.at_risk), labels, n)
        rows.append({"k": k, **inference.row(observed, k * rarer.total / (n - 1), variance, draws)})
    rows = with_combined_p(rows, simulated) if len(rows) > 1 else rows
    for row in rows:
        constant = row["k"] * max(2 * counts.total - n, 0)
        row |= {name: row[name] + constant for name in ("statistic", "expected")}
    return rows
