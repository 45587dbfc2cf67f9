"""What a run says of its host's frame, and of its satellites."""

from typing import Any

import numpy as np

from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.geometry._verdicts import MOST_ENCOUNTERS
from orbitsieve.io.tables._sheet import Doubt
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._host import is_disturbed, path_of, satellites_of, title_of_satellite
from orbitsieve.potentials._interface import origin

_SAMPLES, _MOST_LISTED = 20_001, 4  # of a path, and of its pericentres
_MERGING = 0.25  # of its nearest pericentre in time
_RIGID_FOR = 3.0  # Gyr, beyond which a real satellite has lost mass, and deformed its host


def passages_of_satellites(ready: Potential, first: float, last: float) -> list[dict[str, Any]]:
    """Return each one's name and its pericentres between two times, as results record them."""
    time, found = np.linspace(first, last, _SAMPLES), []
    for satellite in satellites_of(ready):
        r = np.linalg.norm(path_of(satellite)(time), axis=1)
        least = np.flatnonzero((r[1:-1] < r[:-2]) & (r[1:-1] <= r[2:])) + 1
        least = least[np.argsort(np.abs(time[least]))] if np.ptp(r) > 1e-6 * r.max() else least[:0]
        when = time[least] * (GYR_PER_TIME_UNIT if ready.physical else 1.0)
        pairs = [[float(f"{v:.3g}") for v in own] for own in zip(when, r[least], strict=True)]
        found.append({"name": title_of_satellite(satellite), "pericentres": pairs})
    return found


def notes_on_frame(ready: Potential, first: float, last: float) -> list[str]:
    notes = []
    if frame := origin(ready).frame:
        notes.append(f"Orbits are measured in the host's own frame: {frame}.")
    if not is_disturbed(ready):
        return notes
    length, unit = (" kpc", " Gyr") if ready.physical else ("", "")
    satellites = passages_of_satellites(ready, first, last)
    for own in satellites:
        passed = [f"{r:g}{length} at t = {t:g}{unit}" for t, r in own["pericentres"]]
        name, count = own["name"][0].upper() + own["name"][1:], len(passed)
        if passed:
            listed = ", ".join(passed[:_MOST_LISTED]) + ", ..." * (count > _MOST_LISTED)
            often = "one pericentre" if count == 1 else f"{count} pericentres"
            notes.append(f"{name} passes {often} in this time: {listed}.")
        if (
            own["pericentres"]
            and min(r for _, r in own["pericentres"]) < _MERGING * own["pericentres"][0][1]
        ):
            notes.append(
                Doubt(f"{name} sinks towards the centre, where a real one would be torn apart.")
            )
        if own["name"] == "the LMC" and sum(t < 0 for t, _ in own["pericentres"]) > 1:
            notes.append(
                Doubt(
                    "The LMC has passed before in this model. That depends on both masses, and "
                    f"rigid bodies are a fair model for only about {_RIGID_FOR:g} Gyr."
                )
            )
    if len(satellites) > MOST_ENCOUNTERS:
        notes.append(f"Only the first {MOST_ENCOUNTERS} satellites have columns of their own.")
    return notes
