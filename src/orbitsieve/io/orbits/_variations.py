"""The Galaxies that `--vary` asks for: values, spreads, or a table of samples."""

import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from orbitsieve._arrays import Floats
from orbitsieve._errors import InputError
from orbitsieve._sun import SUN_UNITS
from orbitsieve._units import as_unit, bare_numbers, conversion, unit_of
from orbitsieve.io.orbits._objects import sheet_of_object
from orbitsieve.io.tables._formats import read_sheet
from orbitsieve.io.tables._numbers import numbers_of
from orbitsieve.io.tables._sheet import Doubt, Sheet, bare_name
from orbitsieve.potentials._base import Potential
from orbitsieve.potentials._parameters import find_parameter
from orbitsieve.potentials._timing import SPEED_UNIT

MOST_VALUES = 10_000
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_SPREAD = re.compile(rf"({_NUMBER})\s*(?:\+/?-|±)\s*({_NUMBER})\s*([A-Za-z].*)?")
_LISTED = re.compile(rf"({_NUMBER}(?:\s*[,:]\s*{_NUMBER})*)\s*([A-Za-z].*)?")
_WEIGHT, _WEIGHT_COLUMNS = "weight", ("weight", "weights")
_FORMS = "such as -37.5+-2, -45:-30:1, -41,-39,-37 or chain.csv:COLUMN"


class Spread(NamedTuple):
    """A normal distribution."""

    mean: float
    std: float


