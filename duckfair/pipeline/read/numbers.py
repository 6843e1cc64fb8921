"""A distance column, exact until its lowest value is known.

Ids, timestamps and decimals can differ by less than a double resolves at their size. So they stay
whole numbers until the lowest has been taken off them.
"""

from dataclasses import dataclass, replace

import numpy as np

from duckfair.errors import DataError
from duckfair.scan import Array

_WORD = 2**64


@dataclass(frozen=True)
class Numbers:
    """A row for each row, and a column for each element: `(upper * 2**64 + values) / divisor`."""

    name: str
    values: Array
    """Floats, or signed whole numbers."""
    upper: Array | None = None
    divisor: float = 1
    nulls: Array | None = None
    temporal: bool = False

    @staticmethod
    def of(name: str, values: Array) -> "Numbers":
        if values.dtype == np.uint64:
            return Numbers.of_words(name, values.view(np.int64), np.zeros(values.shape, np.int64))
        return Numbers(name, values)

    @staticmethod
    def of_words(name: str, low: Array, high: Array) -> "Numbers":
        """From the two words of 128-bit integers in two's complement."""
        upper = high + (low < 0)
        if (upper < high).any():
            raise DataError(
                f"dist_cols: column {name!r} holds a value too close to 2**127. Cast it to DOUBLE."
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
        return replace(self, values=self.values[wanted], upper=upper, nulls=nulls)

    def zeros(self) -> Array:
        """Which rows are 0 in every element."""
        rows = np.flatnonzero(self.values[:, 0] == 0)  # Seldom many, which spares a pass.
        found = np.zeros(len(self), bool)
        found[rows] = ~self.values[rows].any(axis=1)
        return found if self.upper is None else found & ~self.upper.any(axis=1)

    def missing(self) -> Array | None:
        """Which rows hold NULL, NaN or infinity; None if none does."""
        absent = self.nulls
        if not self.whole and not (finite := np.isfinite(self.values)).all():
            endless = np.asarray(~finite.all(axis=1))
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
            return _reduce(np.minimum, self.values), _reduce(np.maximum, self.values)
        ends = []
        for end, neutral in ((np.minimum, 2**63 - 1), (np.maximum, -(2**63))):
            values, top = self.values, np.zeros(self.width, np.int64)
            if self.upper is not None:
                top = _reduce(end, self.upper)
                values = np.where(self.upper == top, values, neutral)
            pairs = zip(top.tolist(), _reduce(end, values).tolist(), strict=True)
            ends.append(np.array([int(high) * _WORD + int(low) for high, low in pairs], object))
        return ends[0], ends[1]

    def floats(self, origin: Array | None) -> Array:
        """The values as doubles. Whole numbers are measured from `origin`, which none is below."""
        values, upper = self.values, self.upper
        if self.whole and origin is not None:
            high = [(int(x) + _WORD // 2) // _WORD for x in origin]
            low = np.array(
                [int(x) - h * _WORD for x, h in zip(origin, high, strict=True)], np.int64
            )
            shifted = values - low  # It may wrap round, which the upper word then makes good.
            if upper is None and not any(high):
                values = shifted.view(np.uint64)
            else:
                carry = np.rint((values - low.astype(float) - shifted) / _WORD)
                rise = (0 if upper is None else upper) - np.array(high, np.int64)
                values, upper = shifted, rise.view(np.uint64) + carry
        values = values if upper is None else upper * float(_WORD) + values
        return values if self.divisor == 1 else values / self.divisor


def _reduce(end: np.ufunc, values: Array) -> Array:
    """Reduce down the columns. NumPy is slow along short rows, so 256 are laid side by side."""
    rows, width = values.shape
    bulk = rows - rows % 256
    if bulk and 1 < width < 32:
        folded = end.reduce(values[:bulk].reshape(-1, 256 * width)).reshape(256, width)
        values = np.concatenate([folded, values[bulk:]])
    reduced = end.reduce(values)
    return np.asarray(reduced, float if reduced.dtype.kind == "f" else np.int64)
