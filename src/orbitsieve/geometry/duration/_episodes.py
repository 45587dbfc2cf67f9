"""Which resonance holds an orbit longest, and which of the usual ones is nearest."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._labels import OrbitFamily
from orbitsieve.classifier._fractions import LARGEST_DENOMINATOR
from orbitsieve.classifier._swings import Swings, swings_of
from orbitsieve.geometry.duration._motion import Motion
from orbitsieve.geometry.duration._radial import SLOW_BEAT
from orbitsieve.geometry.duration._restoring import is_restored

FEWEST_PERIODS = 8  # in fewer, not even an angle of the lowest order can swing
# The angle of a chaotic orbit wanders, and pauses by chance for a shorter share of the time.
LEAST_SHARE = 0.2
# With this many reversals, a libration has next to no trend, and even one whole swing under this.
_STAIRS, _CLIMBING = 4, 0.65
_WANDERING = 1.0  # an excess of the tangent vector that a regular orbit seldom reaches
_HIGHEST_ORDER = 24  # of |l| + |m|, as in the long run
# Relations lie the closer the higher their order. With |l| + |m| up to this times the root of the
# number of periods, an orbit comes within a turn of about one by chance.
_RESOLVED = 0.8
_PAIRS = np.array(
    [
        (first, second)
        for first in range(LARGEST_DENOMINATOR + 1)
        for second in range(-_HIGHEST_ORDER, _HIGHEST_ORDER + 1)
        if (first > 0 or second > 0) and (not second or first + abs(second) <= _HIGHEST_ORDER)
    ]
)
# The combinations at whose rates any orbit's phases wobble most. Symmetry makes m and n even.
_WOBBLES = np.array(
    [
        (first, second, third)
        for first, second, third in product(range(5), *[range(-4, 5, 2)] * 2)
        if (first, second, third) > (0, 0, 0) and first + abs(second) + abs(third) <= 8
    ]
)


class Regime(NamedTuple):
    """What differs in a galaxy that changes."""

    changing: bool = False  # what holds an orbit at the end then comes first
    lopsided: bool = False  # whether the figure drives the radius at any m, and not only at 2
    second: bool = False  # whether another figure leads, and has named all but this one's own


STEADY = Regime()


@dataclass(frozen=True)
class Episode:
    """Of N orbits. Where no resonance holds one, its relation is zero."""

    relation: Ints  # (N, 3)
    swings: Swings
    closing: Ints  # the radial periods in which the resonant orbit closes
    usual: Bools
    slip: Floats  # the turns that the angle would make in the whole time, at its mean rate
    nearest: Ints  # (N, 3): the usual relation that slips least
    nearest_slip: Floats
    least_range: Floats  # of any angle that was tried, and did not hold it
    just_caught: Bools  # whether an angle swings at the end, but has not for long enough
    unproven: Bools  # whether one swings throughout, but shows no restoring force
    too_slow: Bools  # whether one swings at the end, as would be proof only in a steady galaxy


def closing_periods(relation: Ints, goes_round: Bools) -> Ints:
    """The galaxy's symmetries halve an even number of them for a tube about z."""
    factors = np.abs(relation[..., 1:])
    halved = goes_round[..., None] & (factors % 2 == 0)
    return np.maximum(np.where(halved, factors // 2, factors).max(axis=-1), 1)


class _Angles(NamedTuple):
    """Resonant angles that are to be followed. An orbit may have any number of them."""

    orbit: Ints
    relation: Ints  # (angles, 3)
    usual: Bools
    precedence: Floats
    closing: Ints
    slip: Floats
    in_part: Bools  # whether it may hold its orbit for just a part of the time


def longest_episode(motion: Motion, excess: Floats, regime: Regime, proof: bool = True) -> Episode:
    """Follow every angle that may librate, and return the one that does so best for each orbit.

    `excess` is that of the tangent vector over linear growth, and NaN where it is not known.
    Without `proof` of a restoring force, any swing counts.
    """
    irregular, wandering = excess > _WANDERING, ~(excess <= _WANDERING) | regime.changing
    count, angles = len(motion.periods), _angles_to_try(motion, wandering, regime)
    orbit, relation, latest = (
        angles.orbit,
        angles.relation,
        LEAST_SHARE if regime.changing else np.inf,
    )
    swings = swings_of(
        motion.binned, orbit, relation, angles.closing, angles.in_part.astype(int), latest
    )
    real = ~_is_only_driven(motion, angles, swings, regime) & ~_only_wobbles(swings, regime)
    strong = angles.precedence > 0
    symmetric = (relation[:, 1] == 0) | (not regime.lopsided)
    proven = _needs_no_proof(motion, angles, swings, irregular, regime) | (not proof)
    proven |= is_restored(relation, swings, strong, regime.changing, symmetric)
    held = real & proven & (swings.share >= LEAST_SHARE)
    at_the_end = (swings.last == 1) & regime.changing
    restored_if_steady = is_restored(relation, swings, strong, False, symmetric)

    def any_of(chosen: Bools) -> Bools:
        return np.bincount(orbit[chosen], minlength=count) > 0

    least_range = np.full(count, np.inf)
    np.minimum.at(least_range, orbit[~held], swings.range[~held])
    rank = swings.share + angles.precedence + at_the_end - 1e-4 * np.abs(relation).sum(axis=1)
    ranked, best = np.flatnonzero(held)[np.argsort(rank[held], kind="stable")], np.full(count, -1)
    np.maximum.at(best, orbit[ranked], np.arange(len(ranked)))
    best = np.append(ranked, -1)[best]

    def of_best(values: Array) -> Array:
        """An orbit that nothing holds gets zeros."""
        return np.concatenate([values, np.zeros((1, *values.shape[1:]), values.dtype)])[best]

    return Episode(
        of_best(relation),
        Swings(*map(of_best, vars(swings).values())),
        of_best(angles.closing),
        of_best(angles.usual),
        of_best(angles.slip),
        *_nearest(motion),
        least_range,
        just_caught=any_of(at_the_end & ~held & real & (proven | strong)),
        unproven=any_of(real & ~proven & (swings.share == 1)),
        too_slow=any_of(at_the_end & real & ~proven & restored_if_steady),
    )


def _angles_to_try(motion: Motion, wandering: Bools, regime: Regime) -> _Angles:
    """Only a `wandering` orbit, or one at a bar's resonance, can be held for just a while."""
    gains = motion.binned.gains[0].T
    (own, kind), (rare_orbit, rare) = np.nonzero(motion.has_usual), _near_relations(motion, gains)
    orbit, relation = np.append(own, rare_orbit), np.vstack([np.array(motion.usual)[kind], rare])
    usual, goes_round = np.arange(len(orbit)) < len(own), motion.goes_round[orbit]
    precedence = np.append(motion.precedence[kind], np.zeros(len(rare)))
    closing, slip = (
        closing_periods(relation, goes_round),
        np.abs(np.sum(relation * gains[orbit], 1)),
    )
    with_bar = usual & goes_round & (relation[:, 2] == 0)
    in_part = usual & wandering[orbit] | with_bar
    tried = _is_meaningful(motion, orbit, relation) & (in_part | (slip < 1))
    tried &= (with_bar | (not regime.second)) & (motion.periods[orbit] >= FEWEST_PERIODS * closing)
    return _Angles(
        *(v[tried] for v in (orbit, relation, usual, precedence, closing, slip, in_part))
    )


def _is_only_driven(motion: Motion, angles: _Angles, swings: Swings, regime: Regime) -> Bools:
    """Far from resonance a Lindblad angle is bounded too, by the forcing, but swings quickly."""
    orbit, relation = angles.orbit, angles.relation
    driven = is_lindblad(relation, motion.goes_round[orbit])
    if regime.lopsided:
        driven = motion.goes_round[orbit] & (relation[:, 0] == 1) & (relation[:, 2] == 0)
    return (
        driven & (swings.period * motion.periods[orbit] < 1 / SLOW_BEAT) & ~motion.elongated[orbit]
    )


def _needs_no_proof(
    motion: Motion, angles: _Angles, swings: Swings, irregular: Bools, regime: Regime
) -> Bools:
    """Return the angles whose swings nothing but their own resonance can explain."""
    orbit, goes_round = angles.orbit, motion.goes_round[angles.orbit]
    corotation = goes_round & np.all(angles.relation == (0, 1, 0), axis=1)
    follows_bar = is_lindblad(angles.relation, goes_round) & motion.elongated[orbit]
    # With steady frequencies, only a slow beat could turn an angle round. That takes a third
    # frequency, and is too weak to turn one of the bar's own.
    throughout = (swings.share == 1) & (not regime.changing)
    no_third = ~(motion.usable[1] & motion.usable[2])[orbit]
    slow_and_strong = (angles.precedence > 0) & (swings.reversals == 1) & ~irregular[orbit]
    return corotation | follows_bar | throughout & (no_third | slow_and_strong)


def _only_wobbles(swings: Swings, regime: Regime) -> Bools:
    """An angle that turns slowly also swings back, wherever another figure shakes it."""
    climbing = (swings.reversals >= _STAIRS) & (swings.trend > _CLIMBING)
    return regime.changing & climbing | regime.second & (swings.reversals < _STAIRS - 1)


def wobble_rates(motion: Motion, episode: Episode) -> tuple[Floats, Floats]:
    """Return the slowest wobble, and how near the swing comes to any, in turns in the whole time.

    A libration has a rate of its own. A swing at the rate of a wobble may be nothing more.
    """
    rates = np.abs(np.sum(motion.binned.gains[0].T[:, None] * _WOBBLES, axis=2))
    own = np.all(np.cross(episode.relation[:, None], _WOBBLES) == 0, axis=2)
    absent = np.any(~motion.usable.T[:, None] & (_WOBBLES != 0), axis=2)
    odd = (motion.family == OrbitFamily.BOX)[:, None] & (_WOBBLES[:, 0] % 2 == 1)
    rates[own | absent | odd] = np.inf
    return rates.min(axis=1), np.abs(rates - 1 / episode.swings.period[:, None]).min(axis=1)


def _near_relations(motion: Motion, gains: Floats) -> tuple[Ints, Ints]:
    """Return the orbits and the relations whose angles make less than a turn, on average."""
    order = np.abs(_PAIRS).sum(axis=1)
    pairs = _PAIRS[order <= motion.periods.max() / 2]
    in_plane = gains[:, :1] * pairs[:, 0] + gains[:, 1:2] * pairs[:, 1]
    vertical = np.where(motion.usable[2], gains[:, 2], np.inf)[:, None]
    third = np.rint(-in_plane / vertical)
    orbit, which = np.nonzero(np.abs(in_plane + third * gains[:, 2:]) < 1)
    relation = np.column_stack([pairs[which], third[orbit, which]]).astype(np.int64)
    order, periods = np.abs(relation[:, :2]).sum(axis=1), motion.periods[orbit]
    resolved = order <= np.where(relation[:, 1] == 0, periods / 2, _RESOLVED * np.sqrt(periods))
    listed = np.all(relation[:, None] == motion.usual, axis=2) & motion.has_usual[orbit]
    kept = resolved & (np.gcd.reduce(relation, axis=1) == 1) & ~listed.any(axis=1)
    # One phase alone is a resonance only at corotation, which is among the usual ones.
    kept &= np.count_nonzero(relation, axis=1) > 1
    return orbit[kept], relation[kept]


def is_lindblad(relation: Ints, goes_round: Bools) -> Bools:
    return goes_round & np.all(np.abs(relation) == (1, 2, 0), axis=1)


def _is_meaningful(motion: Motion, orbit: Ints, relation: Ints) -> Bools:
    lindblad = is_lindblad(relation, motion.goes_round[orbit])
    usable = np.all(motion.usable.T[orbit] | (relation == 0), axis=1)
    only_forced = motion.forced[orbit] & (relation[:, 0] != 0) & ~lindblad
    at_rest = lindblad & (motion.history.pattern_speed[orbit] == 0)
    # As in the long run, a 2:1 island counts as untrapped.
    two_to_one = motion.goes_round[orbit] & np.all(relation == (1, 0, -2), axis=1)
    return usable & ~only_forced & ~at_rest & ~two_to_one


def _nearest(motion: Motion) -> tuple[Ints, Floats]:
    """Beside a rotating bar it is one of the bar's own, which are those that have precedence."""
    usual, gains = np.array(motion.usual), motion.binned.gains[0].T
    slips, rows = np.abs(np.sum(usual * gains[:, None], axis=2)), np.arange(len(gains))
    known = motion.has_usual & np.all(motion.usable.T[:, None] | (usual == 0), axis=2)
    leading = known & (motion.precedence > 0)
    slips[~np.where(leading.any(axis=1, keepdims=True), leading, known)] = np.inf
    which = slips.argmin(axis=1)
    return usual[which] * known.any(axis=1)[:, None], slips[rows, which]
