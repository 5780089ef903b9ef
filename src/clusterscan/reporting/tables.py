"""A report's tables, and its lists of members."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from ..plot.charts.ratios import is_near_repeat
from ..plot.maps.outlines import is_anonymized
from ..results import display, summary
from ..results.access import (
    added_columns,
    alpha_of,
    extents_of,
    floats,
    p_values_of,
    parts_of,
    record_of,
    settings_in,
    sides_of,
)
from ..results.findings_summary import is_chart
from ..results.naming import category_column, category_name, interval_columns, names_of, place_names
from ..results.themes import panel_keys
from ..wording import capital, counted, number

MOST_ROWS, _MOST_RISKS = 50, 12
#: A longer list is folded away, and one longer still is cut.
_MOST_UNFOLDED, _MOST_MEMBERS = 100, 5000
_NAME = "Name of place"
_BANDS = {
    "dist_from": "Distance over",
    "distance": "up to",
    "time_from": "Time over",
    "interval": "up to",
    "statistic": "Pairs",
    "expected": "Expected",
    "ratio": "Ratio",
    "p_value": "p-value",
    "p_adjusted": "Adjusted p-value",
}


class Members(NamedTuple):
    heading: str
    names: str
    is_long: bool


def members_of(clusters: Any, name: Hashable | None) -> list[Members]:
    """Those of each significant cluster, or else of the most likely. A patient is one only in the cluster's period."""
    record = record_of(clusters)
    if record.analysis.window is None:
        return []
    names, extents, result = place_names(clusters, name), extents_of(clusters), []
    noun = "row" if record.analysis.id is None and name is None else "member"
    for position in summary.notable(clusters, alpha_of(clusters))[:MOST_ROWS]:
        rows = record.rows_in_period(extents[position]) if record.analysis.scans_time else extents[position].rows
        own = list(dict.fromkeys(names[np.sort(rows)]))
        own = own if name is None else sorted(own, key=str.casefold)
        text = ("; " if any("," in each for each in own) else ", ").join(own[:_MOST_MEMBERS])
        text += f", and {len(own) - _MOST_MEMBERS:,} more" * (len(own) > _MOST_MEMBERS)
        heading = f"Cluster {clusters['cluster'].iloc[position]}: {counted(len(own), noun)}"
        result.append(Members(heading, text, len(own) > _MOST_UNFOLDED))
    return result


def of_scan(clusters: Any, passing: np.ndarray | None) -> Markup:
    if not len(clusters):
        return Markup()
    analysis, shown = record_of(clusters).analysis, display.with_recurrence_in_words(clusters)
    names = [each for each in display.HEADINGS if each in clusters.columns]
    names = [each for each in names if clusters[each].notna().any() or each == "p_value"]
    headings, column = {each: display.heading(each) for each in names}, category_column(analysis)
    if analysis.direction == "both" and analysis.words.sides is not None:
        shown = shown.assign(side=[capital(summary.side_name(analysis, each)) for each in sides_of(clusters)])
        headings = {"cluster": headings["cluster"], "side": "Kind"} | headings
    if "dominant" in headings and column:
        headings["dominant"] += f" ({column})"
    for part in [None, *parts_of(analysis)[:_MOST_RISKS]]:
        whose = "" if part is None else f": {category_name(column, part)}"
        if part is not None and f"rr_{part}" in clusters.columns:
            headings[f"rr_{part}"] = f"Relative risk{whose}"
        if (own := interval_columns(clusters, part)) and (part is not None or "rr" in headings):
            rows = zip(*(floats(clusters, each) for each in own), strict=True)
            texts = [None if np.isnan(row[0]) else "{} ({} to {})".format(*map(number, row)) for row in rows]
            shown, headings[own[0]] = shown.assign(**{own[0]: texts}), f"Fair estimate and interval{whose}"
    headings |= {"status": "Status"} if "status" in clusters.columns else {}
    return Markup(display.table(shown[list(headings)], MOST_ROWS, headings, passing))


def with_names(shown: pd.DataFrame, result: pd.DataFrame, name: Hashable | None) -> pd.DataFrame:
    """`shown` has the rows of `result`, and perhaps not its input."""
    if name is None:
        return shown
    key = settings_in(result).get("id")
    return shown.assign(**{_NAME: names_of(result, result[key] if key in result.columns else result.index, name)})


def strongest_first(rows: pd.DataFrame) -> pd.DataFrame:
    """Many p-values of a local test are the smallest that its replicates allow, so z or the ratio settles ties."""
    is_local = added_columns(rows) is not None or settings_in(rows).get("test") in ("gam", "emerging_hot_spots")
    if not is_local or is_chart(rows) or "p_value" not in rows.columns:
        return rows
    own = added_columns(rows) or rows.columns
    size = next(
        (np.abs(floats(rows, each)) for each in ("z", "obs_exp", "statistic") if each in own and each in rows), 0
    )
    return rows.iloc[np.lexsort([-size * np.ones(len(rows)), floats(rows, "p_value"), p_values_of(rows)])]


def of_test(rows: pd.DataFrame, passing: np.ndarray | None) -> Markup:
    if not len(rows):
        return Markup()
    if is_anonymized(rows):
        shown, headings = display.withheld(rows.drop(columns="note", errors="ignore")), display.HEADINGS
        passing = (rows["label"] == "Significant").to_numpy() if passing is None else passing
        return Markup(display.table(shown, MOST_ROWS, headings, passing))
    if is_near_repeat(rows):
        own = [*panel_keys(rows.columns, settings_in(rows)), *(each for each in _BANDS if each in rows.columns)]
        return Markup(display.table(rows[own], MOST_ROWS, _BANDS, passing))
    return Markup(display.table(_own_columns(rows), MOST_ROWS, {_NAME: "Name"}, passing))


def of_patches(surface: pd.DataFrame) -> Markup:
    """A surface's thousands of cells, summed up by contour."""
    cells = pd.DataFrame(surface).assign(p=p_values_of(surface)).dropna(subset="contour")
    if not len(cells):
        return Markup()
    keys = [*panel_keys(cells.columns, settings_in(surface)), "contour", "label"]
    figures = {"n_locs": ("rr", "size"), "lowest": ("rr", "min"), "highest": ("rr", "max"), "p_value": ("p", "min")}
    patches = (
        cells.groupby(keys, observed=True).agg(**figures).sort_values(["p_value", "n_locs"], ascending=[True, False])
    )
    headings = {
        "n_locs": "Cells",
        "lowest": "Relative risk from",
        "highest": "to",
        "p_value": "Smallest p-value",
    }
    return Markup(display.table(patches, MOST_ROWS, headings, np.zeros(len(patches), dtype=bool)))


def _own_columns(result: pd.DataFrame) -> pd.DataFrame:
    """Without the empty columns, and without the input that a local test returns, which may describe patients."""
    settings = settings_in(result)
    if own := added_columns(result):
        keys, named = [settings.get(each) for each in ("id", "by", "time")], _NAME in result.columns
        result = result[[_NAME] * named + [each for each in result.columns if each in keys or each in own]]
        if not (named or settings.get("id") or "row" in own or any(result.index.names)):
            result = result.rename_axis(["row"] * result.index.nlevels)
    filled = [(values.notna() & (values.astype(str) != "")).any() for _, values in result.items()]
    return result.loc[:, filled]
