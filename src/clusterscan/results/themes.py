"""The columns and classes by which a result is coloured, in our own maps and in exported layers alike."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..wording import DEFAULT_ALPHA
from . import styling
from .access import floats
from .styling import Band


@dataclass(frozen=True)
class Theme:
    """A row's class is the first of `bands` that fits its number and its label."""

    title: str
    bands: Sequence[Band]
    #: The columns that hold the two.
    numbers: str | None = None
    labels: str | None = None
    #: Whether the numbers are ratios to what is expected.
    is_ratio: bool = False

    @property
    def is_scale(self) -> bool:
        """Whether the classes rise, so that a legend lists them from the top, and keeps those that no row has."""
        return self.labels is None

    def codes(self, rows: pd.DataFrame) -> np.ndarray:
        """Each row's position in `bands`, or -1."""
        if self.labels is None:
            return (
                styling.classify(floats(rows, self.numbers), self.bands) if self.numbers else np.zeros(len(rows), int)
            )
        codes = np.full(len(rows), -1)
        for code, band in reversed(list(enumerate(self.bands))):
            fits = rows[self.labels].isin(band.values).to_numpy()
            if self.numbers and np.isfinite(band.high):
                fits = fits & (floats(rows, self.numbers) <= band.high)
            codes[fits] = code
        return codes

    def cut_at(self, cuts: Sequence[float]) -> "Theme":
        """A scale with other breaks."""
        empty = [styling.NO_CASES] * (self.bands[0] == styling.NO_CASES and cuts[0] > 0)
        bands = styling.ratios(cuts) if self.is_ratio else styling.graded(cuts, [band.color for band in self.bands])
        return replace(self, bands=[*empty, *bands])


def risks(title: str, column: str, bands: Sequence[Band] = styling.RELATIVE_RISK) -> Theme:
    """A ratio that is 0 where there are no cases."""
    return Theme(title, [styling.NO_CASES, bands[0]._replace(low=0), *bands[1:]], column, is_ratio=True)


def fifths(title: str, column: str, values: np.ndarray) -> Theme | None:
    """Classes that each hold a fifth of the values. There are none if the values do not vary."""
    known = values[np.isfinite(values)]
    if not len(known) or not np.ptp(known):
        return None
    cuts = np.unique([float(f"{cut:.4g}") for cut in np.quantile(known, np.arange(1, 5) / 5)]).tolist()
    bands = styling.graded(cuts, [band.color for band in styling.RELATIVE_RISK])
    return Theme(title, [band._replace(rank=abs(band.rank - len(cuts) / 2)) for band in bands], column)


def categories(title: str, column: str, counts: pd.Series) -> Theme:
    """A colour and a shape for each label. If they are too many, the rarest share one. The commonest lies lowest."""
    kept = counts.nlargest(len(styling.DISTINCT) - 1) if len(counts) > len(styling.DISTINCT) else counts
    greys = ("#ffffff", "#252525", "#bdbdbd", "#737373") * 2
    bands = [
        Band(label, styling.DISTINCT[at], values=(label,), rank=-count, marker=styling.MARKERS[at], grey=greys[at])
        for at, (label, count) in enumerate(kept.items())
    ]
    bands = [band._replace(hatch=styling.HATCHES[at] * (at > 3)) for at, band in enumerate(bands)]
    if rest := tuple(counts.index.difference(kept.index)):
        bands.append(Band("Other", styling.NOT_SIGNIFICANT, values=rest, rank=-np.inf, size=0.5, grey="#e0e0e0"))
    return Theme(title, bands, labels=column)


def _named(value: str, color: str, grey: str, label: str = "", **more: Any) -> Band:
    return Band(label or value, color, values=(value,), grey=grey, **{"rank": 1, **more})


def _unremarkable(words: str = "Not significant") -> list[Band]:
    return [
        _named(words, styling.NEUTRAL, "#ffffff", rank=0, size=0.5),
        _named("Not tested", styling.NO_DATA, "#ffffff", rank=-1, size=0.5, hatch="..."),
    ]


