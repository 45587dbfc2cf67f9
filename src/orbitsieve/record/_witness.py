"""What a few paths show of their units, their axes and their galaxy, with no potential known."""

from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats
from orbitsieve.record._passages import FORCE, POSITION, TIME, VELOCITY
from orbitsieve.record._paths import Paths
from orbitsieve.record._sampling import sampling_of

_SMOOTH = 0.6  # the least cosine between successive velocities at which steps can be checked
_NEAR = 0.4  # a share; a step of 3 in the last digit of the times may be rounded to 4
_MOST_SAMPLES = 4000  # of a path, in the search for places that it visits twice
_CLOSEST_SHARE, _FEWEST_PAIRS = 0.08, 6
# Two visits to one place may differ in energy by this much of the speed squared, and by these
# multiples of the path's misfit and of their distance cubed. Above the last, nothing can be told.
_STEADY, _PER_MISFIT, _PER_DISTANCE, _UNTOLD = 3e-5, 2.0, 0.3, 3e-3
_CHANGED_SHARE = 0.25  # of the paths; a spiral may reach only some of them
_UNRELATED, _FEWEST_FOR_NOISE = 0.2, 200  # a correlation, and the samples that can show it
_ROUGH_ANGLE = 0.1  # radians by which the torques' speed may be off over a whole path
_KEEPS_LZ = 2e-4  # of the radius times the speed, as loose integrators do

_Image = tuple[int, int, int] | None  # signs, if late visits are to be those of a mirror image


class Pace(NamedTuple):
    """How positions follow from velocities: dx/dt = `factor` v - `spin` (z cross x)."""

    factor: float
    spin: float
    scatter: float = 0.0  # of that spin among the paths, as a share of it


def _step_means(time: Floats, values: Array) -> Array:
    slopes = np.gradient(values, time)
    return (values[1:] + values[:-1]) / 2 - np.diff(time) * np.diff(slopes) / 12


def are_smooth(paths: Paths) -> Bools:
    """Whether each path's steps are short enough to be checked, whatever their units."""
    found = paths.counts > 4
    for row in np.flatnonzero(found).tolist():
        velocity = _in_plane(paths.own(row))[1]
        found[row] = np.median(np.cos(np.angle(velocity[1:] * velocity[:-1].conj()))) > _SMOOTH
    return found


def pace_of(paths: Paths) -> Pace | None:
    """Return that of some smooth paths, or None if they don't show it."""
    found = []
    for own in map(paths.own, range(len(paths))):
        time, place, velocity = own[:, TIME], *_in_plane(own)
        steps = np.diff(time)
        rate, rise = np.diff(place) / steps, np.diff(np.abs(place) ** 2) / steps / 2
        speed, where = _step_means(time, velocity), _step_means(time, place)
        outward = _step_means(time, (place.conj() * velocity).real)
        whole = radial = _usual((rate / speed).real, steps)
        # The radial motion is the same on any axes, but a circular orbit has none.
        if np.corrcoef(rise, outward)[0, 1] ** 2 > 0.95:
            clear = np.abs(outward) > np.median(np.abs(outward))
            radial = _usual(rise[clear] / outward[clear], steps[clear])
        around = radial * np.median(np.abs(speed / where))
        spin = _usual(((radial * speed - rate) / where).imag, steps, around)
        found.append((whole, radial, spin, spin / around))
    if not (found := [own for own in found if np.isfinite(own).all()]):
        return None
    whole, radial, spin, share = np.median(found, axis=0)
    if not abs(share) > 0.03:
        return Pace(whole, 0.0)
    return Pace(radial, spin, np.median([abs(own[2] / spin - 1) for own in found]))


def _usual(rates: Floats, steps: Floats, scale: float = 0.0) -> float:
    """Return the mean over time of those near the median, which rounded times would bias."""
    middle = np.median(rates)
    near = np.abs(rates - middle) < _NEAR * abs(scale or middle)
    return float(rates[near] @ steps[near] / steps[near].sum() if near.any() else middle)


def _in_plane(own: Floats) -> tuple[Array, Array]:
    place, velocity = (own[:, at] + 1j * own[:, at + 1] for at in (POSITION, VELOCITY))
    return place, velocity


