"""The figure by which each location is shaded under the clusters, in our own maps and in exported layers alike."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..study.layout import Region
from . import styling, themes
from .access import alpha_of, extents_of, floats, record_of
from .naming import category_column
from .summary import notable, period_of
from .themes import Theme

if TYPE_CHECKING:
    from ..scanning.analysis import Analysis


_PEOPLE = (
    styling.Band("No case", "#c8c8c8", high=0, size=0.6, grey="#ffffff"),
    styling.Band("Case", "#303030", low=0, rank=1, marker="^", size=1.5, grey="#000000"),
)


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


def place_theme(analysis: "Analysis", values: pd.DataFrame) -> Theme | None:
    """The colours that suit the columns of `place_values`. Their classes are the same for any periods."""
    if "dominant" in values:
        whole, column = place_values(analysis), category_column(analysis)
        counts = pd.Series({name.removeprefix("obs_"): whole[name].sum() for name in whole if name.startswith("obs_")})
        title = "Category" if rows_are_people(analysis) else "Category with the highest risk"
        return themes.categories(title + f" ({column})" * bool(column), "dominant", counts)
    if "trend_in" in values:
        return themes.fifths("Trend in each place (%)", "trend_in", floats(values, "trend_in"))
    if "rr" in values and rows_are_people(analysis):
        return Theme("Locations", _PEOPLE, "observed")
    if "rr" in values:
        return themes.risks("Relative risk in each place", "rr")
    if "mean_in" in values:
        return themes.fifths("Mean in each place", "mean_in", floats(place_values(analysis), "mean_in"))
    return None
