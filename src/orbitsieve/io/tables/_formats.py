"""Table files, by their extension."""

import contextlib
import importlib.util
import json
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._errors import InputError, choices, one_line
from orbitsieve._files import PathLike, check_readable, check_writable, whole_file
from orbitsieve.io.tables._arrays import read_hdf5_arrays, read_hdf5_parts, read_npz
from orbitsieve.io.tables._astropy_reading import cds_readme, read_with_astropy
from orbitsieve.io.tables._astropy_writing import write_with_astropy
from orbitsieve.io.tables._decoding import (
    LARGEST_FILE,
    filled_lines,
    guessed_lines,
    opening_text,
    read_text,
)
from orbitsieve.io.tables._excel import read_excel
from orbitsieve.io.tables._header import WHITESPACE, Recogniser
from orbitsieve.io.tables._sheet import (
    CARTESIAN,
    FITS_KEY,
    MAX_COLUMNS,
    MAX_ROWS,
    META_KEY,
    TO_STREAM,
    Sheet,
    check_size,
    sheet_of,
)
from orbitsieve.io.tables._signatures import snapshot_format, unreadable
from orbitsieve.io.tables._text_table import read_text_table
from orbitsieve.io.tables._text_writing import write_text_table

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
    ".hdf": "hdf5",
    ".parquet": "parquet",
    ".pq": "parquet",
}
_MARKS = {
    "ascii.ecsv": r"\A# %ECSV",
    "fits": r"\ASIMPLE  =",
    "votable": r"\A\s*<\?xml[^>]*>\s*(<!--(?s:.*?)-->\s*)?<VOTABLE",
    "ascii.cds": r"(?m)^Byte-by-byte Description of file",
    # Bars divide the header, and not the rows under it.
    "ascii.ipac": r"\A(\\[^\n]*\n| *\n)*(\|[^\n]*\| *\n){1,4} [^|\n]*\S[^|\n]*(\n|\Z)",
}
_NEEDS = {
    "hdf5": ("h5py",),
    "parquet": ("pandas",),
    "excel": ("openpyxl", "defusedxml"),
}
_FOREIGN = (".xls", ".ods", ".pkl", ".pickle", ".zip")


