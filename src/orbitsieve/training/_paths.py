"""Examples for paths from other programs: what a sampled path shows, against what its tangent did.

The paths are coarse, uneven, rounded or noisy, as other programs' are.
"""

from collections.abc import Iterator

import numpy as np

from orbitsieve._arrays import Array, Floats, Ints
from orbitsieve._labels import Status
from orbitsieve.classifier._model import DURATION, TRACKS
from orbitsieve.geometry._choosing import geometry_of
from orbitsieve.geometry._scouting import log_uniform
from orbitsieve.geometry.duration._measuring import FEATURE_NAMES, Diagnostics
from orbitsieve.integrator._duration import circular_periods
from orbitsieve.integrator._following import sampled_paths
from orbitsieve.integrator._screening import screen
from orbitsieve.pipeline._paths import GalaxyModel, starts_in
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._circular import circular_speed
from orbitsieve.potentials._interface import is_spherical, pattern_of
from orbitsieve.record._paths import Paths
from orbitsieve.record._sampling import sampling_of
from orbitsieve.training._neighbours import nudged, shown_over
from orbitsieve.training._recipe import LabelledOrbits

_PERIODS = (8, 350)
_AXISYMMETRIC = 80  # orbits of each such potential, in which chaos is rare and plain
_MOST_TURNS = 1000  # of a bar within the time; the integrator must follow every one
_TOLERANCE = 1e-9  # at which a quintic between the steps is good to single precision
_BATCH = 48
_SAMPLES_A_PERIOD = (9, 60)  # of the circular orbit, which holds 1.4 radial ones or so
# The shares of the paths that are uneven, rounded and noisy, and by how much of their size.
_UNEVEN, _ROUNDED, _NOISY, _BLUR = 0.15, 0.15, 0.15, (1e-6, 2e-3)


def disc_stars(potential: Potential, like: Floats, rng: np.random.Generator) -> Floats:
    """Return nearly circular orbits at the radii of some others. They are what users most bring."""
    count, R = len(like), np.linalg.norm(like[:, :3], axis=1)
    heat = log_uniform(rng, 0.03, 0.6, count)
    vR, vT, vz, z = rng.normal(size=(4, count)) * heat * [[1], [0.7], [0.5], [0.2]]
    around = np.exp(2j * np.pi * rng.random(count))
    speed = circular_speed(potential, R) * (np.sign(pattern_of(potential).speed) or 1)
    place, velocity = R * around, speed * (vR + 1j * (1 + vT)) * around
    return np.column_stack(
        [place.real, place.imag, R * z, velocity.real, velocity.imag, speed * vz]
    )


def hot_stars(potential: Potential, like: Floats, rng: np.random.Generator) -> Floats:
    """Return orbits with random directions, as in a bulge, within the radii of some others."""
    count = len(like)
    r = np.linalg.norm(like[:, :3], axis=1) * log_uniform(rng, 0.3, 1, count)
    place, velocity = rng.normal(size=(2, count, 3))
    place *= (r / np.linalg.norm(place, axis=1))[:, None]
    spread = circular_speed(potential, r) * rng.uniform(0.3, 0.7, count)
    return np.hstack([place, velocity * spread[:, None]])


def path_features(galaxy: GalaxyModel, paths: Paths) -> Floats:
    """Return what the estimator reads of each path; all NaN for one that it is not asked about."""
    return _features_and_relations(galaxy, paths)[0]


def _features_and_relations(galaxy: GalaxyModel, paths: Paths) -> tuple[Floats, Ints]:
    table, sampling = np.full((len(paths), len(FEATURE_NAMES[TRACKS])), np.nan), sampling_of(paths)
    relations = np.zeros((len(paths), 3), np.int64)
    if (kept := sampling.moves & ~sampling.too_coarse).any():
        seen = galaxy.diagnose(paths[kept], sampling.of_rows(kept))
        table[kept] = np.where(seen.too_short[:, None], np.nan, seen.table(TRACKS))
        relations[kept] = seen.episode.relation
    return table, relations


