"""Our own binary files: a zip of plain arrays and one JSON header, with a name and a version."""

import json
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._errors import InputError, one_line
from orbitsieve._files import PathLike, check_readable, whole_file

_DAMAGE = (zipfile.BadZipFile, zlib.error, ValueError, EOFError, MemoryError, RuntimeError)


def write_archive(
    path: PathLike, header: dict[str, Any], arrays: dict[str, Array], compress: bool = False
) -> None:
    """Write an .npz file whose bytes depend on its contents alone."""
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    entries = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays}
    with whole_file(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, values in entries.items():
            entry = zipfile.ZipInfo(f"{name}.npy")
            entry.compress_type = method
            with archive.open(entry, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(values), allow_pickle=False)


def read_archive(
    path: PathLike, what: str, largest: int, only: Sequence[str] | None = None
) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return the header, which is empty in a foreign .npz file, and all or `only` some arrays."""
    source = check_readable(path, largest)
    try:
        with zipfile.ZipFile(source) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > largest:
                raise InputError(
                    f"{source} unpacks to over {largest >> 20:,} MB, the limit; make a smaller one"
                )
            arrays = {
                Path(name).stem: np.lib.format.read_array(archive.open(name), allow_pickle=False)
                for name in archive.namelist()
                if only is None or Path(name).stem in ("header", *only)
            }
        header = json.loads(arrays.pop("header").tobytes()) if "header" in arrays else {}
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{source} is not {what}, or is damaged ({one_line(error)}); write it again"
        ) from None
    return header if isinstance(header, dict) else {}, arrays


def check_format(header: dict[str, Any], name: str, newest: int, source: PathLike) -> None:
    """Refuse a file of another kind, or one from a later release."""
    if header.get("format") != name:
        raise InputError(f"{source} is not an {name.replace('-', ' ')} file; check the path")
    if header.get("format_version") not in range(1, newest + 1):
        raise InputError(
            f"{source} has format version {header.get('format_version')}, and this release reads "
            f"up to {newest}; upgrade orbitsieve"
        )
