"""The coordinates, and the names under which tables hold them."""

import re
from enum import IntEnum
from functools import lru_cache
from typing import Any

import numpy as np

from orbitsieve._errors import InputError
from orbitsieve.io.tables._sheet import Sheet, bare_name

GROUPS = {
    "length": ("kpc", ("x", "y", "z", "R", "distance")),
    "velocity": ("km/s", ("vx", "vy", "vz", "pR", "pz", "vT", "radial_velocity")),
    "angle": ("deg", ("ra", "dec", "l", "b", "phi")),
    "proper_motion": ("mas/yr", ("pmra", "pmdec", "pm_l_cosb", "pm_b", "pmra_nocos", "pm_l_nocos")),
    "parallax": ("mas", ("parallax",)),
    "distance_modulus": ("mag", ("distance_modulus",)),
    "Lz": ("kpc km/s", ("Lz",)),
    "time": ("Gyr", ("time",)),
}
OPTIONAL = ("phi", "time")  # only a bar needs these, so they belong to no set of coordinates
GROUP_OF = {role: group for group, (_, roles) in GROUPS.items() for role in roles}
STANDARD_UNIT = {role: unit for unit, roles in GROUPS.values() for role in roles}


class Fit(IntEnum):
    """How surely a name means a coordinate. A complete set of usual names beats any other."""

    USUAL = 0
    LIKELY = 1
    POSSIBLE = 2  # it often means something else, so it is a last resort and no evidence


# In any letter case, and in order of preference.
_USUAL = {
    "vx": "v_x",
    "vy": "v_y",
    "vz": "v_z",
    "pR": "p_R vR v_R",
    "pz": "p_z vz v_z",
    "Lz": "L_z",
    "vT": "v_T vphi v_phi",
    "time": "t",
    "ra": "RA_ICRS RAJ2000 RAdeg ra_deg",
    "dec": "DE_ICRS DEJ2000 DEdeg dec_deg DE decl",
    "distance": "dist r_med_photogeo r_med_geo rpgeo rgeo",
    "parallax": "Plx",
    "pmra": "pm_ra_cosdec pm_ra pmRAcosDE mu_alpha_cosdelta",
    "pmdec": "pm_dec pmDE mu_delta",
    "radial_velocity": "RV vlos v_los vrad HRV vhelio dr2_radial_velocity",
}
# These, and the usual names, also match with any punctuation, and with a unit at the end.
_LIKELY = {
    "x": "xgc xgalcen xgalactocentric posx",
    "y": "ygc ygalcen ygalactocentric posy",
    "z": "zgc zgalcen zgalactocentric posz",
    "vx": "vxgc vxgalcen vxgalactocentric velx",
    "vy": "vygc vygalcen vygalactocentric vely",
    "vz": "vzgc vzgalcen vzgalactocentric velz",
    "phi": "azimuth varphi phigc phigal phigalcen phigalactocentric",
    "time": "t0 tstart starttime",
    "ra": "rightascension ra2000 alpha2000 alphaj2000 gaiara",
    "dec": "declination de2000 dec2000 decj2000 decicrs delta2000 deltaj2000 gaiadec",
    "l": "glon glong gallon gallong gall lgal lii galacticl galacticlongitude",
    "b": "glat gallat galb bgal bii galacticb galacticlatitude",
    "distance": "dhel dhelio disthel disthelio distancehelio heliodist heliodistance dsun distsun "
    "heliocentricdistance",
    "parallax": "varpi gaiaparallax plxvalue",
    "distance_modulus": "distmod distancemod dmod mm0 mu0",
    "pmra": "mualpha mualphacosd mualphacosdec mualphastar mura muracosdec pmalpha pmracosd "
    "pmrastar gaiapmra",
    "pmdec": "mudec mude pmdelta gaiapmdec",
    "pm_l_cosb": "pml pmll pmllcosb mul mulcosb pmglon",
    "pm_b": "pmbb mub pmglat",
    "radial_velocity": "vhel vh rvhelio rvhel vheliocentric vlossystemic vhelioavg radvel rvel "
    "heliorv heliocentricrv vsys losvelocity rvvalue rvzradvel",
}
_POSSIBLE = {
    "vx": "u",
    "vy": "v",
    "vz": "w",
    "ra": "alpha",
    "dec": "delta",
    "l": "ll",
    "b": "bb",
    "distance": "rsun rhel rhelio dist50 distance50 distancegspphot d",
    "parallax": "par",
    "distance_modulus": "dm mod mm",
    "radial_velocity": "vr vlsr vlsrk rvlsr vradlsr vloslsr vgsr rvgsr vradgsr vlosgsr",
}
ID_COLUMNS = (
    *("name", "id", "source_id", "orbit_id", "designation", "object", "cluster", "star"),
    "particle_id",
)
IN_PARSECS = ("r_med_photogeo", "r_med_geo", "rpgeo", "rgeo", "distance_gspphot")

