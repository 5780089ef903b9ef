"""The figure by which each location is shaded under the clusters, in our own maps and in exported layers alike."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..study.layout import Region
from ..wording import number
from . import styling
from .access import alpha_of, extents_of, floats, record_of
from .summary import notable, period_of

if TYPE_CHECKING:
    from ..scanning.analysis import Analysis


@dataclass(frozen=True)
class Figure:
    """A column of `place_values`, and its classes: `bands` of numbers, or labels and how often each occurs."""

    column: str
    title: str
    bands: Sequence[styling.Band] = ()
    counts: pd.Series | None = None


class Backdrop(NamedTuple):
    values: pd.DataFrame
    #: The dates that they cover, in words. Empty for the whole study.
    during: str


def are_points(shapes: np.ndarray) -> bool:
    return bool((shapely.get_dimensions(shapes) <= 0).all())


def place_values(analysis: "Analysis", periods: np.ndarray | None = None) -> pd.DataFrame:
    """The model's columns for each row of the input: over the whole study, or for its location in some periods."""
    fit, study = analysis.stage.fit, analysis.stage.study
    if periods is None:
        return pd.DataFrame(fit.place_columns())
    regions = [Region(location, periods) for location in np.arange(len(study.space))[:, None]]
    return pd.DataFrame(fit.columns(regions)).iloc[study.place].reset_index(drop=True)


def backdrop_of(clusters: pd.DataFrame) -> Backdrop:
    """Each row's values. A short outbreak would vanish in the totals, so they cover the first cluster."""
    analysis = record_of(clusters).analysis
    if not analysis.scans_time or analysis.window is None or not len(clusters):
        is_trend = analysis.time is not None and not analysis.scans_time
        return Backdrop(place_values(analysis, np.arange(1) if is_trend else None), "")
    periods = extents_of(clusters)[notable(clusters, alpha_of(clusters))[0]].periods
    return Backdrop(place_values(analysis, periods), period_of(analysis, periods))


def rows_are_people(analysis: "Analysis") -> bool:
    """Then each one's own risk would be all or nothing."""
    whole = place_values(analysis)
    single = "observed" in whole and (whole["observed"] <= 1).mean() >= 0.9
    return bool(single) and are_points(np.asarray(analysis.gdf.geometry.array))


def figure_of(analysis: "Analysis", values: pd.DataFrame) -> Figure | None:
    """The figure that suits the model's columns. Its classes are the same for any periods."""
    if "dominant" in values:
        whole = place_values(analysis)
        counts = pd.Series({name.removeprefix("obs_"): whole[name].sum() for name in whole if name.startswith("obs_")})
        return Figure(
            "dominant", "Category" if rows_are_people(analysis) else "Category with the highest risk", (), counts
        )
    if "trend_in" in values:
        return Figure("trend_in", "Trend in each place (%)", fifths(floats(values, "trend_in")))
    if "rr" in values:
        return Figure("rr", "Relative risk in each place", styling.RELATIVE_RISK)
    if "mean_in" in values:
        return Figure("mean_in", "Mean in each place", fifths(floats(place_values(analysis), "mean_in")))
    return None


def fifths(values: np.ndarray) -> list[styling.Band]:
    """Classes that each hold a fifth of the values. There are none if the values do not vary."""
    known = values[np.isfinite(values)]
    if not len(known) or not np.ptp(known):
        return []
    cuts = np.unique([float(f"{cut:.4g}") for cut in np.quantile(known, np.arange(1, 5) / 5)])
    words = [f"{number(low)} to {number(high)}" for low, high in itertools.pairwise(cuts)]
    words = [f"{number(cuts[0])} or less", *words, f"Over {number(cuts[-1])}"]
    colors = [band.color for band in styling.RELATIVE_RISK]
    edges, picks = [-np.inf, *cuts, np.inf], np.linspace(0, len(colors) - 1, len(words)).round().astype(int)
    return [styling.Band(text, colors[picks[at]], *edges[at : at + 2]) for at, text in enumerate(words)]


def label_colors(counts: pd.Series) -> dict[str, str]:
    """A colour for each label in `counts`. If they are too many, the rarest get none."""
    crowded = len(counts) > len(styling.DISTINCT)
    kept = (counts.nlargest(len(styling.DISTINCT) - 1) if crowded else counts).index
    return dict(zip(kept, styling.DISTINCT, strict=False))
