"""Sampling from NumPy arrays, with no database."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from duckfair.api.explaining import FOR_ARRAYS, explained
from duckfair.api.labels import CallersLabels
from duckfair.api.points import (
    MOST_NAMED,
    as_labels,
    label_columns,
    one_for_each,
    point_columns,
    rows_of,
)
from duckfair.api.results import Selection, warned
from duckfair.engine.columns import arrow
from duckfair.engine.columns.decoder import Decoder
from duckfair.engine.columns.schema import Schema
from duckfair.errors import DataError, QuotaError, errors_worded
from duckfair.messages import Caller, Message
from duckfair.pipeline.dispatch import outcome_of
from duckfair.pipeline.encode import direct
from duckfair.pipeline.read.batch import Batch, InMemory
from duckfair.pipeline.read.columns import Numbers
from duckfair.pipeline.run import Run
from duckfair.request import values
from duckfair.request.column_types import Use
from duckfair.request.options import METRIC_NAMES
from duckfair.request.request import Request
from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.farthest.gmm import traverse_all
from duckfair.scan.runner import Runner, usable_cores

_METRIC = values.one_of(*METRIC_NAMES, "precomputed")
_BATCH_NUMBERS = 1 << 19  # A batch of 4 MB repays NumPy's cost for each call.
_LEAST_IN_PLACE = 1e-100  # The squares of smaller distances may have vanished.

# The options that hold a value for each point, in the order of `Request.named_cols`.
_VALUE_OPTIONS = {"score": Use.MEASURED, "keep": Use.COMPARED, "row_weight": Use.MEASURED}


@explained(FOR_ARRAYS)
def select(
    points: ArrayLike,
    groups: Any = None,
    quotas: str | Mapping[Any, Any] | None = None,
    k: int | float | str | None = None,
    *,
    metric: str = "euclidean",
    scale: str = "none",
    weights: Sequence[float] | None = None,
    missing: str = "skip",
    algorithm: str = "auto",
    effort: str = "balanced",
    time_limit: float | None = None,
    epsilon: float | None = None,
    seed: int = 0,
    min_per_group: int | None = None,
    max_per_group: int | None = None,
    keep: ArrayLike | None = None,
    overlap: bool = False,
    memory_limit: str | int | None = None,
    shortfall: str | None = None,
    score: ArrayLike | None = None,
    spread: float | None = None,
    min_distance: float | None = None,
    partition_by: Any = None,
    outliers: float | None = None,
    explain: bool = False,
    objective: str = "max_min",
    key: Any = None,
    row_weight: ArrayLike | None = None,
) -> Selection:
    """Choose `k` of `points` that meet the quotas and lie as far apart as possible.

    Guarantee, cost and errors are those of `sample`. With another `objective`, they are those of
    the function for tables that has its name, such as `k_center`.

    >>> r = select([0, 1, 4, 5, 9], ["a", "b", "a", "b", "a"], {"a": 2, "b": 1})
    >>> sorted(r.indices.tolist()), r.diversity
    ([0, 3, 4], 4.0)
    >>> r = select([0, 1, 2, 10, 11, 12], k=2, objective="k_center")
    >>> sorted(r.indices.tolist()), r.report.radius
    ([1, 4], 1.0)
    """
    with errors_worded(Caller.ARRAYS):
        found = _select(locals())  # The signature is the one list of the arguments.
    return replace(found, report=warned(found.report, Caller.ARRAYS, stacklevel=2))


@explained(FOR_ARRAYS | {"k": "The number of points.", "start": "The index of the first point."})
def farthest_first(
    points: ArrayLike, k: int, *, start: int = 0, metric: str = "euclidean"
) -> Array:
    """Return the indices of `k` points, from `start`, each the farthest from those before it.

    This is exact GMM in double precision, with ties going to the earlier point, so the diversity
    is at least half the optimum. It takes O(kn) time at worst, and far less on most data. Every
    value must be finite.

    >>> farthest_first([0, 1, 4, 5, 9], 3).tolist()
    [0, 4, 2]
    """
    with errors_worded(Caller.ARRAYS), Runner(usable_cores()) as runner:
        metric = _METRIC("metric", metric)
        given = point_columns(points, metric)
        count = _length(given)
        k = values.count("k", k)
        start = values.count("start", start)
        if k > count:
            problem = f"{k:,} points were asked for, but there are {count:,}."
            raise QuotaError(problem, "Lower k.", about="k")
        if not k:
            return np.empty(0, np.int64)
        if start >= count:
            values.refuse("start", start, f"the index of a point, below {count:,}.")
        ranks = np.arange(1, count + 1, dtype=np.uint64)
        ranks[start] = 0
        # A matrix is read where it is, unless its size could overflow or its differences vanish.
        if (space := direct.in_place(given.get("points"), metric, ranks, runner)) is not None:
            walk = traverse_all(space, k, space.points_at(slice(0)), runner)
            if walk.distances[-1] > _LEAST_IN_PLACE:
                return walk.rows
        space = _as_space(given, metric, ranks, runner)
        return traverse_all(space, k, space.points_at(slice(0)), runner).rows


def _select(given: Mapping[str, Any]) -> Selection:
    metric = _METRIC("metric", given["metric"])
    is_lookup = metric == "precomputed"
    points = point_columns(given["points"], metric)
    encoder = None
    notes: list[Message] = []
    if is_lookup:
        if given["scale"] != "none" or given["weights"] is not None:
            values.refuse("metric", metric, "another metric if scale or weights is given.")
        if given["partition_by"] is not None:
            values.refuse("metric", metric, "another metric if partition_by is given.")
        seed = values.integer("seed", given["seed"])
        matrix, encoder, notes = direct.as_lookup(_as_matrix(points), seed)
        points = {"points": matrix}
    elif _needs_columns(points.get("points"), given):
        points = point_columns(points["points"], metric, apart=True)

    labels = CallersLabels()
    request, columns = _as_table({**given, "metric": None if is_lookup else metric}, points, labels)
    decoder, batches = _read(request, columns)
    options = request.options
    with Runner(usable_cores(), options.time_limit) as runner:
        run = Run(
            decoder.request,
            decoder.schema.groups,
            InMemory(batches),
            runner,
            budget=options.memory_limit or sys.maxsize,
            encoder=encoder,
            notes=notes,
        )
        outcome = outcome_of(run)
    report = labels.restored(outcome.report, request, {})
    return Selection(outcome.listing.ids, report, outcome.weights)


def _needs_columns(matrix: object, given: Mapping[str, Any]) -> bool:
    """Whether a matrix's columns must be told apart: to weigh them, or to say which has a gap."""
    if not isinstance(matrix, np.ndarray):
        return False
    if given["weights"] is not None:
        return True
    gaps_matter = matrix.shape[1] <= MOST_NAMED or str(given["missing"]).lower() == "keep"
    return gaps_matter and (np.ma.is_masked(matrix) or not np.isfinite(matrix).all())


