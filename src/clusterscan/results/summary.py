"""A scan in words."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..wording import Text, capital, counted, distance, listed, number, span, verdict
from .access import (
    alpha_of,
    distinct,
    is_scan,
    notes_of,
    p_values_of,
    parts_of,
    record_of,
    settings_in,
    sides_of,
)
from .methods import method_named

_MOST_DESCRIBED, _MOST_PARTS = 10, 6
_MODELS = {
    "BetaBernoulli": "beta-Bernoulli",
    "CompoundPoisson": "compound Poisson",
    "PoissonTrend": "Poisson trend",
    "SpaceTimePermutation": "permutation",
    "Poisson": "Poisson",
    "Bernoulli": "Bernoulli",
}
_WINDOWS = {
    "Circle": "circles",
    "Ellipse": "ellipses",
    "Rectangle": "rectangles",
    "Flexible": "flexible shapes",
    "Network": "windows along a network",
    "Zones": "given zones",
}
#: What a window's size is a share of.
_SIZES = {
    **dict.fromkeys(["Poisson", "PoissonTrend"], "expected cases"),
    **dict.fromkeys(["NegativeBinomial", "CompoundPoisson"], "population"),
    "SpaceTimePermutation": "cases",
}
#: What a high and a low cluster are.
_SIDES = {
    "Exponential": ("short survival", "long survival"),
    "Normal": ("high values", "low values"),
    "Ordinal": ("later categories", "earlier categories"),
    "PoissonTrend": ("higher trends", "lower trends"),
}


def model_name(model: Any) -> str:
    name = type(model).__name__
    return _MODELS.get(name, re.sub(r"(?<=.)(?=[A-Z])", " ", name).lower())


def side_name(analysis: Any, side: str) -> str:
    kinds = {type(model).__name__ for model in analysis.models}
    if side == "other":
        return "different mix" if "Multinomial" in kinds else "high or low"
    names = {_SIDES.get(kind, ("high rates", "low rates")) for kind in kinds}
    return (names.pop() if len(names) == 1 else _SIDES["Normal"])[side == "low"]


def sought(analysis: Any) -> str:
    if type(analysis.models[0]).__name__ == "Multinomial":
        return "a different mix of categories"
    sides = ["high", "low"] if analysis.direction == "both" else [analysis.direction]
    return " or ".join(side_name(analysis, side) for side in sides)


def scan_name(analysis: Any) -> str:
    """Such as "prospective space-time permutation scan"."""
    words = []
    if analysis.scans_time:
        words += ["prospective"] * analysis.time.prospective + ["seasonal"] * analysis.time.seasonal
    words.append("temporal" if analysis.window is None else "space-time" if analysis.scans_time else "spatial")
    return " ".join([*words, listed(list(dict.fromkeys(map(model_name, analysis.models)))), "scan"])


def name_of(result: Any) -> str:
    """What to call any scan's or test's result."""
    if is_scan(result):
        return capital(scan_name(record_of(result).analysis))
    test = settings_in(result).get("test") if isinstance(result, pd.DataFrame) else None
    return "Result" if test is None else method_named(test).title


def window_name(analysis: Any) -> str:
    window = analysis.window
    name = _WINDOWS.get(type(window).__name__, "windows")
    limits = []
    if (size := getattr(window, "max_size", 1)) < 1:
        limits.append(f"{100 * size:g}% of the {_SIZES.get(type(analysis.models[0]).__name__, 'observations')}")
    if (radius := getattr(window, "max_radius", None)) is not None:
        limits.append(f"a radius of {radius if isinstance(radius, str) else distance(radius, analysis.gdf.crs)}")
    if (k := getattr(window, "k", None)) is not None:
        limits.append(counted(k, "location"))
    return f"{name} of up to {listed(limits)}" if limits else name


def period_of(analysis: Any, periods: np.ndarray | None = None) -> str:
    """The dates of a run of periods; by default, of the whole study."""
    every = analysis.stage.study.periods
    if periods is None:
        return span(*every.labels(every.edges[[0, -1]] - [0, 1]))
    return span(every.first_day(periods[:1])[0], every.last_day(periods[-1:])[0], analysis.time.seasonal)


def headline(clusters: Any) -> str:
    """What was run, in one line."""
    record = record_of(clusters)
    analysis = record.analysis
    name = "iterative " * analysis.iterative + scan_name(analysis)
    parts = [f"{capital(name)} for {sought(analysis)}"]
    if analysis.window is not None:
        parts += [counted(len(analysis.stage.study.space), "location"), window_name(analysis)]
    if record.reported_size is not None:
        chosen = f" (chosen by {analysis.max_reported})" if isinstance(analysis.max_reported, str) else ""
        parts.append(f"reported up to {100 * record.reported_size:g}%{chosen}")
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


def effect(row: Mapping[str, Any]) -> str:
    """A cluster's size of effect, short enough for a legend."""
    if "trend_in" in row and "trend_out" in row:
        return f"trend {number(row['trend_in'])}% against {number(row['trend_out'])}%"
    if "rr" in row:
        return f"relative risk {number(row['rr'])}"
    if f"rr_{row.get('dominant')}" in row:
        return f"{row['dominant']} × {number(row['rr_' + row['dominant']])}"
    if "mean_in" in row and "mean_out" in row:
        return f"mean {number(row['mean_in'])} against {number(row['mean_out'])}"
    return ""


