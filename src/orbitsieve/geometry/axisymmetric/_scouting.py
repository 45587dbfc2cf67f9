"""Seeking hard orbits among the points (E, Lz, R, pR) of the surfaces of section."""

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve.classifier._fractions import convergents
from orbitsieve.classifier._spectrum import birkhoff_average, strongest_line
from orbitsieve.geometry._scouting import SCOUTED_CROSSINGS, Scout, Scouted, log_uniform
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._circular import (
    circular_speed2,
    radial_range,
    section_orbits,
    spare_speed2,
)

_R = 2  # the column of a point from which R and pR stand
_MOST_LOOPS, _LOW_ORDER = 80, 24  # that a short trace can show as a chain, and as arcs


class SectionScout(Scout):
    moved = slice(_R, None)

    def random_points(self, count: int) -> Floats:
        return _random_points(self.potential, count, self.rng)

    def orbits_of(self, points: Floats) -> Floats:
        orbits = section_orbits(self.potential, *points.T)
        return np.where(orbits[:, 5:] > 0, orbits, np.nan)

    def look(self, points: Floats) -> Scouted:
        """Its limits only steer the choice, and were set so that each kind is mostly as named."""
        bundle = self.traced(points)
        sound, R, pR = ~bundle.failed(), np.nan_to_num(bundle.R), np.nan_to_num(bundle.pR)
        line = strongest_line(R * R, R * pR)
        _, loops, slip = convergents(line.frequency).first_within(0.5 / SCOUTED_CROSSINGS)
        chain = sound & (loops > 1) & (loops <= _MOST_LOOPS)
        locked = chain & (np.abs(slip) * loops < 2e-5) & (np.abs(slip) / loops < 3e-7)
        weak = sound & ~locked & (line.disagreement > 1e-6) & (line.floor[:, 1] < 3e-3)
        return Scouted(bundle, loops, locked, weak, chain & ~locked & ~weak & (loops <= _LOW_ORDER))

    def centres(self, points: Floats, seen: Scouted, rows: Ints) -> Floats:
        points, loops = points[rows], np.where(seen.locked, seen.resonance, 1)[rows]
        rounds = self.rng.integers(1, 4, len(points))
        for done in range(rounds.max(initial=0)):
            samples = np.nan_to_num(self.traced(points).samples[:, :2])
            for row in np.flatnonzero(done < rounds):
                link = samples[row, :, :: loops[row]]
                centre = birkhoff_average(link)
                points[row, _R:] = centre + (link[:, 0] - centre) * 10 ** self.rng.uniform(-3, -1)
        return points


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
