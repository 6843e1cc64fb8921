"""The steps that lower the bound, and when each is worth its work. `proofs/` has the methods."""

from functools import partial

from duckfair.errors import counted
from duckfair.scan import Array
from duckfair.solve import candidates
from duckfair.solve.max_min import rounds
from duckfair.solve.max_min.budget import ONE_ROUND
from duckfair.solve.max_min.proofs.bounds import bound_by_traversals
from duckfair.solve.max_min.proofs.covering import bound_by_covering, crowded_sets
from duckfair.solve.max_min.proofs.exact import Prover, expected_work
from duckfair.solve.max_min.state import MaxMinSearch
from duckfair.solve.problem import Problem, Traversals

# The traversals' bound is about twice the diversity. If the bound by extent is already below this,
# the rows are wide in every direction, and traversals give neither a bound nor good candidates.
_USELESS_BELOW = 1.8

# Up to this many columns traversals cost little, and the cover needs them.
_CHEAP_WIDTH = 64

# Twice the drop radius is added to a bound. Past this share of the diversity, that takes back most
# of what a cover gains.
_LARGEST_DROP = 0.1


def traversals_help(search: MaxMinSearch) -> bool:
    is_cheap = search.problem.space.width <= _CHEAP_WIDTH
    return is_cheap or search.bound > _USELESS_BELOW * search.best.diversity


def traverse(search: MaxMinSearch) -> str:
    """Run GMM on all rows and on each group, for a bound and for the rounds' candidates."""
    problem, quotas = search.problem, search.problem.quotas
    if rounds.can_afford(problem) and problem.runner.seconds_left > 0:
        depths = candidates.traversal_depths(problem, search.options.effort)
        search.traversals = problem.traversals(candidates.overall_depth(quotas), depths)
    elif quotas.groups == 1 and not quotas.overlap:  # The greedy was GMM, which gives the bound.
        search.traversals = Traversals(search.greedy, [search.greedy])
    else:
        search.traversals = problem.traversals(problem.least_rows, quotas.low)
    search.bound = min(search.bound, bound_by_traversals(problem, search.traversals))
    return f"after farthest-first in {counted(quotas.groups, 'group')}, {search.gap}"


def cover_helps(search: MaxMinSearch) -> bool:
    if search.traversals is None or not search.is_open:
        return False
    return (search.problem.drop_radius or 0) <= _LARGEST_DROP * search.best.diversity


def cover(search: MaxMinSearch) -> str:
    assert search.traversals is not None
    problem, budget = search.problem, search.budget
    bound = bound_by_covering(
        problem,
        crowded_sets(problem, search.traversals),
        search.best.diversity,
        search.bound,
        budget.cover.of(problem),
        budget.regroupings,
    )
    search.bound = min(search.bound, bound)
    return search.gap


def may_prove(search: MaxMinSearch) -> bool:
    """Whether the sample has so few choices to make that a proof may end within its budget."""
    problem = search.problem
    if not rounds.applies(search):
        return False
    assert search.traversals is not None
    return expected_work(problem, search.traversals) <= search.budget.proof.of(problem)


def prove(search: MaxMinSearch, share: float = 1) -> str:
    """For a `share` of the budget for proofs."""
    work = share * search.budget.proof.of(search.problem)
    search.bound = _prover(search).prove(search.bound, work)
    return search.proof_ending


def descend(search: MaxMinSearch, share: float) -> str:
    work = share * search.budget.proof.of(search.problem)
    search.bound = _prover(search).descend(search.bound, work)
    return search.proof_ending


def proof_is_asked_for(search: MaxMinSearch) -> bool:
    return search.options.algorithm == "exact" and search.is_open


def settle(search: MaxMinSearch) -> str:
    search.bound = _prover(search).settle(search.bound)
    return search.proof_ending


def _prover(search: MaxMinSearch) -> Prover:
    if search.prover is None:
        polish = partial(_after_one_round, bound=search.bound, seed=search.options.seed)
        search.prover = Prover(search.problem, search.best, polish)
    return search.prover


def _after_one_round(problem: Problem, rows: Array, bound: float, seed: int) -> Array:
    return rounds.improve(problem, rows, rows, bound, ONE_ROUND, seed).rows
