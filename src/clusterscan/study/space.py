"""Where rows stand, and how far apart they are, in any CRS."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ..errors import InputError
from . import columns, limits, options, sphere
from .cautions import caution, note

_METRES = {
    **dict.fromkeys(["m", "metre", "meter"], 1.0),
    **dict.fromkeys(["km", "kilometre", "kilometer"], 1000.0),
    **dict.fromkeys(["mi", "mile"], 1609.344),
    **dict.fromkeys(["ft", "foot", "feet"], 0.3048),
    **dict.fromkeys(["yd", "yard"], 0.9144),
}
_WEB_MERCATOR_RADIUS = 6_378_137.0
_VERTICES = 128
_FLAT_UP_TO = 5e6  # Metres from its centre at which the local projection stretches by a tenth.


@dataclass(frozen=True)
class Space:
    """Points, and the ruler of their CRS.

    `xy` is in the CRS's own units. `coords` is in metres: two columns in a plane, or three on the sphere, where the
    straight line between two rows is the chord. Chords sort as arcs do, so any Euclidean index works on `coords`;
    `chord` and `arc` convert. With no CRS both are in coordinate units.
    """

    crs: pyproj.CRS | None
    xy: np.ndarray

    def __len__(self) -> int:
        return len(self.xy)

    @cached_property
    def geographic(self) -> bool:
        return self.crs is not None and self.crs.is_geographic

    @cached_property
    def spherical(self) -> bool:
        return self.geographic or _is_web_mercator(self.crs)

    @cached_property
    def unit(self) -> float:
        """Radians or metres in one unit of the CRS."""
        return self.crs.axis_info[0].unit_conversion_factor if self.crs is not None and self.crs.axis_info else 1.0

    @cached_property
    def coords(self) -> np.ndarray:
        return sphere.RADIUS * sphere.vectors(self.lonlat()) if self.spherical else self.xy * self.unit + 0.0

    def take(self, rows: np.ndarray | list[int] | slice) -> "Space":
        return replace(self, xy=self.xy[rows])

    def distinct(self) -> tuple["Space", np.ndarray]:
        """The distinct points in an order that ignores row order, and each row's place among them."""
        # One key settles most points, and is far quicker to sort than all of them.
        order = np.argsort(self.coords[:, 0])
        same = np.diff(self.coords[order, 0]) == 0
        tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
        rows = np.sort(order[tied])
        order[tied] = rows[np.lexsort([*self.xy[rows].T, *self.coords[rows].T[::-1]])]
        fresh = np.ones(len(self), dtype=bool)
        fresh[1:] = np.diff(self.coords[order], axis=0).any(axis=1)
        place = np.empty(len(self), dtype=np.intp)
        place[order] = np.cumsum(fresh) - 1
        return self.take(order[fresh]), place

    def locate(self, others: Any, name: str) -> "Space":
        """The keyword `name` (a GeoDataFrame, a GeoSeries, shapely geometries or x, y pairs) in this CRS."""
        return space_of(self.frame_of(others, name))

    def frame_of(self, others: Any, name: str) -> gpd.GeoDataFrame:
        """Like `locate`, but keeping the shapes."""
        if isinstance(others, shapely.Geometry):
            others = [others]
        if not isinstance(others, gpd.GeoDataFrame | gpd.GeoSeries):
            try:
                shaped = all(isinstance(each, shapely.Geometry) for each in others)
                others = gpd.GeoSeries(others if shaped else shapely.points(np.atleast_2d(others)), crs=self.crs)
            except (TypeError, ValueError) as error:
                raise InputError(f"{name} must be a GeoDataFrame, geometries or (x, y) pairs.") from error
        frame = others if isinstance(others, gpd.GeoDataFrame) else gpd.GeoDataFrame(geometry=others)
        _shapes(frame)
        if (frame.crs is None) != (self.crs is None):
            raise InputError(f"Only one of {name} and the data has a CRS. Give the other its own with set_crs.")
        return frame if self.crs is None else frame.to_crs(self.crs)

    def length(self, name: str, value: object) -> float:
        """The keyword `name`, a number or text such as "5 km", in metres (coordinate units with no CRS)."""
        if not isinstance(value, str):
            return options.number(name, value, at_least=0)
        match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]+?)s?\s*", value.lower())
        if not match or match[2] not in _METRES:
            raise InputError(f"{name}={value!r} is not a distance. Write it as '500 m', '5 km', '2 mi' or '300 ft'.")
        if self.crs is None:
            raise InputError(f"{name}={value!r} needs a CRS. Use set_crs, or give a number in coordinate units.")
        return float(match[1]) * _METRES[match[2]]

    def chord(self, distance: Any) -> Any:
        """A distance as a straight line between rows of `coords`."""
        if not self.spherical:
            return distance
        return 2 * sphere.RADIUS * np.sin(np.minimum(distance / (2 * sphere.RADIUS), np.pi / 2))

    def arc(self, chord: Any) -> Any:
        """A straight line between rows of `coords` as a distance."""
        if not self.spherical:
            return chord
        return 2 * sphere.RADIUS * np.arcsin(np.minimum(chord / (2 * sphere.RADIUS), 1))

    def distances(self, point: np.ndarray) -> np.ndarray:
        """From one row of some `coords` to every row here."""
        return self.arc(np.linalg.norm(self.coords - point, axis=1))

    @cached_property
    def _projection(self) -> pyproj.Proj:
        lon, lat = np.degrees(sphere.angles(self.coords.mean(axis=0)))
        middle = sphere.RADIUS * sphere.vectors(np.radians([lon, lat]))
        if (furthest := self.distances(middle).max()) > _FLAT_UP_TO:
            message = (
                f"The data reaches {furthest / 1000:,.0f} km from its middle, and no projection keeps shapes that far. "
                "Distances are stretched towards the edge. Scan regions apart, or use circles."
            )
            if note(message):
                caution(message)
        return pyproj.Proj(proj="aeqd", lon_0=round(lon, 6), lat_0=round(lat, 6), R=sphere.RADIUS)

    def to_plane(self, points: "Space") -> np.ndarray:
        """`points` in metres on a plane that suits these rows: on the sphere, an azimuthal equidistant projection."""
        if not self.spherical:
            return points.coords
        return np.column_stack(self._projection(*points.lonlat().T, radians=True))

    def from_plane(self, plane: np.ndarray) -> np.ndarray:
        """The inverse of `to_plane`, as `xy`."""
        return self._xy(self._unproject(plane)) if self.spherical else plane / self.unit

    def plane_polygon(self, ring: np.ndarray) -> shapely.Geometry:
        """A counter-clockwise ring on the plane of `to_plane`, as a shape in the CRS."""
        return self._sphere_polygon(self._unproject(ring)) if self.spherical else shapely.Polygon(ring / self.unit)

    def circle(self, center: np.ndarray, radius: float, towards: np.ndarray | None = None) -> shapely.Geometry:
        """The shape in the CRS whose vertices are `radius` away from a row of some `coords`.

        It has an extra vertex in line with each row of `towards`, so that no edge cuts across those points.
        """
        axes = np.array(sphere.compass(center)) if self.spherical else np.eye(2)
        turn = bearings(np.empty((0, 2)) if towards is None else (towards - center) @ axes[:2].T)[:, None]
        if not self.spherical:
            return shapely.Polygon((center + radius * np.hstack([np.cos(turn), np.sin(turn)])) / self.unit)
        east, north, up = axes
        angle = min(radius / sphere.RADIUS, np.pi * (1 - 1e-9))
        ring = np.cos(angle) * up + np.sin(angle) * (np.cos(turn) * east + np.sin(turn) * north)
        return self._sphere_polygon(sphere.angles(ring))

    def box(self, west: float, south: float, east: float, north: float) -> shapely.Geometry:
        """What lies between two meridians and two parallels, given in radians, as a shape in the CRS."""
        return shapely.transform(sphere.box(west, south, east, north, self._west), self._xy)

    def _unproject(self, plane: np.ndarray) -> np.ndarray:
        reach = np.maximum(np.linalg.norm(plane, axis=1, keepdims=True) / (3.14 * sphere.RADIUS), 1)
        return np.column_stack(self._projection(*(plane / reach).T, inverse=True, radians=True))

    def _sphere_polygon(self, ring: np.ndarray) -> shapely.Geometry:
        return shapely.transform(sphere.polygon(ring, self._west), self._xy)

    @property
    def _west(self) -> float:
        """Where longitudes start: some maps count them from 0 to 360."""
        return 0.0 if self.geographic and self.xy[:, 0].max() * self.unit > np.pi * (1 + 1e-12) else -np.pi

    def lonlat(self) -> np.ndarray:
        """Longitude and latitude in radians, of points on the sphere."""
        if self.geographic:
            return self.xy * self.unit
        x, y = self.xy.T / _WEB_MERCATOR_RADIUS
        return np.column_stack([x, np.arctan(np.sinh(y))])

    def _xy(self, lonlat: np.ndarray) -> np.ndarray:
        if self.geographic:
            return lonlat / self.unit
        lon, lat = lonlat.T
        return _WEB_MERCATOR_RADIUS * np.column_stack([lon, np.arcsinh(np.tan(np.clip(lat, -1.5707, 1.5707)))])


