"""Orbits under way: their traces so far, and the states to continue them from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve._simd.memory import lane_table
from orbitsieve.integrator import _kernel
from orbitsieve.integrator import _layout as at
from orbitsieve.integrator._nystroem import SCRATCH_ROWS
from orbitsieve.integrator._screening import (
    angular_momentum,
    energy,
    jacobi_integral,
    rotated_orbits,
)
from orbitsieve.integrator._settings import METHODS, Integrator, step_tolerance
from orbitsieve.integrator._starting import initial_states
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import (
    escape_energy,
    is_kinked,
    is_spherical,
    is_triaxial,
    pattern_of,
    require_axisymmetry,
    require_steady,
)
from orbitsieve.potentials._program import program_of
from orbitsieve.record._record import Record

# A bundle holds at most about this many crossings, which bounds memory.
MAX_BUNDLE_CROSSINGS = 2**21
ENERGY_FLOOR = 0.005  # of the speed squared: the least |E| that an error is set against
_FAR = 30  # times the starting radius
_ARRAYS = ("states", "samples", "reached", "E")
_STEPS_SAVED = 20  # times the allowance per crossing
_MOST_FIXED_STEPS = 4e4  # per crossing
# Closure in a spherical potential is exact, and the integrator's slow precession must not hide it.
_SPHERICAL_SCATTER = 1e-5


class Stopped(Exception):
    """Raised in a worker thread that was told to give up."""


def stop_flag() -> Ints:
    """Return a flag that ends running kernels at once when it is set to 1."""
    return np.zeros(1, np.int64)


@dataclass(frozen=True)
class Bundle:
    """Orbits in one potential whose traces all have the same length."""

    potential: Potential
    integrator: Integrator
    stop: Ints
    states: Floats  # (N, STATE_SIZE)
    samples: Floats  # (N, rows, crossings): see `_layout`
    reached: Ints  # (N,) crossings drawn; fewer than asked for if the orbit got stuck
    E: Floats  # (N,) at the start; the Jacobi integral if the potential rotates
    tangent: bool
    watched: bool  # whether turning points and the azimuth are kept
    summed: bool = False  # whether the action is kept too, in an axisymmetric potential

    @classmethod
    def start(
        cls,
        potential: Potential,
        orbits: Floats,
        integrator: Integrator | None = None,
        *,
        tangent: bool = False,
        watched: bool = False,
        summed: bool = False,
        stop: Ints | None = None,
    ) -> Self:
        """Return a bundle with no crossings yet, from (N, 6) orbits that passed screening."""
        require_steady(potential)
        if integrator and integrator.method != "nystroem":
            require_axisymmetry(potential, f"the integrator {integrator.method}")
        triaxial = is_triaxial(potential)
        watched = watched or triaxial
        bundle = cls(
            potential,
            integrator or Integrator(),
            stop_flag() if stop is None else stop,
            initial_states(potential, orbits),
            np.empty((len(orbits), at.trace_rows(watched, triaxial or summed, tangent), 0)),
            np.zeros(len(orbits), np.int64),
            jacobi_integral(potential, orbits),
            tangent,
            watched,
            summed,
        )
        if bundle.integrator.method == "forest-ruth":
            bundle.states[:, at.STEP] = bundle._fixed_steps()
        method = METHODS[bundle.integrator.method]
        bundle.states[:, at.STEPS_LEFT] = _STEPS_SAVED * method.steps_per_crossing
        return bundle

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, **{name: getattr(self, name)[rows] for name in _ARRAYS})

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        arrays: Any = {name: np.concatenate([getattr(p, name) for p in parts]) for name in _ARRAYS}
        return replace(parts[0], **arrays)

    def extended(self, crossings: int) -> Self:
        """Return the bundle with every trace continued to `crossings` in all."""
        first = self.samples.shape[2]
        samples = np.empty((*self.samples.shape[:2], crossings))
        samples[:, :, :first] = self.samples
        states, reached = self.states.copy(), self.reached.copy()
        states[reached < first, at.STEPS_LEFT] = 0
        self._advance(states, samples, reached)
        for orbit in np.flatnonzero(reached < crossings):
            samples[orbit, :, reached[orbit] :] = np.nan
        return replace(self, states=states, samples=samples, reached=reached)

    def sampled_finely(self, factor: float) -> Self:
        """Return a new bundle whose planar orbits are sampled `factor` times as often."""
        states = self.states.copy()
        states[:, [at.INTERVAL, at.LONGEST_STEP, at.STEP]] /= factor
        return replace(self, states=states)

    def stepped(self) -> Self:
        """Return the bundle one attempted step on, for following the path between crossings."""
        states = self.states.copy()
        states[:, at.STEPS_LEFT] = 1
        self._advance(states, np.empty((*self.samples.shape[:2], 1)), np.zeros(len(self), np.int64))
        return replace(self, states=states)

    def _advance(self, states: Floats, samples: Floats, reached: Ints) -> None:
        allowance = METHODS[self.integrator.method].steps_per_crossing
        settings = [step_tolerance(self.integrator), self.integrator.epsilon_z, allowance]
        settings += [_STEPS_SAVED * allowance, is_kinked(self.potential), self.watched]
        settings += [is_triaxial(self.potential), pattern_of(self.potential).speed, self.summed]
        work = lane_table(_kernel.SCRATCH + SCRATCH_ROWS), lane_table(at.STATE_SIZE)
        for run, few in self._kernels():
            going = (states[:, at.STEPS_LEFT] > 0) & (states[:, at.STEP] > _kernel.SHORTEST_ALLOWED)
            queue = np.flatnonzero(going & (reached < samples.shape[2]))
            if len(queue) > few:
                # The costliest start first, so that the lanes finish together.
                queue = queue[np.argsort(-self.states[queue, at.STEPS_TRIED], kind="stable")]
                program = program_of(self.potential), bool(is_triaxial(self.potential)) or None
                constants = *program, np.array([*settings, few], float)
                run((*constants, *work, states, samples, queue, reached, self.stop))
            if self.stop[0]:
                raise Stopped

    def _kernels(self) -> list[tuple[Any, int]]:
        if self.integrator.method != "nystroem":
            return [
                (_kernel.run_rk4 if self.integrator.method == "rk4" else _kernel.run_forest_ruth, 0)
            ]
        if self.tangent:
            return [(_kernel.run_nystroem_with_tangent, 0)]
        return _kernel.tuned_kernels()

    def _fixed_steps(self) -> Floats:
        """Return steps that resolve each orbit's quickest passage, from a short tuned run."""
        pilot = replace(self, integrator=Integrator(), states=self.states.copy())
        pilot.states[:, at.STEPS_LEFT] = _STEPS_SAVED * METHODS["nystroem"].steps_per_crossing
        pilot = pilot.extended(2)
        pilot.states[:, at.SHORTEST_STEP] = np.inf
        pilot = pilot.extended(128)
        wanted = 8 * step_tolerance(self.integrator) ** 0.25 * pilot.states[:, at.SHORTEST_STEP]
        return np.maximum(wanted, pilot.time[:, -1] / 128 / _MOST_FIXED_STEPS)

    @property
    def record(self) -> Record:
        """What the orbits have done so far, for judging."""
        speed, absent = pattern_of(self.potential).speed, self.R[:, :0]
        least, most, height = self.extremes
        scatter = METHODS[self.integrator.method].scatter
        return Record(
            time=self.time,
            R=self.R,
            pR=self.pR,
            azimuth=self.azimuth if self.watched else absent,
            Lz=self.samples[:, at.TRACE_LZ_OR_VIRIAL] if is_triaxial(self.potential) else absent,
            log_growth=self.log_growth if self.tangent else absent,
            reached=self.reached,
            planar=np.isfinite(self.states[:, at.INTERVAL]),
            pericentres=self.pericentres,
            least_radius=least,
            most_radius=most,
            most_height=height,
            energy=self.E + speed * angular_momentum(self.orbits),
            length_scale=self.length_scale,
            speed_scale=self.speed_scale,
            pattern_speed=speed,
            scatter=max(scatter, _SPHERICAL_SCATTER) if is_spherical(self.potential) else scatter,
        )

    @property
    def R(self) -> Floats:
        return self.samples[:, at.TRACE_R]

    @property
    def pR(self) -> Floats:
        return self.samples[:, at.TRACE_PR]

    @property
    def time(self) -> Floats:
        return self.samples[:, at.TRACE_TIME]

    @property
    def azimuth(self) -> Floats:
        return self.samples[:, at.TRACE_AZIMUTH]

    @property
    def action(self) -> Floats:
        """The integral of v^2 dt up to each crossing, less a constant."""
        return self.R * self.pR - self.samples[:, at.TRACE_LZ_OR_VIRIAL]

    @property
    def pericentres(self) -> Floats:
        """How many minima of the spherical radius each orbit has passed."""
        return self.states[:, at.PERICENTRES]

    @property
    def extremes(self) -> tuple[Floats, Floats, Floats]:
        """The least and the greatest spherical radius so far, and the greatest height."""
        least, most = np.sqrt(self.states[:, [at.LEAST_RADIUS2, at.MOST_RADIUS2]].T)
        return least, most, self.states[:, at.MOST_HEIGHT]

    @property
    def log_growth(self) -> Floats:
        return self.samples[:, at.TRACE_GROWTH]

    @property
    def orbits(self) -> Floats:
        """Where the orbits stand now, (N, 6), on axes in which the bar stands as at the start."""
        return rotated_orbits(self.on_own_axes, pattern_of(self.potential).angle)

    @property
    def on_own_axes(self) -> Floats:
        position = self.states[:, at.POSITION : at.POSITION + 3]
        return np.hstack([position, self.states[:, at.VELOCITY : at.VELOCITY + 3]])

    @property
    def clock(self) -> Floats:
        return self.states[:, at.TIME]

    @property
    def length_scale(self) -> Floats:
        return self.states[:, at.LENGTH_SCALE]

    @property
    def speed_scale(self) -> Floats:
        return self.states[:, at.SPEED_SCALE]

    def can_go_on(self) -> Bools:
        """Return which orbits are cheap enough to lengthen."""
        return self.states[:, at.STEPS_TRIED] < METHODS[self.integrator.method].longest_run

    def energy_error(self) -> Floats:
        """Return |dE / E|, with a floor under |E| for orbits near the potential's zero."""
        change = np.abs(jacobi_integral(self.potential, self.orbits) - self.E)
        return change / np.maximum(np.abs(self.E), ENERGY_FLOOR * self.speed_scale**2)

    def ejected(self) -> Bools:
        """Return which orbits a rotating bar has thrown out, so that they never came back."""
        if not pattern_of(self.potential).speed:
            return np.zeros(len(self), bool)
        far = np.linalg.norm(self.orbits[:, :3], axis=1) > _FAR * self.length_scale
        free = energy(self.potential, self.orbits) >= escape_energy(self.potential)
        return (free | far & (self.reached < self.samples.shape[2])) & (self.energy_error() < 1e-3)

    def failed(self) -> Bools:
        """Return which orbits got stuck or lost too much energy."""
        # A constant added to the potential must not hide an error, so |E| is capped too.
        inflation = np.clip(np.abs(self.E) / self.speed_scale**2, 1, 1e6)
        within = self.energy_error() * inflation <= METHODS[self.integrator.method].energy_limit
        return (self.reached < self.samples.shape[2]) | ~within
