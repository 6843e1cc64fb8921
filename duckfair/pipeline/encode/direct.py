"""Matrices that become points with no request: distance matrices, and `farthest_first`'s."""

import numpy as np

from duckfair.errors import DataError
from duckfair.messages import Message
from duckfair.pipeline.count import take_census
from duckfair.pipeline.encode.encoder import Encoder, fit_encoder
from duckfair.pipeline.read.batch import Batch, InMemory
from duckfair.request.request import Request
from duckfair.scan import Array
from duckfair.scan.distance.metrics import METRICS, Metric
from duckfair.scan.distance.points import Kind
from duckfair.scan.distance.space import Space
from duckfair.scan.runner import Runner

_MOST_CHECKED = 1000  # Points whose triangles are all checked; the cost is cubic.
_TRIANGLE_SLACK = 1e-12  # The sum of two sides may have been rounded down by this share.
_ROUNDINGS = 16  # Of 1, by which a product of unit vectors may be off.
_LEAST_SLACK = 1e-5  # Of the largest distance: doubles may have been computed in single precision.
_LARGEST_SAFE = 1e100  # Sums of such squares are far from overflow.


def as_lookup(matrix: Array, seed: int) -> tuple[Array, Encoder, list[Message]]:
    """Make points of a distance matrix, with the encoder for them and any warning.

    A point is its row of the matrix, followed by its own index.
    """
    count = len(matrix)
    matrix = _checked(matrix) if count else np.empty((0, 0))
    np.fill_diagonal(matrix, 0)
    triangle = count <= _MOST_CHECKED and all(
        (matrix * (1 - _TRIANGLE_SLACK) <= line + line[:, None]).all() for line in matrix
    )
    why = "break it" if count <= _MOST_CHECKED else f"are checked up to {_MOST_CHECKED:,} points"
    problem = f"a guarantee needs the triangle inequality, and the distances {why}."
    notes = [] if triangle else [Message("no triangle inequality", problem, about="points")]
    ones = np.ones(count + 1)
    encoder = Encoder(
        metric=Metric(Kind.LOOKUP, triangle=triangle),
        seed=seed,
        ranges=[],
        shifted=False,
        centres=np.zeros(count + 1),
        spreads=ones,
        weights=ones,
        costs=ones,
    )
    return np.column_stack([matrix, np.arange(count)]), encoder, notes


def _checked(given: Array) -> Array:
    """The distances as doubles, without what rounding has done to their signs and symmetry."""
    wanted = "with metric 'precomputed', they must be a square matrix of distances"
    if given.shape != (len(given),) * 2:
        raise DataError(
            f"{wanted}, but the shape is {given.shape}.", "See SciPy's squareform.", about="points"
        )
    matrix = given.astype(float)
    eps = float(np.finfo(given.dtype if given.dtype.kind == "f" else float).eps)
    # `1 - X @ X.T` is off by some roundings of 1, and a root of such a sum by the root of those.
    largest = matrix.max(initial=0, where=np.isfinite(matrix))
    slack = max(_ROUNDINGS * eps, largest * max(_LEAST_SLACK, 4 * eps**0.5))

    def refuse_any(found: Array, fault: str, remedy: str) -> None:
        if found.any():
            i, j = np.unravel_index(found.argmax(), found.shape)
            problem = f"{wanted}, but {matrix[i, j]:g} at [{i}, {j}] {fault}."
            raise DataError(problem, remedy, about="points")

    refuse_any(~np.isfinite(matrix), "is not finite", "Fill it in.")
    refuse_any(
        np.diag(matrix.diagonal() > slack), "is not 0", "For similarities, pass 1 minus them."
    )
    refuse_any(matrix < -slack, "is negative", "Clip them at 0.")
    refuse_any(abs(matrix - matrix.T) > slack, "differs from its mirror", "Average the two.")
    return np.maximum(np.minimum(matrix, matrix.T), 0)


def in_place(matrix: object, metric: str, ranks: Array, runner: Runner) -> Space | None:
    """The matrix itself as points, if that is safe."""
    is_linear = metric in METRICS and METRICS[metric].linear
    if not is_linear or type(matrix) is not np.ndarray or matrix.dtype not in (np.float32, float):
        return None
    points = np.ascontiguousarray(matrix)
    space = Space(points, ranks, METRICS[metric], np.ones(points.shape[1]))
    safe = runner.split(lambda a, b: _are_safe(points[a:b].ravel()), *points.shape)
    return space if all(safe) else None


def _are_safe(values: Array) -> bool:
    """Whether all are finite, and far from overflow. The sum of squares shows it in one pass."""
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(np.einsum("i,i->", values, values) < _LARGEST_SAFE**2)


def encoded(request: Request, batches: list[Batch], runner: Runner) -> Space:
    """All the rows as points, in their order."""
    census = take_census(request, 0, iter(batches), runner)
    encoder = fit_encoder(request.options, census, InMemory(batches), runner)
    return Space.joined(runner.map(encoder.encode, batches))
