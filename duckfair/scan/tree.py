"""A k-d tree, for questions about each of very many narrow rows.

Tiles serve a few thousand questions. With a million, looking at every tile's box is too slow.
"""

from typing import NamedTuple

import numpy as np

from duckfair.scan.distance import ABSOLUTES, LARGEST, SQUARES
from duckfair.scan.jit import Array, inner_kernel, int64, kernel
from duckfair.scan.runner import Runner
from duckfair.scan.space import MOST_NARROW, Space

_LEAF_ROWS = 16  # At most. A leaf's rows then lie in a few cache lines.
_SHARED_LEVELS = 3  # Below these, each subtree is built by one thread.
_GLIMPSE = 32  # Rows from which a node's widest column is judged.
DEEPEST = 64  # Room for the subtrees that a search has put off.


class Tree(NamedTuple):
    """Node 1 is the root. Node `i` gives half of its rows each to `2i` and `2i + 1`."""

    kind: int
    points: Array
    """(n, width) in the leaves' order."""
    rows: Array
    """(n,) each point's row in the space."""
    columns: Array
    values: Array
    """(leaves,) each. No point on a node's left is above its value, and none on its right below."""

    @staticmethod
    def suits(space: Space) -> bool:
        """Whether the gap along one column bounds a pair's distance, and often decides it."""
        return space.metric.kind in (SQUARES, ABSOLUTES, LARGEST) and space.width <= MOST_NARROW

    @staticmethod
    def of(space: Space, runner: Runner) -> "Tree":
        """O(n log n)."""
        leaves = 1 << (max(0, len(space) - 1) // _LEAF_ROWS).bit_length()
        points, rows = np.array(space.points), np.arange(len(space))
        tree = Tree(space.metric.kind, points, rows, np.zeros(leaves, np.int8), np.zeros(leaves))
        for level in range(_SHARED_LEVELS + 1):
            depth = 1 if level < _SHARED_LEVELS else DEEPEST
            first, size = 1 << level, points.size >> level
            runner.split(lambda a, b, f=first, d=depth: _grow(tree, f + a, f + b, d), first, size)  # type: ignore[misc]
        return tree


@inner_kernel
def span(tree: Tree, node: int) -> tuple[int, int]:
    """The places of a node's points."""
    first = len(tree.values)
    while first > node:
        first >>= 1
    count = len(tree.rows)
    return count * (node - first) // first, count * (node - first + 1) // first


@inner_kernel
def gap(tree: Tree, node: int, points: Array, row: int) -> tuple[int, float]:
    """The child on the point's side, and a proxy that no row of the other is nearer than."""
    difference = points[row, tree.columns[node]] - tree.values[node]
    return 2 * node + (difference >= 0), _term(tree.kind, difference)


@inner_kernel
def leaf_proxy(tree: Tree, place: int, points: Array, row: int) -> float:
    """As `proxy_many` gives it, to the last bit."""
    total = 0.0
    for j in range(points.shape[1]):
        term = _term(tree.kind, tree.points[place, j] - points[row, j])
        total = max(total, term) if tree.kind == LARGEST else total + term
    return total


@inner_kernel
def _term(kind: int, difference: float) -> float:
    return difference * difference if kind == SQUARES else abs(difference)


@kernel
def _grow(tree: Tree, first: int, last: int, depth: int) -> None:
    """Split the nodes from `first` to `last`, and their descendants for `depth` levels."""
    points = tree.points
    while depth and first < len(tree.values):
        for node in range(first, last):
            (start, stop), middle, widest = span(tree, node), span(tree, 2 * node)[1], -1.0
            for j in range(points.shape[1]):
                low = high = points[start, j]
                for i in range(start, stop, max(1, (stop - start) // _GLIMPSE)):
                    low, high = min(low, points[i, j]), max(high, points[i, j])
                if high - low > widest:
                    tree.columns[node], widest = j, high - low
            _select(tree, int64(tree.columns[node]), start, middle, stop - 1)
            tree.values[node] = points[middle, tree.columns[node]]
        first, last, depth = 2 * first, 2 * last, depth - 1


@inner_kernel
def _select(tree: Tree, column: int, low: int, middle: int, high: int) -> None:
    """Hoare's selection: put at `middle` the point that sorting `low` to `high` would."""
    points, rows, draw = tree.points, tree.rows, 1
    while low < high:
        draw = (draw * 48271 + high) % 2147483647  # A fixed place could be made quadratic.
        pivot, i, j = points[low + draw % (high - low + 1), column], low, high
        while i <= j:
            while points[i, column] < pivot:
                i += 1
            while points[j, column] > pivot:
                j -= 1
            if i <= j:
                for c in range(points.shape[1]):
                    points[i, c], points[j, c] = points[j, c], points[i, c]
                rows[i], rows[j] = rows[j], rows[i]
                i, j = i + 1, j - 1
        low, high = (i if j < middle else low), (j if middle < i else high)
