"""An equal-area map on axes that still count in degrees, so that users' own layers land in their place."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
from matplotlib.path import Path
from matplotlib.transforms import Transform

from ...study import sphere

#: Wider than this, in degrees of longitude, a map that reaches the tropics is one of the world.
_WORLD = 150


@dataclass(frozen=True)
class Projection:
    """A plane whose axes are scaled to agree with longitude and latitude near its middle."""

    crs: pyproj.CRS
    transformer: pyproj.Transformer
    middle: np.ndarray
    #: Metres in a unit of each axis.
    units: np.ndarray
    is_world: bool

    @classmethod
    def over(cls, crs: pyproj.CRS, bounds: np.ndarray, radians: float) -> "Projection":
        """`bounds` are in units of `crs`, each of which is `radians`."""
        west, south, east, north = np.degrees(bounds * radians)
        lon, lat = (west + east) / 2, (south + north) / 2
        is_world = east - west > _WORLD and south < 25 and north > -25
        kind = (
            "+proj=eqearth"
            if is_world
            else f"+proj=laea +lat_0={np.copysign(90, lat) if east - west > _WORLD else lat}"
        )
        lon = 0 if is_world and east - west > 300 and east <= 180 else lon
        plane = pyproj.CRS(f"{kind} +lon_0={lon} +datum=WGS84")
        units = sphere.RADIUS * radians * np.array([max(np.cos(np.radians(lat)), 0.02), 1])
        transformer = pyproj.Transformer.from_crs(crs, plane, always_xy=True)
        return cls(plane, transformer, np.radians([lon, lat]) / radians, units, bool(is_world))

    def to_axes(self, metres: np.ndarray) -> np.ndarray:
        return self.middle + metres / self.units

    def to_metres(self, xy: np.ndarray) -> np.ndarray:
        return (xy - self.middle) * self.units

    def forward(self, lonlat: np.ndarray) -> np.ndarray:
        return self.to_axes(np.column_stack(self.transformer.transform(*lonlat.T.tolist())))

    def backward(self, xy: np.ndarray) -> np.ndarray:
        return np.column_stack(self.transformer.transform(*self.to_metres(xy).T.tolist(), direction="INVERSE"))


class Bending(Transform):
    """A projection as a step of matplotlib's."""

    input_dims = output_dims = 2
    has_inverse = True

    def __init__(self, projection: Projection, forward: bool = True) -> None:
        super().__init__()
        self.projection, self.forward = projection, forward

    def transform_non_affine(self, values: Any) -> np.ndarray:
        xy: np.ndarray = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan).reshape(-1, 2)
        return (self.projection.forward if self.forward else self.projection.backward)(xy).reshape(np.shape(values))

    def transform_path_non_affine(self, path: Path) -> Path:
        return Path(self.transform_non_affine(path.vertices), path.codes)

    def inverted(self) -> "Bending":
        return Bending(self.projection, not self.forward)
