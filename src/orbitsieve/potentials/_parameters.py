"""A potential's parameters by name, and the same potential with other values of them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from orbitsieve._errors import InputError, choices
from orbitsieve.potentials._base import Potential, Sum
from orbitsieve.potentials._changing import Changing, as_changing
from orbitsieve.potentials._pattern import with_origin, with_pattern
from orbitsieve.potentials._timing import SPEED_UNIT
from orbitsieve.potentials.families._family import Family

_TIMES = {"eta": None, "formed": "Gyr", "growth": "Gyr"}
OF_THE_BAR = {"pattern_speed": SPEED_UNIT, "bar_angle": "deg", **_TIMES}
# What a component that rotates or grows in its own way has besides.
_OF_A_TIMING = {
    "pattern_speed": SPEED_UNIT,
    "angle": "deg",
    **_TIMES,
    "strength": None,
    "size": None,
}


class Parameter(NamedTuple):
    key: str
    unit: str | None  # if the potential has units
    place: int | None = None  # of its component; None if it is of the bar as a whole
    title: str = ""  # that component's spec


def find_parameter(whole: Potential, name: str, others: tuple[str, ...] = ()) -> Parameter:
    """Return the one that `family.key` names, or `family2.key`, or a key that only one has."""
    if name in OF_THE_BAR:
        return Parameter(name, OF_THE_BAR[name])
    owner, _, key = name.rpartition(".")
    listed = _parameters(whole)
    fitting = [
        full
        for full, (owners, own) in listed.items()
        if own.key == key and owner.lower().replace("_", "-") in owners
    ]
    if len(fitting) > 1:
        raise InputError(f"{name} fits several components; name one of {', '.join(fitting)}")
    if not fitting:
        known = [*OF_THE_BAR, *others, *listed]
        raise InputError(f"there is no parameter {name!r} to vary; {choices(name, known)}")
    if whole._origin.earlier is not None:
        raise InputError(
            f"{name} can't be varied in another package's bar that grew; vary it there"
        )
    return listed[fitting[0]][1]


def _parameters(whole: Potential) -> dict[str, tuple[tuple[str, ...], Parameter]]:
    """Return each one with the names of its component. Those of a family are numbered from 1."""
    bodies = {place: as_changing(part).body for place, part in enumerate(whole._components)}
    families = {place: body for place, body in bodies.items() if isinstance(body, Family)}
    found: dict[str, tuple[tuple[str, ...], Parameter]] = {}
    for place, body in families.items():
        alike = [other for other, own in families.items() if own.name == body.name]
        owners = "", body.name, f"{body.name}{alike.index(place) + 1}"
        owner = owners[2] if len(alike) > 1 else body.name
        units = {
            p.name: p.metadata["unit"] for p in body._parameters() if "words" not in p.metadata
        }
        timing = _OF_A_TIMING if isinstance(whole._components[place], Changing) else {}
        for key, unit in (units | timing).items():
            found[f"{owner}.{key}"] = owners, Parameter(key, unit, place, body.spec)
    return found


def _with_parameters(whole: Potential, values: Mapping[Parameter, float]) -> Potential:
    """Return the potential whose components have these values. Those of the bar are left out."""
    parts = list(whole._components)
    for place in {own.place for own in values if own.place is not None}:
        given: dict[str, Any] = {own.key: v for own, v in values.items() if own.place == place}
        timing = {key: given.pop(key) for key in _OF_A_TIMING if key in given}
        part = parts[place]
        body = as_changing(part).body
        assert isinstance(body, Family)
        body = body._with(given)
        parts[place] = (
            replace(part, body=body, timing=part.timing.updated(timing))
            if isinstance(part, Changing)
            else body
        )
    if parts == list(whole._components):
        return whole
    return with_origin(Sum(tuple(parts)) if isinstance(whole, Sum) else parts[0], whole._origin)


def varied(whole: Potential, values: Mapping[Parameter, float], **pattern: Any) -> Potential:
    """Return it with all these values. They override a `pattern` speed and bar angle."""
    of_the_bar = {own.key: value for own, value in values.items() if own.place is None}
    return with_pattern(_with_parameters(whole, values), **pattern | of_the_bar)
