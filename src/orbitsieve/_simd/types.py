"""The numba types of lanes and masks, and their LLVM form.

A lane value is an LLVM vector of doubles, so every operation on it is a vector instruction on any
processor. Nothing is fused or reordered unless the source says so, so every lane, at every width,
goes through the same arithmetic. A value may have three components, and it may be dual: carry a
derivative beside each value.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

# Two AVX-512 registers or four AVX2 ones: enough independent work to hide each latency.
# Lane tables always have this many columns; a narrower value uses the first of them.
WIDTH = 16

# In signatures: a lane value inside a kernel, or an array when the same code runs under numpy.
Lanes = Any
Mask = Any
Pointer = Any


def doubles(width: int) -> ir.VectorType:
    return ir.VectorType(ir.DoubleType(), width)


def integers(width: int, size: int = 64) -> ir.VectorType:
    return ir.VectorType(ir.IntType(size), width)


class LaneType(types.Type):
    def __init__(self, width: int = WIDTH, components: int = 1, dual: bool = False) -> None:
        self.width, self.components, self.dual = width, components, dual
        self.rows = components * (2 if dual else 1)
        super().__init__(name=f"Lanes{width}x{components}{'Dual' if dual else ''}")


class MaskType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"LaneMask{width}")


@register_model(LaneType)
class _LaneModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LaneType) -> None:
        super().__init__(manager, kind, ir.ArrayType(doubles(kind.width), kind.rows))


@register_model(MaskType)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: MaskType) -> None:
        super().__init__(manager, kind, integers(kind.width, 1))


class Component(NamedTuple):
    """One LLVM vector of values, and one of derivatives (None where they are all zero)."""

    value: Any
    slope: Any = None


def common_type(*kinds: Any) -> LaneType | None:
    """Return the type that operands broadcast to, or None if this is not a lane operation."""
    lanes = [kind for kind in kinds if isinstance(kind, LaneType)]
    if not lanes or not all(isinstance(kind, LaneType | types.Number) for kind in kinds):
        return None
    (width,) = {kind.width for kind in lanes}
    return LaneType(width, max(k.components for k in lanes), any(k.dual for k in lanes))


def constant(number: float, like: Any) -> ir.Constant:
    """Return a number as a vector of the type of the LLVM value `like`."""
    return ir.Constant(like.type, [number] * like.type.count)


def shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(integers(len(picks), 32), picks))


def call_llvm(builder: Any, name: str, *vectors: Any) -> Any:
    kind = vectors[0].type
    signature = ir.FunctionType(kind, [kind] * len(vectors))
    declared = cgutils.get_or_insert_function(
        builder.module, signature, f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    )
    return builder.call(declared, vectors)


def unpack(context: Any, builder: Any, kind: Any, packed: Any, to: LaneType) -> list[Component]:
    """Return a lane value or a plain number as the components of the type `to`."""
    if not isinstance(kind, LaneType):
        number = context.cast(builder, packed, kind, types.float64)
        empty = ir.Constant(doubles(to.width), ir.Undefined)
        first = builder.insert_element(empty, number, ir.IntType(32)(0))
        return [Component(shuffle(builder, first, first, [0] * to.width))] * to.components
    rows = [builder.extract_value(packed, row) for row in range(kind.rows)]
    parts = [Component(*rows[axis :: kind.components]) for axis in range(kind.components)]
    return parts * (to.components // kind.components)


def unpack_all(context: Any, builder: Any, kinds: Any, operands: Any) -> Iterator[Any]:
    """Yield the operands' matching components, once they are broadcast together."""
    to = common_type(*kinds)
    assert to is not None
    pairs = zip(kinds, operands, strict=True)
    return zip(*(unpack(context, builder, kind, value, to) for kind, value in pairs), strict=True)


def pack(builder: Any, kind: LaneType, parts: list[Component]) -> Any:
    """Return the LLVM form of a lane value: all its values, then all its derivatives."""
    rows = [part.value for part in parts]
    if kind.dual:
        rows += [constant(0.0, part.value) if part.slope is None else part.slope for part in parts]
    packed = ir.Constant(ir.ArrayType(doubles(kind.width), kind.rows), ir.Undefined)
    for row, vector in enumerate(rows):
        packed = builder.insert_value(packed, vector, row)
    return packed
