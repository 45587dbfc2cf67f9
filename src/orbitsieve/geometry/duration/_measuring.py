"""What a stretch of an orbit shows: the class by its definition, and the features for a model.

Stored models name the features that they read. Never change what a name means: add a new one.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np

from orbitsieve._arrays import Bools, Floats, Ints
from orbitsieve._labels import CHAOTIC, TRAPPED, UNTRAPPED
from orbitsieve.classifier._growth import Growth, growth_of
from orbitsieve.classifier._model import CHANGING, DURATION, TRACKS
from orbitsieve.classifier._points import decades
from orbitsieve.geometry.duration._chaos import CHAOS_NAMES, chaos_features
from orbitsieve.geometry.duration._episodes import (
    FEWEST_PERIODS,
    LEAST_SHARE,
    STEADY,
    Episode,
    Regime,
    longest_episode,
    wobble_rates,
)
from orbitsieve.geometry.duration._motion import Motion
from orbitsieve.geometry.duration._restoring import offsets
from orbitsieve.record._sampling import Sampling

_OF_THE_TANGENT = Growth._fields[:-1]
_OF_THE_HOLD = ("held_growth_before", "held_growth_once_named", "held_growth_after")
# A path says nothing of which end it began at.
_OF_THE_START = (*_OF_THE_TANGENT, *_OF_THE_HOLD, "held_begun")
_STEADY_NAMES = (
    *("log_periods", "by_definition", "family", "phases", "azimuth_counts", "pattern"),
    *(*_OF_THE_START, "share", "drift", "drift_in_turns"),
    *("nearest_slip", "least_range", "evenness", "clearance", "forced", "elongated"),
    *("held_order", "held_terms", "held_radial_factor", "held_usual", "held_closings"),
    *("held_reversals", "held_swing", "held_swing_per_order", "held_swing_over_wobble"),
    *("held_libration", "held_slip", "held_slip_over_swing", "held_net_over_swing"),
    *("held_chance", "held_change", "held_slowest_wobble", "held_wobble_gap"),
    *("held_relative_wobble_gap", "held_centred", "held_offset", "unproven"),
)
# What each estimator reads.
FEATURE_NAMES = {
    DURATION: _STEADY_NAMES,
    CHANGING: (*_STEADY_NAMES, "held_first", "held_last", "just_caught", "backward"),
    TRACKS: (
        *(name for name in _STEADY_NAMES if name not in _OF_THE_START),
        *("first_drift", "second_drift", "third_drift", *CHAOS_NAMES),
    ),
}


def _excess(growth: Growth) -> Floats:
    return np.where(growth.chaotic, np.inf, growth.excess)


@dataclass(frozen=True)
class Diagnostics:
    """What N orbits did."""

    motion: Motion
    growth: Growth
    episode: Episode
    regime: Regime
    sampling: Sampling | None  # of paths from elsewhere, whose tangent vectors are not known

    @classmethod
    def of(
        cls, motion: Motion, regime: Regime = STEADY, sampling: Sampling | None = None
    ) -> "Diagnostics":
        if sampling is None:
            growth = growth_of(motion.history, motion.periods)
        else:
            growth = Growth(*np.full((len(Growth._fields), len(motion.periods)), np.nan))
        episode = longest_episode(motion, _excess(growth), regime)
        return cls(motion, growth, episode, regime, sampling)

    def without_proof(self) -> "Diagnostics":
        """Return what a model with the first definitions was fitted on, where any swing counts."""
        episode = longest_episode(self.motion, _excess(self.growth), self.regime, proof=False)
        return replace(self, episode=episode)

    @property
    def estimator(self) -> str | None:
        """Which one judges it. Without a tangent vector, chaos can't be told from a change."""
        if self.sampling is None:
            return CHANGING if self.regime.changing else DURATION
        return None if self.regime.changing else TRACKS

    @property
    def is_held(self) -> Bools:
        """For the whole time, or in a galaxy that changes, at its end."""
        return (
            self.episode.swings.last if self.regime.changing else self.episode.swings.share
        ) == 1

    @property
    def too_short(self) -> Bools:
        return ~(self.motion.periods >= FEWEST_PERIODS)

    @property
    def label(self) -> Ints:
        return np.select([self.growth.chaotic, self.is_held], [CHAOTIC, TRAPPED], UNTRAPPED)

    @property
    def held_by_bar(self) -> Bools:
        """Whether one of a rotating bar's own resonances holds it."""
        rotates = self.motion.history.pattern_speed != 0
        return (
            rotates
            & self.motion.goes_round
            & self.episode.usual
            & (self.episode.relation[:, 1] != 0)
        )

    @property
    def stalled(self) -> Bools:
        """Whether a low-order angle has not turned, or any has swung too little to tell."""
        return (self.label == UNTRAPPED) & ((self.episode.nearest_slip < 1) | self.episode.unproven)

    def inertial(self, gains: Floats) -> Floats:
        """Return the turns of the three phases, with a tube's azimuth on fixed axes."""
        motion, found = self.motion, gains.copy()
        pattern = motion.history.change_of(motion.history.pattern_angle) / (2 * np.pi)
        found[1] = np.where(motion.goes_round, motion.sense * gains[1] + pattern, gains[1])
        return found

    @functools.cached_property
    def drifts(self) -> Floats:
        """The relative change of each frequency between the halves (Laskar 1990): (3, N)."""
        whole, early, late = map(self.inertial, self.motion.binned.gains)
        # An azimuth that hardly advances has no frequency of its own to be measured against.
        drifts = np.abs(late - early) / np.maximum(np.abs(whole), self.motion.periods / 4)
        drifts[0] *= self.motion.usable[0]
        return drifts

    @property
    def _begun(self) -> Floats:
        """The share of the time that was followed before the hold."""
        swings = self.episode.swings
        return 1 - swings.last if self.motion.history.backward else swings.first

    def _growth_while_held(self) -> Floats:
        """Neighbours share a hold for as long as the tangent vector has grown little."""
        share = self.episode.swings.share
        found = np.full((len(_OF_THE_HOLD), len(share)), np.nan)
        if (held := share > 0).any():
            moments = self._begun + np.array([0 * share, np.minimum(share, LEAST_SHARE), share])
            found[:, held] = self.motion.history[held].greatest_growth(moments[:, held])
        return found

    def table(self, kind: str) -> Floats:
        """Return the features that one estimator is fitted on, as columns."""
        features = self.features
        return np.column_stack([features[name] for name in FEATURE_NAMES[kind]])

    @functools.cached_property
    def features(self) -> dict[str, Floats]:
        motion, growth, episode, swings = (
            self.motion,
            self.growth,
            self.episode,
            self.episode.swings,
        )
        periods, order = motion.periods, np.abs(episode.relation).sum(axis=1)
        _, early, late = motion.binned.gains
        change = np.abs(np.sum(episode.relation.T * (late - early), axis=0))
        slowest, gap = (np.minimum(rate, periods) for rate in wobble_rates(motion, episode))
        of_episode = {
            "order": order,
            "terms": np.count_nonzero(episode.relation, axis=1),
            "radial_factor": episode.relation[:, 0],
            "usual": episode.usual,
            "closings": decades(periods / np.maximum(episode.closing, 1)),
            "reversals": swings.reversals,
            "swing": decades(swings.swing),
            "swing_per_order": decades(swings.swing / np.maximum(order, 1)),
            "swing_over_wobble": decades(swings.swing) - decades(swings.wobble),
            "libration": decades(swings.period * periods / np.maximum(episode.closing, 1)),
            "slip": decades(episode.slip),
            "slip_over_swing": decades(episode.slip) - decades(swings.swing),
            "net_over_swing": decades(swings.net) - decades(swings.swing),
            "chance": decades(episode.slip / periods * order**2),
            "change": decades(change),
            "centred": swings.centred,
            "offset": decades(offsets(episode.relation, swings)),
            "first": swings.first,
            "last": swings.last,
            "begun": self._begun,
            "slowest_wobble": np.log10(slowest / np.maximum(swings.reversals, 1)),
            "wobble_gap": np.log10(gap + 1e-3),
            "relative_wobble_gap": np.log10(gap * swings.period + 1e-5),
        }
        features = {
            "log_periods": np.log2(periods),
            "by_definition": self.label,
            "family": motion.family,
            "phases": motion.usable.sum(axis=0),
            "azimuth_counts": motion.usable[1],
            "pattern": decades(motion.history.pattern_speed * motion.history.span / periods),
            **{name: getattr(growth, name) for name in _OF_THE_TANGENT},
            "share": swings.share,
            "drift": decades(self.drifts.max(axis=0)),
            "drift_in_turns": decades(self.drifts.max(axis=0) * periods),
            "nearest_slip": decades(np.minimum(episode.nearest_slip, 1e3)),
            "least_range": decades(np.minimum(episode.least_range, 10)),
            "evenness": motion.radial.evenness,
            "clearance": motion.radial.clearance,
            "forced": motion.forced,
            "elongated": motion.elongated,
            **{f"held_{name}": np.where(order > 0, v, np.nan) for name, v in of_episode.items()},
        }
        features |= {"just_caught": episode.just_caught, "unproven": episode.unproven}
        features["backward"] = np.full(len(periods), motion.history.backward)
        if self.sampling is None:
            features |= dict(zip(_OF_THE_HOLD, self._growth_while_held(), strict=True))
        else:
            drifts = zip(("first", "second", "third"), decades(self.drifts), strict=True)
            features |= {f"{which}_drift": drift for which, drift in drifts}
            features |= chaos_features(motion, self.sampling)
        return {name: np.asarray(values, float) for name, values in features.items()}
