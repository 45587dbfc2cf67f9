"""Making any potential ready for the kernel."""

from orbitsieve._arrays import Floats
from orbitsieve.potentials._base import Potential, Sum
from orbitsieve.potentials.tabulation._sampled import sampled_table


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
