"""Signs of chaos in a path that has no tangent vector.

Stored models name the features that they read. Never change what a name means: add a new one.
"""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.classifier._points import decades
from orbitsieve.classifier._regularity import (
    ORDERS,
    RETURNS,
    close_returns,
    prediction_errors,
    standardised,
)
from orbitsieve.geometry.duration._motion import Motion
from orbitsieve.record import _passages as at
from orbitsieve.record._history import History
from orbitsieve.record._runs import Runs
from orbitsieve.record._sampling import Sampling

_ROUND_OFF = -7.0  # the decades of a spread that is truly zero, as of apocentres in a sphere
_SERIES = (*(f"error_{order}" for order in ORDERS), "spread", "left", "change", "swelling")
CHAOS_NAMES = (
    *(f"{name}_{kind}" for name in ("R", "vz", "Lz", "height", "apocentre") for kind in _SERIES),
    *(f"{name}_{kind}" for name in ("plane", "full") for kind in RETURNS),
    *("crossings_a_period", "depth", "flatness", "step_around", "step_vertical"),
    *("misfit", "usual_misfit", "vertical_misfit"),
)


def chaos_features(motion: Motion, sampling: Sampling) -> dict[str, Floats]:
    history = motion.history
    flat = history.runs.each(history.runs.max(np.abs(history.position[2])) == 0)
    turning = (history.kind == at.PERICENTRE) | (history.kind == at.APOCENTRE)
    section = history.where((history.kind == at.CROSSING) | flat & turning)
    outer, summits = history.only(at.APOCENTRE), history.only(at.SUMMIT)
    shaped = np.where(motion.usable[1], 1.0, np.nan)  # without a bar, Lz only has round-off
    series: dict[str, tuple[Runs, Floats, Floats | float]] = {
        "R": (section.runs, section.R, 1.0),
        "vz": (section.runs, np.abs(section.velocity[2]), 1.0),
        "Lz": (section.runs, section.Lz, shaped),
        "height": (summits.runs, np.abs(summits.position[2]), 1.0),
        "apocentre": (outer.runs, outer.radius, 1.0),
    }
    found: dict[str, Floats] = {}
    for name, (runs, values, known) in series.items():
        errors, spread = prediction_errors(runs, values) * known, _spread(runs, values) * known
        found |= {f"{name}_error_{order}": e for order, e in zip(ORDERS, errors, strict=True)}
        found[f"{name}_spread"] = np.maximum(spread, _ROUND_OFF)
        found[f"{name}_left"] = np.maximum(np.fmin.reduce(errors) / 2 + spread, _ROUND_OFF)
        found[f"{name}_change"], found[f"{name}_swelling"] = _changes(runs, values) * known
    for name, points in _points(section).items():
        returns = close_returns(section.runs, points) * (shaped if name == "full" else 1.0)
        found |= {f"{name}_{key}": values for key, values in zip(RETURNS, returns, strict=True)}
    least, most, height = history.extremes
    step = sampling.longest_step
    return found | {
        "crossings_a_period": section.runs.counts / motion.periods,
        "depth": decades(least / most),
        "flatness": decades(height / most),
        "step_around": step * sampling.around,
        "step_vertical": step * sampling.vertical,
        "misfit": decades(sampling.misfit),
        "usual_misfit": decades(sampling.usual_misfit),
        "vertical_misfit": decades(sampling.vertical_misfit),
    }


def _points(section: History) -> dict[str, Floats]:
    """Return the section in (R, R pR), and with the azimuth and Lz. Opposite points are one."""
    (x, y, _), (vx, vy, _), runs = section.position, section.velocity, section.runs
    R2 = x * x + y * y
    plane = [standardised(runs, values) for values in (np.sqrt(R2), x * vx + y * vy)]
    scale = runs.each(runs.mean(R2)) + 1e-300
    around = [(x * x - y * y) / scale, 2 * x * y / scale, standardised(runs, section.Lz)]
    return {"plane": np.array(plane), "full": np.array(plane + around)}


def _spread(runs: Runs, values: Floats) -> Floats:
    square = runs.mean(values * values)
    return decades(1 - runs.mean(values) ** 2 / square) / 2


def _changes(runs: Runs, values: Floats) -> Floats:
    """Return the logs of how far the mean and the variance differ between the two halves."""
    share, centred = (runs.places + 0.5) / runs.each(runs.counts), standardised(runs, values)
    bump = (2 * share % 1) * (1 - 2 * share % 1)
    weights = np.copysign(bump * bump * bump, share - 0.5) * 280 / runs.each(runs.counts)
    return decades([runs.sum(weights * centred), runs.sum(weights * centred * centred)])
