"""A map on matplotlib axes: shapes, numbers, a scale bar and a legend."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path

from ...results.backdrop import are_points
from ...results.styling import BORDER
from ..basemap import add_basemap
from ..figures import INK, Key, add_legend, literal, panels, set_title
from ..look import Look
from ..shading import Shading, plain
from .badges import Crowd
from .projection import Bending
from .scale_bar import ScaleBar
from .view import KEY_WIDTH, View


def view_for(look: Look, ax: Any, *frames: Any, windows: Sequence[Any] = ()) -> View:
    """Axes that already hold a layer of the user's are not projected."""
    used = any(isinstance(each, Axes) and each.has_data() for each in np.ravel(np.array(ax, dtype=object)))
    ground = [each for each in (*frames, look.background) if each is not None]
    return View(*ground, windows=windows, extent=look.extent, project=not used)


class Canvas:
    """One map of a view, with its background drawn."""

    def __init__(self, view: View, ax: Axes | None, look: Look) -> None:
        self.view, self.ax, self.look = view, view.axes(ax), look
        if look.background is not None:
            self.shade(plain(len(look.background)), view.shapes(look.background), zorder=0.3)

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

    def shade(
        self,
        shading: Shading,
        shapes: np.ndarray,
        *,
        shrink: float = 1,
        borders: bool = True,
        lifted: np.ndarray | None = None,
        pale: bool = False,
        zorder: float = 1,
    ) -> Key:
        """Each shape in its colour. `lifted` points lie over the outlines. With `pale`, a crowd of others recedes."""
        count, points = max(int(self.view.in_sight(shapes).sum()), 1), are_points(shapes)
        size, width = np.clip(15000 / count, 4, 30) * shrink, np.clip(5 / count**0.5, 0.05, 0.3)
        top = lifted if points and lifted is not None else np.zeros(len(shapes), dtype=bool)
        opacity = 0.65 if self.look.has_tiles else 0.5 if pale and points and count > 2000 else None
        for code in shading.order():
            band = shading.bands[code]
            edge = shading.edge(band, points) if borders else band.color
            style = {"size": size * band.size, "marker": band.marker, "hatch": band.hatch or None}
            style["linewidths"] = 0.25 if (points and shading.grey) else width if borders else 0.3 * (opacity is None)
            for rows, alpha, level in ((~top, opacity if band.size <= 1 else None, zorder), (top, None, 5)):
                if (rows := rows & (shading.codes == code)).any():
                    self.draw(shapes[rows], band.color, edge, alpha=alpha, zorder=level, **style)
        return shading.key(points)

    def number(self, shapes: np.ndarray, labels: Sequence[str], colors: Sequence[str]) -> None:
        self._frame()
        if len(shapes):
            Crowd(self.ax, self.ax.transData, shapes, [literal(each) for each in labels], colors)

    def _frame(self) -> None:
        self.ax.set(xlim=self.view.limits[::2], ylim=self.view.limits[1::2], aspect=self.view.aspect)
        self.ax.set_axis_off()

    def close(self, *, scale: bool = True, small: bool = False) -> None:
        """Nothing more is drawn after this, but what the user adds in the result's own coordinates."""
        ax, view = self.ax, self.view
        self._frame()
        if self.look.has_tiles:
            self._add_tiles()
        if scale and not (view.projection and view.projection.is_world):
            ax.add_artist(ScaleBar(view, ax, below=small))
        if view.projection is not None:
            ax.transData = Bending(view.projection) + ax.transData

    def _add_tiles(self) -> None:
        ax, view, before = self.ax, self.view, len(self.ax.images)
        if view.projection is None:
            add_basemap(ax, view.crs, view.turn, self.look.basemap)
        else:
            ax.axis(tuple(view.projection.to_metres(view.limits.reshape(2, 2)).T.ravel()))
            add_basemap(ax, view.projection.crs, None, self.look.basemap)
            for image in ax.images[before:]:
                image.set_extent(tuple(view.projection.to_axes(np.reshape(image.get_extent(), (2, 2)).T).T.ravel()))
            self._frame()
        for image in ax.images[before:] if self.look.grey else ():
            image.set(data=np.asarray(image.get_array())[..., :3].mean(axis=2), cmap="gray", clim=(0, 255))

    def finish(self, title: str, key: Key) -> Axes:
        """`title` is the usual one."""
        self.close()
        set_title(self.ax, title if self.look.title is None else self.look.title)
        if self.look.legend and self.view.is_wide:
            add_legend(self.ax, key, side_by_side=True, loc="upper left", bbox_to_anchor=(0, 0))
        elif self.look.legend:
            add_legend(self.ax, key, loc="upper left", bbox_to_anchor=(1, 1))
        return self.ax


class Sheet:
    """Several maps of one view, each under its own heading, with one legend."""

    def __init__(self, view: View, ax: Any, look: Look, headings: Sequence[str]) -> None:
        self.view, self.look, self.headings, self.is_own = view, look, headings, ax is None
        self.axes = panels(ax, len(headings), view.shape, KEY_WIDTH * look.legend)
        self.key: Key = {}

    def __iter__(self) -> Iterator[Canvas]:
        for place, (ax, heading) in enumerate(zip(np.ravel(self.axes), self.headings, strict=False)):
            yield (canvas := Canvas(self.view, ax, self.look))
            canvas.close(scale=place == len(self.headings) - 1, small=True)
            set_title(ax, heading, size=9)

    def explain(self, more: Key) -> None:
        for heading, entries in more.items():
            known = self.key.setdefault(heading, [])
            known += [entry for entry in entries if entry[1] not in [words for _, words in known]]

    def finish(self) -> Any:
        flat = np.ravel(self.axes)
        for spare in flat[len(self.headings) :]:
            spare.set_axis_off()
        if self.look.title:
            flat[0].figure.suptitle(literal(self.look.title), x=0.01, ha="left", size=11, weight="bold", color=INK)
        if self.look.legend and self.is_own:
            add_legend(flat[0].figure, self.key, loc="outside right center")
        elif self.look.legend:
            add_legend(flat[len(self.headings) - 1], self.key, loc="upper left", bbox_to_anchor=(1, 1))
        return self.axes


def _path(polygon: shapely.Polygon) -> Path:
    rings = [Path(shapely.get_coordinates(ring), closed=True) for ring in shapely.get_rings(polygon)]
    return rings[0] if len(rings) == 1 else Path.make_compound_path(*rings)
