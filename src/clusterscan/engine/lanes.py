"""Raw pointers and vectors of replicates for compiled code.

numba vectorises simple loops but keeps their state in memory. A `Lanes` value is an LLVM vector, which stays in
registers over a whole run of windows. LLVM splits it to fit whatever the processor has.
"""

from collections.abc import Callable
from itertools import compress
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANE_STEP = 64


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), lanes.count))


def _width(dtype: Any) -> int:
    """As many lanes as leave a total, a peak and a trough in the registers of AVX2."""
    return LANE_STEP // 4 if _is_float(dtype) else LANE_STEP


def _is_float(dtype: Any) -> bool:
    return isinstance(dtype, types.Float)


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """The start of a contiguous array, which the caller keeps alive."""
    if array.layout != "C":
        return None

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic
def bare(_: Any, fields: Any) -> Any:
    """A named tuple with pointers for its contiguous arrays of numbers.

    numba passes each array as seven or more arguments, so helpers that take these compile much sooner.
    """
    plain = [isinstance(each, types.Array) and isinstance(each.dtype, types.Number) for each in fields]
    if any(each.layout != "C" for each in compress(fields, plain)):
        return None
    kinds = [types.CPointer(each.dtype) if is_plain else each for each, is_plain in zip(fields, plain, strict=True)]
    result = types.NamedTuple(kinds, fields.instance_class)

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        values = cgutils.unpack_tuple(builder, args[0])
        for place in compress(range(len(values)), plain):
            values[place] = context.make_array(fields[place])(context, builder, values[place]).data
        return context.make_tuple(builder, result, values)

    return result(fields), generate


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
    result = Lanes(source.dtype, LANE_STEP if counts is types.none else _width(counts.dtype))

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

    return Lanes(target, lanes.count)(lanes, like), generate


@intrinsic
def store(_: Any, target: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        builder.store(args[1], builder.bitcast(args[0], args[1].type.as_pointer()), align=1)
        return context.get_dummy_value()

    return (types.none(target, lanes), generate) if target.dtype == lanes.dtype else None


@intrinsic
def prefetch(_: Any, source: Any) -> Any:
    """Start to bring a cache line into the second-level cache."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        flags = [cgutils.int32_t(flag) for flag in (0, 2, 1)]
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] + [cgutils.int32_t] * 3)
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(args[0], cgutils.voidptr_t), *flags])
        return context.get_dummy_value()

    return types.none(source), generate


@intrinsic
def spread(_: Any, value: Any, like: Any) -> Any:
    """`value` in every lane of a vector like `like`."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        first = builder.insert_element(args[1].type(ir.Undefined), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), like.count)(None))

    return like(like.dtype, like), generate


def _greater(builder: Any, floating: bool, left: Any, right: Any) -> Any:
    return (builder.fcmp_ordered if floating else builder.icmp_signed)(">", left, right)


def _lane_wise(operation: Callable) -> Any:
    def typed(_: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda context, builder, _, args: operation(builder, _is_float(left.dtype), *args)

    return intrinsic(typed)


add = _lane_wise(lambda builder, floating, a, b: builder.fadd(a, b) if floating else builder.add(a, b))
subtract = _lane_wise(lambda builder, floating, a, b: builder.fsub(a, b) if floating else builder.sub(a, b))
multiply = _lane_wise(lambda builder, floating, a, b: builder.fmul(a, b) if floating else builder.mul(a, b))
larger = _lane_wise(lambda builder, floating, a, b: builder.select(_greater(builder, floating, a, b), a, b))
smaller = _lane_wise(lambda builder, floating, a, b: builder.select(_greater(builder, floating, b, a), a, b))


@_lane_wise
def multiply_high(builder: Any, floating: bool, left: Any, right: Any) -> Any:
    """The products over 2¹⁶: for 16-bit lanes, their top half."""
    if floating:
        return builder.fmul(left, builder.fmul(right, right.type([2.0**-16] * right.type.count)))
    wide = ir.VectorType(ir.IntType(32), left.type.count)
    product = builder.mul(builder.sext(left, wide), builder.sext(right, wide))
    return builder.trunc(builder.lshr(product, wide([16] * wide.count)), left.type)


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, added: Any) -> Any:
    """``left × right + added`` for floats, in one instruction where the processor has it."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.fadd(builder.fmul(args[0], args[1], flags=["contract"]), args[2], flags=["contract"])

    return left(left, left, left), generate


@intrinsic
def where_above(_: Any, left: Any, right: Any, values: Any) -> Any:
    """`values` in the lanes in which `left` is above `right`, and 0 in the others."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.select(_greater(builder, _is_float(left.dtype), *args[:2]), args[2], args[2].type(None))

    return left(left, left, left), generate


@intrinsic
def exceeds(_: Any, left: Any, right: Any) -> Any:
    """A bit for each lane in which `left` is above `right`, or is NaN."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        compare = builder.fcmp_unordered if _is_float(left.dtype) else builder.icmp_signed
        bits = builder.bitcast(compare(">", *args), ir.IntType(left.count))
        return bits if left.count == 64 else builder.zext(bits, ir.IntType(64))

    return types.int64(left, left), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    return bits(bits), lambda context, builder, _, args: builder.cttz(args[0], cgutils.true_bit)


@intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    return bits(bits), lambda context, builder, _, args: builder.ctpop(args[0])
