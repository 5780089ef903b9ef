"""Limits on what the parts of a window hold together, and parts that count against one another.

The kernels need no change for this. Every part keeps its bound but gives no statistic, and one more part, the judge,
calls their statistics itself. The limits only rule windows out and opposed parts only subtract, so the bounds hold.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .compiling import helper
from .lanes import Pointer, at
from .problem import Additive
from .scoring import BOTH, BOUND_AT, HIGH, STATISTIC_AT, TERM_AT, Scorer, bound, call_statistic, statistic

_TINY = 1e-9
# The judge's terms are a `Verdict`, these two, a record for each part, and the parts' weights.
_FEWEST_HIGH, _FEWEST_LOW, _LEAST_RISK, _MOST_RISK, _BY_RATIO, _NET, _DIRECTION, _PARTS, _RECORDS = range(9)
_ADDRESS, _CHANNEL, _COLUMN, _TERM, _CHANNELS, _COLUMNS, _TOTAL, _WEIGHTS, _RECORD = range(9)


class Verdict(NamedTuple):
    """The fewest cases of a high and of a low cluster, and the least risk of one and the most of the other."""

    fewest_high: float
    fewest_low: float
    least_risk: float
    most_risk: float
    #: Whether risk is observed over expected, and not the relative risk.
    by_ratio: bool
    #: Whether a part that deviates the other way is subtracted, and not passed over.
    net: bool


class Tally(NamedTuple):
    """A part's cases and expected cases, as weights on its channels and then its columns."""

    cases: np.ndarray
    expected: np.ndarray
    #: The cases that a window is compared with, or NaN for those expected in its own periods.
    total: float


class Judged(Additive):
    """`problem` under a verdict. A part with no tally counts no cases, so a window that it joins meets every limit."""

    def __init__(self, problem: Additive, verdict: Verdict, tallies: Sequence[Tally | None]) -> None:
        vars(self).update(vars(problem))
        self._verdict, self._tallies = verdict, tallies
        self._enveloped = self._enveloped and len(tallies) == 1
        vars(self).pop("series", None)

    def scorer(self, bounded: bool = False) -> Scorer:
        plain, records, weights = super().scorer(bounded), [], [np.empty(0)]
        sizes, start = np.diff(self._offsets, axis=0), _RECORDS + _RECORD * len(self._tallies)
        for row, (channel, column, term), size, tally in zip(
            plain.table, self._offsets, sizes, self._tallies, strict=False
        ):
            counted = (0, -1) if tally is None else (tally.total, start + sum(map(len, weights)))
            # An address has at most 52 bits, so a float holds it.
            records += [row[STATISTIC_AT], channel, column, term - len(plain.terms), *size[:2], *counted]
            weights += [] if tally is None else [tally.cases, tally.expected]
        own = [*self._verdict, self._direction, len(self._tallies), *records]
        table = np.vstack([plain.table, np.zeros_like(plain.table[0])])
        table[:, STATISTIC_AT] = _silent.address
        table[-1, [STATISTIC_AT, BOUND_AT, TERM_AT]] = (
            _judge.address,
            bounded and _adds_nothing.address,
            len(plain.terms),
        )
        return plain._replace(table=table, terms=np.concatenate([plain.terms, own, *weights]), parts=len(table))


@statistic
def _silent(sums: Pointer, base: Pointer, whole: Pointer, terms: Pointer, sign: int, floor: float) -> float:
    return -np.inf


@bound
def _adds_nothing(
    above: Pointer,
    below: Pointer,
    first: Pointer,
    last: Pointer,
    whole: Pointer,
    terms: Pointer,
    direction: int,
    lanes: int,
    out: Pointer,
) -> None:
    pass


@helper
def _weighed(weights: Pointer, values: Pointer, count: int) -> float:
    result = 0.0
    for item in range(count):
        result += weights[item] * values[item]
    return result


@helper
def _side(sums: Pointer, base: Pointer, whole: Pointer, terms: Pointer, sign: int) -> tuple[float, float, float, float]:
    """The statistic on one side, and the cases, expected cases and all cases of the parts that went into it."""
    result = cases = expected = total = 0.0
    for part in range(int(terms[_PARTS])):
        record = at(terms, _RECORDS + part * _RECORD)
        address, column = np.int64(record[_ADDRESS]), int(record[_COLUMN])
        own = at(sums, int(record[_CHANNEL])), at(base, column), at(whole, column), at(terms, int(record[_TERM]))
        value = call_statistic(address, own + (sign, 0.0))
        if value == -np.inf and terms[_NET]:
            value = -call_statistic(address, own + (-sign, 0.0))
        if abs(value) == np.inf:
            continue
        result += value
        if record[_WEIGHTS] < 0:
            cases = np.inf
            continue
        channels, columns, weights = int(record[_CHANNELS]), int(record[_COLUMNS]), at(terms, int(record[_WEIGHTS]))
        cases += _weighed(weights, own[0], channels) + _weighed(at(weights, channels), own[1], columns)
        weights = at(weights, channels + columns)
        expected += _weighed(weights, own[0], channels) + _weighed(at(weights, channels), own[1], columns)
        total += _weighed(at(weights, channels), own[2], columns) if np.isnan(record[_TOTAL]) else record[_TOTAL]
    return result, cases, expected, total


@statistic
def _judge(sums: Pointer, base: Pointer, whole: Pointer, terms: Pointer, sign: int, floor: float) -> float:
    result, cases, expected, total = _side(sums, base, whole, terms, sign)
    if result <= 1e-12 or cases < terms[_FEWEST_HIGH if sign == HIGH else _FEWEST_LOW] - _TINY:
        return -np.inf
    limit = terms[_LEAST_RISK if sign == HIGH else _MOST_RISK]
    if limit != 1 and cases < np.inf:
        by_ratio = terms[_BY_RATIO] > 0 or total == np.inf
        inside = cases if by_ratio else cases * (total - expected)
        outside = limit * (expected if by_ratio else expected * (total - cases))
        if (inside - outside) * sign < -_TINY * outside:
            return -np.inf
    # A window lies on its stronger side, whether or not it meets the limits there.
    two_sided = terms[_DIRECTION] == BOTH and terms[_PARTS] > 1 and not terms[_NET]
    return -np.inf if two_sided and _side(sums, base, whole, terms, -sign)[0] > result else result
