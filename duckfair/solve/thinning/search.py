"""Thinning: go through the rows in order, and take each that is far enough from all taken so far.

The result is maximal and exact. Every two rows taken are beyond the level, and every other row is
within it of an earlier one, or is in a group that was full. The problem has no kept rows: the
pipeline has dropped the rows that are near those.
"""

from typing import NamedTuple

import numpy as np

from duckfair.request.options import Options
from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.near.index import Index, Pairs
from duckfair.scan.ragged import in_order_of, places_within
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.thinning.filtering import close_pairs, leading_directions
from duckfair.solve.thinning.taking import BlockThinning, TreeThinning
from duckfair.solve.tools.tally import Tally
from duckfair.solve.work import CHECKPOINT_WORK, NUMBERS_AT_A_TIME

# The first rows taken often cover most of the others, so the first block is small.
_FIRST_BLOCK_ROWS = 256

# Blocks double up to this size, at which packing one is a small part of comparing it with a slab.
_BLOCK_ROWS = 4096

# Covered rows are dropped between slabs once the others are this share. It is a guess that weighs
# a copy against a slab's work, and matters little.
_WORTH_A_COPY = 0.9

# Fewer rows than this do not repay a tree or a filter.
_FEWEST_FOR_A_TREE = 2048

# The filter also finds the pairs up to this many times the level. The closest pair that stays is
# nearly always among those, which spares a second search for the report's diversity.
_BEYOND = 1.05

_SEARCH_WORK = 200  # A tree's search for one row takes about this many nanoseconds.
_ROWS_A_CHECKPOINT = int(CHECKPOINT_WORK / _SEARCH_WORK)


class Thinned(NamedTuple):
    rows: Array
    least: float | None
    """The least proxy from one of them to another, if it was seen on the way."""


def thin_problem(problem: Problem, options: Options) -> Solution:
    """Thin all the rows to `min_distance`: best first, or with the groups taking turns."""
    space, quotas, scores = problem.space, problem.quotas, problem.scores
    order = in_order_of(space.ranks)
    if scores is not None:
        order = order[np.argsort(-scores[order], kind="stable")]
    elif quotas.strata > 1:
        strata = problem.strata[order]
        order = order[np.argsort(places_within(strata), kind="stable")]
    level = problem.units.level(options.min_distance or 0)
    rows, least = thin(problem, order, level, Tally(quotas.groups_of, quotas.low, quotas.high))
    why = "best first" if scores is not None else "with the groups taking turns"
    problem.note("thin", f"to {options.min_distance:g}, {why}")
    return Solution(rows, len(space), least=least)


def thin(problem: Problem, order: Array, level: float, tally: Tally) -> Thinned:
    """Thin the rows `order`, and count those taken into the `tally`.

    With a tree it takes O(n log n). Otherwise each row meets all those taken before it.
    """
    space = problem.space
    if min(len(order), tally.places_left) > _FEWEST_FOR_A_TREE:
        if space.suits_a_tree:
            return Thinned(_by_tree(problem, order, level, tally), None)
        if (directions := leading_directions(space, order, _BEYOND * level)) is not None:
            return _by_filter(problem, order, level, tally, directions)
    return _by_blocks(problem, order, level, tally)


