"""Gadget's binary snapshots, of both its formats, and tipsy's. Either may be gzipped."""

import gzip
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._errors import InputError
from orbitsieve._units import G
from orbitsieve.io.particles._contents import (
    GADGET_SCALES,
    GADGET_UNITS,
    LENGTH,
    MASS,
    VELOCITY,
    Block,
    Contents,
    Cosmology,
    Scale,
    all_files,
    check_size,
    cut_short,
    is_comoving,
    uniform,
)
from orbitsieve.io.tables._signatures import opened
from orbitsieve.simulation._particles import BLACK_HOLES

_GADGET_HEADER = [
    *(("held", "u4", 6), ("masses", "f8", 6), ("time", "f8"), ("redshift", "f8"), ("", "V8")),
    *(("total", "u4", 6), ("", "V4"), ("files", "i4"), ("box", "f8"), ("matter", "f8")),
    *(("vacuum", "f8"), ("h", "f8")),
]
_GADGET_BLOCKS = ("HEAD", "POS", "VEL", "ID", "MASS")  # in the order of format 1
# Gas, dark matter and stars in a tipsy file: Gadget's type, and the floats after the velocity.
_TIPSY_KINDS = ((0, 5), (1, 2), (4, 4))
_CHUNK = 1 << 24


def _read(file: gzip.GzipFile, size: int, path: Path, what: str) -> bytearray:
    """Read by pieces, so that a false size in a small file takes no memory."""
    found = bytearray()
    while len(found) < size:
        if not (piece := file.read(min(size - len(found), _CHUNK))):
            raise cut_short(path, what)
        found += piece
    return found


def read_gadget(path: Path, order: str) -> Contents:
    header = _gadget_header(next(_records(path, order))[1], order)
    check_size(path, int(max(header["total"].sum(), header["held"].sum())))
    files = all_files(path, int(header["files"]))
    blocks = [block for one in files for block in _gadget_blocks(one, order)]
    time, redshift, matter = (float(header[key]) for key in ("time", "redshift", "matter"))
    comoving, h = is_comoving(time, redshift, matter), float(header["h"]) or None
    cosmology = Cosmology(
        comoving, 1 / (1 + redshift), h, matter, float(header["vacuum"]), float(header["box"])
    )
    scales = {q: s if h or comoving else s._replace(of_h=0) for q, s in GADGET_SCALES.items()}
    counted = header["total" if len(files) > 1 else "held"].astype(np.int64)
    return Contents(path, blocks, counted, scales, cosmology, GADGET_UNITS)


def _gadget_header(record: bytearray, order: Any) -> Array:
    return np.frombuffer(record, np.dtype(_GADGET_HEADER).newbyteorder(order), 1)[0]


def _records(path: Path, order: str) -> Iterator[tuple[str, bytearray]]:
    """Yield the named blocks. Each stands between two copies of its size, as Fortran writes it."""
    names, name = iter(_GADGET_BLOCKS), None
    with opened(path) as file:
        while mark := file.read(4):
            size = int.from_bytes(mark, "little" if order == "<" else "big")
            what = f"its block {name}" if name else "one of its blocks"
            record = _read(file, size, path, what)
            if _read(file, 4, path, what) != mark:
                raise InputError(f"{path} is damaged in {what}; write or copy it again")
            if name is None and size == 8 and re.fullmatch(rb"[A-Z][A-Z0-9 ]{3}", record[:4]):
                name = record[:4].decode().strip()  # format 2 has a label before each block
            else:
                yield name or next(names, ""), record
                name = None


def _gadget_blocks(path: Path, order: str) -> list[Block]:
    records = _records(path, order)
    header = _gadget_header(next(records)[1], order)
    held, table = header["held"].astype(np.int64), header["masses"]
    weighed = held * (table == 0)  # only these are in the block of masses
    wanted = {"POS": 3 * held.sum(), "VEL": 3 * held.sum(), "ID": held.sum(), "MASS": weighed.sum()}
    wanted = {name: count for name, count in wanted.items() if count}
    found: dict[str, Array] = {}
    while set(wanted) - set(found):
        name, record = next(records, (None, bytearray()))
        if name is None:
            raise cut_short(path, f"its blocks: it has no {min(set(wanted) - set(found))}")
        if name in wanted:
            if len(record) not in (4 * wanted[name], 8 * wanted[name]):
                raise InputError(
                    f"{path}: its block {name} has {len(record):,} bytes, which is not what its "
                    f"header's {held.sum():,} particles need; write it again"
                )
            kind = f"{order}{'u' if name == 'ID' else 'f'}{len(record) // wanted[name]}"
            found[name] = np.frombuffer(record, kind)
    blocks = []
    for number in np.flatnonzero(held).tolist():
        count, first, first_mass = int(held[number]), held[:number].sum(), weighed[:number].sum()
        rows = slice(first, first + count)
        mass = uniform(table[number], count)
        arrays: dict[str, Array | None] = {
            LENGTH: found["POS"].reshape(-1, 3)[rows],
            VELOCITY: found["VEL"].reshape(-1, 3)[rows],
            MASS: found["MASS"][first_mass : first_mass + count] if mass is None else mass,
        }
        blocks.append(Block(number, arrays, count, found["ID"][rows]))
    return blocks


