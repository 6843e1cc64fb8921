"""Farthest-first traversals of all rows, of one stratum, or of groups that take turns.

The picks are exactly those of the plain O(rows x picks) loop, but work is put off until it can
matter. A round sets a floor a little below the last pick's proxy. Threads bring every tile up to
date or below the floor, and then picks are made among the few tiles that are left, until none
reaches the floor.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.farthest.traversal import SMALL, SPENT, FarthestFirst
from duckfair.scan.near.tiles import Tiles
from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner

# Operations between two checkpoints, were nothing skipped.
_CHECKPOINT_WORK = 1 << 30

# The share by which a floor falls is between these. Proxies crowd together with many picks or
# columns, and then a small drop is enough; a large one would leave most of the work to one thread.
_LEAST_DROP = 0.01
_USUAL_DROP = 0.12

# After a round with no pick, a floor falls twice as far as before, up to this share.
_LARGEST_DROP = 0.5


class Traversal(NamedTuple):
    """Rows in the order picked, each with its distance to the initial points and earlier picks."""

    rows: Array
    distances: Array


def traverse(
    tiles: Tiles, count: int, initial: Array, runner: Runner, stratum: int | None = None
) -> Traversal:
    """Pick up to `count` rows of one stratum, or of all, each the farthest from those before it.

    The points `initial` count as picked already. With none, the row of lowest rank comes first.
    """
    strata = np.arange(len(tiles.sizes)) if stratum is None else np.array([stratum])
    size = len(tiles.space if stratum is None else tiles.rows(stratum))
    turns = np.zeros(min(count, size), np.int64)
    return take_turns(tiles, _one_group(strata), turns, initial, runner)


def traverse_all(space: Space, count: int, initial: Array, runner: Runner) -> Traversal:
    """Traverse a space that has no strata."""
    return traverse(Tiles(space, np.zeros(len(space), np.int32), 1, runner), count, initial, runner)


def traverse_each(tiles: Tiles, counts: Array, initial: Array, runner: Runner) -> list[Traversal]:
    """Traverse every stratum on its own, taking `counts[stratum]` picks."""
    sizes = tiles.sizes

    def one(stratum: int) -> Traversal:
        return traverse(tiles, int(counts[stratum]), initial, runner, stratum)

    # A stratum gets a thread of its own unless it is too small to repay one, or big enough for all.
    own = (sizes * tiles.space.width * counts > SMALL) & (sizes * runner.threads < sizes.sum())
    threaded = np.flatnonzero(own).tolist()
    found = dict(zip(threaded, runner.map(one, threaded), strict=True))
    return [found[stratum] if own[stratum] else one(stratum) for stratum in range(len(sizes))]


def uncovered(tiles: Tiles, points: Array, level: float, runner: Runner) -> tuple[Array, Array]:
    """The rows whose proxies to all of `points` reach the level, and each one's least proxy."""
    group = _one_group(np.arange(len(tiles.sizes)))
    no_turns = np.empty(0, np.int64)
    walk = FarthestFirst(tiles, group, no_turns, np.ascontiguousarray(points, np.float64))
    cost = walk.tile_size * _centres_met(len(points))
    runner.split(partial(walk.catch_up, 0), walk.set_floor(0, level), cost)
    return walk.reaching(0)


def take_turns(
    tiles: Tiles, groups: Ragged, turns: Array, initial: Array, runner: Runner
) -> Traversal:
    """Let each group in `turns` pick its row that is farthest from all picks so far.

    `groups` lists each group's strata. A group that has no row left passes its turn.
    """
    walk = FarthestFirst(tiles, groups, turns, np.ascontiguousarray(initial, np.float64))
    floors = None
    while walk.done < len(turns):
        runner.checkpoint()
        if not walk.take_turns(_CHECKPOINT_WORK):
            floors = floors or _Floors(walk, turns, len(initial), tiles.space.width)
            floors.lower(runner)
    rows, proxies = walk.rows, walk.proxies
    if SPENT in walk.floors.tolist():
        _add_copies(walk, tiles, groups, turns)
        rows, proxies = rows[rows >= 0], proxies[rows >= 0]
    return Traversal(rows, tiles.space.metric.distance(proxies))


def _one_group(strata: Array) -> Ragged:
    return Ragged(np.array([0, len(strata)]), strata)


def _centres_met(centres: int) -> int:
    """About how many of so many centres a row meets. It only decides how threads share the work."""
    return min(centres, 4 + centres // 8)


def _add_copies(walk: FarthestFirst, tiles: Tiles, groups: Ragged, turns: Array) -> None:
    """A spent group has only copies of picked points left. They follow in order of rank."""
    for group in np.flatnonzero(walk.floors == SPENT).tolist():
        passed = np.flatnonzero((turns == group) & (walk.rows < 0))
        own = np.concatenate([walk.rows[:0], *map(tiles.rows, groups.at(group))])
        rest = own[~np.isin(own, walk.rows)]
        rest = rest[np.argsort(tiles.space.ranks[rest], kind="stable")[: len(passed)]]
        walk.rows[passed[: len(rest)]] = rest


class _Floors:
    """Lowers the floor of a group that has no row left above it."""

    def __init__(self, walk: FarthestFirst, turns: Array, initial_count: int, width: int) -> None:
        self._walk = walk
        self._turns = turns
        self._initial_count = initial_count
        self._drop = float(np.clip(min(12 / len(turns), 3 / width), _LEAST_DROP, _USUAL_DROP))
        self._last: dict[int, tuple[int, float]] = {}  # When each last fell, and by what share.

    def lower(self, runner: Runner) -> None:
        walk, done = self._walk, self._walk.done
        group = int(self._turns[done])
        floor = walk.floors[group]
        drop = self._drop
        if group in self._last:
            lowered_at, last_drop = self._last[group]
            if lowered_at == done:
                drop = min(_LARGEST_DROP, 2 * last_drop)
            own = self._turns == group
            forecast = _forecast(walk.proxies[:done][own[:done]], int(own.sum()))
            floor = min(floor * (1 - drop), forecast, walk.ceiling(group))
        self._last[group] = done, drop
        cost = walk.tile_size * _centres_met(self._initial_count + done)
        runner.split(partial(walk.catch_up, group), walk.set_floor(group, floor), cost)


def _forecast(proxies: Array, count: int) -> float:
    """Guess the proxy after half as many picks again, taking proxies to fall as a power law.

    Of two recent slopes the gentler counts: proxies drop just once, at the last cluster.
    """
    done = len(proxies)
    if done < 4:
        return np.inf
    slope = max(
        np.log(proxies[late - 1] / proxies[early - 1]) / np.log(late / early)
        for early, late in pairwise((done // 2, 3 * done // 4, done))
    )
    return float(proxies[-1] * max(0.5, (min(count, 1.5 * done) / done) ** slope))
