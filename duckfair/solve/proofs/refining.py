"""Whether any sample is above a level, decided on clusters of rows that are halved on demand.

Two clusters conflict if every pair of their rows is within the level. A sample above the level
would be a choice of clusters with no conflict, so if there is no such choice, the level bounds the
optimum. If there is one, either its rows are such a sample, or some of its clusters are halved.
Halving only adds conflicts, so the search goes on from where it was.
"""

import numpy as np

from duckfair.scan.distance import proxy, proxy_many
from duckfair.scan.jit import Array, inner_kernel, kernel
from duckfair.solve.problem import NO_ROWS, Problem, UndecidedError
from duckfair.solve.proofs.branching import Branching
from duckfair.solve.proofs.clusters import Balls, Clusters, as_lengths, highest_of, length_of
from duckfair.solve.proofs.conflicts import bit, bitsets

_MOST_CLUSTERS = 10_000  # Ordering their conflicts takes 300 MB for a moment.
_FIRST_RADIUS = 0.15  # Of the level. A search of coarser clusters is soon begun again.
_FIRST_CLUSTERS = 600
_GROWTH = 1.3  # Halves are numbered last, which makes poor cliques. With this many, it starts anew.
_MARGIN = 1 - 1e-9  # More than rounding can take from a sum of lengths.
_MOST_PAIRS = 200_000  # Two clusters that need more to tell are taken not to conflict.
_AT_A_TIME = 64  # Clusters whose conflicts are found between two checkpoints.
_CHOICE_WORK = 200_000  # What Python spends on one choice of clusters.


