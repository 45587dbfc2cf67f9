"""The force of one rigid body on its own axes, inside the kernel that follows paths.

It comes from the body's patches where they are known and exact enough, and else from its records
(see `_program`). `waves` is None if no body can lack a plane of symmetry, and `triaxial` if all are
axisymmetric. numba then compiles less.
"""

from orbitsieve._simd.jit import inlined
from orbitsieve._simd.memory import pointer
from orbitsieve._simd.primitives import bits, join, select, split, spread
from orbitsieve._simd.types import Lanes, Mask, Pointer
from orbitsieve.potentials._base import Kind
from orbitsieve.potentials._program import TRIAXIAL_KINDS, axisymmetric_part, triaxial_gradient
from orbitsieve.potentials.families import _spiral_arms
from orbitsieve.potentials.tabulation import _harmonic_force, _multipole_force, _patch_force

KINDS = (*TRIAXIAL_KINDS, Kind.SPIRAL_ARMS, Kind.EVEN_WAVES, Kind.ODD_WAVES, Kind.MULTIPOLES)


@inlined
def _next(record: Pointer) -> Pointer:
    return pointer(record, 2 + int(record[1]))


@inlined
def _shaped_gradient(kind: int, constants: Pointer, place: Lanes, waves: bool | None) -> Lanes:
    if waves is not None:
        if kind == Kind.SPIRAL_ARMS:
            x, y, z = split(place)
            along_x, along_y, vertical = _spiral_arms.gradient(constants, x, y, z)
            return join(along_x, along_y, vertical)
        if kind in (Kind.EVEN_WAVES, Kind.ODD_WAVES):
            return _harmonic_force.gradient(constants, place, 1 if kind == Kind.ODD_WAVES else 2)
        if kind == Kind.MULTIPOLES:
            return _multipole_force.gradient(constants, place)
    return triaxial_gradient(kind, constants, place)


@inlined
def _patched(patches: Pointer, place: Lanes, triaxial: bool | None) -> tuple[Lanes, Mask]:
    if triaxial is not None:  # noqa: SIM102  # numba drops only a plain test for None
        if patches[_patch_force.HARMONICS] > 1:
            return _patch_force.gradient(patches, place, True)
    return _patch_force.gradient(patches, place, None)


@inlined
def body_force(
    records: Pointer,
    patches: Pointer,
    loose: Mask,
    place: Lanes,
    triaxial: bool | None,
    waves: bool | None,
) -> Lanes:
    """`loose` marks the orbits whose tolerance lets them use patches."""
    patched = tabled = others = spread(0.0, place)
    known = loose & ~loose
    if patches[_patch_force.ROWS] and bits(loose):
        patched, known = _patched(patches, place, triaxial)
        known = known & loose
    needed = bits(~known) != 0
    if needed:
        tabled, records = axisymmetric_part(records, place)
    if triaxial is not None:
        while int(records[0]) != Kind.END:
            records = _next(records)
        records = _next(records)
        while int(records[0]) != Kind.END:
            kind = int(records[0])
            if needed or kind != Kind.HARMONICS:
                gradient = _shaped_gradient(kind, pointer(records, 2), place, waves)
                if kind == Kind.HARMONICS:
                    tabled = tabled - gradient
                else:
                    others = others - gradient
            records = _next(records)
    return select(known, -patched, tabled) + others
