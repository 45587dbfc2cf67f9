"""A rigid satellite that is known by where it is now. `_two_bodies` finds its path."""

import copy
import functools
from dataclasses import astuple, dataclass, field, replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._sun import Sun
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.potentials._acceleration import Acceleration
from orbitsieve.potentials._base import Potential, Sum
from orbitsieve.potentials._changing import Changing
from orbitsieve.potentials._placing import read_path
from orbitsieve.potentials._time_series import rows_in
from orbitsieve.potentials._timing import Timing
from orbitsieve.potentials._vector_series import Vector, VectorSeries, rows_text
from orbitsieve.potentials.families._family import (
    LENGTH,
    MASS,
    SPEED,
    Family,
    choice,
    parameter,
)
from orbitsieve.potentials.families._spheroid import Spheroid

_CARTESIAN = ("x", "y", "z", "vx", "vy", "vz")
_SKY = ("ra", "dec", "distance", "pmra", "pmdec", "radial_velocity")
_TRUNCATION = 10.0  # in scale radii
# This size keeps the mass within 9 kpc near the Cloud's, whatever the total (Vasiliev et al. 2021).
_SIZE_AT_1E11, _SIZE_POWER = 8.5, 0.6
_PROPER_MOTION, _KM_S_PER_KPC_MAS_YR = "mas/yr", 4.740470463533348


def _optional(unit: str, default: float | None = None, signed: bool = True) -> Any:
    return field(default=default, metadata={"unit": unit, "zero": signed, "signed": signed})


