"""Whatever was passed as `points`, made into a matrix."""

from typing import Any

import numpy as np

from duckfair.errors import DataError
from duckfair.scan.jit import Array


def as_matrix(points: Any, metric: str) -> Array:
    """A row for each point. Under Hamming, values of any type become codes."""
    try:
        matrix = np.asarray(points)
        if metric == "hamming" and matrix.dtype.kind not in "fb":
            matrix = _codes(matrix)
        elif matrix.dtype.kind == "O":
            matrix = matrix.astype(float)
        if np.ma.is_masked(points):
            matrix = np.where(points.mask, np.nan, matrix)
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"points: they are not rows of numbers of one length ({error}).") from None
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.dtype.kind not in "fiub" or matrix.ndim != 2 or not matrix.shape[1]:
        raise DataError(
            f"points: got an array of {matrix.dtype} with the shape {matrix.shape}, but it must "
            "hold numbers, a row for each point."
        )
    if matrix.dtype.kind == "b":
        return matrix.view(np.uint8)
    return matrix.astype(matrix.dtype.newbyteorder("="), copy=False)


def _codes(matrix: Array) -> Array:
    absent = np.zeros(matrix.shape, bool)
    if matrix.dtype.kind == "O":
        absent.flat[:] = [each is None or each != each for each in matrix.flat]
        matrix = matrix.astype(str)
    codes = np.unique(matrix, return_inverse=True)[1].reshape(matrix.shape)
    return np.where(absent, np.nan, codes)
