"""Why an orbit has its class, in a sentence, and the numbers that the report lists beside it."""

from typing import NamedTuple

import numpy as np

from orbitsieve._labels import CLASSES
from orbitsieve.classifier._lyapunov import CHAOTIC_EXCESS, REGULAR_EXCESS
from orbitsieve.geometry._resonance_names import short_name, shown
from orbitsieve.geometry._verdicts import CONFIDENT, FIRM_NAME
from orbitsieve.io.results._result import (
    Result,
    columns_of,
    name_chances,
    own_columns,
    sheet_of_result,
    stated_duration,
)

_UNJUDGED = {
    "planar": "It stays in the plane of an axisymmetric galaxy, so it is untrapped by theorem.",
    "axial": "It stays on the axis, so it is untrapped by theorem.",
    "periodic": "Its section is a few points, so it is a closed orbit.",
    "unbound": "It is not bound to the galaxy, so it has no class.",
    "invalid": "Its coordinates are missing, so it has no class.",
    "failed": "It could not be integrated accurately, so it has no class.",
    "satellite": "A satellite held it, so it has no class about the host.",
    "unreliable": "It was followed too briefly or sampled too coarsely, so it has no class.",
}


class Evidence(NamedTuple):
    """What following an orbit again has shown."""

    excess: float = np.nan  # the logarithm of its tangent vector's growth beyond linear
    whole_excess: float = np.nan  # the same, from when it was least
    swing: float = np.nan  # the range of its resonant angle, in degrees
    period: float = np.nan  # of that swing, in the results' unit of time
    of_the_trace: str = ""


def weakness(result: Result, row: int) -> str:
    """Return what marks a row's resonance as weak; empty if it is not."""
    chances = name_chances(sheet_of_result(result).take(np.s_[row : row + 1]))
    return f"(weak: {chances[0]:.0%})" if chances is not None and chances[0] < FIRM_NAME else ""


