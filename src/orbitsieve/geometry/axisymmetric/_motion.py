"""The radial, azimuthal and vertical phases over a stated time."""

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._labels import CHAOTIC, UNTRAPPED, OrbitFamily
from orbitsieve.classifier._phases import Phase
from orbitsieve.geometry.duration._motion import KEEPS_ITS_SIGN, VERTICAL, Motion, about_long_axes
from orbitsieve.geometry.duration._radial import radial_phase
from orbitsieve.record._history import History
from orbitsieve.record._passages import CROSSING

_MERIDIONAL = 1e-12  # of r v: a smaller Lz is round-off


def motion_of(history: History) -> Motion:
    count, radial = len(history), radial_phase(history)
    vertical, nowhere = Phase.counted(history, history.kind == CROSSING), np.zeros(count, bool)
    return Motion(
        history,
        family=np.full(count, OrbitFamily.SHORT_AXIS_TUBE),
        phases=(radial.phase, Phase.at(history, history.azimuth), vertical),
        periods=np.where(radial.known, radial.phase.rate, vertical.rate) * history.span,
        usable=np.array([radial.known, nowhere, vertical.counts > 1]),
        usual=VERTICAL,
        has_usual=np.ones((count, len(VERTICAL)), bool),
        precedence=np.zeros(len(VERTICAL)),
        sense=np.ones(count),
        radial=radial,
        forced=nowhere,
        elongated=nowhere,
        borderline=nowhere,
    )


def describe_motion(verdicts: Array, motion: Motion) -> None:
    """Add what the section calls the resonance, and the shape of an orbit that has no Lz."""
    history, (loops, _, turns) = motion.history, verdicts["relation"].T * [[2], [0], [-1]]
    common, label = np.maximum(np.gcd(loops, turns), 1), verdicts["label"]
    verdicts["loops"] = np.where(loops > 0, loops // common, label == UNTRAPPED)
    verdicts["turns"], verdicts["relation"] = turns // common, 0
    number = np.where(loops > 0, turns / loops, verdicts["Omega_R"] / (2 * verdicts["Omega_z"]))
    verdicts["rotation_number"] = np.where(label == CHAOTIC, np.nan, number % 1)
    size = history.runs.max(history.radius) * history.runs.max(np.abs(history.velocity[2]))
    if (meridional := np.abs(verdicts["Lz"]) <= _MERIDIONAL * size).any():
        loop = about_long_axes(history[meridional]).max(axis=0) > KEEPS_ITS_SIGN
        verdicts["family"][meridional] = np.where(loop, OrbitFamily.LONG_AXIS_TUBE, OrbitFamily.BOX)
        verdicts["Omega_phi"][meridional] = 0