_BREAK = r"[\s_/.,-]"
# The short ones need a break before them: vrms is no velocity in m/s.
_ENDINGS = {
    "length": {"kpc": "kpc", "Mpc": "mpc", "pc": "pc|parsecs?", "lyr": f"{_BREAK}lyr?"},
    "velocity": {
        "km/s": f"km({_BREAK}|{_BREAK}?per{_BREAK}?|p)?s(ec|-?1)?",
        "m/s": f"{_BREAK}m{_BREAK}?p?s",
        "kpc/Myr": f"kpc{_BREAK}?myr",
        "pc/Myr": f"pc{_BREAK}?myr",
    },
    "angle": {
        "deg": "deg(rees?)?|dms",
        "rad": f"{_BREAK}rad(ians?)?",
        "hourangle": f"hms|{_BREAK}(h|hrs?|hours?)",
    },
    "proper_motion": {
        "mas/yr": f"mas({_BREAK}|{_BREAK}?per{_BREAK}?)?y(ea)?r(-?1)?",
        "arcsec/yr": f"(arcsec|{_BREAK}as){_BREAK}?yr",
        "uas/yr": f"{_BREAK}uas{_BREAK}?yr",
    },
    "parallax": {"mas": "mas", "arcsec": "arcsec", "uas": f"{_BREAK}uas"},
    "distance_modulus": {"mag": f"{_BREAK}mag"},
    "time": {"Gyr": "gyr", "Myr": "myr", "yr": f"{_BREAK}yr"},
    "Lz": {"kpc km/s": f"kpc{_BREAK}?km{_BREAK}?s"},
}
_GREEK = {"\u03b1": "alpha", "\u03b4": "delta", "\u03bc": "mu", "\xb5": "mu", "\u03d6": "varpi"}
_GREEK |= dict.fromkeys("\u03c6\u03d5", "phi")
# Words that make a name resemble a coordinate's, though no such name is ever taken for one.
_RESEMBLING = {
    "pmra": r"(pm|mu)_?(ra|alpha|x)",
    "pmdec": r"(pm|mu)_?(dec?|delta|y)",
    "pm_l_cosb": r"(pm|mu)_?(l|phi\d?)",
    "parallax": r"parallax|plx",
    "distance_modulus": r"dist_?mod|modulus|dm",
    "distance": r"dist(ance)?|[dr]_?(sun|hel(io)?)",
    "radial_velocity": r"h?rv|v_?(los|rad|hel(io)?|[lg]sr|sys)|(radial_?)?vel(ocity)?",
    "vx": r"v_?(x|y|z|r|t|phi|theta|tan)|[uvw]_?[lg]sr",
    "ra": r"ra|dec|g?lon(g|gitude)?|g?lat(itude)?",
    "phi": r"phi|theta|azimuth",
    "R": r"[xyzr]_?(gc|gal|sun|hel(io)?)|radius",
    "time": r"time|t_?(snap|now|init|birth|form)",
}


