"""Rows sorted by stratum and cut into tiles, the unit of work that GMM can skip.

With few columns, a tile holds rows that lie close together, copied column by column, and has a
bounding box. With many, boxes exclude nothing, so the rows stay where they are.
"""

from dataclasses import dataclass

import numpy as np

from duckfair.scan.distance import GOWER
from duckfair.scan.instructions import greater, lesser, prefetch
from duckfair.scan.jit import Array, kernel
from duckfair.scan.runner import Runner
from duckfair.scan.space import MOST_NARROW, Space
from duckfair.scan.stored import read_only

TILE_ROWS = 256  # Smaller tiles skip more rows, and lose as much on their boxes.
_AHEAD = 64  # Rows between asking for one and reading it.
_FEW = 4 * TILE_ROWS  # Up to this many rows, skipping tiles saves less than the curve costs.
_RUN = 64  # Rows whose numbers go through the vector units as one list.
_LEVELS = 1024  # Steps of the grid along one column.


@dataclass(frozen=True)
class Tiles:
    """Tile `t` holds the rows `order[starts[t]:starts[t + 1]]`, all of one stratum."""

    space: Space
    order: Array
    """(n,)."""
    starts: Array
    """(tiles + 1,)."""
    first_tile: Array
    """Where each stratum's tiles begin, and where the last one's end."""
    leaders: Array
    """Each stratum's row of lowest rank, or -1."""
    columns: Array
    """(width, n) the points in `order`; empty without boxes."""
    boxes: Array
    """(tiles, 2, width) the lowest and the highest value of each column."""

    @property
    def boxed(self) -> bool:
        return len(self.boxes) > 0

    def rows(self, stratum: int) -> Array:
        start, stop = self.starts[self.first_tile[stratum : stratum + 2]]
        return self.order[start:stop]


