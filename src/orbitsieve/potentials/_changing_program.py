"""The force of a galaxy that changes, inside a kernel, and the work that the changes do.

Each group of components has a program as in `_program`, on its own axes, four time series, and
perhaps a path and a tilt.
With an amplitude A and a size S, its potential is A Phi(place) / S, where the place is on those
axes and in units of S.

The *energy* counts C Phi(place) instead, with a constant C. Then its rate of change
needs forces alone:

    power + excess . velocity,  where excess is the true force less that of C Phi.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._simd.functions import dot, rotated_about_z, wave_of
from orbitsieve._simd.gathering import RUN
from orbitsieve._simd.jit import helper, inlined
from orbitsieve._simd.memory import aligned_zeros, load, pointer, reread, stack_table, store
from orbitsieve._simd.primitives import fma, join, lanes, split, spread, width_of
from orbitsieve._simd.types import WIDTH, Lanes, Mask, Pointer
from orbitsieve.potentials._acceleration import Acceleration
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._body_force import KINDS, body_force
from orbitsieve.potentials._changing import Changing, groups_of
from orbitsieve.potentials._epochs import Epochs
from orbitsieve.potentials._program import packed
from orbitsieve.potentials._vector_lookup import packed_series, vector_at
from orbitsieve.potentials.tabulation._patches import patches_of

# A list of groups starts with their number. Each then has these, where 0 stands for none: where
# its records, its patches, its time series, its path and its tilt start, and its C.
_RECORDS, _PATCHES, _ANGLE, _STRENGTH, _GROWN, _SIZE, _PATH, _TILT, _COUNTED = range(9)
# Between two epochs: the later one's records, and its share as a line in time.
_LATER, _SHARE, _SHARE_RATE, _EACH = range(9, 13)


class ChangingProgram:
    """All the numbers of a galaxy. The list of its groups differs from epoch to epoch."""

    def __init__(self, ready: Potential) -> None:
        pieces, starts = [np.zeros(RUN)], [0, RUN]

        def kept(piece: Any) -> int:
            pieces.append(np.ravel(piece))
            starts.append(starts[-1] + -(-len(pieces[-1]) // RUN) * RUN)
            return starts[-2]

        groups = groups_of(ready)
        self._rows = np.zeros((len(groups), _EACH))
        self._epochs: dict[int, tuple[Epochs, list[int]]] = {}
        for place, (group, row) in enumerate(zip(groups, self._rows, strict=True)):
            timing, only = group.timing, group.only
            path: Any = only.pull if isinstance(only, Acceleration) else timing.centre
            row[_PATH] = kept(packed_series(path)) if path else 0
            if isinstance(only, Epochs):
                self._epochs[place] = only, [kept(packed(b, 0.0, KINDS)) for b in only.bodies]
            elif not isinstance(only, Acceleration):
                row[_RECORDS] = kept(packed(group.body, 0.0, KINDS))
                row[_PATCHES] = kept(patches_of(group.body))
            row[_ANGLE:_PATH] = [kept(np.append(len(c.rows), c.table)) for c in timing.evolution]
            row[_TILT] = kept(timing.tilt.axes) if timing.tilt else 0
            row[_ANGLE] *= timing.evolution.angle.table[:, 1:].any()
            row[_SIZE] *= np.any(timing.evolution.size.table[:, 1:] != (1, 0))
            row[_COUNTED] = _counted(group)
        self.numbers = aligned_zeros(starts[-1])
        for start, piece in zip(starts, pieces, strict=False):
            self.numbers[start : start + len(piece)] = piece
        # No step may span one of these times.
        self.breaks = np.unique([t for series, _ in self._epochs.values() for t in series.breaks])

    def groups_at(self, time: float) -> Floats:
        rows = self._rows.copy()
        for place, (series, records) in self._epochs.items():
            first, start, rate = series.blend_at(time)
            rows[place, _RECORDS] = records[first]
            rows[place, _LATER:] = records[first + 1] if rate else 0, start, rate
        return np.append(len(rows), rows)


def changing_program(ready: Potential) -> ChangingProgram:
    if "_program" not in vars(ready):
        vars(ready)["_program"] = ChangingProgram(ready)
    return vars(ready)["_program"]


def _counted(group: Changing) -> float:
    """What changes in a way of its own is not counted, so that all its force does work."""
    strengths = group.timing.evolution.strength.table[:, 1]
    return 0.0 if group.only._alone else float(strengths[np.abs(strengths).argmax()])


def counted_energy(ready: Potential, orbits: Floats, times: Floats) -> Floats:
    """Return what only the work changes, for (N, 6) orbits on fixed axes."""
    found = np.sum(orbits[:, 3:] ** 2, axis=1) / 2
    for group in filter(_counted, groups_of(ready)):
        place = replace(group, now=times).own_place(*orbits[:, :3].T)
        found += _counted(group) * group.body._value_at(*place)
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
def _turned(matrix: Pointer, row: int, column: int, vector: Lanes) -> Lanes:
    """Return a matrix times a vector, given the strides of its rows and its columns."""
    x, y, z = split(vector)
    first, second, third = matrix, pointer(matrix, row), pointer(matrix, 2 * row)
    return join(
        fma(x, first[0], fma(y, first[column], z * first[2 * column])),
        fma(x, second[0], fma(y, second[column], z * second[2 * column])),
        fma(x, third[0], fma(y, third[column], z * third[2 * column])),
    )


@inlined
def _blended_force(
    program: Pointer, group: Pointer, loose: Mask, place: Lanes, time: Lanes
) -> Lanes:
    total, share = spread(0.0, place), fma(time, group[_SHARE_RATE], group[_SHARE])
    for later in range(2 if group[_LATER] else 1):
        records = pointer(program, int(group[_LATER if later else _RECORDS]))
        own = body_force(records, pointer(program, int(group[_PATCHES])), loose, place, True, True)
        total = fma(share, own - total, total) if later else own
    return total


@inlined
def changing_force(
    program: Pointer, groups: Pointer, loose: Mask, position: Lanes, time: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the acceleration on fixed axes, the power and the excess."""
    total, power, excess = spread(0.0, position), spread(0.0, time), spread(0.0, lanes(position))
    for index in range(int(groups[0])):
        group = pointer(groups, 1 + _EACH * index)
        place, centre, velocity = position, spread(0.0, excess), spread(0.0, excess)
        if group[_PATH]:
            centre, velocity = vector_at(pointer(program, int(group[_PATH])), time)
            place = position - centre
        if not group[_RECORDS]:  # what stands for its path is the frame's acceleration
            total, excess = total + centre, excess + centre
            continue
        speed = swelling = sine = spread(0.0, time)
        inverse = cosine = spread(1.0, time)
        if group[_ANGLE]:
            angle, speed = _series_at(program, group[_ANGLE], time)
            cosine, sine = wave_of(angle)
        if group[_SIZE]:
            size, swelling = _series_at(program, group[_SIZE], time)
            inverse = 1.0 / size
        amplitude = _series_at(program, group[_STRENGTH], time)[0]
        amplitude *= _series_at(program, group[_GROWN], time)[0]
        tilt = pointer(program, int(group[_TILT]))
        place = _turned(tilt, 3, 1, place) if group[_TILT] else place
        place = inverse * rotated_about_z(place, cosine, -sine)
        own = _blended_force(program, group, loose, place, time)
        (x, y, _), (along_x, along_y, _) = split(lanes(place)), split(lanes(own))
        outward = swelling * inverse * dot(lanes(place), lanes(own))
        power += group[_COUNTED] * fma(speed, x * along_y - y * along_x, outward)
        force = inverse * rotated_about_z(own, cosine, sine)
        force = _turned(tilt, 1, 3, force) if group[_TILT] else force
        if group[_PATH]:
            power += group[_COUNTED] * dot(lanes(force), velocity)
        total = total + (amplitude * inverse) * force
        excess = excess + (amplitude * inverse - group[_COUNTED]) * lanes(force)
    return total, power, excess
