"""What the Python functions return."""

import os
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import duckdb
import pyarrow as pa

from duckfair.api import exports
from duckfair.api.frames import Taken
from duckfair.errors import ArgumentError, SampleWarning
from duckfair.integrations import views
from duckfair.integrations.wording import headline, split_headline
from duckfair.messages import Caller
from duckfair.pipeline.report.fields import PlotData, Report, worded
from duckfair.request import values
from duckfair.request.request import Request
from duckfair.scan import Array

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    from matplotlib.figure import Figure

    from duckfair.files.arrow_types import Records


@dataclass(frozen=True, eq=False, repr=False)
class TableResult:
    """What the results of all the table functions share."""

    rows: pa.Table
    report: Report
    _request: Request
    _measured: str
    """A line on the distance columns."""
    _plot_data: PlotData | None = None
    _weights: Array | None = None
    _taken: Taken | None = None
    """If the table was a frame."""
    _records: "Records | None" = None
    """If it was a JSON file: the text of the rows' own records."""

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        rows = views.preview(exports.for_duckdb(self.rows), self._request)
        return views.as_text([self._headline(), self._measured], self._tables(), rows)

    def _repr_html_(self) -> str:
        tables = [*self._tables(), exports.for_duckdb(self.rows)]
        return views.as_html([self._headline(), self._measured], tables)

    def _headline(self) -> str:
        parts = self._request.parts
        return split_headline(self.report, len(parts)) if parts else headline(self.report)

    def _tables(self) -> list[pa.Table]:
        """A split has no quotas, so its groups are not listed."""
        groups = [] if self._request.parts else views.of_groups(self.report)
        return [*groups, *self._figures()]

    def _figures(self) -> list[pa.Table]:
        """Small tables that a summary shows, between the groups and the rows."""
        return views.compared(self._plot_data)

    @property
    def index(self) -> Any:
        """The rows' labels in a pandas frame, or their positions in another frame; else None.

        >>> from duckfair import sample
        >>> sorted(sample(pa.table({"x": [0, 1, 9]}), "x", k=2).index.tolist())
        [0, 2]
        """
        return self._taken.index.copy() if self._taken else None

    def df(self, index: bool = False) -> "pd.DataFrame":
        """The rows as a new pandas data frame.

        Those of a pandas frame keep their dtypes, and their index if it has a name. Others have the
        types that DuckDB's own `df` gives, wherever those lose nothing. With `index`, the result's
        index is always `self.index`.

        >>> from duckfair import sample
        >>> int(sample(pa.table({"x": [0, 1, 9]}), "x", k=2).df()["x"].sum())
        9
        """
        index = values.flag("index", index)
        taken = self._taken
        if taken and taken.pandas is not None:
            is_named = any(name is not None for name in taken.index.names)
            own = taken.pandas.copy()
            return own if index or is_named else own.reset_index(drop=True)
        if index and not taken:
            raise ArgumentError(
                "only the rows of a data frame have one.", "Leave it out.", about="index"
            )
        frame = exports.to_pandas(self.rows)
        return frame.set_axis(self.index) if index else frame

    def pl(self) -> "pl.DataFrame":
        """The rows as a Polars data frame. Those of a Polars frame keep their types.

        >>> from duckfair import sample
        >>> sample(pa.table({"x": [0, 1, 9]}), "x", k=2).pl()["x"].sum()
        9
        """
        if self._taken and self._taken.polars is not None:
            return self._taken.polars.clone()
        return exports.to_polars(self.rows)

    def relation(self, con: duckdb.DuckDBPyConnection | None = None) -> duckdb.DuckDBPyRelation:
        """The rows as a relation on `con`, or on DuckDB's default connection.

        >>> from duckfair import sample
        >>> sample(pa.table({"x": [0, 1, 9]}), "x", k=2).relation().order("x").fetchall()
        [(0,), (9,)]
        """
        if not isinstance(con, duckdb.DuckDBPyConnection | None):
            values.refuse("con", con, "a DuckDB connection or cursor.")
        try:
            return (con or duckdb.default_connection()).from_arrow(exports.for_duckdb(self.rows))
        except duckdb.ConnectionException:
            raise ArgumentError(
                "the connection is closed.", "Pass one that is open.", about="con"
            ) from None

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the chosen rows over the table's, beside each group's share of both.

        Returns a Matplotlib figure, and saves it if `path` names a PNG, SVG or PDF file. Only some
        of a large table's rows are drawn. Needs the extra `duckfair[plot]`.

        >>> from duckfair import sample
        >>> sample(pa.table({"x": [0, 1, 9]}), "x", k=2).plot().axes[0].get_xlabel()
        'x'
        """
        from duckfair.integrations import plot

        if not isinstance(path, str | os.PathLike | None):
            values.refuse("path", path, "the name of a PNG, SVG or PDF file.")
        figure = self._figure()
        if path is not None:
            plot.save(figure, os.fsdecode(path))
        return figure

    def _figure(self) -> "Figure":
        from duckfair.integrations import plot

        if self.report.partitions is not None:
            raise ArgumentError(
                "it draws one sample.", "Filter to one partition, and sample that.", about="plot"
            )
        return plot.draw(self._plot_data, self.report)


class _Diverse:
    report: Report

    @property
    def diversity(self) -> float | None:
        """The least distance between two rows; None for fewer than two."""
        return self.report.diversity

    @property
    def upper_bound(self) -> float | None:
        """No sample that meets the quotas has a higher diversity."""
        return self.report.upper_bound


class _Covering:
    report: Report

    @property
    def radius(self) -> float | None:
        """The farthest that any eligible row is from its nearest centre."""
        return self.report.radius

    @property
    def lower_bound(self) -> float | None:
        """No centres that meet the quotas have a lower radius."""
        return self.report.lower_bound


class _Typical:
    report: Report

    @property
    def mean_distance(self) -> float | None:
        """The mean distance from an eligible row to its nearest medoid."""
        return self.report.mean_distance


class _Representing:
    report: Report

    @property
    def energy_distance(self) -> float | None:
        """Between the weighted sample and the table. It is 0 if they are distributed alike."""
        return self.report.energy_distance

    @property
    def random_energy_distance(self) -> float | None:
        """What a stratified random sample of the same counts has on average."""
        return self.report.random_energy_distance


class Sample(TableResult, _Diverse):
    """What `sample` returns. It prints as a summary.

    Fields:
        rows: The chosen rows as an Arrow table: farthest first, or with `score` best first.
        report: A `Report` on how good they are, and how they were found.

    >>> from duckfair import sample
    >>> s = sample(pa.table({"x": [0, 1, 9]}), "x", k=2)
    >>> len(s), s.diversity, s.report.optimal
    (2, 9.0, True)
    """


class Centers(TableResult, _Covering):
    """What `k_center` returns. It prints as a summary.

    Fields:
        rows: The centres as an Arrow table; with `assign`, every row.
        report: A `Report` on how good they are, and how they were found.

    >>> from duckfair import k_center
    >>> k_center(pa.table({"x": [0, 1, 2]}), "x", k=1).radius
    1.0
    """


class Medoids(TableResult, _Typical):
    """What `k_medoids` returns. It prints as a summary.

    Fields:
        rows: The medoids as an Arrow table, largest first; with `assign`, every row.
        report: A `Report` on how good they are, and how they were found.

    >>> from duckfair import k_medoids
    >>> k_medoids(pa.table({"x": [0, 1, 9]}), "x", k=1).mean_distance
    3.0
    """


class RepresentativeSample(TableResult, _Representing):
    """What `representative_sample` returns. It prints as a summary, beside the table's means.

    Fields:
        rows: The drawn rows as an Arrow table, shuffled; with `assign`, every row.
        report: A `Report` on how close they are to the table, and how they were drawn.

    >>> from duckfair import representative_sample
    >>> representative_sample(pa.table({"x": range(10)}), "x", k=2).weights.tolist()
    [5.0, 5.0]
    """

    @property
    def weights(self) -> Array:
        """For each of `rows`, the inverse of its chance: `sample_weight`, as a NumPy array."""
        if self._weights is None:
            raise ArgumentError(
                "it gives every row, and those have no weights.", "Drop it.", about="assign"
            )
        return self._weights.copy()


@dataclass(frozen=True, eq=False, repr=False)
class Selection(_Diverse, _Covering, _Typical, _Representing):
    """What `select` returns. The measures of objectives other than its own are None.

    Fields:
        indices: The chosen points' positions, in the order that a table's rows would have.
        report: A `Report` on how good they are, and how they were found.
        weights: For medoids and a representative sample, how many points each stands for.

    >>> from duckfair import select
    >>> sorted(select([0, 1, 9], k=2).indices.tolist())
    [0, 2]
    """

    indices: Array
    report: Report
    weights: Array | None = None

    def __len__(self) -> int:
        return len(self.indices)

    def __repr__(self) -> str:
        indices = views.table_as_text(pa.table({"index": self.indices}))
        return views.as_text([headline(self.report)], views.of_groups(self.report), indices)

    def _repr_html_(self) -> str:
        tables = [*views.of_groups(self.report), pa.table({"index": self.indices})]
        return views.as_html([headline(self.report)], tables)


def warned(report: Report, caller: Caller, stacklevel: int) -> Report:
    """Put a report's warnings in the caller's terms, and issue them."""
    report = worded(report, caller)
    for message in report.warnings:
        warnings.warn(message, SampleWarning, stacklevel=stacklevel + 1)
    return report
