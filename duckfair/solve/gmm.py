"""GMM (Algorithm 1): half the optimum for one group, in O(kn)."""

from duckfair.solve.problem import Problem, Solution


def gmm(problem: Problem) -> Solution:
    rows = problem.traverse(problem.quotas.most).rows
    return Solution(rows, 2, len(rows))
