"""GMM, the farthest-first traversal: the scan under every algorithm.

The picks are exactly those of the plain O(rows x picks) loop, but work is put off until it can
matter. A round sets a floor a little below the last pick's proxy. Threads bring every tile up to
date or below the floor, and then picks are made among the few tiles that are left, until none
reaches the floor.

In a fair traversal, *teams* of strata take turns, and each has a floor of its own.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from duckfair.scan.jit import Array, int64, kernel
from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner
from duckfair.scan.settle import Progress, Room, add_centre, add_centres, settle
from duckfair.scan.space import Space
from duckfair.scan.stored import load
from duckfair.scan.tiles import Tiles, cut_tiles

_STEP = 1 << 30  # Operations between two checkpoints, were nothing skipped.
_SMALL = 1 << 18  # Neither floors nor threads repay their cost on fewer numbers than this.
_SPENT = -1.0  # The floor of a team that has nothing left but copies of picked points.


@dataclass(frozen=True)
class Traversal:
    """Rows in the order picked, each with its distance to the initial points and earlier picks."""

    rows: Array
    distances: Array


class _Turns(NamedTuple):
    """Who picks when, and what was picked."""

    teams: Array
    """(picks,) the team whose turn it is."""
    picks: Array
    """(picks,) places in `Progress.order`; -1 where the team was spent."""
    proxies: Array
    """(picks,) each pick's proxy to the nearest centre before it."""
    floors: Array
    """(teams,) proxies."""
    active: Ragged
    live: Array
    """(teams,) the first so many of a team's `active` tiles are all that reach its floor."""


def traverse(
    tiles: Tiles, count: int, initial: Array, runner: Runner, stratum: int | None = None
) -> Traversal:
    """Pick up to `count` rows of one stratum, or of all, each the farthest from those before it.

    The points `initial` count as picked already. With none, the row of lowest rank comes first.
    """
    strata = slice(0, len(tiles.leaders)) if stratum is None else slice(stratum, stratum + 1)
    low, high = tiles.first_tile[strata.start], tiles.first_tile[strata.stop]
    count = min(count, tiles.starts[high] - tiles.starts[low])
    progress = Progress.of(tiles, low, high, len(initial) + count)
    team, turns = Ragged(np.array([0, high - low]), np.arange(high - low)), np.zeros(count, int)
    return _traverse(tiles.space, progress, team, turns, tiles.leaders[strata], initial, runner)


def take_turns(
    tiles: Tiles, teams: Ragged, turns: Array, initial: Array, runner: Runner
) -> Traversal:
    """Let each team in `turns` pick its row that is farthest from all picks so far.

    `teams` lists each team's strata. A team that has no row left passes its turn.
    """
    every_tile = Ragged(tiles.first_tile, np.arange(tiles.first_tile[-1])).take(teams.items)
    members = Ragged(every_tile.starts[teams.starts], every_tile.items)
    progress = Progress.of(tiles, 0, tiles.first_tile[-1], len(initial) + len(turns))
    leaders = tiles.leaders[teams.at(turns[0])] if len(turns) else tiles.leaders
    return _traverse(tiles.space, progress, members, turns, leaders, initial, runner)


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


def _traverse(
    space: Space, progress: Progress, members: Ragged, teams: Array, leaders: Array,
    initial: Array, runner: Runner,
) -> Traversal:  # fmt: skip
    """`members` lists each team's tiles, and `leaders` are those of the first team's strata."""
    count, given, order = len(teams), len(initial), progress.order
    rows_before = np.append(0, np.diff(progress.starts)[members.items].cumsum())[members.starts]
    floors = np.where(np.diff(rows_before) * space.width > _SMALL, np.inf, 0)
    active = Ragged(members.starts, members.items.copy())
    turns = _Turns(teams, np.full(count, -1), np.zeros(count), floors, active, members.lengths)
    progress.centres[:given], done = initial, 0
    if count and not given:
        leaders = leaders[leaders >= 0]
        first = leaders[[space.ranks[leaders].argmin()]]
        turns.picks[0], turns.proxies[0], done = (order == first[0]).argmax(), np.inf, 1
        progress.centres[0] = space.points_at(first)
    room = progress.room()
    add_centres(progress, given + done, room)
    _pick_in_rounds(progress, members, turns, space.ranks, done, room, runner)

    picks = turns.picks
    for team in np.flatnonzero(floors == _SPENT).tolist():  # Copies follow in order of rank.
        passed = np.flatnonzero((teams == team) & (picks < 0))
        places = Ragged(progress.starts - progress.starts[0], np.arange(len(order)))
        rest = np.setdiff1d(places.take(members.at(team)).items, picks, assume_unique=True)
        rest = rest[np.argsort(space.ranks[order[rest]], kind="stable")[: len(passed)]]
        picks[passed[: len(rest)]] = rest
    rows, proxies = order[picks[picks >= 0]], turns.proxies[picks >= 0]
    return Traversal(rows.astype(np.int64), space.metric.distance(proxies))


