"""galpy's potentials."""

import copy
import functools
import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._packages import comes_from
from orbitsieve.potentials._base import Pattern, Potential, Scales, rotated
from orbitsieve.potentials._pattern import with_origin
from orbitsieve.potentials._placing import Tilt, matrix_of
from orbitsieve.potentials._time_series import TimeFunction, product
from orbitsieve.potentials._timing import NOTHING, Timing
from orbitsieve.potentials._vector_series import Vector, VectorFunction, VectorSeries
from orbitsieve.potentials._witness import by_differences
from orbitsieve.potentials.foreign._mapping import Piece, Term, assemble, witnessed
from orbitsieve.potentials.foreign._symmetry import refuse

# The slow classes whose C code gives the potential. With only forces there, it would crash.
_IN_C = (
    *("SCFPotential", "DiskSCFPotential", "DoubleExponentialDiskPotential"),
    *("MultipoleExpansionPotential", "DiskMultipoleExpansionPotential"),
    *("TwoPowerTriaxialPotential", "PowerTriaxialPotential", "PerfectEllipsoidPotential"),
    *("TriaxialNFWPotential", "TriaxialHernquistPotential", "TriaxialJaffePotential"),
    "TriaxialGaussianPotential",
)
# Triaxial densities that we solve for ourselves, with a spheroid's alpha, beta and gamma if fixed.
_ELLIPSOIDS = {
    "TriaxialNFWPotential": (1, 3, 1),
    "TriaxialHernquistPotential": (1, 4, 1),
    "TriaxialJaffePotential": (1, 4, 2),
    "PerfectEllipsoidPotential": (2, 4, 0),
    "TwoPowerTriaxialPotential": None,
    "TriaxialGaussianPotential": None,
}
_AMPLITUDES = {
    "DehnenSmoothWrapperPotential": "_smooth",
    "GaussianAmplitudeWrapperPotential": "_smooth",
    "TimeDependentAmplitudeWrapperPotential": "_A",
}
_GROWING, _ROTATING = "DehnenSmoothWrapperPotential", "SolidBodyRotationWrapperPotential"
_MOVING, _TILTED, _FRAME = (
    "MovingObjectPotential",
    "RotateAndTiltWrapperPotential",
    "NonInertialFrameForce",
)
_REFUSED = {
    _MOVING: "a moving satellite within another wrapper",
    "CorotatingRotationWrapperPotential": "time-dependent, with a speed for each radius",
    _FRAME: "in a rotating frame, or within a wrapper",
    **dict.fromkeys(_AMPLITUDES, "time-dependent within another wrapper"),
}


class _Wrapping(NamedTuple):
    """What a component's containers do to it."""

    amplitude: float = 1.0
    pattern: Pattern = Pattern()
    changes: Timing = Timing()
    final: float = 1.0  # the factor on its amplitude once it is steady,
    steady_from: float = -math.inf  # and when that is

    def growing(self, formed: float, steady: float) -> "_Wrapping":
        changes = self.changes
        if changes.growth:
            grown = Timing(formed=formed, growth=steady - formed).evolution.grown
            changes = replace(changes, strength=product(changes.strength, grown))
        else:
            growth = max(steady - formed, 1e-9)
            changes = replace(changes, formed=formed, growth=growth, grows_from=NOTHING)
        return self._replace(changes=changes, steady_from=max(self.steady_from, steady))

    def placing(self, tilt: Tilt | None, centre: Vector | None) -> "_Wrapping":
        own = replace(self.changes, tilt=tilt, centre=centre)
        return self._replace(changes=own.placed(self.changes.tilt, self.changes.centre))

    def scaled(self, factor: Any, title: str, steady_from: float = math.inf) -> "_Wrapping":
        strength = product(self.changes.strength, TimeFunction(factor, title))
        changes, steady_from = (
            replace(self.changes, strength=strength),
            max(self.steady_from, steady_from),
        )
        return self._replace(changes=changes, final=0.0, steady_from=steady_from)


def is_galpy(candidate: Any) -> bool:
    if isinstance(candidate, list | tuple):
        return bool(candidate) and all(map(is_galpy, candidate))
    return comes_from(candidate, "galpy")


