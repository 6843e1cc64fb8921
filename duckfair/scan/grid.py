"""A grid over narrow rows, in which one row of each cell stands for the others.

That row is the one farthest from the grid's middle, so tails and corners are kept, which a random
sample would miss. The cells are all of one size and fitted to a sample. A row that lies far outside
them is a cell of its own, so a wild value stretches nothing.
"""

from typing import NamedTuple

import numpy as np

from duckfair.scan.jit import Array, kernel
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space, scramble
from duckfair.scan.stored import read_only
from duckfair.scan.tree import Tree

SAMPLE_ROWS = 20_000  # Enough to tell the cells of a hundred million rows within a small factor.

_MOST_CELLS_A_SIDE = 4096  # From the middle. With more, two rows of a cell might tie as farthest.
_BISECTIONS = 12  # Of the cell's side, over a range of 2**40: to within 1%.
_SLANT = 1e-3  # The grid is this far askew and off centre, so that mirrored rows do not tie.
_PRIMES = np.array([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37])
_FEWEST_CELLS, _ROWS_A_CELL = 200, 4  # Otherwise a random sample of the rows does as well.
_MOST_CENTRED = 8  # Columns. With more, three cells a side are too many, and one is no grid.
_FEWEST_DRAWN = 3000  # Rows to fit a grid of few cells. Otherwise it takes two for each.
_ROOM = 4  # Slots of a hash table for each cell that is expected.


class Grid(NamedTuple):
    """A row's place is `(row - middle) * densities`. Its cell is that plus `shift`, floored."""

    middle: Array
    densities: Array
    """(width,) cells for each unit of a column."""
    strides: Array
    """(width,) a cell's number is its coordinates times these: a whole number in a double."""
    limit: float
    """A row whose place has this squared length, or more, is outside."""
    shift: float
    """0.5 puts the middle inside a cell, so that some outermost rows lie near it; 0, on a wall."""


def fit_grid(sample: Array, labels: Array, scales: Array, rows: int, cells: int) -> Grid:
    """The finest grid in which `rows` rows like `sample` fill about `cells` cells.

    Rows with different `labels` never share a cell. A unit of column j counts `scales[j]`.
    """
    strides, limit, shift = numbering(sample.shape[1])
    slants = _SLANT * np.sqrt(_PRIMES[: len(scales)])
    middle, slanted = np.median(sample, axis=0), scales * (1 + slants)
    places = (sample - middle) * slanted
    lengths = np.einsum("ij,ij->i", places, places)
    typical = np.sqrt(np.median(lengths)) or np.sqrt(lengths.max()) or 1.0
    # Start where a typical row would just be outside, so that most are still in.
    fine = np.sqrt(limit) / typical / 2
    low, high = fine * 2.0**-40, fine

    def filled(density: float) -> float:
        inside = lengths * density**2 < limit
        numbers = np.floor(places[inside] * density + shift) @ strides
        numbers = numbers.astype(np.int64).view(np.uint64)
        keys = np.sort(numbers * np.uint64(0x9E3779B97F4A7C15) + labels[inside])
        counts = np.diff(np.flatnonzero(np.diff(keys)), prepend=-1, append=len(keys) - 1)
        times = rows / len(sample)
        return len(counts) + _unseen(counts, times) + times * int(np.count_nonzero(~inside))

    for _ in range(_BISECTIONS):
        density = np.sqrt(low * high)
        low, high = (density, high) if filled(density) <= cells else (low, density)
    densities = slanted * low
    off_centre = np.divide(slants, densities, np.zeros(len(slants)), where=densities > 0)
    return Grid(middle + off_centre, densities, strides, limit, shift)


def _unseen(counts: Array, times: float) -> float:
    """How many more cells `times` as many rows would fill, given the rows in each cell so far.

    This is Chao's estimate, which is right for equal cells, raised by how unequal they are.
    """
    once, twice, thrice = (np.count_nonzero(counts == n) + 1 for n in (1, 2, 3))
    unequal = max(1.0, 3 * once * thrice / (2 * twice * twice))
    return float(min(once * once / (2 * twice) * unequal**2, once * (times - 1)))


