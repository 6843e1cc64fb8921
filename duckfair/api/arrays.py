"""Sampling from NumPy arrays, with no database."""

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from duckfair.api.explaining import FOR_ARRAYS, explained
from duckfair.api.points import as_groups, as_keys, as_points, orders_of, with_matching_keys
from duckfair.api.results import Selection, warned
from duckfair.errors import QuotaError, errors_worded
from duckfair.pipeline.dispatch import outcome_of
from duckfair.pipeline.encode import direct
from duckfair.pipeline.encode.encoder import Encoder
from duckfair.pipeline.read import arrays
from duckfair.pipeline.read.batch import InMemory
from duckfair.pipeline.read.columns import Column
from duckfair.pipeline.run import Run
from duckfair.request import values
from duckfair.request.options import METRIC_NAMES
from duckfair.request.request import Request
from duckfair.scan import Array
from duckfair.scan.farthest.gmm import traverse_all
from duckfair.scan.runner import Runner, usable_cores

_METRIC = values.one_of(*METRIC_NAMES, "precomputed")
_MOST_NAMED = 16  # A warning may name a column of a narrow matrix. A wider one is a vector.


@explained(FOR_ARRAYS)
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
    with errors_worded("python"):
        return _select(locals())  # The signature is the one list of the arguments.


def _select(given: Mapping[str, Any]) -> Selection:
    metric = _METRIC("metric", given["metric"])
    overlap = given["overlap"] is not None and values.flag("overlap", given["overlap"])
    numbers, encoder, notes = _numbers(given, metric)
    groups, quotas = given["groups"], given["quotas"]
    labels = arrays.as_columns(as_groups(groups), len(numbers[0]), overlap)
    partitions = arrays.as_columns(
        as_groups(given["partition_by"]), len(numbers[0]), False, "partition_by"
    )
    if partitions and encoder:
        values.refuse("metric", metric, "another metric if partition_by is given.")
    if overlap and not isinstance(groups, Mapping) and isinstance(quotas, Mapping):
        quotas = {"groups": quotas}
    as_for_a_table = {
        "dist_cols": [column.name for column in numbers],
        "group_cols": list(labels),
        "quotas": quotas,
        "metric": None if encoder else metric,
        "keep": None,
        "score": None if given["score"] is None else "score",
        "key": None if given["key"] is None else "key",
        "row_weight": None if given["row_weight"] is None else "row_weight",
        "partition_by": list(partitions) or None,
    }
    request = with_matching_keys(Request.parse("sample", {**given, **as_for_a_table}), labels)
    request = replace(request, partition_orders=orders_of(given["partition_by"], len(partitions)))

    options = request.options
    described, batches = arrays.as_batches(
        request,
        numbers,
        labels,
        given["keep"],
        as_groups(given["score"]),
        partitions,
        as_keys(given["key"], len(numbers[0])),
        as_groups(given["row_weight"]),
    )
    with Runner(usable_cores(), options.time_limit) as runner:
        budget = options.memory_limit or sys.maxsize
        run = Run(
            request, described, InMemory(batches), runner, budget, encoder=encoder, notes=notes
        )
        outcome = outcome_of(run)
    report = warned(outcome.report, "python", stacklevel=3)
    return Selection(outcome.listing.ids, report, outcome.weights)


def _numbers(
    given: Mapping[str, Any], metric: str
) -> tuple[list[Column], Encoder | None, list[str]]:
    """The distance columns; and for a matrix of distances, its encoder and any warning."""
    weighted = given["weights"] is not None
    points = as_points(given["points"], metric, weighted)
    if metric != "precomputed":
        apart = weighted or metric == "gower"
        return arrays.named(points, math.inf if apart else _MOST_NAMED), None, []
    if given["scale"] != "none" or weighted:
        values.refuse("metric", metric, "another metric if scale or weights is given.")
    seed = values.integer("seed", given["seed"])
    matrix, encoder, notes = direct.as_lookup(arrays.flattened(points, metric), seed)
    return arrays.named(matrix, 0), encoder, notes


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
    metric = _METRIC("metric", metric)
    with errors_worded("python"):
        given = as_points(points, metric)
    given = given if metric in ("gower", "jaccard", "bits") else arrays.flattened(given, metric)
    count = len(given[0] if isinstance(given, list) else given)
    k, start = values.count("k", k), values.count("start", start)
    if k > count:
        raise QuotaError(f"k: {k:,} points were asked for, but there are {count:,}. Lower k.")
    if not k:
        return np.empty(0, np.int64)
    if start >= count:
        values.refuse("start", start, f"the index of a point, below {count:,}.")
    ranks = np.arange(1, count + 1, dtype=np.uint64)
    ranks[start] = 0
    with Runner(usable_cores()) as runner:
        # The array is read where it is, unless its size could overflow or its differences vanish.
        if (space := direct.in_place(given, metric, ranks, runner)) is not None:
            walk = traverse_all(space, k, space.points_at(slice(0)), runner)
            if walk.distances[-1] > 1e-100:
                return walk.rows
        space = direct.encoded(given, metric, ranks, runner)
        return traverse_all(space, k, space.points_at(slice(0)), runner).rows
