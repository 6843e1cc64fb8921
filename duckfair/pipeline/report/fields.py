"""What a request gives back."""

from dataclasses import dataclass
from typing import Any

from duckfair.scan.jit import Array


@dataclass(frozen=True)
class GroupReport:
    """One group's rows, quota and picks.

    `key` is the group's value, a tuple over several group columns, or with overlap a column's name
    and one of its values. `max` is None where there is no upper bound.
    """

    key: Any
    available: int
    min: int
    max: int | None
    picked: int


@dataclass(frozen=True)
class Report:
    """How good a sample is, and how it was found. docs/sql.md describes each field."""

    k: int
    diversity: float | None
    upper_bound: float | None
    optimal: bool
    algorithm: str
    guarantee: float | None
    rows_scanned: int
    rows_skipped: int
    candidates: int
    seconds: float
    warnings: tuple[str, ...]
    groups: tuple[GroupReport, ...]
    radius: float | None = None
    lower_bound: float | None = None


@dataclass(frozen=True)
class PlotData:
    """What a plot draws: some of the table's rows, and the sample's, in the same coordinates."""

    background: Array
    sample: Array
    axes: tuple[str, ...]
    """The columns' names if the coordinates are their values; empty if they need projecting."""
    temporal: tuple[bool, ...]
    """For each of `axes`, whether its values are days since 1970."""
    metric: str
    groups: tuple[tuple[int, ...], ...]
    """For each row of the sample, its groups' places in `Report.groups`."""
    closest: tuple[int, int] | None
    """The two rows of the sample whose distance is the diversity."""
