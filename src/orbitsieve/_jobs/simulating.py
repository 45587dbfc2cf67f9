"""From a simulation's particles to the orbits that a job classifies, and their potential."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._errors import InputError, checked_seed, whole_number
from orbitsieve.io.orbits._names import STANDARD_UNIT
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.io.particles import _tables
from orbitsieve.io.particles._source import (
    check_complete,
    keep_usable,
    names_snapshot,
    particle_sheet,
    read_particles,
    with_identifiers,
)
from orbitsieve.io.potential_files._galaxy import check_galaxy_output, write_galaxy
from orbitsieve.io.potential_files._loading import load_potential
from orbitsieve.io.results._result import weight_column
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import CARTESIAN, MAX_ROWS, META_KEY, Doubt, Sheet
from orbitsieve.potentials._spec import SELF
from orbitsieve.simulation._describing import describe_frame, describe_gravity
from orbitsieve.simulation._drawing import draw_by_mass
from orbitsieve.simulation._frame import move_to_frame
from orbitsieve.simulation._gravity import check_symmetry, own_gravity
from orbitsieve.simulation._lumps import leave_out_coincident
from orbitsieve.simulation._particles import ALL, ParticleOptions, Particles
from orbitsieve.simulation._steadiness import check_count

WEIGHT = "weight"
_USUAL_COUNT = 10_000  # which gives each xi to half a per cent
_SELF = re.compile(rf"(?is)\s*{SELF}\s*(?:\+(.+))?")


@dataclass(frozen=True)
class Drawn:
    """Orbits that stand for a simulation, to be read as any other table is."""

    sheet: Sheet
    potential: Any
    reading: Reading
    tracers: Floats | None = None  # for a picture, in the galaxy's frame


def is_simulation(source: Any, potential: Any, options: ParticleOptions) -> bool:
    given = any(value is not None for value in vars(options).values())
    return given or bool(_is_self(potential)) or names_snapshot(source)


def _is_self(potential: Any) -> re.Match[str] | None:
    return _SELF.fullmatch(potential) if isinstance(potential, str) else None


def draw_orbits(
    source: Any,
    potential: Any,
    options: ParticleOptions,
    reading: Reading,
    weights: str | None,
    seed: int | None,
) -> Drawn:
    own = _is_self(potential)
    _check(options, own is not None)
    draw = _Draw(options, weights, seed if seed is None else checked_seed(seed))
    if not (own or options.sets_frame or names_snapshot(source)):
        return Drawn(_from_table(source, reading, draw), potential, reading)
    beside = load_potential(own[1]) if own and own[1] else None
    used = None if own else load_potential(potential)
    particles, rest = read_particles(source, reading)
    check_complete(particles, options.particles, own_potential=used is None)
    keep_usable(particles, needs_masses=used is None)
    leave_out_coincident(particles)
    particles.chosen(options.particles)  # refuses an unknown kind before the work
    if used is None:
        check_count(particles)
    frame = move_to_frame(particles, options)
    about: dict[str, Any] = frame.summary() if frame else {}
    # The coordinates are now ours, and a column of times is when stars formed, not when they start.
    as_read = Reading(columns={"time": "none"}, counter_rotating=reading.counter_rotating)
    if used is None:
        check_count(particles, " within the radius")
        pattern = reading.pattern_speed, reading.bar_angle
        gravity = own_gravity(particles, beside, options.symmetry, pattern)
        used, about, notes = gravity.potential, about | gravity.summary(), describe_gravity(gravity)
        if options.save_potential is not None:
            write_galaxy(used, options.save_potential)
    else:
        as_read = replace(as_read, pattern_speed=reading.pattern_speed, bar_angle=reading.bar_angle)
        notes = []
    rest.notes += [*describe_frame(particles, frame), *notes]
    sheet = draw.sheet(particles, rest, about, partial(_in_own_frame, particles, rest))
    return Drawn(sheet, used, as_read, particles.tracers().phase)


def _check(options: ParticleOptions, own: bool) -> None:
    if options.n is not None:
        whole_number("n", options.n, 1, MAX_ROWS)
    check_symmetry(options.symmetry)
    for name in ("symmetry", "save_potential"):
        if getattr(options, name) is not None and not own:
            raise InputError(f"--{name.replace('_', '-')} is for --potential {SELF}; leave it out")
    if options.save_potential is not None:
        check_galaxy_output(options.save_potential)


@dataclass(frozen=True)
class _Draw:
    options: ParticleOptions
    weights: str | None
    seed: int | None

    def sheet(
        self,
        particles: Particles,
        rest: Sheet,
        about: dict[str, Any],
        sheet_of: Callable[[Ints], Sheet],
    ) -> Sheet:
        """Return the drawn particles with their weights, and a record of how they were drawn."""
        chosen = particles.chosen(self.options.particles)
        by, share = self._shares(particles, rest)
        if not np.any(share[chosen] > 0):
            raise InputError(f"none of those particles has a positive {by}; choose others")
        rng = np.random.default_rng(self.seed)
        rows, weight = draw_by_mass(share * chosen, self.options.n or _USUAL_COUNT, rng)
        kinds = [particles.kinds[i] for i in np.flatnonzero(np.bincount(particles.kind[chosen]))]
        named = "" if kinds == [ALL] else f" ({', '.join(kinds)})"
        rest.notes += [*particles.notes, *map(Doubt, particles.doubts)]
        rest.notes.append(f"Drew {len(rows):,} of {chosen.sum():,} particles{named}, by {by}.")
        about = {
            "particles": particles.counts(),
            "drawn": kinds,
            "by": by,
            "seed": self.seed,
        } | about
        sheet = sheet_of(rows).making_room(lambda name: name.lower() == WEIGHT)
        meta = {META_KEY: sheet.meta.get(META_KEY, {}) | {"simulation": about}}
        return replace(sheet, columns=sheet.columns | {WEIGHT: weight}, meta=meta)

    def _shares(self, particles: Particles, rest: Sheet) -> tuple[str, Floats]:
        if self.weights in (None, "mass"):
            return "mass", particles.mass
        if (column := weight_column(rest, self.weights)) is None:
            return "count", np.ones(len(particles))
        values = numbers_of(rest, [column])[column][particles.row]
        return column, np.nan_to_num(values, posinf=0).clip(0)


def _from_table(source: Any, reading: Reading, draw: _Draw) -> Sheet:
    """Draw rows of a table that is already in its potential's frame."""
    sheet = particle_sheet(source, reading)
    mass, count = (
        _tables.masses_of(sheet, _tables.mass_column(sheet, reading), reading)[0],
        len(sheet),
    )
    # Only the masses matter here: the coordinates are read, and checked, as a catalogue's.
    blank, kinds = np.broadcast_to(0.0, (count, 6)), _tables.kinds_of(sheet)
    particles = Particles(sheet.source, blank, mass, *kinds, np.arange(count), False, False)
    keep_usable(particles, needs_masses=False)
    named = with_identifiers(sheet, count)
    return draw.sheet(particles, sheet, {}, lambda rows: named.take(particles.row[rows]))


def _in_own_frame(particles: Particles, rest: Sheet, rows: Ints) -> Sheet:
    ours = dict(zip(CARTESIAN, particles.phase[rows].T, strict=True)) | {
        "mass": particles.mass[rows]
    }
    kept = rest.making_room(ours.__contains__)
    columns = {name: values[particles.row[rows]] for name, values in kept.columns.items()}
    if particles.kinds != (ALL,):
        columns[_tables.KIND_COLUMN] = np.array(particles.kinds)[particles.kind[rows]]
    units = kept.units | {name: STANDARD_UNIT[name] for name in CARTESIAN if particles.has_units}
    units |= {"mass": "Msun"} if particles.has_mass_unit else {}
    return Sheet(
        columns | ours, units, {}, rest.source, rest.notes, frame="galactocentric", from_array=True
    )
