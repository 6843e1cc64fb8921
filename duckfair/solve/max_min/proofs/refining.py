"""Whether any sample is above a level, decided on clusters of rows that are halved on demand.

Two clusters conflict if every pair of their rows is within the level. A sample above the level
would be a choice of clusters with no conflict, so if there is no such choice, the level bounds the
optimum. If there is one, either its rows are such a sample, or some of its clusters are halved.
Halving only adds conflicts, so the search goes on from where it was.
"""

import numpy as np

from duckfair.scan import Array
from duckfair.solve.max_min.proofs.clusters import MARGIN, Clusters
from duckfair.solve.problem import NO_ROWS, Problem, UndecidedError
from duckfair.solve.tools.bits import bitsets
from duckfair.solve.tools.branching import Branching
from duckfair.solve.work import CALL_WORK

_MOST_CLUSTERS = 10_000  # Ordering their conflicts takes 300 MB for a moment.

# A search begins on at least so many clusters. On coarser ones it is soon begun again.
_FIRST_CLUSTERS = 600

# Halves are numbered last, which makes poor cliques. So with this many times the clusters that it
# began with, the search begins anew. A guess.
_GROWTH = 1.3

_AT_A_TIME = 64  # Clusters whose conflicts are found between two checkpoints.


class Refinement:
    """The clusters of a problem's rows, which must be in an order of values.

    They stay as fine as earlier questions have left them.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        rows = np.arange(len(problem.space))
        # A cluster's radius says nothing without the triangle inequality, so each row is then one.
        labels = problem.strata if problem.space.metric.triangle else rows
        self._clusters = Clusters(problem.space, rows, labels, _MOST_CLUSTERS)
        self._clearances = problem.clearances
        self._search: Branching | None = None
        self._items = NO_ROWS
        """The cluster that each of the search's items stands for."""
        self._graph = NO_ROWS
        """The items' conflicts at `_level`, as bits, with room for more items."""
        self._level = np.inf
        self._search_work = 0.0

    @property
    def work(self) -> float:
        return self._search_work + self._clusters.work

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
                self._search_work += search.work - before + CALL_WORK
            if taken is None:
                return None
            chosen = self._items[taken]
            rows = clusters.first_rows[chosen]
            coarse = taken[self._too_coarse(rows, clusters.radii[chosen], level)]
            if not len(coarse):
                return rows
            if clusters.count + len(coarse) > clusters.room:
                break
            self._halve(search, coarse, level)
        raise UndecidedError

    def _halve(self, search: Branching, items: Array, level: float) -> None:
        """Make a new item of each one's second half."""
        halves = np.arange(len(items))
        new_items = len(self._items) + halves
        self._items = np.append(self._items, self._clusters.count + halves)
        self._clusters.halve(self._items[items])
        if len(self._items) > len(self._graph):
            self._search = None
        else:
            search.split(items)
            self._update(search, np.append(items, new_items), level, earlier=False)

    def _begin(self, level: float) -> Branching:
        """Start on the clusters that may hold a pick, the least constrained first."""
        problem, clusters = self._problem, self._clusters
        length = float(problem.space.metric.length(level))
        # A cluster must conflict with itself, or a sample could hold two of its rows.
        clusters.shrink(length / 2 * MARGIN, _MOST_CLUSTERS, problem.runner)
        if clusters.radii.max() > length / 2 * MARGIN or clusters.count > _MOST_CLUSTERS:
            raise UndecidedError
        clusters.shrink(0, _FIRST_CLUSTERS, problem.runner)
        self._items = np.flatnonzero(self._clear_of_kept(level))
        count = len(self._items)
        self._graph = np.zeros((count, count // 64 + 1), np.uint64)
        self._add_conflicts(np.arange(count), level, earlier=True)
        matrix = np.unpackbits(self._graph.view(np.uint8), axis=1, count=count, bitorder="little")
        order = np.argsort(matrix.sum(axis=1, dtype=np.int32), kind="stable")
        self._search_work += 2 * matrix.size

        room = int(_GROWTH * count) + 16
        self._items = self._items[order]
        self._graph = np.zeros((room, room // 64 + 1), np.uint64)
        self._graph[:count, : count // 64 + 1] = bitsets(matrix[order].take(order, axis=1))
        plane = problem.space.width <= (2 if problem.space.metric.linear else 3)  # Or a sphere.
        strata = problem.strata[clusters.first_rows[self._items]]
        return Branching(self._graph, strata, problem.quotas, plane)

    def _update(self, search: Branching, changed: Array, level: float, earlier: bool) -> None:
        self._add_conflicts(changed, level, earlier)
        if len(self._problem.kept):
            search.rule_out(np.flatnonzero(~self._clear_of_kept(level)[self._items]))

    def _clear_of_kept(self, level: float) -> Array:
        clusters = self._clusters
        if not len(self._problem.kept):
            return np.ones(clusters.count, bool)
        self._search_work += 4 * len(self._clearances)
        return clusters.highest(self._clearances) > level

    def _add_conflicts(self, changed: Array, level: float, earlier: bool) -> None:
        """Add the conflicts of some items: with all others, or only with the `earlier` ones."""
        for first in range(0, len(changed), _AT_A_TIME):
            self._problem.runner.checkpoint()
            some = changed[first : first + _AT_A_TIME]
            work = self._clusters.add_conflicts(self._graph, self._items, some, level, earlier)
            self._search_work += work

    def _too_coarse(self, rows: Array, radii: Array, level: float) -> Array:
        """Of each two rows that are within the level, mark the one whose cluster is the wider."""
        space = self._problem.space[rows]
        close = space.proxies(space.points) <= level
        np.fill_diagonal(close, False)
        wider = (close & (radii[:, None] >= radii)).any(axis=1)
        return wider | (self._clearances[rows] <= level)
