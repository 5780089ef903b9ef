"""Coordinates that do not say where the rows are."""

from collections.abc import Iterable

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..cautions import doubt
from ..space import Space
from .projections import null_island, stretched

_FEWEST_PLACES = 7
#: Times the radius of the rest. Countries have outposts: Bonaire is some 45 from the middle of the Netherlands.
_FAR, _FAR_FROM_A_COUNTRY, _FAR_IF_MIRRORED = 20, 60, 3
_REGION = 100_000  # Metres. Nothing nearer is far, and anything with a longer radius could be a country.
_OPEN_SEA = 100_000  # There is no land within five times as many metres of longitude 0, latitude 0.
_MIRRORS = {
    "x and y swapped": [[0, 1], [1, 0]],
    "the sign of x changed": [[-1, 0], [0, 1]],
    "the sign of y changed": [[1, 0], [0, -1]],
}


def places(gdf: gpd.GeoDataFrame, space: Space) -> None:
    """Doubt misplaced points, and a CRS that gives wrong distances. `space` has a row for each row of `gdf`."""
    points = shapely.get_type_id(np.asarray(gdf.geometry.array)) == shapely.GeometryType.POINT
    failed = _at_origin(space, points)
    if failed.any():
        doubt(
            f"In {gdf.active_geometry_name!r}, {_rows(failed)} at 0, 0, away from all the rest. Geocoders put "
            "addresses there when they fail, and such rows can make a false cluster. Locate or drop them."
        )
        space, points = space.take(np.flatnonzero(~failed)), points[~failed]
    if points.any():
        _strays(space, points, gdf)
    if space.crs is None:
        _degrees(space.xy, gdf)
    elif not space.spherical:
        stretched(space)


def repeated_shapes(gdf: gpd.GeoDataFrame, place: np.ndarray, groups: Iterable[np.ndarray]) -> None:
    """Doubt a long table, where each area needs one row in each of the `groups`. `place` numbers the locations."""
    shapes = np.asarray(gdf.geometry.array)
    if repeats := sum(_repeats(shapes[rows], place[rows]) for rows in groups):
        doubt(
            f"In {gdf.active_geometry_name!r}, {repeats:,} of {len(gdf):,} rows repeat the shape of another, so an "
            "area is its own neighbour and counts several times. Give each area one row, or test each year or group "
            "apart with by=."
        )


def _repeats(shapes: np.ndarray, place: np.ndarray) -> int:
    copies = np.bincount(place)
    if copies.max(initial=0) < 2:
        return 0
    order = np.lexsort([shapely.area(shapes), place])
    together = np.diff(place[order]) == 0
    first, second = shapes[order[:-1][together]], shapes[order[1:][together]]
    areas = shapely.get_dimensions(first) == 2
    if areas.any():  # A ring shares its centroid with what it surrounds, so the shapes are compared.
        return int(shapely.equals_exact(shapely.normalize(first[areas]), shapely.normalize(second[areas])).sum())
    # People share addresses, but not equally many at nearly every one.
    by_copies = np.bincount(copies[copies > 0])
    return len(first) if by_copies[2:].max() >= max(0.9 * by_copies.sum(), _FEWEST_PLACES) else 0


def _rows(chosen: np.ndarray) -> str:
    return f"{chosen.sum():,} of {len(chosen):,} rows {'is' if chosen.sum() == 1 else 'are'}"


def _at_origin(space: Space, points: np.ndarray) -> np.ndarray:
    """The points at the CRS's own 0, 0 or at that of longitude and latitude, unless the map plainly covers it."""
    x, y = space.xy.T
    found = points & (x == 0) & (y == 0)
    if not found.any() and (island := null_island(space)) is not None:
        found = points & (np.abs(x - island[0]) < 1) & (np.abs(y - island[1]) < 1)
    if not found.any() or np.count_nonzero(~found) < 3:
        return np.zeros_like(found)
    rest = space.coords[~found]
    gap = np.linalg.norm(rest - space.coords[found.argmax()], axis=1).min()
    extent = np.linalg.norm(np.ptp(rest, axis=0))
    on_a_grid = (space.xy[~found] == 0).any()
    spacing = extent / np.sqrt(len(rest))
    made_up = not (space.xy % 1).any()
    apart = gap > 5 * spacing or (space.spherical and gap > _OPEN_SEA and not made_up)
    return found & bool(extent > 0 and apart and not on_a_grid)


def _strays(space: Space, points: np.ndarray, gdf: gpd.GeoDataFrame) -> None:
    """A few points far beyond the rest. Remote islands are real, so it takes a great gap or a telling one."""
    if len(space) <= _FEWEST_PLACES:
        return
    distance = np.linalg.norm(space.coords - np.median(space.coords, axis=0), axis=1)
    most = len(space) - max(len(space) // 5, 1) - 1
    outer = space.arc(np.sort(np.partition(distance, most)[most:]))
    jumps = (outer[1:] > _FAR_IF_MIRRORED * outer[:-1]) & (outer[:-1] > 0)
    for at in np.flatnonzero(jumps):
        radius, gap = outer[at], outer[at + 1]
        far = space.arc(distance) > (radius + gap) / 2
        rest, spots = space.xy[~far], np.unique(space.xy[far], axis=0)
        few = len(spots) <= max(2, len(space) // 20) and points[far].all()
        if not few or len(pd.unique(rest @ [1, 1j])) < _FEWEST_PLACES:
            continue
        mirror = None if space.crs is None else _mirror(spots, rest)
        is_far = gap > radius * (_FAR_FROM_A_COUNTRY if radius > _REGION else _FAR)
        is_far = is_far and (space.crs is None or gap > _REGION)
        if is_far or mirror:
            hint = f" With {mirror}, some would lie among them." if mirror else ""
            doubt(
                f"In {gdf.active_geometry_name!r}, {_rows(far)} at least {gap / radius:,.0f} times as far from the "
                f"middle as any of the rest.{hint} If they are misplaced, correct or drop them: a plot shows which."
            )
            return


def _mirror(spots: np.ndarray, rest: np.ndarray) -> str | None:
    """The slip, if any, that would have thrown one of the `spots` out of the `rest`."""
    low, high = rest.min(axis=0), rest.max(axis=0)
    margin = (high - low) / 10
    for slip, matrix in _MIRRORS.items():
        if ((spots @ matrix >= low - margin) & (spots @ matrix <= high + margin)).all(axis=1).any():
            return slip
    return None


def _degrees(xy: np.ndarray, gdf: gpd.GeoDataFrame) -> None:
    """Local units start near 0, or lie on a grid, whereas a region's degrees seldom do either."""
    low, high = xy.min(axis=0), xy.max(axis=0)
    if low[0] < -180 or high[0] > 360 or low[1] < -90 or high[1] > 90 or not (xy * 2 % 1).any():
        return
    if np.median(xy[:, 0]) < 0:  # The Americas have a few places across the antimeridian.
        low, high = np.quantile(xy, [0.05, 0.95], axis=0)
    from_zero, extent = np.linalg.norm(np.clip(0, low, high)), np.linalg.norm(high - low)
    # A few places can miss the corner of their own square by chance.
    if extent > 0 and from_zero > max(3, extent / 2) and from_zero > extent * 15 / len(pd.unique(xy @ [1, 1j])):
        doubt(
            f"{gdf.active_geometry_name!r} has no CRS, and its coordinates look like longitude and latitude. As they "
            "are, distances are in degrees, not metres, and circles are not round. Call set_crs(4326), or state the "
            "true CRS."
        )
