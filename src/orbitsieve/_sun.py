"""The Sun's place and motion, which tie the sky to the Galaxy's right-handed frame.

The frame is astropy's `Galactocentric`, and the tests hold it to that. Its few rotations are
written out because importing astropy's coordinates takes longer than a small catalogue's job.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError

# Its rows are the Galactic axes, on those of the ICRS.
GALACTIC_AXES = np.array(
    [
        [-0.05487565771259163, -0.8734370519556159, -0.48383507361671546],
        [0.4941094371927268, -0.4448297212232952, 0.7469821839866676],
        [-0.8676661375596576, -0.19807633727300053, 0.4559838136873016],
    ]
)
SUN_UNITS = {"sun_distance": "kpc", "sun_height": "pc"} | {f"sun_v{axis}": "km/s" for axis in "xyz"}
_ROLL = 58.5986320306  # degrees about the line to the centre, which level the Galactic plane


@dataclass(frozen=True)
class Sun:
    """The defaults are astropy's "v4.0", whatever defaults a program has set there."""

    distance: float = 8.122  # kpc
    height: float = 20.8  # pc
    velocity: tuple[float, ...] = (12.9, 245.6, 7.78)  # km/s
    centre: tuple[float, float] = (266.4051, -28.936175)  # its ra and dec, in degrees
    roll: float = 0.0  # degrees

    def __str__(self) -> str:
        return (
            f"Sun at {self.distance:g} kpc, {self.height:g} pc above the plane, "
            f"moving at ({', '.join(f'{v:g}' for v in self.velocity)}) km/s"
        )

    @property
    def place(self) -> Floats:
        return self._tilt[:, 0] * -self.distance

    def axes(self, galactic: bool) -> Floats:
        """Return our axes as rows, on the Galactic axes or on those of the ICRS."""
        ra, dec, roll = np.radians([*self.centre, _ROLL - self.roll])
        ours = self._tilt @ _turned(0, roll) @ _turned(1, -dec) @ _turned(2, ra)
        return ours @ GALACTIC_AXES.T if galactic else ours

    @property
    def _tilt(self) -> Floats:
        return _turned(1, -np.arcsin(self.height / 1000 / self.distance))


def _turned(axis: int, angle: float) -> Floats:
    """Return, as rows, the axes that are turned by an angle about one of them."""
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.roll([[1, 0, 0], [0, cosine, sine], [0, -sine, cosine]], axis, (0, 1))


def on_axes(vectors: Floats, axes: Floats) -> Floats:
    """Return vectors (N, 3) on other axes. A matrix product's rounding would depend on N."""
    return (
        vectors[:, [0]] * axes[:, 0] + vectors[:, [1]] * axes[:, 1] + vectors[:, [2]] * axes[:, 2]
    )


def solar_frame(
    distance: float | None = None,
    height: float | None = None,
    velocity: Sequence[float] | None = None,
) -> Sun:
    """Return the Sun with whichever of these are given, in kpc, pc and km/s."""
    if not np.isfinite([distance or 0, height or 0, *(velocity or ())]).all():
        raise InputError("the Sun's distance, height and velocity must be finite numbers")
    given: Any = {"distance": distance, "height": height, "velocity": velocity and tuple(velocity)}
    sun = replace(Sun(), **{name: value for name, value in given.items() if value is not None})
    if not 0 < sun.distance < 1000:
        raise InputError(f"the Sun's distance is in kpc, such as 8.122, not {distance:g}")
    if abs(sun.height) >= 1000 * sun.distance:
        raise InputError("the Sun's height, in pc, must be less than its distance from the centre")
    return sun


def varied_sun(frame: Any, values: Mapping[str, float]) -> Any:
    """Return a user's `frame` with whichever of these values are the Sun's."""
    if not set(values) & set(SUN_UNITS):
        return frame
    sun = checked_frame(frame)
    own = dict(zip(SUN_UNITS, (sun.distance, sun.height, *sun.velocity), strict=True))
    distance, height, *velocity = (values.get(name, value) for name, value in own.items())
    return replace(solar_frame(distance, height, velocity), centre=sun.centre, roll=sun.roll)


def checked_frame(frame: Any) -> Sun:
    """Return the Sun of a user's `frame`."""
    if frame is None or isinstance(frame, Sun):
        return frame or Sun()
    if type(frame).__name__ != "Galactocentric":
        raise InputError("frame must be an astropy.coordinates.Galactocentric instance")
    motion = getattr(frame.galcen_v_sun, "d_xyz", None)
    velocity = (frame.galcen_v_sun.xyz if motion is None else motion).to_value("km/s")
    return Sun(
        float(frame.galcen_distance.to_value("kpc")),
        float(frame.z_sun.to_value("pc")),
        tuple(velocity.tolist()),
        (float(frame.galcen_coord.ra.deg), float(frame.galcen_coord.dec.deg)),
        float(frame.roll.to_value("deg")),
    )
