"""Integrating chosen orbits of a result again, as its run did, to draw what was judged."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Floats, Ints
from orbitsieve._labels import Status
from orbitsieve._progress import Progress
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.classifier._points import MIN_CROSSINGS
from orbitsieve.classifier._swings import slow_angle
from orbitsieve.geometry._choosing import geometry_of
from orbitsieve.geometry._resonance_names import shown
from orbitsieve.geometry._views import Panel, angle_panel
from orbitsieve.geometry.duration._measuring import Conduct
from orbitsieve.geometry.duration._radial import section_of
from orbitsieve.integrator._bundle import Bundle
from orbitsieve.integrator._duration import as_duration
from orbitsieve.integrator._following import follow
from orbitsieve.integrator._screening import screen
from orbitsieve.integrator._settings import Integrator
from orbitsieve.integrator._threads import batches, in_order
from orbitsieve.integrator._tracks import path_through, paths
from orbitsieve.io.results._result import Result, sheet_of_result, stated_duration
from orbitsieve.potentials._base import Potential
from orbitsieve.record._history import History

_LANES = 32
_MOST_PASSAGES = 4000  # of a path; more would only be a blot


class Portrait(NamedTuple):
    section: Panel
    panels: list[Panel]
    facts: Callable[[], list[tuple[str, str]]] | None  # None if the trace is too short for any


@dataclass(frozen=True)
class Painter:
    result: Result
    orbits: Floats
    potential: Potential  # already covering them
    threads: int | None

    def portraits(
        self, rows: Ints, crossings: Ints, steps: int, progress: Progress | None = None
    ) -> list[Portrait | None]:
        """Return None for an orbit with no trace.

        A long-run trace gets so many `crossings`, and its path so many `steps`. A stated duration
        is drawn as it was.
        """
        over_a_duration = stated_duration(sheet_of_result(self.result))
        moving = screen(self.potential, self.orbits[rows]) == Status.OK
        lengths = moving * (self.result["crossings"][rows] > 0 if over_a_duration else crossings)
        groups = [np.flatnonzero(lengths == length) for length in np.unique(lengths[lengths > 0])]
        pieces = [own[part] for own in groups[::-1] for part in batches(len(own), _LANES)]

        def draw(piece: Ints, stop: Ints) -> list[Portrait | None]:
            with np.errstate(all="ignore"):
                if over_a_duration:
                    return self._over_duration(rows[piece], stop)
                return self._in_the_long_run(rows[piece], lengths[piece[0]], steps, stop)

        found: dict[int, Portrait | None] = {}
        for piece, drawn in zip(
            pieces, in_order(draw, pieces, self.threads, progress), strict=True
        ):
            found |= zip(piece.tolist(), drawn, strict=True)
        return [found.get(place) for place in range(len(rows))]

    def _in_the_long_run(
        self, rows: Ints, length: int, steps: int, stop: Ints
    ) -> list[Portrait | None]:
        stored = self.result.meta.get("settings", {}).get("integrator", {})
        known = {key: stored[key] for key in ("method", "tolerance", "epsilon_z") if key in stored}
        bundle = Bundle.start(self.potential, self.orbits[rows], Integrator(**known), stop=stop)
        record, views = bundle.extended(length).record, geometry_of(self.potential).views
        tracks = paths(self.potential, self.orbits[rows], steps)

        def portrait(place: int, row: int) -> Portrait:
            own, label = record[[place]].shortened(record.reached[place]), self.result["label"][row]
            judged = own.shortened(max(self.result["crossings"][row], MIN_CROSSINGS))
            return Portrait(
                views.section(own.R[0], own.pR[0], own.azimuth[0]),
                views.path_panels(tracks[place])
                + views.evidence(own, label, self.potential.physical),
                partial(views.facts, judged) if own.length >= MIN_CROSSINGS else None,
            )

        return [portrait(*pair) if record.reached[pair[0]] else None for pair in enumerate(rows)]

    def _over_duration(self, rows: Ints, stop: Ints) -> list[Portrait | None]:
        settings, starts = self.result.meta.get("settings", {}), self.orbits[rows]
        duration = as_duration(settings.get("duration"), self.potential.physical)
        # A file that has lost its metadata still has each orbit's own time.
        own = self.result["duration"][rows] / self._time_unit
        times = duration.times(self.potential, starts) if duration else own
        history = follow(self.potential, starts, times, settings.get("tolerance"), stop).history
        return [
            self._of_history(history[own], row)
            for own, row in zip(np.eye(len(rows), dtype=bool), rows, strict=True)
        ]

    def _of_history(self, history: History, row: int) -> Portrait:
        geometry, crossings = geometry_of(self.potential), section_of(history)
        azimuth = np.arctan2(crossings.position[1], crossings.position[0])
        section = geometry.views.section(crossings.R, crossings.pR, azimuth)
        path = path_through(history.where(history.runs.places < _MOST_PASSAGES))
        panels = geometry.views.path_panels(path)
        if not self.result["label"][row]:
            return Portrait(section, panels, None)
        conduct = Conduct.of(geometry.motion(history))
        if self.result["resonance"][row] and (hold := conduct.hold).relation.any():
            share, turns = slow_angle(conduct.motion.binned, hold.relation[0], hold.closing[0])
            held = turns[(share >= hold.swings.first[0]) & (share <= hold.swings.last[0])]
            time = (history.start[0] + share * history.span[0]) * self._time_unit
            # Once it circulates, the angle would dwarf its swings.
            wrapped = (turns - (held.min() + held.max()) / 2 + 0.5) % 1 - 0.5
            jumps = np.flatnonzero(np.abs(np.diff(wrapped)) > 0.5) + 1
            panels.append(angle_panel(*np.insert([time, 360 * wrapped], jumps, np.nan, axis=1)))
        return Portrait(section, panels, partial(self._facts, row, conduct.growth.excess[0]))

    @property
    def _time_unit(self) -> float:
        return GYR_PER_TIME_UNIT if self.potential.physical else 1.0

    def _facts(self, row: int, excess: float) -> list[tuple[str, str]]:
        time = "{:.3g} Gyr" if self.potential.physical else "{:.4g}"
        listed = (
            ("Followed for", "duration", time),
            ("Chaos shows at", "chaos_onset", time),
            ("Frequency drift", "frequency_drift", "{:.1e}"),
            ("Share of the time in a resonance", "resonant_share", "{:.0%}"),
            ("Captured at", "captured_at", time),
            ("Released at", "released_at", time),
            ("Amplitude of the libration", "libration_amplitude", "{:.0f} degrees"),
            ("Its period", "libration_period", time),
        )
        facts = [
            ("Log of the tangent vector's growth beyond linear (chaotic from 3)", f"{excess:.1f}")
        ]
        for title, column, layout in listed:
            if np.isfinite(value := self.result[column][row]):
                facts.append((title, layout.format(value)))
        if nearest := shown(str(self.result["nearest_resonance"][row])):
            distance = self.result["resonance_distance"][row]
            facts.append(("Nearest resonance", f"{nearest}, {distance:.3f} turns a period away"))
        return facts
