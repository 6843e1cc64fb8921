"""NumPy arrays as a source of batches."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from duckfair.errors import ArgumentError, DataError
from duckfair.pipeline.batch import Batch, Held, Labels
from duckfair.pipeline.census import take_census
from duckfair.pipeline.encoder import Encoder, fit_encoder
from duckfair.pipeline.numbers import Numbers
from duckfair.request.groups import GroupColumn
from duckfair.request.request import Request
from duckfair.scan.distance import LOOKUP
from duckfair.scan.jit import Array
from duckfair.scan.metrics import METRICS, Metric
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space

_BATCH_NUMBERS = 1 << 19
_MOST_CHECKED = 1000  # Points whose triangles are all checked; the cost is cubic.


def as_matrix(points: Any, metric: str) -> Array:
    """A row for each point. Under Hamming, values of any type become codes."""
    try:
        matrix = np.asarray(points)
        if metric == "hamming" and matrix.dtype.kind not in "fb":
            matrix = _codes(matrix)
        elif matrix.dtype.kind == "O":
            matrix = matrix.astype(float)
    except (TypeError, ValueError) as error:
        raise DataError(f"points: they are not rows of numbers of one length ({error}).") from None
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.dtype.kind not in "fiub" or matrix.ndim != 2 or not matrix.shape[1]:
        raise DataError(
            f"points: got an array of {matrix.dtype} with the shape {matrix.shape}, but it must "
            "hold numbers, a row for each point."
        )
    return matrix.view(np.uint8) if matrix.dtype.kind == "b" else matrix


def _codes(matrix: Array) -> Array:
    absent = np.equal(matrix, None) | (matrix != matrix) if matrix.dtype.kind == "O" else False
    comparable = matrix.astype(str) if matrix.dtype.kind == "O" else matrix
    codes = np.unique(comparable, return_inverse=True)[1].reshape(matrix.shape)
    return np.where(absent, np.nan, codes)


def as_lookup(matrix: Array, seed: int) -> tuple[Array, Encoder, list[str]]:
    """Make points of a distance matrix, with the encoder for them and any warning."""
    count, matrix = len(matrix), matrix.astype(float)
    valid = matrix.shape == (count, count) and np.isfinite(matrix).all() and (matrix >= 0).all()
    slack = 1e-6 * matrix.max(initial=0)
    if not valid or np.abs(matrix - matrix.T).max() > slack or matrix.diagonal().max() > slack:
        raise DataError(
            "points: with metric 'precomputed', they must be a square, symmetric matrix of "
            "finite distances that are not negative, with zeros on the diagonal."
        )
    matrix = np.minimum(matrix, matrix.T)
    np.fill_diagonal(matrix, 0)
    triangle = count <= _MOST_CHECKED and all(
        (matrix * (1 - 1e-12) <= line + line[:, None]).all() for line in matrix
    )
    notes = []
    if not triangle:
        why = (
            "break it" if count <= _MOST_CHECKED else f"are checked up to {_MOST_CHECKED:,} points"
        )
        notes.append(f"points: a guarantee needs the triangle inequality, and the distances {why}.")
    ones = np.ones(count + 1)
    encoder = Encoder(Metric(LOOKUP, triangle=triangle), seed, [], False, 0 * ones, *[ones] * 3)
    return np.column_stack([matrix, np.arange(count)]), encoder, notes


def as_columns(groups: Any, length: int, overlap: bool) -> dict[str, Any]:
    """The group columns by name, each with a label, or with overlap a list of them, a point."""
    if groups is None:
        return {}
    columns = dict(groups) if isinstance(groups, Mapping) else {"groups": groups}
    for name, labels in columns.items():
        if isinstance(labels, str) or not hasattr(labels, "__len__") or len(labels) != length:
            raise ArgumentError(f"groups: {name!r} must have a label for each of {length} points.")
        columns[name] = np.asarray(labels) if hasattr(labels, "__array__") else list(labels)
    labels = columns.get("groups", [])
    if len(columns) == 1 and not overlap and len(labels) and np.ndim(labels[0]) == 1:
        if len(set(map(np.size, labels))) > 1:
            raise ArgumentError("groups: the tuples differ in length. For tags, set overlap.")
        return {f"groups[{j}]": list(part) for j, part in enumerate(zip(*labels, strict=True))}
    return columns


def as_batches(
    request: Request, matrix: Array, columns: Mapping[str, Any], keep: Any
) -> tuple[list[GroupColumn], list[Batch]]:
    mask = None if keep is None else np.asarray(keep)
    if mask is not None and (mask.dtype != bool or mask.shape != (len(matrix),)):
        raise ArgumentError(f"keep: it must be a boolean mask with {len(matrix):,} entries.")
    overlap, names = request.options.overlap, request.dist_cols
    described = [
        GroupColumn(name, "BOOLEAN" if overlap and _is_flags(labels) else None)
        for name, labels in columns.items()
    ]
    batches, step = [], max(1, _BATCH_NUMBERS // matrix.shape[1])
    for start in range(0, len(matrix), step):
        rows = slice(start, start + step)
        ids = np.arange(start, start + len(matrix[rows]))
        parts = [_labels(column, columns[column.name][rows], overlap) for column in described]
        if overlap:
            labels = Labels.overlapping(parts, list(columns), len(ids))
        else:
            labels = Labels.combined(parts, len(ids))
        numbers = tuple(map(Numbers.of, names, np.hsplit(matrix[rows], len(names))))
        batch = Batch(ids, numbers, labels, None if mask is None else mask[rows])
        batches.append(batch.without_missing(request.options.missing))
    return described, batches


def _is_flags(labels: Any) -> bool:
    return all(isinstance(label, bool | np.bool_) for label in labels)


def _labels(column: GroupColumn, labels: Any, overlap: bool) -> Labels:
    if column.type == "BOOLEAN":
        rows = np.flatnonzero(labels)
        return Labels(np.zeros(len(rows), np.int32), [True], rows)
    if isinstance(labels, np.ndarray) and labels.dtype.kind != "O" and labels.ndim == 1:
        distinct, codes = np.unique(labels, return_inverse=True)
        return Labels(codes, list(map(column.key, distinct.tolist())))
    owners = None
    if overlap:
        lists = [each if isinstance(each, set) or np.ndim(each) else [each] for each in labels]
        owners = np.repeat(np.arange(len(lists)), list(map(len, lists)))
        labels = [label for each in lists for label in each]
    numbers: dict[Any, int] = {}
    plain = (label.item() if isinstance(label, np.generic) else label for label in labels)
    codes = np.array([numbers.setdefault(column.key(each), len(numbers)) for each in plain], int)
    return Labels(codes, list(numbers), owners)


def in_place(matrix: Array, metric: str, ranks: Array, runner: Runner) -> Space | None:
    """The matrix itself as points, if that is safe."""
    if metric not in METRICS or not METRICS[metric].linear or matrix.dtype.char not in "fd":
        return None
    points = np.ascontiguousarray(matrix)
    ends = runner.split(lambda a, b: (points[a:b].min(), points[a:b].max()), *points.shape)
    safe = np.abs(np.array(ends, float)).max() < 1e100
    return Space(points, ranks, METRICS[metric], np.ones(points.shape[1])) if safe else None


def encoded(matrix: Array, metric: str, ranks: Array, runner: Runner) -> Space:
    """A copy of the matrix as points."""
    if metric == "precomputed":
        points, encoder, _ = as_lookup(matrix, 0)
        return Space(points, ranks, encoder.metric, encoder.costs)
    request = Request.parse("score", {"dist_cols": "points", "metric": metric})
    labels = Labels.combined([], len(matrix))
    batch = Batch(ranks, (Numbers.of("points", matrix),), labels, None)
    census = take_census(request, 0, iter([batch]), runner)
    encoder = fit_encoder(request.options, census, Held([batch]), runner)
    return replace(encoder.encode(batch), ranks=ranks)
