"""From what orbits did within a stated time to their verdicts."""

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats
from orbitsieve._labels import CHAOTIC, NO_LABEL, TRAPPED, UNTRAPPED, OrbitFamily, Status
from orbitsieve.classifier._swings import slow_angle
from orbitsieve.geometry._verdicts import (
    CONFIDENT,
    EXTREMES,
    LAST_TURNS,
    record_certain,
    record_probabilities,
)
from orbitsieve.geometry.duration._episodes import LEAST_SHARE
from orbitsieve.geometry.duration._measuring import Diagnostics
from orbitsieve.record._passages import APOCENTRE, PERICENTRE

# Three frequencies can beat so slowly that an untrapped orbit's angle seems to swing. That is the
# commonest of errors, so such an orbit is surely trapped only with less doubt than usual.
_WOBBLE_DOUBT = 0.003
_WHILE_HELD = ("captured_at", "released_at", "libration_amplitude", "libration_period")
_OF_AN_EPISODE = (
    *("label", "status", "probabilities", "relation", "figure", "prograde", "resonant_share"),
    *_WHILE_HELD,
    *("nearest", "resonance_distance", "chaos_onset", "lyapunov_time", "p_resonance"),
)


def record_diagnostics(
    verdicts: Array, diagnostics: Diagnostics, probabilities: Floats | None
) -> Floats:
    """Record all that is the same in every geometry, and return the three phases' frequencies."""
    motion, growth, history = diagnostics.motion, diagnostics.growth, diagnostics.motion.history
    if probabilities is None:
        record_certain(verdicts, np.arange(len(verdicts)), Status.CHANGING, NO_LABEL)
        wobble = np.zeros(len(verdicts), bool)
    else:
        wobble = _record_class(verdicts, diagnostics, probabilities)
    chaotic = verdicts["label"] == CHAOTIC
    verdicts["chaos_onset"] = np.where(chaotic, growth.onset, np.nan)
    folds = np.maximum(growth.total - np.log(motion.periods), growth.excess)
    verdicts["lyapunov_time"] = np.where(chaotic & (folds > 0), history.span / folds, np.nan)
    verdicts["frequency_drift"] = diagnostics.drifts.max(axis=0)
    verdicts["family"] = motion.family
    for name, values in zip(EXTREMES, history.extremes, strict=True):
        verdicts[name] = values

    turns = *history.latest(PERICENTRE), *history.latest(APOCENTRE)
    for name, values in zip(LAST_TURNS, turns, strict=True):
        verdicts[name] = values

    _record_episode(verdicts, diagnostics, (diagnostics.episode.swings.share > 0) & ~wobble)

    # The weighted mean favours the middle of the time, which is fair only to steady frequencies.
    wanders = chaotic | diagnostics.regime.changing
    gains = np.where(wanders, motion.binned.plain_gains, motion.binned.gains[0])
    frequencies = 2 * np.pi * diagnostics.inertial(gains) / history.span
    frequencies[[0, 2]] = np.where(motion.usable[[0, 2]], frequencies[[0, 2]], np.nan)
    verdicts["Omega_R"], verdicts["Omega_phi"], verdicts["Omega_z"] = frequencies
    return frequencies


def _record_class(verdicts: Array, diagnostics: Diagnostics, probabilities: Floats) -> Bools:
    """Return which swings the model knows for a mere wobble."""
    record_probabilities(verdicts, np.arange(len(verdicts)), probabilities)
    label = verdicts["label"]
    wobble = (label == UNTRAPPED) & (diagnostics.label == TRAPPED)
    # In all else a sure label meets its definition, where there is a tangent vector to define it.
    by_model_alone = wobble | (label == CHAOTIC) & (diagnostics.sampling is not None)
    may_wobble = (
        (label == TRAPPED) & diagnostics.motion.usable.all(axis=0) & ~diagnostics.held_by_bar
    )
    doubted = (label != diagnostics.label) & ~by_model_alone
    doubted |= diagnostics.motion.borderline & (label != CHAOTIC)
    doubted |= may_wobble & (probabilities[:, UNTRAPPED] > _WOBBLE_DOUBT)
    may_be_held = diagnostics.episode.just_caught | diagnostics.episode.too_slow
    verdicts["status"][doubted | (label == UNTRAPPED) & may_be_held] = Status.UNCERTAIN
    return wobble


