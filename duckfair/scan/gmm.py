"""GMM, the farthest-first traversal: the scan under every algorithm.

The picks are exactly those of the plain O(rows x picks) loop, but work is put off until it can
matter. Each row remembers its score against the nearest pick that it has *met*, which can only be
too high. A round sets a floor a little below the last pick's score. Threads bring every tile up to
date or below the floor, skipping the picks that are too far from its box, and then picks are made
among the few tiles that are left, until none reaches the floor.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from duckfair.scan.distance import Formula, score, score_boxes, score_many
from duckfair.scan.jit import Array, inner_kernel, int64, kernel, prefetch, reducing_kernel
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space
from duckfair.scan.tiles import TILE_ROWS, Tiles, cut_tiles

_BUFFER = (3, TILE_ROWS)
_STEP = 1 << 30  # Operations between two checkpoints, were nothing skipped.
_SMALL = 1 << 18  # Neither floors nor threads repay their cost on fewer numbers than this.


@dataclass(frozen=True)
class Traversal:
    """Rows in the order picked, each with its distance to the initial points and earlier picks."""

    rows: Array
    distances: Array


class _State(NamedTuple):
    """Numba compiles one branch for tiles with `boxes`, and one for rows, whose `boxes` is 1-D."""

    formula: Formula
    data: Array
    boxes: Array
    order: Array
    starts: Array
    nearest: Array
    met: Array
    """How many of `centres` each tile, or each row, has met."""
    bounded: Array
    """How many of them each tile's box has met."""
    highest: Array
    """For each tile, a score that none of its rows is above."""
    centres: Array
    spokes: Array
    """The centres again, column by column."""


