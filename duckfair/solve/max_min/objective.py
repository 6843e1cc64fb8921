"""Max-Min's algorithms, with what is proven of each, and its part of the report."""

from dataclasses import replace
from typing import Any

import numpy as np

from duckfair.errors import QuotaError, listing
from duckfair.messages import Caller, Message
from duckfair.request.options import Options
from duckfair.request.quotas import describe
from duckfair.solve.max_min.auto import search_max_min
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
from duckfair.solve.tolerances import ROUNDING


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
    solution = search_max_min(problem, options, _guarantor(problem, options))
    if problem.whole or solution.bound is None:
        return solution
    diversity = problem.diversity(solution.rows)
    if not 0 < diversity < np.inf:
        return solution
    # On some of the rows, the bound may prove more than the factor for blocks. No more is claimed
    # than all rows in memory would promise.
    # The factor must still hold once both figures are in the report's units.
    proven = bound_for_table(problem, solution.bound) / diversity * (1 + ROUNDING)
    in_memory = _guaranteed(replace(problem, drop_radius=None), options)
    return solution._replace(factor=min(solution.factor or np.inf, max(in_memory, proven)))


def _searching(name: str) -> Algorithm:
    return Algorithm(name, _search, in_memory=_guaranteed, on_blocks=_guaranteed)


def bound_fields(result: Result) -> dict[str, Any]:
    """The upper bound, and what it and the algorithm prove of the sample."""
    problem, solution = result.problem, result.solution
    metric = problem.space.metric
    if problem.quotas.k == len(problem.space):  # There is no other sample.
        bound = result.diversity
    else:
        bound = upper_bound(problem) if solution.bound is None else solution.bound
    if not problem.whole:
        bound = bound_by_volume(problem, bound_for_table(problem, bound))
    diversity = problem.units.of_distances(result.diversity)
    bound = problem.units.of_distances(bound)
    optimal = meets_bound(diversity, bound)
    factor = solution.factor or np.inf
    return {
        "upper_bound": finite(diversity if optimal else bound),
        "optimal": optimal,
        "guarantee": 1 / factor**metric.power if metric.triangle or factor == 1 else None,
    }


def out_of_reach(asked: float, reached: float, bound: float, impossible: bool) -> QuotaError:
    """The error for a `min_distance` that the search did not reach."""

    def problem(say: Caller) -> str:
        if bound < asked:
            proof = f"No sample that meets the quotas reaches it; none passes {bound:.6g}."
        elif impossible:
            proof = "No sample that meets the quotas reaches it."
        else:
            thorough = say.setting("effort", "thorough")
            proof = f"It is not proven impossible, so {thorough} may reach it."
        return f"{asked:.6g} was asked for, but the search reached {reached:.6g}. {proof}"

    def remedy(say: Caller) -> str:
        k = say.argument("k")
        return f"Lower it or {k}, or leave {k} out to get as many rows as fit."

    return QuotaError(problem, remedy, about="min_distance")


def _measure(result: Result) -> Measures:
    fields = bound_fields(result)
    asked = result.options.min_distance
    reached = result.problem.units.of_distances(result.diversity)
    if asked and reached < asked:
        raise out_of_reach(asked, reached, fields["upper_bound"] or np.inf, fields["optimal"])
    return Measures(fields, copies_warnings(result))


def copies_warnings(result: Result) -> list[Message]:
    """Warn if some picks are copies, which makes the diversity 0 however far the others are."""
    if result.diversity > 0:
        return []
    counts = zip(result.groups, result.repeated, strict=False)  # They may not have been counted.
    named = [f"{n:,} of {describe(group.key)}" for group, n in counts if n and group.key]
    which = (
        f": {listing(named) or f'{sum(result.repeated):,} in all'}" if any(result.repeated) else ""
    )
    warning = Message(
        "copies",
        f"the diversity is 0, since some rows repeat another's point{which}.",
        lambda say: (
            f"Lower {'the quota' if named else say.argument('k')}, or measure more columns."
        ),
        about="quotas" if named else "k",
    )
    return [warning]


MAX_MIN = Objective((*_POLYNOMIAL, _FAIR_GMM, _searching("auto"), _searching("exact")), _measure)
