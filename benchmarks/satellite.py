"""Galaxies with a heavy satellite, against Agama.

python benchmarks/satellite.py [orbits] [cloud] [series] [speed] [frames] --series FILE --stars FILE

--series is an Agama file with epochs, in kpc, km/s and 232,500 Msun. --stars is a catalogue of
distant objects, such as the dwarf galaxies.
"""

import argparse
import contextlib
import logging
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import agama
import numpy as np
from changing import by_agama, scores
from common import best_times, disc_stars, halo_stars, print_table, processor
from lifetime import share
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from scipy.special import erf

import orbitsieve
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.integrator._duration import as_duration, ready_for
from orbitsieve.potentials._changing import at_time
from orbitsieve.potentials._host import path_of, satellites_of
from orbitsieve.potentials._interface import components, gradient_at

agama.setUnits(length=1, velocity=1, mass=1)
agama.setNumThreads(1)
SPAN, SPEED, UNIT_OF_MASS = 5 / GYR_PER_TIME_UNIT, -38.0, 232_500
HOST = (
    "[Potential bulge]\ntype=Spheroid\nmass=1.2e10\nscaleRadius=0.2\nouterCutoffRadius=1.8\n"
    "gamma=0\nbeta=1.8\n[Potential disc]\ntype=Disk\nmass=5e10\nscaleRadius=3\nscaleHeight=-0.4\n"
)
HALO = {"type": "Spheroid", "densityNorm": 1.35e7, "scaleRadius": 14, "gamma": 1, "beta": 3}
HALO |= {"outerCutoffRadius": 300, "cutoffStrength": 4}
BAR = (
    "[Potential bar]\ntype=LongMurali\nmass=9e9\nscaleRadius=0.7\nscaleHeight=0.4\nbarLength=3.5\n"
    f"rotation=[[0,0],[1,{SPEED}]]\n"
)


def host_file(folder: Path, barred: bool = False) -> Path:
    halo = "".join(f"{key}={value}\n" for key, value in HALO.items())
    (file := folder / "host.ini").write_text(f"{HOST}[Potential halo]\n{halo}{BAR * barred}")
    return file


def two_bodies(host: Any, mass: float) -> tuple[Any, np.ndarray, np.ndarray]:
    """Return the Cloud, its path and the host's, all from Agama's forces and dispersions."""
    size, radii = 8.5 * (mass / 1e11) ** 0.6, np.geomspace(10, 1000, 16)
    shape = {"scaleRadius": size, "outerCutoffRadius": 10 * size, "gamma": 1, "beta": 3}
    cloud = agama.Potential(type="Spheroid", mass=mass, **shape)
    sphere = agama.Potential(type="Multipole", potential=host, lmax=0, rmin=0.01, rmax=1000)
    stars = agama.DistributionFunction(
        type="QuasiSpherical", density=agama.Density(HALO), potential=sphere
    )
    moments = agama.GalaxyModel(sphere, stars).moments(np.outer(radii, [1, 0, 0]), dens=False)
    spread = agama.Spline(radii, np.sqrt(moments[:, 0]))

    def rates(_: float, state: np.ndarray) -> np.ndarray:
        (place, velocity, _, recoil), (r, v) = (
            state.reshape(4, 3),
            np.hypot.reduce(state[:6].reshape(2, 3), 1),
        )
        X, coulomb = v / np.sqrt(2) / spread(r), np.sqrt(np.log(max(r / 2 / size, 1)))
        drag = 4 * np.pi * agama.G**2 * mass * host.density(place) * coulomb / v**3
        drag *= erf(X) - 2 * X * np.exp(-X * X) / np.sqrt(np.pi)
        pull = cloud.force(-place)
        return np.hstack([velocity, host.force(place) - drag * velocity - pull, recoil, pull])

    ra, dec = np.radians([81.28, -69.78])
    sky = agama.transformCelestialCoords(agama.fromICRStoGalactic, ra, dec, 1.858, 0.385)
    now = agama.getGalactocentricFromGalactic(*sky[:2], 49.6, *4.74 * np.array(sky[2:]), 262.2)
    time = np.linspace(0, -SPAN - 0.1, 400)
    found = solve_ivp(rates, time[[0, -1]], [*now, *[0] * 6], t_eval=time, rtol=1e-9, atol=1e-9).y
    return cloud, *(np.column_stack([time, own.T])[::-1] for own in np.split(found, 2))


