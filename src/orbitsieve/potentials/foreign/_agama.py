"""Agama's potentials, which are always tabulated."""

import functools
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Floats
from orbitsieve._errors import InputError
from orbitsieve._packages import comes_from
from orbitsieve._units import bare_numbers
from orbitsieve.potentials._base import Potential, Scales
from orbitsieve.potentials._epochs import Epochs
from orbitsieve.potentials._placing import matrix_of
from orbitsieve.potentials._time_series import OverTime, TimeFunction
from orbitsieve.potentials._timing import Timing
from orbitsieve.potentials._vector_series import VectorFunction
from orbitsieve.potentials._witness import AT_ONCE
from orbitsieve.potentials.foreign import _agama_motion as motion
from orbitsieve.potentials.foreign._mapping import (
    Piece,
    Rescaled,
    assemble,
    sampled_field,
    witnessed,
)
from orbitsieve.potentials.foreign._sampled import AsymmetricFunction
from orbitsieve.potentials.foreign._symmetry import (
    PROBE_R,
    PROBE_Z,
    Field,
    cartesian,
    depends_on_azimuth,
    field_of,
    refuse,
    steady_speed,
)

_WRAPPERS = ("Shifted", "Tilted", "Evolving", "UniformAcceleration")  # which are taken apart
_MAY_BE_TIME_DEPENDENT = ("Scaled", "Rotating", "KeplerBinary")
_TIMES = np.sinh(np.linspace(-20, 20, 40_001)) / 1e4  # a part in 1,000 apart, up to 2e4
_FAINT = 1e-6  # an amplitude below which round-off hides a body's angle
_TITLE = "Agama potential"


def is_agama(candidate: Any) -> bool:
    return all(callable(getattr(candidate, name, None)) for name in ("potential", "force"))


def agama_scales() -> Scales | None:
    """Return the units that ``agama.setUnits`` has in force at this moment."""
    stated: dict[str, Any] = getattr(sys.modules.get("agama"), "getUnits", dict)()
    if not stated:
        return None
    length = bare_numbers(stated["length"], "kpc", "Agama's unit of length")
    speed = bare_numbers(stated["velocity"], "km/s", "Agama's unit of velocity")
    return Scales(float(length), float(speed))


def from_agama(source: Any, symmetrise: bool | str, package: str = "Agama") -> Potential:
    whole = assemble(list(_pieces(source, Timing())), agama_scales(), package, symmetrise)
    may_change = _is_wrapped(source) or _modifier(source)
    return witnessed(whole, partial(motion.force_of, source), AT_ONCE) if may_change else whole


def _is_wrapped(source: Any) -> bool:
    return any(kind in repr(source) for kind in _WRAPPERS)


def _pieces(source: Any, outer: Timing) -> Iterator[Piece]:
    """Yield its components, each placed as its wrappers say."""
    kind, members = repr(source).split()[0], list(source) if hasattr(source, "__len__") else []
    if not _is_wrapped(source):
        for piece in _centred_pieces(source):
            own = replace(piece.changes or Timing(), tilt=outer.tilt, centre=outer.centre)
            yield piece._replace(changes=own if piece.changes or outer.is_placed else None)
    elif kind == "UniformAcceleration":
        pull = VectorFunction(lambda t: motion.force_of(source, np.zeros((len(t), 3)), t), kind)
        yield Piece.accelerating(kind, motion.simplest_vector(pull).mapped(matrix_of(outer.tilt).T))
    elif kind == "Evolving" and members:
        yield Piece.evolving(_TITLE, partial(_epochs, source), outer)
    elif kind == "Shifted" and members:
        own = replace(outer, tilt=None, centre=motion.centre_of(source))
        yield from _pieces(source[0], own.placed(outer.tilt, outer.centre))
    elif kind == "Tilted" and members:
        own = replace(outer, tilt=motion.tilt_of(source), centre=None)
        yield from _pieces(source[0], own.placed(outer.tilt, outer.centre))
    elif kind == "Scaled" and members:
        yield from _pieces(source[0], replace(outer, strength=_strength(source)))
    elif len(members) > 1:
        if plain := [one for one in members if not _is_wrapped(one)]:
            yield from _pieces(type(source)(*plain), outer)
        for one in filter(_is_wrapped, members):
            yield from _pieces(one, outer)
    else:
        raise refuse(f"{kind} from Agama", "time-dependent, or moved within another wrapper")


