"""One share of a sample's mass: its posterior, and an error that covers all that can move it."""

import functools
import math
from collections.abc import Hashable
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Bools, Floats
from orbitsieve.population._beta import beta_quantile
from orbitsieve.population._draws import Movement, Movements
from orbitsieve.population._tally import Counter, Tally

# The probabilities say how far wrong labels cancel. They may misjudge that by this share of the
# wrong labels' mass, which makes the error hold for 95% of the shares in validation.
_UNCANCELLED = 0.2
# The share of a class that may be wrong though the model is sure of it.
_UNNOTICED = 0.004
# Undoing a bias counts each orbit's own scatter again: 1.8 times more at a smooth edge, and 3 times
# in chaos. A second blurring also shifts less than the first did, by about this share.
_UNDOING, _BENDING = 2.0, 0.5
_LEAST_KEPT = 0.25  # of the posterior's variance, since what is taken from it is only an estimate


@dataclass(frozen=True)
class ErrorBudget:
    """The whole error of a share, and its parts, which are standard deviations.

    Attributes
    ----------
    total : float
        It is less than the parts in quadrature, since the sampling holds their random scatter.
    interval : (float, float)
        It holds the true share with the stated credibility, and need not be symmetric.
    sampling : float
        From which orbits happen to be in the sample.
    doubt : float
        From labels and names that orbitsieve may have wrong.
    measurement : float or None
        From the catalogue's errors, if they were drawn.
    model : float or None
        From the Galaxy's parameters, if they were drawn.
    bias : float or None
        How far the catalogue's errors seem to have shifted the share. The interval allows for it.
    """

    total: float
    interval: tuple[float, float]
    sampling: float
    doubt: float
    measurement: float | None
    model: float | None
    bias: float | None


class Posterior(NamedTuple):
    """A beta distribution."""

    mean: float
    strength: float
    seen: bool  # whether any orbit belongs to it; if none does, its interval is a limit

    @property
    def variance(self) -> float:
        return self.mean * (1 - self.mean) / (self.strength + 1)

    def interval(self, credibility: float) -> tuple[float, float]:
        a, b, tail = (
            self.mean * self.strength,
            (1 - self.mean) * self.strength,
            (1 - credibility) / 2,
        )
        if not self.seen:
            return 0.0, beta_quantile(a, b, credibility)
        return beta_quantile(a, b, tail), beta_quantile(a, b, 1 - tail)


def count_members(counter: Counter, values: Floats | Bools) -> None:
    """Take in how much of each orbit counts to its part of the sample."""
    counter.add("members", values != 0, 0)
    counter.add("values", values, 1, 2)
    counter.add("squared", np.square(values, dtype=float), 1, 2)


