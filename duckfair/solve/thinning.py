"""Thinning: go through the rows in order, and take each that is far enough from all taken so far.

The result is maximal and exact. Every two rows taken are beyond the level, and every other row is
within it of a kept row or an earlier one, or is in a group that was full.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from duckfair.request.options import Options
from duckfair.scan.jit import Array, inner_kernel, int64, kernel
from duckfair.scan.nearest import Targets, two_nearest
from duckfair.scan.neighbours import pairs_within
from duckfair.scan.ragged import Ragged, part
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space
from duckfair.scan.tree import DEEPEST, Tree, gap, leaf_proxy, span
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.search.candidates import places_within

# Rows compared at once. Blocks start small, since the first rows taken often cover most others,
# and end where packing a block is a small part of comparing it with a slab.
_BLOCKS = 256, 4096
_MOST_SIFTED = 1 << 19  # Numbers. Where most rows are covered, this many are looked at for a block.
_WORTH_A_COPY = 0.9  # Covered rows are dropped between slabs once the others are this few.
_FEW = 2048  # Rows that do not repay a tree.
_SEARCH_WORK = 200  # For one row.
_SLICE = 1 << 14  # Rows between two checkpoints of a tree's search.


class Allowance(NamedTuple):
    """How many more rows each group may give."""

    strata: Array
    """(n,) each row's."""
    groups_of: Ragged
    """Each stratum's groups."""
    left: Array
    """(groups,), counted down."""

    def has(self, rows: Array) -> Array:
        full = np.bincount(
            self.groups_of.owners, self.left[self.groups_of.items] <= 0, len(self.groups_of.lengths)
        )
        return np.asarray(full[self.strata[rows]] == 0)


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
    level = float(problem.units.levels(np.array(options.min_distance)))
    allowance = Allowance(problem.strata, quotas.groups_of, quotas.high.copy())
    rows, least = thin(space, order, problem.kept, level, allowance, problem.runner)
    return Solution(rows, len(space), least=least)


