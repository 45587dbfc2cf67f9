"""Table files, by their extension."""

import importlib.util
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._errors import InputError, choices, one_line
from orbitsieve._files import PathLike, check_readable, check_writable, whole_file
from orbitsieve.io._decoding import LARGEST_FILE, read_text
from orbitsieve.io._header import WHITESPACE, Recogniser
from orbitsieve.io._sheet import Sheet, check_size, sheet_of, to_astropy
from orbitsieve.io._text_table import read_text_table, write_text_table

META_KEY = "orbitsieve"
CARTESIAN = ("x", "y", "z", "vx", "vy", "vz")
_FITS_KEY = "ORBSIEVE"
_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": WHITESPACE, ".dat": WHITESPACE}
_ASTROPY_FORMATS = {
    ".ecsv": "ascii.ecsv",
    ".fits": "fits",
    ".fit": "fits",
    ".vot": "votable",
    ".votable": "votable",
    ".xml": "votable",
    ".h5": "hdf5",
    ".hdf5": "hdf5",
    ".parquet": "parquet",
}
_NEEDS = {"hdf5": ("h5py",), "parquet": ("pyarrow", "pandas")}
_FOREIGN = (".xlsx", ".xls", ".ods", ".pkl", ".pickle", ".zip")


def _extension(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _astropy_format(path: Path) -> str | None:
    name = _ASTROPY_FORMATS.get(_extension(path))
    missing = [
        module for module in _NEEDS.get(name or "", ()) if not importlib.util.find_spec(module)
    ]
    if missing:
        raise InputError(f"{path} needs more packages; pip install {' '.join(missing)}")
    return name


def sidecar(path: PathLike) -> Path:
    """Return the file that holds the metadata of a format with no room for any."""
    return Path(f"{path}.meta.json")


def read_sheet(path: PathLike, recognise: Recogniser) -> Sheet:
    source = check_readable(path, LARGEST_FILE)
    if _extension(source) in _FOREIGN:
        raise InputError(f"cannot read {_extension(source)} files; save {source} as CSV")
    if _extension(source) == ".npy":
        return sheet_of_array(read_npy(source), str(source))
    if style := _astropy_format(source):
        return _read_with_astropy(source, style)
    with source.open("rb") as stream:
        if stream.read(7) == b"# %ECSV":  # as the Gaia archive writes under the name .csv
            return _read_with_astropy(source, "ascii.ecsv")
    return read_text_table(source, recognise)


def read_npy(path: Path) -> Any:
    try:
        return np.lib.format.open_memmap(path, "r")
    except (ValueError, EOFError) as error:
        raise InputError(f"{path} is not a plain numpy array ({one_line(error)})") from None


def sheet_of_array(array: Any, source: str) -> Sheet:
    """Return the fields of a structured array, or the six Cartesian columns of a plain one."""
    if array.dtype.names:
        return sheet_of({name: array[name] for name in array.dtype.names}, source)
    if array.ndim > 2 or array.shape[-1:] != (6,):
        mend = "transpose it" if array.shape[:1] == (6,) else "give x, y, z, vx, vy, vz in each row"
        raise InputError(f"{source} has shape {array.shape}, not (N, 6); {mend}")
    return sheet_of(dict(zip(CARTESIAN, array.reshape(-1, 6).T, strict=True)), source)


def _read_with_astropy(path: Path, style: str) -> Sheet:
    from astropy.table import Table

    try:
        with warnings.catch_warnings(action="ignore"):
            if style == "fits":
                from astropy.io import fits

                header = fits.getheader(path, 1)
                check_size(header.get("NAXIS2", 0), header.get("TFIELDS", 0), str(path))
            elif style == "parquet":
                from pyarrow.parquet import read_metadata

                check_size(read_metadata(path).num_rows, 0, str(path))
            source = read_text(path).splitlines() if style == "ascii.ecsv" else path
            table = _read_votable(path) if style == "votable" else Table.read(source, format=style)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"cannot read {path} as {style} ({one_line(error)}); is it whole?"
        ) from None
    sheet = sheet_of(dict(table.columns), str(path))
    for key in (META_KEY, _FITS_KEY):
        if found := _parsed_meta(table.meta.get(key)):
            sheet.meta[META_KEY] = found
    return sheet


def _read_votable(path: Path) -> Any:
    from astropy.io.votable import parse

    first = parse(str(path)).get_first_table()
    table = first.to_table(use_names_over_ids=True)
    table.meta.update({info.name: info.value for info in first.infos})
    return table


def _write_votable(table: Any, path: Path) -> None:
    from astropy.io.votable import from_table
    from astropy.io.votable.tree import Info

    document = from_table(table)
    document.get_first_table().infos.extend(Info(name=k, value=v) for k, v in table.meta.items())
    document.to_xml(str(path))


def _parsed_meta(stored: Any) -> dict[str, Any]:
    try:
        parsed = stored if isinstance(stored, dict) else json.loads(stored)
    except (TypeError, ValueError, RecursionError):
        return {}
    return dict(parsed) if isinstance(parsed, dict) and "format" in parsed else {}


def stored_meta(sheet: Sheet) -> dict[str, Any]:
    """Return what orbitsieve recorded in a file, or beside it."""
    beside = sidecar(sheet.source)
    if META_KEY in sheet.meta or not beside.exists():
        return dict(sheet.meta.get(META_KEY, {}))
    return _parsed_meta(read_text(check_readable(beside, 1 << 20)))


def check_table_output(path: PathLike) -> None:
    target = check_writable(path)
    packed_binary = target.suffix.lower() == ".gz" and _extension(target) not in _DELIMITERS
    if packed_binary or (_extension(target) not in _DELIMITERS and not _astropy_format(target)):
        known = choices(target.suffix, [*_DELIMITERS, *_ASTROPY_FORMATS])
        raise InputError(f"cannot tell a format from the name {target.name}; {known}")


def write_sheet(sheet: Sheet, path: PathLike) -> None:
    check_table_output(path)
    target, meta = Path(path), sheet.meta.get(META_KEY)
    with whole_file(target) as scratch:
        if style := _astropy_format(target):
            _write_with_astropy(sheet, scratch, style, target)
            return
        packed = target.suffix.lower() == ".gz"
        write_text_table(sheet, scratch, _DELIMITERS[_extension(target)], packed)
        sidecar(target).unlink(missing_ok=True)
        if meta:
            with whole_file(sidecar(target)) as beside:
                beside.write_text(json.dumps(meta, indent=1) + "\n")


def _write_with_astropy(sheet: Sheet, path: Path, style: str, target: Path) -> None:
    table, meta = to_astropy(sheet), sheet.meta.get(META_KEY, {})
    key = _FITS_KEY if style == "fits" else META_KEY
    table.meta = {key: meta if style == "ascii.ecsv" else json.dumps(meta)} if meta else {}
    if style in ("fits", "hdf5"):
        for name in [name for name in table.colnames if table[name].dtype.kind == "U"]:
            table[name] = np.strings.encode(np.ma.filled(table[name].data, ""), "utf-8")
    options = {"path": "orbits", "serialize_meta": True} if style == "hdf5" else {}
    try:
        with warnings.catch_warnings(action="ignore"):
            if style == "votable":
                _write_votable(table, path)
            else:
                table.write(str(path), format=style, **options)
    except OSError:
        raise
    except Exception as error:
        raise InputError(f"cannot write {target} ({one_line(error)}); try .ecsv or .csv") from None
