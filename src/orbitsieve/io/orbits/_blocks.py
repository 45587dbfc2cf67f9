"""Reading later rows of a table as it was decided for its first."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from orbitsieve._arrays import Bools
from orbitsieve.io.orbits._angles import join_split_angles
from orbitsieve.io.orbits._catalogue import Catalogue, parse_in_place
from orbitsieve.io.orbits._columns import Layout
from orbitsieve.io.orbits._coordinates import coordinates_of, plain_columns
from orbitsieve.io.tables._sheet import CARTESIAN, Sheet

_VELOCITIES = ("radial_velocity", *CARTESIAN[3:], "pR", "pz", "vT", "Lz")


def with_rows(decided: Catalogue, sheet: Sheet) -> Catalogue:
    """Return the catalogue of other rows, which have the same columns in their file."""
    lacking = set(decided.layout.columns.values()) - set(sheet.columns)
    if lacking and sheet.headerless is not None:
        sheet.columns = dict(zip(CARTESIAN, sheet.columns.values(), strict=True))
    elif lacking:
        join_split_angles(sheet)
    sheet.context, sheet.silent = decided.sheet, True
    parse_in_place(sheet, plain_columns(sheet, decided.layout))
    return replace(decided, sheet=sheet)


def has_velocity(catalogue: Catalogue) -> Bools:
    layout = catalogue.layout
    roles = [role for role in layout.columns if role in _VELOCITIES]
    own = Layout({r: layout.columns[r] for r in roles}, {r: layout.units[r] for r in roles})
    values = coordinates_of(catalogue.sheet, own, catalogue.potential.physical).values()
    return ~np.isnan(np.array(list(values)).sum(axis=0))


def columns_behind(
    catalogue: Catalogue, given: Iterable[str], more: Iterable[str]
) -> set[str] | None:
    """Return those of a file that its orbits need, and some `more`; None if all may be needed."""
    needed = set(catalogue.layout.columns.values())
    return needed | set(more) if needed <= set(given) else None
