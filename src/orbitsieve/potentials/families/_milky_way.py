"""Published models of the Milky Way, in kpc, km/s and Msun."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from orbitsieve._units import G
from orbitsieve.potentials._base import Potential, Sum
from orbitsieve.potentials._changing import Changing
from orbitsieve.potentials._timing import Timing
from orbitsieve.potentials.families._allen_santillan import AllenSantillan
from orbitsieve.potentials.families._disc import Disc
from orbitsieve.potentials.families._hernquist import Hernquist
from orbitsieve.potentials.families._long_murali import LongMurali
from orbitsieve.potentials.families._miyamoto_nagai import MiyamotoNagai
from orbitsieve.potentials.families._nfw import NFW
from orbitsieve.potentials.families._plummer import Plummer
from orbitsieve.potentials.families._power_law_cutoff import PowerLawCutoff
from orbitsieve.potentials.families._rotation import PatternRotation
from orbitsieve.potentials.families._sormani import Sormani
from orbitsieve.potentials.families._spheroid import Spheroid
from orbitsieve.potentials.families._spiral_arms import HUNTER_DISCS, HunterArms

_GALACTIC_MASS = 100 / G  # the unit in which G = 1 with kpc and 10 km/s
_HUNTER_ANGLE = math.degrees(-0.44)


def _galpy_2014() -> Potential:
    """Bovy (2015). Unlike galpy's, it is zero at infinity."""
    return (
        PowerLawCutoff(mass=4.501365375e9, alpha=1.8, rc=1.9, physical=True)
        + MiyamotoNagai(mass=6.819390278e10, a=3.0, b=0.28, physical=True)
        + NFW(mass=4.368332485e11, a=16.0, physical=True)
    )


def _gala_first() -> Potential:
    """Price-Whelan (2017): gala's first model."""
    return (
        MiyamotoNagai(mass=6.8e10, a=3.0, b=0.28, physical=True)
        + Hernquist(mass=5e9, a=1.0, physical=True)
        + Hernquist(mass=1.71e9, a=0.07, physical=True)
        + NFW(mass=5.4e11, a=15.62, physical=True)
    )


def _gala_2022() -> Potential:
    """gala's second model (2022), whose three discs together mimic an exponential one."""
    return (
        MiyamotoNagai(mass=7.872306999e9, a=1.525943198, b=0.206637426, physical=True)
        + MiyamotoNagai(mass=-2.756252219e11, a=6.782764436, b=0.206637426, physical=True)
        + MiyamotoNagai(mass=3.206184189e11, a=5.894799616, b=0.206637426, physical=True)
        + Hernquist(mass=5e9, a=1.0, physical=True)
        + Hernquist(mass=1.8142e9, a=0.0688867, physical=True)
        + NFW(mass=5.5427e11, a=15.626, physical=True)
    )


def _barred() -> Potential:
    """The barred Milky Way of gala's tutorial on rotating frames: a bar in gala's second model.

    It takes the place of the bulge and of some of the disc. The pattern speed, 39 km/s/kpc with the
    disc, and the lead over the Sun, 27 degrees, are chosen from the published ranges.
    """
    *discs, _, nucleus, halo = _gala_2022()._components
    lighter = (replace(disc, mass=disc.mass * 4.1 / 4.7717) for disc in discs)  # type: ignore[attr-defined, type-var]
    bar = LongMurali(mass=1e10, a=4.0, b=0.8, c=0.25, physical=True)
    return Sum((*lighter, nucleus, halo, bar, PatternRotation(-39.0, -27.0, physical=True)))


def _hunter_2024() -> Potential:
    """Hunter et al. (2024): the bar of Sormani et al. (2022) in a Galaxy that fits at all radii."""
    sersic: dict[str, Any] = {"a": 1.0, "gamma": 0, "beta": 0, "physical": True}
    gas: dict[str, Any] = {"profile": "sech2", "physical": True}
    return (
        Plummer(mass=4.1e6, b=1e-3, physical=True)
        + Spheroid(mass=6.1e7, a=0.0059, gamma=0.71, q=0.73, rcut=0.1, physical=True)
        + Spheroid(rho0=2.00583e12, q=0.37, rcut=0.00506, xi=0.72, **sersic)
        + Spheroid(rho0=1.53e12, q=0.37, rcut=0.0246, xi=0.79, **sersic)
        + Spheroid(rho0=2.774e11, rcut=8.682e-6, xi=0.1704, **sersic)
        + Sum(HUNTER_DISCS)
        + Disc(sigma0=5.81e7, rd=7.0, h=0.085, rhole=4.0, **gas)
        + Disc(sigma0=2.68e9, rd=1.5, h=0.045, rhole=12.0, **gas)
        + Sormani(mmax=8)
        + PatternRotation(-37.5, _HUNTER_ANGLE, physical=True)
    )


