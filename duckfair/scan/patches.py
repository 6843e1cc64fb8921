"""Patches of rows that lie together, and the small matrices of proxies within one."""

import numpy as np

from duckfair.scan.distance import Formula, proxy
from duckfair.scan.jit import Array, int64, kernel
from duckfair.scan.products import STRIP, Panels, Strip, estimate, rounding
from duckfair.scan.runner import Runner
from duckfair.scan.space import MOST_NARROW, Space
from duckfair.scan.stored import Stored, load

_ROUGH = 1e-3  # An estimate stands for a proxy if it is at most this share too low.


def cut_patches(
    space: Space, most: int, spill: int, random: np.random.Generator, runner: Runner
) -> list[Array]:
    """Halve the rows, by which of two random ones they are nearer, until parts have `most`.

    Each half also gets the `spill` rows that are next past the cut. O(rows x log(rows / most)).
    """

    def halve(task: tuple[Array, Array]) -> list[Array]:
        rows, poles = task
        points = space.points_at(poles)
        if space.width <= MOST_NARROW:
            one, other = space[rows].proxies(points)
        else:
            one, other = (paired(space, rows, points, np.full(len(rows), pole)) for pole in (0, 1))
        middle = len(rows) // 2
        rows = rows[np.argsort(one - other, kind="stable")]
        return [rows[: middle + spill], rows[middle - spill :]]

    parts = [np.arange(len(space))]
    while max(map(len, parts)) > most:
        tasks = [(rows, random.choice(rows, 2, replace=False)) for rows in parts]
        parts = [half for halves in runner.map(halve, tasks) for half in halves]
    return parts


def paired(space: Space, rows: Array, points: Array, which: Array) -> Array:
    """For each `i`, the proxy of row `rows[i]` and `points[which[i]]`."""
    out, room = np.empty(len(rows)), np.empty((1, space.width))
    _pair(space.formula, space.stored, rows, points, which, room, out)
    return out


class Patch:
    """A few thousand rows, ready to meet many points."""

    def __init__(self, space: Space, runner: Runner) -> None:
        self._space = space
        self._panels = Panels.of(space.stored, runner) if space.estimated else None

    def proxies(self, points: Array) -> Array:
        """As `Space.proxies`, but a wide pair's may be up to `_ROUGH` too low."""
        space, panels = self._space, self._panels
        if panels is None:
            return space.proxies(points)
        out, strip = np.empty((len(points), len(space))), Strip.empty(STRIP, space.width)
        asked, room = Stored.of(points), panels.room(STRIP)
        _estimate_all(space.formula, space.stored, panels, asked, strip, room, out)
        return out


@kernel
def _pair(
    formula: Formula, stored: Stored, rows: Array, points: Array, which: Array, room: Array,
    out: Array,
) -> None:  # fmt: skip
    for i in range(len(rows)):
        load(stored, rows[i], room, int64(0))
        out[i] = proxy(formula, room, int64(0), points, which[i])


@kernel
def _estimate_all(
    formula: Formula, stored: Stored, panels: Panels, points: Stored, strip: Strip, room: Array,
    out: Array,
) -> None:  # fmt: skip
    count, enough = out.shape[1], 2 * rounding(len(panels.origin)) / _ROUGH
    for start in range(0, len(out), STRIP):
        stop = min(len(out), start + STRIP)
        estimate(points, start, stop, panels, count, strip, room)
        for point in range(start, stop):
            load(points, point, strip.point, int64(0))
            estimates, length = room[point - start], strip.lengths[point - start]
            for row in range(count):
                out[point, row] = estimates[row]
                if not estimates[row] > enough * abs(length + panels.lengths[row]) > 0:
                    load(stored, row, strip.point, int64(1))
                    out[point, row] = proxy(formula, strip.point, int64(0), strip.point, int64(1))
