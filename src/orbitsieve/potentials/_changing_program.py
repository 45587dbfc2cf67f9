"""The force of a galaxy that changes, inside a kernel, and the work that the changes do.

Each group of components has a program as in `_program`, on its own axes, and four time series.
With an amplitude A and a size S, its potential is A Phi(place) / S, where the place is on those
axes and in units of S.

The *energy* counts C Phi(place) instead, with a constant C. Then its rate of change
needs forces alone:

    power + excess . velocity,  where excess is the true force less that of C Phi.
"""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._simd.functions import dot, rotated_about_z, wave_of
from orbitsieve._simd.gathering import RUN
from orbitsieve._simd.jit import helper, inlined
from orbitsieve._simd.memory import aligned_zeros, load, pointer, reread, stack_table, store
from orbitsieve._simd.primitives import fma, join, lanes, split, spread, width_of
from orbitsieve._simd.types import WIDTH, Lanes, Pointer
from orbitsieve.potentials._base import Kind, Potential, rotated
from orbitsieve.potentials._changing import Changing, groups_of
from orbitsieve.potentials._program import (
    TRIAXIAL_KINDS,
    axisymmetric_part,
    packed,
    triaxial_gradient,
)
from orbitsieve.potentials.families import _spiral_arms
from orbitsieve.potentials.tabulation import _harmonic_force

_KINDS = (*TRIAXIAL_KINDS, Kind.SPIRAL_ARMS, Kind.EVEN_WAVES, Kind.ODD_WAVES)
# After the number of groups, each has these: where its records and time series start, and its C.
_RECORDS, _ANGLE, _STRENGTH, _GROWN, _SIZE, _COUNTED, _EACH = range(7)


def changing_program(ready: Potential) -> Floats:
    if "_program" not in vars(ready):
        groups, pieces = groups_of(ready), []
        for group in groups:
            evolution = (np.append(len(c.rows), c.table) for c in group.timing.evolution)
            pieces += [packed(group.body, 0.0, _KINDS), *evolution]
        sizes = [-(-size // RUN) * RUN for size in (1 + _EACH * len(groups), *map(len, pieces))]
        program, starts = aligned_zeros(sum(sizes)), np.cumsum(sizes)[:-1]
        index = np.column_stack([starts.reshape(len(groups), -1), list(map(_counted, groups))])
        program[: 1 + index.size] = np.append(len(groups), index)
        for start, piece in zip(starts, pieces, strict=True):
            program[start : start + len(piece)] = piece
        vars(ready)["_program"] = program
    return vars(ready)["_program"]


def _counted(group: Changing) -> float:
    strengths = group.timing.evolution.strength.table[:, 1]
    return float(strengths[np.abs(strengths).argmax()])


def counted_energy(ready: Potential, orbits: Floats, times: Floats) -> Floats:
    """Return what only the work changes, for (N, 6) orbits on fixed axes."""
    found = np.sum(orbits[:, 3:] ** 2, axis=1) / 2
    for group in groups_of(ready):
        angle, _, _, size = (series(times) for series in group.timing.evolution)
        x, y, z = orbits[:, :3].T / size
        found += _counted(group) * group.body._value_at(*rotated(x, y, -angle), z)
    return found


@helper
def _read_table(series: Pointer, table: Pointer, lane: int) -> None:
    """Store the value and the slope at a lane's time."""
    time, low, high = reread(pointer(table, lane), 1), 0, int(series[0]) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if series[1 + 3 * middle] <= time else (low, middle)
    before, after = pointer(series, 1 + 3 * low), pointer(series, 1 + 3 * high)
    h, within = after[0] - before[0], min(max(time, before[0]), after[0])
    s, mean = (within - before[0]) / h, (after[1] - before[1]) / h
    quadratic, cubic = 3 * mean - 2 * before[2] - after[2], before[2] + after[2] - 2 * mean
    slope = before[2] + s * (2 * quadratic + 3 * s * cubic)
    rise = h * s * (before[2] + s * (quadratic + s * cubic))
    table[WIDTH + lane], table[2 * WIDTH + lane] = before[1] + rise + slope * (time - within), slope


@helper
def _tabulated(series: Pointer, time: Lanes) -> tuple[Lanes, Lanes]:
    table = stack_table(3)
    store(table, 0, time)
    for lane in range(width_of(time)):
        _read_table(series, table, lane)
    return load(table, 1, time), load(table, 2, time)


@inlined
def _series_at(program: Pointer, start: float, time: Lanes) -> tuple[Lanes, Lanes]:
    series = pointer(program, int(start))
    if series[0] > 1:
        return _tabulated(series, time)
    return fma(time - series[1], series[3], series[2]), spread(series[3], time)


@inlined
def _shaped_gradient(kind: int, constants: Pointer, place: Lanes) -> Lanes:
    if kind == Kind.SPIRAL_ARMS:
        x, y, z = split(place)
        along_x, along_y, vertical = _spiral_arms.gradient(constants, x, y, z)
        return join(along_x, along_y, vertical)
    if kind in (Kind.EVEN_WAVES, Kind.ODD_WAVES):
        return _harmonic_force.gradient(constants, place, 1 if kind == Kind.ODD_WAVES else 2)
    return triaxial_gradient(kind, constants, place)


@inlined
def _own_force(records: Pointer, place: Lanes) -> Lanes:
    total, rest = axisymmetric_part(records, place)
    rest = pointer(rest, 2 + int(rest[1]))
    while int(rest[0]) != Kind.END:
        total = total - _shaped_gradient(int(rest[0]), pointer(rest, 2), place)
        rest = pointer(rest, 2 + int(rest[1]))
    return total


@inlined
def changing_force(program: Pointer, position: Lanes, time: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return the acceleration on fixed axes, the power and the excess."""
    total, power, excess = spread(0.0, position), spread(0.0, time), spread(0.0, lanes(position))
    for index in range(int(program[0])):
        group = pointer(program, 1 + _EACH * index)
        angle, speed = _series_at(program, group[_ANGLE], time)
        size, swelling = _series_at(program, group[_SIZE], time)
        amplitude = _series_at(program, group[_STRENGTH], time)[0]
        amplitude *= _series_at(program, group[_GROWN], time)[0]
        (cosine, sine), inverse = wave_of(angle), 1.0 / size
        place = inverse * rotated_about_z(position, cosine, -sine)
        own = _own_force(pointer(program, int(group[_RECORDS])), place)
        (x, y, _), (along_x, along_y, _) = split(lanes(place)), split(lanes(own))
        outward = swelling * inverse * dot(lanes(place), lanes(own))
        power += group[_COUNTED] * fma(speed, x * along_y - y * along_x, outward)
        force = inverse * rotated_about_z(own, cosine, sine)
        total = total + (amplitude * inverse) * force
        excess = excess + (amplitude * inverse - group[_COUNTED]) * lanes(force)
    return total, power, excess