def from_galpy(
    source: Any, needs_units: bool, orbit_scales: Scales | None, symmetrise: bool | str
) -> Potential:
    """Convert a potential, list or composite. One in natural units gains ro and vo if it must."""
    from galpy.potential import Potential as GalpyPotential

    pieces: list[Piece] = []
    finals: list[Piece] = []  # as they stand once all have grown
    parts = list(_flattened(source, _Wrapping()))
    for position, (part, wrapping) in enumerate(parts, 1):
        title = type(part).__name__.lstrip("_")
        place = f"(component {position})" if len(parts) > 1 else ""
        if title == _FRAME and not part._rot_acc and wrapping._replace(amplitude=1) == _Wrapping():
            pieces += [Piece.accelerating(title, _pull(part, wrapping.amplitude))] * part._lin_acc
            continue
        _check_class(part, named := f"{title} {place}".strip())
        if not (amplitude := wrapping.amplitude):
            continue
        if not isinstance(part, GalpyPotential):
            raise refuse(named, "not a three-dimensional, conservative potential")
        amp = amplitude * part._amp
        terms, own = _shaped_form(part, amp) or (_terms(part, amp), Pattern())
        piece = Piece(title, _Field(part, amplitude), terms, [own], wrapping.pattern, place)
        pieces.append(piece._replace(changes=wrapping.changes))
        finals += [piece] * bool(wrapping.final)
    owners = list(_outermost(source))
    stated = {Scales(owner._ro, owner._vo) for owner in owners if owner._roSet or owner._voSet}
    if len(stated) > 1:
        raise InputError("the galpy components have different ro or vo; give them all the same")
    natural = orbit_scales or Scales(owners[0]._ro, owners[0]._vo)
    scales = stated.pop() if stated else natural if needs_units else None
    steady_from = max(wrapping.steady_from for _, wrapping in parts)
    force = functools.partial(_force, source)
    whole = witnessed(assemble(pieces, scales, "galpy", symmetrise), force)
    moves = any(piece.made or (piece.changes and piece.changes.is_placed) for piece in pieces)
    if moves or not math.isfinite(steady_from) or not finals:
        return whole
    # Orbits that start after the growth have long-run classes, in the galaxy as it ends.
    final, unit = assemble(finals, scales, "galpy", symmetrise), np.divide(*scales or (1, 1))
    origin = final._origin._replace(earlier=whole, steady_from=steady_from * unit)
    return with_origin(final, origin._replace(witness=whole._origin.witness))


def _pull(frame: Any, amplitude: float) -> Vector:
    factor = -amplitude * frame._amp
    if not frame._a0_as_func:
        return VectorSeries.line(factor * np.array(frame._a0_py(0.0), float))
    own = [TimeFunction(function, "a0") for function in frame._a0]
    return VectorFunction(lambda t: factor * np.column_stack([a(t) for a in own]), "a0")


def _path(orbit: Any) -> Vector:
    def places(times: Floats) -> Floats:
        z = orbit.z(times, use_physical=False) if orbit.dim() == 3 else 0 * times
        flat = (own(times, use_physical=False) for own in (orbit.x, orbit.y))
        return np.column_stack([np.ravel(own) for own in (*flat, z)])

    if not hasattr(orbit, "t"):
        raise InputError(f"the orbit of the {_MOVING} has no path; integrate it first")
    return VectorFunction(places, f"the orbit of the {_MOVING}", (np.min(orbit.t), np.max(orbit.t)))


def _force(source: Any, places: Floats, times: Floats) -> Floats:
    """A class of the user's may give only its potential."""
    from galpy.potential import PotentialError, evaluatePotentials

    def value(points: Floats, time: float) -> Any:
        at = functools.partial(evaluatePotentials, source, t=time, use_physical=False)
        return [at(math.hypot(x, y), z, phi=math.atan2(y, x)) for x, y, z in points]

    try:
        return _stated_force(source, places, times)
    except PotentialError:
        return by_differences(value)(places, times)


def _stated_force(source: Any, places: Floats, times: Floats) -> Floats:
    from galpy.potential import evaluatephitorques, evaluateRforces, evaluatezforces

    found = []
    for (x, y, z), time in zip(places, times, strict=True):
        R, phi = math.hypot(x, y), math.atan2(y, x)
        with warnings.catch_warnings(action="ignore"):
            outward, torque, upward = (
                force(source, R, z, phi=phi, t=time, v=np.zeros(3), use_physical=False)
                for force in (evaluateRforces, evaluatephitorques, evaluatezforces)
            )
        found.append([*rotated(outward, torque / R, phi), upward])
    return np.array(found, float)


