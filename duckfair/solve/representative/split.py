"""Every row to a part, such that its chance of a part is that part's share.

Each part has its share of every group and of the table, rounded up or down. There are three ways:

- Equal parts, and two parts in whole tenths, ninths and so on, take one deal. The parts go round
  the hands in an even pattern, and a lot says where that starts.
- For other shares, the counts are rounded at random first. Then the rows of half the parts are
  drawn as a sample is, and so on within each half.
- A plain split has such counts too, and hands each group's rows out in the order of their lots.

A table need not fit memory: `parts_of` takes its rows a few at a time, and must get each just once.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial

import numpy as np
from numpy.random import Generator

from duckfair.errors import LimitError, counted
from duckfair.request.options import Options
from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.ragged import in_order_of, places_within
from duckfair.scan.runner import Runner
from duckfair.solve.representative.deal import MOST_CAREFUL_ROWS, Deal, Slots, deal
from duckfair.solve.representative.draw import LAST_DEALS, Draw, by_group, deals_for
from duckfair.solve.representative.features import near_order
from duckfair.solve.representative.rounding import round_table

MOST_COUNTS = 10_000_000
"""Groups times parts, where the counts are rounded first. So many take a few seconds."""

# Two parts are dealt in at most this many hands. Smaller hands are less like the table.
_MOST_HANDS = 10

# With fewer rows a careful deal ends in the same few splits, whatever the seed: in 8 for 20 rows of
# one column. A randomisation test needs many, and a quick deal has them.
_FEWEST_CAREFUL_ROWS = 50

# Shares that differ by less are taken to be the same, so that 0.7 is 7/10.
_ROUNDING = 1e-12

_SHARE_BITS = 52  # All that a double has.

# Gower's distance is a sum over columns, so its energy sees each column alone. With this share of
# straight lines, the parts agree over twice as well in how columns go together, and a fifth less
# well in their quantiles.
_JOINT = 0.6

# No pool limits how well a split's means can agree, so they count for more than in a sample.
_MEANS = 0.6


class BalancedSplit:
    """Parts that each have the table's means and quantiles. `sizes` are the groups' rows."""

    def __init__(self, sizes: Array, shares: Sequence[float], options: Options) -> None:
        self._options = options
        self._rows = int(sizes.sum())
        self._random = np.random.default_rng(options.seed % 2**64)
        self._pattern = _pattern(shares)
        if self._pattern is None:
            self._counts_left = counts_of_parts(sizes, shares, self._random)
        else:
            self._pattern = np.roll(self._pattern, self._random.integers(len(self._pattern)))
            # Each group goes on round the hands from where the one before it will have stopped.
            self._turns = sizes.cumsum() - sizes

    @property
    def method(self) -> str:
        """In a few words, for `explain`."""
        if self._pattern is None:
            return "drawn from each other as samples are"
        return f"from one deal into {len(self._pattern):,} hands"

    def parts_of(self, space: Space, groups: Array, lots: Array, runner: Runner) -> Array:
        """(n,) each row's part, from 0. Time is linear in the rows."""
        # With a key, the rows' order must not matter. A careful deal has no other source of chance.
        by_lot = self._options.key or self._rows <= MOST_CAREFUL_ROWS
        order = by_group(in_order_of(lots) if by_lot else np.arange(len(lots)), groups)
        blocks = np.array_split(order, -(-len(order) // MOST_CAREFUL_ROWS))
        jobs = [(rows, self._job_for(groups[rows])) for rows in blocks]
        parts = np.empty(len(order), np.uint16)

        def split_block(number: int) -> None:
            rows, job = jobs[number]
            own_space = space[rows]
            own_groups = (groups[rows] - groups[rows[0]]).astype(np.int32)
            near = by_group(near_order(own_space, runner), own_groups)
            slots = Slots(own_space, near, own_groups, np.ones(own_groups[-1] + 1))
            parts[rows[near]] = job(slots, runner)

        runner.map(split_block, range(len(jobs)))
        return parts

    def _job_for(self, groups: Array) -> Callable[[Slots, Runner], Array]:
        """Settle how many rows a block gives each part. Blocks can then run side by side."""
        own = slice(groups[0], groups[-1] + 1)
        sizes = np.bincount(groups - groups[0])
        [random] = self._random.spawn(1)
        if self._pattern is None:
            counts = _share_of(self._counts_left[own], sizes, random)
            self._counts_left[own] -= counts
            return partial(self._drawn, counts, random)
        shifts = self._turns[own] - (sizes.cumsum() - sizes)
        self._turns[own] += sizes
        return partial(self._dealt, self._pattern, shifts, random)

    def _dealt(
        self, pattern: Array, shifts: Array, random: Generator, slots: Slots, runner: Runner
    ) -> Array:
        """`shifts` says for each group how far its first hand is ahead of its first place."""
        turns = np.arange(len(slots)) + shifts[slots.groups]
        hands = (turns % len(pattern)).astype(np.int32)
        plan = Deal(len(pattern))
        if self._rows >= _FEWEST_CAREFUL_ROWS:
            plan = _for_split(LAST_DEALS[self._options.effort][-1])._replace(hands=plan.hands)
        deal(slots, hands, plan.for_rows(self._rows), random, runner)
        return pattern[hands]

    def _drawn(self, counts: Array, random: Generator, slots: Slots, runner: Runner) -> Array:
        """`counts` is (groups, parts), and adds up to the slots."""
        if counts.shape[1] == 1 or not len(slots):
            return np.zeros(len(slots), np.uint16)
        middle = counts.shape[1] // 2
        halves = [(0, counts[:, :middle]), (middle, counts[:, middle:])]
        halves.sort(key=lambda half: half[1].sum())  # The smaller is the quicker to draw.
        chances = halves[0][1].sum(axis=1)[slots.groups] / counts.sum(axis=1)[slots.groups]
        draw = Draw(slots.space, slots.rows, slots.groups, chances, slots.weights, random, runner)
        deals = deals_for(self._options.effort, self._rows, self._rows)
        drawn, _ = draw.finished(list(map(_for_split, deals)))
        is_drawn = np.isin(slots.rows, drawn)
        parts = np.empty(len(slots), np.uint16)
        for (first, own_counts), own in zip(halves, (is_drawn, ~is_drawn), strict=True):
            half = Slots(slots.space, slots.rows[own], slots.groups[own], slots.weights)
            parts[own] = first + self._drawn(own_counts, random, half, runner)
        return parts


class PlainSplit:
    """A stratified random split. Each group's lowest lots go to the first part, and so on.

    `tickets` has those of all the table's rows, from `tickets_of`, and is sorted in place.
    """

    method = "in the order of the rows' lots"

    def __init__(self, sizes: Array, shares: Sequence[float], seed: int, tickets: Array) -> None:
        counts = counts_of_parts(sizes, shares, np.random.default_rng(seed % 2**64))
        self._groups, self._parts = counts.shape
        tickets.sort()
        # A cell is one group's rows in one part. These say where each that has rows begins.
        self._cells = np.flatnonzero(counts)
        self._starts = (counts.cumsum() - counts.ravel())[self._cells]
        self._first_tickets = tickets[self._starts]
        self._next_places = tickets.searchsorted(self._first_tickets)

    def parts_of(self, space: Space, groups: Array, lots: Array, runner: Runner) -> Array:
        """As for `BalancedSplit`. Nothing is measured."""
        tickets = tickets_of(groups, lots, self._groups)
        cells = self._first_tickets.searchsorted(tickets, "right") - 1

        # Rows with one key have one ticket, and may lie on both sides of a cell's beginning.
        tied = np.flatnonzero(self._first_tickets[cells] == tickets)
        places = self._next_places[cells[tied]] + places_within(cells[tied])
        np.add.at(self._next_places, cells[tied], 1)
        cells[tied] = self._starts.searchsorted(places, "right") - 1
        return (self._cells[cells] % self._parts).astype(np.uint16)


def tickets_of(groups: Array, lots: Array, count: int) -> Array:
    """One number for each row that sorts by its group, of which there are `count`, and its lot."""
    bits = np.uint64(count.bit_length())
    return groups.astype(np.uint64) << (np.uint64(64) - bits) | lots >> bits


def counts_of_parts(sizes: Array, shares: Sequence[float], random: Generator) -> Array:
    """(groups, parts) each group's size times each share, rounded at random and without bias.

    Every count is rounded either up or down, and so is every part's total.

    >>> counts_of_parts(np.array([5, 5]), [0.5, 0.5], np.random.default_rng(0)).sum(axis=0).tolist()
    [5, 5]
    """
    if len(sizes) * len(shares) > MOST_COUNTS:
        raise LimitError(
            f"{counted(len(sizes), 'group')} in {counted(len(shares), 'part')} take more than "
            f"{MOST_COUNTS:,} counts.",
            "Ask for fewer parts, or group by a column with fewer values.",
            about="parts",
        )
    one = 1 << _SHARE_BITS
    ends = np.cumsum([0, *shares])
    units = np.diff(np.rint(ends / ends[-1] * one).astype(np.uint64))
    # Products and sums wrap round at 2**64, which leaves their fractions as they should be.
    fractions = np.outer(sizes.astype(np.uint64), units) % one
    whole = np.rint(np.outer(sizes, units / one) - fractions / one).astype(np.int64)
    # One more line makes every part's total whole. Its own counts are thrown away.
    table = np.vstack([fractions, -fractions.sum(axis=0) % one])
    return whole + round_table(table, _SHARE_BITS, int(random.integers(2**63)))[:-1]


def _for_split(plan: Deal) -> Deal:
    return plan._replace(means=_MEANS, joint=_JOINT)


def _pattern(shares: Sequence[float]) -> Array | None:
    """A part for each hand, such that any stretch of hands gives each its share to within one.

    >>> _pattern([0.6, 0.4]).tolist(), _pattern([0.5, 0.3, 0.2])
    ([0, 0, 1, 0, 1], None)
    """
    if max(shares) - min(shares) < _ROUNDING:
        return np.arange(len(shares))
    second = Fraction(shares[1]).limit_denominator(_MOST_HANDS)
    if len(shares) > 2 or abs(second - shares[1]) > _ROUNDING:
        return None
    return np.diff(np.arange(second.denominator + 1) * second.numerator // second.denominator)


def _share_of(counts: Array, sizes: Array, random: Generator) -> Array:
    """Of `counts`, (groups, parts), what falls to `sizes` of each group's rows, without bias."""
    totals = np.maximum(counts.sum(axis=1, keepdims=True), 1)
    ends = (counts.cumsum(axis=1) * sizes[:, None] + random.integers(totals)) // totals
    return np.diff(ends, axis=1, prepend=0)
