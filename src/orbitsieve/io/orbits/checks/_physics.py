"""Whether a reading gives orbits that could be real, and what would mend it if not."""

from dataclasses import replace
from enum import Enum

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.integrator._screening import as_met_by
from orbitsieve.io.orbits._axes import HELIOCENTRIC, OURS, Axes
from orbitsieve.io.orbits._columns import DISTANCES, Layout
from orbitsieve.io.orbits._names import GROUP_OF, STANDARD_UNIT, is_uvw
from orbitsieve.io.orbits._sky import distance_of
from orbitsieve.io.orbits.checks._trial import Trial, Unsettled, middle, size
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._circular import circular_speed2
from orbitsieve.potentials._host import host_of
from orbitsieve.potentials._interface import escape_energy

_FEWEST = 3  # rows that make a sample: one or two may be anything that a user wants to try
_ROWS = 100  # a foreign potential may be slow to call
_WILD_SPEED, _WILD_RADIUS = 5000.0, 1000.0  # km/s and kpc: beyond any star of a galaxy
_STILL, _SLOW = 0.02, 0.35  # of the circular speed
_KM_PER_S = 4.74047  # at 1 kpc and 1 mas/yr


class Fault(Enum):
    WILD = "the orbits are absurdly fast or far away"
    UNBOUND = "most of the orbits are unbound"
    STILL = "the speeds are under 2% of the circular speed"
    RADIAL = "the stars hardly move across the sky"
    ESCORTING = "the stars keep pace with the Sun from far across the Galaxy"
    SUN_CENTRED = "the stars are all but at rest, as they would be if measured from the Sun"
    STREAMING = "the stars stream past the centre together, as they do past the Sun"


# The faults that come of measuring from the Sun, and that no unit would mend.
OF_ORIGIN = (Fault.SUN_CENTRED, Fault.STREAMING)

# Other units that tables use without saying so, by the fault that each would cause.
_OTHER_UNITS = {
    Fault.WILD: (
        ("length", "pc"),
        ("parallax", "arcsec"),
        ("velocity", "m/s"),
        ("proper_motion", "uas/yr"),
    ),
    Fault.STILL: (("velocity", "kpc/Myr"),),
    Fault.RADIAL: (("proper_motion", "arcsec/yr"), ("length", "Mpc"), ("parallax", "uas")),
    Fault.ESCORTING: (("length", "pc"),),
}


