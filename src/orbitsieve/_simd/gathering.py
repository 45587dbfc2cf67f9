"""Looking up a run of numbers for each lane."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, type_callable

from orbitsieve._simd.jit import register_width
from orbitsieve._simd.operators import scaled
from orbitsieve._simd.primitives import BITS_OF_ONE
from orbitsieve._simd.types import (
    Component,
    Lanes,
    LaneType,
    Pointer,
    call_llvm,
    constant,
    doubles,
    integers,
    pack,
    shuffle,
    unpack,
)

RUN = 8
CELLS_PER_OCTAVE = 16
_CELL_SHIFT = 48  # a double's bits, less its sign, its exponent and those that number the cell


def gather_run(numbers: Pointer, start: Lanes) -> tuple[Lanes, ...]:
    """Return `RUN` consecutive elements of `numbers`, from each lane's own `start`."""
    first = np.asarray(start).astype(np.intp)
    return tuple(numbers[first + past] for past in range(RUN))


type_callable(gather_run)(
    lambda _: lambda numbers, start: types.UniTuple(LaneType(start.width), RUN)
)


@lower_builtin(gather_run, types.CPointer, LaneType)
def _lower_gather_run(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    kind = signature.args[1]
    (start,) = unpack(context, builder, kind, operands[1], kind)
    starts = builder.fptosi(start.value, integers(kind.width, 32))
    return context.make_tuple(builder, signature.return_type, _runs(builder, operands[0], starts))


@intrinsic
def own_runs(typing: Any, numbers: Any, like: Any) -> Any:
    """As `gather_run`, where the lanes' runs follow one another."""
    run = types.UniTuple(LaneType(like.width), RUN)

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        starts = ir.Constant(integers(like.width, 32), [RUN * lane for lane in range(like.width)])
        return context.make_tuple(builder, run, _runs(builder, operands[0], starts))

    return run(numbers, like), lower


@intrinsic
def gather_cell(typing: Any, numbers: Any, cells: Any, x: Any) -> Any:
    """Return the run for the cell that holds x, and x's distance from that cell's start.

    Cells divide each octave from x = 1 evenly, so that no logarithm is needed. The distance is in
    units of the octave's start. Past the last cell, and for NaN, that cell's run is returned.
    """
    run = types.UniTuple(LaneType(x.width), RUN)

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        ((value, slope),) = unpack(context, builder, x, operands[2], x)
        raw = builder.bitcast(value, integers(x.width))
        one, shift = constant(BITS_OF_ONE, raw), constant(_CELL_SHIFT, raw)
        wide = builder.lshr(builder.sub(raw, one), shift)
        cell = builder.trunc(wide, integers(x.width, 32))
        last = builder.trunc(builder.sub(operands[1], operands[1].type(1)), ir.IntType(32))
        last = builder.insert_element(cell, last, ir.IntType(32)(0))
        last = shuffle(builder, last, last, [0] * x.width)
        cell = builder.select(builder.icmp_unsigned("<", cell, last), cell, last)
        runs = _runs(builder, operands[0], builder.mul(cell, constant(RUN, cell)))
        within = builder.or_(builder.and_(raw, constant((1 << _CELL_SHIFT) - 1, raw)), one)
        distance = builder.fsub(builder.bitcast(within, value.type), constant(1.0, value))
        octave = builder.and_(raw, constant(0x7FF << 52, raw))
        shrink = builder.bitcast(builder.sub(builder.add(one, one), octave), value.type)
        place = pack(builder, x, [Component(distance, scaled(builder, slope, shrink))])
        parts = [context.make_tuple(builder, run, runs), place]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.Tuple([run, x])(numbers, types.intp, x), lower


def gather_polynomials(
    numbers: Pointer, start: Lanes, stride: int, t: Lanes
) -> tuple[tuple[Lanes, ...], tuple[Lanes, ...]]:
    """Return the values and the slopes at t of `RUN` polynomials of degree 7.

    The coefficients of each power are a run, and lie `stride` past those of the power before.
    """
    places = np.add.outer(np.arange(RUN) * stride, np.arange(RUN))
    runs = numbers.take(np.add.outer(places, np.asarray(start).astype(np.intp)))
    value, slope = runs[-1], 0.0
    for run in runs[-2::-1]:
        slope, value = slope * t + value, value * t + run
    return tuple(value), tuple(np.asarray(slope))


type_callable(gather_polynomials)(
    lambda _: lambda numbers, start, stride, t: types.UniTuple(types.UniTuple(t, RUN), 2)
)


@lower_builtin(gather_polynomials, types.CPointer, LaneType, types.Integer, LaneType)
def _lower_gather_polynomials(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    # Horner's rule runs on one lane's whole runs, so that only its results need transposing.
    numbers, start, stride, place = operands
    kind = signature.args[3]
    (start,) = unpack(context, builder, signature.args[1], start, kind)
    (t,) = unpack(context, builder, kind, place, kind)
    firsts = _addresses(builder, numbers, builder.fptosi(start.value, integers(kind.width, 32)))
    orders = 3 if kind.dual else 2

    def derivatives(lane: int, past: int, side: int) -> list[Any]:
        own = shuffle(builder, t.value, t.value, [lane] * side)
        found: list[Any] = []
        for power in reversed(range(RUN)):
            offset = builder.add(builder.mul(stride, stride.type(power)), stride.type(past))
            lower = [_load_run(builder, firsts[lane], offset, side), *found]
            found = [
                call_llvm(builder, "fmuladd", f, own, c) for f, c in zip(found, lower, strict=False)
            ]
            found = (found + lower[-1:])[:orders]
        return found

    values, slopes, *halved_bends = _by_lanes(builder, kind.width, derivatives)
    bends = [builder.fadd(b, b) for b in halved_bends[0]] if kind.dual else slopes
    tuples = [
        context.make_tuple(
            builder,
            signature.return_type[0],
            [
                pack(builder, kind, [Component(f, scaled(builder, t.slope, df))])
                for f, df in zip(*pair, strict=True)
            ],
        )
        for pair in ((values, slopes), (slopes, bends))
    ]
    return context.make_tuple(builder, signature.return_type, tuples)


def _addresses(builder: Any, numbers: Any, starts: Any) -> list[Any]:
    lanes = map(ir.IntType(32), range(starts.type.count))
    return [builder.gep(numbers, [builder.extract_element(starts, lane)]) for lane in lanes]


def _load_run(builder: Any, first: Any, offset: Any, side: int) -> Any:
    return builder.load(
        builder.bitcast(builder.gep(first, [offset]), doubles(side).as_pointer()), align=8
    )


def _runs(builder: Any, numbers: Any, starts: Any) -> list[Any]:
    """One wide load for each lane and a transposition beat the processor's own gathers."""
    firsts, width = _addresses(builder, numbers, starts), starts.type.count
    (columns,) = _by_lanes(
        builder,
        width,
        lambda lane, past, side: [_load_run(builder, firsts[lane], ir.IntType(64)(past), side)],
    )
    return [pack(builder, LaneType(width), [Component(column)]) for column in columns]


def _by_lanes(
    builder: Any, width: int, pieces: Callable[[int, int, int], list[Any]]
) -> list[list[Any]]:
    """Turn each lane's runs, made one register at a time, into `RUN` vectors across the lanes."""
    side = min(width, register_width())
    found = []
    for past in range(0, RUN, side):
        blocks = []
        for first in range(0, width, side):
            made = [pieces(lane, past, side) for lane in range(first, first + side)]
            blocks.append([_transposed(builder, list(rows)) for rows in zip(*made, strict=True)])
        found.append(
            [
                [_joined(builder, parts) for parts in zip(*run, strict=True)]
                for run in zip(*blocks, strict=True)
            ]
        )
    return [[column for piece in run for column in piece] for run in zip(*found, strict=True)]


def _joined(builder: Any, parts: Any) -> Any:
    while len(parts) > 1:
        order = list(range(2 * parts[0].type.count))
        parts = [
            shuffle(builder, a, b, order) for a, b in zip(parts[::2], parts[1::2], strict=True)
        ]
    return parts[0]


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose a square block by swapping ever larger off-diagonal tiles."""
    side = len(rows)
    for size in (size for size in (1, 2, 4) if size < side):
        upper = [side + i - size if i & size else i for i in range(side)]
        lower = [side + i if i & size else i + size for i in range(side)]
        rows = [
            shuffle(builder, rows[row & ~size], rows[row | size], lower if row & size else upper)
            for row in range(side)
        ]
    return rows
