"""The first pass: how many rows each group has, and the range of each distance column."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import repeat
from operator import add
from typing import NamedTuple

import numpy as np

from duckfair.errors import DataError, LimitError, listing
from duckfair.pipeline.read.batch import Batch
from duckfair.pipeline.read.ranges import MOST_LABELS, Range, present
from duckfair.pipeline.read.ranges import unequal_lengths as unequal_lengths
from duckfair.plan import routes
from duckfair.request.allocation import Headcount
from duckfair.request.limits import MOST_DIMENSIONS, MOST_GROUPS, MOST_K
from duckfair.request.options import Options
from duckfair.request.quotas import Key
from duckfair.request.request import Request
from duckfair.scan import Array
from duckfair.scan.distance.metrics import word_count
from duckfair.scan.distance.points import MOST_NARROW
from duckfair.scan.runner import Runner

_WEIGHT_DIGITS = 11  # A sum of a billion doubles is rarely off by more than that.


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
