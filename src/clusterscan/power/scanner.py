"""One model and window over many simulated data sets, against one null distribution."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..engine.chains import Chains
from ..engine.job import Job
from ..engine.simulation import simulate
from ..engine.threads import Threads
from ..engine.working import Work
from ..errors import InputError
from ..models.planting.base import Draw
from ..scanning.stage import Stage
from ..study.cautions import silenced
from ..study.layout import Region
from .channels import channels_of
from .choosing import QuickCriteria, QuickSelector
from .simulation import Simulation, analysis_of
from .sweeping import largest, most_likely

_PROBES = 4
_MOST_KEPT_STEPS = 2**24


class Report(NamedTuple):
    """A way to choose clusters from a search."""

    max_reported: float | str | None
    overlap: str
    secondary: bool


class Finding(NamedTuple):
    """What one scan reports: the significant clusters, or failing those the most likely one."""

    statistic: float
    regions: list[Region]
    size: float = np.nan


class Scanner:
    """If every data set has the same totals, they are `exact`: one set of replicates is each one's own.

    Otherwise each is fitted from its table, which gives its own statistic, and the first one's replicates stand in.
    """

    def __init__(self, simulation: Simulation, keywords: Mapping[str, Any], reports: Sequence[Report]) -> None:
        self._simulation, self.reports, self.maxima = simulation, reports, np.empty(0)
        self._shared: dict[str, Any] = {}
        draws = [simulation._draw(number) for number in range(_PROBES)]
        self._analysis = analysis = analysis_of({**simulation._keywords(draws[0]), **keywords})
        with silenced():
            self.stage = stage = analysis.stage
        fits = stage.fit.streams.values()
        if any(fit.rows.frame is not analysis.data for fit in fits):
            raise InputError(
                f"{analysis.model!r:.80} reads a column that is not simulated, so every data set would be the same. "
                f"The simulated table has {list(analysis.data.columns)}."  # type: ignore[union-attr]
            )
        for report in reports:
            if replace(analysis, max_reported=report.max_reported, overlap=report.overlap).reported.narrows:
                raise InputError("In a power study, max_reported is one share or criterion. Limit the window instead.")
            stage.check(report.overlap, report.max_reported)
        stages = [stage, *(self._fitted(draw) for draw in draws[1:])]
        # With few cases the probes could agree by chance, though the model adjusts for something that is drawn anew.
        refits = any(fit.estimates or not set(fit.strata) <= set(simulation._planting.strata) for fit in fits)
        self.exact = not refits and all(
            _alike(each.fit.conditioned_on(), stage.fit.conditioned_on()) for each in stages[1:]
        )
        channels = channels_of(stage, simulation._planting) if self.exact else None
        sound = channels is not None and all(
            _alike([channels(draw)], [each.fit.problems()[0].observed])
            for draw, each in zip(draws, stages, strict=True)
        )
        self._channels = channels if sound and not stage.layout.adaptive else None
        self._sweeps = self._channels is not None and stage.job.in_lanes
        #: Whether the lanes alone give all that is asked for.
        self.is_plain = self._sweeps and all(each.max_reported is None and not each.secondary for each in reports)

    def replicate(self, threads: Threads, executor: Any) -> None:
        analysis, limits = self._analysis, np.array([np.inf])
        if analysis.replicates:
            self.maxima = simulate(self.stage.job, limits, (analysis.seed, 0), analysis.replicates, threads, executor)[
                1
            ]

    def _fitted(self, draw: Draw) -> Stage:
        first = self.stage
        with silenced():
            stage = Stage(self._analysis, replace(first.study, data=self._simulation._table(draw)))
        if np.array_equal(stage.fit.sizes, first.fit.sizes) and not first.layout.adaptive:
            vars(stage)["layout"] = first.layout
        return stage

    def _recounted(self, draw: Draw) -> Stage:
        """Enough of `_fitted` for the size criteria, which read nothing new but the counts. It is far quicker."""
        stage, spatial = copy.copy(self.stage), self.stage.timeline.count == 1
        if not (spatial and self._channels and (fit := stage.fit.recounted(self._channels(draw)))):
            return self._fitted(draw)
        stage.fit = fit
        return stage

    def statistics(self, draws: Sequence[Draw], work: Work) -> np.ndarray:
        """The largest statistic in each data set."""
        if self._sweeps and self._channels:
            return largest(self.stage, list(map(self._channels, draws)), work)
        searches = self._searches(draws, np.array([np.inf]), work)
        return np.array([found["statistic"].max(initial=self.stage.job.null.floor) for _, found in searches])

    def findings(self, draws: Sequence[Draw], work: Work) -> list[Sequence[Finding]]:
        """[report][data set]"""
        if self.is_plain and self._channels:
            return [self._swept(list(map(self._channels, draws)), work)] * len(self.reports)
        shares = np.unique(np.concatenate([self.stage.shares(report.max_reported) for report in self.reports]))
        selector, rows = QuickSelector(self.stage, self.maxima), []
        for draw, (stage, found) in zip(draws, self._searches(draws, shares, work), strict=True):
            own = selector if stage is None else QuickSelector(stage, self.maxima)
            rows.append(self._reported(draw, stage, own, shares, found))
        return list(zip(*rows, strict=True))

    def _swept(self, datasets: list[np.ndarray], work: Work) -> list[Finding]:
        stage, regions, result = self.stage, {}, []
        best = most_likely(stage, datasets, work)
        for found, (statistic, *window) in zip(best, best.tolist(), strict=True):
            if (key := tuple(window)) not in regions and found["length"]:
                regions[key] = [stage.region(found, stage.layout.window(found, datasets[0])[0])]
            result.append(Finding(statistic, regions.get(key, [])))
        return result

    def _searches(self, draws: Sequence[Draw], shares: np.ndarray, work: Work) -> Any:
        """Each data set's own stage, if it needs one, and each centre's best windows."""
        job = _with_kept_chains(self.stage.job)
        for draw in work.steps(draws, len(draws)):
            if self._channels:
                yield None, job.search(self._channels(draw), self.stage.limits(shares), work.stop)
            else:
                stage = self._fitted(draw)
                yield stage, stage.job.search(stage.job.problem.observed, stage.limits(shares), work.stop)

    def _reported(
        self, draw: Draw, stage: Stage | None, selector: QuickSelector, shares: np.ndarray, found: np.ndarray
    ) -> list[Finding]:
        result, criteria, alpha = [], None, self._analysis.alpha
        selector.forget()
        for report in self.reports:
            own, rank = self.stage.shares(report.max_reported), 0
            searched = found[:, np.searchsorted(shares, own)]
            if isinstance(report.max_reported, str):
                criteria = criteria or QuickCriteria(
                    self._shared, stage or self._recounted(draw), selector, own, searched
                )
                rank = criteria.best(report.max_reported)
            chosen = selector.choose(searched[:, rank], report.overlap, alpha=alpha) if report.secondary else []
            chosen = chosen or selector.choose(searched[:, rank], "any", most=1)
            statistic = float(chosen[0].found["statistic"]) if chosen else self.stage.job.null.floor
            size = np.nan if report.max_reported is None else float(own[rank])
            result.append(Finding(statistic, [each.region for each in chosen], size))
        return result


def _alike(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> bool:
    return all(a.shape == b.shape and np.allclose(a, b, 1e-11, 1e-11) for a, b in zip(first, second, strict=True))


def _with_kept_chains(job: Job) -> Job:
    """The same job, making its windows once if they fit in memory."""
    layout: Any = job.windows
    if layout.adaptive or layout.count * layout.steps > _MOST_KEPT_STEPS:
        return job
    kept: dict[int, Chains] = {}

    def chains(centers: np.ndarray, dataset: np.ndarray | None = None) -> Chains:
        if centers[0] not in kept:
            kept[centers[0]] = layout.chains(centers, dataset)
        return kept[centers[0]]

    windows = copy.copy(layout)
    windows.chains = chains
    return replace(job, windows=windows)
