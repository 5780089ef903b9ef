"""Cases among a population at risk (Kulldorff 1997)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from ..engine.nulls.dealing import Dealt
from ..engine.problem import Part
from ..engine.scoring import HIGH
from ..errors import InputError
from ..study import doubts, limits, options
from ..study.layout import Region, Study, sums
from ..study.population import known_risk, standardised
from .base import Columns, Fit, Model, Rules, count_columns
from .rates import RateFit, rate_part
from .trends import TRENDS, trend_factors


@dataclass(frozen=True)
class Poisson(Model):
    """Cases among a population at risk, or against expected counts.

    Parameters
    ----------
    cases : str, optional
        Counts, which may be fractions. None counts each row as one case.
    population, expected : str, optional
        Give one. In a dated table they hold for each row's own period, as the number of people tested does.
        Expected counts are rescaled to the total of the cases.
    strata : list of str
        Columns to adjust for by indirect standardisation.
    population_data : DataFrame, optional
        A table of the population, keyed by the scan's `id` and by `strata`.
    census : str, optional
        The year or date of each population count. A year means 1 July; population is linear between censuses.
    trend : {"loglinear", "quadratic", "stratified"} or float, optional
        Adjust for a trend in time that is fitted, removed period by period, or given in percent per year.
    known_risks : DataFrame, optional
        Relative risks to adjust for, in the column ``rr``. The scan's id column, ``start`` and ``end`` say where and
        when; a missing one means everywhere or always. A risk of 0 marks missing data.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> clusters = cs.scan(counties, cs.Poisson("deaths74", population="births74"), seed=1)
    >>> bool(clusters.p_value[0] < 0.01)
    True
    """

    cases: str | None = None
    _: KW_ONLY
    population: str | None = None
    expected: str | None = None
    strata: Sequence[str] = ()
    population_data: pd.DataFrame | None = field(default=None, repr=False)
    census: str | None = None
    trend: Literal["loglinear", "quadratic", "stratified"] | float | None = None
    known_risks: pd.DataFrame | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self._as_tuple("strata")
        if (self.population is None) == (self.expected is None):
            raise InputError(f"{type(self).__name__} needs either population= or expected=, and not both.")
        if isinstance(self.trend, str):
            options.choice("trend", self.trend, TRENDS)
        elif self.trend is not None:
            options.number("trend", self.trend, above=-100)

    def _fit(self, study: Study, rules: Rules) -> Fit:
        return PoissonFit(self, study, rules)


class PoissonFit(RateFit):
    def __init__(self, model: Poisson, study: Study, rules: Rules) -> None:
        self.study, self.rules, self.label = study, rules, model.cases
        self.rows = rows = study.rows(model.cases)
        self._count = count = rows.counts(model.cases, whole=False)
        self.is_case, self.whole, self.total = count > 0, not (count % 1).any(), float(np.sort(count).sum())
        limits.require_countable(self.total, model.cases)
        if 0 < self.total < 1:
            raise InputError(f"Column {model.cases!r} adds up to less than one case. Give counts, not rates.")
        self._counts_people, self._stratified = model.expected is None, model.trend == "stratified"

        column = model.population if model.expected is None else model.expected
        separate = model.population_data is not None
        people = study.keyed(model.population_data, "population_data") if separate else study.rows(column)
        if model.cases is None and people is rows:
            raise InputError(
                f"With cases=None each row is one case, so {column!r} cannot come from the same rows. Name the column "
                "of counts, or keep the population with the places and pass the cases as data=."
            )
        self._exposure = exposure = standardised(rows, model.cases, count, people, column, model.strata, model.census)
        expected = exposure.expected
        if model.known_risks is not None:
            expected = expected * known_risk(study, model.known_risks, exposure)
        period = exposure.piece if study.periods is None else study.periods.period_of_piece[exposure.piece]
        at_risk = (period * len(study.gdf) + exposure.owner)[expected > 0]
        bad = self.is_case & ~np.isin(rows.period * len(study.gdf) + rows.owner, at_risk)
        remedy = "Add it, or drop those rows." + exposure.per_period * " To interpolate between dates, use census=."
        rows.refuse(model.cases, bad, f"cases with no {column!r} in their place and period", remedy)
        if not (exposure.per_period or self._stratified or model.known_risks is not None):
            doubts.empty_periods(rows, count)
        if model.trend is not None:
            by_piece = (sums(piece, values, 0) for piece, values in ((rows.piece, count), (exposure.piece, expected)))
            expected = expected * trend_factors(model.trend, study.periods, *by_piece)[exposure.piece]
        self._expected = expected * (self.total / (expected.sum() or 1))

        cells, cell = _distinct(period * len(study.space) + study.place[exposure.owner], study)
        observed = sums(np.searchsorted(cells, rows.cell[self.is_case]), count[self.is_case], len(cells))
        self._people = sums(cell, exposure.people, len(cells))[:, None]
        self.part = self._part(cells, observed, sums(cell, self._expected, len(cells)), rounded=False)
        self.sizes = self.by_location(cells, self.part.base[:, 0])

    def _part(self, cells: np.ndarray, observed: np.ndarray, expected: np.ndarray, *, rounded: bool) -> Part:
        starts = np.array([0, len(cells)])
        if self._stratified:
            starts = np.searchsorted(cells, np.arange(self.study.period_count + 1) * len(self.study.space))
        group = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        totals = sums(group, observed, len(starts) - 1)
        null = Dealt(expected, starts, totals, self.rules.skipped(self.study, cells))
        if rounded:
            expected = expected * (np.round(totals) / np.where(totals > 0, totals, 1))[group]
        total = np.round(totals).sum() if rounded else self.total
        return rate_part(cells, observed, expected, total, null, self.rules, self._stratified)

    @cached_property
    def null_part(self) -> Part:
        part = self.part
        return part if self.whole else self._part(part.cells, part.observed[:, 0], part.base[:, 0], rounded=True)

    def population(self, regions: Sequence[Region]) -> np.ndarray:
        if not self._counts_people:
            return super().population(regions)
        if not self._exposure.per_period:
            regions = [region._replace(periods=np.arange(self.study.period_count)) for region in regions]
        return np.round(self.study.totals(self.part.cells, self._people, regions)[:, 0], 6)

    def compared_with(self, regions: Sequence[Region]) -> np.ndarray | float:
        if not self._stratified:
            return self.total
        by_period = sums(self.rows.period, self._count, self.study.period_count)
        return np.array([by_period[region.periods].sum() for region in regions])

    def place_columns(self) -> Columns:
        expected = sums(self._exposure.owner, self._expected, len(self.study.gdf))
        return count_columns(self.rows.by_place(self._count), expected, self.total, whole=self.whole)

    def local_p(self, dataset: np.ndarray) -> np.ndarray:
        from scipy.special import gammainc

        observed = dataset[:, 0]
        with np.errstate(invalid="ignore"):
            reaching = np.where(observed > 0, gammainc(observed, self.sizes), 1)
        upper = (reaching + gammainc(observed + 1, self.sizes)) / 2
        return upper if self.rules.direction == HIGH else 1 - upper


def _distinct(cell: np.ndarray, study: Study) -> tuple[np.ndarray, np.ndarray]:
    """np.unique with its inverse, without sorting a table that is mostly full."""
    size = len(study.space) * study.period_count
    if size > 4 * len(cell):
        return np.unique(cell, return_inverse=True)
    held = np.bincount(cell, minlength=size) > 0
    return np.flatnonzero(held), (np.cumsum(held) - 1)[cell]