def _as_table(
    given: Mapping[str, Any], points: Mapping[str, Any], labels: CallersLabels
) -> tuple[Request, list[Any]]:
    """The request for a table of the arguments, and a column for each of its `named_cols`."""
    length = _length(points)
    overlap = given["overlap"] is not None and values.flag("overlap", given["overlap"])
    groups = label_columns("groups", given["groups"], length, overlap)
    partitions = label_columns("partition_by", given["partition_by"], length)
    keys = label_columns("key", given["key"], length)
    quotas = given["quotas"]
    if overlap and not isinstance(given["groups"], Mapping) and isinstance(quotas, Mapping):
        quotas = {"groups": quotas}
    names = {name: name for name in _VALUE_OPTIONS if given[name] is not None}
    arguments = {
        **given,
        **names,
        "dist_cols": list(points),
        "group_cols": list(groups),
        "quotas": quotas,
        "partition_by": list(partitions) or None,
        "key": list(keys) or None,
    }
    request = Request.parse("sample", arguments)
    columns = [
        *(points[name] for name in request.dist_cols),
        *(as_labels(labels, name, each, overlap) for name, each in groups.items()),
        *(as_labels(labels, name, each) for name, each in partitions.items()),
        *(one_for_each(name, given[name], length, _VALUE_OPTIONS[name]) for name in names),
        *(one_for_each("key", each, length, Use.COMPARED) for each in keys.values()),
    ]
    return labels.matched(request, list(partitions.values())), columns


def _read(request: Request, columns: Sequence[Any]) -> tuple[Decoder, list[Batch]]:
    """Decode a column for each of `request.named_cols`, as a table's would be."""
    first = [rows_of(column, slice(1)) for column in columns]
    schema = Schema.of(request, [arrow.type_name(each.type) for each in first])
    decoder = Decoder.of(request, schema)
    width = sum(map(_width, first[: len(request.dist_cols)]))

    def tables(step: int) -> Iterator[list[pa.Array]]:
        length = len(columns[0])
        for start in range(0, length, step):
            ids = arrow.from_numbers(np.arange(start, min(start + step, length)))
            yield [ids, *(rows_of(column, slice(start, start + step)) for column in columns)]

    return decoder, list(decoder.read(tables(max(1, _BATCH_NUMBERS // width))))


def _length(points: Mapping[str, Any]) -> int:
    return len(next(iter(points.values())))


def _width(first: pa.Array) -> int:
    """About how many numbers each row of a column holds, going by its first."""
    return max(1, len(first.flatten())) if arrow.is_list(first.type) else 1


def _complete(points: Mapping[str, Any], metric: str) -> tuple[Request, list[Batch]]:
    """Read points that have no labels, and of which none may be skipped."""
    request = Request.parse("diversity", {"dist_cols": list(points), "metric": metric})
    _, batches = _read(request, [points[name] for name in request.dist_cols])
    if any(batch.skipped for batch in batches):
        zeros = ", or a point is all zeros" if metric == "cosine" else ""
        problem = f"a value is missing, NaN or infinite{zeros}."
        raise DataError(problem, "Drop or fill those points.", about="points")
    return request, batches


def _as_matrix(points: Mapping[str, Any]) -> Array:
    """For a matrix of distances."""
    matrix = points.get("points")
    if isinstance(matrix, np.ndarray) and not np.ma.is_masked(matrix):
        return matrix
    rows = [
        np.hstack([each.floats(None) for each in batch.numbers if isinstance(each, Numbers)])
        for batch in _complete(points, "euclidean")[1]
    ]
    return np.vstack(rows) if rows else np.empty((0, 0))


def _as_space(points: Mapping[str, Any], metric: str, ranks: Array, runner: Runner) -> Space:
    """A copy of the points, as the pipeline would make them."""
    if metric == "precomputed":
        matrix, encoder, _ = direct.as_lookup(_as_matrix(points), seed=0)
        return Space(matrix, ranks, encoder.metric, encoder.costs)
    return replace(direct.encoded(*_complete(points, metric), runner), ranks=ranks)
