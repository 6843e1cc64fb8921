"""How far the parts of a split differ in each column, beside those of a plain split."""

from dataclasses import dataclass

import numpy as np

from duckfair.pipeline.encode.codes import NULL
from duckfair.pipeline.encode.encoder import Encoder
from duckfair.pipeline.encode.rows import Rows
from duckfair.scan import Array
from duckfair.solve.representative.draw import by_group

# A column of labels is left out if their number times the parts' is above this, to bound memory.
_MOST_COUNTS = 1_000_000


@dataclass(frozen=True)
class Gap:
    """The largest difference between two parts' means of a column, in its standard deviations.

    For labels it is the largest difference between two parts' shares of any one label. For a vector
    it is that of the element that differs most. NULLs do not count.

    Fields:
        column: Its name.
        split: The gap in this split.
        plain: The gap in one stratified random split with the same counts.
        is_share: Whether the column holds labels.
    """

    column: str
    split: float
    plain: float
    is_share: bool = False


class PartSums:
    """Adds up each part's points, which are those of Gower's metric, a block at a time."""

    def __init__(self, encoder: Encoder, parts: int, seed: int) -> None:
        self._encoder = encoder
        self._parts = parts
        self._random = np.random.default_rng(seed % 2**64)
        self._columns: dict[int, _Means | _Shares] = {}
        self._places: list[int] = []  # For each element of a point, its column.
        for place, column in enumerate(encoder.ranges):
            book = encoder.codebooks.get(place)
            for _ in column.low:
                if book is None:
                    self._columns[len(self._places)] = _Means(parts)
                elif len(book.codes) * parts <= _MOST_COUNTS:
                    self._columns[len(self._places)] = _Shares(parts, len(book.codes))
                self._places.append(place)

    def add(self, rows: Rows, parts: Array) -> None:
        both = np.array([parts, parts], np.intp)
        shuffled = by_group(self._random.permutation(len(rows)), rows.codes)
        both[1, by_group(np.arange(len(rows)), rows.codes)] = parts[shuffled]
        for j, sums in self._columns.items():
            values = np.ascontiguousarray(rows.space.values[:, j])
            present = values != NULL if values.min() == NULL else slice(None)
            sums.add(values[present], both[:, present])

    def gaps(self) -> tuple[Gap, ...]:
        """For each column that has a mean or labels."""
        largest: dict[int, Array] = {}
        for j, sums in self._columns.items():
            place = self._places[j]
            largest[place] = np.maximum(largest.get(place, 0), sums.gaps())
        return tuple(
            Gap(self._encoder.ranges[place].name, split, plain, place in self._encoder.codebooks)
            for place, (split, plain) in ((place, both.tolist()) for place, both in largest.items())
        )


class _Means:
    """One number's counts and sums by part, in the split and in the plain one."""

    def __init__(self, parts: int) -> None:
        self._counts = np.zeros((2, parts))
        self._sums = np.zeros((2, parts))
        self._squares = 0.0

    def add(self, values: Array, both: Array) -> None:
        for counts, sums, parts in zip(self._counts, self._sums, both, strict=True):
            counts += np.bincount(parts, minlength=len(counts))
            sums += np.bincount(parts, values, len(sums))
        self._squares += float(np.square(values).sum())

    def gaps(self) -> Array:
        rows = max(self._counts[0].sum(), 1)
        variance = self._squares / rows - (self._sums[0].sum() / rows) ** 2
        if variance <= 0:
            return np.zeros(2)
        return _widest(self._sums[:, :, None], self._counts) / np.sqrt(variance)


class _Shares:
    """How often each part has each of a column's labels, likewise."""

    def __init__(self, parts: int, labels: int) -> None:
        self._counts = np.zeros((2, parts, labels))

    def add(self, codes: Array, both: Array) -> None:
        for counts, parts in zip(self._counts, both, strict=True):
            cells = parts * counts.shape[1] + codes.astype(np.intp)
            counts += np.bincount(cells, minlength=counts.size).reshape(counts.shape)

    def gaps(self) -> Array:
        return _widest(self._counts, self._counts.sum(axis=2))


def _widest(sums: Array, counts: Array) -> Array:
    """(2,) the widest range of any mean over the parts. `sums` is (2, parts, some)."""
    ranges = []
    for own_sums, own_counts in zip(sums, counts, strict=True):
        means = own_sums[own_counts > 0] / own_counts[own_counts > 0, None]
        ranges.append(np.ptp(means, axis=0).max() if means.size else 0)
    return np.array(ranges, float)
