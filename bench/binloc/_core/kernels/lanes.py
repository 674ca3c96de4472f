"""A Numba type for 16 float64 lanes, so that kernels are vectorised whatever the optimiser decides.

LLVM splits each operation into the widest instructions that the processor has.
"""

import math
import operator
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from binloc._core.compiling.compiler import OPTIONS

WIDTH = 16
_FLOATS, _INTEGERS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
_LANE = ir.IntType(32)

# As `compiler.inner`, but lanes say for themselves where a product and a sum are fused, and Python cannot call it.
inner = njit(**OPTIONS, forceinline=True, no_cpython_wrapper=True, _nrt=False)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _call(builder: Any, name: str, *operands: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(operands))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), operands)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_LANE, len(order)), order))


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    return _shuffle(builder, builder.insert_element(_FLOATS(ir.Undefined), scalar, _LANE(0)), [0] * WIDTH)


def _lanewise(emit: Any, *kinds: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(
            builder, *(_spread(context, builder, value, kind) for value, kind in zip(values, kinds, strict=True))
        )

    return _lanes(*kinds), generate


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _define_operator(symbol: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b), left, right)

    @overload(symbol, jit_options={"forceinline": True})
    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba wants the signature of the lambda.
        return (lambda left, right: apply(left, right)) if _lanes in (left, right) else None


for _symbol, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define_operator(_symbol, _instruction)


@intrinsic
def spread(_: Any, value: Any) -> Any:
    return _lanewise(lambda builder, lanes: lanes, value)


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    return _lanewise(lambda builder, *operands: _call(builder, "fmuladd", *operands), left, right, addend)


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    return _lanewise(_larger, left, right)


@intrinsic
def floor(_: Any, value: Any) -> Any:
    return _lanewise(lambda builder, lanes: _call(builder, "floor", lanes), value)


@intrinsic
def where_positive(_: Any, test: Any, then: Any, otherwise: Any) -> Any:
    def emit(builder: Any, test: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", test, _FLOATS([0.0] * WIDTH)), then, otherwise)

    return _lanewise(emit, test, then, otherwise)


@intrinsic
def octaves(_: Any, value: Any) -> Any:
    """A logarithm to base 2 that is exact at powers of 2 and linear between them: the float's own bits."""

    def emit(builder: Any, lanes: Any) -> Any:
        bits = builder.sub(builder.bitcast(lanes, _INTEGERS), _INTEGERS([1023 << 52] * WIDTH))
        return builder.fmul(builder.sitofp(bits, _FLOATS), _FLOATS([2.0**-52] * WIDTH))

    return _lanewise(emit, value)


@intrinsic
def _power_of_two(_: Any, whole: Any) -> Any:
    def emit(builder: Any, lanes: Any) -> Any:
        biased = builder.bitcast(builder.fadd(lanes, _FLOATS([2.0**52 + 1023] * WIDTH)), _INTEGERS)
        return builder.bitcast(builder.shl(biased, _INTEGERS([52] * WIDTH)), _FLOATS)

    return _lanewise(emit, whole)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(data, [values[1]])


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The lanes from flat index `start` of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.bitcast(_address(context, builder, signature, values), _FLOATS.as_pointer())
        return builder.load(pointer, align=8)

    return _lanes(array, types.intp), generate


@intrinsic
def element(_: Any, array: Any, index: Any) -> Any:
    """One element by flat index, without the test for a negative index that would crowd a hot loop."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values))

    return types.float64(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = builder.bitcast(_address(context, builder, signature, values), _FLOATS.as_pointer())
        builder.store(values[2], pointer, align=8)

    return types.void(array, types.intp, _lanes), generate


@intrinsic
def gather(_: Any, array: Any, start: Any, offsets: Any) -> Any:
    """Element `start + offset` of a contiguous array for each lane; offsets are rounded towards zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        base, result = _address(context, builder, signature, values), _FLOATS(ir.Undefined)
        whole = builder.fptosi(values[2], ir.VectorType(_LANE, WIDTH))
        for lane in map(_LANE, range(WIDTH)):
            element = builder.load(builder.gep(base, [builder.extract_element(whole, lane)]))
            result = builder.insert_element(result, element, lane)
        return result

    return _lanes(array, types.intp, _lanes), generate


@intrinsic
def at_least(_: Any, lanes: Any, limit: Any) -> Any:
    """An integer with a bit set for each lane that reaches `limit`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        reached = builder.fcmp_ordered(">=", values[0], _spread(context, builder, values[1], types.float64))
        return builder.zext(builder.bitcast(reached, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(_lanes, types.float64), generate


@intrinsic
def first_lane(_: Any, bits: Any) -> Any:
    """The lowest bit that is set."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], ir.IntType(1)(0))


def _reduction(combine: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, width = values[0], WIDTH
        while width > 1:
            low, high = list(range(width // 2)), list(range(width // 2, width))
            vector, width = (
                combine(builder, _shuffle(builder, vector, low), _shuffle(builder, vector, high)),
                width // 2,
            )
        return builder.extract_element(vector, _LANE(0))

    return types.float64(_lanes), generate


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    return _reduction(lambda builder, low, high: builder.fadd(low, high))


@intrinsic
def largest(_: Any, lanes: Any) -> Any:
    return _reduction(_larger)


_EXP_SERIES = tuple((1 / math.factorial(power), 1 / math.factorial(power + 1)) for power in (8, 6, 4, 2, 0))


@inner
def exp(power: Any) -> Any:
    """To a relative 1e-11, for powers of at most 700. Those below -300 give 0, which keeps clear of subnormals."""
    bounded = maximum(power, -300.0)
    whole = floor(multiply_add(bounded, 1 / math.log(2), 0.5))
    rest = multiply_add(whole, -math.log(2), bounded)
    square, series = rest * rest, spread(0.0)
    for even, odd in _EXP_SERIES:
        series = multiply_add(series, square, multiply_add(rest, odd, even))
    return where_positive(power + 300.0, series * _power_of_two(whole), 0.0)
