"""A result as a signal, as text and as JSON."""

import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..models.dispersion.advice import dispersion_of
from ..results.access import notes_of, record_of
from ..results.clusters import Clusters
from ..results.listing import cases_up_to
from ..results.summary import cautions, noted
from ..wording import number
from .plan import Step

_MOST_ROWS, _USUAL_ALPHA = 20, 0.05
_MOST_CASES = 100_000


class Outcome(NamedTuple):
    """What is shown of one analysis. `filters` say how many rows each kept."""

    step: Step
    result: pd.DataFrame
    signals: np.ndarray
    filters: list[str]


def signalling(step: Step, result: pd.DataFrame) -> np.ndarray:
    """Which rows signal. A chart signals only in its latest period, since the earlier ones were seen before."""
    if step.signal is False:
        return np.zeros(len(result), dtype=bool)
    limits = {} if isinstance(step.signal, bool) else step.signal
    if "min_recurrence" in limits:
        if "recurrence" not in result:
            raise InputError("min_recurrence needs a prospective scan. Use alpha.")
        return (result["recurrence"] >= limits["min_recurrence"]).to_numpy()
    if "alarm" in result:
        time = _times(step, result)
        return (result["alarm"] & (time == time.max())).to_numpy(dtype=bool, na_value=False)
    usual = (
        record_of(result).analysis.alpha if isinstance(result, Clusters) else step.keywords.get("alpha", _USUAL_ALPHA)
    )
    for name in ("p_adjusted", "pooled_p", "p_value"):
        if name in result:
            # Some cells of any risk surface are significant, so its global test must be too.
            p = result[[name, "p_global"]].max(axis=1, skipna=False) if step.method == "risk_surface" else result[name]
            return (p <= limits.get("alpha", usual)).to_numpy(dtype=bool, na_value=False)
    return np.zeros(len(result), dtype=bool)


def rule_of(step: Step, result: pd.DataFrame) -> str:
    """The step's own limit for a signal, in words. Empty if it has none."""
    if isinstance(step.signal, bool) or "alarm" in result:
        return ""
    if "alpha" in step.signal:
        return f"a p-value of at most {step.signal['alpha']:g}"
    periods = record_of(result).study.periods if isinstance(result, Clusters) else None
    unit = "steps" if periods is not None and not periods.dated else "days"
    return f"a recurrence interval of at least {number(step.signal['min_recurrence'])} {unit}"


def _times(step: Step, chart: pd.DataFrame) -> pd.Series:
    if step.method != "prospective_knox":
        return chart["time"]
    return chart[step.keywords["time"] if step.keywords["time"] in chart else "order"]


def _plain(result: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(result)
    return table.drop(columns=[name for name, kind in table.dtypes.items() if kind == "geometry"])


def as_text(outcome: Outcome) -> str:
    """The heading, and the table: of a long one, the rows that signal and then the first or, in a chart, the latest."""
    step, result, signals, filters = outcome
    table = _plain(result)
    if isinstance(result, Clusters):
        table = table.drop(columns=["llr", "obs_exp"], errors="ignore").dropna(axis=1, how="all")
    count = int(signals.sum())
    heading = f"{step.name}: {count:,} of {len(table):,} signalled" if count else f"{step.name}: no signal"
    if step.signal is False:
        heading = step.name
    if not len(table):
        return "\n".join([heading, *filters, "Nothing was found.", *noted(result)])
    order = np.arange(len(table))
    if "alarm" in table:
        order = np.argsort(_times(step, table).to_numpy(), kind="stable")[::-1]
    shown = np.sort(order[np.argsort(~signals[order], kind="stable")][:_MOST_ROWS])
    text = table_text(table.iloc[shown])
    rest = [f"... and {len(table) - len(shown):,} more rows. Use --output or --json for all."] * (
        len(shown) < len(table)
    )
    return "\n".join([heading, *filters, text, *rest, *_cautions(result), *noted(result)])


def _cautions(result: pd.DataFrame) -> list[str]:
    return cautions(result) if isinstance(result, Clusters) else []


def table_text(table: pd.DataFrame) -> str:
    return table.to_string(index=False, float_format=_number, na_rep="")


def _number(value: float) -> str:
    return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def as_record(outcome: Outcome, *, with_cases: bool) -> dict[str, Any]:
    step, result, signals, filters = outcome
    rows = _rows(_plain(result).assign(signal=signals))
    if isinstance(result, Clusters):
        seed, members = record_of(result).analysis.seed, result.members.groupby("cluster")["id"]
        for row in rows:
            row["members"] = json.loads(members.get_group(row["cluster"]).to_json(orient="values", default_handler=str))
        if with_cases:
            _add_cases(rows, result)
    else:
        seed = result.attrs.get("settings", {}).get("seed")
    period = step.period and [str(day) for day in step.period]
    record = {"name": step.name, "method": step.method, "signal": bool(signals.any()), "summary": _summary(result)}
    if isinstance(result, Clusters):
        record["dispersion"] = None if np.isnan(ratio := dispersion_of(record_of(result).noise)) else ratio
    return record | {"seed": seed, "period": period, "notes": filters, "data_notes": notes_of(result), "rows": rows}


def _summary(result: pd.DataFrame) -> str | None:
    """None for a plain table, which has no words of its own."""
    words = getattr(type(result), "summary", None)
    return words and str(words(result))


def _add_cases(rows: list[dict[str, Any]], clusters: Clusters) -> None:
    cases, left_out = cases_up_to(clusters, _MOST_CASES, "the JSON")
    listed: dict[int, list | None] = dict.fromkeys(left_out)
    table = _plain(cases)
    if table.index.names != [None]:  # The key of a table may be its index.
        table = table.reset_index([name for name in table.index.names if name is not None and name not in table])
    for case in _rows(table):
        listed.setdefault(case.pop("cluster"), []).append(case)  # type: ignore[union-attr]
    for row in rows:
        row["cases"] = listed.get(row["cluster"], [])


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Missing and infinite numbers are null."""
    table = table.copy()
    for name, values in table.items():
        if values.dtype.kind == "M" and (values.dt.normalize() == values).all():
            table[name] = values.dt.strftime("%Y-%m-%d")
    floats = {name: values for name, values in table.items() if values.dtype.kind == "f"}
    rows = json.loads(table.to_json(orient="records", date_format="iso", default_handler=str))
    # pandas rounds to a fixed number of decimals, which would turn a small p-value into 0.
    for name, values in floats.items():
        for row, value in zip(rows, values.to_numpy(dtype=float, na_value=np.nan).tolist(), strict=True):
            row[str(name)] = value if np.isfinite(value) else None
    return rows
