"""Neighbour graphs for the ``graph=`` keyword, each a :class:`libpysal.graph.Graph`.

Distances are metres whatever the CRS, or text such as ``"5 km"``. With no CRS they are in coordinate units.
A polygon stands at its centroid.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Literal

import geopandas as gpd
import numpy as np
from scipy import sparse

from .study import columns, graphs, keys, options, sphere
from .study.space import Space, space_of

if TYPE_CHECKING:
    import pandas as pd
    from libpysal.graph import Graph

__all__ = ["contiguity", "distance_band", "inverse_distance", "nearest"]


def contiguity(
    gdf: gpd.GeoDataFrame,
    kind: Literal["queen", "rook"] = "queen",
    *,
    tolerance: float | str = 0,
    id: Hashable | None = None,
) -> Graph:
    """Link polygons that meet or overlap, even if they share no vertex.

    Parameters
    ----------
    gdf : GeoDataFrame
        Polygons.
    kind : {"queen", "rook"}
        Whether meeting at a point is enough (queen), or an edge is needed (rook).
    tolerance : float or str
        Bridge gaps up to this wide, as left by simplified or reprojected boundaries. On longitude/latitude and
        Web Mercator maps it holds at the equator, and shrinks towards the poles as a degree of longitude does.
    id : str, optional
        The column of the graph's ids. The default is the index.

    Returns
    -------
    libpysal.graph.Graph
        Symmetric, with weights of 1.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> cs.graphs.contiguity(counties).n_edges, cs.graphs.contiguity(counties, "rook").n_edges
    (490, 462)
    """
    space, ids = _nodes(gdf, id, measured=bool(tolerance))
    rook = options.choice("kind", kind, ("queen", "rook")) == "rook"
    gap = space.length("tolerance", tolerance) / space.unit / (sphere.RADIUS if space.geographic else 1)
    return _graph(graphs.contiguity(gdf, rook=rook, tolerance=gap), ids)


def nearest(gdf: gpd.GeoDataFrame, k: int = graphs.DEFAULT_NEIGHBOURS, *, id: Hashable | None = None) -> Graph:
    """Link each row to its `k` nearest others.

    Parameters
    ----------
    gdf : GeoDataFrame
        Points or polygons. Rows may coincide.
    k : int
        The number of neighbours. Rows tied for the last places are all linked and share the weight that is left,
        so each row's weights add up to `k`, whatever the order of the rows.
    id : str, optional
        The column of the graph's ids. The default is the index.

    Returns
    -------
    libpysal.graph.Graph
        Not symmetric.

    Examples
    --------
    >>> import clusterscan as cs
    >>> cs.graphs.nearest(cs.datasets.load("nc_sids"), 4).n_edges
    400
    """
    space, ids = _nodes(gdf, id)
    return _graph(graphs.nearest(space, options.integer("k", k, 1, len(gdf) - 1)), ids)


def distance_band(gdf: gpd.GeoDataFrame, distance: float | str | None = None, *, id: Hashable | None = None) -> Graph:
    """Link rows that are at most `distance` apart.

    Parameters
    ----------
    gdf : GeoDataFrame
        Points or polygons. Rows may coincide.
    distance : float or str, optional
        The default is the shortest distance that gives every row a neighbour.
    id : str, optional
        The column of the graph's ids. The default is the index.

    Returns
    -------
    libpysal.graph.Graph
        Symmetric, with weights of 1.

    Examples
    --------
    >>> import clusterscan as cs
    >>> len(cs.graphs.distance_band(cs.datasets.load("nc_sids"), "50 km").isolates)
    0
    """
    space, ids = _nodes(gdf, id)
    if distance is None:
        from scipy.spatial import KDTree

        distance = float(space.arc(KDTree(space.coords).query(space.coords, k=[min(2, len(gdf))])[0].max()))
    a, b, _ = graphs.pairs_within(space, space.length("distance", distance))
    return _graph(_both_ways(np.ones(len(a)), a, b, len(gdf)), ids)


def inverse_distance(
    gdf: gpd.GeoDataFrame, distance: float | str | None = None, *, power: float = 1, id: Hashable | None = None
) -> Graph:
    """Link rows with the weight 1 / d ** `power`.

    Parameters
    ----------
    gdf : GeoDataFrame
        Points or polygons. Rows that coincide count as half as far apart as the closest linked rows that do not.
    distance : float or str, optional
        Link no rows farther apart than this. The default links all pairs.
    power : float
        How fast the weight falls.
    id : str, optional
        The column of the graph's ids. The default is the index.

    Returns
    -------
    libpysal.graph.Graph
        Symmetric.

    Examples
    --------
    >>> import clusterscan as cs
    >>> cs.graphs.inverse_distance(cs.datasets.load("nc_sids"), power=2).n_edges
    9900
    """
    space, ids = _nodes(gdf, id)
    power = options.number("power", power, above=0)
    a, b, apart = graphs.pairs_within(space, np.inf if distance is None else space.length("distance", distance))
    return _graph(_both_ways(graphs.off_zero(apart) ** -power, a, b, len(gdf)), ids)


def _nodes(gdf: gpd.GeoDataFrame, id: Hashable | None, *, measured: bool = True) -> tuple[Space, pd.Series]:
    space = space_of(gdf)
    ids = keys.ids_of(gdf, id, unique=False)
    remedy = "A graph needs one row for each id: use reset_index, or name a column of distinct ids with id=."
    columns.refuse_rows(ids, ids.duplicated(keep=False), "duplicated ids", remedy)
    graphs.doubt_map(gdf, space, [np.arange(len(gdf))], measured=measured)
    return space, ids


def _both_ways(weight: np.ndarray, a: np.ndarray, b: np.ndarray, n: int) -> sparse.csr_array:
    one_way = sparse.csr_array((weight, (a, b)), shape=(n, n))
    return one_way + one_way.T


def _graph(weights: sparse.csr_array, ids: pd.Series) -> Graph:
    from libpysal.graph import Graph

    links = weights.tocoo()
    # libpysal writes an island as a link to itself with weight 0.
    islands = np.setdiff1d(np.arange(len(ids)), links.row)
    focal, other = np.append(links.row, islands), np.append(links.col, islands)
    order = np.lexsort([other, focal])
    names = ids.to_numpy()
    weight = np.append(links.data, np.zeros(len(islands)))
    return Graph.from_arrays(names[focal[order]], names[other[order]], weight[order])
