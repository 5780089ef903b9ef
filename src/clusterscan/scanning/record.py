"""What stands behind a table of clusters."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np

from ..engine.threads import Progress, Threads, usable_cores
from ..errors import InputError, TooLargeError
from ..models.base import Fit
from ..models.dispersion.advice import Noise, noise_of
from ..study import options
from ..study.cautions import caution, collecting, silenced
from ..study.layout import Region, Study
from . import running
from .analysis import Analysis
from .criteria import Criteria
from .drilling import COMPARISONS, within
from .running import Extent, Report
from .selection import Selector
from .settings import settings_of


@dataclass(frozen=True, eq=False)
class Record:
    """Cluster n has ``extents[n - 1]``."""

    analysis: Analysis
    #: -inf where a replicate had no window at all.
    maxima: np.ndarray
    extents: list[Extent]
    reported_size: float | None
    notes: tuple[str, ...] = ()
    #: The clusters as they were returned, by which a row is recognised later.
    table: gpd.GeoDataFrame = None
    #: For each row of `gdf`, once `uncertainty` has found it.
    certainty: np.ndarray | None = None

    @classmethod
    def of(cls, analysis: Analysis, report: Report, notes: list[str]) -> "Record":
        return cls(analysis, report.maxima, report.extents, report.size, tuple(notes), report.table)

    @classmethod
    def scanned(cls, analysis: Analysis, cores: int, executor: Any = None, progress: bool | None = None) -> "Record":
        """Fit, search, simulate and select."""
        with collecting(*analysis.tables) as notes, Progress(progress) as bar, Threads(cores, bar) as threads:
            stage = analysis.stage
            stage.check(analysis.overlap, analysis.max_reported)
            found, maxima = running.search_and_simulate(stage, 0, threads, executor)
            if analysis.iterative:
                report = running.iterate(stage, found, maxima, threads, executor)
            else:
                report = running.report(analysis, found, maxima, cores)
        return cls.of(analysis, report, notes)

    def __deepcopy__(self, _: dict) -> "Record":
        return self

    @property
    def study(self) -> Study:
        return self.analysis.stage.study

    @property
    def fit(self) -> Fit:
        return self.analysis.stage.fit

    @property
    def settings(self) -> dict[str, Any]:
        return settings_of(self.analysis)

    @cached_property
    def attrs(self) -> dict[str, Any]:
        return {"notes": list(self.notes)} if self.notes else {}

    @cached_property
    def whole_table(self) -> gpd.GeoDataFrame:
        """Every cluster in order, with the scan's own figures. A stored `table` is whatever the user exported."""
        if not self.analysis.restored:
            return self.table
        if not self.analysis.iterative:
            whole = self.reselected().table
        else:
            whole = self.table.drop_duplicates("cluster").sort_values("cluster").reset_index(drop=True)
        if len(whole) != len(self.extents):
            raise InputError("This needs all of a scan's clusters, and the stored result lacks some. Scan again.")
        return whole

    def region(self, extent: Extent) -> Region:
        return Region(np.unique(self.study.place[extent.rows]), extent.periods)

    def rows_in_period(self, extent: Extent) -> np.ndarray:
        """A cluster's rows of `gdf`, less those whose own date lies outside it. A place has no date of its own."""
        own = self.study.own_periods[extent.rows]
        return extent.rows[(own < 0) | np.isin(own, extent.periods)]

    @cached_property
    def noise(self) -> list[Noise]:
        """How much each data stream varies outside the significant clusters."""
        table = self.table
        significant = table["cluster"][table.get("p_value", table["cluster"] * np.nan) <= self.analysis.alpha]
        return noise_of(self.fit, [self.region(self.extents[int(number) - 1]) for number in significant])

    def reselected(self, **changes: Any) -> "Record":
        """Other clusters against the same replicates."""
        if self.analysis.iterative:
            raise InputError(
                "Each round of an iterative scan depends on the last, so it cannot be reselected. Scan again."
            )
        stage = self.analysis.stage
        analysis = self.analysis.reporting(**changes)
        stage.check(analysis.overlap, analysis.max_reported)
        if len(self.maxima) < analysis.replicates and self.analysis.max_reported is not None:
            raise InputError(
                "This sequential scan stopped early for its own max_reported. Scan again with the new one."
            )
        self.require_reproducible()
        with collecting() as notes:
            notes += self.notes
            found = running.search(stage, analysis.max_reported)
            return self.of(analysis, running.report(analysis, found, self.maxima, usable_cores()), notes)

    def criteria(self, shares: np.ndarray | None = None) -> Criteria:
        """By default, at the usual sizes."""
        self.analysis.require_criteria()
        self.require_reproducible()
        stage = self.analysis.stage
        shares = stage.shares("scic1") if shares is None else shares
        with silenced():
            found = running.search(stage, self.analysis.max_reported, shares)
            return Criteria(stage, Selector(stage, self.maxima), shares, found)

    def drilled(self, numbers: Iterable[int], compare: str) -> dict[int, "Record"]:
        """A scan within each of these clusters, if it has anything to compare."""
        options.choice("compare", compare, COMPARISONS)
        found = {}
        for number in numbers:
            shape = self.table.geometry[self.table["cluster"] == number].to_numpy()[0]
            if inner := within(self.analysis, self.extents[number - 1], shape, compare):
                try:
                    found[number] = Record.scanned(inner, usable_cores())
                except TooLargeError:
                    raise
                except InputError as error:  # Such as a cluster with cases but no controls.
                    caution(f"Cluster {number} cannot be scanned alone. {error}")
        return found

    def require_reproducible(self) -> None:
        """Stored replicates only suit a new search if this release finds what the one that drew them did."""
        first = self.table.loc[self.table["cluster"] == 1].get("statistic", [])
        if not self.analysis.restored or not len(first):
            return
        with silenced():
            stage = self.analysis.stage
            found = running.search(stage, self.analysis.max_reported, stage.shares(self.reported_size))
            best = found["statistic"].max(initial=-np.inf)
            if self.analysis.purely_temporal:
                whole = stage.everywhere.job.search(
                    stage.job.problem.observed, np.array([np.inf]), np.zeros(1, np.uint8)
                )
                best = whole["statistic"].max(initial=best)
        # The user may have rounded the table before storing it.
        if not np.isclose([round(best, digits) for digits in range(9)], float(first.iloc[0]), rtol=1e-7).any():
            raise InputError(
                "This release corrects how such a scan is done, so its replicates no longer fit. Scan again."
            )
