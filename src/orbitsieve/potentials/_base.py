"""What every potential offers, and how potentials add."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._units import bare_numbers

MAX_COMPONENTS = 64
AZIMUTHS = (np.arange(12) + 0.5) * np.pi / 24  # one quadrant stands for all four
_WHOLE_RING = (np.arange(24) + 0.5) * np.pi / 12


class Kind(IntEnum):
    """The codes by which the kernel tells components apart."""

    END = 0
    LOGARITHMIC = 1
    MIYAMOTO_NAGAI = 2
    SHIFTED_PLUMMER = 3
    KUZMIN_KUTUZOV = 4
    PLUMMER = 5
    HERNQUIST = 6
    NFW = 7
    ISOCHRONE = 8
    POWER_LAW_CUTOFF = 9
    TABLE = 10
    RADIAL = 11
    # These depend on the azimuth.
    LONG_MURALI = 12
    GARNIER = 13
    TRIAXIAL_LOGARITHMIC = 14
    TRIAXIAL_NFW = 15
    DEHNEN_BAR = 16
    HARMONICS = 17
    FERRERS = 18
    # These lack a plane of symmetry, so only a galaxy that changes has them.
    SPIRAL_ARMS = 19
    EVEN_WAVES = 20
    ODD_WAVES = 21
    MULTIPOLES = 22


class Scales(NamedTuple):
    """Another package's units of length and speed, in kpc and km/s."""

    length: float
    speed: float


class Pattern(NamedTuple):
    """How a bar rotates about +z, and the azimuth of its x axis at the start, in radians."""

    speed: float = 0.0
    angle: float = 0.0


class Origin(NamedTuple):
    """What still matters of the other package's object that a potential was made from."""

    package: str = ""
    scales: Scales | None = None  # None if it has no units
    earlier: "Potential | None" = None  # the galaxy as it changed, before it became steady,
    steady_from: float = -math.inf  # and when that was, in our unit of time
    dropped: float = 0.0  # the share of the force that was lost in making it symmetric
    only_in_z: bool = False  # whether that made it the same above and below, and nothing more
    frame: Any = None  # its host's, if it has been moved there
    settled: bool = False  # whether it is in that frame for good, as it is once it has tables
    witness: Any = None  # the object itself, with which it is compared over a run's times


def rotated(x: Any, y: Any, angle: Any) -> tuple[Floats, Floats]:
    """Return a vector in the plane, turned anticlockwise."""
    cosine, sine = np.cos(angle), np.sin(angle)
    return x * cosine - y * sine, x * sine + y * cosine


def _cartesian(R: Floats, z: Floats, phi: Any) -> tuple[Floats, ...]:
    return tuple(np.broadcast_arrays(*rotated(R, 0.0, bare_numbers(phi, "rad", "phi")), z))


