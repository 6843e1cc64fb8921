"""Which rows lie within a level of a point, without a rows-by-rows matrix."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from duckfair.scan.distance import Formula, proxy_boxes, proxy_many
from duckfair.scan.jit import Array, inner_kernel, int64, kernel
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space
from duckfair.scan.tiles import Tiles, cut_tiles


class Index(NamedTuple):
    """Tiles as `find_within` reads them. It speaks of rows by their place in `Tiles.order`."""

    formula: Formula
    columns: Array
    starts: Array
    corners: Array
    """The boxes' lowest and highest corners, column by column; empty without boxes."""
    bounds: Array
    """Room for a point's least and greatest proxy against each box."""

    @staticmethod
    def of(tiles: Tiles) -> "Index":
        columns = tiles.columns if tiles.boxed else tiles.space[tiles.order].columns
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
        for i in range(len(strip)):
            # Written always and kept sometimes: a branch here would be mispredicted.
            proxy = strip[i]
            places[np.uint64(found)], proxies[np.uint64(found)] = start + i, proxy
            found += proxy <= level
        looked += len(strip)
    return found, looked


def pairs_within(
    space: Space, points: Array, levels: Array, runner: Runner
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield (point, row, proxy) arrays for the pairs within the point's level."""
    tiles = cut_tiles(space, np.zeros(len(space), np.int32), 1, runner)
    index = Index.of(tiles)
    points = np.ascontiguousarray(points, dtype=np.float64)
    room = 2 * len(space) + (1 << 16)
    step = max(1, (1 << 28) // max(1, space.points.size))
    done = 0
    while done < len(points):
        runner.checkpoint()
        owners, places, proxies = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
        done, found = _find_many(
            index, points[: done + step], levels, done, owners, places, proxies
        )
        yield owners[:found].copy(), tiles.order[places[:found]], proxies[:found].copy()


def all_pairs_within(
    space: Space, points: Array, level: float, runner: Runner, most: int
) -> tuple[Array, Array] | None:
    """Return the points and rows of `pairs_within` at once, or None if there are over `most`."""
    owners, rows = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
    for some_owners, some_rows, _ in pairs_within(
        space, points, np.full(len(points), level), runner
    ):
        owners.append(some_owners)
        rows.append(some_rows)
        most -= len(some_rows)
        if most < 0:
            return None
    return np.concatenate(owners), np.concatenate(rows)


@kernel
def _find_many(
    index: Index, points: Array, levels: Array, row: int, owners: Array, places: Array,
    proxies: Array,
) -> tuple[int, int]:  # fmt: skip
    found = 0
    while row < len(points) and found + index.starts[-1] <= len(places):
        new, _ = find_within(index, points, row, levels[row], places[found:], proxies[found:])
        for i in range(found, found + new):
            owners[i] = row
        found += new
        row += 1
    return row, found
