"""`'auto'` and `'exact'`: shrink the radius of centres that have a proven factor, and bound it."""

from dataclasses import replace

import numpy as np

from duckfair.errors import counted
from duckfair.plan.steps import Trace
from duckfair.request.options import Options
from duckfair.scan import Array
from duckfair.solve.k_center import all_rows, bound, exact, rounds
from duckfair.solve.k_center.budget import BUDGETS
from duckfair.solve.k_center.remote import remote_rows, serving_centres
from duckfair.solve.k_center.search import CentreSearch
from duckfair.solve.paper.fair_flow_clust import fair_flow_clust
from duckfair.solve.paper.gmm import gmm_centres
from duckfair.solve.problem import NO_ROWS, Problem, Solution
from duckfair.solve.steps import SearchStep, run_steps
from duckfair.solve.tools.greedy import fair_greedy

FACTOR = 3  # Fair-Flow-Clust's.

# How many times remote rows are set aside, each time for a whole search among the others. A guess.
_REMOTE_PASSES = 3


def k_center(problem: Problem, options: Options) -> Solution:
    search = CentreSearch(problem, BUDGETS[options.effort], options)
    run_steps(STEPS[options.effort], search, problem)
    return Solution(search.centres, search.held, search.bound)


def exact_k_center(problem: Problem, options: Options) -> Solution:
    budget = BUDGETS[options.effort]
    if options.time_limit is not None:  # The bound must be worth having if time runs out.
        budget = budget._replace(bound_work=BUDGETS["thorough"].bound_work)
    search = CentreSearch(problem, budget, options)
    run_steps(EXACT_STEPS, search, problem)
    if search.radius > search.bound:
        return Solution(search.centres, len(problem.space), search.bound)
    return Solution(search.centres, len(problem.space), search.radius, factor=1)


def _take_greedy(search: CentreSearch) -> str:
    """GMM's centres, or with groups the fair greedy's."""
    problem = search.problem
    start = gmm_centres(problem)
    search.offer(start.rows if problem.quotas.groups == 1 else fair_greedy(problem).rows)
    _take_bound(search, start)
    return f"first centres from {counted(problem.quotas.groups, 'group')}"


def _lacks_factor(search: CentreSearch) -> bool:
    return search.problem.space.metric.triangle and search.radius > FACTOR * search.bound


def _take_fair_flow(search: CentreSearch) -> str:
    found = fair_flow_clust(search.problem, search.options.epsilon)
    search.offer(found.rows)
    _take_bound(search, found)
    groups = counted(search.problem.quotas.groups, "group")
    return f"Fair-Flow-Clust earns the factor {FACTOR} for {groups}"


def _take_bound(search: CentreSearch, found: Solution) -> None:
    """The paper's bounds rest on the triangle inequality."""
    search.hold(found.candidates)
    if search.problem.space.metric.triangle:
        search.bound = max(search.bound, found.bound or 0)


def _has_remote_rows(search: CentreSearch) -> bool:
    """Whether there are any, with time and centres left for the other rows."""
    problem, centres = search.problem, search.centres
    if problem.runner.seconds_left <= 0:
        return False
    remote = remote_rows(problem, centres)
    return len(remote) > 0 and len(serving_centres(problem, centres, remote)) < len(centres)


def _cover_the_rest(search: CentreSearch) -> str:
    """Leave remote rows to the centres that they have, and search again for all the others."""
    rest = search
    rows = np.arange(len(search.problem.space))  # Where the rest's rows are in the whole.
    fixed = NO_ROWS
    remote_count = 0
    for _ in range(_REMOTE_PASSES):
        remote = remote_rows(rest.problem, rest.centres)
        serving = serving_centres(rest.problem, rest.centres, remote)
        is_done = not len(remote) or len(serving) == len(rest.centres)
        if is_done or search.problem.runner.seconds_left <= 0:
            break
        others, problem = _without(rest.problem, remote, serving)
        earlier = np.flatnonzero(np.isin(others, rest.centres))
        rest = CentreSearch(problem, search.budget, search.options)
        rest.offer(earlier)
        run_steps(_SHRINKING, rest, problem)
        fixed = np.append(fixed, rows[serving])
        rows = rows[others]
        remote_count += len(remote)
    search.centres = np.append(fixed, rows[rest.centres])
    search.radius = search.problem.covering_radius(search.centres)[0]
    return f"the other rows were searched again without {counted(remote_count, 'remote row')}"


def _without(problem: Problem, remote: Array, serving: Array) -> tuple[Array, Problem]:
    """The other rows and their problem, in which the centres that serve remote rows are kept."""
    others, rest = problem.after(serving)
    stays = np.flatnonzero(~np.isin(others, remote))
    rest = rest.among(stays)
    sizes = np.bincount(rest.strata, minlength=rest.quotas.groups)
    return others[stays], replace(rest, quotas=rest.quotas.within(sizes), trace=Trace())


def _needs_rounds(search: CentreSearch) -> bool:
    return search.unfinished and not search.searched_all_rows


def _is_unfinished(search: CentreSearch) -> bool:
    return search.unfinished


GREEDY = SearchStep("greedy", _take_greedy)
FAIR_FLOW = SearchStep("published algorithm", _take_fair_flow, _lacks_factor)
COVER_ALL_ROWS = SearchStep("cover all rows", all_rows.cover_all_rows, all_rows.can_list_pairs)
COVER_CELLS = SearchStep("cover cells", rounds.cover_cells, rounds.suits_cells)
COVER_WITNESSES = SearchStep("cover witnesses", rounds.cover_witnesses, _needs_rounds)
LOWER_BOUND = SearchStep("lower bound", bound.raise_bound, bound.can_afford_bound)
PROOF = SearchStep("prove the optimum", exact.prove_optimum, _is_unfinished)
COVER_THE_REST = SearchStep("cover the rest", _cover_the_rest, _has_remote_rows)

# Of the three steps that cover, a small problem takes the first, and a large one the others.
_SHRINKING = (GREEDY, FAIR_FLOW, COVER_ALL_ROWS, COVER_CELLS, COVER_WITNESSES)

STEPS = {
    "fast": (*_SHRINKING, COVER_THE_REST),
    "balanced": (*_SHRINKING, LOWER_BOUND, COVER_THE_REST),
    "thorough": (*_SHRINKING, LOWER_BOUND, COVER_THE_REST),
}
EXACT_STEPS = (*_SHRINKING, LOWER_BOUND, PROOF, COVER_THE_REST)
