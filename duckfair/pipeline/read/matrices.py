"""Points that were passed as arrays: one matrix, or columns whose types differ."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from duckfair.errors import DataError
from duckfair.pipeline.read.batch import Column
from duckfair.pipeline.read.numbers import Numbers
from duckfair.scan import Array
from duckfair.scan.metrics import METRICS

Points: TypeAlias = Array | list[Column]
"""A matrix with a row for each point, or columns that each have one."""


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
        assert isinstance(column, Numbers)  # Only Gower and Jaccard take labels.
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