def thin(
    space: Space, order: Array, kept: Array, level: float, allowance: Allowance, runner: Runner
) -> Thinned:
    """Thin the rows `order`, after the points `kept`.

    With a tree it takes O(n log n). Otherwise each row meets all those taken before it.
    """
    allowance = allowance._replace(strata=allowance.strata.astype(np.int64, copy=False))
    if len(order) > _FEW and Tree.suits(space) and allowance.left.sum() > _FEW:
        return Thinned(_by_tree(space, order, kept, level, allowance, runner), None)
    taken, slabs, count = [order[:0]], _Slabs(space, kept), len(kept)
    least, size = np.inf, _BLOCKS[0]
    while len(order):
        runner.announce(f"thinning: {count:,} rows taken")
        clearances = slabs.clearances(space[order[:size]], level, runner)
        free = np.flatnonzero(clearances > level)[: _BLOCKS[1]]
        seen = free[-1] + 1 if len(free) == _BLOCKS[1] else size
        rows, clearances, order = order[free], clearances[free], order[seen:]
        size = min(2 * seen, max(_BLOCKS[1], _MOST_SIFTED // space.width))
        block, wanted = space[rows], np.ones(len(rows), bool)
        done, full = 0, np.count_nonzero(allowance.left <= 0)
        for pairs in pairs_within(block, None, np.full(len(rows), level), runner):
            done = _take_in_order(pairs.points, pairs.rows, rows, allowance, wanted, done)
        last = np.full(1, len(rows), np.int32)
        _take_in_order(last, last, rows, allowance, wanted, done)

        block = block[wanted]
        among = two_nearest(block, None, runner).first
        least = min(least, clearances[wanted].min(initial=np.inf), among.min(initial=np.inf))
        slabs.add(block.points)
        count += len(block)
        taken.append(rows[wanted])
        if np.count_nonzero(allowance.left <= 0) > full:
            order = order[allowance.has(order)]
    return Thinned(np.concatenate(taken), float(least))


class _Slabs:
    """The points taken so far, in pieces that are packed once and fit the processor's cache."""

    def __init__(self, space: Space, kept: Array) -> None:
        self._like, self._slabs = space, list[Targets]()
        self.add(kept)

    def add(self, points: Array) -> None:
        if self._slabs and len(self._slabs[-1].space) < _BLOCKS[1] // 2:
            points = np.concatenate([self._slabs.pop().space.values, points])
        self._slabs.append(Targets(replace(self._like, values=points, scales=None)))

    def clearances(self, rows: Space, level: float, runner: Runner) -> Array:
        """Each row's proxy to the nearest point; or, if that is within `level`, to some such."""
        found, places = np.full(len(rows), np.inf), np.arange(len(rows))
        for slab in self._slabs:
            found[places] = np.minimum(found[places], slab.nearest(rows, runner).first)
            free = found[places] > level
            if free.sum() < _WORTH_A_COPY * len(free):
                rows, places = rows[free], places[free]
        return found


def _by_tree(
    space: Space, order: Array, kept: Array, level: float, allowance: Allowance, runner: Runner
) -> Array:
    tree = Tree.of(space, runner)
    places = np.empty(len(space), np.int64)
    places[tree.rows] = np.arange(len(space))
    free = (two_nearest(space, kept, runner).first > level)[tree.rows]
    # The rows' turns jump all over the tree. First, in its own order, see which need no search.
    alone = np.empty(len(space), bool)
    runner.split(
        lambda a, b: _find_alone(tree, a, b, level, alone, np.empty(DEEPEST, np.int64)),
        len(space),
        _SEARCH_WORK,
    )
    places, wanted, later = places[order], np.zeros(len(order), bool), np.empty(DEEPEST, np.int64)
    for start in range(0, len(order), _SLICE):
        runner.announce(f"thinning: {start:,} rows seen")
        some = slice(start, start + _SLICE)
        _take_and_cover(tree, places[some], level, allowance, free, alone, wanted[some], later)
    return order[wanted]


@inner_kernel
def _admit(allowance: Allowance, row: int) -> bool:
    """Count the row in, unless one of its groups is full."""
    groups = part(allowance.groups_of, allowance.strata[row])
    for group in groups:
        if allowance.left[group] <= 0:
            return False
    for group in groups:
        allowance.left[group] -= 1
    return True


@kernel
def _take_in_order(
    later: Array, earlier: Array, rows: Array, allowance: Allowance, wanted: Array, done: int
) -> int:
    """Settle `wanted` from `done` on, given close pairs in the order of their later row."""
    for pair in range(len(later)):
        while done < later[pair]:
            wanted[done] = wanted[done] and _admit(allowance, rows[done])
            done += 1
        if done < len(rows) and wanted[earlier[pair]]:
            wanted[done] = False
    return done


@kernel
def _find_alone(tree: Tree, start: int, stop: int, level: float, out: Array, nodes: Array) -> None:
    """Mark the places from `start` to `stop` that have no other point within `level`."""
    for point in range(start, stop):
        out[point] = _cover(tree, point, level, out[:0], nodes) == 1


@kernel
def _take_and_cover(
    tree: Tree, places: Array, level: float, allowance: Allowance, free: Array, alone: Array,
    wanted: Array, nodes: Array,
) -> None:  # fmt: skip
    """Take each of `places` that is still `free`, and then its neighbours are not."""
    for turn, point in enumerate(places):
        wanted[turn] = free[point] and _admit(allowance, int64(tree.rows[point]))
        if wanted[turn] and not alone[point]:
            _cover(tree, point, level, free, nodes)


@inner_kernel
def _cover(tree: Tree, point: int, level: float, free: Array, nodes: Array) -> int:
    """Count the places within `level`, and clear them in `free`. If that is empty, two will do."""
    nodes[0], pending, count = 1, 1, 0
    while pending and (len(free) > 0 or count < 2):
        pending -= 1
        node = nodes[pending]
        while node < len(tree.values):
            node, least = gap(tree, node, tree.points, point)
            nodes[pending], pending = node ^ 1, pending + (least <= level)
        low, high = span(tree, node)
        for place in range(low, high):
            near = leaf_proxy(tree, place, tree.points, point) <= level
            count += near
            if len(free):
                free[place] &= not near
    return count
