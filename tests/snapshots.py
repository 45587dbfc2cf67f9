"""One galaxy, written as each code's own description of its format lays it out."""

import gzip
import struct
from dataclasses import dataclass

import astropy.units as u
import h5py
import numpy as np

from orbitsieve._units import G

CGS = u.kpc.to("cm"), 1e5, 1e10 * u.Msun.to("g")
OWN_UNITS = "length=kpc,velocity=km/s,mass=1e10 Msun"
TYPES = {"gas": 0, "dark": 1, "stars": 4, "black-holes": 5}
ARRAYS = ("Coordinates", "Velocities", "Masses")


@dataclass
class Galaxy:
    """In kpc, km/s and Msun, sorted by type. The dark particles have one mass."""

    phase: np.ndarray
    mass: np.ndarray
    type: np.ndarray
    a: float | None  # None if it is isolated
    h: float

    @classmethod
    def drawn(cls, seed, counts, a=None, h=1.0):
        rng, kinds = np.random.default_rng(seed), np.repeat(list(TYPES.values()), counts)
        phase = rng.normal(size=(len(kinds), 6)) * np.repeat([3, 100], 3) + [500, 400, 300, 0, 0, 0]
        return cls(phase, np.where(kinds == 1, 5e6, rng.uniform(1e5, 2e5, len(kinds))), kinds, a, h)

    def counts(self, rows=slice(None)):
        return np.bincount(self.type[rows], minlength=6)

    def stored(self, of_a=(1, 0.5, 0), of_h=(-1, 0, -1), units=(1, 1, 1e10)):
        factors = np.multiply(
            units, (self.a or 1) ** np.array(of_a) * self.h ** np.array(of_h, float)
        )
        return (
            self.phase[:, :3] / factors[0],
            self.phase[:, 3:] / factors[1],
            self.mass / factors[2],
        )

    def header(self):
        if self.a is None:
            return {"Time": 2.5, "Redshift": 0.0, "HubbleParam": self.h, "Omega0": 0.3}
        expanding = {"Time": self.a, "Redshift": 1 / self.a - 1, "HubbleParam": self.h}
        return expanding | {"Omega0": 0.3, "OmegaLambda": 0.7, "BoxSize": 1e5}


def _hdf5(
    path, galaxy, arrays, header, attributes=({}, {}, {}), rows=None, identified=(0, 1, 4, 5)
):
    rows = np.arange(len(galaxy.mass)) if rows is None else rows
    counts = {"NumPart_ThisFile": galaxy.counts(rows), "NumPart_Total": galaxy.counts()}
    with h5py.File(path, "w") as file:
        file.create_group("Header").attrs.update(counts | header)
        for kind in np.unique(galaxy.type[rows]):
            own, group = rows[galaxy.type[rows] == kind], file.create_group(f"PartType{kind}")
            for name, values, said in zip(ARRAYS, arrays, attributes, strict=True):
                if name != "Masses" or not header.get("MassTable", np.zeros(6))[kind]:
                    group.create_dataset(name, data=values[own]).attrs.update(said)
            if kind in identified:
                group["ParticleIDs"] = own
    return path


def _gadget_header(galaxy):
    names = "UnitLength_in_cm", "UnitVelocity_in_cm_per_s", "UnitMass_in_g"
    table = np.eye(6)[1] * 5e-4 * galaxy.h
    return galaxy.header() | dict(zip(names, CGS, strict=True)) | {"MassTable": table}


def arepo(folder, galaxy):
    return _hdf5(folder / "s.hdf5", galaxy, galaxy.stored(), _gadget_header(galaxy)), None


def gizmo(folder, galaxy):
    """Its header's units of length and of mass are already divided by h."""
    names = "UnitLength_In_CGS", "UnitVelocity_In_CGS", "UnitMass_In_CGS"
    header = galaxy.header() | dict(
        zip(names, np.divide(CGS, [galaxy.h, 1, galaxy.h]), strict=True)
    )
    return _hdf5(folder / "snapshot_000.hdf5", galaxy, galaxy.stored(), header), None


def some_identifiers(folder, galaxy):
    header = {name: np.atleast_1d(value) for name, value in _gadget_header(galaxy).items()}
    return _hdf5(folder / "s.hdf5", galaxy, galaxy.stored(), header, identified=(4,)), None


def with_units_given(folder, galaxy):
    return _hdf5(folder / "s.hdf5", galaxy, galaxy.stored(), galaxy.header()), OWN_UNITS


def hdf5_in_pieces(folder, galaxy):
    header = _gadget_header(galaxy) | {"NumFilesPerSnapshot": 3}
    for number, rows in enumerate(np.array_split(np.arange(len(galaxy.mass)), 3)):
        _hdf5(folder / f"s.{number}.hdf5", galaxy, galaxy.stored(), header, rows=rows)
    return folder / "s.1.hdf5", None


