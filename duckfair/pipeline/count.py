"""The first pass: how many rows each group has, and the range of each distance column."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from heapq import nsmallest
from itertools import repeat
from operator import add
from typing import NamedTuple
from zlib import crc32

import numpy as np

from duckfair.errors import DataError, LimitError, listing
from duckfair.pipeline.read.batch import Batch
from duckfair.pipeline.read.bits import Bits, Length, unequal_bits
from duckfair.pipeline.read.columns import Column, Terms
from duckfair.plan import routes
from duckfair.request.allocation import Headcount
from duckfair.request.column_types import VECTOR_TEXT, conversion
from duckfair.request.limits import MOST_DIMENSIONS, MOST_GROUPS, MOST_K
from duckfair.request.options import Options
from duckfair.request.quotas import Key
from duckfair.request.request import Request
from duckfair.scan import Array
from duckfair.scan.distance.metrics import word_count
from duckfair.scan.distance.points import MOST_NARROW
from duckfair.scan.runner import Runner

MOST_LABELS = 2_000_000  # In one distance column. Each takes some 200 bytes in Python.

# Every row has room for the longest set. A column is refused if that takes this many times what
# the sets themselves do, unless the whole is still a harmless number of values.
_MOST_PADDING = 32
_HARMLESS_NUMBERS = 1 << 24

_WEIGHT_DIGITS = 11  # A sum of a billion doubles is rarely off by more than that.

_WORDS_READ = 200  # Of a column's labels, to see what they look like.
# What text may spell, and how many distinct values it takes: ten may well be codes for categories.
_SPELLINGS = {
    "numbers": (r"\s*[-+]?[\d.,]*\d([eE][-+]?\d+)?\s*", 11),
    "dates": (r"\d{4}-\d\d-\d\d([ T].*)?|\d\d?[./]\d\d?[./]\d{4}( .*)?", 11),
    "vectors": (VECTOR_TEXT, 2),
}


@dataclass
class Vocabulary:
    """The distinct labels of a column of `Terms`."""

    words: set[bytes]
    members: int
    """How many labels all the rows hold."""
    longest: int
    """For a column of sets, the largest one's size, or 1; and otherwise 0."""

    @staticmethod
    def of(column: Terms) -> "Vocabulary":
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
    divisor: float
    temporal: bool
    single: bool
    """Whether the values are in single precision."""
    item_bytes: int = 8
    vocabulary: Vocabulary | None = None
    blank: bool = False
    """Whether every value is missing, so that neither the ends nor their number are known."""
    length: Length | None = None
    """For a column of bits."""

    @staticmethod
    def of(column: Column) -> "Range":
        """Of a column in which no number is missing."""
        if isinstance(column, Terms):
            ends = np.zeros(int(column.starts is None))
            return Range(column.name, ends, ends, 1, False, False, 4, Vocabulary.of(column))
        if not len(column):
            return Range(column.name, np.zeros(1), np.zeros(1), 1, False, False, blank=True)
        if isinstance(column, Bits):
            return Range(
                column.name, np.zeros(0), np.zeros(0), 1, False, False, length=column.length
            )
        about = column.divisor, column.temporal, column.single, column.values.itemsize
        low, high = column.extremes()
        return Range(column.name, low, high, *about)

    @property
    def width(self) -> int:
        """How many numbers a row holds."""
        if self.length:
            return word_count(self.length.bits)
        return len(self.low) + (self.vocabulary.longest if self.vocabulary else 0)

    def __or__(self, other: "Range") -> "Range":
        """The vocabulary grows in place: a copy for each batch would take quadratic time."""
        if self.vocabulary and other.vocabulary:
            self.vocabulary.add(other.vocabulary)
            return self
        if self.blank or other.blank:
            return other if self.blank else self
        if self.length or other.length:
            if not (self.length and other.length and self.length.agrees(other.length)):
                lengths = (each.length or f"{each.width} numbers" for each in (self, other))
                raise unequal_bits(self.name, *lengths)
            return replace(self, length=max(self.length, other.length))
        if len(self.low) != len(other.low):
            raise unequal_lengths(self.name, len(self.low), len(other.low))
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        return replace(self, low=low, high=high, single=self.single and other.single)


