"""What a model gives the kernels: an exact statistic, and a cheap upper bound on it.

A window is known by two rows of sums over its cells. `sums` holds the random channels, such as cases. `base` holds
the columns that no replicate changes, such as expected cases. `whole` is `base` for all locations over the same
periods, and `terms` are the model's constants.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .compiling import Callback, helper, kernel
from .lanes import Pointer, at, bare, pointer

_F8, _F4 = types.CPointer(types.float64), types.CPointer(types.float32)
_STATISTIC = types.float64(_F8, _F8, _F8, _F8, types.int64, types.float64)
_BOUND = types.none(_F4, _F4, _F8, _F8, _F8, _F8, types.int64, types.int64, _F4)
_ENVELOPE = types.none(_F8, _F8, _F8, _F8, types.float64, types.float64, _F8)
HIGH, LOW, BOTH = 1, -1, 0
# The columns of a scorer's table: a part's four addresses, and its first channel, column and term.
STATISTIC_AT, BOUND_AT, _HIGH_AT, _LOW_AT, _CHANNEL_AT, _COLUMN_AT, TERM_AT, _FIELDS = range(8)


class Scorer(NamedTuple):
    table: np.ndarray  # [part, field]
    terms: np.ndarray
    direction: int
    first_sign: int  # LOW and HIGH, as far as `direction` asks for them.
    last_sign: int
    parts: int
    enveloped: bool


def statistic(function: Callable) -> Callback:
    """Mark ``function(sums, base, whole, terms, sign, floor)``.

    It returns the window's statistic if the window is a cluster in the direction `sign` (HIGH or LOW), and otherwise
    -inf. It may also return -inf where it can prove that the statistic is below `floor`.
    """
    return Callback(_STATISTIC, function)


def bound(function: Callable) -> Callback:
    """Mark ``function(above, below, first, last, whole, terms, direction, lanes, out)``.

    For each lane it adds to ``out[lane]`` a number that no statistic in a run of growing windows exceeds. `first` and
    `last` are `base` at the ends of the run. Throughout the run, a channel stayed within
    ``above[channel * lanes + lane]`` above its mean and ``below[channel * lanes + lane]`` below it. The function may
    overwrite its own channels of both. `lanes` is a multiple of 64.
    """
    return Callback(_BOUND, function, fastmath={"contract", "nsz", "arcp"})


class Envelope(Callback):
    """An envelope for high clusters. Mark its mirror image with `for_low`, and low ones take the fast paths too."""

    low: Callback | None = None

    def for_low(self, function: Callable) -> Callback:
        """The same for clusters that are d below their mean. ``out[1]`` is not read."""
        self.low = Callback(_ENVELOPE, function)
        return self.low


def envelope(function: Callable) -> Envelope:
    """Mark ``function(first, last, whole, terms, floor, ceiling, out)``, an optional shortcut for one channel.

    In the run, a high cluster is at least ``out[1]`` above its mean. One that is d above it has a statistic of at most
    ``out[0] * d²``, wherever that product is at most `ceiling` and the statistic is at least `floor`.

    This must hold for any window whose scale is from ``first[0]`` to ``last[0]``, and which leaves at least
    ``whole[0] - last[0]`` outside it in its own periods. The statistic must also fall when a window grows
    without gaining a case. It must be convex in the count and the scale, as a likelihood ratio is, or lie below a
    convex function for which all this holds. ``out[1]`` is a cluster's fewest cases, less the mean at `last`.
    """
    return Envelope(_ENVELOPE, function)


def _caller(signature: Any) -> Any:
    def typed(_: Any, address: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
            values = [
                context.cast(builder, builder.extract_value(args[1], place), given, wanted)
                for place, (given, wanted) in enumerate(zip(arguments, signature.args, strict=True))
            ]
            shape = ir.FunctionType(context.get_value_type(signature.return_type), [value.type for value in values])
            return builder.call(builder.inttoptr(args[0], shape.as_pointer()), values)

        return signature.return_type(types.int64, arguments), generate

    return intrinsic(typed)


call_statistic, _call_bound, _call_envelope = _caller(_STATISTIC), _caller(_BOUND), _caller(_ENVELOPE)


@helper
def score(scorer: Scorer, sums: Pointer, base: Pointer, whole: Pointer, floor: float) -> float:
    """One window's statistic. Of several parts, those that deviate the same way add up."""
    direction, parts = scorer.direction, scorer.parts
    if parts == 1 and direction != BOTH:
        return call_statistic(scorer.table[STATISTIC_AT], (sums, base, whole, scorer.terms, direction, floor))
    result = -np.inf
    for sign in range(scorer.first_sign, scorer.last_sign + 1, 2):
        total = -np.inf
        for part in range(parts):
            row = at(scorer.table, part * _FIELDS)
            own = (
                at(sums, row[_CHANNEL_AT]),
                at(base, row[_COLUMN_AT]),
                at(whole, row[_COLUMN_AT]),
                at(scorer.terms, row[TERM_AT]),
            )
            value = call_statistic(row[STATISTIC_AT], own + (sign, floor if parts == 1 else 0.0))
            if value > -np.inf:
                total = value if total == -np.inf else total + value
        if total > result:
            result = total
    return result


@helper
def add_bounds(
    scorer: Scorer,
    above: Pointer,
    below: Pointer,
    first: Pointer,
    last: Pointer,
    whole: Pointer,
    lanes: int,
    out: Pointer,
) -> None:
    """Call each part's bound."""
    for part in range(scorer.parts):
        row = at(scorer.table, part * _FIELDS)
        channel, column = row[_CHANNEL_AT] * lanes, row[_COLUMN_AT]
        own = at(above, channel), at(below, channel), at(first, column), at(last, column), at(whole, column)
        _call_bound(row[BOUND_AT], own + (at(scorer.terms, row[TERM_AT]), scorer.direction, lanes, out))


@helper
def find_envelope(
    scorer: Scorer, first: Pointer, last: Pointer, whole: Pointer, sign: int, floor: float, ceiling: float, out: Pointer
) -> tuple[float, float]:
    """The curvature and the least rise. `out` is room for both."""
    _call_envelope(
        scorer.table[_HIGH_AT if sign == HIGH else _LOW_AT], (first, last, whole, scorer.terms, floor, ceiling, out)
    )
    return out[0], out[1]


@kernel
def score_one(scorer: Scorer, sums: np.ndarray, base: np.ndarray, whole: np.ndarray) -> float:
    """`score` for Python callers."""
    return score(bare(scorer), pointer(sums), pointer(base), pointer(whole), -np.inf)