def traverse(
    tiles: Tiles, count: int, initial: Array, runner: Runner, stratum: int | None = None
) -> Traversal:
    """Pick up to `count` rows of one stratum, or of all, each the farthest from those before it.

    The points `initial` count as picked already. With none, the row of lowest rank comes first.
    """
    space = tiles.space
    strata = slice(0, len(tiles.leaders)) if stratum is None else slice(stratum, stratum + 1)
    low, high = tiles.first_tile[strata.start], tiles.first_tile[strata.stop]
    starts = tiles.starts[low : high + 1]
    order = tiles.order[starts[0] : starts[-1]]
    given, count = len(initial), min(count, len(order))
    state = _State(
        space.formula,
        tiles.columns if tiles.boxed else space.points,
        tiles.boxes[low:high] if tiles.boxed else np.empty(0),
        order,
        starts,
        nearest=np.empty(len(order)) if tiles.boxed else np.full(len(order), np.inf),
        met=np.zeros(high - low if tiles.boxed else len(order), np.int32),
        bounded=np.zeros(high - low, np.int32),
        highest=np.full(high - low, np.inf),
        centres=np.empty((given + count, space.width)),
        spokes=np.empty((space.width, given + count)),
    )
    state.centres[:given] = state.spokes.T[:given] = initial
    picks, scores = np.empty(count, np.int64), np.zeros(count)
    done = 0
    if count and not given:
        leaders = tiles.leaders[strata][tiles.leaders[strata] >= 0]
        first = leaders[space.ranks[leaders].argmin()]
        picks[0], scores[0], done = (order == first).argmax(), np.inf, 1
        state.centres[0] = state.spokes.T[0] = space.points[first]

    done = _pick_in_rounds(state, space.ranks, picks, scores, done, runner)
    if done < count:  # Only copies of picked points are left, and their order is that of rank.
        rest = np.delete(np.arange(len(order)), picks[:done])
        picks[done:] = rest[np.argsort(space.ranks[order[rest]], kind="stable")[: count - done]]
    return Traversal(order[picks].astype(np.int64), space.metric.distance(scores))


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
    state: _State, ranks: Array, picks: Array, scores: Array, done: int, runner: Runner
) -> int:
    """Fill `picks` and `scores` from `done`, while scores are above 0. Return the count."""
    count, given = len(picks), len(state.centres) - len(picks)
    size = len(state.order) * state.centres.shape[1]
    floor, drop = (np.inf if size > _SMALL else 0.0), 0.01
    exhausted, buffer = False, np.empty(_BUFFER)
    while done < count and not exhausted:
        if floor > 0:
            _catch_up_together(state, given + done, floor, runner)
        active = np.flatnonzero(state.highest >= floor)
        active_size = max(1, size * len(active) // len(state.highest))
        before, until = done, min(count, done + max(1, _STEP // active_size))
        runner.checkpoint()
        done, exhausted = _pick(state, active, floor, ranks, picks, scores, done, until, buffer)
        if done < until and floor > 0:
            drop = 0.01 if done > before else min(0.5, 2 * drop)
            floor = min(floor * (1 - drop), _forecast(scores[:done], count), state.highest.max())
    return done


def _forecast(scores: Array, count: int) -> float:
    """Guess the score after half as many picks again, taking scores to fall as a power law."""
    done = len(scores)
    if done < 4:
        return np.inf
    half = done // 2
    exponent = np.log(min(count, 1.5 * done) / done) / np.log(done / half)
    return float(scores[-1] * max(0.5, (scores[-1] / scores[half - 1]) ** exponent))


def _catch_up_together(state: _State, known: int, floor: float, runner: Runner) -> None:
    behind = np.flatnonzero(state.highest >= floor)
    runner.split(
        lambda start, stop: _catch_up(state, behind[start:stop], known, floor, np.empty(_BUFFER)),
        len(behind),
        len(state.order) / len(state.highest) * state.centres.shape[1] * min(known, 4 + known // 8),
    )


@kernel
def _catch_up(state: _State, tiles: Array, known: int, floor: float, buffer: Array) -> None:
    for tile in tiles:
        _settle(state, state.boxes, tile, known, floor, buffer)


@kernel
def _pick(
    state: _State, active: Array, floor: float, ranks: Array, picks: Array, scores: Array,
    done: int, until: int, buffer: Array,
) -> tuple[int, bool]:  # fmt: skip
    """Pick among the `active` tiles while a row reaches `floor`. Also say if every score is 0."""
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
                _settle(state, state.boxes, tile, given + done, level, buffer)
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
        picks[done], scores[done] = best, level
        for j in range(centres.shape[1]):
            at = (j, starts[0] + best) if boxed else (int64(order[best]), j)
            centres[given + done, j] = state.spokes[j, given + done] = state.data[at]
        done += 1
    return done, False


@inner_kernel
def _settle(
    state: _State, boxes: Array, tile: int, known: int, level: float, buffer: Array
) -> None:
    """Make exact, against the first `known` centres, the tile's scores that reach `level`."""
    formula, data, _, order, starts, nearest, met, bounded, highest, centres, spokes = state
    start, stop = starts[tile] - starts[0], starts[tile + 1] - starts[0]
    own = nearest[start:stop]
    if boxes.ndim == 3:
        low, high, scores = boxes[tile, 0], boxes[tile, 1], buffer[0, : len(own)]
        # The box alone often shows that the tile is below the level, and no row need be read.
        while bounded[tile] < known and highest[tile] >= level and met[tile] == 0:
            first = int64(bounded[tile])
            least, most = buffer[1, : known - first], buffer[2, : known - first]
            score_boxes(formula, spokes, spokes, first, low, high, least, most)
            highest[tile] = min(highest[tile], _lowest(most))
            bounded[tile] += len(most)
        while met[tile] < known and highest[tile] >= level:
            first = int64(met[tile])
            for i in range(len(own) if first == 0 else 0):
                own[i] = np.inf
            least, most = buffer[1, : known - first], buffer[2, : known - first]
            score_boxes(formula, spokes, spokes, first, low, high, least, most)
            ceiling = min(highest[tile], _lowest(most))
            for i in range(len(least)):
                if least[i] <= ceiling:
                    score_many(formula, data, starts[tile], centres, first + i, scores)
                    ceiling = min(ceiling, _lower(own, scores))
            highest[tile] = ceiling
            met[tile] += len(least)
    else:
        for i in range(np.uint64(start), np.uint64(stop)):
            ahead = min(i + np.uint64(6), np.uint64(len(order) - 1))
            if nearest[ahead] >= level:
                prefetch(data[order[ahead]])
            while nearest[i] >= level and met[i] < known:
                nearest[i] = min(nearest[i], score(formula, data, order[i], centres, met[i]))
                met[i] += 1
        highest[tile] = _lower(own, own)


@reducing_kernel
def _lowest(scores: Array) -> float:
    lowest = np.inf
    for i in range(len(scores)):
        lowest = scores[i] if scores[i] < lowest else lowest
    return lowest


@reducing_kernel
def _lower(nearest: Array, scores: Array) -> float:
    """Lower `nearest` to `scores`, and return its highest entry."""
    highest = 0.0
    for i in range(len(nearest)):
        value = scores[i] if scores[i] < nearest[i] else nearest[i]
        nearest[i] = value
        highest = value if value > highest else highest
    return highest
