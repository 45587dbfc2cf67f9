"""Counting labelled orbits, and the paper's Dirichlet posterior for each class's share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve._labels import CHAOTIC, CLASSES, NO_LABEL, TRAPPED, UNTRAPPED, label_code
from orbitsieve.geometry._verdicts import CONFIDENT
from orbitsieve.population._draws import LABEL, Draws, movements_in
from orbitsieve.population._sample import Sample, count_members
from orbitsieve.population._shares import Grouping, count_names, shares_of
from orbitsieve.population._tally import Counter, Tally
from orbitsieve.population._xi import (
    DEFAULT_ALPHA,
    DEFAULT_CREDIBILITY,
    MEMBERS,
    Fraction,
    Noise,
    Xi,
    check_prior,
)

_USUAL_DOUBT = 0.2  # the mean chance that an uncertain orbit is of another class


@dataclass(frozen=True)
class Census:
    """All that xi needs to know of some orbits. Those of the blocks of one table add up."""

    tally: Tally
    within: float | None
    weighted: bool
    judged: bool  # whether a model gave the labels
    columns: dict[str, list[str]]  # from which the shares by resonance and by family are made
    galaxies: int  # among the draws

    def __add__(self, other: "Census") -> "Census":
        return replace(self, tally=self.tally + other.tally)

    def xi(self, alpha: float = DEFAULT_ALPHA, credibility: float = DEFAULT_CREDIBILITY) -> Xi:
        check_prior(alpha, credibility)
        counted = self.tally if self.tally.mass else Tally()
        sample = Sample(counted, alpha, credibility, self.judged)
        shares: dict[str, Any] = {
            key: {n: s for c in columns for n, s in shares_of(sample, c, self.galaxies).items()}
            for key, columns in self.columns.items()
        }
        if counted.count(None, "unclassed"):
            # Only regular orbits can get a class there, so those are no fair sample.
            sample = Sample(counted := Tally(), alpha, credibility, self.judged)
        fractions: dict[str, Any] = {
            name: self._fraction(sample, name, 1 + (name == "regular"))
            if self.tally.has((name, True), "members")
            else None
            for name in (*MEMBERS, "chaotic_within", "trapped_within")
        }
        labelled = counted.count(None, "mass")
        return Xi(
            **fractions,
            within=self.within,
            labelled=labelled,
            left_out=self.tally.count(None, "rows") - labelled,
            uncertain=counted.count(None, "uncertain"),
            weighted=self.weighted,
            effective_size=sample.size,
            alpha=alpha,
            credibility=credibility,
            noise=_noise(counted) if self.tally.has(None, "changed") else None,
            **shares,
        )

    def _fraction(self, sample: Sample, name: str, classes: int) -> Fraction:
        tally, inside, outside = sample.tally, (name, True), (name, False)
        count, of_class = tally.count(inside, "members"), tally.count(inside, "orbits")
        # An orbit that enters the class is taken to show it in time as often as the others do.
        scale = count / of_class if of_class else 1.0

        def both(what: str, power: int = 1, times: float = scale) -> float:
            return float(
                tally.share(inside, what, power) + times * tally.share(outside, what, power)
            )

        posterior = sample.posterior(inside, classes)
        interval = posterior.interval(sample.credibility)
        moved = movements_in(tally, self.galaxies, {inside: 1.0, outside: scale})
        wrong, unknown = (both("wrong"), both("wrong", 2)), both("unknown")
        return Fraction(
            count,
            posterior.mean,
            posterior.variance**0.5,
            interval,
            None if count else interval[1],
            (sample.mean(both("fewest"), classes), sample.mean(both("most", times=1), classes)),
            sample.budget(posterior, wrong, moved, both("excess"), unknown),
        )


def estimate_xi(
    labels: Any,
    *,
    weights: Any = None,
    uncertain: Any = None,
    chaos_onset: Any = None,
    libration_period: Any = None,
    within: float | None = None,
    alpha: float = DEFAULT_ALPHA,
    credibility: float = DEFAULT_CREDIBILITY,
) -> Xi:
    """Return the mass fractions that a sample of labelled orbits implies.

    With a Dirichlet(alpha, alpha, alpha) prior and n of N orbits in a class, its fraction has the
    posterior Beta(alpha + n, 2 alpha + N - n) (Pascale, Nipoti & Ciotti, section 5.1).

    Parameters
    ----------
    labels : sequence of str, shape (N,)
        "untrapped", "trapped", "chaotic", or empty for an orbit to leave out.
    weights : array_like, shape (N,), optional
        Masses. Orbits whose weight is negative or not finite are left out.
    uncertain : array_like of bool, shape (N,), optional
        The orbits whose label is in doubt.
    chaos_onset, libration_period : array_like, shape (N,), optional
        When each chaotic orbit's chaos shows, and how long each trapped one takes to librate.
    within : float, optional
        Also estimate the fractions for which those are at most this time, in the same units.
    alpha, credibility : float
        The prior's parameter, and the probability that each interval holds.
    """
    census = census_of(
        label_codes(labels), weights, uncertain, chaos_onset, libration_period, within
    )
    return census.xi(alpha, credibility)


def census_of(
    codes: Ints,
    weights: Any = None,
    uncertain: Any = None,
    chaos_onset: Any = None,
    libration_period: Any = None,
    within: float | None = None,
    with_fewer: Ints | None = None,
    groupings: Mapping[str, list[Grouping]] | None = None,
    probabilities: Floats | None = None,
    draws: Draws | None = None,
    unclassed: Bools | None = None,
) -> Census:
    """`with_fewer` holds labels from the potential of fewer particles.

    `groupings` holds the columns from which the shares by resonance and by family are made.
    `unclassed` orbits count in those, though they have no class.
    """
    if within is not None and chaos_onset is None and libration_period is None:
        raise InputError(
            "xi within a time needs chaos_onset or libration_period; "
            "classify with --lyapunov and --properties"
        )
    draws = draws if draws and draws.held.shape[1] else None
    count, unclassed = len(codes), np.zeros(len(codes), bool) if unclassed is None else unclassed
    weight = _per_orbit("weights", weights, 1.0, count)
    used = ((codes != NO_LABEL) | unclassed) & np.isfinite(weight) & (weight >= 0)
    doubtful = _per_orbit("uncertain", uncertain, 0.0, count)[used] > 0
    codes, draws = np.where(unclassed, UNTRAPPED, codes)[used], draws and draws[used]
    odds = _odds(codes, doubtful, None if probabilities is None else probabilities[used])
    tally = Tally(float(weight[used].max(initial=0)), {(None, "rows", 0): count})
    whole = Counter(tally, [None], np.zeros(len(codes), int), weight[used] / (tally.unit or 1))
    whole.add("mass", 1, 0, 1, 2)
    whole.add("uncertain", doubtful, 0)
    whole.add("unclassed", unclassed[used], 0)
    if draws:
        whole.add("drawn", draws.labelled, 1)
    classes = _Classes(whole, codes, doubtful, odds, draws)
    for name, members in MEMBERS.items():
        classes.count(name, members)
    if within is not None and chaos_onset is not None:
        onset = _per_orbit("chaos_onset", chaos_onset, np.nan, count)[used]
        classes.count("chaotic_within", [CHAOTIC], np.abs(onset) <= within)
    if within is not None and libration_period is not None:
        period = _per_orbit("libration_period", libration_period, np.nan, count)[used]
        classes.count("trapped_within", [TRAPPED], period <= within, np.isnan(period))
    twice = np.zeros(len(codes), bool)
    if with_fewer is not None:
        again = with_fewer[used]
        whole.add("twice", twice := (again != NO_LABEL) & (whole.weight > 0), 0, 1)
        whole.add("changed", twice & (again != codes), 1)
        moves = 1.0 * (again[:, None] == np.arange(3)) - (codes[:, None] == np.arange(3))
        whole.add("moves", twice[:, None] * moves, 1)
    for grouping in (one for own in (groupings or {}).values() for one in own):
        count_names(whole, grouping.of_rows(used), 1 - odds.max(axis=1), draws, twice)
    columns = {key: [one.column for one in own] for key, own in (groupings or {}).items()}
    about = weights is not None, probabilities is not None, columns, draws.galaxies if draws else 0
    return Census(tally, within, *about)


def _noise(tally: Tally) -> Noise:
    twice = tally.share(None, "twice") or 1.0
    moves = (np.zeros(3) + tally.share(None, "moves") / twice).tolist()
    return Noise(tally.count(None, "twice"), float(tally.share(None, "changed") / twice), *moves)


def label_codes(labels: Any) -> Ints:
    words: Array = np.ma.filled(np.ma.asarray(labels).astype(object), "").ravel()
    codes = {word: label_code(word) for word in set(words.tolist())}
    return np.fromiter((codes.get(word, NO_LABEL) for word in words), np.int64, len(words))


def _per_orbit(name: str, values: Any, default: float, count: int) -> Floats:
    if values is None:
        return np.full(count, default)
    numbers: Floats = np.ma.filled(
        np.ma.asarray(getattr(values, "value", values), dtype=float), np.nan
    )
    if numbers.shape != (count,):
        raise InputError(f"{name} must have one value for each of the {count:,} labels")
    return numbers


def _odds(codes: Ints, doubtful: Bools, probabilities: Floats | None) -> Floats:
    """Return each orbit's chance of each class: its own probabilities, if they fit its label."""
    own = codes[:, None] == np.arange(3)
    odds = np.where(own, 1.0, 0.0)
    odds[doubtful] = np.where(own[doubtful], 1 - _USUAL_DOUBT, _USUAL_DOUBT / 2)
    if probabilities is not None:
        fits = (probabilities.argmax(axis=1) == codes) & (
            np.abs(probabilities.sum(axis=1) - 1) < 0.01
        )
        # An orbit can be uncertain for a cause that its probabilities know nothing of.
        fits &= ~doubtful | (probabilities.max(axis=1) < CONFIDENT)
        odds[fits] = probabilities[fits].clip(0, 1)
    return odds


