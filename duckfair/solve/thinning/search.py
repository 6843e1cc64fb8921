"""Thinning: go through the rows in order, and take each that is far enough from all taken so far.

The result is maximal and exact. Every two rows taken are beyond the level, and every other row is
within it of a kept row or an earlier one, or is in a group that was full.
"""

from typing import NamedTuple

import numpy as np

from duckfair.request.options import Options
from duckfair.scan import Array
from duckfair.scan.distance.space import Space
from duckfair.scan.near.index import Index, Pairs
from duckfair.scan.ragged import places_within
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.thinning.filtering import close_pairs, leading_directions
from duckfair.solve.thinning.taking import BlockThinning, TreeThinning
from duckfair.solve.tools.tally import Tally

# Rows compared at once. Blocks start small, since the first rows taken often cover most others,
# and end where packing a block is a small part of comparing it with a slab.
_BLOCKS = 256, 4096
_MOST_SIFTED = 1 << 19  # Numbers. Where most rows are covered, this many are looked at for a block.
_WORTH_A_COPY = 0.9  # Covered rows are dropped between slabs once the others are this few.
_FEW = 2048  # Rows that do not repay a tree.
_BEYOND = 1.05  # Pairs up to so many times the level mostly hold the closest that stays.
_SEARCH_WORK = 200  # For one row.
_SLICE = 1 << 14  # Rows between two checkpoints of a tree's search.


class Thinned(NamedTuple):
    rows: Array
    least: float | None
    """The least proxy from one of them to another or to a kept row, if it was seen on the way."""


def thin_problem(problem: Problem, options: Options) -> Solution:
    """Thin all the rows to `min_distance`: best first, or with the groups taking turns."""
    space, quotas, scores = problem.space, problem.quotas, problem.scores
    order = np.argsort(space.ranks)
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
    """Thin the rows `order`, after the kept ones, and count those taken into the `tally`.

    With a tree it takes O(n log n). Otherwise each row meets all those taken before it.
    """
    space, runner, strata = problem.space, problem.runner, problem.strata.astype(np.int64)
    if len(order) > _FEW and tally.places_left > _FEW:
        if space.suits_a_tree:
            return Thinned(_by_tree(problem, order, level, tally), None)
        if (directions := leading_directions(space, order, _BEYOND * level)) is not None:
            return _by_filter(problem, order, level, tally, directions)
    taken, slabs = [order[:0]], _Slabs(space.of_points(problem.kept), runner)
    least, size, count = np.inf, _BLOCKS[0], len(problem.kept)
    open_strata = np.ones(problem.quotas.strata, bool)
    while len(order):
        runner.announce(f"thinning: {count:,} rows taken")
        clearances = slabs.clearances(space[order[:size]], level)
        free = np.flatnonzero(clearances > level)[: _BLOCKS[1]]
        seen = free[-1] + 1 if len(free) == _BLOCKS[1] else size
        rows, clearances, order = order[free], clearances[free], order[seen:]
        size = min(2 * seen, max(_BLOCKS[1], _MOST_SIFTED // space.width))
        block, thinning = space[rows], BlockThinning(strata[rows], tally)
        for pairs in Index(block, runner).pairs(None, level):
            thinning.add_pairs(pairs.points, pairs.rows)
        thinning.finish()

        block, clearances = block[thinning.taken], clearances[thinning.taken]
        among = Index(block, runner).nearest().first
        least = min(least, clearances.min(initial=np.inf), among.min(initial=np.inf))
        slabs.add(block.points)
        count += len(block)
        taken.append(rows[thinning.taken])
        before, open_strata = open_strata, tally.open_strata()
        if (before != open_strata).any():
            order = order[open_strata[strata[order]]]
    return Thinned(np.concatenate(taken), float(least))


class _Slabs:
    """The points taken so far, in pieces that are packed once and fit the processor's cache."""

    def __init__(self, kept: Space, runner: Runner) -> None:
        self._runner, self._slabs = runner, [Index(kept, runner)]

    def add(self, points: Array) -> None:
        last = self._slabs[-1].space
        if len(last) < _BLOCKS[1] // 2:
            points = np.concatenate([self._slabs.pop().space.values, points])
        self._slabs.append(Index(last.of_points(points), self._runner))

    def clearances(self, rows: Space, level: float) -> Array:
        """Each row's proxy to the nearest point; or, if that is within `level`, to some such."""
        found, places = np.full(len(rows), np.inf), np.arange(len(rows))
        for slab in self._slabs:
            found[places] = np.minimum(found[places], slab.nearest(rows).first)
            free = found[places] > level
            if free.sum() < _WORTH_A_COPY * len(free):
                rows, places = rows[free], places[free]
        return found


def _by_filter(
    problem: Problem, order: Array, level: float, tally: Tally, directions: Array
) -> Thinned:
    order = order[problem.clearances[order] > level]
    thinning, beyond = BlockThinning(problem.strata[order].astype(np.int64), tally), []
    for pairs in close_pairs(problem.space, order, directions, _BEYOND * level, problem.runner):
        close = pairs.proxies <= level
        thinning.add_pairs(pairs.points[close], pairs.rows[close])
        # Rows that are known to be dropped would only take up memory.
        both = ~close & thinning.taken[pairs.points] & thinning.taken[pairs.rows]
        beyond.append(Pairs(*(each[both] for each in pairs)))
    thinning.finish()
    taken = thinning.taken
    among = (p.proxies[taken[p.points] & taken[p.rows]].min(initial=np.inf) for p in beyond)
    least = min(problem.clearances[order[taken]].min(initial=np.inf), min(among, default=np.inf))
    return Thinned(order[taken], float(least) if least <= _BEYOND * level else None)


def _by_tree(problem: Problem, order: Array, level: float, tally: Tally) -> Array:
    tree, runner = Index(problem.space, problem.runner).tree, problem.runner
    strata, free = problem.strata[tree.rows].astype(np.int64), problem.clearances[tree.rows] > level
    thinning = TreeThinning(tree, level, strata, free, tally)
    runner.split(thinning.find_alone, len(free), _SEARCH_WORK)
    places = np.empty(len(free), np.int64)
    places[tree.rows] = np.arange(len(free))
    taken = []
    for start in range(0, len(order), _SLICE):
        runner.announce(f"thinning: {start:,} rows seen")
        some = order[start : start + _SLICE]
        taken.append(some[thinning.take(places[some])])
    return np.concatenate(taken)