def _by_blocks(problem: Problem, order: Array, level: float, tally: Tally) -> Thinned:
    """Compare a block of rows with all those taken so far, and then its rows with each other."""
    space, runner = problem.space, problem.runner
    strata = problem.strata.astype(np.int64)
    open_strata = np.ones(problem.quotas.strata, bool)
    slabs = _Slabs(space[:0], runner)
    taken = [order[:0]]
    least = np.inf
    size = _FIRST_BLOCK_ROWS
    while len(order):
        runner.announce(f"thinning: {sum(map(len, taken)):,} rows taken")
        clearances = slabs.clearances(space[order[:size]], level)
        free = np.flatnonzero(clearances > level)[:_BLOCK_ROWS]
        seen = free[-1] + 1 if len(free) == _BLOCK_ROWS else size
        rows, clearances = order[free], clearances[free]
        order = order[seen:]
        # Where most rows are covered, more are looked at to fill a block.
        size = min(2 * seen, max(_BLOCK_ROWS, NUMBERS_AT_A_TIME // space.width))

        block = space[rows]
        thinning = BlockThinning(strata[rows], tally)
        for pairs in Index(block, runner).pairs(None, level):
            thinning.add_pairs(pairs.points, pairs.rows)
        thinning.finish()

        block, clearances = block[thinning.taken], clearances[thinning.taken]
        among = Index(block, runner).nearest().first
        least = min(least, clearances.min(initial=np.inf), among.min(initial=np.inf))
        slabs.add(block.points)
        taken.append(rows[thinning.taken])
        if (open_strata != tally.open_strata()).any():
            open_strata = tally.open_strata()
            order = order[open_strata[strata[order]]]
    return Thinned(np.concatenate(taken), float(least))


class _Slabs:
    """The points taken so far, in pieces that are packed once and fit the processor's cache."""

    def __init__(self, no_rows: Space, runner: Runner) -> None:
        self._runner = runner
        self._slabs = [Index(no_rows.of_points(no_rows.points), runner)]

    def add(self, points: Array) -> None:
        last = self._slabs[-1].space
        if len(last) < _BLOCK_ROWS // 2:
            points = np.concatenate([self._slabs.pop().space.values, points])
        self._slabs.append(Index(last.of_points(points), self._runner))

    def clearances(self, rows: Space, level: float) -> Array:
        """Each row's proxy to the nearest point; or, if that is within `level`, to some such."""
        found = np.full(len(rows), np.inf)
        places = np.arange(len(rows))
        for slab in self._slabs:
            found[places] = np.minimum(found[places], slab.nearest(rows).first)
            free = found[places] > level
            if free.sum() < _WORTH_A_COPY * len(free):
                rows, places = rows[free], places[free]
        return found


def _by_filter(
    problem: Problem, order: Array, level: float, tally: Tally, directions: Array
) -> Thinned:
    """Find all the close pairs of wide rows along a few `directions`, and then take rows."""
    thinning = BlockThinning(problem.strata[order].astype(np.int64), tally)
    beyond = []
    for pairs in close_pairs(problem.space, order, directions, _BEYOND * level, problem.runner):
        close = pairs.proxies <= level
        thinning.add_pairs(pairs.points[close], pairs.rows[close])
        # Rows that are known to be dropped would only take up memory.
        both = ~close & thinning.taken[pairs.points] & thinning.taken[pairs.rows]
        beyond.append(Pairs(*(each[both] for each in pairs)))
    thinning.finish()
    taken = thinning.taken
    among = (p.proxies[taken[p.points] & taken[p.rows]].min(initial=np.inf) for p in beyond)
    least = min(among, default=np.inf)
    return Thinned(order[taken], float(least) if least <= _BEYOND * level else None)


def _by_tree(problem: Problem, order: Array, level: float, tally: Tally) -> Array:
    """Take narrow rows in turn, and let each strike its neighbours out of a k-d tree."""
    runner = problem.runner
    tree = Index(problem.space, runner).tree
    thinning = TreeThinning(tree, level, problem.strata[tree.rows].astype(np.int64), tally)
    runner.split(thinning.find_alone, len(tree.rows), _SEARCH_WORK)
    places = np.empty(len(tree.rows), np.int64)
    places[tree.rows] = np.arange(len(places))
    taken = []
    for start in range(0, len(order), _ROWS_A_CHECKPOINT):
        runner.announce(f"thinning: {start:,} rows seen")
        some = order[start : start + _ROWS_A_CHECKPOINT]
        taken.append(some[thinning.take(places[some])])
    return np.concatenate(taken)
