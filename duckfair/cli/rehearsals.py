"""Small requests that between them reach every kernel, with every type that it can be given.

Each list is one process's work at a time. Requests that share kernels are in one list, so that two
processes seldom compile the same.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

import duckfair
from duckfair.scan import Array
from duckfair.scan.grid import outermost_rows
from duckfair.scan.metrics import METRICS
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space, rank_by_value
from duckfair.solve.proofs.conflicts import Conflicts

_NARROW, _WIDE = 2, 20  # Columns: tiles with boxes, and matrix products.
_SMALL, _MEDIUM = 50, 600  # Rows: one matrix, and the general search.


def _points(rows: int, width: int, kind: type = np.float64) -> Array:
    return np.random.default_rng(0).random((rows, width)).astype(kind)


def _select(rows: int, width: int, k: int | None, *, scored: bool = False, **options: Any) -> None:
    groups, score = np.arange(rows) % 3, np.sin(np.arange(rows)) if scored else None
    duckfair.select(_points(rows, width), groups, k=k, score=score, **options)


def _cluster(function: Callable[..., object], width: int, kind: type, **options: Any) -> None:
    table = pa.table({"x": list(_points(_MEDIUM, width, kind)), "g": np.arange(_MEDIUM) % 3})
    with duckfair.connect() as con:
        con.execute("SET enable_progress_bar = false")
        function(table, "x", "g", k=6, effort="fast", assign=True, con=con, **options)


def _traverse(width: int, kind: type) -> None:
    """On enough numbers to be shared among threads."""
    duckfair.farthest_first(_points(300_000 // width, width, kind), 3)


def _overlap() -> None:
    groups = {"a": np.arange(_SMALL) % 2, "b": np.arange(_SMALL) % 3}
    quotas = {"a": {0: 2}, "b": {1: 2}}
    duckfair.select(_points(_SMALL, _NARROW), groups, quotas, overlap=True, algorithm="fair_flow")


def _cells() -> None:
    """A request would need many more rows to get here."""
    points = _points(200_000, _NARROW)
    space = Space(points, rank_by_value(points, 0), METRICS["euclidean"], np.ones(_NARROW))
    outermost_rows(space, np.zeros(len(points), np.int32), 4096, Runner())


def _cliques() -> None:
    """A request gets this far only after seconds of branching."""
    strata = np.arange(3)
    list(Conflicts.among(np.ones((3, 3), bool), strata >= 0, strata, Runner()).cliques())


REHEARSALS: list[list[Callable[[], None]]] = [
    [
        partial(_traverse, _NARROW, np.float64),
        partial(_select, 2000, _NARROW, 12),
        partial(_select, 2000, _WIDE, 12),
        partial(_cluster, duckfair.k_center, _NARROW, np.float64),
        partial(_cluster, duckfair.k_center, _NARROW, np.float64, algorithm="exact"),
    ],
    [
        partial(_select, _SMALL, _NARROW, 6, scale="zscore"),
        partial(_select, _SMALL, _NARROW, 6, scored=True),
        partial(_traverse, _WIDE, np.float32),
        partial(_select, _MEDIUM, _NARROW, 70, scored=True, effort="fast"),
    ],
    [
        partial(_cluster, duckfair.k_medoids, _NARROW, np.float64, outliers=0.01),
        partial(_cluster, duckfair.k_medoids, _WIDE, np.float32, metric="cosine"),
    ],
    [partial(_traverse, _NARROW, np.float32), _cells],
    [
        _cliques,
        partial(_select, _SMALL, _NARROW, 6, algorithm="fair_flow"),
        _overlap,
        partial(_select, _MEDIUM, _WIDE, None, min_distance=1),
        partial(_select, 20_000, _NARROW, None, min_distance=0.01),
    ],
]
