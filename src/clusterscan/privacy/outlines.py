"""Shapes for clusters that do not show where a patient lives."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ..errors import InputError
from ..study import columns, sphere
from ..study.graphs import are_polygons
from ..study.space import Space, space_of
from ..windows.irregular import union_of

#: In metres: the finest grid that we choose, and that we accept.
_USUAL_CELL, _LEAST_CELL = 1000.0, 100.0
_DEGREE = sphere.RADIUS * np.pi / 180


def in_areas(space: Space, members: Sequence[np.ndarray], areas: Any, *, are_people: bool) -> list[shapely.Geometry]:
    """The `areas` that hold each cluster's rows of `space`, as one shape.

    Among people it is also the areas between them, or the shape would say of each area that a patient lives there.
    """
    frame = space.frame_of(areas, "areas")
    columns.refuse_rows(frame.geometry, ~are_polygons(frame), "shapes that are not polygons", "Give areas as polygons.")
    shapes = shapely.make_valid(shapely.force_2d(np.asarray(frame.geometry.array)))
    tree, points = shapely.STRtree(shapes), shapely.points(space.xy)
    # Outlines are simplified, and addresses on a shore fall just outside them.
    reach = 0.01 * float(np.sqrt(shapely.area(shapes).sum()))
    found = []
    for rows in members:
        point, area = tree.query_nearest(points[rows], max_distance=reach)
        if strays := len(rows) - len(np.unique(point)):
            raise InputError(
                f"{strays:,} of a cluster's locations lie in none of the areas. Give areas that cover them."
            )
        if are_people and (space.crs is None or not space.geographic or np.ptp(space.xy[rows, 0]) * space.unit < np.pi):
            area = np.append(area, tree.query(shapely.convex_hull(shapely.multipoints(points[rows])), "intersects"))
        found.append(union_of(shapes[np.unique(area)]))
    return found


def own_areas(gdf: gpd.GeoDataFrame, members: Sequence[np.ndarray]) -> list[shapely.Geometry]:
    shapes = shapely.force_2d(np.asarray(gdf.geometry.array))
    return [union_of(shapes[rows]) for rows in members]


class Squares:
    """A grid that starts at the origin of the CRS, or of longitude and latitude, and so tells nothing of the data.

    A cluster is drawn as the box of whole squares around it. The squares under a window would not do: a circle fitted
    to their staircase finds its centre, which is a patient, far more closely than one square.
    """

    def __init__(self, gdf: gpd.GeoDataFrame, cell: float | str | None, least: int) -> None:
        self._space = space = space_of(gdf)
        self._plane = np.degrees(space.lonlat()) * _DEGREE if space.spherical else space.coords
        if space.spherical and np.ptp(self._plane[:, 0] % (360 * _DEGREE)) < np.ptp(self._plane[:, 0]) - _DEGREE:
            self._plane[:, 0] %= 360 * _DEGREE  # Across the antimeridian.
        self._locations = np.unique(self._plane, axis=0)
        self._least = min(least, len(self._locations))
        self.size = self._usual_size() if cell is None else space.length("cell", cell)
        if not self.size > 0 or (space.crs is not None and self.size < _LEAST_CELL):
            raise InputError(f"cell={cell!r} is too fine to hide an address. Use {_LEAST_CELL:g} m or more.")

    def _steps(self, size: float) -> np.ndarray:
        """A square's sides on the plane. Degrees of longitude shrink, so it spans a whole number of times as many."""
        if not self._space.spherical:
            return np.array([size, size])
        latitude = min(np.abs(np.median(self._plane[:, 1])) / _DEGREE, 85)
        return np.array([size * np.ceil(1 / np.cos(np.radians(latitude)) - 0.1), size])

    def _usual_size(self) -> float:
        """The first round size at which the typical location shares its square with enough others."""
        extent = float(np.ptp(self._locations, axis=0).max()) or 1.0
        for size in _round_sizes(extent / 100 if self._space.crs is None else _USUAL_CELL):
            square = np.floor(self._locations / self._steps(size))
            _, owner, held = np.unique(square, axis=0, return_inverse=True, return_counts=True)
            if np.median(held[owner]) >= self._least or size > extent:
                break
        return size

    def around(self, rows: np.ndarray) -> shapely.Geometry:
        """The box around some rows, on a grid coarse enough for it to hold several locations."""
        own, steps = self._plane[rows], self._steps(self.size)
        while True:
            # Rounded coordinates often lie on a line of the grid. The box must not pass through them.
            low = (np.ceil(own.min(axis=0) / steps - 1e-6) - 1) * steps
            high = (np.floor(own.max(axis=0) / steps + 1e-6) + 1) * steps
            held = ((self._locations > low) & (self._locations < high)).all(axis=1).sum()
            if held >= self._least or steps.min() > np.ptp(self._locations, axis=0).max():
                break
            steps = 2 * steps
        if self._space.spherical:
            return self._space.box(*np.radians(np.append(low, high) / _DEGREE))
        return shapely.box(*np.append(low, high) / self._space.unit)


def _round_sizes(least: float) -> Iterator[float]:
    sizes = (digit * 10.0**power for power in itertools.count(int(np.floor(np.log10(least)))) for digit in (1, 2, 5))
    return (size for size in sizes if size >= least)