def with_cloud(folder: Path, mass: float, barred: bool) -> tuple[Any, str]:
    """Return Agama's potential, and the spec of ours."""
    cloud, path, _ = two_bodies(host := agama.Potential(str(host_file(folder, barred))), mass)
    reflex = np.column_stack([path[:, 0], -cloud.force(-path[:, 1:4])])
    theirs = agama.Potential(
        host,
        agama.Potential(potential=cloud, center=path),
        agama.Potential(type="UniformAcceleration", file=reflex),
    )
    return theirs, f"{folder / 'host.ini'}+LMC:mass={mass}"


def mixed_stars(count: int, seed: int) -> np.ndarray:
    outer = halo_stars(count // 3, seed + 2) * [6, 6, 6, 0.8, 0.8, 0.8]
    return np.vstack([disc_stars(count // 2, seed), halo_stars(count // 6, seed + 1), outer])


def followed(theirs: Any, stars: np.ndarray, span: float, samples: int, **more: Any) -> Any:
    options = {"trajsize": samples, "separateTime": True, "verbose": False, "dtype": float}
    return agama.orbit(potential=theirs, ic=stars, time=-span, **options, **more)


def orbits(folder: Path, seed: int) -> None:
    rows = []
    for mass, barred in ((1.8e11, True), (1e11, False)):
        (theirs, ours), stars = with_cloud(folder, mass, barred), mixed_stars(300, seed)
        known = by_agama(theirs, stars, -SPAN, [lambda time: SPEED * time])
        places, near = known["paths"][..., :3], followed(theirs, stars * (1 + 1e-4), SPAN, 1)[1]
        reach = np.linalg.norm(places, axis=2).max(axis=1)
        firm = np.linalg.norm(near[:, -1, :3] - places[:, -1], axis=1) < 0.02 * reach
        for title, galaxy in (("our LMC", ours), ("Agama's object", theirs)):
            found = orbitsieve.classify(stars, galaxy, duration="-5 Gyr")
            ends = np.column_stack([found[f"{axis}_end"] for axis in "xyz"])
            close = np.linalg.norm(ends - places[:, -1], axis=1) < 0.01 * reach
            chaos = np.where(found["label"] == "", -1, known["chaos"])
            title = f"{mass:.1e} Msun, {'a' if barred else 'no'} bar, {title}"
            held = known["held"][0] if barred else 0 * chaos
            rows.append([title, share(close[firm]), *scores(found, chaos, held)])
    print_table(["", "The end within 1%", "Chaos", "Corotation named", "Falsely"], rows)


def cloud(folder: Path, seed: int) -> None:
    rows = []
    for mass in (1e11, 1.5e11, 2e11):
        _, path, recoil = two_bodies(agama.Potential(str(host_file(folder))), mass)
        galaxy = orbitsieve.load_potential(f"{folder / 'host.ini'}+LMC:mass={mass}")
        ready, _ = ready_for(galaxy, disc_stars(9), np.zeros(9), as_duration("-5.2 Gyr", True))
        ours, time = path_of(satellites_of(ready)[0])(path[:, 0]), np.linspace(path[0, 0], 0, 4000)
        miss = np.linalg.norm(ours - path[:, 1:4], axis=1) / np.linalg.norm(ours, axis=1)
        gained = -np.trapezoid(components(ready)[-1].pull(time), time, axis=0)
        reflex = np.linalg.norm(gained + recoil[0, 4:]) / np.linalg.norm(gained)
        rows.append(
            [f"{mass:.1e}", f"{miss.max():.2%}", f"{np.linalg.norm(gained):.1f}", f"{reflex:.2%}"]
        )
    print_table(["Msun", "Path, at worst", "Reflex in km/s", "Its difference"], rows)


@contextlib.contextmanager
def agamas_series(file: Path) -> Any:
    agama.setUnits(length=1, velocity=1, mass=UNIT_OF_MASS)
    with contextlib.chdir(file.parent):
        yield agama.Potential(file.name)
    agama.setUnits(length=1, velocity=1, mass=1)


def series(file: Path, catalogue: Path, seed: int) -> None:
    found, rng = (
        orbitsieve.classify(catalogue, file, duration="-3 Gyr"),
        np.random.default_rng(seed),
    )
    known = np.isfinite(found.orbits).all(axis=1)
    places, times = rng.normal(size=(5000, 3)), rng.uniform(-3, 0, 5000)
    places *= (np.geomspace(0.5, 500, 5000) / np.linalg.norm(places, axis=1))[:, None]
    with agamas_series(file) as theirs:
        forces = theirs.force(places, t=times)
        paths = followed(
            theirs, found.orbits[known], 3 / GYR_PER_TIME_UNIT, 20_000, accuracy=1e-10
        )[1]
    ready, _ = ready_for(found.potential, found.orbits, 0 * found["E"], as_duration("-3 Gyr", True))
    miss = np.linalg.norm(gradient_at(at_time(ready, times), places) + forces, axis=1)
    miss /= np.linalg.norm(forces, axis=1)
    r = np.linalg.norm(paths[..., :3], axis=2)
    least = (r[:, 1:-1] < r[:, :-2]) & (r[:, 1:-1] < r[:, 2:])
    last = np.where(least.any(axis=1), r[np.arange(len(r)), least.argmax(axis=1) + 1], np.nan)
    same = np.isclose(found["last_pericentre"][known], last, rtol=0.01, equal_nan=True)
    row = [f"{np.median(miss):.1e}", f"{miss.max():.1e}", share(miss < 1e-4), share(same)]
    print_table(["Force, median", "At worst", "Within 1e-4", "Last pericentre within 1%"], [row])


def speed(folder: Path, file: Path | None, seed: int) -> None:
    def ratio(title: str, theirs: Any, ours: Any, gyr: float) -> list[str]:
        stars, span = mixed_stars(3000, seed), gyr / GYR_PER_TIME_UNIT
        options = {"potential": theirs, "ic": stars[::10], "time": -span, "verbose": False}
        jobs = {
            "ours": partial(orbitsieve.classify, stars, ours, duration=-gyr, threads=1),
            **{
                m: partial(agama.orbit, **options, lyapunov=True, method=m)
                for m in ("dop853", "dprkn8")
            },
        }
        jobs["ours"]()
        times = best_times(jobs, 2)
        own = times.pop("ours")
        return [
            title,
            f"{own / len(stars) * 1e3:.2f}",
            *(f"{10 * t / own:.1f}" for t in times.values()),
        ]

    rows = [
        ratio(f"A rigid Cloud, {'a' if bar else 'no'} bar", *with_cloud(folder, 1.5e11, bar), 5)
        for bar in (False, True)
    ]
    if file:
        with agamas_series(file) as theirs:
            rows.append(ratio("A series of expansions", theirs, orbitsieve.load_potential(file), 3))
    print_table(["", "ms a star", "Times Agama's default", "Times its dprkn8"], rows)


def frames(folder: Path, seed: int) -> None:
    rows, stars = [], mixed_stars(600, seed)[:400]
    for barred in (False, True):
        theirs = agama.Potential(str(host_file(folder, barred)))
        (time, paths), bar = (
            followed(theirs, stars, -SPAN, 3000, accuracy=1e-10),
            {"pattern_speed": SPEED} if barred else {},
        )
        plain, time = orbitsieve.classify_tracks(time[0], paths, **bar), time[0]
        for degrees, offset in ((3, 0), (40, 0), (0, 1), (40, 1)):
            moved = Rotation.from_rotvec([degrees, 0, 0], degrees=True).apply(paths.reshape(-1, 3))
            moved = moved.reshape(paths.shape) + offset * np.array([20, -9, 4, 80, 30, -50])
            moved[..., :3] += offset * np.outer(time, [80, 30, -50])
            found = orbitsieve.classify_tracks(time, moved, **bar)
            sure = (plain["status"] == "ok") & (found["status"] == "ok")
            title = (
                f"{'A' if barred else 'No'} bar, {degrees} degrees{', shifted and moving' * offset}"
            )
            rows.append(
                [
                    title,
                    share(sure[plain["status"] == "ok"]),
                    share((found["label"] == plain["label"])[sure]),
                ]
            )
    print_table(["Paths", "Still sure", "The same label"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["orbits", "cloud", "speed", "frames"])
    parser.add_argument("--series", type=lambda name: Path(name).resolve())
    parser.add_argument("--stars", type=Path)
    parser.add_argument("--seed", type=int, default=71)
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    print(processor())
    with tempfile.TemporaryDirectory() as scratch:
        for part in given.parts:
            arguments = {
                "series": (given.series, given.stars),
                "speed": (Path(scratch), given.series),
            }
            globals()[part](*arguments.get(part, [Path(scratch)]), given.seed)
