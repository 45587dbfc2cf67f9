"""Saying what was found in a simulation."""

import numpy as np

from orbitsieve.potentials._interface import stated_pattern
from orbitsieve.potentials.foreign._smoothed import TRIAXIAL
from orbitsieve.simulation._centre import Measured
from orbitsieve.simulation._frame import Frame
from orbitsieve.simulation._gravity import Gravity
from orbitsieve.simulation._particles import ALL, Particles


def describe_frame(particles: Particles, frame: Frame | None) -> list[str]:
    length, speed = (" kpc", " km/s") if particles.has_units else ("", "")
    kinds = ", ".join(f"{count:,} {name}" for name, count in particles.counts().items())
    count = f"{len(particles):,}" + ("" if particles.kinds == (ALL,) else f" ({kinds})")
    if frame is None:
        return [f"Particles: {count}."]
    within = f", within {frame.radius:g}{length}" if frame.radius else ""
    pole = ", ".join(f"{part:.4f}" for part in frame.pole.direction + 0.0)
    doubt = (
        f"to {frame.pole.error:.2g} degrees" if frame.pole.error else "given, or the file's z axis"
    )
    return [
        f"Particles: {count}{within}.",
        f"Centre: {_vector(frame.centre, length)}.",
        f"Velocity: {_vector(frame.velocity, speed)}.",
        f"Pole: ({pole}), {doubt}. It is the z axis of the results.",
    ]


def _vector(found: Measured, unit: str) -> str:
    decimals = int(np.clip(1 - np.floor(np.log10(found.error)), 0, 12)) if found.error else None
    parts = (f"{part:g}" if decimals is None else f"{part:.{decimals}f}" for part in found.value)
    return f"({', '.join(parts)}){unit}, " + (
        f"to {found.error:.2g}" if found.error else "as given"
    )


def describe_gravity(gravity: Gravity) -> list[str]:
    length, rate = (" kpc", " km/s/kpc") if gravity.potential.physical else ("", "")
    lines = [
        f"Potential: {gravity.symmetry}, from all the particles; "
        f"2K/|W| = {gravity.virial_ratio:.2f}."
    ]
    if bar := gravity.bar:
        lines.append(
            f"Bar, or long axis: from R = {bar.radii[0]:.3g} to {bar.radii[1]:.3g}{length}, of "
            f"amplitude {bar.amplitude:.2f}, at {bar.angle:.1f} +- {bar.angle_error:.1f} degrees, "
            f"with a pattern speed of {bar.pattern_speed:.4g} +- "
            f"{bar.pattern_speed_error:.2g}{rate}."
        )
    if bar and gravity.symmetry != TRIAXIAL:
        lines.append("The potential leaves that out; --symmetry triaxial would keep it.")
    elif gravity.symmetry == TRIAXIAL and not any(stated_pattern(gravity.potential) or ()):
        lines.append("No long axis or rotation was measured: the potential lies at rest along x.")
    return lines
