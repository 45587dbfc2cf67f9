"""What a snapshot holds, in its own numbers. A format's reader converts nothing."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Array, Ints
from orbitsieve._errors import InputError
from orbitsieve.simulation._particles import BLACK_HOLES, DARK, GAS, MOST_PARTICLES, STARS

QUANTITIES = LENGTH, VELOCITY, MASS = "length", "velocity", "mass"
_PRESENT = 1e-6  # a redshift that is 0 but for round-off


class Scale(NamedTuple):
    """A number in the file stands for unit a^of_a h^of_h."""

    unit: float | None  # in kpc, km/s or Msun; None if the file does not say
    of_a: float = 0.0
    of_h: float = 0.0


# Gadget and its descendants store comoving lengths and masses over h, and velocities over root a.
GADGET_SCALES = {LENGTH: Scale(None, 1, -1), VELOCITY: Scale(None, 0.5), MASS: Scale(None, 0, -1)}
GADGET_UNITS = "UnitLength_in_cm, UnitVelocity_in_cm_per_s and UnitMass_in_g in its parameter file"


@dataclass
class Block:
    """Particles of one type from one file. An array that the file lacks is None."""

    type: int  # as in Gadget
    arrays: dict[str, Array | None]  # by quantity
    count: int
    identifiers: Array | None = None
    others: tuple[Array, str] | None = None  # those that are of another kind, and that kind


@dataclass
class Cosmology:
    comoving: bool
    a: float | None  # None if the file does not say
    h: float | None
    matter: float = 0.0
    vacuum: float = 0.0
    box: float = 0.0  # in the file's unit of length
    hubble: float | None = None  # H0 in the file's units, where it has that and no h


@dataclass
class Contents:
    path: Path
    blocks: list[Block]
    counted: Ints | None  # of each type, by the header
    scales: dict[str, Scale]
    cosmology: Cosmology
    where_units_stand: str  # for a user who must look them up
    kinds: dict[int, str] = field(default_factory=dict)  # where they are not Gadget's

    def kind_of(self, number: int) -> str:
        """In a galaxy that was set up alone, Gadget's types 2 and 3 are its disc and its bulge."""
        coarse = DARK if self.cosmology.comoving else STARS
        usual = {0: GAS, 1: DARK, 2: coarse, 3: coarse, 4: STARS, 5: BLACK_HOLES}
        return (usual | self.kinds).get(number, DARK)


def is_comoving(time: float | None, redshift: float | None, matter: float) -> bool:
    """A cosmological run's time is its scale factor. An isolated one may keep a stray Omega0."""
    if redshift is not None and abs(redshift) > _PRESENT:
        return True
    return matter > 0 and (
        time is None or (time <= 1 if redshift is None else abs(time - 1) < 1e-3)
    )


def check_size(path: Path, count: int) -> None:
    if count > MOST_PARTICLES:
        raise InputError(
            f"{path} has over {MOST_PARTICLES:,} particles, the limit; cut out one galaxy"
        )


def cut_short(path: Path, what: str) -> InputError:
    return InputError(f"{path} ends within {what}; is it whole? Copy or download it again")


def all_files(path: Path, count: int) -> list[Path]:
    """Return the files of a snapshot that its header says is in so many, given one of them."""
    if count <= 1:
        return [path]
    parts = re.fullmatch(r"(.*\.)\d+((?:\.hdf5|\.h5)?(?:\.gz)?)", path.name)
    stem, suffix = parts.groups() if parts else (f"{path.stem}.", path.suffix)
    for name in (f"{stem}{index}{suffix}" for index in range(count)):
        if not (parts and path.with_name(name).is_file()):
            raise InputError(
                f"{path} is one of the {count:,} files of a snapshot, and {name} is missing; "
                "put them all in one folder"
            )
    return [path.with_name(f"{stem}{index}{suffix}") for index in range(count)]


def uniform(value: float, count: int) -> Array | None:
    """Return the masses that a header's table gives; None for 0, which means that it has none."""
    return np.broadcast_to(value, count) if value > 0 else None
