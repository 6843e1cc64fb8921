"""A grid over narrow rows, in which one row of each cell stands for the others.

That row is the one that *reaches* farthest from the grid's middle, so tails and corners are kept,
which a random sample would miss. The cells are all of one size and fitted to a sample. A row that
lies far outside them is a cell of its own, so a wild value stretches nothing.

Reach is the sum of the eighth powers of a row's place, so its largest coordinates decide. By plain
distance, every cell would give the row in its outer corner, and those form a lattice.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.grid.outermost import outermost
from duckfair.scan.runner import Runner

SAMPLE_ROWS = 20_000  # Enough to tell the cells of a hundred million rows within a small factor.

# From the middle. With more, two rows of a cell might tie as farthest.
_MOST_CELLS_A_SIDE = 4096

# A grid's density is sought from this share of the finest,
_COARSEST = 2.0**-40

# until it is known to within this factor.
_CLOSE_ENOUGH = 1.01

# The grid is this far askew and off centre, so that mirrored rows do not tie. Each column's slant
# is this times the root of a prime of its own.
_SLANT = 1e-3
_PRIMES = np.array([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37])

# With fewer cells, or fewer rows for each, a random sample of the rows does as well.
_FEWEST_CELLS = 200
_ROWS_A_CELL = 4

# With more columns than this, three cells a side may be too many, and one is no grid.
_MOST_CENTRED = 8

# A grid over rows in memory is fitted to one row for each so many cells, and at least so many rows.
_CELLS_A_DRAW = 2
_FEWEST_DRAWN = 3000

# Slots of the hash table for each cell that is expected.
_SLOTS_A_CELL = 4

# While a grid overflows that table, it is fitted again for a quarter of the cells, so many times.
_COARSENINGS = 3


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
    strides, limit = numbering(sample.shape[1])
    slants = _SLANT * np.sqrt(_PRIMES[: len(scales)])
    slanted = scales * (1 + slants)
    middle = np.median(sample, axis=0)
    places = np.ascontiguousarray(((sample - middle) * slanted).T)
    # A power of two, so exact, after which a typical row's square neither vanishes nor overflows.
    sizes = np.abs(places).max(axis=0)
    exponent = np.frexp(np.median(sizes) or sizes.max())[1]
    places = np.ldexp(places, -exponent)
    lengths = np.einsum("ji,ji->i", places, places)
    typical = np.sqrt(np.median(lengths)) or np.sqrt(lengths.max()) or 1.0
    # Start where a typical row would just be outside, so that most are still in.
    fine = np.sqrt(limit) / typical / 2
    times = rows / len(sample)

    def fits(density: float, shift: float) -> bool:
        inside = lengths * density**2 < limit
        steps = places * density
        numbers = np.einsum("j,ji->i", strides, np.floor(np.add(steps, shift, steps), steps))
        numbers = numbers[inside].astype(np.int64).view(np.uint64)
        keys = np.sort(numbers * np.uint64(0x9E3779B97F4A7C15) + labels[inside])
        counts = np.diff(np.flatnonzero(keys[1:] != keys[:-1]), prepend=-1, append=len(keys) - 1)
        return len(counts) + _unseen(counts, times) + times * (len(sample) - len(keys)) <= cells

    def finest(shift: float, low: float) -> float:
        high = fine
        while high > low * _CLOSE_ENOUGH:
            density = np.sqrt(low * high)
            low, high = (density, high) if fits(density, shift) else (low, density)
        return low

    shift = 0.5 if len(scales) <= _MOST_CENTRED else 0.0
    density = finest(shift, fine * _COARSEST)
    if not shift and fits(density, 0.5):  # As it does where the rows crowd round the middle.
        shift = 0.5
        density = finest(shift, density)
    densities = np.ldexp(slanted * density, -exponent)
    off_centre = np.divide(slants, densities, np.zeros(len(slants)), where=densities > 0)
    return Grid(middle + off_centre, densities, strides, limit, shift)


def _unseen(counts: Array, times: float) -> float:
    """How many more cells `times` as many rows would fill, given the rows in each cell so far.

    This is Chao's estimate, which is right for equal cells, raised by how unequal they are.
    """
    once, twice, thrice = (np.count_nonzero(counts == n) + 1 for n in (1, 2, 3))
    unequal = max(1.0, 3 * once * thrice / (2 * twice * twice))
    return float(min(once * once / (2 * twice) * unequal**2, once * (times - 1)))


def numbering(width: int) -> tuple[Array, float]:
    """`Grid.strides` and `limit`, which depend on the width alone."""
    side = min(_MOST_CELLS_A_SIDE, (int(2 ** (52 / width)) - 1) // 2)
    strides = np.array([float((2 * side + 1) ** j) for j in range(width)])
    return strides, float(side * side)


def cells_help(space: Space, cells: int) -> bool:
    """Whether the points are narrow coordinates, and the cells neither too few nor too empty."""
    return space.has_coordinates and _FEWEST_CELLS <= cells <= len(space) / _ROWS_A_CELL


def outermost_rows(
    space: Space, strata: Array, cells: int, runner: Runner, scores: Array | None = None
) -> Array:
    """One row of each of about `cells` cells, or none unless `cells_help`. O(rows).

    With `scores`, it is each cell's best row instead.
    """
    if not cells_help(space, cells):
        return np.empty(0, np.int64)
    wanted = np.clip(cells // _CELLS_A_DRAW, _FEWEST_DRAWN, SAMPLE_ROWS)
    limit = np.uint64(min(1 - 2**-53, wanted / len(space)) * 2.0**64)
    drawn = np.flatnonzero(space.ranks <= limit)
    sample = space.points_at(drawn)
    labels = strata[drawn].astype(np.uint64)
    slots = 1 << (_SLOTS_A_CELL * cells).bit_length()
    for coarsening in range(_COARSENINGS if len(drawn) else 0):
        grid = fit_grid(sample, labels, np.ones(space.width), len(space), cells // 4**coarsening)
        find = partial(outermost, grid, space, strata.astype(np.int32, copy=False), scores)
        rows = _outermost(find, len(space), slots, runner)
        if rows is not None:
            return rows
    return drawn[:0]


def _outermost(
    find: Callable[[Array, int], Array | None], rows: int, slots: int, runner: Runner
) -> Array | None:
    """None if the cells overflow a table of so many `slots`."""

    def among(start: int, stop: int) -> Array | None:
        return find(np.arange(start, stop), slots)

    shares = runner.split(among, rows, 1)
    parts = [share for share in shares if share is not None]
    if len(parts) < len(shares):
        return None
    return find(np.concatenate(parts), slots) if parts[1:] else parts[0]
