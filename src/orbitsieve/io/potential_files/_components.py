"""What the readers of other packages' files share."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from orbitsieve._errors import InputError
from orbitsieve.io.tables._numbers import plainly_spelled
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._spec import FAMILIES


@contextmanager
def blamed_on(place: str) -> Iterator[None]:
    """Put a file and a component before any refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def number(value: Any, name: str) -> float:
    try:
        text = str(value)
        found = float(text if "inf" in text.lower() else plainly_spelled(text).replace("_", "?"))
    except ValueError:
        found = math.nan
    if math.isnan(found):
        raise InputError(f"{name} must be a number, not {str(value)[:40]!r}")
    return found


def component(family: str, physical: bool, **values: Any) -> Potential:
    """Return a member of a family. Agama and GalPot give a sech^2 disc a negative height."""
    if family == "disc" and values["h"] < 0:
        values |= {"h": -values["h"], "profile": "sech2"}
    if family == "disc" and values["h"] == 0:
        raise InputError("a disc with a scale height of 0 can't be solved for; give it a thickness")
    return FAMILIES[family](**values, physical=physical)


def is_empty(values: dict[str, float]) -> bool:
    return any(values.get(name) == 0 for name in ("mass", "sigma0", "rho0"))
