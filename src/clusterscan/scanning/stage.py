"""A model and its windows, laid on one study."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engine.chains import Timeline
from ..engine.job import Job
from ..engine.problem import Additive, Problem
from ..errors import InputError
from ..models.base import AdditiveFit, Fit
from ..models.streams import StreamsFit
from ..study import limits
from ..study.cautions import silenced
from ..study.layout import Region, Study
from ..windows.base import SIZE_SLACK, Ground, Layout, Window
from ..windows.everywhere import Everywhere
from .restrictions import Restrictions
from .sizes import Reported, ShareOf, laid
from .suspects import suspects_of

if TYPE_CHECKING:
    from .analysis import Analysis

CANDIDATE_SIZES = np.array([1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 35, 40, 45, 50]) / 100


class Stage:
    """The model and the windows on one study. An iterative scan has a stage for each round."""

    def __init__(self, analysis: Analysis, study: Study) -> None:
        self.analysis, self.study, self.timeline = analysis, study, _timeline(analysis, study)
        self._restrictions = Restrictions(analysis)
        rules = self._restrictions.rules(self.timeline)
        models = analysis.models
        self.fit: Fit = models[0]._fit(study, rules) if len(models) == 1 else StreamsFit(models, study, rules)
        self._restrictions.check(self.fit)

    def _laid(self, window: Window, *shares: ShareOf) -> Layout:
        ground = Ground(self.study, self.fit.sizes, self.fit.local_p)
        return laid(window, ground, self.analysis.addresses, [*self.analysis.shares_of, *shares])

    @cached_property
    def layout(self) -> Layout:
        analysis = self.analysis
        layout = Everywhere() if analysis.window is None else self._laid(analysis.window)
        if layout.adaptive and (analysis.time is not None or analysis.direction == "both"):
            raise InputError(
                "Tango's restriction rests on one one-sided p-value for each place, so it is defined neither over "
                "changing periods nor for direction='both'. Leave restrict out."
            )
        return layout

    @cached_property
    def job(self) -> Job:
        if self.analysis.replicates:
            self.fit.allow_for(cache(lambda: suspects_of(self)))
        job = self._job(self.fit.problems(), self.layout)
        held = min(job.batch, self.analysis.replicates + 64) if job.in_lanes else 1
        limits.require_memory(
            2.0 * job.bytes_per_replicate * held, "Use fewer or longer periods, or fewer strata or categories."
        )
        return job

    def _job(self, problems: tuple[Problem, Problem], layout: Layout) -> Job:
        return Job(*self._restrictions.posed(self.fit, problems), layout, self.fit.sizes)

    @cached_property
    def jobs(self) -> list[Job]:
        """The scan's own job, and one for the purely spatial windows. All draw the same replicates."""
        if not self.analysis.purely_spatial:
            return [self.job]
        job, fit, timeline = self.job, self.fit, self.timeline
        assert isinstance(fit, AdditiveFit)
        last = np.array([timeline.count - 1])
        ends = timeline.replicate_ends if self.analysis.time and self.analysis.time.prospective else last
        throughout = Timeline(timeline.count, last, ends, 1, timeline.count, starts=(0, 0), keeps_all=True)
        problem, null = (Additive(parts, len(self.study.space), throughout, fit.direction) for parts in fit.parts)
        return [job, self._job((problem, null), self.layout)]

    @cached_property
    def everywhere(self) -> Stage:
        """The same stage with the whole area as its one window."""
        stage, layout = copy.copy(self), Everywhere(len(self.study.space))
        vars(stage).update(layout=layout, job=replace(self.job, windows=layout))
        return stage

    def searching(self, max_reported: Any) -> list[Job]:
        """`jobs` on the windows that may be reported. Each of their chains is the start of one in `layout`."""
        if not (reported := Reported.read(max_reported)).narrows:
            return self.jobs
        with silenced():
            layout = self._laid(reported.narrowed(self.analysis.window, self.study), *filter(None, [reported.share_of]))
        return [replace(job, windows=layout) for job in self.jobs]

    @property
    def is_empty(self) -> bool:
        return not self.fit.is_case.any()

    def check(self, overlap: str, max_reported: Any) -> None:
        """Refuse a way of reporting that this model or window does not have."""
        if not self.layout.centered and overlap not in ("none", "any"):
            raise InputError(
                f"These windows have no centres, so overlap={overlap!r} is undefined. Use 'none' or 'any'."
            )
        name = " with ".join(type(model).__name__ for model in self.analysis.models)
        reported = Reported.read(max_reported)
        reported.narrowed(self.analysis.window, self.study)
        if reported.share_of:
            reported.share_of.sizes(self.study)
        if reported.criterion == "gini" and self.fit.lorenz([]) is None:
            raise InputError(f"The Gini coefficient is not defined for {name}. Use max_reported='scic1'.")

    def shares(self, max_reported: Any) -> np.ndarray:
        """The reported sizes to search for."""
        if not isinstance(size := Reported.read(max_reported).size, str):
            return np.array([np.inf if size is None else size], dtype=float)
        largest = self.layout.max_size
        return (
            np.append(CANDIDATE_SIZES[largest > CANDIDATE_SIZES], min(largest, CANDIDATE_SIZES[-1]))
            if largest <= 0.5
            else CANDIDATE_SIZES
        )

    def limits(self, shares: np.ndarray) -> np.ndarray:
        return shares * (self.fit.sizes.sum() * SIZE_SLACK or 1)

    def region(self, found: np.void, members: np.ndarray) -> Region:
        return Region(members, np.arange(found["end"] - found["periods"] + 1, found["end"] + 1) % self.timeline.count)


def _timeline(analysis: Analysis, study: Study) -> Timeline:
    periods = study.periods
    if periods is None or not analysis.scans_time:
        return Timeline.timeless()
    ends = periods.last_periods(), periods.last_periods(earlier_analyses=True)
    timeline = Timeline(
        len(periods), *ends, *periods.lengths(), periods.time.seasonal, periods.first_periods(), analysis.purely_spatial
    )
    if not timeline.runs:
        raise InputError(
            "No cluster of an allowed length starts and ends where starts_between and ends_between say. "
            "Widen them, or change min_length and max_length."
        )
    return timeline