def stated_scales(orbit: Any) -> tuple[float | None, float | None]:
    """Return the ro and vo that a galpy Orbit was given, each None if it was not."""
    return orbit._ro if orbit._roSet else None, orbit._vo if orbit._voSet else None


def galpy_scales(orbits: Any) -> Scales | None:
    """Return the ro and vo of a galpy Orbit, given or default, and None for anything else."""
    if not comes_from(orbits, "galpy.orbit"):
        return None
    return Scales(*(float(np.median(scale)) for scale in (orbits._ro, orbits._vo)))


def frame_spin(forces: Any) -> float | None:
    """Return the rate of a frame among them that rotates steadily about z, if there is one."""
    listed = (
        forces if isinstance(forces, list | tuple) or "Composite" in _classes(forces)[0] else ()
    )
    for part in listed:
        if _FRAME in _classes(part) and part._rot_acc:
            if part._Omega_as_func or not part._const_freq or np.any(np.ravel(part._Omega)[:-1]):
                raise InputError(
                    "the galpy Orbit's frame does not rotate steadily about z; give its paths on "
                    "fixed axes, as arrays"
                )
            return float(np.ravel(part._Omega)[-1]) or None
    return None


def starting_times(orbits: Any) -> Floats | None:
    """Return when each of an integrated Orbit's initial conditions held, in natural units."""
    if not hasattr(orbits, "t") or not hasattr(orbits, "orbit"):
        return None
    starts = np.reshape(orbits.vxvv, (-1, orbits.phasedim()))
    paths = np.reshape(orbits.orbit, (len(starts), -1, orbits.phasedim()))
    times = np.reshape(orbits.t, (-1, np.shape(orbits.t)[-1]))
    # After integrating both ways the start lies in the middle, and a section may not hold it.
    misses = np.abs(paths - starts[:, None])[..., :5].max(axis=2)
    nearest = np.nan_to_num(misses, nan=np.inf).argmin(axis=1)[:, None]
    found = np.take_along_axis(np.broadcast_to(times, misses.shape), nearest, axis=1)[:, 0]
    return np.where(np.take_along_axis(misses, nearest, axis=1)[:, 0] < 1e-9, found, 0.0)


def _is_composite(source: Any) -> bool:
    return type(source).__name__ == "CompositePotential"


def _outermost(source: Any) -> Iterator[Any]:
    """Yield the objects whose ro and vo count. A composite's own override those of its parts."""
    bare_composite = _is_composite(source) and not (source._roSet or source._voSet)
    if isinstance(source, list | tuple) or bare_composite:
        for part in source:
            yield from _outermost(part)
    else:
        yield source


def _classes(part: Any) -> list[str]:
    return [kind.__name__.lstrip("_") for kind in type(part).__mro__]


def _flattened(source: Any, outer: _Wrapping) -> Iterator[tuple[Any, _Wrapping]]:
    """Yield each component, with what its containers do to it."""
    title = _classes(source)[0]
    inner = outer._replace(amplitude=outer.amplitude * getattr(source, "_amp", 1.0))
    if isinstance(source, list | tuple) or _is_composite(source):
        for part in source:
            yield from _flattened(part, inner)
    elif title == "interpRZPotential":
        # Its potential and forces are separate splines, which would make false chaos.
        yield from _flattened(source._origPot, inner)
    elif title == _ROTATING:
        speed, angle = outer.pattern
        pattern = Pattern(speed + source._omega, angle + source._pa)
        yield from _flattened(source._pot, inner._replace(pattern=pattern))
    elif title == _MOVING and not any(outer.pattern):
        yield from _flattened(source._pot, inner.placing(None, _path(source._orb)))
    elif title == _TILTED and not any(outer.pattern):
        tilt = None if source._norot else Tilt.of(source._rot)
        offset = np.zeros(3) if source._offset is None else source._offset
        yield from _flattened(
            source._pot, inner.placing(tilt, VectorSeries.line(-(offset @ matrix_of(tilt))))
        )
    elif _is_tilted_ellipsoid(source) and not any(outer.pattern):
        upright = copy.copy(source)
        upright._aligned, upright._rot = True, np.eye(3)
        yield upright, outer.placing(Tilt.of(source._rot), None)
    elif title == _GROWING and source._grow:
        yield from _flattened(source._pot, inner.growing(source._tform, source._tsteady))
    elif title in _AMPLITUDES:
        gone = source._tsteady if title == _GROWING else math.inf
        factor = getattr(source, _AMPLITUDES[title])
        yield from _flattened(source._pot, inner.scaled(factor, title, gone))
    elif title == "DehnenBarPotential":  # it grows by itself
        grown = copy.copy(source)
        grown._tform = grown._tsteady = -math.inf
        always = not math.isfinite(source._tsteady - source._tform)
        yield grown, outer if always else outer.growing(source._tform, source._tsteady)
    else:
        yield source, outer


