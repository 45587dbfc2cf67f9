"""The adaptive Metropolis-Hastings sampler of Pascale, Nipoti & Ciotti, appendix A."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Floats
from orbitsieve._errors import InputError, one_line, whole_number
from orbitsieve._progress import Progress
from orbitsieve.integrator._screening import angular_momentum, energy
from orbitsieve.population._mixing import effective_size
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._circular import circular_speed2
from orbitsieve.potentials._interface import escape_energy

BURN_IN, THINNING = 50_000, 200
_CHAINS = 32  # advanced together, so that one call of the DF serves them all
_ADAPT_EVERY, _MEMORY = 1000, 10_000
_SCALING = 2.38**2 / 6
_JITTER = 1e-8
_ENOUGH_MIXING = 0.5  # below this share of independent draws, xi's error is 1.4 times too small

Density = Callable[[Floats], Floats]


class MixingWarning(UserWarning):
    """The draws are too correlated for the stated error on xi to hold."""


@dataclass(frozen=True)
class Chain:
    """Draws from a distribution function.

    Attributes
    ----------
    orbits : ndarray, shape (N, 6)
    acceptance : float
        The share of proposals accepted after burn-in.
    effective_size : float
        How many independent draws they are worth, in the worst of E, Lz, radius and speed.
    """

    orbits: Floats
    acceptance: float
    effective_size: float

    @property
    def well_mixed(self) -> bool:
        return self.effective_size >= _ENOUGH_MIXING * len(self.orbits)


def metropolis(
    df: Callable[[Any, Any], Any],
    potential: Potential,
    count: int,
    *,
    seed: int | np.random.Generator | None = None,
    burn_in: int = BURN_IN,
    thinning: int = THINNING,
    progress: Progress | None = None,
) -> Chain:
    """Draw orbits from any distribution function.

    Parameters
    ----------
    df : callable
        ``df(x, v)`` on arrays of shape (N, 3), or ``df(E, Lz)`` on arrays of shape (N,); the
        name of the first argument tells which. It need not be normalised.
    potential : Potential
        One that `load_potential` returned, or any sum of families.
    count : int
        How many orbits to draw.
    seed : int or Generator, optional
        The same seed gives the same draws.
    burn_in, thinning : int
        Steps dropped at the start, and steps between draws, in each of 32 chains.
    progress : callable, optional
        Called with the steps done and their total.

    Warns
    -----
    MixingWarning
        If the draws are worth less than half as many independent ones.
    """
    draws = -(-whole_number("n", count, 1, 10**7) // _CHAINS)
    whole_number("burn-in", burn_in, 0, 10**8)
    steps = burn_in + draws * whole_number("thinning", thinning, 1, 10**6)
    rng, kept, accepted = np.random.default_rng(seed), [], 0.0
    with np.errstate(all="ignore"):
        walkers = _Walkers(_density_of(df, potential), potential, rng)
        for step in range(1, steps + 1):
            moved = walkers.step(adapting=step <= burn_in)
            if step > burn_in:
                accepted += moved
                if (step - burn_in) % thinning == 0:
                    kept.append(walkers.orbits())
            if progress and step % _ADAPT_EVERY == 0:
                progress(step, steps)
    orbits = np.concatenate(kept)
    traits = (
        energy(potential, orbits),
        angular_momentum(orbits),
        np.linalg.norm(orbits[:, :3], axis=1),
        np.linalg.norm(orbits[:, 3:], axis=1),
    )
    size = min(effective_size(trait.reshape(draws, _CHAINS)) for trait in traits)
    chain = Chain(orbits[:count], accepted / (steps - burn_in), min(size, float(count)))
    if not chain.well_mixed:
        message = (
            f"the {count:,} draws are worth only {size:,.0f} independent ones, so the error on xi "
            f"is about {np.sqrt(count / size):.1f} times too small; raise the thinning"
        )
        warnings.warn(message, MixingWarning, stacklevel=2)
    return chain


def _density_of(df: Callable[[Any, Any], Any], potential: Potential) -> Density:
    """Return the DF as a function of (N, 6) orbits, whichever arguments it takes."""
    try:
        first = next(iter(inspect.signature(df).parameters), "").lower()
    except (TypeError, ValueError):
        first = ""
    if first not in ("e", "energy", "x", "pos", "position", "xyz"):
        raise InputError("cannot tell what the DF takes; name its arguments (x, v) or (E, Lz)")

    def density(orbits: Floats) -> Floats:
        try:
            if first in ("e", "energy"):
                E = energy(potential, orbits)
                values = np.where(escape_energy(potential) > E, df(E, angular_momentum(orbits)), 0)
            else:
                values = df(orbits[:, :3], orbits[:, 3:])
            values = np.asarray(values, dtype=float).reshape(len(orbits))
        except Exception as error:
            raise InputError(
                f"the DF failed ({one_line(error)}); it must take arrays, and give one value "
                "for each orbit"
            ) from error
        if (values < 0).any():
            raise InputError("the DF is negative somewhere; return f itself, not its logarithm")
        return np.where(np.isfinite(values), values, 0.0)

    return density


class _Walkers:
    """Chains with a Gaussian proposal whose covariance follows their last 10,000 steps.

    They walk in s, with x = L sinh|s| s / |s|. That turns a power-law tail in radius, which a
    Gaussian proposal all but never explores, into an exponential one.
    """

    def __init__(self, density: Density, potential: Potential, rng: np.random.Generator) -> None:
        self.density, self.rng = density, rng
        starts = _starting_points(density, potential, rng)
        radius = np.linalg.norm(starts[:, :3], axis=1, keepdims=True)
        self.length = float(np.median(radius))
        self.speed = float(np.median(np.linalg.norm(starts[:, 3:], axis=1)))
        stretched = starts[:, :3] / radius * np.arcsinh(radius / self.length)
        self.place = np.hstack([stretched, starts[:, 3:] / self.speed])
        self.height = self._target(self.place)
        self.proposal: Array = 0.1 * np.eye(6)
        self.history: list[Floats] = []
        self.recent: list[Floats] = []

    def orbits(self) -> Floats:
        return self._unstretched(self.place)[0]

    def step(self, adapting: bool) -> float:
        """Move every chain once, and return the share that accepted."""
        trial = self.place + self.rng.standard_normal((_CHAINS, 6)) @ self.proposal.T
        height = self._target(trial)
        accept = height > self.height * self.rng.random(_CHAINS)
        self.place = np.where(accept[:, None], trial, self.place)
        self.height = np.where(accept, height, self.height)
        # Adapting after burn-in would make the chain depend on its past, and bias the tails.
        if adapting:
            self._adapt()
        return float(np.count_nonzero(accept)) / _CHAINS

    def _adapt(self) -> None:
        self.recent.append(self.place)
        if len(self.recent) == _ADAPT_EVERY:
            self.history.append(np.concatenate(self.recent))
            self.history, self.recent = self.history[-_MEMORY // _ADAPT_EVERY :], []
            covariance = np.cov(np.concatenate(self.history).T) + _JITTER * np.eye(6)
            self.proposal = np.linalg.cholesky(_SCALING * covariance)
            if np.median(np.linalg.norm(self.place[:, :3], axis=1)) > 60:
                raise InputError("the chains run off to infinity; the DF must have a finite mass")

    def _unstretched(self, place: Floats) -> tuple[Floats, Floats]:
        s = np.sqrt(np.einsum("ij,ij->i", place[:, :3], place[:, :3]))
        ratio = np.sinh(s) / s
        orbits = place * self.speed
        orbits[:, :3] = place[:, :3] * (self.length * ratio)[:, None]
        return orbits, ratio * ratio * np.cosh(s)

    def _target(self, place: Floats) -> Floats:
        orbits, jacobian = self._unstretched(place)
        return self.density(orbits) * jacobian


def _starting_points(density: Density, potential: Potential, rng: np.random.Generator) -> Floats:
    """Find where the mass is, in any units, by trying orbits over many decades of radius."""
    trials = 40_000
    radius = 10 ** rng.uniform(-8, 8, trials)
    speed = np.sqrt(np.abs(circular_speed2(potential, radius))) * 10 ** rng.uniform(-1.5, 1, trials)
    orbits = rng.standard_normal((trials, 6)) * np.repeat([radius, speed], 3, axis=0).T
    mass = np.nan_to_num(density(orbits) * (radius * speed) ** 3, posinf=0.0)
    if not mass.any():
        raise InputError("the DF is zero wherever it was tried; check its units and its sign of E")
    return orbits[rng.choice(trials, _CHAINS, p=mass / mass.sum())]
