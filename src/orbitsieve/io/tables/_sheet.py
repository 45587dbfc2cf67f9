"""A table as plain columns. It stands in for astropy's, which takes half a second to import."""

import copy
import logging
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from orbitsieve._arrays import Array, Bools
from orbitsieve._errors import InputError
from orbitsieve._units import unit_of

TEXT = np.dtypes.StringDType()
CARTESIAN = ("x", "y", "z", "vx", "vy", "vz")
META_KEY, FITS_KEY = "orbitsieve", "ORBSIEVE"  # under which a table holds our metadata
MAX_ROWS = 10_000_000
MAX_COLUMNS = 1000
TO_STREAM = "split it, or classify it from files into a .parquet or .csv file, which has no limit"
# Text that we hand out has room for a user's own words, unless one long cell would fill the memory.
_NARROWEST, _MOST_CHARACTERS = 24, 1 << 31
LARGEST_EXACT = 2**53  # of the whole numbers in a float
_NAME_AND_UNIT = re.compile(r"(.+?)\s*[\[(](.+)[\])]")
_EPOCH = re.compile(r"[\[(](J?2000(\.0)?|J2016(\.0)?|ICRS)[\])]", re.IGNORECASE)


class Doubt(str):
    """A note that the user should act on, or at least check."""


@dataclass
class Sheet:
    columns: dict[str, Array]
    units: dict[str, Any] = field(default_factory=dict)
    meta: dict[str, Any] = field(default_factory=dict)
    source: str = "the input"
    notes: list[str] = field(default_factory=list)
    malformed: Bools | None = None  # rows whose cells don't line up with the header
    delimiter: str = ","
    frame: str | None = None  # astropy's name for the frame, if the source recorded one
    by_astropy: bool = False  # whether astropy wrote the file
    from_array: bool = False  # numbers that came with no names, from a program
    headerless: str | None = None  # the comments of a file that has no header
    starts: Array | None = None  # the starting times of integrated orbits, in the potential's unit
    lacks_azimuth: bool = False  # whether an object's x and y stand for R alone
    silent: bool = False  # whether its notes are kept from the log
    files: dict[str, int] = field(default_factory=dict)  # the rows from each, if it is from many
    set_aside: dict[str, str] = field(default_factory=dict)  # the files that could not be, and why
    context: "Sheet | None" = (
        None  # of a block: the rows from which the table's reading was decided
    )

    def __post_init__(self) -> None:
        check_size(len(self), len(self.columns), self.source)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def log_notes(self) -> None:
        for note in () if self.silent else dict.fromkeys(self.notes):
            if isinstance(note, Doubt):
                logging.getLogger("orbitsieve").warning("warning: %s", note)
            else:
                logging.getLogger("orbitsieve").info("%s", note)

    def distinct_notes(self) -> list[str]:
        return [str(note) for note in dict.fromkeys(self.notes)]

    def doubt(self, text: str) -> None:
        self.notes.append(Doubt(text))

    def making_room(self, is_taken: Callable[[str], bool]) -> "Sheet":
        """Return the sheet with `input_` before each name that is wanted for another column."""
        names = {}
        for name in self.columns:
            names[name] = name
            while is_taken(names[name]) or (names[name] != name and names[name] in self.columns):
                names[name] = f"input_{names[name]}"
        return replace(
            self,
            columns={names[name]: values for name, values in self.columns.items()},
            units={names[name]: unit for name, unit in self.units.items() if name in names},
        )

    def copy(self) -> "Sheet":
        """Return one whose columns can be replaced, and notes added, without changing this."""
        own = {
            name: copy.copy(getattr(self, name)) for name in ("columns", "units", "meta", "notes")
        }
        return replace(self, **own)

    def take(self, rows: Any) -> "Sheet":
        """Return some rows. They share this sheet's notes."""
        return replace(
            self,
            columns={name: values[rows] for name, values in self.columns.items()},
            starts=None if self.starts is None else self.starts[rows],
            malformed=None if self.malformed is None else self.malformed[rows],
            files={},
        )

    def find(self, name: str) -> str | None:
        """Return the column of that name, in that letter case if possible and else in any."""
        matches = [column for column in self.columns if bare_name(column).lower() == name.lower()]
        exact = [column for column in matches if bare_name(column) == name]
        if not exact and len(matches) > 1:
            raise InputError(f"{self.source} has both {' and '.join(matches)}; rename one")
        return next(iter(exact or matches), None)

    def unit(self, column: str) -> Any:
        """Return a column's unit: from the table's metadata, or from a name like ``x [kpc]``."""
        in_name = _NAME_AND_UNIT.fullmatch(_EPOCH.sub("", column).strip())
        return self.units.get(column) or (in_name[2] if in_name else None)

    def text(self, column: str) -> Array:
        """Return a column as text, with missing cells empty."""
        values = self.columns[column]
        plain = np.asarray(np.ma.getdata(values))
        if plain.dtype.kind == "S":
            plain = np.strings.decode(plain, "utf-8", "replace")
        elif plain.dtype.kind == "O" or plain.ndim > 1:
            plain = np.array([str(item) for item in plain.tolist()], TEXT)
        if not np.ma.is_masked(values) or values.ndim > 1:
            return plain.astype(TEXT, copy=False)
        return np.where(np.ma.getmaskarray(values), "", plain.astype(TEXT))


