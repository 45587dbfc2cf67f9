"""Whether the ways of asking mean the same by their words.

python benchmarks/agreement.py [long-run] [paths] [--seed N] [--count N]
"""

import argparse

import numpy as np
from common import disc_stars, halo_stars, print_table
from lifetime import share
from published_bars import inner_stars
from tracks import by_gala, galaxy

import orbitsieve
from orbitsieve.geometry._resonance_names import numbers_in
from orbitsieve.potentials import circular_speed

BARS = {
    "A needle bar": "miyamoto-nagai:mass=6e10Msun,a=3kpc,b=0.28kpc+nfw:mass=5.4e11Msun,a=15.62kpc"
    "+long-murali:mass=1e10Msun,a=3.5kpc,b=0.5kpc,c=0.5kpc+rotation:pattern_speed=-37.5",
    "`BarredMilkyWay`": "BarredMilkyWay",
    "A Ferrers bar": "logarithmic:q=0.7,sigma=215km/s,rc=0.8kpc"
    "+ferrers:mass=1.2e10Msun,a=4.5kpc,b=1.5kpc,c=0.6kpc+rotation:pattern_speed=-39",
}
LOW_ORDER = 8  # of |l| + |m| + |n|


def cold_stars(spec: str, count: int, seed: int) -> np.ndarray:
    """Half lie within 3 kpc, where the bar's own orbits are slower than circular ones."""
    rng = np.random.default_rng(seed)
    inner, turn = np.arange(count) % 2 == 0, np.exp(2j * np.pi * rng.random(count))
    R = np.where(inner, rng.uniform(0.4, 3, count), rng.uniform(3, 11, count))
    around = circular_speed(spec, R) * np.where(inner, rng.uniform(0.5, 1.05, count), 1)
    place, velocity = R * turn, (rng.normal(0, 20, count) - 1j * rng.normal(around, 12)) * turn
    z, vz = rng.normal(0, [[0.06], [10]], (2, count))
    return np.column_stack([place.real, place.imag, z, velocity.real, velocity.imag, vz])


def low_order(names: np.ndarray) -> np.ndarray:
    return np.array([n if sum(map(abs, numbers_in(n))) <= LOW_ORDER else "" for n in names])


def long_run(seed: int, count: int) -> None:
    def row(title: str, spec: str) -> list[str]:
        stars = cold_stars(orbitsieve.load_potential(spec), count, seed)
        settled = orbitsieve.classify(stars, spec)
        kept = (settled["status"] == "ok") & (settled["label"] != "chaotic")
        timed = orbitsieve.classify(stars[kept], spec, duration="1000 periods")
        both = (timed["status"] == "ok") & (timed["label"] != "chaotic")
        same = [settled[name][kept] == timed[name] for name in ("label", "family")]
        same.append(low_order(settled["resonance"][kept]) == low_order(timed["resonance"]))
        trapped = settled["label"] == "trapped"
        now, before = np.mean(trapped), np.mean(trapped & ~settled["bar_supported"])
        return [title, *(share(own[both]) for own in same), f"{now:.2f}", f"{before:.2f}"]

    header = ["Label", "Family", "Resonance of low order", "xi_t", "Without bar_supported"]
    print_table(["Bar", *header], (row(*case) for case in BARS.items()))


def paths(seed: int, count: int) -> None:
    def row(title: str, mass: float, speed: float) -> list[str]:
        hamiltonian, draws = galaxy(mass, speed), (disc_stars, disc_stars, inner_stars, halo_stars)
        stars = np.vstack([draw(count // 4, seed + k) for k, draw in enumerate(draws)])
        ours = orbitsieve.classify(stars, hamiltonian, duration="10 Gyr")
        orbits = [by_gala(hamiltonian, star, 5000) for star in stars]
        states = [[orbit.xyz.T for orbit in orbits], [orbit.v_xyz.T for orbit in orbits]]
        theirs = orbitsieve.classify_tracks(orbits[0].t, states, pattern_speed=speed or None)
        sure = (ours["status"] == "ok") & (theirs["status"] == "ok")
        held = ours["resonant_share"] == 1
        same = (ours[name] == theirs[name] for name in ("label", "resonance"))
        return [title, share(next(same)[sure]), share(next(same)[held])]

    cases = (("No bar", 0, 0), ("A weak bar", 5e9, -41), ("A strong bar", 1.4e10, -35))
    header = ["Galaxy", "Sure labels that agree", "Resonances that hold throughout, and agree"]
    print_table(header, (row(*case) for case in cases))


if __name__ == "__main__":
    parts = {"long-run": long_run, "paths": paths}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--seed", type=int, default=501)
    parser.add_argument("--count", type=int, default=600)
    chosen = parser.parse_args()
    for name in chosen.parts or parts:
        parts[name](chosen.seed, chosen.count)
