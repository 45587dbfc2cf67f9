"""The share of a system's mass in each class, with the paper's Dirichlet posterior."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Bools, Floats, Ints
from orbitsieve._errors import InputError
from orbitsieve._labels import CHAOTIC, NO_LABEL, TRAPPED, UNTRAPPED, label_code
from orbitsieve.population._beta import beta_quantile
from orbitsieve.population._shares import Grouping, Share, share_rows, shares_of

DEFAULT_ALPHA = 1 / 3
DEFAULT_CREDIBILITY = 0.95
_MOST_SHOWN = 8  # resonances in a printed table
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
        The equal-tailed credible interval; from 0 to `upper_limit` if `count` is 0.
    upper_limit : float or None
        The one-sided limit, given only if `count` is 0.
    doubt_range : (float, float)
        The mean if none of the uncertain orbits belonged to the class, and if all of them did.
    """

    count: int
    mean: float
    std: float
    interval: tuple[float, float]
    upper_limit: float | None
    doubt_range: tuple[float, float]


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
        known are left out of its count, and widen its doubt range.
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
        layout = "{:<18}{:>9}{:>9}{:>9}{:>21}{:>21}"
        lines = [*(layout.format(*row) for row in xi_rows(self)), xi_footnote(self)]
        if not self.labelled:
            lines = [f"No orbit has a label, so there is no xi ({self.left_out:,} left out)."]
        for table in share_tables(self):
            width = max(29, *(len(row[0]) for row in table))
            layout = f"{{:<{width}}}" + "{:>7}{:>9}{:>9}{:>21}{:>16}"
            lines += ["", *(layout.format(*row).rstrip() for row in table)]
        return "\n".join(lines)


def share_tables(xi: Xi, most: int = _MOST_SHOWN) -> list[list[list[str]]]:
    titled = {"resonance": xi.resonances, "family": xi.families}
    return [
        share_rows(title, shares, xi.credibility, most)
        for title, shares in titled.items()
        if shares
    ]


def xi_rows(xi: Xi) -> list[list[str]]:
    """Return the table as text cells, its header first."""
    named = [(f"xi_{name[0]} {name}", getattr(xi, name)) for name in _MEMBERS]
    if xi.chaotic_within:
        named.append((f"xi_c by t = {xi.within:g}", xi.chaotic_within))
    if xi.trapped_within:
        named.append((f"xi_t by t = {xi.within:g}", xi.trapped_within))
    rows = [["", "count", "xi", "std", f"{xi.credibility * 100:g}% interval", "doubt range"]]
    for title, part in named:
        span = "{:.5f} to {:.5f}".format
        interval = f"< {part.upper_limit:.3g}" if part.upper_limit else span(*part.interval)
        numbers = [f"{part.count}", f"{part.mean:.5f}", f"{part.std:.5f}"]
        rows.append([title, *numbers, interval, span(*part.doubt_range)])
    return rows


def xi_footnote(xi: Xi) -> str:
    weights = f"; weighted, effective size {xi.effective_size:,.1f}" if xi.weighted else ""
    return (
        f"{xi.labelled:,} orbits counted, {xi.uncertain:,} of them uncertain; "
        f"{xi.left_out:,} left out{weights}"
    ) + (f"\n{xi.noise}" if xi.noise else "")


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
) -> Xi:
    """`with_fewer` holds labels from the potential of fewer particles.

    `groupings` holds the columns from which the shares by resonance and by family are made.
    """
    check_prior(alpha, credibility)
    weight = _per_orbit("weights", weights, 1.0, len(codes))
    doubtful = _per_orbit("uncertain", uncertain, 0.0, len(codes)) > 0
    used = (codes != NO_LABEL) & np.isfinite(weight) & (weight >= 0)
    used &= np.any(weight[used] > 0)
    sample = _Sample(weight[used], doubtful[used], alpha, credibility)
    parts = [sample.fraction(np.isin(codes[used], m), len(m)) for m in _MEMBERS.values()]
    in_time = librating = None
    if within is not None and chaos_onset is None and libration_period is None:
        raise InputError(
            "xi within a time needs chaos_onset or libration_period; "
            "classify with --lyapunov and --properties"
        )
    if within is not None and chaos_onset is not None:
        onset = _per_orbit("chaos_onset", chaos_onset, np.nan, len(codes))
        in_time = sample.fraction(((codes == CHAOTIC) & (np.abs(onset) <= within))[used], 1)
    if within is not None and libration_period is not None:
        period = _per_orbit("libration_period", libration_period, np.nan, len(codes))[used]
        trapped = codes[used] == TRAPPED
        librating = sample.fraction(trapped & (period <= within), 1, trapped & np.isnan(period))
    twice = weight[used] * (False if with_fewer is None else with_fewer[used] != NO_LABEL)
    shares: dict[str, Any] = {
        name: shares_of(own, used, partial(sample.fraction, classes=1), twice / (twice.sum() or 1))
        for name, own in (groupings or {}).items()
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


class _Sample:
    def __init__(self, weight: Floats, doubtful: Bools, alpha: float, credibility: float) -> None:
        self.share = weight / weight.sum() if len(weight) else weight
        self.size = float(1 / np.sum(self.share**2)) if len(weight) else 0.0
        if len(weight) and np.ptp(weight) == 0:
            self.size = float(len(weight))
        self.doubtful, self.alpha, self.credibility = doubtful, alpha, credibility

    def mean(self, member: Bools, classes: int) -> float:
        seen = self.size * self.share[member].sum()
        return float((classes * self.alpha + seen) / (3 * self.alpha + self.size))

    def fraction(self, member: Bools, classes: int, unknown: Bools | bool = False) -> Fraction:
        mean, seen = self.mean(member, classes), self.share[member].sum()
        # A class of unusually heavy orbits is known less well than the overall size suggests.
        variance = np.sum((self.share * (member - seen)) ** 2)
        mixed = 1e-12 < seen < 1 - 1e-12
        size = min(self.size, seen * (1 - seen) / variance) if mixed else self.size
        strength = 3 * self.alpha + size
        tail = (1 - self.credibility) / 2
        low, high, limit = (
            beta_quantile(mean * strength, (1 - mean) * strength, share)
            for share in (tail, 1 - tail, self.credibility)
        )
        count = int(member.sum())
        return Fraction(
            count,
            mean,
            float(np.sqrt(mean * (1 - mean) / (strength + 1))),
            (low, high) if count else (0.0, limit),
            None if count else limit,
            (
                self.mean(member & ~self.doubtful, classes),
                self.mean(member | self.doubtful | unknown, classes),
            ),
        )
