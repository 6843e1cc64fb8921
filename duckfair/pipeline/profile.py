"""The pass that `dist_cols := '*'` adds: which columns tell rows apart in a useful way.

Every figure is exact and adds up over batches, so the verdicts do not depend on the rows' order.
"""

import re
from dataclasses import dataclass

import numpy as np

from duckfair.errors import DataError
from duckfair.pipeline.count import MOST_LABELS, Range, present
from duckfair.pipeline.read.columns import Column, Numbers

AS_TEXT = " held as text"

_ID_NAME = re.compile(r"(^|[\W_])(?i:id|uuid|guid)$|[a-z](Id|ID)$|^(index|level_0)$")
_FEW_LABELS = 20  # This many distinct labels may be categories, however few rows there are.
_FEW_ROWS = 4  # Fewer rows than this may all differ, or count up, by chance.
_LONG_RUN = 1000  # A shorter run of numbers that starts above 1 may be years, and not row numbers.
_HASH_DIGITS = 8  # Shorter text is more likely a code than a hash.
_HASH_SPAN = 2**31  # Hashes of 32 bits or more lie farther apart, and few sizes do.


@dataclass(frozen=True)
class Profile:
    """What some rows show of one column."""

    rows: int = 0
    absent: int = 0
    range: Range | None = None
    total: int = 0
    """The sum of whole numbers, modulo 2**64."""
    unreadable: str = ""
    """Why, if it is."""

    @staticmethod
    def of(column: Column) -> "Profile":
        absent, values = column.missing(), present(column)
        total = 0
        if isinstance(values, Numbers) and values.whole:
            total = int(values.values.sum(dtype=np.int64))
        count = 0 if absent is None else int(absent.sum())
        return Profile(len(column), count, Range.of(values), total)

    def __add__(self, other: "Profile") -> "Profile":
        if self.unreadable or other.unreadable:
            return Profile(unreadable=max(self.unreadable, other.unreadable))
        if self.range is None or other.range is None:
            return other if self.range is None else self
        try:
            both = self.range | other.range
        except DataError:  # Vectors of two lengths.
            return UNEVEN_BITS if self.range.length else UNREADABLE
        return Profile(
            self.rows + other.rows, self.absent + other.absent, both, self.total + other.total
        )

    def obstacle(self, metric: str) -> str | None:
        """Why the column cannot be measured, if it cannot."""
        if self.unreadable:
            return self.unreadable
        if (seen := self.range) is None:
            return None
        if seen.vocabulary and len(seen.vocabulary.words) > MOST_LABELS:
            return "an id or free text"
        if seen.vocabulary and seen.vocabulary.is_uneven(self.rows):
            return "a few very long lists"
        if metric == "jaccard" and seen.blank:
            return "empty"
        if metric == "jaccard" and not (seen.vocabulary or seen.length):
            is_flags = seen.low.min() >= 0 and seen.high.max() <= 1 and seen.low.dtype == object
            return None if is_flags else "not 0 and 1"
        return None

    def objection(self) -> str | None:
        """Why distances would be better without the column, if they would."""
        seen, filled = self.range, self.rows - self.absent
        if seen is None:
            return None
        if not filled:
            return "empty"
        if seen.length and _ID_NAME.search(seen.name):
            return "an id"
        if len(seen.low) != 1:
            return None
        if seen.vocabulary:
            distinct = len(seen.vocabulary.words)
            is_free = distinct == filled >= _FEW_ROWS or distinct > max(_FEW_LABELS, filled / 2)
            noun = seen.vocabulary.spelled_values()
            if noun == "vectors" or (noun == "dates" and is_free):
                return noun + AS_TEXT
            return "an id or free text" if is_free else None
        is_whole = seen.low.dtype == object and seen.divisor == 1 and not seen.temporal
        if is_whole and _ID_NAME.search(seen.name) and seen.high[0] - seen.low[0] > 1:
            return "an id"
        return "a row number" if is_whole and self._counts_up(seen.low[0], seen.high[0]) else None

    def is_short(self) -> bool:
        """Whether the column is more like a size, a flag or a code than a hash."""
        if (seen := self.range) is None:
            return False
        if seen.length:
            return 0 < seen.length.digits < _HASH_DIGITS
        return bool(seen.high[0] - seen.low[0] < _HASH_SPAN)

    def _counts_up(self, low: int, high: int) -> bool:
        count = high - low + 1
        is_run = count == self.rows and (self.total - (low + high) * count // 2) % 2**64 == 0
        return is_run and not self.absent and count >= (_FEW_ROWS if low in (0, 1) else _LONG_RUN)


UNREADABLE = Profile(unreadable="uneven lists or huge numbers")
UNEVEN_BITS = Profile(unreadable="values of several lengths")
