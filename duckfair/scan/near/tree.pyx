"""A k-d tree, for questions about each of very many narrow rows.

Tiles serve a few thousand questions. With a million, looking at every tile's box is too slow.
"""

from functools import partial

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t, uint8_t

from duckfair.scan.distance.points cimport Points
from duckfair.scan.loops.dispatch cimport GOWER, LARGEST, MOST_NARROW, SQUARES
from duckfair.scan.near.finders cimport Nearest, offer


cdef enum:
    LEAF_ROWS = 16  # At most. A leaf's rows then lie in a few cache lines.
    SHARED_LEVELS = 3  # Below these, each subtree is built by one thread.
    SAMPLE_ROWS = 32  # Rows from which a node's widest column is judged.
    DEEPEST = 64  # More levels than any tree has.


@cython.final
cdef class Tree:
    """The rows of a space that `suits_a_tree`. Takes O(n log n).

    Node 1 is the root, and node `i` gives half of its rows each to `2i` and `2i + 1`.

    points           (n, width) in the leaves' order
    rows             (n,) each point's row in the space
    columns, values  (leaves,) no point on a node's left is above its value, nor on its right below
    """

    def __init__(self, space, runner):
        self.kind = space.metric.kind
        self.costs = space.costs
        self.leaves = 1 << (max(0, len(space) - 1) // LEAF_ROWS).bit_length()
        self.points = np.array(space.points_at(slice(None)))
        self.row_at = self.rows = np.arange(len(space))
        self.columns = np.zeros(self.leaves, np.int8)
        self.values = np.zeros(self.leaves)
        for level in range(SHARED_LEVELS + 1):
            grow = partial(self._grow, 1 << level, 1 if level < SHARED_LEVELS else DEEPEST)
            runner.split(grow, 1 << level, space.values.size >> level)

    def nearest(self, Nearest found, Points rows, bint own, Py_ssize_t start, Py_ssize_t stop):
        """As `Nearest.by_columns`. The tree's own rows are taken in its order, for the cache."""
        cdef double[MOST_NARROW] room
        cdef Py_ssize_t i
        with nogil:
            for i in range(start, stop):
                if own:
                    _search(self, &self.points[i, 0], i, found, self.row_at[i])
                else:
                    _search(self, rows.at(i, room), -1, found, i)

    def nth_nearest(self, double[::1] found, Py_ssize_t nth, Py_ssize_t start, Py_ssize_t stop):
        """Write to `found`, which is (n,), some rows' proxies to their `nth` nearest other row.

        Those are the rows at the places from `start` to `stop` in the tree's order.
        """
        cdef double[::1] least = np.empty(nth + 1)  # A row is its own nearest.
        cdef Py_ssize_t place
        with nogil:
            for place in range(start, stop):
                _search_several(self, &self.points[place, 0], &least[0], nth)
                found[self.row_at[place]] = least[nth]

    cdef Py_ssize_t cover(self, Py_ssize_t place, double level, uint8_t* free) noexcept nogil:
        """Count the places within `level` of one, and clear them in `free`.

        If that is NULL, it stops once it has counted two.
        """
        cdef int64_t[DEEPEST] later
        cdef const double* point = &self.points[place, 0]
        cdef Py_ssize_t pending = 1, count = 0, node, start, stop, other
        cdef double gap
        cdef bint near
        later[0] = 1
        while pending and (free != NULL or count < 2):
            pending -= 1
            node = later[pending]
            while node < self.leaves:
                node, gap = _descend(self, node, point)
                later[pending] = node ^ 1
                pending += gap <= level
            start, stop = _places(self, node)
            for other in range(start, stop):
                near = _proxy(self, other, point) <= level
                count += near
                if free != NULL:
                    free[other] &= not near
        return count

    def _grow(self, Py_ssize_t level_start, Py_ssize_t depth, Py_ssize_t start, Py_ssize_t stop):
        """Split some nodes of one level, and their descendants for `depth` levels."""
        cdef Py_ssize_t first = level_start + start, last = level_start + stop, node
        with nogil:
            while depth and first < self.leaves:
                for node in range(first, last):
                    _split(self, node)
                first, last = 2 * first, 2 * last
                depth -= 1


cdef void _search(
    Tree tree, const double* point, Py_ssize_t own_place, Nearest found, Py_ssize_t row
) noexcept nogil:
    cdef int64_t[DEEPEST] later  # The subtrees put off, and how near each could be.
    cdef double[DEEPEST] gaps
    cdef Py_ssize_t pending = 1, node, start, stop, place
    cdef double proxy
    later[0] = 1
    gaps[0] = 0
    # Among its own rows a tie's winner does not matter, so two copies end the search.
    while pending and not (own_place >= 0 and found.next_lowest[row] == 0):
        pending -= 1
        node = later[pending]
        if gaps[pending] > found.next_lowest[row]:
            continue
        while node < tree.leaves:
            node, gaps[pending] = _descend(tree, node, point)
            later[pending] = node ^ 1
            pending += 1
        start, stop = _places(tree, node)
        for place in range(start, stop):
            proxy = _proxy(tree, place, point)
            if proxy <= found.next_lowest[row] and place != own_place:
                offer(found, row, proxy, tree.row_at[place])


cdef void _search_several(
    Tree tree, const double* point, double* least, Py_ssize_t last
) noexcept nogil:
    """Fill `least[0]` to `least[last]` with the point's lowest proxies, in ascending order."""
    cdef int64_t[DEEPEST] later  # The subtrees put off, and how near each could be.
    cdef double[DEEPEST] gaps
    cdef Py_ssize_t pending = 1, node, start, stop, place, i
    cdef double proxy
    for i in range(last + 1):
        least[i] = INFINITY
    later[0] = 1
    gaps[0] = 0
    while pending:
        pending -= 1
        node = later[pending]
        if gaps[pending] >= least[last]:
            continue
        while node < tree.leaves:
            node, gaps[pending] = _descend(tree, node, point)
            later[pending] = node ^ 1
            pending += 1
        start, stop = _places(tree, node)
        for place in range(start, stop):
            proxy = _proxy(tree, place, point)
            if proxy < least[last]:
                # An insertion with no branch, since each branch would be a coin toss.
                for i in range(last, 0, -1):
                    least[i] = max(least[i - 1], min(least[i], proxy))
                least[0] = min(least[0], proxy)


cdef inline (Py_ssize_t, Py_ssize_t) _places(Tree tree, Py_ssize_t node) noexcept nogil:
    """Where a node's points begin and end."""
    cdef Py_ssize_t first = tree.leaves, count = tree.row_at.shape[0]
    while first > node:
        first >>= 1
    return count * (node - first) // first, count * (node - first + 1) // first


cdef inline (Py_ssize_t, double) _descend(
    Tree tree, Py_ssize_t node, const double* point
) noexcept nogil:
    """The child on the point's side, and a proxy that no row of the other is nearer than."""
    cdef double gap = point[tree.columns[node]] - tree.values[node]
    return 2 * node + (gap >= 0), _term(tree, tree.columns[node], gap)


cdef inline double _term(Tree tree, Py_ssize_t column, double gap) noexcept nogil:
    """What a gap in one column adds to a proxy."""
    if tree.kind == SQUARES:
        return gap * gap
    return tree.costs[column] * min(fabs(gap), 1) if tree.kind == GOWER else fabs(gap)


cdef inline double _proxy(Tree tree, Py_ssize_t place, const double* point) noexcept nogil:
    """As `Points.proxy` gives it, to the last bit. Calling that would cost half of a search."""
    cdef double total = 0, term
    cdef Py_ssize_t j
    for j in range(tree.points.shape[1]):
        term = _term(tree, j, tree.points[place, j] - point[j])
        total = max(total, term) if tree.kind == LARGEST else total + term
    return total


cdef void _split(Tree tree, Py_ssize_t node) noexcept nogil:
    """Halve a node's points at the median of their widest column."""
    cdef Py_ssize_t start, stop, middle = _places(tree, 2 * node)[1], j, i
    cdef double widest = -1, low, high
    start, stop = _places(tree, node)
    for j in range(tree.points.shape[1]):
        low = high = tree.points[start, j]
        i = start
        while i < stop:
            low, high = min(low, tree.points[i, j]), max(high, tree.points[i, j])
            i += max(1, (stop - start) // SAMPLE_ROWS)
        if _term(tree, j, high - low) > widest:
            tree.columns[node] = j
            widest = _term(tree, j, high - low)
    _select(tree, tree.columns[node], start, middle, stop - 1)
    tree.values[node] = tree.points[middle, tree.columns[node]]


cdef void _select(
    Tree tree, Py_ssize_t column, Py_ssize_t low, Py_ssize_t middle, Py_ssize_t high
) noexcept nogil:
    """Hoare's selection: put at `middle` the point that sorting `low` to `high` would."""
    cdef int64_t draw = 1
    cdef Py_ssize_t i, j, c
    cdef double pivot
    while low < high:
        draw = (draw * 48271 + high) % 2147483647  # A fixed place could be made quadratic.
        pivot = tree.points[low + draw % (high - low + 1), column]
        i, j = low, high
        while i <= j:
            while tree.points[i, column] < pivot:
                i += 1
            while tree.points[j, column] > pivot:
                j -= 1
            if i <= j:
                for c in range(tree.points.shape[1]):
                    tree.points[i, c], tree.points[j, c] = tree.points[j, c], tree.points[i, c]
                tree.row_at[i], tree.row_at[j] = tree.row_at[j], tree.row_at[i]
                i, j = i + 1, j - 1
        if j < middle:
            low = i
        if middle < i:
            high = j
