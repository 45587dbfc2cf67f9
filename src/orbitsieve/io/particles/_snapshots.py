"""Gadget, Arepo, SWIFT and tipsy snapshots, through pynbody.

Where a file states no units, pynbody supposes some. We take its bare numbers then, and leave the
units to the user, or to the virial theorem.
"""

import gc
import importlib.util
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._errors import InputError, one_line
from orbitsieve._units import conversion
from orbitsieve.simulation._particles import MOST_PARTICLES, STARS, Particles, kind_name

# For each array: its word in --units, our unit and pynbody's name for it, and the powers of the
# scale factor and of h that it holds in Gadget's convention.
_ARRAYS = {
    "pos": ("length", "kpc", "kpc", 1.0, -1),
    "vel": ("velocity", "km/s", "km s^-1", 0.5, 0),
    "mass": ("mass", "Msun", "Msol", 0.0, -1),
}
UNIT_WORDS = [words[0] for words in _ARRAYS.values()]
_UNSTATED = re.compile("No unit information|No readable param file")


def read_snapshot(path: Path, units: Mapping[str, Any]) -> tuple[Particles, Array]:
    """Return every particle, and its identifier."""
    if not importlib.util.find_spec("pynbody"):
        raise InputError(
            f"{path} is a snapshot, which needs the snapshots extra; pip install pynbody"
        )
    try:
        with warnings.catch_warnings(record=True, action="always") as warned:
            import pynbody

            snapshot = pynbody.load(_whole(path))
            stated = not any(_UNSTATED.search(str(warning.message)) for warning in warned or ())
            found = _Snapshot(snapshot, path, stated).read(units)
        del snapshot
        gc.collect()  # pynbody keeps its files and its arrays in cycles
        return found
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"cannot read the snapshot {path} ({one_line(error)}); is it whole?"
        ) from None


def _whole(path: Path) -> Path:
    """Return the name that pynbody takes for all the files of a snapshot, given one of them."""
    if path.suffix.lower() not in (".hdf5", ".h5"):
        return path
    import h5py

    with h5py.File(path, "r") as file:
        count = int(np.max(file["Header"].attrs.get("NumFilesPerSnapshot", 1)))
    stem = re.sub(r"\.\d+\.hdf5$", "", path.name)
    if count > 1 and not all(path.with_name(f"{stem}.{i}.hdf5").exists() for i in range(count)):
        raise InputError(
            f"{path} is one of the {count} files of a snapshot; put them all beside it, named as "
            "NAME.0.hdf5 and so on"
        )
    return path.with_name(stem) if count > 1 else path


