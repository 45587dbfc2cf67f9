"""Python's operators on lanes and masks, with the rules of differentiation for dual lanes."""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import lower_builtin, type_callable

from orbitsieve._simd.types import (
    Component,
    LaneType,
    MaskType,
    call_llvm,
    common_type,
    constant,
    pack,
    unpack_all,
)

_OPERANDS = ((LaneType, LaneType), (LaneType, types.Number), (types.Number, LaneType))


def scaled(builder: Any, slope: Any, factor: Any) -> Any:
    return None if slope is None else builder.fmul(slope, factor)


def _sum(builder: Any, first: Any, second: Any) -> Any:
    if first is None or second is None:
        return second if first is None else first
    return builder.fadd(first, second)


def _add(builder: Any, a: Component, b: Component) -> Component:
    return Component(_sum(builder, a.value, b.value), _sum(builder, a.slope, b.slope))


def _negate(builder: Any, a: Component) -> Component:
    return Component(*(None if part is None else builder.fneg(part) for part in a))


def _subtract(builder: Any, a: Component, b: Component) -> Component:
    return _add(builder, a, _negate(builder, b))


def _multiply(builder: Any, a: Component, b: Component) -> Component:
    slope = fused(builder, a.slope, b.value, scaled(builder, b.slope, a.value))
    return Component(builder.fmul(a.value, b.value), slope)


def fused(builder: Any, first: Any, factor: Any, rest: Any) -> Any:
    if first is None or rest is None:
        return rest if first is None else scaled(builder, first, factor)
    return call_llvm(builder, "fmuladd", first, factor, rest)


def multiply_add(builder: Any, a: Component, b: Component, c: Component) -> Component:
    slope = fused(builder, a.slope, b.value, fused(builder, b.slope, a.value, c.slope))
    return Component(fused(builder, a.value, b.value, c.value), slope)


def _divide(builder: Any, a: Component, b: Component) -> Component:
    quotient = builder.fdiv(a.value, b.value)
    top = _sum(builder, a.slope, scaled(builder, b.slope, builder.fneg(quotient)))
    if top is None:
        return Component(quotient)
    # Written as a reciprocal, so that it is the division above again when a is 1.
    return Component(quotient, scaled(builder, top, builder.fdiv(constant(1.0, quotient), b.value)))


def _register_arithmetic(symbol: Any, rule: Callable[..., Component]) -> None:
    type_callable(symbol)(lambda context: lambda a, b: common_type(a, b))

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        pairs = unpack_all(context, builder, signature.args, operands)
        return pack(builder, signature.return_type, [rule(builder, a, b) for a, b in pairs])

    for kinds in _OPERANDS:
        lower_builtin(symbol, *kinds)(lower)


def _register_comparison(symbol: Any, relation: str) -> None:
    type_callable(symbol)(
        lambda context: lambda a, b: (kind := common_type(a, b)) and MaskType(kind.width)
    )

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        ((a, b),) = unpack_all(context, builder, signature.args, operands)
        return builder.fcmp_ordered(relation, a.value, b.value)

    for kinds in _OPERANDS:
        lower_builtin(symbol, *kinds)(lower)


def _register_logic(symbol: Any, instruction: str) -> None:
    type_callable(symbol)(
        lambda context: lambda a, b: a if a == b and isinstance(a, MaskType) else None
    )
    lower_builtin(symbol, MaskType, MaskType)(
        lambda context, builder, signature, masks: getattr(builder, instruction)(*masks)
    )


for _symbols, _rule in (
    ((operator.add, operator.iadd), _add),
    ((operator.sub, operator.isub), _subtract),
    ((operator.mul, operator.imul), _multiply),
    ((operator.truediv,), _divide),
):
    for _symbol in _symbols:
        _register_arithmetic(_symbol, _rule)

_register_comparison(operator.lt, "<")
_register_comparison(operator.le, "<=")
_register_comparison(operator.gt, ">")
_register_comparison(operator.ge, ">=")
_register_logic(operator.and_, "and_")
_register_logic(operator.or_, "or_")

type_callable(operator.invert)(lambda context: lambda a: a if isinstance(a, MaskType) else None)
lower_builtin(operator.invert, MaskType)(
    lambda context, builder, signature, masks: builder.not_(masks[0])
)
type_callable(operator.neg)(lambda context: lambda a: common_type(a))


@lower_builtin(operator.neg, LaneType)
def _lower_negation(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    parts = unpack_all(context, builder, signature.args, operands)
    return pack(builder, signature.return_type, [_negate(builder, part) for (part,) in parts])
