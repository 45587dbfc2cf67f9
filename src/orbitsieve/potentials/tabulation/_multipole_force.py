"""The force of a table of multipoles (see `_multipoles`), inside a kernel."""

import numpy as np

from orbitsieve._simd.functions import clip, dot, log1p
from orbitsieve._simd.gathering import RUN, gather_polynomials
from orbitsieve._simd.jit import helper, inlined
from orbitsieve._simd.memory import load, pointer, stack_table, store
from orbitsieve._simd.primitives import floor, fma, join, lanes, select, split, spread, sqrt
from orbitsieve._simd.types import Lanes, Pointer

# The header fills a cache line, with the two numbers that lead a record.
CORE, DENSITY, CELLS, DEGREE, ORDER, STRIDE, HEADER = range(7)
AT_THE_CENTRE = 1e-30  # of the core squared: it spares the direction a division by 0
_EACH = 4  # rows of a term: its value and its slope, each with a derivative
_ROWS = RUN * _EACH


@inlined
def _fetch(numbers: Pointer, start: Lanes, stride: int, u: Lanes, terms: Pointer) -> None:
    values, slopes = gather_polynomials(numbers, start, stride, u)
    for term in range(RUN):
        store(terms, _EACH * term, values[term])
        store(terms, _EACH * term + 2, slopes[term])


@helper
def gradient(constants: Pointer, position: Lanes) -> Lanes:
    core, stride = constants[CORE], int(constants[STRIDE])
    r = sqrt(dot(position, position) + AT_THE_CENTRE * core * core)
    inverse, u = 1.0 / r, constants[DENSITY] * log1p(r * (1.0 / core))
    direction, cell = inverse * position, floor(clip(lanes(u), 0.0, constants[CELLS] - 1.0))
    (x, y, z), start, zero = split(direction), cell * float(RUN * stride), spread(0.0, r)
    along_u = along_x = along_y = along_z = zero
    # The wave (x + i y)^m, and its derivative along x.
    real, imaginary, real_x, imaginary_x = spread(1.0, r), zero, zero, zero
    terms, term = stack_table(_ROWS), 0
    for m in range(int(constants[ORDER]) + 1):
        for is_sine in range(2 if m else 1):
            value = slope = rise = zero
            for _ in range(int(constants[DEGREE]) - m + 1):
                if term % RUN == 0:
                    _fetch(pointer(constants, HEADER + term), start, stride, u - cell, terms)
                row, term = _EACH * (term % RUN), term + 1
                rise, value = fma(rise, z, value), fma(value, z, load(terms, row, r))
                slope = fma(slope, z, load(terms, row + 2, r))
            wave = imaginary if is_sine else real
            along_u, along_z = fma(slope, wave, along_u), fma(rise, wave, along_z)
            along_x = fma(value, imaginary_x if is_sine else real_x, along_x)
            along_y = fma(value, real_x if is_sine else -imaginary_x, along_y)
        real_x, imaginary_x = (m + 1.0) * real, (m + 1.0) * imaginary
        real, imaginary = fma(real, x, -(imaginary * y)), fma(real, y, imaginary * x)
    around = inverse * join(along_x, along_y, along_z)
    outward = along_u * constants[DENSITY] / (r + core) - dot(direction, around)
    return fma(select(u <= constants[CELLS], outward, np.nan), direction, around)
