"""Particles, and what a user may say about them."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._errors import InputError, choices
from orbitsieve._files import PathLike
from orbitsieve._keywords import Keywords

MOST_PARTICLES = 50_000_000  # they take about 200 bytes each while the potential is made
STARS, DARK, GAS, BLACK_HOLES = "stars", "dark", "gas", "black-holes"
ALL = "all"  # also the one kind of a table that names none
_SPELLINGS = {
    STARS: "star stars stellar",
    DARK: "dark dm darkmatter halo",
    GAS: "gas",
    BLACK_HOLES: "bh bhs blackhole blackholes",
}
_FEWEST_STARS = 5000  # with fewer, all the particles show the frame better than the stars do
_HEAVIEST = 1e-3  # the share of the particles whose weight is capped, so that no black hole rules
_MOST_TRACERS = 2_000_000  # they fix the frame to far better than a real galaxy keeps it


@dataclass(frozen=True, kw_only=True)
class ParticleOptions(Keywords):
    """Keywords of `classify`, which documents them."""

    n: int | None = None
    particles: Any = None
    centre: Any = None
    centre_velocity: Any = None
    pole: Any = None
    radius: Any = None
    symmetry: str | None = None
    save_potential: PathLike | None = None

    @property
    def sets_frame(self) -> bool:
        return any(
            v is not None for v in (self.centre, self.centre_velocity, self.pole, self.radius)
        )


@dataclass
class Particles:
    """The N usable particles of one source. Finding their frame moves them, in place."""

    source: str
    phase: Floats  # (N, 6): in kpc and km/s, if the source has units
    mass: Floats  # in Msun, if the source says so
    kind: Array  # each one's place in `kinds`
    kinds: tuple[str, ...]
    row: Ints  # where each stands in the source
    has_units: bool
    has_mass_unit: bool
    box: float = 0.0  # the side of a periodic box
    expansion: float = 0.0  # the Hubble rate, if the velocities leave out the Hubble flow
    lacking: dict[str, str] = field(default_factory=dict)  # the kinds that are not whole, and why
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.mass)

    def keep(self, kept: Bools) -> None:
        if not kept.all():
            for name in ("phase", "mass", "kind", "row"):
                setattr(self, name, getattr(self, name)[kept])

    def counts(self) -> dict[str, int]:
        counts = np.bincount(self.kind, minlength=len(self.kinds)).tolist()
        return {name: count for name, count in zip(self.kinds, counts, strict=True) if count}

    def of_kinds(self, *names: str) -> Bools:
        return np.isin(self.kinds, names)[self.kind]

    def chosen(self, wanted: Any) -> Bools:
        """Return those that a user named; by default, all that move on orbits."""
        if wanted is None:
            names = [name for name in self.counts() if name not in (GAS, BLACK_HOLES)]
            return self.of_kinds(*(names or self.kinds))
        names = named_kinds(wanted)
        for name in set(names) - {ALL, *self.counts()}:
            known = choices(name, dict.fromkeys([*self.counts(), ALL]))
            raise InputError(f"{self.source} has no particles of the kind {name!r}; {known}")
        return self.of_kinds(*(self.kinds if ALL in names else names))

    def tracers(self, most: int = _MOST_TRACERS) -> "Sample":
        """Return some of those that best show the galaxy's centre and shape."""
        stars = self.of_kinds(STARS)
        return self._sample(stars if stars.sum() >= _FEWEST_STARS else self.chosen(None), most)

    def all_mass(self, most: int = _MOST_TRACERS) -> "Sample":
        return self._sample(np.ones(len(self), bool), most)

    def _sample(self, members: Bools, most: int) -> "Sample":
        rows = some_of(np.flatnonzero(members), most)
        mass = self.mass[rows]
        weight = np.minimum(mass, np.quantile(mass, 1 - _HEAVIEST, method="lower"))
        return Sample(self.phase[rows], weight / weight.max())


class Sample(NamedTuple):
    phase: Floats
    weight: Floats  # in proportion to the mass

    def where(self, kept: Array) -> "Sample":
        return Sample(self.phase[kept], self.weight[kept])


def effective_count(weight: Floats) -> float:
    """Return how many particles of one mass would be as noisy."""
    return float(weight.sum() ** 2 / (weight @ weight + 1e-300))


def some_of(rows: Ints, most: int) -> Ints:
    """Return a fixed random choice. Every n-th row would not do: many files are sorted."""
    if len(rows) <= most:
        return rows
    return rows[own_stream(0).random(len(rows)) < most / len(rows)]


def own_stream(number: int) -> np.random.Generator:
    """Return fixed random numbers. A plain seed may be the very one that placed the particles."""
    return np.random.default_rng([int.from_bytes(b"orbitsieve"), number])


def named_kinds(wanted: Any) -> list[str]:
    words = wanted.split(",") if isinstance(wanted, str) else np.ravel(wanted).tolist()
    return [kind_name(str(word)) for word in words]


def kind_name(word: str) -> str:
    if re.fullmatch(r"\s*\d{1,9}\.0*(e[-+]?\d{1,2})?\s*", word) and float(word).is_integer():
        return str(int(float(word)))  # numpy saves a column of whole numbers as floats
    letters = "".join(filter(str.isalnum, word.lower()))
    usual = (name for name, spellings in _SPELLINGS.items() if letters in spellings.split())
    return next(usual, word.strip().lower())


def lengths_of(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", vectors, vectors)))
