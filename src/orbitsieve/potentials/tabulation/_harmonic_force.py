"""The force of a table of harmonics (see `_harmonics`), inside a kernel.

The sums over rows and harmonics run one orbit at a time, on vectors of the eight powers of v. So
each orbit reads whole cache lines, and stops at its own last harmonic. Only the sums are then
turned into vectors across the orbits.

`lowest` is None for a table of cosines, for which the rest is then not compiled.
"""

from orbitsieve._simd.functions import polynomial
from orbitsieve._simd.gathering import RUN, own_runs
from orbitsieve._simd.jit import helper, inlined, register_width
from orbitsieve._simd.memory import pointer, prefetch, reread, stack_table, store
from orbitsieve._simd.primitives import (
    absolute,
    bits,
    chained,
    fma,
    is_dual,
    join,
    lanes,
    select,
    split,
    spread,
    sqrt,
    width_of,
    zeros,
)
from orbitsieve._simd.types import WIDTH, Lanes, Pointer
from orbitsieve.potentials.tabulation import _spline
from orbitsieve.potentials.tabulation._spline import DEGREE, Eight

# After the grid come the number of harmonics, and for each its start, its rows and its columns.
COUNT, BOXES = _spline.HEADER, _spline.HEADER + 1
_NEAR_AXIS = 1e-40  # of R0^2: it spares the azimuth a division by 0, and changes nothing

_MANY_REGISTERS = register_width() == 8

MOST = 40  # harmonics, so up to m = 78

# Rows of the lane table that holds what the sums need.
_LANES, _FELT, _SHARE, _WEIGHTS = range(4)
_SLOPES, _BENDS, _HARMONICS = (_WEIGHTS + order * RUN for order in (1, 2, 3))
_START, _COSINE, _SINE, _BEND, _EACH = range(5)  # from `_HARMONICS` on: cos, k sin and k^2 cos
_INPUTS = _HARMONICS + MOST * _EACH
# The sums: of Phi, and of the waves f cos, k f sin and k^2 f cos. U marks a derivative along u.
_PHI, _PHI_U, _WAVES, _AROUND, _PHI_UU, _WAVES_U, _AROUND_U, _AROUND_TWICE, _OUTPUTS = range(
    0, 9 * RUN, RUN
)


