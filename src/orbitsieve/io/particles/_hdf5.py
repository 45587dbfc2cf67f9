"""HDF5 snapshots and cutouts of Gadget, Arepo, GIZMO and SWIFT."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._arrays import Ints
from orbitsieve._errors import InputError
from orbitsieve.io.particles._contents import (
    GADGET_SCALES,
    GADGET_UNITS,
    LENGTH,
    MASS,
    QUANTITIES,
    VELOCITY,
    Block,
    Contents,
    Cosmology,
    Scale,
    all_files,
    check_size,
    is_comoving,
    uniform,
)
from orbitsieve.simulation._particles import BLACK_HOLES, DARK, GAS

# A black hole's gravity uses its dynamical mass, and not that of the model for its growth.
_DATASETS = {
    LENGTH: ("Coordinates",),
    VELOCITY: ("Velocities", "Velocity"),
    MASS: ("Masses", "Mass", "DynamicalMasses"),
}
_IN_CGS = {LENGTH: 3.0856775814913674e21, VELOCITY: 1e5, MASS: 1.988409870698051e33}
# An array's unit and its powers of a and h, as Arepo and Gadget-4, EAGLE and SWIFT name them.
_ATTRIBUTES = (
    ("to_cgs", "a_scaling", "h_scaling"),
    ("CGSConversionFactor", "aexp-scale-exponent", "h-scale-exponent"),
    (
        "Conversion factor to CGS (not including cosmological corrections)",
        *("a-scale exponent", "h-scale exponent"),
    ),
)
_HEADER_UNITS = {
    LENGTH: ("UnitLength_in_cm", "UnitLength_In_CGS", "Unit length in cgs (U_L)"),
    VELOCITY: ("UnitVelocity_in_cm_per_s", "UnitVelocity_In_CGS"),
    MASS: ("UnitMass_in_g", "UnitMass_In_CGS", "Unit mass in cgs (U_M)"),
}
_OVER_H = {LENGTH: "UnitLength_In_CGS", MASS: "UnitMass_In_CGS"}  # GIZMO has divided these by h
# Cutouts from the Illustris archive may state no units, but its data specification does.
_ILLUSTRIS_UNITS = {LENGTH: 1.0, VELOCITY: 1.0, MASS: 1e10}
_SWIFT_SCALES = {LENGTH: Scale(None, 1), VELOCITY: Scale(None), MASS: Scale(None)}
_SWIFT_KINDS = {2: DARK, 3: BLACK_HOLES}  # its coarse dark matter, and its sinks
_TRACERS, _TYPES = 3, 7


def read_hdf5(path: Path) -> Contents:
    import h5py

    with h5py.File(path, "r") as file:
        said, virtual = _Header(file), any(array.is_virtual for array in _arrays_in(file))
        scales, cosmology = _scales(file, said)
    files = all_files(path, 1 if virtual else int(said.number("NumFilesPerSnapshot") or 1))
    blocks: list[Block] = []
    held, tracers = np.zeros(_TYPES, np.int64), False
    for one in files:
        with h5py.File(one, "r") as file:
            check_size(
                path, sum(b.count for b in blocks) + sum(map(_count, _groups(file).values()))
            )
            blocks += _blocks(file, said.array("MassTable"))
            held += _Header(file).counts("NumPart_ThisFile")
            tracers |= "ParentID" in file.get(f"PartType{_TRACERS}", ())
    total = said.counts("NumPart_Total") + (said.counts("NumPart_Total_HighWord") << 32)
    found = np.bincount([b.type for b in blocks], [b.count for b in blocks], _TYPES)
    # A cutout of one file may keep the whole simulation's count in either place.
    counted = held if not total.any() or (len(files) == 1 and np.all(held == found)) else total
    counted[_TRACERS] *= not tracers  # Arepo's Monte Carlo tracers have no place or mass
    kinds = _SWIFT_KINDS if said.is_swift else {}
    return Contents(
        path, blocks, counted if counted.any() else None, scales, cosmology, GADGET_UNITS, kinds
    )


class _Header:
    """The attributes of all the groups that describe a run. The header's own come first."""

    def __init__(self, file: Any) -> None:
        names = ("Units", "Parameters", "Cosmology", "Header")
        self.said = {k: v for name in names if name in file for k, v in file[name].attrs.items()}
        self.is_swift = "Cosmological run" in self.said or "SWIFT" in str(self.said.get("Code"))

    def array(self, name: str) -> Any:
        values = np.ravel(self.said.get(name, ()))[:_TYPES].astype(float)
        return np.pad(values, (0, _TYPES - len(values)))

    def counts(self, name: str) -> Ints:
        return self.array(name).astype(np.int64)

    def number(self, *names: str) -> float | None:
        return _number(self.said, *names)


def _number(attributes: Any, *names: str) -> float | None:
    """Some writers store every number as an array of one."""
    for values in (np.ravel(attributes[name]) for name in names if name in attributes):
        if len(values) and values.dtype.kind in "biuf" and np.isfinite(values[0]):
            return float(values.max())
    return None


def _groups(file: Any) -> dict[int, Any]:
    """Return them by their types. A link to another file is not followed."""
    import h5py

    named = {int(m[1]): name for name in file if (m := re.fullmatch(r"PartType([0-6])", name))}
    own = (
        n
        for n in sorted(named)
        if not isinstance(file.get(named[n], getlink=True), h5py.ExternalLink)
    )
    return {number: file[named[number]] for number in own}


