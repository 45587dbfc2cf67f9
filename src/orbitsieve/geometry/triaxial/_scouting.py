"""Seeking hard orbits among disc and halo stars, boxes, and orbits in the plane."""

from dataclasses import replace

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve.geometry._scouting import SCOUTED_CROSSINGS, Scout, Scouted, log_uniform
from orbitsieve.geometry.triaxial._features import spectrum_of
from orbitsieve.geometry.triaxial._trace import TriaxialTrace
from orbitsieve.integrator._screening import rotated_orbits
from orbitsieve.potentials._base import Potential, rotated
from orbitsieve.potentials._circular import circular_speed2
from orbitsieve.potentials._interface import pattern_of

_PLANAR, _MERIDIONAL = 0.12, 0.02  # the shares of orbits that start in those planes
_FAST = 0.14  # a pattern speed above this is a bar's, whose orbits are mostly those of a disc
_FASTEST = 1.35  # of the circular speed; a bar rotates countless times in a barely bound orbit
_LOW_ORDER = 10  # of the resonances whose islands are wide enough to be worth seeking


class TriaxialScout(Scout):
    """A point is an orbit's Cartesian initial conditions."""

    moved = slice(3, None)

    def random_points(self, count: int) -> Floats:
        return _random_orbits(self.potential, count, self.rng)

    def orbits_of(self, points: Floats) -> Floats:
        return points

    def look(self, points: Floats) -> Scouted:
        """Its limits only steer the choice, and were set so that each kind is mostly as named."""
        bundle = self.traced(points)
        sound = ~bundle.failed() & ~bundle.ejected()
        record = replace(bundle, samples=np.nan_to_num(bundle.samples)).record
        spectrum = spectrum_of(TriaxialTrace.of(record))
        lines, nearest = spectrum.lines, spectrum.relations.first_within(1 / SCOUTED_CROSSINGS)
        calm = sound & (np.maximum(lines.first.floor, lines.second.floor)[:, 1] < 3e-3)
        near = (nearest.order <= _LOW_ORDER) & (np.abs(nearest.slip) * SCOUTED_CROSSINGS < 1)
        locked = calm & (near & (nearest.chance < 1e-3) | spectrum.named_lindblad)
        number = (nearest.first + _LOW_ORDER) * (_LOW_ORDER + 1) + nearest.second + 1
        weak = calm & ~locked & (lines.second.disagreement > 1e-5)
        resonance = np.where(spectrum.named_lindblad, 0, number * near)
        return Scouted(bundle, resonance, locked, weak, calm & near & ~locked)


def _random_orbits(potential: Potential, count: int, rng: np.random.Generator) -> Floats:
    speed, angle = pattern_of(potential)
    in_disc = rng.random(count) < (0.65 if speed > _FAST else 0.15)
    wide = ~in_disc | (rng.random(count) < 0.3)
    R = np.where(wide, log_uniform(rng, 0.15, 8, count), log_uniform(rng, 1.0, 4, count))
    circular = np.sqrt(circular_speed2(potential, R))
    heat, lift = log_uniform(rng, 0.03, 0.35, count), log_uniform(rng, 0.005, 0.2, count)
    spread = np.column_stack(
        [0 * R, 0 * R, lift * R, heat * circular, 0.7 * heat * circular, lift * circular]
    )
    disc = rng.normal(size=(count, 6)) * spread
    disc[:, 0], disc[:, 4] = R, disc[:, 4] + circular * np.where(rng.random(count) < 0.93, 1, -1)
    disc[:, [0, 3]], disc[:, [1, 4]] = rotated(
        disc[:, [0, 3]], disc[:, [1, 4]], rng.uniform(0, 2 * np.pi, (count, 1))
    )
    vigour = np.where(rng.random(count) < 0.3, log_uniform(rng, 0.02, 0.4, count), 0.55) * circular
    halo = rng.normal(size=(count, 6)) * np.repeat(np.column_stack([0.6 * R, vigour]), 3, axis=1)
    halo[:, 3:] /= np.maximum(np.linalg.norm(halo[:, 3:], axis=1) / (_FASTEST * circular), 1)[
        :, None
    ]
    orbits, kind = np.where(in_disc[:, None], disc, halo), rng.random(count)
    orbits[kind < _PLANAR, 2::3] = 0
    orbits[kind > 1 - _MERIDIONAL, 1::3] = 0
    return rotated_orbits(orbits, angle)
