"""Files with one fault each, beside the right ones. Each is written when a command names it."""

import json
import shutil
from pathlib import Path

import astropy.units as u
import h5py
import numpy as np
import snapshots
from astropy.coordinates import LSR, LSRK
from astropy.table import Table
from conftest import ROOT
from stars import XYZ, cartesian, invented, named, on_sky, renamed
from ways import HALO, SPEED, STEADY, paths_of

import orbitsieve
from orbitsieve._units import GYR_PER_TIME_UNIT, G

STARS = invented(60, spread=(35, 25, 18), lag=15)
WARM = invented(60)
ORBITS, SKY = cartesian(STARS), on_sky(STARS)
RIGHT, COUNT, MYR = named(ORBITS), len(ORBITS), 1e3 * GYR_PER_TIME_UNIT
SPREAD = np.linspace(1, 3, COUNT)
OUTER = ORBITS * [1.3, 1.3, 0.3, 1, 1, 1]
LABELS = {"label": ["untrapped"] * 6}
INI = "[Potential]\ntype=Logarithmic\nv0=200\nscaleRadius=0.5\naxisRatioZ=0.7\n"
MODULE = """
import numpy as np
from galpy import potential as galpy
from gala import potential as gala
from gala.units import UnitSystem
import astropy.units as u

def lopsided(x, y, z):
    return np.log(x * x + y * y + 2 * z * z + 1) / 2 * (1 + 0.01 * x / np.sqrt(1 + x * x + y * y))

def off_centre(x, y, z):
    return -1 / np.sqrt((x - 1.5) ** 2 + y * y + (z - 1) ** 2 + 1)

def flickering(x, y, z, t):
    return np.log(x * x + y * y + 2 * z * z) * (0.5 + np.exp(-((t - 20) ** 2)))

def trembling(x, y, z, t):
    return -1 / np.sqrt(x * x + y * y + z * z + 1.5 + np.sin(40 * t))

def breathing(x, y, z, t):
    return -1 / np.sqrt(x * x + y * y + z * z + 1 + 0.01 * np.tanh(t / 100))

def swelling(x, y, z, t):
    return -1 / np.sqrt(x * x + y * y + (3 + np.tanh(t) + np.sqrt(z * z + 1e-4)) ** 2)

friction = galpy.ChandrasekharDynamicalFrictionForce(sigmar=lambda r: 1)
with_friction = galpy.MWPotential2014 + friction
bar = galpy.LogarithmicHaloPotential(normalize=1, q=0.8, b=0.9, core=0.1)
in_pc = gala.LogarithmicPotential(
    200 * u.km / u.s, 500 * u.pc, q3=0.7, units=UnitSystem(u.pc, u.Myr, u.Msun, u.rad)
)
"""


def from_the_sun(stars=STARS):
    seen = stars.galactic
    return np.vstack([seen.cartesian.xyz.to_value("kpc"), seen.velocity.d_xyz.to_value("km/s")]).T


def cylindrical(orbits=ORBITS):
    x, y, z, vx, vy, vz = orbits.T
    R = np.hypot(x, y)
    return {"R": R, "z": z, "vR": (x * vx + y * vy) / R, "vT": (x * vy - y * vx) / R, "vz": vz}


def at_azimuth(degrees):
    R, z, vR, vT, vz = cylindrical().values()
    turn = np.exp(1j * np.radians(degrees))
    place, velocity = R * turn, (vR + 1j * vT) * turn
    return named(np.column_stack([place.real, place.imag, z, velocity.real, velocity.imag, vz]))


def with_units(columns, **units):
    return Table(columns, units=units)


def paths():
    return paths_of()[0], paths_of()[1][:8]


def rows_of_paths(**more):
    times, states = paths()
    rows = {"id": np.repeat(range(8), len(times)), "t": np.tile(times, 8)}
    return rows | named(states.reshape(-1, 6)) | more


def arrays(times=None, states=None, **more):
    own = paths()
    return {"t": own[0] if times is None else times, **more} | {
        "tracks": own[1] if states is None else states
    }


