"""Fair-Swap (Algorithm 2): a quarter of the optimum for two groups, in O(kn)."""

import numpy as np

from duckfair.solve.problem import Problem, Solution


def fair_swap(problem: Problem) -> Solution:
    """Pick blind to groups, top up the group that falls short, and make room in the other."""
    blind = problem.traverse(problem.quotas.most).rows
    shortfalls = problem.quotas.low - problem.quotas.tally(problem.strata[blind])
    short = int(shortfalls.argmax())
    if shortfalls[short] <= 0:
        return Solution(blind, 4, len(blind))

    own, others = blind[problem.strata[blind] == short], blind[problem.strata[blind] != short]
    added = problem.extend(own, int(shortfalls[short]), short)
    surplus = problem.space[others]
    removed = np.zeros(len(others), bool)
    for point in problem.space.points[added]:
        problem.runner.checkpoint()
        # Two additions may share a nearest row, so look only at the rows still present.
        removed[np.where(removed, np.inf, surplus.scores(point[None])[0]).argmin()] = True
    return Solution(np.concatenate([own, added, others[~removed]]), 4, len(blind) + len(added))