def numbering(width: int) -> tuple[Array, float, float]:
    """`Grid.strides`, `limit` and `shift`, which depend on the width alone."""
    side = min(_MOST_CELLS_A_SIDE, (int(2 ** (52 / width)) - 1) // 2)
    strides = np.array([float((2 * side + 1) ** j) for j in range(width)])
    return strides, float(side * side), 0.5 if width <= _MOST_CENTRED else 0.0


def cells_help(space: Space, cells: int) -> bool:
    """Whether the points are narrow coordinates, and the cells neither too few nor too empty."""
    return Tree.suits(space) and _FEWEST_CELLS <= cells <= len(space) / _ROWS_A_CELL


def outermost_rows(space: Space, strata: Array, cells: int, runner: Runner) -> Array:
    """One row of each of about `cells` cells. O(rows).

    Returns no rows unless `cells_help`, nor if the cells turn out to be far too many.
    """
    if not cells_help(space, cells):
        return np.empty(0, np.int64)
    wanted = np.clip(2 * cells, _FEWEST_DRAWN, SAMPLE_ROWS)
    limit = np.uint64(min(1 - 2**-53, wanted / len(space)) * 2.0**64)
    drawn = np.flatnonzero(space.ranks <= limit)
    if not len(drawn):
        return drawn
    labels = strata[drawn].astype(np.uint64)
    grid = fit_grid(space.points_at(drawn), labels, np.ones(space.width), len(space), cells)
    points, strata = read_only(space.points), strata.astype(np.int32, copy=False)

    def outermost(rows: Array | None, start: int, stop: int) -> Array | None:
        table = np.zeros((1 << (_ROOM * cells).bit_length(), 4))
        chosen = np.empty(0, np.int64) if rows is None else rows
        if not _keep_outermost(grid, points, strata, space.ranks, chosen, start, stop, table):
            return None
        return table[table[:, 3] > 0, 3].astype(np.int64) - 1

    shares = runner.split(lambda start, stop: outermost(None, start, stop), len(space), 1)
    parts = [share for share in shares if share is not None]
    if len(parts) < len(shares):
        return drawn[:0]
    rows = np.concatenate(parts)
    return drawn[:0] if (found := outermost(rows, 0, len(rows))) is None else found


@kernel
def _keep_outermost(
    grid: Grid, points: Array, strata: Array, ranks: Array, rows: Array, start: int, stop: int,
    table: Array,
) -> bool:  # fmt: skip
    """Take `rows[start:stop]`, or those numbers if there are no `rows`. Say if there was room.

    A slot of the hash `table` has a cell's number and stratum, and its row's length and number + 1.
    """
    room, mask = len(table) * 3 // 4, np.uint64(len(table) - 1)
    for turn in range(start, stop):
        row = np.uint64(rows[turn] if len(rows) else turn)
        length = number = 0.0
        for j in range(points.shape[1]):
            place = (points[row, j] - grid.middle[j]) * grid.densities[j]
            length += place * place
            number += np.floor(place + grid.shift) * grid.strides[j]
        if not length < grid.limit:
            number = np.float64(ranks[row] >> np.uint64(13)) + 0.5
        slot = scramble(np.float64(number).view(np.uint64) + np.uint64(strata[row])) & mask
        while table[slot, 3] and (table[slot, 0] != number or table[slot, 1] != strata[row]):
            slot = (slot + np.uint64(1)) & mask
        if not table[slot, 3]:
            room -= 1
            if not room:
                return False
        elif length < table[slot, 2] or (
            length == table[slot, 2] and ranks[row] >= ranks[np.uint64(table[slot, 3] - 1)]
        ):
            continue
        table[slot, 0], table[slot, 1], table[slot, 2], table[slot, 3] = (
            number,
            strata[row],
            length,
            row + 1,
        )
    return True
