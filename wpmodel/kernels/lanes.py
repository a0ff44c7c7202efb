"""A Numba type for eight scenarios at once, which compiles to the processor's vector registers.

The compiler vectorises only an innermost loop. A loop over scenarios would have to add each
policy's results to totals in memory. With this type the loop is over policies, and the totals
stay in registers. A number mixes with lanes as it would with an array.

Python can call ``load``, ``store``, ``add_to``, ``larger``, ``smaller``, ``where`` and ``any_lane``
too, on NumPy arrays. So a ``formula`` that keeps to these is written once, and works on a block of
scenarios in a kernel or on a whole tile in Python.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from esg.arrays import Floats
from wpmodel.kernels.compiling import inline

LANES = 8

Lanes = Any
"""One amount in each of eight scenarios, or in Python in every scenario of a tile."""

EVERY_SCENARIO = slice(None)
"""What stands in Python for the first scenario of a block, as the last index of a place."""


def aligned(*shape: int) -> Floats:
    """Empty space that starts on a cache line, so that no eight lanes straddle two."""
    size = math.prod(shape)
    spare = np.empty(size + LANES - 1)
    address = spare.__array_interface__["data"][0]
    skipped = -address % 64 // 8
    return spare[skipped : skipped + size].reshape(shape)


def filled(value: float, *shape: int) -> Floats:
    """As ``aligned``, with one value throughout."""
    array = aligned(*shape)
    array.fill(value)
    return array


_LN2, _ROUNDER = math.log(2), 1.5 * 2.0**52 + 1023
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_LOG_SERIES = tuple(2 / k for k in range(19, 0, -2))

_DOUBLES, _FLAGS, _BITS = (
    ir.VectorType(each, LANES) for each in (ir.DoubleType(), ir.IntType(1), ir.IntType(64))
)


class _Vector(types.Type):  # type: ignore[misc]
    pass


_lanes, _mask = _Vector("Lanes"), _Vector("LaneMask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _lanes else _FLAGS)


_ATTRIBUTES = (
    # Without these two LLVM splits each vector in two, even where the registers are wide enough.
    '"prefer-vector-width"="512"',
    '"min-legal-vector-width"="512"',
    # Without this, lanes that it puts aside on the stack may straddle two cache lines.
    '"frame-pointer"="all"',
)


def _in_lanes(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A number is spread across them."""
    set.update(builder.function.attributes, _ATTRIBUTES)
    if isinstance(kind, _Vector):
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_DOUBLES(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _code_of(build: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's form of ``build``, which takes LLVM's builder and each argument in lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = zip(signature.args, arguments, strict=True)
        return build(builder, *(_in_lanes(context, builder, *each) for each in given))

    return generate


def _instruction(result: Any, build: Callable[..., Any], *kinds: Any) -> tuple[Any, Any]:
    """An intrinsic's signature and code."""
    return result(*kinds), _code_of(build)


def _on_two(functions: tuple[Any, ...], result: Any, build: Callable[..., Any]) -> None:
    """Teach Numba some functions of two arguments, of which one may be a number."""
    for function in functions:
        type_callable(function)(lambda _: lambda a, b: result if _lanes in (a, b) else None)
        for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            lower_builtin(function, *kinds)(_code_of(build))


def larger(a: Any, b: Any) -> Any:
    return np.maximum(a, b)


def smaller(a: Any, b: Any) -> Any:
    return np.minimum(a, b)


def where(condition: Any, a: Any, b: Any) -> Any:
    return np.where(condition, a, b)


def any_lane(condition: Any) -> bool:
    return bool(condition.any())


_on_two((operator.add, operator.iadd), _lanes, lambda code, a, b: code.fadd(a, b))
_on_two((operator.sub, operator.isub), _lanes, lambda code, a, b: code.fsub(a, b))
_on_two((operator.mul, operator.imul), _lanes, lambda code, a, b: code.fmul(a, b))
_on_two((operator.truediv,), _lanes, lambda code, a, b: code.fdiv(a, b))
_on_two((operator.lt,), _mask, lambda code, a, b: code.fcmp_ordered("<", a, b))
_on_two((operator.gt,), _mask, lambda code, a, b: code.fcmp_ordered(">", a, b))
_on_two((operator.eq,), _mask, lambda code, a, b: code.fcmp_ordered("==", a, b))
_on_two((operator.ne,), _mask, lambda code, a, b: code.fcmp_unordered("!=", a, b))
_on_two((larger,), _lanes, lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), a, b))
_on_two((smaller,), _lanes, lambda code, a, b: code.select(code.fcmp_ordered("<", a, b), a, b))

type_callable(operator.neg)(lambda _: lambda a: _lanes if a == _lanes else None)
lower_builtin(operator.neg, _Vector)(_code_of(lambda code, a: code.fneg(a)))

type_callable(where)(lambda _: lambda condition, a, b: _lanes if condition == _mask else None)
lower_builtin(where, _Vector, types.Any, types.Any)(_code_of(ir.IRBuilder.select))


def _is_any_set(code: Any, flags: Any) -> Any:
    bits = ir.IntType(LANES)
    return code.icmp_unsigned("!=", code.bitcast(flags, bits), bits(0))


type_callable(any_lane)(lambda _: lambda condition: types.boolean if condition == _mask else None)
lower_builtin(any_lane, _Vector)(_code_of(_is_any_set))


