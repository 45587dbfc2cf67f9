"""Initial conditions that are rich in the rare classes and in the cases hardest to tell.

Short traces of many random orbits show where resonances and chaos lie. They only choose the
orbits: labels come from the reference labeller.
"""

from dataclasses import dataclass

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve.classifier._fractions import convergents
from orbitsieve.classifier._spectrum import birkhoff_average, strongest_line
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._circular import (
    circular_speed2,
    radial_range,
    section_orbits,
    spare_speed2,
)
from orbitsieve.training._families import log_uniform

_CROSSINGS = 1024
_SCOUTS_PER_ORBIT = 4
_SHARES = {"locked": 0.15, "weak": 0.12, "resonant": 0.12, "edges": 0.16, "centres": 0.08}
_E, _LZ, _R, _PR = range(4)  # the columns of an array of section points


@dataclass(frozen=True)
class _Scouted:
    R: Floats
    pR: Floats
    loops: Ints
    locked: Bools  # on a chain of islands
    weak: Bools  # converges poorly, but not as badly as in a chaotic sea
    resonant: Bools  # draws arcs


def choose_orbits(
    potential: Potential, count: int, rng: np.random.Generator, stop: Ints | None = None
) -> Floats:
    """Return up to `count` Cartesian initial conditions, rounded to 10 digits for storage."""
    scout = _Scout(potential, rng, stop)
    points = _random_points(potential, count * _SCOUTS_PER_ORBIT, rng)
    seen = scout.look(points)
    quota = {name: round(share * count) for name, share in _SHARES.items()}
    varied = scout.varied(seen.locked, seen.loops)
    calm = np.flatnonzero(~seen.weak & ~seen.locked)[: quota["centres"] // 3]
    centres = np.concatenate([calm, varied[::-1]])[: quota["centres"]]
    chosen = [
        points[varied[: quota["locked"]]],
        points[np.flatnonzero(seen.weak)[: quota["weak"]]],
        points[np.flatnonzero(seen.resonant)[: quota["resonant"]]],
        scout.edges(points[np.resize(varied, quota["edges"] if len(varied) else 0)]),
        scout.centres(points[centres], np.where(seen.locked, seen.loops, 1)[centres]),
    ]
    chosen.append(_random_points(potential, count - sum(map(len, chosen)), rng))
    orbits = section_orbits(potential, *np.concatenate(chosen).T)
    orbits = np.array([float(f"{value:.10g}") for value in orbits.ravel()]).reshape(-1, 6)
    return np.unique(orbits[np.isfinite(orbits).all(axis=1) & (orbits[:, 5] > 0)], axis=0)


def _random_points(potential: Potential, count: int, rng: np.random.Generator) -> Floats:
    """Return section points from the core to the far field, with Lz from 0 to nearly circular."""
    wide = rng.random(count) < 0.25
    circle = np.where(wide, log_uniform(rng, 0.01, 300, count), log_uniform(rng, 0.2, 25, count))
    speed2 = circular_speed2(potential, circle)
    E = potential.potential(circle, 0.0) + speed2 / 2
    options = [
        np.zeros(count),
        log_uniform(rng, 3e-4, 0.2, count),
        rng.random(count),
        1 - log_uniform(rng, 1e-4, 0.1, count),
    ]
    share = np.choose(rng.choice(4, count, p=[0.05, 0.38, 0.5, 0.07]), options)
    Lz = share * circle * np.sqrt(speed2)
    inner, outer = radial_range(potential, E, Lz)
    inner, place = np.maximum(inner, 1e-3 * outer), rng.uniform(0.001, 0.999, count)
    R = np.where(
        rng.random(count) < 0.3, inner * (outer / inner) ** place, inner + place * (outer - inner)
    )
    tilt = np.where(
        rng.random(count) < 0.06, log_uniform(rng, 1e-4, 0.1, count), np.pi * rng.random(count)
    )
    pR = np.sqrt(np.abs(spare_speed2(potential, E, Lz, R))) * np.cos(tilt)
    return np.column_stack([E, Lz, R, pR])


@dataclass(frozen=True)
class _Scout:
    potential: Potential
    rng: np.random.Generator
    stop: Ints | None

    def look(self, points: Floats) -> _Scouted:
        orbits = section_orbits(self.potential, *points.T)
        bundle = Bundle.start(self.potential, orbits, stop=self.stop).extended(_CROSSINGS)
        sound = ~bundle.failed()
        R, pR = np.nan_to_num(bundle.R), np.nan_to_num(bundle.pR)
        line = strongest_line(R * R, R * pR)
        _, loops, slip = convergents(line.frequency).first_within(0.5 / _CROSSINGS)
        chain = sound & (loops > 1) & (loops <= 80)
        locked = chain & (np.abs(slip) * loops < 2e-5) & (np.abs(slip) / loops < 3e-7)
        weak = sound & ~locked & (line.disagreement > 1e-6) & (line.floor[:, 1] < 3e-3)
        return _Scouted(R, pR, loops, locked, weak, chain & ~locked & ~weak & (loops <= 24))

    def varied(self, locked: Bools, loops: Ints) -> Ints:
        """Return the locked rows in a random order that favours the rarer chains."""
        rows = np.flatnonzero(locked)
        crowding = np.bincount(loops[rows])[loops[rows]] if len(rows) else rows
        return rows[np.argsort(self.rng.exponential(size=len(rows)) * np.sqrt(crowding))]

    def edges(self, inside: Floats) -> Floats:
        """Return points near the edges of islands: thin layers, sticky orbits, chains of chains."""
        count = len(inside)
        if not count:
            return inside
        outside = inside.copy()
        outside[:, _R:] *= 1 + 0.15 * self.rng.uniform(-1, 1, (count, 2))
        loops, halvings = self.look(inside).loops, self.rng.integers(3, 13, count)
        for halving in range(halvings.max()):
            middle = (inside + outside) / 2
            seen = self.look(middle)
            within = seen.locked & (seen.loops == loops)
            inside = np.where((within & (halving < halvings))[:, None], middle, inside)
            outside = np.where((~within & (halving < halvings))[:, None], middle, outside)
        # Slow libration defeats a short trace before the true edge, so step on outwards.
        outside[:, _R:] += (outside - inside)[:, _R:] * log_uniform(self.rng, 0.1, 8, count)[
            :, None
        ]
        return outside

    def centres(self, points: Floats, loops: Ints) -> Floats:
        """Return points close to the periodic orbits in the middle of curves and islands."""
        points, rounds = points.copy(), self.rng.integers(1, 4, len(points))
        for done in range(rounds.max(initial=0)):
            seen = self.look(points)
            for row in np.flatnonzero(done < rounds):
                link = np.array([seen.R[row], seen.pR[row]])[:, :: loops[row]]
                centre = birkhoff_average(link)
                points[row, _R:] = centre + (link[:, 0] - centre) * 10 ** self.rng.uniform(-3, -1)
        return points
