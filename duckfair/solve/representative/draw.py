"""The draw, in steps that each leave every row's expected chance as it was.

1. The chances are rounded at random to multiples of a small unit, such as 1/1024.
2. A row gets a slot for each unit that it has beyond a multiple of two units. The slots are dealt
   into two hands that are alike, and a lot that the deal never sees picks one. Its slots win the
   other's units, so all chances are now multiples of a unit twice as large.
3. That is repeated until every chance is 0 or 1. The last deals are careful, and have more hands.

However the rows are ordered or dealt, then, each is drawn with the chance that it began with. No
step changes the sum of a group's chances, so the counts are exact too. The deals decide only how
close the sample comes to the table. Beyond memory, each block takes the first steps on its own.
"""

from dataclasses import dataclass, replace
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.runner import Runner
from duckfair.solve.representative.deal import Deal, Slots, deal
from duckfair.solve.representative.rounding import pivotal

QUICK_HALVING = Deal(hands=2)

LAST_DEALS = {
    "fast": (Deal(hands=8, window=512, sweeps=6),),
    "balanced": (Deal(hands=2, window=512, sweeps=5), Deal(hands=8, window=2048, sweeps=12)),
    "thorough": (Deal(hands=4, window=1024, sweeps=12), Deal(hands=8, window=4096, sweeps=30)),
}
"""The last deal decides most of the error. More hands gain nothing, and larger windows little."""

# Rounding to 1/n leaves the means at least n times as good as a plain draw's, and far better where
# near rows are alike. A draw of k rows does little better than this many times k, so no finer unit
# would help it.
_UNITS_A_PICK = 8

# Each doubling doubles the time of the quick deals on a long table, and beyond this gains nothing.
_MOST_UNITS = 1024

# So many leave at most 0.18 of a plain draw's standard error, even if near rows are not alike.
_FEWEST_UNITS = 32


class LastDeal(NamedTuple):
    """What the sample was picked from, which tells how good it is."""

    slots: Slots
    hands: Array
    """(slots,). The sample is hand 0."""
    hand_count: int


@dataclass(frozen=True)
class Draw:
    """A draw under way: the rows that still have a chance, in the order that `Slots` has."""

    space: Space
    rows: Array
    groups: Array
    chances: Array
    """(rows,) each."""
    weights: Array
    """(groups,) how much of the table a pick stands for, as a share of the most that any does."""
    random: Generator
    runner: Runner

    def without_certain(self) -> tuple[Array, "Draw"]:
        """The rows whose chance is 1, and the draw among the others.

        The groups' chances must add up to whole numbers, but for rounding, which this takes out.
        """
        rest = self._with(np.where(self.chances < 1, self.chances, 0))
        if len(rest.rows):
            starts = np.flatnonzero(np.diff(rest.groups, prepend=-1))
            sums = np.add.reduceat(rest.chances, starts)
            factors = (np.rint(sums) / sums).repeat(np.diff(starts, append=len(rest.rows)))
            rest = rest._with(np.minimum(rest.chances * factors, 1))
        return self.rows[self.chances == 1], rest

    def in_units(self, units: int) -> Array:
        """Each chance in units of 1/`units`, rounded at random but for one row of each group."""
        return pivotal(self.chances * units, self.groups, int(self.random.integers(2**63)))

    def narrowed(self, finest: int, units: int) -> "Draw":
        """Go from multiples of 1/`finest` to multiples of 1/`units`, which are powers of two.

        The sums of the groups' chances may have fractions, so a few rows stay as they are.
        """
        draw = self._with(self.in_units(finest) / finest)
        while finest > units:
            draw = draw._after(QUICK_HALVING, finest)[0]
            finest //= 2
        return draw

    def finished(self, deals: list[Deal]) -> tuple[Array, LastDeal]:
        """The rows that are drawn. Each group's chances must add up to a whole number."""
        units = prod(each.hands for each in deals)
        draw = self._with(np.rint(self.in_units(units)) / units)
        for plan in deals:
            draw, last = draw._after(plan, units)
            units //= plan.hands
        return draw.rows, last

    def finished_at_once(self) -> Array:
        """The same with no deal, for a plain draw."""
        return self.rows[np.rint(self.in_units(1)) > 0]

    def _after(self, plan: Deal, units: int) -> tuple["Draw", LastDeal]:
        """Go from multiples of 1/`units` to multiples of `plan.hands` times that."""
        amounts = self.chances * units
        whole = amounts.astype(np.int64)
        owners = np.arange(len(whole)).repeat(np.where(whole == amounts, whole % plan.hands, 0))
        owners = owners[_in_whole_runs(self.groups[owners], plan.hands)]
        slots = Slots(self.space, self.rows[owners], self.groups[owners], self.weights)
        hands = np.arange(len(slots), dtype=np.int32) % plan.hands
        deal(slots, hands, plan, self.random, self.runner)

        hands = (hands + self.random.integers(plan.hands)) % plan.hands
        amounts += np.bincount(owners, np.where(hands == 0, plan.hands - 1, -1), len(amounts))
        return self._with(amounts / units), LastDeal(slots, hands, plan.hands)

    def _with(self, chances: Array) -> "Draw":
        stay = np.flatnonzero(chances)
        return replace(self, rows=self.rows[stay], groups=self.groups[stay], chances=chances[stay])


def deals_for(effort: str, k: int, rows: int) -> list[Deal]:
    """All the deals of a draw of `k` of so many `rows`, in order."""
    affordable = [each.for_rows(k) for each in LAST_DEALS[effort]]
    last = [each for each in affordable if each.window]
    units = finest_units(k, rows) // prod(each.hands for each in last)
    return [QUICK_HALVING] * (units.bit_length() - 1) + last


def finest_units(k: int, rows: int) -> int:
    """Into how many units the first step cuts a chance of 1: if it can, one or two for each row."""
    wanted = min(2 * rows // k, _UNITS_A_PICK * k, _MOST_UNITS)
    return power_of_two(max(wanted, _FEWEST_UNITS))


def power_of_two(most: int) -> int:
    return 1 << (most.bit_length() - 1)


def by_group(rows: Array, groups: Array) -> Array:
    """Put `rows` in order of their groups, and otherwise leave their order. `groups` is by row."""
    own = groups[rows]
    narrow = own.astype(np.min_scalar_type(own.max(initial=0)))  # So that it sorts by radix.
    return rows[np.argsort(narrow, kind="stable")]


def _in_whole_runs(groups: Array, hands: int) -> Array:
    """Mark all slots but the last few of each group, which would not go round all the hands."""
    sizes = np.bincount(groups)
    stretches = np.column_stack([sizes - sizes % hands, sizes % hands]).ravel()
    return np.tile([True, False], len(sizes)).repeat(stretches)
