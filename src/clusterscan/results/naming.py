"""What a scan's places and categories are called in pictures and reports."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..study import columns
from ..wording import number
from .access import is_scan, record_of


def names_of(places: pd.DataFrame, ids: Any, name: Hashable | None) -> np.ndarray:
    """Each row's text in the column `name`, or its id. A name that several ids share is followed by each one's id."""
    keys = pd.Series([str(columns.plain(each)) for each in ids], dtype=object)
    if name is None:
        return keys.to_numpy()
    given = columns.column(places, name)
    names = pd.Series([str(columns.plain(each)).strip() for each in given], dtype=object)
    names = names.where(given.notna().to_numpy() & (names != ""), keys)
    shared = keys.groupby(names).transform("nunique") > 1
    return names.where(~shared, names + " (" + keys + ")").to_numpy()


def place_names(clusters: Any, name: Hashable | None) -> np.ndarray:
    """The name of each row of a scan's input."""
    record = record_of(clusters)
    return names_of(record.analysis.gdf, record.study.ids, name)


def with_named_centers(clusters: Any, name: Hashable | None) -> Any:
    """Centres that are the window's own, such as zones or points of a grid, keep their names."""
    if name is None:
        return clusters
    record, names = record_of(clusters), place_names(clusters, name)
    if "center" not in clusters.columns or record.analysis.window is None or record.analysis.window_words.own_centers:
        return clusters
    known = dict(zip(record.study.ids, names, strict=True))
    return clusters.assign(center=[known.get(each, each) for each in clusters["center"]])


def category_column(analysis: Any) -> str:
    """The column that holds the labels, if the model reads them from one."""
    column = getattr(analysis.model, "categories", None)
    return str(column) if isinstance(column, str | int) else ""


def category_name(column: str, label: Any) -> str:
    """A code such as 20 says nothing without its column."""
    return f"{column} = {label}" if column else str(label)


def counts_text(row: Mapping[str, Any], part: str | None = None) -> str:
    """Such as "12 observed, 0.4 expected", for a cluster or one of its categories."""
    names = ("observed", "expected") if part is None else (f"obs_{part}", f"exp_{part}")
    if not all(pd.notna(row.get(name)) for name in names):
        return ""
    return "{} observed, {} expected".format(*(number(row[name]) for name in names))


def interval_columns(clusters: Any, part: str | None = None) -> list[str]:
    """The fair estimate of a relative risk and its two limits, if `cs.uncertainty` has added them."""
    names = [f"rr_{kind}" + ("" if part is None else f"_{part}") for kind in ("fair", "low", "high")]
    own = {f"rr_{each}" for each in record_of(clusters).fit.labels}
    return names if all(name in clusters.columns and name not in own for name in names) else []


def holds_column(result: Any, name: Hashable | None) -> bool:
    """Whether a result's places have this column."""
    return name is not None and name in (record_of(result).analysis.gdf if is_scan(result) else result).columns


def require_name(results: Collection[Any], name: Hashable | None) -> None:
    """Of several results, one is enough."""
    if name is not None and not any(holds_column(each, name) for each in results):
        first = next(iter(results))
        columns.column(record_of(first).analysis.gdf if is_scan(first) else first, name)
