"""Fair-Swap (Algorithm 2): a quarter of the optimum for two groups, in O(kn)."""

import numpy as np

from duckfair.solve.problem import Problem, Solution


def fair_swap(problem: Problem) -> Solution:
    """Pick among all rows, top up the group that falls short, and make room in the other."""
    overall = problem.traverse(problem.quotas.most).rows
    shortfalls = problem.quotas.low - problem.quotas.tally(problem.strata[overall])
    short = int(shortfalls.argmax())
    if shortfalls[short] <= 0:
        return Solution(overall, len(overall))

    own = overall[problem.strata[overall] == short]
    others = overall[problem.strata[overall] != short]
    added = problem.extend(own, int(shortfalls[short]), short)
    surplus = problem.space[others]
    removed = np.zeros(len(others), bool)
    for point in problem.space.points_at(added):
        problem.runner.checkpoint()
        # Two additions may share a nearest row, so look only at the rows still present.
        removed[np.where(removed, np.inf, surplus.proxies(point[None])[0]).argmin()] = True
    return Solution(np.concatenate([own, added, others[~removed]]), len(overall) + len(added))
