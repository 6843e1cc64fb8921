"""Lists of lists of numbers, in the two flat arrays that kernels and solvers read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from duckfair.scan import Array


class Ragged(NamedTuple):
    """List `i` is `items[starts[i]:starts[i + 1]]`.

    >>> Ragged.of([[1, 2], [], [1]]).inverse(3).at(1).tolist()
    [0, 2]
    """

    starts: Array
    items: Array

    @staticmethod
    def of(lists: Sequence[Sequence[int] | Array]) -> "Ragged":
        items = np.concatenate([np.empty(0), *lists], dtype=np.int64, casting="unsafe")
        return Ragged(np.cumsum([0, *map(len, lists)]), items)

    @staticmethod
    def from_pairs(owners: Array, items: Array, count: int) -> "Ragged":
        """Put each item into the list that `owners` names, of `count` lists."""
        starts = np.concatenate([[0], np.bincount(owners, minlength=count).cumsum()])
        return Ragged(starts, items[np.argsort(owners, kind="stable")].astype(np.int64))

    @staticmethod
    def singletons(items: Array) -> "Ragged":
        """A list for each item, which holds it alone."""
        return Ragged(np.arange(len(items) + 1), items)

    @property
    def lengths(self) -> Array:
        return self.starts[1:] - self.starts[:-1]

    @property
    def owners(self) -> Array:
        """For each of `items`, the list that it is in."""
        return np.repeat(np.arange(len(self.starts) - 1), self.lengths)

    def at(self, index: int) -> Array:
        return self.items[self.starts[index] : self.starts[index + 1]]

    def take(self, indices: Array) -> "Ragged":
        lengths = self.lengths[indices]
        starts = np.concatenate([[0], lengths.cumsum()])
        shifts = np.repeat(self.starts[indices] - starts[:-1], lengths)
        return Ragged(starts, self.items[np.arange(starts[-1]) + shifts])

    def inverse(self, count: int) -> "Ragged":
        """For each number below `count`, the lists that hold it."""
        return Ragged.from_pairs(self.items, self.owners, count)


def merged(parts: list[Array]) -> Array:
    """The indices that are in any part, in order. `np.unique` takes several times as long."""
    rows = np.sort(np.concatenate(parts))
    return rows[np.diff(rows, prepend=-1) > 0]


def in_order_of(keys: Array, ties: Array | None = None) -> Array:
    """The order of `keys`, and among equal ones that of `ties`, and then their own.

    It is what a stable sort gives, in a fraction of the time. NumPy's quick sort orders equal
    numbers differently on each processor, so here it decides only among distinct ones.

    >>> in_order_of(np.array([7, 3, 7, 7]), np.array([1, 5, 0, 1])).tolist()
    [1, 2, 0, 3]
    """
    order = np.argsort(keys)
    ordered = keys[order]
    differs = ordered[1:] != ordered[:-1]
    if differs.all():
        return order
    places = np.arange(len(keys))
    if ties is not None:
        places[in_order_of(ties)] = places.copy()
    stretches = np.append(0, np.cumsum(differs))  # Of equal keys.
    return order[np.argsort(stretches * len(keys) + places[order])]


def places_within(cells: Array) -> Array:
    """For each position, how many earlier ones are in its cell."""
    order = np.argsort(cells, kind="stable")
    places = np.empty(len(cells), np.int64)
    places[order] = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
    return places


def best_of_each(cells: Array, costs: Array, count: int) -> Array:
    """Return `count` positions: the cheapest of every cell, then the next cheapest, and so on."""
    order = in_order_of(cells, costs)
    return order[np.argsort(places_within(cells[order]), kind="stable")[:count]]
