"""The force of patches (see `_patches`) and its derivative, inside a kernel.

A patch is a polynomial of degree 5 in u and 7 in v. Written as low(u) + u^3 high(u), it is three
runs of pairs: one run for each power of u in those two quadratics, and one pair for each power of
v. The sums over harmonics and over u go one orbit at a time, and the rest across the orbits.
"""

import math

from orbitsieve._simd.functions import clip
from orbitsieve._simd.gathering import RUN, own_runs
from orbitsieve._simd.jit import helper, inlined
from orbitsieve._simd.memory import load, pointer, reread, stack_table, store
from orbitsieve._simd.pairs import pair_fma, twice_over, unpaired
from orbitsieve._simd.primitives import (
    absolute,
    binary_exponent,
    chained,
    floor,
    fma,
    join,
    lanes,
    select,
    split,
    width_of,
    zeros,
)
from orbitsieve._simd.types import WIDTH, Lanes, Mask, Pointer

# After the header comes where each cell's patches start, and where the last cell's end. Cell 0
# stands for all that lies outside. A cell with no patch is not known.
ROWS, COLUMNS, HARMONICS, INVERSE_R02, INVERSE_Z0, SCALE, HEADER = range(7)
ROWS_PER_OCTAVE, COLUMNS_PER_OCTAVE = 8, 6
MOST_HARMONICS = 16
LEAST_TOLERANCE = 1e-7  # of a step that uses patches: a tighter one would feel their round-off
PATCH = 3 * RUN

# Rows of the lane table that holds what the sums need.
_LANES, _CELL, _U, _KNOWN, _WAVES = range(5)
_COSINE, _SINE, _BEND, _EACH = range(4)  # of a wave: cos, k sin and k^2 cos
_INPUTS = _WAVES + MOST_HARMONICS * _EACH
# The sums of the patches with those three weights. U marks a derivative along u.
_PHI, _PHI_U, _HALF_PHI_UU, _AROUND, _AROUND_U, _AROUND_TWICE, _OUTPUTS = range(0, 7 * RUN, RUN)


@inlined
def _cell_of(x: Lanes, offset: float, per_octave: int) -> tuple[Lanes, Lanes, Lanes]:
    """Return the cell of offset + x, the share of it that lies below that, and that share's rate.

    Cells divide each octave from 1 evenly. In the first, the share keeps all the digits of x.
    """
    octave, shrink = binary_exponent((x + offset) * math.sqrt(0.5))
    rate = per_octave * shrink
    within = fma(x, rate, fma(rate, offset, -per_octave))
    part = floor(clip(within, 0.0, per_octave - 1.0))
    return fma(octave, per_octave, part), within - part, rate


@inlined
def _own(column: Pointer, row: int) -> float:
    return reread(pointer(column, row * WIDTH), 1)


@inlined
def _runs_of(patch: Pointer) -> tuple[Lanes, Lanes, Lanes]:
    return (
        reread(patch, RUN),
        reread(pointer(patch, RUN), RUN),
        reread(pointer(patch, 2 * RUN), RUN),
    )


