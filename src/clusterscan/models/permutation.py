"""Space-time interaction from cases alone (Kulldorff et al. 2005)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..engine.nulls.shuffling import Shuffled, ones
from ..errors import InputError
from ..study import dates, limits, options
from ..study.layout import Region, Study, strata_of, sums
from .base import Columns, Fit, Model, Rules, count_columns
from .rates import RateFit, rate_part

_BYTES_PER_CELL, _BYTES_PER_CASE = 200, 64


@dataclass(frozen=True)
class SpaceTimePermutation(Model):
    """Cases with no population: a place is expected to keep its usual share of each period's cases.

    Parameters
    ----------
    cases : str, optional
        Whole counts. None counts each row as one case.
    strata : list of str
        Dates are shuffled, and expected counts taken, within these groups.
    weekday : bool
        Make the day of the week a stratum, for places whose weekly rhythms differ.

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

    def __post_init__(self) -> None:
        self._as_tuple("strata")
        options.flag("weekday", self.weekday)

    def _fit(self, study: Study, rules: Rules) -> Fit:
        if study.periods is None or study.ignores_space:
            raise InputError(
                "SpaceTimePermutation looks for interaction of space and time, so it needs both a window and time=. "
                "For either alone, use Poisson or Bernoulli."
            )
        if self.weekday and (study.periods.time.unit != "day" or study.periods.time.step != 1):
            raise InputError("weekday=True needs periods of one day. Whole weeks already even out the weekdays.")
        return _PermutationFit(self, study, rules)


class _PermutationFit(RateFit):
    """Only locations and scanned periods that have cases get cells: nothing is expected in the others."""

    def __init__(self, model: SpaceTimePermutation, study: Study, rules: Rules) -> None:
        assert study.periods is not None
        self.study, self.rules, self.label = study, rules, model.cases
        self.rows = rows = study.rows(model.cases)
        self._count = count = rows.counts(model.cases)
        self.is_case, self.total = count > 0, float(count.sum())
        self.sizes = sums(rows.location, count, len(study.space))
        (stratum,), labels = strata_of(model.strata, rows)
        strata = len(labels)
        if model.weekday:
            day = np.floor(rows.read(dates.days, study.periods.time.column)).astype(np.int64)
            stratum, strata = stratum * 7 + day % 7, strata * 7
        limits.require_memory(_BYTES_PER_CASE * self.total, "With this many cases, use the Poisson model.")
        case = np.repeat(np.arange(len(rows)), count.astype(np.int64))
        stratum, scanned = stratum[case], rows.period[case] >= rules.timeline.first_scanned
        locations, location = np.unique(rows.location[case], return_inverse=True)
        periods, period = np.unique(rows.period[case][scanned], return_inverse=True)
        shape = (len(periods), len(locations))
        limits.require_memory(_BYTES_PER_CELL * shape[0] * shape[1], "Use longer periods, or a shorter study period.")
        limits.require_memory(32.0 * strata * sum(shape), "Use fewer strata.")

        in_stratum = np.bincount(stratum, minlength=strata)
        by_location = np.bincount(stratum * shape[1] + location, minlength=strata * shape[1]).reshape(strata, shape[1])
        by_period = np.bincount(stratum[scanned] * shape[0] + period, minlength=strata * shape[0]).reshape(
            strata, shape[0]
        )
        expected = (by_period.T / np.maximum(in_stratum, 1)) @ by_location
        observed = np.bincount(period * shape[1] + location[scanned], minlength=expected.size)
        null = Shuffled(
            shape=(expected.size, 1),
            seats=np.repeat(np.tile(np.arange(shape[1]), strata), by_location.ravel()),
            seat_starts=np.append(0, np.cumsum(in_stratum)),
            offsets=np.repeat(np.tile(np.arange(shape[0]) * shape[1], strata), by_period.ravel()),
            item_starts=np.append(0, np.cumsum(by_period.sum(axis=1))),
            amounts=ones(len(period), self.sizes.max()),
        )
        cells = (periods[:, None] * len(study.space) + locations).ravel()
        self.part = rate_part(cells, observed.astype(float), expected.ravel(), self.total, null, rules)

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
