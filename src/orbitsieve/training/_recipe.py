"""Building a labelled set from a seed."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._files import cache_folder, whole_file
from orbitsieve._labels import UNTRAPPED
from orbitsieve._progress import Progress
from orbitsieve.geometry.axisymmetric._scouting import choose_orbits
from orbitsieve.geometry.triaxial._scouting import figure_orbits
from orbitsieve.integrator._threads import in_order
from orbitsieve.potentials._interface import is_figure
from orbitsieve.training._families import (
    FIGURES,
    HELD_OUT,
    HELD_OUT_FIGURES,
    INTEGRABLE,
    TRAINING,
    draw_potential,
)
from orbitsieve.training._reference import reference_labels

RECIPE_VERSION = 1  # raise it when the scouting or the labeller changes
ORBITS_PER_POTENTIAL = 320
TRAINING_POTENTIALS = 140
HELD_OUT_POTENTIALS = 16
ORBITS_PER_FIGURE, TRAINING_FIGURES, HELD_OUT_FIGURE_COUNT = 200, 90, 8


@dataclass(frozen=True)
class LabelledOrbits:
    """N orbits with labels, in any number of potentials."""

    potential: Array  # specs
    orbits: Floats  # (N, 6)
    label: Ints  # NO_LABEL where it is open
    possible: Bools  # (N, 3): the classes not ruled out
    source: Array  # who or what gave the label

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


def build_set(
    seed: int,
    potentials: int,
    *,
    held_out: bool = False,
    figures: bool = False,
    orbits_per_potential: int = ORBITS_PER_POTENTIAL,
    threads: int | None = None,
    progress: Progress | None = None,
) -> LabelledOrbits:
    """Draw and label orbits. Each potential is cached as it finishes, so a rerun resumes."""
    kind = 2 * figures + held_out
    families = list((TRAINING, HELD_OUT, FIGURES, HELD_OUT_FIGURES)[kind])
    folder = cache_folder("labels")

    def build(index: int, stop: Ints) -> LabelledOrbits:
        key = [RECIPE_VERSION, seed, kind, orbits_per_potential, index]
        cached = folder and folder / f"{'-'.join(map(str, key))}.npz"
        if cached and cached.exists():
            with np.load(cached) as stored:
                return LabelledOrbits(**stored)
        family, rng = families[index % len(families)], np.random.default_rng(key)
        part = _label_family_member(family, orbits_per_potential, rng, stop)
        if cached:
            with whole_file(cached) as scratch:
                np.savez(scratch, **vars(part))
        return part

    return LabelledOrbits.joined(in_order(build, list(range(potentials)), threads, progress))


def _label_family_member(
    family: str, count: int, rng: np.random.Generator, stop: Ints
) -> LabelledOrbits:
    spec, potential = draw_potential(family, rng)
    figure = is_figure(potential)
    orbits = (
        figure_orbits(potential, count, rng)
        if figure
        else choose_orbits(potential, count, rng, stop)
    )
    if family in INTEGRABLE:
        label, source = np.full(len(orbits), UNTRAPPED), "theorem"
        possible = label[:, None] == np.arange(3)
    else:
        found = reference_labels(potential, orbits, stop)
        label, possible, source = found.label, found.possible, "reference"
    specs, sources = np.full(len(orbits), spec), np.full(len(orbits), source)
    return LabelledOrbits(specs, orbits, label, possible, sources)[possible.any(axis=1)]