def _is_tilted_ellipsoid(part: Any) -> bool:
    turned = "EllipsoidalPotential" in _classes(part) and not part._aligned
    return turned and not Tilt.of(part._rot).keeps_the_plane


def _check_class(part: Any, title: str) -> None:
    """Refuse what we can't follow, however deep in wrappers it lies."""
    classes = _classes(part)
    grown = _GROWING in classes and part._grow and part._tsteady <= 0
    for cause in (_REFUSED[name] for name in classes if name in _REFUSED and not grown):
        raise refuse(title, cause)
    wrapped = part if isinstance(part, list | tuple) or _is_composite(part) else ()
    for inner in [part._pot] if any("Wrapper" in name for name in classes) else wrapped:
        _check_class(inner, f"{_classes(inner)[0]} in {title}")


def _shaped_form(part: Any, amp: float) -> tuple[list[Term], Pattern] | None:
    """Return the families of a component that depends on the azimuth, and how they rotate."""
    match type(part).__name__:
        case "SoftenedNeedleBarPotential":
            shape = {"a": part._a, "b": part._b, "c": math.sqrt(part._c2)}
            return [("long-murali", {"mass": amp, **shape})], Pattern(part._omegab, part._pa)
        case "FerrersPotential":
            shape = {"a": part.a, "b": part.a * part._b, "c": part.a * part._c, "n": part.n}
            return [("ferrers", {"mass": amp, **shape})], Pattern(part._omegab, part._pa)
        case "DehnenBarPotential":
            shape = {"amplitude": amp * part._af, "rb": part._rb}
            return [("dehnen-bar", shape)], Pattern(part._omegab, part._barphi)
        case "SpiralArmsPotential":  # each of its harmonics is a spiral with more arms
            shape = {"pitch": math.degrees(part._alpha), "r0": part._r_ref, "rs": part._Rs}
            return [
                (
                    "spiral-arms",
                    {"rho0": amp * c * part._rho0, "arms": n * abs(part._N), "h": part._H} | shape,
                )
                for n, c in enumerate(part._Cs0.tolist(), 1)
            ], Pattern(part._omega, part._phi_ref)
        case name if name in _ELLIPSOIDS and part._b != 1:
            angle = 0.0 if part._aligned else math.atan2(part._rot[0, 1], part._rot[0, 0])
            return [_ellipsoid(part, amp)], Pattern(0.0, angle)
        case "LogarithmicHaloPotential" if part._b not in (None, 1) and amp > 0:
            shape = {"rc": math.sqrt(part._core2), "p": part._b, "q": part._q}
            return [("logarithmic", {"sigma": math.sqrt(amp), **shape})], Pattern()
    return None


def _ellipsoid(part: Any, amp: float) -> Term:
    name, ratios = type(part).__name__, {"p": part._b, "q": part._c}
    if name == "TriaxialGaussianPotential":
        mass = amp * (2 * math.pi) ** 1.5 * part._sigma**3 * part._b * part._c
        return "gaussian", {"mass": mass, "sigma": part._sigma, **ratios}
    alpha, beta, gamma = _ELLIPSOIDS[name] or (1, part.beta, part.alpha)
    rho0 = amp * part._mdens(part.a) * 2 ** ((beta - gamma) / alpha)
    return "spheroid", {
        "rho0": rho0,
        "a": part.a,
        "alpha": alpha,
        "beta": beta,
        "gamma": gamma,
    } | ratios