def on_the_bars_axes(inertial=True):
    times, states = paths()
    flat = (states[..., 0::3] + 1j * states[..., 1::3]) * np.exp(-1j * SPEED * times)[:, None]
    flat[..., 1] -= 1j * SPEED * flat[..., 0] * (not inertial)
    return np.stack([flat.real, flat.imag, states[..., 2::3]], axis=-1).reshape(states.shape)


def circles(count=6):
    times, radius = np.linspace(0, 4, 1200), np.linspace(5.5, 9, count)[:, None]
    place = radius * np.exp(-200j / radius * times)
    velocity, zero = -200j / radius * place, 0 * place.real
    return times, np.dstack([place.real, place.imag, zero, velocity.real, velocity.imag, zero])


def sections(*parts, more=()):
    """Each part is a potential, and how many orbits are traced in it."""
    found = [orbitsieve.trace(OUTER[:count], potential, 512) for potential, count in parts]
    columns = {
        name: np.vstack([getattr(own, name) for own in found]) for name in ("R", "pR", *more)
    }
    return {"orbit": np.indices(columns["R"].shape)[0].ravel()} | {
        name: own.ravel() for name, own in columns.items()
    }


def ball(count=12_000, seed=0):
    """Plummer's sphere with G = M = b = 1."""
    rng = np.random.default_rng(seed)
    radius = (rng.random((count, 1)) ** (-2 / 3) - 1) ** -0.5
    toward, velocity = rng.normal(size=(2, count, 3))
    toward *= radius / np.linalg.norm(toward, axis=1, keepdims=True)
    phase = np.hstack([toward, velocity / np.sqrt(6 * np.hypot(1, radius))])
    return named(phase) | {"mass": np.full(count, 1 / count)}


def stacked(*tables):
    return {name: np.concatenate([own[name] for own in tables]) for name in tables[0]}


def with_heavy_particle():
    return stacked(ball(), named(np.array([[900.0, 0, 0, 0, 0.01, 0]])) | {"mass": [0.02]})


def stretched():
    own = ball()
    return own | {"x": 1.2 * own["x"], "z": 0.7 * own["z"]}


def snapshot(write, a=None):
    def made(path):
        galaxy = snapshots.Galaxy.drawn(0, (5, 20, 20, 0), a, 0.7)
        write(path.parent, galaxy)[0].rename(path)

    return made


def without_dark_particles(path):
    snapshot(snapshots.arepo)(path)
    with h5py.File(path, "a") as file:
        del file["PartType1"]


def results(source, *given, **options):
    def made(path):
        write(source)
        write("objects.py")
        job = orbitsieve.classify if given else orbitsieve.classify_tracks
        job(source, *given, output=path, **options)

    return made


def of_paths_that_are_gone(path):
    write("p.npz")
    shutil.copy("p.npz", "gone.npz")
    orbitsieve.classify_tracks("gone.npz", pattern_speed=SPEED, output=path)
    Path("gone.npz").unlink()


def of_particles_alone(path):
    results("ball.npz", "self", n=4, seed=1, crossings=128)(path)
    Path(f"{path}.potential.npz").rename("kept.npz")


def text(content):
    return lambda path: path.write_text(content)


def bare(rows, header=""):
    return lambda path: np.savetxt(path, rows(), header=header)


def commented(comment, columns):
    def made(path):
        Table(columns).write(path)
        path.write_text(f"# {comment}\n{path.read_text()}")

    return made


def stored(name):
    return lambda path: shutil.copy(ROOT / "tests" / "stored" / name, path)


def checkpoint(manifest):
    def made(path):
        (folder := Path(f"{path}.checkpoint")).mkdir()
        (source,) = (ROOT / "tests" / "stored" / "checkpoint-5").rglob("*.json")
        (folder / source.name).write_text(manifest or source.read_text())

    return made