@inlined
def _added(weight: float, runs: tuple[Lanes, ...], to: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    return (
        pair_fma(weight, runs[0], to[0]),
        pair_fma(weight, runs[1], to[1]),
        pair_fma(weight, runs[2], to[2]),
    )


@inlined
def _store_quadratic(sums: Pointer, row: int, c: tuple[Lanes, ...], u: float) -> None:
    """Store its value and its slope."""
    linear = pair_fma(c[2], u, c[1])
    store(sums, row, pair_fma(linear, u, c[0]))
    store(sums, row + RUN, pair_fma(c[2], u, linear))


@inlined
def _sum_patches(patches: Pointer, own: Pointer, sums: Pointer, waves: bool | None) -> None:
    """Store one orbit's sums. `own` is its column of the lane table."""
    cell, u = pointer(patches, HEADER + int(_own(own, _CELL))), _own(own, _U)
    start, end = int(cell[0]), int(cell[1])
    own[_KNOWN * WIDTH] = cell[1] - cell[0]
    phi = _runs_of(pointer(patches, start))
    if waves is not None:
        around = twice = zeros(RUN), zeros(RUN), zeros(RUN)
        wave = pointer(own, _WAVES * WIDTH)
        for place in range(start + PATCH, end, PATCH):
            runs = _runs_of(pointer(patches, place))
            phi, around = (
                _added(_own(wave, _COSINE), runs, phi),
                _added(_own(wave, _SINE), runs, around),
            )
            twice, wave = _added(_own(wave, _BEND), runs, twice), pointer(wave, _EACH * WIDTH)
        _store_quadratic(sums, _AROUND, around, u)
        store(sums, _AROUND_TWICE, pair_fma(pair_fma(twice[2], u, twice[1]), u, twice[0]))
    _store_quadratic(sums, _PHI, phi, u)
    store(sums, _HALF_PHI_UU, phi[2])


@inlined
def _along_v(sums: Pointer, row: int, v: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return the pairs of a sum's value, its slope and half its second derivative."""
    c = own_runs(pointer(sums, row * WIDTH), v)
    value, slope, bend = pair_fma(pair_fma(c[7], v, c[6]), v, c[5]), c[7], c[7]
    slope = pair_fma(slope, v, pair_fma(c[7], v, c[6]))
    for power in range(4, -1, -1):
        bend, slope = pair_fma(bend, v, slope), pair_fma(slope, v, value)
        value = pair_fma(value, v, c[power])
    return value, slope, bend


@inlined
def _level(pair: Lanes, u: Lanes) -> Lanes:
    low, high = unpaired(pair)
    return fma(high, u * u * u, low)


@inlined
def _slope(pair: Lanes, pair_u: Lanes, u: Lanes) -> Lanes:
    return fma(unpaired(pair)[1], 3.0 * (u * u), _level(pair_u, u))


@inlined
def _store_waves(table: Pointer, count: int, cos2: Lanes, sin2: Lanes) -> None:
    cosine, sine = cos2, sin2
    for k in range(1, count):
        wave = _WAVES + (k - 1) * _EACH
        store(table, wave + _COSINE, twice_over(cosine))
        store(table, wave + _SINE, twice_over(k * sine))
        store(table, wave + _BEND, twice_over(k * k * cosine))
        cosine, sine = fma(cosine, cos2, -(sine * sin2)), fma(sine, cos2, cosine * sin2)


@helper
def gradient(patches: Pointer, position: Lanes, waves: bool | None) -> tuple[Lanes, Mask]:
    """Return it at a dual position, and where it is known. With None, no wave is compiled."""
    x, y, z = split(position)
    R2, height = fma(x, x, y * y), absolute(z)
    row, u, u_rate = _cell_of(lanes(R2) * patches[INVERSE_R02], 0.0, ROWS_PER_OCTAVE)
    column, v, v_rate = _cell_of(lanes(height) * patches[INVERSE_Z0], 1.0, COLUMNS_PER_OCTAVE)
    inside = (row >= 0.0) & (row < patches[ROWS]) & (column >= 0.0) & (column < patches[COLUMNS])
    table, sums = stack_table(_INPUTS), stack_table(_OUTPUTS)
    store(table, _CELL, select(inside, fma(column, patches[ROWS], row + 1.0), 0.0))
    store(table, _U, twice_over(u))
    if waves is not None:
        inverse = 1.0 / R2
        (x0, y0, _), doubled = split(lanes(position)), 2.0 * lanes(inverse)
        _store_waves(table, int(patches[HARMONICS]), fma(x0 * x0, doubled, -1.0), x0 * y0 * doubled)
    # A count that is read back keeps the loop rolled, and so within the cache of instructions.
    table[_LANES] = width_of(x)
    for lane in range(int(_own(table, _LANES))):
        _sum_patches(patches, pointer(table, lane), pointer(sums, lane * RUN), waves)

    u_rate, v_rate, at = u_rate * patches[INVERSE_R02], v_rate * patches[INVERSE_Z0], twice_over(v)
    du, dv = chained(0.0, u_rate, R2), chained(0.0, v_rate, height)
    (phi, phi_v, half_phi_vv), (phi_u, phi_uv, _) = (
        _along_v(sums, _PHI, at),
        _along_v(sums, _PHI_U, at),
    )
    half_uu = _slope(phi_u, _along_v(sums, _HALF_PHI_UU, at)[0], u)
    uu, uv = 2.0 * fma(unpaired(phi)[1], 3.0 * u, half_uu), _slope(phi_v, phi_uv, u)
    along_u = chained(_slope(phi, phi_u, u), 1.0, fma(uu, du, uv * dv))
    along_v = chained(_level(phi_v, u), 1.0, fma(uv, du, 2.0 * _level(half_phi_vv, u) * dv))
    sideways = 0.0 * du
    if waves is not None:
        turn = chained(0.0, doubled, x0 * y - y0 * x)  # of twice the azimuth
        around, around_v, _ = _along_v(sums, _AROUND, at)
        by_u, by_v = _slope(around, _along_v(sums, _AROUND_U, at)[0], u), _level(around_v, u)
        along_u, along_v = chained(along_u, -by_u, turn), chained(along_v, -by_v, turn)
        change = fma(
            by_u, du, fma(by_v, dv, _level(_along_v(sums, _AROUND_TWICE, at)[0], u) * turn)
        )
        sideways = chained(_level(around, u), 1.0, change) * inverse * (2.0 * patches[SCALE])
    radial, v_rate = along_u * (u_rate * (2.0 * patches[SCALE])), v_rate * patches[SCALE]
    vertical = along_v * select(z < 0.0, -v_rate, v_rate)
    found = join(fma(radial, x, sideways * y), fma(radial, y, -(sideways * x)), vertical)
    return found, load(table, _KNOWN, u) > 0.0
