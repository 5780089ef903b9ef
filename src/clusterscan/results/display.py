"""A result as a table, for consoles, notebooks and reports."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd
from geopandas.array import GeometryDtype

from ..wording import number, p_number, recurrence_text
from .access import alpha_of, p_values_of, record_of
from .summary import finding, headline, noted

#: Any other whole number may be a key or a year, so it gets no thousands separator.
_COUNTS = ("observed", "population", "n_locs")
_LONGEST_CELL = 80
#: The columns of a scan that readers need, in plain words.
HEADINGS = {
    "cluster": "Cluster",
    "center": "Centre",
    "n_locs": "Locations",
    "start_time": "From",
    "end_time": "To",
    "observed": "Observed",
    "expected": "Expected",
    "rr": "Relative risk",
    "dominant": "Highest risk",
    "mean_in": "Mean inside",
    "mean_out": "Mean outside",
    "trend_in": "Trend inside (%)",
    "trend_out": "Trend outside (%)",
    "p_value": "p-value",
    "recurrence": "Recurrence",
}


def heading(name: Any) -> str:
    return f"Relative risk: {name[3:]}" if str(name).startswith("rr_") else HEADINGS.get(name, str(name))


def withheld(table: pd.DataFrame) -> pd.DataFrame:
    """An anonymized frame, whose missing figures say that they are missing on purpose."""
    table = pd.DataFrame(table)
    gaps = [name for name, values in table.items() if values.isna().any() and pd.api.types.is_numeric_dtype(values)]
    return table.assign(**{name: table[name].astype(object).where(table[name].notna(), "withheld") for name in gaps})


def units(clusters: Any) -> dict[str, str]:
    """Headings that depend on how the scan counts time."""
    time = record_of(clusters).analysis.time
    return {"recurrence": f"Recurrence ({'steps' if time is not None and time.unit == 'step' else 'days'})"}


def with_recurrence_in_words(clusters: Any) -> pd.DataFrame:
    """As the text about a cluster gives it."""
    periods = record_of(clusters).study.periods
    if "recurrence" not in clusters.columns or periods is None:
        return clusters
    waits = clusters["recurrence"]
    return clusters.assign(
        recurrence=[None if pd.isna(each) else recurrence_text(each, periods.dated) for each in waits]
    )


def is_p_value(name: Any) -> bool:
    return str(name).startswith("p_") or name == "pooled_p"


def cell(name: Any, value: Any, alpha: float) -> str:
    """One value as plain text."""
    if not pd.api.types.is_scalar(value):
        return str(value)[:_LONGEST_CELL]
    if pd.isna(value):
        return "–"
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, float | np.floating) and name not in ("center", "id"):
        return p_number(float(value), alpha) if is_p_value(name) else number(value)
    return number(value) if name in _COUNTS and isinstance(value, int | np.integer) else str(value)


def table(
    frame: pd.DataFrame, most: int | None, headings: dict[Any, str] | None = None, signals: np.ndarray | None = None
) -> str:
    """The first rows, without geometry. The `signals` are bold, or else the significant rows."""
    alpha, shown = alpha_of(frame), frame.iloc[:most]
    strong = np.zeros(len(shown), dtype=bool)
    if signals is not None:
        strong = signals[:most]
    elif "alarm" in shown.columns:
        strong = shown["alarm"].to_numpy(dtype=bool)
    elif "p_value" in shown.columns:
        strong = p_values_of(shown) <= alpha
    named = [(name, shown.index.get_level_values(at)) for at, name in enumerate(shown.index.names) if name is not None]
    named += [(name, values) for name, values in shown.items() if not isinstance(values.dtype, GeometryDtype)]
    head = "".join(f'<th scope="col">{escape((headings or {}).get(name, str(name)))}</th>' for name, _ in named)
    cells = [[f"<td>{escape(cell(name, value, alpha))}</td>" for value in values] for name, values in named]
    body = "".join(
        ('<tr style="font-weight:600">' if bold else "<tr>") + "".join(row) + "</tr>"
        for bold, *row in zip(strong, *cells, strict=True)
    )
    more = f"<p>The first {len(shown):,} of {len(frame):,} rows.</p>" if len(shown) < len(frame) else ""
    return (
        '<div style="overflow-x:auto"><table class="dataframe" style="white-space:nowrap">'
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>{more}"
    )


def plain_text(result: pd.DataFrame, own: list[str] | None = None) -> str | None:
    """All the figures, wrapped to the display's width. pandas would hide those between the first and the shapes.

    Of a local test's input, which may be wide, it shows the first column beside the test's `own`.
    """
    table = pd.DataFrame(result)
    shown = np.array([not isinstance(kind, GeometryDtype) for kind in table.dtypes], dtype=bool)
    if own:
        shown &= table.columns.isin([*table.columns[:1], *own])
    if not len(table) or not shown.any() or (shown.all() and not noted(result) and "..." not in repr(table)):
        return None
    text = table.loc[:, shown].to_string(
        max_rows=pd.get_option("display.max_rows"),
        min_rows=pd.get_option("display.min_rows"),
        max_colwidth=pd.get_option("display.max_colwidth"),
        line_width=pd.get_option("display.width"),
        float_format=lambda value: f"{value:.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}",
    )
    hidden = f"; not shown: {', '.join(map(str, table.columns[~shown]))}" * (not shown.all())
    return "\n".join([text, "", f"[{len(table):,} rows x {table.shape[1]} columns{hidden}]", *noted(result)])


def notebook_html(clusters: Any) -> str:
    found = f"<br>{escape(finding(clusters))}" if "p_value" in clusters.columns else ""
    found += "".join(f"<br>{escape(each)}" for each in noted(clusters))
    # The classes keep Jupyter from reading the dollar signs in users' text as formulas.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(headline(clusters))}{found}</p>'
        f"{table(clusters, pd.get_option('display.max_rows') or None)}</div>"
    )
