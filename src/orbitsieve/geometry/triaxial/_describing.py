"""A finished orbit's family, resonance and properties."""

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._labels import CHAOTIC, TRAPPED, OrbitFamily
from orbitsieve.classifier._spectrum import birkhoff_average
from orbitsieve.geometry._frequencies import epicyclic_turns, is_counted, mean_step, whole_turns
from orbitsieve.geometry._interface import Wanted
from orbitsieve.geometry._verdicts import BOX_FREQUENCIES, PROPERTIES
from orbitsieve.geometry.triaxial._features import Measurements
from orbitsieve.geometry.triaxial._libration import libration_crossings
from orbitsieve.geometry.triaxial._motion import call_tubes
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import pattern_of
from orbitsieve.record._record import Record

_NEAR_EPICYCLE = 0.3  # the share by which a tube's radial frequency may differ from the epicyclic
_LEAST_LONG_TUBE_TURNS = 0.35  # a long-axis tube has from 0.5 to 1 radial turns, or nearly
_HOLLOW = 0.5  # its pericentre over its apocentre; a box that no resonance holds comes nearer
_ALIASED = 0.25  # turns of the bar per crossing, beyond which only the azimuth has whole turns


def describe(
    verdicts: Array, record: Record, potential: Potential, measured: Measurements, wanted: Wanted
) -> None:
    """Frequencies here are in turns per crossing, until they are recorded."""
    spectrum, speed = measured.spectrum, record.pattern_speed
    lines, relation, lindblad = spectrum.lines, spectrum.relation, spectrum.named_lindblad
    regular, tube = verdicts["label"] != CHAOTIC, lines.family == OrbitFamily.SHORT_AXIS_TUBE
    crossing_time, angular = mean_step(record.time, regular), lines.first.frequency
    follows_bar = tube & (lines.forcing.strongest | lines.lindblad) & (angular * speed > 0)
    verdicts["family"] = np.where(follows_bar, OrbitFamily.BAR, lines.family) * regular
    verdicts["bar_orbit"] = 0
    if len(rows := np.flatnonzero(follows_bar & regular)):
        verdicts["bar_orbit"][rows] = np.where(_lies_along_bar(record[rows], potential), 1, 2)
    verdicts["prograde"] = record.Lz.mean(axis=1) * speed > 0

    # At a Lindblad resonance the radius keeps time with the bar, at twice the angular frequency.
    epicyclic, drive = epicyclic_turns(record, potential), lines.forcing.frequency
    seen = np.where(lindblad, drive, lines.second.frequency)
    radial, trusted = _with_whole_turns(record, potential, lines.family, seen, epicyclic)
    factors = np.where(
        lindblad,
        [-2 * np.sign(drive * angular), np.ones(len(record))],
        [relation.first, relation.second],
    )
    sense = np.sign(speed) or np.sign(angular)
    named = _integer_relation(lines.family, factors, np.array([angular, radial]), sense)
    trapped = (verdicts["label"] == TRAPPED) & measured.locked
    unaliased = np.abs(speed) * crossing_time < 2 * np.pi * _ALIASED
    sure = np.where(tube, trusted | (named[:, 0] == 0), unaliased)
    verdicts["relation"] = named * (trapped & sure)[:, None]

    if wanted.libration and trapped.any():
        # At corotation the radius swings with the libration, which can then be its strongest peak.
        doubted = tube & (~trusted | (relation.second == 0))
        crossings = libration_crossings(
            spectrum, np.where(doubted, epicyclic, lines.second.frequency)
        )
        verdicts["libration_period"] = np.where(trapped, crossings * crossing_time, np.nan)
    if wanted.properties:
        rate, tube = 2 * np.pi / crossing_time, tube & regular
        around = np.where(tube, angular, mean_step(record.azimuth, regular) / (2 * np.pi))
        values = (
            rate * np.where(tube & trusted, radial, record.pericentres / record.reached),
            np.where(record.planar, np.nan, rate / 2),
            rate * around + speed,
            *record.extremes,
        )
        for name, column in zip(PROPERTIES, values, strict=True):
            verdicts[name] = column
        box = regular & (lines.family == OrbitFamily.BOX)
        for name, line in zip(BOX_FREQUENCIES, (lines.first, lines.second), strict=True):
            verdicts[name] = np.where(
                box & (line.amplitude > 0), rate * (line.frequency % 1), np.nan
            )
    least, most, _ = record.extremes
    free = (verdicts["family"] == OrbitFamily.BOX) & (verdicts["label"] != TRAPPED)
    call_tubes(verdicts, np.flatnonzero(free & (least > _HOLLOW * most)), speed)


def _lies_along_bar(record: Record, potential: Potential) -> Bools:
    """Whether each orbit is stretched along the axis on which the potential is deeper."""
    radius = record.R.mean(axis=1)
    # The radius is compared with its mean, since <x^2 - y^2> would also weigh where a star lingers.
    stretch = (record.R - radius[:, None]) * np.cos(2 * record.azimuth)
    return (birkhoff_average(stretch) > 0) == x_is_long(potential, radius)


def x_is_long(potential: Potential, radius: Floats) -> Bools:
    angle = pattern_of(potential).angle
    on_x, on_y = (potential.potential(radius, 0, angle + turn) for turn in (0, np.pi / 2))
    return on_x < on_y


def _with_whole_turns(
    record: Record, potential: Potential, family: Ints, frequency: Floats, epicyclic: Floats
) -> tuple[Floats, Bools]:
    """Return the second frequency with the whole turns that crossings alone can't show.

    Also return, for a short-axis tube, whether it can be trusted to be the radial frequency.
    """
    part = frequency % 1
    radial = part + whole_turns(record, potential, part, epicyclic)[0]
    trusted = is_counted(record, radial) | (np.abs(radial - epicyclic) < _NEAR_EPICYCLE * epicyclic)
    other = part + ((family == OrbitFamily.LONG_AXIS_TUBE) & (part < _LEAST_LONG_TUBE_TURNS))
    return np.where(family == OrbitFamily.SHORT_AXIS_TUBE, radial, other), trusted


def _integer_relation(family: Ints, factors: Array, frequencies: Floats, sense: Floats) -> Ints:
    """Return [l:m:n] in lowest terms, given the `factors` of an orbit's two `frequencies`.

    They multiply the frequencies of (x, y, z) for a box, and (radial, angular or x, z) for a tube.
    The vertical frequency is half a turn, and its factor is what brings the sum to zero.
    """
    tube = family == OrbitFamily.SHORT_AXIS_TUBE
    in_plane = factors[0] * np.where(tube, frequencies[0], frequencies[0] % 1)
    vertical = -np.rint(2 * (in_plane + factors[1] * frequencies[1]))
    # The angular frequency is counted in the `sense` in which the bar rotates.
    signed = np.array([np.where(tube, factors[0] * sense, factors[0]), factors[1]])
    ordered = np.where(family == OrbitFamily.BOX, signed, signed[::-1])
    relation = np.nan_to_num([*ordered, vertical]).T.astype(np.int64)
    leading = relation[np.arange(len(relation)), np.argmax(relation != 0, axis=1)]
    common = np.maximum(np.gcd.reduce(relation, axis=1), 1)
    return relation * np.sign(leading)[:, None] // common[:, None]
