"""A table of Gaussians that were fitted to a galaxy's image, deprojected as an oblate body."""

import math

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError, choices
from orbitsieve._units import bare_numbers, conversion, measure_of, unit_of
from orbitsieve.io.potential_files._components import blamed_on, component
from orbitsieve.io.tables._formats import read_sheet
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import Sheet, bare_name
from orbitsieve.potentials._base import MAX_COMPONENTS, Potential
from orbitsieve.potentials._spec import added, parse_settings

# Each column's names, as DYNAMITE and JAM have them, and its unit if the table states none.
_COLUMNS = {
    ("I", "surf", "surf_lum"): "solLum/pc2",
    ("sigma", "sigma_arcsec", "sigma_lum"): "arcsec",
    ("q", "qobs", "q_obs", "qobs_lum"): None,
}
_SETTINGS = {"distance": "kpc", "inclination": "deg", "ml": None}
_EXAMPLE = "distance=16.5Mpc,inclination=70,ml=3.5"


def from_gaussians(path: str, settings: str) -> Potential:
    with blamed_on(path):
        distance, inclination, mass_to_light = _settings(settings)
    sheet = read_sheet(
        path, lambda names: any(bare_name(n).lower().startswith("sigma") for n in names)
    )
    with blamed_on(path):
        if not 0 < len(sheet) <= MAX_COMPONENTS:
            raise InputError(f"it must hold from 1 to {MAX_COMPONENTS} Gaussians")
        peak, width, seen = (_column(sheet, names, unit) for names, unit in _COLUMNS.items())
        if sheet.find("PA_twist") and np.ptp(_column(sheet, ("PA_twist",), "deg")):
            raise InputError(
                "its isophotes twist, so it is not oblate; give gaussian: terms with p"
            )
        cosine, sine = math.cos(math.radians(inclination)), math.sin(math.radians(inclination))
        if not np.all((seen > 0) & (seen <= 1)):
            raise InputError("each q must be over 0 and at most 1")
        if seen.min() <= cosine:
            least = math.degrees(math.acos(seen.min()))
            raise InputError(
                f"a q of {seen.min():g} needs an inclination over {least:.1f}; raise it"
            )
        sigma = distance * np.radians(width / 3600)
        mass = 2 * np.pi * peak * mass_to_light * seen * (1e3 * sigma) ** 2
        q = np.where(seen == 1, 1.0, np.sqrt(seen**2 - cosine**2) / sine)
        rows = zip(mass, sigma, q, strict=True)
        return added([component("gaussian", True, mass=m, sigma=s, q=own) for m, s, own in rows])


def _settings(text: str) -> list[float]:
    given = parse_settings(text, "a table of Gaussians")
    for key in set(given) - set(_SETTINGS):
        raise InputError(f"there is no setting {key!r}; {choices(key, _SETTINGS)}")
    if len(given) < len(_SETTINGS):
        raise InputError(f"a table of Gaussians needs three settings after a colon: {_EXAMPLE}")
    measures = {key: measure_of(given[key], key) for key in _SETTINGS}
    if unit_of(measures["distance"], "distance") is None:
        raise InputError("the distance needs a unit, as in distance=16.5Mpc")
    values = [float(bare_numbers(measures[key], unit, key)) for key, unit in _SETTINGS.items()]
    if min(values) <= 0 or values[1] > 90:
        raise InputError("the settings must be positive, and the inclination at most 90 degrees")
    return values


def _column(sheet: Sheet, names: tuple[str, ...], unit: str | None) -> Floats:
    if not (found := next(filter(None, map(sheet.find, names)), None)):
        raise InputError(f"it needs a column {' or '.join(names)}")
    values, stated = numbers_of(sheet, [found])[found], sheet.unit(found)
    if not np.isfinite(values).all():
        raise InputError(f"{found} must be a number in every row")
    return values * (conversion(stated, unit, found) if stated and unit else 1.0)
