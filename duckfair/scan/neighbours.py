"""Which rows lie within a level of a point, without a rows-by-rows matrix."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from duckfair.scan.distance import Formula, proxy, proxy_boxes, proxy_many
from duckfair.scan.instructions import trailing_zeros
from duckfair.scan.jit import Array, inner_kernel, int64, kernel
from duckfair.scan.products import STRIP, Panels, Strip, estimate, next_within, rounding
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space
from duckfair.scan.stored import Stored, load, read_only
from duckfair.scan.tiles import Tiles, cut_tiles

_STEP = 1 << 30  # Operations between two checkpoints, were nothing skipped.
_SMALL = 1 << 24  # Operations that do not repay a second thread.
_SHARES = 8  # Pieces of work in hand at once. It is fixed, so that threads change nothing.
_SPARE = 1 << 16  # Room for pairs beyond what one call must have, so that calls are few.
_ROUGH = 1e-3  # A search gains nothing from telling closer proxies apart.


class Pairs(NamedTuple):
    points: Array
    rows: Array
    proxies: Array


Finder = Callable[[int, int, Pairs], tuple[int, int]]
"""Fills `Pairs` for the points from a start, up to a stop or its room. Says where, and how many."""


class Index(NamedTuple):
    """Tiles as `find_within` reads them. It speaks of rows by their place in `Tiles.order`."""

    formula: Formula
    columns: Array
    """(width, n)."""
    starts: Array
    corners: Array
    """(2, width, tiles) the boxes' lowest and highest corners; empty without boxes."""
    bounds: Array
    """(2, tiles) room for a point's least and greatest proxy against each box."""

    @staticmethod
    def of(tiles: Tiles, *, measuring: bool = True) -> "Index":
        """Unless it is for `measuring`, wide rows are not copied into it."""
        columns = tiles.columns.astype(np.float64, copy=False)
        if measuring and not tiles.boxed:
            columns = tiles.space[tiles.order].columns
        corners = tiles.boxes.transpose(1, 2, 0).copy()
        bounds = np.zeros((2, len(tiles.starts) - 1))
        return Index(tiles.space.formula, columns, tiles.starts, corners, bounds)


@inner_kernel
def find_within(
    index: Index, points: Array, row: int, level: float, places: Array, proxies: Array
) -> tuple[int, int]:
    """Write the rows within `level` of `points[row]`, and their proxies.

    `places` and `proxies` need room for every row. Returns how many were found, and looked at.
    """
    found = looked = 0
    corners, point, least, most = index.corners, points[row], index.bounds[0], index.bounds[1]
    if corners.size:
        proxy_boxes(index.formula, corners[0], corners[1], int64(0), point, point, least, most)
    for tile in range(len(least)):
        if least[tile] > level:
            continue
        start = index.starts[tile]
        strip = proxies[found : found + index.starts[tile + 1] - start]
        proxy_many(index.formula, index.columns, start, points, row, strip)
        for first in range(0, len(strip), 64):
            within = np.uint64(0)  # A bit for each row, since a branch would be mispredicted.
            for i in range(min(64, len(strip) - first)):
                within |= np.uint64(strip[first + i] <= level) << np.uint64(i)
            while within:
                i = first + int64(trailing_zeros(within))
                places[found], proxies[found] = start + i, strip[i]
                within &= within - np.uint64(1)
                found += 1
        looked += len(strip)
    return found, looked


