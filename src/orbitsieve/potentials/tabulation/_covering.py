"""Making any potential ready for the kernel."""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.potentials._base import Potential, Sum
from orbitsieve.potentials._circular import rough_circular_radius
from orbitsieve.potentials.tabulation._density import DOUBTFUL, Density
from orbitsieve.potentials.tabulation._measuring import probe_points, typical_force
from orbitsieve.potentials.tabulation._sampled import sampled_table

_PLUNGE = 0.1  # of its size: an orbit spends about a hundredth of its time nearer to the centre
_RESOLVED, _MEASURED = 0.03, 100  # of the least and the greatest length: where tables are measured
_FARTHEST = 9e4  # just inside a table's edge
_POINTS = 200


def covering(whole: Potential, orbits: Floats) -> Potential:
    """Return the potential with tables for whatever has no formula, checked for some orbits."""
    if not any(part._needs_table or part._solver for part in whole._components):
        return whole
    parts = Sum(whole._components)._evaluated
    ready = [part for part in parts if not part._needs_table]
    for axisymmetric in (True, False):
        if rest := tuple(p for p in parts if p._needs_table and p._axisymmetric == axisymmetric):
            ready.append(sampled_table(Sum(rest), ready, orbits))
    return Sum(tuple(ready)) if len(ready) > 1 else ready[0]


def error_for(whole: Potential, ready: Potential, orbits: Floats) -> tuple[float | None, str]:
    """Return the error of the force where some orbits go, and any warning.

    A table is measured when it is made, between fixed radii. It does not resolve a cusp within
    those, so there, and far outside, it is set against the integral for a spheroid's force.
    """
    error = ready._table_error
    solved = [part for part in whole._components if isinstance(part, Density) and part._solver]
    if error is None or not solved:
        return error, ""
    with np.errstate(all="ignore"):
        E = ready._value_at(*orbits.T[:3]) + np.sum(orbits[:, 3:] ** 2, axis=1) / 2
    if not np.any(bound := np.isfinite(E) & (ready._escape_energy > E)):
        return error, ""
    sizes = rough_circular_radius(ready, E[bound])
    lengths = [length for part in solved for length in part._lengths]
    inner, outer = _PLUNGE * sizes.min(), min(2 * sizes.max(), _FARTHEST * max(lengths))
    known = [part for part in solved if part._exact_gradient_at(np.ones((3, 1))) is not None]
    rest = tuple(part for part in solved if not any(part is other for other in known))
    ranges = []
    if inner < _RESOLVED * min(lengths) and (not rest or any(part._cusped for part in known)):
        ranges.append((inner, _RESOLVED * min(lengths)))
    if outer > _MEASURED * max(lengths) and not rest:
        ranges.append((_MEASURED * max(lengths), outer))
    if not (ranges and known):
        return error, ""
    points = probe_points(*ranges, count=_POINTS)
    with np.errstate(all="ignore"):
        exact = np.sum([np.asarray(part._exact_gradient_at(points)) for part in known], axis=0)
        exact += np.array(Sum(rest)._gradient_at(*points)) if rest else 0
        miss = np.linalg.norm(np.array(Sum(tuple(solved))._gradient_at(*points)) - exact, axis=0)
        share = np.nan_to_num(miss / typical_force(np.array(ready._gradient_at(*points))))
    error, radii = max(error, float(share.max())), np.linalg.norm(points, axis=0)
    if not len(poor := radii[share > DOUBTFUL]):
        return error, ""
    return error, (
        f"The table's force is off by up to {error:.0e} between the radii {poor[0]:.2g} and "
        f"{poor[-1]:.2g}, where some orbits go. Their classes are doubtful; leave them out."
    )