def _described(folder, galaxy, names, megaparsecs):
    arrays = galaxy.stored(units=(1000 if megaparsecs else 1, 1, 1e10))
    rows = zip(
        np.multiply(CGS, [1000 if megaparsecs else 1, 1, 1]), (1, 0.5, 0), (-1, 0, -1), strict=True
    )
    said = [dict(zip(names, row, strict=True)) for row in rows]
    return _hdf5(folder / "s.hdf5", galaxy, arrays, galaxy.header(), said, identified=()), None


def illustris(folder, galaxy):
    return _described(folder, galaxy, ("to_cgs", "a_scaling", "h_scaling"), False)


def eagle(folder, galaxy):
    names = "CGSConversionFactor", "aexp-scale-exponent", "h-scale-exponent"
    return _described(folder, galaxy, names, True)


def swift(folder, galaxy):
    arrays = galaxy.stored((1, 0, 0), (0, 0, 0), (1000, 1, 1e10))
    path = _hdf5(folder / "s.hdf5", galaxy, arrays, {"Code": b"SWIFT"})
    with h5py.File(path, "a") as file:
        file.create_group("Cosmology").attrs.update(
            {"Cosmological run": [int(bool(galaxy.a))], "Scale-factor": [galaxy.a or 1]},
            h=[galaxy.h],
        )
        units = {"length": 1e3 * CGS[0], "time": 1e3 * CGS[0] / CGS[1], "mass": CGS[2]}
        file.create_group("Units").attrs.update(
            {
                f"Unit {name} in cgs (U_{c})": [units[name]]
                for name, c in zip(units, "LtM", strict=True)
            }
        )
        if "PartType5" in file:
            file.move("PartType5/Masses", "PartType5/DynamicalMasses")
            file["PartType5/SubgridMasses"] = file["PartType5/DynamicalMasses"][()] / 10
    return path, None


def _binary(path, galaxy, rows, files=1, order="<", named=False, real="f4"):
    said, (place, speed, mass) = galaxy.header(), galaxy.stored()
    header = struct.pack(
        f"{order}6i6d2d2i6I2i4d",
        *(
            *galaxy.counts(rows),
            *_gadget_header(galaxy)["MassTable"],
            said["Time"],
            said["Redshift"],
        ),
        *(0, 0, *galaxy.counts(), 0, files, said.get("BoxSize", 0), 0.3, 0.7, galaxy.h),
    )
    blocks = {b"HEAD": header.ljust(256, b"\0")}
    arrays = place[rows], speed[rows], rows, mass[rows][galaxy.type[rows] != 1]
    for name, values in zip((b"POS ", b"VEL ", b"ID  ", b"MASS"), arrays, strict=True):
        blocks[name] = values.astype(order + ("u4" if name == b"ID  " else real)).tobytes()
    labels = {name: name + struct.pack(f"{order}i", len(b) + 8) for name, b in blocks.items()}
    records = [r for name, b in blocks.items() if b for r in [labels[name]] * named + [b]]
    path.write_bytes(
        b"".join(struct.pack(f"{order}i", len(r)).join([b"", r, b""]) for r in records)
    )
    return path


def gadget(folder, galaxy):
    return _binary(folder / "snap_000", galaxy, np.arange(len(galaxy.mass))), OWN_UNITS


def gadget_format_2(folder, galaxy):
    rows = np.arange(len(galaxy.mass))
    return _binary(folder / "snap_000", galaxy, rows, 1, ">", True, "f8"), OWN_UNITS


def gadget_in_pieces(folder, galaxy):
    for number, rows in enumerate(np.array_split(np.arange(len(galaxy.mass)), 2)):
        _binary(folder / f"snap.{number}", galaxy, rows, 2)
    return folder / "snap", OWN_UNITS


def tipsy(folder, galaxy, packed=False):
    units = 5e4, np.sqrt(G * 1.7e16 / 5e4), 1.7e16
    place, speed, mass = galaxy.stored((1, 1, 0), (0, 0, 0), units)
    rows = np.column_stack([mass, place, speed, np.ones((len(mass), 5))]).astype(">f4")
    rows[galaxy.type == 5, 8] = -1  # its time of formation
    parts = rows[galaxy.type == 0], rows[galaxy.type == 1, :9], rows[galaxy.type > 1, :11]
    content = struct.pack(">d6i", galaxy.a or 2.5, len(rows), 3, *map(len, parts), 0)
    content += b"".join(part.tobytes() for part in parts)
    (path := folder / f"run.01{'.gz' * packed}").write_bytes(
        gzip.compress(content) if packed else content
    )
    (folder / "run.param").write_text(
        f"bDoublePos = 0\nbComove = {int(bool(galaxy.a))}\ndKpcUnit = 5e4\ndMsolUnit = 1.7e16\n"
    )
    return path, None


def tipsy_packed_with_units_given(folder, galaxy):
    speed = np.sqrt(G * 1.7e16 / 5e4)
    return tipsy(folder, galaxy, True)[0], f"length=5e4 kpc,velocity={speed} km/s,mass=1.7e16 Msun"


LAYOUTS = (
    *(arepo, gizmo, some_identifiers, with_units_given, hdf5_in_pieces, illustris, eagle, swift),
    *(gadget, gadget_format_2, gadget_in_pieces, tipsy, tipsy_packed_with_units_given),
)
