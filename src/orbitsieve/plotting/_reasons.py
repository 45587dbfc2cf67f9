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
from orbitsieve.io.results._result_columns import START_COLUMN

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
_REGULAR = {False: "untrapped", True: "trapped"}
_HUGE = 14.0  # an excess that is given as a power of ten
_OVERRULED = (
    "The model weighs all the measurements, and has learnt what orbits with such ones turn out "
    "to be, so it can overrule a single number."
)
_WEAK_CHAOS = (
    "Starts that no measurement can tell apart fall on both sides, so within this time nothing "
    "settles it: quote the probabilities. A longer --duration shows slower chaos."
)


class Evidence(NamedTuple):
    """What following an orbit again has shown."""

    excess: float = np.nan  # the logarithm of its tangent vector's growth beyond linear
    whole_excess: float = np.nan  # the same, from when it was least
    swing: float = np.nan  # the range of its resonant angle, in degrees
    period: float = np.nan  # of that swing, in the results' unit of time
    of_the_trace: tuple[str, bool | None] = ("", None)  # its sign of a lock, and if that is one


def weakness(result: Result, row: int) -> str:
    """Return what marks a row's resonance as weak; empty if it is not."""
    chances = name_chances(sheet_of_result(result).take(np.s_[row : row + 1]))
    return f"(weak: {chances[0]:.0%})" if chances is not None and chances[0] < FIRM_NAME else ""