def coriolis_speed(paths: Paths) -> float:
    """Return roughly how fast the axes rotate on which the velocities were measured.

    What is nearly kept there is not Lz itself, but Lz plus that rate times R^2.
    """
    found = []
    for place, velocity in (_in_plane(paths.own(row)) for row in range(len(paths))):
        gains, growth = np.diff((place.conj() * velocity).imag), np.diff(np.abs(place) ** 2)
        found.append(-gains @ growth / (growth @ growth + 1e-300))
    return float(np.median(found))


def keeps_Lz(paths: Paths) -> bool:
    changes = []
    for row in range(len(paths)):
        place, velocity = _in_plane(paths.own(row))
        Lz = (place.conj() * velocity).imag
        changes.append(0 if _is_noise(Lz) else np.std(Lz) / np.mean(np.abs(place * velocity)))
    noise = np.minimum(3 * sampling_of(paths).usual_misfit, 10 * _KEEPS_LZ)
    return bool(np.mean(np.array(changes) > _KEEPS_LZ + noise) <= 0.1)


def _is_noise(series: Floats) -> bool:
    """Whether no value says anything of the next few. A torque would change it smoothly."""
    own = series - series.mean()
    alike = np.abs([own[lag:] @ own[:-lag] for lag in (1, 2, 3)])
    return len(own) > _FEWEST_FOR_NOISE and bool(alike.max() < _UNRELATED * (own @ own))


def _torques(paths: Paths) -> list[tuple[Floats, Array]]:
    """Return each path's times, and its gains of Lz times exp(2 i phi), as shares of them all."""
    found = []
    for row in range(len(paths)):
        place, velocity = _in_plane(own := paths.own(row))
        gains, middle = np.diff((place.conj() * velocity).imag), place[1:] + place[:-1]
        waves = gains / np.abs(gains).sum() * np.exp(2j * np.angle(middle))
        found.append(((own[1:, TIME] + own[:-1, TIME]) / 2, np.nan_to_num(waves)))
    return found


def torque_waves(paths: Paths, angles: Floats) -> Array:
    """Return how well each path's torque keeps time with a bar at these (N, T) angles.

    Its size is about 0.8 if that bar alone pulls, and its phase is twice the angle by which the
    long axis is further on.
    """
    pairs = zip(_torques(paths), angles, strict=True)
    return np.array(
        [1j * waves @ np.exp(-1j * (own[1:] + own[:-1])[: len(waves)]) for (_, waves), own in pairs]
    )


def torque_speed(paths: Paths) -> tuple[float, float]:
    """Return the steady pattern speed that the torques fit best, and how well."""
    torques = _torques(paths)
    span = max(np.ptp(time) for time, _ in torques)
    step = max(min(np.median(np.diff(time)) for time, _ in torques) / 2, span / 2**15)
    fits = np.zeros(size := 4 * int(span / step + 2))
    for time, waves in torques:
        bins = np.rint((time - time[0]) / step).astype(int)
        fits += np.abs(
            np.fft.fft(
                np.bincount(bins, waves.real, size) + 1j * np.bincount(bins, waves.imag, size)
            )
        )
    speeds = np.pi * np.fft.fftfreq(size, step)
    fits[np.abs(speeds) > np.pi / (4 * step)] = 0  # faster ones are aliases
    finer = speeds[fits.argmax()] + speeds[1] * np.linspace(-1, 1, 3)
    for _ in range(4):  # each time to the top of a parabola, between closer points
        low, middle, high = (
            sum(abs(waves @ np.exp(-2j * own * time)) for time, waves in torques) for own in finer
        )
        gap, bend = finer[2] - finer[1], low + high - 2 * middle
        shift = np.clip((low - high) / (2 * bend), -1, 1) if bend < 0 else 0.0
        finer = finer[1] + gap * (shift + np.linspace(-0.3, 0.3, 3))
    return float(finer[1]), float(fits.max() / len(torques))


