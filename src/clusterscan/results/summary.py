"""A scan in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..models.dispersion.advice import advice
from ..windows.centers import length_text
from ..wording import Text, capital, counted, distance, listed, number, recurrence_text, span, verdict
from .access import alpha_of, distinct, is_scan, notes_of, p_values_of, record_of, settings_in, sides_of
from .methods import method_named

_MOST_DESCRIBED = 10


def side_name(analysis: Any, side: str) -> str:
    sides = analysis.words.sides
    return "different mix" if sides is None else "high or low" if side == "other" else sides[side == "low"]


def sought(analysis: Any) -> str:
    if analysis.words.sides is None:
        return "a different mix of categories"
    sides = ["high", "low"] if analysis.direction == "both" else [analysis.direction]
    return " or ".join(side_name(analysis, side) for side in sides)


def scan_name(analysis: Any) -> str:
    """Such as "prospective space-time permutation scan"."""
    words = []
    if analysis.scans_time:
        words += ["prospective"] * analysis.time.prospective + ["seasonal"] * analysis.time.seasonal
    words.append("temporal" if analysis.window is None else "space-time" if analysis.scans_time else "spatial")
    return " ".join([*words, listed(analysis.model_names), "scan"])


def name_of(result: Any) -> str:
    """What to call any scan's or test's result."""
    if is_scan(result):
        return capital(scan_name(record_of(result).analysis))
    test = settings_in(result).get("test") if isinstance(result, pd.DataFrame) else None
    return "Result" if test is None else method_named(test).title


def window_name(analysis: Any) -> str:
    words, size = analysis.window_words, getattr(analysis.window, "max_size", 1)
    limits = [f"{100 * size:g}% of the {analysis.words.size}"] * (size < 1) + list(words.limits)
    return f"{words.shapes} of up to {listed(limits)}" if limits else words.shapes


def period_of(analysis: Any, periods: np.ndarray | None = None) -> str:
    """The dates of a run of periods; by default, of the whole study."""
    every = analysis.stage.study.periods
    if periods is None:
        return span(*every.labels(every.edges[[0, -1]] - [0, 1]))
    return span(every.first_day(periods[:1])[0], every.last_day(periods[-1:])[0], analysis.time.seasonal)


def reported_limits(record: Any) -> str:
    """Such as "a radius of 5 km and 10%". It is empty if all clusters are reported."""
    reported, size = record.analysis.reported, record.reported_size
    limits = [f"a radius of {length_text(reported.radius, record.analysis.gdf.crs)}"] if reported.radius else []
    limits += [str(reported.share_of)] if reported.share_of else []
    limits += [] if size is None else [f"{100 * size:g}%"]
    return listed(limits) if limits else ""


def headline(clusters: Any) -> str:
    """What was run, in one line."""
    record = record_of(clusters)
    analysis = record.analysis
    name = "iterative " * analysis.iterative + scan_name(analysis)
    parts = [f"{capital(name)} for {sought(analysis)}"]
    if analysis.window is not None:
        parts += [counted(len(analysis.stage.study.space), "location"), window_name(analysis)]
    if limits := reported_limits(record):
        chosen = f" (chosen by {analysis.reported.criterion})" if analysis.reported.criterion else ""
        parts.append(f"reported up to {limits}{chosen}")
    if analysis.time is not None:
        parts.append(period_of(analysis))
    drawn = len(record.maxima)
    parts.append(f"{counted(drawn, 'replicate')}, seed {analysis.seed}" if drawn else "no replicates")
    return "; ".join(parts) + "."


def finding(clusters: Any) -> str:
    """How many clusters are significant. A filtered frame speaks only for its own rows."""
    record, alpha = record_of(clusters), alpha_of(clusters)
    clusters, found, drawn = distinct(clusters), len(record.extents), len(record.maxima)
    if not found:
        return "No window qualified as a cluster."
    held = f"This table holds {len(clusters):,} of the scan's {counted(found, 'cluster')}. " * (len(clusters) != found)
    if not len(clusters):
        return held.strip()
    if not drawn:
        return f"{held}Significance was not tested, so any of these clusters may be chance."
    if 1 / (drawn + 1) > alpha and not record.analysis.sequential:
        return f"{held}With {counted(drawn, 'replicate')} no cluster can be significant at the {alpha:g} level."
    count = int((p_values_of(clusters) <= alpha).sum())
    subject = f"{counted(count, 'cluster')} {'is' if count == 1 else 'are'}" if count else "No cluster is"
    return f"{held}{subject} significant at the {alpha:g} level{' among them' if held else ''}."


def when(clusters: Any, row: Mapping[str, Any]) -> str:
    analysis = record_of(clusters).analysis
    return (
        period_of(analysis, record_of(clusters).extents[int(row["cluster"]) - 1].periods) if analysis.scans_time else ""
    )


def _where(clusters: Any, row: Mapping[str, Any]) -> str:
    analysis = record_of(clusters).analysis
    if analysis.window is None or (analysis.purely_temporal and "center" in row and pd.isna(row["center"])):
        return "the whole area"
    place = counted(row["n_locs"], "location") if "n_locs" in row else "locations"
    if pd.isna(center := row.get("center")):
        return place
    words = analysis.window_words
    if words.before_center:
        return f"{place} {words.before_center} {center}"
    if analysis.id is None and not isinstance(center, str) and not words.own_centers:
        center = f"row {center}"
    if row.get("n_locs") == 1 and not row.get("radius"):
        return f"{place}, {center}"
    if row.get("radius") and row.get("axis_ratio", 1) == 1:
        return f"{place} within {distance(row['radius'], analysis.gdf.crs)} of {center}"
    return f"{place} around {center}"


def _evidence(clusters: Any, row: Mapping[str, Any]) -> list[str]:
    record = record_of(clusters)
    sentences = record.fit.evidence(row)
    if all(pd.notna(row.get(name, pd.NA)) for name in ("rr_fair", "rr_low", "rr_high")):
        fair, low, high = (number(row[name]) for name in ("rr_fair", "rr_low", "rr_high"))
        whose = f" of {row['dominant']}" if "dominant" in row else ""
        sentences.append(f"Allowing for the search, the relative risk{whose} is about {fair} ({low} to {high}).")
    if pd.notna(wait := row.get("recurrence", pd.NA)) and record.study.periods is not None:
        text = recurrence_text(wait, record.study.periods.dated)
        often = f"less than once in {text[5:]}" if text.startswith("over ") else f"about once in {text}"
        sentences.append(f"Chance alone gives so strong a signal {often}.")
    return sentences


def paragraphs(clusters: Any, signals: np.ndarray | None = None) -> list[str]:
    """The finding, then each significant cluster, or else the most likely.

    `signals` marks the rows that pass a stricter or looser rule than the scan's own, such as one on recurrence.
    """
    alpha, analysis = alpha_of(clusters), record_of(clusters).analysis
    passing = None if signals is None else clusters["cluster"][signals]
    clusters = distinct(clusters)
    p, sides = p_values_of(clusters), sides_of(clusters)
    chosen, result = notable(clusters, alpha), [finding(clusters)]
    if passing is not None and not np.array_equal(meets := clusters["cluster"].isin(passing), p <= alpha):
        count = int(meets.sum())
        subject = f"{counted(count, 'cluster')} {'meets' if count == 1 else 'meet'}" if count else "No cluster meets"
        result.insert(0, f"{subject} the rule for a signal.")
        chosen = np.flatnonzero(meets) if count else chosen[:1]
    for position in chosen[:_MOST_DESCRIBED]:
        row = clusters.iloc[position].to_dict()
        side = f"{side_name(analysis, sides[position])}, " if analysis.direction == "both" else ""
        place = ", ".join(filter(None, [_where(clusters, row), when(clusters, row)]))
        quiet = ", no signal" * (passing is not None and p[position] <= alpha and row["cluster"] not in passing.array)
        opening = f"Cluster {row['cluster']} ({side}{verdict(p[position], alpha)}{quiet}): {place}."
        result.append(" ".join([opening, *_evidence(clusters, row)]))
    if len(chosen) > _MOST_DESCRIBED:
        result.append(f"The table has {counted(len(chosen) - _MOST_DESCRIBED, 'more significant cluster')}.")
    return result + cautions(clusters)


def cautions(clusters: Any) -> list[str]:
    """Why the p-values may be too small, if there are any and the counts vary too much."""
    record = record_of(clusters)
    return advice(record.fit, record.noise) if len(record.maxima) else []


def notable(result: pd.DataFrame, alpha: float) -> np.ndarray:
    """Positions of the significant rows; if there are none, of the most likely one."""
    p = p_values_of(result)
    if (p <= alpha).any() or not len(p):
        return np.flatnonzero(p <= alpha)
    return np.lexsort([result["cluster"] if "cluster" in result.columns else np.arange(len(p)), p])[:1]


def noted(result: pd.DataFrame) -> list[str]:
    return [f"Note: {each}" for each in notes_of(result)]


def summary(clusters: Any) -> Text:
    return Text("\n".join([headline(clusters), *paragraphs(clusters), *noted(clusters)]))
