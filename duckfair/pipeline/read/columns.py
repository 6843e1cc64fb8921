"""A distance column: `Numbers` to be measured, `CodedLabels` to be compared, or `Bits`.

Ids, timestamps and decimals can differ by less than a double resolves at their size. So they stay
whole numbers until the column's lowest value has been taken off them.
"""

import zlib
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from duckfair.errors import DataError
from duckfair.pipeline.read.bits import Bits
from duckfair.request.column_types import conversion
from duckfair.scan import Array, cached
from duckfair.scan.ragged import Ragged, merged

# Labels that differ only in case are looked for among this many. More are seldom categories.
MOST_LABELS_NOTED = 10_000

_WORD = 2**64
# NumPy reduces rows shorter than this slowly, so many of them are laid side by side first.
_SHORT_ROW = 32
_ABREAST = 256  # That many. A guess that matters little.


@dataclass(frozen=True)
class Numbers:
    """A column of numbers or vectors. Each element is `(upper * 2**64 + values) / divisor`."""

    name: str
    values: Array
    """(rows, elements) floats, or signed whole numbers."""
    upper: Array | None = None
    """For whole numbers that do not all fit 64 bits."""
    divisor: float = 1
    """A decimal's power of ten, or the ticks in a day."""
    nulls: Array | None = None
    """(rows,) which are NULL. Their `values` may be anything."""
    temporal: bool = False
    """Whether they are dates or timestamps, counted from 1970."""
    labels: frozenset[bytes] | None = None
    """If the values are Hamming's codes for text: the distinct texts, unless they are many."""

    @staticmethod
    def of(name: str, values: Array) -> "Numbers":
        if values.dtype == np.uint64:
            return Numbers.of_words(name, values.view(np.int64), np.zeros(values.shape, np.int64))
        return Numbers(name, values)

    @staticmethod
    def of_words(name: str, low: Array, high: Array, is_signed: bool = True) -> "Numbers":
        """From the two words of 128-bit integers in two's complement."""
        upper = high + (low < 0)
        if (upper < high).any() or (not is_signed and (high < 0).any()):
            raise DataError(
                f"column {name!r} holds a value near or past 2**127.",
                conversion("Make floats of it", sql="a cast to DOUBLE", python="float"),
                about="dist_cols",
            )
        return Numbers(name, low, upper if upper.any() else None)

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    @property
    def whole(self) -> bool:
        return self.values.dtype.kind != "f"

    @property
    def single(self) -> bool:
        return self.values.dtype in (np.float16, np.float32)

    def __len__(self) -> int:
        return len(self.values)

    def where(self, wanted: Array | slice) -> "Numbers":
        upper = None if self.upper is None else self.upper[wanted]
        nulls = None if self.nulls is None else self.nulls[wanted]
        # NumPy masks a flat array far more quickly than a matrix of one column.
        values = self.values[:, 0][wanted][:, None] if self.width == 1 else self.values[wanted]
        return replace(self, values=values, upper=upper, nulls=nulls)

    def reversed(self) -> "Numbers":
        """With each row's elements in the other order."""
        upper = None if self.upper is None else self.upper[:, ::-1]
        return replace(self, values=self.values[:, ::-1], upper=upper)

    def zeros(self) -> Array:
        """Which rows are 0 in every element."""
        rows = np.flatnonzero(self.values[:, 0] == 0)  # Seldom many, which spares a pass.
        found = np.zeros(len(self), bool)
        found[rows] = ~self.values[rows].any(axis=1)
        return found if self.upper is None else found & ~self.upper.any(axis=1)

    def missing(self) -> Array | None:
        """Which rows hold NULL, NaN or infinity; None if none does."""
        absent = self.nulls
        # Any such value shows in the extremes, which the census is going to ask for anyway.
        if not self.whole and len(self) and not np.isfinite(self._float_extremes).all():
            endless = np.asarray(~np.isfinite(self.values).all(axis=1))
            absent = endless if absent is None else absent | endless
        return absent if absent is not None and absent.any() else None

    def parts(self) -> list[Array | None]:
        """Arrays with a row for each row, which between them show any change in its value."""
        if (absent := self.missing()) is None:
            return [self.values, self.upper, None]
        values, upper = (
            None if part is None else np.where(absent[:, None], 0, part).astype(part.dtype)
            for part in (self.values, self.upper)
        )
        return [values, upper, absent]

    def extremes(self) -> tuple[Array, Array]:
        """Each element's lowest and highest value, before the divisor. Python ints if whole."""
        if not self.whole:
            return self._float_extremes
        ends = []
        for end, neutral in ((np.minimum, 2**63 - 1), (np.maximum, -(2**63))):
            values = self.values
            top = np.zeros(self.width, np.int64)
            if self.upper is not None:
                top = _reduce(end, self.upper)
                values = np.where(self.upper == top, values, neutral)
            pairs = zip(top.tolist(), _reduce(end, values).tolist(), strict=True)
            ends.append(np.array([int(high) * _WORD + int(low) for high, low in pairs], object))
        return ends[0], ends[1]

    @cached
    def _float_extremes(self) -> tuple[Array, Array]:
        return _reduce(np.minimum, self.values), _reduce(np.maximum, self.values)

    def floats(self, origin: Array | None) -> Array:
        """The values as doubles. Whole numbers are measured from `origin`, which none is below."""
        values, upper = self.values, self.upper
        if self.whole and origin is not None:
            values, upper = self._less(origin)
        values = values if upper is None else upper * float(_WORD) + values
        return values if self.divisor == 1 else values / self.divisor

    def _less(self, origin: Array) -> tuple[Array, Array | None]:
        """`values` and `upper`, after exactly subtracting a Python int from each element."""
        origin_upper = [(int(each) + _WORD // 2) // _WORD for each in origin]
        pairs = zip(origin, origin_upper, strict=True)
        origin_low = np.array([int(each) - upper * _WORD for each, upper in pairs], np.int64)
        low = self.values - origin_low  # It may wrap round, which the upper word then makes good.
        if self.upper is None and not any(origin_upper):
            return low.view(np.uint64), None
        carry = np.rint((self.values - origin_low.astype(float) - low) / _WORD)
        upper = (0 if self.upper is None else self.upper) - np.array(origin_upper, np.int64)
        return low, upper.view(np.uint64) + carry


def _reduce(end: np.ufunc, values: Array) -> Array:
    """Reduce down the columns."""
    rows, width = values.shape
    bulk = rows - rows % _ABREAST
    if bulk and 1 < width < _SHORT_ROW:
        folded = end.reduce(values[:bulk].reshape(-1, _ABREAST * width)).reshape(_ABREAST, width)
        values = np.concatenate([folded, values[bulk:]])
    reduced = end.reduce(values)
    return np.asarray(reduced, float if reduced.dtype.kind == "f" else np.int64)


@dataclass(frozen=True)
class CodedLabels:
    """A column of labels, or of sets of them. Each label is `words[code]`."""

    name: str
    words: Array
    """Distinct `bytes`, each of which some row has."""
    codes: Array
    """(rows,) with -1 for NULL; for sets, the distinct members of one row after another."""
    starts: Array | None = None
    """For sets: (rows + 1,) where each row's members begin in `codes`."""
    nulls: Array | None = None

    @staticmethod
    def of_labels(name: str, words: Array, codes: Array) -> "CodedLabels":
        """`codes` is -1 for NULL. Words that no row has are dropped."""
        nulls = codes < 0
        return CodedLabels(name, *_compact(words, codes), None, nulls if nulls.any() else None)

    def in_sets(self, lengths: Array, nulls: Array | None) -> "CodedLabels":
        """Deal these labels out to rows of the given `lengths`. Repeats and NULLs are dropped."""
        count = max(1, len(self.words))
        owners = np.repeat(np.arange(len(lengths)), lengths)
        owners, codes = np.divmod(merged([(owners * count + self.codes)[self.codes >= 0]]), count)
        starts = np.append(0, np.bincount(owners, minlength=len(lengths)).cumsum())
        return CodedLabels(self.name, self.words, codes, starts, nulls)

    def __len__(self) -> int:
        return len(self.codes) if self.starts is None else len(self.starts) - 1

    @property
    def width(self) -> int:
        """About how many numbers a row holds."""
        return max(1, len(self.codes) // max(1, len(self)))

    def where(self, wanted: Array | slice) -> "CodedLabels":
        if self.starts is None:
            starts = None
            codes = self.codes[wanted]
        else:
            rows = np.arange(*wanted.indices(len(self))) if isinstance(wanted, slice) else wanted
            rows = np.flatnonzero(rows) if rows.dtype == bool else rows
            starts, codes = Ragged(self.starts, self.codes).take(rows)
        words, codes = _compact(self.words, codes)
        nulls = None if self.nulls is None else self.nulls[wanted]
        return replace(self, words=words, codes=codes, starts=starts, nulls=nulls)

    def missing(self) -> Array | None:
        """Which rows hold NULL; None if none does."""
        return self.nulls if self.nulls is not None and self.nulls.any() else None

    def parts(self) -> list[Array | None]:
        """Arrays with a row for each row, which between them show any change in its value."""
        sums = np.fromiter(map(zlib.crc32, self.words), np.int64, len(self.words))
        sums = np.append(sums, 0)[self.codes]
        if self.starts is not None:
            sums = np.diff(np.append(0, sums.cumsum())[self.starts])
        return [sums, self.nulls]


Column: TypeAlias = Numbers | CodedLabels | Bits


def _compact(words: Array, codes: Array) -> tuple[Array, Array]:
    used = np.zeros(len(words) + 1, bool)  # The last is for the code -1.
    used[codes] = True
    if used[:-1].all():
        return words, codes
    places = np.append(used[:-1].cumsum(dtype=np.int32) - 1, np.int32(-1))
    return words[used[:-1]], places[codes]
