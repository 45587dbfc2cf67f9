"""Potentials from a spec, from a file of any kind, or from a name in a Python file."""

import os
import re
import runpy
import sys
from pathlib import Path
from typing import Any

from orbitsieve._errors import InputError, one_line
from orbitsieve._files import check_readable
from orbitsieve.io.potential_files._agama import LARGEST_INI, from_ini
from orbitsieve.io.potential_files._gala import from_yaml
from orbitsieve.io.potential_files._galaxy import SUFFIX as SAVED
from orbitsieve.io.potential_files._galaxy import read_galaxy
from orbitsieve.io.potential_files._galpot import from_tpot
from orbitsieve.io.potential_files._gaussians import from_gaussians
from orbitsieve.io.potential_files._tables import path_in_file
from orbitsieve.io.potential_files._toml import from_toml
from orbitsieve.io.potential_files._units import OPTION, Stated, parse_file_units
from orbitsieve.io.tables._decoding import read_text
from orbitsieve.potentials._base import MAX_COMPONENTS, Potential
from orbitsieve.potentials._interface import (
    as_met,
    origin,
)
from orbitsieve.potentials._pattern import each_as_it_turns, with_pattern
from orbitsieve.potentials._spec import PATH_KEYS, parse_spec
from orbitsieve.potentials.foreign._objects import from_object
from orbitsieve.potentials.foreign._smoothed import particles_in

_PYTHON_NAME = re.compile(r"(.+\.py)(?::(.*))?")
_NAMES_A_PATH = re.compile(rf"(?i)[:,]\s*({'|'.join(PATH_KEYS)})\s*=")
_LARGEST_FILE = 1 << 20
_AGAMA = re.compile(r"\.(ini|pot|coef\w*)")
_SUFFIXES = re.compile(rf"{_AGAMA.pattern}|\.(tpot|toml|ya?ml|npz)")
_KINDS = (
    "our .toml or saved .npz, Agama's .ini, .pot or .coef, GalPot's .Tpot, gala's .yml, a table of "
    "Gaussians, or FILE.py:name"
)
_GAUSSIANS = re.compile(r"(?i)(.+\.(?:ecsv|csv|txt|dat|fits|mge))(?::(.*))?")


def load_potential(
    source: Any,
    *,
    pattern_speed: Any = None,
    bar_angle: Any = None,
    units: str | None = None,
    symmetrise: bool | str = False,
    eta: float | None = None,
    formed: Any = None,
    growth: Any = None,
) -> Potential:
    """Return any description of a potential as a `Potential`.

    Parameters
    ----------
    source
        A spec such as ``"logarithmic:q=0.75"``, a file (our .toml, Agama's .ini, GalPot's .Tpot,
        gala's .yml, a table of Gaussians or a simulation's saved .npz), ``"file.py:name"`` (which
        runs that file), a galpy, gala or Agama potential, or a function ``phi(R, z)`` or
        ``phi(x, y, z)`` on arrays. A file may be followed by ``+`` and other files or a spec.
    pattern_speed, bar_angle : optional
        As in `classify`. The angle may also be a table or a function of time.
    eta, formed, growth : optional
        Make the bar slow down, or grow: see `potentials.changing`.
    units : str, optional
        The units of an .ini or .Tpot file, such as ``"1e10 Msun, 1 kpc, 1 km/s"`` or ``"G=1"``.
        They override what its comments say.
    symmetrise : bool or "z"
        Take the mean of a potential over its mirror images in its three principal planes, or only
        in z = 0. Results record how much was dropped.
    """
    if symmetrise not in (False, True, "z"):
        raise InputError("symmetrise must be True, False or 'z'")
    potential = from_object(potential_object(source, units, symmetrise), symmetrise=symmetrise)
    changes = {"eta": eta, "formed": formed, "growth": growth}
    return with_pattern(as_met(potential, 0.0), pattern_speed, bar_angle, **changes)


