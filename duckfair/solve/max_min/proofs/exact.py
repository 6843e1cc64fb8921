"""Proofs of the optimum: whether to try one, and which solver answers its questions."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from duckfair.errors import LimitError
from duckfair.request.limits import MOST_EXACT_ROWS
from duckfair.scan import Array, cached
from duckfair.solve.max_min.proofs.clusters import clustering_work
from duckfair.solve.max_min.proofs.refining import Refinement
from duckfair.solve.problem import Problem, Traversals, UndecidedError
from duckfair.solve.tolerances import JUST_ABOVE
from duckfair.solve.tools.best import Best
from duckfair.solve.tools.bisection import bisect_optimum
from duckfair.solve.tools.conflicts import Conflicts
from duckfair.solve.tools.program import Program

# A proof is worth a try with this work, times e for each so many choices that the sample makes.
# They are fitted to where proofs mostly end: 48 choices by default, and 83 under `'thorough'`.
_LEAST_WORK = 2.2e7
_CHOICES_A_FACTOR = 16

# It must also have this many times the work of making its clusters.
_TIMES_CLUSTERING = 12

# Each level that is proven leaves this share of the gap, and costs a few times the last one. On a
# budget the steps are smaller, since the first that fails ends the proof.
_GAP_FOR_THE_OPTIMUM = 0.6
_GAP_FOR_A_BOUND = 0.8

# If a level well above the sample needs more work than this, the optimum needs hours.
_HOPELESS_WORK = 1e10

# Clusters copy the rows of a wide table and hardly narrow them, so it may have this many numbers.
_MOST_NUMBERS = 10**7

# With more columns than this, the clusters of a small table end as single rows.
_DENSE_COLUMNS = 4

# For a k up to each size, the work that branching gets before HiGHS takes over. Branching is far
# quicker on small samples, and HiGHS's linear bounds win on large ones.
_BRANCHING_WORK = ((20, np.inf), (40, 2e10), (np.inf, 1e9))


def check_size(rows: int) -> None:
    """For a table that is not held in memory."""
    if rows > MOST_EXACT_ROWS:
        raise LimitError(
            f"'exact' needs all {rows:,} rows in the memory of one machine.",
            lambda say: (
                f"Raise {say.argument('memory_limit')}, or use "
                f"{say.setting('algorithm', 'auto')}, which reports an upper bound."
            ),
            about="algorithm",
        )


def expected_work(problem: Problem, traversals: Traversals) -> float:
    """About the least work with which a proof of the optimum is worth a try.

    It is exponential in the sample's choices: each pick's place in each dimension that the rows
    fill, and its stratum.
    """
    choices_a_pick = _dimensions(traversals, problem.space.width) + math.log(problem.quotas.strata)
    exponent = problem.quotas.most * choices_a_pick / _CHOICES_A_FACTOR
    clustering = _TIMES_CLUSTERING * clustering_work(*problem.space.values.shape)
    with np.errstate(over="ignore"):
        return max(clustering, _LEAST_WORK * float(np.exp(exponent)))


def _dimensions(traversals: Traversals, width: int) -> float:
    """In d dimensions, four times as many picks are 4 ** (1 / d) times as close."""
    distances = max((each.distances for each in traversals.groups), key=len, default=np.empty(0))
    quarter = len(distances) // 4
    if quarter < 2 or not distances[-1]:  # The first distances say nothing, and nor do copies.
        return 1
    fall = math.log(distances[quarter] / distances[-1], 4)
    return max(1, 1 / max(fall, 1 / width))


class Prover:
    """Raises `best` and lowers a bound on it. Each public method returns the new bound.

    `polish(problem, rows)` returns a sample that is at least as good as one that a proof has found.
    """

    def __init__(
        self, problem: Problem, best: Best, polish: Callable[[Problem, Array], Array]
    ) -> None:
        self._best = best
        self._polish = polish
        # The solvers see the rows in an order of values, so that the table's order changes nothing.
        self._rows = problem.by_rank([np.arange(len(problem.space))])
        self._problem = problem.among(self._rows)

    def prove(self, bound: float, work: float) -> float:
        """Go straight for the optimum, for about `work` operations."""
        limit = self._refinement.work + work
        return bisect_optimum(self._best, bound, lambda level: self._by_clusters(level, limit))

    def descend(self, bound: float, work: float) -> float:
        """Prove ever lower levels, for about `work` operations."""
        limit = self._refinement.work + work
        return bisect_optimum(
            self._best, bound, lambda level: self._by_clusters(level, limit), _GAP_FOR_A_BOUND
        )

    def settle(self, bound: float) -> float:
        """Go on until the optimum is proven or time is up. Raises `LimitError` if hopeless."""
        space, runner, best = self._problem.space, self._problem.runner, self._best
        is_timed = np.isfinite(runner.seconds_left)
        is_small = len(space) <= MOST_EXACT_ROWS

        def by_clusters(level: float) -> Array | None:
            if is_small:
                work = _branching_work(self._problem)
            else:
                is_last = level <= best.proxy * JUST_ABOVE
                work = np.inf if is_timed or is_last else _HOPELESS_WORK
            return self._by_clusters(level, self._refinement.work + work)

        if is_small:
            suits_clusters = space.width <= _DENSE_COLUMNS
        else:
            suits_clusters = not space.wide or space.values.size <= _MOST_NUMBERS
        if suits_clusters:
            bound = bisect_optimum(best, bound, by_clusters, _GAP_FOR_THE_OPTIMUM)
        if is_small and runner.seconds_left > 0:
            bound = bisect_optimum(
                best, bound, lambda level: self._by_rows(level, branching=not suits_clusters)
            )
        if best.diversity < bound and not is_timed:
            raise _hopeless(len(best.rows), len(space))
        return bound

    @cached
    def _refinement(self) -> Refinement:
        return Refinement(self._problem)

    @cached
    def _proxies(self) -> Array:
        return self._problem.space.proxies(self._problem.space.points)

    def _by_clusters(self, level: float, work: float) -> Array | None:
        return self._polished(self._refinement.sample_above(level, work))

    def _by_rows(self, level: float, branching: bool) -> Array | None:
        """With a matrix of all pairs, from which dominated rows can be dropped."""
        problem = self._problem
        conflicts = Conflicts.of(problem, self._proxies, level)
        if branching:
            with suppress(UndecidedError):
                found = conflicts.branch(problem.quotas, problem.runner, _branching_work(problem))
                return self._polished(found)
        return self._polished(_by_program(problem, conflicts))

    def _polished(self, found: Array | None) -> Array | None:
        if found is None:
            return None
        found = np.sort(self._problem.without_spare_rows(found))
        return self._rows[self._polish(self._problem, found)]


def _branching_work(problem: Problem) -> float:
    return next(work for k, work in _BRANCHING_WORK if problem.quotas.most <= k)


def _by_program(problem: Problem, conflicts: Conflicts) -> Array | None:
    runner = problem.runner
    program = Program.meeting(problem.quotas, conflicts.strata, np.ones(len(conflicts.items)))
    # One limit for a whole clique is both smaller and tighter than one for each of its pairs.
    for cliques in conflicts.cliques():
        runner.checkpoint()
        if runner.seconds_left <= 0:
            raise UndecidedError
        program.limit(cliques, 0, 1)
    taken = program.solve(runner, runner.seconds_left)
    return None if taken is None else conflicts.items[taken > 0]


def _hopeless(k: int, rows: int) -> LimitError:
    return LimitError(
        f"'exact' cannot prove the optimum for {k:,} of these {rows:,} rows in any reasonable "
        "time.",
        lambda say: (
            f"Lower {say.argument('k')}, measure fewer columns, or set "
            f"{say.argument('time_limit')} to get the best sample and bound so far. "
            f"Or use {say.setting('algorithm', 'auto')}."
        ),
        about="algorithm",
    )
