"""Cases and controls (Kulldorff 1997)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...engine.compiling import helper
from ...engine.lanes import at
from ...engine.nulls.randomness import Null
from ...engine.nulls.varied import VariedShares
from ...engine.scoring import HIGH, bound, envelope, statistic
from ...errors import InputError
from ...study import columns, doubts, limits
from ...study.layout import Region, Rows, Study, strata_of, sums
from ...study.time.coverage import empty_periods
from ...study.time.delays import lateness_of
from ..base import Columns, Fit, Model, Rules, count_columns
from ..bounds import add_heights, curvature, curve, deviates, qualifies, term
from ..dispersion.belief import Suspects
from ..dispersion.cells import CellCounts
from ..dispersion.risks import Dispersion, check_dispersion, dispersion_words, is_dispersed, risks_of, units_of
from ..planting.base import Planting, Seats, apportioned
from ..planting.planted import Planted
from ..rates.fit import SPATIAL_SCAN
from ..words import Words, cases_in, named, within_strata
from .tables import MIN_CASES, MIN_RR, STRATA, TOTALS, LabelPlanting, TableFit


@dataclass(frozen=True)
class Bernoulli(Model):
    """Cases and controls, or cases among a known number of people.

    Parameters
    ----------
    cases : str
        The column of whole counts. With neither `controls` nor `population`, it is a 0/1 or boolean flag for each row.
    controls : str, optional
        The column that counts those who are not cases.
    population : str, optional
        The column that counts everyone. If it has no dates, they are at risk anew in each period.
    strata : list of str
        Labels are shuffled within these groups and their log likelihood ratios added. As in SaTScan, a stratum that
        deviates the other way counts against the window.
    dispersion : float or {"estimate", "spatial"}, optional
        As for `Poisson`, with binomial counts. It needs `controls` or `population`.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> clusters = cs.scan(counties, cs.Bernoulli("deaths74", population="births74"), seed=1)
    >>> bool(clusters.rr[0] > 1)
    True
    """

    cases: str
    _: KW_ONLY
    controls: str | None = None
    population: str | None = None
    strata: Sequence[str] = ()
    dispersion: Dispersion = None

    _name = "Bernoulli"

    def __post_init__(self) -> None:
        self._as_tuple("strata")
        refuse_both(self.controls, self.population)
        check_dispersion(self.dispersion)
        if is_dispersed(self.dispersion) and self.controls is None and self.population is None:
            raise InputError(
                "One person in each row cannot vary more than chance allows. For dispersion, count the cases and "
                "controls in areas (see cs.count_points), and name controls= or population=."
            )

    def _fit(self, study: Study, rules: Rules) -> Fit:
        return BernoulliFit(self, study, rules)

    def _words(self) -> Words:
        varied, sources = dispersion_words(self.dispersion)
        method = [compared(self), *within_strata(self.strata, "Cases and controls were compared"), *varied]
        return Words(method, [SPATIAL_SCAN, *sources])


def compared(model: Any) -> str:
    if model.controls is not None:
        return f"{cases_in(model.cases)} were compared with the controls in {named(model.controls)}."
    if model.population is not None:
        return f"{cases_in(model.cases)} were taken as a share of the people in {named(model.population)}."
    return f"Each row was a case or a control, according to {named(model.cases)}."


def refuse_both(controls: str | None, population: str | None) -> None:
    if controls is not None and population is not None:
        raise InputError("Give controls= or population=, not both: the population is the cases plus the controls.")


@helper
def two_by_two(cases: float, people: float, all_cases: float, everyone: float) -> float:
    """The log likelihood ratio of cases and controls, inside and outside."""
    share, other_share, rest = all_cases / everyone, (everyone - all_cases) / everyone, everyone - people
    inside = term(cases, people * share) + term(people - cases, people * other_share)
    return inside + term(all_cases - cases, rest * share) + term(rest - all_cases + cases, rest * other_share)


@helper
def falls_short(cases: float, people: float, all_cases: float, everyone: float, floor: float) -> bool:
    """Whether `two_by_two` is surely below `floor`.

    Each cell adds at most d²/2e × (1 + d/e), and no e is below the product of the smaller margins over N.
    """
    gap = abs(cases * everyone - people * all_cases)
    least = min(people, everyone - people) * min(all_cases, everyone - all_cases)
    margins = people * (everyone - people) * all_cases * (everyone - all_cases)
    return gap * gap * everyone * (least + gap) < 2 * floor * margins * least


@helper
def curves(first: float, last: float, all_cases: float, everyone: float) -> Any:
    """The bounds for too many cases and for too few, over windows of `first` to `last` people."""
    share, rest = all_cases / max(everyone, 1), everyone - last
    cases_in, controls_in, cases_out, controls_out = (
        first * share,
        first * (1 - share),
        rest * share,
        rest * (1 - share),
    )
    return curve(cases_in, controls_out, controls_in, cases_out), curve(controls_in, cases_out, cases_in, controls_out)


@statistic
def bernoulli_llr(sums: Any, base: Any, whole: Any, terms: Any, sign: int, floor: float) -> float:
    strata = int(terms[STRATA])
    if strata == 1:
        everyone, total = terms[TOTALS], terms[TOTALS + 1]
        if falls_short(sums[0], base[0], total, everyone, floor):
            return -np.inf
    result = cases = expected = total = 0.0
    for stratum in range(strata):
        people, everyone, all_cases = (
            base[stratum + (strata > 1)],
            terms[TOTALS + 2 * stratum],
            terms[TOTALS + 2 * stratum + 1],
        )
        mean = people * all_cases / everyone
        cases, expected, total = cases + sums[stratum], expected + mean, total + all_cases
        if deviates(sums[stratum], mean, sign):
            result += two_by_two(sums[stratum], people, all_cases, everyone)
        elif strata > 1 and deviates(sums[stratum], mean, -sign):
            result -= two_by_two(sums[stratum], people, all_cases, everyone)
    return (
        result
        if result > 1e-12 and qualifies(cases, expected, total, sign, terms[MIN_CASES], terms[MIN_RR])
        else -np.inf
    )


@bound
def bernoulli_bound(
    above: Any, below: Any, first: Any, last: Any, whole: Any, terms: Any, direction: int, lanes: int, out: Any
) -> None:
    strata = int(terms[STRATA])
    for stratum in range(strata):
        column, everyone, cases = stratum + (strata > 1), terms[TOTALS + 2 * stratum], terms[TOTALS + 2 * stratum + 1]
        if last[column] > 0 and 0 < cases < everyone:
            # People come whole, so a window that deviates has one inside and one outside.
            up, down = curves(max(first[column], 1), min(last[column], everyone - 1), cases, everyone)
            least = terms[MIN_CASES] - last[column] * cases / everyone if strata == 1 else 0.0
            add_heights(at(above, stratum * lanes), at(below, stratum * lanes), up, down, least, direction, lanes, out)


@envelope
def bernoulli_envelope(first: Any, last: Any, whole: Any, terms: Any, floor: float, ceiling: float, out: Any) -> None:
    everyone, cases = terms[TOTALS], terms[TOTALS + 1]
    up, _ = curves(first[0], last[0], cases, everyone)
    out[0], out[1] = curvature(up, floor, ceiling), terms[MIN_CASES] - last[0] * cases / everyone


@bernoulli_envelope.for_low
def bernoulli_low_envelope(
    first: Any, last: Any, whole: Any, terms: Any, floor: float, ceiling: float, out: Any
) -> None:
    out[0] = curvature(curves(first[0], last[0], terms[TOTALS + 1], terms[TOTALS])[1], floor, ceiling)


class BernoulliFit(TableFit):
    counts_non_cases = True

    def __init__(self, model: Any, study: Study, rules: Rules) -> None:
        super().__init__(model, study, rules)
        self.label, cases, population = model.cases, model.cases, model.population
        dispersion = getattr(model, "dispersion", None)
        self.gumbel, self.estimates = not is_dispersed(dispersion), isinstance(dispersion, str)
        self.rows = rows = study.rows(cases)
        self._other = column = population if model.controls is None else model.controls
        others, count = rows if column is None else study.rows(column), self.carried(rows)[:, 0]
        other = 1 - count if column is None else others.counts(column)
        if lateness_of(rows) is not None and lateness_of(others) is None:
            raise InputError(
                f"The cases have dates of report and {column!r} has none, so the latest days would seem to have fewer "
                "cases. Give both in one table, or use Poisson, which allows for the delays."
            )
        (stratum, other_stratum), _ = strata_of(self.strata, rows, others)
        if column is not None:
            doubts.counts(doubts.Tally(rows, count, cases), doubts.Tally(others, other, column), self.strata)
        if population is not None:
            doubts.repeated_population(others, other, other_stratum, population)
            if others is rows:
                doubts.left_out_zeros(rows, count, population)
        other_owner, other_period = others.owner, others.period if others.dated or population is None else None
        if other_period is None:
            limits.require_memory(500.0 * len(others) * study.period_count, limits.FEWER_CELLS)
            empty_periods(rows, count)
            other_period = np.repeat(np.arange(study.period_count), len(others))
            other, other_stratum, other_owner = (
                np.tile(each, study.period_count) for each in (other, other_stratum, other_owner)
            )
            if study.periods is not None and not study.periods.time.seasonal:
                other = np.ceil(other * study.periods.shares[other_period])
        owner, period = np.append(rows.owner, other_owner), np.append(rows.period, other_period)
        stratum, amount = np.append(stratum, other_stratum), np.append(count, other)
        category = np.repeat([0, 1], [len(count), len(other)])
        if population is not None:
            key = (stratum * study.period_count + period) * len(study.gdf) + owner
            amount = _without_cases(rows, cases, population, key, amount, same_rows=others is rows)
        cell = period * len(study.space) + study.place[owner]
        self.fill(cell, stratum, category, amount, 2)
        self.is_case, self.total = count > 0, float(count.sum())
        if self.total and self.total == amount.sum():
            raise InputError(f"Column {cases!r} makes everyone a case, which is one category only. Add the controls.")
        self._by_place = [
            sums(owner, amount * part, len(study.gdf)) for part in (category == 0, self.shares_of(stratum)[:, 0])
        ]
        doubts.unlisted_places(rows, count, self._by_place[1], cases)
        self.part = replace(self.make_part(1, bernoulli_llr, bernoulli_bound), envelope=bernoulli_envelope)

    def carried(self, rows: Rows) -> np.ndarray:
        if self._other is not None:
            return rows.counts(self.model.cases)[:, None]
        remedy = "For counts, name controls= or population= as well."
        return rows.read(columns.flags, self.model.cases, remedy=remedy)[:, None] * 1.0

    def planting(self, total: int | None = None) -> Planting:
        return CasePlanting(self.study, self.model, total)

    def cell_counts(self) -> list[CellCounts]:
        return super().cell_counts()[:1]

    def varied_null(self, suspects: Suspects) -> Null:
        (cells,), skipped = self.cell_counts(), self.rules.skipped(self.study, self.cells)
        if 2 * self.total > cells.people.sum():
            cells = replace(cells, observed=cells.people - cells.observed, expected=cells.people - cells.expected)
        unit = units_of(cells, skipped, np.zeros_like(self.cells))
        risks = risks_of(self.model.dispersion, cells, unit, suspects, self.study.space.coords)
        return VariedShares(sums(unit, self.table.sum(axis=2), 0), self.totals[:, 0], len(unit) - skipped, risks)

    def _counts(self, tables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return tables[:, :, 0].sum(axis=1), self.expected(tables)[:, :, 0].sum(axis=1)

    def columns(self, regions: Sequence[Region]) -> Columns:
        tables = self.tables(regions)
        return {**count_columns(*self._counts(tables), self.total), "population": tables.sum(axis=(1, 2))}

    def place_columns(self) -> Columns:
        return count_columns(self._by_place[0], self._by_place[1], self.total)

    def lorenz(self, regions: Sequence[Region]) -> tuple[np.ndarray, np.ndarray]:
        return self._counts(self.with_rest([[region] for region in regions]))

    def local_p(self, dataset: np.ndarray) -> np.ndarray:
        from scipy.special import bdtrc

        if len(self.totals) > 1:
            return super().local_p(dataset)
        cases, people, share = dataset[:, 0].astype(np.int64), self.sizes.astype(np.int64), self.shares[0, 0]
        upper = (bdtrc(cases - 1, people, share) + bdtrc(cases, people, share)) / 2
        return upper if self.rules.direction == HIGH else 1 - upper


def _without_cases(
    rows: Rows, cases: str, population: str, key: np.ndarray, amount: np.ndarray, *, same_rows: bool
) -> np.ndarray:
    """`amount` holds the cases and then the people. Take the cases out of the people who share their `key`."""
    split = len(rows)
    if same_rows:
        key = np.tile(np.arange(split), 2)
    distinct, code = np.unique(key, return_inverse=True)
    left = sums(code[split:], amount[split:], len(distinct)) - sums(code[:split], amount[:split], len(distinct))
    bad = (left[code[:split]] < 0) & (amount[:split] > 0)
    rows.refuse(
        cases, bad, f"more cases than {population!r} has people", "Correct them, or use Poisson for repeated events."
    )
    controls = np.zeros(len(amount) - split)
    groups, first = np.unique(code[split:], return_index=True)
    controls[first] = left[groups]
    return np.append(amount[:split], controls)


class CasePlanting(LabelPlanting):
    """The kinds are cases and controls."""

    def __init__(self, study: Study, model: Any, total: int | None = None) -> None:
        super().__init__(study, model)
        rows, other = study.rows(model.cases), model.controls or model.population
        others = rows if other is None else study.rows(other)
        stratum, other_stratum = self.read_strata(rows, others)
        count, people = rows.counts(model.cases), others.counts(other)
        if model.population is not None and not others.dated:
            pieces = np.unique(self.period_of, return_index=True)[1]
            found = [Seats(others.owner, np.full(len(others), piece), other_stratum, people) for piece in pieces]
        else:
            found = [Seats(others.owner, others.piece, other_stratum, people)]
        if model.controls is not None:
            found.append(Seats(rows.owner, rows.piece, stratum, count))
        self.seats = self.merged(Seats(*map(np.concatenate, zip(*found, strict=True))))

        cases, everyone = sums(stratum, count, len(self.strata)), sums(*self.seats[2:], len(self.strata))
        cases = apportioned(cases, total or int(cases.sum()))
        if (cases > everyone).any() or cases.sum() == everyone.sum():
            raise InputError(f"total={total:,} leaves too few controls among {everyone.sum():,.0f} people. Reduce it.")
        self.totals, self.cases = np.column_stack([cases, everyone - cases]), np.array([1.0, 0.0])
        self.summed = [] if other is None else [model.cases, other]
        own = {} if other is None else {other: [int(model.controls is None), 1]}
        self.kinds = pd.DataFrame({model.cases: [1, 0], **own})

    def factors(self, cluster: Planted) -> np.ndarray:
        return np.append(super().factors(cluster), 1)
