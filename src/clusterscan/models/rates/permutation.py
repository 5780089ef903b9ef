"""Space-time interaction from cases alone (Kulldorff et al. 2005)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ...engine.nulls.randomness import Null
from ...errors import InputError
from ...study import dates, doubts, options
from ...study.layout import Region, Rows, Study, strata_of, sums
from ...study.time.delays import lateness_of
from ...wording import Source
from ..base import Columns, Fit, Model, Rules, count_columns
from ..dispersion.belief import Suspects
from ..dispersion.cells import CellCounts
from ..dispersion.risks import check_dispersion, dispersion_words, is_dispersed
from ..planting.base import Draw, Planting, Sampler, Seats, runs
from ..planting.planted import Mark
from ..planting.samplers import Dealer, Hand, Margins
from ..words import Words, cases_in, within_strata
from .adjustments import require_days
from .dated import DatedCases
from .fit import RateFit, rate_part

_SOURCE = Source(
    "Kulldorff et al. 2005",
    "Kulldorff M, Heffernan R, Hartman J, Assunção RM, Mostashari F. A space-time permutation scan statistic "
    "for the early detection of disease outbreaks. PLoS Medicine 2005; 2:216–224.",
)


@dataclass(frozen=True)
class SpaceTimePermutation(Model):
    """Cases with no population: a place is expected to keep its usual share of each period's cases.

    Parameters
    ----------
    cases : str, optional
        The column of whole counts. None counts each row as one case.
    strata : list of str
        Columns to adjust for. Dates are shuffled, and expected counts taken, within their groups.
    weekday : bool
        Make the day of the week a stratum, for places whose weekly rhythms differ.
    dispersion : float or "estimate", optional
        Let cases come in clumps, such as households, that share a place and a period. A number is the variance of
        the counts over their mean, as in ``clusters.dispersion``.

    Examples
    --------
    >>> import clusterscan as cs
    >>> patients = cs.datasets.load("burkitt")
    >>> clusters = cs.scan(patients, cs.SpaceTimePermutation(), time=cs.Time("date", "year"), seed=1)
    >>> bool(clusters.observed[0] > clusters.expected[0])
    True
    """

    cases: str | None = None
    _: KW_ONLY
    strata: Sequence[str] = ()
    weekday: bool = False
    dispersion: float | Literal["estimate"] | None = None

    _name = "permutation"

    def __post_init__(self) -> None:
        self._as_tuple("strata")
        options.flag("weekday", self.weekday)
        check_dispersion(self.dispersion, ("estimate",))

    def _fit(self, study: Study, rules: Rules) -> Fit:
        if study.periods is None or study.ignores_space:
            raise InputError(
                "SpaceTimePermutation looks for interaction of space and time, so it needs both a window and time=. "
                "For either alone, use Poisson or Bernoulli."
            )
        if self.weekday:
            require_days(study)
        return _PermutationFit(self, study, rules)

    def _words(self) -> Words:
        method = [f"{cases_in(self.cases)} were compared with those expected if every place kept its share over time."]
        method += within_strata(self.strata, "Dates were shuffled")
        method += ["Each day of the week was a stratum."] * self.weekday
        return Words([*method, *dispersion_words(self.dispersion)[0]], [_SOURCE], size="cases")


class _PermutationFit(RateFit):
    """Only locations and scanned periods that have cases get cells: nothing is expected in the others."""

    uses_margins = True
    no_residuals = (
        "The permutation model takes each place's total as given, so it leaves no residuals to map. "
        "To test for space-time interaction use cs.knox."
    )

    def __init__(self, model: SpaceTimePermutation, study: Study, rules: Rules) -> None:
        assert study.periods is not None
        super().__init__(model, study, rules)
        self.label, self.gumbel = model.cases, not is_dispersed(model.dispersion)
        self.rows = rows = study.rows(model.cases)
        self.estimates = not self.gumbel or lateness_of(rows) is not None
        self._count = count = self.carried(rows)[:, 0]
        self.is_case, self.total = count > 0, float(count.sum())
        self.sizes = sums(rows.location, count, len(study.space))
        (stratum,), labels = strata_of(model.strata, rows)
        doubts.counts(doubts.Tally(rows, count, model.cases), None, model.strata)
        strata = len(labels)
        if model.weekday:
            day = np.floor(rows.read(dates.days, study.periods.time.column)).astype(np.int64)
            stratum, strata = stratum * 7 + day % 7, strata * 7
        self._cases = cases = DatedCases.of(rows, count, stratum, strata, rules.timeline.first_scanned)
        cells = (cases.periods[cases.first :, None] * len(study.space) + cases.locations).ravel()
        counts = cases.observed(cases.first).ravel(), cases.expected(cases.first).ravel()
        self.part = rate_part(cells, *counts, self.total, cases.null(), rules)

    def cell_counts(self) -> list[CellCounts]:
        return [self._cases.cell_counts()]

    def varied_null(self, suspects: Suspects) -> Null:
        return self._cases.clumped_null(self.model.dispersion, suspects)

    def carried(self, rows: Rows) -> np.ndarray:
        return rows.counts(self.model.cases)[:, None]

    def planting(self) -> Planting:
        if self._cases.delay.any():
            return _LatePlanting(self)
        return DatePlanting(self.model, self.rows, self._count)

    def partition(self, groups: Sequence[Sequence[Region]]) -> tuple[np.ndarray, np.ndarray]:
        observed, expected = super().partition(groups)
        for each in (observed, expected):
            each[-1] = self.total - each[:-1].sum()
        return observed, expected

    def place_columns(self) -> Columns:
        """Over the whole study a place has just what it is expected to have, so these cover the scanned periods."""
        scanned = self.rows.period >= self.rules.timeline.first_scanned
        by_location = self.by_location(self.part.cells, self.part.base[:, 0]) / np.maximum(self.sizes, 1)
        expected = self.rows.by_place(self._count * by_location[self.rows.location])
        return count_columns(self.rows.by_place(self._count * scanned), expected, self.total)


@dataclass(frozen=True)
class _Redater:
    """A phase is a set of periods in which the same clusters are active. Cases draw a phase, then one of its dates."""

    seats: Seats
    #: For each group: its seats, their table of phases, and the dates of each phase.
    groups: Sequence[tuple[np.ndarray, Margins, list[np.ndarray]]]

    def __call__(self, random: np.random.Generator) -> Draw:
        seat, piece = [], []
        for seats, margins, phases in self.groups:
            for count, own in zip(margins.draw(random).T, phases, strict=True):
                seat.append(np.repeat(seats, count))
                piece.append(random.permutation(own))
        ones = np.ones(sum(map(len, seat)), dtype=np.int64)
        return self.seats.holding(np.concatenate(seat), ones - 1, ones)._replace(piece=np.concatenate(piece))


class DatePlanting(Planting):
    """The dates change hands. It keeps the cases of each place and of each period, within strata and weekdays."""

    def __init__(self, model: SpaceTimePermutation, rows: Rows, count: np.ndarray) -> None:
        super().__init__(rows.study, model)
        (stratum,) = self.read_strata(rows)
        self.seats = self.merged(Seats(rows.owner, rows.piece, stratum, count))
        self.summed = [] if model.cases is None else [model.cases]
        self.kinds, self.cases = pd.DataFrame(dict.fromkeys(self.summed, 1), index=[0]), np.ones(1)

    def sampler(self, marks: Sequence[Mark]) -> Sampler:
        if any(mark.periods.all() for mark in marks):
            raise InputError(
                "SpaceTimePermutation cannot see a risk that lasts the whole study. Give the cluster a start or an end."
            )
        seats, groups = self.seats, []
        active = np.column_stack([np.ones(self.study.period_count), *(mark.periods for mark in marks)])
        _, example, phase_of = np.unique(active, axis=0, return_index=True, return_inverse=True)
        risks = np.hstack([self.risks(marks, seats.owner, np.full(len(seats.owner), period)) for period in example])
        for rows in runs(seats.stratum * 7 + seats.piece % 7 * self.model.weekday):
            pieces = np.repeat(seats.piece[rows], seats.size[rows].astype(np.int64))
            phases = [pieces[phase_of.ravel()[self.period_of[pieces]] == phase] for phase in range(len(example))]
            groups.append((rows, Margins(seats.size[rows], np.array(list(map(len, phases))), risks[rows]), phases))
        return _Redater(seats, groups)


class _LatePlanting(Planting):
    """Late reports tie dates to places, so each scanned period's cases are dealt out by the expected counts."""

    def __init__(self, fit: _PermutationFit) -> None:
        super().__init__(study := fit.study, fit.model)
        period, location = np.divmod(fit.part.cells, len(study.space))
        rows = np.flatnonzero(study.place >= 0)
        owner = rows[np.unique(study.place[rows], return_index=True)[1]][location]
        self.seats, self._counts = Seats(owner, period, np.zeros_like(period), fit.part.base[:, 0]), fit.part.observed
        self.summed = [] if fit.model.cases is None else [fit.model.cases]
        self.kinds, self.cases = pd.DataFrame(dict.fromkeys(self.summed, 1), index=[0]), np.ones(1)

    def sampler(self, marks: Sequence[Mark]) -> Sampler:
        weights = self.seats.size * self.seat_risks(marks)[:, 0]
        hands = [Hand.of(own, weights[own], 0, int(self._counts[own].sum())) for own in runs(self.seats.piece)]
        return Dealer(self.seats, hands)
