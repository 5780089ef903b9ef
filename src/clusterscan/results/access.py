"""How other folders read a result. They use these functions, and none of a result's private attributes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..models.base import floats as floats
from ..study import options
from ..study.cautions import notes_on
from ..wording import DEFAULT_ALPHA
from .identity import first_of_each, refuse_renumbered

if TYPE_CHECKING:
    from ..scanning.analysis import Analysis
    from ..scanning.record import Extent, Record

#: Where a local test's own columns begin, in results that were stored before they listed them.
_FIRST_ADDED = {
    "local_moran": "statistic",
    "local_knox": "statistic",
    "prospective_knox": "order",
    "besag_newell": "radius",
    "detectable": "n_locs",
}


def is_scan(result: Any) -> bool:
    return hasattr(getattr(result, "_record", None), "extents") and "cluster" in result.columns


def record_of(clusters: Any) -> Record:
    """What stands behind a scan's table: its analysis, study, fit, replicates and notes."""
    if not is_scan(clusters):
        raise InputError("This frame is not one scan's clusters: it mixes scans, or has lost the column 'cluster'.")
    return clusters._record


def extents_of(clusters: Any) -> list[Extent]:
    """The places and periods of each row. It refuses rows that are no longer the clusters that their numbers name."""
    record = record_of(clusters)
    refuse_renumbered(clusters, record.table, len(record.extents))
    return [record.extents[number - 1] for number in clusters["cluster"].astype(int)]


def distinct(result: Any) -> Any:
    """A result without the repeats of its rows that a one-to-many join makes."""
    if is_scan(result):
        extents_of(result)
        kept = ~result["cluster"].duplicated().to_numpy()
    elif (record := getattr(result, "_record", None)) is not None:
        kept = first_of_each(result, record.table)
    else:
        return result
    return result if kept.all() else result[kept]


def settings_in(result: pd.DataFrame) -> dict[str, Any]:
    """A test's settings. They are in ``attrs``, which a plain copy of the frame also has."""
    return result.attrs.get("settings") or {}


def notes_of(result: Any) -> list[str]:
    """The doubts about a result's data, and the assumptions made."""
    record = getattr(result, "_record", None)
    return notes_on(result) if record is None else list(record.notes)


def added_columns(result: pd.DataFrame) -> list[str] | None:
    """The columns that a local test added to the rows of its input. None if the result does not hold its input."""
    first = _FIRST_ADDED.get(settings_in(result).get("test", ""))
    if "added" in result.attrs or first not in result.columns:
        return result.attrs.get("added")
    return list(result.columns[list(result.columns).index(first) :].drop("geometry", errors="ignore"))


def alpha_of(result: Any, alpha: float | None = None) -> float:
    """The level asked for, or else the one that the analysis was run with."""
    if alpha is not None:
        return options.share("alpha", alpha)
    return record_of(result).analysis.alpha if is_scan(result) else settings_in(result).get("alpha") or DEFAULT_ALPHA


def p_values_of(result: pd.DataFrame) -> np.ndarray:
    """The p-values to judge by: the adjusted ones, if there are any."""
    return floats(result, "p_adjusted" if "p_adjusted" in result.columns else "p_value")


def parts_of(analysis: Analysis) -> list[str]:
    """The categories or data streams that have relative risks of their own."""
    return analysis.stage.fit.labels


def sides_of(clusters: Any) -> np.ndarray:
    """Whether each cluster is "high" or "low", or "other" if it only differs, as a mix of categories does."""
    record = record_of(clusters)
    if record.analysis.words.sides is None:
        return np.full(len(clusters), "other")
    if record.analysis.direction != "both":
        return np.full(len(clusters), record.analysis.direction)
    lean = record.fit.lean(clusters)
    return np.select([lean > 0, lean < 0], ["high", "low"], "other")