def pairs_within(
    space: Space, points: Array | None, levels: Array, runner: Runner, *, rough: bool = False
) -> Iterator[Pairs]:
    """Yield (point, row, proxy) arrays for the pairs within the point's level, in points' order.

    With no `points`, each row is paired with the rows before it. If `rough`, a wide pair's proxy
    may be its estimate, which is up to `_ROUGH` too low; it is the same on any number of threads.
    """
    count = len(space if points is None else points)
    find = (_by_products if space.estimated else _by_tiles)(space, points, levels, rough, runner)
    size = max(1, space.values.size)
    step = np.clip(count / _SHARES, _SMALL / size, _STEP / size)
    step = int(step // STRIP + 1) * STRIP

    def some(start: int) -> list[Pairs]:
        parts, stop = [], min(count, start + step)
        while start < stop:
            room = (STRIP if space.estimated else 2) * len(space) + _SPARE
            pairs = Pairs(np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room))
            start, found = find(start, stop, pairs)
            parts.append(Pairs(*(each[:found].copy() for each in pairs)))
        return parts

    for first in range(0, count, step * _SHARES):
        starts = range(first, min(count, first + step * _SHARES), step)
        # Later rows have more before them, and the threads end together if those go first.
        for parts in reversed(runner.map(some, starts[::-1])):
            yield from parts


def _by_tiles(
    space: Space, points: Array | None, levels: Array, _rough: bool, runner: Runner
) -> Finder:
    tiles = cut_tiles(space, np.zeros(len(space), np.int32), 1, runner)
    index, order = Index.of(tiles), tiles.order.astype(np.int32, copy=False)
    asked = read_only(space.points if points is None else np.ascontiguousarray(points, np.float64))
    return lambda start, stop, pairs: _find_in_tiles(
        index._replace(bounds=index.bounds.copy()), order, asked, levels, points is None,
        start, stop, pairs,
    )  # fmt: skip


def _by_products(
    space: Space, points: Array | None, levels: Array, rough: bool, runner: Runner
) -> Finder:
    stored, panels = space.stored, Panels.of(space.stored, runner)
    asked = stored if points is None else Stored.of(points)
    return lambda start, stop, pairs: _find_by_products(
        space.formula, stored, panels, asked, levels, points is None, rough, start, stop, pairs,
        Strip.empty(STRIP, space.width), panels.room(STRIP),
    )  # fmt: skip


@kernel
def _find_in_tiles(
    index: Index, order: Array, points: Array, levels: Array, own: bool, point: int, stop: int,
    pairs: Pairs,
) -> tuple[int, int]:  # fmt: skip
    found = 0
    while point < stop and found + len(order) <= len(pairs.rows):
        first = found
        new, _ = find_within(
            index, points, point, levels[point], pairs.rows[first:], pairs.proxies[first:]
        )
        for i in range(first, first + new):
            row = order[pairs.rows[i]]
            pairs.points[found], pairs.rows[found] = point, row
            pairs.proxies[found] = pairs.proxies[i]
            found += not own or row < point
        point += 1
    return point, found


@kernel
def _find_by_products(
    formula: Formula, stored: Stored, panels: Panels, points: Stored, levels: Array, own: bool,
    rough: bool, start: int, stop: int, pairs: Pairs, strip: Strip, out: Array,
) -> tuple[int, int]:  # fmt: skip
    found, count = 0, len(stored.singles) + len(stored.doubles)
    # An estimate is close enough if it is this large beside the two squared lengths.
    enough = 2 * rounding(len(panels.origin)) / _ROUGH if rough else np.inf
    while start < stop and found + STRIP * count <= len(pairs.rows):
        last = min(stop, start + STRIP)
        estimate(points, start, last, panels, last if own else count, strip, out)
        for point in range(start, last):
            estimates, level = out[point - start, : point if own else count], levels[point]
            load(points, point, strip.point, int64(0))
            row = next_within(estimates, int64(0), level)
            while row < len(estimates):
                value: float = np.float64(estimates[row])
                if not value > enough * abs(strip.lengths[point - start] + panels.lengths[row]) > 0:
                    load(stored, row, strip.point, int64(1))
                    value = proxy(formula, strip.point, int64(0), strip.point, int64(1))
                pairs.points[found], pairs.rows[found], pairs.proxies[found] = point, row, value
                found += value <= level
                row = next_within(estimates, row + 1, level)
        start = last
    return start, found