class Reasons:
    def __init__(self, result: Result) -> None:
        self.result, self.over_a_duration = result, stated_duration(sheet_of_result(result))
        self.columns, self.meta = columns_of(result), (meta := result.meta)
        self.chances = name_chances(sheet_of_result(result))
        self.unit, self.has_tangent = " Gyr" * bool(meta.get("physical")), "tracks" not in meta

    def _time(self, time: float) -> str:
        return f"{time:.3g}{self.unit}"

    def of(self, row: int, evidence: Evidence = Evidence()) -> str:  # noqa: B008
        """Without evidence, it says what the columns alone can."""
        label, status = str(self.columns["label"][row]), str(self.columns["status"][row])
        if status == "unreliable" and "satellites" in self.meta:
            return "It makes too few turns in this time for a class."
        if status in _UNJUDGED:
            return _UNJUDGED[status]
        hold = self._hold(row) if self.over_a_duration else self._lock(row, label, evidence)
        if label not in CLASSES:
            return f"It has no class, since chaos can't be told in a galaxy that changes; {hold}."
        odds, chaos = self.columns[f"p_{label}"][row], self._chaos(row, label, evidence)
        clauses = [chaos, hold if self.columns["resonance"][row] else ""]
        clauses = clauses if label == "chaotic" else [hold, chaos]
        sure = f"the model gives that a probability of {odds:.3f} (sure is from {CONFIDENT:g})"
        text = f"It is {label} because {', and '.join(filter(None, clauses)) or sure}."
        if status == "uncertain" and any(clauses):
            low = odds < CONFIDENT
            text += f" That is uncertain: {sure if low else 'it lies near the edge of its class'}."
        if self.chances is not None and self.chances[row] < FIRM_NAME:
            text += f" The resonance's name is weak: its chance is {self.chances[row]:.2f}."
        return text

    def _chaos(self, row: int, label: str, evidence: Evidence) -> str:
        if not self.has_tangent:
            odds, drift = (self.columns[name][row] for name in ("p_chaotic", "frequency_drift"))
            return (
                f"its section and its frequencies, which drift by {drift:.0e}, give chaos a "
                f"probability of {odds:.3f} (sure is from {CONFIDENT:g})"
            )
        excess, threshold = evidence.excess, REGULAR_EXCESS
        if label == "chaotic" and not excess > threshold and evidence.whole_excess > CHAOTIC_EXCESS:
            excess, threshold = evidence.whole_excess, CHAOTIC_EXCESS
        if np.isfinite(excess):
            factor = (
                f"{float(f'{np.exp(excess):.2g}'):,g}"
                if excess < 13
                else f"10^{excess / np.log(10):.0f}"
            )
            return (
                f"its tangent vector grew {factor} times as much as a regular orbit's (chaos is "
                f"from {np.exp(threshold):,.0f} times)"
            )
        if label == "chaotic" and self.over_a_duration:
            return (
                f"its tangent vector had grown {np.exp(threshold):.0f} times as much as a regular "
                f"orbit's, the mark of chaos, by {self._time(self.columns['chaos_onset'][row])}"
            )
        return ""

    def _swing(self, name: str, swing: float, period: float) -> str:
        angle = "its azimuth on the rotating axes" if "corotation" in name else "its resonant angle"
        every = f" every {self._time(period)}" if np.isfinite(period) else ""
        return f"{angle} swings over {swing:.3g} degrees and back{every} (a free one turns by 360)"

    def _hold(self, row: int) -> str:
        own = {name: self.columns[name][row] for name in _EPISODE_COLUMNS}
        if name := _called(str(own["resonance"])):
            since, until = (
                f" {word} t = {self._time(own[column])}" if np.isfinite(own[column]) else ""
                for word, column in (("from", "captured_at"), ("until", "released_at"))
            )
            swing = self._swing(name, 2 * own["libration_amplitude"], own["libration_period"])
            only = "only " * (self.columns["label"][row] == "untrapped")
            share = f"{only}{own['resonant_share']:.0%} of the time"
            return f"{name} holds it for {share}{since}{until}: {swing}"
        if not (nearest := _called(str(own["nearest_resonance"]))):
            return "no resonance holds it"
        return (
            f"no resonance holds it: the angle of the nearest, {nearest}, gains "
            f"{own['resonance_distance']:.2g} turns in each radial period (a held one gains none)"
        )

    def _lock(self, row: int, label: str, evidence: Evidence) -> str:
        name = _called(str(self.columns["resonance"][row])) or "a resonance"
        if label == "trapped" and np.isfinite(evidence.swing):
            return f"{name} holds it: {self._swing(name, evidence.swing, evidence.period)}"
        return evidence.of_the_trace

    @property
    def _of_satellites(self) -> list[tuple[str, str, str]]:
        length = "{:.3g}" + " kpc" * bool(self.unit)
        return [
            ("Last pericentre", "last_pericentre", length),
            ("Last apocentre", "last_apocentre", length),
            ("Closest to the satellite", "closest_approach", length),
            ("Time of that", "closest_time", "{:.3g}" + self.unit),
            ("Share of the time bound to it", "bound_share", "{:.0%}"),
            ("Change of energy", "E_change", "{:.3g}" + " km²/s²" * bool(self.unit)),
            ("Turn of the angular momentum", "L_turn", "{:.1f} degrees"),
        ]

    def facts(self, row: int) -> list[tuple[str, str]]:
        """Return what the columns say of an orbit over a stated duration."""
        time = "{:.3g}" + self.unit
        listed: tuple[tuple[str, str, str], ...] = (
            ("Followed for", "duration", time),
            ("Chaos shows at", "chaos_onset", time),
            ("Frequency drift", "frequency_drift", "{:.1e}"),
            ("Share of the time in a resonance", "resonant_share", "{:.0%}"),
            ("Captured at", "captured_at", time),
            ("Released at", "released_at", time),
            ("Half the range of its angle", "libration_amplitude", "{:.0f} degrees"),
            ("Period of that libration", "libration_period", time),
        )
        if "satellites" in self.meta:
            listed += tuple(
                row
                for row in self._of_satellites
                if row[1] in own_columns(sheet_of_result(self.result))
            )
        values = ((title, self.columns[column][row], form) for title, column, form in listed)
        facts = [(title, form.format(value)) for title, value, form in values if np.isfinite(value)]
        if nearest := shown(str(self.columns["nearest_resonance"][row])):
            distance = self.columns["resonance_distance"][row]
            facts.append(("Nearest resonance", f"{nearest}, {distance:.3f} turns a period away"))
        return facts


_EPISODE_COLUMNS = (
    *("resonance", "resonant_share", "captured_at", "released_at", "libration_amplitude"),
    *("libration_period", "nearest_resonance", "resonance_distance"),
)


def _called(resonance: str) -> str:
    name, _, whose = short_name(resonance).partition(" (")
    name = name if name in ("", "corotation") else f"the {name} resonance"
    return f"{name} with the {whose.rstrip(')')}" if whose else name
