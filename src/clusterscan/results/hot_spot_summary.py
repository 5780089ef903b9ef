"""Results that label their rows, in words: hot spots, surfaces, rates, and clusters for publication.

A filtered frame speaks only for its own rows.
"""

from collections.abc import Callable

import pandas as pd

from ..wording import counted, distance, listed, number, verdict
from .access import alpha_of, p_values_of, settings_in

UNREMARKABLE = ("Not significant", "Not tested", "No pattern")
_MOST_SURFACES = 12


def hot_spot_findings(result: pd.DataFrame) -> list[str] | None:
    """None for another kind of result, or one that has lost the columns to speak of."""
    words, needs = _WORDS.get(settings_in(result).get("test", ""), (None, ()))
    if words is None or not {"label", *needs} <= set(result.columns):
        return None
    return words(result)


def _tally(result: pd.DataFrame, noun: str, high: str, low: str) -> list[str]:
    counts, tested = result["label"].value_counts(), int((result["label"] != "Not tested").sum())
    if not tested:
        return [f"No {noun} was tested."]
    sought = {"high": [high], "low": [low]}.get(settings_in(result).get("direction", ""), [high, low])
    parts = []
    for label in sought:
        count = int(counts.get(label, 0))
        what = label.lower() if " " not in label else f"a {label.lower()}" if count == 1 else f"{label.lower()}s"
        parts.append(f"{count:,} {'is' if count == 1 else 'are'} {what}")
    return [f"Of {counted(tested, noun)} tested, {listed(parts)} at the {alpha_of(result):g} level."]


def _by_chance(result: pd.DataFrame) -> list[str]:
    tested = int(pd.notna(p_values_of(result)).sum())
    if "p_adjusted" in result.columns or tested < 2:
        return []
    return [
        "The p-values are not corrected for the number of tests, so chance alone can label "
        f"{100 * alpha_of(result):g}% of a map."
    ]


def _getis_ord(result: pd.DataFrame) -> list[str]:
    return _tally(result, "row", "Hot spot", "Cold spot") + _by_chance(result)


def _emerging(result: pd.DataFrame) -> list[str]:
    settings = settings_in(result)
    periods = settings["periods"]
    mean = "all periods" if settings["compare"] == "all" else "its own period"
    span = f"{counted(len(periods), 'period')}, {periods[0]} to {periods[-1]}"
    findings = [f"There are {span}. Each value is compared with the mean of {mean}."]
    if settings["by_period"]:
        return findings + _getis_ord(result)
    tested = result["label"][result["label"] != "Not tested"]
    counts = tested[~tested.isin(UNREMARKABLE)].value_counts()
    order = sorted(counts.index, key=lambda label: ("cold" in label, -counts[label], label))
    kinds = listed([counted(counts[label], label.lower()) for label in order]) or "no hot or cold spot"
    return [*findings, f"Among {counted(len(tested), 'place')} tested: {kinds}.", *_by_chance(result)]


def _surface(result: pd.DataFrame) -> list[str]:
    settings, alpha, crs = settings_in(result), alpha_of(result), getattr(result, "crs", None)
    findings = [
        f"The bandwidth is {distance(settings['bandwidth'], crs)}, on cells of {distance(settings['cell'], crs)}."
    ]
    if "p_combined" in result.columns and result["p_combined"].nunique() == 1 and settings["by"] is None:
        findings.append(
            f"Whether the mix of categories varies over the map: {verdict(result['p_combined'].min(), alpha)}."
        )
    keys = [name for name in (settings["by"], "category") if name in result.columns]
    surfaces = list(pd.DataFrame(result).groupby(keys, sort=False)) if keys else [((), result)]
    for names, cells in surfaces[:_MOST_SURFACES]:
        subject = f"For {', '.join(map(str, names))}, the" if names else "The"
        text = f"{subject} relative risk runs from {number(cells['rr'].min())} to {number(cells['rr'].max())}"
        text += f" (global test: {verdict(cells['p_global'].min(), alpha)})."
        if tested := (cells["label"] != "Not tested").sum():
            high, low = ((cells["label"] == side).sum() / tested for side in ("High", "Low"))
            shares = {"high": f"high in {high:.1%}", "low": f"low in {low:.1%}"}
            text += f" It is {shares.get(settings['direction']) or listed([*shares.values()])} of the cells tested."
        findings.append(text)
    if len(surfaces) > _MOST_SURFACES:
        findings.append(f"The table has {counted(len(surfaces) - _MOST_SURFACES, 'more surface')}.")
    return findings + _by_chance(result)


def _rates(result: pd.DataFrame) -> list[str]:
    observed, expected = (result[name].sum() for name in ("observed", "expected"))
    findings = [f"There are {counted(observed, 'case')}, against {number(expected)} expected."]
    if result["smr"].notna().sum() > 1:
        raw, smoothed = (f"{number(result[name].min())} to {number(result[name].max())}" for name in ("smr", "smr_eb"))
        findings.append(f"The ratio runs from {raw}, and from {smoothed} after smoothing.")
    elif len(result) == 1 and {"smr_low", "smr_high"} <= set(result.columns):
        ratio, low, high = (number(result[name].iloc[0]) for name in ("smr", "smr_low", "smr_high"))
        findings.append(f"The ratio is {ratio} ({100 * (1 - alpha_of(result)):g}% interval {low} to {high}).")
    return findings + _tally(result, "area", "High", "Low") + _by_chance(result)


def _anonymized(result: pd.DataFrame) -> list[str]:
    settings = settings_in(result)
    count = int((result["label"] == "Significant").sum())
    verb = "is" if count == 1 else "are"
    findings = [
        f"Of {counted(len(result), 'cluster')} from a {settings['scan']}, {count:,} {verb} significant at the "
        f"{settings['alpha']:g} level.",
        f"Counts under {settings['min_count']} are withheld, as are the figures from which they follow.",
    ]
    if settings["cell"] is None:
        return [*findings, "Each cluster is drawn as the areas that it lies in."]
    size = distance(settings["cell"], getattr(result, "crs", None))
    return [*findings, f"Each cluster is drawn as a box around it, on a grid of {size} or coarser."]


_WORDS: dict[str, tuple[Callable[[pd.DataFrame], list[str]], tuple[str, ...]]] = {
    "getis_ord": (_getis_ord, ()),
    "emerging_hot_spots": (_emerging, ()),
    "risk_surface": (_surface, ("rr", "p_global")),
    "anonymize": (_anonymized, ()),
    "rates": (_rates, ("observed", "expected", "smr", "smr_eb")),
}
