"""Matrices that become points with no request: distance matrices, and `farthest_first`'s."""

from dataclasses import replace

import numpy as np

from duckfair.errors import DataError
from duckfair.pipeline.count import take_census
from duckfair.pipeline.encode.encoder import Encoder, fit_encoder
from duckfair.pipeline.read.arrays import Points, flattened, named
from duckfair.pipeline.read.batch import Batch, InMemory, Labels
from duckfair.request.request import Request
from duckfair.scan import Array
from duckfair.scan.distance import LOOKUP
from duckfair.scan.metrics import METRICS, Metric
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space
from duckfair.scan.stored import largest_size

_MOST_CHECKED = 1000  # Points whose triangles are all checked; the cost is cubic.
_LARGEST_SAFE = 1e100  # Sums of such squares are far from overflow.


def as_lookup(matrix: Array, seed: int) -> tuple[Array, Encoder, list[str]]:
    """Make points of a distance matrix, with the encoder for them and any warning."""
    count = len(matrix)
    matrix = matrix.astype(float) if count else np.empty((0, 0))
    valid = matrix.shape == (count, count) and np.isfinite(matrix).all() and (matrix >= 0).all()
    slack = 1e-6 * matrix.max(initial=0)
    if not valid or (np.abs(matrix - matrix.T) > slack).any() or (matrix.diagonal() > slack).any():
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
    metric = Metric(LOOKUP, triangle=triangle)
    encoder = Encoder(metric, seed, [], False, 0 * ones, ones, ones, ones)
    return np.column_stack([matrix, np.arange(count)]), encoder, notes


def in_place(matrix: Points, metric: str, ranks: Array, runner: Runner) -> Space | None:
    """The matrix itself as points, if that is safe."""
    is_linear = metric in METRICS and METRICS[metric].linear
    if not is_linear or isinstance(matrix, list) or matrix.dtype.char not in "fd":
        return None
    points = np.ascontiguousarray(matrix)
    sizes = runner.split(lambda a, b: largest_size(points[a:b]), *points.shape)
    safe = np.max(sizes) < _LARGEST_SAFE
    return Space(points, ranks, METRICS[metric], np.ones(points.shape[1])) if safe else None


def encoded(given: Points, metric: str, ranks: Array, runner: Runner) -> Space:
    """A copy of a matrix, or of columns, as points."""
    if metric == "precomputed":
        points, encoder, _ = as_lookup(flattened(given, metric), 0)
        return Space(points, ranks, encoder.metric, encoder.costs)
    request = Request.parse("diversity", {"dist_cols": "points", "metric": metric})
    labels = Labels.combined([], len(ranks))
    batch = Batch(ranks, tuple(named(given, 0)), labels, None)
    if any(column.missing() is not None for column in batch.numbers):
        raise DataError("points: a value is NaN or infinite. Drop or fill those points.")
    census = take_census(request, 0, iter([batch]), runner)
    encoder = fit_encoder(request.options, census, InMemory([batch]), runner)
    return replace(encoder.encode(batch), ranks=ranks)
