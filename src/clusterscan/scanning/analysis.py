"""A scan's input and options, checked, and all that follows from them without chance."""

from collections.abc import Hashable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..engine.chains import Timeline
from ..engine.job import Job
from ..engine.scoring import BOTH, HIGH, LOW
from ..errors import InputError
from ..models.base import Fit, Model, Rules
from ..models.streams import StreamsFit, words_of
from ..models.words import Words
from ..study import limits, options
from ..study.cautions import silenced
from ..study.layout import Region, Study, study_of
from ..study.periods import Periods, Time
from ..study.time.released import released_periods
from ..windows.base import SIZE_SLACK, Ground, Layout, Window, WindowWords
from ..windows.everywhere import Everywhere

DIRECTIONS = {"high": HIGH, "low": LOW, "both": BOTH}
OVERLAPS = ("none", "no_centers", "no_center_in_more_likely", "no_center_in_less_likely", "no_mutual_centers", "any")
CRITERIA = ("scic1", "scic2", "elbow", "mcs_p", "mchs_p", "gini")
CANDIDATE_SIZES = np.array([1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 35, 40, 45, 50]) / 100


@dataclass(frozen=True, eq=False)
class Analysis:
    """The keywords of `scan` that decide its result."""

    gdf: gpd.GeoDataFrame
    data: pd.DataFrame | None
    model: Model | list[Model]
    id: Hashable | None
    window: Window | None
    time: Time | None
    direction: str
    min_cases: float
    min_rr: float | None
    max_reported: float | str | None
    overlap: str
    alpha: float
    iterative: bool
    sequential: bool
    replicates: int
    seed: int
    episodes: bool = False

    #: Whether it comes from a file or a pickle, and then the arrays of the `Periods` that it was run with. Version
    #: 0.1.1 did not store those.
    restored = False
    cuts = None

    def __post_init__(self) -> None:
        if not self.models or not all(isinstance(model, Model) for model in self.models):
            raise InputError(
                f"model must be a model such as cs.Poisson(...), or a list of them, not {self.model!r:.80}."
            )
        if not isinstance(self.window, Window | None):
            raise InputError(f"window must be a window such as cs.Circle(), or None, not {self.window!r:.80}.")
        if not isinstance(self.time, Time | None):
            raise InputError(f"time must be a cs.Time, such as cs.Time('date', 'day'), not {self.time!r:.80}.")
        if self.window is None and self.time is None:
            raise InputError("window=None scans time alone, so it needs time=.")
        options.choice("direction", self.direction, DIRECTIONS)
        options.choice("overlap", self.overlap, OVERLAPS)
        options.number("min_cases", self.min_cases, at_least=0)
        options.share("alpha", self.alpha)
        if self.min_rr is not None and options.number("min_rr", self.min_rr, above=0) < 1:
            raise InputError(
                f"min_rr must be at least 1. Low clusters need at most its inverse, so write {1 / self.min_rr:g}."
            )
        if isinstance(self.max_reported, str):
            options.choice("max_reported", self.max_reported, CRITERIA)
            self.require_criteria()
        elif self.max_reported is not None:
            options.share("max_reported", self.max_reported)
        if self.window is None and (self.max_reported is not None or self.iterative):
            raise InputError(
                "max_reported and iterative act on locations, and window=None scans time alone. Leave them out."
            )
        if self.iterative and self.episodes:
            raise InputError("An iterative scan takes a cluster's places out of all periods. Leave episodes out.")
        if self.iterative and self.overlap != "none":
            raise InputError(
                "An iterative scan takes each cluster out, so its clusters never overlap. Leave overlap out."
            )

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)} | self._pinned()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"restored": True, **state})

    def _pinned(self) -> dict[str, Any]:
        """What makes a copy keep this one's periods, and not raise its doubts again."""
        if self.restored or "stage" not in vars(self):
            return {"restored": self.restored, "cuts": self.cuts}
        periods = self.stage.study.periods
        return {"restored": True, "cuts": periods and (periods.edges, periods.period_of_piece, periods.bounds)}

    def changed(self, **changes: Any) -> "Analysis":
        """Another scan of the same study."""
        changed = replace(self, **changes)
        vars(changed).update(self._pinned())
        return changed

    @property
    def models(self) -> list[Model]:
        return list(self.model) if isinstance(self.model, list | tuple) else [self.model]

    @property
    def tables(self) -> list[pd.DataFrame]:
        """Every table that the scan reads."""
        given = [self.gdf, self.data, *(each for model in self.models for each in vars(model).values())]
        return [each for each in given if isinstance(each, pd.DataFrame)]

    def reporting(self, **changes: Any) -> "Analysis":
        """The same scan, with other rules for what it reports. It shares this one's stage."""
        changed = replace(self, **changes)
        vars(changed).update(restored=self.restored, cuts=self.cuts, stage=self.stage)
        return changed

    @property
    def scans_time(self) -> bool:
        return self.time is not None and self.models[0]._scans_time

    @property
    def model_names(self) -> list[str]:
        return list(dict.fromkeys(model._name for model in self.models))

    @property
    def words(self) -> Words:
        return words_of(self.models)

    @property
    def window_words(self) -> WindowWords:
        return WindowWords("the whole area") if self.window is None else self.window._words(self.gdf.crs)

    def require_criteria(self) -> None:
        if not self.replicates:
            raise InputError("The size criteria use the significant clusters, so they need replicates above 0.")
        if self.iterative or self.window is None:
            raise InputError(
                "The size criteria compare the clusters of one scan in space: not an iterative one, nor time alone."
            )

    @cached_property
    def stage(self) -> "Stage":
        return self.fitted()

    def fitted(self) -> "Stage":
        alone = self.window is None
        if not self.restored:
            return Stage(self, study_of(self.gdf, self.id, self.data, self.time, ignores_space=alone))
        with silenced():
            study = study_of(self.gdf, self.id, self.data, None, ignores_space=alone)
            if time := self.time:
                frame = study.rows(time.column).frame
                study = replace(
                    study, periods=Periods(time, *self.cuts) if self.cuts else released_periods(time, frame)
                )
            return Stage(self, study)


