"""Moving lanes to and from memory."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, type_callable

from orbitsieve._arrays import Floats
from orbitsieve._simd.types import (
    DOUBLES,
    LANES,
    WIDTH,
    Component,
    Lanes,
    LaneType,
    Pointer,
    pack,
    shuffle,
    unpack,
)

RUN = 8


def lane_table(rows: int) -> Floats:
    """Return zeros of shape (rows, WIDTH), aligned so that no load straddles a cache line."""
    spare = np.zeros(rows * WIDTH + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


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


def _row_address(builder: Any, table: Any, row: Any, past: int) -> Any:
    offset = builder.mul(builder.add(row, row.type(past)), row.type(WIDTH))
    return builder.bitcast(builder.gep(table, [offset]), DOUBLES.as_pointer())


@intrinsic
def load(typing: Any, table: Any, row: Any, like: Any) -> Any:
    """Return the value, of the type of `like`, that starts at a row of a lane table."""
    kind = like if isinstance(like, LaneType) else LANES

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        start = _address(context, builder, table, operands[0])
        packed = ir.Constant(ir.ArrayType(DOUBLES, kind.rows), ir.Undefined)
        for past in range(kind.rows):
            vector = builder.load(_row_address(builder, start, operands[1], past), align=8)
            packed = builder.insert_value(packed, vector, past)
        return packed

    return kind(table, types.intp, like), lower


@intrinsic
def store(typing: Any, table: Any, row: Any, value: Any) -> Any:
    """Write a value into a lane table, from a row onwards."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        start = _address(context, builder, table, operands[0])
        for past in range(value.rows):
            vector = builder.extract_value(operands[2], past)
            builder.store(vector, _row_address(builder, start, operands[1], past), align=8)
        return context.get_dummy_value()

    return types.none(table, types.intp, value), lower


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


def gather_run(numbers: Pointer, start: Lanes) -> tuple[Lanes, ...]:
    """Return `RUN` consecutive elements of `numbers`, from each lane's own `start`."""
    first = np.asarray(start).astype(np.intp)
    return tuple(numbers[first + past] for past in range(RUN))


type_callable(gather_run)(lambda context: lambda numbers, start: types.UniTuple(LANES, RUN))


@lower_builtin(gather_run, types.CPointer, LaneType)
def _lower_gather_run(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    # One wide load for each lane and a transposition beat the processor's own gathers.
    (start,) = unpack(context, builder, signature.args[1], operands[1])
    starts = builder.fptosi(start.value, ir.VectorType(ir.IntType(32), WIDTH))
    run_address = ir.VectorType(ir.DoubleType(), RUN).as_pointer()
    runs = []
    for lane in range(WIDTH):
        first = builder.gep(operands[0], [builder.extract_element(starts, ir.IntType(32)(lane))])
        runs.append(builder.load(builder.bitcast(first, run_address), align=8))
    blocks = [_transposed(builder, runs[lane : lane + RUN]) for lane in range(0, WIDTH, RUN)]
    columns = []
    for halves in zip(*blocks, strict=True):
        whole = shuffle(builder, halves[0], halves[-1], list(range(WIDTH)))
        columns.append(pack(builder, LANES, [Component(whole)]))
    return context.make_tuple(builder, signature.return_type, columns)


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose a square block by swapping ever larger off-diagonal tiles."""
    for size in (1, 2, 4):
        upper = [RUN + i - size if i & size else i for i in range(RUN)]
        lower = [RUN + i if i & size else i + size for i in range(RUN)]
        rows = [
            shuffle(builder, rows[row & ~size], rows[row | size], lower if row & size else upper)
            for row in range(RUN)
        ]
    return rows
