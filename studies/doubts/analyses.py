"""One analysis for each way in which input is read and checked."""

import inspect
import warnings
from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import Any

import clusterscan as cs
from clusterscan.scanning.analysis import Analysis

from .worlds import World

_DEFAULTS = {name: each.default for name, each in inspect.signature(cs.scan).parameters.items()}
_AT_RISK = {"population": "people", "replicates": 0}


def fit(gdf: Any, model: Any, **keywords: Any) -> None:
    """All of a scan but its search, which raises no doubts."""
    given = {**_DEFAULTS, "gdf": gdf, "model": model, "seed": 0, **keywords}
    Analysis(**{each.name: given[each.name] for each in fields(Analysis) if each.name in given}).stage  # noqa: B018


def _time(world: World) -> cs.Time:
    return cs.Time("date", world.unit, max_length=1)


def _poisson(world: World) -> None:
    model = cs.Poisson("cases", population="people", strata=["age"], population_data=world.people, census="census")
    fit(world.places, model, id="id", data=world.table, time=_time(world))


def _bernoulli(world: World) -> None:
    model = cs.Bernoulli("cases", population="people")
    fit(world.areas.drop(columns="cases"), model, id="id", data=world.table, time=_time(world))


def _events(world: World) -> None:
    tally = world.table.groupby(["id", "age"], as_index=False)["cases"].sum().assign(visits=2)
    fit(world.areas, cs.NegativeBinomial("visits", population="people", persons="cases"), id="id", data=tally)


def _line_list(world: World) -> None:
    fit(world.areas, cs.Poisson(population="people"), id="id", data=world.patients, time=_time(world))


def _knox(world: World) -> None:
    cases = world.places.merge(world.patients.iloc[:: len(world.patients) // 100 + 1])
    cs.knox(cases, "date", distance=1, interval=7, replicates=0)


ANALYSES: dict[str, Callable[[World], object]] = {
    "Poisson": _poisson,
    "Bernoulli": _bernoulli,
    "permutation": lambda w: fit(w.places, cs.SpaceTimePermutation("cases"), id="id", data=w.table, time=_time(w)),
    "multinomial": lambda w: fit(w.places, cs.Multinomial("age", count="cases"), id="id", data=w.table),
    "events": _events,
    "line list": _line_list,
    "Moran": lambda w: cs.moran(w.areas, "cases", **_AT_RISK),
    "Tango": lambda w: cs.tango(w.areas, "cases", scale=1, **_AT_RISK),
    "Knox": _knox,
    "chart": lambda w: cs.shewhart(w.table, "cases", time=_time(w)),
    "charts by place": lambda w: cs.shewhart(w.table, "cases", time="date", by="id"),
}


def doubts_about(world: World, analyses: Iterable[str] = ANALYSES) -> list[str]:
    """Each DataWarning, after the name of the analysis that gave it. Too little data to analyse is no doubt."""
    found = []
    for name in analyses:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                ANALYSES[name](world)
            except cs.InputError:
                if name == "Poisson":
                    raise
        found += [f"{name}: {each.message}" for each in caught if each.category is cs.DataWarning]
    return found