def bearings(offsets: np.ndarray) -> np.ndarray:
    """Evenly spaced angles round a circle, and those of some (x, y) offsets, in order."""
    own = np.round(np.arctan2(offsets[:, 1], offsets[:, 0]) / (2 * np.pi), 10) % 1
    return 2 * np.pi * np.union1d(np.arange(_VERTICES) / _VERTICES, own)


def space_of(gdf: gpd.GeoDataFrame) -> Space:
    """Check a frame's geometry, and stand each row at its centroid."""
    shapes = _shapes(gdf)
    space = Space(gdf.crs, np.empty((len(gdf), 2)))
    _check_coordinates(gdf, shapes, space)
    points = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
    space.xy[points] = shapely.get_coordinates(shapes[points])
    if not points.all():
        areas = shapes[~points]
        # The lobes of a self-crossing ring cancel, which can throw its centroid far outside it.
        broken = ~shapely.is_valid(areas)
        areas[broken] = shapely.make_valid(areas[broken])
        if space.geographic:
            space.xy[~points] = sphere.centroids(areas, space.unit) / space.unit
            if shapely.total_bounds(shapes)[2] * space.unit > np.pi * (1 + 1e-6):
                space.xy[~points, 0] %= 2 * np.pi / space.unit
        else:
            space.xy[~points] = shapely.get_coordinates(shapely.centroid(areas))
    return space


