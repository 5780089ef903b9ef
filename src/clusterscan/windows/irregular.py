"""What windows with no shape of their own share: links between locations, and drawing a set of them."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import shapely
from scipy import sparse

from ..study.graphs import adjacency
from ..study.layout import Study
from .base import dot_radius

GraphOption = Literal["queen", "rook"] | Any


def linked_by(graph: Any) -> str:
    """A sentence for a report's methods."""
    if graph is None:
        return "Polygons were linked if they touch, and points to their 8 nearest neighbours."
    return f"Locations were linked by {f'{graph} contiguity' if isinstance(graph, str) else 'a given graph'}."


def links(study: Study, graph: Any) -> sparse.csr_array:
    """The graph between locations, both ways. Where a link is given more than once, the smallest weight stands."""
    rows = adjacency(study.gdf, graph, id=study.id).tocoo()
    start, end = study.place[np.append(rows.row, rows.col)], study.place[np.append(rows.col, rows.row)]
    weight = np.tile(rows.data, 2)
    order = np.flatnonzero((start != end) & (start >= 0) & (end >= 0))
    order = order[np.argsort(weight[order], kind="stable")]
    first = order[np.unique(start[order] * len(study.space) + end[order], return_index=True)[1]]
    ends = start[first].astype(np.int32), end[first].astype(np.int32)
    return sparse.csr_array((weight[first], ends), shape=(len(study.space),) * 2)


def union_of(shapes: np.ndarray) -> shapely.Geometry:
    """The union of shapes that may be invalid."""
    return shapely.union_all(shapely.make_valid(shapely.force_2d(shapes)))


def footprints(study: Study, members: Sequence[np.ndarray]) -> list[shapely.Geometry]:
    """Each set of locations as its own polygons, with a small disc for each point.

    A crescent's centroid may lie in its neighbour. Discs are added and cut out so that the members alone are covered.
    """
    from scipy.spatial import KDTree

    space, shapes = study.space, np.asarray(study.gdf.geometry.array)
    tree, spots = KDTree(space.coords), shapely.STRtree(shapely.points(space.xy))
    widest = dot_radius(space.coords)

    def discs(locations: np.ndarray) -> list[shapely.Geometry]:
        room = np.minimum(0.4 * tree.query(space.coords[locations], k=[2])[0][:, 0], widest)
        return [space.circle(spot, radius) for spot, radius in zip(space.coords[locations], room, strict=True)]

    result = []
    for inside in members:
        own = shapes[study.rows_at(inside)]
        shape = polygons_of(union_of(own[shapely.get_dimensions(own) == 2]))
        covered = spots.query(shape, predicate="intersects")
        if len(missed := np.setdiff1d(inside, covered)):
            shape = shapely.union_all([shape, *discs(missed)])
        if len(strays := np.setdiff1d(covered, inside)):
            shape = shapely.difference(shape, shapely.union_all(discs(strays)))
        result.append(shape)
    return result


def polygons_of(shape: shapely.Geometry) -> shapely.Geometry:
    """A shape without the lines and points that repairing or cutting it left."""
    if shape.geom_type != "GeometryCollection":
        return shape
    parts = shapely.get_parts(shape)
    return shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
