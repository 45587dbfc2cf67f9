"""Potentials from a spec, a TOML file, or a name in a Python file."""

import os
import re
import runpy
import sys
import tomllib
from pathlib import Path
from typing import Any

from orbitsieve._errors import InputError, one_line
from orbitsieve._files import check_readable
from orbitsieve.io.tables._decoding import read_text
from orbitsieve.potentials._base import MAX_COMPONENTS, Potential
from orbitsieve.potentials._spec import added, build, parse_spec
from orbitsieve.potentials.foreign._objects import from_object

_PYTHON_NAME = re.compile(r"(.+\.py)(?::(.*))?")
_LARGEST_TOML = 1 << 20


def load_potential(source: Any) -> Potential:
    """Return any description of a potential as a `Potential`.

    Parameters
    ----------
    source
        A spec such as ``"logarithmic:q=0.75"``, a TOML file, ``"file.py:name"`` (which runs that
        file), a galpy, gala or Agama potential, or a function ``phi(R, z)`` on arrays.
    """
    return from_object(potential_object(source))


def potential_object(source: Any) -> Any:
    """Return what a text names, and anything else as it is."""
    if source is None:
        raise InputError("no potential is given; name one, as in --potential logarithmic:q=0.75")
    if not isinstance(source, str | os.PathLike):
        return source
    text = os.fspath(source).strip()
    if text.lower().endswith(".toml"):
        return _from_toml(Path(text))
    if names_python_object(text):
        found = python_object(text)
        return parse_spec(found) if isinstance(found, str) else found
    return parse_spec(text)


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


def _from_toml(path: Path) -> Potential:
    try:
        content = tomllib.loads(read_text(check_readable(path, _LARGEST_TOML)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML ({error}); mend that line") from None
    if content.pop("format_version", 1) != 1:
        raise InputError(f"{path} has a format_version other than 1; upgrade orbitsieve")
    components = content.pop("component", None)
    if content or not isinstance(components, list) or not 0 < len(components) <= MAX_COMPONENTS:
        stray = f", and no {next(iter(content))!r}" if content else ""
        raise InputError(f"{path} must hold from 1 to {MAX_COMPONENTS} [[component]] tables{stray}")
    parts = []
    for number, component in enumerate(components, 1):
        if not isinstance(component, dict) or "type" not in component:
            raise InputError(f'{path}: component {number} needs a type, such as type = "nfw"')
        settings = {key.lower(): value for key, value in component.items() if key != "type"}
        try:
            parts.append(build(str(component["type"]), settings))
        except InputError as error:
            raise InputError(f"{path}, component {number}: {error}") from None
    return added(parts)
