"""Which of the paper's Max-Min algorithms fits a problem."""

from collections.abc import Callable

from duckfair.errors import ArgumentError
from duckfair.solve.fair_flow import fair_flow, flow_factor
from duckfair.solve.fair_gmm import fair_gmm
from duckfair.solve.fair_swap import fair_swap
from duckfair.solve.gmm import gmm
from duckfair.solve.overlap_flow import antichain_width, capped_groups, overlap_flow
from duckfair.solve.overlap_swap import overlap_swap
from duckfair.solve.problem import Problem, Solution


def named(problem: Problem, algorithm: str, epsilon: float | None) -> Solution:
    """Run an algorithm as published, or say why it does not apply."""
    overlap = problem.quotas.overlap
    if algorithm == "fair_flow":
        return (overlap_flow if overlap else fair_flow)(problem, epsilon)
    if algorithm == "fair_swap" and _swappable(problem):
        return (overlap_swap if overlap else fair_swap)(problem)
    if algorithm == "fair_gmm" and not overlap:
        return fair_gmm(problem)
    if algorithm == "gmm" and _one_group(problem):
        return gmm(problem)
    needs = {
        "gmm": "one group" + " and no k" * overlap,
        "fair_swap": "at most two groups" + ", lower bounds only and no k" * overlap,
        "fair_gmm": "groups that do not overlap",
    }
    raise ArgumentError(
        f"algorithm: {algorithm!r} needs {needs[algorithm]}, and {problem.quotas.groups:,} groups "
        "have a quota here. Use algorithm 'auto' or 'fair_flow'."
    )


def guaranteed(problem: Problem, epsilon: float | None) -> tuple[float, Callable[[], Solution]]:
    """The best factor that a polynomial algorithm has on this problem, and that algorithm."""
    quotas = problem.quotas
    if _one_group(problem):
        algorithm, factor = "gmm", 2.0
    elif _swappable(problem):
        algorithm, factor = "fair_swap", 4.0
    else:
        width = antichain_width(problem) if quotas.overlap else quotas.groups
        algorithm, factor = "fair_flow", flow_factor(width, epsilon)
    return factor, lambda: named(problem, algorithm, epsilon)


def _one_group(problem: Problem) -> bool:
    """With overlap and a `k`, the rows outside the group are as good as a second one."""
    quotas = problem.quotas
    return quotas.groups == 1 and (not quotas.overlap or quotas.k is None)


def _swappable(problem: Problem) -> bool:
    quotas = problem.quotas
    plain = not quotas.overlap or (quotas.k is None and not capped_groups(problem).any())
    return quotas.groups <= 2 and plain
