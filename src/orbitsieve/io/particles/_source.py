"""Particles from any source, with the columns that their results keep."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._errors import InputError
from orbitsieve._files import check_readable
from orbitsieve.io.orbits._catalogue import read_orbit_sheet
from orbitsieve.io.orbits._columns import has_orbits
from orbitsieve.io.orbits._objects import sheet_of_object
from orbitsieve.io.orbits._overrides import column_overrides, unit_overrides
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.io.particles import _tables
from orbitsieve.io.particles._contents import QUANTITIES
from orbitsieve.io.particles._snapshots import read_snapshot
from orbitsieve.io.tables._formats import read_parts
from orbitsieve.io.tables._sheet import Sheet
from orbitsieve.io.tables._signatures import first_file, snapshot_format
from orbitsieve.simulation._particles import (
    ALL,
    BLACK_HOLES,
    DARK,
    GAS,
    STARS,
    Particles,
    named_kinds,
)

ID_COLUMN = "particle_id"
_ID_COLUMNS = (ID_COLUMN, "id", "ids", "iord", "ParticleIDs", "source_id", "name")
_LARGEST_SNAPSHOT = 1 << 40


def names_snapshot(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and bool(snapshot_format(first_file(Path(source))))


def read_particles(source: Any, reading: Reading) -> tuple[Particles, Sheet]:
    """Return the particles, and a sheet of what else is known of each row of the source."""
    if names_snapshot(source):
        units = unit_overrides(reading.units)
        if reading.columns or reading.axes or reading.lsr or set(units) - set(QUANTITIES):
            raise InputError(
                f"{source} is a snapshot, and has no columns or axes to name; give only "
                "--units length=...,velocity=...,mass=..., if it needs any"
            )
        particles, identifiers = read_snapshot(
            check_readable(first_file(Path(source)), _LARGEST_SNAPSHOT), units
        )
        rest = Sheet({}, source=particles.source)
        rest.columns = {ID_COLUMN: identifiers}  # set apart, as they may pass a table's limit
    else:
        sheet = particle_sheet(source, reading)
        phase, has_units, used = _tables.phase_of(sheet, reading)
        column = _tables.mass_column(sheet, reading)
        mass, has_mass_unit = _tables.masses_of(sheet, column, reading)
        rows, kinds = np.arange(len(sheet)), _tables.kinds_of(sheet)
        particles = Particles(sheet.source, phase, mass, *kinds, rows, has_units, has_mass_unit)
        dropped = {column, *used.values()}
        rest = Sheet({n: v for n, v in sheet.columns.items() if n not in dropped}, sheet.units)
        rest = with_identifiers(replace(rest, source=sheet.source, notes=sheet.notes), len(sheet))
    return particles, rest


def with_identifiers(sheet: Sheet, count: int) -> Sheet:
    """Return the sheet with each row's number, from 0, unless it has names for them."""
    if any(map(sheet.find, _ID_COLUMNS)):
        return sheet
    return replace(sheet, columns={ID_COLUMN: np.arange(count)} | sheet.columns)


def particle_sheet(source: Any, reading: Reading) -> Sheet:
    """Return a table. Several in one HDF5 file are joined, and each gives its name as the kind."""
    if not isinstance(source, str | os.PathLike):
        return sheet_of_object(source)
    chosen = column_overrides(reading.columns)
    parts = read_parts(source, lambda names: has_orbits(names, chosen))
    if len(parts) < 2:
        return next(iter(parts.values()), None) or read_orbit_sheet(source, reading.columns)
    first, *others = sheets = list(parts.values())
    shared = [name for name in first.columns if all(name in part.columns for part in others)]
    if any(part.unit(name) != first.unit(name) for part in others for name in shared):
        raise InputError(f"the tables in {source} differ in their units; give them all the same")
    columns = {name: np.concatenate([part.columns[name] for part in sheets]) for name in shared}
    names = np.array([name.rpartition("/")[2].encode() for name in parts])
    kinds = {_tables.KIND_COLUMN: np.repeat(names, [len(part) for part in sheets])}
    notes = [note for part in sheets for note in part.notes]
    return replace(first, columns=kinds | columns, notes=notes)


def check_complete(particles: Particles, wanted: Any, own_potential: bool) -> None:
    """Refuse a snapshot that lacks a kind whose mass, or whose orbits, are needed."""
    whole = [kind for kind in particles.counts() if kind not in particles.lacking]
    chosen = named_kinds(wanted) if wanted is not None else [DARK, STARS]
    for kind, cause in particles.lacking.items():
        if own_potential or kind in chosen or ALL in chosen:
            others = ",".join(name for name in whole if name not in (GAS, BLACK_HOLES)) or ",".join(
                whole
            )
            way_round = (
                f", or give --particles {others} in a potential other than self" if whole else ""
            )
            raise InputError(f"{particles.source}: {cause}; get the rest of it{way_round}")
        particles.notes.append(f"The snapshot is not whole: {cause}.")
    particles.keep(particles.of_kinds(*whole))


def keep_usable(particles: Particles, needs_masses: bool) -> None:
    if np.isnan(particles.mass).all():
        if needs_masses:
            raise InputError(
                f"{particles.source} has no masses, so it makes no potential; add a column named "
                "mass, or name it with --columns mass=NAME"
            )
        particles.mass = np.ones(len(particles))
        particles.notes.append("No masses are given, so all the particles count alike.")
    with np.errstate(all="ignore"):
        usable = (particles.mass > 0) & (particles.mass < 1e100)
        for coordinate in particles.phase.T:
            usable &= np.abs(coordinate) < 1e100
    if not usable.any():
        raise InputError(
            f"{particles.source} has no particle with a mass and all six coordinates; check its "
            "columns"
        )
    if massless := int(np.sum(particles.mass == 0)):
        particles.notes.append(f"Left out {massless:,} particles whose mass or weight is 0.")
    if lost := len(usable) - int(usable.sum()) - massless:
        particles.doubts.append(f"Left out {lost:,} particles that lack a coordinate or a mass.")
    particles.keep(usable)