def _pick_in_rounds(
    progress: Progress, members: Ragged, turns: _Turns, ranks: Array, done: int, room: Room,
    runner: Runner,
) -> None:  # fmt: skip
    """Take the turns from `done` on."""
    count, highest = len(turns.teams), progress.highest
    given = len(progress.centres) - count
    tile_size = len(progress.order) * progress.centres.shape[1] / max(1, len(highest))
    least_drop = _least_drop(count, progress.centres.shape[1])
    drops, lowered_at = np.full(len(turns.floors), least_drop), np.full(len(turns.floors), -1)
    stuck = done < count and turns.floors[turns.teams[done]] > 0
    while done < count:
        if stuck:
            team = turns.teams[done]
            tiles, floor, own = members.at(team), turns.floors[team], turns.teams == team
            if lowered_at[team] >= 0:
                drops[team] = min(0.5, 2 * drops[team]) if lowered_at[team] == done else least_drop
                forecast = _forecast(turns.proxies[:done][own[:done]], int(own.sum()))
                floor = min(floor * (1 - drops[team]), forecast, highest[tiles].max())
            _catch_up_together(progress, tiles, given + done, floor, tile_size, runner)
            tiles = tiles[highest[tiles] >= floor]
            turns.active.at(team)[: len(tiles)] = tiles
            turns.floors[team], turns.live[team], lowered_at[team] = floor, len(tiles), done
        until = min(count, done + max(1, int(_STEP / max(1, tile_size * turns.live.sum()))))
        runner.checkpoint()
        done = _pick(progress, turns, ranks, done, until, room)
        stuck = done < until


def _least_drop(picks: int, width: int) -> float:
    """The share by which a floor falls, and twice as far after a round with no pick.

    Proxies crowd together with many picks or columns, and a low floor leaves them to one thread.
    """
    return float(np.clip(min(12 / max(1, picks), 3 / max(1, width)), 0.01, 0.12))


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


def _catch_up_together(
    progress: Progress, tiles: Array, known: int, floor: float, tile_size: float, runner: Runner
) -> None:
    behind = tiles[progress.highest[tiles] >= floor]
    runner.split(
        lambda start, stop: _catch_up(progress, behind[start:stop], known, floor, progress.room()),
        len(behind),
        tile_size * min(known, 4 + known // 8),
    )


@kernel
def _catch_up(progress: Progress, tiles: Array, known: int, floor: float, room: Room) -> None:
    for tile in tiles:
        settle(progress, progress.boxes, tile, known, floor, room)


@kernel
def _pick(
    progress: Progress, turns: _Turns, ranks: Array, done: int, until: int, room: Room
) -> int:
    """Take turns up to `until`, or until a team has no row that reaches its floor."""
    order, starts, centres = progress.order, progress.starts, progress.centres
    nearest, highest = progress.nearest, progress.highest
    given = len(centres) - len(turns.teams)
    while done < until:
        team = turns.teams[done]
        active, floor = turns.active.items[turns.active.starts[team] :], turns.floors[team]
        if floor == np.inf:
            return done
        # Drop the tiles that have sunk, and try the likeliest first: it sets a high bar.
        live = 0
        for i in range(turns.live[team]):
            tile = active[i]
            if highest[tile] >= floor:
                active[live] = tile
                if highest[tile] > highest[active[0]]:
                    active[0], active[live] = tile, active[0]
                live += 1
        turns.live[team] = live
        best, level, lowest = -1, floor, ranks[0]
        for tile in active[:live]:
            if highest[tile] >= level:
                settle(progress, progress.boxes, tile, given + done, level, room)
            if highest[tile] < level:
                continue
            if highest[tile] > level:
                best, level = -1, highest[tile]
            for i in range(starts[tile] - starts[0], starts[tile + 1] - starts[0]):
                if nearest[i] == level:
                    rank = ranks[order[i]]
                    if best < 0 or rank < lowest or (rank == lowest and i < best):
                        best, lowest = i, rank
        if level > 0 and best < 0:
            return done
        if level > 0:
            turns.picks[done], turns.proxies[done] = best, level
            load(progress.stored, int64(order[best]), centres, given + done)
        else:
            turns.floors[team], turns.live[team] = _SPENT, 0
            for j in range(centres.shape[1]):
                centres[given + done, j] = centres[0, j]  # A repeat changes nothing.
        add_centre(progress, progress.boxes, given + done, room)
        done += 1
    return done
