"""Circular orbits and turning points in the plane."""

from collections.abc import Callable
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._units import bare_numbers
from orbitsieve.potentials._base import Potential

_SMALLEST, _LARGEST = 1e-30, 1e30
# The outer radii are tried only if an orbit needs them, since beyond a table they are slow.
_RADII = np.split(np.geomspace(1e-25, _LARGEST, 55 * 12 + 1), [29 * 12])


def bisect_radius(
    beyond: Callable[[Floats], Any], inner: Any = _SMALLEST, outer: Any = _LARGEST, steps: int = 60
) -> Floats:
    """Return the radius at which ``beyond(radius)`` turns true, by halving its logarithm."""
    for _ in range(steps):
        middle = np.sqrt(np.multiply(inner, outer))
        past = beyond(middle)
        inner, outer = np.where(past, inner, middle), np.where(past, middle, outer)
    return np.sqrt(inner * outer)


def circular_speed2(potential: Potential, R: Floats) -> Floats:
    return -R * potential.force(R, 0.0)[0]


def circular_speed(potential: Potential, R: Any) -> Floats:
    """Return the speed of the circular orbit in the plane at `R`; NaN where there is none.

    Parameters
    ----------
    potential : Potential
        One that `load_potential` returned, or any sum of families.
    R : array_like
        The radii.
    """
    radius = bare_numbers(R, "kpc" if potential.physical else None, "R")
    with np.errstate(invalid="ignore"):
        return np.sqrt(circular_speed2(potential, radius))


def circular_radius(potential: Potential, E: Floats, steps: int = 60) -> Floats:
    """Return the radius of the circular orbit with energy `E`."""

    def beyond(R: Floats) -> Any:
        return ~(potential.potential(R, 0.0) + circular_speed2(potential, R) / 2 <= E)

    # Far inside a singular centre the energy of a circular orbit may overflow.
    return bisect_radius(lambda R: beyond(R) & (R > 1e-25), steps=steps)


def rough_circular_radius(potential: Potential, E: Floats) -> Floats:
    """Return it to about 1%, from a curve that is made once for each potential."""
    curves = vars(potential).setdefault("_circular_energies", {})
    for part, R in enumerate(_RADII):
        if part not in curves:
            with np.errstate(all="ignore"):
                curves[part] = potential.potential(R, 0.0) + circular_speed2(potential, R) / 2
        if not np.any(curves[part][-1] < E):
            break
    energies = np.concatenate([curves[own] for own in range(part + 1)])
    known = np.flatnonzero(np.isfinite(energies))
    log_radii = np.log(np.concatenate(_RADII)[known])
    # From the outside in, since far within a table's first cell its force may be of any size.
    rising = np.minimum.accumulate(energies[known][::-1])[::-1]
    return np.exp(np.interp(E, rising, log_radii))


def circular_angular_momentum(potential: Potential, E: Any) -> Floats:
    """Return Lcirc(E), the angular momentum of the circular orbit with energy `E`.

    Parameters
    ----------
    potential : Potential
        One that `load_potential` returned, or any sum of families.
    E : array_like
        Energies per unit mass.

    Returns
    -------
    ndarray
        NaN where no bound orbit has that energy.
    """
    energy = bare_numbers(E, "km2/s2" if potential.physical else None, "E")
    R = circular_radius(potential, energy)
    possible = (potential.potential(R, 0.0) <= energy) & (energy < potential._escape_energy)
    with np.errstate(invalid="ignore"):
        return np.where(possible, R * np.sqrt(circular_speed2(potential, R)), np.nan)


def epicyclic_frequency(potential: Potential, R: Floats) -> Floats:
    """Return kappa = sqrt(d(L^2)/dR / R^3), by a difference good to a part in 1e8."""
    inner, outer = (circular_speed2(potential, R * f) * f**2 for f in (1 - 5e-5, 1 + 5e-5))
    with np.errstate(invalid="ignore"):
        return np.sqrt((outer - inner) / 1e-4) / R


def spare_speed2(potential: Potential, E: Any, Lz: Any, R: Floats) -> Floats:
    """Return pR^2 + pz^2 in the plane at `R`, which is negative where no orbit can go."""
    return 2 * (E - potential.potential(R, 0.0)) - (Lz / R) ** 2


def radial_range(potential: Potential, E: Any, Lz: Any) -> tuple[Floats, Floats]:
    """Return the radii in the plane between which orbits of `E` and `Lz` stay."""
    circle = circular_radius(potential, E)
    return (
        bisect_radius(lambda R: spare_speed2(potential, E, Lz, R) > 0, outer=circle),
        bisect_radius(lambda R: ~(spare_speed2(potential, E, Lz, R) > 0), inner=circle),
    )


def section_orbits(potential: Potential, E: Any, Lz: Any, R: Floats, pR: Floats) -> Floats:
    """Return (N, 6) Cartesian orbits that rise through points of a section; NaN outside it."""
    with np.errstate(invalid="ignore", divide="ignore"):
        pz = np.sqrt(spare_speed2(potential, E, Lz, R) - pR**2)
        return np.column_stack([R, 0 * R, 0 * R, pR, Lz / R, pz])