def read_tipsy(path: Path, order: str) -> Contents:
    with opened(path) as file:
        start = _read(file, 28, path, "its header")
        time = float(np.frombuffer(start, f"{order}f8", 1)[0])
        counts = np.frombuffer(start, f"{order}u4", 3, 16).astype(np.int64)
        check_size(path, int(counts.sum()))
        body = file.read(int(counts.sum()) * 128 + 8)
    said, blocks = _parameters(path), []
    offset, kinds = _tipsy_layout(path, order, counts, len(body), said)
    identifiers = _identifiers(path, order, int(counts.sum()))
    for (number, _), kind, count, first in zip(
        _TIPSY_KINDS, kinds, counts.tolist(), np.cumsum(counts) - counts, strict=True
    ):
        rows, offset = np.frombuffer(body, kind, count, offset), offset + count * kind.itemsize
        # A star that formed at a negative time is a black hole.
        holes = (rows["rest"][:, 1] < 0, BLACK_HOLES) if number == 4 else None
        own = None if identifiers is None else identifiers[first : first + count]
        arrays: dict[str, Array | None] = {name: rows[name] for name in (LENGTH, VELOCITY, MASS)}
        blocks += [Block(number, arrays, count, own, holes)] if count else []
    length, mass, comoving = said.get("dKpcUnit"), said.get("dMsolUnit"), bool(said.get("bComove"))
    speed = np.sqrt(G * mass / length) if length and mass else None  # tipsy's units have G = 1
    scales = {
        LENGTH: Scale(speed and length, 1),
        VELOCITY: Scale(speed, 1),
        MASS: Scale(speed and mass),
    }
    box = said.get("dPeriod", 1.0) * bool(said.get("bPeriodic", comoving))
    densities = said.get("dOmega0", 1.0), said.get("dLambda", 0.0)
    cosmology = Cosmology(comoving, time, None, *densities, box, said.get("dHubble0"))
    where = "dKpcUnit and dMsolUnit in its .param file, with the velocity that makes G = 1"
    return Contents(path, blocks, None, scales, cosmology, where)


def _tipsy_layout(
    path: Path, order: Any, counts: Array, size: int, said: dict[str, float]
) -> tuple[int, list[np.dtype]]:
    """Return the header's padding and each kind's record. The file's size shows its precision."""
    doubled = [(4, 4), (8, 4), (4, 8), (8, 8)]
    stated = (8 if said.get("bDoublePos") else 4, 8 if said.get("bDoubleVel") else 4)
    for place, motion in sorted(doubled, key=lambda widths: widths != stated):
        start = [(MASS, "f4"), (LENGTH, f"f{place}", 3), (VELOCITY, f"f{motion}", 3)]
        kinds = [np.dtype([*start, ("rest", "f4", n)]).newbyteorder(order) for _, n in _TIPSY_KINDS]
        if (padding := size - counts @ [kind.itemsize for kind in kinds]) in (0, 4):
            return int(padding), kinds
    if size < counts @ [28 + 4 * rest for _, rest in _TIPSY_KINDS]:
        raise cut_short(path, f"its {counts.sum():,} particles")
    raise InputError(
        f"the size of {path} does not fit its header's {counts.sum():,} particles; write it again"
    )


def _parameters(path: Path) -> dict[str, float]:
    """Return the numbers of the run's .param file, which stands beside it or one folder up."""
    folders = path.resolve().parents
    for folder in (folders[0], *folders[1:2]):
        files = [file for file in sorted(folder.glob("*.param")) if file.is_file()]
        own = [file for file in files if path.name.startswith(f"{file.stem}.")] or files
        found = []
        for file in own:
            with file.open(errors="replace") as text:
                pairs = re.findall(
                    r"(?m)^\s*([bd]\w+)\s*=\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)", text.read(1 << 20)
                )
            found += [{key: float(value) for key, value in pairs}] if pairs else []
        if len({tuple(map(said.get, ("dKpcUnit", "dMsolUnit", "bComove"))) for said in found}) > 1:
            raise InputError(
                f"the .param files in {folder} differ in their units; keep only that of {path.name}"
            )
        if found:
            return found[0]
    return {}


def _identifiers(path: Path, order: str, count: int) -> Array | None:
    """They stand in a file of their own, as text or as binary numbers, after their count."""
    stem = path.name.removesuffix(".gz")
    for file in filter(Path.is_file, (path.with_name(f"{stem}.iord{end}") for end in ("", ".gz"))):
        with opened(file) as stream:
            content = stream.read(24 * (count + 1))
        if content.split(None, 1)[:1] == [str(count).encode()]:
            numbers = np.array(content.split()[1:], np.int64)
        else:
            width = 8 if len(content) == 4 + 8 * count else 4
            numbers = np.frombuffer(
                content[4:], f"{order}i{width}", max(len(content) - 4, 0) // width
            )
        if len(numbers) != count:
            raise InputError(
                f"{file} has {len(numbers):,} identifiers for {count:,} particles; remove it"
            )
        return numbers
    return None
