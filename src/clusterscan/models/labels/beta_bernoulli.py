"""Cases and controls with a prior on the odds ratio (Read et al. 2012)."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from ...engine.compiling import helper, kernel
from ...engine.lanes import at, pointer
from ...engine.scoring import HIGH, LOW, bound, statistic
from ...errors import InputError
from ...study import options
from ...study.layout import Study
from ...wording import Source
from ..base import Fit, Model, Rules
from ..bounds import deviates, height, qualifies
from ..words import Words
from .bernoulli import BernoulliFit, compared, curves, falls_short, refuse_both
from .prior import largest_variance, prior
from .tables import MIN_CASES, MIN_RR, TOTALS

_SOURCE = Source(
    "Read et al. 2012",
    "Read S, Bath PA, Willett P, Maheswaran R. A pilot inference study for a beta-Bernoulli spatial scan "
    "statistic. Proceedings of the GIS Research UK 20th Annual Conference 2012; 1:67–71.",
)
_MEAN, _VARIANCE, _ROWS, _TABLE = range(TOTALS + 2, TOTALS + 6)
# A row for each direction and n: the four prior parameters, the constant, and a chord's start, slope and reach.
_CONSTANT, _START, _SLOPE, _REACH, _WIDTH = range(4, 9)
_MOST_ROWS, _WIDEST_RUN = 100_000, 256


@dataclass(frozen=True)
class BetaBernoulli(Model):
    """Cases and controls, looking for clusters whose odds ratio is near a given one.

    The statistic is a log Bayes factor against one common risk, and can be negative. The p-value is Monte Carlo.

    Parameters
    ----------
    cases, controls, population : str
        As for `Bernoulli`.
    odds_ratio : float
        The prior mean of a cluster's odds ratio. For low clusters, it describes the inverse.
    variance : float
        The prior variance of that odds ratio.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> model = cs.BetaBernoulli("deaths74", population="births74", odds_ratio=3, variance=0.8)
    >>> bool(cs.scan(counties, model, replicates=99, seed=1).p_value[0] < 0.05)
    True
    """

    cases: str
    _: KW_ONLY
    controls: str | None = None
    population: str | None = None
    odds_ratio: float = 5.0
    variance: float = 1.0

    _name = "beta-Bernoulli"

    def __post_init__(self) -> None:
        refuse_both(self.controls, self.population)
        options.number("odds_ratio", self.odds_ratio, above=1)
        if options.number("variance", self.variance, above=0) < 1e-6 * self.odds_ratio**2:
            raise InputError(
                f"variance={self.variance} is too small to compute with. Use {1e-6 * self.odds_ratio**2:.2g} or more."
            )

    def _words(self) -> Words:
        prior = f"The prior for the odds ratio had a mean of {self.odds_ratio:g} and a variance of {self.variance:g}."
        return Words([compared(self), prior], [_SOURCE])

    def _fit(self, study: Study, rules: Rules) -> Fit:
        fit = BernoulliFit(self, study, rules)
        everyone = int(fit.totals.sum())
        if not fit.total:
            return fit
        most = largest_variance(fit.total / everyone, float(self.odds_ratio))
        if self.variance >= most:
            raise InputError(
                f"No beta prior has odds_ratio={self.odds_ratio} and variance={self.variance} with a higher mean risk "
                f"inside than outside. Use a variance below {most:.3g}, or a larger odds_ratio."
            )
        rows = everyone if everyone <= _MOST_ROWS else 0
        terms = np.concatenate([fit.part.terms, [self.odds_ratio, self.variance, rows], np.zeros(2 * rows * _WIDTH)])
        for sign in (HIGH, LOW):
            if rules.direction != -sign:
                _tabulate(terms, sign)
        fit.part = replace(
            fit.part, statistic=log_bayes_factor, bound=bayes_factor_bound, envelope=None, terms=terms, floor=-np.inf
        )
        return fit


@helper
def _favoured(terms: Any, sign: int) -> float:
    """The total of those in excess in a cluster: cases, or controls."""
    return terms[TOTALS + 1] if sign == HIGH else terms[TOTALS] - terms[TOTALS + 1]


@helper
def _row(terms: Any, sign: int, people: float) -> Any:
    return at(terms, _TABLE + int(people + terms[_ROWS] * (sign != HIGH)) * _WIDTH)


@helper
def _varying(betas: Any, cases: float, people: float, total: float, everyone: float) -> float:
    """The part of the log marginal likelihood that depends on the cases inside. It is convex in them."""
    inside = math.lgamma(betas[0] + cases) + math.lgamma(betas[1] + people - cases)
    return inside + math.lgamma(betas[2] + total - cases) + math.lgamma(betas[3] + everyone - people - total + cases)


@helper
def _constant(betas: Any, people: float, total: float, everyone: float) -> float:
    """The rest of it, less the null's log likelihood."""
    strength = betas[0] + betas[1]
    sizes = 2 * math.lgamma(strength) - math.lgamma(strength + people) - math.lgamma(strength + everyone - people)
    null = total * math.log(total / everyone) + (everyone - total) * math.log1p(-total / everyone)
    return sizes - _varying(betas, 0.0, 0.0, 0.0, 0.0) - null


