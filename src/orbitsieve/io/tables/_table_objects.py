"""Other packages' tables, as sheets. Every one goes by the names of its columns."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from orbitsieve._errors import InputError
from orbitsieve._packages import comes_from
from orbitsieve.io.tables._arrow import sheet_of_arrow
from orbitsieve.io.tables._sheet import Sheet, check_size, sheet_of

_SKY_NAMES = {"pmra": "pm_ra_cosdec", "pmdec": "pm_dec"}


def sheet_of_table(table: Any) -> Sheet | None:
    """Return a table as a sheet, or None if the object is no table."""
    if comes_from(table, "astropy.io.fits") and hasattr(table, "columns"):
        from astropy.table import Table

        table = Table.read(table) if hasattr(table, "header") else _with_fits_units(table)
    if hasattr(table, "colnames"):
        return sheet_of_astropy(table)
    if comes_from(table, "dask") and hasattr(table, "columns"):
        check_size(len(table), len(table.columns), "the Dask table")
        table = table.compute()
    if comes_from(table, "polars") and hasattr(table, "collect_schema"):
        frame = table.lazy().collect()
        return sheet_of({name: _from_polars(frame[name]) for name in frame.columns})
    if comes_from(table, "pandas"):
        return _from_pandas(table)
    if comes_from(table, "pyarrow") and hasattr(table, "column_names"):
        sheet = sheet_of_arrow(table)
        return replace(sheet, frame=recorded_frame(sheet.meta), meta={})
    if isinstance(table, Mapping):
        return sheet_of(table)
    if hasattr(table, "columns") or hasattr(table, "column_names"):
        raise InputError(
            f"cannot read the columns of a {type(table).__name__}; convert it to a pandas table"
        )
    return None


def sheet_of_astropy(table: Any, source: str = "the input") -> Sheet:
    columns: dict[str, Any] = {}
    frame = recorded_frame(table.meta)
    for name in table.colnames:
        if not hasattr(table[name], "transform_to"):
            columns[name] = table[name]
        elif (parts := coordinate_columns(table[name])) and not set(parts) & set(table.colnames):
            columns, frame = columns | parts, "galactocentric" if "x" in parts else "icrs"
        else:
            columns |= {f"{name}.{k}": v for k, v in table[name].to_table().columns.items()}
    sheet = sheet_of(columns, source)
    sheet.frame = frame
    return sheet


def sheet_with_meta(table: Any, path: object) -> Sheet:
    sheet = sheet_of_astropy(table, str(path))
    sheet.meta = dict(table.meta)
    return sheet


def coordinate_columns(coordinates: Any) -> dict[str, Any]:
    """Return a SkyCoord as ICRS or Galactocentric columns; none if it lacks any of the six."""
    frame = getattr(coordinates, "frame", coordinates)
    kinds = [type(part).__name__ for part in (frame.data, frame.data.differentials.get("s"))]
    # astropy would take a missing radial velocity or proper motion to be zero.
    if any(kind.startswith(("Unit", "Radial", "None")) for kind in kinds):
        return {}
    if frame.name == "galactocentric":
        parts = (*frame.cartesian.xyz, *frame.velocity.d_xyz)
        names = ("x", "y", "z", "vx", "vy", "vz")
        return {name: part.reshape(-1) for name, part in zip(names, parts, strict=True)}
    from astropy.coordinates import ICRS

    sky = frame.transform_to(ICRS()).replicate(
        representation_type="spherical", differential_type="sphericalcoslat"
    )
    roles = ("ra", "dec", "distance", "pmra", "pmdec", "radial_velocity")
    return {role: getattr(sky, _SKY_NAMES.get(role, role)).reshape(-1) for role in roles}


def recorded_frame(meta: Mapping[str, Any]) -> str | None:
    """Return the frame that ``SkyCoord.to_table`` left in a table's metadata."""
    keys = {str(key).lower(): value for key, value in meta.items()}
    if "frame" not in keys or "representation_type" not in keys:
        return None
    equinox = str(keys.get("equinox", "J2000"))
    return str(keys["frame"]) + ("" if equinox.startswith("J2000") else f" {equinox}")


def _with_fits_units(records: Any) -> Any:
    from astropy.table import Table

    table = Table(records)
    for column in records.columns:
        table[column.name].unit = column.unit
    return table


def _from_pandas(table: Any) -> Sheet | None:
    if not hasattr(table, "columns"):
        named = any(isinstance(key, str) for key in getattr(table, "index", ()))
        return sheet_of({key: [value] for key, value in table.items()}) if named else None
    # An index that is more than a row count holds identifiers.
    counts_rows = type(table.index).__name__ == "RangeIndex" and table.index.name is None
    frame = table if counts_rows else table.reset_index(allow_duplicates=True)
    if not frame.columns.is_unique:
        raise InputError("the DataFrame has two columns of one name; rename one")
    return sheet_of(dict(frame.items()))


def _from_polars(column: Any) -> Any:
    missing = column.is_null().to_numpy()
    # Through floats, an integer column with gaps would lose the last digits of an identifier.
    values = (column.fill_null(0) if column.dtype.is_integer() else column).to_numpy()
    return np.ma.array(values, mask=missing if values.ndim == 1 else False)
