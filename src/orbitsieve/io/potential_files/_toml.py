"""Our own potential files."""

import tomllib
from pathlib import Path

from orbitsieve._errors import InputError
from orbitsieve.io.potential_files._components import blamed_on
from orbitsieve.potentials._base import MAX_COMPONENTS, Potential
from orbitsieve.potentials._pattern import with_pattern
from orbitsieve.potentials._spec import BAR_KEYS, added, build


def from_toml(text: str, path: Path) -> Potential:
    try:
        content = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML ({error}); mend that line") from None
    if content.pop("format_version", 1) != 1:
        raise InputError(f"{path} has a format_version other than 1; upgrade orbitsieve")
    pattern = {key: content.pop(key) for key in BAR_KEYS if key in content}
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
    with blamed_on(str(path)):
        return with_pattern(added(parts), **pattern)
