"""GMM (Algorithm 1), the farthest-first traversal: within twice the optimum for one group.

It takes O(kn) time. The kernel, which every other algorithm uses too, is in `scan/farthest/`.
"""

from duckfair.solve.problem import Problem, Solution


def has_one_group(problem: Problem) -> bool:
    """With overlap and a `k`, the rows outside the group are as good as a second one."""
    quotas = problem.quotas
    return quotas.groups == 1 and (not quotas.overlap or quotas.k is None)


def gmm(problem: Problem) -> Solution:
    rows = problem.traverse(problem.quotas.most).rows
    return Solution(rows, len(rows))


def gmm_centres(problem: Problem) -> Solution:
    """The same rows as centres. Of k + 1 picks two share a centre, which bounds the radius."""
    k = problem.quotas.most
    rows, distances = problem.traverse(k + 1)
    bound = float(distances[k] / 2) if len(rows) > k else 0.0
    return Solution(rows[:k], len(rows), bound)