def _strength(scaled: Any) -> OverTime:
    def ratio(times: Any) -> Floats:
        places = np.ones((len(times), 3))
        return scaled.potential(places, t=times) / scaled[0].potential(places, t=times)

    probed = ratio(_TIMES[::100])
    return TimeFunction(ratio, "Agama's scale") if np.ptp(probed) > 1e-12 else float(probed[0])


def _epochs(evolving: Any, scales: Scales | None) -> Potential:
    length, speed = scales or Scales(1.0, 1.0)
    fields = (Rescaled(_field(own), length, speed) for own in evolving)
    bodies = tuple(AsymmetricFunction(field, bool(scales), _TITLE) for field in fields)
    if len(bodies) == 1:
        return Epochs(np.zeros(1), bodies, False, _TITLE)
    if (found := motion.breaks_of(evolving)) is None:
        return sampled_field(_field(evolving), scales, _TITLE)
    breaks, blended = found
    if blended:
        return Epochs(breaks * length / speed, bodies, True, _TITLE)
    # Only the switches can be seen. The ends are put a whole step beyond them.
    switches = breaks * length / speed
    steps = np.diff(switches)[[0, -1]] if len(switches) > 1 else np.full(2, np.inf)
    edges = np.concatenate([switches[:1] - steps[0], switches, switches[-1:] + steps[1]])
    times = np.concatenate([edges[:1], (edges[2:-1] + edges[1:-2]) / 2, edges[-1:]])
    return Epochs(times, bodies, False, _TITLE, switches=switches)


def _centred_pieces(source: Any) -> list[Piece]:
    members = list(source) if hasattr(source, "__len__") and len(source) > 1 else [source]
    speeds = [_steady_speed(member) for member in members]
    shaped = {
        own for own, one in zip(speeds, members, strict=True) if depends_on_azimuth(_field(one))
    }
    if None not in speeds and len(shaped) < 2:  # it is then quickest as one table
        return [Piece(_TITLE, _field(source))]
    return [
        _changing_piece(one) if speed is None and _modifier(one) else Piece(_TITLE, _field(one))
        for one, speed in zip(members, speeds, strict=True)
    ]


def _field(source: Any) -> Field:
    def values(points: Floats, time: float) -> Any:
        try:
            return source.potential(points, t=time) if time else source.potential(points)
        except TypeError:  # an object that takes no time can't depend on it
            return source.potential(points)

    return field_of(values)


def _steady_speed(source: Any) -> float | None:
    """Return the pattern speed, or None if it changes in any other way.

    Agama's name for an object lists its modifiers, and some of those may hold a constant.
    """
    if (speed := steady_speed(_field(source))) is None or not _modifier(source):
        return speed
    for R, z in zip(PROBE_R[::6], PROBE_Z[::6], strict=True):
        values = source.potential(cartesian(R, z, 0.61 + speed * _TIMES), t=_TIMES)
        if np.ptp(values) > 1e-8 * np.abs(values).max():
            return None
    return speed


def _modifier(source: Any) -> str:
    return next((kind for kind in _MAY_BE_TIME_DEPENDENT if kind in repr(source)), "")