@dataclass(frozen=True, kw_only=True)
class Satellite(Family):
    """A sphere of a total mass, with the density of an NFW halo of size a, cut off at 10 a.

    Give where it is now as x, y, z, vx, vy, vz, or on the sky as ra, dec, distance, pmra, pmdec,
    radial_velocity. Its path then comes from its host's pull, and from dynamical friction times
    `friction`. Or give its `path`, as rows of t, x, y, z and perhaps vx, vy, vz. Its pull
    accelerates the host, unless reflex=off. With units, a is 8.5 (mass / 1e11 Msun)^0.6 kpc by
    default. It needs a duration. Its `sun` is set to that from which the stars are seen.
    """

    name = "satellite"
    _raw_keys = ("path", "sun")
    _steady = _axisymmetric = False
    _alone = _apart = True

    mass: float = parameter(unit=MASS, zero=True)
    a: float | None = _optional(LENGTH, signed=False)
    x: float | None = _optional(LENGTH)
    y: float | None = _optional(LENGTH)
    z: float | None = _optional(LENGTH)
    vx: float | None = _optional(SPEED)
    vy: float | None = _optional(SPEED)
    vz: float | None = _optional(SPEED)
    ra: float | None = _optional("deg")
    dec: float | None = _optional("deg")
    distance: float | None = _optional(LENGTH, signed=False)
    pmra: float | None = _optional(_PROPER_MOTION)
    pmdec: float | None = _optional(_PROPER_MOTION)
    radial_velocity: float | None = _optional(SPEED)
    friction: float = parameter(zero=True)
    reflex: str = choice("on", "off")
    path: Any = None
    sun: Any = field(default_factory=Sun)  # from which it is seen

    def __post_init__(self) -> None:
        if self._given(_SKY):
            object.__setattr__(self, "physical", True)
        super().__post_init__()

    def _given(self, names: tuple[str, ...]) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]

    def _check(self) -> None:
        if self.path is not None:
            path = read_path(self.path, self.physical, f"{self.name}: path")
            object.__setattr__(self, "path", path)
        if isinstance(self.sun, str):
            if len(own := tuple(value for row in rows_in(self.sun, "sun") for value in row)) != 8:
                raise InputError(f"{self.name}: leave out sun, which comes from the Sun's frame")
            object.__setattr__(self, "sun", Sun(own[0], own[1], own[2:5], (own[5], own[6]), own[7]))
        ways = [own for own in (_CARTESIAN, _SKY, ("path",)) if self._given(own)]
        if len(ways) > 1 and self.name == LMC.name:
            raise InputError("LMC is placed on the sky; for x, y, z or a path, use satellite")
        if len(ways) != 1 or len(self._given(ways[0])) < len(ways[0]):
            raise InputError(
                f"{self.name}: say where it is in one way: with all of {', '.join(_CARTESIAN)}; "
                f"with all of {', '.join(_SKY)}; or with a path"
            )
        if self.a is None and not self.physical:
            raise InputError(f"{self.name}: with G = 1 it has no usual size; give a")
        if abs(self.dec or 0) > 90:
            raise InputError(f"{self.name}: dec must be from -90 to 90 degrees")

    @property
    def spec(self) -> str:
        clock = GYR_PER_TIME_UNIT if self.physical else 1.0
        path = f",path={self.path.text(clock)}" if self.path else ""
        sun = f",sun={rows_text([np.hstack(astuple(self.sun))])}" * (self.sun != Sun())
        return super().spec + path + sun

    @property
    def _size(self) -> float:
        return self.a or _SIZE_AT_1E11 * (self.mass / 1e11) ** _SIZE_POWER

    @property
    def _title(self) -> str:
        return "the LMC" if self.name == LMC.name else "the satellite"

    @functools.cached_property
    def _state(self) -> Floats:
        """Its place and velocity at t = 0."""
        if self.path:
            return np.append(self.path(0.0), self.path.slope(0.0))
        if self._given(_CARTESIAN):
            return np.array([getattr(self, name) for name in _CARTESIAN])
        return _from_the_sky([getattr(self, name) for name in _SKY], self.sun)

    def _placed(self, where: Any) -> "Satellite":
        """Return it with another path, or another place and velocity now."""
        found = copy.copy(self)
        vars(found).pop("_at_present", None)
        vars(found).pop("_state", None)
        vars(found)["path" if self.path else "_state"] = where
        return found

    def _along(self, path: Vector | None, shape: Potential | None = None) -> Changing:
        """Return its body on a path. `shape` stands for `unit_body`, as its table does."""
        timing = Timing(strength=self.mass, size=self._size, centre=path, physical=self.physical)
        return Changing(shape or unit_body(self.physical), timing, title=self._title)

    @functools.cached_property
    def _at_present(self) -> Potential:
        body = self._along(VectorSeries.line(self._state[:3]))
        pull = np.ravel(body._gradient_at(*np.zeros((3, 1)))) * (self.reflex == "on")
        return Sum((body, Acceleration(VectorSeries.line(pull), self.physical)))

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return self._at_present._value(R2, z)

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        return self._at_present._gradient(R2, z)

    def _density(self, R2: Floats, z: Floats) -> Floats:
        return self._at_present._density(R2, z)

    def _value_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self._at_present._value_at(x, y, z)

    def _gradient_at(self, x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        return self._at_present._gradient_at(x, y, z)

    def _density_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self._at_present._density_at(x, y, z)

    def _record(self) -> Floats:
        raise TypeError("a satellite reaches the kernel only with its path")

    @property
    def _gravity(self) -> float:
        return self.mass * self._G


@dataclass(frozen=True, kw_only=True)
class LMC(Satellite):
    """The Large Magellanic Cloud as a `satellite`, after Vasiliev, Belokurov & Erkal (2021).

    Its proper motion is that of Luri et al. (2021), its distance that of Pietrzynski et al. (2019),
    and its centre and velocity those of van der Marel et al. (2002). So mass, ra, dec, distance,
    pmra, pmdec and radial_velocity have defaults. It also takes a, friction, reflex and sun, but
    not x, y, z, vx, vy, vz or a path.
    """

    name = "lmc"

    mass: float = field(default=1.5e11, metadata={"unit": MASS, "zero": True, "signed": False})
    ra: float | None = _optional("deg", 81.28)
    dec: float | None = _optional("deg", -69.78)
    distance: float | None = _optional(LENGTH, 49.6, signed=False)
    pmra: float | None = _optional(_PROPER_MOTION, 1.858)
    pmdec: float | None = _optional(_PROPER_MOTION, 0.385)
    radial_velocity: float | None = _optional(SPEED, 262.2)


@functools.cache
def unit_body(physical: bool) -> Potential:
    """Return the body of mass 1 and size 1, so that one table serves every satellite."""
    return Spheroid(mass=1.0, a=1.0, gamma=1, beta=3, rcut=_TRUNCATION, physical=physical)


def _from_the_sky(sky: list[float], sun: Sun) -> Floats:
    (ra, dec), (distance, pmra, pmdec, receding) = np.radians(sky[:2]), sky[2:]
    east = np.array([-np.sin(ra), np.cos(ra), 0.0])
    away = np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
    across = _KM_S_PER_KPC_MAS_YR * distance * (pmra * east + pmdec * np.cross(away, east))
    place, velocity = np.array([distance * away, receding * away + across]) @ sun.axes(False).T
    return np.append(place + sun.place, velocity + sun.velocity)


def seen_from(whole: Potential, sun: Sun) -> Potential:
    """Return a galaxy whose satellites on the sky are seen from the same Sun as its stars."""
    parts = [
        replace(own, sun=sun) if isinstance(own, Satellite) and own.ra is not None else own
        for own in whole._components
    ]
    if parts == list(whole._components):
        return whole
    found = Sum(tuple(parts))
    object.__setattr__(found, "_origin", whole._origin)
    return found
