"""The numba types of lanes and masks, and their LLVM form.

A lane value is an LLVM vector of `WIDTH` doubles, so every operation on it is a vector
instruction on any processor, and every lane goes through the same arithmetic. It may have
three components, and it may be dual: carry a derivative beside each value.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

# Two AVX-512 registers or four AVX2 ones: enough independent work to hide each latency.
WIDTH = 16

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
BOOLEANS = ir.VectorType(ir.IntType(1), WIDTH)

# In signatures: a lane value inside a kernel, or an array when the same code runs under numpy.
Lanes = Any
Mask = Any
Pointer = Any


class LaneType(types.Type):
    def __init__(self, components: int = 1, dual: bool = False) -> None:
        self.components, self.dual = components, dual
        self.rows = components * (2 if dual else 1)
        super().__init__(name=f"Lanes{components}{'Dual' if dual else ''}")


class MaskType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="LaneMask")


LANES = LaneType()
MASK = MaskType()


@register_model(LaneType)
class _LaneModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LaneType) -> None:
        super().__init__(manager, kind, ir.ArrayType(DOUBLES, kind.rows))


@register_model(MaskType)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: MaskType) -> None:
        super().__init__(manager, kind, BOOLEANS)


class Component(NamedTuple):
    """One LLVM vector of values, and one of derivatives (None where they are all zero)."""

    value: Any
    slope: Any = None


def common_type(*kinds: Any) -> LaneType | None:
    """Return the type that operands broadcast to, or None if this is not a lane operation."""
    lanes = [kind for kind in kinds if isinstance(kind, LaneType)]
    if not lanes or not all(isinstance(kind, LaneType | types.Number) for kind in kinds):
        return None
    return LaneType(max(kind.components for kind in lanes), any(kind.dual for kind in lanes))


def constant(number: float, vector: ir.VectorType = DOUBLES) -> ir.Constant:
    return ir.Constant(vector, [number] * WIDTH)


def shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), picks)
    return builder.shuffle_vector(first, second, order)


def unpack(context: Any, builder: Any, kind: Any, packed: Any, count: int = 1) -> list[Component]:
    """Return `count` components of a lane value or plain number, repeating a single one."""
    if not isinstance(kind, LaneType):
        number = context.cast(builder, packed, kind, types.float64)
        first = builder.insert_element(constant(0.0), number, ir.IntType(32)(0))
        return [Component(shuffle(builder, first, first, [0] * WIDTH))] * count
    rows = [builder.extract_value(packed, row) for row in range(kind.rows)]
    parts = [Component(*rows[axis :: kind.components]) for axis in range(kind.components)]
    return parts * (count // kind.components)


def pack(builder: Any, kind: LaneType, parts: list[Component]) -> Any:
    """Return the LLVM form of a lane value: all its values, then all its derivatives."""
    rows = [part.value for part in parts]
    if kind.dual:
        rows += [constant(0.0) if part.slope is None else part.slope for part in parts]
    packed = ir.Constant(ir.ArrayType(DOUBLES, kind.rows), ir.Undefined)
    for row, vector in enumerate(rows):
        packed = builder.insert_value(packed, vector, row)
    return packed
