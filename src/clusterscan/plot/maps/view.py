"""The ground that a map covers, and where each shape falls on it."""

import math
from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes

from ...errors import InputError
from ...study.graphs import full_turn
from ...study.space import Space
from ..figures import one_axes
from .projection import Projection

#: A map this many times as wide as it is high has its legend below it.
_WIDE = 1.9
KEY_WIDTH = 3.2
#: Longitude and latitude are projected once the scale would vary by this much from the middle to the edge.
_MOST_STRETCH = 0.05
#: How far past the places a map goes to show the rest of a window, as a share of its size.
_OVERHANG = 0.1


def require_shapes(frame: Any) -> None:
    if getattr(frame, "active_geometry_name", None) is None and not isinstance(frame, gpd.GeoSeries):
        raise InputError(f"A map needs a GeoDataFrame, not a {type(frame).__name__} with no geometry.")


class View:
    """All of `frames`, or else `extent`. Ground that spans the antimeridian is drawn in one piece.

    The map is in the CRS of `windows`, or of the first frame. A window that is far larger than the frames is cut off.
    """

    def __init__(self, *frames: Any, windows: Sequence[Any] = (), extent: Any = None, project: bool = False) -> None:
        every = [*windows, *frames]
        for frame in every:
            require_shapes(frame)
        self.crs, self._cut = every[0].crs, -np.inf
        self.space = Space(self.crs, np.empty((0, 2)))
        self.turn = full_turn(self.space)
        self.projection: Projection | None = None
        x = np.unique(np.concatenate([shapely.get_coordinates(self.shapes(each))[:, 0] for each in frames or every]))
        if self.turn is not None and len(x) > 1:
            gaps = np.diff(x)
            if gaps.max() > max(self.turn / 4, self.turn - np.ptp(x)):
                self._cut = x[gaps.argmax()] + gaps.max() / 2
        zoom = None if extent is None else self._extent(extent)
        covered: tuple[Sequence[Any], Sequence[Any]] = (
            ([zoom], []) if zoom is not None else (frames, windows) if frames else (windows, [])
        )
        self.bounds = self._bounds(*covered)
        #: That of the middle, in radians.
        self.latitude = self.latitude_at(self.bounds[1::2].mean())
        #: How much longer a unit of y is than a unit of x.
        self.aspect = 1 / max(math.cos(self.latitude), 0.02) if self.space.geographic else 1.0
        if project and self.space.geographic and self.stretch(*self.bounds[1::2]) > _MOST_STRETCH:
            self.projection = Projection.over(self.crs, self._bounds(covered[0], []), self.space.unit)
            self.aspect = float(self.projection.units[1] / self.projection.units[0])
            self.bounds = self._bounds(*covered)
        size = (self.bounds[2:] - self.bounds[:2]) * [1, self.aspect]
        #: The longer side, in units of x.
        self.size = float(size.max()) or (0.01 if self.space.geographic else 1.0)
        margin = np.maximum(self.size / 4 - size, 0) / 2 + 0.03 * self.size
        # The strip along the bottom is for the scale bar.
        room = np.array([*-margin - [0, 0.05 * self.size], *margin]) / ([1, self.aspect] * 2)
        self.limits = self.bounds + (0 if isinstance(extent, Sequence | np.ndarray) else room)
        width, height = self.limits[2:] - self.limits[:2]
        self.shape = float(width / (height * self.aspect))
        self.is_wide, self.is_zoomed = self.shape > _WIDE, zoom is not None
        if zoom is not None and not any(self.in_sight(self.shapes(frame)).any() for frame in every):
            raise InputError(
                "extent holds nothing of this map. Give (west, south, east, north) in the result's own coordinates, "
                "as total_bounds does, or a GeoDataFrame."
            )

    def _extent(self, extent: Any) -> gpd.GeoSeries:
        if isinstance(extent, shapely.Geometry):
            extent = gpd.GeoSeries([extent], crs=self.crs)
        if isinstance(extent, gpd.GeoSeries | gpd.GeoDataFrame):
            return extent.geometry
        try:
            west, south, east, north = map(float, extent)
        except (TypeError, ValueError):
            west = south = east = north = math.nan
        if self.turn is not None and west < self._cut:
            west += self.turn
        if self.turn is not None and east < self._cut:
            east += self.turn
        if not (west < east and south < north and math.isfinite(west + south + east + north)):
            raise InputError(
                f"extent must be (west, south, east, north), a geometry or a GeoDataFrame, not {extent!r}."
            )
        return gpd.GeoSeries(
            [shapely.segmentize(shapely.box(west, south, east, north), (east - west) / 20)], crs=self.crs
        )

    def _bounds(self, frames: Sequence[Any], windows: Sequence[Any]) -> np.ndarray:
        def corners(some: Sequence[Any]) -> np.ndarray:
            xy = np.concatenate([np.empty((0, 2)), *(shapely.get_coordinates(self.shapes(each)) for each in some)])
            return xy[np.isfinite(xy).all(axis=1)]

        xy, outer = corners(frames), corners(windows)
        if len(xy) and (reach := _OVERHANG * np.ptp(xy, axis=0).max()):
            outer = outer.clip(xy.min(axis=0) - reach, xy.max(axis=0) + reach)
        xy = np.vstack([xy, outer])
        return np.array([*xy.min(axis=0), *xy.max(axis=0)]) if len(xy) else np.array([0.0, 0, 1, 1])

    def latitude_at(self, y: float) -> float:
        return float(Space(self.crs, np.array([[0, y]])).lonlat()[0, 1]) if self.space.spherical else 0.0

    def stretch(self, south: float, north: float) -> float:
        """By what share the scale from west to east differs between the middle of a map and its edges."""
        middle, *edges = np.cos([self.latitude_at(y) for y in ((south + north) / 2, south, north)])
        return float(np.abs(np.array(edges) / max(middle, 1e-9) - 1).max())

    def in_sight(self, shapes: np.ndarray) -> np.ndarray:
        west, south, east, north = shapely.bounds(shapes).T
        return (
            (east >= self.limits[0]) & (north >= self.limits[1]) & (west <= self.limits[2]) & (south <= self.limits[3])
        )

    def shapes(self, frame: Any) -> np.ndarray:
        """A frame's shapes where the map draws them."""
        if (frame.crs is None) != (self.crs is None):
            raise InputError("Only some of the layers have a CRS. Give the others their own with set_crs.")
        geometry = frame.geometry if frame.crs == self.crs else frame.geometry.to_crs(self.crs)
        shapes = shapely.force_2d(np.asarray(geometry.array))
        if self._cut > -np.inf:
            for row in np.flatnonzero(shapely.bounds(shapes)[:, 0] < self._cut):
                parts = [self._moved(part) for part in shapely.get_parts(shapes[row])]
                shapes[row] = shapely.union_all(shapely.make_valid(parts))
        if self.projection is not None and self.turn is not None:
            shapes = shapely.transform(shapely.segmentize(shapes, self.turn / 180), self.projection.forward)
        return shapes

    def _moved(self, part: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(part, lambda xy: xy + np.outer(xy[:, 0] < self._cut, [self.turn, 0]))

    def axes(self, ax: Axes | None) -> Axes:
        if self.is_wide:
            return one_axes(ax, 9, 9 / self.shape + 2.1)
        height = min(6.8 / self.shape, 6.8)
        return one_axes(ax, max(height * self.shape, 3.5) + KEY_WIDTH, max(height + 0.4, 4.8))
