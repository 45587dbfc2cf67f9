"""The shares of a system's mass in each class, and how they are shown."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from orbitsieve._errors import InputError, printable
from orbitsieve._labels import CHAOTIC, CLASSES, TRAPPED, UNTRAPPED
from orbitsieve.population._sample import ErrorBudget
from orbitsieve.population._shares import Share
from orbitsieve.population._tables import Cells, aligned, error_cells, error_header, share_cells

DEFAULT_ALPHA = 1 / 3
DEFAULT_CREDIBILITY = 0.95
_MOST_SHOWN = 8  # resonances in a printed table
MEMBERS = {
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
    named = {f"xi_{name[0]} {name}": getattr(xi, name) for name in MEMBERS}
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


def check_prior(alpha: float, credibility: float) -> None:
    if not 0 < alpha < np.inf:
        raise InputError(f"alpha must be a positive number, not {alpha}")
    if not 0 < credibility < 1:
        raise InputError(f"credibility must lie between 0 and 1, such as 0.95, not {credibility}")
