"""Mean frequencies, and the whole turns that the crossings alone can not show."""

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats
from orbitsieve.classifier._spectrum import birkhoff_average
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._circular import epicyclic_frequency, rough_circular_radius
from orbitsieve.record._record import Record

_MISCOUNT = 2.0  # pericentres: a trace starts and ends anywhere in an oscillation
_ROUGH_MARGIN = 0.05  # of the epicyclic estimate


def mean_step(values: Floats, regular: Array) -> Floats:
    """Return the mean change from one crossing to the next, weighted where that converges."""
    steps = np.diff(values, axis=1)
    return np.where(regular, birkhoff_average(steps), steps.mean(axis=1))


def epicyclic_turns(record: Record, potential: Potential) -> Floats:
    """Return the epicycles per crossing of the circular orbits with the same energies."""
    frequency = epicyclic_frequency(potential, rough_circular_radius(potential, record.energy))
    return frequency * record.time[:, -1] / record.reached / (2 * np.pi)


def is_counted(record: Record, turns: Floats) -> Bools:
    """Whether the pericentres that were passed bear out so many oscillations per crossing."""
    return np.abs(record.pericentres - turns * record.reached) <= _MISCOUNT


def whole_turns(
    record: Record, potential: Potential, number: Floats, epicycles: Floats | None = None
) -> tuple[Floats, Bools]:
    """Return the whole radial oscillations per crossing, and which of those are certain.

    Pericentres are counted. On a nearly closed orbit they are forced by the vertical motion, and
    don't fit the rotation number: then the epicyclic frequency decides. A caller that has
    `epicyclic_turns` already gives them as `epicycles`.
    """
    length = record.reached
    whole = np.rint(record.pericentres / length - number)
    certain = is_counted(record, whole + number)
    certain &= np.minimum(number, 1 - number) * length > 2 * _MISCOUNT
    if len(rows := np.flatnonzero(~certain)):
        rough = epicyclic_turns(record[rows], potential) if epicycles is None else epicycles[rows]
        whole[rows] = np.rint(np.nan_to_num(rough - number[rows]))
        # A chain inside a 2:1 island turns with its libration, and would get a false name.
        misfit = np.abs(rough - number[rows] - whole[rows])
        certain[rows] = np.abs(rough - 1) >= misfit + _ROUGH_MARGIN
    return np.nan_to_num(whole).clip(0, 1000), certain
