"""What a traversal knows of each row, and the kernels that bring one tile up to date.

A row remembers its proxy against the nearest centre that it has *met*, which can only be too high.
So a row below the level in question need not meet the others yet.
"""

from typing import NamedTuple

import numpy as np

from duckfair.scan.distance import Formula, proxy, proxy_boxes, proxy_many
from duckfair.scan.instructions import greater, lesser, trailing_zeros
from duckfair.scan.jit import Array, inner_kernel, int64, kernel
from duckfair.scan.products import (
    LANES,
    Panels,
    Strip,
    add_target,
    at_most,
    estimate_panel,
    lowest,
    pack_row,
)
from duckfair.scan.stored import Stored, ask_for, load
from duckfair.scan.tiles import TILE_ROWS, Tiles

_PANELS = 4  # Met at once. A row that sinks further is read again less often.
_FEW_PAIRS = 12  # Fewer are measured outright, which costs less than one block of a product.
_FEW_EACH = 2  # And so many more for each row, which a product must first pack.


class Room(NamedTuple):
    """One thread's scratch space."""

    proxies: Array
    """(3, the larger of TILE_ROWS and the number of centres)."""
    due: Array
    """(TILE_ROWS,) the places in `Progress.order` of the rows that are being settled."""
    strip: Strip
    estimates: Array
    """(TILE_ROWS, _PANELS x LANES) singles."""


class Progress(NamedTuple):
    """A traversal of t tiles of n rows, with room for c centres.

    Numba compiles one branch for tiles with boxes, and one for those whose `boxes` is 1-D.
    """

    formula: Formula
    stored: Stored
    columns: Array
    boxes: Array
    order: Array
    starts: Array
    """These four are as in `Tiles`. `order` begins at the first tile, whose start need not be 0."""
    nearest: Array
    """(n,) the proxy to the nearest centre met, or less, but never below that to the nearest."""
    met: Array
    """(t,) with boxes and (n,) without: how many of `centres` each has met."""
    bounded: Array
    """(t,) how many of them each tile's box has met."""
    highest: Array
    """(t,) a proxy that none of the tile's rows is above."""
    centres: Array
    """(c, width) the initial points, and then the picks."""
    centre_columns: Array
    """(width, c) the same, for tiles with boxes."""
    panels: Panels
    """The same, for a space whose proxies are estimated; else empty."""

    @staticmethod
    def of(tiles: Tiles, low: int, high: int, centres: int) -> "Progress":
        """The tiles from `low` to `high`, with room for this many centres."""
        space, boxed, starts = tiles.space, tiles.boxed, tiles.starts[low : high + 1]
        order, width = tiles.order[starts[0] : starts[-1]], space.width
        return Progress(
            space.formula,
            space.stored,
            tiles.columns if boxed else np.empty((0, 0)),
            tiles.boxes[low:high] if boxed else np.empty(0),
            order,
            starts,
            nearest=np.empty(len(order)) if boxed else np.full(len(order), np.inf),
            met=np.zeros(high - low if boxed else len(order), np.int32),
            bounded=np.zeros(high - low, np.int32),
            highest=np.full(high - low, np.inf),
            centres=np.empty((centres, width)),
            centre_columns=np.empty((width, centres * boxed)),
            panels=Panels.empty(centres, space.middle) if space.estimated else _NO_PANELS,
        )

    def room(self) -> Room:
        count, width = self.centres.shape
        rows = min(TILE_ROWS, len(self.order)) if len(self.panels.lengths) else 0
        return Room(
            np.empty((3, max(TILE_ROWS, count))),
            np.empty(TILE_ROWS, np.int64),
            Strip.empty(max(1, rows), width),
            np.empty((rows, _PANELS * LANES), np.float32),
        )


_NO_PANELS = Panels.empty(0, np.empty(0))


@kernel
def add_centres(progress: Progress, count: int, room: Room) -> None:
    for centre in range(count):
        add_centre(progress, progress.boxes, centre, room)


@inner_kernel
def add_centre(progress: Progress, boxes: Array, centre: int, room: Room) -> None:
    """Copy a new row of `centres` to where `settle` reads it."""
    point = progress.centres[centre]
    if boxes.ndim == 3:
        for j in range(len(point)):
            progress.centre_columns[j, centre] = point[j]
    elif len(progress.panels.lengths):
        for j in range(len(point)):
            room.strip.point[0, j] = point[j]
        add_target(progress.panels, centre, room.strip)


@inner_kernel
def settle(
    progress: Progress, boxes: Array, tile: int, known: int, level: float, room: Room
) -> None:
    """Make exact, against the first `known` centres, the tile's proxies that reach `level`."""
    starts, nearest, met = progress.starts, progress.nearest, progress.met
    start, stop = starts[tile] - starts[0], starts[tile + 1] - starts[0]
    if boxes.ndim == 3:
        _settle_box(progress, tile, nearest[start:stop], known, level, room.proxies)
        return
    count = pairs = 0
    for first in range(start, stop, 64):
        due = np.uint64(0)  # A bit for each row, since a branch would be mispredicted.
        for i in range(min(64, stop - first)):
            behind = (nearest[first + i] >= level) & (met[first + i] < known)
            due |= np.uint64(behind) << np.uint64(i)
        while due:
            place = first + int64(trailing_zeros(due))
            room.due[count], count, pairs = place, count + 1, pairs + known - met[place]
            ask_for(progress.stored, int64(progress.order[place]))
            due &= due - np.uint64(1)
    if pairs >= _FEW_PAIRS + _FEW_EACH * count and len(progress.panels.lengths):
        _meet_by_products(progress, room.due[:count], known, level, room)
    else:
        _meet_one_by_one(progress, room.due[:count], known, level, room.strip.point)
    progress.highest[tile] = _highest(nearest[start:stop])


