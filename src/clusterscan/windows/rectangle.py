"""One rectangle of a fixed size round every centre."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
import shapely

from ..engine.chains import Chains
from ..study import options, sphere
from ..study.layout import Study
from ..study.space import Space
from .base import Ground, Layout, Window, WindowWords, single_windows
from .centers import Centers, centers_of, length_text, radial_words
from .ranking import TIE


@dataclass(frozen=True)
class Rectangle(Window):
    """A rectangle of a fixed size round each centre, edges included. Its sides follow the map's axes.

    On longitude and latitude, and on Web Mercator, the sides are meridians and parallels, and the width is measured
    along the centre's own parallel.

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
        space = ground.study.space
        sides = [options.number(name, space.length(name, getattr(self, name)), above=0) for name in ("width", "height")]
        centers, names = centers_of(ground.study, self.centers)
        layout = _Boxes if space.spherical else _Rectangles
        return layout(space, space if centers is None else centers, names, np.array(sides) / 2)


class _Rectangles(Layout):
    """Rectangles in a plane. `half` is half the width and half the height."""

    def __init__(self, space: Space, centers: Space, names: np.ndarray, half: np.ndarray) -> None:
        from scipy.spatial import KDTree

        self._space, self._centers, self._names, self._half = space, centers, names, half
        self._reach = 1 + TIE + 1e-15 * np.abs(space.coords).max() / half.min()
        self._tree, self.count = KDTree(self._indexed(space)), len(centers)
        sample = np.arange(0, self.count, self.count // 16 + 1)
        self.steps = 8 * max(len(each) for each in self._around(sample, self._reach)) + 8

    def _indexed(self, points: Space) -> np.ndarray:
        """In half-widths and half-heights, a window is a ball of radius 1 in the maximum norm."""
        return points.coords / self._half

    def _around(self, centers: np.ndarray, reach: float) -> list[np.ndarray]:
        """The locations within `reach` times the window of each centre."""
        spots = self._centers.coords[centers] / self._half
        found = self._tree.query_ball_point(spots, reach, p=np.inf, return_sorted=True)
        return [np.array(each, dtype=np.intp) for each in found]

    def _distances(self, center: int, points: Space, rows: np.ndarray | slice) -> np.ndarray:
        """How many times its size the window of a centre must be to hold each of the `rows` of `points`."""
        return np.abs((points.coords[rows] - self._centers.coords[center]) / self._half).max(axis=1)

    def _outline(self, center: int, reach: float) -> shapely.Geometry:
        corners = (self._centers.coords[center] + np.outer([-reach, reach], self._half)) / self._space.unit
        return shapely.box(*corners.ravel())

    def chains(self, centers: np.ndarray, dataset: np.ndarray | None = None) -> Chains:
        return single_windows(self._around(centers, self._reach))

    def centers_in(self, found: np.void, members: np.ndarray) -> np.ndarray:
        return np.flatnonzero(self._distances(found["center"], self._centers, slice(None)) <= self._reach)

    def describe(self, study: Study, found: np.ndarray, members: Sequence[np.ndarray]) -> dict[str, Any]:
        shapes = []
        for center in found["center"]:
            distance = self._distances(center, self._space, self._around(np.array([center]), 1.03)[0])
            # The edge passes just outside the members, and inside the nearest of the others.
            reach = min(1 + 1e-6, (self._reach + distance[distance > self._reach].min(initial=2)) / 2)
            shapes.append(self._outline(center, reach))
        return {"center": self._names[found["center"]], "geometry": shapes}


class _Boxes(_Rectangles):
    """Rectangles on the sphere. No one projection keeps north up across a continent, so each has its own angles."""

    def _indexed(self, points: Space) -> np.ndarray:
        return points.coords

    def _angles(self, latitude: np.ndarray) -> tuple[np.ndarray, float]:
        """Half the longitudes and half the latitudes that the windows at some latitudes span."""
        across, up = self._half / sphere.RADIUS
        return across / np.maximum(np.cos(latitude), 1e-12), up

    def _around(self, centers: np.ndarray, reach: float) -> list[np.ndarray]:
        latitude = self._centers.take(centers).lonlat()[:, 1]
        across, up = (np.minimum(reach * each, np.pi) for each in self._angles(latitude))
        # By the haversine formula, no point of a box is further away than this.
        widest = np.cos(latitude) * np.cos(np.maximum(np.abs(latitude) - up, 0))
        chords = 2 * sphere.RADIUS * np.sqrt(np.sin(up / 2) ** 2 + widest * np.sin(across / 2) ** 2) + 1e-6
        found = self._tree.query_ball_point(self._centers.coords[centers], chords, return_sorted=True)
        near = [np.array(each, dtype=np.intp) for each in found]
        return [
            rows[self._distances(center, self._space, rows) <= reach]
            for center, rows in zip(centers, near, strict=True)
        ]

    def _distances(self, center: int, points: Space, rows: np.ndarray | slice) -> np.ndarray:
        middle = self._centers.take([center]).lonlat()[0]
        east, north = np.abs(points.take(rows).lonlat() - middle).T
        across, up = self._angles(middle[1])
        east %= 2 * np.pi
        return np.maximum(np.minimum(east, 2 * np.pi - east) / across, north / up)

    def _outline(self, center: int, reach: float) -> shapely.Geometry:
        longitude, latitude = self._centers.take([center]).lonlat()[0]
        across, up = (min(reach * each, 2 * np.pi) for each in self._angles(latitude))
        return self._space.box(longitude - across, latitude - up, longitude + across, latitude + up)
