"""A classical test or chart in words."""

from typing import Any

import numpy as np
import pandas as pd

from ..wording import Text, counted, number, verdict
from .access import alpha_of, distinct, p_values_of, settings_in
from .hot_spot_summary import UNREMARKABLE, hot_spot_findings
from .summary import name_of, noted


def is_chart(result: Any) -> bool:
    names = set(getattr(result, "columns", ()))
    return {"time", "statistic", "limit", "alarm"} <= names or {"order", "cusum", "alarm"} <= names


def conclusions(result: pd.DataFrame, most: int) -> tuple[list[str], pd.DataFrame]:
    """The findings in words, and the rows to list: of more than `most`, the significant ones."""
    result = distinct(result)
    if is_chart(result):
        alarms = result[result["alarm"].to_numpy(dtype=bool, na_value=False)]
        return [f"{counted(len(alarms), 'alarm')} in {counted(len(result), 'row')}."], alarms
    if not len(result):
        return ["The result has no rows."], result
    if (settings := settings_in(result)).get("test") == "delays" and "lag" in result.columns:
        lag, where = counted(result["lag"].max(), settings["unit"]), " in every region" * (len(result) > 1)
        return [f"After {lag}, {100 * settings['complete']:g}% of the cases are in{where}."], result
    if "p_value" not in result.columns:
        return [], result
    alpha, p = alpha_of(result), p_values_of(result)
    if (spots := hot_spot_findings(result)) is not None:
        found = np.flatnonzero(~result["label"].isin(UNREMARKABLE))
        return spots, result.iloc[found[np.argsort(p[found], kind="stable")]] if len(result) > most else result
    if len(result) == 1 and "statistic" in result.columns:
        row = result.iloc[0]
        against = f", against {number(row['expected'])} expected" if pd.notna(row.get("expected")) else ""
        return [f"The statistic is {number(row['statistic'])}{against} ({verdict(p[0], alpha)})."], result
    count, tested = int((p <= alpha).sum()), int(np.isfinite(p).sum())
    findings = [f"Of {counted(tested, 'row')} tested, {count:,} {'has' if count == 1 else 'have'} p ≤ {alpha:g}."]
    if settings_in(result).get("test") == "replay":
        findings = [f"{counted(result['signal'].nunique(), 'signal')}. Each p-value allows for its own run alone."]
    elif "p_adjusted" not in result.columns and tested > 1:
        findings.append("These p-values are not corrected for the number of tests, so some may be small by chance.")
    for name, words in (("pooled_p", "All rows taken together"), ("p_combined", "Allowing for all the values tried")):
        if name in result.columns and result[name].nunique() == 1:
            level = alpha_of(pd.DataFrame()) if settings_in(result).get("test") == "gam" else alpha
            findings.append(f"{words}: {verdict(result[name].min(), level)}.")
    if len(result) > most:
        result = result.iloc[np.argsort(p, kind="stable")[:count]]
    return findings, result


def summary(result: pd.DataFrame) -> Text:
    settings, parts = settings_in(result), [name_of(result)]
    if settings.get("replicates"):
        parts.append(f"{counted(settings['replicates'], 'replicate')}, seed {settings.get('seed')}")
    return Text("\n".join(["; ".join(parts) + ".", *conclusions(result, len(result))[0], *noted(result)]))