class Potential(ABC):
    """A galaxy's potential. A bar or a halo in it may rotate, and it may change with time.

    Potentials add with ``+``. Methods take and return plain numbers: in kpc, km/s and Msun if
    `physical` is true, and in any units with G = 1 if not. Lengths given as Quantities are
    converted.
    """

    physical: bool = False
    _origin: Origin = Origin()

    @property
    @abstractmethod
    def spec(self) -> str:
        """The text that names this potential, as ``--potential`` takes it."""

    def potential(self, R: Any, z: Any, phi: Any = None) -> Floats:
        """Return the potential at cylindrical radius `R`, height `z` and azimuth `phi`.

        The azimuth is in radians, at time 0. Without it, the mean over azimuth is given.
        """
        R, z = self._coordinates(R, z)
        with np.errstate(all="ignore"):
            if phi is None:
                return np.asarray(self._value(R * R, z))
            return np.asarray(self._value_at(*_cartesian(R, z, phi)))

    def force(self, R: Any, z: Any, phi: Any = None) -> Floats:
        """Return the force per unit mass: F_R and F_z, and with `phi` F_phi too, along axis 0.

        Parameters
        ----------
        R, z : array_like
            The cylindrical radius and the height.
        """
        R, z = self._coordinates(R, z)
        with np.errstate(all="ignore"):
            if phi is None:
                radial, vertical = self._gradient(R * R, z)
                return np.array([-radial * R, -vertical])
            along_x, along_y, vertical = self._gradient_at(*_cartesian(R, z, phi))
            radial, azimuthal = rotated(along_x, along_y, -bare_numbers(phi, "rad", "phi"))
            return -np.array([radial, vertical, azimuthal])

    def density(self, R: Any, z: Any, phi: Any = None) -> Floats:
        """Return the mass density that generates the potential.

        Parameters
        ----------
        R, z : array_like
            The cylindrical radius and the height.
        phi : array_like, optional
            As in `potential`.
        """
        R, z = self._coordinates(R, z)
        with np.errstate(all="ignore"):
            if phi is None:
                return np.asarray(self._density(R * R, z))
            return np.asarray(self._density_at(*_cartesian(R, z, phi)))

    def __add__(self, other: "Potential") -> "Sum":
        if not isinstance(other, Potential):
            return NotImplemented
        return Sum((*self._components, *other._components))

    def __radd__(self, other: object) -> "Potential":
        # Lets the built-in sum(), which starts from 0, add potentials.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __getstate__(self) -> dict[str, Any]:
        derived = ("_program", "_evaluated", "_groups", "_host", "_own_frame")
        return {key: value for key, value in vars(self).items() if key not in derived}

    def _coordinates(self, R: Any, z: Any) -> tuple[Floats, ...]:
        unit = "kpc" if self.physical else None
        return tuple(np.broadcast_arrays(bare_numbers(R, unit, "R"), bare_numbers(z, unit, "z")))

    @abstractmethod
    def _value(self, R2: Floats, z: Floats) -> Floats: ...

    @abstractmethod
    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        """Return (dPhi/dR) / R, which stays finite on the axis, and dPhi/dz."""

    @abstractmethod
    def _density(self, R2: Floats, z: Floats) -> Floats: ...

    @abstractmethod
    def _record(self) -> Floats:
        """Return what the kernel reads: for each component its kind, size and constants."""

    def _value_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self._value(x * x + y * y, z)

    def _gradient_at(self, x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        radial, vertical = self._gradient(x * x + y * y, z)
        return radial * x, radial * y, vertical

    def _density_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self._density(x * x + y * y, z)

    def _on_rings(self, R: Floats, z: Floats, phi: Any) -> Floats:
        """Return the values at N points (R, z) and a column of azimuths, which may share work."""
        return self.potential(R, z, phi)

    @property
    def _axisymmetric(self) -> bool:
        return True

    @property
    def _pattern(self) -> Pattern | None:
        """How it rotates, if that was stated."""
        return None

    @property
    def _components(self) -> tuple["Potential", ...]:
        return (self,)

    @property
    def _escape_energy(self) -> float:
        """The potential at infinity."""
        return 0.0

    @property
    def _spherical(self) -> bool:
        return False

    @property
    def _table_error(self) -> float | None:
        """The measured relative error of the force, if any of it is interpolated."""
        return None

    @property
    def _needs_table(self) -> bool:
        """Whether it is known only by its values."""
        return False

    @property
    def _solver(self) -> "Callable[[tuple[Any, ...]], Potential] | None":
        """What makes one table of several components, if this one is known by its density."""
        return None

    @property
    def _kinked(self) -> bool:
        """Whether a derivative of the force jumps at the plane."""
        return False

    @property
    def _is_bar(self) -> bool:
        """Whether it is of a kind that users mean to rotate."""
        return False

    @property
    def _steady(self) -> bool:
        """Whether it has three planes of symmetry, and at most rotates steadily as a whole."""
        return True

    @property
    def _mirrored(self) -> bool:
        """Whether it is the same above and below z = 0."""
        return True

    @property
    def _alone(self) -> bool:
        """Whether it changes in a way of its own, so that it is never merged with others."""
        return False

    @property
    def _apart(self) -> bool:
        """Whether it is no part of the host, wherever that stands."""
        return False

    def _at(self, time: Any) -> "Potential":
        """Return it at a time, if it is `_alone`."""
        return self

    @property
    def _is_spiral(self) -> bool:
        return False

    @property
    def _has_mean(self) -> bool:
        """Whether its mean over azimuth may differ from 0."""
        return True

    def _spread_over(self, parts: "tuple[Potential, ...]") -> "tuple[Potential, ...]":
        """Of a rotation: return a changing galaxy's components, each with its own."""
        return parts

    @property
    def _lengths(self) -> list[float]:
        """The lengths on which it changes, if they are known."""
        return []


def azimuthal_mean(field: Callable[..., Any], R2: Floats, z: Floats) -> Floats:
    R = np.sqrt(R2)
    return np.asarray(sum(field(R * np.cos(a), R * np.sin(a), z) for a in AZIMUTHS) / len(AZIMUTHS))


def mean_gradient(
    potential: Potential, R2: Floats, z: Floats, mean: Callable[..., Floats] = azimuthal_mean
) -> tuple[Floats, Floats]:
    def cylindrical(x: Floats, y: Floats, z: Floats) -> Floats:
        along_x, along_y, vertical = potential._gradient_at(x, y, z)
        return np.array([np.where(R2 > 0, (x * along_x + y * along_y) / R2, 0.0), vertical])

    radial, vertical = mean(cylindrical, R2, z)
    return radial, vertical


def ring_mean(field: Callable[..., Any], R2: Floats, z: Floats) -> Floats:
    """As `azimuthal_mean`, for a body with no symmetry."""
    R = np.sqrt(R2)
    return np.mean([field(R * np.cos(a), R * np.sin(a), z) for a in _WHOLE_RING], axis=0)


class Triaxial(Potential):
    """A body with three planes of symmetry, which is given at x, y and z."""

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return azimuthal_mean(self._value_at, R2, z)

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        return mean_gradient(self, R2, z)

    def _density(self, R2: Floats, z: Floats) -> Floats:
        return azimuthal_mean(self._density_at, R2, z)

    @property
    def _axisymmetric(self) -> bool:
        return False


@dataclass(frozen=True)
class Sum(Potential):
    """Several potentials together. Make one with ``+``."""

    components: tuple[Potential, ...]
    _name: str = field(default="", compare=False, repr=False)

    def __post_init__(self) -> None:
        if not 1 <= len(self.components) <= MAX_COMPONENTS:
            raise InputError(f"a potential must have from 1 to {MAX_COMPONENTS} components")
        if len({part.physical for part in self.components}) > 1:
            raise InputError(
                "cannot add a potential with units to one without; give every component units"
            )
        if sum(part._pattern is not None for part in self.components) > 1:
            raise InputError("the pattern speed is given twice; give it once, or in each component")
        for part in () if self._steady else self.components:
            object.__setattr__(self, "components", part._spread_over(self.components))
        object.__setattr__(self, "physical", self.components[0].physical)

    @property
    def spec(self) -> str:
        return self._name or "+".join(part.spec for part in self.components)

    @functools.cached_property
    def _evaluated(self) -> tuple[Potential, ...]:
        """The components, with one table in the place of all that share a solver."""
        solvers = dict.fromkeys(part._solver for part in self.components if part._solver)
        tables = (
            solve(tuple(p for p in self.components if p._solver is solve)) for solve in solvers
        )
        return (*(part for part in self.components if not part._solver), *tables)

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return np.sum([part._value(R2, z) for part in self._evaluated], axis=0)

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        radial, vertical = np.sum([part._gradient(R2, z) for part in self._evaluated], axis=0)
        return radial, vertical

    def _density(self, R2: Floats, z: Floats) -> Floats:
        return np.sum([part._density(R2, z) for part in self.components], axis=0)

    def _value_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        place = *rotated(x, y, -(self._pattern or Pattern()).angle), z
        return np.sum([part._value_at(*place) for part in self._evaluated], axis=0)

    def _gradient_at(self, x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        angle = (self._pattern or Pattern()).angle
        place = *rotated(x, y, -angle), z
        total = np.sum([part._gradient_at(*place) for part in self._evaluated], axis=0)
        return *rotated(total[0], total[1], angle), total[2]

    def _density_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        place = *rotated(x, y, -(self._pattern or Pattern()).angle), z
        return np.sum([part._density_at(*place) for part in self.components], axis=0)

    def _record(self) -> Floats:
        return np.concatenate([part._record() for part in self.components])

    @property
    def _steady(self) -> bool:
        return all(part._steady for part in self.components)

    @property
    def _mirrored(self) -> bool:
        return all(part._mirrored for part in self.components)

    @property
    def _is_spiral(self) -> bool:
        shaped = [part for part in self.components if not part._axisymmetric]
        return bool(shaped) and all(part._is_spiral for part in shaped)

    @property
    def _axisymmetric(self) -> bool:
        return all(part._axisymmetric for part in self.components)

    @property
    def _pattern(self) -> Pattern | None:
        return next((p._pattern for p in self.components if p._pattern is not None), None)

    @property
    def _components(self) -> tuple[Potential, ...]:
        return self.components

    @property
    def _escape_energy(self) -> float:
        return math.fsum(part._escape_energy for part in self.components)

    @property
    def _spherical(self) -> bool:
        return all(part._spherical for part in self.components)

    @property
    def _table_error(self) -> float | None:
        errors = [part._table_error for part in self.components]
        return max((error for error in errors if error is not None), default=None)

    @property
    def _needs_table(self) -> bool:
        return any(part._needs_table for part in self.components)

    @property
    def _kinked(self) -> bool:
        return any(part._kinked for part in self.components)
