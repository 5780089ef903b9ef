"""Ellipses of several shapes and angles (Kulldorff et al. 2006)."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..study import limits, options
from ..study.layout import Study
from ..study.space import bearings
from ..wording import Source, listed
from .base import Ground, Layout, Window, WindowWords
from .centers import Centers, centers_of, radial_words
from .radial import Radial, check_limits

_SOURCE = Source(
    "Kulldorff et al. 2006",
    "Kulldorff M, Huang L, Pickle L, Duczmal L. An elliptic spatial scan statistic. Statistics in Medicine "
    "2006; 25:3929–3943.",
)

_MOST_ANGLES, _LONGEST = 360, 1000


@dataclass(frozen=True)
class Ellipse(Window):
    """Circles, and ellipses of several shapes and angles. On longitude and latitude they lie in a local projection.

    Parameters
    ----------
    max_size, centers
        As for `Circle`.
    max_radius : float or str, optional
        The largest semi-minor axis.
    penalty : float
        How strongly long shapes are held back, from 0 for not at all. A shape s has its log likelihood ratio
        multiplied by ``(4 s / (s + 1)²) ** penalty``.
    shapes : list of float
        Ratios of the long axis to the short one.
    angles : list of int
        For each shape, how many evenly spaced angles to try.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> clusters = cs.scan(counties, cs.Poisson("deaths74", population="births74"), window=cs.Ellipse(), seed=1)
    >>> bool(clusters.statistic[0] <= clusters.llr[0])
    True
    """

    max_size: float = 0.5
    _: KW_ONLY
    max_radius: float | str | None = None
    penalty: float = 0.5
    shapes: Sequence[float] = (1.5, 2, 3, 4, 5)
    angles: Sequence[int] = (4, 6, 9, 12, 15)
    centers: Centers = field(default=None, repr=False)

    _name = "ellipse"

    def __post_init__(self) -> None:
        check_limits(self.max_size, self.max_radius)
        if options.number("penalty", self.penalty, at_least=0) > 20:
            raise InputError(f"penalty={self.penalty} leaves only circles. The usual values are 0, 0.5 and 1.")
        shapes, angles = (tuple(each) if isinstance(each, Iterable) else (each,) for each in (self.shapes, self.angles))
        if len(shapes) != len(angles):
            raise InputError(
                f"There are {len(shapes)} shapes and {len(angles)} numbers of angles. Give one number for each shape."
            )
        object.__setattr__(self, "shapes", tuple(options.number("shapes", each, at_least=1) for each in shapes))
        if max(self.shapes, default=1) > _LONGEST:
            raise InputError(
                f"shapes are ratios of the axes, and {max(self.shapes):g} is a line. The most is {_LONGEST}."
            )
        object.__setattr__(self, "angles", tuple(options.integer("angles", each, 1, _MOST_ANGLES) for each in angles))

    def _words(self, crs: Any) -> WindowWords:
        words = radial_words("ellipses", self.max_radius, crs, self.centers)
        ratios, angles = listed([f"{each:g}" for each in self.shapes]), listed([str(each) for each in self.angles])
        method = (
            f"Beside circles, they had axis ratios of {ratios}, at {angles} angles, and a penalty of {self.penalty:g}."
        )
        return replace(words, method=[method, *words.method], sources=[_SOURCE])

    def _lay(self, ground: Ground) -> Layout:
        return _Ellipses(self, ground)


class _Ellipses(Radial):
    def __init__(self, window: Ellipse, ground: Ground) -> None:
        space = ground.study.space
        centers, self._names = centers_of(ground.study, window.centers)
        radius = np.inf if window.max_radius is None else space.length("max_radius", window.max_radius)
        variants = [(1.0, 0.0, 1.0)] + [
            (shape, np.pi * turn / count, (4 * shape / (shape + 1) ** 2) ** window.penalty)
            for shape, count in sorted(zip(window.shapes, window.angles, strict=True))
            for turn in range(count if shape > 1 else 0)
        ]
        spots = None if centers is None else space.to_plane(centers)
        super().__init__(ground, space.to_plane(space), spots, window.max_size, radius, variants)
        limits.require_memory(64.0 * self.steps, "Use fewer shapes and angles, or a smaller max_size or max_radius.")

    def describe(self, study: Study, found: np.ndarray, members: Sequence[np.ndarray]) -> dict[str, Any]:
        reach, ratios, angles, shapes = self.reach(found), self.ratios[found["chain"]], self.angles[found["chain"]], []
        for window, minor, inside, ratio, angle in zip(found, reach, members, ratios, angles, strict=True):
            radius, near = self.outline(window, minor, inside)
            turn = bearings(self.offsets(window, self.points[near]))
            ring = radius * (ratio * np.cos(turn) + 1j * np.sin(turn)) * np.exp(1j * angle)
            shapes.append(
                study.space.plane_polygon(self.centers[window["center"]] + np.column_stack([ring.real, ring.imag]))
            )
        names = self._names[found["center"]]
        return {
            "center": names,
            "radius": reach,
            "axis_ratio": ratios,
            "angle": np.degrees(angles).round(9),
            "geometry": shapes,
        }
