"""What some rows show of a distance column: its extremes, its labels or its length in bits.

The ranges of two batches join into that of both, in any order.
"""

import re
from dataclasses import dataclass, replace
from heapq import nsmallest
from zlib import crc32

import numpy as np

from duckfair.errors import DataError
from duckfair.pipeline.read.bits import Bits, Evidence, Length, unequal_bits
from duckfair.pipeline.read.columns import MOST_LABELS_NOTED, CodedLabels, Column
from duckfair.request.column_types import VECTOR_TEXT, conversion
from duckfair.scan import Array
from duckfair.scan.distance.metrics import word_count

MOST_LABELS = 2_000_000  # In one distance column. Each takes some 200 bytes in Python.

# Every row has room for the longest set. A column is refused if that takes this many times what
# the sets themselves do, unless the whole is still a harmless number of values.
_MOST_PADDING = 32
_HARMLESS_NUMBERS = 1 << 24

_WORDS_READ = 200  # Of a column's labels, to see what they look like. A guess that matters little.
# What text may spell, and how many distinct values it takes: ten may well be codes for categories.
_SPELLINGS = {
    "numbers": (r"\s*[-+]?[\d.,]*\d([eE][-+]?\d+)?\s*", 11),
    "dates": (r"\d{4}-\d\d-\d\d([ T].*)?|\d\d?[./]\d\d?[./]\d{4}( .*)?", 11),
    "vectors": (VECTOR_TEXT, 2),
}


@dataclass
class Vocabulary:
    """The distinct labels of a column of `CodedLabels`."""

    words: set[bytes]
    members: int
    """How many labels all the rows hold."""
    longest: int
    """For a column of sets, the largest one's size, or 1; and otherwise 0."""

    @staticmethod
    def of(column: CodedLabels) -> "Vocabulary":
        longest = 0 if column.starts is None else int(np.diff(column.starts).max(initial=1))
        return Vocabulary(set(column.words), len(column.codes), longest)

    def add(self, other: "Vocabulary") -> None:
        if len(self.words) <= MOST_LABELS:
            self.words |= other.words
        self.members += other.members
        self.longest = max(self.longest, other.longest)

    def spelled_values(self) -> str | None:
        """One of `_SPELLINGS` if most labels look like that, and are unlikely to be categories."""
        words = [
            each.decode(errors="replace") for each in nsmallest(_WORDS_READ, self.words, crc32)
        ]
        for noun, (pattern, fewest) in _SPELLINGS.items():
            alike = sum(re.fullmatch(pattern, word) is not None for word in words)
            if not self.longest and fewest <= alike > len(words) / 2:
                return noun
        return None

    def is_uneven(self, rows: int) -> bool:
        """Whether a few long sets would make the points of so many `rows` far too large."""
        return rows * self.longest > max(_HARMLESS_NUMBERS, _MOST_PADDING * (self.members + rows))


@dataclass(frozen=True)
class Range:
    """The lowest and highest value of each element of a distance column, as `Numbers` has them.

    A column of labels has one element, from 0 to 0, and a column of sets or of bits has none.
    """

    name: str
    low: Array
    high: Array
    divisor: float = 1
    temporal: bool = False
    single: bool = False
    """Whether the values are in single precision."""
    item_bytes: int = 8
    vocabulary: Vocabulary | None = None
    blank: bool = False
    """Whether every value is missing, so that neither the ends nor their number are known."""
    length: Length | None = None
    evidence: Evidence | None = None
    """These two are for a column of bits."""
    labels: frozenset[bytes] | None = None
    """As in `Numbers`."""

    @staticmethod
    def of(column: Column) -> "Range":
        """Of a column in which no number is missing."""
        name = column.name
        if isinstance(column, CodedLabels):
            ends = np.zeros(int(column.starts is None))
            return Range(name, ends, ends, item_bytes=4, vocabulary=Vocabulary.of(column))
        if not len(column):
            return Range(name, np.zeros(1), np.zeros(1), blank=True)
        if isinstance(column, Bits):
            ends = np.zeros(0)
            return Range(name, ends, ends, length=column.length, evidence=column.evidence)
        return Range(
            name,
            *column.extremes(),
            divisor=column.divisor,
            temporal=column.temporal,
            single=column.single,
            item_bytes=column.values.itemsize,
            labels=column.labels,
        )

    @property
    def width(self) -> int:
        """How many numbers a row holds."""
        if self.length:
            return word_count(self.length.bits)
        return len(self.low) + (self.vocabulary.longest if self.vocabulary else 0)

    @property
    def whole(self) -> bool:
        """Whether the ends are Python's exact integers."""
        return bool(self.low.dtype == object)

    def __or__(self, other: "Range") -> "Range":
        """The vocabulary grows in place: a copy for each batch would take quadratic time."""
        if self.vocabulary and other.vocabulary:
            self.vocabulary.add(other.vocabulary)
            return self
        if self.blank or other.blank:
            return other if self.blank else self
        if self.length or other.length:
            return self._with_bits(other)
        if len(self.low) != len(other.low):
            raise unequal_lengths(self.name, len(self.low), len(other.low))
        labels = self.labels and other.labels and self.labels | other.labels
        return replace(
            self,
            low=np.minimum(self.low, other.low),
            high=np.maximum(self.high, other.high),
            single=self.single and other.single,
            labels=labels if labels and len(labels) <= MOST_LABELS_NOTED else None,
        )

    def _with_bits(self, other: "Range") -> "Range":
        if not (self.length and other.length and self.length.agrees(other.length)):
            lengths = (each.length or f"{each.width} numbers" for each in (self, other))
            raise unequal_bits(self.name, *lengths)
        assert self.evidence is not None
        assert other.evidence is not None
        length = max(self.length, other.length)
        return replace(self, length=length, evidence=self.evidence.joined(other.evidence))


def present(column: Column) -> Column:
    """Without the rows whose number is missing. `CodedLabels` have no word for NULL as it is."""
    absent = None if isinstance(column, CodedLabels) else column.missing()
    return column if absent is None else column.where(~absent)


def unequal_lengths(name: str, one: int, other: int) -> DataError:
    """A list of numbers is always a vector, but it may have been meant as a set."""
    return DataError(
        f"column {name!r} holds vectors of length {one} and of length {other}.",
        conversion(
            "If they are coordinates, keep the rows of one length. If they are sets of ids, use "
            "metric 'jaccard' or 'gower' on lists of text",
            sql="a cast to TEXT[]",
            python="[str(id) for id in ids]",
        ),
        about="dist_cols",
    )
