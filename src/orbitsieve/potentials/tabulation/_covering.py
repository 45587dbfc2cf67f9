"""Making any potential ready for the kernel."""

from dataclasses import replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.potentials._base import Origin, Potential, Sum
from orbitsieve.potentials._changing import Changing, groups_of
from orbitsieve.potentials._circular import rough_circular_radius
from orbitsieve.potentials._epochs import Epochs
from orbitsieve.potentials._timing import FADES, NOTHING
from orbitsieve.potentials.tabulation._density import DOUBTFUL, Density
from orbitsieve.potentials.tabulation._measuring import (
    ROUGH_LIMITS,
    probe_points,
    report,
    typical_force,
)
from orbitsieve.potentials.tabulation._multipoles import multipole_table
from orbitsieve.potentials.tabulation._probing import natural_length
from orbitsieve.potentials.tabulation._sampled import sampled_table
from orbitsieve.potentials.tabulation._table import HarmonicTable

_PLUNGE = 0.1  # of its size: an orbit spends about a hundredth of its time nearer to the centre
_RESOLVED, _MEASURED = 0.03, 100  # of the least and the greatest length: where tables are measured
_FARTHEST = 9e4  # just inside a table's edge
_POINTS = 200
_SMOOTH = 1e-4  # the error up to which multipoles alone stand for a body
_EDGE_OF_A_GRID = 1e-2  # and what they may miss by at one radius, where an expansion's grid ends


def covering(whole: Potential, orbits: Floats) -> Potential:
    """Return the potential with tables for whatever has no formula, checked for some orbits."""
    if not whole._steady:
        return _covering_groups(whole, orbits)
    if not any(part._needs_table or part._solver for part in whole._components):
        return whole
    ready = _tabulated(whole, [], orbits)
    return Sum(tuple(ready)) if len(ready) > 1 else ready[0]


def _tabulated(body: Potential, others: list[Potential], orbits: Floats) -> list[Potential]:
    """`others` are the rest of the galaxy, against whose force a table's error counts."""
    if isinstance(series := body._components[0], Epochs):
        return [series.with_bodies(lambda own: Sum(tuple(_tabulated(own, others, orbits))))]
    parts = Sum(body._components)._evaluated
    ready = [part for part in parts if not part._needs_table]
    sampled = [part for part in parts if part._needs_table and part._steady]
    for axisymmetric in (True, False):
        if rest := tuple(part for part in sampled if part._axisymmetric == axisymmetric):
            ready.append(sampled_table(Sum(rest), [*ready, *others], orbits))
    for part in (part for part in parts if part._needs_table and not part._steady):
        if not part._mirrored:
            table, part = _without_symmetry(part, [*ready, *others])
            ready.append(table)
        halves: dict[int, Potential] = part._halves if part else {}  # type: ignore[attr-defined]
        for lowest, half in halves.items():
            ready.append(sampled_table(half, [*ready, *others], orbits, lowest))
    return ready


def _without_symmetry(body: Any, others: list[Potential]) -> tuple[Potential, Any]:
    """Return a table of multipoles, and what is left for other tables.

    Multipoles can't follow a thin disc. They then hold only what differs above and below it.
    """
    length = natural_length(body)
    if (table := multipole_table(body, length, [])).error < _SMOOTH or table.is_whole:
        report(body.spec, table.error, _EDGE_OF_A_GRID, ROUGH_LIMITS[1])
        return table, None
    level, odd = body._even_and_odd
    uneven = multipole_table(odd, length, [level, *others])
    if table.error < uneven.error:
        uneven, level = table, None
    report(body.spec, uneven.error, *ROUGH_LIMITS)
    return uneven, level


def _covering_groups(whole: Potential, orbits: Floats) -> Potential:
    """A body that grows from its mean becomes two: itself from nothing, and the mean that fades."""
    waiting = sorted(groups_of(whole), key=lambda group: group.body._needs_table)
    ready: list[Changing] = []
    while waiting:
        group = waiting.pop(0)
        others = [own.body for own in (*ready, *waiting) if own.body._steady]
        parts, timing = _tabulated(group.body, others, orbits), group.timing
        if group.grows_from_mean:
            timing = replace(timing, grows_from=NOTHING)
            if means := tuple(_mean_of(part) for part in parts if part._has_mean):
                fading = replace(timing, pattern_speed=None, angle=0.0, eta=0.0, grows_from=FADES)
                waiting.append(Changing(Sum(means), fading))
        ready.append(replace(group, body=Sum(tuple(parts)), timing=timing))
    # The order of the groups says which pattern leads.
    order = [group.timing.rotation for group in groups_of(whole)] + [(0, 0)]
    found = Sum(tuple(sorted(ready, key=lambda group: order.index(group.timing.rotation))))
    object.__setattr__(found, "_origin", Origin(frame=whole._origin.frame, settled=True))
    return found


def _mean_of(part: Potential) -> Potential:
    if isinstance(part, HarmonicTable):
        return part.mean()
    return part if part._axisymmetric else _Mean(part)


class _Mean(Potential):
    """A formula's mean over azimuth."""

    _needs_table = True

    def __init__(self, body: Potential) -> None:
        self.body, self.physical = body, body.physical

    @property
    def spec(self) -> str:
        return f"<mean of {self.body.spec}>"

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return self.body._value(R2, z)

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        return self.body._gradient(R2, z)

    def _density(self, R2: Floats, z: Floats) -> Floats:
        return self.body._density(R2, z)

    def _record(self) -> Floats:
        raise TypeError("a mean reaches the kernel only as a table")

    @property
    def _escape_energy(self) -> float:
        return self.body._escape_energy


def error_for(whole: Potential, ready: Potential, orbits: Floats) -> tuple[float | None, str]:
    """Return the error of the force where some orbits go, and any warning.

    A table is measured when it is made, between fixed radii. It does not resolve a cusp within
    those, so there, and far outside, it is set against the integral for a spheroid's force.
    """
    error = ready._table_error
    solved = [part for part in whole._components if isinstance(part, Density) and part._solver]
    if error is None or not solved or not whole._steady:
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
