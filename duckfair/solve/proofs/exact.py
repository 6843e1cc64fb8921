"""The true optimum, by asking for a better sample until it is proven that there is none."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from duckfair.errors import LimitError
from duckfair.request.limits import MOST_EXACT_ROWS
from duckfair.scan.jit import Array
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Problem, Quotas, Solution, UndecidedError
from duckfair.solve.proofs.branching import branch_and_bound
from duckfair.solve.proofs.conflicts import Conflicts
from duckfair.solve.tools.program import Program

# For a k up to each size, the operations that branch and bound gets before HiGHS takes over. It is
# ten to a hundred times quicker on small samples, and HiGHS's linear bounds win on large ones.
_BRANCHING_WORK = ((16, np.inf), (40, 2e10), (np.inf, 5e8))


def check_size(rows: int) -> None:
    if rows > MOST_EXACT_ROWS:
        raise LimitError(
            f"algorithm: 'exact' takes at most {MOST_EXACT_ROWS:,} rows, and there are {rows:,}. "
            "Use algorithm 'auto', which reports an upper bound, or filter the rows first."
        )


def prove_optimum(
    problem: Problem, rows: Array, bound: float, climb: Callable[[Problem, Array], Array]
) -> Solution:
    """Improve on the sample `rows`, with `climb`'s help, until it is optimal or time is up."""
    count, runner = len(problem.space), problem.runner
    every_row = problem.by_rank([np.arange(count)])
    problem = problem.among(every_row)  # So that the solvers see the rows in an order of values.
    rows = np.argsort(every_row)[rows]
    proxies, clearances = problem.space.proxies(problem.space.points), problem.clearances()
    runner.announce("proving the optimum")
    while problem.diversity(rows) < bound and len(rows) < count:
        rows = climb(problem, rows)
        pairs = proxies[np.ix_(rows, rows)][np.triu_indices(len(rows), 1)]
        level = min(pairs.min(initial=np.inf), clearances[rows].min())
        conflicts = Conflicts.among(proxies <= level, clearances > level, problem.strata, runner)
        try:
            better = _conflict_free(conflicts, problem.quotas, runner)
        except UndecidedError:
            return Solution(every_row[rows], count, bound)
        if better is None:
            break
        rows = problem.without_spare_rows(better)
    return Solution(every_row[rows], count, problem.diversity(rows), factor=1)


def _conflict_free(conflicts: Conflicts, quotas: Quotas, runner: Runner) -> Array | None:
    with suppress(UndecidedError):
        work = next(work for k, work in _BRANCHING_WORK if quotas.most <= k)
        return branch_and_bound(conflicts, quotas, runner, work)[0]
    program = Program.meeting(quotas, conflicts.strata, np.ones(len(conflicts.items)))
    # One limit for a whole clique is both smaller and tighter than one for each of its pairs.
    for cliques in conflicts.cliques():
        runner.checkpoint()
        if runner.seconds_left <= 0:
            raise UndecidedError
        program.limit(cliques, 0, 1)
    taken = program.solve(runner, runner.seconds_left)
    return None if taken is None else conflicts.items[taken > 0]
