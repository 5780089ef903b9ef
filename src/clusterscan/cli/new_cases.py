"""A scan's wide or cumulative `data` table, as the long table of new cases that it takes."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import pandas as pd

import clusterscan as cs

from ..errors import InputError
from ..study.cautions import leave_notes, notes_on, silenced
from .filters import time_column, within
from .plan import Step


def convert(keywords: dict[str, Any], step: Step) -> None:
    """Replace `data`, and point the model at its counts."""
    table, model, settings = keywords["data"], keywords["model"], dict(step.counts_by_date or {})
    kind = getattr(cs, str(model.get("type")), None) if isinstance(model, dict) else None
    if not is_dataclass(kind) or "cases" not in {each.name for each in fields(kind)}:
        raise InputError("A wide or cumulative table needs one model of counted cases, such as Poisson.")
    if model.get("controls") in table.columns:
        raise InputError(f"Only cases are taken from a wide or cumulative table, not {model['controls']!r}.")
    time = settings.setdefault("time", time_column(keywords) or None)
    ids = [keywords["id"], *_held(table, model.get("strata"))]
    at_risk = [] if "population_data" in model else [*_held(table, [model.get("population"), model.get("expected")])]
    if changing := [name for name in at_risk if table.groupby(ids)[name].nunique().max() > 1]:
        raise InputError(
            f"Column {changing[0]!r} differs between the rows of one place, and only cases are taken by date from a "
            "wide or cumulative table. Keep it with the places, or name its table as population_data."
        )
    settings |= {"id": [*ids, *at_risk], "cases": model.get("cases")}
    if step.period and "start" not in settings:
        # What happened before the period, such as a large first total, is no cause for doubt.
        with silenced():
            whole = cs.counts_by_date(table, **settings)
        inside = whole[time][within(whole, keywords["time"], step.period)]
        settings["start"] = inside.min() if len(inside) else None
    counts, cases = cs.counts_by_date(table, **settings), model.get("cases") or "cases"
    counts = counts.rename(columns={counts.columns[-1]: cases})
    if at_risk:
        # A long table need not list a place on every date, and its people are at risk on the others too.
        people = counts[[*ids, *at_risk]].drop_duplicates()
        every = people.merge(counts[[counts.columns[-2]]].drop_duplicates(), how="cross")
        notes, counts = notes_on(counts), every.merge(counts, how="left").fillna({cases: 0})
        leave_notes(counts, notes)
    keywords["data"], keywords["model"] = counts, {**model, "cases": cases}


def _held(table: pd.DataFrame, names: object) -> Iterator[str]:
    listed = names if isinstance(names, list) else [names]
    return (name for name in listed if isinstance(name, str) and name in table.columns)
