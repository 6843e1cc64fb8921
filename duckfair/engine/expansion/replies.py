"""The values that the UDFs hand back to the plan, and their types."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from duckfair.engine.columns.arrow import from_numbers
from duckfair.errors import Error, LimitError, SampleWarning
from duckfair.pipeline.measure import Picks
from duckfair.pipeline.outcome import NOTHING, Listing, Outcome
from duckfair.pipeline.read.batch import Batch
from duckfair.pipeline.report.fields import GroupReport, Report
from duckfair.request.labels import as_text
from duckfair.request.request import Request
from duckfair.scan import Array
from duckfair.scan.runner import Runner

_WHOLE = pa.int64()
_DOUBLE = pa.float64()
_TEXT = pa.string()
_COUNTS = dict.fromkeys(("available", "min", "max", "picked"), _WHOLE)

REPORT_FIELDS = {
    "k": _WHOLE,
    "diversity": _DOUBLE,
    "upper_bound": _DOUBLE,
    "optimal": pa.bool_(),
    "algorithm": _TEXT,
    "guarantee": _DOUBLE,
    "rows_scanned": _WHOLE,
    "rows_skipped": _WHOLE,
    "candidates": _WHOLE,
    "seconds": _DOUBLE,
    "warnings": pa.list_(_TEXT),
    "groups": pa.list_(pa.struct({"key": pa.list_(_TEXT), **_COUNTS})),
    "radius": _DOUBLE,
    "lower_bound": _DOUBLE,
    "mean_distance": _DOUBLE,
    "energy_distance": _DOUBLE,
    "random_energy_distance": _DOUBLE,
    "total_score": _DOUBLE,
    "top_score": _DOUBLE,
    "min_distance": _DOUBLE,
    "rows_set_aside": _WHOLE,
    "steps": pa.list_(pa.struct({"step": _TEXT, "why": _TEXT, "rows": _WHOLE, "seconds": _DOUBLE})),
}

# `turn` is the order of the result. A report's `id` is that of a row of its partition.
# Under `assign`, `rank` is that of a row's centre, and only a centre has an `own_rank`.
_PICK = pa.struct(
    {"turn": _WHOLE, "id": _WHOLE, "rank": _WHOLE, "distance": _DOUBLE, "own_rank": _WHOLE}
)
_REPORT = pa.struct({"turn": _WHOLE, "id": _WHOLE, **REPORT_FIELDS})
_CLOSED = pa.struct({"error": _TEXT, "picks": pa.list_(_PICK), "reports": pa.list_(_REPORT)})
_DOUBLES = pa.list_(_DOUBLE)
GRID = pa.struct({"middle": _DOUBLES, "densities": _DOUBLES, "strides": _DOUBLES, "shift": _DOUBLE})


def _in_sql(type: pa.DataType) -> str:
    if pa.types.is_struct(type):
        return f"""STRUCT({", ".join(f'"{each.name}" {_in_sql(each.type)}' for each in type)})"""
    if pa.types.is_list(type):
        return f"{_in_sql(type.value_type)}[]"
    return {_WHOLE: "BIGINT", _DOUBLE: "DOUBLE", _TEXT: "TEXT", pa.bool_(): "BOOLEAN"}[type]


# An exception from a UDF reaches the user with a traceback in it, so errors travel as values.
OPENED = "STRUCT(error TEXT, job BIGINT)"
FITTED = _in_sql(GRID)
CLOSED = _in_sql(_CLOSED)
ASSIGNED = "STRUCT(rank BIGINT, distance DOUBLE, own_rank BIGINT)"


def closed(outcome: Outcome, request: Request) -> pa.Array:
    if request.returns_rows:
        encoded = outcome.encoded if request.options.assign else ()
        centres = np.concatenate([NOTHING.ids, *(rows.ids for _, rows in encoded)])
        return _reply(None, outcome.listing, [], centres)
    reports = outcome.report.partitions
    pairs = (
        [(0, outcome.report)] if reports is None else zip(outcome.examples, reports, strict=True)
    )
    return _reply(None, NOTHING, [_report(turn, *pair) for turn, pair in enumerate(pairs)])


def failed(error: BaseException) -> pa.Array:
    if isinstance(error, MemoryError):
        remedy = "Set it lower, to work block by block."
        error = LimitError("the scan ran out of memory.", remedy, about="memory_limit")
    if isinstance(error, Error | SampleWarning):
        message = str(error)
    else:
        message = f"duckfair failed with {error!r}. Please report this."
    return _reply(message, NOTHING, [])


def listed(listing: Listing) -> list[pa.Array]:
    """The two columns that `annotate` or `assign` adds."""
    return [_column(listing.ranks), _column(listing.distances, np.isfinite(listing.distances))]


def assigned(picks: Picks | None, batch: Batch, ids: Array) -> pa.Array:
    """For each row, its nearest centre's rank and distance; NULL for those not in `batch`."""
    centres = np.zeros(len(ids), np.int64)
    distances = np.zeros(len(ids))
    own = np.zeros(len(ids), bool)
    if picks and len(batch) and len(picks.rows):
        eligible = np.isin(ids, batch.ids)
        nearest, distances[eligible] = picks.assign(batch, Runner())
        centres[eligible] = nearest + 1
        own = picks.places_of(ids) >= 0
    fields = [_column(centres, centres > 0), _column(distances, centres > 0), _column(centres, own)]
    return pa.StructArray.from_arrays(fields, ["rank", "distance", "own_rank"])


def counted_from_one(parts: Array) -> pa.Array:
    return from_numbers(parts.astype(np.int32) + 1)


def _reply(
    error: str | None,
    listing: Listing,
    reports: Sequence[dict[str, Any]],
    centres: Array = NOTHING.ids,
) -> pa.Array:
    count = len(listing.ids)
    fields = [_column(np.arange(count)), _column(listing.ids), *listed(listing)]
    fields.append(_column(listing.ranks, np.isin(listing.ids, centres)))
    ends = _column(np.array([0, count])).cast(pa.int32())
    picks = pa.ListArray.from_arrays(ends, pa.StructArray.from_arrays(fields, fields=list(_PICK)))
    message = pa.nulls(1, _TEXT) if error is None else pa.array([error], _TEXT)
    records = pa.array([reports], pa.list_(_REPORT)) if reports else pa.nulls(1, pa.list_(_REPORT))
    return pa.StructArray.from_arrays([message, picks, records], fields=list(_CLOSED))


def _column(values: Array, valid: Array | None = None) -> pa.Array:
    """As `pa.array`, which would import pandas on its first call."""
    values = np.ascontiguousarray(values, float if values.dtype.kind == "f" else np.int64)
    bits = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
    type = _DOUBLE if values.dtype == float else _WHOLE
    return pa.Array.from_buffers(type, len(values), [bits, pa.py_buffer(values)])


def _report(turn: int, id: int, report: Report) -> dict[str, Any]:
    groups = list(map(_group, report.groups))
    steps = list(map(vars, report.steps or ()))
    return vars(report) | {"turn": turn, "id": id, "groups": groups, "steps": steps}


def _group(group: GroupReport) -> dict[str, Any]:
    parts = group.key if isinstance(group.key, tuple) else (group.key,)
    return vars(group) | {"key": [None if part is None else as_text(part) for part in parts]}
