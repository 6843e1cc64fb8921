"""Every algorithm: its objective, when it applies, and what is proven about it.

A factor says how many times better than the result the optimum can be, in true distances.
docs/algorithms.md gives the factors in memory, and docs/scaling.md derives those on blocks.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from duckfair.errors import ArgumentError
from duckfair.request.options import Options
from duckfair.scan import Array
from duckfair.scan.metrics import METRICS
from duckfair.scan.runner import Runner
from duckfair.scan.space import Space
from duckfair.solve import auto
from duckfair.solve.paper.fair_flow import fair_flow, flow_factor
from duckfair.solve.paper.fair_flow_clust import fair_flow_clust
from duckfair.solve.paper.fair_gmm import fair_gmm
from duckfair.solve.paper.fair_plus_flow import antichain_width, capped_groups, fair_plus_flow
from duckfair.solve.paper.fair_plus_swap import fair_plus_swap
from duckfair.solve.paper.fair_swap import fair_swap
from duckfair.solve.paper.gmm import gmm, gmm_centres
from duckfair.solve.problem import NO_ROWS, Problem, Quotas, Solution
from duckfair.solve.proofs.blocks import bound_for_table
from duckfair.solve.proofs.bounds import least_rows, quotas_served
from duckfair.solve.score.search import best_rows
from duckfair.solve.search.effort import EFFORTS
from duckfair.solve.search.medoids.search import k_medoids
from duckfair.solve.small.alone import solve_if_small
from duckfair.solve.thinning import thin_problem

Factor = Callable[[Problem, Options], float]

_ROUNDING = 1 + 1e-9
_NO_SPACE = Space(np.empty((0, 1)), NO_ROWS, METRICS["euclidean"], np.ones(1))


@dataclass(frozen=True)
class Algorithm:
    title: str
    name: str
    """The value of the option `algorithm`. Of entries that share it, the first to apply runs."""
    objective: str
    run: Callable[[Problem, Options], Solution]
    in_memory: Factor = lambda _problem, _options: np.inf
    on_blocks: Factor = lambda _problem, _options: np.inf
    """Infinite where none is proven."""
    applies: Callable[[Problem], bool] = lambda _: True
    needs: str = ""
    """`applies` in the user's words."""
    polynomial: bool = True
    """Whether `'auto'` may run it to earn its factor."""
    when_small: bool = False
    """Whether `solve/small` takes its place on a problem of a few hundred rows."""

    def factor(self, problem: Problem, options: Options) -> float:
        return (self.in_memory if problem.whole else self.on_blocks)(problem, options)


def solve(problem: Problem, options: Options) -> Solution:
    """Run the algorithm that the options name, and give its solution the proven factor."""
    quotas = problem.quotas
    if not quotas.most:
        return Solution(NO_ROWS, candidates=0, bound=np.inf, factor=1)
    if quotas.k is None and least_rows(problem) == 1 and not len(problem.kept):
        row = problem.tiles.leaders[[quotas_served(problem).argmax()]]
        return Solution(row, candidates=1, bound=np.inf, factor=1)  # It has no pair to be close.
    algorithm = find(problem, options)
    problem.runner.announce(f"running {algorithm.title}")
    factor = algorithm.factor(problem, options)
    solution = solve_if_small(problem, options, factor) if algorithm.when_small else None
    solution = solution or algorithm.run(problem, options)
    if problem.cells_of and solution.bound is not None:
        factor = min(factor, _factor_on_cells(problem, options, solution.rows, solution.bound))
    return replace(solution, factor=solution.factor or factor)


def _factor_on_cells(problem: Problem, options: Options, rows: Array, bound: float) -> float:
    """What the bound proves, but no better than a scan of all rows would promise."""
    diversity = problem.diversity(rows)
    proven = bound_for_table(problem, bound) / diversity * _ROUNDING if diversity else np.inf
    return max(factor_in_memory(problem.quotas, options), proven)


def factor_in_memory(quotas: Quotas, options: Options) -> float:
    """That of the algorithm named, for groups that do not overlap. No row bears on it."""
    problem = Problem(_NO_SPACE, NO_ROWS, quotas, NO_ROWS, Runner())
    return find(problem, options).factor(problem, options)


def find(problem: Problem, options: Options) -> Algorithm:
    """The entry that the options name, or an error that says what it needs."""
    wanted = options.algorithm, options.objective
    named = [each for each in ALGORITHMS if (each.name, each.objective) == wanted]
    for algorithm in named:
        if algorithm.applies(problem):
            return algorithm
    needs = named[-1 if problem.quotas.overlap else 0].needs
    raise ArgumentError(
        f"algorithm: {options.algorithm!r} needs {needs}, and {problem.quotas.groups:,} groups "
        "have a quota here. Use algorithm 'auto' or 'fair_flow'."
    )


def _guarantor(problem: Problem, options: Options) -> Algorithm:
    """Of the polynomial Max-Min algorithms that apply, the one with the best factor."""
    usable = (each for each in ALGORITHMS if each.objective == "max_min" and each.polynomial)
    return min(
        (each for each in usable if each.applies(problem)),
        key=lambda each: each.factor(problem, options),
    )


def _guaranteed(problem: Problem, options: Options) -> float:
    return _guarantor(problem, options).factor(problem, options)


