"""gala's potentials."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from orbitsieve._errors import InputError
from orbitsieve._packages import comes_from
from orbitsieve.potentials._base import Pattern, Potential, Scales
from orbitsieve.potentials._epochs import Epochs
from orbitsieve.potentials._time_series import Span
from orbitsieve.potentials.foreign import _gala_motion as motion
from orbitsieve.potentials.foreign._mapping import Piece, Term, assemble, witnessed
from orbitsieve.potentials.foreign._symmetry import Field, depends_on_azimuth, field_of, refuse

# gala's class, then our family and our names for its parameters.
GALA_FAMILIES = {
    "MiyamotoNagaiPotential": ("miyamoto-nagai", {"m": "mass", "a": "a", "b": "b"}),
    "KuzminPotential": ("miyamoto-nagai", {"m": "mass", "a": "a"}),
    "HernquistPotential": ("hernquist", {"m": "mass", "c": "a"}),
    "NFWPotential": ("nfw", {"m": "mass", "r_s": "a", "c": "q"}),
    "PlummerPotential": ("plummer", {"m": "mass", "b": "b"}),
    "IsochronePotential": ("isochrone", {"m": "mass", "b": "b"}),
    "KeplerPotential": ("point-mass", {"m": "mass"}),
    "LogarithmicPotential": ("logarithmic", {"v_c": "sigma", "r_h": "rc", "q3": "q"}),
    "PowerLawCutoffPotential": ("power-law-cutoff", {"m": "mass", "alpha": "alpha", "r_c": "rc"}),
}
TRIAXIAL_CLASSES = ("LongMuraliBarPotential", "LogarithmicPotential", "NFWPotential")


def is_gala(candidate: Any) -> bool:
    return comes_from(candidate, "gala.potential")


def from_gala(source: Any, symmetrise: bool | str) -> Potential:
    """Convert a potential, a composite, or a Hamiltonian whose frame may turn about z."""
    carried = Pattern(_frame_speed(source))
    source = source.potential if hasattr(source, "frame") else source
    if getattr(source, "ndim", None) != 3 or not hasattr(source, "gradient"):
        raise InputError(
            f"{type(source).__name__} is not a three-dimensional gala potential; give one that is"
        )
    scales = None
    if type(source.units).__name__ != "DimensionlessUnitSystem":
        length, time = source.units["length"], source.units["time"]
        scales = Scales(length.to("kpc"), (length / time).to("km/s"))
    pieces: list[Piece] = []
    covers: tuple[Span, ...] = ()
    for name, part in _flattened(source):
        place = f"(component {name})" if name else ""
        # A frame that rotates carries an offset round with it, so that is part of the shape.
        if not (motion.is_interpolated(part) or (motion.is_placed(part) and not carried.speed)):
            pieces += _pieces(part, carried=carried, place=place)
            continue
        if carried.speed:
            raise refuse(
                f"{type(part).__name__} {place}".strip(), "time-dependent, in a rotating frame"
            )
        moving, covers = motion.Moving.of(part), (*covers, motion.span_of(part))
        if moving.changes_shape:
            pieces.append(Piece.evolving(moving.title, partial(_epochs, moving), moving.changes))
        else:
            pieces += _pieces(moving.at(None), changes=moving.changes, place=place)
    whole = assemble(pieces, scales, "gala", symmetrise)
    if covers:
        span = max(own[0] for own in covers), min(own[1] for own in covers)
        return witnessed(whole, partial(motion.force_of, source), covers=span)
    if carried.speed and whole._axisymmetric:
        raise refuse(type(source).__name__, "in a rotating frame, but has no bar")
    built_in = all(type(part).__module__.startswith("gala.") for _, part in _flattened(source))
    return (
        whole if built_in or carried.speed else witnessed(whole, partial(motion.force_of, source))
    )


def _pieces(source: Any, **about: Any) -> list[Piece]:
    found = []
    for _, part in _flattened(source):
        triaxial = type(part).__name__ in TRIAXIAL_CLASSES and depends_on_azimuth(_field(part))
        form = _triaxial_form(part) if triaxial else (_terms(part), [Pattern()])
        found.append(Piece(type(part).__name__, _field(part), *form, **about))
    return found


def _epochs(moving: motion.Moving, scales: Scales | None) -> Epochs:
    unit = scales.length / scales.speed if scales else 1.0

    def then(time: float) -> Potential:
        return assemble(_pieces(moving.at(time / unit)), scales, "gala", False)

    return Epochs.sampled(then, moving.title)


def _frame_speed(source: Any) -> float:
    frame = getattr(source, "frame", None)
    if frame is None or type(frame).__name__ == "StaticFrame":
        return 0.0
    spin: Any = (
        np.ravel(frame.c_parameters) if type(frame).__name__ == "ConstantRotatingFrame" else []
    )
    if len(spin) != 3 or np.any(spin[:2]):
        raise refuse(type(source.potential).__name__, "in a frame that is not rotating about z")
    return float(spin[2])


def triaxial_term(given: dict[str, float]) -> tuple[Term, float]:
    """Return one of `TRIAXIAL_CLASSES` in our terms, and the azimuth of its x axis."""
    if "alpha" in given:
        return ("long-murali", {"mass": given["m"], **{k: given[k] for k in "abc"}}), given["alpha"]
    if "q1" in given:
        ratios = {"p": given["q2"] / given["q1"], "q": given["q3"] / given["q1"]}
        sizes = {"sigma": given["v_c"], "rc": given["r_h"] * given["q1"]}
        return ("logarithmic", sizes | ratios), given["phi"]
    long = given["a"]
    sizes = {"mass": given["m"] * long, "a": given["r_s"] * long}
    return ("nfw", sizes | {"p": given["b"] / long, "q": given["c"] / long}), 0.0


def _triaxial_form(part: Any) -> tuple[list[Term], list[Pattern]]:
    """Return a bar or a triaxial halo in our terms, and the angles at which it may stand."""
    given = {k: float(v.decompose(part.units).value) for k, v in part.parameters.items()}
    term, own = triaxial_term(given | {"m": given.get("m", 0.0) * part.G})
    moved = 0.0 if part.R is None else float(np.arctan2(part.R[0, 1], part.R[0, 0]))
    return [term], [Pattern(0.0, a * own + b * moved) for a in (1, -1) for b in (1, -1)]


def _flattened(source: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(source, dict):
        for key, part in source.items():
            yield from _flattened(part, key)
    elif type(source).__name__ == "MN3ExponentialDiskPotential" and not _is_moved(source):
        yield from ((name, disc) for disc in source.get_three_potentials().values())
    else:
        yield name, source


def _is_moved(part: Any) -> bool:
    return bool(np.any(part.origin)) or part.R is not None


def _field(part: Any) -> Field:
    # `energy` labels these numbers with the system's preferred unit, without converting them.
    return field_of(lambda points, time: part._energy(points, t=np.array([time])))


def _terms(part: Any) -> list[Term]:
    family, names = GALA_FAMILIES.get(type(part).__name__, ("", {}))
    if not family or not set(names) <= set(part.parameters):
        return []
    values = {
        ours: float(part.parameters[k].decompose(part.units).value) for k, ours in names.items()
    }
    if "mass" in values:
        values["mass"] *= part.G
    return [(family, {"b": 0.0} | values if family == "miyamoto-nagai" else values)]
