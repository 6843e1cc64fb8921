"""The pass that `dist_cols := '*'` adds: which columns tell rows apart in a useful way.

Every figure is exact and adds up over batches, so the verdicts do not depend on the rows' order.
"""

import re
from dataclasses import dataclass

import numpy as np

from duckfair.errors import DataError
from duckfair.pipeline.read.columns import Column, Numbers
from duckfair.pipeline.read.ranges import MOST_LABELS, Range, present
from duckfair.request.column_types import FEWEST_HASH_DIGITS

AS_TEXT = " held as text"

_ID_NAME = re.compile(r"(^|[\W_])(?i:id|uuid|guid)$|[a-z](Id|ID)$|^(index|level_0)$")
_FEW_LABELS = 20  # This many distinct labels may be categories, however few rows there are.
_FEW_ROWS = 4  # Fewer rows than this may all differ, or count up, by chance.
_LONG_RUN = 1000  # A shorter run of numbers that starts above 1 may be years, and not row numbers.
_HASH_SPAN = 2**31  # Hashes of 32 bits or more lie farther apart, and few sizes do.


@dataclass(frozen=True)
class Profile:
    """What some rows show of one column."""

    rows: int = 0
    absent: int = 0
    range: Range | None = None
    total: int | None = 0
    """The sum of the values, modulo 2**64, if they are all whole numbers in any type."""
    unreadable: str = ""
    """Why, if it is."""

    @staticmethod
    def of(column: Column) -> "Profile":
        values = present(column)
        absent = column.missing()
        count = 0 if absent is None else int(absent.sum())
        total = _whole_sum(values) if isinstance(values, Numbers) else None
        return Profile(len(column), count, Range.of(values), total if count < len(column) else 0)

    def __add__(self, other: "Profile") -> "Profile":
        if self.unreadable or other.unreadable:
            return Profile(unreadable=max(self.unreadable, other.unreadable))
        if self.range is None or other.range is None:
            return other if self.range is None else self
        try:
            both = self.range | other.range
        except DataError:  # Vectors of two lengths.
            return UNEVEN_BITS if self.range.length else UNREADABLE
        total = None if self.total is None or other.total is None else self.total + other.total
        return Profile(self.rows + other.rows, self.absent + other.absent, both, total)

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
        if metric == "jaccard" and seen.length and 0 < seen.length.digits < seen.length.bits:
            return "hexadecimal"  # It is more often a checksum than a fingerprint.
        if metric == "jaccard" and not (seen.vocabulary or seen.length):
            is_flags = seen.low.min() >= 0 and seen.high.max() <= 1 and self.total is not None
            return None if is_flags else "not 0 and 1"
        return None

    def objection(self) -> str | None:
        """Why distances would be better without the column, if they would."""
        seen = self.range
        filled = self.rows - self.absent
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
        if self.total is None or seen.temporal:
            return None
        low, high = (int(end[0]) // int(seen.divisor) for end in (seen.low, seen.high))
        if _ID_NAME.search(seen.name) and high - low > 1:
            return "an id"
        return "a row number" if self._counts_up(low, high, self.total) else None

    def is_short(self) -> bool:
        """Whether the column is more like a size, a flag or a code than a hash."""
        if (seen := self.range) is None:
            return False
        if seen.length:
            return 0 < seen.length.digits < FEWEST_HASH_DIGITS
        return bool(seen.high[0] - seen.low[0] < _HASH_SPAN)

    def _counts_up(self, low: int, high: int, total: int) -> bool:
        count = high - low + 1
        is_run = count == self.rows and (total - (low + high) * count // 2) % 2**64 == 0
        return is_run and not self.absent and count >= (_FEW_ROWS if low in (0, 1) else _LONG_RUN)


def _whole_sum(column: Numbers) -> int | None:
    """None if some value has a fraction. pandas makes floats of whole numbers that have a gap."""
    if column.whole and column.divisor == 1:
        return int(column.values.sum(dtype=np.int64))
    # Most columns of fractions show it in their first row, which spares a pass.
    for values in (column.where(slice(1)).floats(None), column.floats(None)):
        if (values != np.floor(values)).any():
            return None
    return int(np.fmod(values.astype(float), 2.0**63).astype(np.int64).sum())


UNREADABLE = Profile(unreadable="uneven lists or huge numbers")
UNEVEN_BITS = Profile(unreadable="values of several lengths")
