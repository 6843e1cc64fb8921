"""Rows sorted by stratum and cut into tiles, the unit of work that a scan can skip.

With few columns, a tile holds rows that lie close together along a Z-order curve, copied column by
column, and has a bounding box. With many, boxes exclude nothing, so the rows stay where they are.
"""

import numpy as np

from duckfair.scan.near.curve import fit_curve

cimport cython
from cython cimport floating
from libc.stdint cimport int32_t, int64_t, uint64_t

from duckfair.scan.distance.points cimport Columns, Points
from duckfair.scan.kernel cimport pieces, prefetch
from duckfair.scan.loops.dispatch cimport GOWER, MOST_NARROW, loops


cdef enum:
    AHEAD = 64  # Rows between asking the cache for one and reading it.
    FEW = 4 * TILE_ROWS  # Up to this many rows, skipping tiles saves less than the curve costs.
    CURVE_ROWS = 256  # Placed on the curve at a time, column by column.
    ROWS_A_CELL = 32  # Of the curve, from which tiles are put together.
    MOST_BITS = 16  # Of a cell's number within its stratum, so that the counts stay in the cache.


@cython.final
cdef class Tiles:
    """The rows of a space, whose `strata` are numbered below `count`. Takes O(rows).

    order          (n,) tile `t` holds the rows `order[starts[t]:starts[t + 1]]`, of one stratum
    first_tile     (count + 1,) stratum `s` has the tiles from `first_tile[s]` to the next
    leaders        (count,) each stratum's row of lowest rank, or -1
    boxes          (tiles, 2, width) if `boxed`: each column's lowest and highest value
    columns        if `boxed`, the points in `order`; or `single_columns`, if they are singles
    """

    def __init__(self, space, strata, Py_ssize_t count, runner):
        self.space = space
        self.points = space.stored
        cdef Py_ssize_t rows = self.points.count, width = self.points.width
        self.boxed = 0 < width <= MOST_NARROW and self.points.formula.kind <= GOWER
        bits = 0
        if self.boxed and rows > FEW:
            bits = min(MOST_BITS, int(rows // max(1, count * ROWS_A_CELL)).bit_length())
        strata = np.ascontiguousarray(strata, np.int32)
        cells = strata << bits if bits else strata
        if bits:
            runner.split(_Curve(self.points, cells, *fit_curve(space, bits)).add_cells, rows, width)
        _cut(self, _sort(self, cells, count << bits, runner), 1 << bits)
        _find_leaders(self, strata, space.ranks)
        if self.boxed:
            if self.points.single:
                self.single_columns = np.empty((width, rows), np.float32)
            else:
                self.columns = Columns(self.points, rows)
            self.boxes = np.empty((self.starts.shape[0] - 1, 2, width))
            runner.split(self._fill, self.boxes.shape[0], TILE_ROWS * width)

    @property
    def sizes(self):
        """The number of rows in each stratum."""
        cdef int64_t[::1] sizes = np.empty(self.leaders.shape[0], np.int64)
        cdef Py_ssize_t s
        for s in range(sizes.shape[0]):
            sizes[s] = self.starts[self.first_tile[s + 1]] - self.starts[self.first_tile[s]]
        return sizes.base

    def rows(self, Py_ssize_t stratum):
        cdef Py_ssize_t start = self.starts[self.first_tile[stratum]]
        return self.order.base[start : self.starts[self.first_tile[stratum + 1]]]

    def _fill(self, Py_ssize_t first, Py_ssize_t last):
        if self.points.single:
            _copy_rows(self, self.points.singles, self.single_columns, first, last)
        else:
            _copy_rows(self, self.points.doubles, self.columns.values, first, last)


cdef _copy_rows(
    Tiles tiles,
    const floating[:, ::1] values,
    floating[:, ::1] columns,
    Py_ssize_t first,
    Py_ssize_t last,
):
    """Copy the rows of some tiles into `columns`, and find their boxes."""
    cdef double[TILE_ROWS] column
    cdef Py_ssize_t width = values.shape[1], end = values.shape[0] - 1, tile, start, size, place, j
    cdef const floating* point
    with nogil:
        for tile in range(first, last):
            start = tiles.starts[tile]
            size = tiles.starts[tile + 1] - start
            for place in range(start, start + size):
                point = &values[tiles.order[min(place + AHEAD, end)], 0]
                prefetch(point, 0, 2)
                prefetch(point + width - 1, 0, 2)
                point = &values[tiles.order[place], 0]
                for j in range(width):
                    columns[j, place] = point[j]
            for j in range(width):
                for place in range(size):
                    column[place] = columns[j, start + place]
                tiles.boxes[tile, 0, j] = loops.lowest(column, size)
                tiles.boxes[tile, 1, j] = loops.highest(column, size)


@cython.final
cdef class _Curve:
    """Adds to each row's cell its place along the curve; see `fit_curve` for the arrays."""

    cdef Points points
    cdef int32_t[::1] cells
    cdef const double[::1] low, stretch
    cdef const int32_t[:, ::1] codes

    def __init__(self, points, cells, low, stretch, codes):
        self.points = points
        self.cells = cells
        self.low, self.stretch, self.codes = low, stretch, codes

    def add_cells(self, Py_ssize_t start, Py_ssize_t stop):
        if self.points.single:
            _add_cells(self, self.points.singles, start, stop)
        else:
            _add_cells(self, self.points.doubles, start, stop)


cdef _add_cells(_Curve curve, const floating[:, ::1] values, Py_ssize_t start, Py_ssize_t stop):
    cdef const double[::1] low = curve.low, stretch = curve.stretch
    cdef const int32_t[:, ::1] codes = curve.codes
    cdef int32_t[::1] cells = curve.cells
    cdef int32_t[CURVE_ROWS] steps
    cdef double last = codes.shape[1] - 1, step
    cdef Py_ssize_t piece, first, count, j, i
    with nogil:
        for piece in range(pieces(stop - start, CURVE_ROWS)):
            first = start + piece * CURVE_ROWS
            count = min(CURVE_ROWS, stop - first)
            for j in range(values.shape[1]):
                for i in range(count):
                    step = (values[first + i, j] - low[j]) * stretch[j]
                    step = step if step > 0 else 0
                    steps[i] = <int32_t>(step if step < last else last)
                for i in range(count):
                    cells[first + i] |= codes[j, steps[i]]


cdef int64_t[::1] _sort(Tiles tiles, const int32_t[::1] cells, Py_ssize_t count, runner):
    """Put the rows in the order of their cells. Return where each cell begins, and the last ends.

    It is a counting sort in which each thread has its own place within every cell, so it is stable.
    """
    shares = runner.split(lambda start, stop: (start, stop), cells.shape[0], 2)
    cdef int64_t[:, ::1] places = np.zeros((len(shares), count), np.int64)
    cdef int64_t[::1] edges = np.empty(count + 1, np.int64)
    cdef int64_t[::1] order = np.empty(cells.shape[0], np.int64)
    runner.map(lambda i: _count(cells, shares[i], places[<Py_ssize_t>i]), range(len(shares)))
    cdef Py_ssize_t total = 0, cell, share
    for cell in range(count):
        edges[cell] = total
        for share in range(places.shape[0]):
            places[share, cell], total = total, total + places[share, cell]
    edges[count] = total
    runner.map(lambda i: _place(cells, shares[i], places[<Py_ssize_t>i], order), range(len(shares)))
    tiles.order = order
    return edges


cdef _count(const int32_t[::1] cells, (Py_ssize_t, Py_ssize_t) share, int64_t[::1] counts):
    cdef Py_ssize_t row
    with nogil:
        for row in range(share[0], share[1]):
            counts[cells[row]] += 1


cdef _place(
    const int32_t[::1] cells,
    (Py_ssize_t, Py_ssize_t) share,
    int64_t[::1] places,
    int64_t[::1] order,
):
    cdef Py_ssize_t row
    with nogil:
        for row in range(share[0], share[1]):
            prefetch(&order[places[cells[min(row + AHEAD, share[1] - 1)]]], 0, 2)
            order[places[cells[row]]] = row
            places[cells[row]] += 1


cdef _cut(Tiles tiles, const int64_t[::1] edges, Py_ssize_t cells_a_stratum):
    """Make each tile the largest whole block of the curve that fits, which keeps its box small."""
    cdef Py_ssize_t cells = edges.shape[0] - 1, cell = 0, count = 0, block, piece
    cdef int64_t[::1] starts = np.empty(cells + 1 + edges[cells] // TILE_ROWS, np.int64)
    tiles.first_tile = np.empty(cells // cells_a_stratum + 1, np.int64)
    while cell < cells:
        if cell % cells_a_stratum == 0:
            tiles.first_tile[cell // cells_a_stratum] = count
        block = 1
        while block < cells_a_stratum and cell % (2 * block) == 0:
            if edges[cell + 2 * block] - edges[cell] > TILE_ROWS:
                break
            block *= 2
        for piece in range(pieces(edges[cell + block] - edges[cell], TILE_ROWS)):
            starts[count] = edges[cell] + piece * TILE_ROWS
            count += 1
        cell += block
    starts[count] = edges[cells]
    tiles.first_tile[cells // cells_a_stratum] = count
    tiles.starts = starts[: count + 1]


cdef _find_leaders(Tiles tiles, const int32_t[::1] strata, const uint64_t[::1] ranks):
    cdef Py_ssize_t count = tiles.first_tile.shape[0] - 1, row
    cdef int64_t[::1] rows = np.full(count, -1, np.int64)
    cdef uint64_t[::1] lowest = np.empty(count, np.uint64)
    with nogil:
        for row in range(strata.shape[0]):
            if rows[strata[row]] < 0 or ranks[row] < lowest[strata[row]]:
                rows[strata[row]] = row
                lowest[strata[row]] = ranks[row]
    tiles.leaders = rows
