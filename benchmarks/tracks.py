"""Paths from other programs: how well they are classified, how fast, and in how much memory.

    python benchmarks/tracks.py [PART ...] [--seed N] [--galport FOLDER]

Parts: accuracy and memory; with galport and naif installed, speed; and with the folder of data of
galport's notebooks, members.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import contextlib
import io
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import astropy.units as u
import gala.dynamics as gd
import gala.potential as gp
import h5py
import numpy as np
from common import best_times, disc_stars, halo_stars, print_table, processor, seconds
from gala.integrate import DOPRI853Integrator
from gala.units import galactic
from lifetime import share
from published_bars import inner_stars

import orbitsieve
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.geometry._choosing import geometry_of
from orbitsieve.geometry.duration._measuring import Diagnostics
from orbitsieve.integrator._following import follow

SAMPLES = 2500


def galaxy(bar_mass: float, speed: float) -> Any:
    """Two discs, a cut-off bulge and a cored halo, which no training potential has together."""
    parts = gp.CCompositePotential(
        thin=gp.MiyamotoNagaiPotential(m=4.5e10, a=3.4, b=0.3, units=galactic),
        thick=gp.MiyamotoNagaiPotential(m=1.5e10, a=2.8, b=0.9, units=galactic),
        bulge=gp.PowerLawCutoffPotential(m=4e9, alpha=1.2, r_c=1.2, units=galactic),
        halo=gp.IsochronePotential(m=5e11, b=9, units=galactic),
    )
    if not bar_mass:
        return gp.Hamiltonian(parts)
    parts["bar"] = gp.LongMuraliBarPotential(m=bar_mass, a=3.6, b=0.7, c=0.35, units=galactic)
    spin = ([0, 0, speed] * u.km / u.s / u.kpc).to(1 / u.Myr) * u.rad
    return gp.Hamiltonian(parts, gp.ConstantRotatingFrame(spin, units=galactic))


def by_gala(hamiltonian: Any, star: np.ndarray, samples: int) -> Any:
    start = gd.PhaseSpacePosition(star.T[:3] * u.kpc, star.T[3:] * u.km / u.s)
    times, exact = np.linspace(0, 1e4, samples) * u.Myr, {"atol": 1e-11, "rtol": 1e-11}
    return hamiltonian.integrate_orbit(start, DOPRI853Integrator, exact, t=times)


def firm_chaos(potential: Any, stars: np.ndarray) -> np.ndarray:
    """Return 1 for chaotic, 0 for regular and -1 for open, where a neighbour agrees."""
    nudge = 1e-4 * np.random.default_rng(0).normal(size=stars.shape) * np.repeat([8, 200], 3)
    found = []
    for starts in (stars, stars + nudge):
        history = follow(
            potential, starts, np.full(len(stars), 10 / GYR_PER_TIME_UNIT), 1e-11
        ).history
        growth = Diagnostics.of(geometry_of(potential).motion(history)).growth
        found.append(
            np.select([growth.excess > 5, (growth.excess < 1) & ~growth.chaotic], [1, 0], -1)
        )
    return np.where(found[0] == found[1], found[0], -1)


def accuracy(seed: int) -> None:
    def row(name: str, mass: float, speed: float) -> list[object]:
        hamiltonian = galaxy(mass, speed)
        potential = orbitsieve.load_potential(hamiltonian)
        stars = np.vstack(
            [
                disc_stars(500, seed) - [0, 0, 0, 0, 15, 0],
                inner_stars(250, seed),
                halo_stars(250, seed),
            ]
        )
        own = orbitsieve.classify(stars, potential, duration="10 Gyr")
        kept = own["label"] != ""
        radial = np.fmax(np.nan_to_num(own["Omega_R"], nan=1.4 * np.abs(own["Omega_phi"])), 8)
        counts = 12 * radial * (10 / GYR_PER_TIME_UNIT) / (2 * np.pi)
        orbits = [
            by_gala(hamiltonian, star, int(n))
            for star, n in zip(stars[kept], counts[kept], strict=True)
        ]
        paths = [[o.xyz.T for o in orbits], [o.v_xyz.T for o in orbits]]
        found = orbitsieve.classify_tracks(
            [o.t for o in orbits], paths, pattern_speed=speed or None
        )
        with np.errstate(all="ignore"):
            truth = firm_chaos(potential, stars[kept])
        judged = found["label"] != ""
        firm, held = judged & (truth >= 0), own["resonant_share"][kept] == 1
        drift, chaotic = found["frequency_drift"][firm], truth[firm] == 1
        return [
            name,
            share((found["resonance"] == own["resonance"][kept])[held]),
            share(right := (found["label"][firm] == "chaotic") == chaotic),
            share(right[chaotic]),
            np.sum(~right),
            min(np.sum((drift > threshold) != chaotic) for threshold in drift),
            np.sum(~judged),
        ]

    header = [
        "Galaxy",
        "Same resonance",
        "Chaos right",
        "Chaos found",
        "Errors",
        "Errors of the drift",
        "Unreliable",
    ]
    cases = ("Disc", 0, 0), ("Weak bar", 5e9, -42), ("Strong bar", 1.4e10, -35)
    print_table(header, (row(*case) for case in cases))


def disc_paths(count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return times and paths on fixed axes, in kpc and km/s."""
    orbit = by_gala(galaxy(1e10, -38), disc_stars(count, seed), SAMPLES)
    orbit = orbit.to_frame(gp.StaticFrame(galactic))
    paths = np.dstack([orbit.xyz.to_value(u.kpc).T, orbit.v_xyz.to_value(u.km / u.s).T])
    return orbit.t.to_value(u.Gyr) / GYR_PER_TIME_UNIT, np.ascontiguousarray(paths)


