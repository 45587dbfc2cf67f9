"""The phase of the radial oscillation.

Counting pericentres holds for any eccentric orbit, chaotic or not. On a nearly closed one they are
forced by the vertical motion or by the bar. The phase is then taken from the ring that the
crossings draw in the section, once the bar's forcing is subtracted.
"""

from dataclasses import replace

import numpy as np

from orbitsieve._arrays import Bools, Floats
from orbitsieve.classifier._phases import Phase
from orbitsieve.classifier._regularity import scaled
from orbitsieve.geometry.duration._motion import Radial
from orbitsieve.record._history import History
from orbitsieve.record._passages import APOCENTRE, CROSSING, PERICENTRE
from orbitsieve.record._runs import Runs

_EVEN = 0.25  # of the largest swing: a smaller one may be a forced ripple
_CLEAR = 0.15  # of a ring's mean size: nearer to its centre, the phase may slip
_SAME_COUNT = 1.5  # turns in the whole time, since it starts and ends anywhere in an oscillation
# A radial frequency is from one to two times the angular one. The margins are for a bar, and for a
# short time's rough means.
_SLOWEST, _FASTEST = 0.85, 2.5
_LONGEST_GAP = 0.65  # of the angular period, between turning points if none is missed
_FEWEST_POINTS = 12
SLOW_BEAT = 0.25  # of the radial frequency: the convention for a Lindblad resonance's edge


def keeps_time(history: History, rate: Floats, other: Floats | float) -> Bools:
    return np.abs(rate - other) * history.span < _SAME_COUNT


def radial_phase(
    history: History, forcing: Floats | None = None, resonant: Bools | bool = False
) -> Radial:
    """Return the radial phase of tubes about z. `forcing` is the rate at which a bar drives it.

    An orbit that keeps time with a rotating bar keeps that phase, if it is known to be `resonant`
    or if its own frequency is near.
    """
    turning = history.where((history.kind == PERICENTRE) | (history.kind == APOCENTRE))
    counted, runs = Phase.at(turning, turning.runs.places / 2), turning.runs
    swings = np.where(runs.places > 0, np.abs(runs.steps(turning.radius)), np.nan)
    evenness, rate = np.nan_to_num(runs.min(swings) / runs.max(swings)), counted.rate
    circuits = history.change_of(history.azimuth)
    around = np.abs(circuits / history.span + history.pattern_speed / (2 * np.pi))
    with_bar = keeps_time(history, rate, np.inf if forcing is None else forcing)
    with_height = keeps_time(history, rate, history.count(CROSSING) / history.span)
    # At corotation the radius also swings with the libration, which hides a small epicycle's turns.
    corotating = (np.abs(circuits) < 2) & (history.pattern_speed != 0)
    hidden = corotating & ~(runs.max(runs.steps(turning.time)) * around < _LONGEST_GAP)
    doubted = (evenness < _EVEN) & ~corotating | with_bar | with_height | hidden
    doubted &= ~(with_bar & resonant)
    phase, clearance = counted, np.full(len(history), np.nan)
    if doubted.any():
        own = history[doubted]
        free, clear = _free_phase(
            own, around[doubted], forcing is not None, with_bar[doubted], corotating[doubted]
        )
        beat = np.abs(free.rate - rate[doubted])
        lindblad = with_bar[doubted] & (own.pattern_speed != 0)
        lindblad &= beat < SLOW_BEAT * np.maximum(free.rate, rate[doubted])
        possible = (clear > _CLEAR) & (free.rate < _FASTEST * around[doubted])
        better = possible & (beat * own.span >= _SAME_COUNT) & ~lindblad
        hidden[doubted] &= ~possible
        chosen = doubted.copy()
        chosen[doubted] = better
        phase, clearance[chosen] = counted.replaced(chosen, free[better]), clear[better]
    miscounted = np.isnan(clearance) & with_height | hidden
    return Radial(phase, evenness, clearance, (phase.rate > _SLOWEST * around) & ~miscounted)