class Sample:
    def __init__(self, tally: Tally, alpha: float, credibility: float, judged: bool) -> None:
        """`judged` says whether the labels are a model's, which can be wrong without knowing it."""
        self.tally, self.alpha, self.credibility, self.judged = tally, alpha, credibility, judged
        count, self._squares = tally.count(None, "mass"), float(tally.share(None, "mass", 2))
        self.size = 1 / self._squares if self._squares else 0.0
        if math.isclose(self.size, count, rel_tol=1e-12):
            self.size = float(count)

    def mean(self, seen: float, classes: int, size: float | None = None) -> float:
        """Return that of the posterior, for a share that has so many of the prior's."""
        size = self.size if size is None else size
        return (classes * self.alpha + size * seen) / (3 * self.alpha + size)

    def posterior(self, part: Hashable, classes: int = 1) -> Posterior:
        share = functools.partial(self.tally.share, part)
        seen, size = float(share("values")), self.size
        if seen:  # orbits that count in part are worth more, smaller ones
            size *= seen / float(share("squared"))
        mean = self.mean(seen, classes, size)
        # A class of unusually heavy orbits is known less well than the overall size suggests.
        variance = share("squared", 2) - 2 * seen * share("values", 2) + seen**2 * self._squares
        if 1e-12 < seen < 1 - 1e-12 and variance > 0:
            size = min(size, float(seen * (1 - seen) / variance))
        return Posterior(mean, 3 * self.alpha + size, self.tally.count(part, "members") > 0)

    def budget(
        self,
        posterior: Posterior,
        wrong: tuple[float, float],
        moved: Movements,
        lean: float = 0.0,
        unknown: float = 0.0,
    ) -> ErrorBudget:
        """`wrong` sums the orbits' chances to be on the wrong side, by their shares and by those
        squared. `lean` is how far the share would move if probabilities were counted. The `unknown`
        mass may all belong to it.

        An orbit that changes at random widens the posterior already. So only what shifts many
        orbits alike is added to it.
        """
        mean, variance, seen = posterior.mean, posterior.variance, posterior.seen
        random = wrong[1]
        unnoticed = _UNNOTICED * mean * (1 - mean) * (self.judged and seen)
        systematic = math.hypot(lean, _UNCANCELLED * wrong[0], unnoticed)
        scatter, bias, undoing = _measured(moved.errors)
        model, by_galaxy, offsets = _modelled(moved.galaxies, scatter, bias)
        parts = variance, random + systematic**2 + unknown**2 / 3, scatter + bias**2, model
        total = max(sum(parts) - random - scatter - by_galaxy, *parts)

        centre, centred = mean + float(offsets.mean()) - bias, posterior
        if centre != mean:
            edge = min(mean, 1 - mean, self.alpha / posterior.strength)
            centre = min(max(centre, edge), 1 - edge)
            centred = Posterior(centre, posterior.strength, True)
        ends = np.array(centred.interval(self.credibility))
        z = -NormalDist().inv_cdf((1 - self.credibility) / 2)
        # The mean over the Galaxies is free of the scatter that they give single orbits.
        kept = max(1 - by_galaxy / (centred.variance or np.inf), _LEAST_KEPT)
        added = z**2 * (systematic**2 + undoing) + self._reach(offsets, z) ** 2
        added[1] += unknown**2
        if kept < 1 or added.any():
            ends = centre + np.sqrt(kept * (ends - centre) ** 2 + added) * [-1, 1]
            ends = np.clip(ends, [0, mean], [mean, 1])
        sampling, doubt, measurement, model = map(math.sqrt, parts)
        return ErrorBudget(
            math.sqrt(total),
            (float(ends[0]), float(ends[1])),
            sampling,
            doubt,
            measurement if moved.errors else None,
            model if moved.galaxies else None,
            bias if moved.errors else None,
        )

    def _reach(self, offsets: Floats, z: float) -> Floats:
        """Return how far the Galaxies take a share from its mean over them, down and up."""
        tail, centred = (1 - self.credibility) / 2, offsets - offsets.mean()
        reach = np.abs(np.quantile(centred, [tail, 1 - tail], method="weibull"))
        if 1 < len(offsets) < 1 / tail - 1:  # too few to have shown such a tail
            return np.maximum(reach, z * centred.std(ddof=1) * math.sqrt(1 + 1 / len(offsets)))
        return reach


def _measured(moved: Movement | None) -> tuple[float, float, float]:
    """Return the variance from the errors, their bias, and the variance that undoing that adds.

    A draw scatters what the errors have scattered already. It is taken to shift a share as far
    again as they did (Cook & Stefanski 1994).
    """
    if moved is None:
        return 0.0, 0.0, 0.0
    bias, noise = float(moved.shifts.mean()), moved.chance * (_UNDOING + 1 / len(moved.shifts))
    return moved.chance, bias, noise + (_BENDING * bias) ** 2


def _modelled(moved: Movement | None, scatter: float, bias: float) -> tuple[float, float, Floats]:
    """Return the variance from the Galaxies, its part that is chance, and what else each does."""
    if moved is None:
        return 0.0, 0.0, np.zeros(1)
    shifts, chance = moved.shifts - bias, max(moved.chance - scatter, 0.0)
    offset, spread = float(shifts.mean()), float(shifts.var(ddof=1)) if len(shifts) > 1 else 0.0
    together = max(spread - moved.chance, 0.0)
    offsets = offset + (shifts - offset) * math.sqrt(together / spread if spread else 0.0)
    return together + chance + max(offset**2 - chance, 0.0), chance, offsets
