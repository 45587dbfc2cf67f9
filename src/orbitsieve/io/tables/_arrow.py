"""pyarrow's tables, and so Parquet files, with their nulls and what astropy recorded in them."""

from typing import Any

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._errors import InputError
from orbitsieve.io.tables._sheet import TEXT, Sheet, sheet_of


def sheet_of_arrow(table: Any, source: str = "the input") -> Sheet:
    if len(set(table.column_names)) < len(table.column_names):
        raise InputError(f"{source} has two columns of one name; rename one")
    columns = dict(zip(table.column_names, map(_values, table.columns), strict=True))
    # astropy keeps a column's mask beside it, and leaves the masked values in place.
    for name in [name for name in columns if f"{name}.mask" in columns]:
        if columns[f"{name}.mask"].dtype == bool:
            mask = np.ma.filled(columns.pop(f"{name}.mask"), True)
            columns[name] = np.ma.array(columns[name], mask=mask)
    sheet = sheet_of(columns, source)
    fields = [field for field in table.schema if b"unit" in (field.metadata or {})]
    sheet.units = {field.name: field.metadata[b"unit"].decode() for field in fields}
    if header := (table.schema.metadata or {}).get(b"table_meta_yaml"):
        from astropy.table.meta import get_header_from_yaml

        described = get_header_from_yaml(header.decode().splitlines())
        sheet.units |= {c["name"]: c["unit"] for c in described["datatype"] if "unit" in c}
        sheet.meta = dict(described.get("meta", {}))
    return sheet


def _values(column: Any) -> Array:
    from pyarrow import types

    if types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    kind, missing = column.type, np.asarray(column.is_null())
    # Through floats, an integer column with gaps would lose the last digits of an identifier.
    if types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind):
        values = np.asarray(column.fill_null(False if types.is_boolean(kind) else 0))
    elif types.is_fixed_size_list(kind) and not missing.any():
        return np.asarray(column.combine_chunks().flatten()).reshape(-1, kind.list_size)
    else:
        cells = ("" if cell is None else cell for cell in column.to_pylist())
        text = [c.decode("utf-8", "replace") if isinstance(c, bytes) else str(c) for c in cells]
        values = np.array(text, TEXT)
    return np.ma.array(values, mask=missing)
