"""The potential of particles that are in their own frame."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Ints
from orbitsieve._errors import InputError, choices
from orbitsieve._progress import Estimate
from orbitsieve._units import G
from orbitsieve.potentials._base import Potential, rotated
from orbitsieve.potentials._interface import is_triaxial, stated_pattern
from orbitsieve.potentials._pattern import with_pattern
from orbitsieve.potentials._spec import added
from orbitsieve.potentials.foreign._smoothed import (
    AXISYMMETRIC,
    SPHERICAL,
    SYMMETRIES,
    TRIAXIAL,
    SmoothedParticles,
)
from orbitsieve.simulation._bar import Bar, find_bar
from orbitsieve.simulation._lumps import leave_out_lumps
from orbitsieve.simulation._particles import Particles, lengths_of, own_stream
from orbitsieve.simulation._shape import is_round
from orbitsieve.simulation._smoothing import smoothed
from orbitsieve.simulation._steadiness import Balance, check_not_merging

_FEWER = 0.25  # of the particles, whose noise is then twice as large
_MASS_RATIO = 4.0  # within one population
_SMALLEST_POPULATION = 2000
_TOO_HEAVY = 20.0  # times the mass of the particles that one would be smoothed with
_MOST_POPULATIONS = 8
_TURNING = 3.0  # standard errors, within which a pattern speed is taken as 0
# A pattern speed whose error passes this share of the orbital rate places no resonance. A wave of
# that kind is left out of the potential, if it is also weak.
_TIMED, _WEAK = 0.06, 0.1
# What a mass with no unit may be counted in. These differ by so much that the balance tells them.
_MASS_UNITS = {"Msun": 1.0, "1e10 Msun": 1e10}
_NO_UNITS = "units with G = 1"
_ROUGH = 1.5  # the factor by which spherical shells may misjudge a thin disc's virial


@dataclass(frozen=True)
class Gravity:
    potential: Potential
    symmetry: str
    bar: Bar | None
    virial_ratio: float
    assumed: list[str]

    def summary(self) -> dict[str, Any]:
        found = {name: getattr(self, name) for name in ("symmetry", "virial_ratio", "assumed")}
        return found | {"bar": self.bar and asdict(self.bar) | {"radii": list(self.bar.radii)}}


def check_symmetry(symmetry: str | None) -> None:
    if symmetry not in (None, *SYMMETRIES):
        raise InputError(f"unknown symmetry {symmetry!r}; {choices(symmetry, SYMMETRIES)}")


def own_gravity(
    particles: Particles,
    beside: Potential | None,
    symmetry: str | None,
    pattern: tuple[object, ...],
) -> Gravity:
    """Return the particles' potential, with any other beside it. `pattern` overrides the bar's."""
    from threadpoolctl import threadpool_limits

    check_not_merging(particles)
    leave_out_lumps(particles)
    balance, tracers, everything = Balance(particles), particles.tracers(), particles.all_mass()
    physical, units, assumed = _settle_units(particles, balance, beside)
    # A bar shows best in the stars. Where they have none, the halo may still have a long axis.
    bar = find_bar(tracers)
    if not _counts(bar):
        bar = whole if _counts(whole := find_bar(everything)) else bar
    if symmetry is None:
        spherical = not bar and is_round(tracers) and is_round(everything)
        symmetry = TRIAXIAL if _counts(bar) else SPHERICAL if spherical else AXISYMMETRIC
    speed, angle = 0.0, 0.0
    if bar and symmetry == TRIAXIAL:
        turning = abs(bar.pattern_speed) > _TURNING * bar.pattern_speed_error
        speed, angle = float(f"{bar.pattern_speed * turning:.5g}"), round(bar.angle, 2)
        if pattern[0] is None and not _is_timed(bar):
            particles.doubts.append(
                f"The particles hardly fix the pattern speed, and {speed:g} was used; give "
                "--pattern-speed if you know it from other snapshots."
            )

    def turned(body: SmoothedParticles) -> Potential:
        whole = added([body, beside]) if beside else body
        own = beside and stated_pattern(beside)
        if is_triaxial(body) and not own:
            whole = with_pattern(whole, speed, angle)
        if not is_triaxial(whole) and any(value is not None for value in pattern):
            raise InputError(
                f"the potential of {particles.source} is {symmetry}, and has nothing to rotate; "
                "give --symmetry triaxial, or leave out the pattern speed and the bar angle"
            )
        return with_pattern(whole, *pattern)

    # The angle must be known, as the user may have given it, before the particles are smoothed.
    angle = (stated_pattern(turned(SmoothedParticles((), (), symmetry, physical))) or (0, 0))[1]
    groups, fits = _populations(particles), []
    estimate = Estimate("Smoothing the particles", len(groups))
    with threadpool_limits(1):  # one thread adds in one order, so a run can be repeated
        for rows in groups:
            position, mass = particles.phase[rows, :3], particles.mass[rows]
            position[:, 0], position[:, 1] = rotated(
                position[:, 0], position[:, 1], -np.radians(angle)
            )
            few = own_stream(1).random(len(rows)) < _FEWER
            heavier = mass[few] * mass.sum() / mass[few].sum()
            fits.append(
                (smoothed(position, mass, symmetry), smoothed(position[few], heavier, symmetry))
            )
            estimate.advance(1)
    every, fewer = zip(*fits, strict=True)
    potential = turned(SmoothedParticles(every, fewer, symmetry, physical))
    ratio = balance.check(particles, balance.virial(potential), units)
    balance.check_bound(particles, potential)
    return Gravity(potential, symmetry, bar, ratio, assumed)


def _counts(bar: Bar | None) -> bool:
    return bar is not None and (bar.amplitude > _WEAK or _is_timed(bar))


def _is_timed(bar: Bar) -> bool:
    return bar.pattern_speed_error < _TIMED * bar.orbital_rate


def _settle_units(
    particles: Particles, balance: Balance, beside: Potential | None
) -> tuple[bool, str, list[str]]:
    """Put the masses in Msun, if they can be. Return whether they are, and what was assumed."""
    stated = particles.has_units or particles.has_mass_unit
    if stated and beside and not beside.physical:
        raise InputError(f"{particles.source} has units, so give {beside.spec} units too")
    gravity = {name: G * mass for name, mass in _MASS_UNITS.items()}
    gravity = {"Msun": G} if particles.has_mass_unit else gravity
    if not stated and not (beside and beside.physical):
        gravity = {_NO_UNITS: 1.0} | ({} if beside else gravity)
    own, other = balance.rough_virial(particles), balance.virial(beside) if beside else 0.0
    # Beside a heavy halo, masses that are all but nothing would balance too: prefer the larger.
    fitting = {name: (constant * own + other) for name, constant in gravity.items()}
    name = min(
        sorted(fitting, key=lambda name: -fitting[name]),
        key=lambda name: max(abs(np.log(abs(balance.kinetic / fitting[name]) + 1e-300)), 0.2),
    )
    physical = name != _NO_UNITS
    units = f"in kpc, km/s and {name}" if physical else f"in {name}"
    assumed = [] if particles.has_mass_unit else [f"mass in {name}" if physical else name]
    balance.check(particles, fitting[name], units, _ROUGH)
    particles.mass, particles.has_mass_unit = particles.mass * _MASS_UNITS.get(name, 1.0), physical
    return physical, units, assumed


def _populations(particles: Particles) -> list[Ints]:
    """Split the particles by kind and by mass, so that heavy ones add no noise to light ones."""
    mass, key = particles.mass, particles.kind.astype(np.int64) << 12
    for code in range(len(particles.kinds)):
        if (own := particles.kind == code).any():
            steps = np.log(mass[own] / np.median(mass[own])) / np.log(_MASS_RATIO)
            key[own] += 2048 + np.rint(steps).astype(np.int64)
    counts = np.bincount(key)
    keys = np.flatnonzero(counts)
    counts, typical = counts[keys], np.bincount(key, mass)[keys] / counts[keys]
    large = np.argsort(-counts)[
        : np.clip(np.sum(counts >= _SMALLEST_POPULATION), 1, _MOST_POPULATIONS)
    ]
    home = large[np.abs(np.log(typical[:, None] / typical[large])).argmin(axis=1)]
    home[large] = large
    home[(typical > _TOO_HEAVY * typical[home]) & (counts < _SMALLEST_POPULATION)] = -1
    group = home[np.searchsorted(keys, key)]
    if len(heavy := np.flatnonzero(group < 0)):
        particles.doubts.append(
            f"Particles that are too heavy to be smoothed ({len(heavy):,}) are not in the "
            "potential. "
            f"They hold a mass of {mass[heavy].sum():.3g}, and the nearest is at a radius of "
            f"{lengths_of(particles.phase[heavy, :3]).min():.3g}. Add a central one as "
            "self+plummer:mass=...,b=..., or leave out far ones with --radius."
        )
    return [np.flatnonzero(group == index) for index in np.sort(large)]
