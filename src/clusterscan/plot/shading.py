"""How each location is coloured under the clusters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..results import styling
from ..results.access import floats, record_of
from ..results.backdrop import are_points as are_points
from ..results.backdrop import backdrop_of, fifths, figure_of, label_colors, rows_are_people
from ..results.backdrop import place_values as place_values
from .canvas import Canvas
from .figures import Key

LAND = "#f2f2f2"
_CASE = "#404040"


@dataclass(frozen=True)
class Shading:
    """Each row's class, as a position in `classes`: (words, colour). Classes are drawn in the order of `rank`."""

    title: str
    classes: Sequence[tuple[str, str]]
    codes: np.ndarray
    rank: Sequence[float] | None = None
    #: Whether the classes form a scale, whose legend keeps those that no row has.
    scale: bool = False

    def legend(self) -> list[tuple[str, str]]:
        used = [each for code, each in enumerate(self.classes) if each[0] and (self.scale or code in self.codes)]
        return used[:: -1 if self.scale else 1] + [("No data", styling.NO_DATA)] * bool((self.codes < 0).any())

    def colors(self) -> np.ndarray:
        return np.array([*(color for _, color in self.classes), styling.NO_DATA])[self.codes]

    def order(self) -> list[int]:
        return [-1, *np.argsort(self.rank or range(len(self.classes)), kind="stable")]

    def drawing_order(self) -> np.ndarray:
        """The rows, class by class."""
        return np.argsort(pd.Index(self.order()).get_indexer(self.codes), kind="stable")

    def draw(self, canvas: Canvas, shapes: np.ndarray, see_through: bool = False, shrink: float = 1) -> Key:
        colors, count = self.colors(), max(len(shapes), 1)
        size, width = np.clip(9000 / count, 3, 30) * shrink, np.clip(5 / count**0.5, 0.05, 0.3)
        for code in self.order():
            if (rows := self.codes == code).any():
                style = {"size": size, "linewidths": width, "alpha": 0.65 if see_through else None}
                canvas.draw(shapes[rows], colors[rows][0], **style)
        return {self.title: [(swatch(color, are_points(shapes)), words) for words, color in self.legend()]}


def swatch(color: Any, point: bool) -> Any:
    if point:
        return Line2D([], [], linestyle="", marker="o", markersize=6, color=color, mec=styling.BORDER, mew=0.4)
    return Patch(facecolor=color, edgecolor=styling.BORDER, linewidth=0.4)


def plain(count: int) -> Shading:
    return Shading("", [("", LAND)], np.zeros(count, dtype=int))


def banded(title: str, values: np.ndarray, bands: Sequence[styling.Band] = styling.RELATIVE_RISK) -> Shading:
    """The classes furthest from the middle are drawn last."""
    rank = [abs(place - len(bands) // 2) + place / 100 for place in range(len(bands))]
    return Shading(title, [band[:2] for band in bands], styling.classify(values, bands), rank, scale=True)


def by_quantile(title: str, values: np.ndarray) -> Shading:
    return banded(title, values, bands) if (bands := fifths(values)) else plain(len(values))


def by_label(title: str, labels: np.ndarray, counts: pd.Series) -> Shading:
    """A colour for each label in `counts`. If they are too many, the rarest share one. The commonest is drawn first."""
    colors = label_colors(counts)
    codes = pd.Index(list(colors)).get_indexer(labels)
    codes = np.where((codes < 0) & pd.notna(labels), len(colors), codes)
    classes = [*colors.items(), ("Other", styling.NOT_SIGNIFICANT)]
    return Shading(title, classes, codes, [*-counts[list(colors)], -np.inf])


def shading_of(analysis: Any, values: pd.DataFrame, during: str = "") -> Shading:
    """The colouring that suits the model's columns. Its classes are the same for any periods."""
    figure, during = figure_of(analysis, values), f"\n{during}" if during else ""
    if figure is not None and figure.counts is not None:
        labels = values[figure.column].to_numpy(dtype=object, na_value=None)
        return by_label(figure.title + during, labels, figure.counts)
    if figure is None or not figure.bands:
        return plain(len(values))
    if figure.column == "rr" and rows_are_people(analysis):
        has_case = (floats(values, "observed") > 0).astype(int)
        return Shading("Locations" + during, [("No case", styling.NO_DATA), ("Case", _CASE)], has_case)
    return banded(figure.title + during, floats(values, figure.column), figure.bands)


def backdrop(clusters: Any) -> tuple[pd.DataFrame, Shading]:
    """Each row's values and colour."""
    values, during = backdrop_of(clusters)
    return values, shading_of(record_of(clusters).analysis, values, during)
