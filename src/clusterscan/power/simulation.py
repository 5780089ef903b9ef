"""Simulated data sets with planted clusters."""

import copy
import inspect
import operator
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..errors import InputError
from ..models.base import Fit, Model
from ..models.planting.base import Draw, Planting
from ..models.planting.planted import Cluster, Mark, Planted, effects_of
from ..models.streams import StreamPlanting
from ..scanning.analysis import Analysis
from ..scanning.settings import decoded
from ..study import keys, options
from ..study.cautions import silenced
from ..study.periods import Time
from ..windows.circle import Circle

MOST_DATASETS = 1_000_000
#: The keywords of `scan` that a study can vary.
SCAN_DEFAULTS: dict[str, Any] = {
    "window": Circle(),
    "direction": "high",
    "min_cases": 2,
    "min_rr": None,
    "max_reported": None,
    "overlap": "none",
}


def analysis_of(keywords: Mapping[str, Any]) -> Analysis:
    """The analysis that ``scan(**keywords)`` would run."""
    usual = {"alpha": 0.05, "iterative": False, "sequential": False, "replicates": 999, "seed": 0}
    return Analysis(**{**SCAN_DEFAULTS, **usual, **keywords})


def name_of(model: Any) -> str:
    return " + ".join(type(each).__name__ for each in (model if isinstance(model, list) else [model]))


class Simulation:
    """The data sets that `simulate` describes. Each is drawn when it is asked for, from the seed and its number.

    ``simulation[i]`` is a dict of keywords for `scan`, with the simulated table as ``data``.

    Attributes
    ----------
    seed : int

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> model, cluster = cs.Poisson("deaths74", population="births74"), cs.power.Cluster(["37119"], rr=3)
    >>> simulation = cs.power.simulate(counties, model, cluster, id="fips", seed=1)
    >>> int(simulation[0]["data"].deaths74.sum())
    667
    >>> cs.scan(**simulation[0]).center[0]
    '37119'
    """

    def __init__(self, model: Any, planting: Planting, marks: Sequence[Mark], count: int, seed: int) -> None:
        self._model, self._planting, self._marks, self._count, self.seed = model, planting, marks, count, seed
        self._sampler = planting.sampler(marks)
        study = planting.study
        # The simulated table is joined to the places by key.
        self._gdf = study.gdf if study.ids.is_unique else study.gdf.reset_index(drop=True)
        if study.id is None and self._gdf.index.nlevels == 1 and self._gdf.index.name is None:
            self._gdf = self._gdf.rename_axis("index")  # An unnamed index could be mere row numbers, so it is no key.
        self._keys = keys.ids_of(self._gdf, study.id, unique=True)
        #: [period, row of gdf]
        self._truth = np.zeros((study.period_count, len(study.gdf)), dtype=bool)
        for mark in marks:
            self._truth[np.ix_(mark.periods, mark.places >= 0.5)] = True

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (self[number] for number in range(len(self)))

    def __getitem__(self, number: int) -> dict[str, Any]:
        return {**self._keywords(self._draw(range(len(self))[operator.index(number)])), "gdf": self._gdf.copy()}

    def __repr__(self) -> str:
        clusters, places = len(self._marks), int(self._truth.any(axis=0).sum())
        return (
            f"<Simulation: {len(self):,} {name_of(self._model)} data sets, with {clusters} "
            f"cluster{'s' * (clusters != 1)} in {places:,} of {len(self._gdf):,} places, seed {self.seed}>"
        )

    def _draw(self, number: int) -> Draw:
        return self._sampler(np.random.default_rng([number, self.seed]))

    def _table(self, draw: Draw) -> pd.DataFrame:
        return self._planting.table(draw, self._keys)

    def _keywords(self, draw: Draw) -> dict[str, Any]:
        study, time = self._planting.study, None
        if (periods := study.periods) is not None:
            # The study period must not shrink when the first or last one happens to have no case.
            time = periods.pinned()
        own = {"gdf": self._gdf, "model": self._adapted(self._model), "id": study.id, "data": self._table(draw)}
        return {**own, "time": time, "seed": self.seed}

    def _adapted(self, model: Any) -> Any:
        """The simulated table takes the place of `data`, so a population that was there becomes a table of its own."""
        if isinstance(model, list):
            return [self._adapted(each) for each in model]
        data = self._planting.study.data
        if data is None or getattr(model, "population_data", True) is not None:
            return model
        column = getattr(model, "expected", None) or model.population
        return replace(model, population_data=data) if column in data.columns else model