def fault_of(trial: Trial, layout: Layout) -> Fault | None:
    orbits = trial.orbits(layout)
    orbits = orbits[(np.abs(orbits) < 1e100).all(axis=1)]
    if not len(orbits):
        return None
    host = host_of(trial.potential)
    few = as_met_by(host, orbits[:: -(-len(orbits) // _ROWS)], 0.0)
    radius, speed = size(few[:, :3]), size(few[:, 3:])
    circular = _circular_speed(host, middle(radius))
    energy = host.potential(np.hypot(few[:, 0], few[:, 1]), few[:, 2]) + speed**2 / 2
    limit = escape_energy(trial.potential)
    unbound = np.mean(energy >= limit) > 0.5
    wild = middle(speed) > max(_WILD_SPEED, 5 * circular) or middle(radius) > _WILD_RADIUS
    if wild and (unbound or layout.on_sky or np.isinf(limit)):
        return Fault.WILD
    if layout.on_sky:
        fault = _sky_fault(trial, layout) if len(orbits) >= _FEWEST else None
    elif layout.axes and layout.axes.need_the_sun:
        fault = _escorting(trial, layout)
    elif speed.any() and np.quantile(speed[speed > 0], 0.9) < _STILL * circular:
        fault = Fault.STILL
    else:
        fault = _sun_centred(host, layout, as_met_by(host, orbits, 0.0))
    return fault or (Fault.UNBOUND if unbound and len(orbits) >= _FEWEST else None)


def _circular_speed(potential: Potential, radius: float) -> float:
    return float(np.sqrt(np.abs(np.nan_to_num(circular_speed2(potential, np.array(radius))))))


def _sky_fault(trial: Trial, layout: Layout) -> Fault | None:
    sky = trial.values(layout)
    motion = np.hypot(*(v for role, v in sky.items() if GROUP_OF[role] == "proper_motion"))
    across = middle(np.where(motion > 0, _KM_PER_S * motion * distance_of(sky), np.nan))
    return Fault.RADIAL if 0 < across < 0.02 * middle(np.abs(sky["radial_velocity"])) else None


def _escorting(trial: Trial, layout: Layout) -> Fault | None:
    seen = np.column_stack(list(trial.values(layout).values()))
    from_sun = layout.axes and all(name.startswith(HELIOCENTRIC) for name in layout.axes)
    far_and_slow = middle(size(seen[:, :3])) > 20 and middle(size(seen[:, 3:])) < 100
    return Fault.ESCORTING if from_sun and far_and_slow else None


def _sun_centred(potential: Potential, layout: Layout, orbits: Floats) -> Fault | None:
    """Recognise observed stars, in a galaxy like ours, whose velocities are not Galactocentric."""
    # Orbits that someone made up have zeros, or one value throughout.
    observed = "x" in layout.columns and np.all(np.mean(orbits == orbits[0], axis=0) < 0.5)
    if not observed or len(orbits) < _FEWEST or not 150 < _circular_speed(potential, 8.0) < 300:
        return None
    radius, vy = middle(size(orbits[:, :3])), orbits[:, 4]
    beside_sun = middle(size(np.abs(orbits[:, :3]) - [8.1, 0, 0])) < 3
    if middle(size(orbits[:, 3:])) < _SLOW * _circular_speed(potential, np.clip(radius, 1, 30)):
        return Fault.SUN_CENTRED if radius < 3 or radius > 20 or beside_sun else None
    if abs(middle(orbits[:, 0])) < radius / 3 and vy.mean() < -60:
        from scipy.special import stdtr

        chance = stdtr(len(vy) - 1, vy.mean() / vy.std(ddof=1) * np.sqrt(len(vy)))
        surround = all(0.2 <= np.mean(orbits[:, axis] > 0) <= 0.8 for axis in (0, 1))
        return Fault.STREAMING if surround and chance < (3e-3 if radius < 4 else 1e-5) else None
    return None


def is_absurd(trial: Trial, layout: Layout) -> bool:
    """Whether a reading is beyond what even unusual stars would give."""
    return fault_of(trial, layout) not in (None, Fault.UNBOUND)


def check_physics(trial: Trial, layout: Layout) -> None:
    """Refuse an absurd outcome that rests on an assumption, and else only doubt it."""
    _check_uvw(trial, layout)
    fault, source = fault_of(trial, layout), trial.sheet.source
    if fault is None:
        return
    assumed = [r for r, unit in layout.units.items() if unit is None and GROUP_OF[r] != "angle"]
    as_read = ",".join(f"{k}={STANDARD_UNIT[r]}" for k, r in _keys(layout, assumed).items())
    said = layout.axes is not None or trial.given_frame is not None
    said |= any(GROUP_OF.get(key, key) != "angle" for key in trial.units)
    if fault in OF_ORIGIN:
        if not said:
            raise Unsettled(
                f"{source}: as Galactocentric, {fault.value}; {_axes_advice(trial, layout)}"
            )
    elif mends := _mends(trial, layout, fault, assumed):
        raise Unsettled(
            f"{source}: in the units assumed, {fault.value}; state the true ones: probably "
            f"{' or '.join(mends)}, or --units {as_read} if the numbers are as meant"
        )
    elif assumed and not said:
        raise Unsettled(
            f"{source}: in the units assumed, {fault.value}; check the columns ({layout}) and the "
            f"potential, and state the units, as --units {as_read} if they are as meant"
        )
    if fault not in OF_ORIGIN or layout.axes is None:
        trial.sheet.doubt(f"As read, {fault.value}; check the units and the frame.")


def misfit(trial: Trial, layout: Layout, may_refuse: bool) -> str | None:
    """Return why a part of a table can't be read as the rest is, or else note any doubt of that."""
    if (fault := fault_of(trial, layout)) is None:
        return None
    enough = np.isfinite(trial.orbits(layout)).all(axis=1).sum() >= _FEWEST
    if may_refuse and enough and fault != Fault.UNBOUND:
        try:
            check_physics(replace(trial, sheet=replace(trial.sheet, notes=[])), layout)
        except Unsettled:
            return f"read as the other files are, {fault.value}; classify it apart"
    trial.sheet.doubt(
        f"In {trial.sheet.source}, {fault.value}; check the units and the frame there."
    )
    return None


def _keys(layout: Layout, roles: list[str]) -> dict[str, str]:
    """Return the word by which --units knows each group of coordinates, with one of its members."""
    single = (*DISTANCES, "radial_velocity")
    return {role if role in single else GROUP_OF[role]: role for role in roles}


def _mends(trial: Trial, layout: Layout, fault: Fault, assumed: list[str]) -> list[str]:
    """Return the changes of assumed units that would give a sane outcome."""
    changes = []
    for group, unit in _OTHER_UNITS.get(fault, ()):
        roles = [role for role in assumed if GROUP_OF[role] == group]
        typical = max((middle(np.abs(v)) for v in trial.values(layout, *roles).values()), default=0)
        if roles and typical > {"pc": 20, "m/s": 1000, "uas/yr": 500}.get(unit, 0):
            changes.append(dict.fromkeys(roles, unit))
    together = {role: unit for change in changes[::-1] for role, unit in change.items()}
    for tried in (changes, [together] if fault == Fault.WILD and together else []):
        sane = [c for c in tried if fault_of(trial, layout.with_units(c)) in (None, *OF_ORIGIN)]
        if sane:
            return [
                "--units " + ",".join(f"{k}={c[r]}" for k, r in _keys(layout, list(c)).items())
                for c in sane
            ]
    return []


def _check_uvw(trial: Trial, layout: Layout) -> None:
    """U, V and W are measured from the Sun as often as not, and along x of either sign."""
    if layout.axes is not None or not is_uvw(layout.columns.get("vx", "")):
        return
    lagging = middle(trial.values(layout, "vy")["vy"]) < -30
    if "vx" not in trial.chosen or lagging:
        raise Unsettled(
            f"{trial.sheet.source}: nothing says in which frame {layout} are; "
            f"{_axes_advice(trial, layout)}"
        )
    trial.sheet.doubt(f"{layout} were taken as Galactocentric and right-handed; see --axes.")


def _axes_advice(trial: Trial, layout: Layout) -> str:
    orbits = trial.orbits(layout)
    beside_sun = middle(size(orbits[:, :3] + [8.1, 0, 0])) < 3
    if beside_sun and middle(orbits[:, 4]) < 50:
        return (
            f"give --axes {Axes(OURS, HELIOCENTRIC)} if the positions are from the centre and the "
            f"velocities from the Sun, or --axes {OURS} if both are from the centre"
        )
    units = " (and --units length=pc, if so)" if middle(size(orbits[:, :3])) > 20 else ""
    return (
        f"give --axes heliocentric{units} if they are from the Sun with x towards the centre, "
        "--axes left-handed if Galactocentric with the Sun at x > 0, or --axes galactocentric if "
        "with the Sun at x < 0"
    )