def _llvm_function(name: str) -> Callable[..., Any]:
    def build(code: Any, x: Any) -> Any:
        kind, full_name = ir.FunctionType(_DOUBLES, [_DOUBLES]), f"llvm.{name}.v{LANES}f64"
        return code.call(cgutils.get_or_insert_function(code.module, kind, full_name), [x])

    return build


type_callable(abs)(lambda _: lambda a: _lanes if a == _lanes else None)
lower_builtin(abs, _Vector)(_code_of(_llvm_function("fabs")))


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """A number in every lane."""
    return _instruction(_lanes, lambda code, value: value, number)


@intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    return _instruction(_lanes, _llvm_function("sqrt"), a)


@intrinsic
def _power_of_two(typing: Any, shifted: Any) -> Any:
    """2^n, from n + _ROUNDER, whose lowest bits are then the exponent field."""
    return _instruction(
        _lanes,
        lambda code, x: code.bitcast(
            code.shl(code.bitcast(x, _BITS), _BITS([52] * LANES)), _DOUBLES
        ),
        shifted,
    )


@intrinsic
def _exponent(typing: Any, positive: Any) -> Any:
    """floor(log2 x) + _ROUNDER: the inverse of ``_power_of_two``."""

    def build(code: Any, x: Any) -> Any:
        field = code.lshr(code.bitcast(x, _BITS), _BITS([52] * LANES))
        return code.bitcast(code.or_(field, _BITS([0x4338 << 48] * LANES)), _DOUBLES)

    return _instruction(_lanes, build, positive)


@inline
def power(x: Any, whole: int) -> Any:
    """For a whole number of 1 or more, by repeated squaring."""
    while not whole & 1:
        x, whole = x * x, whole >> 1
    result = x
    while whole > 1:
        x, whole = x * x, whole >> 1
        if whole & 1:
            result *= x
    return result


@inline
def exp(x: Any) -> Any:
    """To about 1e-14, for x up to 700. Under -700 it is as good as zero."""
    x = larger(x, -700.0)
    shifted = x * (1 / _LN2) + _ROUNDER
    rest, series = x - (shifted - _ROUNDER) * _LN2, spread(0.0)
    for k in range(len(_EXP_SERIES)):
        series = series * rest + _EXP_SERIES[k]
    return series * _power_of_two(shifted)


@inline
def log(x: Any) -> Any:
    """To about 1e-15, for x from 1e-300 to 1e300."""
    twos = _exponent(x * 2**0.5) - _ROUNDER
    near_one = x * _power_of_two(_ROUNDER - twos)
    z, series = (near_one - 1) / (near_one + 1), spread(0.0)
    for k in range(len(_LOG_SERIES)):
        series = series * (z * z) + _LOG_SERIES[k]
    return twos * _LN2 + z * series


def _address(context: Any, builder: Any, kinds: Any, arguments: Any) -> Any:
    array = context.make_array(kinds[0])(context, builder, arguments[0])
    parts = zip(cgutils.unpack_tuple(builder, arguments[1]), kinds[1], strict=True)
    place = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    shape, strides = (cgutils.unpack_tuple(builder, each) for each in (array.shape, array.strides))
    if len(place) < len(shape):  # a length that is known here saves a multiplication at each use
        place, shape[-1] = [*place, context.get_constant(types.intp, 0)], shape[-1].type(LANES)
    address = cgutils.get_item_pointer2(context, builder, array.data, shape, strides, "C", place)
    return builder.bitcast(address, _DOUBLES.as_pointer())


def _holds_lanes(array: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C")


def load(array: Floats, place: tuple[Any, ...]) -> Lanes:
    """The lanes that start at ``array[place]``, along its last axis. Bounds are not checked.

    If that axis is the lane, the place leaves it out.
    """
    return array[place]


def store(array: Floats, place: tuple[Any, ...], value: Lanes) -> None:
    array[place] = value


def add_to(array: Floats, place: tuple[Any, ...], value: Lanes) -> None:
    array[place] += value


type_callable(load)(lambda _: lambda array, place: _lanes if _holds_lanes(array) else None)
for _writer in (store, add_to):
    type_callable(_writer)(
        lambda _: (
            lambda array, place, value: (
                types.none if _holds_lanes(array) and array.mutable else None
            )
        )
    )


@lower_builtin(load, types.Array, types.BaseTuple)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature.args, arguments), align=8)


@lower_builtin(store, types.Array, types.BaseTuple, types.Any)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = _in_lanes(context, builder, signature.args[2], arguments[2])
    builder.store(value, _address(context, builder, signature.args, arguments), align=8)
    return context.get_dummy_value()


@lower_builtin(add_to, types.Array, types.BaseTuple, types.Any)
def _add_to(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = _in_lanes(context, builder, signature.args[2], arguments[2])
    address = _address(context, builder, signature.args, arguments)
    total = builder.fadd(builder.load(address, align=8), value)
    builder.store(total, address, align=8)
    return context.get_dummy_value()


@intrinsic
def prefetch(typing: Any, array: Any, place: Any) -> Any:
    """Start to bring ``array[place]`` into the cache. A place beyond the array does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        byte, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, number, number, number])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(_address(context, builder, signature.args, arguments), byte)
        to_read, keep_near, is_data = number(0), number(3), number(1)
        builder.call(hint, [address, to_read, keep_near, is_data])
        return context.get_dummy_value()

    return (types.none(array, place), generate) if _holds_lanes(array) else None