def simulate(
    gdf: gpd.GeoDataFrame,
    model: Model | Sequence[Model],
    clusters: Planted | Sequence[Planted],
    *,
    id: Hashable | None = None,
    data: pd.DataFrame | None = None,
    time: Time | None = None,
    datasets: int = 1000,
    total: int | None = None,
    fixed: bool = False,
    seed: int | None = None,
) -> Simulation:
    """Describe data sets like yours, but with the given clusters and no others.

    Each keeps your map, population and totals: the number of cases or of each category, the measured values, or each
    person's events. Only where and when they fall is drawn anew.

    Parameters
    ----------
    gdf, model, id, data, time
        As for `scan`.
    clusters : Cluster, Bump, or a list of them
        An empty list gives data sets with no cluster.
    datasets : int
    total : int, optional
        For the Poisson and Bernoulli models: the number of cases (in each stream), in place of the data's own.
    fixed : bool
        For categories: give every data set the same counts inside and outside the clusters, as Jung et al. (2010) did.
    seed : int, optional
        None draws a seed and records it.

    Returns
    -------
    Simulation
        To pass to `evaluate`.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> model, cluster = cs.Poisson("deaths74", population="births74"), cs.power.Cluster(["37155", "37047"], rr=2)
    >>> cs.power.simulate(counties, model, cluster, id="fips", seed=1)
    <Simulation: 1,000 Poisson data sets, with 1 cluster in 2 of 100 places, seed 1>
    """
    count, seed = options.integer("datasets", datasets, 1, MOST_DATASETS), options.resolve_seed(seed)
    planted: list[Any] = list(clusters) if isinstance(clusters, list | tuple) else [clusters]
    if not all(isinstance(each, Planted) for each in planted):
        raise InputError(
            f"clusters must be a cs.power.Cluster or Bump, or a list of them, not {clusters!r:.80}. "
            "For places, write cs.power.Cluster(ids, rr=2)."
        )
    gdf, data, model, planted = copy.deepcopy((gdf, data, decoded(model), planted))
    stage = analysis_of({"gdf": gdf, "data": data, "model": model, "id": id, "time": decoded(time)}).stage
    if stage.analysis.time is not None and stage.analysis.time.reported is not None:
        raise InputError("A power study simulates data that is complete. Leave reported out of its time.")
    if fixed and not all(isinstance(each, Cluster) for each in planted):
        raise InputError("A bump has no inside and outside whose counts could be fixed. Leave fixed out.")
    given = {"total": total is not None and options.integer("total", total, 1, 2**52), "fixed": bool(fixed)}
    given = {keyword: value for keyword, value in given.items() if value}
    streams = [_planting_of(fit, planted, given) for fit in stage.fit.streams.values()]
    planting = streams[0] if len(streams) == 1 else StreamPlanting(streams)
    marks = [Mark.of(each, stage.study) for each in planted]
    return Simulation(model, planting, marks, count, seed)


def _planting_of(fit: Fit, planted: Sequence[Planted], given: dict[str, Any]) -> Planting:
    name = name_of(fit.model)
    if not fit.is_case.any():
        raise InputError("The data has no cases to move. Give it at least one, in any place, and set total=.")
    if strays := [keyword for keyword in given if keyword not in inspect.signature(fit.planting).parameters]:
        raise InputError(f"{strays[0]}= does not apply to {name}. Leave it out.")
    with silenced():
        planting = fit.planting(**given)
    if strays := [effect for each in planted for effect in effects_of(each) if effect not in planting.effects]:
        raise InputError(f"{strays[0]}= does not apply to {name}. Use {' or '.join(planting.effects)}.")
    return planting
