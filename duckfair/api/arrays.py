"""Sampling from NumPy arrays, with no database."""

import sys
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from duckfair.api.results import Selection
from duckfair.errors import DataError, QuotaError, SampleWarning
from duckfair.pipeline.encode import direct
from duckfair.pipeline.read import arrays, matrices
from duckfair.pipeline.read.batch import InMemory
from duckfair.pipeline.run import Run
from duckfair.request import values
from duckfair.request.options import METRIC_NAMES
from duckfair.request.request import Request
from duckfair.scan.gmm import traverse_all
from duckfair.scan.jit import Array
from duckfair.scan.runner import Runner, usable_cores

_METRIC = values.one_of(*METRIC_NAMES, "precomputed")


def select(
    points: ArrayLike,
    groups: Any = None,
    quotas: str | Mapping[Any, Any] | None = None,
    k: int | None = None,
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
) -> Selection:
    """Choose `k` of `points` that meet the quotas and lie as far apart as possible.

    `groups` has one label (or tuple of labels) a point, or maps column names to such labels.
    `keep` is a boolean mask. With `metric="precomputed"`, `points` is a matrix of distances.
    Guarantee, cost and errors are those of `sample`.

    >>> r = select([0, 1, 4, 5, 9], ["a", "b", "a", "b", "a"], {"a": 2, "b": 1})
    >>> sorted(r.indices.tolist()), r.diversity
    ([0, 3, 4], 4.0)
    """
    given = dict(locals())
    metric = _METRIC("metric", metric)
    overlap = overlap is not None and values.flag("overlap", overlap)
    matrix, encoder = matrices.as_matrix(points, metric), None
    notes: list[str] = []
    if metric == "precomputed":
        if scale != "none" or weights is not None:
            values.refuse("metric", metric, "another metric if scale or weights is given.")
        matrix, encoder, notes = direct.as_lookup(matrix, values.integer("seed", seed))
        given["metric"] = None
    columns = arrays.as_columns(groups, len(matrix), overlap)
    if overlap and not isinstance(groups, Mapping) and isinstance(quotas, Mapping):
        given["quotas"] = {"groups": quotas}
    # Columns keep their own names where a weight or a warning may need one.
    apart = encoder is None and (weights is not None or matrix.shape[1] <= 16)
    names = [f"points[:, {j}]" for j in range(matrix.shape[1])] if apart else ["points"]
    given |= {"dist_cols": names, "group_cols": list(columns), "keep": None}
    request = Request.parse("sample", given)

    options = request.options
    described, batches = arrays.as_batches(request, matrix, columns, keep)
    with Runner(usable_cores(), options.time_limit) as runner:
        budget = options.memory_limit or sys.maxsize
        run = Run(
            request, described, InMemory(batches), runner, budget, encoder=encoder, notes=notes
        )
        outcome = run.outcome()
    for message in outcome.report.warnings:
        warnings.warn(message, SampleWarning, stacklevel=2)
    indices = outcome.picks.rows.ids if outcome.picks else np.empty(0, np.int64)
    return Selection(indices, outcome.report)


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
    metric = _METRIC("metric", metric)
    matrix = matrices.as_matrix(points, metric)
    k, start = values.count("k", k), values.count("start", start)
    if k > len(matrix):
        raise QuotaError(f"k: {k:,} points were asked for, but there are {len(matrix):,}. Lower k.")
    if not k:
        return np.empty(0, np.int64)
    if start >= len(matrix):
        values.refuse("start", start, f"the index of a point, below {len(matrix):,}.")
    ranks = np.arange(1, len(matrix) + 1, dtype=np.uint64)
    ranks[start] = 0
    with Runner(usable_cores()) as runner:
        # The array is read where it is, unless its size could overflow or its differences vanish.
        if (space := direct.in_place(matrix, metric, ranks, runner)) is not None:
            walk = traverse_all(space, k, space.points[:0], runner)
            if walk.distances[-1] > 1e-100:
                return walk.rows
        if matrix.dtype.kind == "f" and not np.isfinite(matrix).all():
            raise DataError("points: a value is NaN or infinite. Drop or fill those points.")
        space = direct.encoded(matrix, metric, ranks, runner)
        return traverse_all(space, k, space.points[:0], runner).rows
