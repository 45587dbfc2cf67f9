"""Moving particles into their galaxy's own frame."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._units import bare_numbers, measure_of
from orbitsieve.simulation._centre import Measured, find_centre
from orbitsieve.simulation._particles import ParticleOptions, Particles, lengths_of
from orbitsieve.simulation._shape import Pole, find_pole, tilt_to
from orbitsieve.simulation._steadiness import check_not_a_box

_FEWEST = 1000  # particles, which fix a pole to a few degrees
_BLOCK = 1 << 18  # rows that are turned at a time, which saves a copy of them all


@dataclass(frozen=True)
class Frame:
    """Where a galaxy is, on the axes of its source. What a user gave has an error of 0."""

    centre: Measured
    velocity: Measured
    pole: Pole
    radius: float | None

    def summary(self) -> dict[str, Any]:
        return {
            "centre": self.centre.value.tolist(),
            "centre_error": self.centre.error,
            "centre_velocity": self.velocity.value.tolist(),
            "centre_velocity_error": self.velocity.error,
            "pole": self.pole.direction.tolist(),
            "pole_error": self.pole.error,
            "axes": tilt_to(self.pole.direction).tolist(),
            "radius": self.radius,
        }


def move_to_frame(particles: Particles, options: ParticleOptions) -> Frame | None:
    """Centre the particles, bring them to rest, and turn their pole to the z axis."""
    if len(particles) < _FEWEST and not options.sets_frame:
        particles.doubts.append(
            "There are too few particles to show a frame, so the file's is used."
        )
        return None
    length, speed = ("kpc", "km/s") if particles.has_units else (None, None)
    place = _numbers(options.centre, length, "centre", 3)
    motion = _numbers(options.centre_velocity, speed, "centre-velocity", 3)
    up, reach = (
        _numbers(options.pole, None, "pole", 3),
        _numbers(options.radius, length, "radius", 1),
    )
    radius = None if reach is None else float(reach[0])
    if (up is not None and not up.any()) or (radius is not None and radius <= 0):
        raise InputError("--pole must not be zero, and --radius must be positive")
    if particles.box:
        _unwrap(particles, place)
    if place is None or radius is None:
        check_not_a_box(particles)
    if radius is not None:
        about = find_centre(particles.tracers(), None)[0].value if place is None else place
        particles.keep(lengths_of(particles.phase[:, :3] - about) <= radius)
    if len(particles) < _FEWEST and any(v is None for v in (place, motion, up)):
        raise InputError(
            f"{particles.source} has {len(particles):,} particles"
            f"{' within the radius' * bool(radius)}, too few to show a galaxy's frame; give "
            "--centre, --centre-velocity and --pole"
        )
    if place is None or motion is None:
        centre, velocity = find_centre(particles.tracers(), place)
    centre = centre if place is None else Measured(place, 0.0)
    velocity = velocity if motion is None else Measured(motion, 0.0)
    particles.phase -= np.append(centre.value, velocity.value)
    if particles.expansion:
        particles.phase[:, 3:] += particles.expansion * particles.phase[:, :3]
        particles.notes.append(
            f"The Hubble flow of {1e3 * particles.expansion:.4g} km/s/Mpc was added."
        )
    pole = find_pole(particles.tracers()) if up is None else Pole(up / np.linalg.norm(up), 0.0)
    if up is None and not pole.error:  # the stars single out no axis, but the rest of the mass may
        pole = find_pole(particles.all_mass())
    turn = np.kron(np.eye(2), tilt_to(pole.direction).T)
    for first in range(0, len(particles), _BLOCK):
        particles.phase[first : first + _BLOCK] @= turn
    return Frame(centre, velocity, pole, radius)


def _unwrap(particles: Particles, centre: Floats | None) -> None:
    """Join a galaxy that lies across the side of a periodic box."""
    box = particles.box
    if centre is None:
        around = np.exp(2j * np.pi / box * particles.tracers().phase[:, :3]).mean(axis=0)
        centre = np.angle(around) % (2 * np.pi) * box / (2 * np.pi)
    for along, middle in zip(particles.phase.T, centre, strict=False):
        along -= box * np.round((along - middle) / box)


def _numbers(given: Any, unit: str | None, name: str, count: int) -> Floats | None:
    if given is None:
        return None
    if isinstance(given, str):
        given = [measure_of(part, f"--{name}") for part in given.split(",")]
    values = np.ravel(bare_numbers(given, unit, f"--{name}"))
    if len(values) != count or not np.all(np.abs(values) < 1e100):
        wanted = "three finite numbers, as in 0,0,1" if count == 3 else "one finite number"
        raise InputError(f"--{name} must be {wanted}")
    return values
