"""Raw pointers and vectors of replicates for compiled code.

numba vectorises simple loops but keeps their state in memory. A `Vector` is an LLVM vector, which stays in registers
over a whole run of windows. LLVM splits it to fit whatever the processor has. Vectors take +, − and *, and a number
beside a vector stands for that number in every lane.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, Self, SupportsFloat

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANE_STEP = 64
_INT32 = ir.IntType(32)


class Pointer(Protocol):
    """The start of a flattened array. Nothing checks an index."""

    def __getitem__(self, index: Any, /) -> Any: ...
    def __setitem__(self, index: Any, value: Any, /) -> None: ...


class Vector(Protocol):
    """One number for each of several lanes."""

    def __add__(self, other: Self | SupportsFloat, /) -> Self: ...
    def __sub__(self, other: Self | SupportsFloat, /) -> Self: ...
    def __mul__(self, other: Self | SupportsFloat, /) -> Self: ...


class _VectorType(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"Vector({dtype}, {count})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count))


def _width(dtype: Any) -> int:
    """As many lanes as leave a total, a peak and a trough in the registers of AVX2."""
    return LANE_STEP if dtype.bitwidth <= 16 else LANE_STEP // (4 if _is_float(dtype) else 2)


def _is_float(kind: Any) -> bool:
    return isinstance(getattr(kind, "dtype", kind), types.Float)


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """The start of a contiguous array, which the caller keeps alive."""
    if array.layout != "C":
        return None

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return types.CPointer(array.dtype)(array), generate


def _bare(kind: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        return types.NamedTuple([_bare(each) for each in kind], kind.instance_class)
    is_plain = isinstance(kind, types.Array) and isinstance(kind.dtype, types.Number)
    if is_plain and kind.layout != "C":
        raise TypeError("A kernel was given an array that is not contiguous.")
    return types.CPointer(kind.dtype) if is_plain else kind


@intrinsic
def bare(_: Any, fields: Any) -> Any:
    """A named tuple with pointers for the arrays of numbers in it, and in the tuples that it holds.

    numba passes each array as seven or more arguments, so helpers that take these compile much sooner.
    """

    def stripped(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.BaseNamedTuple):
            values = [stripped(context, builder, each, builder.extract_value(value, n)) for n, each in enumerate(kind)]
            return context.make_tuple(builder, _bare(kind), values)
        return value if _bare(kind) == kind else context.make_array(kind)(context, builder, value).data

    return _bare(fields)(fields), lambda context, builder, _, args: stripped(context, builder, fields, args[0])


@intrinsic
def at(_: Any, start: Any, offset: Any) -> Any:
    """A pointer `offset` items further on."""
    return start(start, types.intp), lambda context, builder, _, args: builder.gep(args[0], [args[1]])


def _constant(value: int) -> Callable:
    return lambda context, *_: context.get_constant(types.intp, value)


@intrinsic
def width(_: Any, start: Any) -> Any:
    """How many lanes a vector has, in a sweep of the counts that `start` points to."""
    return types.intp(start), _constant(_width(start.dtype))


@intrinsic
def item_bytes(_: Any, start: Any) -> Any:
    """The size of the type that `start` points to. Unlike an array's, it is known when compiling."""
    return types.intp(start), _constant(start.dtype.bitwidth // 8)


@intrinsic
def load(_: Any, source: Any, counts: Any) -> Any:
    """``width(counts)`` lanes from `source`. If `counts` is None, `LANE_STEP` of them."""
    result = _VectorType(source.dtype, LANE_STEP if counts is types.none else _width(counts.dtype))

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(builder.bitcast(args[0], context.get_value_type(result).as_pointer()), align=1)

    return result(source, counts), generate


@intrinsic
def convert(_: Any, lanes: Any, like: Any) -> Any:
    """The same values in the type of the vector or pointer `like`."""
    source, target = lanes.dtype, like.dtype

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wider = target.bitwidth > source.bitwidth
        if _is_float(source):
            cast = (builder.fpext if wider else builder.fptrunc) if _is_float(target) else builder.fptosi
        else:
            cast = builder.sitofp if _is_float(target) else builder.sext if wider else builder.trunc
        return args[0] if source == target else cast(args[0], context.get_value_type(signature.return_type))

    return _VectorType(target, lanes.count)(lanes, like), generate


@intrinsic
def store(_: Any, target: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        builder.store(args[1], builder.bitcast(args[0], args[1].type.as_pointer()), align=1)
        return context.get_dummy_value()

    return (types.none(target, lanes), generate) if target.dtype == lanes.dtype else None


def _as(kind: Any, context: Any, builder: Any, value: Any, given: Any) -> Any:
    """A vector as it is, or a number in every lane of one."""
    if isinstance(given, _VectorType):
        return value
    if not isinstance(kind, _VectorType):
        return context.cast(builder, value, given, kind)
    blank = context.get_value_type(kind)(ir.Undefined)
    first = builder.insert_element(blank, context.cast(builder, value, given, kind.dtype), _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, kind.count)(None))


def _lowered(operation: Callable) -> Callable:
    """``operation(builder, is_float, *values)``, with all values in the type of the first."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = signature.args[0]
        values = [_as(kind, context, builder, *each) for each in zip(args, signature.args, strict=True)]
        return operation(builder, _is_float(kind), *values)

    return generate


def _fits(left: Any, *others: Any) -> bool:
    return all(each == left or isinstance(each, types.Number) for each in others)


def _define(symbols: tuple[Callable, ...], name: str) -> None:
    """The processor may fuse a multiplication with an addition. Exact sums have only the latter."""

    def operation(builder: Any, floating: bool, *values: Any) -> Any:
        return (
            getattr(builder, "f" + name)(*values, flags=["contract"]) if floating else getattr(builder, name)(*values)
        )

    def typed(left: Any, right: Any) -> Any:
        return left if isinstance(left, _VectorType) and _fits(left, right) else None

    for symbol in symbols:
        type_callable(symbol)(lambda _: typed)
        for other in (_VectorType, types.Number):
            lower_builtin(symbol, _VectorType, other)(_lowered(operation))


_define((operator.add, operator.iadd), "add")
_define((operator.sub, operator.isub), "sub")
_define((operator.mul, operator.imul), "mul")


def _lane_wise(operation: Callable) -> Any:
    return intrinsic(lambda _, left, right: (left(left, right), _lowered(operation)) if _fits(left, right) else None)


def _greater(builder: Any, floating: bool, left: Any, right: Any) -> Any:
    return (builder.fcmp_ordered if floating else builder.icmp_signed)(">", left, right)


#: These two also take plain numbers. The result has the type of the first.
larger = _lane_wise(lambda builder, floating, a, b: builder.select(_greater(builder, floating, a, b), a, b))
smaller = _lane_wise(lambda builder, floating, a, b: builder.select(_greater(builder, floating, b, a), a, b))
#: ``filled(like, number)`` is the number in every lane, or in the type of a plain number.
filled = _lane_wise(lambda builder, floating, _, number: number)


@_lane_wise
def multiply_high(builder: Any, floating: bool, left: Any, right: Any) -> Any:
    """The products over 2¹⁶: for 16-bit lanes, their top half."""
    if floating:
        return builder.fmul(left, builder.fmul(right, right.type([2.0**-16] * right.type.count)))
    wide = ir.VectorType(_INT32, left.type.count)
    product = builder.mul(builder.sext(left, wide), builder.sext(right, wide))
    return builder.trunc(builder.lshr(product, wide([16] * wide.count)), left.type)


@intrinsic
def where_above(_: Any, left: Any, right: Any, values: Any) -> Any:
    """`values` in the lanes in which `left` is above `right`, and 0 in the others."""

    def operation(builder: Any, floating: bool, left: Any, right: Any, values: Any) -> Any:
        return builder.select(_greater(builder, floating, left, right), values, values.type(None))

    return left(left, right, values), _lowered(operation)


@intrinsic
def exceeds(_: Any, left: Any, right: Any) -> Any:
    """A bit for each lane in which `left` is above `right`, or is NaN."""

    def operation(builder: Any, floating: bool, *values: Any) -> Any:
        compare = builder.fcmp_unordered if floating else builder.icmp_signed
        bits = builder.bitcast(compare(">", *values), ir.IntType(left.count))
        return bits if left.count == 64 else builder.zext(bits, ir.IntType(64))

    return types.int64(left, right), _lowered(operation)


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    return bits(bits), lambda context, builder, _, args: builder.cttz(args[0], ir.IntType(1)(1))


@intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    return bits(bits), lambda context, builder, _, args: builder.ctpop(args[0])
