"""A numba type for 16 float32 values that move as one.

Loops written with it are vectorised by construction. LLVM maps the type to whatever the host has: one AVX-512
register, two of AVX2 or four of NEON. `+`, `-` and `*` work between such values.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
# 2**x is clamped here. Lower, products would turn denormal, which costs a hundred cycles each.
LOWEST_EXPONENT = -90.0
# 2**f on [-1/2, 1/2], highest power first; the relative error is below 3e-6.
_EXP2_POLYNOMIAL = (0.009582853, 0.055906426, 0.24024099, 0.69312418, 1.0)
_ROUNDER = 1.5 * 2**23  # adding this leaves the nearest integer in a float32's low bits

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_FUSE = ("contract",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    @type_callable(symbol)
    def typing(context: Any) -> Any:
        return lambda left, right: _lanes if left == right == _lanes else None

    @lower_builtin(symbol, _LanesType, _LanesType)
    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=_FUSE)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _constant(value: float) -> Any:
    return ir.Constant(_FLOATS, [value] * WIDTH)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type = signature.args[0]
    array = context.make_array(array_type)(context, builder, arguments[0])
    index = [context.cast(builder, arguments[i], signature.args[i], types.intp) for i in (1, 2)]
    return builder.bitcast(cgutils.get_item_pointer(context, builder, array_type, array, index), _FLOATS.as_pointer())


def _is_table(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.ndim, array.layout) == (types.float32, 2, "C")


def _choose(builder: Any, comparison: str, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, left, right), left, right)


def _fold(builder: Any, values: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine halves until one value is left: the same order on every processor."""
    half = WIDTH // 2
    while half:
        order = ir.Constant(_INTEGERS, [lane ^ half for lane in range(WIDTH)])
        values = combine(values, builder.shuffle_vector(values, values, order))
        half //= 2
    return builder.extract_element(values, ir.IntType(32)(0))


@intrinsic
def load(_: Any, table: Any, row: Any, column: Any) -> Any:
    """`table[row, column : column + WIDTH]`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4, typ=_FLOATS)

    return (_lanes(table, row, column), build) if _is_table(table) else None


@intrinsic
def store(_: Any, table: Any, row: Any, column: Any, values: Any) -> Any:
    """`table[row, column : column + WIDTH] = values`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (types.none(table, row, column, _lanes), build) if _is_table(table) else None


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """One number in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = context.cast(builder, arguments[0], signature.args[0], types.float32)
        first = builder.insert_element(ir.Constant(_FLOATS, ir.Undefined), value, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.Constant(_INTEGERS, None))

    return _lanes(number), build


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    return _lanes(_lanes, _lanes), lambda context, builder, signature, arguments: _choose(builder, ">", *arguments)


@intrinsic
def smaller(_: Any, left: Any, right: Any) -> Any:
    return _lanes(_lanes, _lanes), lambda context, builder, signature, arguments: _choose(builder, "<", *arguments)


@intrinsic
def root(_: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32"), arguments)

    return _lanes(_lanes), build


@intrinsic
def total(_: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _fold(builder, arguments[0], builder.fadd)

    return types.float32(_lanes), build


@intrinsic
def highest(_: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _fold(builder, arguments[0], lambda left, right: _choose(builder, ">", left, right))

    return types.float32(_lanes), build


@intrinsic
def lowest(_: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _fold(builder, arguments[0], lambda left, right: _choose(builder, "<", left, right))

    return types.float32(_lanes), build


@intrinsic
def at_most(_: Any, left: Any, right: Any) -> Any:
    """An integer with one bit set for each lane where `left <= right`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<=", *arguments), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_lanes, _lanes), build


@intrinsic
def first_lane(_: Any, bits: Any) -> Any:
    """The position of the lowest set bit; `bits &= bits - 1` then clears it."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), build


@intrinsic
def exp2(_: Any, exponent: Any) -> Any:
    """2 ** exponent: a polynomial for the fraction, with the whole part added to the float's exponent bits."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        clamped = _choose(builder, ">", arguments[0], _constant(LOWEST_EXPONENT))
        rounded = builder.fadd(clamped, _constant(_ROUNDER))
        fraction = builder.fsub(clamped, builder.fsub(rounded, _constant(_ROUNDER)))
        power = _constant(_EXP2_POLYNOMIAL[0])
        for coefficient in _EXP2_POLYNOMIAL[1:]:
            power = builder.fadd(builder.fmul(power, fraction, flags=_FUSE), _constant(coefficient), flags=_FUSE)
        whole = builder.shl(builder.bitcast(rounded, _INTEGERS), ir.Constant(_INTEGERS, [23] * WIDTH))
        return builder.bitcast(builder.add(builder.bitcast(power, _INTEGERS), whole), _FLOATS)

    return _lanes(_lanes), build
