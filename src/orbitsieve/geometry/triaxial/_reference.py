"""The reference labeller's rules in a bar or a triaxial body."""

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve._labels import CHAOTIC, NO_LABEL, TRAPPED, UNTRAPPED, OrbitFamily
from orbitsieve.classifier._spectrum import strongest_line
from orbitsieve.geometry._chains import is_fat_chain
from orbitsieve.geometry._interface import Features
from orbitsieve.geometry.triaxial._fundamentals import fundamentals
from orbitsieve.geometry.triaxial._relations import relations
from orbitsieve.geometry.triaxial._trace import TriaxialTrace
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._lyapunov import CHAOTIC_EXCESS, REGULAR_EXCESS, final_excess

LENGTHS = (1024, 8192, 32768)  # only plain chaos is settled at the first
_CONVERGED = 1e-7  # both frequencies agree between the halves
_LOCKED = 1e-5  # the chance of so near a relation
_MARGIN = 30  # times its own error, by which a free orbit misses every relation
_STEADY = 0.05  # turns of the radial phase in each beat
_CLOSED = 1e-6  # a free line that is weaker than this is round-off


def reference_verdicts(bundle: Bundle) -> tuple[Ints, Bools]:
    """Return the labels, and the classes that are not ruled out."""
    excess, trace = final_excess(bundle.log_growth), TriaxialTrace.of(bundle)
    if trace.length < LENGTHS[1]:
        plain = excess > 2 * CHAOTIC_EXCESS
        return np.where(plain, CHAOTIC, NO_LABEL), np.ones((len(trace), 3), bool)
    lines = fundamentals(trace)
    found = relations(lines.first, lines.second, trace.planar)
    best, linear = found.likeliest(), excess < REGULAR_EXCESS
    error: Floats = np.maximum(lines.first.disagreement, lines.second.disagreement)
    clear = ~lines.forced | ((lines.forced_gap < 1e-6) & (lines.free_share > _CLOSED))
    # A relation of the angular frequency alone is firm, however poorly the other has converged.
    locked = (
        (best.chance < _LOCKED) & (np.abs(best.slip) < best.error + 1e-10) & (best.error < 1e-5)
    )
    librating = lines.lindblad & clear & (lines.first.disagreement < _CONVERGED) & (error < 1e-5)
    # A phase that slips in some beats and not in others passes through a circular orbit.
    grazing = lines.winding > _STEADY
    librating &= ~grazing
    fat = (
        is_fat_chain(trace.R, trace.pR, strongest_line(trace.R, trace.pR).frequency)
        & ~trace.planar
        & (lines.family == OrbitFamily.SHORT_AXIS_TUBE)
    )
    trapped = linear & ((locked & clear) | librating | fat)
    free = (
        np.all(np.abs(found.slip) > np.maximum(_MARGIN * found.error, 1e-9), axis=1)
        & ~lines.lindblad
    )
    untrapped = linear & (error < _CONVERGED) & free & clear
    label = np.select(
        [excess > CHAOTIC_EXCESS, trapped, untrapped], [CHAOTIC, TRAPPED, UNTRAPPED], NO_LABEL
    )
    possible = np.column_stack([~locked & ~librating, ~(free & (error < 1e-6)), ~linear])
    return label, possible | ~possible.any(axis=1, keepdims=True)


def is_plain(features: Features) -> Bools:
    settled = np.minimum(features["first_digits"], features["second_digits"]) > 7.5
    settled &= (features["excess"] < 1.5) & (features["log_crossings"] >= 11)
    settled &= (features["likeliest_chance"] < -6) | (features["margin"] > 2)
    return (features["excess_level"] > 30) | settled