def _hunter_2024_with_spirals() -> Potential:
    """`Hunter24` with its spiral arms, which rotate at -22.5 km/s/kpc. It needs a duration."""
    return _hunter_2024() + Changing(HunterArms(), Timing(-22.5, _HUNTER_ANGLE, physical=True))


def _portail_2017() -> Potential:
    """Portail et al. (2017), as Sormani et al. (2022) fitted it. It holds only inside 5 kpc."""
    halo = Spheroid(rho0=2.63e8, a=1.0, gamma=0, beta=0, q=0.8, rcut=1.84, xi=0.74, physical=True)
    parts = (Sormani(part=part, mmax=12) for part in ("bar", "disc", "centre"))
    return Sum((*parts, halo, PatternRotation(-39.0, -25.0, physical=True)))


def _mcmillan_2017() -> Potential:
    """McMillan (2017): thin, thick, HI and H2 discs, a flattened bulge and an NFW halo."""
    gas: dict[str, Any] = {"profile": "sech2", "physical": True}
    return (
        Disc(sigma0=8.95679e8, rd=2.49955, h=0.3, physical=True)
        + Disc(sigma0=1.83444e8, rd=3.02134, h=0.9, physical=True)
        + Disc(sigma0=5.31319e7, rd=7.0, h=0.085, rhole=4.0, **gas)
        + Disc(sigma0=2.17995e9, rd=1.5, h=0.045, rhole=12.0, **gas)
        + Spheroid(rho0=9.8351e10, a=0.075, gamma=0, beta=1.8, q=0.5, rcut=2.1, physical=True)
        + Spheroid(rho0=8.53702e6, a=19.5725, gamma=1, beta=3, physical=True)
    )


def _irrgang_stars(bulge: float, core: float, disc: float, a: float, b: float) -> Potential:
    return Plummer(mass=bulge * _GALACTIC_MASS, b=core, physical=True) + MiyamotoNagai(
        mass=disc * _GALACTIC_MASS, a=a, b=b, physical=True
    )


def _irrgang_1() -> Potential:
    """Irrgang et al. (2013), model I, with the halo of Allen & Santillan."""
    halo = AllenSantillan(mass=1018 * _GALACTIC_MASS, a=2.562, rcut=200.0, physical=True)
    return _irrgang_stars(409, 0.23, 2856, 4.22, 0.292) + halo


def _irrgang_2() -> Potential:
    """Irrgang et al. (2013), model II, with the halo of Wilkinson & Evans."""
    halo = Spheroid(mass=69725 * _GALACTIC_MASS, a=200.0, alpha=2, beta=5, gamma=2, physical=True)
    return _irrgang_stars(175, 0.184, 2829, 4.85, 0.305) + halo


def _irrgang_3() -> Potential:
    """Irrgang et al. (2013), model III, with an NFW halo."""
    halo = NFW(mass=142200 * _GALACTIC_MASS, a=45.02, physical=True)
    return _irrgang_stars(439, 0.236, 3096, 3.262, 0.289) + halo


MILKY_WAYS: dict[str, Callable[[], Potential]] = {
    "MWPotential2014": _galpy_2014,
    "MilkyWayPotential": _gala_first,
    "MilkyWayPotential2022": _gala_2022,
    "Hunter24": _hunter_2024,
    "Hunter24Spirals": _hunter_2024_with_spirals,
    "Portail17": _portail_2017,
    "BarredMilkyWay": _barred,
    "McMillan17": _mcmillan_2017,
    "Irrgang13I": _irrgang_1,
    "Irrgang13II": _irrgang_2,
    "Irrgang13III": _irrgang_3,
}