def _free_phase(
    history: History, around: Floats, barred: bool, with_bar: Bools, corotating: Bools
) -> tuple[Phase, Floats]:
    points = section_of(history)
    (x, y, _), (vx, vy, _), runs = points.position, points.velocity, points.runs

    def quickened(values: Floats) -> Floats:
        """A second difference keeps the phase of an oscillation, and weakens a slower one."""
        place = np.clip(runs.places, 1, np.maximum(runs.each(runs.counts) - 2, 0))
        bend = np.append(runs.steps(runs.steps(values)), [0, 0])[runs.each(runs.firsts) + place + 1]
        return np.where(runs.each(corotating), -bend, values)

    size, speed = quickened(x * x + y * y), quickened(x * vx + y * vy)
    drive = np.arctan2(y, x) * runs.each(~corotating) if barred else None
    return ring_phase(points, size, speed, _SLOWEST * around, drive, with_bar)


def long_tube_phase(history: History) -> Radial:
    """Return the radial phase of tubes about x, whose radius is forced by their motion along it."""
    points = history.only(CROSSING)
    (x, y, _), (vx, vy, _), runs = points.position, points.velocity, points.runs
    along = np.arctan2(-scaled(runs, vx), scaled(runs, x))
    slowest = _SLOWEST * runs.counts / 2 / history.span
    phase, clear = ring_phase(points, y * y, y * vy, slowest, along, np.ones(len(history), bool))
    return Radial(phase, np.zeros(len(history)), clear, clear > _CLEAR)


def with_rows(radial: Radial, chosen: Bools, other: Radial) -> Radial:
    """Return it with the chosen orbits' taken from `other`, which has only those."""
    mixed = {name: getattr(radial, name).copy() for name in ("evenness", "clearance", "known")}
    for name, values in mixed.items():
        values[chosen] = getattr(other, name)
    return replace(radial, phase=radial.phase.replaced(chosen, other.phase), **mixed)


def section_of(history: History) -> History:
    """Return the crossings. An orbit in the plane has none, and keeps all its passages."""
    planar = history.runs.max(np.abs(history.position[2])) == 0
    return history.where((history.kind == CROSSING) | history.runs.each(planar))


def ring_phase(
    points: History,
    size: Floats,
    speed: Floats,
    slowest: Floats,
    drive: Floats | None,
    strongly_driven: Bools,
) -> tuple[Phase, Floats]:
    """Return the phase about the ring (size, speed), and its least radius over its mean one.

    What keeps time with twice the angle `drive` is first subtracted, and if it is strong, so is
    its harmonic.
    """
    runs, waves = points.runs, [np.ones(len(size))]
    if drive is not None:
        cosine, sine, strong = np.cos(2 * drive), np.sin(2 * drive), runs.each(strongly_driven)
        waves += [cosine, sine, strong * (cosine * cosine - sine * sine), strong * cosine * sine]
    across, up = (scaled(runs, v) for v in _residuals(runs, waves, (size, -speed)))
    turns, radius = np.arctan2(up, across) / (2 * np.pi), np.hypot(across, up)
    steps = 2 * np.pi * runs.steps(turns)
    usual = np.arctan2(runs.sum(np.sin(steps)), runs.sum(np.cos(steps))) / (2 * np.pi) % 1
    turns = runs.unwrapped(turns, runs.each(usual))
    # The crossings alone can't show a whole oscillation between two of them.
    turns += runs.places * runs.each(Phase.at(points, turns).rate < slowest)
    clearance = np.nan_to_num(runs.min(radius) / runs.mean(radius))
    return Phase.at(points, turns), clearance * (runs.counts >= _FEWEST_POINTS)


def _residuals(runs: Runs, waves: list[Floats], series: tuple[Floats, ...]) -> list[Floats]:
    """Return what a least-squares fit of the waves leaves of each series, orbit by orbit."""
    normal = np.array([[runs.sum(a * b) for a in waves] for b in waves]).T
    sides = np.array([[runs.sum(wave * values) for wave in waves] for values in series]).T
    factors = np.linalg.solve(normal + 1e-9 * np.eye(len(waves)), sides).T
    return [
        values - sum(runs.each(factor) * wave for factor, wave in zip(own, waves, strict=True))
        for values, own in zip(series, factors, strict=True)
    ]
