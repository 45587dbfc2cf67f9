"""Potentials from a spec, a TOML file, or a name in a Python file."""

import os
import re
import runpy
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from orbitsieve._errors import InputError, one_line
from orbitsieve._files import check_readable
from orbitsieve.io.potential_files._agama import from_ini
from orbitsieve.io.potential_files._gala import from_yaml
from orbitsieve.io.potential_files._galpot import from_tpot
from orbitsieve.io.potential_files._toml import from_toml
from orbitsieve.io.potential_files._units import OPTION, parse_file_units
from orbitsieve.io.tables._decoding import read_text
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._interface import require_steady
from orbitsieve.potentials._pattern import with_pattern
from orbitsieve.potentials._spec import parse_spec
from orbitsieve.potentials.foreign._objects import from_object

_PYTHON_NAME = re.compile(r"(.+\.py)(?::(.*))?")
_LARGEST_FILE = 1 << 20
_READERS_WITHOUT_UNITS = {".ini": from_ini, ".tpot": from_tpot}
_READERS: dict[str, Callable[[str, Path], Potential]] = {
    ".toml": from_toml,
    ".yml": from_yaml,
    ".yaml": from_yaml,
    **_READERS_WITHOUT_UNITS,
}


def load_potential(
    source: Any, *, pattern_speed: Any = None, bar_angle: Any = None, units: str | None = None
) -> Potential:
    """Return any description of a potential as a `Potential`.

    Parameters
    ----------
    source
        A spec such as ``"logarithmic:q=0.75"``, a file (our .toml, Agama's .ini, GalPot's .Tpot
        or gala's .yml), ``"file.py:name"`` (which runs that file), a galpy, gala or Agama
        potential, or a function ``phi(R, z)`` on arrays.
    pattern_speed, bar_angle : optional
        As in `classify`.
    units : str, optional
        The units of an .ini or .Tpot file, such as ``"1e10 Msun, 1 kpc, 1 km/s"`` or ``"G=1"``.
        They override what its comments say.
    """
    potential = from_object(potential_object(source, units))
    require_steady(potential)
    return with_pattern(potential, pattern_speed, bar_angle)


def potential_object(source: Any, units: str | None = None) -> Any:
    """Return what a text names, and anything else as it is."""
    if units is not None:
        path = Path(os.fspath(source).strip() if isinstance(source, str | os.PathLike) else "")
        if not (unitless := _READERS_WITHOUT_UNITS.get(path.suffix.lower())):
            raise InputError(f"{OPTION} is for a potential in an .ini or .Tpot file; leave it out")
        stated = parse_file_units(units)
        return unitless(read_text(check_readable(path, _LARGEST_FILE)), path, stated)
    if source is None:
        raise InputError("no potential is given; name one, as in --potential logarithmic:q=0.75")
    if not isinstance(source, str | os.PathLike):
        return source
    text = os.fspath(source).strip()
    if reader := _READERS.get(Path(text).suffix.lower()):
        return reader(read_text(check_readable(text, _LARGEST_FILE)), Path(text))
    if names_python_object(text):
        found = python_object(text)
        return parse_spec(found) if isinstance(found, str) else found
    return parse_spec(text)


def names_file(text: str) -> bool:
    return names_python_object(text) or Path(text).suffix.lower() in _READERS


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
