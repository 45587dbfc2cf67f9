"""The share of a system's mass in each class, with the paper's Dirichlet posterior."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._errors import InputError, printable
from orbitsieve._labels import CHAOTIC, CLASSES, NO_LABEL, TRAPPED, UNTRAPPED, label_code
from orbitsieve.geometry._verdicts import CONFIDENT
from orbitsieve.population._draws import LABEL, Draws, Movements
from orbitsieve.population._sample import ErrorBudget, Sample
from orbitsieve.population._shares import Grouping, Share, shares_of
from orbitsieve.population._tables import Cells, aligned, error_cells, error_header, share_cells

DEFAULT_ALPHA = 1 / 3
DEFAULT_CREDIBILITY = 0.95
_MOST_SHOWN = 8  # resonances in a printed table
_USUAL_DOUBT = 0.2  # the mean chance that an uncertain orbit is of another class
_MEMBERS = {
    "untrapped": [UNTRAPPED],
    "trapped": [TRAPPED],
    "chaotic": [CHAOTIC],
    "regular": [UNTRAPPED, TRAPPED],
}


@dataclass(frozen=True)
class Fraction:
    """The posterior of one mass fraction.

    Attributes
    ----------
    count : int
        Orbits in the class.
    mean, std : float
    interval : (float, float)
        The equal-tailed credible interval; from 0 to `upper_limit` if `count` is 0. It and `std`
        are of the sampling alone.
    upper_limit : float or None
        The one-sided limit, given only if `count` is 0.
    doubt_range : (float, float)
        The mean if none of the uncertain orbits belonged to the class, and if all of them did.
    error : ErrorBudget
        The error to publish, with its own interval.
    """

    count: int
    mean: float
    std: float
    interval: tuple[float, float]
    upper_limit: float | None
    doubt_range: tuple[float, float]
    error: ErrorBudget | None = None


@dataclass(frozen=True)
class Noise:
    """What a potential's particle noise does to the labels of some of the orbits.

    They were classified again, in the potential of a quarter of the particles.

    Attributes
    ----------
    orbits : int
        How many have a label in both potentials.
    changed : float
        The share of their mass whose label changes.
    untrapped, trapped, chaotic : float
        How far each of their fractions moves.
    """

    orbits: int
    changed: float
    untrapped: float
    trapped: float
    chaotic: float

    def __str__(self) -> str:
        if not self.orbits:
            return "particle noise: not known, as none of these orbits was classified twice"
        return (
            f"particle noise: with a quarter of the particles, {self.changed:.1%} of "
            f"{self.orbits:,} labels change; xi_t moves by {self.trapped:+.3f}, and xi_c by "
            f"{self.chaotic:+.3f}"
        )


@dataclass(frozen=True)
class Xi:
    """The mass fractions of a sample of orbits.

    Attributes
    ----------
    untrapped, trapped, chaotic, regular : Fraction
        xi_u, xi_t, xi_c, and xi_r = xi_u + xi_t.
    chaotic_within : Fraction or None
        The orbits whose chaos shows by the time `within`.
    trapped_within : Fraction or None
        The trapped orbits whose libration period is under `within`. Those whose period is not
        known are left out of its count, and widen its error upwards.
    labelled, left_out, uncertain : int
        Orbits counted, orbits with no label or no usable weight, and counted orbits in doubt.
    effective_size : float
        The number of equal weights that would carry as much information (Kish 1965).
    noise : Noise or None
        Given if particles made the potential.
    resonances, families : dict of Share, or None
        Over a stated duration, the shares of the whole mass by the columns `resonance` and
        `family`. The families are followed by x1, x2 and peanut, which are parts of `bar`.
    """

    untrapped: Fraction
    trapped: Fraction
    chaotic: Fraction
    regular: Fraction
    chaotic_within: Fraction | None
    within: float | None
    labelled: int
    left_out: int
    uncertain: int
    weighted: bool
    effective_size: float
    alpha: float
    credibility: float
    trapped_within: Fraction | None = None
    noise: Noise | None = None
    resonances: dict[str, Share] | None = None
    families: dict[str, Share] | None = None

    def summary(self) -> dict[str, Any]:
        """Return the estimates as plain values, ready for JSON."""
        return asdict(self)

    def __str__(self) -> str:
        lines = [*aligned(xi_rows(self)), xi_footnote(self)]
        if not self.labelled:
            lines = [f"No orbit can be counted, so there is no xi ({self.left_out:,} left out)."]
        for table in share_tables(self):
            lines += ["", *aligned(table)]
        return "\n".join(lines)


def whole_interval(part: Fraction | Share) -> tuple[float, float]:
    return part.error.interval if part.error else part.interval


def share_tables(xi: Xi, most: int = _MOST_SHOWN) -> list[Cells]:
    titled = {"resonance": xi.resonances, "family": xi.families}
    return [
        share_cells(title, shares, xi.credibility, most)
        for title, shares in titled.items()
        if shares
    ]


def xi_rows(xi: Xi) -> Cells:
    named = {f"xi_{name[0]} {name}": getattr(xi, name) for name in _MEMBERS}
    if xi.chaotic_within:
        named[f"xi_c by t = {xi.within:g}"] = xi.chaotic_within
    if xi.trapped_within:
        named[f"xi_t by t = {xi.within:g}"] = xi.trapped_within
    errors = error_header((part.error for part in named.values()), xi.credibility)
    return [["", "count", "xi", *errors]] + [
        [title, f"{part.count}", f"{part.mean:.5f}", *error_cells(part.error, errors, 5)]
        for title, part in named.items()
    ]


def _is_biased(error: ErrorBudget) -> bool:
    """Whether its bias matters, and is over twice the scatter that is the rest of that part."""
    return abs(error.bias or 0) > max(error.sampling, 0.9 * (error.measurement or 0))


def xi_footnote(xi: Xi) -> str:
    weights = f"; weighted, effective size {xi.effective_size:,.1f}" if xi.weighted else ""
    lines = [
        f"{xi.labelled:,} orbits counted, {xi.uncertain:,} of them uncertain; "
        f"{xi.left_out:,} left out{weights}"
    ]
    parts = {f"xi_{name[0]}": getattr(xi, name) for name in CLASSES} | (xi.resonances or {})
    errors = ((printable(name)[:48], part.error) for name, part in parts.items() if part.count)
    biased = [f"{name} by {e.bias:+.3f}" for name, e in errors if e and _is_biased(e)]
    if biased:
        shifts = ", ".join(biased[:_MOST_SHOWN])
        lines.append(f"bias: the catalogue's errors shift {shifts}; the intervals allow for that")
    return "\n".join([*lines, *[str(xi.noise)] * bool(xi.noise)])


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
    codes = label_codes(labels)
    return xi_of_codes(
        codes, weights, uncertain, chaos_onset, libration_period, within, alpha, credibility
    )


def xi_of_codes(
    codes: Ints,
    weights: Any,
    uncertain: Any,
    chaos_onset: Any,
    libration_period: Any,
    within: float | None,
    alpha: float,
    credibility: float,
    with_fewer: Ints | None = None,
    groupings: Mapping[str, list[Grouping]] | None = None,
    probabilities: Floats | None = None,
    draws: Draws | None = None,
) -> Xi:
    """`with_fewer` holds labels from the potential of fewer particles.

    `groupings` holds the columns from which the shares by resonance and by family are made.
    """
    check_prior(alpha, credibility)
    weight = _per_orbit("weights", weights, 1.0, len(codes))
    doubtful = _per_orbit("uncertain", uncertain, 0.0, len(codes)) > 0
    used = (codes != NO_LABEL) & np.isfinite(weight) & (weight >= 0)
    used &= np.any(weight[used] > 0)
    sample = Sample(weight[used], alpha, credibility, probabilities is not None)
    odds = _odds(
        codes[used], doubtful[used], None if probabilities is None else probabilities[used]
    )
    classes = _Classes(sample, codes[used], doubtful[used], odds, draws and draws[used])
    parts = [classes.fraction(members) for members in _MEMBERS.values()]
    in_time = librating = None
    if within is not None and chaos_onset is None and libration_period is None:
        raise InputError(
            "xi within a time needs chaos_onset or libration_period; "
            "classify with --lyapunov and --properties"
        )
    if within is not None and chaos_onset is not None:
        onset = _per_orbit("chaos_onset", chaos_onset, np.nan, len(codes))[used]
        in_time = classes.fraction([CHAOTIC], np.abs(onset) <= within)
    if within is not None and libration_period is not None:
        period = _per_orbit("libration_period", libration_period, np.nan, len(codes))[used]
        librating = classes.fraction([TRAPPED], period <= within, np.isnan(period))
    twice = weight[used] * (False if with_fewer is None else with_fewer[used] != NO_LABEL)
    about = sample, 1 - odds.max(axis=1), classes.draws, twice / (twice.sum() or 1)
    shares: dict[str, Any] = {
        key: {
            name: share for g in own for name, share in shares_of(g.of_rows(used), *about).items()
        }
        for key, own in (groupings or {}).items()
    }
    return Xi(
        parts[0],
        parts[1],
        parts[2],
        parts[3],
        chaotic_within=in_time,
        trapped_within=librating,
        within=within,
        labelled=int(used.sum()),
        left_out=int((~used).sum()),
        uncertain=int(doubtful[used].sum()),
        weighted=weights is not None,
        effective_size=sample.size,
        alpha=alpha,
        credibility=credibility,
        noise=None if with_fewer is None else _noise(codes[used], with_fewer[used], weight[used]),
        **shares,
    )


def _noise(codes: Ints, with_fewer: Ints, weight: Floats) -> Noise:
    both = (with_fewer != NO_LABEL) & (weight > 0)
    share = weight[both] / weight[both].sum()
    first, second = (np.bincount(labels[both], share, 3) for labels in (codes, with_fewer))
    return Noise(len(share), float(share @ (codes != with_fewer)[both]), *(second - first).tolist())


def check_prior(alpha: float, credibility: float) -> None:
    if not 0 < alpha < np.inf:
        raise InputError(f"alpha must be a positive number, not {alpha}")
    if not 0 < credibility < 1:
        raise InputError(f"credibility must lie between 0 and 1, such as 0.95, not {credibility}")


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
    sample: Sample
    codes: Ints
    doubtful: Bools
    odds: Floats
    draws: Draws | None

    def fraction(
        self, classes: list[int], in_time: Bools | bool = True, unknown: Bools | bool = False
    ) -> Fraction:
        """Return that of some classes, or of those of their orbits that show it `in_time`."""
        sample, inside = self.sample, np.isin(self.codes, classes)
        member, unknown = inside & in_time, inside & unknown
        # An orbit that enters the class is taken to show it in time as often as the others do.
        scale = np.where(inside, member, member.sum() / inside.sum() if inside.any() else 1.0)
        chance = self.odds[:, classes].sum(axis=1)
        excess = (chance - inside) * scale
        lean, unsure = float(sample.share @ excess), float(sample.share @ unknown)
        names, moved = [CLASSES[code] for code in classes], Movements()
        if self.draws:
            moved = self.draws.movements(LABEL, names, member, sample.share, scale[:, None])
        posterior = sample.posterior(member, len(classes))
        interval = posterior.interval(sample.credibility)
        fewest, most = (
            sample.posterior(own, len(classes)).mean
            for own in (member & ~self.doubtful, member | self.doubtful | unknown)
        )
        return Fraction(
            int(member.sum()),
            posterior.mean,
            posterior.variance**0.5,
            interval,
            None if member.any() else interval[1],
            (fewest, most),
            sample.budget(posterior, np.abs(excess), moved, lean, unsure),
        )
