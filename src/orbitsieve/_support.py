"""Which option works with which source of orbits, horizon and kind of galaxy.

The refusals, the help and the manual's table all come from `LIMITS`. What it does not name works.
"""

from collections.abc import Iterable
from enum import Flag, auto
from typing import NamedTuple

from orbitsieve._errors import InputError


class Way(Flag):
    """A way of asking is a source. For initial conditions it has a horizon and a galaxy too."""

    STARTS = auto()
    PATHS = auto()
    SECTIONS = auto()
    LONG_RUN = auto()
    DURATION = auto()
    AXISYMMETRIC = auto()
    BAR = auto()
    CHANGING = auto()


_WHERE = {
    Way.STARTS: "with initial conditions",
    Way.PATHS: "with --tracks",
    Way.SECTIONS: "with --traces",
    Way.DURATION: "with --duration",
    Way.AXISYMMETRIC: "in an axisymmetric potential",
    Way.BAR: "in a bar or a triaxial halo",
    Way.CHANGING: "in a galaxy that changes",
}
_IMPORTED = Way.PATHS | Way.SECTIONS
# The flags that are not their keyword with dashes. The Sun's three make up one keyword, `frame`.
_FLAGS = {"client": "--scheduler", "n": "-n", "frame": "--sun-*", "steady": "--steady/--changing"}


class Limit(NamedTuple):
    options: tuple[str, ...]  # by their keywords
    ways: Way  # any one of these brings it into force
    reason: str
    idle: bool = False  # whether the option is only warned of, since releases have accepted it


LIMITS = (
    Limit(
        ("potential", "potential_units", "symmetrise", "symmetrise_z"),
        _IMPORTED,
        "the orbits have been computed already, so no force is needed",
    ),
    Limit(
        ("integrator", "tolerance", "epsilon_z", "verify", "draws", "vary", "seed"),
        _IMPORTED,
        "with no potential, the orbits can't be integrated again",
    ),
    Limit(("keep", "skip_no_velocity"), _IMPORTED, "it thins out a catalogue of stars"),
    Limit(("n", "particles", "radius"), _IMPORTED, "the orbits are not drawn from a snapshot"),
    Limit(
        ("centre", "centre_velocity", "pole"),
        Way.SECTIONS,
        "a section has been taken in its galaxy's frame already",
    ),
    Limit(("symmetry", "save_potential"), _IMPORTED, "there are no particles to make a potential"),
    Limit(
        ("frame", "axes", "lsr", "azimuth", "counter_rotating"),
        _IMPORTED,
        "the orbits are measured from their galaxy's centre, where the Sun's frame plays no part",
    ),
    Limit(
        ("lyapunov", "within"),
        _IMPORTED,
        "the time in which chaos shows is that of a tangent vector, which needs the potential",
    ),
    Limit(("actions",), _IMPORTED, "an orbit's torus is traced in its potential"),
    Limit(("actions",), Way.BAR, "J_R, J_z and J_phi exist only where Lz is conserved"),
    Limit(("actions",), Way.CHANGING, "an orbit has a torus only where its energy is conserved"),
    Limit(
        ("integrator",),
        Way.DURATION | Way.BAR,
        "chaos is told there by a tangent vector, which the paper's integrators do not follow",
    ),
    Limit(
        ("epsilon_z",), Way.DURATION | Way.BAR, "it is for rk4, which is not used there", idle=True
    ),
    Limit(
        ("crossings", "min_crossings", "max_crossings"),
        Way.DURATION | Way.PATHS,
        "a time already says how long each orbit is",
    ),
    Limit(("min_crossings",), Way.SECTIONS, "with no potential, a trace can't be lengthened"),
    Limit(
        ("duration", "properties"),
        Way.SECTIONS,
        "a section holds neither the time nor the path between its crossings",
    ),
    Limit(("units",), Way.SECTIONS, "no measurement of a section depends on its units"),
    Limit(
        ("pattern_speed", "bar_angle"),
        Way.SECTIONS | Way.AXISYMMETRIC,
        "an axisymmetric galaxy has nothing to rotate",
    ),
    Limit(
        ("azimuth", "counter_rotating"),
        Way.AXISYMMETRIC,
        "every azimuth is alike there, and so are both senses of rotation",
        idle=True,
    ),
    Limit(
        ("rotating", "steady"),
        Way.STARTS | Way.SECTIONS,
        "it describes the axes and the galaxy of paths from elsewhere",
    ),
    Limit(("upward_only",), Way.STARTS | Way.PATHS, "it describes sections from elsewhere"),
)


def flag_of(option: str) -> str:
    return _FLAGS.get(option) or f"--{option.replace('_', '-')}"


def limit_on(option: str, way: Way) -> Limit | None:
    return next((limit for limit in LIMITS if option in limit.options and limit.ways & way), None)


def check_support(given: Iterable[str], way: Way) -> list[str]:
    """Refuse the first of these options that can't be used, and return warnings of the idle."""
    warnings = []
    for option in given:
        if limit := limit_on(option, way):
            where = _WHERE[next(iter(limit.ways & way))]
            if not limit.idle:
                cause = f"{flag_of(option)} can't be used {where}, since {limit.reason}"
                raise InputError(f"{cause}; leave it out")
            warnings.append(f"{flag_of(option)} has no effect {where}, since {limit.reason}.")
    return warnings


def help_on(option: str) -> str:
    """Return the sentence that says where an option can't be used; empty if it always can."""
    limited = [way for way in _WHERE if limit_on(option, way)]
    if limited and sum(way in limited for way in Way.STARTS | _IMPORTED) == len(limited) == 2:
        (only,) = (way for way in Way.STARTS | _IMPORTED if way not in limited)
        return f"Only {_WHERE[only]}."
    return f"Not {', nor '.join(map(_WHERE.__getitem__, limited))}." if limited else ""
