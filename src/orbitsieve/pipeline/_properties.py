"""Frequencies, turning points and the libration period, from the trace that was judged."""

import numpy as np

from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve._labels import CHAOTIC, TRAPPED, Status
from orbitsieve.classifier._libration import libration_crossings
from orbitsieve.classifier._spectrum import birkhoff_average
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.pipeline._resonances import whole_turns
from orbitsieve.pipeline._verdicts import EXTREMES
from orbitsieve.potentials._circular import epicyclic_frequency
from orbitsieve.potentials._interface import is_spherical

_CIRCULAR = 1e-4  # spread of the radius, below which its minima are round-off


def mean_step(values: Floats, regular: Array) -> Floats:
    """Return the mean change from one crossing to the next, weighted where that converges."""
    steps = np.diff(values, axis=1)
    return np.where(regular, birkhoff_average(steps), steps.mean(axis=1))


def record_properties(verdicts: Array, rows: Ints, bundle: Bundle) -> None:
    found = verdicts[rows]
    regular, periodic = found["label"] != CHAOTIC, found["status"] == Status.PERIODIC
    crossing_time, number = mean_step(bundle.time, regular), found["rotation_number"]
    turns = number + whole_turns(bundle, np.nan_to_num(number))[0]
    # Chaos, a single point and a chain that never locked have no rotation number to go by.
    counted = np.isnan(number) | ((found["label"] == TRAPPED) & (found["loops"] == 0))
    turns = np.where(counted, bundle.pericentres / bundle.reached, turns)
    radial = 2 * np.pi * np.where(counted & periodic, np.rint(turns), turns) / crossing_time
    least, most, height = bundle.extremes
    circular = counted & (most - least < _CIRCULAR * most)
    radial[circular] = epicyclic_frequency(bundle.potential, (least + most)[circular] / 2)
    if is_spherical(bundle.potential):
        # A rosette's apocentres come round to the top of its plane, if not within the trace.
        L = np.cross(bundle.orbits[:, :3], bundle.orbits[:, 3:])
        top = most * np.hypot(L[:, 0], L[:, 1]) / np.linalg.norm(L, axis=1)
        height = np.where(periodic, height, np.fmax(top, height))
    verdicts["Omega_R"][rows], verdicts["Omega_z"][rows] = radial, np.pi / crossing_time
    azimuthal = np.abs(mean_step(bundle.azimuth, regular)) / crossing_time
    verdicts["Omega_phi"][rows] = np.sign(found["Lz"]) * azimuthal
    for name, values in zip(EXTREMES, (least, most, height), strict=True):
        verdicts[name][rows] = values


def record_libration(verdicts: Array, rows: Ints, bundle: Bundle) -> None:
    found = verdicts[rows]
    chains = (found["label"] == TRAPPED) & (found["status"] != Status.PERIODIC)
    if chains.any():
        bundle = bundle[chains]
        crossings = libration_crossings(bundle.R, bundle.pR, found["loops"][chains])
        verdicts["libration_period"][rows[chains]] = crossings * mean_step(
            bundle.time, chains[chains]
        )