def speed(seed: int) -> None:
    import galport
    import naif

    times, paths = disc_paths(1000, seed)
    few, halves = paths[:40], np.split(np.arange(SAMPLES), 2)

    def by_galport() -> None:
        tools = galport.OrbitTools(t=times, xv=few)
        tools.classify_orbits(5.0, -38 * times, time_resolution=0.05, family="corotation")

    def by_naif() -> None:
        for x, y, z, vx, vy, vz in few.transpose(0, 2, 1):
            R = np.hypot(x, y)
            for series in (R + 1j * (x * vx + y * vy) / R / 37, z + 1j * vz / 70, x + 1j * y):
                for half in halves:
                    naif.find_peak_freqs(series[half], times[half], verbose=False)

    def ours() -> None:
        orbitsieve.classify_tracks(times, paths, pattern_speed=-38, threads=1)

    ours()
    with contextlib.redirect_stdout(io.StringIO()):
        found = best_times({"ours": ours, "galport": by_galport, "naif": by_naif})
    cost = found.pop("ours") / len(paths)
    ratios = [f"{time / len(few) / cost:.1f}" for time in found.values()]
    header = ["Milliseconds a path", "galport, times that", "naif's drift, times that"]
    print_table(header, [[f"{cost * 1e3:.2f}", *ratios]])


def memory(seed: int) -> None:
    times, paths = disc_paths(1000, seed)

    def row(count: int, folder: str) -> list[object]:
        with h5py.File(file := Path(folder, "paths.h5"), "w") as stored:
            stored["t"], tracks = times, stored.create_dataset("tracks", (count, SAMPLES, 6), "f4")
            for first in range(0, count, len(paths)):
                tracks[first : first + len(paths)] = paths
        command = ["classify", "--tracks", file, "--pattern-speed=-38", "-o", f"{folder}/out.csv"]
        peak = []

        def run() -> None:
            process = subprocess.Popen(
                [sys.executable, "-m", "orbitsieve", *command], stdout=-3, stderr=-3
            )
            _, status, usage = os.wait4(process.pid, 0)
            peak.append(usage.ru_maxrss / 1e6 if status == 0 else np.nan)

        return [f"{count:,}", f"{seconds(run):.1f}", f"{peak[0]:.2f}"]

    with tempfile.TemporaryDirectory() as folder:
        print_table(["Paths", "Seconds", "Peak GB"], (row(n, folder) for n in (10_000, 100_000)))


def members(folder: str, seed: int) -> None:
    """Stars of galport's N-body bar, as it stands at t = 400, followed with Agama."""
    import agama
    import galport

    potential = agama.Potential(file=f"{folder}/Pot_tri_CylSpline_t400.ini")
    rate, rng = float(np.load(f"{folder}/omega_p.npy")[3200]), np.random.default_rng(seed)
    R, phi = rng.gamma(2, 1, 600).clip(0.2, 7), rng.uniform(0, 2 * np.pi, 600)
    place = np.column_stack([R * np.cos(phi), R * np.sin(phi), rng.normal(0, 0.08, 600)])
    circular = np.sqrt(-np.sum(place * potential.force(place), axis=1))[:, None]
    around = np.column_stack([-np.sin(phi), np.cos(phi), 0 * phi])
    stars = np.hstack(
        [place, circular * (0.85 * around + rng.normal(size=(600, 3)) * [0.2, 0.2, 0.1])]
    )
    options = {"time": 600, "trajsize": 4801, "Omega": rate, "separateTime": True, "verbose": False}
    times, paths = agama.orbit(potential=potential, ic=stars, dtype=float, **options)
    times, turn = times[0], np.exp(1j * rate * times[0])
    for at in (0, 3):
        fixed = (paths[..., at] + 1j * paths[..., at + 1]) * turn
        paths[..., at], paths[..., at + 1] = fixed.real, fixed.imag
    found = orbitsieve.classify_tracks(times, paths, bar_angle=rate * times * u.rad)
    tools = galport.OrbitTools(t=times, xv=paths)
    held = ~(found["captured_at"] > 300) & ~(found["released_at"] < 300)
    ours = {
        "ILR": found["bar_orbit"] == "x1",
        "corotation": held & np.strings.endswith(found["resonance"], "corotation"),
    }
    rows = []
    for family, own in ours.items():
        kinds = np.ravel(tools.classify_orbits(300.0, rate * times, family=family))
        theirs = np.isin(kinds, [3] if family == "ILR" else [3, 4])
        rows.append(
            [
                family,
                share(own == theirs),
                *map(np.sum, (own & theirs, own & ~theirs, theirs & ~own)),
            ]
        )
    print_table(["Family", "The same", "Both", "Ours alone", "galport's alone"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--galport", metavar="FOLDER")
    parser.add_argument("--seed", type=int, default=301)
    chosen = parser.parse_args()
    print(f"Processor: {processor()}\n")
    for name in chosen.parts or ([] if chosen.galport else ["accuracy", "memory"]):
        {"accuracy": accuracy, "speed": speed, "memory": memory}[name](chosen.seed)
    if chosen.galport:
        members(chosen.galport, chosen.seed)
