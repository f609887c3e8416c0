"""The numba type behind `lanes`, and its operations in LLVM's terms. Imported only to compile."""

import operator
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from dld_cli.core.kernels.lanes import WIDTH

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
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, arguments[1:3])
    return builder.bitcast(pointer, _FLOATS.as_pointer())


def _is_table(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.ndim, array.layout) == (types.float32, 2, "C")


@intrinsic
def load(_: Any, table: Any, row: Any, column: Any) -> Any:
    """`table[row, column : column + WIDTH]`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4, typ=_FLOATS)

    return (_lanes(table, types.intp, types.intp), build) if _is_table(table) else None


@intrinsic
def store(_: Any, table: Any, row: Any, column: Any, values: Any) -> Any:
    """`table[row, column : column + WIDTH] = values`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (types.none(table, types.intp, types.intp, _lanes), build) if _is_table(table) else None


def _operation(signature: Any, build: Callable[..., Any]) -> Any:
    """An intrinsic from a function of LLVM's builder and of the arguments."""

    @wraps(build)
    def typing(*_: Any) -> Any:
        return signature, lambda context, builder, _, arguments: build(builder, *arguments)

    return intrinsic(typing)


def _reduction(combine: Callable[..., Any]) -> Any:
    """Combines halves until one value is left: the same order on every processor."""

    def fold(builder: Any, values: Any) -> Any:
        for half in (WIDTH >> shift for shift in range(1, WIDTH.bit_length())):
            order = ir.Constant(_INTEGERS, [lane ^ half for lane in range(WIDTH)])
            values = combine(builder, values, builder.shuffle_vector(values, values, order))
        return builder.extract_element(values, ir.IntType(32)(0))

    return _operation(types.float32(_lanes), fold)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _smaller(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


larger, smaller = (_operation(_lanes(_lanes, _lanes), choose) for choose in (_larger, _smaller))
total, highest, lowest = map(_reduction, (ir.IRBuilder.fadd, _larger, _smaller))


@partial(_operation, _lanes(types.float32))
def spread(builder: Any, number: Any) -> Any:
    """One number in every lane."""
    first = builder.insert_element(ir.Constant(_FLOATS, ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(_INTEGERS, None))


@partial(_operation, _lanes(_lanes))
def root(builder: Any, values: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32"), [values])


@partial(_operation, types.int64(_lanes, _lanes))
def at_most(builder: Any, left: Any, right: Any) -> Any:
    """An integer with one bit set for each lane where `left <= right`."""
    return builder.zext(builder.bitcast(builder.fcmp_ordered("<=", left, right), ir.IntType(WIDTH)), ir.IntType(64))


@partial(_operation, _lanes(_lanes, _lanes, _lanes, _lanes))
def where_less(builder: Any, left: Any, right: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where `left < right`."""
    return builder.select(builder.fcmp_ordered("<", left, right), chosen, otherwise)


@partial(_operation, types.int64(types.int64))
def first_lane(builder: Any, bits: Any) -> Any:
    """The position of the lowest set bit; `bits &= bits - 1` then clears it."""
    return builder.cttz(bits, ir.IntType(1)(0))


@partial(_operation, _lanes(_lanes))
def exp2(builder: Any, exponent: Any) -> Any:
    """2 ** exponent: a polynomial for the fraction, with the whole part added to the float's exponent bits."""
    clamped = _larger(builder, exponent, _constant(LOWEST_EXPONENT))
    rounded = builder.fadd(clamped, _constant(_ROUNDER))
    fraction = builder.fsub(clamped, builder.fsub(rounded, _constant(_ROUNDER)))
    power = _constant(_EXP2_POLYNOMIAL[0])
    for coefficient in _EXP2_POLYNOMIAL[1:]:
        power = builder.fadd(builder.fmul(power, fraction, flags=_FUSE), _constant(coefficient), flags=_FUSE)
    whole = builder.shl(builder.bitcast(rounded, _INTEGERS), ir.Constant(_INTEGERS, [23] * WIDTH))
    return builder.bitcast(builder.add(builder.bitcast(power, _INTEGERS), whole), _FLOATS)
