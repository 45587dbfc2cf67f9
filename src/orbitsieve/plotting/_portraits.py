"""Following chosen orbits of a result again, as its run did, to draw what was judged."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve._labels import Status
from orbitsieve._progress import Progress
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.classifier._growth import excess_curve
from orbitsieve.classifier._lyapunov import REGULAR_EXCESS, final_excess
from orbitsieve.classifier._points import MIN_CROSSINGS
from orbitsieve.classifier._swings import LEAST_KEPT, slow_angle, swings_of
from orbitsieve.geometry._resonance_names import short_name
from orbitsieve.geometry._verdicts import blank_verdicts
from orbitsieve.geometry._views import Axis, Panel
from orbitsieve.geometry.duration._episodes import FEWEST_PERIODS, STEADY, closing_periods
from orbitsieve.geometry.duration._measuring import Diagnostics
from orbitsieve.geometry.duration._motion import Motion
from orbitsieve.geometry.duration._radial import section_of
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._duration import circular_periods, ready_for
from orbitsieve.integrator._following import follow
from orbitsieve.integrator._screening import as_met_by, screen
from orbitsieve.integrator._settings import Integrator
from orbitsieve.integrator._threads import batches, in_order
from orbitsieve.integrator._tracks import path_on_fixed_axes, path_through
from orbitsieve.io.results._result import (
    Result,
    columns_of,
    durations_of_results,
    geometry_of_result,
    orbits_of,
    own_text,
    sheet_of_result,
    starts_of,
    tracks_of_result,
)
from orbitsieve.pipeline._paths import starts_in
from orbitsieve.pipeline._stated_time import regimes_of
from orbitsieve.plotting._reasons import Evidence, Reasons
from orbitsieve.potentials._host import path_of, satellites_of, title_of_satellite
from orbitsieve.record._history import History
from orbitsieve.record._record import Record
from orbitsieve.record._sampling import sampling_of

_LANES = 32
_SWINGS_SHOWN, _CURVE_POINTS = 6, 400
# A long-run orbit is drawn for so many periods, and followed for up to so many for its angle.
_PATH_PERIODS, _ANGLE_PERIODS = 150, 2500
_FOR_FEW_TURNS = 1e-12  # a tolerance whose short steps draw a distant orbit smoothly
_TIME = Axis("t", "Gyr")
_EVENTS = ("captured", "released")
_SAME_ONSET = 0.01
_DRAWN_AGAIN = "It was followed again for these pictures, and chaos has made it differ in detail."


class Portrait(NamedTuple):
    section: Panel
    paths: list[Panel]
    evidence: list[Panel]  # these would give the verdict away
    why: str
    facts: Callable[[], list[tuple[str, str]]]


class Painter:
    """`room` is the number of points for a path."""

    def __init__(self, result: Result, threads: int | None, room: int) -> None:
        self.result, self.threads, self.room = result, threads, room
        self.columns, self.meta = columns_of(result), result.meta
        self.geometry, self.reasons = geometry_of_result(result), Reasons(result)
        self.settings, self.tracks = result.meta.get("settings", {}), tracks_of_result(result)
        self.physical = bool(
            result.potential.physical if result.potential else result.meta.get("physical")
        )
        self.unit = GYR_PER_TIME_UNIT if self.physical else 1.0
        self.orbits, self.starts = orbits_of(result), starts_of(sheet_of_result(result))
        if result.potential is not None:
            self.duration, self.multiples = durations_of_results(
                sheet_of_result(result), self.physical
            )
            self.potential, _ = ready_for(
                result.potential, self.orbits, self.starts, self.duration, self.multiples
            )
            self.orbits = as_met_by(self.potential, self.orbits, self.starts)

    def portraits(
        self, rows: Ints, crossings: Ints, progress: Progress | None = None
    ) -> list[Portrait | None]:
        """Return None for an orbit with no trace. A long-run trace gets so many `crossings`."""
        lengths = self.columns["crossings"][rows] > 0 if self.reasons.over_a_duration else crossings
        if "satellites" in self.meta:  # a distant orbit may never cross the plane
            classless = self.columns["label"][rows] == ""
            lengths = np.isfinite(self.columns["E_change"][rows]) * (1 + classless)
        if not self.tracks:
            lengths = lengths * (
                screen(self.potential, self.orbits[rows], self.starts[rows]) == Status.OK
            )
        groups = [np.flatnonzero(lengths == length) for length in np.unique(lengths[lengths > 0])]
        pieces = [own[part] for own in groups[::-1] for part in batches(len(own), _LANES)]

        def draw(piece: Ints, stop: Ints) -> list[Portrait | None]:
            with np.errstate(all="ignore"):
                if self.tracks:
                    return [self._of_track(row) for row in rows[piece]]
                if self.reasons.over_a_duration:
                    return self._over_duration(rows[piece], stop)
                return self._in_the_long_run(rows[piece], lengths[piece[0]], stop)

        found: dict[int, Portrait | None] = {}
        for piece, drawn in zip(
            pieces, in_order(draw, pieces, self.threads, progress), strict=True
        ):
            found |= zip(piece.tolist(), drawn, strict=True)
        return [found.get(place) for place in range(len(rows))]

    def _in_the_long_run(self, rows: Ints, length: int, stop: Ints) -> list[Portrait | None]:
        stored, starts = self.settings.get("integrator", {}), self.orbits[rows]
        known = {key: stored[key] for key in ("method", "tolerance", "epsilon_z") if key in stored}
        start = partial(Bundle.start, self.potential, stop=stop)
        record = (
            start(starts, Integrator(**known), tangent=self.geometry.tangent)
            .extended(length)
            .record
        )
        judged = np.minimum(
            np.maximum(self.columns["crossings"][rows], MIN_CROSSINGS), record.reached
        )
        labels, views = self.columns["label"][rows], self.geometry.views
        tangents = {place: record[[place]] for place in range(len(rows)) if self.geometry.tangent}
        if not tangents and len(chaotic := np.flatnonzero(labels == "chaotic")):
            again = start(starts[chaotic], tangent=True).extended(length).record
            tangents = {place: again[[own]] for own, place in enumerate(chaotic.tolist())}
        periods = circular_periods(self.potential, starts)
        for_angle = (labels == "trapped") & (not views.shows_trapping)
        traced = record.time[np.arange(len(rows)), judged - 1] / periods
        counts = np.where(
            for_angle, np.clip(np.nan_to_num(traced), _PATH_PERIODS, _ANGLE_PERIODS), _PATH_PERIODS
        )
        histories = follow(self.potential, starts, counts * periods, stop=stop).history

        def portrait(place: int, row: int) -> Portrait:
            own, history = record[[place]].shortened(record.reached[place]), _one(histories, place)
            trace, evidence, panels = own.shortened(judged[place]), Evidence(), []
            if (long_enough := trace.length >= MIN_CROSSINGS) and labels[place] != "chaotic":
                evidence = Evidence(of_the_trace=views.sign_of_a_lock(trace))
            if long_enough and place in tangents:
                tangent = tangents[place].shortened(
                    judged[place] if self.geometry.tangent else own.length
                )
                excess = final_excess(tangent.log_growth)[0]
                if labels[place] == "chaotic":
                    panels.append(self._growth_of_trace(tangent))
                    excess = panels[0].points[1, -1]
                evidence = evidence._replace(excess=excess)
            if labels[place] in ("trapped", "chaotic") and not views.shows_trapping:
                angle, swing, period = self._long_run_angle(history, row)
                panels, evidence = panels + angle, evidence._replace(swing=swing, period=period)
            return Portrait(
                views.section(own.R[0], own.pR[0], own.azimuth[0]),
                views.path_panels(path_through(history, self.room)),
                panels,
                self.reasons.of(row, evidence),
                partial(views.facts, trace) if long_enough else list,
            )

        return [portrait(*pair) if record.reached[pair[0]] else None for pair in enumerate(rows)]

    def _long_run_angle(self, history: History, row: int) -> tuple[list[Panel], float, float]:
        """Return that of the resonance that is named, or else of any that holds it at first."""
        motion = self.geometry.motion(history)
        if not motion.periods[0] >= FEWEST_PERIODS:
            return [], np.nan, np.nan
        name = str(self.columns["resonance"][row])
        if not (relation := np.array([self.geometry.views.relation_of(name)], np.int64)).any():
            episode, verdict = Diagnostics.of(motion).episode, blank_verdicts(1)
            relation = episode.relation * (
                episode.usual | (self.columns["label"][row] == "trapped")
            )
            verdict["family"] = motion.family
            verdict["prograde"] = history.time_average(history.Lz) * history.pattern_speed > 0
            name = self.geometry.relation_names(verdict, relation)[0]
        closing, whole = (
            closing_periods(relation, motion.goes_round),
            self.columns["label"][row] == "chaotic",
        )
        if not (relation.any() and motion.periods[0] >= FEWEST_PERIODS * closing[0]):
            return [], np.nan, np.nan
        swings = swings_of(motion.binned, np.zeros(1, int), relation, closing, np.array([whole]))
        if not swings.share[0]:
            return [], np.nan, np.nan
        span, amplitude = history.span[0], swings.amplitude(closing / motion.periods)[0]
        held, period = span * np.array([swings.first[0], swings.last[0]]), span * swings.period[0]
        until = np.inf if whole else np.nan_to_num(_SWINGS_SHOWN * period, nan=np.inf)
        panels = self._angle(
            motion, relation, name, history.start[0] + held, 360 * amplitude, until
        )
        return panels, 720 * amplitude, period * self.unit

    def _angle(
        self,
        motion: Motion,
        relation: Ints,
        name: str,
        held: Floats,
        amplitude: float,
        until: float = np.inf,
    ) -> list[Panel]:
        """Draw it about the middle of its swings between the two times at which it is `held`."""
        history, closing = motion.history, closing_periods(relation, motion.goes_round)
        if not (relation.any() and motion.periods[0] >= FEWEST_PERIODS * closing[0]):
            return []
        share, turns = slow_angle(motion.binned.turns, relation[0], closing[0])
        time = history.start[0] + share * history.span[0]
        if not len(own := turns[within := (time >= held[0]) & (time <= held[1])]):
            return []
        # Once it circulates, the angle would dwarf its swings.
        degrees = 360 * ((turns - (own.min() + own.max()) / 2 + 0.5) % 1 - 0.5)
        # Give back what the averaging took from the swing.
        degrees[within] *= np.clip(amplitude / (180 * np.ptp(own)), 1, 1 / LEAST_KEPT)
        shown = time <= max(history.start[0] + until, time[0])
        points = np.array([time * self.unit, degrees])[:, shown][:, :: -(-shown.sum() // self.room)]
        jumps = np.flatnonzero(np.abs(np.diff(points[1])) > 180) + 1
        points, title = (
            np.insert(points, jumps, np.nan, axis=1),
            f"Resonant angle: {short_name(name)}",
        )
        return [Panel(_TIME, Axis(r"\mathrm{degrees}"), points, title=title)]

    def _growth_of_trace(self, tangent: Record) -> Panel:
        growth = np.maximum.accumulate(tangent.log_growth[0])
        excess = growth - np.log(np.arange(1, tangent.length + 1))
        return self._growth(tangent.time[0], excess - np.minimum.accumulate(excess))

    def _growth_over_duration(self, history: History, periods: Floats, row: int) -> Panel:
        panel, onset = self._growth(*excess_curve(history, periods)), self.reasons.onset(row)
        return panel._replace(marks=((onset, "chaos shows"),) * bool(np.isfinite(onset)))

    def _growth(self, time: Floats, excess: Floats) -> Panel:
        points = np.array([time * self.unit, excess])[
            :, :: -(-len(time) // min(self.room, _CURVE_POINTS))
        ]
        axis = Axis(r"\mathrm{ln\ of\ growth\ beyond\ linear}")
        return Panel(_TIME, axis, points, title="Tangent vector", threshold=REGULAR_EXCESS)

    def _over_duration(self, rows: Ints, stop: Ints) -> list[Portrait | None]:
        orbits, starts = self.orbits[rows], self.starts[rows]
        assert self.duration
        times = self.duration.times(self.potential, orbits) * self.multiples[rows]
        classless = np.all(self.columns["label"][rows] == "")
        tolerance = _FOR_FEW_TURNS if classless else self.settings.get("tolerance")
        followed = follow(self.potential, orbits, times, tolerance, stop, starts)
        figures = {
            name: (history, regime)
            for history, (name, regime, _) in zip(
                followed.histories, regimes_of(self.potential), strict=True
            )
        }
        found: list[Portrait] = []
        for place, row in enumerate(rows):
            name = own_text(self.result, "pattern", row)
            histories, regime = figures.get(name, next(iter(figures.values())))
            diagnostics = Diagnostics.of(
                self.geometry.motion(history := _one(histories, place)), regime
            )
            found.append(self._of_diagnostics(history, diagnostics, row, name * (regime != STEADY)))
            found[-1].paths.extend(self._beside_satellites(history))
        return list(found)

    def _beside_satellites(self, history: History) -> list[Panel]:
        """Return the whole path on fixed axes, in the plane in which the satellites go farthest."""
        if not (satellites := satellites_of(self.potential)):
            return []
        time = np.append(history.start + history.span * np.linspace(0, 1, _CURVE_POINTS), np.nan)
        theirs = np.vstack([path_of(own)(time) for own in satellites]).T
        axes = np.sort(np.argsort(np.nanstd(theirs, axis=1))[1:])
        points = np.hstack([theirs, path_on_fixed_axes(history, self.room)])[axes]
        title = f"Beside {title_of_satellite(satellites[0])} (dashed)"
        x, y = (Axis("xyz"[axis], "kpc") for axis in axes)
        return [Panel(x, y, points, to_scale=True, title=title, satellite=theirs.shape[1])]

    def _of_track(self, row: int) -> Portrait:
        assert self.tracks
        reader, galaxy = self.tracks
        paths, backward = reader.paths(np.array([row]))
        if not np.allclose(starts_in(paths, backward)[0], self.orbits[row], equal_nan=True):
            raise InputError(f"path {row} has changed since it was classified; classify it again")
        diagnostics = galaxy.diagnose(paths, sampling_of(paths))
        return self._of_diagnostics(paths.history(galaxy.angle(paths.time)), diagnostics, row, "")

    def _of_diagnostics(
        self, history: History, diagnostics: Diagnostics, row: int, figure: str
    ) -> Portrait:
        views, crossings, growth = self.geometry.views, section_of(history), diagnostics.growth
        azimuth = np.arctan2(crossings.position[1], crossings.position[0])
        paths = views.path_panels(path_through(history, self.room))
        if figure:
            paths[0] = paths[0]._replace(title=f"{paths[0].title}, turning with the {figure}")
        panels = []
        label, status, name = (str(self.columns[c][row]) for c in ("label", "status", "resonance"))
        if (label == "chaotic" or status == "uncertain") and not self.tracks:
            panels.append(self._growth_over_duration(history, diagnostics.motion.periods, row))
        if name:
            relation = np.array([views.relation_of(name) or (0, 0, 0)])
            times = np.array([self.columns[f"{event}_at"][row] for event in _EVENTS], float)
            held = np.where(np.isnan(times), [-np.inf, np.inf], times / self.unit)
            events = zip(times.tolist(), _EVENTS, strict=True)
            marks = tuple((time, event) for time, event in events if not np.isnan(time))
            amplitude = self.columns["libration_amplitude"][row]
            angle = self._angle(diagnostics.motion, relation, name, held, amplitude)
            panels += [panel._replace(marks=marks) for panel in angle]
        why = self.reasons.of(row, Evidence(growth.excess[0], growth.whole_excess[0]))
        if abs(growth.onset[0] * self.unit / self.columns["chaos_onset"][row] - 1) > _SAME_ONSET:
            why = f"{self.reasons.of(row)} {_DRAWN_AGAIN}"
        section = views.section(crossings.R, crossings.pR, azimuth)
        return Portrait(section, paths, panels, why, partial(self.reasons.facts, row))


def _one(histories: History, place: int) -> History:
    return histories[np.arange(len(histories)) == place]