class Skipped(NamedTuple):
    """The rows that were not eligible."""

    rows: int = 0
    faults: frozenset[str] = frozenset()
    gaps: frozenset[str] = frozenset()
    """As in `Batch`."""

    def joined(self, other: "Skipped") -> "Skipped":
        if not (self.rows and other.rows):
            return self if self.rows else other
        return Skipped(self.rows + other.rows, self.faults & other.faults, self.gaps | other.gaps)


@dataclass
class GroupWeights:
    """What `row_weight` adds up to."""

    total: float
    by_group: Counter[Key]
    drawable: Counter[Key]
    """Each group's rows that are kept or weigh more than 0."""

    @staticmethod
    def of(batch: Batch, weights: Array) -> "GroupWeights":
        labels = batch.labels
        by_group = Counter[Key]()
        sums = np.bincount(labels.codes, weights if labels.rows is None else weights[labels.rows])
        for key, weight in zip(labels.keys, sums.tolist(), strict=False):
            by_group[key] += weight
        drawable = weights > 0 if batch.kept is None else (weights > 0) | batch.kept
        with np.errstate(over="ignore"):
            return GroupWeights(float(weights.sum()), by_group, labels.where(drawable).counts())

    def add(self, other: "GroupWeights") -> None:
        self.total += other.total
        self.by_group.update(other.by_group)
        self.drawable.update(other.drawable)


def _rounded(total: float) -> float:
    """The last digits of a sum depend on the rows' order, and must not decide a tie in quotas."""
    return float(f"{total:.{_WEIGHT_DIGITS}g}")


@dataclass
class Census:
    rows: int = 0
    skipped: Skipped = field(default_factory=Skipped)
    ranges: list[Range] = field(default_factory=list)
    sizes: Counter[Key] = field(default_factory=Counter)
    kept: list[Batch] = field(default_factory=list)
    rows_kept: int = 0
    kept_sizes: Counter[Key] = field(default_factory=Counter)
    batches: list[Batch] | None = field(default_factory=list)
    """All the rows, if they fit the budget."""
    weights: GroupWeights | None = None

    @property
    def why_empty(self) -> str:
        """A sentence on what is wrong with every row, if there is one such thing."""
        if self.rows or not self.skipped.faults:
            return ""
        return f" In every row, {min(self.skipped.faults)}. Fill it in, or use another column."

    @property
    def width(self) -> int:
        return sum(each.width for each in self.ranges)

    def in_singles(self, options: Options) -> bool:
        """Whether the points are held as they arrive: wide FLOAT vectors that nothing scales."""
        plain = options.scale == "none" and not options.weights
        wide = self.width > MOST_NARROW and options.metric in ("euclidean", "cosine")
        return plain and wide and all(each.single for each in self.ranges)

    def row_bytes(self, options: Options) -> int:
        """The memory for a row: three copies of its values, and 64 bytes of ids and state."""
        if options.metric == "jaccard":  # Words of bits cost as numbers do.
            flags = [each for each in self.ranges if not (each.vocabulary or each.length)]
            count = sum(each.width for each in flags)
            packed = sum(each.width * each.item_bytes for each in flags) + 16 * word_count(count)
            return packed + 24 * (self.width - count) + 64
        return (4 if self.in_singles(options) else 24) * self.width + 64

    def headcount(self, options: Options) -> Headcount:
        counts = self.rows, self.rows_kept, self.skipped.rows
        found = Headcount(self.sizes, self.kept_sizes, *counts, self.why_empty)
        if self.weights is None:
            return found
        return replace(
            found,
            weights={key: _rounded(self.weights.by_group[key]) for key in self.sizes},
            weight=_rounded(self.weights.total),
            drawable=self.weights.drawable if options.traits.random else None,
        )

    def add(self, other: "Census", request: Request, budget: int) -> None:
        self.rows += other.rows
        self.skipped = self.skipped.joined(other.skipped)
        if self.weights and other.weights:
            self.weights.add(other.weights)
        self.weights = self.weights or other.weights
        if self.ranges and other.ranges:
            self.ranges = [a | b for a, b in zip(self.ranges, other.ranges, strict=True)]
        self.ranges = self.ranges or other.ranges
        # As `Counter.update`, whose loop in Python is slow with very many groups.
        totals = map(add, map(self.sizes.get, other.sizes, repeat(0)), other.sizes.values())
        dict.update(self.sizes, zip(other.sizes, totals, strict=True))
        self.kept += other.kept
        self.rows_kept += other.rows_kept
        self.kept_sizes.update(other.kept_sizes)
        options = request.options
        fits = routes.fits_in_memory(self.rows, self.row_bytes(options), budget, options)
        if fits and self.batches is not None and other.batches is not None:
            self.batches += other.batches
        else:
            self.batches = None
        self._check_limits(request)

    def _check_limits(self, request: Request) -> None:
        options = request.options
        if len(self.sizes) > MOST_GROUPS:
            raise LimitError(
                f"{listing(request.group_cols)} makes more than {MOST_GROUPS:,} groups.",
                "Group by a column with fewer values, not by an id.",
                about="group_cols",
            )
        if self.width > MOST_DIMENSIONS:
            widest = max(self.ranges, key=lambda each: each.width)
            cut = f"Cut the longest lists of {widest.name!r} short."
            raise LimitError(
                f"a row holds {self.width:,} numbers, past the limit of {MOST_DIMENSIONS:,}.",
                cut if widest.vocabulary else "Reduce the vectors' dimension first.",
                about="dist_cols",
            )
        for each in self.ranges:
            if each.vocabulary and len(each.vocabulary.words) > MOST_LABELS:
                raise LimitError(
                    f"column {each.name!r} has more than {MOST_LABELS:,} distinct labels.",
                    "Leave it out if it is an id, or merge the rare labels into one.",
                    about="dist_cols",
                )
        if self.rows_kept > MOST_K and options.traits.limited:
            raise LimitError(
                f"column {options.keep!r} is true for more than {MOST_K:,} rows, the most that "
                f"{options.traits.noun} can have.",
                lambda say: (
                    f"Keep fewer. Thinning has no limit: {say.function('fair_diverse_sample')}"
                    f" with {say.argument('min_distance')} and no {say.argument('k')}."
                ),
                about="keep",
            )
        if self.weights and not math.isfinite(self.weights.total):
            raise DataError(
                f"the sum of column {options.row_weight!r} overflows a double.",
                "Divide it by a constant first.",
                about="row_weight",
            )