def _changing_piece(source: Any) -> Piece:
    """An object keeps its tables to itself, so its angle and amplitude are read from one ring."""
    phi = np.arange(32) * np.pi / 16

    def waves(R: Any, z: Any, times: Floats) -> Array:
        places, when = np.tile(cartesian(R, z, phi), (len(times), 1)), np.repeat(times, len(phi))
        return np.fft.rfft(np.reshape(source.potential(places, t=when), (-1, len(phi))))[:, :-1]

    near = _TIMES[np.abs(_TIMES) < 1e3][::500]
    rings = np.array([waves(R, z, near) for R, z in zip(PROBE_R, PROBE_Z, strict=True)])
    sizes = np.abs(rings).max(axis=0)
    felt = np.flatnonzero(sizes[:, 1:].max(axis=0) > 1e-6 * sizes.max()) + 1
    m = int(felt[0]) if len(felt) else 0
    # The time nearest to 0 at which it is not faint.
    moment = np.argmin(np.where(sizes[:, m] > _FAINT * sizes[:, m].max(), np.abs(near), np.inf))
    probe, start = int(np.abs(rings[:, moment, m]).argmax()), float(near[moment])

    def change(times: Floats) -> Array:
        return waves(PROBE_R[probe], PROBE_Z[probe], times)[:, m] / rings[probe, moment, m]

    seen = TimeFunction(lambda t: -np.degrees(np.angle(change(t))) / m, period=360 / (m or 1))
    present = functools.cache(lambda: _TIMES[np.abs(change(_TIMES)) > 100 * _FAINT])

    def angle(times: Floats) -> Floats:
        """While it is absent, it goes on as it rotates at the nearest time at which it is not."""
        found, absent = np.round(seen(times), 11), np.abs(change(times)) < _FAINT
        if absent.any():
            nearest = present()[
                np.searchsorted((present()[1:] + present()[:-1]) / 2, times[absent])
            ]
            found[absent] = seen(nearest) + seen.slope(nearest) * (times[absent] - nearest)
        return found

    own = change(near)
    turning = (own / np.maximum(np.abs(own), 1e-300))[:, None] ** (np.arange(16) / (m or np.inf))
    expected = rings[:, moment, None] * np.abs(own)[:, None] * turning
    # Beyond its table an amplitude may turn negative. A run's own times are checked later.
    meant = np.sum(rings[..., 0] * rings[:, moment, :1], axis=0).real >= 0
    misses = np.abs(expected - rings).max(axis=(0, 2)) > 1e-6 * sizes.max(axis=1) + 1e-300
    if np.any(misses & meant):
        kind = _modifier(source)
        if kind == "Scaled":
            raise InputError(
                "the potential Scaled from Agama is time-dependent in its size, which can't be "
                "read from the object; give its .ini file, or classify its paths with --tracks"
            )
        raise refuse(f"{kind} from Agama".strip(), "time-dependent")
    field = _field(source)
    changes = Timing(
        angle=TimeFunction(angle, "Agama's rotation", 360 / m) if m else 0.0,
        strength=TimeFunction(lambda times: np.abs(change(times)), "Agama's scale")
        if "Scaled" in repr(source)
        else 1.0,
    )
    return Piece(_TITLE, lambda R, z, phi, _: field(R, z, phi, start), changes=changes)


def from_hybrid(source: Any, symmetrise: bool | str) -> Potential | None:
    """Convert Agama's GalpyPotential or GalaPotential, unless the other package knows its units."""
    scales = agama_scales()
    if scales is None:
        return None
    if comes_from(source, "gala"):
        return (
            from_agama(source, symmetrise)
            if "Dimensionless" in type(source.units).__name__
            else None
        )
    if np.allclose(scales, (source._ro, source._vo), rtol=1e-6):
        return None
    if "_evaluate" in vars(source) or source._amp != 1 or source._roSet or source._voSet:
        raise InputError(
            "the GalpyPotential is in galpy's units, and agama.setUnits has set others; "
            "pass the galpy or the Agama potential itself"
        )
    return from_agama(source, symmetrise, "Agama and galpy")
