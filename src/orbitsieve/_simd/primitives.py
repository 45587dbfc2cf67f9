"""Lane functions that map straight onto LLVM instructions.

Those with a numpy body run under numpy too, so a potential is written once for both.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, type_callable

from orbitsieve._simd.operators import fused, multiply_add, scaled
from orbitsieve._simd.types import (
    Component,
    Lanes,
    LaneType,
    Mask,
    MaskType,
    call_llvm,
    common_type,
    constant,
    integers,
    pack,
    unpack,
    unpack_all,
)

BITS_OF_ONE = 0x3FF0000000000000
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


def sqrt(x: Lanes) -> Lanes:
    return np.sqrt(x)


def absolute(x: Lanes) -> Lanes:
    return np.abs(x)


def floor(x: Lanes) -> Lanes:
    return np.floor(x)


def select(mask: Mask, chosen: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(mask, chosen, otherwise)


def fma(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """Return a b + c, rounded once if the processor can."""
    return a * b + c


def chained(value: Lanes, rate: Lanes, x: Lanes) -> Lanes:
    """Return a value whose derivative gains `rate` times that of x. The value of x is not used."""
    return value


def _register(function: Any, count: int, rule: Callable[..., Component]) -> None:
    typer = (lambda x: common_type(x)) if count == 1 else (lambda a, b, c: common_type(a, b, c))
    type_callable(function)(lambda context: typer)

    @lower_builtin(function, *[types.Any] * count)
    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        parts = unpack_all(context, builder, signature.args, operands)
        return pack(builder, signature.return_type, [rule(builder, *part) for part in parts])


def _sqrt_rule(builder: Any, x: Component) -> Component:
    root = call_llvm(builder, "sqrt", x.value)
    return Component(root, scaled(builder, x.slope, builder.fdiv(constant(0.5, root), root)))


def _absolute_rule(builder: Any, x: Component) -> Component:
    negative = builder.fcmp_ordered("<", x.value, constant(0.0, x.value))
    sign = builder.select(negative, constant(-1.0, x.value), constant(1.0, x.value))
    return Component(call_llvm(builder, "fabs", x.value), scaled(builder, x.slope, sign))


def _chain_rule(builder: Any, value: Component, rate: Component, x: Component) -> Component:
    return Component(value.value, fused(builder, x.slope, rate.value, value.slope))


_register(sqrt, 1, _sqrt_rule)
_register(absolute, 1, _absolute_rule)
_register(floor, 1, lambda builder, x: Component(call_llvm(builder, "floor", x.value)))
_register(fma, 3, multiply_add)
_register(chained, 3, _chain_rule)
type_callable(select)(lambda context: lambda mask, a, b: common_type(a, b) or LaneType(mask.width))


@lower_builtin(select, MaskType, types.Any, types.Any)
def _lower_select(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    result = signature.return_type
    chosen, otherwise = (
        pack(builder, result, unpack(context, builder, kind, operand, result))
        for kind, operand in zip(signature.args[1:], operands[1:], strict=True)
    )
    for row in range(result.rows):
        pair = (builder.extract_value(packed, row) for packed in (chosen, otherwise))
        chosen = builder.insert_value(chosen, builder.select(operands[0], *pair), row)
    return chosen


def _conversion(source: Any, kind: LaneType) -> Callable[..., Any]:
    """Return the code that turns the first operand into a lane value of some type."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return pack(builder, kind, unpack(context, builder, source, operands[0], kind))

    return lower


@intrinsic
def spread(typing: Any, number: Any, like: Any) -> Any:
    """Return `number` in every lane, with the type of `like`."""
    return like(number, like), _conversion(number, like)


def lanes(x: Lanes) -> Lanes:
    """Return a lane value without its derivatives."""
    return x


type_callable(lanes)(lambda context: lambda x: LaneType(x.width, x.components))


@lower_builtin(lanes, LaneType)
def _lower_lanes(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    return _conversion(signature.args[0], signature.return_type)(
        context, builder, signature, operands
    )


@intrinsic(prefer_literal=True)
def zeros(typing: Any, width: Any) -> Any:
    """Return 0 in a number of lanes that is known when compiling."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    kind = LaneType(width.literal_value)
    return kind(width), lambda context, *_: ir.Constant(context.get_value_type(kind), None)


@intrinsic
def width_of(typing: Any, like: Any) -> Any:
    return types.intp(like), lambda context, *_: context.get_constant(types.intp, like.width)


@intrinsic
def is_dual(typing: Any, like: Any) -> Any:
    return types.boolean(like), lambda context, *_: context.get_constant(types.boolean, like.dual)


@intrinsic
def dual(typing: Any, value: Any) -> Any:
    """Return a lane value as a dual one whose derivative is zero."""
    kind = LaneType(value.width, value.components, dual=True)
    return kind(value), _conversion(value, kind)


@intrinsic
def join(typing: Any, x: Any, y: Any, z: Any) -> Any:
    """Return the three-vector (x, y, z)."""
    kind = LaneType(x.width, 3, x.dual or y.dual or z.dual)

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        (parts,) = unpack_all(context, builder, signature.args, operands)
        return pack(builder, kind, list(parts))

    return kind(x, y, z), lower


@intrinsic
def split(typing: Any, vector: Any) -> Any:
    """Return the components of a three-vector."""
    kind = LaneType(vector.width, 1, vector.dual)

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        parts = unpack(context, builder, vector, operands[0], vector)
        packed = [pack(builder, kind, [part]) for part in parts]
        return context.make_tuple(builder, signature.return_type, packed)

    return types.UniTuple(kind, 3)(vector), lower


@intrinsic
def bits(typing: Any, mask: Any) -> Any:
    """Return a mask as an integer with one bit for each lane."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return builder.zext(builder.bitcast(operands[0], ir.IntType(mask.width)), ir.IntType(64))

    return types.int64(mask), lower


@intrinsic
def binary_exponent(typing: Any, x: Any) -> Any:
    """Return k and 2**-k such that x 2**-k lies between sqrt(1/2) and sqrt(2)."""
    kind = LaneType(x.width)

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        value = unpack(context, builder, x, operands[0], kind)[0].value
        raw = builder.bitcast(value, integers(x.width))
        shift = constant(52, raw)
        k = builder.ashr(builder.sub(raw, constant(_BITS_OF_ROOT_HALF, raw)), shift)
        power = builder.sub(constant(BITS_OF_ONE, raw), builder.shl(k, shift))
        # AVX2 converts only 32-bit integers in vectors.
        short = builder.trunc(k, integers(x.width, 32))
        results = (builder.sitofp(short, value.type), builder.bitcast(power, value.type))
        parts = [pack(builder, kind, [Component(result)]) for result in results]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(kind, 2)(x), lower