def steadiest_speed(paths: Paths, rough: float) -> float:
    """Return the one near `rough` at which the Jacobi integral is best kept. That is far finer."""
    from scipy.optimize import minimize_scalar

    def change(offset: float) -> float:
        found = (
            _change_at_one_place(own, (rough + offset) * own[:, TIME], None)[0]
            for own in map(paths.own, range(len(paths)))
        )
        return float(np.nansum(np.sqrt(list(found))))

    reach = _ROUGH_ANGLE / np.ptp(paths.own(0)[:, TIME])
    options = {"xatol": 1e-5 * reach}
    return rough + float(minimize_scalar(change, bounds=(-reach, reach), options=options).x)


def show_their_frame(paths: Paths, bars: list[Floats]) -> bool:
    """Whether z is their galaxy's axis, and z = 0 its plane. `bars` are angles that it may have.

    Lz and a Jacobi integral are kept only about the axis, but energy is kept in any frame.
    """
    below, opposite, at_rest = (1, 1, -1), (-1, -1, 1), np.zeros_like(paths.time)
    if keeps_Lz(paths):
        return is_steady(paths, None, image=below) is not False
    for angles in (angles for angles in bars if is_steady(paths, angles)):
        return is_steady(paths, angles, image=below) is not False
    return all(is_steady(paths, at_rest, image=image) for image in (below, opposite))


def is_steady(
    paths: Paths, angles: Floats | None, off_centre: float = 0.0, image: _Image = None
) -> bool | None:
    """Whether the paths keep their Jacobi integral; None if that can't be told.

    Then their kinetic energy, on axes that stand at the `angles`, depends on the place alone.
    Without angles, the azimuth does not count. They may be `off_centre` by a share of their size.
    """
    misfits, outcomes = sampling_of(paths).usual_misfit + off_centre, []
    for row, misfit in enumerate(misfits):
        own = paths.own(row)
        change, distance = _change_at_one_place(
            own, None if angles is None else angles[row, : len(own)], image
        )
        allowed = _STEADY + _PER_MISFIT * misfit + _PER_DISTANCE * distance**3
        if allowed < _UNTOLD or change > allowed:
            outcomes.append(change > allowed)
    return bool(np.mean(outcomes) < _CHANGED_SHARE) if outcomes else None


def _change_at_one_place(own: Floats, angles: Floats | None, image: _Image) -> tuple[float, float]:
    """Return the usual gain between an early visit and a late one, and how far apart those are."""
    from scipy.spatial import KDTree

    (place, velocity), z = _in_plane(own), own[:, POSITION + 2]
    speed2 = np.sum(own[:, VELOCITY:FORCE] ** 2, axis=1)
    spin = 0.0 if angles is None else (angles[-1] - angles[0]) / np.ptp(own[:, TIME])
    kinetic = speed2 / 2 - spin * (place.conj() * velocity).imag
    turn = np.exp(-1j * (np.angle(place) if angles is None else angles))
    place, pull = place * turn, (own[:, FORCE] + 1j * own[:, FORCE + 1]) * turn
    points = np.column_stack([place.real, place.imag, np.abs(z)])
    forces = np.column_stack([pull.real, pull.imag, np.sign(z) * own[:, FORCE + 2]])
    if image:
        points[:, 2], forces[:, 2] = z, own[:, FORCE + 2]
        points[len(own) // 2 :] *= image
        forces[len(own) // 2 :] *= image
    rows = np.arange(1, len(own) - 1)[:: -(-len(own) // _MOST_SAMPLES)]
    early, late = rows[: 2 * len(rows) // 5], rows[3 * len(rows) // 5 :]
    if len(early) < 4 * _FEWEST_PAIRS:
        return np.nan, np.inf
    # The force changes fastest with height, so that counts for more.
    sizes = np.sqrt(np.mean(points**2, axis=0))
    scaled = points / [*[np.hypot(*sizes[:2])] * 2, np.sqrt(sizes[2] * np.hypot(*sizes[:2])) or 1]
    distance, nearest = KDTree(scaled[early]).query(scaled[late])
    closest = np.argsort(distance)[: max(_FEWEST_PAIRS, int(_CLOSEST_SHARE * len(late)))]
    first, last = early[nearest[closest]], late[closest]
    work = np.sum((forces[first] + forces[last]) * (points[last] - points[first]), axis=1) / 2
    change = np.median(np.abs(kinetic[last] - kinetic[first] - work)) / speed2.mean()
    return float(change), float(np.median(distance[closest]))
