"""Which rows are neighbours, as sparse matrices in the order of the rows."""

from collections.abc import Hashable, Iterable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from ..errors import InputError
from . import columns, doubts, keys, limits
from .cautions import caution, note
from .space import _WEB_MERCATOR_RADIUS, Space, space_of

DEFAULT_NEIGHBOURS = 8
_BYTES_PER_LINK = 64
_LINKS_AT_ONCE = 2**20  # Ctrl-C is not seen during a query.


def adjacency(
    gdf: gpd.GeoDataFrame,
    graph: Any,
    *,
    id: Hashable | None = None,
    warn_islands: bool = True,
    rows: np.ndarray | None = None,
) -> sparse.csr_array:
    """The `graph` keyword as weights [row, neighbour], with no self-loops and no stored zeros.

    None means queen contiguity for polygons, and otherwise the 8 nearest neighbours, which is not symmetric and
    gives tied neighbours fractional weights. `rows` restricts the graph to those positions, such as one group's.
    """
    part = gdf if rows is None else gdf.iloc[rows]
    space = space_of(part)
    if graph is None and not are_polygons(part).all():
        weights = nearest(space, min(DEFAULT_NEIGHBOURS, len(part) - 1))
    elif graph is None or (isinstance(graph, str) and graph in ("queen", "rook")):
        weights = contiguity(part, rook=graph == "rook")
    else:
        weights = _aligned(gdf, space, graph, id, slice(None) if rows is None else rows)
    if warn_islands:
        if not are_polygons(part).all():
            doubts.places(part, space)
        report_islands(keys.ids_of(part, id, unique=False)[np.diff(weights.indptr) == 0])
    return weights


def doubt_map(gdf: gpd.GeoDataFrame, space: Space, groups: Iterable[np.ndarray], *, measured: bool = False) -> None:
    """Check the rows of a graph, in `groups` of positions. Polygons that only meet need no distance `measured`."""
    if measured or not are_polygons(gdf).all():
        doubts.places(gdf, space)
    doubts.repeated_shapes(gdf, space.distinct()[1], groups)


def report_islands(ids: pd.Series | pd.Index) -> None:
    """Warn once of the rows with these ids, if there are any."""
    if len(ids):
        count = "1 row has" if len(ids) == 1 else f"{len(ids):,} rows have"
        remedy = "To link such islands, pass graph=cs.graphs.nearest(gdf)."
        # The rows can be patients, whom a note must not name.
        if note(f"{count} no neighbours. {remedy}"):
            caution(f"{count} no neighbours: {columns.listed(ids)}. {remedy}")


def contiguity(gdf: gpd.GeoDataFrame, *, rook: bool = False, tolerance: float = 0.0) -> sparse.csr_array:
    """Polygons that meet or overlap (for `rook`, in more than points), across gaps of `tolerance` units of the CRS.

    Shapes are compared, not vertices, so a shared edge with no shared vertex counts.
    """
    remedy = "Contiguity needs polygons. For points use cs.graphs.nearest or cs.graphs.distance_band."
    columns.refuse_rows(gdf.geometry, ~are_polygons(gdf), "shapes that are not polygons", remedy)
    shapes = shapely.force_2d(np.asarray(gdf.geometry.array))
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken])
    bounds = shapely.bounds(shapes)
    # A vertex computed to lie on a slanted edge misses it by a rounding error.
    rounding = 1e-12 * np.abs(bounds).max()
    reach = tolerance + rounding
    owner = np.arange(len(shapes))
    if turn := full_turn(Space(gdf.crs, bounds[:, :2])):
        at_seam = np.flatnonzero(bounds[:, 0] + turn <= bounds[:, 2].max() + reach)
        shapes = np.append(shapes, shapely.transform(shapes[at_seam], lambda xy: np.add(xy, [turn, 0])))
        owner = np.append(owner, at_seam)
    pairs = shapely.STRtree(shapes).query(shapes, predicate="dwithin", distance=reach)
    a, b = pairs[:, owner[pairs[0]] < owner[pairs[1]]]
    if rook:
        along = shapely.relate_pattern(shapes[a], shapes[b], "****1****")
        contact = shapely.intersection(shapely.buffer(shapes[a[~along]], reach, quad_segs=2), shapes[b[~along]])
        along[~along] = shapely.length(contact) > 10 * tolerance + 1000 * rounding
        a, b = a[along], b[along]
    links = _links(np.ones(len(a)), owner[a], owner[b], len(gdf))
    return (links + links.T).sign().tocsr()


def nearest(space: Space, k: int) -> sparse.csr_array:
    """Weight 1 for each row's k nearest others. Those tied for the last places share what is left equally."""
    places, place = space.distinct()
    sizes = np.bincount(place)
    between = nearest_places(places, sizes, k)
    links = sizes @ (between.sign() @ sizes.astype(float))
    limits.require_memory(_BYTES_PER_LINK * links, "Too many rows share a location: merge them first.")
    member = sparse.csr_array((np.ones(len(place)), (np.arange(len(place)), place)))
    full = (member @ between @ member.T).tocoo()
    return _links(full.data, full.row, full.col, len(place))


