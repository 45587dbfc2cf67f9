"""Whether some particles are one steady galaxy, and in which units they would be."""

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import escape_energy
from orbitsieve.simulation._particles import Particles, lengths_of, some_of

FEWEST_PARTICLES = 10_000  # with fewer, noise moves the force by several per cent
_MOST_IN_CORNERS = 0.3  # of the mass: an even cube has 0.48, and a galaxy's cut-out under 0.2
_LOPSIDED, _MERGING = 0.05, 0.15  # of the mass, which is about a satellite's share of it
_DOUBTFUL_BALANCE, _WORST_BALANCE = 1.15, 1.6  # factors either way
_MOST_UNBOUND = 0.03  # a whole halo has about 1% passing through
_SAMPLE, _TESTED = 1_000_000, 40_000
CUT_OUT = "give its --centre and a --radius that holds it alone"


def check_count(particles: Particles, within: str = "") -> None:
    if len(particles) < FEWEST_PARTICLES:
        raise InputError(
            f"{particles.source} has {len(particles):,} usable particles{within}, too few to make "
            f"a potential; give at least {FEWEST_PARTICLES:,}, or name another --potential"
        )


def check_not_a_box(particles: Particles) -> None:
    rows = some_of(np.arange(len(particles)), _SAMPLE)
    position, mass = particles.phase[rows, :3], particles.mass[rows]
    low, high = position.min(axis=0), position.max(axis=0)
    in_corners = lengths_of((2 * position - low - high) / (high - low + 1e-300)) > 1
    cubic = np.min(high - low) > 0.8 * np.max(high - low)
    if cubic and mass[in_corners].sum() > _MOST_IN_CORNERS * mass.sum():
        raise InputError(
            f"{particles.source} fills a whole box, as a cosmological volume does, and is not one "
            f"galaxy; to take one, {CUT_OUT}"
        )


def _radii(position: Floats) -> Floats:
    """A particle may lie at the very centre, where it has no direction and feels no force."""
    radius = lengths_of(position)
    return np.maximum(radius, 1e-3 * np.median(radius) + 1e-300)


def check_not_merging(particles: Particles) -> None:
    """In each shell, the mean direction from the centre shows any mass that is all on one side."""
    rows = some_of(np.arange(len(particles)), _SAMPLE)
    position, share = particles.phase[rows, :3], particles.mass[rows] / particles.mass[rows].sum()
    radius = _radii(position)
    shell = np.unique(np.floor(np.log2(radius)), return_inverse=True)[1]
    leaning = np.linalg.norm([np.bincount(shell, share * x / radius) for x in position.T], axis=0)
    excess = np.maximum(leaning - 2 * np.sqrt(np.bincount(shell, share**2)), 0)
    where = np.median(radius[shell == excess.argmax()])
    text = f"{excess.sum():.0%} of its mass lies to one side, mostly near a radius of {where:.3g}"
    if excess.sum() > _MERGING:
        raise InputError(
            f"{particles.source} looks like a merger, and not one steady galaxy: {text}; if one "
            f"galaxy is still undisturbed, {CUT_OUT}"
        )
    if excess.sum() > _LOPSIDED:
        particles.doubts.append(
            f"The galaxy is lopsided: {text}. The potential spreads that mass all round."
        )


class Balance:
    """The virial theorem for the inner particles, which holds whatever lies outside.

    In a steady state the sum of F(r) is constant, for any F. With dF/dr = r w(r), and a Gaussian
    window w, its second derivative weighs kinetic energy against the virial, x . grad Phi.
    """

    def __init__(self, particles: Particles) -> None:
        rows = some_of(np.flatnonzero(particles.chosen(None)), _TESTED)
        self.position, velocity = np.hsplit(particles.phase[rows], 2)
        self.radius, self.speed = _radii(self.position), lengths_of(velocity)
        width = np.median(self.radius)
        mass = particles.mass[rows]
        self.share = np.minimum(mass, np.quantile(mass, 0.99))  # no few particles may rule
        self.share /= self.share.sum()
        self.window = self.share * np.exp(-((self.radius / width) ** 2) / 2)
        outward = np.sum(self.position * velocity, axis=1) / width
        self.kinetic = self.window @ (self.speed**2 - outward**2)

    def rough_virial(self, particles: Particles) -> float:
        """Return the virial for G = 1, as if the mass lay in spherical shells."""
        rows = some_of(np.arange(len(particles)), _SAMPLE)
        radius = lengths_of(particles.phase[rows, :3])
        order = np.argsort(radius)
        within = np.append(0, np.cumsum(particles.mass[rows][order])) * len(particles) / len(rows)
        return float(
            self.window @ (within[np.searchsorted(radius[order], self.radius)] / self.radius)
        )

    def virial(self, potential: Potential) -> float:
        x, y, z = self.position.T
        R = np.hypot(x, y)
        force: Floats = potential.force(R, z, np.arctan2(y, x))
        return float(-np.nansum(self.window * (R * force[0] + z * force[1])))

    def check(self, particles: Particles, virial: float, units: str, slack: float = 1.0) -> float:
        """Return 2K / |W|, which is 1 in a steady galaxy."""
        ratio = float(self.kinetic / virial)
        if not 1 / (slack * _WORST_BALANCE) < ratio < slack * _WORST_BALANCE:
            missing = ", or add any mass that is missing, as self+SPEC" * (ratio > 1)
            raise InputError(
                f"{particles.source} is far from virial balance: {units}, 2K/|W| is {ratio:.2g} "
                "and not 1. That usually means wrong units; state the simulation's own with "
                f"--units length=...,velocity=...,mass=...{missing}"
            )
        if slack == 1 and not 1 / _DOUBTFUL_BALANCE < ratio < _DOUBTFUL_BALANCE:
            particles.doubts.append(
                f"2K/|W| is {ratio:.2f}, and not 1: the galaxy is unsteady, some of its mass is "
                "missing, or its units are wrong."
            )
        return ratio

    def check_bound(self, particles: Particles, potential: Potential) -> None:
        depth = potential.potential(np.hypot(*self.position.T[:2]), self.position[:, 2])
        unbound = self.share @ (depth + self.speed**2 / 2 >= escape_energy(potential))
        if unbound > _MOST_UNBOUND:
            particles.doubts.append(
                f"{unbound:.0%} of the mass of the stars and the dark matter together is unbound, "
                "and xi leaves such orbits out. "
                "If the outer halo was cut off, keep more of it, or add it as self+SPEC."
            )