def _fallback(problem: Problem, options: Options) -> auto.Fallback:
    algorithm = _guarantor(problem, options)
    return auto.Fallback(
        algorithm.factor(problem, options), lambda: algorithm.run(problem, options)
    )


def _best_rows(problem: Problem, options: Options) -> Solution:
    plain = replace(options, objective="max_min", score=None, spread=None, min_distance=None)
    return best_rows(problem, options, lambda: solve(problem, plain))


def _one_group(problem: Problem) -> bool:
    """With overlap and a `k`, the rows outside the group are as good as a second one."""
    quotas = problem.quotas
    return quotas.groups == 1 and (not quotas.overlap or quotas.k is None)


def _two_with_lower_bounds(problem: Problem) -> bool:
    quotas = problem.quotas
    plain = quotas.k is None and not capped_groups(problem).any()
    return quotas.overlap and quotas.groups <= 2 and plain


def _always(factor: float) -> Factor:
    return lambda _problem, _options: factor


def _guessing(options: Options) -> float:
    """What a geometric range of guesses costs."""
    return 1 + (options.epsilon or 0)


def _plus_flow_factor(problem: Problem, options: Options) -> float:
    return flow_factor(antichain_width(problem), options.epsilon)


ALGORITHMS = (
    Algorithm(
        "GMM", "gmm", "max_min",
        run=lambda problem, _: gmm(problem),
        in_memory=_always(2),
        on_blocks=lambda problem, _: 10 if problem.quotas.overlap else 6,
        applies=_one_group,
        needs="one group (and with overlap, no k)",
    ),
    Algorithm(
        "Fair-Swap", "fair_swap", "max_min",
        run=lambda problem, _: fair_swap(problem),
        in_memory=_always(4),
        on_blocks=_always(20),
        applies=lambda problem: problem.quotas.groups <= 2 and not problem.quotas.overlap,
        needs="at most two groups",
    ),
    Algorithm(
        "Fair-Flow", "fair_flow", "max_min",
        run=lambda problem, options: fair_flow(problem, options.epsilon),
        in_memory=lambda problem, options: flow_factor(problem.quotas.groups, options.epsilon),
        on_blocks=lambda problem, options: (7 * problem.quotas.groups - 1) * _guessing(options),
        applies=lambda problem: not problem.quotas.overlap,
    ),
    Algorithm(
        "Fair-GMM", "fair_gmm", "max_min",
        run=lambda problem, _: fair_gmm(problem),
        in_memory=_always(5),
        on_blocks=_always(13),
        applies=lambda problem: not problem.quotas.overlap,
        needs="groups that do not overlap",
        polynomial=False,
    ),
    Algorithm(
        "Fair+-Swap", "fair_swap", "max_min",
        run=lambda problem, _: fair_plus_swap(problem),
        in_memory=_always(4),
        on_blocks=_always(20),
        applies=_two_with_lower_bounds,
        needs="at most two groups, lower bounds only and no k",
    ),
    Algorithm(
        "Fair+-Flow", "fair_flow", "max_min",
        run=lambda problem, options: fair_plus_flow(problem, options.epsilon),
        in_memory=_plus_flow_factor,
        on_blocks=lambda problem, options: 5 * _plus_flow_factor(problem, options),
        applies=lambda problem: problem.quotas.overlap,
    ),
    Algorithm(
        "the search", "auto", "max_min",
        run=lambda problem, options: auto.max_min(problem, options, _fallback(problem, options)),
        in_memory=_guaranteed,
        on_blocks=_guaranteed,
        polynomial=False,
        when_small=True,
    ),
    Algorithm(  # Its solution has the factor 1 unless it runs out of time.
        "the exact search", "exact", "max_min",
        run=lambda problem, options: auto.exact(problem, options, _fallback(problem, options)),
        in_memory=_guaranteed,
        on_blocks=_guaranteed,
        polynomial=False,
    ),
    Algorithm("the search", "auto", "score", _best_rows, when_small=True),
    Algorithm("the exact search", "exact", "score", _best_rows),
    Algorithm(
        "the search", "auto", "k_medoids",
        run=lambda problem, options: k_medoids(problem, EFFORTS[options.effort], options.seed),
    ),
    Algorithm("thinning", "auto", "thinning", thin_problem),
    Algorithm(
        "GMM", "gmm", "k_center",
        run=lambda problem, _: gmm_centres(problem),
        in_memory=_always(2),
        on_blocks=_always(8),
        applies=_one_group,
        needs="one group",
    ),
    Algorithm(
        "Fair-Flow-Clust", "fair_flow", "k_center",
        run=lambda problem, options: fair_flow_clust(problem, options.epsilon),
        in_memory=lambda _, options: 3 * _guessing(options),
        on_blocks=lambda _, options: 9 * _guessing(options) + 2,
    ),
    Algorithm(
        "the search", "auto", "k_center",
        run=auto.k_center,
        in_memory=lambda _, options: 3 * _guessing(options),
        on_blocks=lambda _, options: 9 * _guessing(options) + 2,
    ),
    Algorithm(  # Its solution has the factor 1 unless it runs out of time.
        "the exact search", "exact", "k_center",
        run=auto.exact_k_center,
        in_memory=_always(3),
        on_blocks=_always(11),
    ),
)  # fmt: skip
