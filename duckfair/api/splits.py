"""What `duckfair.split` returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from duckfair.api.results import TableResult
from duckfair.errors import ArgumentError, listing, shown, suggestion
from duckfair.integrations.split_views import gap_table, size_table
from duckfair.pipeline.report.gaps import Gap
from duckfair.request.parts import PART_COLUMN, Parts
from duckfair.scan import Array, cached

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _NoSuchPartError(ArgumentError, KeyError):
    """It is a `KeyError` too, as code that looks things up by name expects."""

    __str__ = ArgumentError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class Split(TableResult):
    """What `split` returns. It prints as the parts' sizes, and how far they differ in each column.

    Fields:
        rows: All the rows as an Arrow table, in their own order and with the column `part`.
        report: A `Report` with the groups and any warnings.

    `split[name]` is one part's rows: as a pandas or Polars frame if the table was one, and
    otherwise as an Arrow table. Going over a split gives the parts' names.

    >>> from duckfair import split
    >>> s = split(pa.table({"x": range(10)}), "x", parts={"train": 0.8, "test": 0.2})
    >>> {name: len(s[name]) for name in s}
    {'train': 8, 'test': 2}
    """

    _gaps: Sequence[Gap] = ()

    def __iter__(self) -> Iterator[str | int]:
        return iter(self._parts.names)

    def __getitem__(self, name: str | int) -> Any:
        names = self._parts.names
        if not isinstance(name, str | int | np.integer) or name not in names:
            raise _NoSuchPartError(
                f"The split has no part {shown(name)}.{suggestion(str(name), map(str, names))}",
                f"Its parts are {listing(list(map(repr, names)))}.",
            )
        positions = np.flatnonzero(self._numbers == names.index(name))
        if self._taken and self._taken.pandas is not None:
            return self._taken.pandas.take(positions)
        if self._taken and self._taken.polars is not None:
            return self._taken.polars[positions]
        return self.rows.take(positions)

    def folds(self) -> list[tuple[Array, Array]]:
        """For each part in turn, the positions of all other rows and those of its own.

        Pass the list as `cv` to scikit-learn, with the columns of the frame that was split, or of
        `df()`. It takes 8 bytes for each row and part.

        >>> from duckfair import split
        >>> folds = split(pa.table({"x": range(10)}), "x", parts=5).folds()
        >>> [(len(train), len(test)) for train, test in folds]
        [(8, 2), (8, 2), (8, 2), (8, 2), (8, 2)]
        """
        masks = (self._numbers == number for number in range(len(self._parts)))
        return [(np.flatnonzero(~mask), np.flatnonzero(mask)) for mask in masks]

    def _figures(self) -> list[pa.Table]:
        sizes = size_table(self._parts.names, self._sizes)
        return [sizes, gap_table(self._gaps)] if self._gaps else [sizes]

    def _figure(self) -> "Figure":
        from duckfair.integrations import plot

        return plot.draw_split(self._parts.names, self._sizes, self._gaps)

    @property
    def _parts(self) -> Parts:
        assert self._request.parts is not None
        return self._request.parts

    @property
    def _sizes(self) -> list[int]:
        return np.bincount(self._numbers, minlength=len(self._parts)).tolist()

    @cached
    def _numbers(self) -> Array:
        """Each row's part, counting from 0."""
        return pc.index_in(self.rows[PART_COLUMN], pa.array(self._parts.names)).to_numpy()
