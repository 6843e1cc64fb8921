"""The passes that `scale := 'rank'` adds: each number's share of the rows below it.

In memory every distinct value is counted. Beyond it, values that agree in their leading bits share
a bin, with as many bits as keep the bins few. That depends on the set of values alone, so the bins
are the same in any row order and however the table is split. A bin that holds too many rows is
split by another pass.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from duckfair.pipeline.read.batch import Batch, Source
from duckfair.scan import Array
from duckfair.scan.runner import Runner

_PARTS = 512  # A rank that is not exact is right to one part in so many.
_MOST_BINS = 1 << 14  # With this many bins for a column, most tables need only one pass.
_FEWEST_BINS = 4 * _PARTS  # So that a pass at least halves the width of every crowded bin.
_BINS_IN_ALL = 1 << 20  # This caps what a shard sends back of a wide vector, at 24 bytes a bin.


@dataclass(frozen=True)
class Ranking:
    """One element's values, ascending, and the share of the rows below each."""

    values: Array
    shares: Array

    def of(self, values: Array) -> Array:
        """NaN stays NaN."""
        order = np.argsort(values)  # Searches for sorted values hit the cache. Ties do not matter.
        shares = np.empty(len(values))
        shares[order] = np.interp(values[order], self.values, self.shares)
        return np.where(np.isnan(values), np.nan, shares)

    def value_at(self, shares: Array) -> Array:
        return np.interp(shares, self.shares, self.values)


@dataclass(frozen=True)
class _Bins:
    """Ascending and apart, each with its lowest value, its highest, and how many rows it holds."""

    low: Array
    high: Array
    counts: Array
    shift: int = 0
    """The values in a bin agree but for so many last bits."""

    @staticmethod
    def of(values: Array) -> "_Bins":
        distinct, counts = np.unique(values[~np.isnan(values)] + 0.0, return_counts=True)
        return _Bins(distinct, distinct, counts)

    def plus(self, other: "_Bins", most: int) -> "_Bins":
        """The rows of both, in the narrowest bins of which there are no more than `most`."""
        both = self.beside(other)
        if not len(both.low):
            return both
        bits = both.low.view(np.uint64)
        changes = bits[1:] ^ bits[:-1]
        shift = max(self.shift, other.shift)
        if len(changes) >= most:
            shift = max(shift, int(np.partition(changes, -most)[-most]).bit_length())
        starts = np.flatnonzero(np.append(True, changes >> np.uint64(shift)))
        high = np.maximum.reduceat(both.high, starts)
        counts = np.add.reduceat(both.counts, starts)
        return _Bins(both.low[starts], high, counts, shift)

    def beside(self, other: "_Bins") -> "_Bins":
        """The bins of both, in order, and none merged."""
        order = np.argsort(np.append(self.low, other.low), kind="stable")
        pairs = (self.low, other.low), (self.high, other.high), (self.counts, other.counts)
        low, high, counts = (np.append(*pair)[order] for pair in pairs)
        return _Bins(low, high, counts)

    def where(self, wanted: Array) -> "_Bins":
        return _Bins(self.low[wanted], self.high[wanted], self.counts[wanted])

    def crowded(self) -> Array:
        """Which bins hold several values, and too many rows for their ranks to be right."""
        return (self.counts * _PARTS > self.counts.sum()) & (self.low < self.high)

    def holds(self, values: Array) -> Array:
        """Which values lie in some bin."""
        return values <= np.append(-np.inf, self.high)[np.searchsorted(self.low, values, "right")]

    def ranking(self) -> Ranking:
        """Ties share their mean place. Within a bin, places rise evenly."""
        if not len(self.low):
            return Ranking(np.zeros(1), np.zeros(1))
        last = self.counts.cumsum() - 1
        first = last + 1 - self.counts
        wide = self.low < self.high
        places = np.column_stack([np.where(wide, first, (first + last) / 2), last])
        ends = np.column_stack([np.ones_like(wide), wide])
        return Ranking(np.column_stack([self.low, self.high])[ends], places[ends] / (last[-1] + 1))


_NO_BINS = _Bins.of(np.empty(0))


def exact_rankings(values: Array, elements: Sequence[int]) -> dict[int, Ranking]:
    """Rank some columns of a matrix that holds every row."""
    return {j: _Bins.of(values[:, j]).ranking() for j in elements}


def binned_rankings(
    source: Source, values_of: Callable[[Batch], Array], elements: Sequence[int], runner: Runner
) -> dict[int, Ranking]:
    """Rank some columns of `values_of` every batch, in one pass or seldom a few."""
    most = int(np.clip(_BINS_IN_ALL // max(1, len(elements)), _FEWEST_BINS, _MOST_BINS))
    bins = dict.fromkeys(elements, _NO_BINS)
    pending: dict[int, _Bins | None] = dict.fromkeys(elements)
    while pending:
        parts = source.map(partial(_count, values_of, pending, most), runner)
        for j in pending:
            found = reduce(partial(_Bins.plus, most=most), (part[j] for part in parts), _NO_BINS)
            bins[j] = bins[j].where(~bins[j].crowded()).beside(found)
        pending = {j: bins[j].where(own) for j in pending if (own := bins[j].crowded()).any()}
    return {j: each.ranking() for j, each in bins.items()}


def _count(
    values_of: Callable[[Batch], Array],
    within: dict[int, _Bins | None],
    most: int,
    batches: Iterator[Batch],
    runner: Runner,
) -> dict[int, _Bins]:
    """Bin each element's values: all of them, or those `within` some bins."""
    bins = dict.fromkeys(within, _NO_BINS)
    for values in map(values_of, filter(len, batches)):
        runner.announce("ranking")
        for j, wanted in within.items():
            column = values[:, j] if wanted is None else values[wanted.holds(values[:, j]), j]
            bins[j] = bins[j].plus(_Bins.of(column), most)
    return bins
