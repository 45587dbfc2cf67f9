"""The paths of rigid satellites about their host, and the host's reflex.

Each centre falls freely in the others' potentials, and a satellite also feels Chandrasekhar's
friction, as in Vasiliev, Belokurov & Erkal (2021).
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve.potentials._acceleration import Acceleration
from orbitsieve.potentials._base import Potential, Sum
from orbitsieve.potentials._changing import Changing, groups_of
from orbitsieve.potentials._host import host_of, satellite_in
from orbitsieve.potentials._pattern import with_origin
from orbitsieve.potentials._time_series import check_covered
from orbitsieve.potentials._vector_series import VectorFunction, VectorSeries
from orbitsieve.potentials.families._satellite import Satellite, unit_body

_TOLERANCE, _MOST_STEPS = 1e-9, 20_000
_KNOTS_A_STEP = 12  # of the solver, with which a cubic between two is as good as its own path
_CLOSEST_IMPACT = 2.0  # in a satellite's size: the Coulomb logarithm is 0 within it
# The host's density is the divergence of its force over this share of the distance, so that a thin
# disc gives no kick.
_SMOOTHING = 0.02
_STENCIL = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
_RADII = np.geomspace(1e-2, 3e2, 300)  # in a satellite's present distance, for Jeans' equation

# Given a galaxy, it returns the force there at a time and at (N, 3) places.
Forces = Callable[[Potential], Callable[[float, Floats], Floats]]


def with_paths(ready: Potential, first: float, last: float, forces: Forces) -> Potential:
    """Return a galaxy with each satellite on its path, from one time to another."""
    groups = groups_of(ready)
    satellites = [own for group in groups if (own := satellite_in(group))]
    if not satellites:
        return ready
    rest = [group for group in groups if not satellite_in(group)]
    first, last = min(first, 0.0), max(last, 0.0)
    shape = Sum((unit_body(ready.physical),))._evaluated[0]
    for own in (own for own in satellites if own.path):
        check_covered(own.path.covers, first, last, own.path.title, ready.physical)
    stated = {own: own.path.over(first, last) for own in satellites if own.path}
    free = [own for own in satellites if not own.path]
    system = _System(forces(Sum(tuple(rest))), host_of(ready), stated, free)
    paths = stated | dict(zip(free, system.paths(first, last), strict=True))
    bodies = [own._along(paths[own], shape) for own in satellites]
    pulls = [
        Acceleration(_reflex(body, paths[own], first, last), ready.physical)
        for own, body in zip(satellites, bodies, strict=True)
        if own.reflex == "on"
    ]
    return with_origin(Sum((*rest, *bodies, *pulls)), ready._origin)


def _reflex(body: Changing, path: VectorSeries, first: float, last: float) -> VectorSeries:
    """Return minus a satellite's pull on the host's centre."""

    def pull(times: Floats) -> Floats:
        return np.transpose(replace(body, now=times)._gradient_at(*np.zeros((3, len(times)))))

    function = VectorFunction(pull, "reflex")
    if path.title != "path" or path.is_line:  # one that a user gave may have few rows
        return function.over(first, last)
    return VectorSeries.of(path.knots[1:], pull(path.knots[1:]), function.slope(path.knots[1:]))


@dataclass
class _System:
    force: Callable[[float, Floats], Floats]  # of all but the satellites
    host: Potential
    stated: dict[Satellite, VectorSeries]
    free: list[Satellite]

    def paths(self, first: float, last: float) -> list[VectorSeries]:
        """No step depends on where the run ends, so every run has the same path."""
        if not self.free:
            return []
        self.start = np.array([own._state for own in self.free])
        self.distance = float(np.linalg.norm(self.start[:, :3], axis=1).max()) or 1.0
        self.dispersions = _dispersions(self.host, self.distance * _RADII)
        (early, before), (late, after) = self._towards(first, -1.0), self._towards(last, 1.0)
        time = np.concatenate([early[::-1], [0.0], late])
        states = np.concatenate([before[::-1], self.start[None], after]).swapaxes(0, 1)
        return [VectorSeries.of(time, own[:, :3], own[:, 3:], "path") for own in states]

    def _towards(self, end: float, sense: float) -> tuple[Floats, Floats]:
        from scipy.integrate import DOP853

        speed = np.interp(1.0, _RADII, self.dispersions)
        sizes = np.tile(np.repeat([self.distance, speed], 3), len(self.free))
        limits = {"rtol": _TOLERANCE, "atol": _TOLERANCE * sizes}
        solver = DOP853(self._rates, 0.0, self.start.ravel(), sense * math.inf, **limits)
        times: list[Floats] = []
        states = []
        while not times or sense * solver.t < sense * end:
            solver.step()
            if solver.status == "failed" or len(times) == _MOST_STEPS:
                raise InputError(
                    f"the path of {self.free[0]._title} can't be followed for that long, since it "
                    "sinks to the centre or leaves the potential's range; shorten the duration"
                )
            times.append(np.linspace(solver.t_old, solver.t, _KNOTS_A_STEP + 1)[1:])
            states.append(solver.dense_output()(times[-1]).T)
        return np.concatenate(times), np.concatenate(states).reshape(-1, len(self.free), 6)

    def _rates(self, time: float, flat: Floats) -> Floats:
        states = flat.reshape(-1, 6)
        places, velocities = states[:, :3], states[:, 3:]
        distances = np.linalg.norm(places, axis=1)
        steps = _SMOOTHING * distances[:, None]
        points = (places[:, None] + steps[..., None] * _STENCIL).reshape(-1, 3)
        slopes = -self.force(time, points).reshape(len(states), -1, 3)
        divergence = np.sum(np.einsum("nii->ni", slopes[:, 1:4] - slopes[:, 4:]) / (2 * steps), 1)
        pulls = -slopes[:, 0]
        others = [(own, path(time)) for own, path in self.stated.items()]
        for index, (own, centre) in enumerate([*zip(self.free, places, strict=True), *others]):
            on_each = self._pull(own, np.vstack([places, np.zeros(3)]) - centre)
            if index < len(self.free):
                on_each[index] = (
                    -self._drag(own, states[index], divergence[index]) * velocities[index]
                )
            pulls += on_each[:-1] - on_each[-1] * (own.reflex == "on")
        return np.hstack([velocities, pulls]).ravel()

    def _pull(self, satellite: Satellite, offsets: Floats) -> Floats:
        r = np.sqrt(np.sum(offsets * offsets, axis=1, keepdims=True)).clip(1e-6 * satellite._size)
        share = np.exp(_log_enclosed()(np.log(np.minimum(r / satellite._size, 1e4))))
        return -satellite._gravity * share / r**3 * offsets

    def _drag(self, satellite: Satellite, state: Floats, divergence: float) -> float:
        """Return the rate at which it loses speed. The force's `divergence` is 4 pi G rho."""
        distance, speed = math.hypot(*state[:3]), math.hypot(*state[3:])
        coulomb = math.log(max(distance / (_CLOSEST_IMPACT * satellite._size), 1.0)) ** 0.5
        spread = np.interp(distance / self.distance, _RADII, self.dispersions)
        X = speed / (math.sqrt(2) * spread)
        slower = math.erf(X) - 2 * X / math.sqrt(math.pi) * math.exp(-X * X)
        pull = satellite.friction * satellite._gravity * max(divergence, 0.0) * coulomb * slower
        return pull / speed**3 if speed else 0.0


@functools.cache
def _log_enclosed() -> Any:
    """Return the log of a satellite's share of its mass within a radius, against that one's log."""
    from scipy.interpolate import CubicSpline

    r = np.geomspace(1e-6, 1e4, 2000)
    return CubicSpline(np.log(r), np.log(-r * r * unit_body(False).force(r, 0.0)[0]))


def _dispersions(host: Potential, r: Floats) -> Floats:
    """Return that of an isotropic sphere with the host's mean pull at each radius (Jeans)."""
    from scipy.integrate import cumulative_trapezoid

    z, weights = np.polynomial.legendre.leggauss(8)
    R, height = np.outer(r, np.sqrt(1 - z * z)), np.outer(r, z)
    along_R, vertical = np.nan_to_num(host.force(R, height))
    speed2 = -(R * along_R + height * vertical) @ weights / 2
    density = np.maximum(np.gradient(r * speed2, np.log(r)) / r**3, 1e-12 * speed2 / r**2)
    pressure = -cumulative_trapezoid((density * speed2)[::-1], np.log(r)[::-1], initial=0)[::-1]
    return np.sqrt(np.clip(np.nan_to_num(pressure / density), 1e-3 * speed2, 10 * speed2))
