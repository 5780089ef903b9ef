"""How sure a cluster's relative risk and its edge are, given that it was searched for."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..engine.working import Work, slices, working
from ..errors import InputError
from ..models.base import Columns
from ..results.access import extents_of, record_of
from ..results.clusters import Clusters, clusters_from
from ..scanning.record import Record
from ..scanning.running import Extent
from ..study import options
from ..wording import counted
from .replanting import Finds, Replanter, effects_of, share_of
from .running import thread_count

_MOST_SIMULATED, _PER_LEVEL, _NULL_DRAWS, _PER_TASK = 8, 50, 200, 128
#: Strength is z = √(2 × statistic). True strengths from this far below the observed one to this far above are tried.
_BELOW, _ABOVE, _BEYOND_SELECTION = 5.0, 3.5, 10.0
#: A weak truth is seldom significant, but its user needs a right interval as much. Its few data sets weigh more.
_FAIRNESS = 0.6
#: Trials count if they came out within about so much of the strength. Well above significance, more can be allowed.
_BANDWIDTH, _WIDEST, _WIDENING = 0.3, 1.0, 0.25
_FEWEST_NEAR, _LEAST_SHARE = 50, -0.08
_SEARCH_COST = 10  # Of a data set that is searched on its own, against one in the lanes.
_REMEDY = "reduce datasets, or scan with smaller windows"
_NOTE = "The fair risks allow for the search. They have"


def uncertainty(
    clusters: Clusters,
    *,
    datasets: int = 1000,
    level: float = 0.95,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Clusters:
    """Correct each cluster's relative risk for the search that found it, and tell how sure each place's membership is.

    A window is reported because chance helped it, so its risk is overstated. The cluster is planted again at many
    strengths and scanned for. The data sets that come out as strong as yours show how much of such a finding is real.

    Parameters
    ----------
    clusters : Clusters
        Of a model with relative risks, and with p-values.
    datasets : int
        How many data sets to simulate for each significant cluster, and for the map.
    level : float
        The share of significant clusters whose interval should hold their window's true risk.
    seed, n_jobs, progress
        As for `scan`.

    Returns
    -------
    Clusters
        With ``rr_fair``, ``rr_low`` and ``rr_high``. For categories and streams, each has its own
        ``rr_fair_<label>`` and so on, and the three plain columns of categories are the dominant one's.
        ``.locations`` gains ``certainty``: the share of resampled data sets in which a place lies in one of the first
        clusters, as many as are significant here.

    Examples
    --------
    >>> import clusterscan as cs
    >>> clusters = cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), seed=1)
    >>> first = cs.uncertainty(clusters, datasets=200, seed=1).iloc[0]
    >>> bool(first.rr_low < first.rr_fair < first.rr)
    True
    """
    if not isinstance(clusters, Clusters):
        raise InputError(f"uncertainty takes the result of cs.scan, not a {type(clusters).__name__}.")
    record, extents, cores = record_of(clusters), extents_of(clusters), thread_count(n_jobs, None)
    datasets, seed = options.integer("datasets", datasets, 100, 1_000_000), options.resolve_seed(seed)
    if not 0.5 <= options.share("level", level) < 1:
        raise InputError(f"level must be from 0.5 up to 1, such as 0.95, not {level!r}.")
    if not len(record.maxima):
        raise InputError("Without p-values it is not known how hard the search was. Scan with replicates above 0.")
    record.require_reproducible()
    scanned = record.table.drop_duplicates("cluster").set_index("cluster")
    if not {"statistic", "p_value"} <= set(scanned.columns):
        raise InputError("uncertainty needs the columns 'statistic' and 'p_value'. Load an export that has them.")
    every = {number: record.extents[number - 1] for number in scanned.index}
    significant = list(scanned.index[scanned["p_value"] <= record.analysis.alpha])
    if not len(scanned):
        return clusters.assign(rr_fair=np.nan, rr_low=np.nan, rr_high=np.nan)

    with working(cores, progress, "scan with smaller windows", "Preparing") as work:
        study = _Study(record, datasets, seed, work)
    strengths = {number: study.strength(statistic) for number, statistic in scanned["statistic"].items()}
    # The rest are like one of these in strength, and borrow its data sets.
    own = significant[:: max(-(-len(significant) // _MOST_SIMULATED), 1)]
    own += list(scanned.index.difference(significant)[:1])
    nearest = {number: min(own, key=lambda other: abs(strengths[other] - each)) for number, each in strengths.items()}
    wanted = [number for number in own if number in map(nearest.get, [*clusters["cluster"], *significant])]
    with working(cores, progress, _REMEDY, "Simulating") as work:
        # A cluster's trials take one thread, so the edges are found meanwhile on the others.
        tasks = [
            _Task(partial(study.trials, each, every[each], strengths[each]), study.cost(datasets, 1)) for each in wanted
        ]
        tasks += study.edge_tasks([every[number] for number in significant or own[:1]])
        done = work.stepwise(lambda task, part: task.run(part), tasks, [task.cost for task in tasks])
    trials = {number: done[wanted.index(other)] for number, other in nearest.items() if other in wanted}
    certainty = np.sum(done[len(wanted) :], 0)[record.study.place] / datasets

    quantiles, numbers = [0.5, (1 - level) / 2, (1 + level) / 2], clusters["cluster"].astype(int)
    bounds = [study.bounds(every[each], strengths[each], trials[each], quantiles) for each in numbers]
    found = _columns(record, extents, np.reshape(bounds, (len(numbers), 3, len(record.fit.labels) or 1)))
    note = f"{_NOTE} {100 * level:g}% intervals, from {counted(datasets, 'simulated data set')} (seed {seed})."
    notes = (*(each for each in record.notes if not each.startswith(_NOTE)), note)
    return clusters_from(replace(record, notes=notes, certainty=certainty), clusters.assign(**found))


class _Trials(NamedTuple):
    """[data set], planted for a cluster of the strength `centre`."""

    centre: float
    strength: np.ndarray
    weight: np.ndarray
    #: The share of the estimated effects that was true, and [category] what is left of each, in standard errors.
    share: np.ndarray
    rest: np.ndarray


class _Task(NamedTuple):
    run: Callable[[Work], Any]
    cost: int


class _Study:
    def __init__(self, record: Record, datasets: int, seed: int, work: Work) -> None:
        self._record, self._datasets, self._seed = record, datasets, seed
        self._replanter, self._alpha = Replanter(record), record.analysis.alpha
        maxima = record.maxima[np.isfinite(record.maxima)]
        self._floor, self._scale = min(maxima.min(initial=0), 0), 1.0
        real = self._z(np.maximum(record.maxima, self._floor))
        self._critical = np.quantile(real, 1 - self._alpha)
        # Planted data lacks the overdispersion and the fixed totals of such replicates, so strengths are rescaled.
        if not all(fit.plants_its_null for fit in record.fit.streams.values()) and real.any():
            (null,) = self._replanter.finds([self._replanter.draw([], _NULL_DRAWS, self._random(0))], work)
            self._scale = (
                np.mean(self._z(null.statistic) ** 4) ** 0.25 / np.mean(real**4) ** 0.25 if len(null.true) else 1
            )

    def _random(self, *keys: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, *keys])

    def _z(self, statistic: np.ndarray | float) -> np.ndarray:
        return np.sqrt(2 * np.maximum(statistic - self._floor, 1e-3))

    def strength(self, statistic: float) -> float:
        return float(self._z(statistic)) * self._scale

    def _risks(self, extent: Extent) -> tuple[np.ndarray, np.ndarray]:
        """A cluster's log relative risks, made finite, and their standard errors."""
        fit, region = self._record.fit, [self._record.region(extent)]
        (observed,), (expected,) = fit.risk_counts(region)
        columns = fit.columns(region)
        risks = np.array([columns[name][0] for name in [f"rr_{each}" for each in fit.labels] or ["rr"]], dtype=float)
        effects, error = effects_of(observed, expected)
        # With no case outside, half of one stands in for them.
        logs = np.where(np.isinf(risks), effects + np.log(2 * np.maximum(observed - expected, 0.5)), effects)
        np.log(risks, out=logs, where=(risks > 0) & np.isfinite(risks))
        return logs, error * np.clip(np.divide(logs, effects, out=np.ones(len(logs)), where=effects != 0), 1, 10)

    def cost(self, datasets: int, clusters: int) -> int:
        """Of finding so many clusters in each of so many data sets."""
        return datasets * (1 if self._replanter.sweeps(clusters) else _SEARCH_COST)

    def trials(self, number: int, extent: Extent, strength: float, work: Work) -> _Trials:
        replanter, random, risks = self._replanter, self._random(1, number), self._risks(extent)[0]
        levels = max(self._datasets // _PER_LEVEL, 8)
        truths = np.linspace(max(strength - _BELOW, 0), strength + _ABOVE, levels)
        truths = np.full(levels, strength) if strength > _BEYOND_SELECTION else truths
        planted = replanter.gain(extent, risks, random) * risks * truths[:, None] / (strength / self._scale)
        found: list[Finds] = []
        for some in np.array_split(planted, -(-self._datasets // (4 * _PER_TASK))):
            alike = [replanter.draw([(extent, each)], -(-self._datasets // levels), random) for each in some]
            found += replanter.finds(alike, work.part(len(some) / levels))
        power = [np.mean(np.append(self._z(each.statistic) >= self._critical * self._scale, 0.5)) for each in found]
        weights = np.maximum.accumulate(np.maximum(power, self._alpha)) ** -_FAIRNESS
        statistic, estimated, true, error = map(np.concatenate, zip(*found, strict=True))
        # A window away from the cluster has a share a little below 0. Any more is the noise of a finite batch.
        share = np.maximum(share_of(true, estimated, error), _LEAST_SHARE)
        weight = np.repeat(weights, [len(each.statistic) for each in found])
        return _Trials(strength, self._z(statistic), weight, share, (true - share[:, None] * estimated) / error)

    def bounds(self, extent: Extent, strength: float, trials: _Trials, quantiles: list[float]) -> np.ndarray:
        """[quantile, category] of the true relative risk, among the trials that came out about as strong."""
        risks, error = self._risks(extent)
        if not len(trials.share):
            return np.full((len(quantiles), len(risks)), np.nan)
        # Chance adds about as much to a real cluster at any strength, so its part is carried over to this one.
        chance = np.clip(trials.share, 0, 1) * (1 - trials.share)
        share, weight = trials.share + chance * (1 - trials.strength / strength), trials.weight
        if trials.centre <= _BEYOND_SELECTION:
            near = min(strength, trials.centre + _BANDWIDTH)
            apart = np.abs(trials.strength - near)
            width = np.clip(_WIDENING * (near - self._critical * self._scale) + 0.1, _BANDWIDTH, _WIDEST)
            width = max(width, np.sort(apart)[min(_FEWEST_NEAR, len(apart) // 8)] / 1.5)
            weight = weight * np.exp(-((apart / width) ** 2) / 2)
        truths = share[:, None] * risks + trials.rest * error
        return np.exp([np.quantile(each, quantiles, weights=weight, method="inverted_cdf") for each in truths.T]).T

    def edge_tasks(self, extents: list[Extent]) -> list[_Task]:
        """Each counts how often a location is in a cluster. A model that cannot resample plants them again."""
        replanter, study, random = self._replanter, self._record.study, self._random(2)
        planted = [(extent, self._risks(extent)[0]) for extent in extents]
        planted = [(extent, risks * replanter.gain(extent, risks, random)) for extent, risks in planted]

        def tally(first: int, count: int, work: Work) -> np.ndarray:
            random = self._random(3, first)
            datasets = replanter.fit.resampled(count, random) or replanter.datasets(
                replanter.draw(planted, count, random)
            )
            times = np.zeros(len(study.space) + 1)
            for found in replanter.strongest(datasets, len(extents), work):
                times[np.concatenate([np.empty(0, dtype=np.intp), *(region.members for _, region in found)])] += 1
            return times

        runs = [(each.start, each.stop - each.start) for each in slices(self._datasets, _PER_TASK)]
        return [_Task(partial(tally, first, count), self.cost(count, len(extents))) for first, count in runs]


def _columns(record: Record, extents: list[Extent], bounds: np.ndarray) -> Columns:
    """From [cluster, quantile, category]."""
    names, labels = ("rr_fair", "rr_low", "rr_high"), record.fit.labels
    own = {f"{name}_{label}": bounds[:, n, k] for k, label in enumerate(labels) for n, name in enumerate(names)}
    leading = record.fit.columns([record.region(each) for each in extents]).get("dominant")
    if labels and leading is None:
        return own
    chosen = np.zeros(len(bounds), dtype=np.intp) if leading is None else [labels.index(each) for each in leading]
    return dict(zip(names, bounds[np.arange(len(bounds)), :, chosen].T, strict=True)) | own