def potential_object(source: Any, units: str | None = None, symmetrise: bool | str = False) -> Any:
    """Return what a text names, and anything else as it is."""
    text = os.fspath(source).strip() if isinstance(source, str | os.PathLike) else ""
    file, rest = _file_and_rest(text)
    suffix = Path(file).suffix.lower()
    if units is not None and not (_AGAMA.fullmatch(suffix) or suffix == ".tpot"):
        raise InputError(f"{OPTION} is for a potential in an .ini or .Tpot file; leave it out")
    if source is None:
        raise InputError("no potential is given; name one, as in --potential logarithmic:q=0.75")
    if not isinstance(source, str | os.PathLike):
        return source
    if file:
        files = [file]
        while (further := _file_and_rest(rest))[0] and len(files) <= MAX_COMPONENTS:
            files, rest = [*files, further[0]], further[1]
        loaded = _added([_from_file(one, parse_file_units(units), symmetrise) for one in files])
        return parse_spec(rest, loaded, path_in_file) if rest else loaded
    if names_python_object(text):
        found = python_object(text)
        return parse_spec(found, read=path_in_file) if isinstance(found, str) else found
    if ":" not in text and re.search(r"\.\w+$", text):
        raise InputError(f"{text} is not a kind of potential file that is read; give {_KINDS}")
    return parse_spec(text, read=path_in_file)


def _added(loaded: list[Potential]) -> Potential:
    if len(loaded) == 1:
        return loaded[0]
    if any(origin(one).dropped or particles_in(one) for one in loaded):
        raise InputError(
            "files that are symmetrised or hold a simulation can't be added "
            "with +; put the components in one file"
        )
    return each_as_it_turns(loaded)


def _file_and_rest(text: str) -> tuple[str, str]:
    """Split ``file+spec``. A plus sign may be part of the file's name."""
    ends = [
        len(text),
        *(found.start() for found in re.finditer(r"\+(?=\s*[A-Za-z/._])", text[:4096])),
    ]
    for end in sorted(ends) if not names_python_object(text) else ():
        if _NAMES_A_PATH.search(head := text[:end].strip()):
            break
        if _SUFFIXES.fullmatch(Path(head).suffix.lower()) or _GAUSSIANS.fullmatch(head):
            return head, text[end + 1 :]
    return "", text


def _from_file(file: str, stated: Stated, symmetrise: bool | str) -> Potential:
    path, suffix = Path(file), Path(file).suffix.lower()
    if table := _GAUSSIANS.fullmatch(file):
        return from_gaussians(table[1], table[2] or "")
    if suffix == SAVED:
        return read_galaxy(path)
    if _AGAMA.fullmatch(suffix):
        return from_ini(read_text(check_readable(path, LARGEST_INI)), path, stated, symmetrise)
    text = read_text(check_readable(path, _LARGEST_FILE))
    if suffix == ".tpot":
        return from_tpot(text, path, stated)
    return from_toml(text, path) if suffix == ".toml" else from_yaml(text, path, symmetrise)


def names_file(text: str) -> bool:
    return names_python_object(text) or bool(_file_and_rest(text)[0])


def names_python_object(text: str) -> bool:
    return _PYTHON_NAME.fullmatch(text) is not None


def python_object(text: str) -> Any:
    """Run the file of ``file.py:name``, and return that name. Only a user's own words get here."""
    match = _PYTHON_NAME.fullmatch(text)
    if not match or not match[2]:
        raise InputError(f"say which name in the file to use, as in {text.rstrip(':')}:name")
    path, name = check_readable(match[1], 64 << 20), match[2]
    sys.path.insert(0, folder := str(path.resolve().parent))
    try:
        names = runpy.run_path(str(path), run_name="orbitsieve_user_file")
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} failed to run ({one_line(error)}); mend it first") from error
    finally:
        sys.path.remove(folder)
    if name not in names:
        defined = ", ".join(key for key in names if not key.startswith("_")) or "nothing"
        raise InputError(f"{path} defines no {name}; it defines {defined[:200]}")
    return names[name]