def _dataset(group: Any, *names: str) -> Any:
    import h5py

    linked = (
        n for n in names if n in group and isinstance(group.get(n, getlink=True), h5py.HardLink)
    )
    return next(
        (group[n] for n in linked if isinstance(group[n], h5py.Dataset) and not group[n].external),
        None,
    )


def _arrays_in(file: Any, *quantities: str) -> list[Any]:
    found = (
        _dataset(g, *_DATASETS[q]) for q in quantities or QUANTITIES for g in _groups(file).values()
    )
    return [array for array in found if array is not None]


def _count(group: Any) -> int:
    arrays = (_dataset(group, *_DATASETS[quantity]) for quantity in QUANTITIES)
    return max((len(array) for array in arrays if array is not None and array.shape), default=0)


def _blocks(file: Any, mass_table: Any) -> list[Block]:
    blocks = []
    for number, group in _groups(file).items():
        if not (count := _count(group)):
            continue
        arrays = {}
        for quantity, names in _DATASETS.items():
            arrays[quantity] = _values(group, names, (count,) if quantity == MASS else (count, 3))
        if arrays[MASS] is None:
            arrays[MASS] = uniform(mass_table[number], count)
        formed = _values(group, ("GFM_StellarFormationTime",), (count,)) if number == 4 else None
        wind = None if formed is None else (formed <= 0, GAS)
        blocks.append(
            Block(number, arrays, count, _values(group, ("ParticleIDs",), (count,)), wind)
        )
    return blocks


def _values(group: Any, names: tuple[str, ...], shape: tuple[int, ...]) -> Any:
    if (array := _dataset(group, *names)) is None:
        return None
    path = Path(group.file.filename)
    if array.shape != shape or array.dtype.kind not in "iuf":
        raise InputError(
            f"{path}: {array.name} holds {array.dtype} of shape {array.shape}, where the other "
            f"arrays need numbers of shape {shape}; write or download it again"
        )
    # HDF5 would fill in zeros for a file that a virtual array can't find.
    for name in (
        source.file_name for source in (array.virtual_sources() if array.is_virtual else ())
    ):
        if name != "." and (Path(name).name != name or not path.with_name(name).is_file()):
            raise InputError(f"{path} takes its particles from {name}; put that file beside it")
    return array[()]


def _scales(file: Any, said: _Header) -> tuple[dict[str, Scale], Cosmology]:
    """An array's attributes come before the header's, and those before the code's convention."""
    units = {quantity: said.number(*names) for quantity, names in _HEADER_UNITS.items()}
    if (length := units[LENGTH]) and (time := said.number("Unit time in cgs (U_t)")):
        units[VELOCITY] = length / time
    cosmology, scales = _cosmology(said), {}
    for quantity in (LENGTH, MASS):
        if (unit := units[quantity]) and unit == said.number(_OVER_H[quantity]):
            units[quantity] = unit * (cosmology.h or 1.0)
    for quantity, usual in (_SWIFT_SCALES if said.is_swift else GADGET_SCALES).items():
        archive = _ILLUSTRIS_UNITS[quantity] if "CutoutID" in said.said else None
        scale = usual._replace(unit=(units[quantity] or 0) / _IN_CGS[quantity] or archive)
        stated = {_stated(array.attrs, scale, quantity) for array in _arrays_in(file, quantity)}
        if len(own := stated - {None}) > 1:
            raise InputError(
                f"the kinds of particle in {file.filename} differ in their unit of {quantity}; "
                "write them all in one"
            )
        found = next(iter(own), None)
        if found and (cosmology.comoving or found.of_h or said.is_swift):
            scales[quantity] = found
            # Whatever the header lacks, these arrays are comoving.
            cosmology.comoving |= bool(found.of_a) and said.number("Time", "Redshift") is None
        else:
            # In an isolated run, Gadget-4 marks no array with h, though its units still hold it.
            in_h = scale.of_h if cosmology.comoving or cosmology.h else 0.0
            scales[quantity] = Scale((found or scale).unit, scale.of_a, in_h)
    return scales, cosmology


def _stated(attributes: Any, usual: Scale, quantity: str) -> Scale | None:
    for names in _ATTRIBUTES:
        if any(name in attributes for name in names):
            unit, of_a, of_h = (_number(attributes, name) for name in names)
            return Scale(
                float(f"{unit / _IN_CGS[quantity]:.7g}") if unit else usual.unit,
                usual.of_a if of_a is None else of_a,
                usual.of_h if of_h is None else of_h,
            )
    return None


def _cosmology(said: _Header) -> Cosmology:
    time, redshift = said.number("Time"), said.number("Redshift")
    matter = said.number("Omega0", "Omega_Matter", "Omega_m") or 0.0
    vacuum = said.number("OmegaLambda", "Omega_Lambda", "Omega_lambda") or 0.0
    stated = said.number("ComovingIntegrationOn", "Cosmological run")
    a = said.number("Scale-factor", "ExpansionFactor") or (
        None if redshift is None else 1 / (1 + redshift)
    )
    comoving = (
        is_comoving(time, None if a is None else 1 / a - 1, matter)
        if stated is None
        else bool(stated)
    )
    if a is None and comoving and not said.is_swift:
        a = time
    h = said.number("HubbleParam", "h") or None
    return Cosmology(comoving, a, h, matter, vacuum, said.number("BoxSize") or 0.0)
