"""GeoParquet's description of a file's geometry columns, which is kept in its metadata."""

import json
from contextlib import suppress
from typing import Any

import pyarrow as pa

KEY = b"geo"


def described(schema: pa.Schema) -> dict[str, Any]:
    """Return the description in a schema, or an empty one if it has none that can be used."""
    with suppress(KeyError, TypeError, ValueError, AttributeError):
        description = json.loads((schema.metadata or {})[KEY])
        return {**description, "columns": {n: dict(c) for n, c in description["columns"].items()}}
    return {}


def crs_of(column: dict[str, Any]) -> object:
    """Return what tells a column's coordinate system from others: its code, if it has one."""
    crs = column.get("crs", {"id": {"authority": "OGC", "code": "CRS84"}})
    return crs.get("id", crs) if isinstance(crs, dict) else crs


def for_output(schema: pa.Schema) -> dict[bytes, str]:
    """Return the metadata for a Parquet file of some rows. It is empty if they have no geometry."""
    description = described(schema)
    columns = description.get("columns", {})
    for field in schema:  # DuckDB hands over its GEOMETRY columns with GeoArrow's marks.
        marks = field.metadata or {}
        if marks.get(b"ARROW:extension:name") == b"geoarrow.wkb":
            crs = json.loads(marks.get(b"ARROW:extension:metadata") or "{}").get("crs")
            columns.setdefault(field.name, {"encoding": "WKB", "geometry_types": [], "crs": crs})
    for column in columns.values():
        column.pop("bbox", None)  # It is that of the first file, and of all its rows.
    if not columns:
        return {}
    first = {"version": "1.0.0", "primary_column": next(iter(columns))}
    return {KEY: json.dumps(first | description | {"columns": columns})}
