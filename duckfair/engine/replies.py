"""The values that the UDFs hand back to the plan, and their SQL types."""

from typing import Any

import numpy as np
import pyarrow as pa

from duckfair.errors import Error, SampleWarning
from duckfair.pipeline.measure import Picks
from duckfair.pipeline.read.batch import Batch
from duckfair.pipeline.report.fields import GroupReport
from duckfair.pipeline.run import Outcome
from duckfair.request.labels import as_text
from duckfair.scan.runner import Runner

REPORT_FIELDS = {
    "k": "BIGINT",
    "diversity": "DOUBLE",
    "upper_bound": "DOUBLE",
    "optimal": "BOOLEAN",
    "algorithm": "TEXT",
    "guarantee": "DOUBLE",
    "rows_scanned": "BIGINT",
    "rows_skipped": "BIGINT",
    "candidates": "BIGINT",
    "seconds": "DOUBLE",
    "warnings": "TEXT[]",
    "groups": 'STRUCT("key" TEXT[], available BIGINT, min BIGINT, max BIGINT, picked BIGINT)[]',
    "radius": "DOUBLE",
    "lower_bound": "DOUBLE",
}

# An exception from a UDF reaches the user with a traceback in it, so errors travel as values.
OPENED = "STRUCT(error TEXT, job BIGINT)"
CLOSED = (
    "STRUCT(error TEXT, picks STRUCT(id BIGINT, rank BIGINT, nearest DOUBLE)[], "
    f"report STRUCT({', '.join(f'{name} {type}' for name, type in REPORT_FIELDS.items())}))"
)
ASSIGNED = "STRUCT(center BIGINT, distance DOUBLE)"


def closed(outcome: Outcome, with_groups: bool) -> dict[str, Any]:
    report = {name: getattr(outcome.report, name) for name in REPORT_FIELDS}
    report["warnings"] = list(outcome.report.warnings)
    report["groups"] = [_group(group) for group in outcome.report.groups] if with_groups else []
    ranked = []
    if picks := outcome.picks:
        rows = zip(picks.rows.ids.tolist(), picks.nearest_distances(), strict=True)
        ranked = [
            {"id": id, "rank": rank, "nearest": far} for rank, (id, far) in enumerate(rows, 1)
        ]
    return {"error": None, "picks": ranked, "report": report}


def failed(error: BaseException) -> dict[str, Any]:
    if isinstance(error, MemoryError):
        message = "memory_limit: the scan ran out of memory. Set it lower, to work block by block."
    elif isinstance(error, Error | SampleWarning):
        message = str(error)
    else:
        message = f"duckfair failed with {error!r}. Please report this."
    return {"error": message, "picks": None, "report": None}


def assigned(picks: Picks | None, batch: Batch, length: int) -> pa.Array:
    """For `length` rows, the nearest centre's rank and distance; NULL for those not in `batch`."""
    centres, distances = np.zeros(length, np.int64), np.zeros(length)
    if picks and len(batch) and len(picks.rows):
        nearest, distances[batch.ids] = picks.assign(batch, Runner())
        centres[batch.ids] = nearest + 1
    fields = [pa.array(each, mask=centres == 0) for each in (centres, distances)]
    return pa.StructArray.from_arrays(fields, ["center", "distance"])


def _group(group: GroupReport) -> dict[str, Any]:
    parts = group.key if isinstance(group.key, tuple) else (group.key,)
    return vars(group) | {"key": [None if part is None else as_text(part) for part in parts]}
