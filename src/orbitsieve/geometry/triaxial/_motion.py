"""An orbit's shape over a stated time, and the three phases that suit it."""

from dataclasses import replace

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._labels import OrbitFamily
from orbitsieve.classifier._phases import Phase
from orbitsieve.geometry.duration._motion import (
    BANANA,
    KEEPS_ITS_SIGN,
    VERTICAL,
    Motion,
    Radial,
    Relation,
    about_long_axes,
)
from orbitsieve.geometry.duration._radial import (
    keeps_time,
    long_tube_phase,
    radial_phase,
    with_rows,
)
from orbitsieve.record import _passages as at
from orbitsieve.record._history import History
from orbitsieve.record._runs import Runs

# A rotating bar's resonances, each with the share of the time by which it may be outlasted and
# still be named. A banana says more than the Lindblad resonance that holds it too.
_WITH_A_BAR: dict[Relation, float] = {
    (0, 1, 0): 0.15,
    **{(1, m, 0): 0.1 for m in (-2, 2, -4, 4, 1)},
    BANANA: 0.12,
    **{(1, m, 0): 0.0 for m in (-3, 3, -6, 6)},
}
_BOXLETS = tuple(r for x, n in ((2, -1), (3, -2), (4, -3)) for r in ((x, n, 0), (x, 0, n)))
_USUAL = (*_WITH_A_BAR, *VERTICAL, *_BOXLETS)
_PRECEDENCE = np.array([*_WITH_A_BAR.values(), *[0.0] * (len(VERTICAL) + len(_BOXLETS))])

_ELONGATED = 0.7  # the ratio of an orbit's widths, below which its apocentres can't be a ripple
_WIDTH_ERROR = 0.5  # of that ratio, times the periods, from where the orbit starts and ends
_ALIGNED = 0.5  # the mean cos 2 phi of apocentres that lie within about 50 degrees of an axis
_BAR_LIKE = 0.02  # a pattern speed over an orbit's radial frequency; a slower figure is a halo
_KEEPS_ITS_SIZE = 0.4  # the least angular momentum over the most; a box's passes through 0
_CIRCUITS = 2  # on the bar's axes; an orbit that makes fewer is only a passenger at corotation
# The bar's own orbits pass it at over this share of its speed. A slower one lingers at the bar's
# ends for many radial oscillations, and only seems to lie along it.
_OUTRUNS = 0.45
# A peanut's orbits are thick, stand higher at the bar's ends than in its middle, and oscillate
# vertically from 3/2 to 2 times as fast as along the bar.
_THICK, _FLARED, _PEANUT_RATIOS = 0.1, 1.15, (1.45, 2.1)


