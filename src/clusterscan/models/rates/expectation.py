"""The expectation-based Poisson statistic (Neill et al. 2005), which takes the expected counts at their word."""

import numpy as np

from ...engine.compiling import helper
from ...engine.lanes import Pointer
from ...engine.nulls.randomness import Null
from ...engine.problem import Part
from ...engine.scoring import HIGH, bound, envelope, statistic
from ...wording import Source
from ..base import Rules
from ..bounds import NONE, Curve, add_heights, curvature, curve, deviates, term

EXPECTATION_SCAN = Source(
    "Neill et al. 2005",
    "Neill DB, Moore AW, Sabhnani M, Daniel K. Detection of emerging space-time clusters. Proceedings of the 11th ACM "
    "SIGKDD Conference on Knowledge Discovery and Data Mining 2005; 218–227.",
)
_MIN_CASES, _MIN_RR = range(2)
_SLACK = 1 - 1e-9


@statistic
def expectation_llr(sums: Pointer, base: Pointer, whole: Pointer, terms: Pointer, sign: int, floor: float) -> float:
    """c log(c / b) + b − c"""
    cases, expected = sums[0], base[0]
    if sign == HIGH:
        qualifies = cases >= _SLACK * max(terms[_MIN_CASES], terms[_MIN_RR] * expected)
        qualifies &= (cases - expected) ** 2 >= 2 * floor * expected
    else:
        qualifies = _SLACK * cases * terms[_MIN_RR] <= expected
    return term(cases, expected) + expected - cases if qualifies and deviates(cases, expected, sign) else -np.inf


@helper
def _rise(first: Pointer) -> Curve:
    return curve(first[0], NONE, NONE, NONE)


@bound
def expectation_bound(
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
    """The statistic is the term of a table's one cell, so the bound for a table holds with the other cells left out."""
    fall = curve(1e30, NONE, first[0], NONE)
    add_heights(above, below, _rise(first), fall, terms[_MIN_CASES] - last[0], direction, lanes, out)


@envelope
def expectation_envelope(
    first: Pointer, last: Pointer, whole: Pointer, terms: Pointer, floor: float, ceiling: float, out: Pointer
) -> None:
    out[0], out[1] = curvature(_rise(first), floor, ceiling), terms[_MIN_CASES] - last[0]


@expectation_envelope.for_low
def expectation_low_envelope(
    first: Pointer, last: Pointer, whole: Pointer, terms: Pointer, floor: float, ceiling: float, out: Pointer
) -> None:
    out[0] = curvature(curve(1e30, NONE, first[0], NONE), floor, ceiling)


def expectation_part(cells: np.ndarray, observed: np.ndarray, expected: np.ndarray, null: Null, rules: Rules) -> Part:
    scoring = expectation_llr, expectation_bound, np.array([rules.min_cases, rules.min_rr])
    return Part(cells, observed[:, None], expected[:, None], [(0, 1.0)], *scoring, null, expectation_envelope)
