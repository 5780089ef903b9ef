"""A scan's input and options, checked, and all that follows from them without chance."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import pandas as pd

from ..errors import InputError
from ..models.base import Model
from ..models.streams import words_of
from ..models.words import Words
from ..study import options
from ..study.cautions import silenced
from ..study.layout import Study, study_of
from ..study.periods import Periods, Time
from ..study.time.released import released_periods
from ..windows.addresses import RULES, by_addresses
from ..windows.base import Window, WindowWords
from .restrictions import Restrictions, sentences_on
from .sizes import Reported, ShareOf
from .stage import Stage

OVERLAPS = ("none", "no_centers", "no_center_in_more_likely", "no_center_in_less_likely", "no_mutual_centers", "any")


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
    max_reported: float | str | Sequence[float | str] | None
    overlap: str
    alpha: float
    iterative: bool
    sequential: bool
    replicates: int
    seed: int
    episodes: bool = False
    max_rr: float | None = None
    min_cases_low: float = 0
    risk: str = "rr"
    combine: str = "sum"
    max_share: str | None = None
    addresses: str | None = None
    purely_spatial: bool = False
    purely_temporal: bool = False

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
        Restrictions(self)
        options.choice("overlap", self.overlap, OVERLAPS)
        options.choice("addresses", self.addresses, (None, *RULES))
        options.share("alpha", self.alpha)
        if self.reported.criterion:
            self.require_criteria()
        spatial = {"max_reported": self.max_reported is not None, "iterative": self.iterative}
        spatial |= {"max_share": bool(self.shares_of), "addresses": bool(self.addresses)}
        if self.window is None and (given := [name for name, value in spatial.items() if value]):
            raise InputError(f"{given[0]} acts on locations, and window=None scans time alone. Leave it out.")
        for name in ("purely_spatial", "purely_temporal"):
            if options.flag(name, getattr(self, name)) and (self.window is None or not self.scans_time):
                raise InputError(f"{name} adds windows to a scan in both space and time. Leave it out of this one.")
        if self.purely_temporal and (self.iterative or self.reported.criterion):
            raise InputError(
                "A purely temporal cluster covers every location, so it can neither be taken out nor help to choose "
                "a size. Leave out purely_temporal, or iterative and the criterion."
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
    def reported(self) -> Reported:
        return Reported.read(self.max_reported)

    @property
    def shares_of(self) -> list[ShareOf]:
        return [] if self.max_share is None else [ShareOf.read("max_share", self.max_share)]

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
    def restriction_words(self) -> list[str]:
        """Sentences on what a cluster had to hold."""
        return sentences_on(self)

    @property
    def window_words(self) -> WindowWords:
        if self.window is None:
            return WindowWords("the whole area")
        words = self.window._words(self.gdf.crs)
        method = [
            *[f"A row counted once in a window that held {self.addresses} of its addresses."] * bool(self.addresses),
            *["Each window was also scanned over the whole study period."] * self.purely_spatial,
            *["The whole area was a window too."] * self.purely_temporal,
        ]
        return replace(words, limits=[*words.limits, *map(str, self.shares_of)], method=[*words.method, *method])

    def require_criteria(self) -> None:
        if not self.replicates:
            raise InputError("The size criteria use the significant clusters, so they need replicates above 0.")
        if self.iterative or self.window is None:
            raise InputError(
                "The size criteria compare the clusters of one scan in space: not an iterative one, nor time alone."
            )

    @cached_property
    def stage(self) -> Stage:
        return self.fitted()

    def fitted(self) -> Stage:
        if not self.restored:
            return Stage(self, self._study(self.time))
        with silenced():
            study = self._study(None)
            if time := self.time:
                frame = study.rows(time.column).frame
                study = study.over(Periods(time, *self.cuts) if self.cuts else released_periods(time, frame))
            return Stage(self, study)

    def _study(self, time: Time | None) -> Study:
        study = study_of(self.gdf, self.id, self.data, time, ignores_space=self.window is None)
        return study if self.addresses is None else by_addresses(study)
