"""Telling the one loop of a 2:1 island from a torus about the shell orbit.

Both are single curves, and on both the radius may pass one pericentre at each crossing. But the
island's area is that of a libration, and not the radial action.
"""

import numpy as np

from orbitsieve._arrays import Bools, Floats
from orbitsieve.geometry._frequencies import is_counted
from orbitsieve.geometry.axisymmetric._resonant_tori import resonant_action
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.potentials._circular import radial_range, section_orbits

# An orbit within this of one radial oscillation per crossing may be in an island, and so may one
# whose curve holds this much less of its actions than a torus through its crossings would.
_NEAR_TWO_TO_ONE, _MISSING_AREA = 0.1, 0.02
_PROBES = 32  # orbits that look for fixed points along pR = 0


def in_two_to_one_island(
    bundle: Bundle, Lz: Floats, turns: Floats, radial: Floats, vertical: Floats
) -> Bools:
    """Return which curves may lie in such an island, given the actions that they seem to have."""
    record = bundle.record
    locked = is_counted(record, np.ones(len(bundle)))
    suspect = locked & (~is_counted(record, turns) | (np.abs(turns - 1) * record.length < 4))
    island = suspect & (np.abs(turns - 1) < _NEAR_TWO_TO_ONE)
    if len(rows := np.flatnonzero(suspect & ~island)):
        expected = resonant_action(bundle[rows], Lz[rows], np.ones(len(rows), int))[0]
        island[rows] = expected - radial[rows] > _MISSING_AREA * (radial + vertical)[rows]
    if len(rows := np.flatnonzero(island)):
        island[rows] = ~_rings_the_only_fixed_point(bundle[rows], Lz[rows])
    return island


def _rings_the_only_fixed_point(bundle: Bundle, Lz: Floats) -> Bools:
    """An island's section has another fixed point beside the island's own: the shell orbit's."""
    potential, E = bundle.potential, bundle.E
    inner, outer = (end[:, None] for end in radial_range(potential, E, Lz))
    R = inner + (outer - inner) * (1 - np.cos(np.pi * (np.arange(_PROBES) + 0.5) / _PROBES)) / 2
    starts = section_orbits(
        potential, E.repeat(_PROBES), Lz.repeat(_PROBES), R.ravel(), 0 * R.ravel()
    )
    probes = Bundle.start(potential, starts, stop=bundle.stop).extended(1)
    moved, speed = probes.R.reshape(R.shape) - R, probes.pR.reshape(R.shape)
    near = np.minimum(moved[:, 1:], moved[:, :-1]) < 2 * np.diff(R)
    near &= np.maximum(moved[:, 1:], moved[:, :-1]) > -2 * np.diff(R)
    fixed = near & (speed[:, 1:] * speed[:, :-1] <= 0)
    within = (R[:, 1:] >= bundle.R.min(axis=1)[:, None]) & (
        R[:, :-1] <= bundle.R.max(axis=1)[:, None]
    )
    rings = (fixed & within).any(axis=1) & (bundle.pR.min(axis=1) * bundle.pR.max(axis=1) < 0)
    return rings & (fixed.sum(axis=1) == 1) & np.isfinite(speed).all(axis=1)
