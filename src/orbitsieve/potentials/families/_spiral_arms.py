"""Spiral arms. They have no mass, so add them to a galaxy."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._simd.functions import expm1, log1p, wave_of
from orbitsieve._simd.jit import inlined
from orbitsieve._simd.primitives import absolute, fma, select, sqrt
from orbitsieve._simd.types import Lanes, Pointer
from orbitsieve.potentials._base import Kind, Potential
from orbitsieve.potentials.families._disc import Disc
from orbitsieve.potentials.families._family import DENSITY, LENGTH, Family, parameter
from orbitsieve.potentials.families._plummer import Plummer
from orbitsieve.potentials.families._triaxial import TriaxialFamily
from orbitsieve.potentials.tabulation._density import Density, poisson_table

_MOST_ARMS = 64
_NEAR_AXIS = 1e-12  # of the reference radius: it spares a division by 0
_LOG_TWO = math.log(2)


@inlined
def _value_and_gradient(constants: Pointer, x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, ...]:
    depth, arms, winding, steepness = constants[0], constants[1], constants[2], constants[3]
    r0, rs, h = constants[4], constants[5], constants[6]
    R = sqrt(fma(x, x, fma(y, y, (_NEAR_AXIS * r0) ** 2)))
    inverse = 1.0 / R
    along_x, along_y = x * inverse, y * inverse
    cosine, sine = wave_of(-winding * log1p(fma(R, 1.0 / r0, -1.0)))
    for _ in range(int(arms)):
        cosine, sine = cosine * along_x - sine * along_y, sine * along_x + cosine * along_y
    # In the paper's terms q = K H, and the profile in height is sech(w)^B.
    q = steepness * inverse
    wide, top, bottom = fma(q, 0.4, 1.0), fma(q, fma(q, 0.3, 1.0), 1.0), fma(q, 0.3, 1.0)
    w = absolute(z) / (h * wide)
    fall = expm1(-2.0 * w)
    tanh, log_cosh = -fall / (2.0 + fall), w + log1p(1.0 + fall) - _LOG_TWO
    size = -depth * bottom / (q * top) * (1.0 + expm1((r0 - R) * (1.0 / rs) - q * wide * log_cosh))
    flaring = q * (fma(q, 0.8, 1.0) * log_cosh - 0.4 * q * w * tanh)
    rise = (1.0 + q * (fma(q, 0.6, 1.0) / top - 0.3 / bottom) + flaring) * inverse - 1.0 / rs
    radial, around = (
        size * (cosine * rise + winding * inverse * sine),
        -size * arms * inverse * sine,
    )
    return (
        size * cosine,
        radial * along_x - around * along_y,
        radial * along_y + around * along_x,
        -size * cosine * q * (1.0 / h) * select(z < 0.0, -tanh, tanh),
    )


@inlined
def gradient(constants: Pointer, x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    _, along_x, along_y, vertical = _value_and_gradient(constants, x, y, z)
    return along_x, along_y, vertical


class _Spiral(Potential):
    _is_bar = _is_spiral = True
    _steady = _has_mean = _axisymmetric = False

    def _value(self, R2: Floats, z: Floats) -> Floats:
        return np.zeros(np.broadcast(R2, z).shape)

    def _gradient(self, R2: Floats, z: Floats) -> tuple[Floats, Floats]:
        return self._value(R2, z), self._value(R2, z)

    _density = _value


@dataclass(frozen=True, kw_only=True)
class SpiralArms(_Spiral, TriaxialFamily):
    """Logarithmic arms (Cox & Gomez 2002), of density about rho0 exp((r0 - R)/rs) sech^2(z/h).

    One of the `arms` crosses the x axis at `r0`. With a positive `pitch`, in degrees, they trail
    if they rotate clockwise, as the Milky Way's do.
    """

    name = "spiral-arms"
    _kind = Kind.SPIRAL_ARMS
    _formula = gradient

    rho0: float = parameter(0.01, DENSITY, zero=True, signed=True)
    arms: float = parameter(2.0)
    pitch: float = parameter(13.0, signed=True)
    r0: float = parameter(unit=LENGTH)
    rs: float = parameter(0.875, LENGTH)
    h: float = parameter(0.03, LENGTH)

    def _check(self) -> None:
        if self.arms not in range(1, _MOST_ARMS + 1):
            raise InputError(f"{self.name}: arms must be a whole number from 1 to {_MOST_ARMS}")
        if not 1 <= abs(self.pitch) < 90:
            raise InputError(f"{self.name}: pitch is in degrees, and of a size from 1 to 90")

    def _derive_constants(self) -> list[float]:
        pitch, depth = math.radians(self.pitch), 4 * math.pi * self._G * self.rho0 * self.h**2
        steepness = self.arms * self.h / abs(math.sin(pitch))
        return [depth, self.arms, self.arms / math.tan(pitch), steepness, self.r0, self.rs, self.h]

    def _value_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return _value_and_gradient(self._constants, x, y, z)[0]


HUNTER_DISCS = (
    Disc(sigma0=1.332e9, rd=2.0, h=0.3, rhole=2.7, physical=True),
    Disc(sigma0=8.97e8, rd=2.8, h=0.9, rhole=2.7, physical=True),
)
_BULGE = Plummer(mass=1.5e10, b=1.5, physical=True)


@dataclass(frozen=True, kw_only=True)
class HunterArms(_Spiral, Density, Family):
    """The two pairs of arms in the stellar discs of Hunter et al. (2024), up to m = 8.

    Their density is that of the discs times about `contrast` at the Sun, and more further out.
    """

    name = "hunter-arms"
    _harmonic_count, _lowest_wave = 9, 2
    _aim = 1e-4
    _kinked = True

    contrast: float = parameter(0.36, zero=True)

    def _check(self) -> None:
        object.__setattr__(self, "physical", True)

    def _density_on_rings(self, R: Floats, z: Floats, phi: Floats) -> Floats:
        """It has the discs and a bulge as a mean, which sets the accuracy and is then left out."""
        discs = sum(disc._density(R * R, z) for disc in HUNTER_DISCS)
        return _BULGE._density(R * R, z) + discs * (1 + self._excess(R, phi))

    def _density_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        excess = self._excess(np.hypot(x, y), np.arctan2(y, x))
        return sum(disc._density(x * x + y * y, z) for disc in HUNTER_DISCS) * excess

    def _excess(self, R: Floats, phi: Floats) -> Floats:
        from scipy.special import i0e

        sharpness, wound = (R / 5) ** 2, 2 * np.log(R / 9.64 + 1e-99) / np.tan(np.radians(12.5))
        pairs = (np.cos(2 * (phi + np.radians(start)) - wound) for start in (139.5, 69.75))
        ridges = sum(np.exp(-sharpness * (1 - cosine)) for cosine in pairs) - 2 * i0e(sharpness)
        return self.contrast * np.minimum((R / 8.179) ** 2, 1.5 / 0.36) * ridges

    @property
    def _azimuths(self) -> tuple[Floats, Floats]:
        return np.arange(64) * np.pi / 64, np.full(64, 1 / 64)

    @property
    def _lengths(self) -> list[float]:
        return [1.5, 2.8]

    @property
    def _finest(self) -> tuple[float, float]:
        return 2.0, 0.3

    @property
    def _solver(self) -> Any:
        return _own_table


def _own_table(parts: tuple[Density, ...]) -> Potential:
    """Another solver than a bar's, so that they never share a table."""
    return poisson_table(parts)
