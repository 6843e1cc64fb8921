"""Labels, sets of labels and flags as columns of a point. `Kind` in points.pyx has the layouts."""

from dataclasses import dataclass

import numpy as np

from duckfair.errors import DataError, LimitError
from duckfair.pipeline.read.bits import Bits
from duckfair.pipeline.read.columns import CodedLabels, Column, Numbers
from duckfair.pipeline.read.ranges import Range
from duckfair.request.column_types import conversion
from duckfair.scan import Array
from duckfair.scan.distance.metrics import as_words, word_count

NULL = -1.0
"""NULL, in a point. Real values are never negative, so it is at least 1 from any."""


@dataclass(frozen=True)
class Codebook:
    """A column's labels, numbered in the order of their bytes and so not in that of the rows."""

    codes: dict[bytes, int]
    room: int
    """For a column of sets, how many members a point has room for; and otherwise 0."""

    @staticmethod
    def of(column: Range, rows: int) -> "Codebook":
        seen = column.vocabulary
        assert seen is not None
        if seen.is_uneven(rows):
            raise LimitError(
                f"column {column.name!r} has a list of {seen.longest:,} labels where the mean is "
                f"{seen.members / rows:,.1f}, and each of {rows:,} rows would need room for "
                "as many.",
                conversion(
                    "Filter those rows out, or cut the longest lists",
                    sql="list_slice",
                    python="a slice",
                ),
                about="dist_cols",
            )
        return Codebook({word: code for code, word in enumerate(sorted(seen.words))}, seen.longest)

    def labels(self, column: CodedLabels) -> Array:
        """(n,) each row's code, or NaN for NULL."""
        return np.append(self._own(column), np.nan)[column.codes]

    def sets(self, column: CodedLabels) -> Array:
        """(n, 1 + room) each row's listed set."""
        assert column.starts is not None
        sizes = np.diff(column.starts)
        count = len(self.codes)
        owners = np.repeat(np.arange(len(sizes)), sizes)
        members = np.sort(owners * count + self._own(column)[column.codes]) - owners * count
        points = np.zeros((len(sizes), 1 + self.room))
        points[:, 0] = sizes if column.nulls is None else np.where(column.nulls, NULL, sizes)
        points[owners, 1 + np.arange(len(owners)) - column.starts[owners]] = members
        return points

    def set_costs(self, weight: float) -> Array:
        """The costs of the columns of a listed set."""
        return np.append([-1 - self.room, weight], np.zeros(self.room - 1))

    def _own(self, column: CodedLabels) -> Array:
        return np.fromiter(map(self.codes.__getitem__, column.words), np.int64, len(column.words))


def flags_of(column: Column, seen: Range) -> Array:
    """(n, elements) booleans. Raises `DataError` for a value that is neither 0 nor 1."""
    absent = column.missing()
    if absent is not None and absent.all():  # Its vectors then have no length.
        return np.zeros((len(column), len(seen.low)), bool)
    assert isinstance(column, Numbers)
    values = column.floats(None)
    if absent is not None:
        values = np.where(absent[:, None], 0, values)
    flags = values == 1
    if np.count_nonzero(values) > np.count_nonzero(flags):
        raise DataError(
            f"column {column.name!r} holds {values[(values != 0) & ~flags][0]:g}, but metric "
            "'jaccard' takes only 0 and 1, or lists of text.",
            conversion(
                "If they are counts, compare them with 0 first, or use another metric. If they are "
                "packed bytes, use metric 'bits'. If they are sets of ids, make lists of text",
                sql="a cast to TEXT[]",
                python="[str(id) for id in ids]",
            ),
            about="dist_cols",
        )
    return flags


def words_of_bits(column: Column, seen: Range) -> Array:
    """(n, words) for a column of bits. A missing value has none set."""
    absent = column.missing()
    if seen.length is None or (absent is not None and absent.all()):
        return as_words(np.zeros((len(column), seen.length.bits if seen.length else 1), bool))
    assert isinstance(column, Bits)
    return column.words(seen.length)


def flag_words(flags: Array, weights: Array) -> tuple[list[Array], Array]:
    """Pack (n, flags) booleans, each weight's apart. Also gives each row's weighted count."""
    words = []
    sizes = np.zeros(len(flags))
    for weight in np.unique(weights):
        own = flags if (weights == weight).all() else flags[:, weights == weight]
        words.append(as_words(own))
        sizes += weight * np.count_nonzero(own, axis=1)
    return words, sizes


def word_costs(weights: Array) -> Array:
    """The costs of the columns of `flag_words`."""
    distinct, counts = np.unique(weights, return_counts=True)
    return np.repeat(distinct, [word_count(count) for count in counts])