class Stage:
    """The model and the windows on one study. An iterative scan has a stage for each round."""

    def __init__(self, analysis: Analysis, study: Study) -> None:
        self.analysis, self.study, self.timeline = analysis, study, _timeline(analysis, study)
        rules = Rules(
            DIRECTIONS[analysis.direction], float(analysis.min_cases), float(analysis.min_rr or 1), self.timeline
        )
        models = analysis.models
        self.fit: Fit = models[0]._fit(study, rules) if len(models) == 1 else StreamsFit(models, study, rules)

    @cached_property
    def layout(self) -> Layout:
        analysis = self.analysis
        layout = (
            Everywhere()
            if analysis.window is None
            else analysis.window._lay(Ground(self.study, self.fit.sizes, self.fit.local_p))
        )
        if layout.adaptive and (analysis.time is not None or analysis.direction == "both"):
            raise InputError(
                "Tango's restriction rests on one one-sided p-value for each place, so it is defined neither over "
                "changing periods nor for direction='both'. Leave restrict out."
            )
        return layout

    @cached_property
    def job(self) -> Job:
        job = Job(*self.fit.problems(), self.layout, self.fit.sizes)
        held = min(job.batch, self.analysis.replicates + 64) if job.in_lanes else 1
        limits.require_memory(
            2.0 * job.bytes_per_replicate * held, "Use fewer or longer periods, or fewer strata or categories."
        )
        return job

    @property
    def is_empty(self) -> bool:
        return not self.fit.is_case.any()

    def check(self, overlap: str, max_reported: float | str | None) -> None:
        """Refuse a way of reporting that this model or window does not have."""
        if not self.layout.centered and overlap not in ("none", "any"):
            raise InputError(
                f"These windows have no centres, so overlap={overlap!r} is undefined. Use 'none' or 'any'."
            )
        name = " with ".join(type(model).__name__ for model in self.analysis.models)
        if max_reported == "gini" and self.fit.lorenz([]) is None:
            raise InputError(f"The Gini coefficient is not defined for {name}. Use max_reported='scic1'.")

    def shares(self, max_reported: float | str | None) -> np.ndarray:
        """The reported sizes to search for."""
        if not isinstance(max_reported, str):
            return np.array([np.inf if max_reported is None else max_reported], dtype=float)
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
    return Timeline(len(periods), *ends, *periods.lengths(), cyclic=periods.time.seasonal)