def motion_of(history: History) -> Motion:
    speed, span = history.pattern_speed, history.span
    history, swapped = _with_tubes_about_x(history)
    along_x, along_y, vertical = (
        Phase.counted(history, history.kind == kind) for kind in (at.X_ZERO, at.Y_ZERO, at.CROSSING)
    )
    circuits = history.change_of(history.azimuth)
    sense = np.where(speed != 0, np.sign(speed), np.where(circuits < 0, -1.0, 1.0))
    moves = [history.runs.max(np.abs(coordinate)) > 0 for coordinate in history.position]
    keeps_Lz = np.abs(history.time_average(np.sign(history.Lz))) > KEEPS_ITS_SIGN
    long = ~keeps_Lz & (about_long_axes(history)[0] > KEEPS_ITS_SIGN)
    # Where x and y keep step, the orbit goes round the axis, whatever Lz does.
    in_step = np.abs(circuits) > KEEPS_ITS_SIGN * np.maximum(along_x.rate, along_y.rate) * span
    tube = (keeps_Lz | in_step) & ~long & moves[0] & moves[1]

    x2, y2 = (history.time_average(coordinate**2) for coordinate in history.position[:2])
    barred = np.abs(speed) > _BAR_LIKE * 4 * np.pi * along_x.rate
    outruns = np.maximum(_CIRCUITS, _OUTRUNS * np.abs(speed) * span / (2 * np.pi))
    inside = (circuits * sense > outruns) & tube
    backbone = barred & (y2 < _ELONGATED**2 * x2) & (inside | ~tube & ~long)
    elongated = backbone | barred & inside & (x2 < _ELONGATED**2 * y2)
    forcing = 2 * np.abs(circuits) / span
    radial = radial_phase(history, forcing, elongated | ~tube)
    second = Phase.at(history, history.runs.each(sense) * history.azimuth)
    if backbone.any():
        swings, turning = _from_end_to_end(history[backbone], sense[backbone])
        radial, second = with_rows(radial, backbone, swings), second.replaced(backbone, turning)
    if long.any():
        radial = with_rows(radial, long, long_tube_phase(history[long]))
    box = ~tube & ~long & ~backbone
    first = radial.phase.replaced(box, along_x[box])
    second = second.replaced(box, along_y[box]).replaced(long, along_x[long])

    aligned = inside & (speed != 0) & (np.abs(_alignment(history)) > _ALIGNED)
    families = (OrbitFamily.BAR, OrbitFamily.SHORT_AXIS_TUBE, OrbitFamily.LONG_AXIS_TUBE)
    around = np.where(long, vertical.rate, np.abs(circuits / span + speed / (2 * np.pi)))
    box_rate = 2 * np.where(moves[0], along_x.rate, along_y.rate)
    kinds = (~box & ~long & (speed != 0), ~box & ~long, box)
    periods = span * np.select([box, radial.known], [box_rate, first.rate], around)
    from_the_limit = np.abs(np.sqrt(np.minimum(x2, y2) / np.maximum(x2, y2)) - _ELONGATED)
    return Motion(
        history,
        family=np.select([backbone | aligned, tube, long], families, OrbitFamily.BOX),
        phases=(first, second, vertical),
        periods=periods,
        usable=np.array([box & moves[0] | ~box & radial.known, second.counts > 1, moves[2]]),
        usual=_USUAL,
        has_usual=np.repeat(kinds, [len(_WITH_A_BAR), len(VERTICAL), len(_BOXLETS)], axis=0).T,
        precedence=_PRECEDENCE,
        sense=np.where(swapped, 0.0, sense),
        radial=radial,
        forced=backbone | tube & keeps_time(history, first.rate, forcing),
        elongated=elongated,
        borderline=barred & (inside | ~tube & ~long) & (from_the_limit < _WIDTH_ERROR / periods),
    )


def _with_tubes_about_x(history: History) -> tuple[History, Bools]:
    """Exchange x and y for a tube about y, which is the long axis of some figures at rest."""
    about_x, about_y = about_long_axes(history)
    swapped = (about_y > np.maximum(about_x, KEEPS_ITS_SIGN)) & (history.pattern_speed == 0)
    swapped &= np.abs(history.time_average(np.sign(history.Lz))) <= KEEPS_ITS_SIGN
    if not swapped.any():
        return history, swapped
    table, rows = history.table.copy(), history.runs.each(swapped)
    for x in (at.POSITION, at.VELOCITY):
        table[x : x + 2, rows] = table[x : x + 2, rows][::-1]
    axes = rows & (history.kind <= at.Y_ZERO)
    table[at.KIND, axes] = at.X_ZERO + at.Y_ZERO - history.kind[axes]
    return replace(history, table=table), swapped


def _from_end_to_end(history: History, sense: Floats) -> tuple[Radial, Phase]:
    """Return the radial and azimuthal phases of orbits along the bar, from their two ends.

    Such an orbit may pass the centre on either side, and have lesser apocentres on its way.
    """
    starts = history.kind == at.X_ZERO
    starts[history.runs.firsts] = True
    sides = Runs(np.append(np.flatnonzero(starts), len(starts)))
    farthest = history.radius == sides.each(sides.max(history.radius))
    ends = history.where(farthest & (history.kind == at.APOCENTRE))
    runs, count = ends.runs, len(history)
    tilt = runs.unwrapped(np.arctan2(ends.position[1], ends.position[0]) / np.pi) / 2
    radial = Phase.at(ends, runs.places.astype(float))
    return (
        Radial(radial, np.ones(count), np.full(count, np.nan), runs.counts > 1),
        Phase.at(ends, runs.places / 2 + runs.each(sense) * tilt),
    )


