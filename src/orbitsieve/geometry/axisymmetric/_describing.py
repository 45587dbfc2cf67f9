"""Frequencies, turning points and the libration period, from the trace that was judged."""

import numpy as np

from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve._labels import CHAOTIC, TRAPPED, UNTRAPPED, Status
from orbitsieve.classifier._fractions import convergents
from orbitsieve.classifier._libration import libration_crossings
from orbitsieve.classifier._spectrum import birkhoff_average, line_near, window
from orbitsieve.geometry._frequencies import mean_step, whole_turns
from orbitsieve.geometry._verdicts import EXTREMES
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._circular import epicyclic_frequency
from orbitsieve.record._record import Record

_LOW_ORDER = 12  # resonances of higher order are too weak to shift a mean
# Fewer beats than this in a trace can't be fitted, and the window removes more than this by itself.
_FEWEST_BEATS, _MOST_BEATS = 0.3, 30
_CIRCULAR = 1e-4  # spread of the radius, below which its minima are round-off


def _polar(size: Floats | float, angle: Floats) -> Array:
    """Return size exp(i angle), by the half angle's tangent, which takes a third of the time."""
    t, found = np.tan(angle / 2), np.empty(angle.shape, complex)
    scale = size / (1 + t * t)
    found.real, found.imag = scale * (1 - t * t), 2 * scale * t
    return found


def _steady_step(values: Floats, number: Floats) -> Floats:
    """Return the mean step along a curve, less any slow beat with a resonance of low order."""
    steps = np.diff(values, axis=1)
    length, mean = steps.shape[1], birkhoff_average(steps)
    slip = np.abs(convergents(number).best_up_to(min(_LOW_ORDER, length // 15))[2])
    slow = (slip * length > _FEWEST_BEATS) & (slip * length < _MOST_BEATS)
    wave = _polar(1.0, 2 * np.pi * slip[slow, None] * np.arange(length))
    terms = np.stack([np.ones(wave.shape), wave.real, wave.imag], axis=1)
    weighted = terms * window(length)
    fit = np.linalg.solve(weighted @ terms.swapaxes(1, 2), weighted @ steps[slow, :, None])
    mean[slow] = fit[:, 0, 0]
    return mean


def record_properties(
    verdicts: Array, rows: Ints, record: Record, potential: Potential, number: Floats
) -> None:
    found = verdicts[rows]
    regular, periodic = found["label"] != CHAOTIC, found["status"] == Status.PERIODIC
    crossing_time = mean_step(record.time, regular)
    curves = (found["label"] == UNTRAPPED) & ~periodic
    crossing_time[curves] = _steady_step(record.time[curves], number[curves])
    turns = number + whole_turns(record, potential, np.nan_to_num(number))[0]
    # Chaos, a single point and a chain that never locked have no rotation number to go by.
    counted = np.isnan(number) | ((found["label"] == TRAPPED) & (found["loops"] == 0))
    turns = np.where(counted, record.pericentres / record.reached, turns)
    radial = 2 * np.pi * np.where(counted & periodic, np.rint(turns), turns) / crossing_time
    least, most, height = record.extremes
    circular = counted & (most - least < _CIRCULAR * most)
    radial[circular] = epicyclic_frequency(potential, (least + most)[circular] / 2)
    verdicts["Omega_R"][rows], verdicts["Omega_z"][rows] = radial, np.pi / crossing_time
    turn = mean_step(record.azimuth, regular) / (2 * np.pi)
    # The azimuth jumps where an orbit passes the axis, and x + iy converges faster.
    exact = line_near(_polar(record.R, record.azimuth), turn)
    turn = np.where(
        regular & ~periodic & (np.abs(exact - turn) * record.reached < 0.2), exact, turn
    )
    azimuthal = 2 * np.pi * np.abs(turn) / crossing_time
    verdicts["Omega_phi"][rows] = np.sign(found["Lz"]) * azimuthal
    for name, values in zip(EXTREMES, (least, most, height), strict=True):
        verdicts[name][rows] = values


def record_libration(verdicts: Array, rows: Ints, record: Record) -> None:
    found = verdicts[rows]
    chains = (found["label"] == TRAPPED) & (found["status"] != Status.PERIODIC)
    if chains.any():
        record = record[chains]
        crossings = libration_crossings(record.R, record.pR, found["loops"][chains])
        verdicts["libration_period"][rows[chains]] = crossings * mean_step(
            record.time, chains[chains]
        )


def name_chains(verdicts: Array, rows: Ints, record: Record, potential: Potential) -> None:
    """Add the whole turns to the chains among some finished orbits, or withhold their names."""
    chains = verdicts["turns"][rows] > 0
    if chains.any():
        rows = rows[chains]
        whole, certain = whole_turns(record[chains], potential, verdicts["rotation_number"][rows])
        verdicts["turns"][rows] += whole.astype(np.int32) * verdicts["loops"][rows]
        verdicts["turns"][rows[~certain]] = 0