@inlined
def azimuth_of(constants: Pointer, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return cos 2 phi, sin 2 phi and the factor s."""
    R2, R02 = fma(x, x, y * y), constants[_spline.R0_SQUARED]
    inverse = 1.0 / (R2 + _NEAR_AXIS * R02)
    return (x - y) * (x + y) * inverse, 2.0 * x * y * inverse, R2 * (1.0 / (R2 + R02))


@inlined
def cartesian_gradient(
    constants: Pointer, x: Lanes, y: Lanes, z: Lanes, sums: tuple[Lanes, ...]
) -> tuple[Lanes, Lanes, Lanes]:
    """Return it from Phi's slopes along u and v, and the sums of f cos and of k f sin."""
    along_u, along_v, waves, around = sums
    R02, v_density = constants[_spline.R0_SQUARED], constants[_spline.V_DENSITY]
    softened = 1.0 / (fma(x, x, y * y) + R02)
    radial = fma(along_u, DEGREE * constants[_spline.U_DENSITY], R02 * softened * waves)
    vertical = select(z < 0.0, -v_density, v_density) / (absolute(z) + constants[_spline.Z0])
    twice = softened + softened
    return (
        twice * fma(radial, x, around * y),
        twice * fma(radial, y, -(around * x)),
        along_v * vertical,
    )


@inlined
def half_order(k: int, lowest: int | None) -> float:
    """Return m / 2 for a table's harmonic k."""
    if lowest is None:
        return k
    return 0.5 * lowest + (k - 1) // 2


@inlined
def first_wave(constants: Pointer, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return cos phi, sin phi and the root of s, which odd harmonics have in its place."""
    R02 = constants[_spline.R0_SQUARED]
    R2 = fma(x, x, fma(y, y, _NEAR_AXIS * R02))
    inverse = 1.0 / sqrt(R2)
    return x * inverse, y * inverse, sqrt(R2 / (R2 + R02))


@inlined
def _list_harmonics(
    constants: Pointer,
    table: Pointer,
    row: Lanes,
    column: Lanes,
    twice: tuple[Lanes, Lanes],
    first: tuple[Lanes, Lanes],
    lowest: int | None,
) -> None:
    """Store how many harmonics reach each orbit's cell, where their rows start, and their waves."""
    (cosine, sine), (cos2, sin2), felt = first, twice, spread(0.0, row)
    for k in range(int(constants[COUNT])):
        box, own = pointer(constants, BOXES + 3 * k), _HARMONICS + k * _EACH
        reaches = (row < box[1]) & (column < box[2]) & (felt >= k)
        if bits(reaches) == 0:
            break
        felt = select(reaches, felt + 1.0, felt)
        start = fma(fma(column, box[1] + DEGREE, row), RUN, box[0])
        store(table, own + _START, select(reaches, start, box[0]))
        is_sine = lowest is not None and k % 2 == 0
        store(table, own + _COSINE, sine if is_sine else cosine)
        store(table, own + _SINE, half_order(k, lowest) * (-cosine if is_sine else sine))
        store(table, own + _BEND, half_order(k, lowest) ** 2 * (sine if is_sine else cosine))
        if lowest is None or (is_sine and k > 0):
            cosine, sine = fma(cosine, cos2, -(sine * sin2)), fma(sine, cos2, cosine * sin2)
    store(table, _FELT, felt)


@inlined
def _own(column: Pointer, row: int) -> float:
    return reread(pointer(column, row * WIDTH), 1)


@inlined
def _held(column: Pointer, row: int) -> float:
    """As `_own`, but it may stay in a register, where there are enough of them."""
    return column[row * WIDTH] if _MANY_REGISTERS else _own(column, row)


@inlined
def _along_u(
    constants: Pointer, own: Pointer, following: Pointer, k: int, tangent: bool
) -> tuple[Lanes, Lanes, Lanes]:
    """Return a harmonic and its two derivatives along u, as polynomials in v."""
    start = _HARMONICS + k * _EACH + _START
    # The next orbit's rows are fetched meanwhile. After the last, these are its own.
    ahead = pointer(constants, int(_own(following, start)))
    for i in range(RUN):
        prefetch(pointer(ahead, i * RUN))
    cells = pointer(constants, int(_own(own, start)))
    run = reread(cells, RUN)
    f, f_u = _held(own, _WEIGHTS) * run, _held(own, _SLOPES) * run
    f_uu = _own(own, _BENDS) * run if tangent else run
    for i in range(1, RUN):
        run = reread(pointer(cells, i * RUN), RUN)
        f, f_u = fma(_held(own, _WEIGHTS + i), run, f), fma(_held(own, _SLOPES + i), run, f_u)
        if tangent:
            f_uu = fma(_own(own, _BENDS + i), run, f_uu)
    return f, f_u, f_uu


@inlined
def _sum_harmonics(
    constants: Pointer,
    own: Pointer,
    following: Pointer,
    sums: Pointer,
    tangent: bool,
) -> None:
    """Store one orbit's sums. `own` is its column of the lane table."""
    waves = waves_u = waves_uu = around = around_u = around_twice = zeros(RUN)
    for k in range(1, int(_own(own, _FELT))):
        f, f_u, f_uu = _along_u(constants, own, following, k, tangent)
        wave = _HARMONICS + k * _EACH
        cosine, sine = _own(own, wave + _COSINE), _own(own, wave + _SINE)
        waves, waves_u, around = (
            fma(cosine, f, waves),
            fma(cosine, f_u, waves_u),
            fma(sine, f, around),
        )
        if tangent:
            waves_uu, around_u = fma(cosine, f_uu, waves_uu), fma(sine, f_u, around_u)
            around_twice = fma(_own(own, wave + _BEND), f, around_twice)
    store(sums, _WAVES, waves)
    store(sums, _AROUND, around)
    if tangent:
        store(sums, _WAVES_U, waves_u)
        store(sums, _AROUND_U, around_u)
        store(sums, _AROUND_TWICE, around_twice)
    f, f_u, f_uu = _along_u(constants, own, following, 0, tangent)
    share = _own(own, _SHARE)
    store(sums, _PHI, fma(share, waves, f))
    store(sums, _PHI_U, fma(share, waves_u, f_u))
    if tangent:
        store(sums, _PHI_UU, fma(share, waves_uu, f_uu))


@inlined
def _store_eight(table: Pointer, row: int, c: Eight) -> None:
    for i in range(RUN):
        store(table, row + i, c[i])


@inlined
def _level(sums: Pointer, row: int, v: Lanes) -> Lanes:
    return polynomial(own_runs(pointer(sums, row * WIDTH), v), v)


@inlined
def _rise(sums: Pointer, row: int, v: Lanes) -> Lanes:
    c, v2 = own_runs(pointer(sums, row * WIDTH), v), v * v
    low = fma(v2, fma(v, 4.0 * c[4], 3.0 * c[3]), fma(v, 2.0 * c[2], c[1]))
    return fma(v2 * v2, fma(v2, 7.0 * c[7], fma(v, 6.0 * c[6], 5.0 * c[5])), low)


@helper
def gradient(constants: Pointer, position: Lanes, lowest: int | None) -> Lanes:
    """It is called and not inlined, so that potentials without it keep their registers."""
    x, y, z = split(position)
    row, column, u, v, scale = _spline.cell_of(constants, fma(x, x, y * y), z)
    cos2, sin2, s = azimuth_of(constants, x, y)
    table, sums = stack_table(_INPUTS), stack_table(_OUTPUTS)
    twice, first = (lanes(cos2), lanes(sin2)), (spread(1.0, lanes(x)), spread(0.0, lanes(x)))
    odd = False
    if lowest is not None:
        first, odd = twice, lowest == 1
        if odd:
            cosine, sine, s = first_wave(constants, x, y)
            first = lanes(cosine), lanes(sine)
    _list_harmonics(constants, table, lanes(row), lanes(column), twice, first, lowest)
    store(table, _SHARE, lanes(s))
    weights, slopes, bends = _spline.basis(lanes(u))
    _store_eight(table, _WEIGHTS, weights)
    _store_eight(table, _SLOPES, slopes)
    if is_dual(x):
        _store_eight(table, _BENDS, bends)
    # A count that is read back keeps the loop rolled, and so within the cache of instructions.
    table[_LANES] = width_of(x)
    for lane in range(int(_own(table, _LANES))):
        own, following = pointer(table, lane), pointer(table, min(lane + 1, width_of(x) - 1))
        _sum_harmonics(constants, own, following, pointer(sums, lane * RUN), is_dual(x))
    along_u, along_v = _level(sums, _PHI_U, v), _rise(sums, _PHI, v)
    waves, around = _level(sums, _WAVES, v), _level(sums, _AROUND, v)
    if is_dual(x):
        # The sums were taken at fixed u, s and 2 phi. These have no value, but those derivatives.
        du, ds = chained(0.0, 1.0, u), chained(0.0, 1.0, s)
        turn = chained(0.0, 1.0, lanes(cos2) * sin2 - lanes(sin2) * cos2)
        at, share = lanes(v), lanes(s)
        waves_u, around_u = _level(sums, _WAVES_U, at), _level(sums, _AROUND_U, at)
        along_u += (
            (DEGREE - 1) * _level(sums, _PHI_UU, at) * du + waves_u * ds - share * around_u * turn
        )
        along_v += DEGREE * _rise(sums, _PHI_U, at) * du + _rise(sums, _WAVES, at) * ds
        along_v -= share * _rise(sums, _AROUND, at) * turn
        waves += DEGREE * waves_u * du - lanes(around) * turn
        around += DEGREE * around_u * du + _level(sums, _AROUND_TWICE, at) * turn
    if odd:
        waves, around = 0.5 * waves / s, around / s
    along_x, along_y, vertical = cartesian_gradient(
        constants, x, y, z, (along_u, along_v, waves, around)
    )
    return join(scale * along_x, scale * along_y, scale * vertical)
