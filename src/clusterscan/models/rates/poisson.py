"""Cases among a population at risk (Kulldorff 1997)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from ...engine.nulls.dealing import Dealt
from ...engine.problem import Part
from ...engine.scoring import HIGH
from ...errors import InputError
from ...study import doubts, limits, options
from ...study.cautions import silenced
from ...study.layout import Region, Rows, Study, sums
from ...study.population import Exposure, known_risk, standardised
from ...study.time.coverage import empty_periods
from ..base import Columns, Fit, Model, Rules, count_columns
from ..planting.base import Planting, Sampler, Seats, apportioned, runs
from ..planting.planted import Mark
from ..planting.samplers import Dealer, Hand
from ..words import Words, cases_in, named, within_strata
from .fit import SPATIAL_SCAN, RateFit, rate_part
from .trends import TRENDS, trend_factors


@dataclass(frozen=True)
class Poisson(Model):
    """Cases among a population at risk, or against expected counts.

    Parameters
    ----------
    cases : str, optional
        The column of counts, which may be fractions. None counts each row as one case.
    population : str, optional
        The column of people at risk. In a dated table it holds for each row's own period, as the number tested does.
    expected : str, optional
        A column of expected cases, in place of the population. It is rescaled to the total of the cases.
    strata : list of str
        Columns to adjust for, such as age group. The adjustment is indirect standardisation.
    population_data : DataFrame, optional
        A table of the population, keyed by the scan's `id` and by `strata`.
    census : str, optional
        The column with the year or date of each population count. A year means 1 July;
        population is linear between censuses.
    trend : {"loglinear", "quadratic", "stratified"} or float, optional
        Adjust for a trend in time that is fitted, removed period by period, or given in percent per year.
    known_risks : DataFrame, optional
        A table of relative risks that are known already, and so are no cluster. They are in the column ``rr``. The
        scan's id column, ``start`` and ``end`` say where and when; a missing one means everywhere or always. A row
        with ``rr`` 2 doubles the expected cases there, and a risk of 0 marks missing data.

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

    _name = "Poisson"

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

    def _words(self) -> Words:
        basis = f"from the population in {named(self.population)}"
        basis = basis if self.expected is None else f"in proportion to {named(self.expected)}"
        method = [f"{cases_in(self.cases)} were compared with those expected {basis}."]
        method += within_strata(self.strata, "Expected cases were standardised indirectly,")
        if self.census is not None:
            method.append(f"The population was interpolated between the counts dated by {named(self.census)}.")
        if self.known_risks is not None:
            method.append("Expected cases allowed for a table of known relative risks.")
        if self.trend is not None:
            trend = TRENDS[self.trend] if isinstance(self.trend, str) else f"a trend of {self.trend:g}% a year"
            method.append(f"Expected cases were adjusted for {trend}.")
        return Words(method, [SPATIAL_SCAN], size="expected cases")