_MORAN = [
    _named("High-High", "#b2182b", "#303030", "High among high (hot spot)", rank=4),
    _named("Low-Low", "#2166ac", "#c0c0c0", "Low among low (cold spot)", rank=3, marker="v", hatch="///"),
    _named("High-Low", "#f4a582", "#909090", "High among low", rank=2, marker="s"),
    _named("Low-High", "#92c5de", "#ffffff", "Low among high", marker="D", hatch="///"),
    *_unremarkable(),
]
#: Each history of a hot spot and of a cold one.
_EMERGING = {
    "New": ("#fed976", "#a1dab4"),
    "Consecutive": ("#fd8d3c", "#41b6c4"),
    "Intensifying": ("#67000d", "#081d58"),
    "Persistent": ("#cb181d", "#2166ac"),
    "Diminishing": ("#fc9272", "#92c5de"),
    "Sporadic": ("#dd3497", "#807dba"),
    "Oscillating": ("#8c510a", "#01665e"),
    "Historical": ("#fde0dd", "#deebf7"),
}
CERTAINTY = Theme(
    "Certainty of being in a cluster",
    styling.graded([0.05, 0.25, 0.5, 0.75, 0.95], styling.PURPLES),
    "certainty",
)


def _histories() -> list[Band]:
    return [
        _named(f"{name} {side} spot", colors[at], grey, marker=marker, hatch=hatch)
        for at, (side, grey) in enumerate([("hot", "#8c8c8c"), ("cold", "#e8e8e8")])
        for (name, colors), marker, hatch in zip(_EMERGING.items(), styling.MARKERS, styling.HATCHES, strict=True)
    ]


def _spots(alpha: float, cuts: Sequence[float] | None) -> list[Band]:
    return [
        band._replace(label=band.label.replace("Significant", label), values=(label,))
        for label, side in (("Hot spot", "high"), ("Cold spot", "low"))
        for band in styling.significance(alpha, side, cuts)[:-1]
    ]


def theme_of(
    columns: Collection[Any], settings: Mapping[str, Any], cuts: Sequence[float] | None = None
) -> Theme | None:
    """The colours of a test that has its own, if it still has its columns. `cuts` grade the p-values of hot spots."""
    test, alpha = settings.get("test"), settings.get("alpha") or DEFAULT_ALPHA
    p = "p_adjusted" if "p_adjusted" in columns else "p_value"
    rule = f"p ≤ {alpha:g}, {'corrected' if p == 'p_adjusted' else 'uncorrected'}"
    theme = None
    if test == "local_moran" or (test is None and {"std_value", "std_lag"} <= set(columns)):
        theme = Theme(f"A place among its neighbours\n({rule})", _MORAN, labels="label")
    elif test == "getis_ord" or (test == "emerging_hot_spots" and settings.get("by_period")):
        theme = Theme(f"A place with its neighbours\n({rule})", _spots(alpha, cuts) + _unremarkable(), p, "label")
    elif test == "emerging_hot_spots":
        theme = Theme(f"Pattern over time\n({rule})", _histories() + _unremarkable("No pattern"), labels="label")
    elif test == "risk_surface":
        theme = Theme("Relative risk", styling.RELATIVE_RISK, "rr", is_ratio=True)
    elif test == "rates":
        theme = Theme("Observed / expected, smoothed", styling.RELATIVE_RISK, "smr_eb", is_ratio=True)
    return theme if theme and all(each in columns for each in filter(None, [theme.numbers, theme.labels])) else None


def panel_keys(columns: Collection[Any], settings: Mapping[str, Any]) -> list[Any]:
    """The columns that tell apart the maps in one result, each of which covers the same ground."""
    own = ["category"] * (settings.get("test") == "risk_surface") + ["time"] * bool(settings.get("by_period"))
    return [name for name in [settings.get("by"), *own] if isinstance(name, str | int) and name in columns]


def contours_of(surface: Any) -> Any:
    """A risk surface's tolerance contours: a row for each patch of significant cells."""
    keys = panel_keys(surface.columns, surface.attrs.get("settings") or {})
    kept = [name for name in (*keys, "contour", "label", "p_global") if name in surface.columns]
    cells = surface.loc[surface["contour"].notna().to_numpy(), [*kept, surface.active_geometry_name]]
    return cells.dissolve([*keys, "contour"], as_index=False, observed=True) if len(cells) else cells
