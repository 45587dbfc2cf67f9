"""Building a labelled set from a seed."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._files import cache_folder, source_digest, whole_file
from orbitsieve._labels import UNTRAPPED
from orbitsieve._progress import Progress
from orbitsieve.geometry._interface import Draw, Geometry
from orbitsieve.geometry._scouting import log_uniform
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._threads import in_order
from orbitsieve.potentials._interface import pattern_of
from orbitsieve.potentials._spec import parse_spec
from orbitsieve.potentials.tabulation._covering import covering
from orbitsieve.training._reference import reference_labels

# All the code that an orbit's label, or the features of its trace, can depend on.
MEASURING_CODE = ("_simd", "potentials", "record", "integrator", "classifier", "geometry")
THEOREM = "theorem"  # the source of the labels in an integrable potential
_NOT_GIVEN: Any = None
_MOST_TURNS = 5  # of a bar between two crossings; the integrator must follow every one


@dataclass(frozen=True)
class LabelledOrbits:
    """N orbits with labels, in any number of potentials."""

    potential: Array  # specs
    orbits: Floats  # (N, 6)
    label: Ints  # NO_LABEL where it is open
    possible: Bools  # (N, 3): the classes not ruled out
    source: Array  # who or what gave the label
    # In the potential's own unit. By default, labels are those of the long run.
    duration: Floats = _NOT_GIVEN  # over which each label holds, or NaN
    start: Floats = _NOT_GIVEN  # which matters only in a galaxy that changes
    path: Ints = _NOT_GIVEN  # its row among paths from elsewhere, or -1

    def __post_init__(self) -> None:
        for name, usual in (("duration", np.nan), ("start", 0.0), ("path", -1)):
            if getattr(self, name) is _NOT_GIVEN:
                object.__setattr__(self, name, np.full(len(self.label), usual))

    @property
    def over_time(self) -> Bools:
        return np.isfinite(self.duration) | (self.path >= 0)

    def digest(self) -> str:
        return hashlib.sha256(self.orbits.tobytes() + self.possible.tobytes()).hexdigest()[:16]

    def __len__(self) -> int:
        return len(self.label)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def by_potential(self) -> dict[str, Ints]:
        """Return the rows of each potential, in the order in which the potentials first appear."""
        specs, first, which = np.unique(self.potential, return_index=True, return_inverse=True)
        return {str(specs[i]): np.flatnonzero(which == i) for i in np.argsort(first)}

    def of_first_potentials(self, count: int) -> Self:
        return self[np.isin(self.potential, list(self.by_potential())[:count])]


def _labeller_digest() -> str:
    """Name the code that draws and labels orbits. Cached labels lapse when it changes."""
    return source_digest(*MEASURING_CODE, "training/_recipe.py", "training/_reference.py")


def draw_spec(family: Callable[[Draw], str], rng: np.random.Generator) -> str:
    return family(lambda a, b: float(f"{log_uniform(rng, a, b, 1)[0]:.3g}"))


def beside(term: Callable[[Draw], str], labelled: LabelledOrbits, seed: int) -> LabelledOrbits:
    """Return reference-labelled orbits with a negligible term added to each of their potentials."""
    labelled, rng, parts = labelled[labelled.source == "reference"], np.random.default_rng(seed), []
    for spec, rows in labelled.by_potential().items():
        own, widened = labelled[rows], f"{spec}+{draw_spec(term, rng)}"
        time = Bundle.start(parse_spec(spec), own.orbits).extended(2).time
        turns = pattern_of(parse_spec(widened)).speed * (time[:, 1] - time[:, 0]) / (2 * np.pi)
        parts.append(replace(own, potential=np.full(len(own), widened))[turns < _MOST_TURNS])
    return LabelledOrbits.joined(parts)


def build_set(
    geometry: Geometry,
    seed: int,
    potentials: int,
    *,
    held_out: bool = False,
    orbits_per_potential: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> LabelledOrbits:
    """Draw and label orbits. Each potential is cached as it finishes, so a rerun resumes."""
    recipe, folder = geometry.recipe, cache_folder("labels", _labeller_digest())
    count = orbits_per_potential or recipe.orbits

    def build(index: int, stop: Ints) -> LabelledOrbits:
        key = [1, seed, recipe.stream + held_out, count, index]
        cached = folder and folder / f"{'-'.join(map(str, key))}.npz"
        if cached and cached.exists():
            with np.load(cached) as stored:
                return LabelledOrbits(**stored)
        (family, draw), rng = recipe.family_of(index, held_out), np.random.default_rng(key)
        potential = covering(parse_spec(spec := draw_spec(draw, rng)), np.empty((0, 6)))
        with np.errstate(all="ignore"):
            orbits = geometry.scout(potential, rng, stop).choose_orbits(count)
            if family in recipe.integrable:
                label, source = np.full(len(orbits), UNTRAPPED), THEOREM
                possible = label[:, None] == np.arange(3)
            else:
                found = reference_labels(potential, orbits, stop)
                label, possible, source = found.label, found.possible, "reference"
        specs, sources = np.full(len(orbits), spec), np.full(len(orbits), source)
        part = LabelledOrbits(specs, orbits, label, possible, sources)[possible.any(axis=1)]
        if cached:
            with whole_file(cached) as scratch:
                np.savez(scratch, **vars(part))
        return part

    return LabelledOrbits.joined(in_order(build, list(range(potentials)), threads, progress))
