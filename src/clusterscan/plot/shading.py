"""Each row's colour on a map."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..results import styling
from ..results.access import record_of
from ..results.backdrop import backdrop_of, place_theme
from ..results.styling import Band
from ..results.themes import Theme
from .figures import INK, Key
from .look import Look

LAND = Band("", "#f2f2f2", grey="#f2f2f2")
_PLAIN = Look()


@dataclass(frozen=True)
class Shading:
    """A theme, and each row's position among its bands. -1 is a row with no data."""

    theme: Theme
    codes: np.ndarray
    grey: bool = False

    @classmethod
    def of(cls, theme: Theme | None, rows: pd.DataFrame, look: Look = _PLAIN, during: str = "") -> "Shading":
        if theme is None:
            look.refuse_breaks()
            return plain(len(rows))
        theme = look.applied(replace(theme, title=theme.title + f"\n{during}" * bool(during)))
        return cls(theme, theme.codes(rows), look.grey)

    @property
    def bands(self) -> list[Band]:
        """The theme's, and last that of no data."""
        missing = Band("No data", "#ffffff", hatch="...") if self.grey else Band("No data", styling.NO_DATA)
        return [*self.theme.bands, missing._replace(rank=-np.inf, size=0.5)]

    def legend(self) -> list[Band]:
        *bands, missing = self.bands
        present, scale = set(np.unique(self.codes)), self.theme.is_scale
        used = [band for code, band in enumerate(bands) if code in present or (scale and band.size >= 1)]
        return [band for band in used[:: -1 if scale else 1] if band.label] + [missing] * (-1 in present)

    def key(self, points: bool) -> Key:
        return {self.theme.title: [(self.swatch(band, points), band.label) for band in self.legend()]}

    def colors(self) -> np.ndarray:
        return np.array([band.color for band in self.bands])[self.codes]

    def order(self) -> list[int]:
        """The codes, as they are drawn."""
        return [-1, *np.argsort([band.rank for band in self.theme.bands], kind="stable")]

    def drawing_order(self) -> np.ndarray:
        """The rows, class by class."""
        return np.argsort(pd.Index(self.order()).get_indexer(self.codes), kind="stable")

    def edge(self, band: Band, points: bool) -> str:
        """A pattern takes the colour of the edge, and a white point needs one to show."""
        return INK if self.grey and (points or band.hatch) else styling.BORDER

    def swatch(self, band: Band, points: bool) -> Any:
        edge = self.edge(band, points)
        if points:
            size = 6 * band.size**0.5
            return Line2D([], [], linestyle="", marker=band.marker, ms=size, color=band.color, mec=edge, mew=0.4)
        return Patch(facecolor=band.color, edgecolor=edge, linewidth=0.4, hatch=band.hatch)


def plain(count: int, grey: bool = False) -> Shading:
    return Shading(Theme("", [LAND]), np.zeros(count, dtype=int), grey)


def backdrop(clusters: Any, look: Look = _PLAIN) -> tuple[pd.DataFrame, Shading]:
    """The values and colour of each row of a scan's input."""
    values, during = backdrop_of(clusters)
    return values, Shading.of(place_theme(record_of(clusters).analysis, values), values, look, during)
