"""From a snapshot to particles: one count against its header, and one change of units."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._errors import InputError
from orbitsieve._units import conversion
from orbitsieve.io.particles._binary import read_gadget, read_tipsy
from orbitsieve.io.particles._contents import LENGTH, MASS, QUANTITIES, VELOCITY, Contents
from orbitsieve.io.particles._hdf5 import read_hdf5
from orbitsieve.io.tables._signatures import snapshot_format, unreadable
from orbitsieve.simulation._particles import BLACK_HOLES, DARK, GAS, STARS, Particles

_OUR_UNITS = {LENGTH: "kpc", VELOCITY: "km/s", MASS: "Msun"}
_PLURALS = {LENGTH: "positions", VELOCITY: "velocities", MASS: "masses"}
_KINDS = (GAS, DARK, STARS, BLACK_HOLES)


def read_snapshot(path: Path, units: Mapping[str, Any]) -> tuple[Particles, Array]:
    """Return every particle, and its identifier."""
    contents = _contents(path)
    lacking = _reconcile(contents)
    blocks = [
        b
        for b in contents.blocks
        if b.arrays[LENGTH] is not None and b.arrays[VELOCITY] is not None
    ]
    if not blocks:
        cause = next(iter(lacking.values()), "it holds no particles")
        raise InputError(f"the snapshot {path} has no orbits: {cause}; get a copy that has them")
    weighed = any(block.arrays[MASS] is not None for block in blocks)
    factors, count = _factors(contents, units, weighed), sum(block.count for block in blocks)
    phase, mass, kind = np.empty((count, 6)), np.full(count, np.nan), np.empty(count, np.int16)
    rows = slice(0)
    for block in blocks:
        rows = slice(rows.stop, rows.stop + block.count)
        for quantity, target in zip(
            QUANTITIES, (phase[rows, :3], phase[rows, 3:], mass[rows]), strict=True
        ):
            if (values := block.arrays.pop(quantity)) is not None:
                target[:] = values
                target *= factors.get(quantity, 1.0)
        kind[rows] = _KINDS.index(contents.kind_of(block.type))
        if block.others:
            kind[rows][block.others[0]] = _KINDS.index(block.others[1])
    particles = Particles(
        str(path), phase, mass, kind, _KINDS, np.arange(count), LENGTH in factors, MASS in factors
    )
    particles.lacking = lacking
    if contents.cosmology.comoving:
        _place_in_universe(particles, contents, factors)
    particles.notes += _notes(contents, factors)
    named = [block.identifiers for block in blocks if block.identifiers is not None]
    if 0 < len(named) < len(blocks):
        particles.notes.append(
            "Some kinds of particle have no identifiers, so all are numbered in their order."
        )
    if len(named) < len(blocks):
        return particles, np.arange(count)
    whole = np.uint64 if named[0].dtype.kind == "u" else np.int64
    return particles, np.concatenate(named, dtype=whole, casting="unsafe")


def _contents(path: Path) -> Contents:
    code, order = snapshot_format(path) or ("", "")
    try:
        if code == "hdf5":
            return read_hdf5(path)
        return (read_gadget if code == "gadget" else read_tipsy)(path, order)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise unreadable(path, "a snapshot", error) from None


def _reconcile(contents: Contents) -> dict[str, str]:
    """Refuse particles that don't add up to the header's count. Return the kinds that are lacking.

    A cutout may leave out a whole type, or some of its arrays. That matters only if it is needed.
    """
    lacking, blocks = {}, contents.blocks
    weighed = any(block.arrays[MASS] is not None for block in blocks)
    for number, counted in enumerate(() if contents.counted is None else contents.counted):
        found, kind = sum(b.count for b in blocks if b.type == number), contents.kind_of(number)
        text = f"its header counts {counted:,} particles of type {number} ({kind})"
        text += f", but it holds {found:,}"
        if found and found != counted:
            raise InputError(f"{contents.path}: {text}; get all of it again, or mend its header")
        if counted and not found:
            lacking[kind] = text
    for block in blocks:
        absent = [q for q in QUANTITIES if block.arrays[q] is None and (weighed or q != MASS)]
        if absent:
            kind, arrays = contents.kind_of(block.type), " or ".join(_PLURALS[q] for q in absent)
            lacking[kind] = f"its particles of type {block.type} ({kind}) have no {arrays}"
    return lacking


def _factors(contents: Contents, units: Mapping[str, Any], weighed: bool) -> dict[str, float]:
    """Return the factor from each quantity to our units, where that is known.

    `units` replace the file's own. The powers of a and h are the file's either way.
    """
    path, cosmology, factors = contents.path, contents.cosmology, {}
    for quantity, (unit, of_a, of_h) in contents.scales.items():
        if quantity in units:
            unit = conversion(units[quantity], _OUR_UNITS[quantity], f"the {quantity}")
        a, h = cosmology.a if cosmology.comoving and of_a else 1.0, cosmology.h if of_h else 1.0
        if not (a and h and a > 0 and h > 0):
            raise InputError(
                f"the {_PLURALS[quantity]} in {path} hold the scale factor or h, but it does not "
                "give its Redshift and HubbleParam; add them to its header"
            )
        if unit:
            factors[quantity] = float(unit * a**of_a * h**of_h)
    unknown = set(QUANTITIES[: 3 if weighed else 2]) - set(factors)
    if unknown and (cosmology.comoving or len({LENGTH, VELOCITY} & unknown) == 1):
        cause = (
            "is cosmological, but states no"
            if cosmology.comoving
            else "needs both or neither of its"
        )
        raise InputError(
            f"{path} {cause} units; give --units length=...,velocity=...,mass=... without a and "
            f"h, from {contents.where_units_stand}"
        )
    return factors


def _place_in_universe(particles: Particles, contents: Contents, factors: dict[str, float]) -> None:
    cosmology, a = contents.cosmology, contents.cosmology.a or 1.0
    box = cosmology.box * factors[LENGTH]
    # Some converted files state the box in another unit than the positions.
    particles.box = box if np.nanmax(np.abs(particles.phase[:, :3])) <= 1.5 * box else 0.0
    curvature = 1 - cosmology.matter - cosmology.vacuum
    growth = cosmology.matter / a**3 + curvature / a**2 + cosmology.vacuum
    if cosmology.hubble:
        present = cosmology.hubble * factors[VELOCITY] / factors[LENGTH]
    else:
        present = 0.1 * (cosmology.h or 0.0) * (cosmology.matter > 0)
    particles.expansion = present * np.sqrt(max(growth, 0))


def _notes(contents: Contents, factors: dict[str, float]) -> list[str]:
    if not factors:
        return []
    cosmology, scales = contents.cosmology, [contents.scales[quantity] for quantity in factors]
    applied = ", ".join(
        f"{factor:.5g} {_OUR_UNITS[quantity]}" for quantity, factor in factors.items()
    )
    held = [f"a = {cosmology.a:.4g}"] if cosmology.comoving and any(s.of_a for s in scales) else []
    held += [f"h = {cosmology.h:.4g}"] if cosmology.h != 1 and any(s.of_h for s in scales) else []
    return [f"The snapshot's units are {applied}{', with ' * bool(held)}{' and '.join(held)}."]