class PoissonFit(RateFit):
    def __init__(self, model: Poisson, study: Study, rules: Rules) -> None:
        super().__init__(model, study, rules)
        self.label, self.estimates = model.cases, model.trend in ("loglinear", "quadratic")
        self.rows = rows = study.rows(model.cases)
        self._count = count = self.carried(rows)[:, 0]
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
        self._column, self._residents = column, people
        self.exposure = exposure = self._standardised(count)
        expected = exposure.expected
        if model.known_risks is not None:
            expected = expected * known_risk(study, model.known_risks, exposure)
        period = exposure.piece if study.periods is None else study.periods.period_of_piece[exposure.piece]
        at_risk = (period * len(study.gdf) + exposure.owner)[expected > 0]
        bad = self.is_case & ~np.isin(rows.period * len(study.gdf) + rows.owner, at_risk)
        remedy = "Add it, or drop those rows." + exposure.per_period * " To interpolate between dates, use census=."
        rows.refuse(model.cases, bad, f"cases with no {column!r} in their place and period", remedy)
        if not (exposure.per_period or self._stratified or model.known_risks is not None):
            empty_periods(rows, count)
        if model.trend is not None:
            by_piece = (sums(piece, values, 0) for piece, values in ((rows.piece, count), (exposure.piece, expected)))
            expected = expected * trend_factors(model.trend, study.periods, *by_piece)[exposure.piece]
        self._expected = expected * (self.total / (expected.sum() or 1))
        doubts.unlisted_places(rows, count, sums(exposure.owner, self._expected, len(study.gdf)), model.cases)

        cells, cell = _distinct(period * len(study.space) + study.place[exposure.owner], study)
        observed = sums(np.searchsorted(cells, rows.cell[self.is_case]), count[self.is_case], len(cells))
        self._people = sums(cell, exposure.people, len(cells))[:, None]
        self.part = self._part(cells, observed, sums(cell, self._expected, len(cells)), rounded=False)
        self.sizes = self.by_location(cells, self.part.base[:, 0])

    def _standardised(self, count: np.ndarray) -> Exposure:
        model = self.model
        return standardised(self.rows, model.cases, count, self._residents, self._column, model.strata, model.census)

    def carried(self, rows: Rows) -> np.ndarray:
        return rows.counts(self.model.cases, whole=False)[:, None]

    def planting(self, total: int | None = None) -> Planting:
        return RatePlanting(self, total)

    def expected_of(self, chosen: np.ndarray) -> np.ndarray:
        """For each entry of `exposure`, the adjusted cases expected in the stratum of the `chosen` rows."""
        whole = self.exposure.expected
        with silenced():
            own = self._standardised(self._count * chosen).expected if self.strata else whole
        return own * np.divide(self._expected, whole, out=np.zeros(len(whole)), where=whole > 0)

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
        if not self.exposure.per_period:
            regions = [region._replace(periods=np.arange(self.study.period_count)) for region in regions]
        return np.round(self.study.totals(self.part.cells, self._people, regions)[:, 0], 6)

    def compared_with(self, regions: Sequence[Region]) -> np.ndarray | float:
        if not self._stratified:
            return self.total
        by_period = sums(self.rows.period, self._count, self.study.period_count)
        return np.array([by_period[region.periods].sum() for region in regions])

    def place_columns(self) -> Columns:
        expected = sums(self.exposure.owner, self._expected, len(self.study.gdf))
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


class RatePlanting(Planting):
    """Cases are dealt out by expected count times relative risk.

    It keeps each stratum's cases, and with a stratified trend each period's, so the expected counts do not change.
    """

    def __init__(self, fit: PoissonFit, total: int | None = None) -> None:
        super().__init__(fit.study, model := fit.model)
        rows, count, exposure = fit.rows, fit.carried(fit.rows)[:, 0], fit.exposure
        (stratum,) = self.read_strata(rows)
        found = []
        for code in np.unique(stratum[count > 0]):
            expected = fit.expected_of(stratum == code)
            seats = Seats(exposure.owner, exposure.piece, np.full(len(expected), code), expected)
            found.append(seats.take(seats.size > 0))
        self.seats = self.merged(Seats(*map(np.concatenate, zip(*found, strict=True))))

        pieces = len(self.period_of) if model.trend == "stratified" else 1
        groups, self._group = np.unique(self.seats.stratum * pieces + self.seats.piece % pieces, return_inverse=True)
        observed = np.round(sums(stratum * pieces + rows.piece % pieces, count, groups[-1] + 1)[groups], 9)
        self._totals = apportioned(observed, total or max(round(fit.total), 1))
        self.summed = [] if model.cases is None else [model.cases]
        self.kinds, self.cases = pd.DataFrame(dict.fromkeys(self.summed, 1), index=[0]), np.ones(1)

    def sampler(self, marks: Sequence[Mark]) -> Sampler:
        weights = self.seats.size * self.seat_risks(marks)[:, 0]
        groups = zip(runs(self._group), self._totals, strict=True)
        return Dealer(self.seats, [Hand.of(seats, weights[seats], 0, total) for seats, total in groups if total])