@dataclass(frozen=True)
class _Classes:
    whole: Counter
    codes: Ints
    doubtful: Bools
    odds: Floats
    draws: Draws | None

    def count(
        self,
        name: str,
        classes: list[int],
        in_time: Bools | bool = True,
        unknown: Bools | bool = False,
    ) -> None:
        """Count some classes, or those of their orbits that show it `in_time`.

        The orbits inside those classes and those outside are two parts of the tally.
        """
        inside = np.isin(self.codes, classes)
        member, unknown = inside & in_time, inside & unknown
        counter = replace(self.whole, parts=[(name, False), (name, True)], which=inside.astype(int))
        may_count = member | ~inside
        excess = (self.odds[:, classes].sum(axis=1) - inside) * may_count
        count_members(counter, member)
        counter.add("orbits", 1, 0)
        counter.add("excess", excess, 1)
        counter.add("wrong", np.abs(excess), 1, 2)
        counter.add("unknown", unknown, 1)
        counter.add("fewest", member & ~self.doubtful, 1)
        counter.add("most", member | self.doubtful | unknown, 1)
        if draws := self.draws:
            wanted = np.isin(draws.words[LABEL], [CLASSES[code] for code in classes])
            values = wanted[draws.codes[LABEL]] & may_count[:, None]
            draws.count_changes(counter, np.s_[:], values, member.astype(float))
