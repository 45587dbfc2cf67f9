"""One table that lies in many files: a list of them, a folder, or a pattern."""

import glob
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orbitsieve._errors import InputError
from orbitsieve._units import as_unit
from orbitsieve.io.tables._formats import table_extension
from orbitsieve.io.tables._sheet import Doubt, Sheet, check_size, joined

_MOST_FILES = 1_000_000
MOST_NAMED = 20  # files that each get a line of their own


@dataclass(frozen=True)
class Files:
    paths: tuple[Path, ...]
    title: str
    notes: tuple[str, ...] = ()


def is_many(source: Any) -> bool:
    if isinstance(source, Files):
        return True
    if isinstance(source, list | tuple):
        return bool(source) and all(isinstance(item, str | os.PathLike) for item in source)
    return isinstance(source, str | os.PathLike) and (Path(source).is_dir() or _is_pattern(source))


def _is_pattern(name: Any) -> bool:
    return bool(re.search(r"[*?[]", os.fspath(name))) and not Path(name).exists()


def files_of(source: Any, output: Any = None) -> Files:
    """Return them in the order given. Those of a folder or a pattern go by their names."""
    if isinstance(source, Files):
        return source
    given, notes = source if isinstance(source, list | tuple) else [source], list[str]()
    own = Path(output).resolve() if output else None
    found: dict[Path, Path] = {}
    for name in given:
        for path in _expanded(name, own, notes):
            if path.resolve() == own:
                raise InputError(
                    f"the output would overwrite the input {path}; choose another name"
                )
            if found.setdefault(path.resolve(), path) is not path:
                notes.append(Doubt(f"{path} was given twice, and is read once."))
    if len(found) > _MOST_FILES:
        raise InputError(f"there are over {_MOST_FILES:,} files, the limit; give some of them")
    title = os.fspath(given[0]) + f" and {len(given) - 1:,} more" * (len(given) > 1)
    return Files(tuple(found.values()), title, tuple(notes[:MOST_NAMED]))


def _expanded(name: Any, output: Path | None, notes: list[str]) -> list[Path]:
    def is_input(path: Path) -> bool:
        ours = any(
            part.endswith((".checkpoint", ".meta.json", ".potential.npz")) for part in path.parts
        )
        return path.is_file() and not ours and path.resolve() != output

    if _is_pattern(name):
        matches = map(Path, glob.iglob(os.fspath(name), recursive=True))  # noqa: PTH207
        if not (paths := list(filter(is_input, matches))):
            raise InputError(f"no file matches {name}; check the pattern")
    elif (folder := Path(name)).is_dir():
        # Archives keep their checksums under such names.
        listed = (
            p
            for p in folder.rglob("*")
            if not any(part[0] in "._" for part in p.relative_to(folder).parts)
        )
        paths = [path for path in listed if table_extension(path) and is_input(path)]
        if not paths:
            raise InputError(f"the folder {name} holds no table; give files such as .csv or .fits")
        (usual, count), *_ = Counter(sorted(map(str, map(table_extension, paths)))).most_common()
        if other := next((path for path in paths if table_extension(path) != usual), None):
            notes.append(
                Doubt(
                    f"Only the {count:,} {usual} files of {name} were read, and not "
                    f"{len(paths) - count:,} others such as {other.name}; choose with a pattern."
                )
            )
        paths = [path for path in paths if table_extension(path) == usual]
    elif not folder.exists():
        raise InputError(f"{name} does not exist; check the path")
    else:
        return [folder]
    return sorted(paths, key=with_numbers_in_order)


def with_numbers_in_order(path: Path | str) -> list[Any]:
    """part-2 comes before part-10."""
    pieces = re.split(r"([0-9]+)", str(path))
    return [[int(piece) if place % 2 else piece for place, piece in enumerate(pieces)], pieces]


def difference(usual: Sheet, other: Sheet) -> str | None:
    """Say how a sheet's columns differ from those of the rest of its table, if they do."""
    if lacking := [name for name in usual.columns if name not in other.columns]:
        return f"it lacks the column {lacking[0]}"
    if more := [name for name in other.columns if name not in usual.columns]:
        return f"it has the column {more[0]}, which the other files lack"
    for name, values in usual.columns.items():
        if not _same_unit(first := usual.units.get(name), second := other.units.get(name)):
            return f"its {name} is in {second or 'no unit'}, and not in {first or 'none'}"
        if values.shape[1:] != other.columns[name].shape[1:]:
            return f"its column {name} has another shape"
    return None if usual.frame == other.frame else "it records another frame"


def _same_unit(first: Any, second: Any) -> bool:
    if str(first or "") == str(second or ""):
        return True
    try:
        return bool(first and second and as_unit(first) == as_unit(second))
    except InputError:
        return False


def read_many(
    files: Files, read: Callable[[Path], Sheet | None], paths: Iterable[Path] = ()
) -> Sheet:
    """Join the files, or some `paths` among them. Those that don't fit the most are set aside."""
    sheets, set_aside, rows = {}, {}, 0
    for path in paths or files.paths:
        try:
            sheet = read(path)
        except (InputError, OSError) as error:
            set_aside[str(path)] = str(error)
            continue
        if sheet is not None:
            sheets[str(path)], rows = sheet, rows + len(sheet)
            check_size(rows, 0, files.title)
    if not rows:
        raise InputError(
            next(iter(set_aside.values()), f"{files.title} holds no orbits; add a row for each")
        )
    kinds: list[list[str]] = []
    for name, sheet in sheets.items():
        alike = next((kind for kind in kinds if not difference(sheets[kind[0]], sheet)), [])
        kinds += [] if alike else [alike]
        alike.append(name)
    usual = max(kinds, key=lambda kind: sum(len(sheets[name]) > 0 for name in kind))
    for name in set(sheets) - set(usual):
        set_aside[name] = str(difference(sheets[usual[0]], sheets[name]))
    counts = {name: len(sheets[name]) for name in usual}
    found = joined([sheets[name] for name in usual if counts[name]])
    found.source, found.files, found.set_aside = (
        files.title,
        counts,
        dict(sorted(set_aside.items())),
    )
    found.notes[:0] = files.notes
    return found


def notes_on_set_aside(set_aside: dict[str, str]) -> list[str]:
    notes = [f"All of {name} was left out: {why}." for name, why in set_aside.items()]
    more = [f"So were {len(notes) - MOST_NAMED:,} more files."] * (len(notes) > MOST_NAMED)
    return list(map(Doubt, notes[:MOST_NAMED] + more))
