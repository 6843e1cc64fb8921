"""What the Python functions return."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import duckdb
import pyarrow as pa

from duckfair.pipeline.report import Report, Scene
from duckfair.scan.jit import Array

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl


@dataclass(frozen=True, eq=False)
class _Table:
    rows: pa.Table
    report: Report
    _scene: Scene | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.rows)

    def df(self) -> "pd.DataFrame":
        """The rows as a pandas data frame."""
        return self.relation().df()

    def pl(self) -> "pl.DataFrame":
        """The rows as a Polars data frame."""
        return self.relation().pl()

    def relation(self, con: duckdb.DuckDBPyConnection | None = None) -> duckdb.DuckDBPyRelation:
        """The rows as a relation on `con`, or on DuckDB's default connection."""
        return (con or duckdb.default_connection()).from_arrow(self.rows)


class Sample(_Table):
    """The chosen `rows`, farthest first, as an Arrow table; and their `report`."""

    @property
    def diversity(self) -> float | None:
        """The least distance between two rows; None for fewer than two."""
        return self.report.diversity

    @property
    def upper_bound(self) -> float | None:
        """No sample that meets the quotas has a higher diversity."""
        return self.report.upper_bound


class Centers(_Table):
    """The centres as `rows` (with `assign`, every row), as an Arrow table; and their `report`."""

    @property
    def radius(self) -> float | None:
        """The farthest that any eligible row is from its nearest centre."""
        return self.report.radius

    @property
    def lower_bound(self) -> float | None:
        """No centres that meet the quotas have a lower radius."""
        return self.report.lower_bound


@dataclass(frozen=True, eq=False)
class Selection:
    """The `indices` of the chosen points, farthest first; and their `report`."""

    indices: Array
    report: Report

    @property
    def diversity(self) -> float | None:
        """The least distance between two chosen points; None for fewer than two."""
        return self.report.diversity

    @property
    def upper_bound(self) -> float | None:
        """No selection that meets the quotas has a higher diversity."""
        return self.report.upper_bound
