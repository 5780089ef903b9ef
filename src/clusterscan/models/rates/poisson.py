"""Cases among a population at risk (Kulldorff 1997)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from ...engine.nulls.dealing import Dealt
from ...engine.nulls.randomness import Null
from ...engine.nulls.varied import Regrouped, VariedCounts
from ...engine.problem import Part
from ...engine.scoring import HIGH
from ...errors import InputError
from ...study import doubts, limits, options
from ...study.cautions import silenced
from ...study.layout import Region, Rows, Study, sums
from ...study.population import Exposure, known_risk, standardised
from ...study.time.coverage import empty_periods
from ...study.time.delays import completeness, lateness_of
from ..base import Columns, Fit, Model, Rules, count_columns
from ..dispersion.belief import Suspects
from ..dispersion.cells import CellCounts
from ..dispersion.risks import Dispersion, check_dispersion, dispersion_words, is_dispersed, risks_of, units_of
from ..planting.base import Planting
from ..words import Words, cases_in, named, within_strata
from .adjustments import adjusted, kept_together
from .expectation import EXPECTATION_SCAN, expectation_part
from .fit import SPATIAL_SCAN, RateFit, rate_part
from .planting import RatePlanting, RisePlanting
from .trends import TRENDS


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
    trend_length : int
        With ``trend="stratified"``, how many periods share one level, such as 7 days.
    adjust_places : bool
        Give each place its own level, so that one that always reports more is no cluster. It needs `time`.
    weekday : bool or "smoothed"
        Allow for the weekly rhythm that all places share. ``"smoothed"`` gives SaTScan's figures, which blend each
        weekday with its neighbours and so leave some of the rhythm in.
    dispersion : float or {"estimate", "spatial"}, optional
        Let the replicates vary more than Poisson counts do. A number is the variance over the mean, as in
        ``clusters.dispersion``. ``"estimate"`` takes it from the data, and ``"spatial"`` also lets neighbours vary
        alike. The clusters stay the same, and their p-values grow.
    conditional : bool
        Take the total as given, and compare each window with the rest. False takes `expected` at its word, so that a
        rise everywhere counts too, and ``rr`` is observed over expected. See `forecast`.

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
    trend_length: int = 1
    adjust_places: bool = False
    weekday: bool | Literal["smoothed"] = False
    dispersion: Dispersion = None
    conditional: bool = True

    _name = "Poisson"

    def __post_init__(self) -> None:
        self._as_tuple("strata")
        if (self.population is None) == (self.expected is None):
            raise InputError(f"{type(self).__name__} needs either population= or expected=, and not both.")
        if isinstance(self.trend, str):
            options.choice("trend", self.trend, TRENDS)
        elif self.trend is not None:
            options.number("trend", self.trend, above=-100)
        if options.integer("trend_length", self.trend_length) > 1 and self.trend != "stratified":
            raise InputError("trend_length is the length of a stratum in time, so it needs trend='stratified'.")
        options.flag("adjust_places", self.adjust_places)
        options.flag("conditional", self.conditional)
        options.flag("weekday", self.weekday == "smoothed" or self.weekday)
        check_dispersion(self.dispersion)
        adjusts = self.strata or self.trend is not None or self.adjust_places or self.weekday or self.census
        if not self.conditional and (self.expected is None or adjusts):
            raise InputError(
                "conditional=False takes expected= at its word, with no population, strata, trend or other adjustment "
                "by the data's own totals. cs.forecast makes such expected counts."
            )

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
        method += [f"Each such total was of {self.trend_length} periods."] * (self.trend_length > 1)
        method += ["Each place's expected cases were scaled to its own total."] * self.adjust_places
        method += ["Expected cases allowed for the day of the week."] * bool(self.weekday)
        method += ["The total was not taken as given, so a rise everywhere counts."] * (not self.conditional)
        varied, sources = dispersion_words(self.dispersion)
        source = SPATIAL_SCAN if self.conditional else EXPECTATION_SCAN
        return Words([*method, *varied], [source, *sources], size="expected cases")


class PoissonFit(RateFit):
    def __init__(self, model: Poisson, study: Study, rules: Rules) -> None:
        super().__init__(model, study, rules)
        self.label, self.gumbel = model.cases, not is_dispersed(model.dispersion)
        fitted = model.trend in ("loglinear", "quadratic") or model.adjust_places or model.weekday
        self.estimates = bool(fitted) or isinstance(model.dispersion, str)
        self.uses_margins = model.trend == "stratified" or model.adjust_places
        self.rows = rows = study.rows(model.cases)
        self._count = count = self.carried(rows)[:, 0]
        self.is_case, self.whole, self.total = count > 0, not (count % 1).any(), float(np.sort(count).sum())
        limits.require_countable(self.total, model.cases)
        if 0 < self.total < 1:
            raise InputError(f"Column {model.cases!r} adds up to less than one case. Give counts, not rates.")
        self._counts_people = model.expected is None
        self._within_periods = model.trend == "stratified" and model.trend_length == 1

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
        expected = exposure.expected if model.conditional else exposure.people
        if model.known_risks is not None:
            expected = expected * known_risk(study, model.known_risks, exposure)
        period = exposure.piece if study.periods is None else study.periods.period_of_piece[exposure.piece]
        at_risk = (period * len(study.gdf) + exposure.owner)[expected > 0]
        bad = self.is_case & ~np.isin(rows.period * len(study.gdf) + rows.owner, at_risk)
        remedy = "Add it, or drop those rows." + exposure.per_period * " To interpolate between dates, use census=."
        rows.refuse(model.cases, bad, f"cases with no {column!r} in their place and period", remedy)
        if lateness_of(people) is None and (late := lateness_of(rows)) is not None:
            expected = expected * completeness(rows, count, late)[exposure.piece, study.place[exposure.owner]]
        elif not (exposure.per_period or self._within_periods or model.known_risks is not None):
            empty_periods(rows, count)
        expected = adjusted(model, rows, count, exposure, expected)
        self._expected = expected * (self.total / (expected.sum() or 1)) if model.conditional else expected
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
        if total is not None and not self.model.conditional:
            raise InputError(
                "With conditional=False the expected counts set the total. Scale them, and leave total out."
            )
        return (RatePlanting if self.model.conditional else RisePlanting)(self, total)

    def expected_of(self, chosen: np.ndarray) -> np.ndarray:
        """For each entry of `exposure`, the adjusted cases expected in the stratum of the `chosen` rows."""
        whole = self.exposure.expected
        with silenced():
            own = self._standardised(self._count * chosen).expected if self.strata else whole
        return own * np.divide(self._expected, whole, out=np.zeros(len(whole)), where=whole > 0)

    def _part(self, cells: np.ndarray, observed: np.ndarray, expected: np.ndarray, *, rounded: bool) -> Part:
        model, skipped = self.model, self.rules.skipped(self.study, cells)
        if not model.conditional:
            stored = expected[skipped:]
            null: Null = VariedCounts(stored, np.zeros(len(stored), dtype=np.intp), None, len(stored))
            return expectation_part(cells, observed, expected, null, self.rules)
        group = kept_together(model, self.study, cells)
        totals = sums(group, observed, 1)
        if (np.diff(group) >= 0).all():
            null = Dealt(expected, np.searchsorted(group, np.arange(len(totals) + 1)), totals, skipped)
        else:
            null = Regrouped(expected, group, totals, skipped)
        if rounded:
            expected = expected * (np.round(totals) / np.where(totals > 0, totals, 1))[group]
        total = np.round(totals).sum() if rounded else self.total
        return rate_part(cells, observed, expected, total, null, self.rules, self._within_periods)

    def resampled(self, count: int, random: np.random.Generator) -> list[np.ndarray]:
        """As Oliveira et al. (2011) did. The cells of a scan over time are too sparse for it."""
        if self.study.periods is not None:
            return []
        cases = self.by_location(self.part.cells, self.part.observed[:, 0])
        if not self.model.conditional:
            return list(random.poisson(cases, (count, len(cases)))[:, :, None])
        return list(random.multinomial(round(self.total), cases / cases.sum(), count)[:, :, None])

    def cell_counts(self) -> list[CellCounts]:
        part, given = self.part, {"given_places": self.model.adjust_places, "given_periods": self._within_periods}
        return [CellCounts.of(part.cells, len(self.study.space), part.observed[:, 0], part.base[:, 0], **given)]

    def varied_null(self, suspects: Suspects) -> Null:
        (cells,), skipped = self.cell_counts(), self.rules.skipped(self.study, self.part.cells)
        group = kept_together(self.model, self.study, self.part.cells)
        unit = units_of(cells, skipped, group)
        risks = risks_of(self.model.dispersion, cells, unit, suspects, self.study.space.coords)
        totals = sums(group, cells.observed, 1) if self.model.conditional else None
        group = group[np.unique(unit, return_index=True)[1]]
        return VariedCounts(risks.units.expected, group, totals, len(unit) - skipped, risks)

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
        if not self.model.conditional:
            return np.inf
        if not self._within_periods:
            return self.total
        by_period = sums(self.rows.period, self._count, self.study.period_count)
        return np.array([by_period[region.periods].sum() for region in regions])

    def place_columns(self) -> Columns:
        expected = sums(self.exposure.owner, self._expected, len(self.study.gdf))
        return count_columns(
            self.rows.by_place(self._count),
            expected,
            self.total if self.model.conditional else np.inf,
            whole=self.whole,
        )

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
