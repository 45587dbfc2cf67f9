"""Initial conditions that are rich in the rare classes and in the cases hardest to tell.

Short traces of many random orbits show where resonances and chaos lie. They only choose the
orbits: labels come from the reference labeller.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.potentials._base import Potential

SCOUTED_CROSSINGS = 1024
_SCOUTS_PER_ORBIT = 4  # enough to fill the shares below where resonances are common
# The rest of a set is drawn at random, so that the plain cases stay familiar.
_SHARES = {"locked": 0.15, "weak": 0.12, "resonant": 0.12, "edges": 0.16, "centres": 0.08}
_NUDGE = 0.15  # the share by which a point is moved, which takes it out of most islands


def log_uniform(rng: np.random.Generator, low: float, high: float, count: int) -> Floats:
    return np.exp(rng.uniform(np.log(low), np.log(high), count))


@dataclass(frozen=True)
class Scouted:
    """What short traces show of N orbits."""

    bundle: Bundle
    resonance: Ints  # a number that tells one resonance from another
    locked: Bools  # trapped in it
    weak: Bools  # converges poorly, but not as badly as in a chaotic sea
    resonant: Bools  # passes slowly by a resonance of low order


@dataclass(frozen=True)
class Scout(ABC):
    """It works on points: rows of numbers that stand for orbits, in a geometry's own way."""

    potential: Potential
    rng: np.random.Generator
    stop: Ints | None

    moved: ClassVar[slice]  # the columns of a point that the search for an edge may change

    @abstractmethod
    def random_points(self, count: int) -> Floats: ...

    @abstractmethod
    def orbits_of(self, points: Floats) -> Floats:
        """Return (N, 6) Cartesian orbits, with NaN for a point that stands for none."""

    @abstractmethod
    def look(self, points: Floats) -> Scouted: ...

    def centres(self, points: Floats, seen: Scouted, rows: Ints) -> Floats:
        """Return points close to the periodic orbits about which some rows move, if they can be."""
        return points[:0]

    def traced(self, points: Floats) -> Bundle:
        bundle = Bundle.start(self.potential, self.orbits_of(points), stop=self.stop)
        return bundle.extended(SCOUTED_CROSSINGS)

    def choose_orbits(self, count: int) -> Floats:
        """Return up to `count` Cartesian initial conditions, rounded to 10 digits for storage."""
        points = self.random_points(count * _SCOUTS_PER_ORBIT)
        seen = self.look(points)
        quota = {name: round(share * count) for name, share in _SHARES.items()}
        varied = self._varied(seen)
        calm = np.flatnonzero(~seen.weak & ~seen.locked)[: quota["centres"] // 3]
        chosen = [
            points[varied[: quota["locked"]]],
            points[np.flatnonzero(seen.weak)[: quota["weak"]]],
            points[np.flatnonzero(seen.resonant)[: quota["resonant"]]],
            self._edges(points[np.resize(varied, quota["edges"] if len(varied) else 0)]),
            self.centres(points, seen, np.concatenate([calm, varied[::-1]])[: quota["centres"]]),
        ]
        chosen.append(self.random_points(count - sum(map(len, chosen))))
        orbits = self.orbits_of(np.concatenate(chosen))
        orbits = np.array([float(f"{value:.10g}") for value in orbits.ravel()]).reshape(-1, 6)
        return np.unique(orbits[np.isfinite(orbits).all(axis=1)], axis=0)

    def _varied(self, seen: Scouted) -> Ints:
        """Return the locked rows in a random order that favours the rarer resonances."""
        rows = np.flatnonzero(seen.locked)
        crowding = np.bincount(seen.resonance[rows])[seen.resonance[rows]] if len(rows) else rows
        return rows[np.argsort(self.rng.exponential(size=len(rows)) * np.sqrt(crowding))]

    def _edges(self, inside: Floats) -> Floats:
        """Return points near the edges of islands: thin layers, sticky orbits, chains of chains."""
        count, moved = len(inside), self.moved
        if not count:
            return inside
        outside = inside.copy()
        outside[:, moved] *= 1 + _NUDGE * self.rng.uniform(-1, 1, inside[:, moved].shape)
        resonance, halvings = self.look(inside).resonance, self.rng.integers(3, 13, count)
        for halving in range(halvings.max()):
            middle = (inside + outside) / 2
            seen = self.look(middle)
            within = seen.locked & (seen.resonance == resonance)
            inside = np.where((within & (halving < halvings))[:, None], middle, inside)
            outside = np.where((~within & (halving < halvings))[:, None], middle, outside)
        # Slow libration defeats a short trace before the true edge, so step on outwards.
        onward = log_uniform(self.rng, 0.1, 8, count)[:, None]
        outside[:, moved] += (outside - inside)[:, moved] * onward
        return outside