@inner_kernel
def _settle_box(
    progress: Progress, tile: int, own: Array, known: int, level: float, buffer: Array
) -> None:
    """All the tile's rows meet a centre together, unless it is too far from their box."""
    formula, _, columns, boxes, _, starts, _, met, bounded, highest, centres, others, _ = progress
    low, high, proxies = boxes[tile, 0], boxes[tile, 1], buffer[0, : len(own)]
    # The box alone often shows that the tile is below the level, and no row need be read.
    while bounded[tile] < known and highest[tile] >= level and met[tile] == 0:
        first = int64(bounded[tile])
        least, most = buffer[1, : known - first], buffer[2, : known - first]
        proxy_boxes(formula, others, others, first, low, high, least, most)
        highest[tile] = min(highest[tile], lowest(most))
        bounded[tile] += len(most)
    while met[tile] < known and highest[tile] >= level:
        first = int64(met[tile])
        for i in range(len(own) if first == 0 else 0):
            own[i] = np.inf
        least, most = buffer[1, : known - first], buffer[2, : known - first]
        proxy_boxes(formula, others, others, first, low, high, least, most)
        ceiling = min(highest[tile], lowest(most))
        for i in range(len(least)):
            if least[i] <= ceiling:
                proxy_many(formula, columns, starts[tile], centres, first + i, proxies)
                ceiling = min(ceiling, _lower(own, proxies))
        highest[tile] = ceiling
        met[tile] += len(least)


@inner_kernel
def _meet_one_by_one(
    progress: Progress, due: Array, known: int, level: float, point: Array
) -> None:
    nearest, met = progress.nearest, progress.met
    for i in due:
        load(progress.stored, int64(progress.order[i]), point, int64(0))
        while nearest[i] >= level and met[i] < known:
            found = proxy(progress.formula, point, int64(0), progress.centres, int64(met[i]))
            nearest[i] = lesser(nearest[i], found)
            met[i] += 1


@inner_kernel
def _meet_by_products(progress: Progress, due: Array, known: int, level: float, room: Room) -> None:
    """The due rows meet a few panels of centres at a time, and measure those that may be nearest.

    A row whose estimate already shows it to be below the level measures none. It keeps that upper
    bound, and will meet the same panels again if the level comes down to it.
    """
    nearest, met, strip, first = progress.nearest, progress.met, room.strip, known
    for turn, i in enumerate(due):
        pack_row(progress.stored, int64(progress.order[i]), strip, turn, progress.panels.origin)
        first = min(first, met[i])
    span, width = room.estimates.shape[1], len(progress.panels.origin)
    for start in range(first // LANES * LANES, known, span):
        stop, count = min(known, start + span), 0
        for turn, i in enumerate(due):
            strip.chosen[count] = turn  # Written always and kept sometimes, which spares a branch.
            count += (met[i] < stop) & (nearest[i] >= level)
        panels = -((start - stop) // LANES) if count else 0
        for column in range(0, panels * LANES, LANES):
            panel = (start + column) // LANES
            estimate_panel(strip, count, progress.panels, panel, room.estimates, column)
        for turn in strip.chosen[:count]:
            i, estimates = due[turn], room.estimates[turn, : panels * LANES]
            most = at_most(lowest(estimates), strip.lengths[turn], width)
            if most < level:
                nearest[i] = most
            else:
                _measure(progress, i, start, estimates[: stop - start], strip.point)


@inner_kernel
def _measure(progress: Progress, i: int, start: int, estimates: Array, point: Array) -> None:
    """Row `i` meets the centres from `start` that have `estimates`, the likeliest first."""
    nearest, least = progress.nearest, lowest(estimates)
    progress.met[i] = start + len(estimates)
    if least < nearest[i]:
        load(progress.stored, int64(progress.order[i]), point, int64(0))
    while least < nearest[i]:
        lane = 0
        while estimates[lane] != least:
            lane += 1
        found = proxy(progress.formula, point, int64(0), progress.centres, start + lane)
        nearest[i], estimates[lane] = lesser(nearest[i], found), np.inf
        least = lowest(estimates)


@inner_kernel
def _highest(proxies: Array) -> float:
    highest = 0.0
    for i in range(len(proxies)):
        highest = greater(highest, proxies[i])
    return highest


@inner_kernel
def _lower(nearest: Array, proxies: Array) -> float:
    """Lower `nearest` to `proxies`, and return its highest entry."""
    highest = 0.0
    for i in range(len(nearest)):
        nearest[i] = lesser(nearest[i], proxies[i])
        highest = greater(highest, nearest[i])
    return highest
