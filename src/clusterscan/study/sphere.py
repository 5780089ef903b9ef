"""Geometry on the sphere that stands for the Earth. Angles are radians; points are unit vectors."""

import numpy as np
import shapely

RADIUS = 6_371_008.8


def vectors(lonlat: np.ndarray) -> np.ndarray:
    """Unit vectors, identical for all spellings of one place (±180°, any longitude at a pole)."""
    lon, lat = lonlat[..., 0], lonlat[..., 1]
    lon = np.where(lon > np.pi, lon - 2 * np.pi, np.where(lon <= -np.pi, lon + 2 * np.pi, lon))
    ring = np.where(np.abs(lat) >= np.pi / 2, 0.0, np.cos(lat))
    return np.stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)], axis=-1) + 0.0


def angles(points: np.ndarray) -> np.ndarray:
    """Longitude and latitude of vectors of any length."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=-1)


def compass(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The unit vectors east, north and up at each point."""
    lon, lat = np.moveaxis(angles(points), -1, 0)
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
    north = np.stack([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)], axis=-1)
    return east, north, np.cross(east, north)


def centroids(shapes: np.ndarray, radians_per_unit: float) -> np.ndarray:
    """Longitude and latitude of each shape's centroid, in a Lambert equal-area projection centred on that shape.

    A projection per shape is right across the antimeridian and at the poles, and does not depend on the other rows.
    """
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    vertices = vectors(xy * radians_per_unit)
    center = np.stack([np.bincount(owner, weights=axis) for axis in vertices.T], axis=-1)
    flat = shapely.force_2d(shapes)
    for _ in range(2):  # The second round is centred on the centroid, whichever vertex a ring starts at.
        east, north, up = compass(center)
        x, y, z = (np.einsum("ij,ij->i", vertices, axis[owner]) for axis in (east, north, up))
        scale = np.sqrt(2 / np.maximum(1 + z, 1e-12))
        flat = shapely.set_coordinates(flat, np.column_stack([x * scale, y * scale]))
        x, y = shapely.get_coordinates(shapely.centroid(flat)).T[:, :, None]
        squared = x**2 + y**2
        center = (x * east + y * north) * np.sqrt(np.maximum(1 - squared / 4, 0)) + up * (1 - squared / 2)
    return angles(center)


def box(west: float, south: float, east: float, north: float, start: float) -> shapely.Geometry:
    """A box of longitudes and latitudes, cut to fit the longitudes from `start` to `start` + 2π."""
    south, north, laps = max(south, -np.pi / 2), min(north, np.pi / 2), 2 * np.pi * np.arange(-1, 3)
    left, right = np.maximum(west + laps, start), np.minimum(east + laps, start + 2 * np.pi)
    whole = shapely.union_all(shapely.box(left, south, right, north)[left < right])
    # Vertices along the sides keep their course when the shape is projected.
    return shapely.segmentize(whole, max(min(east - west, 2 * np.pi), north - south) / 32)


def polygon(ring: np.ndarray, west: float) -> shapely.Geometry:
    """What lies left of a ring of (longitude, latitude), cut to fit the longitudes from `west` to `west` + 2π."""
    closed = np.vstack([ring, ring[:1]])
    lon, lat = np.unwrap(closed[:, 0]), closed[:, 1]
    world = shapely.box(west, -np.pi / 2, west + 2 * np.pi, np.pi / 2)
    turns = round((lon[-1] - lon[0]) / (2 * np.pi))
    if turns:  # The ring goes round a pole. Three laps cover the map with no seam.
        lon = np.concatenate([lon[:-1] + lap * turns * 2 * np.pi for lap in range(-2, 3)])
        lat = np.tile(lat[:-1], 5)
        pole = turns * np.pi
        cap = shapely.Polygon(np.column_stack([[*lon, lon[-1], lon[0]], [*lat, pole, pole]]))
        return shapely.intersection(shapely.make_valid(cap, method="structure"), world)
    outline = shapely.Polygon(np.column_stack([lon, lat]))
    leftward = shapely.is_ccw(outline.exterior)
    if leftward and west <= lon.min() and lon.max() <= west + 2 * np.pi and outline.is_valid:
        return outline
    laps = [shapely.Polygon(np.column_stack([lon + lap * 2 * np.pi, lat])) for lap in (-1, 0, 1)]
    inside = shapely.union_all(shapely.make_valid(laps, method="structure"))
    return shapely.intersection(world, inside) if leftward else shapely.difference(world, inside)
