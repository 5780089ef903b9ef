"""How each location is coloured under the clusters."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..results import styling
from ..results.access import alpha_of, extents_of, floats, record_of
from ..results.summary import notable, period_of
from ..study.layout import Region
from ..wording import number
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


def are_points(shapes: np.ndarray) -> bool:
    return bool((shapely.get_dimensions(shapes) <= 0).all())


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


def by_quantile(title: str, values: np.ndarray, reference: np.ndarray | None = None) -> Shading:
    """Fifths of the values, or of `reference`."""
    known = values if reference is None else reference
    known = known[np.isfinite(known)]
    if not len(known) or not np.ptp(known):
        return plain(len(values))
    cuts = np.unique([float(f"{cut:.4g}") for cut in np.quantile(known, np.arange(1, 5) / 5)])
    words = [f"{number(low)} to {number(high)}" for low, high in itertools.pairwise(cuts)]
    words = [f"{number(cuts[0])} or less", *words, f"Over {number(cuts[-1])}"]
    colors = [band.color for band in styling.RELATIVE_RISK]
    edges, picks = [-np.inf, *cuts, np.inf], np.linspace(0, len(colors) - 1, len(words)).round().astype(int)
    bands = [styling.Band(text, colors[picks[at]], *edges[at : at + 2]) for at, text in enumerate(words)]
    return banded(title, values, bands)


def by_label(title: str, labels: np.ndarray, counts: pd.Series) -> Shading:
    """A colour for each label in `counts`. If they are too many, the rarest share one. The commonest is drawn first."""
    crowded = len(counts) > len(styling.DISTINCT)
    kept = list((counts.nlargest(len(styling.DISTINCT) - 1) if crowded else counts).index)
    codes = pd.Index(kept).get_indexer(labels)
    codes = np.where((codes < 0) & pd.notna(labels), len(kept), codes)
    classes = [*zip(kept, styling.DISTINCT, strict=False), ("Other", styling.NOT_SIGNIFICANT)]
    return Shading(title, classes, codes, [*-counts[kept], -np.inf])


def place_values(analysis: Any, periods: np.ndarray | None = None) -> pd.DataFrame:
    """The model's columns for each row of the input: over the whole study, or for its location in some periods."""
    fit, study = analysis.stage.fit, analysis.stage.study
    if periods is None:
        return pd.DataFrame(fit.place_columns())
    regions = [Region(location, periods) for location in np.arange(len(study.space))[:, None]]
    return pd.DataFrame(fit.columns(regions)).iloc[study.place].reset_index(drop=True)


def shading_of(analysis: Any, values: pd.DataFrame, during: str = "") -> Shading:
    """The colouring that suits the model's columns. Its classes are the same for any periods."""
    whole, during = place_values(analysis), f"\n{during}" if during else ""
    # Where rows are single people, each one's own risk would be all or nothing.
    people = "observed" in whole and (whole["observed"] <= 1).mean() >= 0.9
    people = people and are_points(np.asarray(analysis.gdf.geometry.array))
    if "dominant" in values:
        counts = pd.Series({name.removeprefix("obs_"): whole[name].sum() for name in whole if name.startswith("obs_")})
        title = "Category" if people else "Category with the highest risk"
        return by_label(title + during, values["dominant"].to_numpy(dtype=object, na_value=None), counts)
    if "trend_in" in values:
        return by_quantile("Trend in each place (%)", floats(values, "trend_in"))
    if "rr" in values and people:
        has_case = (floats(values, "observed") > 0).astype(int)
        return Shading("Locations" + during, [("No case", styling.NO_DATA), ("Case", _CASE)], has_case)
    if "rr" in values:
        return banded("Relative risk in each place" + during, floats(values, "rr"))
    if "mean_in" in values:
        return by_quantile("Mean in each place" + during, floats(values, "mean_in"), floats(whole, "mean_in"))
    return plain(len(values))


def backdrop(clusters: Any) -> tuple[pd.DataFrame, Shading]:
    """Each row's values and colour. A short outbreak would vanish in the totals, so they cover the first cluster."""
    analysis = record_of(clusters).analysis
    if not analysis.scans_time or analysis.window is None or not len(clusters):
        is_trend = analysis.time is not None and not analysis.scans_time
        values = place_values(analysis, np.arange(1) if is_trend else None)
        return values, shading_of(analysis, values)
    periods = extents_of(clusters)[notable(clusters, alpha_of(clusters))[0]].periods
    values = place_values(analysis, periods)
    return values, shading_of(analysis, values, period_of(analysis, periods))
