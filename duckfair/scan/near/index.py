"""The one way to ask which rows are near some points, without a rows-by-rows matrix."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from duckfair.scan import Array, cached
from duckfair.scan.distance.products import Panels
from duckfair.scan.distance.space import Space
from duckfair.scan.near.finders import (
    STRIP_ROWS,
    Nearest,
    PairBuffer,
    ProductFinder,
    TileFinder,
    link_pairs,
)
from duckfair.scan.near.tiles import Tiles
from duckfair.scan.near.tree import Tree
from duckfair.scan.runner import Runner

# With more narrow targets than this, a tree is quicker than measuring them all.
_MANY_TARGETS = 2000

# Operations between two checkpoints, were nothing skipped.
_CHECKPOINT_WORK = 1 << 30

# Fewer operations than this do not repay a second thread.
_LEAST_PIECE = 1 << 24

# Pieces of work in hand at once. It is fixed, so that threads change nothing.
_PIECES = 8

# Room for pairs beyond what one call of a kernel must have, so that the calls are few.
_SPARE_ROOM = 1 << 16

# The share of close pairs is estimated from so many rows on each side.
_SAMPLE_ROWS = 128


class Pairs(NamedTuple):
    """For each close pair: its point and its row, as int32, and their proxy."""

    points: Array
    rows: Array
    proxies: Array


class Graph(NamedTuple):
    """The rows within `limit` of row `r`, itself included, are entries `starts[r]` onwards."""

    starts: Array
    """(n + 1,)."""
    rows: Array
    proxies: Array
    """(entries,) each. A proxy is the same from both ends."""
    limit: float


class Index:
    """The rows of a space, ready to be searched any number of times.

    Every answer is exact, and the same on any number of threads. If `rough`, a wide pair's proxy
    may be up to a thousandth too low, which spares measuring it.
    """

    def __init__(self, space: Space, runner: Runner, *, rough: bool = False) -> None:
        self.space = space
        self._runner = runner
        self._rough = rough

    def nearest(self, rows: Space | None = None, runner: Runner | None = None) -> Nearest:
        """Each of `rows`' two nearest, or each own row's. O(rows x own rows) at worst.

        An index that outlives its request is given the `runner` of the later one.
        """
        space = self.space
        own = rows is None
        asked = space if rows is None else rows
        found = Nearest(len(asked))
        if not len(space):
            return found
        cost = space.values.size
        if space.estimated:
            search = partial(self._products.nearest, found, asked.stored, own)
        elif len(space) > _MANY_TARGETS and space.suits_a_tree:
            search = partial(self.tree.nearest, found, asked.stored, own)
            cost = _MANY_TARGETS * space.width
        else:
            search = partial(found.by_columns, asked.stored, space.stored, own)
        (runner or self._runner).split(search, len(asked), cost)
        return found

    def pairs(self, points: Array | None, levels: Array | float) -> Iterator[Pairs]:
        """Yield the pairs of a point and a row within the point's level, in the points' order.

        With no `points`, each row is paired with the rows before it.
        """
        space = self.space
        own = points is None
        asked = (space if points is None else space.of_points(points)).stored
        count = asked.count
        size = max(1, space.values.size)
        finder = self._products if space.estimated else self._tiles
        find = partial(finder.pairs, asked, np.full(count, levels, float), own)
        step = min(max(count / _PIECES, _LEAST_PIECE / size), _CHECKPOINT_WORK / size)
        step = int(step // STRIP_ROWS + 1) * STRIP_ROWS

        def some(start: int) -> list[Pairs]:
            parts = []
            stop = min(count, start + step)
            room = PairBuffer(finder.least_room + min(_SPARE_ROOM + len(space), count * len(space)))
            while start < stop:
                start = find(room, start, stop)
                parts.append(Pairs(*room.take()))
            return parts

        for first in range(0, count, step * _PIECES):
            starts = range(first, min(count, first + step * _PIECES), step)
            # Later rows have more before them, and the threads end together if those go first.
            for parts in reversed(self._runner.map(some, starts[::-1])):
                yield from parts

    def all_pairs(self, points: Array, level: float, most: float) -> Pairs | None:
        """The same pairs at once, or None if there are over `most`."""
        none = Pairs(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
        parts = _up_to(most, self.pairs(points, level))
        if parts is None:
            return None
        return Pairs(*map(np.concatenate, zip(none, *parts, strict=True)))

    def graph(self, limit: float, most: int) -> Graph | None:
        """The rows' own close pairs, or None if that has over `most` entries. O(n² x width)."""
        parts = _up_to(most / 2, self.pairs(None, limit))
        return None if parts is None else Graph(*link_pairs(parts, len(self.space)), limit)

    def proxies(self, points: Array) -> Array:
        """The matrix from each of `points` (down) to each of a few thousand rows (across)."""
        if self.space.estimated and self._rough:
            return self._products.proxies(self.space.of_points(points).stored)
        return self.space.proxies(points)

    @cached
    def tree(self) -> Tree:
        return Tree(self.space, self._runner)

    @cached
    def _tiles(self) -> TileFinder:
        return TileFinder(Tiles(self.space, np.zeros(len(self.space), np.int32), 1, self._runner))

    @cached
    def _products(self) -> ProductFinder:
        space = self.space
        panels = Panels(len(space), space.middle)
        self._runner.split(partial(panels.fill, space.stored), len(space), space.width)
        return ProductFinder(space.stored, panels, self._rough)


def two_nearest(space: Space, points: Array, runner: Runner) -> Nearest:
    """Each row's two nearest among `points`."""
    return Index(space.of_points(points), runner).nearest(space)


def close_share(space: Space, rows: Array, others: Array, level: float) -> float:
    """About what share of the pairs of `rows` and `others` are within the level."""
    rows, others = (each[:: len(each) // _SAMPLE_ROWS + 1] for each in (rows, others))
    return float((space[rows].proxies(space.points_at(others)) <= level).mean())


def _up_to(most: float, found: Iterator[Pairs]) -> list[Pairs] | None:
    parts = []
    for part in found:
        parts.append(part)
        most -= len(part.rows)
        if most < 0:
            return None
    return parts
