"""The reference labeller's rules in a bar or a triaxial halo.

Frequencies, and the slips of relations between them, are in turns per crossing.
"""

import numpy as np

from orbitsieve._arrays import Bools, Ints
from orbitsieve._labels import CHAOTIC, NO_LABEL, TRAPPED, UNTRAPPED, OrbitFamily
from orbitsieve.classifier._lyapunov import CHAOTIC_EXCESS, REGULAR_EXCESS, final_excess
from orbitsieve.classifier._spectrum import strongest_line
from orbitsieve.geometry._chains import is_fat_chain
from orbitsieve.geometry._interface import Features
from orbitsieve.geometry.triaxial._features import spectrum_of
from orbitsieve.geometry.triaxial._trace import TriaxialTrace
from orbitsieve.record._record import Record

LENGTHS = (1024, 8192, 32768, 131072)  # only plain chaos is settled at the first
_CONVERGED = 1e-7  # between the halves' frequencies; chaotic orbits stay far above it
_QUIET = 1e-9  # an orbit whose halves agree this well is regular, though its shear be strong
_LOCKED = 1e-5  # the chance that an untrapped orbit comes so near to a relation
_DRIFT = 1e-10  # what the integrator's own error adds to a slip
_MARGIN = 30  # times its own error, since the halves can agree better than they are right
_CIRCULATED = 4  # turns of a resonant angle in the trace; no single swing passes for more than 3
_SWINGS = 3  # of a Lindblad angle, which must be seen before it is said to librate
_CLOSED = 1e-6  # a free line that is weaker than this is round-off


def reference_verdicts(record: Record) -> tuple[Ints, Bools]:
    """Return the labels, and the classes that are not ruled out."""
    excess, trace = final_excess(record.log_growth), TriaxialTrace.of(record)
    if trace.length < LENGTHS[1]:
        plain = excess > 2 * CHAOTIC_EXCESS
        return np.where(plain, CHAOTIC, NO_LABEL), np.ones((len(trace), 3), bool)
    lines, found, best = spectrum_of(trace)
    forcing, length = lines.forcing, trace.length
    error = np.maximum(lines.first.disagreement, lines.second.disagreement)
    linear = (excess < REGULAR_EXCESS) | (error < _QUIET)
    # A slow resonance nearby spoils the convergence. Then only a long linear growth excludes chaos.
    regular = linear & ((error < _CONVERGED) | (length > LENGTHS[1]) & (error * length < 1))
    readable = ~forcing.strongest | (forcing.free_share > _CLOSED)

    locked = (best.chance < _LOCKED) & (np.abs(best.slip) < best.error + _DRIFT)
    locked &= np.abs(best.change) * length < 1 / _MARGIN
    librating = lines.lindblad & (np.abs(forcing.offset) * length > _SWINGS)
    fat = is_fat_chain(trace.R, trace.pR, strongest_line(trace.R, trace.pR).frequency)
    fat &= ~trace.planar & (lines.family == OrbitFamily.SHORT_AXIS_TUBE)
    trapped = regular & readable & (locked | librating) | linear & fat

    steady = np.abs(found.slip) > np.maximum(_MARGIN * found.error, 10 * _DRIFT)
    free = np.all(steady | (np.abs(found.slip) * length > _CIRCULATED), axis=1) & ~lines.lindblad
    verdicts = [excess > CHAOTIC_EXCESS, trapped, regular & readable & free]
    # What an open orbit has shown still rules some classes out.
    cannot_be_untrapped = locked | librating
    cannot_be_trapped = free & (error * length < 1)  # every angle is seen to circulate
    cannot_be_chaotic = linear
    possible = ~np.column_stack([cannot_be_untrapped, cannot_be_trapped, cannot_be_chaotic])
    label = np.select(verdicts, [CHAOTIC, TRAPPED, UNTRAPPED], NO_LABEL)
    return label, possible | ~possible.any(axis=1, keepdims=True)


def is_plain(features: Features) -> Bools:
    """Find the traces that already meet the rules above, or nearly. Features are in decades."""
    settled = np.minimum(features["first_digits"], features["second_digits"]) > 7
    settled &= features["excess"] < REGULAR_EXCESS / 2
    settled &= (features["likeliest_chance"] < -6) | (features["margin"] > 1.5)
    return (features["excess_level"] > 2 * CHAOTIC_EXCESS) | settled
