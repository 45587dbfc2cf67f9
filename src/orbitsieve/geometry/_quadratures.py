"""The properties and actions of orbits in the plane, on the axis, or in a spherical potential.

Their radius moves in one dimension, so its turning points are roots and its period an integral.
"""

from collections.abc import Callable

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._labels import NO_LABEL, Status
from orbitsieve.classifier._spectrum import birkhoff_average
from orbitsieve.geometry._verdicts import ACTIONS, PROPERTIES
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._screening import speed_scale
from orbitsieve.integrator._threads import batches
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._circular import bisect_radius, circular_speed2, epicyclic_frequency
from orbitsieve.potentials._interface import is_spherical

_NODES, _BATCH = 256, 1024
_EPICYCLE = 3e-4  # below this eccentricity, the integral is less exact than the linear theory
_CENTRE = 1e-12  # of the apocentre
_ROUND_OFF = 1e-13
_NUDGE, _NUDGED_CROSSINGS = 1e-30, 1024
_RAZOR_THIN = 1e4  # vertical frequency over radial


def record_by_quadrature(
    verdicts: Array, potential: Potential, orbits: Floats, properties: bool, stop: Ints | None
) -> None:
    """Record the actions, and if asked the properties."""
    flat = np.isin(verdicts["status"], (Status.PLANAR, Status.AXIAL))
    chosen = np.flatnonzero(flat | (is_spherical(potential) & (verdicts["label"] != NO_LABEL)))
    for rows in (chosen[part] for part in batches(len(chosen), _BATCH)):
        status, momentum = verdicts["status"][rows], np.cross(orbits[rows, :3], orbits[rows, 3:])
        axial, planar = status == Status.AXIAL, status == Status.PLANAR
        L = np.linalg.norm(momentum, axis=1)
        squared_speed = _squared_radial_speed(potential, verdicts["E"][rows], L, axial)
        least, most = _turning_points(squared_speed, np.linalg.norm(orbits[rows, :3], axis=1))
        period, swept, action = _integrals(
            squared_speed, np.maximum(least, _CENTRE * most), most, _NODES
        )
        rough = _integrals(squared_speed, np.maximum(least, _CENTRE * most), most, _NODES // 2)[2]
        error = np.abs(action - rough) + _ROUND_OFF * (action + L)
        tilted = np.where(
            planar,
            0.0,
            np.sum(momentum[:, :2] ** 2, axis=1) / (L + np.abs(momentum[:, 2]) + 1e-300),
        )
        # Along the axis of a flattened galaxy, the motion is shared between the two actions.
        shared = axial & (not is_spherical(potential))
        for name, values in zip(ACTIONS, (action, tilted, error), strict=True):
            verdicts[name][rows] = np.where(shared, np.nan, values)
        if not properties:
            continue
        radial = 2 * np.pi / period
        around = np.where(least > _CENTRE * most, L * swept / period, radial / 2)
        circular, middle = most - least < 2 * _EPICYCLE * most, (least + most) / 2
        radial[circular] = epicyclic_frequency(potential, middle[circular])
        around[circular] = np.sqrt(circular_speed2(potential, middle[circular])) / middle[circular]
        vertical = around.copy()
        if not is_spherical(potential):
            vertical[planar] = _small_oscillations(potential, orbits[rows[planar]], stop)
        # A rosette's apocentres come round to the top of its plane. A closed orbit's need not.
        top = np.where(L > 0, most * np.hypot(*momentum[:, :2].T) / L, np.nan)
        top = np.where((status == Status.PERIODIC) | np.isnan(top), verdicts["z_max"][rows], top)
        found = (
            radial,
            np.where(vertical < _RAZOR_THIN * radial, vertical, np.nan),
            np.sign(verdicts["Lz"][rows]) * around,
            least,
            most,
            np.select([axial, planar], [most, 0.0], top),
        )
        for name, values in zip(PROPERTIES, found, strict=True):
            verdicts[name][rows] = values


def _squared_radial_speed(
    potential: Potential, E: Floats, L: Floats, axial: Bools
) -> Callable[[Floats], Floats]:
    return lambda r: 2 * (E - potential.potential(r * ~axial, r * axial)) - (L / r) ** 2


def _turning_points(squared_speed: Callable[[Floats], Floats], start: Floats) -> tuple[Floats, ...]:
    inside = np.maximum(start, 1e-30)
    least = bisect_radius(lambda r: squared_speed(r) > 0, 1e-30 * inside, inside)
    most = bisect_radius(lambda r: ~(squared_speed(r) > 0), inner=inside)
    most = np.where(most > 1e-29, most, 0.0)
    return np.where(least > 1e-29 * inside, np.minimum(least, most), 0.0), most


def _integrals(
    squared_speed: Callable[[Floats], Floats], least: Floats, most: Floats, nodes: int
) -> tuple[Floats, Floats, Floats]:
    """Return the integrals of dt and of dt / r^2 over one radial period, and the radial action."""
    angle, span = np.pi * (np.arange(nodes)[:, None] + 0.5) / nodes, np.log(most / least)
    r = least * np.exp(span * (1 - np.cos(angle)) / 2)
    dr, speed = np.pi / nodes * span * r * np.sin(angle), np.sqrt(squared_speed(r))
    dt = dr / speed
    return dt.sum(axis=0), (dt / r**2).sum(axis=0), np.nansum(speed * dr, axis=0) / (2 * np.pi)


def _small_oscillations(potential: Potential, orbits: Floats, stop: Ints | None) -> Floats:
    """Return the vertical frequency of a neighbour that leaves the plane by next to nothing."""
    nudged = orbits * [1, 1, 0, 1, 1, 0]
    nudged[:, 5] = _NUDGE * speed_scale(potential, orbits)
    bundle = Bundle.start(potential, nudged, stop=stop).extended(_NUDGED_CROSSINGS)
    return np.where(bundle.failed(), np.nan, np.pi / birkhoff_average(np.diff(bundle.time, axis=1)))
