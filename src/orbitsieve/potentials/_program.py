"""The force of any potential inside a kernel.

A potential reaches the kernel as data, a list of components, so one compiled kernel serves them
all. The branch on a component's kind is taken once for all lanes.
"""

from orbitsieve._arrays import Floats
from orbitsieve._simd.gathering import RUN
from orbitsieve._simd.jit import inlined
from orbitsieve._simd.memory import aligned_zeros, pointer
from orbitsieve._simd.primitives import fma, join, split, spread
from orbitsieve._simd.types import Lanes, Pointer
from orbitsieve.potentials._base import Kind, Potential
from orbitsieve.potentials.families import (
    _hernquist,
    _isochrone,
    _kuzmin_kutuzov,
    _logarithmic,
    _miyamoto_nagai,
    _nfw,
    _plummer,
    _power_law_cutoff,
    _shifted_plummer,
)
from orbitsieve.potentials.tabulation import _radial, _spline


def program_of(potential: Potential) -> Floats:
    """Return the components' records. Each starts on a cache line, and ends in a zero."""
    if "_program" not in vars(potential):
        records = _radial.records(potential._components)
        sizes = [(len(record) // RUN + 1) * RUN for record in records]
        program, start = aligned_zeros(sum(sizes) + 1), 0
        for record, size in zip(records, sizes, strict=True):
            program[start : start + len(record)] = record
            program[start + 1], start = size - 2, start + size
        vars(potential)["_program"] = program
    return vars(potential)["_program"]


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
    return _spline.gradient(constants, R2, z)


@inlined
def acceleration(program: Pointer, position: Lanes) -> Lanes:
    """Return the Cartesian acceleration at a position."""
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
    return join(radial * x, radial * y, vertical)
