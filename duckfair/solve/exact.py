"""`'exact'`: the true optimum, by asking HiGHS for a better sample until it proves there is none."""

from dataclasses import replace

import numpy as np

from duckfair.errors import LimitError
from duckfair.solve.auto import auto
from duckfair.solve.conflicts import conflict_free
from duckfair.solve.effort import EFFORTS, Effort
from duckfair.solve.problem import Problem, Solution
from duckfair.solve.program import UndecidedError
from duckfair.solve.search import improve

MOST_ROWS = 5000


def check_size(rows: int) -> None:
    if rows > MOST_ROWS:
        raise LimitError(
            f"algorithm: 'exact' takes at most {MOST_ROWS:,} rows, and there are {rows:,}. "
            "Use algorithm 'auto', which reports an upper bound, or filter the rows first."
        )


def exact(problem: Problem, effort: Effort, seed: int) -> Solution:
    """The local search is nearly always right, so the first program is usually the last."""
    space, runner = problem.space, problem.runner
    check_size(len(space))
    start = auto(problem, replace(effort, box_programs=0), None, seed)
    rows, every_row = start.rows, np.arange(len(space))
    scores, clearances = space.scores(space.points), problem.clearances()
    runner.announce("proving the optimum")
    while True:
        pairs = scores[np.ix_(rows, rows)][np.triu_indices(len(rows), 1)]
        level = min(pairs.min(initial=np.inf), clearances[rows].min())
        if space.metric.distance(level) >= start.bound:
            break
        try:
            taken = conflict_free(
                scores <= level, problem.strata, clearances > level, problem.quotas, runner
            )
        except UndecidedError:
            return Solution(rows, start.factor, len(space), start.bound)
        if taken is None:
            break
        better = np.flatnonzero(taken)
        rows, _ = improve(problem, every_row, better, start.bound, EFFORTS["fast"], seed)
    return Solution(rows, 1, len(space), problem.diversity(rows))