@dataclass(frozen=True)
class Variation:
    """Parameters that are drawn together: one, or those of a table of samples."""

    values: dict[str, Floats | Spread]
    weights: Floats | None = None
    table: str = ""

    def drawn(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        """The draws are spread evenly over the distribution, so few of them go a long way."""
        from scipy.special import ndtri

        shares, found = (rng.permutation(count) + rng.uniform(1e-9, 1, count)) / count, {}
        for name, own in self.values.items():
            if isinstance(own, Spread):
                found[name] = own.mean + own.std * ndtri(shares)
            else:
                total = np.cumsum(np.ones(len(own)) if self.weights is None else self.weights)
                found[name] = own[np.searchsorted(total, shares * total[-1])]
        return found

    def __str__(self) -> str:
        (name, own), *_ = self.values.items()
        if isinstance(own, Spread):
            return f"{name} = {own.mean:g} +- {own.std:g}"
        if not self.table:
            return f"{name} from {len(own):,} values, {own.min():g} to {own.max():g}"
        weighted = "equal" if self.weights is None else "weighted"
        return f"{', '.join(self.values)} from {len(own):,} {weighted} samples in {self.table}"


def unit_for(potential: Potential, name: str) -> str | None:
    """Return the unit of a parameter's plain numbers. An unknown name is refused."""
    if name in SUN_UNITS:
        return SUN_UNITS[name]
    if name == "sun_velocity":
        raise InputError("vary the Sun's velocity by its parts: sun_vx, sun_vy (about 246), sun_vz")
    unit = find_parameter(potential, name, tuple(SUN_UNITS)).unit
    return unit if potential.physical or unit == "deg" else None


def read_variations(vary: Any, potential: Potential, notes: list[str]) -> list[Variation]:
    found, tables = [], dict[str, dict[str, str]]()
    for name, given in _pairs(vary):
        if not name:
            found.append(_samples(_sheet_of(given), None, potential, notes))
        elif isinstance(given, str) and (column := re.fullmatch(r"(.+\.[A-Za-z]\w*):(.+)", given)):
            if name in (own := tables.setdefault(column[1], {})):
                raise InputError(f"{name} is varied twice; give it once")
            own[name] = column[2].strip()
        else:
            found.append(Variation({name: _values(name, given, unit_for(potential, name))}))
    found += [_samples(_sheet_of(file), own, potential, notes) for file, own in tables.items()]
    names = [name for one in found for name in one.values]
    keys = [name if name in SUN_UNITS else find_parameter(potential, name) for name in names]
    for name, key in zip(names, keys, strict=True):
        if keys.count(key) > 1:
            raise InputError(f"{name} is varied twice; give it once")
        if not isinstance(key, str) and key.title:
            notes.append(f"{name} is a parameter of {key.title}.")
    if not names:
        raise InputError("nothing is given to vary; give such as --vary pattern_speed=-35,-40")
    return found


def _pairs(vary: Any) -> Iterator[tuple[str, Any]]:
    """Yield each name with what is given for it. A whole table of samples has no name."""
    if isinstance(vary, Mapping):
        yield from ((_plain(str(name)), given) for name, given in vary.items())
        return
    for item in vary if isinstance(vary, list | tuple) else [vary]:
        if isinstance(item, Mapping):
            yield from _pairs(item)
        elif isinstance(item, str) and "=" in item and not Path(item).is_file():
            name, _, given = item.partition("=")
            yield _plain(name), given.strip()
        else:
            yield "", item


def _plain(name: str) -> str:
    """A flag's dashes are taken too, but a family's name keeps its own."""
    owner, dot, key = name.strip().lower().lstrip("-").rpartition(".")
    return owner + dot + key.replace("-", "_")


def _values(name: str, given: Any, unit: str | None) -> Floats | Spread:
    if isinstance(given, tuple) and len(given) == 2:
        raise InputError(f"give {name} as text such as '5+-1' for a spread, or else as a list")
    if not isinstance(given, str):
        own = _as_stated(unit, unit_of(given, name))
        return _finite(name, np.atleast_1d(bare_numbers(given, own, name)))
    if not (found := _SPREAD.fullmatch(given) or _LISTED.fullmatch(given)):
        raise InputError(f"the values of {name} must be {_FORMS}, not {given[:60]!r}")
    *texts, stated = found.groups()
    factor = conversion(stated, _as_stated(unit, stated), name) if stated else 1.0
    if len(texts) == 2:
        mean, std = _finite(name, factor * np.array(texts, float))
        if not std > 0:
            raise InputError(f"the error of {name} must be positive, as in {mean:g}+-2")
        return Spread(float(mean), float(std))
    parts = [_run(name, part) for part in texts[0].split(",")]
    return _finite(name, factor * np.concatenate(parts))


def _as_stated(unit: str | None, stated: Any) -> str | None:
    """A pattern speed may name the radian, or leave it out."""
    in_radians = (
        unit == SPEED_UNIT and stated is not None and as_unit(stated).is_equivalent("rad/s")
    )
    return f"rad {unit}" if in_radians else unit


def _run(name: str, text: str) -> Floats:
    """Return one number, or FIRST:LAST:STEP with both of its ends."""
    numbers = _finite(name, np.array(text.split(":"), float))
    if len(numbers) == 1:
        return numbers
    if len(numbers) != 3 or not numbers[2]:
        raise InputError(f"give a range of {name} as FIRST:LAST:STEP, such as -45:-30:1")
    first, last, step = numbers.tolist()
    if not (steps := abs((last - first) / step) * (1 + 1e-9)) < MOST_VALUES:
        raise InputError(f"that is over {MOST_VALUES:,} values of {name}; give a longer step")
    values = first + math.copysign(step, last - first) * np.arange(int(steps) + 1)
    # Rounding makes each the very number that a user would type for a run of its own.
    digits = 12 - math.ceil(math.log10(max(abs(first), abs(last), abs(step))))
    return np.array([round(value, digits) + 0.0 for value in values.tolist()])


def _finite(name: str, values: Floats) -> Floats:
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise InputError(f"the values of {name} must be a list of finite numbers; mend them")
    return values


def _sheet_of(table: Any) -> Sheet:
    if hasattr(table, "columns") or getattr(getattr(table, "dtype", None), "names", None):
        return replace(sheet_of_object(table), source="the table of samples")
    if not isinstance(table, str | os.PathLike) or not Path(table).suffix:
        raise InputError(f"give --vary as NAME=VALUES, or a table of samples; not {table!r:.60}")
    return read_sheet(table, _is_a_header)


def _is_a_header(names: Sequence[str]) -> bool:
    """A line that was split at the wrong mark still holds the right one."""
    return all(re.fullmatch(r"[A-Za-z_\\$][^\s,;|]*", bare_name(name)) for name in names)


def _samples(
    sheet: Sheet, chosen: dict[str, str] | None, potential: Potential, notes: list[str]
) -> Variation:
    """`chosen` gives each parameter's column. Without it, the columns are named as parameters."""
    if chosen is None:
        chosen = _named_columns(sheet, potential, notes)
    columns = {name: _column(sheet, column) for name, column in chosen.items()}
    if _WEIGHT not in columns and (
        usual := next(filter(None, map(sheet.find, _WEIGHT_COLUMNS)), None)
    ):
        columns[_WEIGHT] = usual
    numbers, values = numbers_of(sheet, set(columns.values())), {}
    weights = numbers[columns.pop(_WEIGHT)] if _WEIGHT in columns else None
    if not columns:
        raise InputError(f"{sheet.source} gives only weights; name a parameter's column too")
    if weights is not None and not (np.all((weights >= 0) & (weights < np.inf)) and weights.any()):
        raise InputError(f"the weights in {sheet.source} must be finite, and 0 or more; mend them")
    for name, column in columns.items():
        unit, stated = unit_for(potential, name), sheet.unit(column)
        factor = conversion(stated, _as_stated(unit, stated), f"column {column}") if stated else 1.0
        values[name] = _finite(f"{column} in {sheet.source}", factor * numbers[column])
    return Variation(dict(values), weights, sheet.source)


def _column(sheet: Sheet, name: str) -> str:
    if not (found := name if name in sheet.columns else sheet.find(name)):
        listed = ", ".join(list(sheet.columns)[:60])
        raise InputError(f"{sheet.source} has no column {name!r}; it has {listed}")
    return found


def _named_columns(sheet: Sheet, potential: Potential, notes: list[str]) -> dict[str, str]:
    chosen, unused = {}, []
    for column in sheet.columns:
        if (name := _plain(bare_name(column))) in _WEIGHT_COLUMNS:
            continue
        try:
            unit_for(potential, name)
            chosen[name] = column
        except InputError:
            if "." in name or name.startswith("sun_"):  # it is surely meant for one
                raise
            unused.append(column)
    mend = f"name one as in --vary pattern_speed={sheet.source}:COLUMN"
    if not chosen:
        raise InputError(f"no column of {sheet.source} is named as a parameter; {mend}")
    if unused:
        listed = ", ".join(unused[:12]) + ", ..." * (len(unused) > 12)
        notes.append(
            Doubt(f"Left out {listed} of {sheet.source}, which name no parameter; {mend}.")
        )
    return chosen
