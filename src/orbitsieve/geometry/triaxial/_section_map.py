"""The section x = 0 of the orbits in the plane, at one Jacobi integral."""

from collections.abc import Mapping

import numpy as np

from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve.geometry._views import Axis, SectionMap
from orbitsieve.geometry.triaxial._trace import TriaxialTrace
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._screening import rotated_orbits
from orbitsieve.integrator._tracks import along_cubic
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._circular import bisect_radius, circular_speed2
from orbitsieve.potentials._interface import pattern_of
from orbitsieve.record._history import History
from orbitsieve.record._passages import X_ZERO

_FINER = 6  # times the usual sampling, so that a cubic finds each passage
_SAMPLES_PER_POINT = 10
_REACH = 2.0  # corotation radii


def planar_map(potential: Potential, count: int, integrals: Mapping[str, float]) -> SectionMap:
    if set(integrals) != {"jacobi"}:
        raise InputError(
            "a map at one E and Lz needs an axisymmetric potential; give only --jacobi"
        )
    jacobi = integrals["jacobi"]
    reach = section_reach(potential, jacobi)
    y, orbits = np.linspace(-reach, reach, 2000), section_seeds(potential, jacobi, reach, count)
    boundary = np.array([y, np.sqrt(spare_speed2(potential, jacobi, y).clip(0))])
    axes = Axis("y", "kpc"), Axis("v_y", "km/s")
    return SectionMap(
        f"Jacobi integral {jacobi:g}",
        *axes,
        boundary,
        orbits,
        4096,
        _section_points,
        _points_within,
    )


def spare_speed2(potential: Potential, jacobi: float, y: Floats) -> Floats:
    """Return the squared speed past the bar on its y axis; negative where none can go."""
    speed, angle = pattern_of(potential)
    return 2 * (jacobi - potential.potential(np.abs(y), 0.0, angle + np.pi / 2)) + (speed * y) ** 2


def section_reach(potential: Potential, jacobi: float) -> float:
    """Return the edge of the inner region if that is closed, and else a way past corotation."""
    speed = pattern_of(potential).speed
    limit = (
        bisect_radius(lambda R: circular_speed2(potential, R) < (speed * R) ** 2) if speed else 1e30
    )
    y = np.geomspace(1e-6 * limit if speed else 1e-20, _REACH * limit, 4000)
    with np.errstate(all="ignore"):
        allowed = spare_speed2(potential, jacobi, y) > 0
    if not allowed[0] or (allowed.all() and not speed):
        floor = float(potential.potential(0.0, 0.0))
        raise InputError(
            f"no bound orbit has a Jacobi integral of {jacobi:g}; "
            f"at the centre the potential is {floor:g}"
        )
    edge = y[allowed.argmin()]
    return float(
        y[-1]
        if allowed.all()
        else bisect_radius(lambda R: spare_speed2(potential, jacobi, R) <= 0, y[0], edge)
    )


def section_seeds(potential: Potential, jacobi: float, reach: float, count: int) -> Floats:
    """Return orbits spread over the upper half of the section, half of them on vy = 0."""
    (speed, angle), k = pattern_of(potential), np.arange(count) + 0.5
    y = reach * (2 * k / count - 1)
    room = np.sqrt(np.maximum(spare_speed2(potential, jacobi, y), 0))
    vy = room * np.where(np.arange(count) % 2, k * (np.sqrt(5) - 1) / 2 % 1, 0.0)
    vx = -_sense(potential) * np.sqrt(room**2 - vy**2) - speed * y
    return rotated_orbits(np.column_stack([0 * y, y, 0 * y, vx, vy, 0 * y]), angle)


def _section_points(potential: Potential, orbits: Floats, count: int, stop: Ints) -> list[Floats]:
    """Return y and vy wherever each orbit passes x = 0 as the bar's own y > 0 side does."""
    bundle = Bundle.start(potential, orbits, stop=stop).sampled_finely(_FINER)
    bundle = bundle.extended(count * _SAMPLES_PER_POINT)
    trace = TriaxialTrace.of(bundle.record)
    moving = trace.velocity - 1j * pattern_of(potential).speed * trace.place
    parts = zip(trace.place, moving, bundle.time[:, 0], strict=True)
    return [_passages(*part, _sense(potential)) for part in parts]


def _points_within(history: History) -> list[Floats]:
    speed = history.runs.each(history.pattern_speed)
    across = history.velocity[0] + speed * history.position[1]
    passages = history.where((history.kind == X_ZERO) & (np.where(speed < 0, -across, across) < 0))
    points = np.array([passages.position[1], passages.velocity[1]])
    return np.split(points, passages.runs.bounds[1:-1], axis=1)


def _sense(potential: Potential) -> float:
    return -1.0 if pattern_of(potential).speed < 0 else 1.0


def _passages(place: Array, velocity: Array, interval: float, sense: float) -> Array:
    before = np.flatnonzero((sense * place.real[:-1] > 0) & (sense * place.real[1:] <= 0))
    step = (
        place[before],
        velocity[before],
        place[before + 1],
        velocity[before + 1],
        np.array(interval),
    )
    share = step[0].real / (step[0] - step[2]).real
    for _ in range(4):
        point = along_cubic(*step, share)
        slope = (along_cubic(*step, share + 1e-4) - along_cubic(*step, share - 1e-4)) / 2e-4
        share = np.clip(share - point.real / slope.real, 0, 1)
    return np.array([point.imag, slope.imag / interval])
