"""Projections whose metres are not the ground's."""

from functools import lru_cache

import numpy as np
import pyproj

from .. import sphere
from ..cautions import doubt, note
from ..space import Space

_SAMPLE = 500
_STEP = 100  # Metres.
_WRONG, _WORTH_A_NOTE = 0.05, 0.02
_REMEDY = "Call to_crs(4326) to measure along the ground, or use a projection made for the region."


def stretched(space: Space) -> None:
    """Doubt a plane that misjudges distances at a quarter of the places, and note one that does so at any."""
    assert space.crs is not None
    if space.crs.is_geocentric:
        doubt(
            f"The CRS {space.crs.name} is geocentric, and only its x and y are used, so distances are wrong. {_REMEDY}"
        )
    if not len(scales := _scales(space)):
        return
    error = np.abs(scales - 1).max(axis=1)
    measured = (
        f"Distances are measured in the plane of {space.crs.name}, where over these places they are "
        f"{scales.min():.2f} to {scales.max():.2f} times those on the ground."
    )
    if np.quantile(error, 0.75, method="lower") > _WRONG:
        doubt(f"{measured} {_REMEDY}")
    elif error.max() > _WORTH_A_NOTE:
        note(measured)


def null_island(space: Space) -> tuple[float, float] | None:
    """Where a projection puts longitude 0, latitude 0."""
    inverse = None if space.crs is None or space.spherical else _inverse(space.crs)
    return None if inverse is None else inverse.transform(0, 0, direction="INVERSE")


def _scales(space: Space) -> np.ndarray:
    """[place, 2]: the least and greatest length on the map of a metre on the ground, at a sample of the places."""
    assert space.crs is not None
    if (inverse := _inverse(space.crs)) is None:
        return np.empty((0, 2))
    steps = np.array([[0, 0], [_STEP, 0], [0, _STEP]]) / space.unit
    xy = space.xy[:: len(space) // _SAMPLE + 1, None] + steps
    angles = np.stack(inverse.transform(xy[..., 0], xy[..., 1]), axis=-1)
    angles = angles[np.isfinite(angles).all(axis=(1, 2))] * Space(space.crs.geodetic_crs, xy[0]).unit
    ground = sphere.vectors(angles) * space.crs.ellipsoid.semi_major_metre
    lengths = np.linalg.svd(ground[:, 1:] - ground[:, :1], compute_uv=False)
    return _STEP / lengths[lengths.min(axis=1) > 0]


@lru_cache(maxsize=16)
def _inverse(crs: pyproj.CRS) -> pyproj.Transformer | None:
    if not crs.is_projected:
        return None
    try:
        return pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
    except pyproj.exceptions.ProjError:  # Some projections cannot be undone.
        return None