SHORT = {"max_crossings": 256}
FEW, DEGREES = named(ORBITS[:6]), np.degrees(np.arctan2(ORBITS[:, 1], ORBITS[:, 0]))
LATITUDE = np.cos(np.radians(SKY["dec"]))
ASTROPYS = renamed(SKY, pmra="pm_ra", pmdec="pm_dec")
SKY_UNITS = dict(zip(ASTROPYS, ["deg", "deg", "kpc", "mas/yr", "mas/yr", "km/s"], strict=True))
ERRORS = {"radial_velocity_error": SPREAD}
EXPORTED = {"row": range(6), "labels_version": [2] * 6, "potential": [""] * 6} | LABELS
UVW = [*XYZ[:3], *"UVW"]
# Each gives its columns.
TABLES = {
    "right.csv": lambda: RIGHT,
    "numbered.csv": lambda: RIGHT | {"id": range(COUNT)},
    "sky.csv": lambda: SKY,
    "few.csv": lambda: FEW | {"tag": list("abcdef")},
    "natural.csv": lambda: named(ORBITS[:6] / np.repeat([8, 220], 3)),
    "natural-mirrored.csv": lambda: named(ORBITS[:6] / [-8, 8, 8, -220, 220, 220]),
    "gala-units.csv": lambda: named(ORBITS * np.repeat([1000, 1000 / MYR], 3)),
    "parsecs.csv": lambda: named(ORBITS * np.repeat([1000, 1], 3)),
    "unbound.csv": lambda: named(ORBITS * np.repeat([1, 4], 3)),
    "mirrored.csv": lambda: named(ORBITS * [-1, 1, 1, -1, 1, 1]),
    "helio.csv": lambda: named(from_the_sun()),
    "helio-pc.csv": lambda: named(from_the_sun() * np.repeat([1000, 1], 3), UVW),
    "helio-lsr.csv": lambda: named(np.add(from_the_sun(), [0, 0, 0, 11.1, 12.24, 7.25])),
    "helio-lb.csv": lambda: (
        named(from_the_sun()) | {"l": STARS.galactic.l.deg, "b": STARS.galactic.b.deg}
    ),
    "helio-distance.csv": lambda: named(from_the_sun(WARM)) | {"distance": WARM.distance.kpc},
    "warm.csv": lambda: on_sky(WARM),
    "mixed.csv": lambda: named(np.hstack([ORBITS[:, :3], from_the_sun()[:, 3:]]), UVW),
    "uvw.csv": lambda: named(ORBITS, UVW),
    "both.csv": lambda: SKY | named(from_the_sun()),
    "at-odds.csv": lambda: SKY | named(ORBITS[::-1]),
    "reversed.csv": lambda: named(ORBITS[::-1]),
    "two-distances.csv": lambda: SKY | {"parallax": 0.3 / SKY["distance"][::-1]},
    "other-distances.csv": lambda: SKY | {"distance": SKY["distance"][::-1] / 0.3},
    "second.csv": lambda: SKY | {"r_med_geo": 1200 * SKY["distance"]},
    "further.csv": lambda: SKY | {"distance": 1.2 * SKY["distance"]},
    "noisy.csv": lambda: (
        renamed(SKY, distance="better")
        | {"parallax": 1.2 / SKY["distance"], "parallax_error": 0 * SPREAD + 1}
    ),
    "hours.csv": lambda: SKY | {"ra": SKY["ra"] / 15},
    "radians.csv": lambda: SKY | {name: np.radians(SKY[name]) for name in ("ra", "dec")},
    "sexagesimal.csv": lambda: (
        renamed(SKY, ra=None) | {"ra [deg]": STARS.ra.to_string(u.hour, sep=":", precision=9)}
    ),
    "no-cosine.csv": lambda: ASTROPYS | {"pm_ra": SKY["pmra"] / LATITUDE},
    "cosine.ecsv": lambda: with_units(ASTROPYS, **SKY_UNITS),
    "lsr.csv": lambda: (
        renamed(SKY, radial_velocity=None)
        | {"vlsr": STARS.transform_to(LSRK()).radial_velocity.value}
    ),
    "vhelio.csv": lambda: renamed(SKY, radial_velocity="vhelio"),
    "odd-speed.csv": lambda: (
        renamed(SKY, radial_velocity=None)
        | {"along": STARS.transform_to(LSR()).radial_velocity.value}
    ),
    "odd-x.csv": lambda: renamed(named(ORBITS * [-1, 1, 1, -1, 1, 1]), x="first"),
    "odd-unit.ecsv": lambda: with_units(SKY | {"depth": 1.2 * SKY["distance"]}, depth="kpc"),
    "guessed.csv": lambda: renamed(SKY, distance="far") | {"d": SPREAD},
    "twins.csv": lambda: renamed(SKY, radial_velocity="RV") | {"rv": SPREAD, "Rv": SPREAD},
    "bands.csv": lambda: renamed(RIGHT, z="height") | {name: 15 + SPREAD for name in "giz"},
    "rings.csv": cylindrical,
    "at-20.csv": lambda: at_azimuth(20),
    "narrow.csv": lambda: cylindrical() | {"phi": SPREAD, "R": 8 + 0 * SPREAD},
    "narrow-deg.csv": lambda: cylindrical() | {"phi_deg": SPREAD, "R": 8 + 0 * SPREAD},
    "phi.csv": lambda: cylindrical() | {"phi": DEGREES},
    "theta.csv": lambda: cylindrical() | {"turned": DEGREES},
    "timed.ecsv": lambda: with_units(RIGHT | {"t": SPREAD}, t="Gyr"),
    "bare-times.csv": lambda: RIGHT | {"t": 1000 * SPREAD},
    "weighted.csv": lambda: RIGHT | {"weight": SPREAD**5},
    "massive.csv": lambda: RIGHT | {"mass": SPREAD**5},
    "ages.csv": lambda: RIGHT | {"age_Gyr": SPREAD + 2, "past_Gyr": -SPREAD - 2},
    "errors.csv": lambda: {name: own[:6] for name, own in (SKY | ERRORS).items()},
    "odd-errors.csv": lambda: {name: own[:6] for name, own in (SKY | {"blur": SPREAD}).items()},
    "zero-errors.csv": lambda: {
        name: own[:6]
        for name, own in (SKY | {"radial_velocity_error": 0 * SPREAD, "blur": SPREAD}).items()
    },
    "chain.csv": lambda: {"omega": [-39.0, -40.0, -41.0]},
    "named-chain.csv": lambda: {"pattern_speed": [-39.0, -40.0, -41.0]},
    "long.csv": rows_of_paths,
    "long-clock.csv": lambda: renamed(rows_of_paths(), t="clock"),
    "long-who.csv": lambda: {
        name: own.reshape(8, -1).T.ravel()
        for name, own in renamed(rows_of_paths(), id="who").items()
    },
    "sections.csv": lambda: sections((HALO, 6)),
    "odd-sections.csv": lambda: renamed(sections((HALO, 6)), pR="outward"),
    "bar-sections.csv": lambda: sections((STEADY, 12)),
    "some-bar-sections.csv": lambda: sections((STEADY, 4), (HALO, 8)),
    "bar-crossings.csv": lambda: sections((STEADY, 4), more=("x", "y", "vx", "vy")),
    "labels.csv": lambda: FEW | LABELS,
    "two-labels.csv": lambda: FEW | {"label": ["untrapped", "trapped"] * 3},
    "timed-labels.csv": lambda: FEW | LABELS | {"duration": [3.0] * 6},
    "path-labels.csv": lambda: EXPORTED,
    "damaged-labels.csv": lambda: EXPORTED | {"tracks": ["{"] * 6},
    "row-labels.csv": lambda: {"row": range(6)} | LABELS,
    "placed-labels.csv": lambda: {"row": range(6)} | named(paths()[1][:6, 0]) | LABELS,
    "centre.csv": lambda: {"t": [0, 2, 5], "x": [0, 2e-6, 5e-6], "y": [0] * 3, "z": [0] * 3},
    "p.npz": arrays,
    "others.npz": lambda: arrays(states=paths_of()[1][8:16]),
    "named.npz": lambda: renamed(arrays(), t="clock"),
    "turning.npz": lambda: arrays(states=on_the_bars_axes()),
    "rotating.npz": lambda: arrays(states=on_the_bars_axes(inertial=False)),
    "pc.npz": lambda: arrays(MYR * paths()[0], paths()[1] * np.repeat([1000, 1], 3)),
    "gala.npz": lambda: arrays(MYR * paths()[0], paths()[1] / np.repeat([1, MYR], 3)),
    "myr.npz": lambda: arrays(MYR * paths()[0]),
    "shifted.npz": lambda: arrays(states=paths()[1][:3] + np.eye(6)[0]),
    "three.npz": lambda: arrays(states=paths()[1][:3]),
    "brief.npz": lambda: arrays(paths()[0][:40], paths()[1][:, :40]),
    "circles.npz": lambda: arrays(*circles(), angles=np.degrees(SPEED * circles()[0])),
    "ball.npz": ball,
    "small.npz": lambda: ball(8),
    "hundreds.npz": lambda: ball(400),
    "massless.npz": lambda: renamed(ball(), mass="heft"),
    "two-masses.npz": lambda: renamed(ball(), mass="m_star") | {"mass_initial": 2 * ball()["mass"]},
    "unbalanced.npz": lambda: ball() | {"mass": ball()["mass"] / G / 3e3},
    "heavy.npz": with_heavy_particle,
    "pair.npz": lambda: stacked(ball(), (other := ball(seed=1)) | {"x": other["x"] + 60}),
    "stretched.npz": stretched,
}
# Each writes its file.
OTHERS = {
    "halo.ini": text(f"# G = 1\n{INI}"),
    "unclear.ini": text(f"# units: 1 kpc or 2 kpc\n{INI}"),
    "objects.py": text(MODULE),
    "seven.txt": bare(lambda: np.c_[np.arange(COUNT), ORBITS]),
    "spare.txt": bare(lambda: np.c_[ORBITS, 1.2 * ORBITS[:, 0]]),
    "bare-sky.txt": bare(lambda: np.transpose(list(SKY.values()))),
    "paths.npy": lambda path: np.save(path, paths()[1]),
    "traces.npz": lambda path: orbitsieve.trace(ORBITS[:6], HALO, 300, output=path),
    "bar-traces.npz": lambda path: orbitsieve.trace(ORBITS[:6], STEADY, 300, output=path),
    "plain.ecsv": results("few.csv", HALO, **SHORT),
    "over-time.ecsv": results("few.csv", HALO, duration=3),
    "trimmed.ecsv": results("few.csv", HALO, duration=3, keep="tag,resonance"),
    "of-function.ecsv": results("natural.csv", "objects.py:lopsided", duration=60),
    "p.ecsv": results("p.npz", pattern_speed=SPEED),
    "lost.ecsv": of_paths_that_are_gone,
    "alone.ecsv": of_particles_alone,
    "halo-labels.csv": commented(f"potential: {HALO}", FEW | LABELS),
    "old.npz": stored("model-3.npz"),
    "other-run.ecsv": checkpoint(None),
    "damaged-run.ecsv": checkpoint(json.dumps({})),
    "arepo.hdf5": snapshot(snapshots.arepo, 0.5),
    "unitless.hdf5": snapshot(snapshots.with_units_given, 0.5),
    "whole.hdf5": snapshot(snapshots.arepo),
    "cutout.hdf5": without_dark_particles,
}


def write(name):
    path = Path(name)
    if path.exists():
        return
    if name in OTHERS:
        OTHERS[name](path)
    elif path.suffix == ".npz":
        np.savez(path, **TABLES[name]())
    else:
        Table(TABLES[name]()).write(path)
