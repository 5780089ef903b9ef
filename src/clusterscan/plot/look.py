"""The keywords that every map takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import Colormap, is_color_like, to_hex

from ..errors import InputError
from ..results import styling
from ..results.styling import Band
from ..results.themes import Theme
from ..study.cautions import caution

Colors = str | Colormap | Sequence[Any] | Mapping[Any, Any] | None
Breaks = Sequence[float] | None
_GREYSCALE = ("greyscale", "grayscale", "grey", "gray")
#: The darkest still lets a black outline show.
_GREYS = ("#ececec", "#484848")


@dataclass(frozen=True)
class Look:
    """They are described under `plot.clusters`."""

    title: str | None = None
    background: Any = None
    extent: Any = None
    colors: Colors = None
    breaks: Breaks = None
    legend: bool = True
    basemap: Any = False

    @property
    def grey(self) -> bool:
        return isinstance(self.colors, str) and self.colors in _GREYSCALE

    @property
    def has_tiles(self) -> bool:
        return self.basemap is not False and self.basemap is not None

    @property
    def cuts(self) -> list[float] | None:
        if self.breaks is None:
            return None
        try:
            cuts = np.asarray(self.breaks, dtype=float)
        except (TypeError, ValueError):
            cuts = np.empty(0)
        # Classes are open at both ends, so infinite limits add nothing.
        cuts = cuts[~np.isinf(cuts)] if cuts.ndim == 1 else np.empty(0)
        if not len(cuts) or np.isnan(cuts).any() or (np.diff(cuts) <= 0).any():
            raise InputError(f"breaks must be a list of rising numbers, such as [0.5, 1, 2], not {self.breaks!r}.")
        return cuts.tolist()

    def p_cuts(self, alpha: float) -> list[float] | None:
        """The breaks of a map of p-values."""
        if (cuts := self.cuts) and (cuts[0] <= 0 or cuts[-1] > alpha):
            raise InputError(f"This map shows p-values, so breaks must be above 0 and at most alpha, {alpha:g}.")
        return cuts

    def refuse_breaks(self) -> None:
        if self.cuts:
            caution("This map shows kinds of places and no numbers, so breaks has no effect on it.")

    def applied(self, theme: Theme) -> Theme:
        """A theme with these breaks and colours."""
        if theme.numbers is None:
            self.refuse_breaks()
        elif theme.is_scale and (cuts := self.cuts):
            theme = theme.cut_at(cuts)
        return replace(theme, bands=self.painted(theme.bands))

    def painted(self, bands: Sequence[Band]) -> list[Band]:
        """Hatching is for greyscale alone. Classes that are no finding keep their colour, unless it is named."""
        if self.grey:
            ramp = iter(styling.blend(_GREYS, sum(not band.grey for band in bands)))
            return [band._replace(color=band.grey or next(ramp)) for band in bands]
        bands = [band._replace(hatch="") for band in bands]
        if isinstance(self.colors, Mapping):
            return _by_label(bands, {str(label): _color(each) for label, each in self.colors.items()})
        if self.colors is None:
            return bands
        own = [place for place, band in enumerate(bands) if band.size >= 1 or band.marker != "o"]
        for place, color in zip(own, self._palette(len(own)), strict=True):
            bands[place] = bands[place]._replace(color=color)
        return bands

    def _palette(self, count: int) -> list[str]:
        colors: Any = self.colors
        if isinstance(colors, str) and colors in matplotlib.colormaps:
            colors = matplotlib.colormaps[colors]
        if isinstance(colors, Colormap):
            is_list = count <= colors.N <= 20
            return [to_hex(each) for each in colors(np.arange(count) if is_list else np.linspace(0, 1, count))]
        if isinstance(colors, str) or not np.iterable(colors):
            raise InputError(f'colors must be "greyscale", a colour map, a list or a dict of colours, not {colors!r}.')
        if len(given := list(colors)) != count:
            raise InputError(f"This map has {count} classes, but colors has {len(given)}. Give one for each.")
        return [_color(each) for each in given]


def _color(value: Any) -> str:
    if not is_color_like(value):
        raise InputError(f'{value!r} in colors is not a colour. Write one such as "navy" or "#000080".')
    return to_hex(value)


def _by_label(bands: list[Band], colors: dict[str, str]) -> list[Band]:
    names = [[band.label, *band.values[:1]] for band in bands]
    if unknown := [label for label in colors if not any(label in own for own in names)]:
        known = ", ".join(repr(band.label) for band in bands)
        raise InputError(f"colors names {unknown[0]!r}, which is no class of this map. Its classes are {known}.")
    return [
        band._replace(color=next((colors[name] for name in own if name in colors), band.color))
        for band, own in zip(bands, names, strict=True)
    ]