def bare_name(column: str) -> str:
    """Return a column's name without a unit in brackets."""
    in_name = _NAME_AND_UNIT.fullmatch(column.strip())
    return in_name[1] if in_name else column.strip()


def too_large(cause: str) -> InputError:
    return InputError(f"{cause}, the limit of what is held in memory; {TO_STREAM}")


def joined(parts: list[Sheet]) -> Sheet:
    """Return the rows of sheets with the same columns, which give up their own as it goes."""

    def column(name: str) -> Array:
        if len({part.columns[name].dtype.kind in "OSTU" for part in parts}) > 1 or _loses_digits(
            parts, name
        ):
            pieces = [part.text(name) for part in parts]
        else:
            pieces = [part.columns[name] for part in parts]
        for part in parts:
            del part.columns[name]
        return (np.ma.concatenate if any(map(np.ma.is_masked, pieces)) else np.concatenate)(pieces)

    first, notes = parts[0], [note for part in parts for note in part.notes]
    check_size(sum(map(len, parts)), 0, first.source)
    faults = [np.zeros(len(p), bool) if p.malformed is None else p.malformed for p in parts]
    malformed = np.concatenate(faults) if any(p.malformed is not None for p in parts) else None
    columns = {name: column(name) for name in list(first.columns)}
    return replace(first, columns=columns, notes=notes, malformed=malformed)


def _loses_digits(parts: list[Sheet], name: str) -> bool:
    """Whether identifiers would, as whole numbers that join floats."""
    columns = [part.columns[name] for part in parts]
    whole = [own for own in columns if own.dtype.kind in "iu" and own.size]
    mixed = len({own.dtype.kind for own in columns}) > 1
    return mixed and any(np.ma.filled(own, 0).max() > LARGEST_EXACT for own in whole)


def check_size(rows: int, columns: int, source: str) -> None:
    if rows > MAX_ROWS:
        raise too_large(f"{source} has over {MAX_ROWS:,} rows")
    if columns > MAX_COLUMNS:
        raise InputError(f"{source} has over {MAX_COLUMNS:,} columns, the limit; drop some")


def sheet_of(named: Mapping[Any, Any], source: str = "the input") -> Sheet:
    """Return columns from astropy, pandas or numpy as a sheet, keeping masks and units."""
    columns, units = {}, {}
    for key, values in named.items():
        name = str(key)
        if isinstance(values, list | tuple) and any(hasattr(item, "unit") for item in values):
            from astropy.units import Quantity

            values = Quantity(values)
        if (unit := unit_of(values, f"column {name}")) is not None:
            units[name] = unit
        columns[name] = _plain(values, name)
    if len({len(values) for values in columns.values()}) > 1:
        raise InputError(
            f"the columns of {source} differ in length; give each of them one value for each orbit"
        )
    return Sheet(columns, units, source=source)


def _plain(values: Any, name: str) -> Array:
    if hasattr(values, "isna"):
        if hasattr(values.dtype, "units"):
            raise InputError(f"column {name} carries units from pint; convert it to plain numbers")
        mask = np.asarray(values.isna())
        # Through floats, a nullable integer would lose the last digits of an identifier.
        native = getattr(values.dtype, "numpy_dtype", None)
        values = values.to_numpy(native, na_value=0) if native else values.to_numpy()
    else:
        mask = np.asarray(getattr(values, "mask", False))
    plain = np.array(getattr(values, "unmasked", values), ndmin=1)  # the user may change theirs
    if not plain.dtype.isnative:  # as from FITS; numpy would turn the swapped bytes into text
        plain = plain.astype(plain.dtype.newbyteorder("="))
    return np.ma.array(plain, mask=mask.copy()) if mask.any() and mask.dtype == bool else plain


def own_copy(values: Array) -> Array:
    """Return a column for a user to keep. Its text has a fixed width, which all packages take."""
    if values.dtype.kind != "T":
        return values.copy()
    width = max(_NARROWEST, np.strings.str_len(np.ma.getdata(values)).max(initial=0))
    return values.astype(f"U{width}") if width * values.size < _MOST_CHARACTERS else values.copy()


def to_astropy(sheet: Sheet, own: bool = False) -> Any:
    """Unless it is to be a user's `own`, the table shares the sheet's arrays."""
    from astropy.table import Column, MaskedColumn, Table

    columns = []
    for name, values in sheet.columns.items():
        if values.dtype.kind in "OT":
            values = typed(sheet.text(name))
        kind = MaskedColumn if np.ma.is_masked(values) else Column
        columns.append(kind(values, name=name, unit=sheet.units.get(name)))
    return Table(columns, meta=copy.deepcopy(sheet.meta), copy=own)


def typed(text: Array) -> Array:
    """Return text as numbers only if nothing is lost: 007 and 1.10 may be identifiers."""
    empty = text == ""
    for kind in (np.int64, np.float64):
        try:
            numbers = np.where(empty, "0", text).astype(kind)
        except (ValueError, OverflowError):
            continue
        if not empty.all() and np.all(empty | (numbers.astype(TEXT) == text)):
            return np.ma.array(numbers, mask=empty)
    return text.astype(f"U{max(1, np.strings.str_len(text).max(initial=1))}")