def _shapes(gdf: gpd.GeoDataFrame) -> np.ndarray:
    if not isinstance(gdf, gpd.GeoDataFrame) or gdf.active_geometry_name not in gdf.columns:
        raise InputError(
            f"Expected a GeoDataFrame with an active geometry, not a {type(gdf).__name__}. "
            "Build one with geopandas.points_from_xy, or call set_geometry."
        )
    if not len(gdf):
        raise InputError("The GeoDataFrame has no rows. Check the filter that made it.")
    options.integer("The number of rows", len(gdf), 1, limits.LOCATIONS)
    shapes = np.asarray(gdf.geometry.array)
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    columns.refuse_rows(gdf.geometry, absent, "empty or missing geometry", "Geocode or drop those rows.")
    return shapes


def _check_coordinates(gdf: gpd.GeoDataFrame, shapes: np.ndarray, space: Space) -> None:
    bounds = shapely.bounds(shapes)
    broken = ~np.isfinite(bounds).all(axis=1)
    columns.refuse_rows(gdf.geometry, broken, "coordinates that are not finite", "Geocode or drop those rows.")
    if space.crs is None:
        return
    x, y = bounds[:, ::2], bounds[:, 1::2]
    if space.geographic:
        half_turn = np.pi / space.unit * (1 + 1e-6)
        bad = ((x < -2 * half_turn) | (x > 2 * half_turn) | (abs(y) > half_turn / 2)).any(axis=1)
    else:
        bad = (abs(bounds) * space.unit > 1e8).any(axis=1) | _are_degrees(space.crs, x, y)
    remedy = "Check that x and y are not swapped, and state the true CRS with set_crs(..., allow_override=True)."
    columns.refuse_rows(gdf.geometry, bad, f"coordinates that cannot be in {space.crs.name}", remedy)


def _are_degrees(crs: pyproj.CRS, x: np.ndarray, y: np.ndarray) -> bool:
    """Whether projected coordinates lie in the CRS's own region when read as degrees, and far from it as they are."""
    if abs(x).max() > 180 or abs(y).max() > 90 or not crs.is_projected or (region := crs.area_of_use) is None:
        return False
    near = shapely.box(*region.bounds).buffer(1)
    as_stated = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(x.mean(), y.mean())
    if not shapely.contains_xy(near, x.mean(), y.mean()) or min(abs(x).min(), abs(y).min()) < 1:
        return False
    return not shapely.contains_xy(near, *as_stated)


def _is_web_mercator(crs: pyproj.CRS | None) -> bool:
    if crs is None or not crs.is_projected:
        return False
    flat = crs.sub_crs_list[0] if crs.is_compound else crs
    operation = (flat.source_crs if flat.is_bound else flat).coordinate_operation
    if operation is None:
        return False
    on_its_sphere = crs.ellipsoid.semi_minor_metre == _WEB_MERCATOR_RADIUS and "Mercator (" in operation.method_name
    return "Pseudo Mercator" in operation.method_name or on_its_sphere