class _Snapshot:
    def __init__(self, snapshot: Any, path: Path, stated: bool) -> None:
        self.snapshot, self.path = snapshot, path
        style = type(snapshot).__name__
        self.gadget = not style.startswith(("Tipsy", "Swift"))
        # Gadget's binary files have no place for units.
        self.stated = stated and style != "GadgetSnap"
        self.header = self._header()
        self.a, self.h = (float(self.header.get(key) or 1.0) for key in ("a", "h"))
        self.matter, self.vacuum = (float(self.header.get(k, 0)) for k in ("omegaM0", "omegaL0"))
        self.comoving = self.a != 1 or self.matter > 0

    def _header(self) -> dict[str, Any]:
        """Return only what the file itself says: pynbody fills in a cosmology of its own."""
        found, path = dict(self.snapshot.properties), self.path
        if type(self.snapshot).__name__ == "GadgetSnap":
            own = self.snapshot.header
            said = {
                "Redshift": own.redshift,
                "HubbleParam": own.HubbleParam,
                "BoxSize": own.BoxSize,
            }
            said |= {"Omega0": own.Omega0, "OmegaLambda": own.OmegaLambda}
            said |= {"NumPart_Total": own.npart}
        elif self.gadget:
            import h5py

            with h5py.File(path, "r") as file:
                groups = (file[name].attrs for name in ("Parameters", "Header") if name in file)
                said = {key: value for attributes in groups for key, value in attributes.items()}
        else:
            lengths = str(self.snapshot["pos"].units).split()
            side = found.get("boxsize") if self.stated and "a" in lengths else None
            box = (
                side.ratio(self.snapshot["pos"].units, **self.snapshot.conversion_context())
                if side
                else 0
            )
            return (found if side else {"a": found.get("a")}) | {"box": box}
        matter = said.get("Omega0", said.get("Omega_Matter", 0))
        if not said.get("ComovingIntegrationOn", 1):
            said["Redshift"] = matter = 0
        if matter and not ({"Redshift", "HubbleParam"} <= set(said) and said["HubbleParam"] > 0):
            raise InputError(
                f"{path} is cosmological, but does not give its Redshift and HubbleParam, so its "
                "comoving lengths can't be converted; add them to its header"
            )
        return {
            "a": 1 / (1 + said.get("Redshift", 0)),
            "h": said.get("HubbleParam"),
            "omegaM0": matter,
            "omegaL0": said.get("OmegaLambda", said.get("Omega_Lambda", 0)),
            "box": np.max(said.get("BoxSize", 0)),
            "counts": said.get("NumPart_Total", said.get("NumPart_ThisFile")),
        }

    def read(self, units: Mapping[str, Any]) -> tuple[Particles, Array]:
        snapshot, count = self.snapshot, len(self.snapshot)
        if count > MOST_PARTICLES:
            raise InputError(
                f"{self.path} has over {MOST_PARTICLES:,} particles, the limit; cut out one galaxy"
            )
        present = set(snapshot.loadable_keys())
        try:
            mass = np.array(snapshot["mass"], float)
        except KeyError:  # the particles can still be drawn evenly, but make no potential
            mass, present = np.full(count, np.nan), present - {"mass"}
        factors, phase = self._factors(units, present), np.empty((count, 6))
        for name, place in (("pos", slice(3)), ("vel", slice(3, 6))):
            phase[:, place] = snapshot[name]
            phase[:, place] *= factors.get(name, 1.0)
        particles = Particles(
            str(self.path),
            phase,
            mass * factors.get("mass", 1.0),
            *self._kinds(),
            np.arange(count),
            has_units="pos" in factors,
            has_mass_unit="mass" in factors,
        )
        if self.comoving:
            particles.box = float(self.header["box"]) * factors["pos"]
            curvature = 1 - self.matter - self.vacuum
            growth = self.matter / self.a**3 + curvature / self.a**2 + self.vacuum
            particles.expansion = 0.1 * self.h * np.sqrt(max(growth, 0))
        if factors and (self.comoving or self.h != 1):
            particles.notes.append(
                f"The snapshot was put in physical units with a = {self.a:.4g} and h = {self.h:.4g}"
                + ", and the Hubble flow was added." * self.comoving
                + "." * (not self.comoving)
            )
        return particles, np.array(snapshot["iord"]) if "iord" in present else np.arange(count)

    def _factors(self, units: Mapping[str, Any], present: set[str]) -> dict[str, float]:
        """Return the factor from each array to our units, if that is known."""
        factors = {}
        for name, (word, ours, theirs, of_a, of_h) in _ARRAYS.items():
            convention = self.a**of_a * self.h**of_h if self.gadget else 1.0
            if word in units:
                factors[name] = conversion(units[word], ours, f"the {word}") * convention
            elif self.stated and name in present:
                factors[name] = float(self.snapshot[name].units.ratio(theirs, a=self.a, h=self.h))
        lacking = {"pos", "vel", "mass"} & present - set(factors)
        if lacking and (self.comoving or len({"pos", "vel"} & lacking) == 1):
            kind = (
                "is cosmological, but states no"
                if self.comoving
                else "needs both or neither of its"
            )
            raise InputError(
                f"{self.path} {kind} units; give the simulation's own, without a and h, as in "
                "--units 'length=kpc,velocity=km/s,mass=1e10 Msun'"
            )
        return factors

    def _kinds(self) -> tuple[Array, tuple[str, ...]]:
        families = self.snapshot.families()
        names = tuple(dict.fromkeys([*(kind_name(family.name) for family in families), STARS]))
        kind, first = np.empty(len(self.snapshot), np.int16), 0
        for family in families:
            own = kind[first : (first := first + len(self.snapshot[family]))]
            own[:] = names.index(kind_name(family.name))
            # In a galaxy that was set up alone, Gadget's types 2 and 3 are its disc and its bulge.
            if family.name == "dm" and self.header.get("counts") is not None and not self.comoving:
                own[int(self.header["counts"][1]) :] = names.index(STARS)
        return kind, names
