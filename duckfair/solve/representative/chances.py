"""Each row's chance, in proportion to its weight within its group and at most 1.

A group's *cutoff* is the weight from which a row is certain. A lighter row's chance is its weight
over the cutoff, which is such that the group's chances add up to its count.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from duckfair.scan import Array
from duckfair.solve.tolerances import ROUNDING

# A weight must pass the cutoff by this factor to count as above it. Less may be rounding.
_ABOVE = 1 + ROUNDING


class Weights(NamedTuple):
    """The weights of some rows, of which those that cannot be certain may be summed up.

    >>> Weights.of(np.array([1.0, 1, 2, 50]), np.zeros(4, int), 1).cutoffs(np.array([2])).tolist()
    [4.0]
    """

    each: Array
    groups: Array
    """(n,) both."""
    light: Array
    """(groups,) the total of further rows."""

    @staticmethod
    def of(weights: Array, groups: Array, count: int) -> "Weights":
        return Weights(weights, groups, np.zeros(count))

    @staticmethod
    def joined(parts: Sequence["Weights"]) -> "Weights":
        each, groups, light = zip(*parts, strict=True)
        return Weights(np.concatenate(each), np.concatenate(groups), np.sum(light, axis=0))

    def cutoffs(self, counts: Array) -> Array:
        """(groups,) for `counts` picks; 0 where too few rows have a weight."""
        is_certain = np.zeros(len(self.each), bool)
        while True:  # Each round shares what the certain rows leave among the others.
            places = counts - np.bincount(self.groups[is_certain], minlength=len(counts))
            found = self._total_without(is_certain) / np.maximum(places, 1)
            is_above = self.each > (found * _ABOVE)[self.groups]
            if not (is_above & ~is_certain).any():
                return found
            is_certain |= is_above

    def summed_up(self, counts: Array) -> "Weights":
        """Keep only the rows above their cutoff. More rows can only raise that."""
        is_heavy = self.each > (self.cutoffs(counts) * _ABOVE)[self.groups]
        return Weights(self.each[is_heavy], self.groups[is_heavy], self._total_without(is_heavy))

    def _total_without(self, left_out: Array) -> Array:
        others = np.where(left_out, 0, self.each)
        return self.light + np.bincount(self.groups, others, len(self.light))


def chances_of(weights: Array, cutoffs: Array) -> Array:
    """`cutoffs` has that of each row's group."""
    return np.minimum(weights, cutoffs) / cutoffs
