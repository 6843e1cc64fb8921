"""`'exact'`: the true optimum, by asking for a better sample until it is proven that none is."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from duckfair.errors import LimitError
from duckfair.scan.jit import Array
from duckfair.scan.runner import Runner
from duckfair.solve import coreset
from duckfair.solve.auto import auto
from duckfair.solve.branching import branch_and_bound
from duckfair.solve.conflicts import Conflicts
from duckfair.solve.effort import Effort
from duckfair.solve.problem import Problem, Quotas, Solution, UndecidedError
from duckfair.solve.program import Program
from duckfair.solve.search import improve

MOST_ROWS = 5000


def check_size(rows: int) -> None:
    if rows > MOST_ROWS:
        raise LimitError(
            f"algorithm: 'exact' takes at most {MOST_ROWS:,} rows, and there are {rows:,}. "
            "Use algorithm 'auto', which reports an upper bound, or filter the rows first."
        )


def exact(problem: Problem, effort: Effort, seed: int) -> Solution:
    """Start from the local search, which is often right, so that the first question is the last."""
    space, runner = problem.space, problem.runner
    check_size(len(space))
    start = auto(problem, replace(effort, box_work=0), None, seed)
    rows, every_row = start.rows, coreset.by_rank(problem, [np.arange(len(space))])
    problem = problem.among(every_row)  # So that the solvers see the rows in an order of values.
    rows = np.argsort(every_row)[rows]
    scores, clearances = problem.space.scores(problem.space.points), problem.clearances()
    runner.announce("proving the optimum")
    while problem.diversity(rows) < start.bound and len(rows) < len(space):
        rows, _ = improve(problem, np.arange(len(space)), rows, start.bound, effort, seed)
        pairs = scores[np.ix_(rows, rows)][np.triu_indices(len(rows), 1)]
        level = min(pairs.min(initial=np.inf), clearances[rows].min())
        conflicts = Conflicts.among(scores <= level, clearances > level, problem.strata, runner)
        try:
            better = _conflict_free(conflicts, problem.quotas, runner)
        except UndecidedError:
            return Solution(every_row[rows], start.factor, len(space), start.bound)
        if better is None:
            break
        rows = problem.without_spare_rows(better)
    return Solution(every_row[rows], 1, len(space), problem.diversity(rows))


def _conflict_free(conflicts: Conflicts, quotas: Quotas, runner: Runner) -> Array | None:
    """Branch and bound wins on a small sample; on a large one, HiGHS's linear bounds do."""
    with suppress(UndecidedError):
        work = np.inf if quotas.most <= 16 else 2e10 if quotas.most <= 40 else 5e8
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