def hold_only_between(
    verdicts: Array, diagnostics: Diagnostics, formed: float, gone: float
) -> None:
    """An angle that drifts slowly seems held even while the figure that is to hold it is absent."""
    history = diagnostics.motion.history
    since = np.fmax(verdicts["captured_at"], history.start)
    until = np.fmin(verdicts["released_at"], history.start + history.span)
    by_figure = verdicts["relation"][:, 1] != 0
    early, late = by_figure & (since < formed), by_figure & (until > gone)
    share = (np.minimum(until, gone) - np.maximum(since, formed)) / history.span
    verdicts["captured_at"][early], verdicts["released_at"][late] = formed, gone
    verdicts["resonant_share"][early | late] = share[early | late]
    brief = (early | late) & (share < LEAST_SHARE)
    for row in np.flatnonzero((early | late) & ~brief).tolist():
        times = np.clip([since[row], until[row]], formed, gone)
        swing = _swing_between(diagnostics, row, (times - history.start[row]) / history.span[row])
        verdicts["libration_amplitude"][row] = min(
            verdicts["libration_amplitude"][row], 180 * swing
        )
    for name in ("relation", "resonant_share", "loops", "turns"):
        verdicts[name][brief] = 0
    for name in (*_WHILE_HELD, "p_resonance"):
        verdicts[name][brief] = np.nan
    odds, free = verdicts["probabilities"], brief | late
    odds[free, UNTRAPPED], odds[free, TRAPPED] = odds[free, UNTRAPPED] + odds[free, TRAPPED], 0
    freed = free & (verdicts["label"] == TRAPPED)
    verdicts["label"][freed] = UNTRAPPED
    verdicts["status"][freed & ~late] = Status.UNCERTAIN  # as for any that has just been caught


def _swing_between(diagnostics: Diagnostics, row: int, shares: Floats) -> float:
    binned, episode = diagnostics.motion.binned, diagnostics.episode
    own = binned.turns[:, binned.runs.bounds[row] : binned.runs.bounds[row + 1]]
    share, angle = slow_angle(own, episode.relation[row], episode.closing[row])
    within = angle[(share >= shares[0]) & (share <= shares[1])]
    return float(np.ptp(within)) if len(within) else 0.0


def take_resonance(verdicts: Array, others: Array) -> None:
    """Where a second figure holds an orbit later or longer than the first, name its resonance."""

    def rank(own: Array) -> Floats:
        # As among one bar's resonances, corotation has precedence, and then the figure's others.
        of_a_figure = 0.1 * (own["relation"][:, 1] != 0) + 0.05 * np.all(
            own["relation"] == (0, 1, 0), axis=1
        )
        return (own["resonant_share"] + np.isnan(own["released_at"]) + of_a_figure) * (
            own["resonant_share"] > 0
        )

    tube = np.isin(verdicts["family"], (OrbitFamily.SHORT_AXIS_TUBE, OrbitFamily.BAR))
    taken = tube & (rank(others) > rank(verdicts))
    for name in _OF_AN_EPISODE:
        verdicts[name][taken] = others[name][taken]
    # What the second may yet be found to hold is in doubt too.
    open_question = others["probabilities"][:, TRAPPED] > 1 - CONFIDENT
    verdicts["status"][open_question & (verdicts["label"] == UNTRAPPED)] = Status.UNCERTAIN


def _record_episode(verdicts: Array, diagnostics: Diagnostics, held: Bools) -> None:
    episode, swings = diagnostics.episode, diagnostics.episode.swings
    history, periods = diagnostics.motion.history, diagnostics.motion.periods
    verdicts["relation"], verdicts["resonant_share"] = (
        episode.relation * held[:, None],
        swings.share * held,
    )
    while_held = {
        "captured_at": history.start
        + history.span * np.where(swings.first > 0, swings.first, np.nan),
        "released_at": history.start
        + history.span * np.where(swings.last < 1, swings.last, np.nan),
        "libration_amplitude": 360 * swings.amplitude(episode.closing / periods),
        "libration_period": swings.period * history.span,
    }
    for name, values in while_held.items():
        verdicts[name] = np.where(held, values, np.nan)
    near = ~held & episode.nearest.any(axis=1)
    verdicts["nearest"] = episode.nearest * near[:, None]
    verdicts["resonance_distance"] = np.where(near, episode.nearest_slip / periods, np.nan)
