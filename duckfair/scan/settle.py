"""What a traversal knows of each row, and the kernels that bring one tile up to date.

A row remembers its proxy against the nearest centre that it has *met*, which can only be too high.
So a row below the level in question need not meet the others yet.
"""

from typing import NamedTuple

import numpy as np

from duckfair.scan import lanes
from duckfair.scan.distance import SQUARES, Formula, proxy, proxy_boxes, proxy_many
from duckfair.scan.jit import Array, inner_kernel, int64, kernel, prefetch, reducing_kernel
from duckfair.scan.lanes import LANES
from duckfair.scan.tiles import TILE_ROWS, Tiles

_AHEAD = 6  # Rows between asking for one and reading it.
_GLANCE = 32  # Columns between two looks at whether a block's centres are all too far already.


class State(NamedTuple):
    """Numba compiles one branch for tiles with `boxes`, and one for rows, whose `boxes` is 1-D."""

    formula: Formula
    data: Array
    boxes: Array
    order: Array
    starts: Array
    nearest: Array
    met: Array
    """How many of `centres` each tile, or each row, has met."""
    bounded: Array
    """How many of them each tile's box has met."""
    highest: Array
    """For each tile, a proxy that none of its rows is above."""
    centres: Array
    centre_columns: Array
    """The centres again, column by column: all together for boxes, `LANES` at a time for rows."""

    @staticmethod
    def of(tiles: Tiles, low: int, high: int, centres: int) -> "State":
        """The tiles from `low` to `high`, with room for this many centres."""
        space, boxed, starts = tiles.space, tiles.boxed, tiles.starts[low : high + 1]
        order, width = tiles.order[starts[0] : starts[-1]], space.width
        return State(
            space.formula,
            tiles.columns if boxed else space.points,
            tiles.boxes[low:high] if boxed else np.empty(0),
            order,
            starts,
            nearest=np.empty(len(order)) if boxed else np.full(len(order), np.inf),
            met=np.zeros(high - low if boxed else len(order), np.int32),
            bounded=np.zeros(high - low, np.int32),
            highest=np.full(high - low, np.inf),
            centres=np.empty((centres, width)),
            centre_columns=np.empty((width, centres))
            if boxed
            else lanes.table(-(-centres // LANES) * width),
        )

    def buffer(self) -> Array:
        """Room for one thread's work in `settle`."""
        return np.empty((3, max(TILE_ROWS, self.centres.shape[1])))


@kernel
def spread_centres(state: State, start: int, stop: int) -> None:
    """Copy new centres to `centre_columns`. A block's unused lanes repeat its last centre."""
    centres, centre_columns, width = state.centres, state.centre_columns, state.centres.shape[1]
    for centre in range(start, stop):
        for j in range(width):
            if state.boxes.ndim == 3:
                centre_columns[j, centre] = centres[centre, j]
            else:
                for lane in range(centre % LANES, LANES):
                    centre_columns[centre // LANES * width + j, lane] = centres[centre, j]


@inner_kernel
def settle(state: State, boxes: Array, tile: int, known: int, level: float, buffer: Array) -> None:
    """Make exact, against the first `known` centres, the tile's proxies that reach `level`."""
    start, stop = state.starts[tile] - state.starts[0], state.starts[tile + 1] - state.starts[0]
    own = state.nearest[start:stop]
    if boxes.ndim == 3:
        _settle_box(state, tile, own, known, level, buffer)
        return
    due, count = buffer[0].view(np.uint64), 0
    for i in range(np.uint64(start), np.uint64(stop)):
        due[np.uint64(count)] = i  # Written always and kept sometimes, which spares a branch.
        count += state.nearest[i] >= level
    if state.formula[0] == SQUARES:
        _meet_in_blocks(state, due[:count], known, level, buffer[1])
    else:
        _meet_one_by_one(state, due[:count], known, level)
    state.highest[tile] = _highest(own)


@inner_kernel
def _settle_box(
    state: State, tile: int, own: Array, known: int, level: float, buffer: Array
) -> None:
    """All the tile's rows meet a centre together, unless it is too far from their box."""
    formula, columns, boxes, _, starts, _, met, bounded, highest, centres, centre_columns = state
    low, high, proxies = boxes[tile, 0], boxes[tile, 1], buffer[0, : len(own)]
    # The box alone often shows that the tile is below the level, and no row need be read.
    while bounded[tile] < known and highest[tile] >= level and met[tile] == 0:
        first = int64(bounded[tile])
        least, most = buffer[1, : known - first], buffer[2, : known - first]
        proxy_boxes(formula, centre_columns, centre_columns, first, low, high, least, most)
        highest[tile] = min(highest[tile], _lowest(most))
        bounded[tile] += len(most)
    while met[tile] < known and highest[tile] >= level:
        first = int64(met[tile])
        for i in range(len(own) if first == 0 else 0):
            own[i] = np.inf
        least, most = buffer[1, : known - first], buffer[2, : known - first]
        proxy_boxes(formula, centre_columns, centre_columns, first, low, high, least, most)
        ceiling = min(highest[tile], _lowest(most))
        for i in range(len(least)):
            if least[i] <= ceiling:
                proxy_many(formula, columns, starts[tile], centres, first + i, proxies)
                ceiling = min(ceiling, _lower(own, proxies))
        highest[tile] = ceiling
        met[tile] += len(least)


@inner_kernel
def _meet_one_by_one(state: State, due: Array, known: int, level: float) -> None:
    formula, points, _, order, _, nearest, met, _, _, centres, _ = state
    for turn, i in enumerate(due):
        prefetch(points[order[due[min(turn + _AHEAD, len(due) - 1)]]])
        while nearest[i] >= level and met[i] < known:
            nearest[i] = min(nearest[i], proxy(formula, points, order[i], centres, met[i]))
            met[i] += 1


@inner_kernel
def _meet_in_blocks(state: State, due: Array, known: int, level: float, point: Array) -> None:
    """Sum squares against `LANES` centres at once, in four sums that do not wait on each other."""
    _, points, _, order, _, nearest, met, _, _, _, centre_columns = state
    width = points.shape[1]
    for turn, i in enumerate(due):
        prefetch(points[order[due[min(turn + _AHEAD, len(due) - 1)]]])
        if met[i] == known:
            continue
        row, low, block = np.uint64(order[i]), nearest[i], met[i] // LANES
        for j in range(width):
            point[j] = points[row, j]
        while low >= level and block * LANES < known:
            table, j = centre_columns[block * width :], 0
            a = b = c = d = lanes.zeros()
            while j + 4 <= width:
                a = lanes.add_squares(a, table, point, j)
                b = lanes.add_squares(b, table, point, j + 1)
                c = lanes.add_squares(c, table, point, j + 2)
                d = lanes.add_squares(d, table, point, j + 3)
                j += 4
                if j % _GLANCE == 0 and lanes.least_sum(a, b, c, d) >= low:
                    j = width
            while j < width:
                a = lanes.add_squares(a, table, point, j)
                j += 1
            low, block = min(low, lanes.least_sum(a, b, c, d)), block + 1
        nearest[i], met[i] = low, min(known, block * LANES)


@reducing_kernel
def _lowest(proxies: Array) -> float:
    lowest = np.inf
    for i in range(len(proxies)):
        lowest = proxies[i] if proxies[i] < lowest else lowest
    return lowest


@reducing_kernel
def _highest(proxies: Array) -> float:
    highest = 0.0
    for i in range(len(proxies)):
        highest = proxies[i] if proxies[i] > highest else highest
    return highest


@reducing_kernel
def _lower(nearest: Array, proxies: Array) -> float:
    """Lower `nearest` to `proxies`, and return its highest entry."""
    highest = 0.0
    for i in range(len(nearest)):
        value = proxies[i] if proxies[i] < nearest[i] else nearest[i]
        nearest[i] = value
        highest = value if value > highest else highest
    return highest
