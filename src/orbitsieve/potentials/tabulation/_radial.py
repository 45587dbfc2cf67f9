"""All the spherical components as one lookup, which needs no root, division or logarithm.

The force over the radius is a polynomial in r^2 within each cell, and is good to round-off. Any
central force is conservative and keeps its symmetry, so this can make no chaos.
"""

from collections.abc import Sequence

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._simd.functions import polynomial
from orbitsieve._simd.gathering import CELLS_PER_OCTAVE, RUN, gather_cell
from orbitsieve._simd.jit import inlined
from orbitsieve._simd.memory import pointer
from orbitsieve._simd.primitives import fma
from orbitsieve._simd.types import Lanes, Pointer
from orbitsieve.potentials._base import Kind, Potential

_MARGIN = 1e12  # the table reaches this far inside the smallest length, and outside the largest
_WIDEST = 1e9  # ratio of lengths that may share a table
_INVERSE_INNERMOST2, _CELLS, _HEADER = 0, 1, RUN - 2
_CHEAP = (Kind.LOGARITHMIC, Kind.PLUMMER, Kind.HERNQUIST, Kind.ISOCHRONE)


@inlined
def gradient(constants: Pointer, R2: Lanes, z: Lanes) -> tuple[Lanes, Lanes]:
    x = fma(fma(z, z, R2), constants[_INVERSE_INNERMOST2], 1.0)
    coefficients, distance = gather_cell(pointer(constants, _HEADER), int(constants[_CELLS]), x)
    pull = polynomial(coefficients, distance)
    return pull, pull * z


def records(parts: Sequence[Potential]) -> list[Floats]:
    """Return the components' records, with the spheres merged where that is faster."""
    spheres = [part for part in parts if part._spherical and part._lengths]
    lengths = [length for part in spheres for length in part._lengths]
    alone = len(spheres) == 1 and spheres[0]._record()[0] in _CHEAP
    if not spheres or alone or max(lengths) > _WIDEST * min(lengths):
        return [part._record() for part in parts]
    # It comes last, so that the others' roots and divisions are under way while it is fetched.
    return [*(part._record() for part in parts if part not in spheres), radial_record(spheres)]


def radial_record(spheres: Sequence[Potential]) -> Floats:
    lengths = [length for part in spheres for length in part._lengths]
    innermost = min(lengths) / _MARGIN
    octaves = int(2 * np.log2(max(lengths) * _MARGIN / innermost))
    octave, place = np.divmod(np.arange(octaves * CELLS_PER_OCTAVE), CELLS_PER_OCTAVE)
    nodes = (1 - np.cos(np.pi * (np.arange(RUN) + 0.5) / RUN)) / 2
    r2 = (np.ldexp(1 + (place + nodes[:, None]) / CELLS_PER_OCTAVE, octave) - 1) * innermost**2
    with np.errstate(all="ignore"):
        pull = sum(part._gradient(r2, np.zeros_like(r2))[0] for part in spheres)
    cells = np.linalg.solve(np.vander(nodes, increasing=True), pull).T
    cells *= float(CELLS_PER_OCTAVE) ** np.arange(RUN)
    header = np.zeros(_HEADER)
    header[_INVERSE_INNERMOST2], header[_CELLS] = innermost**-2, len(cells)
    return np.concatenate([[Kind.RADIAL, _HEADER + cells.size], header, cells.ravel()])
