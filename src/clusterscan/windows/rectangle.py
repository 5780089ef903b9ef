"""One rectangle of a fixed size round every centre."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from ..engine.chains import Chains
from ..study import options
from ..study.layout import Study
from .base import Ground, Layout, Window, WindowWords, single_windows
from .centers import Centers, centers_of, length_text, radial_words
from .ranking import TIE


@dataclass(frozen=True)
class Rectangle(Window):
    """A rectangle of a fixed size round each centre, edges included. Its sides follow the map's axes.

    Parameters
    ----------
    width : float or str
        East to west, in metres or as text such as ``"5 km"``.
    height : float or str
        North to south.
    centers
        As for `Circle`.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> model = cs.Poisson("deaths74", population="births74")
    >>> bool(cs.scan(counties, model, window=cs.Rectangle("150 km", "60 km"), seed=1).p_value[0] < 0.05)
    True
    """

    width: float | str
    height: float | str
    _: KW_ONLY
    centers: Centers = field(default=None, repr=False)

    _name = "rectangle"

    def __post_init__(self) -> None:
        for name in ("width", "height"):
            if not isinstance(getattr(self, name), str):
                options.number(name, getattr(self, name), above=0)

    def _words(self, crs: Any) -> WindowWords:
        words = radial_words("rectangles", None, crs, self.centers)
        size = f"Each was {length_text(self.width, crs)} wide and {length_text(self.height, crs)} high."
        return replace(words, method=[size, *words.method])

    def _lay(self, ground: Ground) -> Layout:
        return _Rectangles(self, ground.study)


class _Rectangles(Layout):
    """Coordinates are in half-widths and half-heights, so a window is a ball of radius 1 in the maximum norm."""

    def __init__(self, window: Rectangle, study: Study) -> None:
        from scipy.spatial import KDTree

        space = study.space
        sides = [
            options.number(name, space.length(name, getattr(window, name)), above=0) for name in ("width", "height")
        ]
        centers, self._names = centers_of(study, window.centers)
        self._half = np.array(sides) / 2
        self._points = space.to_plane(space) / self._half
        self._centers = self._points if centers is None else space.to_plane(centers) / self._half
        self._reach = 1 + TIE + 1e-15 * np.abs(self._points).max()
        self._tree, self.count = KDTree(self._points), len(self._centers)
        self.steps = (
            8 * max(len(each) for each in self._around(self._centers[:: self.count // 16 + 1], self._reach)) + 8
        )

    def _around(self, spots: np.ndarray, reach: float) -> list[np.ndarray]:
        return [
            np.array(each, dtype=np.intp)
            for each in self._tree.query_ball_point(spots, reach, p=np.inf, return_sorted=True)
        ]

    def chains(self, centers: np.ndarray, dataset: np.ndarray | None = None) -> Chains:
        return single_windows(self._around(self._centers[centers], self._reach))

    def centers_in(self, found: np.void, members: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.abs(self._centers - self._centers[found["center"]]).max(axis=1) <= self._reach)

    def describe(self, study: Study, found: np.ndarray, members: Sequence[np.ndarray]) -> dict[str, Any]:
        shapes = []
        for spot in self._centers[found["center"]]:
            near = self._points[self._around(spot[None], 1.03)[0]] - spot
            distance = np.abs(near).max(axis=1)
            reach = min(1 + 1e-6, (self._reach + distance[distance > self._reach].min(initial=2)) / 2)
            # Straight sides bend on longitude and latitude, so they get vertices, also beside each near point.
            stops = (
                np.concatenate([np.linspace(-1, 1, 33), near[distance > 0.97].ravel() / reach])
                if study.space.spherical
                else [-1]
            )
            along = np.unique(np.round(np.append(stops, np.negative(stops)), 10))
            side = along[(along >= -1) & (along < 1)] - 1j
            ring = reach * np.concatenate([side * 1j**quarter for quarter in range(4)])
            shapes.append(study.space.plane_polygon((spot + np.column_stack([ring.real, ring.imag])) * self._half))
        return {"center": self._names[found["center"]], "geometry": shapes}