@kernel
def _tabulate(all_terms: Any, sign: int) -> None:
    terms = pointer(all_terms)
    everyone, total = terms[TOTALS], _favoured(terms, sign)
    for count in range(1, int(terms[_ROWS])):
        people = float(count)
        row, betas = _row(terms, sign, people), prior(people, total, everyone, terms[_MEAN], terms[_VARIANCE])
        row[0], row[1], row[2], row[3] = betas
        row[_CONSTANT] = _constant(betas, people, total, everyone)
        mean = people * total / everyone
        room = min(people, total) - mean
        reach = min(5 * math.sqrt(mean * (1 - total / everyone) * (1 - people / everyone)) + 2, room)
        start = _varying(betas, mean, people, total, everyone)
        row[_START] = start + row[_CONSTANT] + 1e-4
        row[_SLOPE] = max((_varying(betas, mean + reach, people, total, everyone) - start) / reach, 0)
        row[_REACH] = reach if reach < room else np.inf


@statistic
def log_bayes_factor(sums: Any, base: Any, whole: Any, terms: Any, sign: int, floor: float) -> float:
    people, everyone, all_cases = base[0], terms[TOTALS], terms[TOTALS + 1]
    expected = people * all_cases / everyone
    if not deviates(sums[0], expected, sign) or not qualifies(
        sums[0], expected, all_cases, sign, terms[MIN_CASES], terms[MIN_RR]
    ):
        return -np.inf
    cases, total = sums[0] if sign == HIGH else people - sums[0], _favoured(terms, sign)
    if terms[_ROWS]:
        row, deviation = _row(terms, sign, people), abs(sums[0] - expected)
        if deviation <= row[_REACH] and row[_START] + row[_SLOPE] * deviation < floor:
            return -np.inf
        return _varying(row, cases, people, total, everyone) + row[_CONSTANT]
    if falls_short(sums[0], people, all_cases, everyone, floor):
        return -np.inf
    betas = prior(people, total, everyone, terms[_MEAN], terms[_VARIANCE])
    return _varying(betas, cases, people, total, everyone) + _constant(betas, people, total, everyone)


@bound
def bayes_factor_bound(
    above: Any, below: Any, first: Any, last: Any, whole: Any, terms: Any, direction: int, lanes: int, out: Any
) -> None:
    """A marginal likelihood is below the maximised one, so the Bernoulli bound holds, as does a convex chord."""
    fewest, most = first[0], min(last[0], terms[TOTALS] - 1)
    up, down = curves(fewest, most, terms[TOTALS + 1], terms[TOTALS])
    for lane in range(lanes):
        out[lane] = -1e30
    for sign in (HIGH, LOW):
        if direction == -sign:
            continue
        start, slope, reach = -1e30, 0.0, -1.0
        if terms[_ROWS] and most - fewest < _WIDEST_RUN:
            reach = np.inf
            for people in range(int(fewest), int(most) + 1):
                row = _row(terms, sign, people)
                start, slope, reach = max(start, row[_START]), max(slope, row[_SLOPE]), min(reach, row[_REACH])
        chord = np.float32(start + 1e-5 * abs(start)), np.float32(slope * (1 + 1e-5)), np.float32(reach * (1 - 1e-5))
        strays, coefficients = (above, up) if sign == HIGH else (below, down)
        for lane in range(lanes):
            loose, tight = height(coefficients, strays[lane]), chord[0] + chord[1] * strays[lane]
            value = tight if strays[lane] <= chord[2] and tight < loose else loose
            out[lane] = value if value > out[lane] else out[lane]
