"""Moving lanes to and from memory."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from orbitsieve._arrays import Floats
from orbitsieve._simd.types import WIDTH, Component, LaneType, doubles, pack


def lane_table(rows: int) -> Floats:
    """Return zeros of shape (rows, WIDTH), aligned so that no load straddles a cache line."""
    return aligned_zeros(rows * WIDTH).reshape(rows, WIDTH)


def aligned_zeros(count: int) -> Floats:
    spare = np.zeros(count + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + count]


def _address(context: Any, builder: Any, kind: Any, source: Any) -> Any:
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, source).data
    return source


@intrinsic
def pointer(typing: Any, source: Any, offset: Any) -> Any:
    """Return the address of element `offset` of a contiguous array, or past another address."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return builder.gep(_address(context, builder, source, operands[0]), [operands[1]])

    return types.CPointer(types.float64)(source, types.intp), lower


def _row_address(builder: Any, table: Any, row: Any, past: int, width: int) -> Any:
    offset = builder.mul(builder.add(row, row.type(past)), row.type(WIDTH))
    return builder.bitcast(builder.gep(table, [offset]), doubles(width).as_pointer())


@intrinsic
def load(typing: Any, table: Any, row: Any, like: Any) -> Any:
    """Return the value, of the type of `like`, that starts at a row of a lane table."""
    kind = like if isinstance(like, LaneType) else LaneType()

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        start = _address(context, builder, table, operands[0])
        packed = ir.Constant(context.get_value_type(kind), ir.Undefined)
        for past in range(kind.rows):
            vector = builder.load(
                _row_address(builder, start, operands[1], past, kind.width), align=8
            )
            packed = builder.insert_value(packed, vector, past)
        return packed

    return kind(table, types.intp, like), lower


@intrinsic(prefer_literal=True)
def reread(typing: Any, address: Any, width: Any) -> Any:
    """Return the number at an address if `width` is 1, and else a run of that many.

    Such reads stay where and in the order that they are written. LLVM would otherwise make them
    early, run out of AVX2's 16 registers, and copy every value through the stack.
    """
    if not isinstance(width, types.IntegerLiteral):
        return None
    count = width.literal_value
    kind = types.float64 if count == 1 else LaneType(count)

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        held = ir.DoubleType() if count == 1 else doubles(count)
        value = _VolatileLoad(builder.block, builder.bitcast(operands[0], held.as_pointer()))
        builder._insert(value)
        return value if count == 1 else pack(builder, kind, [Component(value)])

    return kind(address, width), lower


class _VolatileLoad(ir.LoadInstr):
    """llvmlite has no volatile load of its own."""

    def descr(self, text: list[str]) -> None:
        (address,) = self.operands
        text.append(
            f"load volatile {self.type}, {address.type} {address.get_reference()}, align 8\n"
        )


@intrinsic
def store(typing: Any, table: Any, row: Any, value: Any) -> Any:
    """Write a value into a lane table, from a row onwards."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        start = _address(context, builder, table, operands[0])
        for past in range(value.rows):
            vector = builder.extract_value(operands[2], past)
            builder.store(
                vector, _row_address(builder, start, operands[1], past, value.width), align=8
            )
        return context.get_dummy_value()

    return types.none(table, types.intp, value), lower


@intrinsic(prefer_literal=True)
def stack_table(typing: Any, rows: Any) -> Any:
    """Return a lane table on the stack, whose contents are not set."""
    if not isinstance(rows, types.IntegerLiteral):
        return None

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        with builder.goto_entry_block():
            table = builder.alloca(ir.DoubleType(), rows.literal_value * WIDTH)
        table.align = 64
        return table

    return types.CPointer(types.float64)(rows), lower


@intrinsic
def prefetch(typing: Any, address: Any) -> Any:
    """Start to bring a cache line near, without waiting for it."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        word, byte = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # The three flags mean: to be read, into the nearest cache, as data.
        builder.call(function, [builder.bitcast(operands[0], byte), word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.none(address), lower


@intrinsic
def is_raised(typing: Any, flag: Any) -> Any:
    """Read a one-element integer array that another thread may set at any time."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        value = builder.load_atomic(_address(context, builder, flag, operands[0]), "monotonic", 8)
        return builder.icmp_signed("!=", value, value.type(0))

    return types.boolean(flag), lower


@intrinsic
def align_stack(typing: Any) -> Any:
    """Make the calling kernel spill its registers to whole cache lines.

    LLVM aligns a stack frame only if it holds an aligned object before registers are allocated.
    """

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        with builder.goto_entry_block():
            anchor = builder.alloca(ir.IntType(8))
        anchor.align = 64
        keep = ir.InlineAsm(ir.FunctionType(ir.VoidType(), [anchor.type]), "", "r", True)
        builder.call(keep, [anchor])
        return context.get_dummy_value()

    return types.none(), lower
