"""A scan within one cluster, to find where in it the signal lies."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError
from ..models.base import Model
from ..models.labels.bernoulli import Bernoulli
from ..study import keys
from ..study.layout import Study
from .analysis import Analysis
from .running import Extent

COMPARISONS = ("model", "periods")
_LARGEST = 0.5


def within(analysis: Analysis, extent: Extent, shape: shapely.Geometry, compare: str) -> Analysis | None:
    """The same scan on a cluster's rows alone, over the whole study period. None if there is nothing to compare."""
    study, rows = analysis.stage.study, extent.rows
    if analysis.window is None:
        raise InputError("A scan of time alone has no places to drill into. Scan with a window.")
    if not 1 < len(np.unique(study.place[rows])) < len(study.space):
        return None
    window: Any = analysis.window._within(study, rows, shape)
    if window is None:
        return None
    if getattr(window, "max_size", 1) < _LARGEST:  # A share of the whole map would leave nothing to scan here.
        window = replace(window, max_size=_LARGEST)
    keywords = {field.name: getattr(analysis, field.name) for field in fields(Analysis)}
    keywords |= {"gdf": analysis.gdf.iloc[rows], "window": window, "max_reported": None}
    if compare == "periods":
        return _against_other_periods(analysis, extent, keywords)
    models = [_model_within(model, study, rows) for model in analysis.models]
    keywords["model"] = models if len(models) > 1 else models[0]
    keywords["time"] = study.periods and study.periods.pinned()
    if analysis.data is not None:
        keywords["data"] = analysis.data[np.isin(study.rows().owner, rows)]
    return Analysis(**keywords)


def _model_within(model: Any, study: Study, rows: np.ndarray) -> Model:
    """Its own tables are cut too. A line with no id holds everywhere."""
    tables, key = {}, study.ids.name
    for name, table in vars(model).items():
        if not isinstance(table, pd.DataFrame):
            continue
        if key in table.columns:
            inside = np.isin(keys.positions(study.ids, table[key]), rows) | table[key].isna()
            tables[name] = table[inside]
        elif "rr" not in table.columns:
            tables[name] = table[np.isin(study.keyed(table, name).owner, rows)]
    return replace(model, **tables)


def _against_other_periods(analysis: Analysis, extent: Extent, keywords: dict[str, Any]) -> Analysis | None:
    """A scan in space of the cluster's cases, with the cases of its places at other times as controls."""
    fits = analysis.stage.fit.streams.values()
    if not analysis.scans_time or not all(hasattr(fit.model, "cases") for fit in fits):
        raise InputError("compare='periods' needs a scan in time of a model that counts cases. Use compare='model'.")
    counts: dict[str, np.ndarray] = {}
    models: list[Model] = []
    by_weekday = any(getattr(fit.model, "weekday", False) for fit in fits)
    for fit in fits:
        rows = fit.rows
        cases, during = np.asarray(fit.carried(rows))[:, 0], np.isin(rows.period, extent.periods)
        days = rows.period % 7 * by_weekday
        for day in np.unique(days):
            pair = [rows.by_place(cases * (days == day) * side)[extent.rows] for side in (during, ~during)]
            if all(each.any() for each in pair):
                names = [f"{name}_{len(models) + 1}" for name in ("during", "other_times")]
                counts |= dict(zip(names, pair, strict=True))
                models.append(Bernoulli(names[0], controls=names[1]))
    if not models:
        return None
    combine = "sum" if len(models) == 1 else "net" if by_weekday else analysis.combine
    keywords |= {"gdf": keywords["gdf"].assign(**counts), "data": None, "time": None, "combine": combine}
    keywords |= {"model": models if len(models) > 1 else models[0], "iterative": True, "overlap": "none"}
    keywords |= dict.fromkeys(["episodes", "purely_spatial", "purely_temporal"], False)
    keywords["max_share"] = None
    return Analysis(**keywords)
