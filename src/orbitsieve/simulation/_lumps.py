"""Compact lumps, such as star clusters, which a smooth and symmetric potential can't hold."""

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve.simulation._particles import Particles, lengths_of, some_of

_FEWEST = 30  # particles
_SIZES = (0.002, 0.008, 0.03)  # of a lump, over its distance from the centre
# Within a quarter of any radius, a stream has a quarter of its mass, and a sheet a sixteenth.
_SURROUNDINGS, _COMPACT = 4, 0.6
_SAMPLE, _MOST_TRIED, _MOST_NAMED = 1_000_000, 8, 3


def leave_out_coincident(particles: Particles) -> None:
    """Many particles at one place are the padding of a file, and no part of a galaxy."""
    rows = some_of(np.arange(len(particles)), _SAMPLE)
    mixed = particles.phase[rows, :3] @ [1, np.pi, np.e]
    _, firsts, counts = np.unique(mixed, return_index=True, return_counts=True)
    crowded = np.argsort(-counts)[: min(np.sum(counts >= _FEWEST), _MOST_TRIED)]
    for place in particles.phase[rows[firsts[crowded]], :3]:
        there = np.all(particles.phase[:, :3] == place, axis=1)
        if there.all():
            raise InputError(
                f"all the particles of {particles.source} lie at one place; check its positions"
            )
        particles.doubts.append(
            f"Left out {there.sum():,} particles that all lie at {_text(place)}."
        )
        particles.keep(~there)


def leave_out_lumps(particles: Particles) -> None:
    """The particles stand in their galaxy's frame."""
    position, found = particles.phase[:, :3], []
    lumped, sample = (
        np.zeros(len(particles), bool),
        position[some_of(np.arange(len(position)), _SAMPLE)],
    )
    for size in _SIZES:
        for place in _crowded_places(sample, size):
            if (members := _members(position, ~lumped, place, size)) is not None:
                lumped |= members
                found.append((particles.mass[members].sum(), members))
    for mass, members in sorted(found, key=lambda lump: -lump[0])[:_MOST_NAMED]:
        kind, place = np.bincount(particles.kind[members]).argmax(), position[members].mean(axis=0)
        particles.doubts.append(
            f"Left out a compact lump of {members.sum():,} particles ({particles.kinds[kind]}), "
            f"with a mass of {mass:.3g}, at {_text(place)} in the galaxy's frame: a radius of "
            f"{np.linalg.norm(place):.3g}."
        )
    if others := len(found[_MOST_NAMED:]):
        particles.doubts.append(
            f"Left out {others} lighter lumps too, and {lumped.sum():,} particles in all."
        )
    particles.keep(~lumped)


def _crowded_places(position: Floats, size: float) -> list[Floats]:
    """Return the middles of the cells that hold much of what is in a far larger cell."""
    radius = lengths_of(position)
    position, radius = position[radius > 0], radius[radius > 0]
    # A cell's side is the same share of its distance from the centre, at any distance.
    spherical = np.column_stack([np.log(radius), position / radius[:, None]])

    def cells(side: float) -> tuple[Ints, Ints]:
        keys = np.floor(spherical / side).astype(np.int64) @ (1 << np.arange(36, -1, -12))
        _, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
        return which, counts

    (which, counts), (outer, outer_counts) = cells(2 * size), cells(2 * size * _SURROUNDINGS)
    crowded = (counts[which] >= _FEWEST / 4) & (counts[which] > _COMPACT / 2 * outer_counts[outer])
    tried = np.unique(which[crowded])
    tried = tried[np.argsort(-counts[tried], kind="stable")[:_MOST_TRIED]]
    return [np.median(position[which == cell], axis=0) for cell in tried]


def _members(position: Floats, free: Bools, place: Floats, size: float) -> Bools | None:
    reach = size * np.linalg.norm(place)
    near = np.flatnonzero(np.abs(position[:, 0] - place[0]) < 2 * _SURROUNDINGS * reach)
    near = near[free[near]]
    if not len(core := near[lengths_of(position[near] - place) < 2 * reach]):
        return None
    distance = lengths_of(position[near] - np.median(position[core], axis=0)) / reach
    if np.sum(distance < 1) < max(_FEWEST, _COMPACT * np.sum(distance < _SURROUNDINGS)):
        return None
    members = np.zeros(len(position), bool)
    members[near[distance < 2]] = True
    return members


def _text(place: Floats) -> str:
    return f"({', '.join(f'{part + 0.0:.4g}' for part in place)})"
