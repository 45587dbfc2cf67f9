"""Paths in our units and on fixed axes, and what is known of the galaxy that they ran in."""

import hashlib
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve._keywords import Keywords
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.geometry._choosing import AXISYMMETRIC, TRIAXIAL
from orbitsieve.io.orbits._durations import durations_in
from orbitsieve.io.orbits._overrides import Overrides, pairs
from orbitsieve.io.tracks._bar import Bar, bar_readings, covered_times, stated_frame, steady_bar
from orbitsieve.io.tracks._placement import Placement, found_placement
from orbitsieve.io.tracks._source import Tracks
from orbitsieve.io.tracks._units import factors_of, likely_units
from orbitsieve.pipeline._paths import GalaxyModel
from orbitsieve.pipeline._stages import padded_chunks
from orbitsieve.potentials._base import rotated
from orbitsieve.potentials._vector_series import doubts_of_times
from orbitsieve.record import _witness as witness
from orbitsieve.record._paths import Paths
from orbitsieve.record._sampling import Sampling, sampling_of

_WITNESSES, _MOST_WITNESSED = 24, 2_000_000  # paths, and their samples
_FOR_THE_FRAME = 100  # paths
_ENOUGH_FIT = 0.25  # of the witnesses; with fewer, the whole source is searched
_SLOW_AXES = 0.05  # of the stars' rate: the two kinds of velocity then hardly differ
_CHUNK_SAMPLES, _CHUNK_PATHS = 300_000, 256
_OTHER_SPIN, _DOUBTFUL_SPIN = 0.2, 0.04  # shares by which axes differ from the bar's
_SHARED_SPIN = 0.05  # a scatter; the stars' own rates differ by more
_FASTEST_BAR = 150  # times the stars' rate; in the Milky Way's outer halo it is about 60
# The torque of one bar fits it to about 0.8, and by chance to about 0.05.
_CLEAR_TORQUE, _FAR_BETTER = 0.2, 3.0
_ONE_BAR = 0.5  # on rotating axes, the Coriolis force fits some wrong speed to less than this
_ALONG_X, _MISPLACED = np.radians([3, 20])
_UNEVEN = 0.1  # radians by which a steady bar's measured angle may stray


@dataclass(frozen=True, kw_only=True)
class TrackOptions(Keywords):
    """Keywords of `classify_tracks`, which documents them."""

    pattern_speed: Any = None
    bar_angle: Any = None
    rotating: bool = False
    steady: bool | None = None
    centre: Any = None
    centre_velocity: Any = None
    pole: Any = None
    duration: Any = None
    columns: Overrides = None
    units: Overrides = None


