"""The inner Milky Way of Portail et al. (2017), in the formulae of Sormani et al. (2022)."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve.potentials.families._family import Family, choice, parameter
from orbitsieve.potentials.tabulation import _harmonics
from orbitsieve.potentials.tabulation._density import Density


def _sech(x: Floats) -> Floats:
    decay = np.exp(-x)
    return 2 * decay / (1 + decay * decay)


def _boxy(x: Floats, y: Floats, power: float) -> Floats:
    return (np.abs(x) ** power + np.abs(y) ** power) ** (1 / power)


def _x_shape(x: Floats, y: Floats, z: Floats) -> Floats:
    in_plane = _boxy(x / 0.490209137, y / 0.392017253, 2.23179266)
    body = _sech(_boxy(in_plane, z / 0.229482096, 1.99110223) ** 0.873227940)
    lobes = (
        np.hypot((x + side * 1.34152138 * z) / 0.750504078, y / 0.468875471) for side in (1, -1)
    )
    peanut = 1 + 0.625670015 * sum(np.exp(-(lobe**1.94025114)) for lobe in lobes)
    return 3.16273226e9 * body * np.exp(-(x * x + y * y + z * z) / 4.36983774**2) * peanut


class _LongBar(NamedTuple):
    rho0: float
    x0: float
    y0: float
    h: float
    c_perp: float
    c_par: float
    R_out: float
    R_in: float
    n_out: float
    n_in: float

    def density(self, x: Floats, y: Floats, z: Floats) -> Floats:
        R, a = np.hypot(x, y), _boxy(x / self.x0, y / self.y0, self.c_perp)
        fall = a**self.c_par + (R / self.R_out) ** self.n_out + (self.R_in / R) ** self.n_in
        return self.rho0 * np.exp(-fall) * _sech(np.abs(z) / self.h) ** 2


_LONG_BARS = (
    _LongBar(
        *(4.95381575e8, 5.36363324, 0.958522229, 0.610542494, 0.969645220, 3.05125124),
        *(3.19043585, 0.558255674, 16.7310332, 3.19575493),
    ),
    _LongBar(
        *(1.74304936e13, 0.477961423, 0.266853061, 0.251516920, 1.87882599, 0.980136710),
        *(2.20415408, 7.60708626, -27.2907665, 1.62966434),
    ),
)


def _bar(x: Floats, y: Floats, z: Floats) -> Floats:
    return _x_shape(x, y, z) + sum(bar.density(x, y, z) for bar in _LONG_BARS)


def _disc(x: Floats, y: Floats, z: Floats) -> Floats:
    R, h = np.hypot(x, y), 0.151100601
    surface = 1.03063359e9 * np.exp(-((R / 4.75409497) ** 1.53608780) - 4.68804907 / R)
    return surface / (4 * h) * _sech((np.abs(z) / h) ** 0.715915848)


def _centre(x: Floats, y: Floats, z: Floats) -> Floats:
    mass, radius, h, ratio = 2e9, 0.25, 0.05, 0.5
    peak = mass / (4 * np.pi * radius**2 * h * ratio)
    return peak * np.exp(-np.hypot(x, y / ratio) / radius - np.abs(z) / h)


# Each part's density, its least and greatest lengths, and its finest detail in R and in z.
_PARTS = {
    "bar": (_bar, [0.23, 5.4], (0.1, 0.15)),
    "disc": (_disc, [0.15, 4.8], (0.15, 0.01)),
    "centre": (_centre, [0.05, 0.25], (0.005, 0.02)),
}


@dataclass(frozen=True, kw_only=True)
class Sormani(Density, Family):
    """A part of the Milky Way of Portail et al. (2017), as fitted by Sormani et al. (2022).

    The `part` "bar" is an X-shaped bulge and two long bars, along x. The others are "disc" and
    "centre". The density is multiplied by `scale`, and keeps harmonics up to `mmax`.
    """

    name = "sormani"

    part: str = choice(*_PARTS)
    scale: float = parameter()
    mmax: float = parameter(12.0, zero=True)

    def _check(self) -> None:
        if self.mmax not in range(0, 2 * _harmonics.MOST, 2):
            raise InputError(f"sormani: mmax must be even, and under {2 * _harmonics.MOST}")
        object.__setattr__(self, "physical", True)

    def _density_at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self.scale * _PARTS[self.part][0](x, y, z)

    @property
    def _at_unit_mass(self) -> tuple[float, Self]:
        return self.scale, replace(self, scale=1.0)

    @property
    def _harmonic_count(self) -> int:
        return 1 if self.part == "disc" else int(self.mmax) // 2 + 1

    @property
    def _azimuths(self) -> tuple[Floats, Floats]:
        # The published potentials take their harmonics from this many even steps round the ring.
        # That adds a little to the long bars, and 2e-3 to the force there; we keep to their model.
        steps = 1 if self.part == "disc" else 2 * max(int(self.mmax) + 6, 12) + 1
        return np.arange(steps // 2 + 1) * np.pi / steps, np.append(1, [2] * (steps // 2)) / steps

    @property
    def _axisymmetric(self) -> bool:
        return self._harmonic_count == 1

    @property
    def _is_bar(self) -> bool:
        return not self._axisymmetric

    @property
    def _kinked(self) -> bool:
        return self.part != "bar"

    @property
    def _lengths(self) -> list[float]:
        return _PARTS[self.part][1]

    @property
    def _finest(self) -> tuple[float, float]:
        return _PARTS[self.part][2]
