"""The force of any potential inside a kernel.

A potential reaches the kernel as data, a list of components, so no potential needs a kernel
of its own. The branch on a component's kind is taken once for all lanes.
"""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._simd.functions import cosine_and_sine, rotated_about_z
from orbitsieve._simd.gathering import RUN
from orbitsieve._simd.jit import inlined
from orbitsieve._simd.memory import aligned_zeros, pointer
from orbitsieve._simd.primitives import fma, join, split, spread
from orbitsieve._simd.types import Lanes, Pointer
from orbitsieve.potentials._base import Kind, Potential
from orbitsieve.potentials._interface import pattern_of
from orbitsieve.potentials.families import (
    _dehnen_bar,
    _ferrers,
    _garnier,
    _hernquist,
    _isochrone,
    _kuzmin_kutuzov,
    _logarithmic,
    _long_murali,
    _miyamoto_nagai,
    _nfw,
    _plummer,
    _power_law_cutoff,
    _shifted_plummer,
)
from orbitsieve.potentials.tabulation import _harmonic_force, _radial, _spline

# The records, and True if any is triaxial. With None instead, numba compiles no bar's force, which
# shortens a first run.
Program = tuple[Pointer, bool | None]

_PATTERN_SPEED = 2  # its place in the record that leads the triaxial components
# The kinds that `_gradient` and `triaxial_gradient` have a branch for.
_AXISYMMETRIC_KINDS = (
    *(Kind.RADIAL, Kind.LOGARITHMIC, Kind.MIYAMOTO_NAGAI, Kind.HERNQUIST, Kind.NFW, Kind.PLUMMER),
    *(Kind.SHIFTED_PLUMMER, Kind.KUZMIN_KUTUZOV, Kind.ISOCHRONE, Kind.POWER_LAW_CUTOFF, Kind.TABLE),
)
TRIAXIAL_KINDS = (
    *(Kind.LONG_MURALI, Kind.HARMONICS, Kind.FERRERS, Kind.DEHNEN_BAR, Kind.GARNIER),
    *(Kind.TRIAXIAL_NFW, Kind.TRIAXIAL_LOGARITHMIC),
)


def program_of(potential: Potential) -> Floats:
    """Return the components' records. Each starts on a cache line, and ends in a zero.

    The axisymmetric ones come first. An END record follows them, and then the triaxial ones.
    """
    if "_program" not in vars(potential):
        speed = None if potential._axisymmetric else pattern_of(potential).speed
        vars(potential)["_program"] = packed(potential, speed, TRIAXIAL_KINDS)
    return vars(potential)["_program"]


