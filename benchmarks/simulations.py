"""The potentials of particles, against those that the particles were drawn from.

    python benchmarks/simulations.py [PART ...]

Parts: forces, noise, bar, scaling. By default, all.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import resource
import runpy
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from common import print_table, processor, seconds
from scipy.spatial.transform import Rotation

import orbitsieve
from orbitsieve.potentials import circular_speed

MILLION, SHIFT = 1_000_000, np.array([40, -7, 3, 0.5, 2, -1])
TILT = Rotation.from_rotvec([0.5, -0.3, 0])
OBLATE, HALO = "spheroid:mass=1,alpha=2,gamma=0,q=0.6", "hernquist:mass=0.8,a=5"
DISC = f"disc:sigma0={0.2 / 2 / np.pi},rd=1,h=0.05+{HALO}"


def spheroid(rng: np.random.Generator, size: np.ndarray, spec: str, q: float = 1.0) -> np.ndarray:
    """Particles on shells of these sizes, with about the speeds that would hold them up."""
    toward, velocity = rng.normal(size=(2, len(size), 3))
    place = toward * (size / np.linalg.norm(toward, axis=1))[:, None] * [1, 1, q]
    depth = -orbitsieve.load_potential(spec).potential(np.hypot(*place.T[:2]), place[:, 2])
    return np.hstack([place, velocity * np.sqrt(depth / 6)[:, None]])


def plummer(rng: np.random.Generator, count: int) -> np.ndarray:
    return spheroid(rng, (rng.random(count) ** (-2 / 3) - 1) ** -0.5, "plummer")


def disc_in_halo(rng: np.random.Generator, count: int) -> np.ndarray:
    stars, root = count // 5, np.sqrt(rng.random(count - count // 5))
    R, phi = rng.gamma(2, 1, stars), rng.uniform(0, 2 * np.pi, stars)
    speed, cos, sin = circular_speed(orbitsieve.load_potential(DISC), R), np.cos(phi), np.sin(phi)
    disc = [R * cos, R * sin, rng.laplace(0, 0.05, stars), -speed * sin, speed * cos, 0 * R]
    return np.vstack([np.column_stack(disc), spheroid(rng, 5 * root / (1 - root), DISC)])


def as_table(phase: np.ndarray) -> dict[str, np.ndarray]:
    moved = TILT.apply(phase.reshape(-1, 3)).reshape(-1, 6) + SHIFT
    columns = dict(zip(("x", "y", "z", "vx", "vy", "vz"), moved.T, strict=True))
    return columns | {"mass": np.full(len(phase), 1 / len(phase))}


def forces(seed: int = 7) -> None:
    def row(name: str, phase: np.ndarray, spec: str, rows: slice) -> list[str]:
        found = orbitsieve.classify(as_table(phase), "self", n=1, crossings=64)
        frame, true = found.meta["simulation"], phase[rows][::50, :3]
        # The force is compared at the same place in space, so an error of the frame counts too.
        place = (TILT.apply(true) + SHIFT[:3] - frame["centre"]) @ np.transpose(frame["axes"])
        ours = TILT.inv().apply(pull(found.potential, place) @ frame["axes"])
        exact = pull(orbitsieve.load_potential(spec), true)
        errors = np.linalg.norm(ours - exact, axis=1) / np.linalg.norm(exact, axis=1)
        off = np.degrees(np.arccos(frame["pole"] @ TILT.apply([0, 0, 1])))
        pole = f"{off:.2f} (stated {frame['pole_error']:.2f})" if frame["pole_error"] else "none"
        return [
            name,
            frame["symmetry"],
            "{:.1e}, {:.1e}".format(*np.quantile(errors, [0.5, 0.9])),
            pole,
        ]

    def pull(potential: orbitsieve.potentials.Potential, place: np.ndarray) -> np.ndarray:
        R = np.hypot(*place.T[:2])
        outward, upward = potential.force(R, place[:, 2])
        return np.column_stack([outward * place[:, 0] / R, outward * place[:, 1] / R, upward])

    rng = np.random.default_rng(seed)
    galaxy = disc_in_halo(rng, MILLION)
    cases = (
        ("Plummer sphere", plummer(rng, MILLION), "plummer", slice(None)),
        ("Disc in a halo", galaxy, DISC, slice(None)),
        ("The same, in the disc alone", galaxy, DISC, slice(MILLION // 5)),
    )
    header = ["Model", "Symmetry found", "Error of the force: median, 90%", "Of the pole, degrees"]
    print_table(header, (row(*case) for case in cases))


def noise(seed: int = 7, orbits: int = 2000) -> None:
    def row(count: int) -> list[str]:
        rng, size = np.random.default_rng(seed), np.geomspace(1e-4, 1e7, 20_000)
        within = 2 / np.pi * (np.arctan(size) - size / (1 + size**2))
        phase = spheroid(rng, np.interp(rng.random(count), within, size), OBLATE, 0.6)
        xi = orbitsieve.classify(as_table(phase), "self", n=orbits, seed=seed).xi
        shares = xi.trapped.count / xi.labelled, xi.chaotic.count / xi.labelled, xi.noise.changed
        return [f"{count:,}", *(f"{share:.1%}" for share in shares), f"{xi.noise.trapped:+.1%}"]

    header = ["Particles", "Trapped", "Chaotic", "Stated noise: labels changed", "xi_t moves by"]
    print_table(header, map(row, (MILLION // 10, MILLION)))


def bar() -> None:
    example = runpy.run_path(str(Path(__file__).parent.parent / "examples" / "barred_galaxy.py"))
    with tempfile.TemporaryDirectory() as folder:
        example["write_snapshot"](path := Path(folder, "s.hdf5"), 400_000, 100_000, seed=7)
        found = orbitsieve.inspect(path).simulation["bar"]
    rows = (
        [name, true, f"{found[key]:.1f} +- {found[f'{key}_error']:.1f}"]
        for name, key, true in (
            ("Pattern speed", "pattern_speed", example["PATTERN_SPEED"]),
            ("Angle", "angle", example["BAR_ANGLE"]),
        )
    )
    print_table(["Of the bar", "True", "Found"], rows)


def _write(path: Path, count: int) -> None:
    np.savez(path, **as_table(disc_in_halo(np.random.default_rng(count), count)))


def _inspected(path: Path) -> tuple[float, float]:
    os.environ["ORBITSIEVE_CACHE"] = str(path.parent)
    taken = seconds(partial(orbitsieve.inspect, path, "self"))
    return taken, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def scaling() -> None:
    """Each step has a process of its own, so that the peak memory is that of one job."""

    def row(count: int) -> list[str]:
        with (
            tempfile.TemporaryDirectory() as folder,
            ProcessPoolExecutor(1, max_tasks_per_child=1) as pool,
        ):
            pool.submit(_write, path := Path(folder, "p.npz"), count).result()
            taken, memory = pool.submit(_inspected, path).result()
        return [f"{count:,}", f"{taken:.0f}", f"{memory:.1f}"]

    print_table(["Particles", "Seconds", "Peak memory, GB"], map(row, (MILLION, 10 * MILLION)))


PARTS = {part.__name__: part for part in (forces, noise, bar, scaling)}

if __name__ == "__main__":
    print(f"Processor: {processor()}\n")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
