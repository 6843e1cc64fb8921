"""GMM, the farthest-first traversal: the scan under every algorithm.

The picks are exactly those of the plain O(rows x picks) loop, but work is put off until it can
matter. A round sets a floor a little below the last pick's proxy. Threads bring every tile up to
date or below the floor, and then picks are made among the few tiles that are left, until none
reaches the floor.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from duckfair.scan.jit import Array, int64, kernel
from duckfair.scan.runner import Runner
from duckfair.scan.settle import State, settle, spread_centres
from duckfair.scan.space import Space
from duckfair.scan.tiles import Tiles, cut_tiles

_STEP = 1 << 30  # Operations between two checkpoints, were nothing skipped.
_SMALL = 1 << 18  # Neither floors nor threads repay their cost on fewer numbers than this.


@dataclass(frozen=True)
class Traversal:
    """Rows in the order picked, each with its distance to the initial points and earlier picks."""

    rows: Array
    distances: Array


def traverse(
    tiles: Tiles, count: int, initial: Array, runner: Runner, stratum: int | None = None
) -> Traversal:
    """Pick up to `count` rows of one stratum, or of all, each the farthest from those before it.

    The points `initial` count as picked already. With none, the row of lowest rank comes first.
    """
    space = tiles.space
    strata = slice(0, len(tiles.leaders)) if stratum is None else slice(stratum, stratum + 1)
    low, high = tiles.first_tile[strata.start], tiles.first_tile[strata.stop]
    given, count = len(initial), min(count, tiles.starts[high] - tiles.starts[low])
    state = State.of(tiles, low, high, given + count)
    state.centres[:given], order = initial, state.order
    picks, proxies = np.empty(count, np.int64), np.zeros(count)
    done = 0
    if count and not given:
        leaders = tiles.leaders[strata][tiles.leaders[strata] >= 0]
        first = leaders[space.ranks[leaders].argmin()]
        picks[0], proxies[0], done = (order == first).argmax(), np.inf, 1
        state.centres[0] = space.points[first]
    spread_centres(state, 0, given + done)

    done = _pick_in_rounds(state, space.ranks, picks, proxies, done, runner)
    if done < count:  # Only copies of picked points are left, and their order is that of rank.
        rest = np.delete(np.arange(len(order)), picks[:done])
        picks[done:] = rest[np.argsort(space.ranks[order[rest]], kind="stable")[: count - done]]
    return Traversal(order[picks].astype(np.int64), space.metric.distance(proxies))


def traverse_each(tiles: Tiles, counts: Array, initial: Array, runner: Runner) -> list[Traversal]:
    """Traverse every stratum on its own, taking `counts[stratum]` picks."""
    sizes = np.diff(tiles.starts[tiles.first_tile])

    def one(stratum: int) -> Traversal:
        return traverse(tiles, int(counts[stratum]), initial, runner, stratum)

    # A stratum gets a thread of its own unless it is too small to repay one, or big enough for all.
    own = (sizes * tiles.space.width * counts > _SMALL) & (sizes * runner.threads < sizes.sum())
    threaded = np.flatnonzero(own).tolist()
    found = dict(zip(threaded, runner.map(one, threaded), strict=True))
    return [found[stratum] if own[stratum] else one(stratum) for stratum in range(len(sizes))]


def traverse_all(space: Space, count: int, initial: Array, runner: Runner) -> Traversal:
    """Traverse a space that has no strata."""
    tiles = cut_tiles(space, np.zeros(len(space), np.int32), 1, runner)
    return traverse(tiles, count, initial, runner)


def _pick_in_rounds(
    state: State, ranks: Array, picks: Array, proxies: Array, done: int, runner: Runner
) -> int:
    """Fill `picks` and `proxies` from `done`, while proxies are above 0. Return the count."""
    count, given = len(picks), len(state.centres) - len(picks)
    size = len(state.order) * state.centres.shape[1]
    floor, drop = (np.inf if size > _SMALL else 0.0), 0.01
    exhausted, buffer = False, state.buffer()
    while done < count and not exhausted:
        if floor > 0:
            _catch_up_together(state, given + done, floor, runner)
        active = np.flatnonzero(state.highest >= floor)
        active_size = max(1, size * len(active) // len(state.highest))
        before, until = done, min(count, done + max(1, _STEP // active_size))
        runner.checkpoint()
        done, exhausted = _pick(state, active, floor, ranks, picks, proxies, done, until, buffer)
        if done < until and floor > 0:
            drop = 0.01 if done > before else min(0.5, 2 * drop)
            floor = min(floor * (1 - drop), _forecast(proxies[:done], count), state.highest.max())
    return done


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


def _catch_up_together(state: State, known: int, floor: float, runner: Runner) -> None:
    behind = np.flatnonzero(state.highest >= floor)
    runner.split(
        lambda start, stop: _catch_up(state, behind[start:stop], known, floor, state.buffer()),
        len(behind),
        len(state.order) / len(state.highest) * state.centres.shape[1] * min(known, 4 + known // 8),
    )


@kernel
def _catch_up(state: State, tiles: Array, known: int, floor: float, buffer: Array) -> None:
    for tile in tiles:
        settle(state, state.boxes, tile, known, floor, buffer)


@kernel
def _pick(
    state: State, active: Array, floor: float, ranks: Array, picks: Array, proxies: Array,
    done: int, until: int, buffer: Array,
) -> tuple[int, bool]:  # fmt: skip
    """Pick among the `active` tiles while a row reaches `floor`. Also say if every proxy is 0."""
    order, starts, nearest, highest = state.order, state.starts, state.nearest, state.highest
    centres, boxed = state.centres, state.boxes.ndim == 3
    given, live = len(centres) - len(picks), len(active)
    while done < until:
        # Drop the tiles that have sunk, and try the likeliest first: it sets a high bar.
        seen, live = live, 0
        for i in range(seen):
            tile = active[i]
            if highest[tile] >= floor:
                active[live] = tile
                if highest[tile] > highest[active[0]]:
                    active[0], active[live] = tile, active[0]
                live += 1
        best, level, lowest = -1, floor, ranks[0]
        for tile in active[:live]:
            if highest[tile] >= level:
                settle(state, state.boxes, tile, given + done, level, buffer)
            if highest[tile] < level:
                continue
            if highest[tile] > level:
                best, level = -1, highest[tile]
            for i in range(starts[tile] - starts[0], starts[tile + 1] - starts[0]):
                if nearest[np.uint64(i)] == level:
                    rank = ranks[order[i]]
                    if best < 0 or rank < lowest or (rank == lowest and i < best):
                        best, lowest = i, rank
        if best < 0 or level == 0:
            return done, best >= 0
        picks[done], proxies[done] = best, level
        for j in range(centres.shape[1]):
            at = (j, starts[0] + best) if boxed else (int64(order[best]), j)
            centres[given + done, j] = state.data[at]
        spread_centres(state, given + done, given + done + 1)
        done += 1
    return done, False
