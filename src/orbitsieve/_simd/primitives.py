"""Lane functions that map straight onto LLVM instructions.

Those with a numpy body run under numpy too, so a potential is written once for both.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable

from orbitsieve._simd.operators import scaled
from orbitsieve._simd.types import (
    DOUBLES,
    INTEGERS,
    LANES,
    WIDTH,
    Component,
    Lanes,
    LaneType,
    Mask,
    MaskType,
    common_type,
    constant,
    pack,
    unpack,
)

_BITS_OF_ONE = 0x3FF0000000000000
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


def sqrt(x: Lanes) -> Lanes:
    return np.sqrt(x)


def absolute(x: Lanes) -> Lanes:
    return np.abs(x)


def floor(x: Lanes) -> Lanes:
    return np.floor(x)


def select(mask: Mask, chosen: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(mask, chosen, otherwise)


def _call(builder: Any, name: str, vector: Any) -> Any:
    kind = ir.FunctionType(DOUBLES, [DOUBLES])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, [vector])


def _register(function: Any, rule: Callable[[Any, Component], Component]) -> None:
    type_callable(function)(lambda context: lambda x: common_type(x))

    @lower_builtin(function, LaneType)
    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        (x,) = unpack(context, builder, signature.args[0], operands[0])
        return pack(builder, signature.return_type, [rule(builder, x)])


def _sqrt_rule(builder: Any, x: Component) -> Component:
    root = _call(builder, "sqrt", x.value)
    half = scaled(builder, x.slope, constant(0.5))
    return Component(root, scaled(builder, half, builder.fdiv(constant(1.0), root)))


def _absolute_rule(builder: Any, x: Component) -> Component:
    negative = builder.fcmp_ordered("<", x.value, constant(0.0))
    sign = builder.select(negative, constant(-1.0), constant(1.0))
    return Component(_call(builder, "fabs", x.value), scaled(builder, x.slope, sign))


_register(sqrt, _sqrt_rule)
_register(absolute, _absolute_rule)
_register(floor, lambda builder, x: Component(_call(builder, "floor", x.value)))
type_callable(select)(lambda context: lambda mask, a, b: common_type(a, b) or LANES)


@lower_builtin(select, MaskType, types.Any, types.Any)
def _lower_select(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    result = signature.return_type
    chosen, otherwise = (
        pack(builder, result, unpack(context, builder, kind, operand, result.components))
        for kind, operand in zip(signature.args[1:], operands[1:], strict=True)
    )
    for row in range(result.rows):
        pair = (builder.extract_value(packed, row) for packed in (chosen, otherwise))
        chosen = builder.insert_value(chosen, builder.select(operands[0], *pair), row)
    return chosen


@intrinsic
def spread(typing: Any, number: Any, like: Any) -> Any:
    """Return `number` in every lane, with the type of `like`."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return pack(builder, like, unpack(context, builder, number, operands[0], like.components))

    return like(number, like), lower


@intrinsic
def lanes(typing: Any, number: Any) -> Any:
    """Return `number` in every lane; of a dual lane value, the values alone."""
    kind = LaneType(getattr(number, "components", 1))

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return pack(builder, kind, unpack(context, builder, number, operands[0], kind.components))

    return kind(number), lower


@intrinsic
def dual(typing: Any, value: Any) -> Any:
    """Return a lane value as a dual one whose derivative is zero."""
    kind = LaneType(value.components, dual=True)

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return pack(builder, kind, unpack(context, builder, value, operands[0], kind.components))

    return kind(value), lower


@intrinsic
def join(typing: Any, x: Any, y: Any, z: Any) -> Any:
    """Return the three-vector (x, y, z)."""
    kind = LaneType(3, x.dual or y.dual or z.dual)

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        pairs = zip(signature.args, operands, strict=True)
        return pack(builder, kind, [unpack(context, builder, *pair)[0] for pair in pairs])

    return kind(x, y, z), lower


@intrinsic
def split(typing: Any, vector: Any) -> Any:
    """Return the components of a three-vector."""
    kind = LaneType(1, vector.dual)

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        parts = [pack(builder, kind, [p]) for p in unpack(context, builder, vector, operands[0], 3)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(kind, 3)(vector), lower


@intrinsic
def bits(typing: Any, mask: Any) -> Any:
    """Return a mask as an integer with one bit for each lane."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return builder.zext(builder.bitcast(operands[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(mask), lower


@intrinsic
def binary_exponent(typing: Any, x: Any) -> Any:
    """Return k and 2**-k such that x 2**-k lies between sqrt(1/2) and sqrt(2)."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        raw = builder.bitcast(unpack(context, builder, x, operands[0])[0].value, INTEGERS)
        shift = constant(52, INTEGERS)
        k = builder.ashr(builder.sub(raw, constant(_BITS_OF_ROOT_HALF, INTEGERS)), shift)
        power = builder.sub(constant(_BITS_OF_ONE, INTEGERS), builder.shl(k, shift))
        # AVX2 converts only 32-bit integers in vectors.
        short = builder.trunc(k, ir.VectorType(ir.IntType(32), WIDTH))
        results = (builder.sitofp(short, DOUBLES), builder.bitcast(power, DOUBLES))
        parts = [pack(builder, LANES, [Component(result)]) for result in results]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(LANES, 2)(x), lower