class Reasons:
    def __init__(self, result: Result) -> None:
        self.result, self.over_a_duration = result, stated_duration(sheet_of_result(result))
        self.columns, self.meta = columns_of(result), (meta := result.meta)
        self.chances = name_chances(sheet_of_result(result))
        self.own = own_columns(sheet := sheet_of_result(result))
        self.starts = (
            sheet.columns[START_COLUMN] if START_COLUMN in self.own else np.zeros(len(sheet))
        )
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
        hold, held = self._hold(row) if self.over_a_duration else self._lock(row, label, evidence)
        if label not in CLASSES:
            return f"It has no class, since chaos can't be told in a galaxy that changes; {hold}."
        (chaos, chaotic), odds = self._chaos(row, label, evidence), self._odds(row)
        by_rule = _REGULAR[label == "trapped" if held is None else held]
        by_rule = "chaotic" if (label == "chaotic" if chaotic is None else chaotic) else by_rule
        if by_rule != label:
            against = chaos if "chaotic" in (label, by_rule) else hold
            text = (
                f"The model calls it {label}, with a probability of {odds[label]:.3f}, although "
                f"{against}. {_OVERRULED}"
            )
            named = self.columns["resonance"][row] and against != hold
            text += f" Besides, {hold}." if named and hold else ""
        else:
            clauses = [chaos, hold if self.columns["resonance"][row] else ""]
            clauses = clauses if label == "chaotic" else [hold, chaos]
            sure = f"the model gives that a probability of {odds[label]:.3f}"
            text = f"It is {label} because {', and '.join(filter(None, clauses)) or sure}."
        if status == "uncertain":
            text += " " + self._doubt(row, label, by_rule)
        if self.chances is not None and self.chances[row] < FIRM_NAME:
            chance = np.floor(100 * self.chances[row]) / 100
            text += f" The resonance's name is weak: its chance is {chance:.2f}."
        return text

    def _odds(self, row: int) -> dict[str, float]:
        return {name: float(self.columns[f"p_{name}"][row]) for name in CLASSES}

    def _doubt(self, row: int, label: str, by_rule: str) -> str:
        """Say between which classes it lies, and what could settle that."""
        odds = self._odds(row)
        rival = max((name for name in CLASSES if name != label), key=odds.__getitem__)
        if by_rule != label:
            rival, cause = by_rule, "the model and the rule differ"
        elif odds[label] < CONFIDENT:
            both = f"{np.floor(1e3 * odds[label]) / 1e3:.3f} and {odds[rival]:.3f}"
            cause = f"their probabilities are {both}, and sure is from {CONFIDENT:g}"
        else:
            rival = rival if label == "chaotic" else _REGULAR[label == "untrapped"]
            cause = "the model is sure, but this stretch is too short or too rough to prove it"
        if not self.over_a_duration:
            mend = "A longer trace, with a higher --max-crossings, may settle it."
        elif not self.has_tangent:
            mend = "A longer or finer path may settle it."
        elif "chaotic" in (label, rival):
            mend = _WEAK_CHAOS
        else:
            mend = "A longer --duration would show whether its angle goes on swinging."
        return f"The doubt is between {label} and {rival}: {cause}. {mend}"

    def _chaos(self, row: int, label: str, evidence: Evidence) -> tuple[str, bool | None]:
        """Return what is known of its chaos, and whether that meets the rule, if one applies."""
        if not self.has_tangent:
            odds, drift = (self.columns[name][row] for name in ("p_chaotic", "frequency_drift"))
            return (
                f"its section and its frequencies, which drift by {drift:.0e}, give chaos a "
                f"probability of {odds:.3f}"
            ), None
        excess, threshold = evidence.excess, REGULAR_EXCESS
        stretch = " after the first tenth of the time" * bool(self.over_a_duration)
        if not excess > threshold and evidence.whole_excess > CHAOTIC_EXCESS:
            excess, threshold, stretch = evidence.whole_excess, CHAOTIC_EXCESS, " in all"
        if np.isfinite(excess):
            factor, least = _apart(excess, threshold)
            return (
                f"its tangent vector grew {factor} times as much as a regular orbit's{stretch} "
                f"(chaos is from {least} times)"
            ), bool(excess > threshold)
        if label == "chaotic" and np.isfinite(onset := self.onset(row)):
            return (
                f"its tangent vector had grown {np.exp(threshold):.0f} times as much as a regular "
                f"orbit's by t = {self._time(onset)}"
            ), None
        return "", None

    def onset(self, row: int) -> float:
        """Return the time at which chaos shows; NaN if it does not within a stated duration."""
        if not self.over_a_duration:
            return np.nan
        elapsed, whole = self.columns["chaos_onset"][row], self.columns["duration"][row]
        return self.starts[row] + elapsed if abs(elapsed) < abs(whole) * (1 - 1e-9) else np.nan

    def _swing(self, name: str, swing: float, period: float) -> str:
        angle = "its azimuth on the rotating axes" if "corotation" in name else "its resonant angle"
        every = f" every {self._time(period)}" if np.isfinite(period) else ""
        return f"{angle} swings over {swing:.3g} degrees and back{every} (a free one turns by 360)"

    def _hold(self, row: int) -> tuple[str, bool]:
        """Return what holds it, and whether that makes a regular orbit trapped."""
        own = {name: self.columns[name][row] for name in _EPISODE_COLUMNS}
        if name := _called(str(own["resonance"])):
            since, until = (
                f" {word} t = {self._time(own[column])}" if np.isfinite(own[column]) else ""
                for word, column in (("from", "captured_at"), ("until", "released_at"))
            )
            swing = self._swing(name, 2 * own["libration_amplitude"], own["libration_period"])
            whole = own["resonant_share"] == 1
            held = np.isnan(own["released_at"]) if self.meta.get("changing") else whole
            percent = min(own["resonant_share"], 1 if whole else 0.99)
            share = f"{'only ' * (not held)}{percent:.0%} of the time"
            return f"{name} holds it for {share}{since}{until}: {swing}", bool(held)
        if not (nearest := _called(str(own["nearest_resonance"]))):
            return "no resonance holds it", False
        return (
            f"no resonance holds it: the angle of the nearest, {nearest}, gains "
            f"{own['resonance_distance']:.2g} turns in each radial period (a held one gains none)"
        ), False

    def _lock(self, row: int, label: str, evidence: Evidence) -> tuple[str, bool | None]:
        name = _called(str(self.columns["resonance"][row])) or "a resonance"
        if label == "trapped" and np.isfinite(evidence.swing):
            return f"{name} holds it: {self._swing(name, evidence.swing, evidence.period)}", True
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
            ("Frequency drift", "frequency_drift", "{:.1e}"),
            ("Share of the time in a resonance", "resonant_share", "{:.0%}"),
            ("Captured at", "captured_at", time),
            ("Released at", "released_at", time),
            ("Half the range of its angle", "libration_amplitude", "{:.0f} degrees"),
            ("Period of that libration", "libration_period", time),
        )
        if "satellites" in self.meta:
            listed += tuple(row for row in self._of_satellites if row[1] in self.own)
        values = ((title, self.columns[column][row], form) for title, column, form in listed)
        facts = [(title, form.format(value)) for title, value, form in values if np.isfinite(value)]
        if np.isfinite(onset := self.onset(row)):
            facts.insert(1, ("Chaos shows at", time.format(onset)))
        if nearest := shown(str(self.columns["nearest_resonance"][row])):
            distance = self.columns["resonance_distance"][row]
            facts.append(("Nearest resonance", f"{nearest}, {distance:.3f} turns a period away"))
        return facts

    def chances_of(self, row: int) -> list[tuple[str, str]]:
        """Return the chance of its resonance, and what its draws did."""
        columns, facts = self.columns, []
        if "p_resonance" in columns and np.isfinite(chance := columns["p_resonance"][row]):
            facts.append(("Chance that a neighbour has its resonance", f"{chance:.2f}"))
        draws = self.meta.get("settings", {}).get("draws")
        if not (draws and {f"draws_{name}" for name in CLASSES} <= set(columns)):
            return facts
        shares = "  ".join(f"{float(columns[f'draws_{name}'][row]):.0%}" for name in CLASSES)
        facts.append((f"Of {draws:,} draws: untrapped, trapped, chaotic", shares))
        if "likeliest_resonance" in columns and (name := columns["likeliest_resonance"][row]):
            share = float(columns["likeliest_share"][row])
            facts.append(("Commonest resonance in the draws", f"{shown(str(name))}, {share:.0%}"))
        for name in ("pericentre", "apocentre", "eccentricity"):
            if f"{name}_low" in columns:
                low, high = (float(columns[f"{name}_{end}"][row]) for end in ("low", "high"))
                unit = " kpc" * bool(self.unit and name != "eccentricity")
                facts.append((f"Central 68% of its {name}", f"{low:.3g} to {high:.3g}{unit}"))
        return facts


_EPISODE_COLUMNS = (
    *("resonance", "resonant_share", "captured_at", "released_at", "libration_amplitude"),
    *("libration_period", "nearest_resonance", "resonance_distance"),
)


def _apart(excess: float, threshold: float) -> tuple[str, str]:
    """Return two logarithms as factors, with enough digits to show which is the larger."""
    if excess > _HUGE:
        return f"10^{excess / np.log(10):.0f}", f"{float(f'{np.exp(threshold):.2g}'):,.0f}"
    for digits in range(2, 12):
        first, second = (f"{float(f'{np.exp(v):.{digits}g}'):,.12g}" for v in (excess, threshold))
        if first != second:
            break
    return first, second


def _called(resonance: str) -> str:
    name, _, whose = short_name(resonance).partition(" (")
    name = name if name in ("", "corotation") else f"the {name} resonance"
    return f"{name} with the {whose.rstrip(')')}" if whose else name
