"""What the Python functions return."""

import os
from dataclasses import dataclass
from datetime import timedelta
from typing import TYPE_CHECKING

import duckdb
import pyarrow as pa

from duckfair.integrations import views
from duckfair.pipeline.report.fields import PlotData, Report
from duckfair.scan.jit import Array

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class _Table:
    rows: pa.Table
    report: Report
    _plot_data: PlotData | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return views.as_text(self.report, self.rows)

    def _repr_html_(self) -> str:
        return views.as_html(self.report, self.rows)

    def df(self) -> "pd.DataFrame":
        """The rows as a pandas data frame, with the types that DuckDB's own `df` gives.

        >>> from duckfair import sample
        >>> int(sample(pa.table({"x": [0, 1, 9]}), "x", k=2).df()["x"].sum())
        9
        """
        with duckdb.connect() as con:  # A query on a shared one would end its pending result.
            return self.relation(con).df()

    def pl(self) -> "pl.DataFrame":
        """The rows as a Polars data frame.

        >>> from duckfair import sample
        >>> sample(pa.table({"x": [0, 1, 9]}), "x", k=2).pl()["x"].sum()
        9
        """
        import polars as pl

        columns = [_without_intervals(column) for column in self.rows.columns]
        return pl.DataFrame(pa.table(columns, names=self.rows.column_names))

    def relation(self, con: duckdb.DuckDBPyConnection | None = None) -> duckdb.DuckDBPyRelation:
        """The rows as a relation on `con`, or on DuckDB's default connection.

        >>> from duckfair import sample
        >>> sample(pa.table({"x": [0, 1, 9]}), "x", k=2).relation().order("x").fetchall()
        [(0,), (9,)]
        """
        return (con or duckdb.default_connection()).from_arrow(self.rows)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the chosen rows over the table's, beside each group's share of both.

        Returns a Matplotlib figure, and saves it if `path` names a PNG, SVG or PDF file. Only some
        of a large table's rows are drawn. Needs the extra `duckfair[plot]`.

        >>> from duckfair import sample
        >>> sample(pa.table({"x": [0, 1, 9]}), "x", k=2).plot().axes[0].get_xlabel()
        'x'
        """
        from duckfair.integrations import plot

        figure = plot.draw(self._plot_data, self.report)
        if path is not None:
            plot.save(figure, os.fspath(path))
        return figure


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


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The `indices` of the chosen points, farthest first; and their `report`."""

    indices: Array
    report: Report

    def __len__(self) -> int:
        return len(self.indices)

    def __repr__(self) -> str:
        return views.as_text(self.report, pa.table({"index": self.indices}))

    def _repr_html_(self) -> str:
        return views.as_html(self.report, pa.table({"index": self.indices}))

    @property
    def diversity(self) -> float | None:
        """The least distance between two chosen points; None for fewer than two."""
        return self.report.diversity

    @property
    def upper_bound(self) -> float | None:
        """No selection that meets the quotas has a higher diversity."""
        return self.report.upper_bound


def _without_intervals(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Polars has only durations. A month is 30 days, as it is in DuckDB's `df`."""
    if not pa.types.is_interval(column.type):
        return column
    spans = [
        each and timedelta(30 * each.months + each.days, microseconds=each.nanoseconds // 1000)
        for each in column.to_pylist()
    ]
    return pa.chunked_array([spans], pa.duration("us"))