def cut_tiles(space: Space, strata: Array, count: int, runner: Runner) -> Tiles:
    """Sort the rows by stratum (numbered below `count`) and along a Z-order curve. O(rows)."""
    values = read_only(space.values)
    rows, width = values.shape
    boxed = 0 < width <= MOST_NARROW and space.metric.kind <= GOWER
    bits = min(16, (rows // max(1, count * 32)).bit_length()) if boxed and rows > _FEW else 0
    strata = strata.astype(np.int32, copy=False)
    cells, order = strata << bits, np.empty(rows, np.int32 if rows < 2**31 else np.int64)
    if bits:
        grid = _grid(space, bits)
        runner.split(
            lambda a, b: _add_cells(
                values[a:b].ravel(), *grid, cells[a:b], np.empty(_RUN * width, np.int32)
            ),
            rows,
            width,
        )

    def tally(start: int, stop: int) -> tuple[int, int, Array]:
        counts = np.zeros(count << bits, order.dtype)
        _tally(cells[start:stop], counts)
        return start, stop, counts

    # A counting sort in which each thread has its own place within every cell, so it is stable.
    shares = runner.split(tally, rows, 2)
    tallies = np.array([share[2] for share in shares])
    edges = np.concatenate([[0], tallies.sum(axis=0).cumsum()])
    places = (edges[:-1] + tallies.cumsum(axis=0) - tallies).astype(order.dtype)
    runner.map(lambda i: _place(cells, *shares[i][:2], places[i], order), range(len(shares)))

    starts = np.empty(len(edges) + rows // TILE_ROWS, np.int64)
    starts = starts[: _cut(edges, 1 << bits, starts)]
    first_tile = np.searchsorted(starts, edges[:: 1 << bits])
    columns = np.empty((width, rows if boxed else 0), space.values.dtype)
    boxes = np.empty((len(starts) - 1 if boxed else 0, 2, width))
    if boxed:
        runner.split(
            lambda a, b: _fill(values, order, starts[a : b + 1], columns, boxes[a:b]),
            len(boxes),
            TILE_ROWS * width,
        )
    leaders = np.full(count, -1)
    _find_leaders(strata, space.ranks, np.zeros(count, np.uint64), leaders)
    return Tiles(space, order, starts, first_tile, leaders, columns, boxes)


def _grid(space: Space, bits: int) -> tuple[Array, Array, Array]:
    """Share `bits` among the columns, always halving the side of a cell that matters most."""
    points = space.values
    glimpse = np.sort(points[:: max(1, len(points) // 2048)].astype(np.float64), axis=0)
    trim = len(glimpse) // 500  # An outlier must not squeeze all other rows into one cell.
    low = glimpse[trim]
    side = glimpse[-1 - trim] - low
    stretch = _LEVELS / np.where(side > 1e-300, side, np.inf)
    codes = np.zeros((len(low), _LEVELS), np.int32)
    halves = np.full(len(low), _LEVELS)
    whole = (glimpse == np.floor(glimpse)).all(axis=0)
    for bit in reversed(range(bits)):
        sides = side * halves / _LEVELS
        if space.metric.kind == GOWER:
            sides = _gower_gains(sides, whole) * space.costs * (halves > 1)
        j = np.argmax(sides)
        halves[j] //= 2
        codes[j] |= ((np.arange(_LEVELS) & halves[j]) > 0) << bit
    return np.tile(low, _RUN), np.tile(stretch, _RUN), codes


def _gower_gains(sides: Array, whole: Array) -> Array:
    """What a halving takes off a cell's diameter. Labels gain only once a cell holds just one."""
    halvings = np.floor(np.log2(np.maximum(sides, 1))) + 1
    return np.where(whole, (sides >= 1) / halvings, np.minimum(sides, 1) / 2)


@kernel
def _add_cells(
    numbers: Array, low: Array, stretch: Array, codes: Array, cells: Array, levels: Array
) -> None:
    """`low`, `stretch` and the room `levels` have an entry for each number of a run of rows."""
    width = len(codes)
    for first in range(0, len(cells), len(levels) // width):
        rows, values = min(len(levels) // width, len(cells) - first), numbers[first * width :]
        for i in range(rows * width):
            level = (values[i] - low[i]) * stretch[i]
            levels[i] = np.int32(lesser(greater(level, 0.0), _LEVELS - 1.0))
        for j in range(width):
            for row in range(rows):
                cells[first + row] |= codes[j, levels[row * width + j]]


@kernel
def _tally(cells: Array, counts: Array) -> None:
    for cell in cells:
        counts[cell] += 1


@kernel
def _place(cells: Array, start: int, stop: int, places: Array, order: Array) -> None:
    for row in range(start, stop):
        ahead = places[cells[min(row + _AHEAD, stop - 1)]]
        prefetch(order[ahead : ahead + 1])
        cell = cells[row]
        order[places[cell]] = row
        places[cell] += 1


@kernel
def _find_leaders(strata: Array, ranks: Array, lowest: Array, leaders: Array) -> None:
    for row in range(len(strata)):
        stratum = strata[row]
        if ranks[row] < lowest[stratum] or leaders[stratum] < 0:
            lowest[stratum], leaders[stratum] = ranks[row], row


@kernel
def _cut(edges: Array, cells_per_stratum: int, starts: Array) -> int:
    """Make each tile the largest whole block of the curve that fits, which keeps its box small."""
    cell = tiles = 0
    while cell < len(edges) - 1:
        span = 1
        while (
            span < cells_per_stratum
            and cell % (2 * span) == 0
            and edges[cell + 2 * span] - edges[cell] <= TILE_ROWS
        ):
            span *= 2
        for start in range(edges[cell], edges[cell + span], TILE_ROWS):
            starts[tiles] = start
            tiles += 1
        cell += span
    starts[tiles] = edges[-1]
    return tiles + 1


@kernel
def _fill(points: Array, order: Array, starts: Array, columns: Array, boxes: Array) -> None:
    for tile in range(len(boxes)):
        start, stop = starts[tile], starts[tile + 1]
        for place in range(start, stop):
            prefetch(points[order[min(place + _AHEAD, len(order) - 1)]])
            row = order[place]
            for j in range(points.shape[1]):
                columns[j, place] = points[row, j]
        for j in range(points.shape[1]):
            low = high = columns[j, start]
            for place in range(start, stop):
                low, high = lesser(low, columns[j, place]), greater(high, columns[j, place])
            boxes[tile, 0, j], boxes[tile, 1, j] = low, high
