"""The arrays of an .npz file, left on disk."""

import shutil
import struct
import tempfile
import weakref
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from orbitsieve._errors import InputError


class _Member:
    """An array within an .npz file. It is mapped for each read, so that none stays in memory."""

    def __init__(self, archive: Path, entry: zipfile.ZipInfo) -> None:
        self.archive, self.entry = archive, entry
        self.unpacked: str | None = None
        with zipfile.ZipFile(archive) as opened, opened.open(entry) as member:
            first = np.lib.format.read_magic(member) == (1, 0)
            header = (
                np.lib.format.read_array_header_1_0
                if first
                else np.lib.format.read_array_header_2_0
            )
            self.shape, self.by_columns, self.dtype = header(member)
            self.ndim, self.offset = len(self.shape), member.tell()
        if self.dtype.hasobject:
            raise InputError(
                f"{archive} holds Python objects; pad its paths with NaN to one length"
            )

    def __getitem__(self, rows: Any) -> Any:
        source: Any = self.archive
        if self.entry.compress_type == zipfile.ZIP_STORED:
            with self.archive.open("rb") as file:
                file.seek(self.entry.header_offset + 26)  # to the lengths of its two names
                start = file.tell() + 4 + sum(struct.unpack("<HH", file.read(4)))
        else:
            source, start = self._unpacked(), 0
        order: Any = "F" if self.by_columns else "C"
        mapped = np.memmap(source, self.dtype, "r", start + self.offset, self.shape or (1,), order)
        return np.array(mapped.reshape(self.shape, order=order)[rows])

    def _unpacked(self) -> str:
        if self.unpacked is None:
            if self.entry.file_size > shutil.disk_usage(tempfile.gettempdir()).free / 2:
                raise InputError(f"there is no room to unpack {self.archive}; save it uncompressed")
            folder = tempfile.mkdtemp()
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            with zipfile.ZipFile(self.archive) as opened:
                self.unpacked = opened.extract(self.entry, folder)
        return self.unpacked


def arrays_in(archive: Path) -> dict[str, _Member]:
    with zipfile.ZipFile(archive) as opened:
        return {Path(entry.filename).stem: _Member(archive, entry) for entry in opened.infolist()}