def packed(body: Potential, speed: float | None, shaped: tuple[Kind, ...]) -> Floats:
    """With no `speed`, the records end after the axisymmetric ones."""
    parts = [part for part in body._components if part._pattern is None]
    records = _radial.records([part for part in parts if part._axisymmetric])
    if speed is not None:
        records += [np.array([Kind.END, 1, speed])]
        records += [part._record() for part in parts if not part._axisymmetric]
    _check_kinds(records, shaped)
    sizes = [(len(record) // RUN + 1) * RUN for record in records]
    program, start = aligned_zeros(sum(sizes) + 2), 0
    for record, size in zip(records, sizes, strict=True):
        program[start : start + len(record)] = record
        program[start + 1], start = size - 2, start + size
    return program


def _check_kinds(records: list[Floats], shaped: tuple[Kind, ...]) -> None:
    """A kernel can't raise. For a kind that it has no branch for, its force is only NaN."""
    known: tuple[Kind, ...] = _AXISYMMETRIC_KINDS
    for record in records:
        if record[0] == Kind.END:
            known = shaped
        elif record[0] not in known:
            raise TypeError(f"the kernel has no formula for a component of kind {record[0]:g}")


@inlined
def _gradient(kind: int, constants: Pointer, R2: Lanes, z: Lanes) -> tuple[Lanes, Lanes]:
    if kind == Kind.RADIAL:
        return _radial.gradient(constants, R2, z)
    if kind == Kind.LOGARITHMIC:
        return _logarithmic.gradient(constants, R2, z)
    if kind == Kind.MIYAMOTO_NAGAI:
        return _miyamoto_nagai.gradient(constants, R2, z)
    if kind == Kind.HERNQUIST:
        return _hernquist.gradient(constants, R2, z)
    if kind == Kind.NFW:
        return _nfw.gradient(constants, R2, z)
    if kind == Kind.PLUMMER:
        return _plummer.gradient(constants, R2, z)
    if kind == Kind.SHIFTED_PLUMMER:
        return _shifted_plummer.gradient(constants, R2, z)
    if kind == Kind.KUZMIN_KUTUZOV:
        return _kuzmin_kutuzov.gradient(constants, R2, z)
    if kind == Kind.ISOCHRONE:
        return _isochrone.gradient(constants, R2, z)
    if kind == Kind.POWER_LAW_CUTOFF:
        return _power_law_cutoff.gradient(constants, R2, z)
    if kind == Kind.TABLE:
        return _spline.gradient(constants, R2, z)
    return z * np.nan, z * np.nan


@inlined
def triaxial_gradient(kind: int, constants: Pointer, position: Lanes) -> Lanes:
    x, y, z = split(position)
    if kind == Kind.LONG_MURALI:
        along_x, along_y, vertical = _long_murali.gradient(constants, x, y, z)
        return join(along_x, along_y, vertical)
    if kind == Kind.HARMONICS:
        return _harmonic_force.gradient(constants, position, None)
    if kind == Kind.FERRERS:
        return _ferrers.called_gradient(constants, position)
    if kind == Kind.DEHNEN_BAR:
        along_x, along_y, vertical = _dehnen_bar.gradient(constants, x, y, z)
        return join(along_x, along_y, vertical)
    if kind == Kind.GARNIER:
        along_x, along_y, vertical = _garnier.gradient(constants, x, y, z)
        return join(along_x, along_y, vertical)
    squeezed, own = y * constants[0], pointer(constants, 1)
    R2 = fma(x, x, y * squeezed)
    if kind == Kind.TRIAXIAL_NFW:
        radial, vertical = _nfw.gradient(own, R2, z)
    elif kind == Kind.TRIAXIAL_LOGARITHMIC:
        radial, vertical = _logarithmic.gradient(own, R2, z)
    else:
        radial = vertical = z * np.nan
    return join(radial * x, radial * squeezed, vertical)


@inlined
def _triaxial_acceleration(program: Pointer, position: Lanes, time: Lanes) -> Lanes:
    speed, cosine, sine = program[_PATTERN_SPEED], spread(1.0, time), spread(0.0, time)
    if speed != 0:
        cosine, sine = cosine_and_sine(speed * time)
    place, total = rotated_about_z(position, cosine, -sine), spread(0.0, position)
    program = pointer(program, 2 + int(program[1]))
    while int(program[0]) != Kind.END:
        total = total - triaxial_gradient(int(program[0]), pointer(program, 2), place)
        program = pointer(program, 2 + int(program[1]))
    return rotated_about_z(total, cosine, sine)


@inlined
def acceleration(program: Program, position: Lanes, time: Lanes) -> Lanes:
    """Return the acceleration on fixed axes that were the bar's own a short `time` ago."""
    return _acceleration(program[0], program[1], position, time)


@inlined
def _acceleration(records: Pointer, triaxial: bool | None, position: Lanes, time: Lanes) -> Lanes:
    total, rest = axisymmetric_part(records, position)
    if triaxial is None:
        return total
    return total + _triaxial_acceleration(rest, position, time)


@inlined
def axisymmetric_acceleration(program: Program, position: Lanes) -> Lanes:
    return axisymmetric_part(program[0], position)[0]


@inlined
def axisymmetric_part(program: Pointer, position: Lanes) -> tuple[Lanes, Pointer]:
    """Return the Cartesian acceleration, and where the rest of the program starts."""
    x, y, z = split(position)
    radial = vertical = spread(0.0, z)
    while int(program[0]) != Kind.END:
        # Without a zero that it can't see through, LLVM takes every kind's square roots of R2 out
        # of this loop, and so works them out whichever kinds there are.
        size = int(program[1])
        R2 = fma(x, x, fma(y, y, program[size + 1]))
        part = _gradient(int(program[0]), pointer(program, 2), R2, z)
        radial, vertical = radial - part[0], vertical - part[1]
        program = pointer(program, 2 + size)
    return join(radial * x, radial * y, vertical), program
