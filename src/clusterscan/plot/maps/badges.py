"""The clusters' numbers. They are placed when the map is drawn, since only then is its size known."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.text import Annotation
from matplotlib.transforms import Transform

#: In points: the size of the text, and the lengths of line by which a badge may stand off its shape.
_SIZE, _LEADS = 7.5, (3, 11, 22, 36, 54)
_TURNS = np.radians([45, 135, 90, 0, 180, -45, -135, -90])
_WAYS = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])


class Badge(Annotation):
    """A filled tag on a short line, which cannot be taken for a window."""

    def __init__(self, crowd: "Crowd", text: str, color: str, zorder: float) -> None:
        super().__init__(
            text, (0, 0), (0, 0), xycoords=crowd.plane, textcoords="offset points", ha="center", va="center",
            fontsize=_SIZE, fontweight="bold", color="white", zorder=zorder, annotation_clip=False,
            bbox={"boxstyle": "square,pad=0.2", "facecolor": color, "edgecolor": "white", "linewidth": 0.5},
            arrowprops={"arrowstyle": "-", "color": color, "linewidth": 0.7, "shrinkA": 0, "shrinkB": 0},
        )  # fmt: skip
        self.crowd, self.in_sight = crowd, True
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        self.crowd.arrange()
        if self.in_sight:
            super().draw(renderer)


class Crowd:
    """The badges of one map, most likely first. Each takes the best room that those before it have left."""

    def __init__(self, ax: Axes, plane: Transform, shapes: np.ndarray, texts: Sequence[str], colors: Sequence[str]):
        self.ax, self.plane, self.shapes = ax, plane, shapes
        self._arranged_for: tuple[float, ...] = ()
        self.badges = [
            Badge(self, text, color, 10 - place / 1000)
            for place, (text, color) in enumerate(zip(texts, colors, strict=True))
        ]
        for badge in self.badges:
            ax.add_artist(badge)
            badge.set_clip_on(False)
        self.arrange()

    def arrange(self) -> None:
        dots = self.ax.figure.dpi / 72
        if (state := (*self.ax.bbox.bounds, *self.ax.viewLim.bounds, dots)) == self._arranged_for:
            return
        self._arranged_for = state
        frame = np.array(self.ax.bbox.extents) / dots
        shapes = shapely.transform(self.shapes, lambda xy: self.plane.transform(xy) / dots)
        boxes = shapely.bounds(shapes)
        small = boxes[(boxes[:, 2:] - boxes[:, :2]).max(axis=1, initial=0) < 60]
        taken, tree = np.empty((0, 4)), shapely.STRtree(shapes)
        for place, (badge, shape) in enumerate(zip(self.badges, shapes, strict=True)):
            anchors = _anchors(shape, frame)
            badge.in_sight = bool(len(anchors))
            if not badge.in_sight:
                continue
            half = np.array([0.35 * _SIZE * len(badge.get_text()) + 2.5, 0.5 * _SIZE + 2.5])
            steps = np.concatenate([_WAYS * (half + lead) for lead in _LEADS])
            starts = np.tile(anchors, (len(_LEADS), 1))
            spots = np.hstack([starts + steps - half, starts + steps + half])
            outside = 4 * half.prod() - _overlap(spots, frame[None])
            cost = 100 * _overlap(spots, taken) + 20 * outside + _overlap(spots, small) + np.arange(len(spots))
            # On another window, it would be read as that one's.
            spot, under = tree.query(shapely.box(*spots.T), "intersects")
            cost[spot[under != place]] += 30
            best = cost.argmin()
            badge.xy, badge.xyann = tuple(self.plane.inverted().transform(starts[best] * dots)), tuple(steps[best])
            taken = np.vstack([taken, spots[best]])


def _anchors(shape: shapely.Geometry, frame: np.ndarray) -> np.ndarray:
    """The furthest visible point of an outline in each of the ways. Of a window that fills the map, its middle."""
    if not len(parts := shapely.get_parts(shape)) or shape.is_empty:
        return np.empty((0, 2))
    largest = parts[shapely.area(parts).argmax()] if shape.area else shape
    xy = shapely.get_coordinates(shapely.segmentize(largest, max(largest.length / 200, 1)))
    xy = xy[((xy >= frame[:2]) & (xy <= frame[2:])).all(axis=1)]
    if not len(xy):
        middle = (frame[:2] + frame[2:]) / 2
        return np.tile(middle, (len(_WAYS) * bool(shapely.contains_xy(shape, *middle)), 1))
    return xy[(xy @ _WAYS.T).argmax(axis=0)]


def _overlap(boxes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The area that each box shares with the others."""
    sides = np.minimum(boxes[:, None, 2:], others[:, 2:]) - np.maximum(boxes[:, None, :2], others[:, :2])
    return sides.clip(0).prod(axis=2).sum(axis=1)