def _extension(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _astropy_format(path: Path) -> str | None:
    name = _ASTROPY_FORMATS.get(_extension(path))
    _check_installed(path, name or "")
    return name


def _check_installed(path: Path, style: str) -> None:
    if missing := [name for name in _NEEDS.get(style, ()) if not importlib.util.find_spec(name)]:
        raise InputError(f"{path} needs the formats extra; pip install {' '.join(missing)}")


def is_hdf5(path: Path) -> bool:
    return _astropy_format(path) == "hdf5"


def sidecar(path: PathLike) -> Path:
    """Return the file that holds the metadata of a format with no room for any."""
    return Path(f"{path}.meta.json")


def read_parts(path: PathLike, recognise: Recogniser) -> dict[str, Sheet]:
    """Return the tables of an HDF5 file that holds several, by their names; else nothing."""
    source = check_readable(path, LARGEST_FILE, TO_STREAM)
    if not is_hdf5(source):
        return {}
    with reading_as(source, "hdf5"):
        return read_hdf5_parts(source, recognise)


def read_sheet(path: PathLike, recognise: Recogniser) -> Sheet:
    if snapshot_format(Path(path)):
        raise InputError(
            f"{path} is a simulation's snapshot, and no table; classify it, and use the results"
        )
    source = check_readable(path, LARGEST_FILE, TO_STREAM)
    if _has_too_many_lines(source):
        check_size(MAX_ROWS + 1, 0, str(source))
    if _extension(source) in _FOREIGN:
        raise InputError(f"cannot read {_extension(source)} files; save {source} as CSV")
    if _extension(source) == ".npy":
        return sheet_of_array(read_npy(source), str(source))
    if _extension(source) == ".npz":
        return read_npz(source)
    if _extension(source) == ".xlsx":
        _check_installed(source, "excel")
        return read_excel(source, recognise)
    if style := _astropy_format(source) or _format_of_content(source):
        return _read_with_astropy(source, style, recognise)
    # The first release wrote a name such as #1 bare, where it now counts as a comment.
    version = stored_meta(Sheet({}, source=str(source))).get("version", "0.1.0")
    return read_text_table(source, recognise, bare_hashes=version == "0.1.0")


def _has_too_many_lines(path: Path) -> bool:
    """Counting them is far quicker than reading them."""
    if path.stat().st_size < MAX_ROWS or style_of(path) not in ("text", "ascii.ecsv"):
        return False
    with reading_as(path, "a text table"):
        return guessed_lines(path) > MAX_ROWS and filled_lines(path) > MAX_ROWS + MAX_COLUMNS


def style_of(path: Path) -> str:
    """Return astropy's name for a file's format; "text" for a plain table, or "other"."""
    if _extension(path) in (*_FOREIGN, ".npy", ".npz", ".xlsx"):
        return "other"
    return _astropy_format(path) or _format_of_content(path) or "text"


def table_extension(path: Path) -> str | None:
    known = (*_DELIMITERS, *_ASTROPY_FORMATS, ".npy", ".npz", ".xlsx")
    return _extension(path) if _extension(path) in known else None


def delimiter_of(path: PathLike) -> str | None:
    """Return that of a text table that is to be written; None for another format."""
    return _DELIMITERS.get(_extension(Path(path)))


def is_parquet(path: PathLike) -> bool:
    return _ASTROPY_FORMATS.get(_extension(Path(path))) == "parquet"


def _format_of_content(path: Path) -> str | None:
    """Recognise the formats that archives send under any name, such as .csv.gz or .txt."""
    start = opening_text(path)
    for style, mark in _MARKS.items():
        if re.search(mark, start):
            return style
    return "ascii.cds" if cds_readme(path) else None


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
        mend = "for paths, use classify_tracks or --tracks" if array.ndim == 3 else mend
        raise InputError(f"{source} has shape {array.shape}, not (N, 6); {mend}")
    sheet = sheet_of(dict(zip(CARTESIAN, array.reshape(-1, 6).T, strict=True)), source)
    sheet.from_array = True
    return sheet


@contextlib.contextmanager
def reading_as(path: Path, style: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise unreadable(path, style, error) from None


def _read_with_astropy(path: Path, style: str, recognise: Recogniser) -> Sheet:
    with reading_as(path, style):
        arrays = read_hdf5_arrays(path, recognise) if style == "hdf5" else None
        sheet = read_with_astropy(path, style, recognise) if arrays is None else arrays
    return with_our_meta(sheet)


def with_our_meta(sheet: Sheet) -> Sheet:
    """Keep only what orbitsieve recorded, of a file's own metadata."""
    ours = _parsed_meta(sheet.meta.get(FITS_KEY)) or _parsed_meta(sheet.meta.get(META_KEY))
    sheet.meta = {META_KEY: ours} if ours else {}
    return sheet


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
        with scratch.open("wb") as stream:
            write_text_table(sheet, stream, _DELIMITERS[_extension(target)], packed)
        write_sidecar(target, meta)


def write_sidecar(table: Path, meta: dict[str, Any] | None) -> None:
    sidecar(table).unlink(missing_ok=True)
    if meta:
        with whole_file(sidecar(table)) as beside:
            beside.write_text(json.dumps(meta, indent=1) + "\n")


def _write_with_astropy(sheet: Sheet, path: Path, style: str, target: Path) -> None:
    try:
        with warnings.catch_warnings(action="ignore"):
            write_with_astropy(sheet, path, style)
    except (OSError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"cannot write {target} ({one_line(error)}); try .ecsv or .csv") from None
