"""Tables that give the orbits twice: on the sky, and in Cartesian or cylindrical columns."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve.io.orbits._axes import AXES, HELIOCENTRIC, LEFT_HANDED, OURS, Axes
from orbitsieve.io.orbits._columns import (
    CYLINDRICAL,
    DIRECTIONS,
    DISTANCES,
    SKY,
    Layout,
    System,
    find_layout,
    layout_of,
)
from orbitsieve.io.orbits._names import GROUP_OF, Fit, is_uvw, ranked, resembled_role
from orbitsieve.io.orbits._sky import direction_of, distance_of
from orbitsieve.io.orbits.checks._physics import OF_ORIGIN, fault_of, is_absurd
from orbitsieve.io.orbits.checks._rivals import (
    DISTANCE,
    VELOCITY,
    in_other_units,
    parallaxes,
    rivals_of,
)
from orbitsieve.io.orbits.checks._trial import Trial, Unsettled, middle, size

# What another solar position would explain, in kpc and km/s; and another distance, as a share.
_SOLAR_PLACE, _SOLAR_MOTION, _SHARE = 0.8, 45.0, 0.3
_EQUAL = 2e-3  # the share by which rounding makes a table's distance differ from its x, y and z
_SUN = np.array([-8.1, 0, 0, 13, 245, 8])


class _Match(NamedTuple):
    """The axes under which columns best fit another reading, and the misses: 1 is just allowed."""

    axes: Axes
    position: float
    velocity: float


def other_layout(trial: Trial, among: tuple[System, ...]) -> Layout | None:
    roles = {role for system in among for role in system}
    try:
        return find_layout(
            trial.sample, {}, {k: v for k, v in trial.units.items() if k in roles}, among
        )
    except InputError:
        return None


def settle_systems(trial: Trial, layout: Layout) -> Layout:
    """Return Cartesian or cylindrical columns if the sky bears them out, and else the sky."""
    sky = other_layout(trial, SKY)
    if sky is None or not np.isfinite(trial.orbits(sky)).any():
        _check_origin(trial, layout)
        return layout
    if not np.isfinite(trial.orbits(layout)).all(axis=1).any():
        free = layout.axes is None and not set(trial.chosen) & set(layout.columns)
        return sky if free else layout
    readings = [sky, *rivals_of(trial, sky, DISTANCE), *rivals_of(trial, sky, VELOCITY)]
    readings += in_other_units(sky, (sky.role(*DISTANCES),))
    matches = [_best_match(trial, layout, reading) for reading in readings]
    stated = layout.axes or Axes()
    if any(m.axes == stated and m.position < 1 and m.velocity < 1 for m in matches):
        # The sky rules out the Sun as the origin, but on cold stars not the sign of U.
        suspected = fault_of(trial, layout) in OF_ORIGIN
        vouched = suspected and not is_uvw(layout.columns.get("vx", ""))
        return replace(layout, axes=stated) if vouched else layout
    if np.isnan(matches[0].position):
        return layout
    # Velocities that agree closely prove the sky, whatever the positions are.
    explained = [
        (reading, match)
        for reading, match in zip(readings, matches, strict=True)
        if (max(match[1:]) < 1 or match.velocity < 0.1) and not is_absurd(trial, reading)
    ]
    pc = replace(
        layout,
        units=layout.units
        | {r: "pc" for r, u in layout.units.items() if GROUP_OF[r] == "length" and u is None},
    )
    if not explained and pc != layout and max((match := _best_match(trial, pc, sky))[1:]) < 1:
        explained = [(sky, match._replace(position=np.inf))]
    differ = f"{layout} and the sky columns {sky} give different orbits"
    use_sky = "--columns " + ",".join(f"{r}={c}" for r, c in list(sky.columns.items())[:2])
    chosen = bool(set(trial.chosen) & set(layout.columns))
    if layout.axes is not None or (chosen and not explained):
        trial.sheet.doubt(f"{differ}; the first were used. For the sky, give only {use_sky}.")
        return layout
    if explained:
        reading, match = explained[0]
        cause = (
            f"are on the axes {match.axes}"
            if match.position < 1
            else "are not the same stars' coordinates in kpc"
        )
        if chosen:
            mend = f"add --axes {match.axes}" if match.position < 1 else f"give only {use_sky}"
            raise Unsettled(
                f"{trial.sheet.source}: the sky columns show that {layout} {cause}; {mend}"
            )
        trial.sheet.notes.append(f"The sky columns were used; they show that {layout} {cause}.")
        return reading
    if is_absurd(trial, sky) and fault_of(trial, layout) is None:
        trial.sheet.doubt(f"{differ}; the sky columns give absurd orbits, so the first were used.")
        return layout
    raise Unsettled(
        f"{trial.sheet.source}: {differ}; give {use_sky} if the sky is right, or --axes "
        "galactocentric if the others are right, and Galactocentric"
    )


def _best_match(trial: Trial, layout: Layout, reference: Layout) -> _Match:
    truth = trial.orbits(reference)
    share = np.full(len(truth), _SHARE)
    if reference.on_sky:
        value, error = parallaxes(trial, reference)
        known = np.isfinite(trial.errors(reference, reference.role(*DISTANCES)))
        with np.errstate(all="ignore"):
            share = _SHARE + np.where(known, np.minimum(2 * error / np.abs(value), 1), 0)
    allowed = (
        _SOLAR_PLACE + share * size((truth - _SUN)[:, :3]),
        _SOLAR_MOTION + share * size((truth - _SUN)[:, 3:]),
    )
    stated, misses = layout.axes or Axes(), {}
    names = AXES if "x" in layout.columns else (OURS, LEFT_HANDED)
    mixed = [Axes(OURS, HELIOCENTRIC), Axes(LEFT_HANDED, HELIOCENTRIC), Axes(LEFT_HANDED, AXES[3])]
    for axes in [stated, *(Axes(n, n) for n in names), *(mixed if len(names) > 2 else ())]:
        gaps = _gaps(trial, replace(layout, axes=axes), reference)
        misses[axes] = [middle(gap / limit) for gap, limit in zip(gaps, allowed, strict=True)]
    best = min(misses, key=lambda axes: sum(misses[axes]))
    # Far away, several may be within what is allowed. Another must then fit far better.
    if sum(misses[stated]) < max(3 * sum(misses[best]), 0.3) and max(misses[stated]) < 1:
        best = stated
    if max(misses[best]) >= 1:
        best = min(misses, key=lambda axes: misses[axes][1])
    return _Match(best, *misses[best])


def _gaps(trial: Trial, *layouts: Layout) -> tuple[Floats, Floats]:
    """Return how far two readings' positions and velocities differ, but for a harmless turn.

    Any turn about z is harmless in an axisymmetric potential, and only a half turn in a bar.
    """
    orbits, truth = map(trial.orbits, layouts)
    gap = _cylindrical(orbits) - _cylindrical(truth)
    options = [(size(gap[:, :2]), size(gap[:, 2:]))]
    if any("R" in layout.columns and "phi" not in layout.columns for layout in layouts):
        return options[0]
    if trial.needs_azimuth:
        gap = orbits * [-1, -1, 1, -1, -1, 1] - truth
        options = [(size(gap[:, :3]), size(gap[:, 3:]))]
    options.append((size((orbits - truth)[:, :3]), size((orbits - truth)[:, 3:])))
    return min(options, key=lambda gaps: middle(gaps[0] / _SOLAR_PLACE + gaps[1] / _SOLAR_MOTION))


def _cylindrical(orbits: Floats) -> Floats:
    x, y, z, vx, vy, vz = orbits.T
    R = np.hypot(x, y)
    with np.errstate(all="ignore"):
        return np.column_stack([R, z, (x * vx + y * vy) / R, (x * vy - y * vx) / R, vz])


def _check_origin(trial: Trial, layout: Layout) -> None:
    """Without a whole set of sky columns, a direction or a radius can still show the origin."""
    if layout.axes is not None or "x" not in layout.columns:
        return
    witness, names = None, list(trial.sample.columns)
    cylindrical = other_layout(trial, CYLINDRICAL)
    if cylindrical:
        match = _best_match(trial, layout, cylindrical)
        if match.position < 0.3 and match.axes.position.startswith(HELIOCENTRIC):
            witness = str(cylindrical)
    for form in DIRECTIONS:
        found = {role: tied[0][0] for role in form if (tied := ranked(role, names, Fit.LIKELY))}
        if len(found) == 2 and _points_from_sun(trial, layout, layout_of(trial.sample, found, {})):
            witness = ", ".join(found.values())
    witness = witness or _distance_from_sun(trial, layout)
    if witness:
        positions = ", ".join(list(layout.columns.values())[:3])
        raise Unsettled(
            f"{trial.sheet.source}: going by {witness}, {positions} are measured from the Sun; "
            "give --axes heliocentric if the velocities are too (heliocentric-left-handed, if x "
            "points away from the centre), or --axes heliocentric,galactocentric if they are not"
        )


def _distance_from_sun(trial: Trial, layout: Layout) -> str | None:
    """Return a column of distances from the Sun that equals the length of (x, y, z), if any."""
    radius = size(trial.orbits(layout)[:, :3])
    for column in trial.sample.columns:
        role = next(
            (r for r in DISTANCES if ranked(r, [column], Fit.LIKELY)), resembled_role(column)
        )
        if role not in DISTANCES:
            continue
        given = distance_of(trial.values(layout_of(trial.sample, {role: column}, {})))
        with np.errstate(all="ignore"):
            miss = min(middle(np.abs(unit * given / radius - 1)) for unit in (1, 1e-3, 1e3))
        if miss < _EQUAL and (role != "distance" or re.search("(?i)sun|hel|geo", column)):
            return column
        if miss < _EQUAL and not re.search("(?i)g[ac]|cent", column):
            trial.sheet.doubt(
                f"{column} is the length of the position; if it is measured from the Sun, give "
                "--axes heliocentric, and else --axes galactocentric."
            )
    return None


def _points_from_sun(trial: Trial, layout: Layout, direction: Layout) -> bool:
    longitude, latitude = np.radians(direction_of(trial.values(direction), galactic=True))
    towards = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude)
    unit, place = np.column_stack([*towards, np.sin(latitude)]), trial.orbits(layout)[:, :3]

    def miss(vectors: Floats) -> float:
        with np.errstate(all="ignore"):
            return middle(size(vectors / size(vectors)[:, None] - unit))

    from_origin = min(miss(place), miss(place * [-1, 1, 1]))
    from_sun = min(miss(place - _SUN[:3]), miss(place * [-1, 1, 1] - _SUN[:3]))
    return from_origin < min(0.02, from_sun / 5)
