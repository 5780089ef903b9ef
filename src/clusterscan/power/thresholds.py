"""The smallest effect that a scan would detect at each place."""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..engine.p_values import monte_carlo_p
from ..engine.threads import Progress, Threads
from ..engine.working import Work
from ..errors import InputError
from ..models.base import Model
from ..models.planting.base import Planting
from ..models.planting.planted import Cluster, Mark, periods_during
from ..results.frames import local_frame
from ..study import options
from ..study.periods import Time
from ..windows.ranking import TIE
from .evaluation import inference, keywords_of, scanner_of
from .running import batch_size, run, thread_count
from .scanner import Report, Scanner
from .simulation import MOST_DATASETS, simulate

# Effects are searched on the scale log(rr − 1), or log(shift / standard deviation).
_LEVELS = np.arange(-8, 8, 0.02)
_STRONGEST = np.log(999)
# An interval that comes within `_MARGIN` of the lowest level was cut short. It is sought again, `_FURTHER` down.
_MARGIN, _FURTHER = 0.5, 12.0
# On that scale, the probit of a scan's power rises by about 1.5 a unit where cases are few, and by 4 where many.
_SLOPES = np.geomspace(1, 5, 8)
_PER_ROUND, _LOCATIONS_PER_TASK = 32, 32


def detectable(
    gdf: gpd.GeoDataFrame,
    model: Model,
    *,
    k: int | None = None,
    radius: float | str | None = None,
    power: float = 0.8,
    category: Any = None,
    start: Any = None,
    end: Any = None,
    id: Hashable | None = None,
    data: pd.DataFrame | None = None,
    time: Time | None = None,
    datasets: int = 250,
    total: int | None = None,
    alpha: float = 0.05,
    replicates: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    **scan_keywords: Any,
) -> gpd.GeoDataFrame:
    """Map the relative risk that a cluster round each place would need in order to be detected.

    Parameters
    ----------
    gdf, model, id, data, time, total
        As for `simulate`.
    k : int, optional
        The cluster is a place's `k` nearest locations, counting itself and any ties. By default, 1.
    radius : float or str, optional
        In place of `k`: the locations within this distance.
    power : float
        The share of data sets that must have a significant cluster.
    category : optional
        For `Multinomial` and `Ordinal`: the category whose odds are raised.
    start, end : date or int, optional
        When the cluster is there.
    datasets : int
        For each location. They are spent in rounds, each at the best estimate so far.
    alpha, replicates, seed, n_jobs, executor, progress
        As for `evaluate`.
    **scan_keywords
        `window`, `direction`, `min_cases` and `min_rr`. With ``direction="low"`` the cluster's risk is lowered.

    Returns
    -------
    GeoDataFrame
        `gdf` with the cluster's ``n_locs``, and ``rr`` with its 95% interval ``rr_low`` to ``rr_high``. ``rr`` is what
        `Cluster` takes; it is infinite (0 for low clusters) where a thousandfold risk would not do, and the interval
        then runs from 1,000 (up to 0.001). It is 1 where the weakest effect tried was enough. `Normal` has ``shift`` in
        its place. The interval takes the replicates' critical value as known.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> risks = cs.power.detectable(counties, cs.Poisson("deaths74", population="births74"), datasets=50, seed=1)
    >>> bool(risks.rr[risks.births74.idxmax()] < 3 < risks.rr[risks.births74.idxmin()])
    True
    """
    cores, common = thread_count(n_jobs, executor), inference(alpha, replicates, options.resolve_seed(seed))
    options.integer("replicates", replicates)
    options.integer("datasets", datasets, 20, MOST_DATASETS)
    if not 2 * alpha <= options.share("power", power) < 1:
        raise InputError(f"power must be at least twice alpha, and below 1, not {power!r}.")
    if k is not None and radius is not None:
        raise InputError("Give k= or radius=, not both.")
    if strays := [key for key in scan_keywords if key in ("max_reported", "overlap")]:
        raise InputError(f"{strays[0]} chooses what is reported, which is no part of this map. Leave it out.")
    simulation = simulate(gdf, model, [], id=id, data=data, time=time, total=total, seed=common["seed"])
    planting, keywords = simulation._planting, {**keywords_of(simulation, scan_keywords), **common}
    study = planting.study
    if ("shares" in planting.effects) != (category is not None):
        raise InputError(
            "Multinomial and Ordinal need category=, the one whose odds are raised. Other models have none."
        )
    search = _Search(
        planting,
        options.integer("k", 1 if k is None else k, 1, max(len(study.space) - 1, 1)),
        0.0 if radius is None else study.space.length("radius", radius),
        periods_during(Cluster((), rr=1, start=start, end=end), study),
        category,
        -1 if keywords["direction"] == "low" else 1,
        power,
        alpha,
        datasets,
        common["seed"],
    )
    planting.sampler([search.mark(search.members(0), 0.0)])  # Refuses a cluster that the model cannot have.
    scanner = scanner_of(simulation, keywords, [Report(None, "none", False)])
    size = int(np.clip(batch_size([scanner]) // _PER_ROUND, 1, _LOCATIONS_PER_TASK))
    tasks = [range(len(study.space))[first : first + size] for first in range(0, len(study.space), size)]
    with Progress(progress, "Simulating") as bar, Threads(cores, bar) as threads:
        scanner.replicate(threads, executor)
        remedy = "reduce datasets, merge the rows into fewer areas"
        found = np.concatenate(run(_thresholds, (search, scanner), lambda _: tasks, threads, executor, remedy))[
            study.place
        ]
    low, middle, high = search.effect(found[:, 1:]).T[:: search.sign]
    name = planting.effects[0]
    columns = {"n_locs": found[:, 0].astype(np.int64), name: middle, f"{name}_low": low, f"{name}_high": high}
    settings = {"test": "detectable", "power": power, "k": k, "radius": radius, "datasets": datasets, **common}
    return local_frame(gdf, columns, settings=settings)


@dataclass(frozen=True)
class _Search:
    planting: Planting
    k: int
    radius: float
    during: np.ndarray
    category: Any
    sign: int
    power: float
    alpha: float
    datasets: int
    seed: int

    def members(self, location: int) -> np.ndarray:
        space = self.planting.study.space
        distance = space.distances(space.coords[location])
        return distance <= max(np.partition(distance, self.k - 1)[self.k - 1], self.radius) * (1 + TIE)

    def effect(self, level: Any) -> Any:
        if spread := self.planting.spread:
            return self.sign * spread * np.exp(level)
        return (1 + np.exp(level)) ** self.sign

    def mark(self, members: np.ndarray, level: float) -> Mark:
        effect = float(self.effect(level))
        keywords: Any = {self.planting.effects[0]: effect if self.category is None else {self.category: effect}}
        return Mark(Cluster((), **keywords), members[self.planting.study.place] * 1.0, self.during)

    def rounds(self) -> list[int]:
        """The first rounds only halve the range, which takes few data sets."""
        sizes: list[int] = []
        while (left := self.datasets - sum(sizes)) > 0:
            sizes.append(min(max(sum(sizes) // 3, 3), _PER_ROUND, left))
        return sizes

    @cached_property
    def log_chances(self) -> np.ndarray:
        """[detected or not, slope, level less threshold]: probit curves from alpha that pass `power` at 0."""
        from scipy.special import ndtr, ndtri

        gaps = np.arange(1 - len(_LEVELS), len(_LEVELS)) * (_LEVELS[1] - _LEVELS[0])
        curve = ndtr(_SLOPES[:, None] * gaps + ndtri((self.power - self.alpha) / (1 - self.alpha)))
        chance = np.minimum(self.alpha + (1 - self.alpha) * curve, 1 - (1 - self.power) / 50)
        return np.log([chance, 1 - chance])


def _quantiles(evidence: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """Positions in `_LEVELS`, from the log likelihood [slope, threshold] and a flat prior."""
    cumulative = np.cumsum(np.exp(evidence - evidence.max()).sum(axis=0))
    return np.searchsorted(cumulative, np.multiply(shares, cumulative[-1]))


def _thresholds(shared: tuple[_Search, Scanner], locations: range, work: Work) -> np.ndarray:
    """[location]: the cluster's size, and the level that gives the power, between its limits.

    An end of the levels tried is no limit of the effect, so an interval that meets one is left open.
    """
    search, scanner = shared
    members = {location: search.members(location) for location in locations}
    levels = _located(search, scanner, members, 0.0, work)
    if (cut := levels[:, 0] < _LEVELS[0] + _MARGIN).any():
        again = {location: members[location] for location in itertools.compress(locations, cut)}
        levels[cut] = _located(search, scanner, again, _FURTHER, work.part(0))
    weakest = _LEVELS[0] - _FURTHER + _MARGIN
    low, middle, high = np.select([levels < weakest, levels > _STRONGEST], [-np.inf, np.inf], levels).T
    sizes = [inside.sum() for inside in members.values()]
    return np.column_stack([sizes, np.minimum(low, _STRONGEST), middle, np.maximum(high, weakest)])


def _located(search: _Search, scanner: Scanner, members: dict[int, np.ndarray], down: float, work: Work) -> np.ndarray:
    """[location]: the level that gives the power, between its limits, among `_LEVELS` less `down`.

    Nearly all data sets are drawn close to that level, so the shape assumed for the curve matters little.
    """
    randoms = [np.random.default_rng([location, search.seed, 1 + bool(down)]) for location in members]
    evidence = np.zeros((len(members), len(_SLOPES), len(_LEVELS)))
    for size in search.rounds():
        tried, draws = [int(_quantiles(each, [0.5])[0]) for each in evidence], []
        for inside, level, random in zip(members.values(), tried, randoms, strict=True):
            sampler = search.planting.sampler([search.mark(inside, _LEVELS[level] - down)])
            draws += [sampler(random) for _ in range(size)]
        statistics = scanner.statistics(draws, work.part(size / search.datasets))
        detected = (monte_carlo_p(statistics, scanner.maxima) <= search.alpha).reshape(-1, size).sum(axis=1)
        for own, level, count in zip(evidence, tried, detected, strict=True):
            yes, no = search.log_chances[:, :, level : level + len(_LEVELS)][:, :, ::-1]
            own += count * yes + (size - count) * no
    return np.array([_LEVELS[_quantiles(each, [0.025, 0.5, 0.975])] for each in evidence]) - down