class Refinement:
    """The clusters of a problem's rows, which must be in an order of values.

    They stay as fine as earlier questions have left them.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, rows = problem, np.arange(len(problem.space))
        labels = problem.strata if problem.space.metric.triangle else rows
        self._clusters = Clusters(problem.space, rows, labels, _MOST_CLUSTERS)
        self._clearances = problem.clearances()
        self._search: Branching | None = None
        self._items = self._graph = NO_ROWS  # The search's clusters, and their conflicts
        self._level = np.inf  # at this level.
        self._searched = 0.0

    @property
    def work(self) -> float:
        return self._searched + self._clusters.work

    def sample_above(self, level: float, work: float) -> Array | None:
        """Return rows whose proxies are all above `level`, or None if there are none.

        Raises `UndecidedError` at `work` in all, at the time limit, or with too many clusters.
        """
        clusters, runner = self._clusters, self._problem.runner
        if level < self._level:
            self._search = None
        elif level > self._level and self._search:  # A higher level, too, only adds conflicts.
            self._update(self._search, np.arange(len(self._items)), level, earlier=True)
        self._level = level
        while self.work < work and runner.seconds_left > 0:
            search = self._search = self._search or self._begin(level)
            before = search.work
            try:
                taken = search.find(runner, before + work - self.work)
            finally:
                self._searched += search.work - before + _CHOICE_WORK
            if taken is None:
                return None
            chosen = self._items[taken]
            rows = clusters.leaders[chosen]
            coarse = taken[self._too_coarse(rows, clusters.radii[chosen], level)]
            if not len(coarse):
                return rows
            if clusters.count + len(coarse) > clusters.room:
                break
            count, new = len(self._items), np.arange(len(coarse))
            self._items = np.append(self._items, clusters.count + new)
            clusters.halve(self._items[coarse])
            if len(self._items) > len(self._graph):
                self._search = None
            else:
                search.split(coarse)
                self._update(search, np.append(coarse, count + new), level, earlier=False)
        raise UndecidedError

    def _begin(self, level: float) -> Branching:
        """Start on the clusters that may hold a pick, the least constrained first."""
        problem, clusters = self._problem, self._clusters
        length = float(as_lengths(problem.space, level))
        # A cluster must conflict with itself, or a sample could hold two of its rows.
        clusters.shrink(length / 2 * _MARGIN, _MOST_CLUSTERS, problem.runner)
        if clusters.radii.max() > length / 2 * _MARGIN or clusters.count > _MOST_CLUSTERS:
            raise UndecidedError
        clusters.shrink(length * _FIRST_RADIUS, _FIRST_CLUSTERS, problem.runner)
        self._items = np.flatnonzero(self._clear_of_kept(level))
        count = len(self._items)
        self._graph = np.zeros((count, count // 64 + 1), np.uint64)
        self._relate(np.arange(count), level, earlier=True)
        matrix = np.unpackbits(self._graph.view(np.uint8), axis=1, count=count, bitorder="little")
        order = np.argsort(matrix.sum(axis=1, dtype=np.int32), kind="stable")
        self._searched += 2 * matrix.size

        room = int(_GROWTH * count) + 16
        self._items, self._graph = self._items[order], np.zeros((room, room // 64 + 1), np.uint64)
        self._graph[:count, : count // 64 + 1] = bitsets(matrix[order].take(order, axis=1))
        plane = problem.space.width <= (2 if problem.space.metric.linear else 3)  # Or a sphere.
        strata = problem.strata[clusters.leaders[self._items]]
        return Branching(self._graph, strata, problem.quotas, plane)

    def _update(self, search: Branching, changed: Array, level: float, earlier: bool) -> None:
        self._relate(changed, level, earlier)
        if len(self._problem.kept):
            search.rule_out(np.flatnonzero(~self._clear_of_kept(level)[self._items]))

    def _clear_of_kept(self, level: float) -> Array:
        clusters = self._clusters
        if not len(self._problem.kept):
            return np.ones(clusters.count, bool)
        self._searched += 4 * len(clusters.rows)
        return clusters.highest(self._clearances[clusters.rows]) > level

    def _relate(self, changed: Array, level: float, earlier: bool) -> None:
        for first in range(0, len(changed), _AT_A_TIME):
            self._problem.runner.checkpoint()
            some, balls = changed[first : first + _AT_A_TIME], self._clusters.balls
            self._searched += _relate(balls, self._items, some, earlier, level, self._graph)

    def _too_coarse(self, rows: Array, radii: Array, level: float) -> Array:
        """Of each two rows that are within the level, mark the one whose cluster is the wider."""
        space = self._problem.space[rows]
        close = space.proxies(space.points) <= level
        np.fill_diagonal(close, False)
        wider = (close & (radii[:, None] >= radii)).any(axis=1)
        return wider | (self._clearances[rows] <= level)


@kernel
def _relate(
    balls: Balls, items: Array, some: Array, earlier: bool, level: float, graph: Array
) -> int:
    """Add the conflicts of `some` items with all, or with `earlier` ones. Return the work done."""
    formula, centres, radii = balls.formula, balls.centres, balls.radii
    reach, work = length_of(formula, level), 0
    for item in some:
        graph[item, item >> 6] |= bit(item)
        for other in range(item if earlier else len(items)):
            if graph[item, other >> 6] & bit(other):
                continue
            a, b = items[item], items[other]
            gap = length_of(formula, proxy(formula, centres, a, centres, b))
            close = gap + radii[a] + radii[b] < reach * _MARGIN
            if not close and gap * _MARGIN <= reach:
                close, pairs = _all_within(balls, a, b, level)
                work += pairs * (centres.shape[1] + 4) // 6
            if close:
                graph[item, other >> 6] |= bit(other)
                graph[other, item >> 6] |= bit(item)
            work += 8 + centres.shape[1] // 4
    return work


@inner_kernel
def _all_within(balls: Balls, a: int, b: int, level: float) -> tuple[bool, int]:
    """Whether every row of one cluster is known to be within `level` of every row of the other.

    Also returns the pairs measured.
    """
    formula, starts, stops = balls.formula, balls.starts, balls.stops
    if stops[a] - starts[a] < stops[b] - starts[b]:
        a, b = b, a
    # Copies of one point count as one row.
    proxies = balls.scratch[0][: stops[a] - starts[a] if balls.radii[a] else 1]
    gaps = balls.scratch[1][: stops[b] - starts[b] if balls.radii[b] else 1]
    proxy_many(formula, balls.columns, starts[b], balls.centres, a, gaps)
    safe, pairs = length_of(formula, level) * _MARGIN - balls.radii[a], 40 + len(gaps)
    while pairs < _MOST_PAIRS + 3 * len(gaps):
        place, farthest = highest_of(gaps)
        if farthest < 0 or length_of(formula, farthest) < safe:
            return True, pairs
        gaps[place] = -1.0
        proxy_many(
            formula, balls.columns, starts[a], balls.points, balls.order[starts[b] + place], proxies
        )
        pairs += 40 + 2 * len(proxies) + len(gaps)
        if highest_of(proxies)[1] > level:
            break
    return False, pairs
