"""The keywords of the table functions, with their types, for editors and type checkers.

What each means, its default and the functions that take it are declared in request/options.py. A
test keeps the two in step.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypedDict

import duckdb

if TYPE_CHECKING:
    from distributed import Client

Columns = str | Sequence[str] | None
"""A column's name, or a list of names."""


class SplitKeywords(TypedDict, total=False):
    con: duckdb.DuckDBPyConnection | None
    read_options: Mapping[str, Any] | None
    weights: Sequence[float] | None
    algorithm: str
    effort: str
    seed: int
    memory_limit: str | int | None
    key: Columns


class ChoosingKeywords(SplitKeywords, total=False):
    client: "Client | None"
    metric: str | None
    scale: str
    missing: str | None
    time_limit: float | None
    epsilon: float | None
    min_per_group: int | None
    max_per_group: int | None
    quota_table: str | None
    keep: str | None
    overlap: bool
    annotate: bool
    assign: bool
    shortfall: str | None
    partition_by: Columns
    outliers: float | None
    explain: bool
    row_weight: str | None


class SampleKeywords(ChoosingKeywords, total=False):
    score: str | None
    spread: float | None
    min_distance: float | None
