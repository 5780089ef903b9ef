"""A map on matplotlib axes: shapes in the data's own CRS, a scale bar and a legend."""

import math
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from ..errors import InputError
from ..results.styling import BORDER
from ..study import sphere
from ..study.graphs import full_turn
from ..study.space import Space
from ..wording import distance
from .basemap import add_basemap
from .figures import INK, Key, add_legend, one_axes, set_title

#: A map this many times as wide as it is high has its legend below it.
_WIDE = 1.7
KEY_WIDTH = 3.2


class View:
    """The ground that a map covers. Ground that spans the antimeridian is drawn in one piece."""

    def __init__(self, *frames: Any) -> None:
        for frame in frames:
            if getattr(frame, "active_geometry_name", None) is None and not isinstance(frame, gpd.GeoSeries):
                raise InputError(f"A map needs a GeoDataFrame, not a {type(frame).__name__} with no geometry.")
        self.crs, self._cut = frames[0].crs, -np.inf
        self.space = Space(self.crs, np.empty((0, 2)))
        self.turn = full_turn(self.space)
        x = np.unique(np.concatenate([shapely.get_coordinates(self.shapes(frame))[:, 0] for frame in frames]))
        if self.turn is not None and len(x) > 1:
            gaps = np.diff(x)
            if gaps.max() > max(self.turn / 4, self.turn - np.ptp(x)):
                self._cut = x[gaps.argmax()] + gaps.max() / 2
        shapes = np.concatenate([self.shapes(frame) for frame in frames])
        self.bounds = shapely.total_bounds(shapes) if len(x) else np.array([0.0, 0, 1, 1])
        middle = self.bounds[1::2].mean()
        self.latitude = Space(self.crs, np.array([[0, middle]])).lonlat()[0, 1] if self.space.spherical else 0.0
        #: How much longer a unit of y is than a unit of x.
        self.aspect = 1 / max(math.cos(self.latitude), 0.02) if self.space.geographic else 1.0
        size = (self.bounds[2:] - self.bounds[:2]) * [1, self.aspect]
        #: The longer side, in units of x.
        self.size = float(size.max()) or (0.01 if self.space.geographic else 1.0)
        margin = np.maximum(self.size / 4 - size, 0) / 2 + 0.03 * self.size
        # The strip along the bottom is for the scale bar.
        self.limits = self.bounds + np.array([*-margin - [0, 0.04 * self.size], *margin]) / ([1, self.aspect] * 2)
        width, height = self.limits[2:] - self.limits[:2]
        self.shape = float(width / (height * self.aspect))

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
        return shapes

    def _moved(self, part: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(part, lambda xy: xy + np.outer(xy[:, 0] < self._cut, [self.turn, 0]))

    def axes(self, ax: Axes | None) -> Axes:
        if self.shape > _WIDE:
            return one_axes(ax, 9, 9 / self.shape + 2.1)
        height = min(6.2 / self.shape, 6.8)
        return one_axes(ax, max(height * self.shape, 3.5) + KEY_WIDTH, height + 0.4)


class Canvas:
    """One map of a view."""

    def __init__(self, view: View, ax: Axes) -> None:
        self.view, self.ax = view, ax

    def draw(
        self, shapes: np.ndarray, face: Any, edge: Any = BORDER, *, size: float | None = None, **style: Any
    ) -> None:
        """Polygons, lines and points in one style. `size` is a point's area."""
        parts = shapely.get_parts(shapely.get_parts(shapes))
        parts = parts[~shapely.is_empty(parts)]
        dimension = shapely.get_dimensions(parts)
        style = {"linewidths": 0.3, "zorder": 1, **style}
        marker = style.pop("marker", "o")
        if (dimension == 2).any():
            paths = [_path(each) for each in shapely.orient_polygons(parts[dimension == 2])]
            self.ax.add_collection(PathCollection(paths, facecolors=face, edgecolors=edge, **style), autolim=False)
        style.pop("hatch", None)
        if (dimension == 1).any():
            paths = [Path(shapely.get_coordinates(each)) for each in parts[dimension == 1]]
            lines = {**style, "linewidths": 2, "facecolors": "none", "edgecolors": edge if face == "none" else face}
            self.ax.add_collection(PathCollection(paths, **lines), autolim=False)
        if (dimension == 0).any():
            x, y = shapely.get_coordinates(parts[dimension == 0]).T
            self.ax.scatter(x, y, s=size or 30, marker=marker, facecolors=face, edgecolors=edge, **style)

    def number(self, shapes: np.ndarray, labels: list[str], colors: list[str]) -> None:
        """Label each shape at the highest point of its outline that is clear of the other labels."""
        taken, stretch = np.empty((0, 2)), np.array([1, self.view.aspect]) / self.view.size
        for shape, label, color in zip(shapes, labels, colors, strict=True):
            if not len(parts := shapely.get_parts(shape)) or shape.is_empty:
                continue
            outline = shapely.get_coordinates(parts[shapely.area(parts).argmax()])
            outline = outline[np.argsort(-outline[:, 1])]
            room = np.linalg.norm((outline[:, None] - taken) * stretch, axis=2).min(axis=1, initial=0.045)
            spot = outline[room.argmax()]
            # A badge would hide a small shape, so it stands beside it.
            small = (np.ptp(outline, axis=0) * stretch).max() < 0.08
            largest = parts[shapely.area(parts).argmax()]
            # On the ragged edge of a set of areas, a label could be the neighbour's.
            if not small and largest.area < 0.97 * largest.convex_hull.area:
                inner = shapely.get_coordinates(largest.point_on_surface())[0]
                spot = spot if (taken == inner).all(axis=1).any() else inner
            taken = np.vstack([taken, spot])
            badge = {"boxstyle": "circle,pad=0.22", "facecolor": "white", "edgecolor": color, "linewidth": 0.9}
            self.ax.annotate(
                label, spot, (0, 8 * small), textcoords="offset points", ha="center", va="center", fontsize=8,
                fontweight="bold", color=color, bbox=badge, zorder=6,
            )  # fmt: skip

    def finish(self, title: str, key: Key | None = None, basemap: Any = False, *, scale: bool = True) -> Axes:
        ax, view = self.ax, self.view
        ax.set(xlim=view.limits[::2], ylim=view.limits[1::2], aspect=view.aspect)
        ax.set_axis_off()
        set_title(ax, title)
        if basemap is not False and basemap is not None:
            add_basemap(ax, view.crs, view.turn, basemap)
        if scale:
            self._scale_bar()
        if key and view.shape > _WIDE:
            add_legend(ax, key, side_by_side=True, loc="upper left", bbox_to_anchor=(0, 0))
        elif key:
            add_legend(ax, key, loc="upper left", bbox_to_anchor=(1, 1))
        return ax

    def _scale_bar(self) -> None:
        view, space = self.view, self.view.space
        metres, note = space.unit, ""
        if view.turn is not None:
            metres = 2 * np.pi * sphere.RADIUS / view.turn * max(math.cos(view.latitude), 1e-6)
            edges = Space(view.crs, view.bounds.reshape(2, 2)).lonlat()[:, 1]
            if np.abs(np.cos(edges) / math.cos(view.latitude) - 1).max() > 0.1:
                note = f" at {abs(math.degrees(view.latitude)):.0f}°{'N' if view.latitude >= 0 else 'S'}"
        room = metres * (view.limits[2] - view.limits[0]) / 4
        power = 10.0 ** math.floor(math.log10(room))
        length = max((step * power for step in (2, 5) if step * power <= room), default=power)
        bar = AnchoredSizeBar(
            self.ax.transData, length / metres, distance(length, view.crs) + note, "lower left", pad=0.2, sep=3,
            color=INK, frameon=False, label_top=True, size_vertical=0.003 * view.size / view.aspect,
            fontproperties={"size": 8},
        )  # fmt: skip
        self.ax.add_artist(bar)


def _path(polygon: shapely.Polygon) -> Path:
    rings = [Path(shapely.get_coordinates(ring), closed=True) for ring in shapely.get_rings(polygon)]
    return rings[0] if len(rings) == 1 else Path.make_compound_path(*rings)