def track_examples(
    potential: Potential, labelled: LabelledOrbits, rng: np.random.Generator, stop: Ints
) -> dict[str, Array]:
    """Return the features of some sampled paths, and those of the same orbits with tangents."""
    geometry, speed = geometry_of(potential), pattern_of(potential).speed
    own = rng.permutation(labelled.orbits)[: None if geometry.needs_azimuth else _AXISYMMETRIC]
    galaxy, found = GalaxyModel(geometry, lambda time: speed * time, changing=False), []
    orbits = np.vstack([own, disc_stars(potential, own, rng)])
    for paths, span, period in _true_paths(potential, orbits, rng, stop):
        seen, relations = _features_and_relations(galaxy, as_sampled(paths, span, period, rng))
        recurs = np.count_nonzero(relations, axis=1) > 0
        starts = nudged(potential, starts_in(paths, np.zeros(len(paths), bool))[recurs], rng)
        neighbours = shown_over(potential, starts, span[recurs], stop)
        recurs[recurs] = np.all(neighbours["relation"] == relations[recurs], axis=1)
        truth = Diagnostics.of(geometry.motion(paths.history(speed * paths.time)))
        kept = ~np.isnan(seen).all(axis=1) & ~truth.too_short
        tables = (own[kept].astype(np.float32) for own in (seen, truth.table(DURATION)))
        found.append([*tables, recurs[kept]])
    table, true_table, recurs = map(np.concatenate, zip(*found, strict=True))
    spherical = np.full(len(table), is_spherical(potential))
    return {"table": table, "true_table": true_table, "recurs": recurs, "spherical": spherical}


def _true_paths(
    potential: Potential, orbits: Floats, rng: np.random.Generator, stop: Ints
) -> Iterator[tuple[Paths, Floats, Floats]]:
    """Yield some paths at a time, with their spans and their circular periods."""
    orbits = orbits[screen(potential, orbits) == Status.OK]
    period = circular_periods(potential, orbits)
    times = log_uniform(rng, *_PERIODS, len(orbits)) * period
    times = np.minimum(times, 2 * np.pi * _MOST_TURNS / np.abs(pattern_of(potential).speed))
    order = np.argsort(times / period)
    for rows in np.array_split(order, -(-len(order) // _BATCH)):
        paths = sampled_paths(potential, orbits[rows], times[rows], _TOLERANCE, stop)
        if (ended := paths.time[np.arange(len(paths)), paths.counts - 1] >= times[rows]).any():
            yield paths[ended], times[rows][ended], period[rows][ended]


def as_sampled(paths: Paths, span: Floats, period: Floats, rng: np.random.Generator) -> Paths:
    """Return the paths as another program might have stored them."""
    count = len(paths)
    step = period / log_uniform(rng, *_SAMPLES_A_PERIOD, count)
    places = np.arange(int(np.max(span / step)) + 1.0)
    jitter = rng.random((count, len(places))) * 0.6 * (rng.random((count, 1)) < _UNEVEN)
    times = (places + jitter) * step[:, None]
    states = paths.states_at(times).astype(np.float32).astype(float)
    sizes = np.sqrt(np.nanmean(states**2, axis=1, keepdims=True)).reshape(count, 2, 3).sum(axis=2)
    blur = (np.repeat(sizes, 3, axis=1).T * log_uniform(rng, *_BLUR, count) / 1.5).T[:, None]
    kind = rng.random(count)
    rounded, noisy = kind < _ROUNDED, kind > 1 - _NOISY
    states[rounded] = np.rint(states[rounded] / (3 * blur[rounded])) * (3 * blur[rounded])
    states[noisy] += blur[noisy] * rng.normal(size=states[noisy].shape)
    return Paths.of(times, states)