def take_census(request: Request, budget: int, batches: Iterator[Batch], runner: Runner) -> Census:
    census = Census()
    for batch in batches:
        runner.announce(f"reading: {census.rows:,} rows")
        census.add(_of_batch(batch, request.options), request, budget)
    return census


def unequal_lengths(name: str, one: int, other: int) -> DataError:
    return for_sets_of_ids(
        f"column {name!r} holds vectors of length {one} and of length {other}. "
        "If they are coordinates, keep the rows of one length."
    )


def for_sets_of_ids(found: str) -> DataError:
    """A list of numbers is always a vector, but it may have been meant as a set."""
    remedy = "If they are sets of ids, use metric 'jaccard' or 'gower' on lists of text"
    python = "[str(id) for id in ids]"
    example = conversion(remedy, sql="a cast to TEXT[]", python=python)
    return DataError(found.removeprefix("dist_cols: "), example, about="dist_cols")


def present(column: Column) -> Column:
    """Without the rows whose number is missing. `Terms` have no word for NULL as it is."""
    absent = None if isinstance(column, Terms) else column.missing()
    return column if absent is None else column.where(~absent)


def _of_batch(batch: Batch, options: Options) -> Census:
    skipped = Skipped(batch.skipped, batch.faults, batch.gaps)
    if not len(batch):
        return Census(skipped=skipped)
    columns = map(present, batch.numbers) if options.missing == "keep" else batch.numbers
    ranges = list(map(Range.of, columns))
    census = Census(len(batch), skipped, ranges, batch.labels.counts())
    census.batches = [batch]
    if batch.row_weights is not None:
        census.weights = GroupWeights.of(batch, batch.row_weights)
    if batch.kept is not None and batch.kept.any():
        kept = batch if batch.kept.all() else batch.where(batch.kept)
        census.kept = [kept]
        census.rows_kept = len(kept)
        census.kept_sizes = kept.labels.counts()
    return census
