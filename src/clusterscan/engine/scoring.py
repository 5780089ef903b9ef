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
from .lanes import at, pointer

_F8, _F4 = types.CPointer(types.float64), types.CPointer(types.float32)
_STATISTIC = types.float64(_F8, _F8, _F8, _F8, types.int64, types.float64)
_BOUND = types.none(_F4, _F4, _F8, _F8, _F8, _F8, types.int64, types.int64, _F4)
_ENVELOPE = types.none(_F8, _F8, _F8, _F8, types.float64, types.float64, _F8)
HIGH, LOW, BOTH = 1, -1, 0
FIELDS = 6


class Scorer(NamedTuple):
    table: np.ndarray  # [part]: addresses of the statistic, bound and envelope; the first channel, column and term
    terms: np.ndarray
    direction: int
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


def envelope(function: Callable) -> Callback:
    """Mark ``function(first, last, whole, terms, floor, ceiling, out)``, an optional shortcut for one channel.

    In the run, a high cluster is at least ``out[1]`` above its mean. One that is d above it has a statistic of at most
    ``out[0] * d²``, wherever that product is at most `ceiling` and the statistic is at least `floor`.

    This must hold for any window whose scale is from ``first[0]`` to ``last[0]``, and which leaves at least
    ``whole[0] - last[0]`` outside it in its own periods. The statistic must also fall when a window grows
    without gaining a case.
    """
    return Callback(_ENVELOPE, function)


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


_call_statistic, _call_bound, find_envelope = _caller(_STATISTIC), _caller(_BOUND), _caller(_ENVELOPE)


@helper
def score(table: Any, parts: int, sums: Any, base: Any, whole: Any, terms: Any, direction: int, floor: float) -> float:
    """One window's statistic. Of several parts, those that deviate the same way add up."""
    if parts == 1 and direction != BOTH:
        return _call_statistic(table[0], (sums, base, whole, terms, direction, floor))
    result = -np.inf
    for sign in range(LOW if direction != HIGH else HIGH, HIGH + 1 if direction != LOW else 0, 2):
        total = -np.inf
        for part in range(parts):
            row = at(table, part * FIELDS)
            own = (at(sums, row[3]), at(base, row[4]), at(whole, row[4]), at(terms, row[5]))
            value = _call_statistic(row[0], own + (sign, floor if parts == 1 else 0.0))
            if value > -np.inf:
                total = value if total == -np.inf else total + value
        if total > result:
            result = total
    return result


@helper
def add_bounds(
    table: Any, parts: int, above: Any, below: Any, first: Any, last: Any, whole: Any, terms: Any, tail: Any
) -> None:
    """Call each part's bound. `tail` is (direction, lanes, out)."""
    for part in range(parts):
        row = at(table, part * FIELDS)
        channel, column = row[3] * tail[1], row[4]
        own = (at(above, channel), at(below, channel), at(first, column), at(last, column), at(whole, column))
        _call_bound(row[1], own + (at(terms, row[5]),) + tail)


@kernel
def score_one(table: Any, sums: Any, base: Any, whole: Any, terms: Any, direction: int) -> float:
    """`score` for Python callers."""
    return score(
        pointer(table), len(table), pointer(sums), pointer(base), pointer(whole), pointer(terms), direction, -np.inf
    )
