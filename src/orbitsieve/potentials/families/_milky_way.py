"""Published models of the Milky Way, in kpc, km/s and Msun."""

from collections.abc import Callable

from orbitsieve.potentials._base import Potential
from orbitsieve.potentials.families._hernquist import Hernquist
from orbitsieve.potentials.families._miyamoto_nagai import MiyamotoNagai
from orbitsieve.potentials.families._nfw import NFW
from orbitsieve.potentials.families._power_law_cutoff import PowerLawCutoff


def _galpy_2014() -> Potential:
    """Bovy (2015). Unlike galpy's, it is zero at infinity."""
    return (
        PowerLawCutoff(mass=4.501365375e9, alpha=1.8, rc=1.9, physical=True)
        + MiyamotoNagai(mass=6.819390278e10, a=3.0, b=0.28, physical=True)
        + NFW(mass=4.368332485e11, a=16.0, physical=True)
    )


def _gala_first() -> Potential:
    """Price-Whelan (2017)."""
    return (
        MiyamotoNagai(mass=6.8e10, a=3.0, b=0.28, physical=True)
        + Hernquist(mass=5e9, a=1.0, physical=True)
        + Hernquist(mass=1.71e9, a=0.07, physical=True)
        + NFW(mass=5.4e11, a=15.62, physical=True)
    )


def _gala_2022() -> Potential:
    """gala's second model, whose three discs together mimic an exponential one."""
    return (
        MiyamotoNagai(mass=7.872306999e9, a=1.525943198, b=0.206637426, physical=True)
        + MiyamotoNagai(mass=-2.756252219e11, a=6.782764436, b=0.206637426, physical=True)
        + MiyamotoNagai(mass=3.206184189e11, a=5.894799616, b=0.206637426, physical=True)
        + Hernquist(mass=5e9, a=1.0, physical=True)
        + Hernquist(mass=1.8142e9, a=0.0688867, physical=True)
        + NFW(mass=5.5427e11, a=15.626, physical=True)
    )


MILKY_WAYS: dict[str, Callable[[], Potential]] = {
    "MWPotential2014": _galpy_2014,
    "MilkyWayPotential": _gala_first,
    "MilkyWayPotential2022": _gala_2022,
}