def nearest_places(places: Space, sizes: np.ndarray, k: int) -> sparse.csr_array:
    """`nearest` for distinct places that hold `sizes` rows: the weight from a row at one to a row at the other."""
    from scipy.spatial import KDTree

    n = len(places)
    limits.require_memory(_BYTES_PER_LINK * n * min(k + 2, n), "Reduce k.")
    tree = KDTree(places.coords)
    found = []
    searches = [(np.arange(n), k + 2)]
    while searches:
        waiting, depth = searches.pop()
        if len(waiting) > (most := max(_LINKS_AT_ONCE // depth, 1)):
            searches.append((waiting[most:], depth))
            waiting = waiting[:most]
        distance, other = tree.query(places.coords[waiting], k=range(1, min(depth, n) + 1))
        held = sizes[other] - (other == waiting[:, None])
        last = np.take_along_axis(distance, (held.cumsum(axis=1) >= k).argmax(axis=1)[:, None], axis=1)
        tied = np.abs(distance - last) <= slack(places, last)
        closer = (distance < last) & ~tied
        share = (k - (held * closer).sum(axis=1)) / np.maximum((held * tied).sum(axis=1), 1)
        weight = (closer + tied * share[:, None]) * (held > 0)
        done = ~tied[:, -1] | (depth >= n)
        row, rank = np.nonzero(weight * done[:, None])
        found.append((weight[row, rank], waiting[row], other[row, rank]))
        if not done.all():
            searches.append((waiting[~done], 2 * depth))
    weight, focal, other = map(np.concatenate, zip(*found, strict=True))
    return sparse.csr_array((weight, (focal, other)), shape=(n, n))


def pairs_within(space: Space, distance: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two rows and the distance of every pair at most `distance` apart, each pair once."""
    from scipy.spatial import KDTree

    tree = KDTree(space.coords)
    reach = space.chord(distance) + slack(space, space.chord(distance))
    limits.require_memory(_BYTES_PER_LINK * float(tree.count_neighbors(tree, reach)), "Use a shorter distance.")
    a, b = tree.query_pairs(reach, output_type="ndarray").T
    return a, b, space.arc(np.linalg.norm(space.coords[a] - space.coords[b], axis=1))


def off_zero(distances: np.ndarray) -> np.ndarray:
    """`distances` that can be inverted: 0 becomes half the shortest other one."""
    apart = distances > 1e-9 * distances.max(initial=0)
    return np.where(apart, distances, distances[apart].min() / 2 if apart.any() else 1.0)


def slack(space: Space, distance: Any) -> Any:
    """How far another distance may be from `distance` and still tie with it, given how coordinates are rounded."""
    return 1e-9 * distance + 1e-15 * np.abs(space.coords).max()


def full_turn(space: Space) -> float | None:
    """The width of the world in units of the CRS, if the map wraps round."""
    if space.geographic:
        return round(2 * np.pi / space.unit, 9)
    return 2 * np.pi * _WEB_MERCATOR_RADIUS if space.spherical else None


def are_polygons(gdf: gpd.GeoDataFrame) -> np.ndarray:
    shapes = np.asarray(gdf.geometry.array)
    return shapely.get_dimensions(shapes) == 2


def _links(weight: np.ndarray, focal: np.ndarray, other: np.ndarray, n: int) -> sparse.csr_array:
    real = (focal != other) & (weight != 0)
    return sparse.csr_array((weight[real], (focal[real], other[real])), shape=(n, n))


def _aligned(
    gdf: gpd.GeoDataFrame, space: Space, graph: Any, id: Hashable | None, rows: np.ndarray | slice
) -> sparse.csr_array:
    nodes, weights = nodes_and_weights(graph)
    ids = keys.ids_of(gdf, id, unique=False)
    node, key = keys.positions(nodes, ids), "the index" if id is None else f"column {id!r}"
    if (node < 0).any() and id is not None:
        by_index = keys.positions(nodes, gdf.index.to_flat_index())
        node, key = (by_index, "the index") if (by_index >= 0).all() else (node, key)
    remedy = (
        f"Its ids look like {', '.join(repr(columns.plain(each)) for each in nodes[:3])}. "
        "Build the graph from this frame, or name the column that holds its ids with id=."
    )
    columns.refuse_rows(ids, node < 0, "ids that are not in the graph", remedy)
    # A frame that was filtered and renumbered would match a larger graph, wrongly.
    if spare := len(nodes) - len(np.unique(node)):
        raise InputError(
            f"The graph has {spare:,} ids that are not in the frame. "
            "Build it from this frame, or cut it down with graph.subgraph(ids)."
        )
    node = node[rows]
    repeated = pd.Series(node).duplicated(keep=False)
    columns.refuse_rows(ids.iloc[rows], repeated, "duplicated ids", "A graph needs one row for each id.")
    doubts.graph_numbers(gdf, rows, space, nodes, weights, node, key)
    chosen = weights[node][:, node].tocoo()
    return _links(chosen.data, chosen.row, chosen.col, len(node))


def nodes_and_weights(graph: Any) -> tuple[pd.Index, sparse.csr_array]:
    """The ids of a libpysal Graph or W, and its checked weights in their order."""
    from libpysal.graph import Graph
    from libpysal.weights import W

    if isinstance(graph, Graph):
        nodes, links = graph.unique_ids, graph.adjacency
        focal, other = (nodes.get_indexer(links.index.get_level_values(level)) for level in (0, 1))
        weights = _links(links.to_numpy(dtype=float), focal, other, len(nodes))
    elif isinstance(graph, W):
        nodes, weights = pd.Index(graph.id_order, tupleize_cols=False), sparse.csr_array(graph.sparse, dtype=float)
    else:
        given = repr(graph) if isinstance(graph, str) else f"a {type(graph).__name__}"
        raise InputError(f"graph must be 'queen', 'rook', or a libpysal Graph or W, not {given}. See cs.graphs.")
    if not (np.isfinite(weights.data) & (weights.data >= 0)).all():
        raise InputError("The graph has negative, infinite or missing weights. Rebuild it, for example with cs.graphs.")
    return nodes, weights
