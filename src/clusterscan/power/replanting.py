"""Scanning data sets in which a scan's own clusters are planted again, stronger or weaker than they were found."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..engine.working import Work
from ..errors import InputError
from ..models.planting.base import Draw
from ..models.planting.planted import Cluster, Mark
from ..models.streams import StreamPlanting
from ..scanning.record import Record
from ..scanning.running import Extent
from ..scanning.selection import Selector
from ..study.cautions import silenced
from ..study.layout import Region
from .channels import channels_of
from .sweeping import most_likely

_PILOT_ROUNDS, _PILOT_DRAWS = 3, 12


class Finds(NamedTuple):
    """Each data set's most likely cluster. Effects are log(observed / expected), as [data set, category]."""

    statistic: np.ndarray
    estimated: np.ndarray
    #: The effect that the window which was found really has.
    true: np.ndarray
    error: np.ndarray


class Replanter:
    """Every data set is scanned against the real scan's expected counts, so that all can go through the lanes."""

    def __init__(self, record: Record) -> None:
        self._record, self.stage, self.fit = record, record.analysis.stage, record.fit
        with silenced():
            streams = [fit.planting() for fit in self.fit.streams.values()]
            self._planting = streams[0] if len(streams) == 1 else StreamPlanting(streams)
            channels = channels_of(self.stage, self._planting) if self.fit.has_risks else None
            self._job = self.stage.searching(record.analysis.max_reported)[0]
        if channels is None:
            raise InputError("These clusters differ in a mean or a trend, so they have no relative risk to correct.")
        self._channels = channels

    def draw(self, planted: Sequence[tuple[Extent, np.ndarray]], count: int, random: np.random.Generator) -> list[Draw]:
        """Data sets with clusters that have these log relative risks."""
        study, marks = self.stage.study, []
        for extent, effects in planted:
            cluster = Cluster((), rr=self._planting.rr_for(np.exp(np.clip(effects, -20, 20))))
            inside, during = (
                np.isin(range(len(study.gdf)), extent.rows),
                np.isin(range(study.period_count), extent.periods),
            )
            marks.append(Mark(cluster, inside * 1.0, during))
        sampler = self._planting.sampler(marks)
        return [sampler(random) for _ in range(count)]

    def gain(self, extent: Extent, risks: np.ndarray, random: np.random.Generator) -> float:
        """By what to multiply a cluster's log risks so that it comes out as it was found. Odds are not risks."""
        region, gain = [self._record.region(extent)], 1.0
        wanted, error = effects_of(*self.fit.risk_counts(region))
        for _ in range(_PILOT_ROUNDS):
            sums = np.mean(
                [self._sums(draw, region) for draw in self.draw([(extent, gain * risks)], _PILOT_DRAWS, random)], 0
            )
            reached = share_of(effects_of(*self.fit.risk_counts(region, sums))[0], wanted, error)[0]
            gain /= np.clip(reached, 0.5, 2)
        return gain

    def datasets(self, draws: Sequence[Draw]) -> list[np.ndarray]:
        return [self._channels(draw) for draw in draws]

    def sweeps(self, most: int) -> bool:
        """Whether the lanes can find so many clusters in each data set."""
        return most == 1 and self._job is self.stage.job and self._job.in_lanes and self._record.reported_size is None

    def strongest(self, datasets: Sequence[np.ndarray], most: int, work: Work) -> list[list[tuple[float, Region]]]:
        """Each data set's first clusters, with their statistics."""
        stage, job, size = self.stage, self._job, self._record.reported_size
        if self.sweeps(most):
            found = zip(most_likely(stage, datasets, work), datasets, strict=True)
            return [
                [(each["statistic"], stage.region(each, stage.layout.window(each, own)[0]))] if each["length"] else []
                for each, own in found
            ]
        limits, result = stage.limits(np.array([np.inf if size is None else size])), []
        for dataset in work.steps(datasets, len(datasets)):
            searched = job.search(dataset, limits, work.stop)[:, 0]
            chosen = Selector(stage, np.empty(0), dataset).choose(searched, "none", most=most)
            result.append([(each.found["statistic"], each.region) for each in chosen])
        return result

    def finds(self, alike: Sequence[Sequence[Draw]], work: Work) -> list[Finds]:
        """For each batch of data sets that have the same truth. The others of its batch reveal it for each window."""
        found, result = iter(self.strongest(self.datasets([each for batch in alike for each in batch]), 1, work)), []
        for batch in alike:
            held = [(number, *first[0]) for number in range(len(batch)) if (first := next(found))]
            regions = [region for *_, region in held]
            sums = np.array([self._sums(draw, regions) for draw in batch])
            own = sums[[number for number, *_ in held], np.arange(len(held))]
            estimated, error = effects_of(*self.fit.risk_counts(regions, own))
            true = effects_of(*self.fit.risk_counts(regions, (sums.sum(axis=0) - own) / (len(batch) - 1)))[0]
            result.append(Finds(np.array([statistic for _, statistic, _ in held]), estimated, true, error))
        return result

    def _sums(self, draw: Draw, regions: Sequence[Region]) -> np.ndarray:
        """[region, channel], over all strata."""
        cells, channels = self._channels.cells, len(self._channels.adds)
        values = self._channels(draw).reshape(len(cells), -1, channels).sum(axis=1)
        return self.stage.study.totals(cells, values, regions)


def effects_of(observed: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """log(observed / expected) and its standard error. Half a case on each side keeps them finite."""
    return np.log((observed + 0.5) / (expected + 0.5)), (observed + 0.5) ** -0.5


def share_of(true: np.ndarray, estimated: np.ndarray, error: np.ndarray) -> np.ndarray:
    """[row]: how much of the estimated effects is there, by weighted least squares over the categories."""
    return np.sum(true * estimated / error**2, axis=1) / np.maximum(np.sum((estimated / error) ** 2, axis=1), 1e-12)
