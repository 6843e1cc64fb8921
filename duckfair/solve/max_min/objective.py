"""Max-Min's algorithms, with what is proven of each, and its part of the report."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from duckfair.errors import QuotaError, listing
from duckfair.request.options import Options
from duckfair.request.quotas import describe
from duckfair.solve.max_min.auto import Search
from duckfair.solve.max_min.proofs.bounds import bound_for_table, upper_bound
from duckfair.solve.max_min.proofs.volume import bound_by_volume
from duckfair.solve.objective import (
    Algorithm,
    Measures,
    Objective,
    Result,
    always,
    finite,
    meets_bound,
)
from duckfair.solve.paper.fair_flow import fair_flow, flow_factor
from duckfair.solve.paper.fair_gmm import fair_gmm
from duckfair.solve.paper.fair_plus_flow import antichain_width, capped_groups, fair_plus_flow
from duckfair.solve.paper.fair_plus_swap import fair_plus_swap
from duckfair.solve.paper.fair_swap import fair_swap
from duckfair.solve.paper.gmm import gmm, has_one_group
from duckfair.solve.problem import Problem, Solution

_ROUNDING = 1 + 1e-9


def _two_with_lower_bounds(problem: Problem) -> bool:
    quotas = problem.quotas
    plain = quotas.overlap and quotas.groups <= 2 and quotas.k is None
    return plain and not capped_groups(problem).any()


def _plus_flow_factor(problem: Problem, options: Options) -> float:
    return flow_factor(antichain_width(problem), options.epsilon)


_POLYNOMIAL = (
    Algorithm(
        name="gmm",
        title="GMM",
        run=lambda problem, _: gmm(problem),
        in_memory=always(2),
        on_blocks=lambda problem, _: 10 if problem.quotas.overlap else 6,
        applies=has_one_group,
        needs="one group (and with overlap, no k)",
    ),
    Algorithm(
        name="fair_swap",
        title="Fair-Swap",
        run=lambda problem, _: fair_swap(problem),
        in_memory=always(4),
        on_blocks=always(20),
        applies=lambda problem: problem.quotas.groups <= 2 and not problem.quotas.overlap,
        needs="at most two groups",
    ),
    Algorithm(
        name="fair_flow",
        title="Fair-Flow",
        run=lambda problem, options: fair_flow(problem, options.epsilon),
        in_memory=lambda problem, options: flow_factor(problem.quotas.groups, options.epsilon),
        on_blocks=lambda problem, options: (7 * problem.quotas.groups - 1) * options.guessing,
        applies=lambda problem: not problem.quotas.overlap,
    ),
    Algorithm(
        name="fair_swap",
        title="Fair+-Swap",
        run=lambda problem, _: fair_plus_swap(problem, upper_bound(problem)),
        in_memory=always(4),
        on_blocks=always(20),
        applies=_two_with_lower_bounds,
        needs="at most two groups, lower bounds only and no k",
    ),
    Algorithm(
        name="fair_flow",
        title="Fair+-Flow",
        run=lambda problem, options: fair_plus_flow(problem, upper_bound(problem), options.epsilon),
        in_memory=_plus_flow_factor,
        on_blocks=lambda problem, options: 5 * _plus_flow_factor(problem, options),
        applies=lambda problem: problem.quotas.overlap,
    ),
)
_FAIR_GMM = Algorithm(
    name="fair_gmm",
    title="Fair-GMM",
    run=lambda problem, _: fair_gmm(problem),
    in_memory=always(5),
    on_blocks=always(13),
    applies=lambda problem: not problem.quotas.overlap,
    needs="groups that do not overlap",
)


def _guarantor(problem: Problem, options: Options) -> Algorithm:
    """Of the polynomial algorithms that apply, the one with the best factor. `'auto'` earns it."""
    usable = (each for each in _POLYNOMIAL if each.applies(problem))
    return min(usable, key=lambda each: each.factor(problem, options))


def _guaranteed(problem: Problem, options: Options) -> float:
    return _guarantor(problem, options).factor(problem, options)


def _search(problem: Problem, options: Options) -> Solution:
    search = Search(problem, options)
    solution = search.solve(_guarantor(problem, options))
    if not problem.cells_of or not search.best.diversity:
        return solution
    # On cells it has what the bound proves, but no more than a scan of all rows would promise.
    proven = bound_for_table(problem, search.bound) / search.best.diversity * _ROUNDING
    scanned = _guaranteed(replace(problem, drop_radius=None), options)
    return solution._replace(factor=min(solution.factor or np.inf, max(scanned, proven)))


def _searching(name: str) -> Algorithm:
    return Algorithm(name, _search, in_memory=_guaranteed, on_blocks=_guaranteed)


def bound_fields(result: Result) -> dict[str, Any]:
    """The upper bound, and what it and the algorithm prove of the sample."""
    problem, solution, metric = result.problem, result.solution, result.problem.space.metric
    if problem.quotas.k == len(problem.space):  # There is no other sample.
        bound = result.diversity
    else:
        bound = upper_bound(problem) if solution.bound is None else solution.bound
    if not problem.whole:
        bound = bound_by_volume(problem, bound_for_table(problem, bound))
    reported: Callable[[float], float] = problem.units.of_distances
    diversity, bound = reported(result.diversity), reported(bound)
    optimal, factor = meets_bound(diversity, bound), solution.factor or np.inf
    return {
        "upper_bound": finite(diversity if optimal else bound),
        "optimal": optimal,
        "guarantee": 1 / factor**metric.power if metric.triangle or factor == 1 else None,
    }


def out_of_reach(asked: float, reached: float, bound: float, impossible: bool) -> QuotaError:
    proof = (
        "No sample that meets the quotas reaches it"
        if impossible or bound < asked
        else "It is not proven impossible, so effort 'thorough' may reach it"
    )
    proof += f"; none passes {bound:.6g}." if bound < asked else "."
    return QuotaError(
        f"min_distance: {asked:.6g} was asked for, but the search reached {reached:.6g}. {proof} "
        "Lower it or k, or leave k out to get as many rows as fit."
    )


def _measure(result: Result) -> Measures:
    fields, asked = bound_fields(result), result.options.min_distance
    reached = result.problem.units.of_distances(result.diversity)
    if asked and reached < asked:
        raise out_of_reach(asked, reached, fields["upper_bound"] or np.inf, fields["optimal"])
    return Measures(fields, [_repeats(result)] if any(result.repeated) else [])


def _repeats(result: Result) -> str:
    """Warn that some picks are copies, which makes the diversity 0 however far the others are."""
    counts = zip(result.shares, result.repeated, strict=True)
    named = [f"{n:,} of {describe(share.key)}" for share, n in counts if n and share.key]
    found = "the diversity is 0, since some rows repeat another's point"
    if named:
        return f"quotas: {found}: {listing(named)}. Lower the quota, or measure more columns."
    return f"k: {found}: {sum(result.repeated):,} in all. Lower k, or measure more columns."


MAX_MIN = Objective((*_POLYNOMIAL, _FAIR_GMM, _searching("auto"), _searching("exact")), _measure)