def _alignment(history: History) -> Floats:
    """Return the mean of cos 2 phi at the apocentres, in which the farther ones count for more."""
    apocentres = history.only(at.APOCENTRE)
    x, y, _ = apocentres.position
    return apocentres.runs.sum(x * x - y * y) / apocentres.runs.sum(x * x + y * y)


def bar_orbits(motion: Motion, x_is_long: Bools) -> Ints:
    """Return 1 for x1, 2 for x2, and 0 for an orbit that does not follow the bar."""
    along_x = _alignment(motion.history) > 0
    return (motion.family == OrbitFamily.BAR) * np.where(along_x == x_is_long, 1, 2)


def describe_motion(verdicts: Array, motion: Motion, frequencies: Floats, x_is_long: Bools) -> None:
    """Add the bar's orbits and the frequencies along the axes. `frequencies` are the phases'."""
    history, (first, second, vertical) = motion.history, frequencies
    bar, box = motion.family == OrbitFamily.BAR, motion.family == OrbitFamily.BOX
    long = motion.family == OrbitFamily.LONG_AXIS_TUBE
    verdicts["bar_orbit"] = bar_orbits(motion, x_is_long)
    verdicts["prograde"] = bar | (history.time_average(history.Lz) * history.pattern_speed > 0)
    past_the_bar = np.abs(second - history.pattern_speed)
    own = np.select([box, long, bar], [first, second, past_the_bar], np.nan)
    about_y = motion.sense == 0
    verdicts["Omega_x"] = np.where(about_y, np.nan, own)
    verdicts["Omega_y"] = np.select([about_y, box], [own, second], np.nan)
    mean_around = 2 * np.pi * history.change_of(history.azimuth) / history.span
    mean_around = np.where(about_y, -mean_around, mean_around) + history.pattern_speed
    verdicts["Omega_phi"] = np.where(box | long, mean_around, second)
    verdicts["Omega_R"][box] = (2 * np.pi * history.count(at.PERICENTRE) / history.span)[box]

    x1 = verdicts["bar_orbit"] == 1
    banana = np.all(verdicts["relation"] == BANANA, axis=1)
    thick, flared = _edge_on(history, x_is_long)
    ratio = vertical / past_the_bar
    in_range = (_PEANUT_RATIOS[0] < ratio) & (ratio < _PEANUT_RATIOS[1])
    verdicts["peanut"] = x1 & thick & (banana | flared & in_range)
    if (free := box & ~verdicts["relation"].any(axis=1)).any():
        own = history[free]
        L = np.linalg.norm(np.cross(own.position, own.velocity, axis=0), axis=0)
        polar = own.runs.min(L) > _KEEPS_ITS_SIZE * own.runs.max(L)
        call_tubes(verdicts, np.flatnonzero(free)[polar], own.pattern_speed[polar])


def call_tubes(verdicts: Array, rows: Ints, pattern_speed: Floats | float) -> None:
    """A loop over the poles keeps the sign of no component of L, as a rotating bar passes it."""
    tubes = OrbitFamily.SHORT_AXIS_TUBE, OrbitFamily.LONG_AXIS_TUBE
    verdicts["family"][rows], verdicts["nearest"][rows] = np.where(pattern_speed, *tubes), 0
    for name in ("Omega_x", "Omega_y", "resonance_distance"):
        verdicts[name][rows] = np.nan


def _edge_on(history: History, x_is_long: Bools) -> tuple[Bools, Bools]:
    """Return which orbits are thick towards the bar's ends, and which are highest there."""
    summits, length = history.only(at.SUMMIT), history.runs.max(history.radius)
    reach = np.abs(np.where(summits.runs.each(x_is_long), *summits.position[:2]))
    outer, height = reach > summits.runs.each(length) / 2, np.abs(summits.position[2])
    ends, middle = (summits.runs.max(np.where(part, height, 0)) for part in (outer, ~outer))
    return ends > _THICK * length, ends > _FLARED * middle