class _Field:
    def __init__(self, part: Any, amplitude: float) -> None:
        self.part, self.amplitude = part, amplitude
        # Some potentials raise on arrays, and some quietly give other values.
        place = np.array([[0.3, 1.0, 2.5], [0.1, 0.0, -0.7], [0.0, 0.4, 2.0]])
        try:
            self.on_arrays = np.allclose(self._at(*place), list(map(self._at, *place)), 1e-13, 0)
        except (TypeError, ValueError, IndexError):
            self.on_arrays = False

    @functools.cached_property
    def in_c(self) -> bool:
        """Whether galpy's C code, which is hundreds of times faster, gives the same values."""
        if type(self.part).__name__ not in _IN_C or not self.part.hasC:
            return False
        R, z = np.array([0.01, 0.3, 1.0, 9.0]), np.array([0.003, 0.1, 0.0, 7.0])
        try:
            return bool(np.allclose(self._from_c(R, z), list(map(self._at, R, z)), 1e-9, 0))
        except Exception:  # galpy may have been built without it
            return False

    def _from_c(self, R: Floats, z: Floats) -> Floats:
        from galpy.potential.interpRZPotential import eval_potential_c

        return self.amplitude * eval_potential_c(self.part, np.array(R), np.array(z))[0]

    def _at(self, R: Any, z: Any, azimuth: Any = 0.0, time: float = 0.0) -> Any:
        with np.errstate(over="ignore"):  # far above spiral arms
            return self.amplitude * self.part(R, z, phi=azimuth, t=time, use_physical=False)

    def __call__(self, R: Floats, z: Floats, azimuth: Any, time: float) -> Floats:
        shape = np.broadcast(R, z, azimuth).shape
        R, z, phi = (np.broadcast_to(own, shape).flatten() for own in (R, z, azimuth))
        if time == 0 and not (self.part.isNonAxi and phi.any()) and self.in_c:
            return self._from_c(R, z).reshape(shape)
        if self.on_arrays:  # a constant potential gives one number for them all
            values = self._at(R, z, phi, time) + np.zeros(len(R))
            # Arrays leave spiral arms in a state that galpy's C integrators misread; one point
            # puts the user's object back as it was.
            self._at(1.0, 0.0)
            return values.reshape(shape)
        return np.reshape([self._at(*point, time) for point in zip(R, z, phi, strict=True)], shape)


def _terms(part: Any, amp: float) -> list[Term]:
    """Return the families that make up a galpy potential, or none if it is not known."""
    try:
        match type(part).__name__:
            case "MiyamotoNagaiPotential":
                return [("miyamoto-nagai", {"mass": amp, "a": part._a, "b": part._b})]
            case "KuzminDiskPotential":
                return [("miyamoto-nagai", {"mass": amp, "a": part._a, "b": 0.0})]
            case "MN3ExponentialDiskPotential":
                return [
                    ("miyamoto-nagai", {"mass": amp * disc._amp, "a": disc._a, "b": disc._b})
                    for disc in part._mn3
                ]
            case "HernquistPotential":
                return [("hernquist", {"mass": amp / 2, "a": part.a})]
            case "NFWPotential":
                return [("nfw", {"mass": amp, "a": part.a})]
            case "PlummerPotential":
                return [("plummer", {"mass": amp, "b": part._b})]
            case "IsochronePotential":
                return [("isochrone", {"mass": amp, "b": part.b})]
            case "KeplerPotential":
                return [("point-mass", {"mass": amp})]
            case "LogarithmicHaloPotential":
                core = math.sqrt(part._core2)
                return [("logarithmic", {"sigma": math.sqrt(amp), "rc": core, "q": part._q})]
            case "KuzminKutuzovStaeckelPotential":
                axes = {"a": math.sqrt(-part._alpha), "c": math.sqrt(-part._gamma)}
                return [("kuzmin-kutuzov", {"mass": amp, **axes})]
            case "PowerSphericalPotentialwCutoff":
                order = (3 - part.alpha) / 2
                mass = 2 * math.pi * amp * part.rc ** (2 * order) * math.gamma(order)
                return [("power-law-cutoff", {"mass": mass, "alpha": part.alpha, "rc": part.rc})]
    except (AttributeError, ValueError):
        pass
    return []
