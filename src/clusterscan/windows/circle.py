"""Circles of every radius round every centre."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from ..study.layout import Study
from .base import Ground, Layout, Window, WindowWords
from .centers import Centers, centers_of, radial_words
from .radial import Radial, check_limits


@dataclass(frozen=True)
class Circle(Window):
    """Circles of every radius. Locations at the same distance from the centre enter together.

    Parameters
    ----------
    max_size : float
        The largest share of expected cases (Poisson) or of observations (other models) in a window.
    max_radius : float or str, optional
        The largest radius, in metres or as text such as ``"5 km"``. With no CRS it is in coordinate units.
    centers : GeoDataFrame, geometries or (x, y) pairs, optional
        Where windows are centred. By default, on every location.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> model = cs.Poisson("deaths74", population="births74")
    >>> bool(cs.scan(counties, model, window=cs.Circle(max_radius="60 km"), seed=1).radius.max() <= 60_000)
    True
    """

    max_size: float = 0.5
    _: KW_ONLY
    max_radius: float | str | None = None
    centers: Centers = field(default=None, repr=False)

    _name = "circle"

    def __post_init__(self) -> None:
        check_limits(self.max_size, self.max_radius)

    def _words(self, crs: Any) -> WindowWords:
        return radial_words("circles", self.max_radius, crs, self.centers)

    def _lay(self, ground: Ground) -> Layout:
        return _Circles(self, ground)


class _Circles(Radial):
    def __init__(self, window: Circle, ground: Ground) -> None:
        space = ground.study.space
        centers, self._names = centers_of(ground.study, window.centers)
        radius = np.inf if window.max_radius is None else space.chord(space.length("max_radius", window.max_radius))
        super().__init__(ground, space.coords, None if centers is None else centers.coords, window.max_size, radius)

    def describe(self, study: Study, found: np.ndarray, members: Sequence[np.ndarray]) -> dict[str, Any]:
        space, reach, shapes = study.space, self.reach(found), []
        for window, chord, inside in zip(found, reach, members, strict=True):
            radius, near = self.outline(window, chord, inside)
            shapes.append(space.circle(self.centers[window["center"]], space.arc(radius), self.points[near]))
        return {"center": self._names[found["center"]], "radius": space.arc(reach), "geometry": shapes}
