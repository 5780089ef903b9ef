"""The Poisson statistic, shared by the models that compare cases with expected cases."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...engine.compiling import helper
from ...engine.nulls.randomness import Null
from ...engine.problem import Part
from ...engine.scoring import bound, envelope, statistic
from ...study.layout import Region
from ...wording import Source
from ..base import AdditiveFit, Columns, Rules, count_columns, divergence
from ..bounds import NONE, add_heights, curvature, curve, rate_llr

SPATIAL_SCAN = Source(
    "Kulldorff 1997",
    "Kulldorff M. A spatial scan statistic. Communications in Statistics: Theory and Methods 1997; 26:1481–1496.",
)
_TOTAL, _MIN_CASES, _MIN_RR, _WITHIN_PERIODS = range(4)


@statistic
def poisson_llr(sums: Any, base: Any, whole: Any, terms: Any, sign: int, floor: float) -> float:
    total = whole[0] if terms[_WITHIN_PERIODS] else terms[_TOTAL]
    return rate_llr(sums[0], base[0], total, sign, terms[_MIN_CASES], terms[_MIN_RR], floor)


@helper
def _curves(first: Any, last: Any, whole: Any, terms: Any) -> Any:
    inside, outside = first[0], (whole[0] if terms[_WITHIN_PERIODS] else terms[_TOTAL]) - last[0]
    return curve(inside, NONE, outside, NONE), curve(outside, NONE, inside, NONE), terms[_MIN_CASES] - last[0]


@bound
def poisson_bound(
    above: Any, below: Any, first: Any, last: Any, whole: Any, terms: Any, direction: int, lanes: int, out: Any
) -> None:
    up, down, least = _curves(first, last, whole, terms)
    add_heights(above, below, up, down, least, direction, lanes, out)


@envelope
def poisson_envelope(first: Any, last: Any, whole: Any, terms: Any, floor: float, ceiling: float, out: Any) -> None:
    up, _, least = _curves(first, last, whole, terms)
    out[0], out[1] = curvature(up, floor, ceiling), least


@poisson_envelope.for_low
def poisson_low_envelope(first: Any, last: Any, whole: Any, terms: Any, floor: float, ceiling: float, out: Any) -> None:
    out[0] = curvature(_curves(first, last, whole, terms)[1], floor, ceiling)


def rate_part(
    cells: np.ndarray,
    observed: np.ndarray,
    expected: np.ndarray,
    total: float,
    null: Null,
    rules: Rules,
    within_periods: bool = False,
) -> Part:
    """With `within_periods`, a window is compared with the rest of its own periods alone."""
    terms = np.array([total, rules.min_cases, rules.min_rr, within_periods], dtype=float)
    return Part(
        cells,
        observed[:, None],
        expected[:, None],
        [(0, 1.0)],
        poisson_llr,
        poisson_bound,
        terms,
        null,
        poisson_envelope,
    )


class RateFit(AdditiveFit):
    """Cases against expected cases."""

    whole = True

    def counts(self, observed: np.ndarray, base: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Cases and expected cases, from rows of sums."""
        return observed[:, 0], base[:, 0]

    def population(self, regions: Sequence[Region]) -> np.ndarray:
        return np.full(len(regions), np.nan)

    def compared_with(self, regions: Sequence[Region]) -> np.ndarray | float:
        """C for each region."""
        return self.total

    def columns(self, regions: Sequence[Region]) -> Columns:
        shared = count_columns(*self.counts(*self.inside(regions)), self.compared_with(regions), whole=self.whole)
        return {**shared, "population": self.population(regions)}

    def observations(self, regions: Sequence[Region]) -> float:
        return float(self.counts(*self.inside(regions))[0].sum())

    def partition_llr(self, groups: Sequence[Sequence[Region]]) -> float:
        return divergence(*self.counts(*self.partition(groups)))

    def lorenz(self, regions: Sequence[Region]) -> tuple[np.ndarray, np.ndarray] | None:
        return self.counts(*self.partition([[region] for region in regions]))
