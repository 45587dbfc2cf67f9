"""Two numbers of single precision in the place of one double, for twice the sums in a register.

A pair is stored, loaded and transposed as the double with its bits. Only these functions may look
inside one. The double 0 is a pair of zeros.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from orbitsieve._arrays import Floats
from orbitsieve._simd.types import (
    Component,
    call_llvm,
    common_type,
    doubles,
    pack,
    shuffle,
    unpack_all,
)


def as_pairs(numbers: Floats) -> Floats:
    """Return the pairs whose two numbers lie along the last axis."""
    return np.ascontiguousarray(numbers, np.float32).view(np.float64)[..., 0]


def _singles(count: int) -> ir.VectorType:
    return ir.VectorType(ir.FloatType(), count)


@intrinsic
def twice_over(typing: Any, x: Any) -> Any:
    """Return the pair (x, x)."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        short = builder.fptrunc(builder.extract_value(operands[0], 0), _singles(x.width))
        both = shuffle(builder, short, short, [place // 2 for place in range(2 * x.width)])
        return pack(builder, x, [Component(builder.bitcast(both, doubles(x.width)))])

    return x(x), lower


@intrinsic
def pair_fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a b + c, for the first numbers of three pairs and for their second."""
    kind = common_type(a, b, c)
    assert kind is not None

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        (parts,) = unpack_all(context, builder, signature.args, operands)
        pairs = (builder.bitcast(part.value, _singles(2 * kind.width)) for part in parts)
        found = builder.bitcast(call_llvm(builder, "fmuladd", *pairs), doubles(kind.width))
        return pack(builder, kind, [Component(found)])

    return kind(a, b, c), lower


@intrinsic
def unpaired(typing: Any, pair: Any) -> Any:
    """Return a pair's first number and its second, as doubles."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        both = builder.bitcast(builder.extract_value(operands[0], 0), _singles(2 * pair.width))
        picks = (list(range(first, 2 * pair.width, 2)) for first in (0, 1))
        wide = (builder.fpext(shuffle(builder, both, both, p), doubles(pair.width)) for p in picks)
        parts = [pack(builder, pair, [Component(own)]) for own in wide]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(pair, 2)(pair), lower
