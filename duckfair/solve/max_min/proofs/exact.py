"""Closing the gap between a sample and its bound, by asking for a better sample."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from duckfair.errors import LimitError
from duckfair.request.limits import MOST_EXACT_ROWS
from duckfair.scan import Array, cached
from duckfair.solve.max_min.proofs.clusters import clustering_work
from duckfair.solve.max_min.proofs.refining import Refinement
from duckfair.solve.problem import Problem, UndecidedError, Walks
from duckfair.solve.tools.best import Best
from duckfair.solve.tools.conflicts import Conflicts
from duckfair.solve.tools.program import Program

Climb = Callable[[Problem, Array, float], Array]
"""Returns a sample of the problem that is at least as good as these rows, given a bound."""

# Each level that is tried leaves this share of the gap. Its proof costs a few times the last one.
_RUNG = 0.6
_NEAR = 0.015  # A gap this small is closed in one step.
_HOPELESS_WORK = 1e10  # If a level with a wider gap needs more, the optimum needs hours.
_LEAP = 1.01  # Aiming so far above the sample passes over most of the slightly better ones.
_CLUSTERING = 12  # A proof on a budget is tried if that is so many times what its clusters cost.
_MOST_NUMBERS = 10**7  # In the rows of a wide table. Clusters copy them, and hardly narrow them.
_DENSE_COLUMNS = 4  # With more, the clusters of a small table end as single rows.
# For a k up to each size, the operations that branching gets before HiGHS takes over. It is far
# quicker on small samples, and HiGHS's linear bounds win on large ones.
_BRANCHING_WORK = ((20, np.inf), (40, 2e10), (np.inf, 1e9))


def check_size(rows: int) -> None:
    """For a table that is not held in memory."""
    if rows > MOST_EXACT_ROWS:
        raise LimitError(
            f"algorithm: 'exact' needs all {rows:,} rows in the memory of one machine. Raise "
            "memory_limit, or use algorithm 'auto', which reports an upper bound."
        )


def freedom(problem: Problem, walks: Walks) -> float:
    """About how many choices a sample makes: a pick's place in each dimension, and its stratum.

    A proof's cost is exponential in it.
    """
    distances = max((walk.distances for walk in walks.groups), key=len, default=np.empty(0))
    dimensions = 1.0
    if len(distances) >= 8 and distances[-1]:
        # In d dimensions, four times the picks are 4 ** (1 / d) times as close.
        fall = np.log(distances[len(distances) // 4] / distances[-1]) / np.log(4)
        dimensions = max(1, 1 / max(fall, 1 / problem.space.width))
    return problem.quotas.most * (dimensions + np.log(problem.quotas.strata))


class Prover:
    """Raises `best` and lowers a bound on it. Each method returns the new bound."""

    def __init__(self, problem: Problem, best: Best, climb: Climb) -> None:
        self._given, self._best, self._climb = problem, best, climb

    def affords(self, work: float) -> bool:
        return _CLUSTERING * clustering_work(*self._given.space.values.shape) <= work

    def finish(self, bound: float, work: float) -> float:
        """Go straight for the optimum, for about `work` operations."""
        work += self._refinement.work
        with suppress(UndecidedError):
            bound = self._try(0, bound, work, _LEAP)
            bound = self._try(0, bound, work)
        return bound

    def descend(self, bound: float, work: float) -> float:
        """Prove ever lower levels, for about `work` operations."""
        work, hopeless = self._refinement.work + work, 0.0
        while self._refinement.work < work and self._given.runner.seconds_left > 0:
            floor = max(hopeless, self._best.diversity)
            if floor >= bound or (hopeless and bound < hopeless * (1 + _NEAR)):
                break
            level = _next_level(floor, bound)
            try:
                bound = self._try(level, bound, (self._refinement.work + work) / 2)
            except UndecidedError:
                hopeless = level or floor or bound
        return bound

    def settle(self, bound: float) -> float:
        """Go on until the optimum is proven or time is up. Raises `LimitError` if hopeless."""
        space, runner, best = self._given.space, self._given.runner, self._best
        few, timed = len(space) <= MOST_EXACT_ROWS, np.isfinite(runner.seconds_left)
        work = _branching_work(self._given)
        clustered = not space.wide or space.values.size <= _MOST_NUMBERS
        if space.width <= _DENSE_COLUMNS if few else clustered:
            with suppress(UndecidedError):
                while best.diversity < bound:
                    level = _next_level(best.diversity, bound)
                    if not few:
                        work = _HOPELESS_WORK if level and not timed else np.inf
                    bound = self._try(level, bound, self._refinement.work + work)
        if best.diversity < bound and few and runner.seconds_left > 0:
            with suppress(UndecidedError):
                return self._on_rows(bound, branching=space.width > _DENSE_COLUMNS)
        if best.diversity < bound and not timed:
            raise LimitError(
                f"algorithm: 'exact' cannot prove the optimum for {len(best.rows):,} of these "
                f"{len(space):,} rows in any reasonable time. Lower k, measure fewer columns, or "
                "set time_limit to get the best sample and bound so far. Or use algorithm 'auto'."
            )
        return bound

    @cached
    def _rows(self) -> Array:
        return self._given.by_rank([np.arange(len(self._given.space))])

    @cached
    def _problem(self) -> Problem:
        """The solvers see the rows in an order of values."""
        return self._given.among(self._rows)

    @cached
    def _refinement(self) -> Refinement:
        return Refinement(self._problem)

    def _try(self, distance: float, bound: float, work: float, leap: float = 1) -> float:
        """Prove that no sample is above both this distance and `leap` times the best one."""
        best, metric = self._best, self._given.space.metric
        while (aim := max(distance, leap * best.diversity)) < bound:
            level = self._level() if aim == best.diversity else float(metric.proxy(aim))
            found = self._refinement.sample_above(level, work)
            if found is None:
                return aim
            self._take(found, bound)
        return bound

    def _level(self) -> float:
        """The best sample's least proxy, with the very bits that conflicts are judged by."""
        sample = self._given.among(self._best.rows)
        pairs = sample.space.proxies(sample.space.points)[np.triu_indices(len(sample.space), 1)]
        return float(min(pairs.min(initial=np.inf), sample.clearances.min()))

    def _take(self, found: Array, bound: float) -> None:
        """These rows are above `_level`, if only by a last bit that `Best` would not see."""
        found = self._given.without_spare_rows(self._rows[found])
        self._best.rows, self._best.diversity = found, self._given.diversity(found)
        start = self._given.places(found, self._rows)
        self._best.offer(self._rows[self._climb(self._problem, start, bound)])

    def _on_rows(self, bound: float, branching: bool) -> float:
        """With a matrix of all pairs, from which dominated rows can be dropped."""
        problem = self._problem
        proxies = problem.space.proxies(problem.space.points)
        while True:
            conflicts = Conflicts.of(problem, proxies, self._level())
            if (found := _conflict_free(problem, conflicts, branching)) is None:
                return self._best.diversity
            self._take(found, bound)


def _next_level(floor: float, bound: float) -> float:
    """A distance between the two to prove next, or 0 for the best sample's own."""
    return floor + _RUNG * (bound - floor) if 0 < floor * (1 + _NEAR) < bound < np.inf else 0


def _branching_work(problem: Problem) -> float:
    return next(work for k, work in _BRANCHING_WORK if problem.quotas.most <= k)


def _conflict_free(problem: Problem, conflicts: Conflicts, branching: bool) -> Array | None:
    runner = problem.runner
    if branching:
        with suppress(UndecidedError):
            return conflicts.branch(problem.quotas, runner, _branching_work(problem))
    program = Program.meeting(problem.quotas, conflicts.strata, np.ones(len(conflicts.items)))
    # One limit for a whole clique is both smaller and tighter than one for each of its pairs.
    for cliques in conflicts.cliques():
        runner.checkpoint()
        if runner.seconds_left <= 0:
            raise UndecidedError
        program.limit(cliques, 0, 1)
    taken = program.solve(runner, runner.seconds_left)
    return None if taken is None else conflicts.items[taken > 0]
