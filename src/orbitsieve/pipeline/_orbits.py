"""The judge of initial conditions, which it integrates up to either horizon."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve._labels import CHAOTIC, FIGURE_NAMES, NO_LABEL, UNTRAPPED, Status
from orbitsieve.classifier._model import CHANGING, DURATION, Model
from orbitsieve.geometry._choosing import geometry_of
from orbitsieve.geometry._interface import Geometry, Wanted
from orbitsieve.geometry._ladder import UntilSettled
from orbitsieve.geometry._quadratures import record_by_quadrature
from orbitsieve.geometry._verdicts import (
    ACTIONS,
    LAST_TURNS,
    blank_verdicts,
    may_be_chaotic,
    record_certain,
)
from orbitsieve.integrator._duration import Duration
from orbitsieve.integrator._following import LOOSEST
from orbitsieve.integrator._screening import (
    angular_momentum,
    as_given_to,
    as_met_by,
    energy,
    screen,
)
from orbitsieve.integrator._settings import Integrator, recorded, step_tolerance
from orbitsieve.pipeline._long_run import LongRun
from orbitsieve.pipeline._stages import Judge, Saved, Source
from orbitsieve.pipeline._starts import Starts
from orbitsieve.pipeline._stated_time import check_estimator, judge_over_duration
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._changing import figures_of
from orbitsieve.potentials._circular import circular_speed2, rough_circular_radius
from orbitsieve.potentials._host import host_of
from orbitsieve.potentials._interface import (
    fingerprint,
    is_changing,
    origin,
    pattern_of,
    require_steady,
    table_error,
)

# The kinetic energy at a hundredth of an orbit's size, over its circular speed squared. It is 100
# about a point mass, and 5 for a flat rotation curve.
_KEPLERIAN_DEPTH = 20
_SAME = 1e-7  # the share by which two releases' integrals of one orbit may differ
_RETRACED, _SAME_END = 3, 1e-3  # orbits, and the share of its radius by which the end of one may


@dataclass
class OrbitJudge(Judge):
    potential: Potential  # already covering the orbits
    model: Model
    horizon: UntilSettled | Duration = field(default_factory=UntilSettled)
    integrator: Integrator = field(default_factory=Integrator)
    wanted: Wanted = field(default_factory=Wanted)
    retracing: bool = False  # whether it judges orbits again, since their tangents were in doubt
    geometry: Geometry = field(init=False)
    long_run: LongRun | None = field(init=False)

    def __post_init__(self) -> None:
        self.geometry, self.long_run = geometry_of(self.potential), None
        if isinstance(self.horizon, UntilSettled):
            require_steady(self.potential)
            self.geometry.check(self.model, self.integrator)
            parts = self.potential, self.model, self.horizon, self.integrator, self.wanted
            self.long_run = LongRun(*parts, self.retracing)
            return
        if (self.integrator.tolerance or 0) > LOOSEST:
            raise InputError(f"a tolerance above {LOOSEST:g} makes false chaos; give a smaller one")
        changing = is_changing(self.potential)
        check_estimator(self.model, CHANGING if changing else DURATION, "--duration")
        if changing and not {f.name for f in figures_of(self.potential)} <= set(FIGURE_NAMES):
            raise InputError(
                "at most two bars and two sets of arms may each have their own speed; give some "
                "of them the same"
            )

    @property
    def duration(self) -> Duration | None:
        return self.horizon if isinstance(self.horizon, Duration) else None

    @property
    def checks(self) -> dict[str, Integrator]:
        """The integrators with which `verify` judges again, by the column that each fills."""
        found = {"label_tight": _tighter(self.integrator)}
        if self.long_run and not self.geometry.tangent:  # Forest-Ruth follows no tangent vector
            found["label_forest_ruth"] = Integrator("forest-ruth")
        return found

    def verdicts(self, chunk: Starts, stop: Ints | None = None) -> Array:
        verdicts = self.judged_once(chunk, stop)
        rows = np.flatnonzero(may_be_chaotic(verdicts))
        if self.geometry.tangent or self.duration:
            self._retrace_keplerian(verdicts, chunk, stop)
        for name, integrator in self.checks.items() if self.wanted.verify else ():
            check = replace(self, integrator=integrator, wanted=Wanted())
            verdicts[name][rows] = check.judged_once(chunk.read(rows), stop)["label"]
        if self.long_run:
            self.long_run.complete_timescales(verdicts, rows, chunk.orbits, stop)
        elif self.wanted.actions:
            self._add_actions(verdicts, chunk, stop)
        return verdicts

    def judged_once(self, starts: Starts, stop: Ints | None) -> Array:
        potential, orbits = self.potential, as_met_by(self.potential, starts.orbits, starts.times)
        starts = replace(starts, orbits=orbits)
        verdicts, status = blank_verdicts(len(orbits)), screen(potential, orbits, starts.times)
        status[~np.isfinite(starts.multiples) | (starts.multiples == 0)] = Status.INVALID
        E = energy(potential, orbits, starts.times)
        flat = np.isin(status, (Status.PLANAR, Status.AXIAL))
        record_certain(verdicts, np.arange(len(E)), status, np.where(flat, UNTRAPPED, NO_LABEL))
        for name, values in (("E", E), ("Lz", angular_momentum(orbits))):
            verdicts[name] = np.where(
                (status != Status.INVALID) & np.isfinite(values), values, np.nan
            )
        verdicts["E_jacobi"] = verdicts["E"] - pattern_of(potential).speed * verdicts["Lz"]

        if self.long_run:
            self.long_run.judge(verdicts, orbits, stop)
        elif self.duration:
            times = self.duration.times(potential, orbits) * starts.multiples
            tolerance = self.integrator.tolerance
            judge_over_duration(potential, self.model, verdicts, starts, times, tolerance, stop)
            if not is_changing(potential):
                record_by_quadrature(verdicts, potential, orbits, True, stop)
            if origin(potential).frame:
                _put_in_given_frame(verdicts, potential, starts.times)
        return verdicts

    def _retrace_keplerian(self, verdicts: Array, starts: Starts, stop: Ints | None) -> None:
        """Judge chaotic orbits again, with shorter steps, if they can plunge to a compact mass.

        Such a passage shears a tangent vector so much that the usual error makes it seem chaotic.
        """
        rows, potential = np.flatnonzero(verdicts["label"] == CHAOTIC), host_of(self.potential)
        if not len(rows):
            return
        R = rough_circular_radius(potential, verdicts["E"][rows])
        depth = verdicts["E"][rows] - potential.potential(R / 100, 0.0)
        if len(rows := rows[depth > _KEPLERIAN_DEPTH * circular_speed2(potential, R)]):
            again = replace(self, integrator=_tighter(self.integrator), retracing=True)
            verdicts[rows] = again.judged_once(starts.read(rows), stop)

    def _add_actions(self, verdicts: Array, starts: Starts, stop: Ints | None) -> None:
        """Actions belong to an orbit's torus, so they are those of the long run, if it has one."""
        rows = np.flatnonzero(verdicts["label"] != NO_LABEL)
        tori = OrbitJudge(self.potential, self.model, wanted=Wanted(actions=True))
        found = tori.verdicts(starts.read(rows), stop)
        for name in ACTIONS:
            verdicts[name][rows] = np.where(verdicts["label"][rows] == CHAOTIC, np.nan, found[name])
        verdicts["circularity"][rows] = found["circularity"]

    def settings(self) -> dict[str, Any]:
        """Return what results record of it."""
        extent: dict[str, Any]
        if self.long_run:
            extent = {"lengths": self.long_run.lengths, "integrator": recorded(self.integrator)}
        else:  # with no tolerance, each orbit gets the one that suits its length
            extent = {"duration": str(self.horizon), "tolerance": self.integrator.tolerance}
        asked = {name: True for name in ("properties", "actions") if getattr(self.wanted, name)}
        return extent | {"verify": self.wanted.verify, "lyapunov": self.wanted.lyapunov} | asked

    def identity(self) -> dict[str, Any]:
        frame = origin(self.potential).frame
        moved = {"frame": frame.into(np.eye(6), 1.0).round(9).tolist()} if frame else {}
        return {"potential": fingerprint(self.potential), **moved, **self.settings()}

    def changed_by_upgrade(self, key: str, stored: Any, version: int) -> bool:
        if key == "potential":  # a table's last digits differ between releases
            return table_error(self.potential) is not None
        if version >= 3:  # nothing else here has changed since
            return False
        if key == "lengths" and isinstance(self.horizon, UntilSettled):
            # These are what a model with no stopping rule still gets.
            return stored == self.horizon.lengths(self.geometry.ladder(early=False))
        return key == "input"

    def resumed(self, saved: Saved, source: Source) -> Array | None:
        starts = source.read(saved.rows)
        orbits = as_met_by(self.potential, starts.orbits, starts.times)
        with np.errstate(all="ignore"):
            if saved.unproven and not self._has_integrals_of(saved, orbits):
                return None
            if "potential" in saved.unproven and not self._turns_alike(saved, source):
                return None
            if self.long_run:
                self.long_run.upgrade(saved, orbits)
        return saved.verdicts

    def _turns_alike(self, saved: Saved, source: Source) -> bool:
        """E and Lz at the start are the same whatever a bar's speed, and however it changes."""
        verdicts = saved.verdicts
        turning = pattern_of(self.potential).speed * verdicts["Lz"]
        missed = np.abs(verdicts["E"] - verdicts["E_jacobi"] - turning)
        if np.any(missed > _SAME * (np.abs(verdicts["E"]) + np.abs(turning))):
            return False
        plain = (verdicts["status"] == Status.OK) & (verdicts["label"] == UNTRAPPED)
        if not is_changing(self.potential) or not len(rows := np.flatnonzero(plain)[:_RETRACED]):
            return True
        ends = verdicts["end"][rows, :3]
        again = self.judged_once(source.read(saved.rows).read(rows), None)["end"][:, :3]
        misses, sizes = np.linalg.norm([again - ends, ends], axis=2)
        return bool(np.median(misses / sizes) < _SAME_END)

    def _has_integrals_of(self, saved: Saved, orbits: Floats) -> bool:
        """Whether saved verdicts have the E and Lz of these orbits."""
        verdicts, Lz, E = saved.verdicts, angular_momentum(orbits), energy(self.potential, orbits)
        radius, speed = (np.linalg.norm(part, axis=1) for part in np.hsplit(orbits, 2))
        moved = np.abs(Lz - verdicts["Lz"]) > _SAME * radius * speed
        miss = np.abs(E - verdicts["E"]) / (np.abs(verdicts["E"]) + speed**2)
        moved |= np.isnan(verdicts["Lz"]) & np.isfinite(E + Lz)
        moved |= np.isfinite(verdicts["Lz"]) & np.isnan(Lz)
        # The tables of version 1 were cruder, and may miss for some of the orbits.
        crude = saved.version == 1 and "potential" in saved.unproven
        return not moved.any() and bool(np.sum(miss > _SAME) <= crude * np.sum(miss <= _SAME))


def _put_in_given_frame(verdicts: Array, potential: Potential, starts: Floats) -> None:
    """The ends return to the user's frame. A steady galaxy counted its times from the start."""
    verdicts["end"] = as_given_to(potential, verdicts["end"], starts, verdicts["duration"])
    for name in () if is_changing(potential) else ("captured_at", "released_at", *LAST_TURNS[1::2]):
        verdicts[name] += starts


def _tighter(integrator: Integrator) -> Integrator:
    adaptive = Integrator() if integrator.method == "forest-ruth" else integrator
    return replace(adaptive, tolerance=max(step_tolerance(adaptive) / 1e3, 1e-15))
