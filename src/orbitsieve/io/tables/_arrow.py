"""pyarrow's tables, and so Parquet files, with their nulls and what astropy recorded in them."""

import functools
import json
from typing import Any

import numpy as np

from orbitsieve._arrays import Array
from orbitsieve._errors import InputError
from orbitsieve.io.tables._sheet import META_KEY, TEXT, Sheet, sheet_of, to_astropy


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
        described = _described(header)
        sheet.units |= {c["name"]: c["unit"] for c in described["datatype"] if "unit" in c}
        sheet.meta = dict(described.get("meta", {}))
    return sheet


@functools.lru_cache(maxsize=2)
def _described(header: bytes) -> dict[str, Any]:
    from astropy.table.meta import get_header_from_yaml

    return get_header_from_yaml(header.decode().splitlines())


def arrow_of(sheet: Sheet) -> Any:
    """Return its columns alone. All that is no number becomes text."""
    import pyarrow as pa

    def column(name: str, values: Array) -> Any:
        if values.dtype.kind not in "biuf" or values.ndim > 2:
            return pa.array(sheet.text(name).astype(object), pa.string())
        plain = pa.array(np.ma.getdata(values).ravel(), mask=np.ma.getmaskarray(values).ravel())
        return (
            plain if values.ndim == 1 else pa.FixedSizeListArray.from_arrays(plain, values.shape[1])
        )

    return pa.table({name: column(name, values) for name, values in sheet.columns.items()})


def parquet_metadata(sheet: Sheet) -> dict[str, str]:
    """Return the units and our metadata as astropy records them."""
    from astropy.table.meta import get_yaml_from_table

    table = to_astropy(sheet)
    table.meta = {META_KEY: json.dumps(sheet.meta[META_KEY])}
    return {"table_meta_yaml": "\n".join(get_yaml_from_table(table))}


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
    elif types.is_string(kind) or types.is_large_string(kind):
        values = np.asarray(column.fill_null("")).astype(TEXT)
    else:
        cells = ("" if cell is None else cell for cell in column.to_pylist())
        text = [c.decode("utf-8", "replace") if isinstance(c, bytes) else str(c) for c in cells]
        values = np.array(text, TEXT)
    return np.ma.array(values, mask=missing)
