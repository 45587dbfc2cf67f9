"""The section x = 0 of the orbits in a figure's plane, at one Jacobi integral."""

import numpy as np

from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve.geometry.triaxial._trace import FigureTrace
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._screening import turned_orbits
from orbitsieve.integrator._threads import batches, in_order
from orbitsieve.integrator._tracks import along_cubic
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._circular import bisect_radius, circular_speed2
from orbitsieve.potentials._interface import turning

_FINER, _SAMPLES = 6, 30_000
_REACH = 2.0  # corotation radii


def spare_speed2(potential: Potential, jacobi: float, y: Floats) -> Floats:
    """Return the squared speed against the figure on its y axis; negative where none can go."""
    speed, angle = turning(potential)
    return 2 * (jacobi - potential.potential(np.abs(y), 0.0, angle + np.pi / 2)) + (speed * y) ** 2


def section_reach(potential: Potential, jacobi: float) -> float:
    """Return the edge of the inner region if that is closed, and else a way past corotation."""
    speed = turning(potential).speed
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
    (speed, angle), k = turning(potential), np.arange(count) + 0.5
    y = reach * (2 * k / count - 1)
    room = np.sqrt(np.maximum(spare_speed2(potential, jacobi, y), 0))
    vy = room * np.where(np.arange(count) % 2, k * (np.sqrt(5) - 1) / 2 % 1, 0.0)
    vx = -_sense(potential) * np.sqrt(room**2 - vy**2) - speed * y
    return turned_orbits(np.column_stack([0 * y, y, 0 * y, vx, vy, 0 * y]), angle)


def section_points(potential: Potential, orbits: Floats, threads: int | None) -> list[Array]:
    """Return y and vy wherever each orbit passes x = 0 as the figure's own y > 0 end does."""

    def draw(rows: slice, stop: Ints) -> list[Array]:
        bundle = Bundle.start(potential, orbits[rows], stop=stop).sampled_finely(_FINER)
        bundle = bundle.extended(_SAMPLES)
        trace = FigureTrace.of(bundle)
        moving = trace.velocity - 1j * turning(potential).speed * trace.place
        parts = zip(trace.place, moving, bundle.time[:, 0], strict=True)
        return [_passages(*part, _sense(potential)) for part in parts]

    return [points for part in in_order(draw, batches(len(orbits), 16), threads) for points in part]


def _sense(potential: Potential) -> float:
    return -1.0 if turning(potential).speed < 0 else 1.0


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