def when(clusters: Any, row: Mapping[str, Any]) -> str:
    analysis = record_of(clusters).analysis
    return (
        period_of(analysis, record_of(clusters).extents[int(row["cluster"]) - 1].periods) if analysis.scans_time else ""
    )


def _where(clusters: Any, row: Mapping[str, Any]) -> str:
    analysis = record_of(clusters).analysis
    if analysis.window is None:
        return "the whole area"
    place = counted(row["n_locs"], "location") if "n_locs" in row else "locations"
    if pd.isna(center := row.get("center")):
        return place
    if type(analysis.window).__name__ == "Zones":
        return f"{place} in zone {center}"
    if analysis.id is None and not isinstance(center, str) and getattr(analysis.window, "centers", None) is None:
        center = f"row {center}"
    if row.get("n_locs") == 1 and not row.get("radius"):
        return f"{place}, {center}"
    if row.get("radius") and row.get("axis_ratio", 1) == 1:
        return f"{place} within {distance(row['radius'], analysis.gdf.crs)} of {center}"
    return f"{place} around {center}"


def _evidence(clusters: Any, row: Mapping[str, Any]) -> list[str]:
    analysis, sentences = record_of(clusters).analysis, []
    if {"observed", "expected", "rr"} <= row.keys():
        counts = f"{number(row['observed'])} observed against {number(row['expected'])} expected"
        sentences.append(f"{counts}, a relative risk of {number(row['rr'])}.")
    elif "observed" in row:
        sentences.append(f"{counted(row['observed'], 'observation')}.")
    own = {name: risk for name in parts_of(analysis) if pd.notna(risk := row.get(f"rr_{name}", pd.NA))}
    if own:
        risks = [f"{number(own[name])} for {name}" for name in sorted(own, key=lambda name: -own[name])[:_MOST_PARTS]]
        sentences.append(f"{'Highest relative' if len(own) > _MOST_PARTS else 'Relative'} risks: {', '.join(risks)}.")
    if {"mean_in", "mean_out"} <= row.keys():
        sentences.append(f"The mean is {number(row['mean_in'])} inside and {number(row['mean_out'])} outside.")
    if {"trend_in", "trend_out"} <= row.keys():
        per = "step" if analysis.time.unit == "step" else "year"
        inside, outside = number(row["trend_in"]), number(row["trend_out"])
        sentences.append(f"The rate changes by {inside}% a {per} inside and {outside}% outside.")
    if pd.notna(wait := row.get("recurrence", pd.NA)):
        unit, size = ("step", 1) if analysis.time.unit == "step" else ("day", 1) if wait < 730 else ("year", 365.25)
        often = f"about once in {counted(float(f'{wait / size:.2g}'), unit)}"
        often = f"less than once in a million {unit}s" if wait / size > 1e6 else often
        sentences.append(f"Chance alone gives so strong a signal {often}.")
    return sentences


def paragraphs(clusters: Any) -> list[str]:
    """The finding, then each significant cluster, or else the most likely."""
    alpha, analysis = alpha_of(clusters), record_of(clusters).analysis
    clusters = distinct(clusters)
    p, sides = p_values_of(clusters), sides_of(clusters)
    chosen = notable(clusters, alpha)
    result = [finding(clusters)]
    for position in chosen[:_MOST_DESCRIBED]:
        row = clusters.iloc[position].to_dict()
        side = f"{side_name(analysis, sides[position])}, " if analysis.direction == "both" else ""
        place = ", ".join(filter(None, [_where(clusters, row), when(clusters, row)]))
        opening = f"Cluster {row['cluster']} ({side}{verdict(p[position], alpha)}): {place}."
        result.append(" ".join([opening, *_evidence(clusters, row)]))
    if len(chosen) > _MOST_DESCRIBED:
        result.append(f"The table has {counted(len(chosen) - _MOST_DESCRIBED, 'more significant cluster')}.")
    return result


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