@dataclass(frozen=True)
class Reader:
    """Paths as a source of orbits."""

    tracks: Tracks
    factors: tuple[float, float, float] = (1.0, 1.0, 1.0)  # on lengths, velocities and times
    physical: bool = False
    frame: Bar | None = None  # how the axes rotate, if they do
    inertial: bool = True  # whether the velocities are, even so
    spans: Floats | None = None  # to which each is cut; a negative one keeps its latest stretch
    chosen: Ints | None = None  # the rising rows to which it is limited as a source
    window: tuple[float, float] | None = None  # the only times that are used
    placement: Placement = field(default_factory=Placement)

    def paths(self, rows: Ints) -> tuple[Paths, Bools]:
        """Return some paths, and which of them run backwards."""
        times, states = self.tracks.read(rows)
        length, speed, time = self.factors
        times = np.where(_is_padding(states), np.nan, times * time)
        if (length, speed) != (1, 1) or self.frame:
            states = states * np.repeat([length, speed], 3)
        steps = np.diff(times, axis=1)
        backward = np.sum(steps < 0, axis=1) > 9 * np.sum(steps > 0, axis=1)
        if np.any(steps < 0):
            order = np.argsort(times, axis=1, kind="stable")
            own = np.arange(len(times))[:, None], order
            times, states = times[own], states[own]
        if self.window:
            times = np.where((times >= self.window[0]) & (times <= self.window[1]), times, np.nan)
        if self.spans is not None:
            times, backward = _cut(times, self.spans[rows]), self.spans[rows] < 0
        states = self.placement.applied(times, states)
        if self.frame:
            self._to_fixed_axes(self.frame, times, states)
        return Paths.of(times, states), backward

    def _to_fixed_axes(self, frame: Bar, times: Floats, states: Floats) -> None:
        if not self.inertial:
            rate = np.interp(times, frame.time, np.gradient(frame.angle, frame.time))
            states[..., 3] -= rate * states[..., 1]
            states[..., 4] += rate * states[..., 0]
        x, y = np.s_[..., 0::3], np.s_[..., 1::3]
        states[x], states[y] = rotated(states[x], states[y], frame.at(times)[..., None])

    def __len__(self) -> int:
        return len(self.tracks if self.chosen is None else self.chosen)

    def read(self, rows: slice) -> tuple[Paths, Bools]:
        return self.paths(
            np.arange(rows.start, rows.stop) if self.chosen is None else self.chosen[rows]
        )

    def chunks(self, wanted: Bools, workers: int) -> list[slice]:
        lengths = self.tracks.lengths[slice(None) if self.chosen is None else self.chosen]
        return padded_chunks(wanted, lengths, _CHUNK_PATHS, _CHUNK_SAMPLES)

    def digest(self) -> str:
        """It names only their lengths. Each verdict holds a checksum of its own path."""
        return hashlib.sha256(np.ascontiguousarray(self.tracks.lengths, np.int64).data).hexdigest()

    def witnesses(self, fit: Callable[[Paths], Bools], count: int = _WITNESSES) -> Paths:
        """Return a few `fit` paths from all over the source, or if those are rare, the first."""
        most = int(np.clip(_MOST_WITNESSED // max(self.tracks.lengths.max(), 1), 1, count))
        rows = np.unique(np.linspace(0, len(self.tracks) - 1, most).astype(int))
        paths = self.paths(rows)[0]
        if np.mean(kept := fit(paths)) >= _ENOUGH_FIT or len(rows) == len(self.tracks):
            return paths[kept]
        everywhere = self.chunks(np.ones(len(self), bool), 1)
        found = (
            own.start + row for own in everywhere for row in np.flatnonzero(fit(self.read(own)[0]))
        )
        rows = np.fromiter(itertools.islice(found, most), int)
        return self.paths(rows)[0] if len(rows) else paths[kept]


def _is_padding(states: Floats) -> Bools:
    """Find the samples that are one number six times, such as 0 or -999, or the last one again."""
    x = states[..., 0]
    found = x == states[..., 4]
    found[found] = np.all(states[found] == x[found][:, None], axis=1)
    path, place = np.nonzero(x[:, 1:] == x[:, :-1])
    found[path, place + 1] |= np.all(states[path, place + 1] == states[path, place], axis=1)
    return found


def _cut(times: Floats, spans: Floats) -> Floats:
    """Return the times with NaN outside each path's span, which leaves those samples out."""
    first, last = (end.reduce(times, axis=1, keepdims=True) for end in (np.fmin, np.fmax))
    elapsed = np.where(spans[:, None] < 0, last - times, times - first)
    return np.where(elapsed <= np.abs(spans[:, None]) * (1 + 1e-9), times, np.nan)


def _moving(paths: Paths, sampling: Sampling | None = None) -> Bools:
    return (sampling or sampling_of(paths)).moves & (paths.counts > 4)


def _well_sampled(paths: Paths) -> Bools:
    sampling = sampling_of(paths)
    return _moving(paths, sampling) & ~sampling.too_coarse & np.isnan(sampling.leap_time)


def read_tracks(tracks: Tracks, options: TrackOptions) -> tuple[Reader, GalaxyModel, Bar | None]:
    """Settle the units, the axes and the bar from a few of the paths, and note what was found."""
    given = pairs(options.units, "units", ["length", "velocity", "time", "angle"])
    with np.errstate(all="ignore"):
        reader, pace = _with_units(tracks, tracks.units | given)
        unit = reader.factors[2]
        stated = options.pattern_speed, options.bar_angle, given.get("angle")
        bars = bar_readings(tracks, *stated, unit, reader.physical)
        if bars and tracks.lacks_azimuth:
            raise InputError(
                "the galpy Orbit has no phi, which a bar needs; integrate one that has"
            )
        reader = replace(reader, window=covered_times(tracks, bars[0], unit) if bars else None)
        _check_pace_of_bar(reader, bars)
        reader, bars = _with_axes(reader, bars, pace, options.rotating)
        own = Placement.stated(
            options.centre, options.centre_velocity, options.pole, reader.physical
        )
        for doubt in (doubts_of_times(own.centre) + doubts_of_times(own.pole)) * reader.physical:
            tracks.sheet.doubt(doubt)
        reader, framed = _placed_in_frame(replace(reader, placement=own), bars)
        if reader.placement.pole is not own.pole:  # which leaves the azimuth of x unknown
            bars = [bar._replace(placed=False) for bar in bars]
        paths = reader.witnesses(_well_sampled)
        bar = _chosen_bar(reader, paths, bars) if bars else _bar_at_rest(reader, paths, options)
        steady = _is_steady(reader, paths, bar) if options.steady is None else options.steady
    duration, multiples = durations_in(tracks.sheet, options.duration, reader.physical, len(tracks))
    if duration:
        if duration.unit == "periods":
            raise InputError(
                "a circular period needs a potential; give the paths' duration as a time"
            )
        reader = replace(
            reader,
            spans=multiples * duration.amount / (GYR_PER_TIME_UNIT if reader.physical else 1.0),
        )
    if bar is None:
        return reader, GalaxyModel(AXISYMMETRIC, np.zeros_like, not steady, framed), None
    return reader, GalaxyModel(TRIAXIAL, bar.at, not steady, framed), bar


def _placed_in_frame(reader: Reader, bars: list[Bar]) -> tuple[Reader, bool]:
    """Return it about its galaxy's centre and pole, and whether those are known."""
    own, paths = reader.placement, reader.witnesses(_well_sampled)
    if reader.frame or (own.centre and own.pole):
        return reader, True
    turning = [bar.at(paths.time) for bar in bars if bar.speed]
    if len(paths) and witness.show_their_frame(paths, turning):
        return reader, True
    if not len(reader.witnesses(witness.are_smooth)):  # such paths get no class in any frame
        return reader, True

    def paths_in(placement: Placement) -> Paths:
        return replace(reader, placement=placement).witnesses(witness.are_smooth, _FOR_THE_FRAME)

    placement, framed = found_placement(own, paths_in, reader.tracks.sheet)
    return replace(reader, placement=placement), framed


def _with_units(tracks: Tracks, units: dict[str, Any]) -> tuple[Reader, witness.Pace | None]:
    as_given = Reader(tracks)
    smooth = as_given.witnesses(witness.are_smooth)
    try:
        if pace := witness.pace_of(smooth):
            return Reader(tracks, *factors_of(tracks.sheet, units, pace, smooth)), pace
    except InputError:
        # Among coarse paths a few seem smooth, since their steps happen to be whole circuits.
        if np.mean(witness.are_smooth(as_given.witnesses(_moving))) > 2 * _ENOUGH_FIT:
            raise
    moving = as_given.witnesses(_moving)
    return Reader(tracks, *factors_of(tracks.sheet, units, None, moving)), None


def _check_pace_of_bar(reader: Reader, bars: list[Bar]) -> None:
    """Refuse a speed that is in other units than the paths. Following it would fill the memory."""
    if not bars or not len(paths := reader.witnesses(_well_sampled)):
        return
    speed = min(abs(bar.speed) for bar in bars)
    if (ratio := speed / np.median(sampling_of(paths).around)) > _FASTEST_BAR:
        raise InputError(
            f"the bar would rotate {ratio:.3g} times as fast as the stars go round; give its speed "
            f"in the paths' own units, or state those, as in {likely_units(paths)}"
        )


def _with_axes(
    reader: Reader, bars: list[Bar], pace: witness.Pace | None, stated: bool
) -> tuple[Reader, list[Bar]]:
    """On rotating axes with inertial velocities, the positions show how fast the axes turn."""
    tracks, sheet, measured = reader.tracks, reader.tracks.sheet, pace is not None
    spin = pace.spin / reader.factors[2] if pace else 0.0
    if frame := stated_frame(tracks, reader.physical):
        sheet.notes.append(f"The paths' axes rotate at {frame.speed:.4g}{_unit(reader)}.")
        return replace(reader, frame=frame, inertial=tracks.frame_inertial), bars
    if not (spin or stated):
        return reader, bars
    if not (bars or spin):
        raise InputError("the axes rotate with the bar, so give its --pattern-speed or --bar-angle")
    paths = reader.witnesses(witness.are_smooth)
    shown = spin or (witness.coriolis_speed(paths) if len(paths) else 0.0)
    frame = min(bars, key=lambda bar: abs(bar.speed - shown), default=None)
    if frame is None or (spin and abs(frame.speed / spin - 1) > _OTHER_SPIN):
        if pace and pace.scatter > _SHARED_SPIN:
            raise InputError(
                f"the stars in {sheet.source} do not go round as their velocities say, and no "
                "rotation of the axes explains it; check the units and signs of the columns"
            )
        raise InputError(
            f"the paths are on axes that rotate at about {spin:.3g}{_unit(reader)}; give that "
            "exactly with --pattern-speed, or each time's --bar-angle"
        )
    if spin and not frame.is_a_table and abs(frame.speed / spin - 1) > _DOUBTFUL_SPIN:
        sheet.doubt(
            f"The axes seem to rotate at {spin:.3g}{_unit(reader)}, and not at the pattern speed "
            f"of {frame.speed:.4g}, with which their rotation was undone."
        )
    slow = measured and abs(frame.speed) < _SLOW_AXES * np.median(sampling_of(paths).around)
    inertial = bool(spin or slow) or not measured
    if inertial:
        sheet.notes.append("The paths are on the bar's axes, with inertial velocities.")
    else:
        sheet.doubt(
            "The velocities were taken as measured on the rotating axes, since they match the "
            "positions there. If the paths are on fixed axes after all, leave out --rotating."
        )
    return replace(reader, frame=frame, inertial=inertial), [frame._replace(placed=False)]


def _unit(reader: Reader) -> str:
    return " km/s/kpc" * reader.physical


def _fit(paths: Paths, bar: Bar) -> float:
    return float(np.abs(witness.torque_waves(paths, bar.at(paths.time))).mean())


def _chosen_bar(reader: Reader, paths: Paths, bars: list[Bar]) -> Bar:
    """Return the reading with which the torques on the paths keep time."""
    sheet, bar = reader.tracks.sheet, bars[0]
    if len(paths) and not witness.keeps_Lz(paths):
        fits = [_fit(paths, own) for own in bars]
        bar = bars[int(np.argmax(fits))] if max(fits) > 1.5 * fits[0] else bar
        speed, best = witness.torque_speed(paths)
        mirrored = max(_fit(paths, own.mirrored()) for own in bars)
        if mirrored > max(_CLEAR_TORQUE, _FAR_BETTER * max(fits)):
            raise InputError(
                "the torques on the paths keep time with a bar that turns the other way; change "
                "the sign of the pattern speed, or of the angles"
            )
        if best > max(_CLEAR_TORQUE, _FAR_BETTER * max(fits)) or max(fits) < _CLEAR_TORQUE / 4:
            other = f", but with about {speed:.3g}{_unit(reader)}" * (best > _CLEAR_TORQUE)
            sheet.doubt(
                f"The torques on the paths do not keep time with a pattern speed of "
                f"{bar.speed:.4g}{_unit(reader)}{other}. Check it, and its unit."
            )
        else:
            bar = _placed(reader, paths, bar)
    elif len({own.reading for own in bars} & {"in degrees", "in radians"}) > 1 and len(paths):
        raise InputError(
            "the bar's angles state no unit, and the paths feel no torque that would show it; "
            "give --units angle=deg or --units angle=rad"
        )
    mean = "on average " * (len(bar.time) > 2)
    taken = f" It was taken as given {bar.reading}." * bool(bar.reading)
    sheet.notes.append(f"The bar rotates {mean}at {bar.speed + 0.0:.4g}{_unit(reader)}.{taken}")
    return bar


def _placed(reader: Reader, paths: Paths, bar: Bar) -> Bar:
    """Return it with its long axis where the torques put it, unless its angle was given."""
    wave = witness.torque_waves(paths, bar.at(paths.time)).mean()
    offset = float(np.angle(wave) / 2) * (abs(wave) > _CLEAR_TORQUE)
    if bar.placed and abs(offset) > _MISPLACED:
        reader.tracks.sheet.doubt(
            f"The torques put the bar's long axis {np.degrees(offset):.0f} degrees ahead of the "
            "angle given. If they are right, the families are wrong, and resonances are missed."
            + " To use theirs, leave out the angle."
            * (not bar.is_a_table)
        )
    if bar.placed or abs(offset) < _ALONG_X:
        return bar
    start = np.degrees(bar.at(np.zeros(1))[0] + offset)
    reader.tracks.sheet.notes.append(
        f"The torques put the long axis at {start:.0f} degrees at t = 0."
    )
    return bar._replace(angle=bar.angle + offset)


def _bar_at_rest(reader: Reader, paths: Paths, options: TrackOptions) -> Bar | None:
    """With no bar given, return None for an axisymmetric galaxy, or a halo's axes, or else ask."""
    if not len(paths) or witness.keeps_Lz(paths):
        if len(paths):
            reader.tracks.sheet.notes.append("The paths keep Lz, so the galaxy is axisymmetric.")
        return None
    kept = witness.is_steady(paths, np.zeros_like(paths.time), reader.placement.error)
    if kept and options.steady is not False:
        reader.tracks.sheet.notes.append(
            "The paths keep their energy but not Lz, so they were judged as in a halo at rest."
        )
        return _placed(reader, paths, steady_bar(0.0))
    speed, fit = witness.torque_speed(paths)
    hint = ""
    if fit > _ONE_BAR:
        speed = witness.steadiest_speed(paths, speed)
        hint = f" (their torques suggest about {speed:.7g}{_unit(reader)})"
    energy = "it can't be told whether they keep" if kept is None else "they do not keep"
    raise InputError(
        f"the paths do not keep Lz, and {energy} their energy; give the bar's --pattern-speed"
        f"{hint} or --bar-angle, or --pattern-speed 0 if nothing rotates"
    )


def _is_steady(reader: Reader, paths: Paths, bar: Bar | None) -> bool:
    sheet, integral = reader.tracks.sheet, "Jacobi integral" if bar and bar.speed else "energy"
    if bar and bar.unevenness > _UNEVEN:
        cause = "The bar does not rotate steadily"
    elif not len(paths) or (
        kept := witness.is_steady(paths, bar and bar.at(paths.time), reader.placement.error)
    ):
        return True
    elif kept is None:
        sheet.doubt(
            f"The paths are too short or too rough to show that they keep their {integral}, so the "
            "galaxy was taken to be steady. If it is not, give --changing."
        )
        return True
    else:
        cause = f"The paths do not keep their {integral}"
    sheet.doubt(
        f"{cause}, so the galaxy changes, and a drift of the frequencies is no sign of chaos. All "
        "the orbits get their resonances and their drift, but only the plainly regular get a class."
    )
    return False