def squeezed(name: str) -> str:
    """Return a name's letters and digits, so that <RV>, $\\mu_\\delta$ and Dist. all match."""
    spelled = name.lower().translate(str.maketrans(_GREEK))
    return re.sub(r"\\(rm|mathrm|text)|[^a-z0-9]", "", spelled)


def split_unit(role: str, column: str) -> tuple[str, str | None]:
    """Return a name such as dist_pc as its stem and its unit."""
    name = bare_name(column)
    for unit, ending in _ENDINGS[GROUP_OF[role]].items():
        if found := re.fullmatch(f"(.+?){_BREAK}*(?:{ending})", name, re.IGNORECASE):
            return found[1], unit
    return name, None


def aliases(role: str) -> list[str]:
    return [role, *_USUAL.get(role, "").split(), *_LIKELY.get(role, "").split()]


@lru_cache(maxsize=1 << 16)
def rank(role: str, column: str) -> tuple[Fit, int] | None:
    """Return how well a name fits a coordinate, lowest best, or None if it does not."""
    name = bare_name(column).lower()
    usual = [alias.lower() for alias in (role, *_USUAL.get(role, "").split())]
    if name == role and role in ("l", "b"):  # after GLAT, since B is also a magnitude
        return Fit.LIKELY, len(aliases(role))
    if name in usual:
        return Fit.USUAL, usual.index(name)
    # Not the extinction ratio, an apparent modulus, nor a difference of magnitudes.
    if re.fullmatch(r"r_v|[a-z]-[a-ln-z]", name) or len(name) > 60:
        return None
    stems = {squeezed(name), squeezed(split_unit(role, column)[0])}
    for fit, known in (
        (Fit.LIKELY, aliases(role)),
        (Fit.POSSIBLE, _POSSIBLE.get(role, "").split()),
    ):
        for position, alias in enumerate(known):
            if squeezed(alias) in stems:
                return fit, position
    return None


def ranked(role: str, names: list[str], worst: Fit) -> list[list[str]]:
    """Return the names that fit a coordinate, best first, with those that tie together."""
    ranks = {name: found for name in names if (found := rank(role, name)) and found[0] <= worst}
    return [[n for n in ranks if ranks[n] == level] for level in sorted(set(ranks.values()))]


def resembled_role(column: str) -> str | None:
    """Return the kind of coordinate that some word of a name suggests."""
    name = re.sub(r"[^a-z0-9]+", "_", bare_name(column).lower())
    found = (r for r, words in _RESEMBLING.items() if re.search(rf"(^|_)({words})\d*(_|$)", name))
    return next(found, None)


def id_column_in(sheet: Sheet) -> str | None:
    return next(filter(None, map(sheet.find, ID_COLUMNS)), None)


def rows_named(sheet: Sheet, ids: Any, column: str | None) -> list[int]:
    """Return the rows that have one name, or any of several, in a column."""
    rows: list[int] = []
    for wanted in () if ids is None else [ids] if np.ndim(ids) == 0 else ids:
        if column is None:
            raise InputError(f"{sheet.source} has no column of names; choose one with --id-column")
        matches = np.flatnonzero(np.strings.strip(sheet.text(column)) == str(wanted).strip())
        if not len(matches):
            raise InputError(f"no orbit has the {column} {wanted!r}; check its spelling")
        rows += matches.tolist()
    return rows


def is_mass(column: str, unit: object) -> bool:
    named = re.fullmatch(
        r"(?i)m|weights?|wgt|m_?(star|p|part)|(.*_)?mass(es)?(_.*)?", bare_name(column)
    )
    weighed = re.search(r"(?i)solMass|M_?sun", str(unit))
    return bool((named or weighed) and not re.search(r"(?i)err|^e_|/|-", f"{column}{unit or ''}"))


def is_uvw(column: str) -> bool:
    return (
        re.fullmatch("[uvw](gc|gal|lsr|hel|helio)?", squeezed(split_unit("vx", column)[0]))
        is not None
    )
