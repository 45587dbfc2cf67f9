"""Write a Gadget snapshot of a barred galaxy, to try `--potential self` on.

    python examples/barred_galaxy.py [snapshot.hdf5] [STARS] [DARK PARTICLES]

This is no N-body simulation. The stars move in a fixed disc and halo while a bar grows, and so
settle on orbits that support it. The galaxy is then moved and tilted, as one in a simulation is.
"""

import sys

import h5py
import numpy as np
from scipy.spatial.transform import Rotation

import orbitsieve
from orbitsieve.potentials import circular_speed

PATTERN_SPEED, BAR_ANGLE = 38.0, 30.0  # km/s/kpc, and degrees at the end
STAR_MASS, HALO_MASS, HALO_SCALE = 5e10, 3e11, 12.0
CENTRE, VELOCITY = [300.0, -120.0, 45.0], [80.0, -150.0, 20.0]
TILT = Rotation.from_euler("x", 25, degrees=True)

HALO = f"plummer:mass={HALO_MASS}Msun,b={HALO_SCALE}kpc"
STEADY = orbitsieve.load_potential(f"miyamoto-nagai:mass=4e10Msun,a=3kpc,b=0.4kpc+{HALO}")
BULGE = orbitsieve.load_potential("miyamoto-nagai:mass=1e10Msun,a=1.5kpc,b=0.5kpc")
BAR = orbitsieve.load_potential("long-murali:mass=1e10Msun,a=3.5kpc,b=0.5kpc,c=0.5kpc")


def acceleration(position, grown, angle):
    x, y, z = position.T
    R, phi = np.hypot(x, y), np.arctan2(y, x)
    outward, upward, around = grown * BAR.force(R, z, phi - angle)
    rest = STEADY.force(R, z) + (1 - grown) * BULGE.force(R, z)
    outward, upward = outward + rest[0], upward + rest[1]
    return np.column_stack([(outward * x - around * y) / R, (outward * y + around * x) / R, upward])


def stars(count, rng, steps=500, duration=1.0):
    """Return x to vz of a warm exponential disc, after a bar has grown in it and turned a while."""
    R, phi = rng.gamma(2, 2.3, count), rng.uniform(0, 2 * np.pi, count)
    position = np.column_stack([R * np.cos(phi), R * np.sin(phi), rng.logistic(0, 0.17, count)])
    speed, spread = circular_speed(STEADY + BULGE, R), 55 * np.exp(-R / 8)
    velocity = rng.normal(size=(count, 3)) * spread[:, None] * [1, 1, 0.9]
    mean = np.sqrt(np.maximum(speed**2 - 2 * spread**2, 0))
    velocity[:, :2] += (mean * [-np.sin(phi), np.cos(phi)]).T
    step = duration / steps
    for time in (np.arange(steps) + 0.5) * step:
        grown = np.sin(np.pi / 2 * min(time / (0.6 * duration), 1)) ** 2
        position += velocity * step / 2
        angle = np.radians(BAR_ANGLE) + PATTERN_SPEED * (time - duration)
        velocity += step * acceleration(position, grown, angle)
        position += velocity * step / 2
    return np.hstack([position, velocity])


def halo(count, rng):
    """Return x to vz of a Plummer sphere, with the dispersion that Jeans' equation asks."""
    radius = HALO_SCALE / np.sqrt(rng.random(count) ** (-2 / 3) - 1)
    grid = np.geomspace(1e-2, 1e6, 2000)
    density = (1 + (grid / HALO_SCALE) ** 2) ** -2.5
    weight = density * circular_speed(STEADY + BULGE, grid) ** 2 * np.log(grid[1] / grid[0])
    spread = np.interp(radius, grid, np.sqrt(np.cumsum(weight[::-1])[::-1] / density))
    toward, velocity = rng.normal(size=(2, count, 3))
    toward /= np.linalg.norm(toward, axis=1)[:, None]
    return np.hstack([toward * radius[:, None], velocity * spread[:, None]])


def write_snapshot(path, star_count=60_000, halo_count=60_000, seed=1):
    rng = np.random.default_rng(seed)
    types = {1: (halo(halo_count, rng), HALO_MASS), 4: (stars(star_count, rng), STAR_MASS)}
    counts = [len(types[kind][0]) if kind in types else 0 for kind in range(6)]
    with h5py.File(path, "w") as file:
        file.create_group("Header").attrs.update(
            NumPart_ThisFile=counts,
            NumPart_Total=counts,
            NumFilesPerSnapshot=1,
            MassTable=np.zeros(6),
            Time=1.0,
            UnitLength_in_cm=3.085678e21,
            UnitVelocity_in_cm_per_s=1e5,
            UnitMass_in_g=1.989e43,
        )
        for kind, (phase, mass) in types.items():
            group = file.create_group(f"PartType{kind}")
            group["Coordinates"] = TILT.apply(phase[:, :3]) + CENTRE
            group["Velocities"] = TILT.apply(phase[:, 3:]) + VELOCITY
            group["Masses"] = np.full(len(phase), mass / 1e10 / len(phase))
            group["ParticleIDs"] = kind * 10**8 + np.arange(len(phase))


if __name__ == "__main__":
    write_snapshot(sys.argv[1] if sys.argv[1:] else "snapshot.hdf5", *map(int, sys.argv[2:]))
