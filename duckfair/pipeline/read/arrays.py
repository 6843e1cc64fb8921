"""Points that were passed as arrays, with their labels, as a source of batches."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from duckfair.errors import ArgumentError, DataError
from duckfair.pipeline.read.batch import Batch, Labels
from duckfair.pipeline.read.columns import Column, Numbers
from duckfair.request import values
from duckfair.request.groups import GroupColumn
from duckfair.request.limits import MOST_PARTITIONS
from duckfair.request.request import Request
from duckfair.scan import Array
from duckfair.scan.distance.metrics import METRICS

Points: TypeAlias = Array | list[Column]
"""A matrix with a row for each point, or columns that each have one."""
_BATCH_NUMBERS = 1 << 19  # A batch of 4 MB repays NumPy's cost for each call.


def as_matrix(points: Array, metric: str) -> Array:
    """A row for each point, in the same memory if it can be. Under Hamming, values become codes."""
    matrix = np.asarray(points)
    if metric == "hamming" and matrix.dtype.kind not in "fbO":
        matrix = np.unique(matrix, return_inverse=True)[1].reshape(matrix.shape).astype(float)
    if np.ma.is_masked(points) and matrix.dtype.kind in "fiub":
        matrix = np.where(np.ma.getmaskarray(points), np.nan, matrix)
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.dtype.kind not in "fiub" or matrix.ndim != 2 or not matrix.shape[1]:
        raise DataError(
            f"points: got an array of {matrix.dtype} with the shape {matrix.shape}, but it must "
            "hold numbers, a row for each point."
        )
    if matrix.dtype.kind == "b":
        return matrix.view(np.uint8)
    return matrix.astype(matrix.dtype.newbyteorder("="), copy=False)


def not_numbers(error: Exception) -> DataError:
    return DataError(f"points: they are not rows of numbers of one length ({error}).")


def joined(given: list[Column]) -> Points:
    """One matrix, if the columns are plain numbers of one type and stand for its columns."""
    columns = [each for each in given if isinstance(each, Numbers) and _is_plain(each)]
    if len(columns) < len(given) or len({each.values.dtype for each in columns}) > 1:
        return given
    if len(columns) == 1:
        return columns[0].values
    is_scalars = all(each.width == 1 for each in columns)
    return np.hstack([each.values for each in columns]) if is_scalars else given


def flattened(points: Points, metric: str) -> Array:
    """One matrix, of doubles if no other type holds all the columns. A missing value is NaN."""
    if not isinstance(points, list):
        return points
    may_move = metric in METRICS and METRICS[metric].linear
    parts = []
    for column in points:
        assert isinstance(column, Numbers)  # Points of labels or bits are never flattened.
        absent = column.missing()
        moves = may_move and column.whole and absent is None and len(column.values)
        floats = column.floats(column.extremes()[0] if moves else None).astype(float)
        parts.append(floats if absent is None else np.where(absent[:, None], np.nan, floats))
    return np.hstack(parts)


def named(points: Points, most_apart: float) -> list[Column]:
    """The columns, with names. A matrix no wider than `most_apart` has each of its own named."""
    columns: list[Column] = points if isinstance(points, list) else [Numbers.of("points", points)]
    if len(columns) == 1:
        if not isinstance(only := columns[0], Numbers) or only.width > most_apart:
            return columns
        columns = [_element(only, j) for j in range(only.width)]
    return [replace(column, name=f"points[:, {j}]") for j, column in enumerate(columns)]


def _element(column: Numbers, j: int) -> Numbers:
    upper = None if column.upper is None else column.upper[:, j : j + 1]
    return replace(column, values=column.values[:, j : j + 1], upper=upper)


def _is_plain(column: Numbers) -> bool:
    has_nulls = column.nulls is not None and column.nulls.any()
    return column.upper is None and column.divisor == 1 and not (has_nulls or column.temporal)


def as_columns(groups: Any, length: int, overlap: bool, argument: str = "groups") -> dict[str, Any]:
    """The group columns by name, each with a label, or with overlap a list of them, a point."""
    if groups is None:
        return {}
    columns = dict(groups) if isinstance(groups, Mapping) else {argument: groups}
    for name, labels in columns.items():
        if not (values.is_list(labels) and hasattr(labels, "__len__") and len(labels) == length):
            raise ArgumentError(
                f"{argument}: {name!r} must have a label for each of {length} points."
            )
        values.identifier(argument, name)
        columns[name] = np.asarray(labels) if hasattr(labels, "__array__") else list(labels)
    labels = columns.get(argument, [])
    if len(columns) == 1 and not overlap and len(labels) and values.is_list(labels[0]):
        if not all(values.is_list(each) and len(each) == len(labels[0]) for each in labels):
            raise ArgumentError(f"{argument}: the tuples differ in length. For tags, set overlap.")
        return {f"{argument}[{j}]": list(part) for j, part in enumerate(zip(*labels, strict=True))}
    return columns


def as_batches(
    request: Request,
    points: Sequence[Column],
    columns: Mapping[str, Any],
    keep: Any,
    score: Any = None,
    partition_by: Mapping[str, Any] | None = None,
    row_keys: Array | None = None,
    row_weight: Any = None,
) -> tuple[list[GroupColumn], list[Batch]]:
    length, overlap = len(points[0]), request.options.overlap
    for labels in (partition_by or {}).values() if length > MOST_PARTITIONS else ():
        with suppress(TypeError):  # Counting fails for labels that are lists; the tally takes them.
            plain = labels.tolist() if isinstance(labels, np.ndarray) else labels
            request.check_partitions(len(set(plain)))
    mask = None if keep is None else _mask(keep, length)
    scores = None if score is None else _scores("score", score, length)
    weights = None if row_weight is None else _scores("row_weight", row_weight, length)
    described = [
        GroupColumn(name, "BOOLEAN" if overlap and _is_flags(labels) else None)
        for name, labels in columns.items()
    ]
    batches, step = [], max(1, _BATCH_NUMBERS // sum(column.width for column in points))
    for start in range(0, length, step):
        rows = slice(start, start + step)
        ids = np.arange(start, min(start + step, length))
        parts = [_labels(column, columns[column.name][rows], overlap) for column in described]
        if overlap:
            labels = Labels.overlapping(parts, list(columns), len(ids))
        else:
            labels = Labels.combined(parts, len(ids))
        numbers = tuple(column.where(rows) for column in points)
        kept, own = (None if each is None else each[rows] for each in (mask, scores))
        keys = [
            _labels(GroupColumn(n), each[rows], False) for n, each in (partition_by or {}).items()
        ]
        partitions = Labels.combined(keys, len(ids)) if keys else None
        batch = Batch(ids, numbers, labels, kept, scores=own, partitions=partitions)
        own_keys, own = (None if each is None else each[rows] for each in (row_keys, weights))
        batch = replace(batch, keys=own_keys, row_weights=own)
        batches.append(batch.eligible(request.options))
    return described, batches


def _mask(keep: Any, length: int) -> Array:
    with suppress(ValueError, TypeError):  # NumPy refuses a ragged list, and pandas its NA.
        given = np.asarray(keep)
        if given.shape == (length,) and (given.dtype == bool or np.isin(given, (0, 1)).all()):
            return given.astype(bool, copy=False)
    raise ArgumentError(
        f"keep: it must be a mask, with True or False (or 1 or 0) for each of {length:,} points. "
        "Make one from indices with numpy.isin."
    )


def _scores(argument: str, score: Any, length: int) -> Array:
    """Doubles, with NaN for None."""
    with suppress(ValueError, TypeError, OverflowError):
        given = np.asarray(score)
        numbers = given.dtype.kind in "fiu" or all(x is None or values.is_number(x) for x in given)
        if numbers and given.shape == (length,):
            return given.astype(float)
    raise ArgumentError(f"{argument}: it must be a number for each of {length:,} points.")


def _is_flags(labels: Any) -> bool:
    if isinstance(labels, np.ndarray) and labels.dtype.kind != "O":
        return labels.dtype == bool and labels.ndim == 1
    return all(isinstance(label, bool | np.bool_) for label in labels)


def _labels(column: GroupColumn, labels: Any, overlap: bool) -> Labels:
    if column.type == "BOOLEAN":
        rows = np.flatnonzero(labels)
        return Labels(np.zeros(len(rows), np.int32), [True], rows)
    if isinstance(labels, np.ndarray) and labels.dtype.kind != "O" and labels.ndim == 1:
        distinct, codes = np.unique(labels, return_inverse=True)
        return Labels(codes, column.keys(distinct.tolist()))
    owners = None
    if overlap:
        lists = [
            each if isinstance(each, set) or values.is_list(each) else [each] for each in labels
        ]
        owners = np.repeat(np.arange(len(lists)), list(map(len, lists)))
        labels = [label for each in lists for label in each]
    numbers: dict[Any, int] = {}
    try:
        codes = np.array([numbers.setdefault(column.key(x), len(numbers)) for x in labels], int)
    except TypeError as error:
        raise ArgumentError(
            f"groups: a label must be a plain value or a tuple ({error})."
        ) from None
    return Labels(codes, list(numbers), owners)
